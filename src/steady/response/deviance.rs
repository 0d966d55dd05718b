//! The diagnostics that all responses without a scale share.

use ndarray::Array1;

use super::newton::Likelihood;
use super::{FinalFit, Response};
use crate::data::dataset::Dataset;
use crate::data::sample::Sample;
use crate::family::outliers::Residuals;
use crate::report::diagnostics::{Diagnostics, share_explained};
use crate::steady::contamination::DOUBTED;

/// A forced feature with a larger effect than this, per SD, is held by its prior alone.
const ENDLESS: f64 = 8.0;

/// From deviance `residuals`, and the trust in each row and its flag.
pub(super) fn deviance_diagnostics(
    response: &dyn Response,
    fit: &FinalFit<'_, '_>,
    residuals: Residuals,
    (weights, outliers): (Array1<f64>, Array1<bool>),
) -> Diagnostics {
    let regular = fit.context.whole.only(|row| !outliers[row] && weights[row] >= DOUBTED);
    let (errors, null) = (
        regular.gather(residuals.values.view()),
        null_errors(response, &fit.context.data, &regular),
    );
    Diagnostics {
        r_squared: share_explained(&errors, &null, &regular.weights).max(0.0),
        fitted: residuals.fitted,
        residuals: residuals.values,
        weights,
        outliers,
        outlier_bounds: residuals.bounds,
        residual_sd: 1.0,
        prediction_scale: 1.0,
        degrees_of_freedom: fit.freedom,
        sample_size: fit.context.whole.size,
        covariance: None,
    }
}

/// The sizes of the deviance residuals of the best constant, beside any offset.
fn null_errors(response: &dyn Response, data: &Dataset<'_>, sample: &Sample) -> Vec<f64> {
    let y = sample.gather(data.y);
    let mut offsets = Vec::from_iter(sample.rows.iter().map(|&row| data.offset_of(row)));
    let level = response.level(&y, &offsets, &sample.weights);
    offsets.iter_mut().for_each(|offset| *offset += level);
    let counts = Vec::from_iter(sample.weights.iter().map(|weight| weight * sample.size));
    let likelihood = Likelihood { response, y: &y, offsets: &offsets, counts: &counts };
    let constant = likelihood.calibration(&vec![0.0; y.len()], true).0;
    y.iter()
        .zip(&offsets)
        .map(|(&y, offset)| (2.0 * response.loss(y, constant + offset)).max(0.0).sqrt())
        .collect()
}

/// The user's features whose effects have no finite best value, which may be `all` that were chosen.
pub(super) fn endless_effects(fit: &FinalFit<'_, '_>, all: bool) -> Vec<usize> {
    let working = fit.working;
    let endless =
        fit.chosen.iter().filter(|&(j, coef)| all || (j < working.fixed && coef.abs() > ENDLESS));
    let mut features = Vec::from_iter(endless.filter_map(|term| working.feature(term.0)));
    features.retain(|&j| j < working.given_width);
    features.sort_unstable();
    features
}
