//! Two classes: a logistic model, with blocks of rows in which labels may be arbitrary.

mod chain;
mod diagnosis;
mod search;

use std::sync::Arc;

use super::{
    Chain, EffectPrior, FinalFit, FirstFit, Fitted, OutlierModel, Response, Shape, least_unit,
    multinomial, shortened,
};
use crate::data::dataset::{Dataset, require_two_classes};
use crate::data::distribution::{Distribution, logistic, softplus};
use crate::error::Result;
use crate::linalg::dot;
use crate::report::diagnostics::Diagnostics;
use crate::report::warning::Warning;
use crate::steady::contamination::{Contamination, Kind};
use crate::steady::working::Working;

pub(super) struct Bernoulli;

/// The factor by which the log odds are smaller on average over groups whose intercepts have this
/// `variance` (Zeger, Liang and Albert 1988).
pub(super) fn flattening(variance: f64) -> f64 {
    (1.0 + 0.346 * variance).sqrt()
}

impl Response for Bernoulli {
    fn estimator(&self) -> &'static str {
        "SteadyClassifier"
    }

    fn check(&self, data: &Dataset<'_>) -> Result<()> {
        data.require_uncensored()?;
        multinomial::classes(data)
            .map_or_else(|| require_two_classes(data), |count| multinomial::check(data, count, 2.0))
    }

    fn predictors(&self, data: &Dataset<'_>) -> usize {
        multinomial::classes(data).unwrap_or(1)
    }

    fn with_shape(&self, _shape: &Shape) -> Fitted {
        Arc::new(Self)
    }

    fn distribution(&self) -> Option<Distribution> {
        Some(Distribution::Binomial)
    }

    fn saturates(&self) -> bool {
        true
    }

    fn least_unit(&self, values: &[f64], weights: &[f64]) -> f64 {
        least_unit(values, weights)
    }

    /// `y` may be a probability.
    fn loss(&self, y: f64, eta: f64) -> f64 {
        softplus(eta) - y * eta
    }

    fn score_and_information(&self, y: f64, eta: f64) -> (f64, f64) {
        let chance = logistic(eta);
        // The floor keeps the target of a sure row's regression finite.
        (y - chance, (chance * (1.0 - chance)).max(1e-8))
    }

    /// The score of a label is bounded as it is.
    fn heavy_tailed(&self, y: f64, _side: f64, eta: f64, _scale: f64) -> (f64, f64, f64) {
        shortened(self.score_and_information(y, eta), 1.0)
    }

    /// In log odds per SD of a feature. Without a limit, separated classes would have endless effects.
    fn effect_prior(&self) -> EffectPrior {
        EffectPrior { variance: 1.0, most_variance: 16.0, fixed_ridge: 0.0025 }
    }

    /// One for two rows of the rarer class. More could stand in for the labels' own randomness.
    fn capacity(&self, y: &[f64], counts: &[f64]) -> f64 {
        let ones = dot(y, counts);
        ones.min(counts.iter().sum::<f64>() - ones) / 2.0
    }

    fn outlier_model<'a>(&self, working: &'a Working) -> Box<dyn OutlierModel + 'a> {
        Box::new(search::Concentration {
            working,
            contamination: Contamination::new(working, Kind::Labels),
        })
    }

    fn chain<'a>(&self, working: &'a Working, first: FirstFit<'_>) -> Box<dyn Chain + 'a> {
        Box::new(chain::PolyaGamma::new(working, first))
    }

    fn diagnose(&self, fit: &FinalFit<'_, '_>) -> (Diagnostics, Vec<Warning>) {
        diagnosis::diagnose(fit)
    }
}
