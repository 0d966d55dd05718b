//! The Cholesky factor of a whole positive definite matrix, and what is solved with it.

use pulp::Simd;

use super::cholesky::{Cholesky, Pivot};
use super::lower::Block;
use super::matrix::{Matrix, outer_product, sum_of_products};
use super::padded::Padded;
use crate::simd::dispatch;

/// `L`, where `L L'` is the matrix.
#[derive(Clone)]
pub(crate) struct Factor(Cholesky);

impl Factor {
    /// From the lower triangle of `matrix`. `None` unless each pivot keeps more than `share` of
    /// its diagonal entry.
    pub fn new(matrix: &Matrix, share: f64) -> Option<Self> {
        let mut cholesky = Cholesky::default();
        dispatch!(factor_with(&mut cholesky, matrix, share)).then_some(Self(cholesky))
    }

    pub fn diagonal(&self, j: usize) -> f64 {
        self.0.lower().get(j, j)
    }

    /// The `x` with `L L' x = vector`.
    pub fn solve(&self, vector: &[f64]) -> Vec<f64> {
        let mut padded = Padded::default();
        padded.assign(vector, 0.0);
        self.0.solve(&mut padded);
        padded[..vector.len()].to_vec()
    }

    /// The `x` with `L' x = vector`.
    pub fn solve_transposed(&self, vector: &[f64]) -> Vec<f64> {
        let mut padded = Padded::default();
        padded.assign(vector, 0.0);
        self.0.solve_transposed(&mut padded);
        padded[..vector.len()].to_vec()
    }

    /// `L^-T`, whose outer product is the inverse of the matrix of this `order`.
    pub fn inverse_root(&self, order: usize) -> Matrix {
        let mut root = Matrix::identity(order);
        dispatch!(whiten_with(&self.0, &mut root, true));
        root
    }

    /// Turns `X` into `X L^-T`, whose rows have the identity where those of `X` had `L L'`.
    pub fn whiten(&self, x: &mut Matrix) {
        dispatch!(whiten_with(&self.0, x, false));
    }
}

/// The inverse of a symmetric matrix, or `None` unless it is safely positive definite.
pub(crate) fn inverse_of_definite(matrix: &Matrix) -> Option<Matrix> {
    Some(outer_product(&Factor::new(matrix, 1e-12)?.inverse_root(matrix.nrows())))
}

#[inline(always)]
fn factor_with<S: Simd>(simd: S, cholesky: &mut Cholesky, matrix: &Matrix, share: f64) -> bool {
    let (order, (entries, strips)) = (matrix.nrows(), matrix.octets());
    cholesky.factor(
        simd,
        (order, order),
        #[inline(always)]
        |strip, panel| load(entries, strips, strip, panel),
        #[inline(always)]
        |j, pivot| match pivot > share * matrix[(j, j)].abs() && pivot.is_finite() {
            true => Pivot::Use(pivot),
            false => Pivot::Fail,
        },
    )
}

#[inline(always)]
fn whiten_with<S: Simd>(simd: S, cholesky: &Cholesky, x: &mut Matrix, is_upper: bool) {
    let (order, lower) = (x.ncols(), cholesky.lower());
    let (entries, strips) = x.octets_mut();
    for strip in 0..strips {
        let first = if is_upper { strip } else { 0 };
        for panel in first..order.div_ceil(8) {
            let done = entries[8 * first * strips..8 * panel * strips].chunks_exact(strips);
            let pairs = done
                .zip(&lower.strip(panel)[8 * first..])
                .map(|(column, row)| (&column[strip], row));
            let known = sum_of_products(simd, pairs);
            let mut block = load(entries, strips, strip, panel);
            for c in 0..8 {
                super::add_scaled(simd, &mut block[c], -1.0, &known[c]);
            }
            cholesky.divide(simd, panel, &mut block);
            for (j, column) in (8 * panel..order).zip(block) {
                entries[j * strips + strip] = column;
            }
        }
    }
}

/// Eight columns of one strip, with zeros past the last column.
#[inline(always)]
fn load(entries: &[[f64; 8]], strips: usize, strip: usize, panel: usize) -> Block {
    let mut block = [[0.0; 8]; 8];
    for (c, column) in block.iter_mut().enumerate() {
        if let Some(octet) = entries.get((8 * panel + c) * strips + strip) {
            *column = *octet;
        }
    }
    block
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::product;
    use crate::simd::testing::assert_paths_agree;
    use crate::testing::{assert_close, noise};

    #[test]
    fn whitening_inverting_and_solving_undo_the_matrix() {
        for order in [0, 1, 7, 8, 29] {
            let x = noise(45, order, 2);
            let gram = product(x.t(), x.view());
            let whitened = || {
                let mut z = x.clone();
                Factor::new(&gram, 0.0).unwrap().whiten(&mut z);
                z
            };
            assert_paths_agree(|| whitened().view().iter().copied().collect());
            let (z, inverse) = (whitened(), inverse_of_definite(&gram).unwrap());
            for unit in [product(z.t(), z.view()), product(inverse.view(), gram.view())] {
                unit.view()
                    .indexed_iter()
                    .for_each(|((i, j), &e)| assert_close(e, f64::from(i == j), 1e-11));
            }
            for j in 0..order {
                let solved = Factor::new(&gram, 0.0).unwrap().solve(gram.column(j));
                solved
                    .iter()
                    .enumerate()
                    .for_each(|(i, &e)| assert_close(e, f64::from(i == j), 1e-11));
            }
        }
    }

    #[test]
    fn a_matrix_that_is_not_definite_has_no_factor() {
        let x = noise(5, 9, 3);
        assert!(inverse_of_definite(&product(x.t(), x.view())).is_none());
        for entry in [-1.0, 0.0, f64::NAN, f64::INFINITY] {
            assert!(Factor::new(&Matrix::from_fn(1, 1, |_, _| entry), 0.0).is_none());
        }
    }
}
