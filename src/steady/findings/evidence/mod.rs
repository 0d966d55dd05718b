//! From the posterior to the evidence for each column.
//!
//! A prior that suits prediction lets a model be dense, and then takes in a column without an effect at
//! next to no cost. So each term is tested again beside the other terms of the sampled models (`retest`),
//! and is no surer than a sceptic would be of that test (`clarity`). The test also allows for what the
//! sampler has taken to be independent: consecutive rows (`serial`), and rows that are alike in many
//! columns (`structure`).

mod calibration;
mod clarity;
mod inclusion;
mod retest;
mod serial;
mod sets;
mod structure;

pub(in crate::steady) use inclusion::Inclusion;
pub(crate) use serial::{Inflation, is_response_sorted};
pub(super) use sets::block_probabilities;
pub(crate) use structure::{LEAST_BREADTH, broad_components};
