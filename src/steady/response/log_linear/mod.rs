//! Counts and amounts whose mean is the exponential of the linear predictor: Poisson, negative
//! binomial, gamma and Tweedie responses. They differ only in their `law`.
//!
//! The coefficients follow the quasi-likelihood (Wedderburn 1974) of the trusted rows, so they are
//! those of the mean, also where the responses have a longer tail than their family.

mod chain;
mod density;
mod diagnosis;
mod law;
mod rows;
mod search;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use super::{
    Chain, EffectPrior, FinalFit, FirstFit, Fitted, OutlierModel, Response, Shape, least_unit,
    shortened,
};
use crate::data::dataset::Dataset;
use crate::data::distribution::{Distribution, Moments};
use crate::error::{Result, require, require_values};
use crate::report::diagnostics::Diagnostics;
use crate::report::warning::Warning;
use crate::robust::univariate::{median, normalized};
use crate::steady::working::Working;

/// With any shape, until a fit has found one.
pub(super) const POISSON: LogLinear = LogLinear::new(Distribution::Poisson);
pub(super) const NEGATIVE_BINOMIAL: LogLinear =
    LogLinear::new(Distribution::NegativeBinomial { shape: 1.0 });
pub(super) const GAMMA: LogLinear = LogLinear::new(Distribution::Gamma { shape: 1.0 });
pub(super) const TWEEDIE: LogLinear =
    LogLinear::new(Distribution::Tweedie { power: 1.5, dispersion: 1.0 });

/// The largest response, and the largest loss or score of a row.
const HUGE: f64 = 1e100;
/// The degrees of freedom of its loss with heavy tails.
const TAIL_FREEDOM: f64 = 10.0;

#[derive(Clone, Copy)]
pub(super) struct LogLinear {
    /// It gives the rows their weights in the fit.
    family: Distribution,
    /// It judges the rows. For overdispersed Poisson counts it is negative binomial.
    law: Distribution,
    /// The variance of the scores over that which the family expects.
    inflation: f64,
}

impl LogLinear {
    const fn new(family: Distribution) -> Self {
        Self { family, law: family, inflation: 1.0 }
    }
}

impl Response for LogLinear {
    fn estimator(&self) -> &'static str {
        "SteadyRegressor"
    }

    fn check(&self, data: &Dataset<'_>) -> Result<()> {
        data.require_uncensored()?;
        if self.family.gamma_shape().is_some() {
            let expected = "positive for the gamma family (the tweedie family takes zeros)";
            require_values("y", expected, data.y, |_, y| y > 0.0)?;
        }
        self.family.check_response(data)?;
        let is_usable = |_, y: f64| y == 0.0 || (HUGE.recip()..=HUGE).contains(&y);
        require_values("y", "0 or between 1e-100 and 1e100", data.y, is_usable)?;
        let any = data.weighted_rows().iter().any(|&row| data.y[row] > 0.0);
        require(any, "y", "positive in some row that has weight", "only zeros")
    }

    fn with_shape(&self, shape: &Shape) -> Fitted {
        let law = shape.predictive.unwrap_or(self.law);
        let family = if self.family == Distribution::Poisson { self.family } else { law };
        Arc::new(Self { family, law, inflation: 1.0 })
    }

    fn distribution(&self) -> Option<Distribution> {
        Some(if self.family == Distribution::Poisson { self.family } else { self.law })
    }

    fn predictive(&self) -> Option<Distribution> {
        Some(self.law)
    }

    fn takes_precisions(&self) -> bool {
        !law::is_of_counts(self.family)
    }

    /// The median of the positive responses, times their share.
    fn level(&self, y: &[f64], offsets: &[f64], weights: &[f64]) -> f64 {
        let positive = (0..y.len()).filter(|&i| y[i] > 0.0 && weights[i] > 0.0);
        let (logs, shares): (Vec<f64>, Vec<f64>) =
            positive.map(|i| (y[i].ln() - offsets[i], weights[i])).unzip();
        match logs.is_empty() {
            true => 0.0,
            false => shares.iter().sum::<f64>().ln() + median(&logs, &normalized(shares)),
        }
    }

    fn least_unit(&self, values: &[f64], weights: &[f64]) -> f64 {
        least_unit(values, weights)
    }

    fn loss(&self, y: f64, eta: f64) -> f64 {
        (self.family.half_deviance(y, eta, 1.0) / self.inflation).min(HUGE)
    }

    fn score_and_information(&self, y: f64, eta: f64) -> (f64, f64) {
        let Moments { mean, information, .. } = self.family.moments(eta, 1.0);
        let information = information / self.inflation;
        // The floor keeps the target of a row with a tiny mean finite.
        ((information * (y / mean - 1.0)).clamp(-HUGE, HUGE), information.clamp(1e-10, HUGE))
    }

    /// Its deviance is treated as the square of a t variable.
    fn heavy_tailed(&self, y: f64, _side: f64, eta: f64, _scale: f64) -> (f64, f64, f64) {
        let share = TAIL_FREEDOM / (TAIL_FREEDOM + 2.0 * self.loss(y, eta).max(0.0));
        shortened(self.score_and_information(y, eta), share)
    }

    /// Above its response the loss of a row may be nearly flat, and a longer step would be lost there.
    fn longest_rise(&self) -> f64 {
        4.0
    }

    /// Bounded, since the rows may not have been judged yet.
    fn sampled_score(&self, y: f64, eta: f64) -> f64 {
        let (score, information) = self.score_and_information(y, eta);
        score.min(3.0 * information.sqrt().max(1.0))
    }

    /// In the log of the mean, per SD of a feature.
    fn effect_prior(&self) -> EffectPrior {
        EffectPrior { variance: 0.25, most_variance: 16.0, fixed_ridge: 0.0025 }
    }

    fn capacity(&self, y: &[f64], counts: &[f64]) -> f64 {
        y.iter().zip(counts).filter(|row| *row.0 > 0.0).map(|row| row.1).sum()
    }

    fn comparable(&self, working: &Working) -> Vec<f64> {
        working
            .y
            .iter()
            .zip(&working.offsets)
            .map(|(y, offset)| (y / offset.exp()).ln_1p())
            .collect()
    }

    fn outlier_model<'a>(&self, working: &'a Working) -> Box<dyn OutlierModel + 'a> {
        Box::new(search::Concentration::new(self.family, working))
    }

    fn chain<'a>(&self, working: &'a Working, first: FirstFit<'_>) -> Box<dyn Chain + 'a> {
        Box::new(chain::Laplace::new(self.family, working, first))
    }

    fn diagnose(&self, fit: &FinalFit<'_, '_>) -> (Diagnostics, Vec<Warning>) {
        diagnosis::diagnose(self, fit)
    }
}
