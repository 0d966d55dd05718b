//! Amounts. The errors are Student's t with unknown degrees of freedom (Lange, Little and Taylor
//! 1989), whose scale may vary by row, and some rows are arbitrary (Box and Tiao 1968). Some
//! responses may be only bounds, and the errors may then be skewed.

mod censoring;
mod chain;
mod density;
mod diagnosis;
mod errors;
mod law;
mod mixture;
mod regimes;
mod scedasticity;
mod separation;
mod settled;
mod stepwise;
mod trimming;
mod weibull;

use std::sync::Arc;

use ndarray::Array1;

use super::{Chain, EffectPrior, FinalFit, FirstFit, Fitted, OutlierModel, Response, Shape};
use crate::data::dataset::{Dataset, require_linear};
use crate::data::distribution::Distribution;
use crate::data::sample::Sample;
use crate::data::ties::{Ties, resolution};
use crate::error::Result;
use crate::report::diagnostics::Diagnostics;
use crate::report::warning::Warning;
use crate::robust::univariate::{mad, normalized};
use crate::steady::filling::within_errors;
use crate::steady::regression::{ActiveSet, Metric, times};
use crate::steady::working::Working;
pub(crate) use density::Density;
pub(crate) use settled::SettledErrors;

/// In units of the response's spread, a smaller scale is an exact fit.
const LEAST_SCALE: f64 = 1e-9;
/// From this share of tied responses on, the others are too few to tell the noise from outliers.
const MOST_TIED: f64 = 0.75;

/// The degrees of freedom of its loss with heavy tails.
const TAIL_FREEDOM: f64 = 4.0;

pub(crate) struct Student;

impl Response for Student {
    fn estimator(&self) -> &'static str {
        "SteadyRegressor"
    }

    fn check(&self, data: &Dataset<'_>) -> Result<()> {
        require_linear(data)?;
        censoring::check(data)
    }

    fn with_shape(&self, _shape: &Shape) -> Fitted {
        Arc::new(Self)
    }

    fn distribution(&self) -> Option<Distribution> {
        None
    }

    fn loss(&self, y: f64, eta: f64) -> f64 {
        (y - eta).powi(2) / 2.0
    }

    fn score_and_information(&self, y: f64, eta: f64) -> (f64, f64) {
        (y - eta, 1.0)
    }

    /// A bound stands for its expected value, with the information that it has. It is as far out as its
    /// error is expected to be.
    fn heavy_tailed(&self, y: f64, side: f64, eta: f64, scale: f64) -> (f64, f64, f64) {
        let (mut error, mut information, mut size) = (y - eta, 1.0, (y - eta) / scale);
        if side != 0.0 {
            let truncated = censoring::Truncated::new(error, side, scale);
            (error, information) = (truncated.mean(), truncated.information());
            size = (error / scale).hypot((1.0 - information).max(0.0).sqrt());
        }
        let freedom = TAIL_FREEDOM;
        let width = law::core_width(freedom.recip());
        let share = freedom / (freedom + (width * size).powi(2));
        let weight = share * (1.0 + freedom.recip()) * (width / scale).powi(2);
        // The mean curvature of the loss is less than its mean weight, and it is the information.
        let flatness = (freedom + 1.0) / (freedom + 3.0);
        (weight * error, flatness * weight * information, share)
    }

    /// The few residuals of the heaviest rows would be a noisy guide.
    fn sampled_score(&self, _y: f64, _eta: f64) -> f64 {
        1.0
    }

    /// In SDs of the response per SD of a feature.
    fn effect_prior(&self) -> EffectPrior {
        EffectPrior { variance: 0.25, most_variance: f64::INFINITY, fixed_ridge: 0.0 }
    }

    fn capacity(&self, _y: &[f64], counts: &[f64]) -> f64 {
        counts.iter().sum()
    }

    fn outlier_model<'a>(&self, working: &'a Working) -> Box<dyn OutlierModel + 'a> {
        Box::new(trimming::Trimming::new(working))
    }

    fn chain<'a>(&self, working: &'a Working, first: FirstFit<'_>) -> Box<dyn Chain + 'a> {
        Box::new(chain::ScaleMixture::new(working, first))
    }

    fn completed(&self, data: &Dataset<'_>, predictor: &[f64], sds: &[f64]) -> Option<Array1<f64>> {
        censoring::completed(data, predictor, sds)
    }

    fn diagnose(&self, fit: &FinalFit<'_, '_>) -> (Diagnostics, Vec<Warning>) {
        diagnosis::diagnose(fit)
    }
}

/// Equal responses, which a fit can pass through exactly without being precise. In working units.
#[derive(Clone, Copy)]
struct Granularity {
    ties: Option<Ties>,
    /// The step between the values of a rounded response, or 0.
    resolution: f64,
}

impl Granularity {
    fn of(working: &Working) -> Self {
        // A bound is no value that a fit could pass through.
        let exact = (0..working.y.len()).filter(|&i| working.side(i) == 0.0);
        let (y, counts): (Vec<f64>, _) =
            exact.clone().map(|i| (working.y[i], working.counts()[i])).unzip();
        let ties = Ties::among(&y, &Sample::counted(exact.collect(), counts));
        Self { ties: ties.filter(|ties| ties.share < MOST_TIED), resolution: resolution(&y) }
    }
}

/// By row: the error of the least-squares fit to `y` in `set` over its relative SD, and the precision that
/// goes with that. A row with filled values is less precise, so `set` is then fitted again.
fn errors_and_precisions(
    (working, y): (&Working, &[f64]),
    set: &mut ActiveSet<'_>,
    counts: &[f64],
) -> (Vec<f64>, Vec<f64>) {
    let known = &working.observations.precisions;
    let errors = |set: &ActiveSet<'_>, precisions: &[f64]| {
        let residuals = working.remainder(y, &set.coefficients());
        Vec::from_iter(residuals.iter().zip(precisions).map(|(r, precision)| r * precision.sqrt()))
    };
    let (doubts, mut precisions) = (working.filling_doubts(&set.coefficients()), known.to_vec());
    if doubts.iter().any(|&doubt| doubt > 0.0) {
        let doubts = within_errors(doubts, &working.remainder(y, &set.coefficients()), counts);
        // The rows whose filled values matter least say most about the noise itself.
        for _ in 0..3 {
            let weights = normalized(times(counts, &precisions));
            let scale = mad(&errors(set, &precisions), &weights, 0.0).max(LEAST_SCALE);
            precisions = known
                .iter()
                .zip(&doubts)
                .map(|(precision, doubt)| 1.0 / (precision.recip() + (doubt / scale).powi(2)))
                .collect();
        }
        set.reweigh(y, Metric::new(times(counts, &precisions)));
        set.refit();
    }
    (errors(set, &precisions), precisions)
}
