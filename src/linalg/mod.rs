//! The column-major design, vector kernels and factorizations.

mod basis;
mod cholesky;
mod design;
mod deviations;
mod eigen;
mod elementary;
mod factor;
mod gram;
mod kernels;
mod lower;
mod matrix;
mod padded;
mod rotation;
mod rough;
mod tableau;

pub(crate) use basis::Basis;
pub(crate) use cholesky::Pivot;
pub(crate) use design::Design;
pub(crate) use eigen::symmetric_eigen;
pub(crate) use elementary::{exp_and_excess, ln_1p_of_share};
pub(crate) use factor::{Factor, inverse_of_definite};
pub(crate) use gram::{Gram, weighted_gram};
pub(crate) use kernels::{add_multiples, add_products, axpy, dot, positions};
pub(crate) use lower::{Block, Lower};
pub(crate) use matrix::{Matrix, outer_product, product};
pub(crate) use padded::{Padded, add_scaled, add_squares, largest, scaled};
pub(crate) use rotation::Rotation;
pub(crate) use rough::{Singles, zero_singles};
pub(crate) use tableau::Tableau;
