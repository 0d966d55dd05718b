//! Limits on sizes, far above real use, past which a call is refused at once.

use crate::error::{Result, require};

pub(crate) const ROWS: usize = 1_000_000_000;
pub(crate) const FEATURES: usize = 100_000_000;
pub(crate) const ALPHAS: usize = 10_000;
pub(crate) const REPEATS: usize = 1_000;
/// Values of `l1_ratio` times values of `exponent`.
pub(crate) const CANDIDATES: usize = 1_000;
/// Splits times candidates.
pub(crate) const PATHS: usize = 1_000_000;
pub(crate) const SOLUTIONS: usize = 1_000;
pub(crate) const MODEL_BYTES: usize = 1 << 30;

/// That a table of this size is within the limits. One that is empty is left to other checks.
#[cfg(feature = "python")]
pub(crate) fn require_shape(rows: usize, features: usize) -> Result<()> {
    require_count("the number of rows", rows.max(1), ROWS)?;
    require_count("the number of features", features.max(1), FEATURES)
}

pub(crate) fn require_count(name: &'static str, count: usize, limit: usize) -> Result<()> {
    require((1..=limit).contains(&count), name, format_args!("between 1 and {limit}"), count)
}
