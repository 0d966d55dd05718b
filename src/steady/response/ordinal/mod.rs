//! Ordered grades: a [cumulative logit model](Thresholds), with one linear predictor for all of them.
//! The thresholds are its shape. They are centred, so that the intercept keeps its place.

mod chain;
mod diagnosis;
mod mistakes;
mod search;
mod thresholds;

use std::sync::Arc;

use super::bernoulli::Bernoulli;
use super::{
    Chain, EffectPrior, FinalFit, FirstFit, Fitted, OutlierModel, Response, Shape, least_unit,
    multinomial, shortened,
};
use crate::data::cumulative::Thresholds;
use crate::data::dataset::Dataset;
use crate::data::distribution::Distribution;
use crate::error::{Result, require};
use crate::report::diagnostics::Diagnostics;
use crate::report::warning::Warning;
use crate::steady::working::Working;

/// The degrees of freedom of its loss with heavy tails.
const TAIL_FREEDOM: f64 = 10.0;

/// Until a fit has found the thresholds, there are none, and nothing is known of any row.
pub(super) static UNFITTED: Ordinal = Ordinal(Thresholds(Vec::new()));

#[derive(Clone)]
pub(super) struct Ordinal(Thresholds);

/// A response may have been moved a little from its grade.
fn grade(y: f64) -> usize {
    y.round() as usize
}

impl Response for Ordinal {
    fn estimator(&self) -> &'static str {
        "SteadyClassifier"
    }

    /// A grade with a single row learns from its neighbours.
    fn check(&self, data: &Dataset<'_>) -> Result<()> {
        data.require_uncensored()?;
        let classes = multinomial::classes(data);
        require(classes.is_some(), "y", "of three grades or more", "fewer")?;
        multinomial::check(data, classes.unwrap_or(0), 1.0)
    }

    fn with_shape(&self, shape: &Shape) -> Fitted {
        Arc::new(Self(shape.thresholds.clone().unwrap_or_default()))
    }

    fn distribution(&self) -> Option<Distribution> {
        Some(Distribution::Binomial)
    }

    fn thresholds(&self) -> Option<&Thresholds> {
        Some(&self.0)
    }

    fn saturates(&self) -> bool {
        true
    }

    fn least_unit(&self, values: &[f64], weights: &[f64]) -> f64 {
        least_unit(values, weights)
    }

    fn loss(&self, y: f64, eta: f64) -> f64 {
        (self.log_loss(y, eta) - self.0.least_log_loss(grade(y))).max(0.0)
    }

    fn log_loss(&self, y: f64, eta: f64) -> f64 {
        self.0.log_loss(grade(y), eta)
    }

    /// The curvature is the observed one, which is positive too.
    fn score_and_information(&self, y: f64, eta: f64) -> (f64, f64) {
        let (lower, higher) = self.0.beside(grade(y), eta);
        (lower - higher, (lower * (1.0 - lower) + higher * (1.0 - higher)).max(1e-8))
    }

    /// Its deviance is treated as the square of a t variable.
    fn heavy_tailed(&self, y: f64, _side: f64, eta: f64, _scale: f64) -> (f64, f64, f64) {
        let share = TAIL_FREEDOM / (TAIL_FREEDOM + 2.0 * self.loss(y, eta));
        shortened(self.score_and_information(y, eta), share)
    }

    /// The scores of all grades are of about one size.
    fn sampled_score(&self, _y: f64, _eta: f64) -> f64 {
        1.0
    }

    fn effect_prior(&self) -> EffectPrior {
        Bernoulli.effect_prior()
    }

    /// One for two rows outside the commonest grade.
    fn capacity(&self, y: &[f64], counts: &[f64]) -> f64 {
        let sizes = thresholds::sizes(y, counts);
        (sizes.iter().sum::<f64>() - sizes.into_iter().fold(0.0, f64::max)) / 2.0
    }

    fn outlier_model<'a>(&self, working: &'a Working) -> Box<dyn OutlierModel + 'a> {
        Box::new(search::Concentration::new(working))
    }

    fn chain<'a>(&self, working: &'a Working, first: FirstFit<'_>) -> Box<dyn Chain + 'a> {
        Box::new(chain::Laplace::new(working, first))
    }

    fn diagnose(&self, fit: &FinalFit<'_, '_>) -> (Diagnostics, Vec<Warning>) {
        diagnosis::diagnose(self, fit)
    }
}
