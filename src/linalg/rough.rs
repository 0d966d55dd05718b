//! A design by rows and in single precision, for products that need not be exact.

use aligned_vec::{AVec, ConstAlign};
use pulp::Simd;

use super::Matrix;
use crate::simd::dispatch;

/// Sums of products of larger entries could overflow.
const LARGEST: f64 = 1e9;
/// Rows that share one reading of the vectors.
const ROWS_AT_ONCE: usize = 4;

pub(crate) type Singles = AVec<f32, ConstAlign<64>>;

pub(crate) fn zero_singles(length: usize) -> Singles {
    let mut zeros = Singles::with_capacity(64, length);
    zeros.resize(length, 0.0);
    zeros
}

pub(crate) struct RoughRows {
    entries: Singles,
    /// The entries from one row to the next.
    stride: usize,
}

impl RoughRows {
    pub(super) fn new(matrix: &Matrix) -> Self {
        let stride = matrix.ncols().next_multiple_of(16);
        let mut entries = zero_singles(stride * matrix.nrows().next_multiple_of(ROWS_AT_ONCE));
        for (block, rows) in entries.chunks_mut(16 * stride).enumerate() {
            for j in 0..matrix.ncols() {
                for (row, x) in rows.chunks_exact_mut(stride).zip(&matrix.column(j)[16 * block..]) {
                    row[j] = x.clamp(-LARGEST, LARGEST) as f32;
                }
            }
        }
        Self { entries, stride }
    }

    /// `X' diag(weights) X vector` on some columns, in one pass over the rows.
    pub fn gram_times(&self, columns: &[usize], weights: &[f64], vector: &[f64]) -> Vec<f64> {
        let unit = |values: &[f64]| values.iter().fold(1e-150_f64, |top, x| top.max(x.abs()));
        let (units, mut dense) = ((unit(weights), unit(vector)), zero_singles(self.stride));
        columns.iter().zip(vector).for_each(|(&j, entry)| dense[j] = (entry / units.1) as f32);
        let mut weights = Vec::from_iter(weights.iter().map(|weight| (weight / units.0) as f32));
        weights.resize(weights.len().next_multiple_of(ROWS_AT_ONCE), 0.0);
        let mut product = zero_singles(self.stride);
        dispatch!(gram_times_with(self, &weights, &dense, &mut product));
        columns.iter().map(|&j| f64::from(product[j]) * units.0 * units.1).collect()
    }
}

#[inline(always)]
fn gram_times_with<S: Simd>(simd: S, x: &RoughRows, weights: &[f32], by: &[f32], out: &mut [f32]) {
    let (by, out) = (S::as_simd_f32s(by).0, S::as_mut_simd_f32s(out).0);
    let groups = x.entries.chunks_exact(ROWS_AT_ONCE * x.stride);
    for (group, weights) in groups.zip(weights.as_chunks::<ROWS_AT_ONCE>().0) {
        let (mut rows, mut fits) = ([by; ROWS_AT_ONCE], [simd.splat_f32s(0.0); ROWS_AT_ONCE]);
        for (row, entries) in rows.iter_mut().zip(group.chunks_exact(x.stride)) {
            *row = &S::as_simd_f32s(entries).0[..by.len()];
        }
        for (at, &by) in by.iter().enumerate() {
            for r in 0..ROWS_AT_ONCE {
                fits[r] = simd.mul_add_e_f32s(rows[r][at], by, fits[r]);
            }
        }
        for r in 0..ROWS_AT_ONCE {
            fits[r] = simd.splat_f32s(weights[r] * simd.reduce_sum_f32s(fits[r]));
        }
        for (at, total) in out[..by.len()].iter_mut().enumerate() {
            let mut sum = *total;
            for r in 0..ROWS_AT_ONCE {
                sum = simd.mul_add_e_f32s(rows[r][at], fits[r], sum);
            }
            *total = sum;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, noise};

    #[test]
    fn the_product_matches_plain_sums_in_any_units() {
        for (n, p, unit) in [(1, 3, 1.0), (37, 16, 1e-60), (130, 41, 1e60)] {
            let (mut x, extra) = (noise(n, p, 1), noise(n.max(p), 2, 2));
            let mut weights = Vec::from_iter(extra.column(0)[..n].iter().map(|w| unit * w.abs()));
            (x[(0, 1)], weights[0]) = (1e70, 0.0);
            let (columns, vector) = (Vec::from_iter((1..p).rev()), &extra.column(1)[1..p]);
            let fit = |i| columns.iter().zip(vector).map(|(&j, b)| x[(i, j)] * b).sum::<f64>();
            let found = RoughRows::new(&x).gram_times(&columns, &weights, vector);
            for (&j, found) in columns.iter().zip(found) {
                let plain: f64 = (0..n).map(|i| weights[i] * x[(i, j)] * fit(i)).sum();
                assert_close(found / unit / n as f64, plain / unit / n as f64, 1e-5);
            }
        }
    }
}
