//! Serial dependence. Where consecutive rows have similar residuals *and* similar values of a feature,
//! the variance of its slope is `(1 + r) / (1 - r)` times that of independent rows, where `r` is the
//! product of the two autocorrelations (Bartlett 1935). To sort rows by the response keeps it under 1/4.

use super::{BEYOND_CHANCE, Subject};
use crate::linalg::dot;
use crate::report::warning::Warning;
use crate::robust::univariate::{equal_weights, quantile};

/// From this product on, that variance is doubled.
const LEAST_PRODUCT: f64 = 1.0 / 3.0;
const MOST_ROWS: usize = 10_000;

pub(super) fn check(subject: &Subject<'_, '_>) -> Option<Warning> {
    let working = subject.fit.working;
    // Groups are the remedy, and a table of counts is sorted by its cells.
    if working.groups().is_some() || working.size() > 2.0 * subject.source.data.y.len() as f64 {
        return None;
    }
    let mut rows = subject.regular.rows.clone();
    rows.sort_unstable();
    rows.truncate(MOST_ROWS);
    let scores = rows.iter().map(|&row| subject.score_and_information(row).0);
    let correlation = autocorrelation(scores.collect());
    if correlation < LEAST_PRODUCT || correlation.powi(2) * (rows.len() as f64) < BEYOND_CHANCE {
        return None;
    }
    let features = subject.fit.chosen.columns.iter().filter_map(|&column| working.feature(column));
    let mut others = features.map(|j| autocorrelation(subject.x().feature(j).gather(&rows)));
    others
        .any(|other| correlation * other > LEAST_PRODUCT)
        .then_some(Warning::SerialDependence { correlation })
}

/// At the lag 1, with the farthest hundredth of the values drawn in.
fn autocorrelation(mut values: Vec<f64>) -> f64 {
    let weights = equal_weights(values.len());
    let [low, high] = [0.005, 0.995].map(|share| quantile(values.iter().copied(), &weights, share));
    values
        .iter_mut()
        .for_each(|x| *x = (x.clamp(low, high) - low) / (high - low).max(f64::MIN_POSITIVE));
    let mean = dot(&values, &weights);
    values.iter_mut().for_each(|x| *x -= mean);
    dot(&values[1..], &values[..values.len() - 1]) / dot(&values, &values).max(f64::MIN_POSITIVE)
}
