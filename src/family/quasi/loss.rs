//! Minus the integral of the score `v (H(r) - E H(r)) sqrt(information)` in the linear predictor,
//! where `H` clips the Pearson residual `r`. Without clipping it is half the deviance.

use std::collections::BTreeMap;

use super::bias::Bias;
use super::canonical::Canonical;
use crate::data::distribution::{Distribution, Moments};
use crate::family::glm::likelihood::Likelihood;
use crate::family::loss::{FamilyLoss, Shape};
use crate::robust::numeric::normal_expectation;
use crate::solver::{Expansion, GlmRow, Loss, Rows, Value};

pub(super) struct QuasiLoss {
    likelihood: Likelihood,
    tuning: f64,
    /// One per group of rows.
    biases: Vec<Bias>,
    /// A quicker way to the same numbers, where there is one.
    canonical: Option<Canonical>,
}

/// One row at one linear predictor, with its offset.
#[derive(Clone, Copy)]
struct Observation {
    y: f64,
    eta: f64,
    trials: f64,
    group: usize,
    /// -1 where failures stand for successes, since a probability is more precise below one half.
    sign: f64,
}

impl QuasiLoss {
    /// Puts what it needs of each row in `rows.y`: unless it is canonical, the row's integral at its
    /// own best fit, from where its loss is counted.
    pub fn new(likelihood: Likelihood, tuning: f64, rows: &mut Rows) -> Self {
        let bias = |&trials: &f64| Bias::new(likelihood.distribution, trials, tuning);
        let canonical = Canonical::of(&likelihood, rows).filter(|_| tuning.is_infinite());
        let loss = Self {
            biases: likelihood.trials.iter().map(bias).collect(),
            likelihood,
            tuning,
            canonical,
        };
        let mut known = BTreeMap::new();
        let counts = loss.likelihood.distribution.gamma_shape().is_none();
        for (y, row) in rows.y.iter_mut().zip(&rows.glm) {
            *y = match canonical {
                Some(Canonical::Poisson) if *y > 0.0 => y.ln(),
                _ if tuning.is_infinite() => 0.0,
                _ if counts => {
                    *known.entry((y.to_bits(), row.group)).or_insert_with(|| loss.lowest_value(row))
                }
                _ => loss.lowest_value(row),
            };
        }
        loss
    }

    fn lowest_value(&self, row: &GlmRow) -> f64 {
        let distribution = self.likelihood.distribution;
        let own = distribution.link(row.observed, self.likelihood.trials[row.group]);
        let mut at = self.observation(row, own - row.offset);
        for _ in 0..if at.y > 0.0 { 20 } else { 0 } {
            let information = distribution.moments(at.eta, at.trials).information;
            let residual = self.biases[at.group].at(at.eta)[1] / information.sqrt();
            let eta = distribution.link(self.mean_at(at, residual), at.trials);
            if (eta - std::mem::replace(&mut at.eta, eta)).powi(2) * information < 1e-12 {
                break;
            }
        }
        self.integral(at)
    }

    #[inline]
    fn observation(&self, row: &GlmRow, fit: f64) -> Observation {
        let (eta, group) = (fit + row.offset, row.group);
        let trials = self.likelihood.trials[group];
        match self.likelihood.distribution.has_trials() && eta > 0.0 {
            true => Observation { y: trials - row.observed, eta: -eta, trials, group, sign: -1.0 },
            false => Observation { y: row.observed, eta, trials, group, sign: 1.0 },
        }
    }

    /// The mean at which a row has this Pearson residual.
    fn mean_at(&self, Observation { y, trials, .. }: Observation, residual: f64) -> f64 {
        let (linear, square) = self.likelihood.distribution.variance_terms(trials);
        let r2 = residual * residual;
        let root = (r2 * (4.0 * y * (linear + square * y) + r2 * linear * linear).max(0.0)).sqrt();
        let sum = 2.0 * y + r2 * linear + root;
        if residual > 0.0 { 2.0 * y * y / sum } else { sum / (2.0 * (1.0 - r2 * square)) }
    }

