//! Compressed sparse columns, as in SciPy.

use std::sync::OnceLock;

use super::ranks::ranks;
use super::{Column, Columns};
use crate::error::{Result, require};

/// A matrix in compressed sparse columns, for the default estimators and for
/// [`Model::predict_rows`](crate::Model::predict_rows). NaN is a gap.
///
/// ```
/// use steadfit::ndarray::Array1;
/// use steadfit::{SparseColumns, SteadyRegressor};
///
/// // The first column is 1 in every third row, and the second in the first ten rows.
/// let rows = Vec::from_iter((0..90).step_by(3).chain(0..10));
/// let x = SparseColumns::new(90, &[0, 30, 40], &rows, &[1.0; 40])?;
/// let y = Array1::from_shape_fn(90, |i| 5.0 * f64::from(i % 3 == 0) + 0.1 * ((i * i) as f64).sin());
///
/// let model = SteadyRegressor::new().fit(&x.dataset(y.view()))?.model;
/// assert!((model.predict_rows(&x)?.values()[0] - 5.0).abs() < 0.1);
/// # Ok::<(), steadfit::Error>(())
/// ```
#[derive(Debug)]
pub struct SparseColumns<'a> {
    height: usize,
    /// Where each column's entries begin, and where the last one's end.
    starts: &'a [usize],
    rows: &'a [u32],
    values: &'a [f64],
    ranks: OnceLock<Vec<u32>>,
}

impl<'a> SparseColumns<'a> {
    /// Column `j` has the entries `starts[j]..starts[j + 1]` of `rows` and `values`, with its rows
    /// ascending. All its other cells are 0.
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

impl Columns for SparseColumns<'_> {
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
