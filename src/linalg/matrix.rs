//! A dense matrix whose columns start on cache lines, and its products.

use std::ops::{Index, IndexMut};

use ndarray::linalg::general_mat_mul;
use ndarray::{ArrayView2, ArrayViewMut2, Ix2, ShapeBuilder, StrideShape};
use pulp::Simd;

use super::kernels::add_products;
use super::lower::Block;
use super::padded::{Octet, add_scaled};
use crate::simd::dispatch;

/// Columns of an outer product that are summed in one pass, so that they stay in cache.
const DEPTH: usize = 128;

/// Stored by columns, each padded with zeros to whole octets.
pub(crate) struct Matrix {
    /// From the allocator's zeros, so that the threads that fill a large matrix map its pages.
    storage: Vec<f64>,
    /// Where the entries begin.
    first: usize,
    rows: usize,
    columns: usize,
    /// The entries from one column to the next.
    stride: usize,
}

impl Matrix {
    pub fn zeros(rows: usize, columns: usize) -> Self {
        let stride = rows.next_multiple_of(8).max(8);
        let storage = vec![0.0; stride * columns + 7];
        Self { first: storage.as_ptr().align_offset(64).min(7), storage, rows, columns, stride }
    }

    #[inline(always)]
    fn entries(&self) -> &[f64] {
        &self.storage[self.first..][..self.stride * self.columns]
    }

    #[inline(always)]
    fn entries_mut(&mut self) -> &mut [f64] {
        &mut self.storage[self.first..][..self.stride * self.columns]
    }

    pub fn from_fn(
        rows: usize,
        columns: usize,
        mut entry: impl FnMut(usize, usize) -> f64,
    ) -> Self {
        let mut matrix = Self::zeros(rows, columns);
        for (j, column) in matrix.columns_mut().enumerate() {
            column.iter_mut().enumerate().for_each(|(i, value)| *value = entry(i, j));
        }
        matrix
    }

    pub fn identity(order: usize) -> Self {
        let mut matrix = Self::zeros(order, order);
        (0..order).for_each(|j| matrix[(j, j)] = 1.0);
        matrix
    }

    #[inline]
    pub fn nrows(&self) -> usize {
        self.rows
    }

    #[inline]
    pub fn ncols(&self) -> usize {
        self.columns
    }

    pub fn shape(&self) -> (usize, usize) {
        (self.rows, self.columns)
    }

    #[inline(always)]
    pub fn column(&self, j: usize) -> &[f64] {
        &self.storage[self.first + j * self.stride..][..self.rows]
    }

    #[inline(always)]
    pub fn column_mut(&mut self, j: usize) -> &mut [f64] {
        &mut self.storage[self.first + j * self.stride..][..self.rows]
    }

    pub fn columns_mut(&mut self) -> impl Iterator<Item = &mut [f64]> {
        let Self { rows, stride, .. } = *self;
        self.entries_mut().chunks_exact_mut(stride).map(move |column| &mut column[..rows])
    }

    /// Column `j` to read, and the later ones to write.
    pub(super) fn split_after(&mut self, j: usize) -> (&[f64], impl Iterator<Item = &mut [f64]>) {
        let Self { rows, stride, .. } = *self;
        let (earlier, later) = self.entries_mut().split_at_mut((j + 1) * stride);
        let later = later.chunks_exact_mut(stride).map(move |column| &mut column[..rows]);
        (&earlier[j * stride..][..rows], later)
    }

    /// Drops all but the ascending columns in `kept`.
    pub fn keep_columns(&mut self, kept: impl Iterator<Item = usize>) {
        let (stride, mut count) = (self.stride, 0);
        for j in kept {
            if j != count {
                self.entries_mut().copy_within(j * stride..(j + 1) * stride, count * stride);
            }
            count += 1;
        }
        self.columns = count;
    }

    /// The squared length of each row.
    pub fn row_squares(&self) -> Vec<f64> {
        let mut squares = vec![0.0; self.rows];
        for j in 0..self.columns {
            add_products(1.0, self.column(j), self.column(j), &mut squares);
        }
        squares
    }

    /// Adds `other`, which has its shape.
    pub fn add(&mut self, other: &Self) {
        self.columns_mut()
            .enumerate()
            .for_each(|(j, column)| super::axpy(1.0, other.column(j), column));
    }

    pub fn is_finite(&self) -> bool {
        self.entries().iter().all(|entry| entry.is_finite())
    }