    /// The integral of `sqrt(information)` up to the linear predictor with this mean.
    fn stabilized(&self, mean: f64, eta: f64, trials: f64) -> f64 {
        match self.likelihood.distribution {
            Distribution::Poisson => 2.0 * mean.sqrt(),
            successes @ (Distribution::Binomial | Distribution::BetaBinomial { .. }) => {
                let dispersion = successes.variance_terms(trials).0;
                2.0 * (trials / dispersion).sqrt() * (mean / trials).sqrt().asin()
            }
            Distribution::NegativeBinomial { shape } => {
                2.0 * shape.sqrt() * (mean / shape).sqrt().asinh()
            }
            amounts => amounts.shape().unwrap_or(1.0).sqrt() * eta,
        }
    }

    #[inline]
    fn integral(&self, at: Observation) -> f64 {
        let (Observation { y, eta, trials, .. }, distribution) = (at, self.likelihood.distribution);
        if self.tuning.is_infinite() {
            return distribution.half_deviance(y, eta, trials);
        }
        let (Moments { mean, variance, .. }, bias) =
            (distribution.moments(eta, trials), self.biases[at.group].at(eta)[0]);
        if (y - mean).abs() <= self.tuning * variance.sqrt() {
            return distribution.half_deviance(y, eta, trials) + bias;
        }
        let edge = self.mean_at(at, self.tuning.copysign(y - mean));
        let edge_eta = distribution.link(edge, trials);
        let beyond = self.stabilized(mean, eta, trials) - self.stabilized(edge, edge_eta, trials);
        distribution.half_deviance(y, edge_eta, trials) + self.tuning * beyond.abs() + bias
    }

    /// The score, a positive weight that is safe to step with, and the curvature.
    #[inline]
    fn terms(&self, Observation { y, eta, trials, group, sign }: Observation) -> [f64; 3] {
        let distribution = self.likelihood.distribution;
        let Moments { mean, variance, information } = distribution.moments(eta, trials);
        let (linear, square) = distribution.variance_terms(trials);
        let [_, bias, bias_slope] = self.biases[group].at(eta);
        // The slope of the mean over the variance, which is constant under a canonical link.
        let ratio = if square > 0.0 { information / mean } else { linear.recip() };
        if (y - mean).powi(2) <= self.tuning * self.tuning * variance {
            let observed = if square > 0.0 { (linear + square * y) * ratio } else { 1.0 };
            return [
                sign * ((y - mean) * ratio - bias),
                information,
                information * observed + bias_slope,
            ];
        }
        let pull = self.tuning * information.sqrt();
        let growth = if square > 0.0 { linear * ratio } else { 1.0 + 2.0 * square / linear * mean };
        let secant = pull / (distribution.rough_link(y, trials) - eta).abs();
        let pull = pull.copysign(y - mean);
        let safe =
            if secant < information || y > mean { secant.min(pull.abs()) } else { information };
        [sign * (pull - bias), safe, bias_slope - pull * growth / 2.0]
    }
}

impl Loss for QuasiLoss {
    fn value(&self, rows: &Rows, fit: &[f64], _: f64, scratch: &mut Vec<f64>) -> Value {
        if let Some(canonical) = self.canonical {
            return Value { loss: canonical.value(rows, fit, scratch), scale: 1.0 };
        }
        let mut loss = 0.0;
        for (i, row) in rows.glm.iter().enumerate() {
            let share = rows.weight[i] * row.leverage_weight;
            if share > 0.0 {
                loss += share * (self.integral(self.observation(row, fit[i])) - rows.y[i]);
            }
        }
        Value { loss: if loss < 0.0 { 0.0 } else { loss }, scale: 1.0 }
    }

    fn expand(&self, rows: &Rows, fit: &[f64], _: f64, out: &mut Expansion) {
        match self.canonical {
            Some(canonical) => canonical.expand(rows, fit, out),
            None => out.fill_glm(rows, fit, |row, fit| self.terms(self.observation(row, fit))),
        }
    }

    /// Towards a mean of 0, the deviance and the tabulated bias nearly cancel.
    fn resolution(&self) -> f64 {
        if self.tuning.is_finite() { 1e-12 } else { 1e-30 }
    }

