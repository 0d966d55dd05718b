//! What a finished regression says about its rows, and the faults that only amounts can have.

use ndarray::Array1;
use statrs::distribution::{ContinuousCDF, Normal};

use super::censoring::cutoff;
use super::law::core_width;
use super::mixture::two_models;
use super::{LEAST_SCALE, MOST_TIED};
use crate::data::quantiles::extreme_value_quantiles;
use crate::data::sample::Sample;
use crate::data::ties::untied_scale;
use crate::family::interface::Resistance;
use crate::report::checks::response::{heavy_row, tied_response};
use crate::report::diagnostics::{Diagnostics, r_squared};
use crate::report::warning::Warning;
use crate::robust::univariate::{core_scale_from, mad, median};
use crate::steady::contamination::DOUBTED;
use crate::steady::response::FinalFit;

/// Residuals beyond this many of their own row's SDs are flagged.
const FLAG_CUTOFF: f64 = 3.0;
/// Shares of the rows that are set aside: too near half whatever they are, and too many if they are
/// ordinary values of the response.
const TOO_MANY: f64 = 0.42;
const TOO_MANY_ORDINARY: f64 = 0.15;
/// From this share of the response at one end of its range, a linear model is in doubt.
const CENSORED: f64 = 0.4;
/// With fewer responses that are not censored, the scale and the effects are hardly known.
const FEW_EXACT: f64 = 9.5;
/// Errors this many times as large are another kind: on held-out rows, or in a range of a feature.
const OTHER_SIZE: f64 = 2.5;

pub(super) fn diagnose(fit: &FinalFit<'_, '_>) -> (Diagnostics, Vec<Warning>) {
    let diagnostics = diagnostics(fit);
    let warnings = warnings(fit, &diagnostics);
    (diagnostics, warnings)
}

fn diagnostics(fit: &FinalFit<'_, '_>) -> Diagnostics {
    let FinalFit { context, working, average, predictor, spreads, .. } = *fit;
    let (y, unit) = (context.data.y, working.y_units.scale);
    let (within, between) = (unit * average.core_sd, unit * fit.group_variance.sqrt());
    // The rounding errors of an exact fit are no outliers.
    let near = predictor.iter().zip(y).filter(|(fit, y)| (*fit - *y).abs() < unit);
    let rounding =
        10.0 * LEAST_SCALE * unit + 1e-14 * near.fold(0.0, |top: f64, row| top.max(row.0.abs()));
    let [low, high] = flag_cutoffs(fit);
    let bounds = |sd: f64| ((low * sd).min(-rounding), (high * sd).max(rounding));

    let residuals = Array1::from_iter(y.iter().zip(predictor).map(|(y, fit)| error(*y, *fit)));
    // A row may be an outlier in its own group, and none among all groups.
    let is_outlier = |row: usize| {
        let shared =
            if fit.trust[row].is_some_and(|trust| trust < DOUBTED) { 0.0 } else { between };
        let (low, high) = bounds((within * spreads[row]).hypot(shared));
        !(low..=high).contains(&residuals[row]) || fit.remote.contains(&row)
    };
    let outliers = Array1::from_shape_fn(y.len(), is_outlier);
    let mut weights = fit.trust_given(&outliers);
    for (row, weight) in weights.iter_mut().enumerate() {
        let scale = (within * spreads[row]).hypot(between) / core_width(average.tail);
        let square = (residuals[row] / scale.max(rounding)).powi(2).min(f64::MAX);
        *weight = f64::from(*weight >= DOUBTED) / (1.0 + average.tail * square);
    }

    let (regular, sd) = (context.whole.only(|row| !outliers[row]), within.hypot(between));
    let in_units = |values| Vec::from_iter(regular.gather(values).iter().map(|value| value / unit));
    Diagnostics {
        r_squared: r_squared(&in_units(y), &in_units(residuals.view()), &regular.weights).max(0.0),
        fitted: predictor.to_vec().into(),
        residuals,
        weights,
        outliers,
        outlier_bounds: bounds(sd),
        residual_sd: sd,
        prediction_scale: held_out_scale(fit, sd),
        degrees_of_freedom: fit.freedom,
        sample_size: context.whole.size,
        covariance: None,
    }
}

/// In SDs, the residuals beyond which a row is flagged. The long tail of skewed errors reaches farther.
fn flag_cutoffs(fit: &FinalFit<'_, '_>) -> [f64; 2] {
    let usual = cutoff(fit.working, FLAG_CUTOFF);
    if fit.average.skew == 0.0 {
        return [-usual, usual];
    }
    let [low, high] = extreme_value_quantiles(Normal::standard().sf(usual), fit.average.skew);
    [low.min(-FLAG_CUTOFF), high.max(FLAG_CUTOFF)]
}

