//! The builders, their results, and the stored model.

pub(crate) mod cells;
pub(crate) mod classes;
pub(crate) mod components;
pub(crate) mod cubif;
pub(crate) mod estimator;
pub(crate) mod families;
mod findings;
pub(crate) mod fitter;
mod given_cells;
pub(crate) mod model;
pub(crate) mod prediction;
pub(crate) mod results;
pub(crate) mod steady;
pub(crate) mod terms;
