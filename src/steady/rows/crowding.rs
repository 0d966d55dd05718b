//! Rows that are near copies of each other.

use crate::linalg::{Matrix, outer_product};
use crate::robust::univariate::{median, normalized, quantile};
use crate::steady::table::Table;

/// Distances are measured in the response and up to this many features.
const MOST_COLUMNS: usize = 128;
/// A row's reach is the distance to its nearest few: this many, or this share if that is more.
const FEW_ROWS: f64 = 4.0;
const FEW_SHARE: f64 = 0.04;
/// A row is crowded if its reach is below this share of the median one.
const TIGHT: f64 = 0.3;

/// The most observations that a row or a cluster can hold without being a crowd.
pub(crate) fn few(table: &Table) -> f64 {
    FEW_ROWS.max(FEW_SHARE * table.size())
}

/// For each row, the observations in its tight cluster, or 0 if it is in none. Such a cluster
/// agrees with itself whatever the model, so it is no more evidence than a few rows are.
pub(crate) fn cluster_sizes(table: &Table) -> Vec<f64> {
    let (n, width) = (table.y.len(), table.design.columns());
    let shares = normalized(&table.counts[..]);
    let columns: Vec<&[f64]> = (0..width)
        .step_by(width.div_ceil(MOST_COLUMNS).max(1))
        .map(|j| table.design.column(j))
        .chain([&table.y[..]])
        .collect();
    let mut points = Matrix::zeros(n, columns.len());
    for (out, column) in points.columns_mut().zip(columns) {
        let centre = if table.has_intercept() { 0.0 } else { median(column, &shares) };
        // Products of larger values would round the distances away.
        out.iter_mut().zip(column).for_each(|(out, x)| *out = (x - centre).clamp(-1e3, 1e3));
    }
    let products = outer_product(&points);
    let squares = |i: usize| {
        let (own, products) = (products[(i, i)], &products);
        products
            .column(i)
            .iter()
            .enumerate()
            .map(move |(l, product)| own + products[(l, l)] - 2.0 * product)
    };
    let few = (few(table) / table.size()).min(0.5);
    let reaches: Vec<f64> = (0..n).map(|i| quantile(squares(i), &shares, few)).collect();
    let limit = TIGHT.powi(2) * median(&reaches, &shares);
    let size = |i: usize| {
        if reaches[i] >= limit - 1e-9 {
            return 0.0;
        }
        squares(i).zip(&table.counts).filter(|row| row.0 <= limit).map(|row| row.1).sum()
    };
    (0..n).map(size).collect()
}
