//! The JSON format that Rust and Python share. docs/reference/formats.md describes it.

mod migrations;
mod validation;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::fit_summary::FitSummary;
use super::grades::Grades;
use super::predictor::{Domain, Predictor};
use super::record::RowRecord;
use super::{Contents, Model};
use crate::cells::CellRules;
use crate::data::distribution::Distribution;
use crate::data::limits;
use crate::data::memory::require_memory;
use crate::data::table::encoding::Encoding;
use crate::error::{Error, Result};

const FORMAT: &str = "steadfit-model";
const VERSION: u64 = 4;

#[derive(Deserialize)]
struct Header {
    format: String,
    version: u64,
}

/// The first linear predictor stands at the top, so that a simple model is a simple file.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Document {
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
    #[serde(default, skip_serializing_if = "Domain::is_empty")]
    domain: Domain,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    classes: Vec<Predictor>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    fit: Option<FitSummary>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    estimator: Option<serde_json::Value>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    rows: Option<RowRecord>,
}

impl Model {
    /// The model in the documented format, from which every number is read back exactly. It has nothing
    /// of any training row, and no level of a column that it does not use.
    pub fn to_json(&self) -> String {
        self.write(self.contents.estimator.clone(), None)
    }

    /// Reads what [`to_json`](Self::to_json) or a Python estimator's `to_json` wrote, in this release
    /// or an earlier one. A damaged file is refused.
    pub fn from_json(text: &str) -> Result<Self> {
        Ok(Self::read(text)?.0)
    }

    pub(crate) fn write(
        &self,
        estimator: Option<serde_json::Value>,
        rows: Option<RowRecord>,
    ) -> String {
        let mut contents = self.contents.clone();
        self.pruning().into_iter().for_each(|pruning| pruning.apply(&mut contents));
        let Contents { distribution, feature_names, columns, cells, mut predictors, fit, .. } =
            contents;
        let Predictor { intercept, coef, domain } = predictors.remove(0);
        let (power, dispersion) = distribution.and_then(Distribution::tweedie).unzip();
        let document = Document {
            format: FORMAT.into(),
            version: VERSION,
            family: self.family_name().into(),
            shape: distribution.and_then(Distribution::shape),
            power,
            dispersion,
            intercept,
            coef,
            feature_names,
            columns,
            cells,
            domain,
            classes: predictors,
            fit,
            estimator,
            rows,
        };
        // Only maps with keys that are not strings can fail, and there are none.
        serde_json::to_string(&document).unwrap_or_default()
    }

    /// With the record of the rows, if the file has one.
    pub(crate) fn read(text: &str) -> Result<(Self, Option<RowRecord>)> {
        let most = limits::MODEL_BYTES;
        check(text.len() <= most, format_args!("it is larger than {most} bytes"))?;
        // A parsed value takes up to about 24 times the bytes of its text.
        require_memory(3.0 * text.len() as f64)?;
        let text = text.trim_start_matches('\u{feff}').trim_start();
        check(
            text.starts_with('{'),
            "it is not a JSON object (pass the text of the file, not its name)",
        )?;
        let Header { format, version } = serde_json::from_str(text).map_err(|error| {
            let cause = if error.is_eof() { "it is truncated: " } else { "" };
            Error::Format(format!("{cause}{error}"))
        })?;
        check(format == FORMAT, format_args!("its format is {format:?}, not {FORMAT:?}"))?;
        check(version > 0, "there is no version 0")?;
        let newer =
            format!("it has version {version}, newer than version {VERSION}; upgrade steadfit");
        check(version <= VERSION, newer)?;
        let (contents, rows) = match version {
            VERSION => parse::<Document>(text)?.checked()?,
            _ => migrations::read(text)?,
        };
        Ok((Self::new(contents), rows))
    }

    pub(crate) fn family_name(&self) -> &'static str {
        match self.distribution() {
            None => "linear",
            Some(Distribution::Poisson) => "poisson",
            Some(Distribution::Binomial) if self.contents.has_several_predictors() => "multinomial",
            Some(Distribution::Binomial) if self.contents.grades().is_some() => "ordinal",
            Some(Distribution::Binomial | Distribution::BetaBinomial { .. }) => "binomial",
            Some(Distribution::Tweedie { .. }) => "tweedie",
            Some(Distribution::Exponential) => "exponential",
            Some(Distribution::Gamma { .. }) => "gamma",
            Some(Distribution::NegativeBinomial { .. }) => "negative_binomial",
        }
    }
}

impl Document {
    fn checked(self) -> Result<(Contents, Option<RowRecord>)> {
        let distribution = self.distribution()?;
        let Self { intercept, coef, domain, classes: mut predictors, rows, .. } = self;
        predictors.insert(0, Predictor { intercept, coef, domain });
        let Self { feature_names, columns, cells, fit, estimator, .. } = self;
        let contents =
            Contents { distribution, feature_names, columns, cells, predictors, fit, estimator };
        validation::check_contents(&contents)?;
        rows.iter().try_for_each(|rows| validation::check_rows(rows, &contents))?;
        Ok((contents, rows))
    }

    fn distribution(&self) -> Result<Option<Distribution>> {
        let is_multinomial = self.family == "multinomial";
        check(
            if is_multinomial { self.classes.len() > 1 } else { self.classes.is_empty() },
            "the family \"multinomial\", and no other, has two or more further classes",
        )?;
        let grades = self.domain.grades.as_ref();
        check(
            if self.family == "ordinal" {
                grades.is_some_and(Grades::is_valid)
            } else {
                grades.is_none()
            },
            "the family \"ordinal\", and no other, has a rank for each class and ascending thresholds",
        )?;
        Ok(match (self.family.as_str(), self.shape, self.power, self.dispersion) {
            ("linear", None, None, None) => None,
            ("poisson", None, None, None) => Some(Distribution::Poisson),
            ("binomial" | "multinomial" | "ordinal", None, None, None) => {
                Some(Distribution::Binomial)
            }
            ("binomial", Some(shape), None, None) => Some(Distribution::BetaBinomial { shape }),
            ("exponential", None, None, None) => Some(Distribution::Exponential),
            ("gamma", Some(shape), None, None) => Some(Distribution::Gamma { shape }),
            ("negative_binomial", Some(shape), None, None) => {
                Some(Distribution::NegativeBinomial { shape })
            }
            ("tweedie", None, Some(power), Some(dispersion)) => {
                Some(Distribution::Tweedie { power, dispersion })
            }
            (family, ..) => {
                let fault =
                    format!("there is no family {family:?} with that shape, power and dispersion");
                return Err(Error::Format(fault));
            }
        })
    }
}

fn check(holds: bool, fault: impl std::fmt::Display) -> Result<()> {
    if holds { Ok(()) } else { Err(Error::Format(fault.to_string())) }
}

/// An error names the path to the value at fault.
fn parse<T: DeserializeOwned>(text: &str) -> Result<T> {
    serde_path_to_error::deserialize(&mut serde_json::Deserializer::from_str(text))
        .map_err(|error| Error::Format(error.to_string()))
}
