//! The outlier rules that families choose from.

use ndarray::Array1;
use rand::SeedableRng;
use rand::rngs::ChaCha8Rng;
use statrs::distribution::{ContinuousCDF, Normal};

use super::loss::ROUNDING;
use super::response::Response;
use crate::data::context::Context;
use crate::data::dataset::Dataset;
use crate::data::distribution::{Distribution, softplus};
use crate::data::estimate::Estimate;
use crate::data::sample::Sample;
use crate::error::Result;
use crate::robust::univariate::{
    NORMAL_QUARTILE, OUTLIER_CUTOFF, core_scale, equal_weights, mean, quantile,
};

/// A label looks wrong where the odds against it are above this.
const ODDS_AGAINST: f64 = 19.0;

/// A fit on every row of the data.
pub(crate) struct FittedRows<'a, 'data> {
    pub context: &'a Context<'data>,
    pub estimate: &'a Estimate,
    pub response: &'a Response,
    /// In the user's units, without any offset.
    pub predictor: &'a [f64],
    /// The residuals that the loss measures, in working units.
    pub errors: &'a [f64],
    /// The effective degrees of freedom.
    pub freedom: f64,
    pub seed: u64,
}

/// In the user's units, by row of the data.
pub(crate) struct Residuals {
    pub fitted: Array1<f64>,
    pub values: Array1<f64>,
    /// A residual outside these is an outlier.
    pub bounds: (f64, f64),
    /// A robust standard deviation.
    pub sd: f64,
    /// The SD of the noise in a regular row.
    pub prediction_scale: f64,
}

impl FittedRows<'_, '_> {
    /// The normalized median absolute residual, in the user's units.
    pub(super) fn median_scale(&self) -> f64 {
        // With scale 0 the fit passes through one row per degree of freedom, and those residuals
        // say nothing about the noise.
        let used = (self.freedom / self.context.whole.size).min(1.0);
        let forced = if self.estimate.scale == 0.0 { used } else { 0.0 };
        let sizes = self.errors.iter().map(|error| error.abs());
        let typical = quantile(sizes, &self.response.rows.weight, (1.0 + forced) / 2.0);
        if typical > ROUNDING { self.response.units.scale * typical / NORMAL_QUARTILE } else { 0.0 }
    }

    /// The `1/n` and `1 - 1/n` quantiles of deviance residuals drawn from the fitted model (Valdora
    /// and Agostinelli 2023, section 7).
    pub(super) fn bootstrap_bounds(&self, distribution: Distribution) -> Result<(f64, f64)> {
        let size = self.context.whole.size.min(1e6);
        let draws = (100.0 * size).clamp(1e4, 1e5).max(5.0 * size);
        let simulated = simulated_residuals(
            (self.context, &self.context.whole),
            distribution,
            self.predictor,
            draws,
            self.seed,
        )?;
        let weights = equal_weights(simulated.len());
        let bound = |share| quantile(simulated.iter().copied(), &weights, share);
        Ok((bound(size.recip()), bound(1.0 - size.recip())))
    }

    /// The same quantiles of a normal variable, moved by the mean that a small shape gives a deviance
    /// residual. Labels have a rule of their own.
    pub(super) fn tail_bounds(&self, distribution: Distribution) -> (f64, f64) {
        if distribution.is_binary(&self.context.data) {
            return label_bounds(self.context, self.predictor);
        }
        let size = self.context.whole.size.min(1e6);
        let bound = Normal::standard().inverse_cdf(1.0 - size.recip()).max(OUTLIER_CUTOFF);
        let skew = distribution.variance_terms(1.0).1.max(0.0).sqrt() / 3.0;
        // Small counts lack that mean.
        (-bound - skew, bound - if distribution.gamma_shape().is_some() { skew } else { 0.0 })
    }
}

/// The deviance residuals beyond which a label looks wrong. That of the rarer class has to be that
/// much less likely than its class is in general.
pub(crate) fn label_bounds(context: &Context<'_>, predictor: &[f64]) -> (f64, f64) {
    let Context { data, whole, .. } = context;
    let chance =
        |&row: &usize| Distribution::Binomial.mean(predictor[row] + data.offset_of(row), 1.0);
    let share = mean(&Vec::from_iter(whole.rows.iter().map(chance)), &whole.weights);
    let usual = Distribution::Binomial.link(share, 1.0);
    let bound = |rarity: f64| (2.0 * softplus(ODDS_AGAINST.ln() + rarity.max(0.0))).sqrt();
    (-bound(usual), bound(-usual))
}