fn error(y: f64, fit: f64) -> f64 {
    (y - fit).clamp(f64::MIN, f64::MAX)
}

/// The SD of the regular held-out errors, for a row of typical noise. Neither tied responses nor a
/// few errors that happen to be small can make it collapse, as it is also sought from `residual_sd`.
fn held_out_scale(fit: &FinalFit<'_, '_>, residual_sd: f64) -> f64 {
    let ((rows, predictor), data) = (fit.held_out, &fit.context.data);
    if rows.is_empty() {
        return residual_sd;
    }
    let weights = Sample::plain(data, rows.to_vec()).weights;
    let of_row = |(&row, &eta): (&usize, &f64)| error(data.y[row], eta) / fit.spreads[row];
    let errors = &Vec::from_iter(rows.iter().zip(predictor).map(of_row));
    let ties = fit.context.ties.filter(|ties| ties.share < MOST_TIED);
    let tied = |i: usize| ties.is_some_and(|ties| data.y[rows[i]] == ties.value);
    let start = untied_scale(errors, &weights, tied).max(residual_sd);
    core_scale_from(errors, &weights, start).min(f64::MAX)
}

fn warnings(fit: &FinalFit<'_, '_>, diagnostics: &Diagnostics) -> Vec<Warning> {
    let tied = tied(fit, diagnostics);
    let many = set_aside(fit, diagnostics).or_else(|| two_models(fit)).filter(|_| tied.is_none());
    let ranges = fit.average.noise.0.iter().filter_map(|term| {
        let ratio = (term.log_spreads[0] - term.log_spreads[term.knots.len() - 1]).abs().exp();
        // Two values have no range between them for the noise to grow along.
        let feature = term.feature.filter(|_| term.knots.len() == 2 && ratio > OTHER_SIZE)?;
        Some(Warning::UnequalNoise { feature, ratio })
    });
    let ratio =
        diagnostics.prediction_scale / (diagnostics.outlier_bounds.1 / flag_cutoffs(fit)[1]);
    let overfit =
        (ratio > OTHER_SIZE && tied.or(many).is_none()).then_some(Warning::Overfit { ratio });
    tied.into_iter().chain(many).chain(ranges).chain(overfit).chain(few_exact(fit)).collect()
}

fn few_exact(fit: &FinalFit<'_, '_>) -> Option<Warning> {
    let (sides, rows) = (&fit.working.sides, &fit.working.observations);
    let exact = (0..sides.len()).filter(|&i| sides[i] == 0.0);
    let count: f64 = exact.map(|i| fit.average.trust[i] * rows.counts[i] / rows.each[i]).sum();
    (!sides.is_empty() && count < FEW_EXACT).then_some(Warning::FewEvents { count })
}

fn tied(fit: &FinalFit<'_, '_>, diagnostics: &Diagnostics) -> Option<Warning> {
    let (context, resistance) = (fit.context, Resistance::Unquantified);
    let ties = context.ties.filter(|_| heavy_row(context, resistance).is_none())?;
    // At a floor or a ceiling, the effects on the other rows hardly move the middle of y.
    let beyond = context.share_of(|row| context.data.y[row] > ties.value);
    let censored = ties.share > CENSORED && beyond.min(1.0 - ties.share - beyond) < 1e-9;
    let censored =
        censored.then_some(Warning::TiedResponse { value: ties.value, share: ties.share });
    censored.or(tied_response(context, resistance, ties, Some(diagnostics)))
}

fn set_aside(fit: &FinalFit<'_, '_>, diagnostics: &Diagnostics) -> Option<Warning> {
    let (context, is_aside) = (fit.context, |row: usize| diagnostics.weights[row] == 0.0);
    let share = context.share_of(is_aside);
    if share > TOO_MANY {
        return Some(Warning::ManySetAside { share });
    }
    let (y, weights) = (context.whole.gather(context.data.y), &context.whole.weights);
    let spread = mad(&y, weights, median(&y, weights));
    let ordinary = context.share_of(|row| {
        is_aside(row) && !fit.remote.contains(&row) && diagnostics.residuals[row].abs() < spread
    });
    (ordinary > TOO_MANY_ORDINARY).then_some(Warning::TwoSizesOfError { share })
}
