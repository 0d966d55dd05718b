//! Skewed errors for censored responses, as the logarithms of Weibull lifetimes have.
//!
//! With `u` the log of an error's cumulative hazard, the score of an exact value is `exp(u) - 1`, that of a
//! bound `exp(u)`, and the curvature of both `exp(u)`. A chain fits them by reweighted least squares.

use std::ops::Range;

use rand::rngs::ChaCha8Rng;

use super::density::{Density, log_hazard};
use super::law::Rows;
use crate::data::quantiles::{EXTREME_VALUE_MEDIAN, EXTREME_VALUE_WIDTH};
use crate::data::sample::even_steps;
use crate::robust::numeric::peak;
use crate::steady::response::gamma;
use crate::steady::working::Working;

/// The log-likelihood by which symmetric errors have to be better. Where most rows are censored the data
/// hardly tell, and with this lead the median is as far off for exponential lifetimes as for lognormal ones.
const LEAD: f64 = 1.5;
/// The rows on which they are compared.
const MOST_ROWS: usize = 5000;
/// In SDs towards the short tail, the errors that take part. The others would be outliers.
const PLAUSIBLE: Range<f64> = -8.0..3.0;

/// The fit of one density.
pub(super) struct Fit {
    log_likelihood: f64,
    pub sd: f64,
    /// What it adds to the intercept.
    pub shift: f64,
}

/// The side of all bounds, if there are any and they are on one side.
pub(super) fn side_of_bounds(working: &Working) -> Option<f64> {
    let mut sides = working.sides.iter().copied().filter(|&side| side != 0.0);
    sides.next().filter(|&first| working.has_intercept() && sides.all(|side| side == first))
}

/// Their fit, unless symmetric errors are better. The `rows` have a fit with normal errors of this `sd`
/// and this `linear` predictor, and their exact errors lie about a `centre`.
pub(super) fn fit(rows: &Rows<'_>, side: f64, linear: &[f64], sd: f64, centre: f64) -> Option<Fit> {
    let mut counts = vec![0.0; linear.len()];
    for i in even_steps(linear.len(), MOST_ROWS) {
        let is_plausible = rows.working.side(i) * rows.errors[i] < 0.0
            || PLAUSIBLE.contains(&(side * rows.errors[i] / sd));
        counts[i] = rows.counts[i] * f64::from(is_plausible);
    }
    let rows = Rows { counts: &counts, ..*rows };
    let exact = (0..linear.len()).filter(|&i| rows.working.side(i) == 0.0);
    let pivot = exact.clone().map(|i| linear[i]).sum::<f64>() / exact.count() as f64;
    let best = |density: Density| {
        // These three hardly depend on each other: a shift, a scale about the centre, and the slopes.
        let at = |[shift, log_scale, log_slope]: [f64; 3]| {
            let new_sd = sd * log_scale.exp();
            let shift = sd * shift + (sd - new_sd) * centre;
            let slope = log_slope.exp_m1();
            let error = |i: usize| {
                rows.errors[i] - (shift + slope * (linear[i] - pivot)) * rows.sharpness[i]
            };
            Fit { log_likelihood: rows.log_likelihood(density, new_sd, error), sd: new_sd, shift }
        };
        let mut point = [0.0; 3];
        for coordinate in (0..3).cycle().take(8) {
            point[coordinate] = peak(point[coordinate], (-3.0, 3.0), |value| {
                let mut moved = point;
                moved[coordinate] = value;
                at(moved).log_likelihood
            });
        }
        at(point)
    };
    let skewed = best(Density::ExtremeValue { side });
    let is_better = |freedom: f64| {
        best(Density::student(freedom)).log_likelihood > skewed.log_likelihood + LEAD
    };
    (![f64::INFINITY, 8.0, 4.0].into_iter().any(is_better)).then_some(skewed)
}

/// The error at which the score of an exact value is 0.
pub(super) fn mode(side: f64) -> f64 {
    -side * EXTREME_VALUE_MEDIAN / EXTREME_VALUE_WIDTH
}

/// The score of an exact `error` over its distance from that mode.
pub(super) fn weight(side: f64, error: f64) -> f64 {
    let log = log_hazard(side, error).min(3.0);
    EXTREME_VALUE_WIDTH.powi(2) * if log.abs() > 1e-9 { log.exp_m1() / log } else { 1.0 }
}

/// An error beyond a `bound`, whose score is the mean one of this many `copies`.
pub(super) fn draw_beyond(side: f64, bound: f64, copies: f64, rng: &mut ChaCha8Rng) -> f64 {
    let hazard = log_hazard(side, bound).exp() + gamma(copies, rng) / copies;
    side * (hazard.ln() - EXTREME_VALUE_MEDIAN) / EXTREME_VALUE_WIDTH
}

/// For an `error` or a bound on it: the step to the peak of its log-likelihood as a parabola, and the
/// curvature of that. The long tail is nearly straight, so the curvature of an exact value has a floor.
pub(super) fn step_and_curvature(side: f64, error: f64, is_exact: bool) -> (f64, f64) {
    let hazard = log_hazard(side, error).clamp(-20.0, 3.0).exp();
    let curvature = hazard.max(0.05 * f64::from(is_exact));
    let step = side * (hazard - f64::from(is_exact)) / curvature / EXTREME_VALUE_WIDTH;
    (step, curvature * EXTREME_VALUE_WIDTH.powi(2))
}
