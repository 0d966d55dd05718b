//! A sorted file is no time series, although its consecutive rows have similar residuals too: by the
//! sorting itself if its key is the response, and by any lack of fit if that is a feature.

use super::autoregression::autocorrelation;
use crate::linalg::dot;

/// A response is sorted, perhaps within groups, if less than this share of its changes go against the
/// others. So is one that changes in less than that share of the rows, as classes do.
const MOST_AGAINST: f64 = 0.25;
const MOST_CHANGES: f64 = 0.05;
/// The steps of a sorted measurement have about the SD of their mean, and those of a trend far less.
const LEAST_IRREGULARITY: f64 = 0.7;
/// The autocorrelation of the steps is 0 in a random walk, and -1/2 in noise about a smooth trend.
const WANDERING: f64 = -0.25;

/// Whether the response `y` or one of the `columns` is a key, and no other column wanders.
pub(super) fn is_sorted(y: &[f64], columns: &[Vec<f64>]) -> bool {
    let (keys, others): (Vec<_>, Vec<_>) =
        columns.iter().map(|values| steps(values)).partition(|steps| is_key(steps));
    let wanders = |steps: &Vec<f64>| {
        let (along, against) = changes(steps);
        2.0 * (along + against) > steps.len() as f64 && autocorrelation(steps) > WANDERING
    };
    let is_by_response = is_response_sorted(changes(&steps(y)).into(), y.len() as f64);
    (is_by_response || !keys.is_empty()) && !others.iter().any(wanders)
}

/// Given how often it `turns` each way from one of this many `rows` to the next.
pub(crate) fn is_response_sorted(turns: [f64; 2], rows: f64) -> bool {
    let changes = turns[0] + turns[1];
    turns[0].min(turns[1]) < MOST_AGAINST * changes || changes < MOST_CHANGES * rows
}

/// The `residuals` less their mean in each run of rows with the same `fit`, if such runs are the rule. The
/// repeats in one cell of an experiment have in common whatever the model lacks.
pub(super) fn within_cells(residuals: &[f64], fit: &[f64]) -> Vec<f64> {
    let (runs, mut within) = (fit.chunk_by(|a, b| a == b), residuals.to_vec());
    if 2 * runs.clone().count() > fit.len() {
        return within;
    }
    let mut rest = &mut within[..];
    for run in runs {
        let (cell, later) = rest.split_at_mut(run.len());
        let mean = cell.iter().sum::<f64>() / cell.len() as f64;
        cell.iter_mut().for_each(|residual| *residual -= mean);
        rest = later;
    }
    within
}

fn steps(values: &[f64]) -> Vec<f64> {
    values.windows(2).map(|pair| pair[1] - pair[0]).collect()
}

/// How many `steps` go in their usual direction, and how many in the other.
fn changes(steps: &[f64]) -> (f64, f64) {
    let count = |sign: f64| steps.iter().filter(|&&step| sign * step > 0.0).count() as f64;
    (count(1.0).max(count(-1.0)), count(1.0).min(count(-1.0)))
}

/// Whether a column with these `steps` is a sorted measurement. A column with few values may be the
/// year of a series.
fn is_key(steps: &[f64]) -> bool {
    let ((along, against), total) = (changes(steps), steps.iter().sum::<f64>());
    let irregularity = (along * dot(steps, steps) / (total * total) - 1.0).sqrt();
    against == 0.0 && along > MOST_CHANGES * steps.len() as f64 && irregularity > LEAST_IRREGULARITY
}
