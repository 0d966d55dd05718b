//! The value that much of the response shares, if there is one.

use super::dataset::Dataset;
use super::sample::Sample;
use crate::robust::univariate::{
    NORMAL_QUARTILE, OUTLIER_CUTOFF, mad, median, normalized, quantile,
};

/// Fewer ties than this do not sway a robust scale.
const LEAST_SHARE: f64 = 0.25;
/// The share of equal errors that makes a heap.
const LEAST_HEAP: f64 = 0.02;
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
        Self::among(&whole.gather(data.y), whole)
    }

    /// `y` is the response of the rows of `whole`.
    pub fn among(y: &[f64], whole: &Sample) -> Option<Self> {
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
            let centre = median(y, &whole.weights);
            (ties.value - centre).abs() <= OUTLIER_CUTOFF * mad(y, &whole.weights, centre)
        })
    }
}

/// A quantile fit that lies on one of the few values of its response, as of ratings.
pub(crate) struct Lattice {
    /// Of the rows whose error is 0.
    pub share: f64,
    /// The size of the errors next to those.
    pub step: f64,
}

impl Lattice {
    /// `y` is in order.
    pub fn find(y: &[f64], errors: &[f64], weights: &[f64]) -> Option<Self> {
        let values = Vec::from_iter(y.chunk_by(|a, b| a == b).map(|run| run[0]));
        let unit = median_step(&values)?;
        let share_at = |size: f64| -> f64 {
            let rows = errors.iter().zip(weights);
            rows.filter(|row| (row.0.abs() - size).abs() <= 1e-5 * unit).map(|row| row.1).sum()
        };
        let sizes = errors.iter().map(|error| error.abs());
        let step = sizes.filter(|&size| size > 1e-5 * unit).min_by(f64::total_cmp)?;
        let (share, next) = (share_at(0.0), share_at(step));
        let lightest = weights.iter().copied().fold(f64::MAX, f64::min);
        let (least, middle) = (LEAST_HEAP.max(2.5 * lightest), median(y, weights));
        // The median may lie halfway between two values.
        let is_central = |row: &(&f64, &f64)| (row.0 - middle).abs() <= unit / 2.0;
        let tied: f64 = y.iter().zip(weights).filter(is_central).map(|row| row.1).sum();
        (share.min(next).min(tied) >= least && step <= (1.0 + 1e-5) * unit)
            .then_some(Self { share, step })
    }
}

/// Between neighbours among `values`, which are in order.
fn median_step(values: &[f64]) -> Option<f64> {
    let mut steps = Vec::from_iter(values.windows(2).map(|pair| (pair[1] - pair[0]).abs()));
    steps.sort_unstable_by(f64::total_cmp);
    steps.get(steps.len() / 2).copied()
}

/// The least step between values that the response repeats, if it mostly does and has three such
/// values. Otherwise 0. `y` is in order.
pub(crate) fn resolution(y: &[f64]) -> f64 {
    let repeated = y.chunk_by(|a, b| a == b).filter(|run| run.len() > 1);
    let (values, rows): (Vec<f64>, usize) =
        (repeated.clone().map(|run| run[0]).collect(), repeated.map(<[f64]>::len).sum());
    if values.len() < 3 || 2 * rows < y.len() {
        return 0.0;
    }
    values.windows(2).map(|pair| (pair[1] - pair[0]).abs()).fold(f64::MAX, f64::min)
}

/// A first scale of the `errors` of the rows that are not `tied`, which a constant cannot fit
/// exactly. Outliers may well be half of those rows, and then their lower quartile still holds.
pub(crate) fn untied_scale(errors: &[f64], weights: &[f64], tied: impl Fn(usize) -> bool) -> f64 {
    let untied = (0..errors.len()).filter(|&i| !tied(i));
    let shares = normalized(Vec::from_iter(untied.clone().map(|i| weights[i])));
    if shares.is_empty() {
        return 0.0;
    }
    from_quartiles(|level| quantile(untied.clone().map(|i| errors[i].abs()), &shares, level))
}

/// The SD of normal errors whose sizes have these quantiles, by the median or the lower quartile.
pub(crate) fn from_quartiles(size_at: impl Fn(f64) -> f64) -> f64 {
    (size_at(0.5) / NORMAL_QUARTILE).min(size_at(0.25) / HALF_NORMAL_QUARTILE)
}

/// The MAD of `errors` about 0. A constant fits tied rows exactly, so with `ties` it is that of as
/// many of the largest errors as there are other rows.
pub(crate) fn initial_scale(errors: &[f64], weights: &[f64], ties: Option<Ties>) -> f64 {
    let Some(Ties { share, .. }) = ties else { return mad(errors, weights, 0.0) };
    let sizes = errors.iter().map(|error| error.abs());
    from_quartiles(|level| quantile(sizes.clone(), weights, share + level * (1.0 - share)))
}
