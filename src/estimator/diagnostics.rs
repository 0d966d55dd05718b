//! What a fit says about each row: its residual, its weight, and whether it is an outlier.

use ndarray::Array1;
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use super::job::predictor;
use super::response::Response;
use super::results::Diagnostics;
use super::session::Session;
use super::settings::{Kind, Point, Spec};
use crate::error::Result;
use crate::loss::{EXACT_FIT, OUTLIER_CUTOFF};
use crate::robust::Rho;
use crate::robust::univariate::{
    NORMAL_QUARTILE, core_scale, equal_weights, mean, quantile, root_mean_square,
};

impl Session<'_> {
    /// `inference` asks for the covariance of the coefficients.
    pub fn diagnose(
        &self,
        spec: &Spec,
        alpha: f64,
        point: &Point,
        inference: bool,
    ) -> Result<Diagnostics> {
        let (data, settings) = (&self.data, &spec.settings);
        let response = Response::of_every_row(spec, data, &self.whole, self.control)?;
        let Response { rows, family, units } = &response;
        let predictor = predictor(point, data.x, &(0..data.y.len()).collect::<Vec<_>>());
        let fit = response.working(&predictor);
        let errors = family.errors(rows, &fit);
        let mut weights = family.weights(rows, &fit, point.scale / units.scale);
        weights.iter_mut().zip(&rows.glm).for_each(|(weight, row)| *weight *= row.leverage_weight);
        let (freedom, covariance) = self.infer(spec, alpha, point, inference)?;

        let (fitted, residuals, bounds, spread);
        if settings.kind == Kind::Mt {
            let distribution = settings.distribution;
            let at = |row: usize| (predictor[row] + data.offset_of(row), data.trials_of(row));
            let all = (0..fit.len()).map(|row| (data.y[row], at(row)));
            fitted = all.clone().map(|(_, (eta, trials))| distribution.mean(eta, trials)).collect();
            residuals = all
                .map(|(y, (eta, trials))| distribution.deviance_residual(y, eta, trials))
                .collect::<Array1<f64>>();
            (bounds, spread) = (self.bootstrap_bounds(spec, &predictor)?, 1.0);
        } else {
            residuals = data
                .y
                .iter()
                .zip(&predictor)
                .map(|(y, eta)| (y - eta).clamp(f64::MIN, f64::MAX))
                .collect();
            fitted = Array1::from(predictor);
            spread = self.robust_sd(spec, point, &errors, &rows.weight, freedom, units.scale)?;
            // The rounding errors of an exact fit are no outliers.
            let bound = (OUTLIER_CUTOFF * spread)
                .max(1e3 * EXACT_FIT * units.scale + 1e-14 * point.intercept.abs());
            bounds = (-bound, bound);
        }
        let outliers = residuals.mapv(|residual| residual < bounds.0 || residual > bounds.1);
        let regular = rows.masked(&outliers.iter().map(|outlier| !outlier).collect::<Vec<_>>());
        let inflation = (self.whole.size / (self.whole.size - freedom).max(1.0)).sqrt();
        Ok(Diagnostics {
            fitted,
            residuals,
            weights: weights.into(),
            outliers,
            outlier_bounds: bounds,
            residual_sd: spread,
            prediction_scale: if settings.kind == Kind::Mt {
                1.0
            } else {
                units.scale * core_scale(&errors, &rows.weight) * inflation
            },
            r_squared: r_squared(&rows.y, &errors, &regular.weight),
            degrees_of_freedom: freedom,
            sample_size: self.whole.size,
            covariance,
        })
    }

    /// A robust standard deviation of the residuals of a linear family, in the user's units.
    fn robust_sd(
        &self,
        spec: &Spec,
        point: &Point,
        errors: &[f64],
        weights: &[f64],
        freedom: f64,
        unit: f64,
    ) -> Result<f64> {
        Ok(match spec.settings.kind {
            Kind::Pense => {
                point.scale * spec.rho.tuning()
                    / Rho::with_breakdown(spec.rho.family(), spec.settings.breakdown)?.tuning()
            }
            Kind::Pensem => point.scale,
            _ => {
                // With scale 0 the fit passes through one row per degree of freedom, and those
                // residuals say nothing about the noise.
                let forced =
                    if point.scale == 0.0 { (freedom / self.whole.size).min(1.0) } else { 0.0 };
                let typical =
                    quantile(errors.iter().map(|error| error.abs()), weights, (1.0 + forced) / 2.0);
                if typical > 1e3 * EXACT_FIT { unit * typical / NORMAL_QUARTILE } else { 0.0 }
            }
        })
    }

    /// Deviance residuals drawn from a fitted generalized linear model: about `draws` of them.
    pub fn simulated_residuals(
        &self,
        spec: &Spec,
        predictor: impl Fn(usize) -> f64,
        draws: f64,
    ) -> Result<Vec<f64>> {
        let distribution = spec.settings.distribution;
        let mut rng = ChaCha8Rng::seed_from_u64(spec.settings.seed);
        let (mut residuals, mut covered) = (Vec::new(), 0.5);
        for (&row, weight) in self.whole.rows.iter().zip(&self.whole.weights) {
            self.control.check()?;
            let (eta, trials) =
                (predictor(row) + self.data.offset_of(row), self.data.trials_of(row));
            covered += draws * weight;
            while residuals.len() < covered as usize {
                let drawn = distribution.draw(eta, trials, &mut rng);
                residuals.push(distribution.deviance_residual(drawn, eta, trials));
            }
        }
        Ok(residuals)
    }

    /// The `1/n` and `1 - 1/n` quantiles of deviance residuals drawn from the fitted model
    /// (Valdora and Agostinelli 2023, section 7).
    fn bootstrap_bounds(&self, spec: &Spec, predictor: &[f64]) -> Result<(f64, f64)> {
        let size = self.whole.size.min(1e6);
        let draws = (100.0 * size).clamp(1e4, 1e5).max(5.0 * size);
        let residuals = self.simulated_residuals(spec, |row| predictor[row], draws)?;
        let weights = equal_weights(residuals.len());
        let bound = |share| quantile(residuals.iter().copied(), &weights, share);
        Ok((bound(size.recip()), bound(1.0 - size.recip())))
    }
}

/// R squared on the rows with positive weight.
fn r_squared(y: &[f64], errors: &[f64], weights: &[f64]) -> f64 {
    let regular = |values: &[f64]| {
        values.iter().zip(weights).filter(|row| *row.1 > 0.0).map(|row| *row.0).collect::<Vec<_>>()
    };
    let (y, errors, weights) = (regular(y), regular(errors), regular(weights));
    let total = root_mean_square(&y, &weights, mean(&y, &weights));
    if total > 1e3 * EXACT_FIT {
        1.0 - (root_mean_square(&errors, &weights, 0.0) / total).powi(2)
    } else {
        0.0
    }
}
