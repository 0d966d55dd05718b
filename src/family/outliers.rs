//! The outlier rules that families choose from.

use ndarray::Array1;
use rand::SeedableRng;
use rand::rngs::ChaCha8Rng;

use super::loss::EXACT_FIT;
use super::response::Response;
use crate::data::context::Context;
use crate::data::distribution::Distribution;
use crate::data::estimate::Estimate;
use crate::error::Result;
use crate::robust::univariate::{
    NORMAL_QUARTILE, OUTLIER_CUTOFF, core_scale, equal_weights, quantile,
};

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
        if typical > 1e3 * EXACT_FIT {
            self.response.units.scale * typical / NORMAL_QUARTILE
        } else {
            0.0
        }
    }
}

impl Residuals {
    /// Outliers are a fixed number of times `sd` from the fit.
    pub(super) fn linear(fit: &FittedRows<'_, '_>, sd: f64) -> Self {
        let (unit, size) = (fit.response.units.scale, fit.context.whole.size);
        let pairs = fit.context.data.y.iter().zip(fit.predictor);
        // The rounding errors of an exact fit are no outliers.
        let rounding = 1e3 * EXACT_FIT * unit + 1e-14 * fit.estimate.intercept.abs();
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

    /// Outliers are beyond the `1/n` and `1 - 1/n` quantiles of deviance residuals drawn from the
    /// fitted model (Valdora and Agostinelli 2023, section 7).
    pub(super) fn deviance(fit: &FittedRows<'_, '_>, distribution: Distribution) -> Result<Self> {
        let (data, size) = (&fit.context.data, fit.context.whole.size.min(1e6));
        let draws = (100.0 * size).clamp(1e4, 1e5).max(5.0 * size);
        let simulated =
            simulated_residuals(fit.context, distribution, fit.predictor, draws, fit.seed)?;
        let weights = equal_weights(simulated.len());
        let bound = |share| quantile(simulated.iter().copied(), &weights, share);
        let rows = fit.predictor.iter().enumerate();
        let mean = |(row, eta): (usize, &f64)| {
            distribution.mean(eta + data.offset_of(row), data.trials_of(row))
        };
        Ok(Self {
            fitted: rows.clone().map(mean).collect(),
            values: rows.map(|(row, &eta)| distribution.residual_of(data, row, eta)).collect(),
            bounds: (bound(size.recip()), bound(1.0 - size.recip())),
            sd: 1.0,
            prediction_scale: 1.0,
        })
    }
}

/// About `draws` deviance residuals from the model with this `predictor`, by row of the data.
pub(crate) fn simulated_residuals(
    context: &Context<'_>,
    distribution: Distribution,
    predictor: &[f64],
    draws: f64,
    seed: u64,
) -> Result<Vec<f64>> {
    let Context { data, whole, control, .. } = context;
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let (mut residuals, mut covered) = (Vec::new(), 0.5);
    for (&row, weight) in whole.rows.iter().zip(&whole.weights) {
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
