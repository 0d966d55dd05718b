//! The rows under one fit, and the shape of their law by maximum likelihood.

use super::law::{Peaks, is_of_counts, widened};
use super::{HUGE, LogLinear};
use crate::data::distribution::{Distribution, Moments, SHAPES, logistic};
use crate::data::sample::even_steps;
use crate::robust::numeric::peak;
use crate::steady::contamination::BEYOND_CHANCE;
use crate::steady::regression::Coefficients;
use crate::steady::working::Working;

/// A Tweedie power stays within these, beyond which its density has spikes.
const POWERS: (f64, f64) = (1.1, 1.9);
/// The family's own variance counts as this many rows in the estimate of the scores' variance.
const TRUSTED_ROWS: f64 = 20.0;

/// What an estimate of the shape may cost.
#[derive(Clone, Copy)]
pub(super) struct Care {
    /// The most zeros, and the most positive responses.
    rows: usize,
    /// Whether the Tweedie power is estimated too.
    with_power: bool,
}

impl Care {
    pub const ROUGH: Self = Self { rows: 300, with_power: false };
    pub const FULL: Self = Self { rows: 3000, with_power: true };
}

pub(super) struct Rows<'a> {
    pub working: &'a Working,
    /// The linear predictor without the offsets.
    pub linear: Vec<f64>,
    /// The SD that filled values add to it.
    doubts: Vec<f64>,
}

impl<'a> Rows<'a> {
    /// `linear` is that of `fit`, with any random intercepts.
    pub fn new(working: &'a Working, fit: &Coefficients, linear: Vec<f64>) -> Self {
        Self { working, linear, doubts: working.filling_doubts(fit) }
    }

    pub fn eta(&self, i: usize) -> f64 {
        self.linear[i] + self.working.offsets[i]
    }

    pub fn law(&self, usual: Distribution, i: usize) -> Distribution {
        widened(usual, self.eta(i), self.working.observations.precisions[i], self.doubts[i])
    }

    /// What each row counts for in the fit: less as it is doubted, or its own law is wider.
    pub fn counts(&self, law: Distribution, trust: &[f64]) -> Vec<f64> {
        let information = |law: Distribution, i: usize| law.moments(self.eta(i), 1.0).information;
        let count = |i: usize| {
            let own = self.law(law, i);
            let share = if own == law { 1.0 } else { information(own, i) / information(law, i) };
            self.working.counts()[i] * trust[i] * share
        };
        (0..trust.len()).map(count).collect()
    }

    /// The law of this `family` that suits the trusted rows best. Counts are negative binomial.
    pub fn fitted_law(&self, family: Distribution, trust: &[f64], care: Care) -> Distribution {
        let sample = Thinned::new(self, trust, care.rows);
        let best = |start: f64, bounds, law: &dyn Fn(f64) -> Distribution| {
            let peaks = Peaks::new(law(0.0));
            let found = law(peak(start, bounds, |at| sample.log_likelihood(law(at), &peaks)));
            (found, peaks)
        };
        let shapes = (SHAPES.0.ln(), SHAPES.1.ln());
        let shape = |log: f64| log.exp().clamp(SHAPES.0 / 2.0, 2.0 * SHAPES.1);
        let Distribution::Tweedie { power, .. } = family else {
            let (start, family) = match is_of_counts(family) {
                true => (sample.moment_shape(), Distribution::NegativeBinomial { shape: 1.0 }),
                false => (sample.mean_deviance(family.with_shape(1.0)).recip(), family),
            };
            return best(start.ln(), shapes, &|log| family.with_shape(shape(log))).0;
        };
        let with_power = |power: f64| {
            let law = |log: f64| Distribution::Tweedie { power, dispersion: log.exp() };
            // The dispersion at which a typical row has the information 1.
            let unit = (2.0 - power) * sample.mean(|i| self.eta(i).clamp(-230.0, 230.0));
            best(sample.mean_deviance(law(0.0)).ln(), (unit - shapes.1, unit + 12.0), &law)
        };
        if !care.with_power {
            return with_power(power).0;
        }
        let power_at = |logit: f64| (1.0 + logistic(logit)).clamp(1.05, 1.95);
        let limit = ((POWERS.1 - 1.0) / (POWERS.0 - 1.0)).ln();
        let profile = |logit: f64| {
            let (law, peaks) = with_power(power_at(logit));
            sample.log_likelihood(law, &peaks)
        };
        with_power(power_at(peak(((power - 1.0) / (2.0 - power)).ln(), (-limit, limit), profile))).0
    }

