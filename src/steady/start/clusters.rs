//! Tight clusters of rows, or point-mass contamination. Such a cluster agrees with itself whatever the
//! model, and so imitates a small scale. It is no more evidence than a few rows are.

use super::search::Search;
use crate::data::sample::even_steps;
use crate::error::Result;
use crate::linalg::{Matrix, outer_product};
use crate::robust::univariate::{mad, median, normalized, quantile};
use crate::steady::regression::times;
use crate::steady::response::{Candidate, Response};
use crate::steady::working::Working;

/// Distances are measured in the response and up to this many features.
const MOST_COLUMNS: usize = 128;
/// A few observations are this many, or one in a hundred times as many if that is more.
const FEW: f64 = 4.0;
/// On all rows of a table, clusters are found among this many, and are known by this many members.
const MOST_ROWS: usize = 600;
const MOST_MEMBERS: usize = 50;

/// The best fit, and if it keeps a cluster that lacks the others' noise, the share of its count that
/// is left to each row. `working` is as it was afterwards.
pub(super) fn search_with_clusters(
    response: &dyn Response,
    working: &mut Working,
    extra: &[Vec<f64>],
) -> Result<(Candidate, Option<Vec<f64>>)> {
    let (few, rows) = (few_of(working.size()), Vec::from_iter(0..working.y.len()));
    let (sizes, _) = cluster_sizes(
        &points(&coordinates(working), &rows),
        working.counts(),
        working.rules.tightness,
    );
    let scattered = Vec::from_iter(sizes.iter().map(|&size| f64::from(size == 0.0)));
    let (has_clusters, extra) = (scattered.contains(&0.0), [&[scattered], extra].concat());
    let plain = Search::new(response, working).best(&extra)?;
    if !has_clusters {
        return Ok((plain, None));
    }
    // Clusters may be outliers that imitate a precise fit, or replicates that make up the majority.
    let capped = |most: f64| Vec::from_iter(sizes.iter().map(|size| (most / size).min(1.0)));
    let counts = times(working.counts(), &capped(FEW / 2.0));
    let full = std::mem::replace(&mut working.observations.counts, counts.into());
    let search = Search::new(response, working);
    let best = search.better([search.best(&extra)?, plain]);
    drop(search);
    working.observations.counts = full;

    let kept = (0..sizes.len()).filter(|&i| best.trust[i] > 0.0 && sizes[i] > 0.0);
    let (residuals, counts): (Vec<f64>, Vec<f64>) =
        kept.map(|i| (best.residuals[i], working.counts()[i])).unzip();
    let shares = normalized(counts);
    let is_tight = residuals.is_empty()
        || mad(&residuals, &shares, median(&residuals, &shares)) < best.scale / 2.0;
    Ok((best, is_tight.then(|| capped(few))))
}

/// The rows in tight clusters that have less than full `trust`, as a few of all rows show them.
pub(crate) fn clustered_rows(working: &Working, trust: &[f64]) -> Vec<usize> {
    let doubted = Vec::from_iter((0..trust.len()).filter(|&i| trust[i] < 1.0));
    let few = Vec::from_iter(even_steps(trust.len(), MOST_ROWS));
    let counts = Vec::from_iter(few.iter().map(|&i| working.counts()[i]));
    if (doubted.len() as f64) < few_of(trust.len() as f64) {
        return Vec::new();
    }
    let columns = coordinates(working);
    let (sizes, limit) = cluster_sizes(&points(&columns, &few), &counts, working.rules.tightness);
    let members = (0..few.len()).filter(|&at| sizes[at] > 0.0 && trust[few[at]] < 1.0);
    let members = Vec::from_iter(members.map(|at| few[at]));
    let members = Vec::from_iter(even_steps(members.len(), MOST_MEMBERS).map(|at| members[at]));
    let distance = |a: usize, b: usize| {
        columns.iter().map(|column| (column.0[a] - column.0[b]).powi(2)).sum::<f64>()
    };
    // One doubted row in a dense part of the table is no cluster.
    let is_inside = |&i: &usize| {
        members.iter().filter(|&&member| distance(i, member) <= limit).count() as f64 >= FEW
    };
    doubted.into_iter().filter(is_inside).collect()
}

/// The number of observations that count as a few of this many.
fn few_of(size: f64) -> f64 {
    FEW * (size / 100.0).max(1.0)
}

/// The columns in which distances are measured, each with its centre.
fn coordinates(working: &Working) -> Vec<(&[f64], f64)> {
    let (width, shares) = (working.design.columns(), working.observations.shares());
    let features = (0..width).step_by(width.div_ceil(MOST_COLUMNS).max(1));
    let columns = features.map(|j| working.design.column(j)).chain([&working.y[..]]);
    let centre =
        |column: &[f64]| if working.has_intercept() { 0.0 } else { median(column, &shares) };
    columns.map(|column| (column, centre(column))).collect()
}

/// Products of larger values than these would round the distances away.
fn points(columns: &[(&[f64], f64)], rows: &[usize]) -> Matrix {
    let entry = |at: usize, j: usize| (columns[j].0[rows[at]] - columns[j].1).clamp(-1e3, 1e3);
    Matrix::from_fn(rows.len(), columns.len(), entry)
}

/// For each of some `points`, the observations in its cluster, or 0 if it is in none. Also the squared
/// distance within which points are in one cluster.
fn cluster_sizes(points: &Matrix, counts: &[f64], tightness: f64) -> (Vec<f64>, f64) {
    let (n, size, shares) = (counts.len(), counts.iter().sum(), normalized(counts));
    let products = outer_product(points);
    let lengths = Vec::from_iter((0..n).map(|i| products[(i, i)]));
    let squares = |i: usize| {
        let length = lengths[i];
        products
            .column(i)
            .iter()
            .zip(&lengths)
            .map(move |(product, other)| length + other - 2.0 * product)
    };
    let share = (few_of(size) / size).min(0.5);
    let reaches = Vec::from_iter((0..n).map(|i| quantile(squares(i), &shares, share)));
    let limit = tightness.powi(2) * median(&reaches, &shares);
    let size = |i: usize| match reaches[i] < limit - 1e-9 {
        true => squares(i).zip(counts).filter(|row| row.0 <= limit).map(|row| row.1).sum(),
        false => 0.0,
    };
    ((0..n).map(size).collect(), limit)
}
