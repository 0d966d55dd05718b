//! The column-major design, vector kernels and factorizations.

mod basis;
mod cholesky;
mod design;
mod gram;
mod kernels;
mod lower;
mod padded;
mod rotation;
mod tableau;

pub(crate) use basis::Basis;
pub(crate) use cholesky::Pivot;
pub(crate) use design::Design;
pub(crate) use gram::{Gram, weighted_gram};
pub(crate) use kernels::{axpy, axpys_with, dot, positions};
pub(crate) use lower::{Block, Lower};
pub(crate) use padded::{Padded, add_scaled, add_squares, largest, scaled};
pub(crate) use rotation::Rotation;
pub(crate) use tableau::Tableau;

use faer::linalg::matmul::matmul;
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::linalg::solvers::DenseSolveCore;
use faer::{Accum, Mat, MatMut, MatRef, Par, Side};

pub(crate) fn product(left: MatRef<'_, f64>, right: MatRef<'_, f64>) -> Mat<f64> {
    let mut out = Mat::zeros(left.nrows(), right.ncols());
    matmul(out.as_mut(), Accum::Replace, left, right, 1.0, Par::Seq);
    out
}

/// The inverse of a symmetric matrix, or `None` unless it is safely positive definite.
pub(crate) fn inverse_of_definite(matrix: MatRef<'_, f64>) -> Option<Mat<f64>> {
    let factor = matrix.llt(Side::Lower).ok()?;
    let independent = |j| factor.L()[(j, j)].powi(2) > 1e-12 * matrix[(j, j)];
    (0..matrix.nrows()).all(independent).then(|| factor.inverse())
}

/// Adds `factor * block * block'` to the lower triangle of `matrix`.
pub(crate) fn add_outer_product(matrix: MatMut<'_, f64>, block: MatRef<'_, f64>, factor: f64) {
    let (full, lower) = (BlockStructure::Rectangular, BlockStructure::TriangularLower);
    triangular::matmul(
        matrix,
        lower,
        Accum::Add,
        block,
        full,
        block.transpose(),
        full,
        factor,
        Par::Seq,
    );
}
