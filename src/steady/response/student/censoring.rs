//! Responses that are only bounds (Tobin 1958). The start fits them by maximum likelihood, and the
//! sampler draws their true values (Chib 1992).

use std::f64::consts::SQRT_2;

use ndarray::Array1;
use statrs::function::erf::{erfc, erfc_inv};

use super::LEAST_SCALE;
use super::stepwise::{Targets, stepwise};
use crate::data::dataset::{Dataset, require_sides, within_bound};
use crate::data::probability::normal_hazard;
use crate::error::{Result, require, require_length};
use crate::linalg::{Factor, axpy, dot, weighted_gram};
use crate::robust::univariate::{normalized, quantile};
use crate::steady::regression::{ActiveSet, Coefficients, Metric, sum_of_squares, times};
use crate::steady::working::Working;

/// Fewer exact responses than this leave the scale unknown.
const LEAST_EXACT: usize = 3;
/// The most choices of features, and the most Newton steps after each.
const ROUNDS: usize = 3;
const STEPS: usize = 12;
/// The least share of its information that a bound has in those, which keeps a step short.
const LEAST_INFORMATION: f64 = 0.01;
/// In SDs, how far out a plausible value is put, unless its bound is farther.
const PLAUSIBLE: f64 = 2.5;

pub(super) fn check(data: &Dataset<'_>) -> Result<()> {
    let Some(sides) = data.censored else { return Ok(()) };
    require_length("censored", data.y.len(), sides.len())?;
    require_sides(sides)?;
    let exact = data.weighted_rows().into_iter().filter(|&row| sides[row] == 0.0).count();
    let expected =
        format_args!("0 in at least {LEAST_EXACT} rows, since bounds alone give no scale");
    let found = match exact {
        0 => "all rows censored".into(),
        _ => format!("only {exact}"),
    };
    require(exact >= LEAST_EXACT, "censored", expected, found)
}

/// A normal error that is known to be on one side of a bound.
#[derive(Clone, Copy)]
pub(super) struct Truncated {
    /// The SD, which is negative if the error is below its bound; and the bound in that unit.
    unit: f64,
    bound: f64,
}

impl Truncated {
    pub fn new(bound: f64, side: f64, sd: f64) -> Self {
        let unit = side * sd.max(LEAST_SCALE);
        Self { unit, bound: (bound / unit).clamp(-1e100, 1e100) }
    }

    pub fn mean(self) -> f64 {
        self.unit * normal_hazard(self.bound)
    }

    pub fn mean_square(self) -> f64 {
        self.unit.powi(2) * (1.0 + self.bound * normal_hazard(self.bound))
    }

    /// The share of an exact value's information about the fit that the bound has.
    pub fn information(self) -> f64 {
        let hazard = normal_hazard(self.bound);
        if self.bound > 1e3 { 1.0 } else { (hazard * (hazard - self.bound)).clamp(1e-9, 1.0) }
    }

    /// The slope of its mean in the log of the SD.
    pub fn drift(self) -> f64 {
        self.mean() - self.unit * self.bound * self.information()
    }

    /// The error that has this `share` of the others beyond it.
    pub fn quantile(self, share: f64) -> f64 {
        let share = share.clamp(1e-12, 1.0 - 1e-12);
        self.unit
            * match self.bound > 8.0 {
                true => (self.bound.powi(2) - 2.0 * share.ln()).sqrt(),
                false => SQRT_2 * erfc_inv(share * erfc(self.bound / SQRT_2)),
            }
    }

    /// For the row at this `position`. Over many rows these are spread like the true errors, but
    /// none is an outlier unless its bound is.
    pub fn plausible(self, position: usize) -> f64 {
        let share = (0.5 + position as f64 * 0.618_033_988_749_895).fract();
        self.unit * (self.quantile(share) / self.unit).clamp(-PLAUSIBLE, PLAUSIBLE).max(self.bound)
    }
}

/// The positions of the censored rows.
pub(super) fn censored_rows(working: &Working) -> impl Iterator<Item = usize> {
    (0..working.sides.len()).filter(|&i| working.sides[i] != 0.0)
}

