//! Where a curve may jump. A smooth prior spreads a step over a few pieces and lets the whole curve
//! ring, so the steepest place is offered a step of its own.

use crate::order::sort_by_value;
use crate::steady::block::{Block, Tables};
use crate::steady::design::{Binned, Grid};
use crate::steady::regression::ranking::first_best;

/// The squared z statistic from which the rise of a piece is worth a trial.
const LEAST_RISE: f64 = 25.0;
const MOST_JUMPS: usize = 6;
/// A curve may rise this many pieces away from a jump, and take the rows between for outliers.
const REACH: usize = 4;

/// A piece that rises more than its surroundings, and the slope of those.
pub(super) struct Steep {
    piece: usize,
    slope: f64,
}

impl Steep {
    /// The clearest one of a `curve` with these `tables`, unless it is at a jump already.
    pub fn of(curve: &Block, tables: &Tables<'_>) -> Option<Self> {
        let Grid { knots, jumps, .. } = curve.sides.inner.grid()?;
        if jumps.len() >= MOST_JUMPS || knots.len() + 2 > Binned::MOST_KNOTS {
            return None;
        }
        let values = &curve.values;
        let slope = |at: usize| (values[at + 1] - values[at]) / (knots[at + 1] - knots[at]);
        // The gentler side, since the other may be at a jump.
        let around = |piece: usize| {
            let (before, after) = (slope(piece - 2), slope(piece + 2));
            if before.abs() < after.abs() { before } else { after }
        };
        let evidence = |piece: usize| {
            let rise = (slope(piece) - around(piece)) * (knots[piece + 1] - knots[piece]);
            let weight = tables.weights[2 * piece].min(tables.weights[2 * piece + 2]);
            (piece, rise * rise * weight)
        };
        let is_free = |&piece: &usize| {
            !jumps.iter().any(|jump| (knots[piece - 2]..=knots[piece + 3]).contains(jump))
        };
        let pieces = (2..knots.len().saturating_sub(3)).filter(is_free).map(evidence);
        let piece = first_best(pieces.filter(|piece| piece.1 > LEAST_RISE))?;
        Some(Self { piece, slope: around(piece) })
    }

    /// The grid of the `curve` with a jump where two levels fit the rows near this piece best. Its
    /// column has these `values`, `residuals` are those of the whole fit, and the rows have these `counts`.
    ///
    /// The rows next to a jump are those that the fit misses most, so they keep their full weight. An
    /// outlier counts as no farther out than the two levels.
    pub fn grid(
        &self,
        curve: &Block,
        values: &[f64],
        residuals: &[f64],
        counts: &[f64],
    ) -> Option<Grid> {
        let (binned, grid) = (&curve.sides.inner, curve.sides.inner.grid()?);
        let ends =
            [self.piece.saturating_sub(REACH), (self.piece + 1 + REACH).min(grid.knots.len() - 1)];
        let window = grid.knots[ends[0]]..=grid.knots[ends[1]];
        let trend = |value: f64| self.slope * (value - window.start());
        let [first, last] = ends.map(|knot| curve.values[knot] - trend(grid.knots[knot]));
        let row = |i: usize| {
            let (knot, share) = binned.place(i);
            let of_curve = (1.0 - share) * curve.values[knot] + share * curve.values[knot + 1];
            let level = residuals[i] + of_curve - trend(values[i]);
            (values[i], counts[i], level.max(first.min(last)).min(first.max(last)))
        };
        let is_near = |&i: &usize| counts[i] > 0.0 && window.contains(&values[i]);
        let mut rows = Vec::from_iter((0..values.len()).filter(is_near).map(row));
        sort_by_value(&mut rows, |row| row.0);
        let total: f64 = rows.iter().map(|row| row.1).sum();
        let mean = rows.iter().map(|row| row.1 * row.2).sum::<f64>() / total;
        let (mut weight, mut sum) = (0.0, 0.0);
        let gains = rows.windows(2).enumerate().filter_map(|(at, rows)| {
            (weight, sum) = (weight + rows[0].1, sum + rows[0].1 * (rows[0].2 - mean));
            let gain = sum * sum / (weight * (total - weight));
            ((rows[1].0 - rows[0].0).is_normal() && gain.is_finite()).then_some((at, gain))
        });
        let at = first_best(gains)?;
        Some(grid.with_jump(rows[at].0, rows[at + 1].0))
    }
}
