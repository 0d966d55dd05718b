//! Penalties, and descent to one local minimum of any loss.
//!
//! [`Descent`] finds a local minimum of `loss + alpha * penalty` by proximal Newton steps. Each
//! step minimizes a quadratic model on a working set of columns: exactly from its Gram matrix
//! (`quadratic`) or, for many more columns than rows, from its dual (`dual`); and by coordinate
//! descent (`coordinate`) where both would be large. Groups have a method of their own (`grouped`).

mod coordinate;
mod descent;
mod dual;
mod grouped;
mod line_search;
mod objective;
mod penalty;
mod quadratic;
mod screen;
mod solution;
mod step;

pub(crate) use descent::{Descent, Stopping};
pub(crate) use objective::{Coupling, Expansion, GlmRow, Loss, Objective, Rows, Value};
pub use penalty::PenaltyShape;
pub(crate) use penalty::{Curvature, Penalty, PenaltyWeights, Tangent};
pub(crate) use solution::Solution;
pub(crate) use step::MAX_GRAM;
