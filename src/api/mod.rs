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
pub(crate) mod results;
pub(crate) mod steady;
pub(crate) mod steady_fit;
