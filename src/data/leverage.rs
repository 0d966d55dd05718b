//! How far each row is from the others in the features.

use super::dataset::Dataset;
use super::sample::Sample;
use super::units::FARTHEST;
use crate::control::Control;
use crate::error::{Result, require_rows};
use crate::linalg::Matrix;
use crate::robust::scatter::Ellipsoid;
use crate::robust::univariate::{mad, median};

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
    let purpose =
        format_args!("the scatter matrix for leverage in {} continuous features", columns.len());
    require_rows(purpose, 2 * (columns.len() + 1) + 1, reference.size as usize)?;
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
