//! What an additive model has beside its coefficients.

use serde::{Deserialize, Serialize};

use super::scale::Scale;
use super::segment::Segment;
use super::surface::Surface;

/// What a [`Term`](crate::Term) is.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum TermKind {
    /// A straight line in a number.
    Line,
    /// An effect for each level of a text column.
    Factor,
    /// What a gap in a column adds.
    Gap,
    /// A smooth function of a number.
    Curve,
    /// What two columns add beside their own terms.
    Pair,
    /// A constant on a box of up to three conditions, whose rows the other terms would leave as outliers.
    Segment,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Additive {
    /// Most important first. Several classes have the same terms in the same order.
    pub terms: Vec<Effect>,
    pub scale: Scale,
    /// In the units of the response, the least and the most that is predicted.
    pub bounds: (f64, f64),
    /// Equally likely errors of a typical row, on the model's scale. Only amounts have them.
    pub errors: Vec<f64>,
    /// If the responses at one of the bounds were fitted as censored, whether that is the upper one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub is_censored_above: Option<bool>,
}

/// One term of one linear predictor.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Effect {
    pub kind: TermKind,
    /// The first feature of each of its columns.
    pub features: Vec<usize>,
    /// The mean and the SD of what it adds to the regular training rows.
    pub mean: f64,
    pub importance: f64,
    pub probability: f64,
    /// The values of a curve, which includes its line, or of a pair. Other terms have coefficients.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub surface: Option<Surface>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub segment: Option<Segment>,
    /// By knot of a curve or level of a factor, the standard error of its difference from the mean.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub standard_errors: Vec<f64>,
    /// By column of a surface, the SD that a gap in it adds.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub gap_doubts: Vec<f64>,
}

impl Additive {
    /// In the units of the response.
    pub fn median(&self, linear: f64) -> f64 {
        self.scale.invert(linear).clamp(self.bounds.0, self.bounds.1)
    }

    /// On which side of a response `y` its value before any bounds is, or 0 if it is `y`.
    pub fn side_of(&self, y: f64) -> f64 {
        match self.is_censored_above {
            Some(true) if y == self.bounds.1 => 1.0,
            Some(false) if y == self.bounds.0 => -1.0,
            _ => 0.0,
        }
    }

    /// The mean of a row whose error has this relative SD, by Duan's (1983) smearing estimate.
    pub fn mean(&self, linear: f64, spread: f64) -> f64 {
        let share = (self.errors.len() as f64).recip();
        let parts = self.errors.iter().map(|error| share * self.median(linear + spread * error));
        parts.reduce(|a, b| a + b).unwrap_or_else(|| self.median(linear))
    }

    pub fn surfaces(&self) -> impl Iterator<Item = &Surface> {
        self.terms.iter().filter_map(|term| term.surface.as_ref())
    }

    /// The features that its curves, pairs and segments read.
    pub fn features(&self) -> impl Iterator<Item = usize> {
        let axes = self.surfaces().flat_map(|surface| &surface.axes);
        let segments = self.terms.iter().flat_map(|term| &term.segment);
        axes.flat_map(|axis| axis.features()).chain(segments.flat_map(Segment::features))
    }
}
