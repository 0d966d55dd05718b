//! A copy of some of the columns of another table. All others read as 0.

use std::ops::Range;

use ndarray::{Array2, ArrayViewMut1, ArrayViewMut2, ShapeBuilder, s};

use super::{Column, Columns};

#[derive(Debug, Default)]
pub(crate) struct Selected {
    /// The number of the other table's columns.
    width: usize,
    /// The ascending positions of the columns, and their values in Fortran's order.
    features: Vec<usize>,
    values: Array2<f64>,
}

impl Selected {
    pub fn zeros((height, width): (usize, usize), features: Vec<usize>) -> Self {
        Self { width, values: Array2::zeros((height, features.len()).f()), features }
    }

    /// Takes the values of some `rows` of `x` in place of its own.
    pub fn copy_rows(&mut self, x: &dyn Columns, rows: Range<usize>) {
        if rows.len() != self.values.nrows() {
            self.values = Array2::zeros((rows.len(), self.features.len()).f());
        }
        for (mut out, &j) in self.values.columns_mut().into_iter().zip(&self.features) {
            match x.feature(j) {
                Column::Dense(values) => out.assign(&values.slice(s![rows.clone()])),
                Column::Single(values) => {
                    out.zip_mut_with(&values.slice(s![rows.clone()]), |out, &x| *out = x.into());
                }
                other => {
                    out.fill(0.0);
                    other.for_each_in(rows.clone(), |row, value| out[row - rows.start] = value);
                }
            }
        }
    }

    /// The values of the feature at this `place` among its own.
    pub fn column_at(&self, place: usize) -> &[f64] {
        self.values.column(place).to_slice().unwrap_or_default()
    }

    /// Empty for a feature that it lacks.
    pub fn column(&self, feature: usize) -> &[f64] {
        self.features.binary_search(&feature).map_or(&[], |place| self.column_at(place))
    }

    pub fn column_mut(&mut self, feature: usize) -> &mut [f64] {
        let column =
            self.features.binary_search(&feature).map(|place| self.values.column_mut(place));
        column.ok().and_then(ArrayViewMut1::into_slice).unwrap_or_default()
    }

    /// The values of some consecutive `features`, all of which it has.
    pub fn block_mut(&mut self, features: Range<usize>) -> ArrayViewMut2<'_, f64> {
        let first = self.features.partition_point(|&j| j < features.start);
        self.values.slice_mut(s![.., first..first + features.len()])
    }
}

impl Columns for Selected {
    fn height(&self) -> usize {
        self.values.nrows()
    }

    fn width(&self) -> usize {
        self.width
    }

    fn feature(&self, j: usize) -> Column<'_> {
        match self.features.binary_search(&j) {
            Ok(place) => Column::Dense(self.values.column(place)),
            Err(_) => Column::Sparse { rows: &[], values: &[] },
        }
    }
}
