//! What a finished classifier says about its rows, and the faults that only labels can have.

use super::Bernoulli;
use crate::data::distribution::Distribution;
use crate::family::outliers::{Residuals, label_bounds};
use crate::report::diagnostics::Diagnostics;
use crate::report::warning::{FeatureList, Warning};
use crate::steady::contamination::{DOUBTED, MOST_OF_CLASS};
use crate::steady::response::FinalFit;
use crate::steady::response::deviance::{deviance_diagnostics, endless_effects};

/// With fewer observations in a class, nothing but the prior is left.
const FEW_OF_CLASS: f64 = 5.0;
/// A share of all rows.
const MANY_ROWS: f64 = 0.2;

pub(super) fn diagnose(fit: &FinalFit<'_, '_>) -> (Diagnostics, Vec<Warning>) {
    let diagnostics = diagnostics(fit);
    let warnings = [rare_class(fit), mislabelled(fit, &diagnostics), separated(fit, &diagnostics)];
    (diagnostics, warnings.into_iter().flatten().collect())
}

fn diagnostics(fit: &FinalFit<'_, '_>) -> Diagnostics {
    let (context, data) = (fit.context, &fit.context.data);
    let bounds = label_bounds(context, fit.predictor);
    let residuals = Residuals::deviance(data, Distribution::Binomial, fit.predictor, bounds);
    let mut outliers = residuals.outliers();
    let weights = fit.trust_given(&outliers);
    // A block also takes in rows whose label the fit would have predicted anyway.
    for (row, outlier) in outliers.iter_mut().enumerate() {
        *outlier |= weights[row] < DOUBTED && (data.y[row] - residuals.fitted[row]).abs() > 0.5;
    }
    fit.remote.iter().for_each(|&row| outliers[row] = true);
    deviance_diagnostics(&Bernoulli, fit, residuals, (weights, outliers))
}

fn rare_class(fit: &FinalFit<'_, '_>) -> Option<Warning> {
    let (working, trust) = (fit.working, &fit.average.trust);
    let in_class = |label: f64| {
        let rows = (0..trust.len()).filter(|&i| working.y[i] == label);
        rows.map(|i| trust[i] * working.counts()[i] / working.observations.each[i]).sum::<f64>()
    };
    let count = in_class(0.0).min(in_class(1.0));
    (count < FEW_OF_CLASS - 1e-6).then_some(Warning::RareClass { count })
}

/// Near the most that the outlier model allows, or so many that a block's edge is in doubt.
fn mislabelled(fit: &FinalFit<'_, '_>, diagnostics: &Diagnostics) -> Option<Warning> {
    let (context, y) = (fit.context, fit.context.data.y);
    let doubted = |label: f64| {
        context.share_of(|row| y[row] == label && diagnostics.weights[row] < DOUBTED)
            / context.share_of(|row| y[row] == label)
    };
    let share = doubted(0.0).max(doubted(1.0));
    let of_all = context.share_of(|row| diagnostics.weights[row] < DOUBTED);
    (share > 0.8 * MOST_OF_CLASS || of_all > MANY_ROWS)
        .then_some(Warning::ManyMislabelled { share })
}

/// Where even held-out rows are all on their own side, no finite effect fits best.
fn separated(fit: &FinalFit<'_, '_>, diagnostics: &Diagnostics) -> Option<Warning> {
    let (data, working) = (&fit.context.data, fit.working);
    let is_right = |row: usize, eta: f64| {
        (eta + data.offset_of(row) > 0.0) == (data.y[row] == 1.0) || diagnostics.weights[row] == 0.0
    };
    let apart = working.observations.rows.iter().all(|&row| is_right(row, fit.predictor[row]))
        && fit.held_out.0.iter().zip(fit.held_out.1).all(|(&row, &eta)| is_right(row, eta));
    FeatureList::new(&endless_effects(fit, apart)).map(|features| Warning::Separated { features })
}
