//! How far each row is from the others in the features.

use super::dataset::Dataset;
use super::sample::Sample;
use super::units::FARTHEST;
use crate::control::Control;
use crate::error::{Result, require_rows};
use crate::linalg::Matrix;
use crate::robust::scatter::Ellipsoid;
use crate::robust::standardize::Units;
use crate::robust::univariate::{mad, median};

/// A value counts towards its row's remoteness by how far its square, in robust SDs, exceeds this.
const USUAL_SQUARE: f64 = 4.0;
/// A remote row is this many robust SDs more remote than the median one.
const REMOTE: f64 = 4.0;

/// How far out the values of each row are, added over columns. It needs no scatter matrix, so it
/// serves for any number of features.
pub(crate) struct Remoteness(pub Vec<f64>);

impl Remoteness {
    /// Takes in a column. One without a MAD,
    /// such as a rare level's, does not count, since any value but the usual one would seem far.
    pub fn add(&mut self, values: &[f64], weights: &[f64]) {
        let Some(Units { centre, scale }) = Units::of_quartiles(values, weights, true) else {
            return;
        };
        let excess =
            |x: f64| (((x - centre) / scale).abs().min(FARTHEST).powi(2) - USUAL_SQUARE).max(0.0);
        self.0.iter_mut().zip(values).for_each(|(total, &x)| *total += excess(x));
    }

    /// Beyond which a row is remote.
    pub fn limit(&self, weights: &[f64]) -> f64 {
        let usual = median(&self.0, weights);
        usual + REMOTE * mad(&self.0, weights, usual).max(USUAL_SQUARE / 2.0)
    }
}

/// For the rows of `sample`: 1 unless a row is remote, and then the limit over its remoteness.
pub(crate) fn remoteness_weights(
    data: &Dataset<'_>,
    sample: &Sample,
    control: &Control,
) -> Result<Vec<f64>> {
    let mut remoteness = Remoteness(vec![0.0; sample.rows.len()]);
    for column in data.x.columns() {
        control.check()?;
        remoteness.add(&sample.gather(column), &sample.weights);
    }
    let limit = remoteness.limit(&sample.weights);
    Ok(remoteness.0.iter().map(|remoteness| (limit / remoteness).min(1.0)).collect())
}

/// From 1 down to 0, for the rows of `sample` under the scatter of `reference`.
pub(crate) fn leverage_weights(
    data: &Dataset<'_>,
    reference: &Sample,
    sample: &Sample,
    control: &Control,
) -> Result<Vec<f64>> {
    let all: Vec<usize> = (0..data.x.ncols()).collect();
    match feature_scatter(data, &all, reference, sample, control)? {
        Some((ellipsoid, points)) => Ok(ellipsoid.leverage_weights(&points)),
        None => Ok(vec![1.0; sample.rows.len()]),
    }
}

/// The scatter of `reference` in the continuous ones among `features`, and `sample` as points to
/// measure with it. Dummies have no robust scatter, so without other features there is none.
pub(crate) fn feature_scatter(
    data: &Dataset<'_>,
    features: &[usize],
    reference: &Sample,
    sample: &Sample,
    control: &Control,
) -> Result<Option<(Ellipsoid, Matrix)>> {
    let continuous = |&j: &usize| {
        let values = reference.gather(data.x.column(j));
        let centre = median(&values, &reference.weights);
        let scale = mad(&values, &reference.weights, centre);
        let other = *values.iter().find(|&&value| value != values[0])?;
        let third_value = values.iter().any(|&value| value != values[0] && value != other);
        (scale > 0.0 && third_value).then_some((j, centre, scale))
    };
    let columns: Vec<_> = features.iter().filter_map(continuous).collect();
    if columns.is_empty() {
        return Ok(None);
    }
    let count = columns.len();
    let purpose = format_args!("the scatter matrix for leverage in {count} continuous features");
    require_rows(purpose, 2 * (count + 1) + 1, reference.size as usize)?;
    let points = |sample: &Sample| {
        Matrix::from_fn(columns.len(), sample.rows.len(), |slot, i| {
            let (j, centre, scale) = columns[slot];
            ((data.x[(sample.rows[i], j)] - centre) / scale).clamp(-FARTHEST, FARTHEST)
        })
    };
    Ok(Some((
        Ellipsoid::estimate(&points(reference), &reference.weights, control)?,
        points(sample),
    )))
}
