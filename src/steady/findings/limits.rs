//! What a model needs to know of its training table to judge new rows.

use crate::data::columns::Column;
use crate::data::sample::Sample;
use crate::model::predictor::Limits;
use crate::robust::univariate::quantile;

/// A new value is far if it is this many times the length of the tail beyond the last one.
const FAR: f64 = 4.0;

impl Limits {
    /// From the `regular` rows, of which some are in a sample of `few`.
    pub(crate) fn new(
        (feature, column): (usize, Column<'_>),
        (regular, few): (&[usize], &Sample),
        filling_error: f64,
    ) -> Self {
        let values = regular.iter().map(|&row| column.at(row));
        let (least, most) =
            values.fold((f64::MAX, f64::MIN), |(least, most), x| (least.min(x), most.max(x)));
        let [lower, upper] = [0.1, 0.9]
            .map(|share| quantile(few.rows.iter().map(|&row| column.at(row)), &few.weights, share));
        // A column that ends abruptly still has room beside it.
        let reach = |tail: f64| FAR * tail.max((upper - lower) / 2.0).max((most - least) / 100.0);
        let (low, high) = (least - reach(lower - least), most + reach(most - upper));
        Self {
            feature,
            low: low.max(f64::MIN),
            high: high.min(f64::MAX),
            filling_error: filling_error.min(f64::MAX),
        }
    }
}
