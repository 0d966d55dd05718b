//! Starts that take back rows which one more feature would explain.

use super::partition::Partition;
use crate::linalg::dot;
use crate::robust::univariate::normalized;
use crate::steady::passes::{by_column, in_column_batches};
use crate::steady::ranking::highest;
use crate::steady::table::{Table, masked};

/// A row this many SDs of the kept rows out in a feature may be explained by that feature alone.
const ISOLATED: f64 = 5.0;
/// The squared z statistic at which the kept rows rule out the slope that those rows call for.
const REFUTED: f64 = 100.0;
const RESCUES: usize = 3;

/// A rare level or a gene that is on in a few rows cannot be chosen while those are set aside.
pub(super) fn rescues(table: &Table, best: &Partition) -> Vec<Vec<bool>> {
    let aside: Vec<usize> = (0..best.kept.len()).filter(|&i| !best.kept[i]).collect();
    if aside.len() < 2 {
        return Vec::new();
    }
    let kept = normalized(masked(&table.counts, &best.kept));
    let Table { design, control, .. } = table;
    let squares =
        in_column_batches(design, control, |batch| design.weighted_squares(batch, &kept)).concat();
    let moments = |j: usize| {
        let mean = dot(design.column(j), &kept);
        (mean, (squares[j] - mean * mean).max(1e-12))
    };
    let isolated = |j: usize| {
        let (x, (mean, variance)) = (design.column(j), moments(j));
        let limit = ISOLATED * variance.sqrt();
        aside.iter().map(move |&i| (i, x[i] - mean)).filter(move |row| row.1.abs() > limit)
    };
    let precision = best.size(table) / best.scale.powi(2);
    // At most the number of such rows, which it reaches if one slope fits them all.
    let agreement = |j: usize| {
        let slopes: Vec<f64> = isolated(j).map(|(i, x)| best.residuals[i] / x).collect();
        let sum = slopes.iter().sum::<f64>();
        let plausible = (sum / slopes.len() as f64).powi(2) * moments(j).1 * precision < REFUTED;
        if plausible { sum * sum / dot(&slopes, &slopes).max(f64::MIN_POSITIVE) } else { 0.0 }
    };
    let columns = by_column(design, control, agreement).into_iter().enumerate();
    let with_rows = |columns: &[usize]| {
        let mut start = best.kept.clone();
        columns.iter().flat_map(|&j| isolated(j)).for_each(|row| start[row.0] = true);
        start
    };
    let agreeing = highest(columns.filter(|column| column.1 > 1.5), usize::MAX);
    let together = (agreeing.len() > 1).then_some(&agreeing[..]);
    agreeing.chunks(1).take(RESCUES).chain(together).map(with_rows).collect()
}
