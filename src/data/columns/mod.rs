//! Features as the default estimators read them: one column at a time, however they are stored.

mod column;
mod dense;
mod ranks;
mod selected;
pub(crate) mod sparse;
mod standardized;

use std::cmp::Ordering;
use std::fmt::Debug;
use std::ops::Range;
use std::panic::RefUnwindSafe;

use crate::control::ranges;
use crate::error::{Error, Result};
pub(crate) use column::Column;
pub(crate) use selected::Selected;
pub(crate) use standardized::Standardized;

/// Rows whose cache lines stay at hand while several columns are read.
const ROW_BLOCK: usize = 256;

pub(crate) trait Columns: Debug + Sync + RefUnwindSafe {
    fn height(&self) -> usize;

    fn width(&self) -> usize;

    fn feature(&self, j: usize) -> Column<'_>;

    /// Whether the cells of a row lie together, so that columns are best read side by side.
    fn is_by_rows(&self) -> bool {
        false
    }

    fn is_finite(&self) -> bool {
        (0..self.width()).all(|j| self.feature(j).is_finite())
    }

    /// If rows are slow to compare cell by cell: a number of leading columns, and by row its rank in
    /// those. Equal rows have the same.
    fn ranks(&self) -> Option<(usize, &[u32])> {
        None
    }
}

/// Of cells and responses. Gaps come last.
pub(crate) fn order(a: f64, b: f64) -> Ordering {
    a.partial_cmp(&b).unwrap_or(a.is_nan().cmp(&b.is_nan()))
}

/// The ranges of rows in which to read several columns of `x`.
pub(crate) fn row_blocks(x: &dyn Columns) -> impl Iterator<Item = Range<usize>> + use<> {
    ranges(x.height(), if x.is_by_rows() { ROW_BLOCK } else { x.height().max(1) })
}

/// Writes the `rows` of each feature to the slice that it comes with.
pub(crate) fn gather_all(x: &dyn Columns, rows: &[usize], features: &mut [(&mut [f64], usize)]) {
    // Rows in any order have a page each, and few of those stay at hand.
    let step = if x.is_by_rows() { 32 } else { rows.len().max(1) };
    let columns = Vec::from_iter(features.iter().map(|own| x.feature(own.1)));
    for (block, rows) in rows.chunks(step).enumerate() {
        for (column, (out, _)) in columns.iter().zip(features.iter_mut()) {
            column.gather_into(rows, &mut out[block * step..]);
        }
    }
}

/// The columns that are not 0 throughout. Work that grows with the rows is spent on these alone.
pub(crate) fn occupied_columns(x: &dyn Columns) -> Vec<usize> {
    (0..x.width()).filter(|&j| !x.feature(j).is_zero()).collect()
}

/// The columns that have a gap. Infinity is an error.
pub(crate) fn columns_with_gaps(x: &dyn Columns) -> Result<Vec<usize>> {
    if x.is_finite() {
        return Ok(Vec::new());
    }
    let mut is_finite = vec![true; x.width()];
    for rows in row_blocks(x) {
        for (j, all) in is_finite.iter_mut().enumerate() {
            x.feature(j).for_each_in(rows.clone(), |_, x| *all &= x.is_finite());
        }
    }
    let found = Vec::from_iter((0..x.width()).filter(|&j| !is_finite[j]));
    for &j in &found {
        let mut first = None;
        x.feature(j).for_each(|row, x| first = first.or(x.is_infinite().then_some((row, x))));
        if let Some((row, value)) = first {
            let input = format!("column {j} of X");
            return Err(Error::Value { input, expected: "free of infinity", row, value });
        }
    }
    Ok(found)
}

/// Other columns, of which only those that have changed are copied, and then some further ones.
#[derive(Debug)]
pub(crate) struct Edited<'a> {
    base: &'a dyn Columns,
    copies: Vec<Option<Vec<f64>>>,
    /// Values, and unless those are for all rows the ascending ones that they are for.
    further: Vec<(Option<Vec<u32>>, Vec<f64>)>,
    is_changed: bool,
}

impl<'a> Edited<'a> {
    pub fn new(base: &'a dyn Columns) -> Self {
        Self { base, copies: vec![None; base.width()], further: Vec::new(), is_changed: false }
    }

    /// A column that is 0 outside any `rows`.
    pub fn push(&mut self, rows: Option<Vec<usize>>, values: Vec<f64>) {
        self.further.push((rows.map(|rows| rows.iter().map(|&row| row as u32).collect()), values));
    }

    pub fn push_flag(&mut self, rows: Vec<usize>) {
        let ones = vec![1.0; rows.len()];
        self.push(Some(rows), ones);
    }

