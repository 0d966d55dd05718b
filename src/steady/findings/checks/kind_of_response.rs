//! A linear fit to a response that has a model of its own: counts, skewed amounts, or values that pile
//! up at a bound.

use super::Subject;
use crate::data::distribution::Distribution;
use crate::linalg::dot;
use crate::report::warning::Warning;
use crate::robust::univariate::quantile;

/// A heap has this share of the rows, this many rows, and this many times those of the next value.
const HEAP_SHARE: f64 = 0.05;
const LEAST_HEAP: f64 = 10.0;
const HEAP_EXCESS: f64 = 10.0;
/// Errors are skewed from this ratio of their upper to their lower decile, both from the median. Its
/// log has a standard error of about two over the root of the rows, and has to be this many of those.
const SKEWED: f64 = 1.5;
const CLEARLY: f64 = 3.5;
/// Typical values of skewed amounts add up to less than this share of the total.
const SHORT: f64 = 0.9;
/// Whole numbers are counts if this share of them is 0, and they are skewed.
const ZEROS: f64 = 0.05;

pub(super) fn check(subject: &Subject<'_, '_>) -> Vec<Warning> {
    let (data, settings) = (subject.source.data, subject.source.settings);
    if !subject.response().has_scale() || settings.additive || data.censored.is_some() {
        return Vec::new();
    }
    [heap(subject, false), heap(subject, true), other_family(subject)]
        .into_iter()
        .flatten()
        .collect()
}

fn heap(subject: &Subject<'_, '_>, upper: bool) -> Option<Warning> {
    let (context, side) = (subject.fit.context, if upper { 1.0 } else { -1.0 });
    let y = |row: usize| side * context.data.y[row];
    let highest = |below: f64| {
        subject.regular.rows.iter().map(|&row| y(row)).filter(|&y| y < below).reduce(f64::max)
    };
    let end = highest(f64::INFINITY)?;
    let next = highest(end)?;
    let (share, beside) =
        (context.share_of(|row| y(row) == end), context.share_of(|row| y(row) == next));
    // Flagged rows at one value are a code, and a bound has next to nothing beyond it.
    let flagged = context.share_of(|row| y(row) == end && subject.diagnostics.outliers[row]);
    let is_bound = flagged < share / 2.0 && context.share_of(|row| y(row) > end) < share / 5.0;
    let is_heap = share > HEAP_SHARE
        && share > HEAP_EXCESS * beside
        && share * subject.size_of(&context.whole) > LEAST_HEAP;
    (is_heap && is_bound).then_some(Warning::HeapAtBound { value: side * end, share, upper })
}

fn other_family(subject: &Subject<'_, '_>) -> Option<Warning> {
    let (context, regular) = (subject.fit.context, &subject.regular);
    let (y, weights) = (context.whole.gather(context.data.y), &context.whole.weights);
    let fitted =
        Vec::from_iter(context.whole.rows.iter().map(|&row| subject.fit.predictor[row].max(0.0)));
    let share = dot(&fitted, weights) / dot(&y, weights);
    if y.iter().any(|&y| y < 0.0) || !share.is_finite() {
        return None;
    }
    let least = SKEWED.max((2.0 * CLEARLY / subject.size_of(regular).sqrt()).exp());
    let is_skewed = |values: &[f64], weights: &[f64]| {
        let [low, middle, high] =
            [0.1, 0.5, 0.9].map(|at| quantile(values.iter().copied(), weights, at));
        high - middle > least * (middle - low)
    };
    let zeros = context.share_of(|row| context.data.y[row] == 0.0);
    let is_whole = y.iter().all(|y| y.fract() == 0.0) && y.chunk_by(|a, b| a == b).count() > 2;
    let ones = context.share_of(|row| context.data.y[row] == 1.0);
    let are_counts = is_whole && zeros > ZEROS && ones > ZEROS / 2.0 && is_skewed(&y, weights);
    let errors = regular.gather(subject.diagnostics.residuals.view());
    let distribution = match () {
        () if are_counts => Distribution::NegativeBinomial { shape: 1.0 },
        () if share > SHORT || !(is_skewed(&errors, &regular.weights) || zeros > 0.5) => {
            return None;
        }
        () if zeros > 0.0 => Distribution::Tweedie { power: 1.5, dispersion: 1.0 },
        () => Distribution::Gamma { shape: 1.0 },
    };
    Some(Warning::OtherFamily { distribution, share })
}
