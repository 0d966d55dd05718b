//! Compressed sparse columns, as in SciPy.

use std::sync::OnceLock;

use super::ranks::ranks;
use super::{Column, Columns};
use crate::error::{Result, require};

#[derive(Debug)]
pub(crate) struct Sparse<'a> {
    height: usize,
    /// Where each column's entries begin, and where the last one's end.
    starts: &'a [usize],
    rows: &'a [u32],
    values: &'a [f64],
    ranks: OnceLock<Vec<u32>>,
}

impl<'a> Sparse<'a> {
    pub fn new(
        height: usize,
        starts: &'a [usize],
        rows: &'a [u32],
        values: &'a [f64],
    ) -> Result<Self> {
        let is_column = |ends: &[usize]| {
            rows.get(ends[0]..ends[1]).is_some_and(|rows| {
                rows.is_sorted_by(|a, b| a < b)
                    && rows.last().is_none_or(|&row| (row as usize) < height)
            })
        };
        let sound = !starts.is_empty() && rows.len() == values.len();
        let expected = "a sparse matrix whose columns list their rows once each, in order";
        require(sound && starts.windows(2).all(is_column), "X", expected, "another")?;
        Ok(Self { height, starts, rows, values, ranks: OnceLock::new() })
    }
}

impl Columns for Sparse<'_> {
    fn height(&self) -> usize {
        self.height
    }

    fn width(&self) -> usize {
        self.starts.len() - 1
    }

    fn feature(&self, j: usize) -> Column<'_> {
        let entries = self.starts[j]..self.starts[j + 1];
        let (rows, values) = (&self.rows[entries.clone()], &self.values[entries]);
        match rows.len() == self.height {
            true => Column::Dense(values.into()),
            false => Column::Sparse { rows, values },
        }
    }

    fn ranks(&self) -> Option<(usize, &[u32])> {
        Some((self.width(), self.ranks.get_or_init(|| ranks(self))))
    }
}