/// The quantile at `share` of the `values` of the rows that are not censored, or 0 if none is.
pub(super) fn of_exact(working: &Working, values: &[f64], share: f64) -> f64 {
    let exact = (0..working.sides.len()).filter(|&i| working.sides[i] == 0.0);
    let weights = normalized(Vec::from_iter(exact.clone().map(|i| working.counts()[i])));
    if weights.is_empty() { 0.0 } else { quantile(exact.map(|i| values[i]), &weights, share) }
}

/// In SDs, the distance that as few of the exact responses exceed as all errors do the `usual` one. Where
/// most rows are censored, the others are all in a tail.
pub(super) fn cutoff(working: &Working, usual: f64) -> f64 {
    let censored: f64 = censored_rows(working).map(|i| working.counts()[i]).sum();
    (usual * usual - 2.0 * (1.0 - censored / working.size()).max(1e-9).ln()).sqrt()
}

/// The regression that stands for the likelihood near a fit with normal errors.
pub(super) struct Linearized {
    pub y: Vec<f64>,
    /// By row, what it counts for times the share of an exact value's information that it has.
    pub counts: Vec<f64>,
    /// That of an error with the weight 1. It is 0 without any bounds.
    pub sd: f64,
}

impl Linearized {
    fn near(working: &Working, counts: &[f64], linear: &[f64], sd: f64) -> Self {
        let mut near = Self { y: working.y.clone(), counts: counts.to_vec(), sd };
        for i in censored_rows(working) {
            let of_row = sd / working.observations.precisions[i].sqrt();
            let error = Truncated::new(working.y[i] - linear[i], working.sides[i], of_row);
            let information = error.information().max(LEAST_INFORMATION);
            near.y[i] = linear[i] + error.mean() / information;
            near.counts[i] *= information;
        }
        near
    }

    fn weights(&self, working: &Working) -> Vec<f64> {
        times(&self.counts, &working.observations.precisions)
    }

    /// At the maximum-likelihood fit on the members of `set`, which is left at that fit. The likelihood is
    /// concave in the coefficients over the SD and in one over the SD (Olsen 1978), and Newton's step in
    /// those takes two regressions.
    pub fn fit(working: &Working, set: &mut ActiveSet<'_>, counts: &[f64]) -> Self {
        if working.sides.is_empty() {
            return Self::near_bounds(working, counts);
        }
        let exact: f64 =
            (0..counts.len()).filter(|&i| working.side(i) == 0.0).map(|i| counts[i]).sum();
        let spare = (exact - set.members.len() as f64).max(exact / 2.0).max(1.0);
        let mut linear = set.coefficients().linear(&working.design);
        let distances =
            Vec::from_iter(working.y.iter().zip(&linear).map(|(y, fit)| (y - fit).abs()));
        let mut near = Self::near(
            working,
            counts,
            &linear,
            1.5 * of_exact(working, &distances, 0.5).max(1e-3),
        );
        for _ in 0..STEPS {
            let weights = near.weights(working);
            let gram = weighted_gram(&working.design, &set.members, &weights);
            let Some(factor) = Factor::new(&gram, 0.0) else { break };
            let residuals = |target: &[f64]| {
                let mut products = Vec::new();
                working.design.correlate(&set.members, &times(&weights, target), &mut products);
                working.remainder(
                    target,
                    &Coefficients { columns: set.members.clone(), values: factor.solve(&products) },
                )
            };
            let slacks = Vec::from_iter(
                working.y.iter().zip(&near.y).map(|(y, target)| (y - target) / near.sd),
            );
            let (of_y, of_slacks) = (residuals(&working.y), residuals(&slacks));
            let (squares, product) =
                (sum_of_squares(&of_y, &weights), dot(&times(&of_y, &weights), &of_slacks));
            let sd = ((product * product + 4.0 * spare * squares).sqrt() - product) / (2.0 * spare);
            if !sd.is_finite() {
                break;
            }
            // With almost only bounds, the scale could grow without end.
            let sd = sd.clamp(LEAST_SCALE, 100.0);
            let next = Vec::from_iter(
                (0..linear.len()).map(|i| working.y[i] - of_y[i] - sd * (slacks[i] - of_slacks[i])),
            );
            axpy(-1.0, &next, &mut linear);
            let moved = (sum_of_squares(&linear, &weights) / weights.iter().sum::<f64>()).sqrt();
            let is_settled = moved.max((sd - near.sd).abs()) < 0.01 * sd;
            (near, linear) = (Self::near(working, counts, &next, sd), next);
            if is_settled {
                break;
            }
        }
        set.reweigh(&near.y, Metric::new(near.weights(working)));
        set.refit();
        near
    }

