//! The eigenvalues and eigenvectors of a symmetric matrix: Householder's reduction to a tridiagonal
//! one, then implicit QR steps with Wilkinson's shift (Golub and Van Loan, section 8.3).

use super::kernels::{axpy, dot};
use super::matrix::Matrix;
use super::rotation::make_reflector;
use crate::order::sort_by_value;
use crate::simd::vectorized;

/// QR steps per eigenvalue after which the iteration has failed. It takes about two.
const MOST_STEPS: usize = 60;

/// Each eigenvalue with its column of the matrix of eigenvectors, largest first. `None` unless
/// `matrix` is finite.
pub(crate) fn symmetric_eigen(mut matrix: Matrix) -> Option<(Vec<(f64, usize)>, Matrix)> {
    let n = matrix.nrows();
    let largest = matrix.view().iter().fold(f64::MIN_POSITIVE, |top, entry| top.max(entry.abs()));
    if !matrix.is_finite() {
        return None;
    }
    matrix.columns_mut().flatten().for_each(|entry| *entry /= largest);
    let (mut diagonal, mut off, mut vectors) = tridiagonalize(matrix);
    let (mut end, mut steps) = (n.saturating_sub(1), 0);
    while end > 0 {
        // The entries are at most about 1, so this is rounding beside the largest eigenvalue.
        let first =
            off[..end].iter().rposition(|entry| entry.abs() <= f64::EPSILON).map_or(0, |i| i + 1);
        if first == end {
            end -= 1;
            continue;
        }
        steps += 1;
        if steps > MOST_STEPS * n {
            return None;
        }
        qr_step(&mut diagonal[first..=end], &mut off[first..end], &mut vectors, first);
    }
    let mut values: Vec<(f64, usize)> =
        diagonal.iter().map(|value| value * largest).zip(0..).collect();
    sort_by_value(&mut values, |entry| -entry.0);
    Some((values, vectors))
}

/// The diagonal, the entries beside it, and the orthogonal matrix that leads back.
fn tridiagonalize(mut matrix: Matrix) -> (Vec<f64>, Vec<f64>, Matrix) {
    let n = matrix.nrows();
    let (mut off, mut factors) = (Vec::new(), Vec::new());
    for j in 0..n.saturating_sub(1) {
        let (entry, factor) = make_reflector(&mut matrix.column_mut(j)[j + 1..]);
        let (column, later) = matrix.split_after(j);
        let v = &column[j + 1..];
        let mut later: Vec<&mut [f64]> = later.map(|column| &mut column[j + 1..]).collect();
        let mut w: Vec<f64> = later.iter().map(|column| factor * dot(column, v)).collect();
        axpy(-factor * dot(&w, v) / 2.0, v, &mut w);
        for (c, column) in later.iter_mut().enumerate() {
            axpy(-w[c], v, column);
            axpy(-v[c], &w, column);
        }
        off.push(entry);
        factors.push(factor);
    }
    let mut vectors = Matrix::identity(n);
    for (j, factor) in factors.into_iter().enumerate().rev() {
        let v = &matrix.column(j)[j + 1..];
        for column in vectors.columns_mut().skip(j + 1) {
            axpy(-factor * dot(&column[j + 1..], v), v, &mut column[j + 1..]);
        }
    }
    ((0..n).map(|j| matrix[(j, j)]).collect(), off, vectors)
}

/// Chases one bulge down a block that belongs to the `vectors` from column `first` on.
fn qr_step(diagonal: &mut [f64], off: &mut [f64], vectors: &mut Matrix, first: usize) {
    let last = off.len();
    let (half, corner) = ((diagonal[last - 1] - diagonal[last]) / 2.0, off[last - 1]);
    let shift = diagonal[last] - corner * corner / (half + half.hypot(corner).copysign(half));
    let (mut lead, mut bulge) = (diagonal[0] - shift, off[0]);
    for k in 0..last {
        let length = lead.hypot(bulge);
        let (c, s) = if length > 0.0 { (lead / length, bulge / length) } else { (1.0, 0.0) };
        if k > 0 {
            off[k - 1] = length;
        }
        let (a, b, between) = (diagonal[k], diagonal[k + 1], off[k]);
        diagonal[k] = c * c * a + 2.0 * c * s * between + s * s * b;
        diagonal[k + 1] = s * s * a - 2.0 * c * s * between + c * c * b;
        off[k] = c * s * (b - a) + (c * c - s * s) * between;
        if k + 1 < last {
            (lead, bulge) = (off[k], s * off[k + 1]);
            off[k + 1] *= c;
        }
        let mut pair = vectors.columns_mut().skip(first + k);
        if let (Some(left), Some(right)) = (pair.next(), pair.next()) {
            vectorized(
                #[inline(always)]
                || {
                    left.iter_mut()
                        .zip(right)
                        .for_each(move |(u, v)| (*u, *v) = (c * *u + s * *v, c * *v - s * *u))
                },
            );
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::linalg::{outer_product, product};
    use crate::testing::{assert_close, noise, seeded};

    proptest! {
        #![proptest_config(seeded(128))]

        #[test]
        fn eigenvectors_are_orthonormal_and_satisfy_their_equation(
            (order, rank, seed) in (0..40usize, 0..50usize, 0..1000u64),
            power in -70..70,
        ) {
            let (base, unit) = (noise(order, rank, seed), 10_f64.powi(power));
            let matrix = outer_product(&Matrix::from_fn(order, rank, |i, j| unit * base[(i, j)]));
            let (values, vectors) = symmetric_eigen(matrix.clone()).unwrap();
            prop_assert!(values.is_sorted_by(|a, b| a.0 >= b.0));
            let images = product(matrix.view(), vectors.view());
            for &(value, j) in &values {
                for i in 0..order {
                    assert_close((images[(i, j)] - value * vectors[(i, j)]) / (unit * unit), 0.0, 1e-11);
                    assert_close(dot(vectors.column(i), vectors.column(j)), f64::from(i == j), 1e-12);
                }
            }
        }
    }
}
