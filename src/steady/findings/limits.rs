//! What a model needs to know of its training table to judge new rows.

use super::support::range;
use crate::data::columns::Column;
use crate::model::predictor::Limits;

/// A ridge may have thousands of columns that each say little, and some value would always be that far.
const RIDGE_REACH: f64 = 2.0;

impl Limits {
    /// A new value is far if it is further beyond the range of the `regular` rows than that range is long.
    pub(crate) fn new(
        (feature, column): (usize, Column<'_>),
        regular: &[usize],
        filling_error: f64,
        is_ridge: bool,
    ) -> Self {
        let (least, most) = range(&column.gather(regular));
        let reach = (most - least) * if is_ridge { RIDGE_REACH } else { 1.0 };
        Self {
            feature,
            low: (least - reach).max(f64::MIN),
            high: (most + reach).min(f64::MAX),
            filling_error: filling_error.min(f64::MAX),
        }
    }
}
