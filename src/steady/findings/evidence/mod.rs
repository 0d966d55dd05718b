//! From the posterior to the evidence for each column.

mod inclusion;
mod sets;

pub(super) use inclusion::Inclusion;
pub(in crate::steady) use sets::Owners;