    fn has_steady_curvature(&self) -> bool {
        self.tuning.is_infinite()
    }
}

impl FamilyLoss for QuasiLoss {
    fn shape(&self) -> Shape<'_> {
        Shape::Smooth
    }

    fn weight(&self, pearson_residual: f64, _: f64) -> f64 {
        (self.tuning / pearson_residual.abs()).min(1.0)
    }

    fn weights(&self, rows: &Rows, fit: &[f64], scale: f64) -> Vec<f64> {
        self.likelihood.by_row(rows, fit, |y, eta, trials| {
            let Moments { mean, variance, .. } = self.likelihood.distribution.moments(eta, trials);
            self.weight((y - mean) / variance.sqrt(), scale)
        })
    }

    /// `E[H'] / E[H^2]` for normal residuals puts the loss on the scale of a log-likelihood.
    fn deviance(&self, value: Value, _: f64) -> f64 {
        let expect = |term: &dyn Fn(f64) -> f64| normal_expectation([self.tuning; 3], term);
        let factor =
            expect(&|r| f64::from(r < self.tuning)) / expect(&|r| r.min(self.tuning).powi(2));
        2.0 * factor * value.loss
    }

    fn likelihood(&self) -> Option<&Likelihood> {
        Some(&self.likelihood)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::family::loss::tests::{assert_expansion_matches_differences, glm_rows};
    use crate::simd::testing::assert_paths_agree;

    #[test]
    fn every_distribution_has_the_derivatives_that_it_reports_and_rows_are_lowest_at_0() {
        for distribution in [
            Distribution::Poisson,
            Distribution::Binomial,
            Distribution::BetaBinomial { shape: 4.0 },
            Distribution::Gamma { shape: 3.0 },
            Distribution::NegativeBinomial { shape: 3.0 },
        ] {
            for tuning in [0.6, 1.345, f64::INFINITY] {
                let least = f64::from(distribution.gamma_shape().is_some()) * 0.02;
                let mut rows = glm_rows(&[1.0, 3.0, 7.0, 11.0, least, 12.0, 12.0, least]);
                let likelihood = Likelihood { distribution, trials: vec![12.0] };
                let loss = QuasiLoss::new(likelihood, tuning, &mut rows);
                let fit = [-1.03, 0.52, 1.21, 2.07, 1.73, -2.31, 3.05, -1.57];
                assert_expansion_matches_differences(&loss, &rows, &fit);
                for (row, lowest) in rows.glm.iter().zip(&rows.y).filter(|_| tuning.is_finite()) {
                    let value =
                        |step| loss.integral(loss.observation(row, f64::from(step) / 200.0));
                    let found = (-3000..3000).map(value).fold(f64::MAX, f64::min);
                    assert!((-1e-8..1e-4).contains(&(found - lowest)), "{distribution:?} {row:?}");
                }
            }
        }
    }

    #[test]
    fn the_canonical_loops_agree_with_the_general_ones() {
        let fit = Vec::from_iter((0..37).map(|i| 1.5 * f64::from(i - 20)));
        for (distribution, most) in [(Distribution::Poisson, 9), (Distribution::Binomial, 2)] {
            let compute = |quick: bool| {
                let mut rows = glm_rows(&Vec::from_iter((0..37).map(|i| f64::from(i % most))));
                let loss = QuasiLoss::new(
                    Likelihood { distribution, trials: vec![1.0] },
                    f64::INFINITY,
                    &mut rows,
                );
                let loss = QuasiLoss { canonical: loss.canonical.filter(|_| quick), ..loss };
                if loss.canonical.is_none() {
                    rows.y.fill(0.0);
                }
                let (value, mut out) =
                    (loss.value(&rows, &fit, 0.0, &mut Vec::new()), Expansion::default());
                loss.expand(&rows, &fit, 1.0, &mut out);
                [vec![value.loss], out.neg_gradient, out.surrogate, out.curvature].concat()
            };
            assert_paths_agree(|| compute(true));
            for (quick, general) in compute(true).iter().zip(compute(false)) {
                assert!((quick - general).abs() <= 1e-12 * general.abs(), "{quick} {general}");
            }
        }
    }
}
