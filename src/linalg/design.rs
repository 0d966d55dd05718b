//! The design matrix, stored by columns. An intercept is a column of ones like any other.

use std::ops::Range;
use std::sync::OnceLock;

use pulp::Simd;

use super::deviations::Deviations;
use super::kernels::{axpy_with, axpys_with, dot, dot_with, dots_with, tile_of_dots};
use super::rough::RoughRows;
use super::{Matrix, Padded};
use crate::simd::dispatch;

/// Rows handled at once, so that the vector stays in cache while the columns stream past.
const ROW_BLOCK: usize = 8192;
/// The same where several vectors have to.
const CROSS_BLOCK: usize = 1024;

pub(crate) struct Design {
    matrix: Matrix,
    norms: OnceLock<Vec<f64>>,
    rough: OnceLock<RoughRows>,
    deviations: OnceLock<Vec<Option<Deviations>>>,
    zeros: Vec<f64>,
}

impl Design {
    pub fn new(matrix: Matrix) -> Self {
        Self {
            zeros: vec![0.0; matrix.nrows()],
            matrix,
            norms: OnceLock::new(),
            rough: OnceLock::new(),
            deviations: OnceLock::new(),
        }
    }

    pub fn into_matrix(self) -> Matrix {
        self.matrix
    }

    #[inline]
    pub fn rows(&self) -> usize {
        self.matrix.nrows()
    }

    pub fn columns(&self) -> usize {
        self.matrix.ncols()
    }

    #[inline(always)]
    pub fn column(&self, j: usize) -> &[f64] {
        self.matrix.column(j)
    }

    pub(super) fn set_column(&mut self, j: usize, values: &[f64]) {
        self.matrix.column_mut(j).copy_from_slice(values);
        self.norms.take();
        self.rough.take();
        self.deviations.take();
    }

    /// A column of zeros, to pad a group of columns with.
    pub(super) fn zeros(&self) -> &[f64] {
        &self.zeros
    }

    /// The length of each column.
    pub fn norms(&self) -> &[f64] {
        let norm = |j| dot(self.column(j), self.column(j)).sqrt();
        self.norms.get_or_init(|| (0..self.columns()).map(norm).collect())
    }

    /// By column, unless it has no usual value.
    pub(super) fn deviations(&self) -> &[Option<Deviations>] {
        self.deviations
            .get_or_init(|| (0..self.columns()).map(|j| Deviations::of(self.column(j))).collect())
    }

    pub fn rough(&self) -> &RoughRows {
        self.rough.get_or_init(|| RoughRows::new(&self.matrix))
    }

    /// The weighted sum of squares of each of `columns`.
    pub fn weighted_squares(&self, columns: Range<usize>, weights: &[f64]) -> Vec<f64> {
        let mut squares = vec![0.0; columns.len()];
        dispatch!(weighted_squares_with(self, columns, weights, &mut squares));
        squares
    }

    pub fn select_rows(&self, rows: &[usize]) -> Self {
        Self::new(Matrix::from_fn(rows.len(), self.columns(), |i, j| self.matrix[(rows[i], j)]))
    }

    /// `out = X[:, columns]' vector`.
    pub fn correlate(&self, columns: &[usize], vector: &[f64], out: &mut Vec<f64>) {
        out.clear();
        out.resize(columns.len(), 0.0);
        dispatch!(correlate_with(self, columns, vector, out));
    }

    /// `X[:, columns]' diag(weights) other` for each of `others` in turn.
    pub fn cross(
        &self,
        columns: &[usize],
        others: &[&[f64]],
        weights: &[f64],
        scratch: &mut Padded,
        out: &mut Vec<f64>,
    ) {
        out.clear();
        out.resize(columns.len() * others.len(), 0.0);
        dispatch!(cross_with(self, (columns, others), weights, scratch, (out, &mut [])));
    }

    /// [`cross`](Self::cross) and [`weighted_squares`](Self::weighted_squares) in one pass.
    pub fn moments(&self, columns: &[usize], others: &[&[f64]], weights: &[f64]) -> [Vec<f64>; 2] {
        let [mut products, mut squares] = [others.len(), 1].map(|by| vec![0.0; by * columns.len()]);
        let (scratch, out) = (&mut Padded::default(), (&mut products[..], &mut squares[..]));
        dispatch!(cross_with(self, (columns, others), weights, scratch, out));
        [products, squares]
    }

    /// `out += X[:, columns] factors`, skipping zero factors.
    pub fn accumulate(&self, columns: &[usize], factors: &[f64], out: &mut [f64]) {
        self.accumulate_from(0, columns, factors, out);
    }

    /// The same on as many rows as `out` has, from the `first` on.
    pub fn accumulate_from(&self, first: usize, columns: &[usize], by: &[f64], out: &mut [f64]) {
        dispatch!(accumulate_with(self, (first, columns), by, out));
    }
}

#[inline(always)]
fn correlate_with<S: Simd>(simd: S, x: &Design, columns: &[usize], v: &[f64], out: &mut [f64]) {
    let (groups, rest) = columns.as_chunks::<4>();
    let (out_groups, out_rest) = out.as_chunks_mut::<4>();
    for (block, v) in v.chunks(ROW_BLOCK).enumerate() {
        let part = |j: usize| &x.column(j)[block * ROW_BLOCK..][..v.len()];
        for (&[a, b, c, d], out) in groups.iter().zip(out_groups.iter_mut()) {
            let totals = dots_with(simd, [part(a), part(b), part(c), part(d)], v);
            for (out, total) in out.iter_mut().zip(totals) {
                *out += total;
            }
        }
        for (&j, out) in rest.iter().zip(out_rest.iter_mut()) {
            *out += dot_with(simd, part(j), v);
        }
    }
}