    /// The response with that law, whose evidence follows the variance that the scores show.
    pub fn response(&self, family: Distribution, trust: &[f64]) -> LogLinear {
        let mut law = self.fitted_law(family, trust, Care::FULL);
        if family == Distribution::Poisson {
            let (sample, peaks) = (Thinned::new(self, trust, Care::FULL.rows), Peaks::new(law));
            let gain = sample.log_likelihood(law, &peaks) - sample.log_likelihood(family, &peaks);
            law = if 2.0 * gain > BEYOND_CHANCE / 2.0 { law } else { family };
        }
        let family = if family == Distribution::Poisson { family } else { law };
        let (mut squares, mut expected, mut informations) = (0.0, 0.0, 0.0);
        for (i, count) in self.counts(law, trust).into_iter().enumerate().filter(|row| row.1 > 0.0)
        {
            let Moments { mean, information, .. } = family.moments(self.eta(i), 1.0);
            let share = count / (trust[i] * self.working.counts()[i]);
            squares +=
                count * share * (information * (self.working.y[i] / mean - 1.0)).min(HUGE).powi(2);
            expected += count * information;
            informations += count * (share * information).min(1.0);
        }
        let weight = informations / (informations + TRUSTED_ROWS);
        let inflation = 1.0 + weight * (squares / expected - 1.0);
        LogLinear {
            family,
            law,
            inflation: if inflation.is_finite() { inflation.max(0.25) } else { 1.0 },
        }
    }
}

/// Some of the trusted rows, each with the count that it stands for.
struct Thinned<'r, 'a> {
    rows: &'r Rows<'a>,
    counts: Vec<(usize, f64)>,
}

impl<'r, 'a> Thinned<'r, 'a> {
    /// Rare positive responses are all kept.
    fn new(rows: &'r Rows<'a>, trust: &[f64], most: usize) -> Self {
        let (working, mut counts) = (rows.working, Vec::new());
        for positive in [false, true] {
            let is_own = |&i: &usize| trust[i] > 0.0 && (working.y[i] > 0.0) == positive;
            let own = Vec::from_iter((0..trust.len()).filter(is_own));
            let stride = (own.len() as f64 / most as f64).max(1.0);
            let kept = even_steps(own.len(), most).map(|at| own[at]);
            counts.extend(kept.map(|i| (i, stride * trust[i] * working.counts()[i])));
        }
        Self { rows, counts }
    }

    fn sum(&self, value: impl Fn(usize) -> f64) -> f64 {
        self.counts.iter().map(|&(i, count)| count * value(i)).sum()
    }

    fn mean(&self, value: impl Fn(usize) -> f64) -> f64 {
        self.sum(value) / self.sum(|_| 1.0).max(f64::MIN_POSITIVE)
    }

    fn half_deviance(&self, law: Distribution, i: usize) -> f64 {
        law.half_deviance(self.rows.working.y[i], self.rows.eta(i), 1.0).min(HUGE)
    }

    fn mean_deviance(&self, law: Distribution) -> f64 {
        2.0 * self.mean(|i| self.half_deviance(law, i)).max(f64::MIN_POSITIVE)
    }

    /// Of a negative binomial law, from the variance beyond Poisson's.
    fn moment_shape(&self) -> f64 {
        let (y, mean) =
            (&self.rows.working.y, |i: usize| self.rows.eta(i).clamp(-230.0, 230.0).exp());
        let relative = |i: usize, square: f64| square / (1.0 + mean(i)).powi(2);
        let excess = self.sum(|i| relative(i, (y[i] - mean(i)).powi(2) - y[i]));
        if excess > 0.0 { self.sum(|i| relative(i, mean(i).powi(2))) / excess } else { SHAPES.1 }
    }

    fn log_likelihood(&self, usual: Distribution, peaks: &Peaks) -> f64 {
        self.sum(|i| {
            let law = self.rows.law(usual, i);
            peaks.log(law, self.rows.working.y[i]) - self.half_deviance(law, i)
        })
    }
}
