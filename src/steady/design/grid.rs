//! The knots of a numeric column.
//!
//! Each value has a *position* from 0 to 1, which is partly its rank and partly its size, so that both
//! the bulk and the tails can bend. Knots are evenly spaced in that position.

use serde::{Deserialize, Serialize};

use crate::data::sample::even_steps;
use crate::model::surface::locate;

/// The rows that knots are taken from.
const MOST_ROWS: usize = 10_000;
/// The share of the size in a position. The rest is the rank.
const SIZE_SHARE: f64 = 0.3;
/// The most share of the ranks that one value takes.
const MOST_RANKS: f64 = 0.15;
/// A value with this share of the rows, and this many, is a point mass.
const POINT_MASS: (f64, f64) = (0.03, 5.0);
/// In robust SDs from the median, the size of a value ends here.
const REACH: f64 = 4.0;
/// No square of a standardized value overflows.
const FARTHEST: f64 = 1e70;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Grid {
    /// Two or more, ascending, from the least value to the greatest.
    pub knots: Vec<f64>,
    pub positions: Vec<f64>,
    /// By knot, its distance from the median in the units of the bulk.
    pub line: Vec<f64>,
    /// The values of that line beyond which a knot is far.
    pub bulk: (f64, f64),
    /// The knots that are point masses, and the values from which on the column's effect has jumped.
    pub point_masses: Vec<f64>,
    pub jumps: Vec<f64>,
    /// Whether the positions 0 and 1 are one point, as in a cycle.
    pub is_round: bool,
}

/// One distinct value.
#[derive(Clone, Copy)]
struct Point {
    value: f64,
    share: f64,
    rank: f64,
}

impl Grid {
    /// With about `pieces` pieces for the `values` that have a count. `None` unless those vary.
    pub fn new(values: &[f64], counts: &[f64], pieces: usize) -> Option<Self> {
        let points = distinct_points(values, counts);
        let (first, last) = (*points.first()?, *points.last()?);
        if !(last.value - first.value).is_normal() {
            return None;
        }
        let quantile = |share: f64| {
            let rank = first.rank + (share - 1e-9) * (last.rank - first.rank);
            points[points.partition_point(|point| point.rank < rank).min(points.len() - 1)].value
        };
        // Each side has an SD of its own, as a skewed column needs.
        let middle = quantile(0.5);
        let sds = [middle - quantile(0.05), quantile(0.95) - middle].map(|tail| tail / 1.645);
        let unit = Some(sds[0].max(sds[1])).filter(|sd| sd.is_normal());
        let unit = unit.unwrap_or(last.value - first.value);
        let line = |value: f64| ((value - middle) / unit).clamp(-FARTHEST, FARTHEST);
        let size = |value: f64| asinh(line(value) / 2.0).clamp(-REACH, REACH);
        let sizes = [first, last].map(|end| size(end.value));
        let position = |point: &Point| {
            let by_size = (size(point.value) - sizes[0]) / (sizes[1] - sizes[0]);
            let by_rank = (point.rank - first.rank) / (last.rank - first.rank);
            SIZE_SHARE * by_size + (1.0 - SIZE_SHARE) * by_rank
        };

        let is_complete = points.len() <= pieces + 1;
        let spacing = if is_complete { 0.0 } else { 1.0 / pieces as f64 + 1e-7 };
        let (mut knots, mut positions) = (vec![first.value], vec![0.0]);
        // A knot is the last point within that spacing, or else the next point. So both ends of a wide
        // step in the position become knots, as the neighbours of a point mass do.
        let mut rest = &points[1..];
        while !rest.is_empty() {
            let is_near =
                |point: &Point| position(point) - positions[positions.len() - 1] <= spacing;
            let window = (2 * points.len() / pieces).min(rest.len() - 1);
            let searched = if is_near(&rest[window]) { rest } else { &rest[..window] };
            let at = searched.partition_point(is_near).max(1) - 1;
            if (rest[at].value - knots[knots.len() - 1]).is_normal() {
                knots.push(rest[at].value);
                positions.push(position(&rest[at]));
            }
            rest = &rest[at + 1..];
        }
        let least = POINT_MASS.0.max(POINT_MASS.1 / values.len() as f64);
        let is_mass = |point: &&Point| point.share > least && knots.contains(&point.value);
        let point_masses = points.iter().filter(is_mass).map(|point| point.value).collect();
        let reach = |sd: f64| REACH * (sd / unit).max(0.25);
        (knots.len() > 1).then(|| Self {
            line: knots.iter().copied().map(line).collect(),
            bulk: (-reach(sds[0]), reach(sds[1])),
            point_masses,
            jumps: Vec::new(),
            is_round: false,
            knots,
            positions,
        })
    }

    /// The same knots on a cycle of this length. Their positions are their shares of a turn.
    pub fn round(self, length: f64) -> Self {
        let positions = self.knots.iter().map(|knot| knot / length).collect();
        Self { positions, is_round: true, ..self }
    }

    /// The line, level beyond the bulk.
    pub fn clipped_line(&self) -> Vec<f64> {
        self.line.iter().map(|x| x.clamp(self.bulk.0, self.bulk.1)).collect()
    }

    /// With knots at two neighbouring values, `before` and `after` a jump.
    pub fn with_jump(&self, before: f64, after: f64) -> Self {
        let mut grid = self.clone();
        for value in [before, after] {
            let (below, share) = locate(&grid.knots, value);
            let gaps = [value - grid.knots[below], grid.knots[below + 1] - value];
            if gaps.iter().all(|gap| gap.is_normal()) {
                for by_knot in [&mut grid.positions, &mut grid.line] {
                    let between = (1.0 - share) * by_knot[below] + share * by_knot[below + 1];
                    by_knot.insert(below + 1, between);
                }
                grid.knots.insert(below + 1, value);
            }
        }
        grid.jumps.push(after);
        grid
    }
}

/// Several times as fast as that of the standard library, which also serves sizes that overflow here.
fn asinh(x: f64) -> f64 {
    (x.abs() + (x * x + 1.0).sqrt()).ln().copysign(x)
}

/// Those of some of the rows, and the extremes of all.
fn distinct_points(values: &[f64], counts: &[f64]) -> Vec<Point> {
    let row = |i: usize| (values[i] + 0.0, counts[i]);
    let mut rows = Vec::from_iter(even_steps(values.len(), MOST_ROWS).map(row));
    rows.retain(|row| row.1 > 0.0);
    if values.len() > MOST_ROWS {
        let counted = (0..values.len()).filter(|&i| counts[i] > 0.0).map(|i| values[i] + 0.0);
        let ends = counted.fold([f64::MAX, f64::MIN], |[a, b], x| [a.min(x), b.max(x)]);
        rows.extend(ends.map(|end| (end, 0.0)));
    }
    rows.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    let total: f64 = rows.iter().map(|row| row.1).sum();
    let point = |ties: &[(f64, f64)]| Point {
        value: ties[0].0,
        share: ties.iter().map(|row| row.1).sum::<f64>() / total,
        rank: 0.0,
    };
    let mut points = Vec::from_iter(rows.chunk_by(|a, b| a.0 == b.0).map(point));
    let largest = points.iter().map(|point| point.share).fold(0.0, f64::max);
    let mut ranks = 0.0;
    for point in &mut points {
        let width = point.share.min(MOST_RANKS).min(1.0 - largest).max(1e-9);
        point.rank = ranks + width / 2.0;
        ranks += width;
    }
    points
}
