//! A fitted model: prediction, and the JSON format that Rust and Python share.

use ndarray::{Array1, ArrayView1, ArrayView2};
use serde::{Deserialize, Serialize};

use super::table::{Cell, Encoding, encode};
use crate::cells::CellRules;
use crate::control::Control;
use crate::data::dataset::{require_finite_columns, require_no_infinity};
use crate::data::distribution::Distribution;
use crate::data::estimate::Estimate;
use crate::data::limits;
use crate::data::memory::require_memory;
use crate::error::{Error, Result, require, require_length};

const FORMAT: &str = "steadfit-model";
/// Version 2 adds `columns` and `cells`. A model without them is written as version 1.
const VERSION: u64 = 2;

/// An intercept and coefficients in the user's units, and what turns them into a mean.
///
/// ```
/// use ndarray::array;
/// use steadfit::Model;
///
/// let text = r#"{"format": "steadfit-model", "version": 1, "family": "linear",
///                "intercept": 1.0, "coef": [2.0, 0.0]}"#;
/// let model = Model::from_json(text)?;
/// assert_eq!(model.predict(array![[3.0, 5.0]].view())?, array![7.0]);
/// # Ok::<(), steadfit::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
pub struct Model {
    intercept: f64,
    coef: Array1<f64>,
    distribution: Option<Distribution>,
    feature_names: Option<Vec<String>>,
    /// Of a table that is not all numbers.
    columns: Option<Vec<Encoding>>,
    /// How the default estimators fill and clean their features.
    pub(crate) cells: Option<CellRules>,
    /// The Python estimator's own state, which is passed through untouched.
    estimator: Option<serde_json::Value>,
}

#[derive(Deserialize)]
struct Header {
    format: String,
    version: u64,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Stored {
    format: String,
    version: u64,
    family: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    shape: Option<f64>,
    intercept: f64,
    coef: Vec<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    feature_names: Option<Vec<String>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    columns: Option<Vec<Encoding>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    cells: Option<CellRules>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    estimator: Option<serde_json::Value>,
}

impl Model {
    pub(crate) fn new(
        intercept: f64,
        coef: Array1<f64>,
        distribution: Option<Distribution>,
    ) -> Self {
        Self {
            intercept,
            coef,
            distribution,
            feature_names: None,
            columns: None,
            cells: None,
            estimator: None,
        }
    }

    /// The intercept.
    pub fn intercept(&self) -> f64 {
        self.intercept
    }

    /// One coefficient per feature.
    pub fn coef(&self) -> ArrayView1<'_, f64> {
        self.coef.view()
    }

    /// The distribution of a generalized linear model, with any estimated shape; `None` for a linear one.
    pub fn distribution(&self) -> Option<Distribution> {
        self.distribution
    }

    /// The names of the columns, if the model was fitted to a data frame in Python.
    pub fn feature_names(&self) -> Option<&[String]> {
        self.feature_names.as_deref()
    }

    /// The mean response of each row; for a binomial model, the probability of success, which in a
    /// classifier is the class 1. A model of a default estimator takes NaN for a gap.
    pub fn predict(&self, x: ArrayView2<'_, f64>) -> Result<Array1<f64>> {
        self.predict_with(x, None, None)
    }

