//! What a finished fit says: diagnostics, covariance and warnings.

pub(crate) mod checks;
pub(crate) mod covariance;
pub(crate) mod diagnostics;
pub(crate) mod sandwich;
pub(crate) mod warning;