    pub fn view(&self) -> ArrayView2<'_, f64> {
        let shape = self.layout();
        ArrayView2::from_shape(shape, self.entries())
            .unwrap_or_else(|_| unreachable!("the entries fill the shape"))
    }

    pub fn view_mut(&mut self) -> ArrayViewMut2<'_, f64> {
        let shape = self.layout();
        ArrayViewMut2::from_shape(shape, self.entries_mut())
            .unwrap_or_else(|_| unreachable!("the entries fill the shape"))
    }

    fn layout(&self) -> StrideShape<Ix2> {
        // ndarray refuses strides that lead past the entries, even where there are none to read.
        let strides = if self.columns == 0 { (0, 0) } else { (1, self.stride) };
        (self.rows, self.columns).strides(strides)
    }

    /// The transpose.
    pub fn t(&self) -> ArrayView2<'_, f64> {
        self.view().reversed_axes()
    }

    /// All octets, and how many there are per column.
    #[inline(always)]
    pub(super) fn octets(&self) -> (&[Octet], usize) {
        (self.entries().as_chunks().0, self.stride / 8)
    }

    #[inline(always)]
    pub(super) fn octets_mut(&mut self) -> (&mut [Octet], usize) {
        let strips = self.stride / 8;
        (self.entries_mut().as_chunks_mut().0, strips)
    }

    /// Adds `block * block'` to the lower triangle. Entries above it then mean nothing.
    pub fn add_outer_product(&mut self, block: &Self) {
        dispatch!(add_outer_product_with(self, block));
    }
}

impl Clone for Matrix {
    fn clone(&self) -> Self {
        let mut copy = Self::zeros(self.rows, self.columns);
        copy.entries_mut().copy_from_slice(self.entries());
        copy
    }
}

impl Index<(usize, usize)> for Matrix {
    type Output = f64;

    #[inline(always)]
    fn index(&self, (i, j): (usize, usize)) -> &f64 {
        &self.column(j)[i]
    }
}

impl IndexMut<(usize, usize)> for Matrix {
    #[inline(always)]
    fn index_mut(&mut self, (i, j): (usize, usize)) -> &mut f64 {
        &mut self.column_mut(j)[i]
    }
}

pub(crate) fn product(left: ArrayView2<'_, f64>, right: ArrayView2<'_, f64>) -> Matrix {
    let mut out = Matrix::zeros(left.nrows(), right.ncols());
    general_mat_mul(1.0, &left, &right, 0.0, &mut out.view_mut());
    out
}

/// `block * block'`, in half the time of a general product.
pub(crate) fn outer_product(block: &Matrix) -> Matrix {
    let mut out = Matrix::zeros(block.rows, block.rows);
    out.add_outer_product(block);
    for j in 0..out.columns {
        let (column, later) = out.split_after(j);
        later.zip(&column[j + 1..]).for_each(|(other, &entry)| other[j] = entry);
    }
    out
}

/// The sum of `a b'` over the pairs of octets `a` and `b`.
#[inline(always)]
pub(super) fn sum_of_products<'a, S: Simd>(
    simd: S,
    pairs: impl Iterator<Item = (&'a Octet, &'a Octet)> + Clone,
) -> Block {
    if S::F64_LANES == 8 {
        return columns_of_sum(simd, pairs, 0);
    }
    // Narrower registers hold only half the block.
    let [a, b, c, d] = columns_of_sum(simd, pairs.clone(), 0);
    let [e, f, g, h] = columns_of_sum(simd, pairs, 4);
    [a, b, c, d, e, f, g, h]
}

#[inline(always)]
fn columns_of_sum<'a, S: Simd, const C: usize>(
    simd: S,
    pairs: impl Iterator<Item = (&'a Octet, &'a Octet)>,
    first: usize,
) -> [Octet; C] {
    let mut total = [[0.0; 8]; C];
    for (left, right) in pairs {
        for c in 0..C {
            add_scaled(simd, &mut total[c], right[first + c], left);
        }
    }
    total
}

#[inline(always)]
fn add_outer_product_with<S: Simd>(simd: S, out: &mut Matrix, block: &Matrix) {
    let (order, (entries, strips)) = (block.rows, block.octets());
    let out = out.octets_mut().0;
    for part in entries.chunks(DEPTH * strips) {
        for panel in 0..order.div_ceil(8) {
            for strip in panel..strips {
                let pairs =
                    part.chunks_exact(strips).map(|column| (&column[strip], &column[panel]));
                let total = sum_of_products(simd, pairs);
                for (j, sums) in (8 * panel..order).zip(&total) {
                    add_scaled(simd, &mut out[j * strips + strip], 1.0, sums);
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::testing::assert_paths_agree;
    use crate::testing::{assert_close, noise};

    #[test]
    fn products_match_plain_sums_at_every_edge() {
        for (rows, columns) in [(0, 3), (3, 0), (0, 0), (1, 1), (8, 5), (21, DEPTH + 9)] {
            let x = noise(rows, columns, 1);
            assert_paths_agree(|| outer_product(&x).view().iter().copied().collect());
            for found in [outer_product(&x), product(x.view(), x.t())] {
                assert_eq!(found.shape(), (rows, rows));
                for ((i, j), &entry) in found.view().indexed_iter() {
                    assert_close(entry, (0..columns).map(|c| x[(i, c)] * x[(j, c)]).sum(), 1e-12);
                }
            }
        }
    }
}
