//! Groups of rows that stand apart from the others in the features, whatever their responses.

use std::ops::Range;

use super::valley::valley;
use crate::data::sample::even_steps;
use crate::linalg::axpy;
use crate::robust::univariate::{mad, median, normalized};
use crate::steady::regression::passes::{by_column, in_column_batches};
use crate::steady::regression::ranking::highest;
use crate::steady::working::Working;

/// In robust SDs from the median, where a valley may begin; and the rows on which it is sought.
pub(super) const NEAREST_VALLEY: f64 = 1.5;
const MOST_ROWS: usize = 5000;
/// Fewer rows are no group.
pub(crate) const LEAST_ROWS: usize = 5;

/// Rows that stand or fall together.
#[derive(Clone)]
pub(crate) struct Group {
    pub rows: Vec<usize>,
}

impl Group {
    pub(super) fn of(rows: Vec<usize>) -> Option<Self> {
        (!rows.is_empty()).then_some(Self { rows })
    }

    /// The rows whose `distance` from the centre is beyond a valley.
    pub(super) fn beyond_valley(
        working: &Working,
        distance: impl Fn(usize) -> f64,
    ) -> Option<Self> {
        let (count, evidence) = (working.y.len(), working.rules.valley_evidence);
        let edge = valley(
            even_steps(count, MOST_ROWS).map(&distance),
            NEAREST_VALLEY,
            working.rules.valley_depth,
            evidence,
        )?;
        let rows = Vec::from_iter((0..count).filter(|&i| distance(i) > edge));
        Self::of(rows).filter(|group| group.rows.len() >= LEAST_ROWS)
    }

    /// Those at either end of a column. Without an intercept there are none, as the columns are not centred.
    pub fn of_columns(working: &Working) -> Vec<Self> {
        let of_column = |column: usize| {
            let x = working.design.column(column);
            let ends = [1.0, -1.0].map(|side| Self::beyond_valley(working, |i| side * x[i]));
            ends.into_iter().flatten()
        };
        let of_batch = |batch: Range<usize>| {
            Vec::from_iter(batch.filter(|_| working.has_intercept()).flat_map(of_column))
        };
        in_column_batches(&working.design, &working.control, of_batch).concat()
    }

    /// The one in the direction in which some `suspects` are out, if that takes several columns. It shows
    /// where no single column has a valley.
    pub fn towards(working: &Working, suspects: &[usize]) -> Option<Self> {
        if suspects.len() < LEAST_ROWS || !working.has_intercept() {
            return None;
        }
        let suspects = Vec::from_iter(even_steps(suspects.len(), MOST_ROWS).map(|at| suspects[at]));
        let even = normalized(vec![1.0; suspects.len()]);
        let least = working.rules.common_shift.max(5.0 / (suspects.len() as f64).sqrt());
        let shift = |column: usize| {
            let x = working.design.column(column);
            let values = suspects.iter().map(|&i| x[i]);
            let far = values.clone().filter(|x| x.abs() > least).count();
            if 2 * far < suspects.len() { 0.0 } else { median(&Vec::from_iter(values), &even) }
        };
        let shifts = by_column(&working.design, &working.control, shift).into_iter().enumerate();
        let shifts = Vec::from_iter(shifts.skip(1).filter(|shift| shift.1.abs() > least));
        if shifts.len() < 2 {
            return None;
        }
        let mut along = vec![0.0; working.y.len()];
        shifts.iter().for_each(|&(column, shift)| {
            axpy(shift.signum(), working.design.column(column), &mut along)
        });
        let mut others = working.counts().to_vec();
        suspects.iter().for_each(|&i| others[i] *= 1e-9);
        let others = normalized(others);
        let centre = median(&along, &others);
        let spread = mad(&along, &others, centre).max(1.0);
        Self::beyond_valley(working, |i| (along[i] - centre) / spread)
    }

    /// The same for the rows that are farthest out in the longest tails of all columns.
    pub(super) fn in_long_tails(working: &Working) -> Option<Self> {
        let excess = |x: f64| (x - 2.0).clamp(0.0, 1.0);
        let tail = |side: f64| {
            let of_column =
                |j: usize| working.design.column(j).iter().map(|x| excess(side * x)).sum();
            by_column(&working.design, &working.control, of_column)
        };
        let (width, mut totals) = (working.design.columns(), vec![0.0; working.y.len()]);
        let tails = [tail(1.0), tail(-1.0)].concat().into_iter().enumerate();
        for end in highest(tails, working.rules.long_tailed_features) {
            let (x, side) =
                (working.design.column(end % width), if end < width { 1.0 } else { -1.0 });
            totals.iter_mut().zip(x).for_each(|(total, x)| *total += excess(side * x));
        }
        Self::towards(working, &Vec::from_iter((0..totals.len()).filter(|&i| totals[i] > 1.5)))
    }
}
