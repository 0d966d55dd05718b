//! A column on the rows of a fit, as a small code per cell.

use std::ops::Range;
use std::sync::Arc;

use super::Grid;
use crate::data::columns::Columns;
use crate::model::surface::{Axis, locate};
use crate::steady::regression::Levels;

/// The low byte of a number's code counts these steps along its piece, and the high byte is that piece.
const STEPS: f64 = 255.0;

/// Where a cell lies among the *nodes* of its column, which are knots or levels.
pub(crate) trait Code: Copy + Sync {
    /// The number of nodes that it has a weight on.
    const SPAN: usize;

    /// The first of those, and the weight on any second.
    fn place(self) -> (usize, f64);
}

impl Code for u16 {
    const SPAN: usize = 2;

    #[inline(always)]
    fn place(self) -> (usize, f64) {
        (usize::from(self >> 8), f64::from(self as u8) * (1.0 / STEPS))
    }
}

impl Code for u32 {
    const SPAN: usize = 1;

    #[inline(always)]
    fn place(self) -> (usize, f64) {
        (self as usize, 0.0)
    }
}

/// The one node of no column, which makes a curve a special case of a pair.
impl Code for () {
    const SPAN: usize = 1;

    #[inline(always)]
    fn place(self) -> (usize, f64) {
        (0, 0.0)
    }
}

pub(crate) enum Codes {
    Numbers(Grid, Vec<u16>),
    /// The last level of a text column is for its gaps.
    Levels(Levels),
}

pub(crate) struct Binned {
    /// Those that the column has in a model. The groups of the rows have none.
    pub features: Range<usize>,
    pub codes: Codes,
}

impl Binned {
    /// The most knots that a code has room for.
    pub const MOST_KNOTS: usize = 257;

    pub fn numbers(feature: usize, grid: Grid, values: &[f64]) -> Self {
        let code = |&value: &f64| {
            let (piece, share) = locate(&grid.knots, value);
            ((piece as u16) << 8) | (share * STEPS + 0.5 + 1e-6) as u16
        };
        let codes = values.iter().map(code).collect();
        Self { features: feature..feature + 1, codes: Codes::Numbers(grid, codes) }
    }

    /// A text column with a dummy for each level, on some `rows` of `x`.
    pub fn dummies(features: Range<usize>, x: &dyn Columns, rows: &[usize]) -> Self {
        let mut codes = vec![features.len() as u32; rows.len()];
        for (level, j) in (0..).zip(features.clone()) {
            let cells = codes.iter_mut().zip(x.feature(j).gather(rows));
            cells.filter(|cell| cell.1 == 1.0).for_each(|cell| *cell.0 = level);
        }
        Self::levels(features, codes.into())
    }

    /// A text column, given the level of each row.
    pub fn levels(features: Range<usize>, codes: Arc<[u32]>) -> Self {
        Self { codes: Codes::Levels(Levels { codes, count: features.len() + 1 }), features }
    }

    /// For each node of the same column on `other` knots, its weights on two of the nodes here.
    pub fn nodes_under(&self, other: &Self) -> Vec<[(usize, f64); 2]> {
        let Some(grid) = other.grid() else {
            return (0..self.nodes()).map(|level| [(level, 1.0), (level, 0.0)]).collect();
        };
        let axis = self.axis();
        grid.knots.iter().map(|&knot| axis.nodes_at(knot)).collect()
    }

    pub fn grid(&self) -> Option<&Grid> {
        if let Codes::Numbers(grid, _) = &self.codes { Some(grid) } else { None }
    }

    pub fn nodes(&self) -> usize {
        match &self.codes {
            Codes::Numbers(grid, _) => grid.knots.len(),
            Codes::Levels(levels) => levels.count,
        }
    }

    /// The first node of a row, and its weight on the next.
    pub fn place(&self, row: usize) -> (usize, f64) {
        match &self.codes {
            Codes::Numbers(_, codes) => codes[row].place(),
            Codes::Levels(levels) => levels.codes[row].place(),
        }
    }

    /// Whether the rows of each of some `groups` agree in it.
    pub fn is_nested_in(&self, groups: &Levels) -> bool {
        let mut places = vec![None; groups.count];
        groups.codes.iter().enumerate().all(|(row, &group)| {
            *places[group as usize].get_or_insert(self.place(row)) == self.place(row)
        })
    }

    /// As a model stores it, without the level of the gaps.
    pub fn axis(&self) -> Axis {
        match self.grid() {
            Some(grid) => Axis::Knots { feature: self.features.start, knots: grid.knots.clone() },
            None => Axis::Levels { features: self.features.clone() },
        }
    }
}
