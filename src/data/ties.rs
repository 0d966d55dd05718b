//! The value that much of the response shares, if there is one.

use super::dataset::Dataset;
use super::sample::Sample;
use crate::robust::univariate::{NORMAL_QUARTILE, OUTLIER_CUTOFF, mad, median, quantile};

/// Fewer ties than this do not sway a robust scale.
const LEAST_SHARE: f64 = 0.25;
/// The lower quartile of the size of a standard normal variable.
const HALF_NORMAL_QUARTILE: f64 = 0.318_639;

#[derive(Clone, Copy)]
pub(crate) struct Ties {
    pub value: f64,
    pub share: f64,
}

impl Ties {
    /// A far value, such as a code for "missing", is a group of outliers and does not count.
    pub fn find(data: &Dataset<'_>, whole: &Sample) -> Option<Self> {
        let y = whole.gather(data.y);
        let (mut commonest, mut first) = (Self { value: 0.0, share: 0.0 }, 0);
        // The sample is in the order of its response.
        for run in y.chunk_by(|a, b| a == b) {
            let share = whole.weights[first..][..run.len()].iter().sum();
            if share > commonest.share && share * whole.size > 1.5 {
                commonest = Self { value: run[0], share };
            }
            first += run.len();
        }
        Some(commonest).filter(|ties| ties.share >= LEAST_SHARE).filter(|ties| {
            let centre = median(&y, &whole.weights);
            (ties.value - centre).abs() <= OUTLIER_CUTOFF * mad(&y, &whole.weights, centre)
        })
    }
}

/// The MAD of `errors` about 0. A constant fits tied rows exactly, so with `ties` it is that of as
/// many of the largest errors as there are other rows.
pub(crate) fn initial_scale(errors: &[f64], weights: &[f64], ties: Option<Ties>) -> f64 {
    let Some(Ties { share, .. }) = ties else { return mad(errors, weights, 0.0) };
    let sizes = errors.iter().map(|error| error.abs());
    let untied = |level: f64| quantile(sizes.clone(), weights, share + level * (1.0 - share));
    // Outliers may well be half of those rows, and then their lower quartile still holds.
    (untied(0.5) / NORMAL_QUARTILE).min(untied(0.25) / HALF_NORMAL_QUARTILE)
}
