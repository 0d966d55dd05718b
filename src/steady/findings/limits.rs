//! What a model needs to know of its training table to judge new rows.

use super::support::range;
use crate::data::columns::Column;
use crate::model::predictor::Limits;

impl Limits {
    /// A new value is far if it is further beyond the range of the `regular` rows than that range is long.
    pub(crate) fn new(
        (feature, column): (usize, Column<'_>),
        regular: &[usize],
        filling_error: f64,
    ) -> Self {
        let (least, most) = range(&column.gather(regular));
        Self {
            feature,
            low: (least - (most - least)).max(f64::MIN),
            high: (most + (most - least)).min(f64::MAX),
            filling_error: filling_error.min(f64::MAX),
        }
    }
}