#[inline(always)]
fn cross_with<S: Simd>(
    simd: S,
    x: &Design,
    (columns, others): (&[usize], &[&[f64]]),
    weights: &[f64],
    scratch: &mut Padded,
    (out, squares): (&mut [f64], &mut [f64]),
) {
    for (block, weights) in weights.chunks(CROSS_BLOCK).enumerate() {
        let length = weights.len();
        let part = |j: usize| &x.column(j)[block * CROSS_BLOCK..][..length];
        scratch.grow(others.len() * length);
        for (weighted, other) in scratch.chunks_exact_mut(length).zip(others) {
            weighted
                .iter_mut()
                .zip(other[block * CROSS_BLOCK..].iter().zip(weights))
                .for_each(|(out, (x, w))| *out = x * w);
        }
        let weighted = |at: usize| &scratch[at * length..][..length];
        for (group, members) in columns.chunks(4).enumerate() {
            let mut left = [part(members[0]); 4];
            left.iter_mut().zip(members).for_each(|(side, &j)| *side = part(j));
            for at in (0..others.len()).step_by(3) {
                let count = (others.len() - at).min(3);
                let tile = match count {
                    1 => [dots_with(simd, left, weighted(at)); 3],
                    _ => tile_of_dots(
                        simd,
                        left,
                        [weighted(at), weighted(at + 1), weighted(at + count - 1)],
                    ),
                };
                for (other, totals) in (at..at + count).zip(tile) {
                    let targets = &mut out[other * columns.len() + 4 * group..][..members.len()];
                    targets.iter_mut().zip(totals).for_each(|(target, total)| *target += total);
                }
            }
            for (square, values) in squares.iter_mut().skip(4 * group).zip(left) {
                *square += weighted_square(simd, values, weights);
            }
        }
    }
}

#[inline(always)]
fn weighted_squares_with<S: Simd>(
    simd: S,
    x: &Design,
    columns: Range<usize>,
    weights: &[f64],
    out: &mut [f64],
) {
    for (j, out) in columns.zip(out) {
        *out = weighted_square(simd, x.column(j), weights);
    }
}

#[inline(always)]
fn weighted_square<S: Simd>(simd: S, values: &[f64], weights: &[f64]) -> f64 {
    let ((values, last_values), (weights, last_weights)) =
        (values.as_chunks::<16>(), weights.as_chunks::<16>());
    // Several sums, since each addition waits for the one before.
    let mut totals = [0.0; 16];
    for (values, weights) in values.iter().zip(weights) {
        let terms = S::as_simd_f64s(values).0.iter().zip(S::as_simd_f64s(weights).0);
        for (total, (&value, &weight)) in S::as_mut_simd_f64s(&mut totals).0.iter_mut().zip(terms) {
            *total = simd.mul_add_e_f64s(simd.mul_f64s(value, weight), value, *total);
        }
    }
    let zero = simd.splat_f64s(0.0);
    let total = S::as_simd_f64s(&totals).0.iter().fold(
        zero,
        #[inline(always)]
        |sum, &part| simd.add_f64s(sum, part),
    );
    let rest = last_values.iter().zip(last_weights).map(|(value, weight)| weight * value * value);
    simd.reduce_sum_f64s(total) + rest.sum::<f64>()
}

#[inline(always)]
fn accumulate_with<S: Simd>(
    simd: S,
    x: &Design,
    (first, columns): (usize, &[usize]),
    by: &[f64],
    out: &mut [f64],
) {
    for (block, out) in out.chunks_mut(ROW_BLOCK).enumerate() {
        let (mut factors, mut parts, mut filled) = ([0.0; 4], [&[] as &[f64]; 4], 0);
        for (&j, &factor) in columns.iter().zip(by) {
            if factor != 0.0 {
                factors[filled] = factor;
                parts[filled] = &x.column(j)[first + block * ROW_BLOCK..][..out.len()];
                filled += 1;
            }
            if filled == 4 {
                axpys_with(simd, factors, parts, out);
                filled = 0;
            }
        }
        for c in 0..filled {
            axpy_with(simd, factors[c], parts[c], out);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    use crate::simd::testing::assert_paths_agree;
    use crate::testing::noise;

    #[test]
    fn products_match_plain_loops_on_every_instruction_set() {
        for n in [1, 7, 8, 33, ROW_BLOCK + 5] {
            let x = noise(n, 11, 1);
            let (design, v) = (Design::new(x.clone()), x.column(3));
            let columns = [9, 0, 4, 5, 2, 10];
            let factors = [0.5, 0.0, -2.0, 1.0, 3.0, 0.25];
            let compute = || {
                let (mut products, mut combined) = (Vec::new(), vec![0.0; n]);
                design.correlate(&columns, v, &mut products);
                design.accumulate(&columns, &factors, &mut combined);
                [products, combined].concat()
            };
            assert_paths_agree(compute);
            let products = columns.iter().map(|&j| (0..n).map(|i| x[(i, j)] * v[i]).sum());
            let row = |i| columns.iter().zip(factors).map(|(&j, f)| x[(i, j)] * f).sum();
            let plain = products.chain((0..n).map(row));
            for (found, expected) in compute().into_iter().zip(plain) {
                crate::testing::assert_close(found, expected, 1e-11);
            }
        }
    }
}
