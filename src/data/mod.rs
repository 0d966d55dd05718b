//! The user's data: checks, limits, samples and units.

pub(crate) mod beta_binomial;
pub(crate) mod columns;
pub(crate) mod context;
pub(crate) mod copies;
pub(crate) mod cumulative;
pub(crate) mod dataset;
pub(crate) mod distribution;
pub(crate) mod estimate;
pub(crate) mod leverage;
pub(crate) mod limits;
pub(crate) mod memory;
pub(crate) mod probability;
mod quadrature;
pub(crate) mod quantiles;
pub(crate) mod sample;
pub(crate) mod table;
pub(crate) mod ties;
pub(crate) mod units;
