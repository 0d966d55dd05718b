//! What the rows say about a curve, knot by knot.

use crate::model::surface::locate;
use crate::steady::block::by_knot;
use crate::steady::design::Grid;

/// The number of the functions of a [rival](super::Part::Rival).
pub(crate) const RIVAL_FUNCTIONS: usize = 6;
/// Beyond the range, the position goes on as it does over this share of the knots at that end.
const END_SHARE: f64 = 0.1;

/// A value of a column, as a share of the range from its least value, and as its position.
#[derive(Clone, Copy)]
pub(crate) struct Point {
    pub share: f64,
    pub position: f64,
    /// What the functions of any rival are there, each times its prior SD.
    pub rival: [f64; RIVAL_FUNCTIONS],
}

/// The function at one point, plus noise whose variance is one over the `weight`.
#[derive(Clone, Copy)]
pub(crate) struct Reading {
    pub knot: usize,
    pub point: Point,
    pub value: f64,
    pub weight: f64,
}

/// The part of a `grid` that has the trusted rows.
pub(crate) struct Span<'a> {
    grid: &'a Grid,
    pub least: f64,
    pub most: f64,
    /// A knot near each of those ends.
    near_ends: [f64; 2],
}

impl<'a> Span<'a> {
    pub fn new(grid: &'a Grid, least: f64, most: f64) -> Self {
        let mut knots = Vec::from_iter(grid.knots.iter().map(|knot| knot.clamp(least, most)));
        knots.dedup();
        let last = knots.len() - 1;
        let outer = (1 + (END_SHARE * last as f64) as usize).min(last);
        Self { grid, least, most, near_ends: [knots[outer], knots[last - outer]] }
    }

    pub fn point(&self, value: f64) -> Point {
        let Self { least, most, near_ends, .. } = *self;
        let beyond = |end: f64, near: f64| {
            let step = self.position(end) - self.position(near);
            self.position(end) + step * ((value - end) / (end - near))
        };
        let position = match value {
            _ if value < least => beyond(least, near_ends[0]),
            _ if value > most => beyond(most, near_ends[1]),
            _ => self.position(value),
        };
        Point {
            share: (value - least) / (most - least),
            position: (position - self.position(least))
                / (self.position(most) - self.position(least)),
            rival: [0.0; RIVAL_FUNCTIONS],
        }
    }

    /// For each knot that has rows: their mean residual, at their mean value. `weights` and `scores` are
    /// one section of a block's tables. A line of this `slope` is added back.
    pub fn readings(&self, weights: &[f64], scores: &[f64], slope: f64) -> Vec<Reading> {
        let range = self.most - self.least;
        let shares = Vec::from_iter(self.grid.knots.iter().map(|knot| (knot - self.least) / range));
        let totals = by_knot(weights, vec![1.0; shares.len()]);
        let sums = by_knot(weights, shares);
        let slightest = 1e-6 * totals.iter().sum::<f64>();
        let reading = |knot: usize| {
            let (weight, offset) = (totals[knot], range * (sums[knot] / totals[knot]));
            let point = self.point((self.least + offset).clamp(self.least, self.most));
            Reading { knot, point, value: scores[knot] / weight + slope * offset, weight }
        };
        (0..totals.len()).filter(|&knot| totals[knot] > slightest).map(reading).collect()
    }

    fn position(&self, value: f64) -> f64 {
        let (knot, share) = locate(&self.grid.knots, value);
        (1.0 - share) * self.grid.positions[knot] + share * self.grid.positions[knot + 1]
    }
}
