//! Penalties, and descent to one local minimum of any loss.
//!
//! [`Descent`] finds a local minimum of `loss + alpha * penalty` by proximal Newton steps. Each
//! step minimizes a quadratic model on a working set of columns: exactly from its Gram matrix
//! (`quadratic`) or, for many more columns than rows, from its dual (`dual`); and by coordinate
//! descent (`coordinate`) where both would be large; a large ridge step that may be rough, by
//! conjugate gradients (`conjugate`). Groups have a method of their own (`grouped`).
//! A least-squares path of tall data needs only its [`NormalEquations`], and a path that is a linear
//! program follows the [`Simplex`] method.

mod conjugate;
mod coordinate;
mod descent;
mod dual;
mod grouped;
mod hessian;
mod line_search;
mod normal;
mod objective;
mod penalty;
mod quadratic;
mod screen;
mod simplex;
mod solution;
mod step;
mod valley;

pub(crate) use descent::{Descent, Stopping};
pub(crate) use normal::NormalEquations;
pub(crate) use objective::{Coupling, Expansion, GlmRow, Loss, Objective, Rows, Value};
pub use penalty::PenaltyShape;
pub(crate) use penalty::{Curvature, Penalty, PenaltyWeights, Tangent};
pub(crate) use simplex::{Simplex, Splitting};
pub(crate) use solution::Solution;
pub(crate) use step::{MAX_GRAM, costly_size};

/// The most columns of the Gram matrix or the tableau that lasts for a whole path.
pub(crate) const MOST_COLUMNS: usize = 4000;
