//! One linear predictor, and what it knows of its training table beyond the coefficients.

use serde::{Deserialize, Serialize};

use super::additive::Additive;
use super::evidence::Evidence;
use super::grades::Grades;
use super::noise::NoiseModel;
use super::segment::Segment;
use super::surface::Surface;

/// The encoding of the table and the rules for its cells are those of the model.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Predictor {
    pub intercept: f64,
    pub coef: Vec<f64>,
    pub domain: Domain,
}

/// A feature, and the least and the greatest value that it can count as.
pub(crate) type Ends = (usize, f64, f64);

/// It is empty unless a default estimator fitted the model.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Domain {
    pub gaps: Vec<GapEffect>,
    pub limits: Vec<Limits>,
    /// For each text column that has an effect: its position, and the SD of that effect over the rows.
    pub level_spreads: Vec<(usize, f64)>,
    /// Where lines end: those of a classifier at far values, and any that a transformation would
    /// blow up.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub ends: Vec<Ends>,
    /// For each column that has a curve or is a date: the SD that its values add to the linear predictor,
    /// which is 0 within the range of the training rows.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub widenings: Vec<Surface>,
    /// With the log link: the log of the greatest response of a regular row, less its offset.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub highest: Option<f64>,
    /// How the size of the errors varies by row, if that was estimated.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub noise: Option<NoiseModel>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub additive: Option<Additive>,
    /// The boxes whose rows a linear model has set aside, although they agree among themselves.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub boxes: Vec<Segment>,
    /// The first of several classes has the evidence of all.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub evidence: Option<Evidence>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub grades: Option<Grades>,
}

impl Domain {
    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }
}

/// What is added to the linear predictor of a row with a gap in a feature.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct GapEffect {
    /// A text column is given by its first feature.
    pub feature: usize,
    pub effect: f64,
    pub standard_error: f64,
    pub probability: f64,
    /// The share of the training rows that have the gap.
    #[serde(default)]
    pub share: f64,
}

/// The usual range of one feature.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Limits {
    pub feature: usize,
    /// Values outside these are far.
    pub low: f64,
    pub high: f64,
    /// The SD of the error with which a gap is filled.
    pub filling_error: f64,
}

impl Limits {
    pub fn is_far(&self, value: f64) -> bool {
        (value < self.low) | (value > self.high)
    }
}
