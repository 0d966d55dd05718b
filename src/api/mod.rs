//! The builders, and their results.

pub(crate) mod cells;
pub(crate) mod components;
pub(crate) mod cubif;
pub(crate) mod description;
pub(crate) mod estimator;
pub(crate) mod families;
pub(crate) mod fitter;
mod held_out;
mod ordered;
#[cfg(feature = "python")]
pub(crate) mod partitions;
pub(crate) mod results;
mod review;
pub(crate) mod steady;
pub(crate) mod steady_fit;
mod tall;
