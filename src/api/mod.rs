//! The builders, their results, and the stored model.

pub(crate) mod cells;
pub(crate) mod components;
pub(crate) mod cubif;
pub(crate) mod estimator;
pub(crate) mod families;
pub(crate) mod fitter;
pub(crate) mod model;
pub(crate) mod results;
pub(crate) mod steady;
pub(crate) mod table;
