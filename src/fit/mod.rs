//! One problem in working units, and its path.

pub(crate) mod alphas;
pub(crate) mod columns;
pub(crate) mod path;
pub(crate) mod penalty;
pub(crate) mod problem;
pub(crate) mod ridge;
pub(crate) mod settings;
pub(crate) mod skim;
