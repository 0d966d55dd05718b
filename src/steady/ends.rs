//! Where the lines of a classifier end. A far value whose label agrees with it says next to nothing,
//! but it would set the unit of its column and stall the sampler. So it is drawn in, before the fit
//! and in the model alike.

use crate::data::columns::{Column, Columns, occupied_columns};
use crate::data::sample::Sample;
use crate::model::predictor::Ends;
use crate::robust::univariate::{median, normalized, quantile};

/// A line ends at this many times the distance from the median that most other values are within.
const REACH: f64 = 5.0;
const MOST: f64 = 0.95;

/// For each column that has a value beyond them. They are taken from the rows of `sample`.
pub(super) fn of_far_columns(x: &dyn Columns, sample: &Sample) -> Vec<Ends> {
    let of_column = |j: usize| {
        let (least, greatest) = ends(x.feature(j), sample)?;
        let mut is_exceeded = false;
        x.feature(j).for_each(|_, value| is_exceeded |= value < least || value > greatest);
        is_exceeded.then_some((j, least, greatest))
    };
    occupied_columns(x).into_iter().filter_map(of_column).collect()
}

/// `None` for a column that is nearly always its median, since all its other values look far.
fn ends(column: Column<'_>, sample: &Sample) -> Option<(f64, f64)> {
    let cells = column.gather(&sample.rows).into_iter().zip(sample.weights.iter().copied());
    let (values, weights): (Vec<f64>, Vec<f64>) = cells.filter(|cell| !cell.0.is_nan()).unzip();
    if values.is_empty() {
        return None;
    }
    let weights = normalized(weights);
    let middle = median(&values, &weights);
    let others = values.iter().zip(&weights).filter(|cell| *cell.0 != middle);
    let (distances, shares): (Vec<f64>, Vec<f64>) =
        others.map(|(value, weight)| ((value - middle).abs(), weight)).unzip();
    if shares.iter().sum::<f64>() <= 1.0 - MOST {
        return None;
    }
    let reach = REACH * quantile(distances.into_iter(), &normalized(shares), MOST);
    Some(((middle - reach).max(f64::MIN), (middle + reach).min(f64::MAX)))
}
