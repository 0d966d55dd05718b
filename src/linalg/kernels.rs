//! Vector kernels on slices of equal length. The order of each sum depends on the length alone.

use pulp::Simd;

use crate::simd::dispatch;

pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    dispatch!(dot_with(a, b))
}

pub(crate) fn sum(values: &[f64]) -> f64 {
    dispatch!(sum_with(values))
}

/// `y += factor * x`.
pub(crate) fn axpy(factor: f64, x: &[f64], y: &mut [f64]) {
    dispatch!(axpy_with(factor, x, y));
}

#[inline(always)]
fn sum_with<S: Simd>(simd: S, values: &[f64]) -> f64 {
    let (head, tail) = S::as_simd_f64s(values);
    let mut total = simd.partial_load_f64s(tail);
    for &value in head {
        total = simd.add_f64s(total, value);
    }
    simd.reduce_sum_f64s(total)
}

#[inline(always)]
pub(crate) fn dot_with<S: Simd>(simd: S, a: &[f64], b: &[f64]) -> f64 {
    let (a, a_tail) = S::as_simd_f64s(a);
    let (b, b_tail) = S::as_simd_f64s(b);
    let mut even = simd.mul_f64s(simd.partial_load_f64s(a_tail), simd.partial_load_f64s(b_tail));
    let mut odd = simd.splat_f64s(0.0);
    let ((a_pairs, a_last), (b_pairs, b_last)) = (a.as_chunks::<2>(), b.as_chunks::<2>());
    for (a, b) in a_pairs.iter().zip(b_pairs) {
        even = simd.mul_add_e_f64s(a[0], b[0], even);
        odd = simd.mul_add_e_f64s(a[1], b[1], odd);
    }
    for (&a, &b) in a_last.iter().zip(b_last) {
        odd = simd.mul_add_e_f64s(a, b, odd);
    }
    simd.reduce_sum_f64s(simd.add_f64s(even, odd))
}

#[inline(always)]
pub(crate) fn axpy_with<S: Simd>(simd: S, factor: f64, x: &[f64], y: &mut [f64]) {
    axpys_with(simd, [factor], [x], y);
}

/// The dot products of `N` columns with one vector, which is read once for all of them.
#[inline(always)]
pub(super) fn dots_with<S: Simd, const N: usize>(
    simd: S,
    columns: [&[f64]; N],
    vector: &[f64],
) -> [f64; N] {
    let (head, tail) = S::as_simd_f64s(vector);
    let tail = simd.partial_load_f64s(tail);
    let mut heads = [head; N];
    let mut totals = [tail; N];
    for c in 0..N {
        let (column, column_tail) = S::as_simd_f64s(columns[c]);
        heads[c] = &column[..head.len()];
        totals[c] = simd.mul_f64s(simd.partial_load_f64s(column_tail), tail);
    }
    for (i, &value) in head.iter().enumerate() {
        for c in 0..N {
            totals[c] = simd.mul_add_e_f64s(heads[c][i], value, totals[c]);
        }
    }
    let mut out = [0.0; N];
    for c in 0..N {
        out[c] = simd.reduce_sum_f64s(totals[c]);
    }
    out
}

/// Adds multiples of `N` columns to one vector, which is written once for all of them.
#[inline(always)]
pub(super) fn axpys_with<S: Simd, const N: usize>(
    simd: S,
    factors: [f64; N],
    columns: [&[f64]; N],
    vector: &mut [f64],
) {
    let (head, tail) = S::as_mut_simd_f64s(vector);
    let mut last = simd.partial_load_f64s(tail);
    let mut heads: [&[S::f64s]; N] = [&[]; N];
    let mut splats = [last; N];
    for c in 0..N {
        let (column, column_tail) = S::as_simd_f64s(columns[c]);
        heads[c] = &column[..head.len()];
        splats[c] = simd.splat_f64s(factors[c]);
        last = simd.mul_add_e_f64s(splats[c], simd.partial_load_f64s(column_tail), last);
    }
    for (i, value) in head.iter_mut().enumerate() {
        let mut total = *value;
        for c in 0..N {
            total = simd.mul_add_e_f64s(splats[c], heads[c][i], total);
        }
        *value = total;
    }
    simd.partial_store_f64s(tail, last);
}
