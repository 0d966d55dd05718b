//! What a model needs to know of its training table to judge new rows.

use serde::{Deserialize, Serialize};

use crate::data::columns::Column;
use crate::data::sample::Sample;
use crate::robust::univariate::quantile;

/// A new value is far if it is this many times the length of the tail beyond the last one.
const FAR: f64 = 4.0;

/// What is added to the linear predictor of a row with a gap in a feature.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct GapEffect {
    /// Of a text column, the first.
    pub feature: usize,
    pub effect: f64,
    pub standard_error: f64,
    pub probability: f64,
}

/// Of one feature.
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
    /// From the `regular` rows, of which some are in a sample of `few`.
    pub(crate) fn new(
        (feature, column): (usize, Column<'_>),
        (regular, few): (&[usize], &Sample),
        filling_error: f64,
    ) -> Self {
        let values = regular.iter().map(|&row| column.at(row));
        let (least, most) =
            values.fold((f64::MAX, f64::MIN), |(least, most), x| (least.min(x), most.max(x)));
        let [lower, upper] = [0.1, 0.9]
            .map(|share| quantile(few.rows.iter().map(|&row| column.at(row)), &few.weights, share));
        // A column that ends abruptly still has room beside it.
        let reach = |tail: f64| FAR * tail.max((upper - lower) / 2.0).max((most - least) / 100.0);
        let (low, high) = (least - reach(lower - least), most + reach(most - upper));
        Self {
            feature,
            low: low.max(f64::MIN),
            high: high.min(f64::MAX),
            filling_error: filling_error.min(f64::MAX),
        }
    }

    pub fn is_far(&self, value: f64) -> bool {
        value < self.low || value > self.high
    }
}
