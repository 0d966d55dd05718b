//! The penalty, and the weighted elastic net that every loss reduces to.
//!
//! [`Descent`] finds a local minimum of `loss + alpha * penalty` by proximal Newton steps. Each
//! step minimizes a quadratic model on a working set of columns: exactly from its Gram matrix
//! (`quadratic`) or, for many more columns than rows, from its dual (`dual`); and by coordinate
//! descent (`coordinate`) where both would be large.

mod coordinate;
mod descent;
mod dual;
mod line_search;
mod objective;
mod quadratic;
mod screen;
mod step;

pub(crate) use descent::{Descent, Goal, Solution};
pub(crate) use objective::{Coupling, Expansion, GlmRow, Loss, Objective, Penalty, Rows, Value};
pub(crate) use step::MAX_GRAM;

fn soft_threshold(value: f64, threshold: f64) -> f64 {
    value - value.clamp(-threshold, threshold)
}
