//! Vector kernels on slices of equal length. The order of each sum depends on the length alone.
//!
//! A remainder is covered by one more whole vector that overlaps the last, because masked loads
//! cost as much as the rest of a short column.

use pulp::Simd;

use crate::simd::{dispatch, last_vector, remainder_mask, vectorized};

pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    dispatch!(dot_with(a, b))
}

/// `y += factor * x`.
pub(crate) fn axpy(factor: f64, x: &[f64], y: &mut [f64]) {
    dispatch!(axpy_with(factor, x, y));
}

/// Adds each of some vectors times its factor, which may be 0, to `out`.
pub(crate) fn add_multiples<'a>(terms: impl Iterator<Item = (f64, &'a [f64])>, out: &mut [f64]) {
    let (factors, vectors): (Vec<f64>, Vec<&[f64]>) = terms.filter(|term| term.0 != 0.0).unzip();
    add_all(&factors, &vectors, out);
}

/// Not generic, so that the kernel is compiled once.
fn add_all(factors: &[f64], vectors: &[&[f64]], out: &mut [f64]) {
    dispatch!(add_all_with(factors, vectors, out));
}

#[inline(always)]
fn add_all_with<S: Simd>(simd: S, factors: &[f64], vectors: &[&[f64]], out: &mut [f64]) {
    let (factors, vectors) = (factors.as_chunks::<4>(), vectors.as_chunks::<4>());
    for (&factors, &vectors) in factors.0.iter().zip(vectors.0) {
        axpys_with(simd, factors, vectors, out);
    }
    for (&factor, vector) in factors.1.iter().zip(vectors.1) {
        axpy_with(simd, factor, vector, out);
    }
}

/// `out += factor * a * b`, entry by entry.
pub(crate) fn add_products(factor: f64, a: &[f64], b: &[f64], out: &mut [f64]) {
    vectorized(
        #[inline(always)]
        || {
            for ((out, a), b) in out.iter_mut().zip(a).zip(b) {
                *out += factor * a * b;
            }
        },
    );
}

/// The positions below `count` that are `chosen`, found without a branch to mispredict.
#[inline(always)]
pub(crate) fn positions(out: &mut Vec<usize>, count: usize, chosen: impl Fn(usize) -> bool) {
    out.resize(count, 0);
    let mut found = 0;
    for i in 0..count {
        out[found] = i;
        found += usize::from(chosen(i));
    }
    out.truncate(found);
}

#[inline(always)]
pub(super) fn dot_with<S: Simd>(simd: S, a: &[f64], b: &[f64]) -> f64 {
    dots_with(simd, [a], b)[0]
}

#[inline(always)]
pub(super) fn axpy_with<S: Simd>(simd: S, factor: f64, x: &[f64], y: &mut [f64]) {
    axpys_with(simd, [factor], [x], y);
}

/// The dot products of `N` columns with one vector, which is read once for all of them.
#[inline(always)]
pub(super) fn dots_with<S: Simd, const N: usize>(
    simd: S,
    columns: [&[f64]; N],
    vector: &[f64],
) -> [f64; N] {
    tile_of_dots(simd, columns, [vector])[0]
}

/// The same for each of `M` vectors.
#[inline(always)]
pub(super) fn tile_of_dots<S: Simd, const N: usize, const M: usize>(
    simd: S,
    columns: [&[f64]; N],
    vectors: [&[f64]; M],
) -> [[f64; N]; M] {
    let (head, tail) = S::as_simd_f64s(vectors[0]);
    let (mut lefts, mut rights) = ([head; N], [head; M]);
    let mut totals = [[simd.splat_f64s(0.0); N]; M];
    for c in 0..N {
        lefts[c] = &S::as_simd_f64s(columns[c]).0[..head.len()];
    }
    for r in 0..M {
        rights[r] = &S::as_simd_f64s(vectors[r]).0[..head.len()];
    }
    for i in 0..head.len() {
        for c in 0..N {
            for r in 0..M {
                totals[r][c] = simd.mul_add_e_f64s(lefts[c][i], rights[r][i], totals[r][c]);
            }
        }
    }
    let mut out = [[0.0; N]; M];
    for r in 0..M {
        if !tail.is_empty() {
            let mask = remainder_mask(simd, vectors[r].len());
            let value = simd.mul_f64s(last_vector(simd, vectors[r]), mask);
            for c in 0..N {
                totals[r][c] =
                    simd.mul_add_e_f64s(last_vector(simd, columns[c]), value, totals[r][c]);
            }
        }
        for c in 0..N {
            out[r][c] = simd.reduce_sum_f64s(totals[r][c]);
        }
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
    let n = vector.len();
    if n < S::F64_LANES {
        for c in 0..N {
            vector.iter_mut().zip(columns[c]).for_each(|(y, x)| *y += factors[c] * x);
        }
        return;
    }
    let mut last = last_vector(simd, vector);
    let (head, tail) = S::as_mut_simd_f64s(vector);
    let (mut heads, mut splats) = ([&[] as &[S::f64s]; N], [last; N]);
    for c in 0..N {
        heads[c] = &S::as_simd_f64s(columns[c]).0[..head.len()];
        splats[c] = simd.splat_f64s(factors[c]);
    }
    for (i, value) in head.iter_mut().enumerate() {
        let mut total = *value;
        for c in 0..N {
            total = simd.mul_add_e_f64s(splats[c], heads[c][i], total);
        }
        *value = total;
    }
    if !tail.is_empty() {
        for c in 0..N {
            last = simd.mul_add_e_f64s(splats[c], last_vector(simd, columns[c]), last);
        }
        S::as_mut_simd_f64s(&mut vector[n - S::F64_LANES..]).0[0] = last;
    }
}