impl Residuals {
    /// Outliers are a fixed number of times `sd` from the fit.
    pub fn linear(fit: &FittedRows<'_, '_>, sd: f64) -> Self {
        let (unit, size) = (fit.response.units.scale, fit.context.whole.size);
        let pairs = fit.context.data.y.iter().zip(fit.predictor);
        // The rounding errors of an exact fit are no outliers.
        let rounding = ROUNDING * unit + 1e-14 * fit.estimate.intercept.abs();
        let bound = (OUTLIER_CUTOFF * sd).max(rounding);
        let inflation = (size / (size - fit.freedom).max(1.0)).sqrt();
        Self {
            fitted: fit.predictor.iter().copied().collect(),
            values: pairs.map(|(y, eta)| (y - eta).clamp(f64::MIN, f64::MAX)).collect(),
            bounds: (-bound, bound),
            sd,
            prediction_scale: unit * core_scale(fit.errors, &fit.response.rows.weight) * inflation,
        }
    }

    /// Outliers have a deviance residual outside `bounds`.
    pub fn deviance(
        data: &Dataset<'_>,
        distribution: Distribution,
        predictor: &[f64],
        bounds: (f64, f64),
    ) -> Self {
        let rows = predictor.iter().enumerate();
        let mean = |(row, eta): (usize, &f64)| {
            distribution.mean(eta + data.offset_of(row), data.trials_of(row))
        };
        Self {
            fitted: rows.clone().map(mean).collect(),
            values: rows.map(|(row, &eta)| distribution.residual_of(data, row, eta)).collect(),
            bounds,
            sd: 1.0,
            prediction_scale: 1.0,
        }
    }

    pub fn outliers(&self) -> Array1<bool> {
        self.values.mapv(|residual| residual < self.bounds.0 || residual > self.bounds.1)
    }
}

/// The variance of the regular deviance residuals of a `sample` over that of simulated ones, if it
/// is clearly too large. The `predictor` is by row of the data, and has spent this much `freedom`.
pub(crate) fn clear_dispersion(
    context: &Context<'_>,
    sample: &Sample,
    distribution: Distribution,
    (predictor, freedom): (&[f64], f64),
    seed: u64,
) -> Result<Option<f64>> {
    /// Residuals may be this many times their expected size, and three standard errors more.
    const TOLERATED: f64 = 1.2;
    const DRAWS: f64 = 2000.0;
    let residual = |&row: &usize| distribution.residual_of(&context.data, row, predictor[row]);
    let observed = Vec::from_iter(sample.rows.iter().map(residual));
    let simulated = simulated_residuals((context, sample), distribution, predictor, DRAWS, seed)?;
    let expected = core_scale(&simulated, &equal_weights(simulated.len()));
    let spare = (sample.size - freedom).max(1.0);
    let ratio = core_scale(&observed, &sample.weights) / expected * (sample.size / spare).sqrt();
    let limit = TOLERATED + 3.0 / (2.0 * spare.min(DRAWS)).sqrt();
    Ok((ratio > limit && ratio.is_finite()).then_some(ratio * ratio))
}

/// About `draws` deviance residuals from the model with this `predictor`, by row of the data.
fn simulated_residuals(
    (context, sample): (&Context<'_>, &Sample),
    distribution: Distribution,
    predictor: &[f64],
    draws: f64,
    seed: u64,
) -> Result<Vec<f64>> {
    let Context { data, control, .. } = context;
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let (mut residuals, mut covered) = (Vec::new(), 0.5);
    for (&row, weight) in sample.rows.iter().zip(&sample.weights) {
        control.check()?;
        let (eta, trials) = (predictor[row] + data.offset_of(row), data.trials_of(row));
        covered += draws * weight;
        while residuals.len() < covered as usize {
            let drawn = distribution.draw(eta, trials, &mut rng);
            residuals.push(distribution.deviance_residual(drawn, eta, trials));
        }
    }
    Ok(residuals)
}
