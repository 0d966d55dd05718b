//! From the posterior to the evidence for each column.

mod inclusion;
mod sets;

pub(super) use inclusion::Inclusion;
pub(super) use sets::block_probabilities;
