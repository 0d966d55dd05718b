//! Grades that have nothing to do with their rows. Unlike a wrong label of two classes, a grade can be many
//! steps off, and a few of those flatten the fit. With `h` half even and half as the grades occur:
//!
//! ```text
//! P(grade) = (1 - rate) f(grade | eta) + rate h(grade)
//! ```
//!
//! The rate, the thresholds and the steepness of the fit are found together, by the EM algorithm.

use super::thresholds::{FREE, Fitted, Rows, sizes};
use super::{Ordinal, grade};
use crate::linalg::dot;
use crate::steady::contamination::{Contamination, Extreme, MAJORITY, RowFit, Verdict};
use crate::steady::regression::times;
use crate::steady::response::Response;
use crate::steady::working::Working;

/// The log-likelihood that mistakes have to gain. A flatter fit explains a few of them as well.
const LEAST_GAIN: f64 = 4.0;
const FIRST_RATE: f64 = 0.1;
/// The steps end after this many, or once one gains less than this.
const MOST_STEPS: usize = 25;
const SETTLED: f64 = 0.1;

struct Grades<'a> {
    response: &'a Ordinal,
    linear: &'a [f64],
}

impl RowFit for Grades<'_> {
    fn linear(&self) -> &[f64] {
        self.linear
    }

    fn half_deviance(&self, _i: usize, y: f64, linear: f64) -> f64 {
        self.response.loss(y, linear)
    }

    fn extreme(&self, _i: usize, _half_deviance: f64) -> Option<Extreme> {
        None
    }
}

/// The verdict on blocks of rows and on single ones, under a `response` and its `linear` predictor. Its
/// log-likelihood is the whole one.
pub(super) fn judge(
    (working, contamination): (&Working, &Contamination<'_>),
    response: &Ordinal,
    linear: &[f64],
) -> Verdict {
    let (y, mut verdict) = (&working.y, contamination.judge(&Grades { response, linear }));
    let counts = &times(working.counts(), &verdict.trust);
    let least = Vec::from_iter(y.iter().map(|&y| response.0.least_log_loss(grade(y))));
    verdict.log_likelihood -= dot(&least, working.counts());

    let rows = Rows { y, linear, counts };
    let plain = rows.fitted(FREE);
    let without = -dot(&rows.log_losses(&plain), counts);
    let (with, trust) = rows.with_mistakes(plain);
    let as_given =
        -dot(&Vec::from_iter((0..y.len()).map(|i| response.log_loss(y[i], linear[i]))), counts);
    verdict.log_likelihood += without.max(with - LEAST_GAIN) - as_given;
    if with - LEAST_GAIN > without {
        verdict.trust = times(&verdict.trust, &trust);
    }
    verdict
}

impl Rows<'_> {
    fn log_losses(self, fit: &Fitted) -> Vec<f64> {
        let loss = |(&y, eta): (&f64, &f64)| fit.response.log_loss(y, fit.factor * eta + fit.shift);
        self.y.iter().zip(self.linear).map(loss).collect()
    }

    /// The log-likelihood of the mixture and the trust in each row, from a `fit` without mistakes on.
    fn with_mistakes(self, mut fit: Fitted) -> (f64, Vec<f64>) {
        let sizes = sizes(self.y, self.counts);
        let (total, even) = (sizes.iter().sum::<f64>(), (sizes.len() as f64).recip());
        let arbitrary =
            Vec::from_iter(self.y.iter().map(|&y| f64::midpoint(even, sizes[grade(y)] / total)));
        let (mut rate, mut before) = (FIRST_RATE, f64::MIN);
        for step in 1.. {
            let regular = Vec::from_iter(self.log_losses(&fit).iter().map(|loss| (-loss).exp()));
            let mixed = |rate: f64| {
                regular.iter().zip(&arbitrary).map(move |(f, h)| (1.0 - rate) * f + rate * h)
            };
            let trust = |rate: f64| {
                Vec::from_iter(mixed(rate).zip(&regular).map(|(both, f)| (1.0 - rate) * f / both))
            };
            // Steps for the rate alone are cheap, and the first one keeps its high start.
            for _ in (0..MOST_STEPS).filter(|_| step > 1) {
                rate = (1.0 - dot(&trust(rate), self.counts) / total).clamp(1e-6, 1.0 - MAJORITY);
            }
            let log_likelihood = dot(&Vec::from_iter(mixed(rate).map(f64::ln)), self.counts);
            if step == MOST_STEPS || log_likelihood < before + SETTLED {
                return (log_likelihood, trust(rate));
            }
            before = log_likelihood;
            fit = Rows { counts: &times(self.counts, &trust(rate)), ..self }.fitted(FREE);
        }
        unreachable!("the steps end")
    }
}