    /// With a stepwise choice of up to `most` features, and their description length.
    pub fn stepwise<'a>(
        working: &'a Working,
        counts: &[f64],
        most: usize,
    ) -> Result<(Self, ActiveSet<'a>, f64)> {
        let (mut near, size) = (Self::near_bounds(working, counts), counts.iter().sum::<f64>());
        let (mut members, mut hidden) = (Vec::new(), 0.0);
        for round in 1.. {
            let weights = &near.weights(working);
            let (mut set, length) =
                stepwise(working, Targets { y: &near.y, hidden, weights, size }, most)?;
            near = Self::fit(working, &mut set, counts);
            if working.sides.is_empty() || round == ROUNDS || members == set.members {
                return Ok((near, set, length));
            }
            members.clone_from(&set.members);
            let squares = sum_of_squares(
                &working.remainder(&near.y, &set.coefficients()),
                &near.weights(working),
            );
            hidden = ((size - members.len() as f64) * near.sd.powi(2) - squares).max(0.0);
        }
        unreachable!("the rounds end")
    }

    /// With each bound taken for a value.
    fn near_bounds(working: &Working, counts: &[f64]) -> Self {
        Self { y: working.y.clone(), counts: counts.to_vec(), sd: 0.0 }
    }
}

/// By row of the data: its response, or a plausible value for its bound.
pub(super) fn completed(data: &Dataset<'_>, predictor: &[f64], sds: &[f64]) -> Option<Array1<f64>> {
    let (sides, mut y) =
        (data.censored.filter(|sides| sides.iter().any(|&side| side != 0.0))?, data.y.to_owned());
    for (position, copies) in data.copies().iter().enumerate() {
        for &row in copies.iter().filter(|&&row| sides[row] != 0.0) {
            // In the row's own unit, so that the least scale has none.
            let unit = sds[row].max(f64::MIN_POSITIVE);
            let error = Truncated::new((y[row] - predictor[row]) / unit, sides[row], 1.0);
            y[row] =
                within_bound(predictor[row] + unit * error.plausible(position), y[row], sides[row])
                    .clamp(f64::MIN, f64::MAX);
        }
    }
    Some(y)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::{assert_close, seeded};

    proptest! {
        #![proptest_config(seeded(48))]

        #[test]
        fn moments_match_the_quantiles_and_their_own_slopes(bound in -3.0..6.0_f64, below: bool, sd in 0.8..3.0_f64) {
            let side = if below { -1.0 } else { 1.0 };
            let at = |shift: f64, sd: f64| Truncated::new(side * bound - shift, side, sd);
            let errors = Vec::from_iter((0..20_000).map(|j| at(0.0, sd).quantile((f64::from(j) + 0.5) / 2e4)));
            prop_assert!(errors.iter().all(|error| side * error >= bound - 1e-6));
            assert_close(errors.iter().sum::<f64>() / 2e4, at(0.0, sd).mean(), 1e-3);
            assert_close(dot(&errors, &errors) / 2e4, at(0.0, sd).mean_square(), 1e-3);
            // The mean error is the slope of the log-likelihood, times the variance.
            assert_close((at(-1e-4, sd).mean() - at(1e-4, sd).mean()) / 2e-4, at(0.0, sd).information(), 1e-3);
            let wider = at(0.0, sd * 1.0001).mean() - at(0.0, sd / 1.0001).mean();
            assert_close(wider / 2e-4, at(0.0, sd).drift(), 1e-3);
        }
    }
}
