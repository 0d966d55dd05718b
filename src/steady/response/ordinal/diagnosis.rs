//! What a finished fit of grades says about its rows.

use ndarray::Array1;

use super::thresholds::{self, HELD, Rows};
use super::{Ordinal, grade};
use crate::family::outliers::Residuals;
use crate::report::diagnostics::Diagnostics;
use crate::report::warning::{FeatureList, Warning};
use crate::steady::contamination::DOUBTED;
use crate::steady::regression::times;
use crate::steady::response::deviance::{deviance_diagnostics, endless_effects};
use crate::steady::response::{FinalFit, Response};

/// A grade is flagged if one as far out has less than this probability, or less than this share of how
/// common the last grade on its side is.
const UNLIKELY: f64 = 0.01;
const SHARE_OF_RAREST: f64 = 0.1;
/// The share of the rows that may be set aside without a warning.
const MANY_ROWS: f64 = 0.2;

pub(super) fn diagnose(response: &Ordinal, fit: &FinalFit<'_, '_>) -> (Diagnostics, Vec<Warning>) {
    let (context, y) = (fit.context, fit.context.data.y);
    let shares = thresholds::sizes(&context.whole.gather(y), &context.whole.weights);
    let bound = |share: f64| (-2.0 * UNLIKELY.min(SHARE_OF_RAREST * share).ln()).sqrt();
    let by_row = |value: &dyn Fn(usize, f64) -> f64| {
        Array1::from_shape_fn(y.len(), |row| value(grade(y[row]), fit.predictor[row]))
    };
    let mut residuals = Residuals {
        fitted: by_row(&|grade, eta| (-response.0.log_loss(grade, eta)).exp()),
        values: by_row(&|grade, eta| response.0.residual(grade, eta)),
        bounds: (-bound(shares[0]), bound(shares[shares.len() - 1])),
        sd: 1.0,
        prediction_scale: 1.0,
    };
    let weights = fit.trust_given(&residuals.outliers());
    // Where mistakes are common, a nearer grade is doubted too, and so is one as near in a new row.
    for (bound, side) in [(&mut residuals.bounds.0, -1.0), (&mut residuals.bounds.1, 1.0)] {
        let rows = residuals.values.iter().map(|residual| side * residual).zip(&weights);
        let farthest =
            rows.clone().filter(|row| *row.1 >= DOUBTED).fold(0.0, |top, row| row.0.max(top));
        if rows.into_iter().any(|row| farthest < row.0 && row.0 < side * *bound) {
            *bound = side * farthest;
        }
    }
    let mut outliers = residuals.outliers();
    outliers.zip_mut_with(&weights, |outlier, &trust| *outlier |= trust < DOUBTED);
    let diagnostics = deviance_diagnostics(response, fit, residuals, (weights, outliers));

    let share = context.share_of(|row| diagnostics.weights[row] < DOUBTED);
    let separated = FeatureList::new(&endless_effects(fit, false));
    let warnings = ((share > MANY_ROWS).then_some(Warning::ManySetAside { share }).into_iter())
        .chain(separated.map(|features| Warning::Separated { features }));
    (Diagnostics { r_squared: explained(response, fit), ..diagnostics }, warnings.collect())
}

/// The share of the log loss of a constant that the fit saves on the trusted rows.
fn explained(
    response: &Ordinal,
    FinalFit { working, average, predictor, .. }: &FinalFit<'_, '_>,
) -> f64 {
    let (y, counts) = (&working.y, &times(working.counts(), &average.trust));
    let constant = Rows { y, linear: &vec![0.0; y.len()], counts }.fitted(HELD);
    let (mut of_fit, mut of_constant) = (0.0, f64::MIN_POSITIVE);
    for (i, &row) in working.observations.rows.iter().enumerate().filter(|row| counts[row.0] > 0.0)
    {
        of_fit += counts[i] * response.log_loss(y[i], predictor[row]);
        of_constant += counts[i] * constant.response.log_loss(y[i], constant.shift);
    }
    (1.0 - of_fit / of_constant).max(0.0)
}
