//! What a finished fit with the log link says about its rows, and the faults that only it can have.

use ndarray::Array1;

use super::LogLinear;
use super::law::is_of_counts;
use crate::data::distribution::Distribution;
use crate::family::outliers::Residuals;
use crate::linalg::dot;
use crate::report::diagnostics::Diagnostics;
use crate::report::warning::{FeatureList, Warning};
use crate::steady::contamination::DOUBTED;
use crate::steady::response::deviance::{deviance_diagnostics, endless_effects};
use crate::steady::response::{FinalFit, Response};

/// The bounds of the residuals are at least this far out.
const LEAST_BOUND: f64 = 3.0;
/// Shares of the rows: set aside, and with counts that are not whole.
const MANY_ROWS: f64 = 0.3;
const FRACTIONAL: f64 = 0.05;
/// Poisson counts with this many times their variance are overdispersed.
const OVERDISPERSED: f64 = 1.3;
/// The fitted means of all rows may add up to this many times their responses.
const OVERSHOOT: f64 = 1.5;
/// With fewer positive responses, little but the prior is left.
const FEW_EVENTS: f64 = 5.0;
/// The most deviance that one held-out row counts for.
const MOST_DEVIANCE: f64 = 25.0;

pub(super) fn diagnose(
    response: &LogLinear,
    fit: &FinalFit<'_, '_>,
) -> (Diagnostics, Vec<Warning>) {
    let data = &fit.context.data;
    let mut residuals =
        Residuals::deviance(data, response.law, fit.predictor, (-LEAST_BOUND, LEAST_BOUND));
    let weights = fit.trust_given(&residuals.outliers());
    let outliers = weights.mapv(|trust| trust < DOUBTED);
    for (&residual, _) in residuals.values.iter().zip(&outliers).filter(|row| !row.1) {
        residuals.bounds = (residuals.bounds.0.min(residual), residuals.bounds.1.max(residual));
    }
    let prediction_scale = held_out_scale(response, fit, &outliers);
    let diagnostics =
        deviance_diagnostics(&LogLinear::new(response.law), fit, residuals, (weights, outliers));
    (Diagnostics { prediction_scale, ..diagnostics }, warnings(response, fit))
}

/// The root of the deviance of regular rows when they were held out, over that in the fit.
fn held_out_scale(response: &LogLinear, fit: &FinalFit<'_, '_>, outliers: &Array1<bool>) -> f64 {
    let (data, mut totals) = (&fit.context.data, [0.0; 2]);
    for (&row, &held_out) in
        fit.held_out.0.iter().zip(fit.held_out.1).filter(|own| !outliers[*own.0])
    {
        for (total, eta) in totals.iter_mut().zip([held_out, fit.predictor[row]]) {
            *total += data.weight_of(row)
                * response.law.residual_of(data, row, eta).powi(2).min(MOST_DEVIANCE);
        }
    }
    Some((totals[0] / totals[1]).sqrt())
        .filter(|ratio| ratio.is_finite())
        .map_or(1.0, |ratio| ratio.clamp(1.0, 10.0))
}

fn warnings(response: &LogLinear, fit: &FinalFit<'_, '_>) -> Vec<Warning> {
    let (context, working, trust) = (fit.context, fit.working, &fit.average.trust);
    let (mut warnings, shares) = (Vec::new(), working.observations.shares());
    let share =
        context.share_of(|row| (context.data.y[row] - context.data.y[row].round()).abs() > 1e-6);
    if is_of_counts(response.family) && share > FRACTIONAL {
        warnings.push(Warning::FractionalCounts { share, distribution: response.family });
    }
    let dispersion = response.inflation.min(1e9);
    if response.family == Distribution::Poisson
        && response.law != response.family
        && dispersion > OVERDISPERSED
    {
        warnings.push(Warning::NotPoisson { dispersion });
    }
    let share = 1.0 - dot(trust, &shares);
    warnings.extend((share > MANY_ROWS).then_some(Warning::ManySetAside { share }));
    let [fitted, observed] = [true, false].map(|of_fit| {
        let value = |&row: &usize| match of_fit {
            true => response.family.mean(fit.predictor[row] + context.data.offset_of(row), 1.0),
            false => context.data.y[row],
        };
        dot(&Vec::from_iter(context.whole.rows.iter().map(value)), &context.whole.weights)
    });
    let ratio = (fitted / observed).min(1e9);
    warnings.extend((ratio > OVERSHOOT).then_some(Warning::Overshoot { ratio }));
    let observations =
        (0..trust.len()).map(|i| trust[i] * working.counts()[i] / working.observations.each[i]);
    let count = response.capacity(&working.y, &Vec::from_iter(observations));
    warnings.extend((count < FEW_EVENTS - 1e-6).then_some(Warning::FewEvents { count }));
    warnings.extend(
        FeatureList::new(&endless_effects(fit, false))
            .map(|features| Warning::Separated { features }),
    );
    warnings
}
