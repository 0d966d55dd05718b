//! The column-major design, vector kernels and factorizations.

mod cholesky;
mod design;
mod gram;
mod kernels;
mod rotation;

pub(crate) use cholesky::{Cholesky, inverse_of_definite};
pub(crate) use design::Design;
pub(crate) use gram::{Gram, weighted_gram};
pub(crate) use kernels::{axpy, dot, sum};
pub(crate) use rotation::Rotation;

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatRef, Par};

pub(crate) fn product(left: MatRef<'_, f64>, right: MatRef<'_, f64>) -> Mat<f64> {
    let mut out = Mat::zeros(left.nrows(), right.ncols());
    matmul(out.as_mut(), Accum::Replace, left, right, 1.0, Par::Seq);
    out
}
