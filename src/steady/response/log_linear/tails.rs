//! Which far responses are a long tail, and which are outliers: a two-groups model (Efron 2008).
//!
//! The *surprise* of a response is minus the log of the probability of one as far out on its side, so
//! that under the family's law it is exponential. Regular rows may have a generalized Pareto tail in it
//! (Pickands 1975), and outliers are spread widely over its logarithm. The many near rows show how
//! long the tail is. So a skewed response keeps its largest values, and with them its mean.

use std::f64::consts::TAU;

use super::HUGE;
use super::law::{is_of_counts, tilt};
use crate::data::distribution::Distribution;
use crate::data::probability::normal_hazard;

/// The surprise from which a tail may be longer, and that from which a row may be an outlier.
pub(super) const TAIL: f64 = 3.0;
pub(super) const SUSPECT: f64 = 5.0;
/// The shapes of the tail, each with the log-likelihood that it has to gain. The last is the longest
/// with a finite variance.
const LENGTHS: [(f64, f64); 4] = [(0.0, 0.0), (0.15, 1.0), (0.3, 1.5), (0.5, 2.0)];
/// The log of an outlier's surprise over the least is a gamma variable of shape 2, with this scale.
const SPREAD: f64 = 1.5;
/// The log-likelihood that outliers on one side have to gain. Without it, the largest values of a long
/// tail would always be in some doubt.
const ANY_OUTLIERS: f64 = 2.0;

/// A response that is some way from its mean.
#[derive(Clone, Copy)]
pub(super) struct Extreme {
    pub surprise: f64,
    /// By how much the next count on its side is more surprising.
    width: f64,
    /// The surprise less the half deviance, which is precise also where both are huge.
    excess: f64,
}

impl Extreme {
    /// By the saddlepoint tail of Barndorff-Nielsen (1986), with Daniels's (1987) form for counts.
    pub fn new(law: Distribution, y: f64, eta: f64, half_deviance: f64) -> Self {
        if y == 0.0 {
            return Self { surprise: half_deviance, width: HUGE, excess: 0.0 };
        }
        let (mean, root) = (law.mean(eta, 1.0), (2.0 * half_deviance).sqrt());
        let slope = tilt(law, y, mean).abs();
        let (slope, width) = match is_of_counts(law) {
            true => {
                // The probability of the count `k + 1` over that of `k`.
                let square = law.variance_terms(1.0).1;
                let ratio = |k: f64| mean / (1.0 + square * mean) * (1.0 + square * k) / (k + 1.0);
                let fall = if y > mean { -ratio(y).ln() } else { ratio((y - 1.0).max(0.0)).ln() };
                (-(-slope).exp_m1(), fall.max(1e-3))
            }
            false => (slope, 1e-3),
        };
        let wald = slope * law.moments(y.ln(), 1.0).variance.sqrt();
        let shift = ((wald / root).ln() / root).max(-root).min(root);
        let excess = shift * (root + shift / 2.0) + (TAU.sqrt() * normal_hazard(root + shift)).ln();
        Self { surprise: half_deviance + excess, width, excess }
    }

    /// As if it were at least this surprising.
    pub fn at_least(self, surprise: f64) -> Self {
        Self { surprise: self.surprise.max(surprise), ..self }
    }

    /// With the log of the probability of being `beyond` a surprise, and the `fall` in that over its
    /// width: the log-likelihood less that of a perfect fit.
    fn log_likelihood(self, beyond: f64, fall: f64) -> f64 {
        self.excess + beyond + ((-fall).exp_m1() / (-self.width).exp_m1()).max(1e-300).ln()
    }

    /// For a tail of this `length`.
    pub fn as_regular(self, length: f64) -> f64 {
        let (near, far) = (self.surprise.min(TAIL), (self.surprise - TAIL).max(0.0));
        let inside = self.width.min(TAIL - near);
        let scale = 1.0 / (1.0 - length / 2.0);
        let fall = |from: f64, by: f64| match length > 0.0 {
            true => (length * by / (scale + length * from)).ln_1p() / length,
            false => by,
        };
        self.log_likelihood(-near - fall(0.0, far), inside + fall(far, self.width - inside))
    }

    pub fn as_outlier(self) -> f64 {
        if self.surprise <= SUSPECT {
            return f64::NEG_INFINITY;
        }
        let (depth, more) = (
            (self.surprise / SUSPECT).ln() / SPREAD,
            (self.width / self.surprise).ln_1p() / SPREAD,
        );
        self.log_likelihood(depth.ln_1p() - depth, more - (more / (1.0 + depth)).ln_1p())
    }
}

/// Of the `extremes` on one side, with their counts, among `size` rows of which at most a `limit` are
/// outliers: the trust in each and its log-likelihood, and the share of outliers.
pub(super) fn two_groups(
    extremes: &[(Extreme, f64)],
    size: f64,
    limit: f64,
) -> (Vec<(f64, f64)>, f64) {
    let outliers = Vec::from_iter(extremes.iter().map(|row| row.0.as_outlier()));
    let suspects = Vec::from_iter((0..extremes.len()).filter(|&at| outliers[at].is_finite()));
    let fitted = |(length, penalty): (f64, f64)| {
        let regular = Vec::from_iter(extremes.iter().map(|row| row.0.as_regular(length)));
        let odds = Vec::from_iter(
            suspects.iter().map(|&at| (extremes[at].1, (regular[at] - outliers[at]).exp())),
        );
        let mut share = limit;
        for _ in 0..25 {
            let doubted: f64 =
                odds.iter().map(|(count, odds)| count / (1.0 + odds * (1.0 - share) / share)).sum();
            share = (doubted.max(0.5) / (size + 1.0)).min(limit);
        }
        let row = |(regular, outlier): (&f64, &f64)| {
            let outlier = outlier + (share / (1.0 - share)).ln();
            let both = regular.max(outlier) + (-(regular - outlier).abs()).exp().ln_1p();
            ((regular - both).exp(), both)
        };
        let rows = Vec::from_iter(regular.iter().zip(&outliers).map(row));
        let total: f64 = rows.iter().zip(extremes).map(|(row, own)| own.1 * row.1).sum();
        let with = total + size * (-share).ln_1p() - ANY_OUTLIERS;
        let without: f64 = regular.iter().zip(extremes).map(|(fit, own)| own.1 * fit).sum();
        match with > without {
            true => (with - penalty, rows, share),
            false => (without - penalty, regular.into_iter().map(|fit| (1.0, fit)).collect(), 0.0),
        }
    };
    let best = LENGTHS
        .into_iter()
        .map(fitted)
        .reduce(|best, next| if next.0 > best.0 { next } else { best });
    best.map_or((Vec::new(), 0.0), |best| (best.1, best.2))
}

/// If far more of `size` rows are just suspect than their law allows, and they thin out from there: the
/// surprise up to which they are a tail that the fit has yet to take in. Otherwise 0.
pub(super) fn steady_reach(extremes: &[(Extreme, f64)], size: f64) -> f64 {
    let octave = |from: f64| -> f64 {
        extremes
            .iter()
            .filter(|row| (from..2.0 * from).contains(&row.0.surprise))
            .map(|row| row.1)
            .sum()
    };
    let (near, next) = (octave(SUSPECT), octave(2.0 * SUSPECT));
    let is_steady = near > 1.5 * size * (-SUSPECT).exp() + 2.0 && 2.0 * near > next;
    if is_steady { 8.0 * SUSPECT } else { 0.0 }
}
