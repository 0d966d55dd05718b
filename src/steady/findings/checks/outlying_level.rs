//! Flagged rows that nearly all have one value of a feature, as the responders to a treatment would.

use std::ops::Range;

use super::{BEYOND_CHANCE, Subject};
use crate::control::ranges;
use crate::data::sample::Sample;
use crate::report::warning::Warning;
use crate::robust::univariate::median;
use crate::steady::regression::ranking::first_best;

/// The share of the flagged rows that have to have that value.
const NEARLY_ALL: f64 = 0.9;

pub(super) fn check(subject: &Subject<'_, '_>) -> Option<Warning> {
    let (x, context) = (subject.x(), subject.fit.context);
    let flagged = context.whole.only(|row| subject.diagnostics.outliers[row]);
    let flagged_share = context.share_of(|row| subject.diagnostics.outliers[row]);
    let (count, flagged) = (subject.size_of(&flagged), flagged.thinned(1000));
    if flagged.rows.is_empty() {
        return None;
    }
    let share_in = |values: &[f64], value: f64, weights: &[f64]| -> f64 {
        values.iter().zip(weights).filter(|row| *row.0 == value).map(|row| row.1).sum()
    };
    let commonest = |j: usize, Sample { rows, weights, .. }: &Sample| {
        let values = x.feature(j).gather(rows);
        let value = median(&values, weights);
        (value, share_in(&values, value, weights))
    };
    let mut weights = vec![0.0; x.height()];
    context
        .whole
        .rows
        .iter()
        .zip(&context.whole.weights)
        .for_each(|(&row, &own)| weights[row] = own);
    let level = |j: usize| {
        let (value, own) = Some(commonest(j, &flagged)).filter(|own| own.1 >= NEARLY_ALL)?;
        // A sparse column does not visit its zeros.
        let mut usual = f64::from(value == 0.0);
        x.feature(j).for_each(|row, x| {
            usual += weights[row] * (f64::from(x == value) - f64::from(value == 0.0))
        });
        let within = own * flagged_share / usual;
        // A value that hardly any regular row has is a code or a copy, unless the feature has levels.
        let is_level =
            || within < NEARLY_ALL || commonest(j, &subject.regular).1 > 1.0 - NEARLY_ALL;
        let divergence = |a: f64, b: f64| if a > 1e-9 { a * (a / b.max(1e-9)).ln() } else { 0.0 };
        let deviance = 2.0 * count * (divergence(own, usual) + divergence(1.0 - own, 1.0 - usual));
        let is_clear =
            own > usual && deviance > BEYOND_CHANCE + 2.0 * (subject.width() as f64).ln();
        (is_clear && is_level())
            .then_some((deviance, Warning::OutliersAtOneLevel { feature: j, value, share: within }))
    };
    let of_batch = |batch: Range<usize>| Vec::from_iter(batch.filter_map(level));
    let levels = context.control.map_briefly(ranges(subject.width(), 256), of_batch).concat();
    first_best(levels.iter().map(|level| level.0).enumerate()).map(|at| levels[at].1)
}
