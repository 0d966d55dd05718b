//! Tight clusters of rows, or point-mass contamination. Such a cluster agrees with itself whatever the
//! model, and so imitates a small scale. It is no more evidence than a few rows are.

use super::search::Search;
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
/// A row is in a cluster if the distance to its nearest few is below this share of the median one.
const TIGHT: f64 = 0.3;

/// The best fit, and if it keeps a cluster that lacks the others' noise, the share of its count that
/// is left to each row. `working` is as it was afterwards.
pub(super) fn search_with_clusters(
    response: &dyn Response,
    working: &mut Working,
    extra: &[Vec<f64>],
) -> Result<(Candidate, Option<Vec<f64>>)> {
    let few = FEW * (working.size() / 100.0).max(1.0);
    let sizes = cluster_sizes(working, few);
    let scattered = Vec::from_iter(sizes.iter().map(|&size| f64::from(size == 0.0)));
    let (has_clusters, extra) = (scattered.contains(&0.0), [&[scattered], extra].concat());
    let plain = Search::new(response, working).best(&extra)?;
    if !has_clusters {
        return Ok((plain, None));
    }
    // Clusters may be outliers that imitate a precise fit, or replicates that make up the majority.
    let capped = |most: f64| Vec::from_iter(sizes.iter().map(|size| (most / size).min(1.0)));
    let counts = times(working.counts(), &capped(FEW / 2.0));
    let full = std::mem::replace(&mut working.observations.counts, counts);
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

/// For each row, the observations in its cluster, or 0 if it is in none.
fn cluster_sizes(working: &Working, few: f64) -> Vec<f64> {
    let (n, width, shares) =
        (working.y.len(), working.design.columns(), working.observations.shares());
    let features = (0..width).step_by(width.div_ceil(MOST_COLUMNS).max(1));
    let columns =
        Vec::from_iter(features.map(|j| working.design.column(j)).chain([&working.y[..]]));
    let mut points = Matrix::zeros(n, columns.len());
    for (out, column) in points.columns_mut().zip(columns) {
        let centre = if working.has_intercept() { 0.0 } else { median(column, &shares) };
        // Products of larger values would round the distances away.
        out.iter_mut().zip(column).for_each(|(out, x)| *out = (x - centre).clamp(-1e3, 1e3));
    }
    let products = outer_product(&points);
    let lengths = Vec::from_iter((0..n).map(|i| products[(i, i)]));
    let squares = |i: usize| {
        let own = lengths[i];
        products
            .column(i)
            .iter()
            .zip(&lengths)
            .map(move |(product, other)| own + other - 2.0 * product)
    };
    let share = (few / working.size()).min(0.5);
    let reaches = Vec::from_iter((0..n).map(|i| quantile(squares(i), &shares, share)));
    let limit = TIGHT.powi(2) * median(&reaches, &shares);
    let size = |i: usize| match reaches[i] < limit - 1e-9 {
        true => {
            squares(i).zip(working.counts()).filter(|row| row.0 <= limit).map(|row| row.1).sum()
        }
        false => 0.0,
    };
    (0..n).map(size).collect()
}
