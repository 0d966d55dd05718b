//! The choice between partitions. Rows stay unless they have drawn the fit away from the others.
//!
//! Two partitions are compared on the rows that both keep, so that dropping large residuals gains
//! nothing by itself. All prices are in deviance.

use super::partition::{LEAST_SCALE, Partition};
use crate::order::sort_by_value;
use crate::robust::univariate::{core_scale_from, mad, median, normalized};
use crate::steady::table::{Table, masked, sum_of_squares};

/// The price of dropping rows at all, and the least price of each.
const MARGIN: f64 = 10.0;
const PER_ROW: f64 = 1.5;
/// A row is remote from this many SDs on, in the direction in which the two fits disagree. Its
/// price then falls with the square of its distance, down to a share.
const REMOTE: f64 = 3.0;
const LEAST_SHARE: f64 = 0.1;
const FEW_ROWS: f64 = 15.0;
/// What it is worth when further features explain one more row.
const EXPLAINED_ROW: f64 = 7.0;

/// The position of the best one, after sorting them by the rows that they keep.
pub(crate) fn champion(table: &Table, partitions: &mut [Partition]) -> usize {
    sort_by_value(partitions, |partition| -(1e4 * partition.size(table)).round());
    let stable = (0..partitions.len()).filter(|&at| !partitions[at].imploded);
    let better = |best: usize, at: usize| match overturns(table, &partitions[at], &partitions[best])
    {
        true => at,
        false => best,
    };
    stable.reduce(better).unwrap_or(0)
}

/// The `holder` keeps at least as many rows as the `challenger`.
fn overturns(table: &Table, challenger: &Partition, holder: &Partition) -> bool {
    let common = masked(&masked(&table.counts, &challenger.kept), &holder.kept);
    let size: f64 = common.iter().sum();
    let deviance = |partition: &Partition| {
        let spare = (size - partition.fit.columns.len() as f64).max(1.0);
        size * (sum_of_squares(&partition.residuals, &common) / spare).max(LEAST_SCALE.powi(2)).ln()
    };
    let dropped = (holder.size(table) - challenger.size(table)).max(0.0);
    // The holder's further features may be there for its further rows, and pay for themselves.
    let dearer = challenger.price - holder.price;
    let features = dearer.max((dearer + EXPLAINED_ROW * dropped).min(0.0));
    // The more freedom a fit has per row, the more it gains by choosing its rows.
    let per_row = PER_ROW + 2.0 * (challenger.price + MARGIN) / size;
    let rows = per_row * near_rows_dropped(table, challenger, holder, &common)
        + MARGIN * (dropped / 3.0).min(1.0);
    deviance(holder) - deviance(challenger) > features + rows + 1e-6
}

/// The rows that only the holder keeps less those that only the challenger keeps, with remote rows
/// counting for a share. To set those aside takes no searching among the residuals.
fn near_rows_dropped(
    table: &Table,
    challenger: &Partition,
    holder: &Partition,
    common: &[f64],
) -> f64 {
    let mut gaps: Vec<f64> =
        challenger.residuals.iter().zip(&holder.residuals).map(|(a, b)| a - b).collect();
    let centre = median(&gaps, &normalized(common));
    gaps.iter_mut().for_each(|gap| *gap -= centre);
    // A few common rows understate the spread, since they were kept for lying near both fits.
    let start =
        mad(&gaps, &normalized(common), 0.0) * (1.0 + FEW_ROWS / common.iter().sum::<f64>());
    let all = normalized(&table.counts[..]);
    let usual = core_scale_from(&gaps, &all, start.min(mad(&gaps, &all, 0.0))).max(LEAST_SCALE);
    let term = |i: usize| {
        let nearness = (REMOTE * usual / gaps[i].abs()).powi(2).clamp(LEAST_SHARE, 1.0);
        (f64::from(holder.kept[i]) - f64::from(challenger.kept[i])) * table.counts[i] * nearness
    };
    (0..gaps.len()).map(term).sum()
}