    /// Draws the values of a column in to a range.
    pub fn clamp(&mut self, j: usize, least: f64, greatest: f64) {
        let values = self.feature(j).gather(&Vec::from_iter(0..self.height()));
        if values.iter().any(|&value| value < least || value > greatest) {
            self.is_changed = true;
            self.copies[j] =
                Some(values.iter().map(|value| value.clamp(least, greatest)).collect());
        }
    }

    pub fn set(&mut self, (row, j): (usize, usize), value: f64) {
        self.is_changed = true;
        let copy = || {
            let mut values = vec![0.0; self.base.height()];
            self.base.feature(j).for_each(|row, x| values[row] = x);
            values
        };
        self.copies[j].get_or_insert_with(copy)[row] = value;
    }
}

impl Columns for Edited<'_> {
    fn height(&self) -> usize {
        self.base.height()
    }

    fn width(&self) -> usize {
        self.copies.len() + self.further.len()
    }

    fn feature(&self, j: usize) -> Column<'_> {
        match self.copies.get(j) {
            Some(Some(copy)) => Column::Dense(copy.into()),
            Some(None) => self.base.feature(j),
            None => match &self.further[j - self.copies.len()] {
                (Some(rows), values) => Column::Sparse { rows, values },
                (None, values) => Column::Dense(values.into()),
            },
        }
    }

    fn is_by_rows(&self) -> bool {
        self.base.is_by_rows()
    }

    fn ranks(&self) -> Option<(usize, &[u32])> {
        self.base.ranks().filter(|_| !self.is_changed)
    }
}

#[cfg(test)]
mod tests {
    use ndarray::Array2;
    use proptest::prelude::*;

    use super::sparse::SparseColumns;
    use super::*;
    use crate::robust::standardize::Units;
    use crate::testing::assert_close;

    proptest! {
        #![proptest_config(crate::testing::seeded(64))]

        #[test]
        fn columns_read_alike_however_they_are_stored(cells in prop::collection::vec(-3..3_i32, 18)) {
            let cell = |at: usize| if cells[at] < -1 { 0.0 } else { f64::from(cells[at]) };
            let dense = Array2::from_shape_fn((6, 3), |(i, j)| cell(6 * j + i));
            let (single, by_columns) = (dense.mapv(|x| x as f32), dense.t().as_standard_layout().into_owned());
            let stored = Vec::from_iter((0..18).filter(|&at| cell(at) != 0.0 || cells[at] == 0));
            let starts = Vec::from_iter((0..=3).map(|j| stored.partition_point(|&at| at < 6 * j)));
            let (rows, values): (Vec<u32>, Vec<f64>) = stored.iter().map(|&at| (at as u32 % 6, cell(at))).unzip();
            let sparse = SparseColumns::new(6, &starts, &rows, &values).unwrap();
            let (weights, units) = ([1.0, 0.0, 2.0, -1.0, 0.5, 3.0].map(|w| [w]), Units { centre: 0.5, scale: 2.0 });
            for x in [&dense.view() as &dyn Columns, &by_columns.t(), &single.view(), &sparse] {
                let moments = Standardized { x, units: vec![units; 3] }.moments(0..3, (&[0, 2, 3, 4, 5], &weights), [5.5]);
                for j in 0..3 {
                    let mut gathered = [0.0; 3];
                    gather_all(x, &[4, 0, 5], &mut [(&mut gathered[..], j)]);
                    assert_eq!(gathered, [4, 0, 5].map(|i| dense[(i, j)]));
                    let mut selected = Selected::zeros((0, 3), vec![j]);
                    selected.copy_rows(x, 1..5);
                    assert_eq!(selected.column(j), &dense.column(j).to_vec()[1..5]);
                    for (power, [found]) in (1..).zip(moments[j]) {
                        let terms = (0..6).map(|i| weights[i][0] * ((dense[(i, j)] - 0.5) / 2.0).powi(power));
                        assert_close(found, terms.sum(), 1e-12);
                    }
                }
            }
            let ranks = sparse.ranks().unwrap().1;
            for (a, b) in (0..36).map(|pair| (pair / 6, pair % 6)) {
                assert_eq!(Some(ranks[a].cmp(&ranks[b])), dense.row(a).to_vec().partial_cmp(&dense.row(b).to_vec()));
            }
        }
    }

    #[test]
    fn a_sparse_matrix_with_rows_out_of_order_or_range_is_refused() {
        for (starts, rows) in [([0, 2], [1, 0]), ([0, 2], [0, 3]), ([0, 3], [0, 1])] {
            assert!(SparseColumns::new(3, &starts, &rows, &[1.0; 2]).is_err());
        }
    }
}
