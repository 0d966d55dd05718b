//! What a fit says about each row: its residual, its weight, and whether it is an outlier.

use ndarray::Array1;

use super::covariance::{Covariance, freedom_and_covariance};
use crate::data::context::Context;
use crate::data::estimate::Estimate;
use crate::error::Result;
use crate::family::loss::ROUNDING;
use crate::family::outliers::{FittedRows, Residuals};
use crate::family::response::Response;
use crate::fit::settings::Spec;
use crate::robust::univariate::{mean, root_mean_square};

/// Residuals, outliers and inference. The arrays have one entry per row of the data.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Diagnostics {
    /// The fitted means.
    pub fitted: Array1<f64>,
    /// `y` minus the fit; deviance residuals in a generalized linear model.
    pub residuals: Array1<f64>,
    /// Robustness weights, from 0 (rejected) to 1.
    pub weights: Array1<f64>,
    /// Whether each residual is outside `outlier_bounds`.
    pub outliers: Array1<bool>,
    /// 2.5 times `residual_sd` either way, or 3 times in a [`SteadyFit`](crate::SteadyFit);
    /// a rule of the family's own in a generalized linear model.
    pub outlier_bounds: (f64, f64),
    /// A robust standard deviation of the residuals; 1 in a generalized linear model.
    pub residual_sd: f64,
    /// The SD of the prediction error of a regular row: from held-out residuals after
    /// cross-validation, and otherwise of the noise alone. 1 in a generalized linear model.
    pub prediction_scale: f64,
    /// R squared on the rows that are not outliers. In generalized linear models other than
    /// [`MtNet`](crate::MtNet) it is the share of their deviance that the fit explains.
    pub r_squared: f64,
    /// The effective degrees of freedom, intercept included.
    pub degrees_of_freedom: f64,
    /// The sum of the row weights, or the number of weighted rows if that is more.
    pub sample_size: f64,
    /// For a [`SteadyFit`](crate::SteadyFit), for unpenalized fits, and for adaptive ones
    /// conditional on the chosen features. `None` otherwise, or if those features are collinear or
    /// as many as the rows.
    pub covariance: Option<Covariance>,
}

impl Diagnostics {
    /// `inference` asks for the covariance of the coefficients. Cross-validation gives a `holdout_scale`.
    pub(crate) fn new(
        context: &Context<'_>,
        spec: &Spec,
        (alpha, estimate): (f64, &Estimate),
        inference: bool,
        holdout_scale: Option<f64>,
    ) -> Result<Self> {
        let response = &spec.full_response(context)?;
        let Response { rows, loss, units } = response;
        let predictor = &estimate.full_predictor(context.data.x);
        let fit = response.working(predictor);
        let errors = &loss.centred_errors(rows, &fit);
        let mut weights = loss.reported_weights(rows, &fit, estimate.scale / units.scale);
        weights.iter_mut().zip(&rows.glm).for_each(|(weight, row)| *weight *= row.leverage_weight);
        let (freedom, covariance) =
            freedom_and_covariance(context, spec, alpha, estimate, inference)?;
        let seed = spec.settings.seed;
        let fitted_rows =
            FittedRows { context, estimate, response, predictor, errors, freedom, seed };
        let mut residuals = spec.family().residuals(&fitted_rows)?;
        if let Some(scale) = holdout_scale.filter(|_| spec.family().distribution().is_none()) {
            let per_row = freedom / context.whole.size;
            // The rows that such a fit rejects are as good as held out.
            if spec.family().resistance().has_imploded(per_row, estimate.scale, scale) {
                residuals =
                    Residuals::linear(&fitted_rows, scale.min(units.scale).max(residuals.sd));
            }
            residuals.prediction_scale = scale;
        }
        let outliers = residuals.outliers();
        let Residuals { fitted, values, bounds, sd, prediction_scale } = residuals;
        let regular = rows.masked(&outliers.iter().map(|outlier| !outlier).collect::<Vec<_>>());
        let r_squared = match loss.null_errors(&regular) {
            Some(null) => share_explained(errors, &null, &regular.weight),
            None => r_squared(&rows.y, errors, &regular.weight),
        };
        Ok(Self {
            fitted,
            residuals: values,
            weights: weights.into(),
            outliers,
            outlier_bounds: bounds,
            residual_sd: sd,
            prediction_scale,
            r_squared,
            degrees_of_freedom: freedom,
            sample_size: context.whole.size,
            covariance,
        })
    }
}

/// R squared on the rows with positive weight.
pub(crate) fn r_squared(y: &[f64], errors: &[f64], weights: &[f64]) -> f64 {
    let centre = mean(y, weights);
    share_explained(errors, &Vec::from_iter(y.iter().map(|y| y - centre)), weights)
}

/// By how much the squared `errors` are below those of a `null` model, on the same rows.
pub(crate) fn share_explained(errors: &[f64], null: &[f64], weights: &[f64]) -> f64 {
    let regular = |values: &[f64]| {
        values.iter().zip(weights).filter(|row| *row.1 > 0.0).map(|row| *row.0).collect::<Vec<_>>()
    };
    let size = |values: &[f64]| root_mean_square(&regular(values), &regular(weights), 0.0);
    let total = size(null);
    if total > ROUNDING { (1.0 - (size(errors) / total).powi(2)).max(f64::MIN) } else { 0.0 }
}