    /// The same for a table with text columns, which has one cell per column that the model was
    /// fitted to. A level that it has not seen counts as one of the rare levels, or else as a gap.
    ///
    /// ```
    /// use steadfit::{Cell, Model};
    ///
    /// let text = r#"{"format": "steadfit-model", "version": 2, "family": "linear",
    ///     "intercept": 1.0, "coef": [2.0, 10.0], "columns": [{"kind": "number"},
    ///     {"kind": "levels", "levels": ["diesel", "petrol"], "pooled": false}]}"#;
    /// let row = [Cell::Number(3.0), Cell::Text("petrol")];
    /// assert_eq!(Model::from_json(text)?.predict_table(&[row])?[0], 17.0);
    /// # Ok::<(), steadfit::Error>(())
    /// ```
    pub fn predict_table<'a>(&self, rows: &[impl AsRef<[Cell<'a>]>]) -> Result<Array1<f64>> {
        let numbers = || vec![Encoding::Number; self.coef.len()];
        self.predict(encode(&self.columns.clone().unwrap_or_else(numbers), rows)?.view())
    }

    /// The mean response of a generalized linear model, given offsets or binomial trials.
    pub fn predict_with(
        &self,
        x: ArrayView2<'_, f64>,
        offset: Option<ArrayView1<'_, f64>>,
        trials: Option<ArrayView1<'_, f64>>,
    ) -> Result<Array1<f64>> {
        let mut eta = self.linear_predictor(x)?;
        let Some(distribution) = self.distribution else {
            require(
                offset.is_none() && trials.is_none(),
                "offset and trials",
                "absent for a linear model",
                "values",
            )?;
            return Ok(eta);
        };
        distribution.check_exposure(x.nrows(), offset, trials)?;
        for (row, eta) in eta.iter_mut().enumerate() {
            *eta = distribution.mean(
                *eta + offset.map_or(0.0, |offset| offset[row]),
                trials.map_or(1.0, |trials| trials[row]),
            );
        }
        Ok(eta)
    }

    pub(crate) fn linear_predictor(&self, x: ArrayView2<'_, f64>) -> Result<Array1<f64>> {
        require_length("each row of X", self.coef.len(), x.ncols())?;
        let (finite, mut cleaned) = (require_finite_columns(x), None);
        match self.cells.as_ref().filter(|cells| cells.judges() || finite.is_err()) {
            Some(cells) => {
                require_no_infinity(x)?;
                cleaned = Some(cells.clean(x, &Control::default(), |_, _| ())?.values);
            }
            None => finite?,
        }
        let x = cleaned.as_ref().map_or(x.reborrow(), |cleaned| cleaned.view());
        let estimate = Estimate::from_dense(self.intercept, self.coef.iter().copied());
        // In blocks, so that rows stay in cache whatever the memory order.
        let rows: Vec<usize> = (0..x.nrows()).collect();
        Ok(rows.chunks(256).flat_map(|rows| estimate.predictor(x, rows)).collect())
    }

    /// The model in the documented format, from which every number is read back exactly.
    pub fn to_json(&self) -> String {
        let family = match self.distribution {
            None => "linear",
            Some(Distribution::Poisson) => "poisson",
            Some(Distribution::Binomial) => "binomial",
            Some(Distribution::Exponential) => "exponential",
            Some(Distribution::Gamma { .. }) => "gamma",
            Some(Distribution::NegativeBinomial { .. }) => "negative_binomial",
        };
        let stored = Stored {
            format: FORMAT.into(),
            version: if self.columns.is_some() || self.cells.is_some() { VERSION } else { 1 },
            family: family.into(),
            shape: self.distribution.and_then(Distribution::shape),
            intercept: self.intercept,
            coef: self.coef.to_vec(),
            feature_names: self.feature_names.clone(),
            columns: self.columns.clone(),
            cells: self.cells.clone(),
            estimator: self.estimator.clone(),
        };
        // Only maps with keys that are not strings can fail, and there are none.
        serde_json::to_string(&stored).unwrap_or_default()
    }

    /// Reads what [`to_json`](Self::to_json) or a Python estimator's `to_json` wrote.
    pub fn from_json(text: &str) -> Result<Self> {
        let check =
            |holds: bool, fault: String| if holds { Ok(()) } else { Err(Error::Format(fault)) };
        check(
            text.len() <= limits::MODEL_BYTES,
            format!("it is larger than {} bytes", limits::MODEL_BYTES),
        )?;
        // A parsed value takes up to about 24 times the bytes of its text.
        require_memory(3.0 * text.len() as f64)?;
        let text = text.trim_start_matches('\u{feff}').trim_start();
        check(text.starts_with('{'), "it is not a JSON object".into())?;
        let unreadable = |error: serde_json::Error| {
            Error::Format(if error.is_eof() {
                format!("it is truncated ({error})")
            } else {
                error.to_string()
            })
        };
        let Header { format, version } = serde_json::from_str(text).map_err(unreadable)?;
        check(format == FORMAT, format!("its format is {format:?}, not {FORMAT:?}"))?;
        check(
            version <= VERSION,
            format!("it has version {version}, newer than version {VERSION}; upgrade steadfit"),
        )?;
        check(version > 0, "there is no version 0".into())?;
        let stored: Stored = serde_json::from_str(text).map_err(unreadable)?;
        let distribution = match (stored.family.as_str(), stored.shape) {
            ("linear", None) => None,
            ("poisson", None) => Some(Distribution::Poisson),
            ("binomial", None) => Some(Distribution::Binomial),
            ("exponential", None) => Some(Distribution::Exponential),
            ("gamma", Some(shape)) if shape > 0.0 => Some(Distribution::Gamma { shape }),
            ("negative_binomial", Some(shape)) if shape > 0.0 => {
                Some(Distribution::NegativeBinomial { shape })
            }
            (family, shape) => {
                let shape = shape.map_or("no shape".into(), |shape| format!("shape {shape}"));
                return Err(Error::Format(format!("there is no family {family:?} with {shape}")));
            }
        };
        let Stored { intercept, coef, feature_names, columns, cells, estimator, .. } = stored;
        check(!coef.is_empty(), "coef is empty".into())?;
        let width = columns
            .as_ref()
            .map_or(coef.len(), |columns| columns.iter().map(Encoding::width).sum());
        check(
            width == coef.len(),
            format!("its columns give {width} features for {} coefficients", coef.len()),
        )?;
        let (expected, of) = columns
            .as_ref()
            .map_or((coef.len(), "coefficients"), |columns| (columns.len(), "columns"));
        let names = feature_names.as_ref().map_or(expected, Vec::len);
        check(names == expected, format!("it has {names} feature names for {expected} {of}"))?;
        let fitting = cells.as_ref().is_none_or(|cells| cells.is_valid(coef.len()));
        check(fitting, "its rules for cells do not suit its features".into())?;
        Ok(Self {
            intercept,
            coef: coef.into(),
            distribution,
            feature_names,
            columns,
            cells,
            estimator,
        })
    }
}
