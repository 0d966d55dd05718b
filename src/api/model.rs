//! A fitted model: prediction, and the JSON format that Rust and Python share.

use std::borrow::Cow;

use ndarray::{Array1, ArrayView1, ArrayView2};
use serde::{Deserialize, Serialize};

use super::classes::Predictor;
use super::prediction::{Domain, Extra, dense_width};
use crate::cells::CellRules;
use crate::control::Control;
use crate::data::columns::{Columns, Edited, columns_with_gaps};
use crate::data::dataset::require_finite_columns;
use crate::data::distribution::Distribution;
use crate::data::limits;
use crate::data::memory::require_memory;
use crate::data::table::encoding::{Encoding, feature_names};
use crate::data::table::{Cell, Table};
use crate::error::{Error, Result, require};

const FORMAT: &str = "steadfit-model";
/// Version 2 adds `columns` and `cells`, and version 3 `domain` and `classes`.
const VERSION: u64 = 3;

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
    pub(crate) feature_names: Option<Vec<String>>,
    /// Of a table that is not all numbers.
    pub(crate) columns: Option<Vec<Encoding>>,
    /// How the default estimators fill and clean their features.
    pub(crate) cells: Option<CellRules>,
    pub(crate) domain: Option<Domain>,
    /// With more than two classes, those after the first.
    pub(crate) classes: Vec<Predictor>,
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
    #[serde(default, skip_serializing_if = "Option::is_none")]
    power: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    dispersion: Option<f64>,
    intercept: f64,
    coef: Vec<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    feature_names: Option<Vec<String>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    columns: Option<Vec<Encoding>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    cells: Option<CellRules>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    domain: Option<Domain>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    classes: Vec<Predictor>,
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
            domain: None,
            classes: Vec::new(),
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

    /// One name per coefficient, such as `fuel = diesel`, if it has [`feature_names`](Self::feature_names).
    pub fn coef_names(&self) -> Option<Vec<String>> {
        Some(feature_names(&self.encodings(), self.feature_names.as_deref()?))
    }

    /// What a gap adds to the linear predictor where that matters, with the coefficient of its column.
    /// For a text column that is the first.
    pub fn gap_effects(&self) -> Vec<(usize, f64)> {
        self.domain
            .iter()
            .flat_map(|domain| &domain.gaps)
            .map(|gap| (gap.feature, gap.effect))
            .collect()
    }

    /// The distribution of a generalized linear model, with any estimated shape; `None` for a linear one.
    pub fn distribution(&self) -> Option<Distribution> {
        self.distribution
    }

    /// The names of the columns, if the model was fitted to a [`Table`] or a data frame.
    pub fn feature_names(&self) -> Option<&[String]> {
        self.feature_names.as_deref()
    }

    /// The mean response of each row; for a binomial model, the probability of success, which in a
    /// classifier is the class 1. A model of a default estimator takes NaN for a gap.
    pub fn predict(&self, x: ArrayView2<'_, f64>) -> Result<Array1<f64>> {
        self.predict_with(x, None, None)
    }

    /// The same for a table with text columns, which has one cell per column that the model was
    /// fitted to. A level that it has not seen counts as one of the rare levels, or else as an average
    /// one. [`predict_named`](Self::predict_named) also warns of such levels.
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
        let numbered = || (0..self.encodings().len()).map(|j| format!("x{j}")).collect();
        let names = self.feature_names.clone().unwrap_or_else(numbered);
        Ok(self.predict_in_order(&Table::from_rows(&names, rows)?)?.values)
    }

    /// The mean response of a generalized linear model, given offsets or binomial trials.
    pub fn predict_with(
        &self,
        x: ArrayView2<'_, f64>,
        offset: Option<ArrayView1<'_, f64>>,
        trials: Option<ArrayView1<'_, f64>>,
    ) -> Result<Array1<f64>> {
        if offset.is_none() && trials.is_none() {
            return self.predicted(|model| Ok(model.evaluate(&x, Extra::Nothing)?.linear));
        }
        let expected = "absent with more than two classes";
        require(self.classes.is_empty(), "offset and trials", expected, "values")?;
        self.means(self.linear_predictor(x)?, offset, trials)
    }

    pub(super) fn means(
        &self,
        mut eta: Array1<f64>,
        offset: Option<ArrayView1<'_, f64>>,
        trials: Option<ArrayView1<'_, f64>>,
    ) -> Result<Array1<f64>> {
        let Some(distribution) = self.distribution else {
            require(
                offset.is_none() && trials.is_none(),
                "offset and trials",
                "absent for a linear model",
                "values",
            )?;
            eta.mapv_inplace(|eta| self.to_response(eta));
            return Ok(eta);
        };
        distribution.check_exposure(eta.len(), offset, trials)?;
        for (row, eta) in eta.iter_mut().enumerate() {
            *eta = distribution.mean(
                *eta + offset.map_or(0.0, |offset| offset[row]),
                trials.map_or(1.0, |trials| trials[row]),
            );
        }
        Ok(eta)
    }

    /// With gaps filled, and bad cells replaced.
    pub(super) fn cleaned<'x>(&self, x: &'x dyn Columns) -> Result<Edited<'x>> {
        let (mut cleaned, control) = (Edited::new(x), Control::default());
        let Some(cells) = &self.cells else { return require_finite_columns(x).map(|()| cleaned) };
        let with_gaps = columns_with_gaps(x)?;
        // A gap in a column that has no rule becomes 0.
        for &j in with_gaps.iter().filter(|&&j| self.coef[j] != 0.0) {
            x.feature(j).gaps().into_iter().for_each(|row| cleaned.set((row, j), 0.0));
        }
        if cells.judges() || !with_gaps.is_empty() {
            cells.replace(x, &control, |at, value| cleaned.set(at, value), |_, _| ())?;
        }
        Ok(cleaned)
    }

    pub(crate) fn linear_predictor(&self, x: ArrayView2<'_, f64>) -> Result<Array1<f64>> {
        Ok(self.evaluate(&x, Extra::Nothing)?.linear.into())
    }

    /// One per column of the table.
    pub(crate) fn encodings(&self) -> Cow<'_, [Encoding]> {
        self.columns
            .as_deref()
            .map_or_else(|| vec![Encoding::Number; self.coef.len()].into(), Cow::from)
    }

    /// That the parts which were read from a file belong together.
    pub(crate) fn check(&self) -> Result<()> {
        let (encodings, count) = (self.encodings(), self.coef.len());
        let width: usize = encodings.iter().map(Encoding::width).sum();
        let of = if self.columns.is_some() { "columns" } else { "coefficients" };
        let names = self.feature_names.as_ref().map_or(encodings.len(), Vec::len);
        let has_many = encodings.iter().any(Encoding::has_many_levels);
        let fault = if count == 0 {
            "coef is empty".into()
        } else if let Some(column) = encodings.iter().position(|encoding| !encoding.is_valid()) {
            format!("the levels of its column {column} are none, blank or repeated")
        } else if width != count {
            format!("its columns give {width} features for {count} coefficients")
        } else if names != encodings.len() {
            format!("it has {names} feature names for {} {of}", encodings.len())
        } else if self.cells.as_ref().is_some_and(|cells| !cells.is_valid(dense_width(&encodings)))
        {
            "its rules for cells do not suit its features".into()
        } else if self.domain.as_ref().map_or(has_many, |domain| !domain.is_valid(&encodings)) {
            "its domain does not suit its columns".into()
        } else if self
            .classes
            .iter()
            .any(|own| own.coef.len() != count || !own.domain.is_valid(&encodings))
        {
            "its classes do not suit its columns".into()
        } else {
            return Ok(());
        };
        Err(Error::Format(fault))
    }

    /// The model in the documented format, from which every number is read back exactly.
    pub fn to_json(&self) -> String {
        let family = match self.distribution {
            None => "linear",
            Some(Distribution::Poisson) => "poisson",
            Some(Distribution::Binomial) if self.classes.is_empty() => "binomial",
            Some(Distribution::Binomial) => "multinomial",
            Some(Distribution::Tweedie { .. }) => "tweedie",
            Some(Distribution::Exponential) => "exponential",
            Some(Distribution::Gamma { .. }) => "gamma",
            Some(Distribution::NegativeBinomial { .. }) => "negative_binomial",
        };
        let (power, dispersion) = self.distribution.and_then(Distribution::tweedie).unzip();
        let stored = Stored {
            power,
            dispersion,
            classes: self.classes.clone(),
            format: FORMAT.into(),
            version: VERSION,
            family: family.into(),
            shape: self.distribution.and_then(Distribution::shape),
            intercept: self.intercept,
            coef: self.coef.to_vec(),
            feature_names: self.feature_names.clone(),
            columns: self.columns.clone(),
            cells: self.cells.clone(),
            domain: self.domain.clone(),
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
        let (family, tweedie) = (stored.family.as_str(), stored.power.zip(stored.dispersion));
        let tweedie =
            tweedie.filter(|&(power, dispersion)| power > 1.0 && power < 2.0 && dispersion > 0.0);
        check(
            if family == "tweedie" { tweedie.is_some() } else { stored.power.or(stored.dispersion).is_none() },
            "the family \"tweedie\", and no other, has a power between 1 and 2 and a positive dispersion".into(),
        )?;
        check(
            if family == "multinomial" {
                stored.classes.len() > 1
            } else {
                stored.classes.is_empty()
            },
            "the family \"multinomial\", and no other, has two or more further classes".into(),
        )?;
        let distribution = match (family, stored.shape) {
            ("tweedie", None) => {
                tweedie.map(|(power, dispersion)| Distribution::Tweedie { power, dispersion })
            }
            ("linear", None) => None,
            ("poisson", None) => Some(Distribution::Poisson),
            ("binomial" | "multinomial", None) => Some(Distribution::Binomial),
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
        let Stored {
            intercept,
            coef,
            feature_names,
            columns,
            cells,
            domain,
            classes,
            estimator,
            ..
        } = stored;
        let model = Self {
            intercept,
            coef: coef.into(),
            distribution,
            feature_names,
            columns,
            cells,
            domain,
            classes,
            estimator,
        };
        model.check().map(|()| model)
    }
}
