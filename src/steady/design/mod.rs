//! From the columns of a table to terms, and to the knots and bins that curves and pairs are fitted on.

mod bins;
mod grid;
mod terms;

pub(super) use bins::{Binned, Code, Codes};
pub(super) use grid::Grid;
pub(crate) use terms::Terms;
pub(super) use terms::{chance_of_one, size_odds, unit_of};
