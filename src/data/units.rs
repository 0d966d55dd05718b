//! From the user's units to the working ones.

use super::columns::{Columns, gather_all};
use super::sample::Sample;
use crate::control::Control;
use crate::error::{Error, Result};
use crate::linalg::Matrix;
use crate::robust::standardize::Units;

/// Beyond this many scales from its centre, the fourth power of a value would overflow.
pub(crate) const FARTHEST: f64 = 1e70;

/// Entries standardized by one task.
const BATCH: usize = 1 << 15;
/// Columns that are read at once from a table that is stored by rows.
const SIDE_BY_SIDE: usize = 32;

/// Some `rows` of `x`: the intercept if there is one, then those of the `wanted` features that are not
/// constant; also those features and their units. `convert` puts the values of one in working units.
pub(crate) fn working_columns(
    (x, rows): (&dyn Columns, &[usize]),
    intercept: bool,
    wanted: &[usize],
    control: &Control,
    convert: impl Fn(&mut [f64], usize) -> Result<Units> + Sync,
) -> Result<(Matrix, Vec<usize>, Vec<Units>)> {
    let first = usize::from(intercept);
    let mut matrix = Matrix::zeros(rows.len(), first + wanted.len());
    let mut columns = matrix.columns_mut();
    columns.by_ref().take(first).for_each(|ones| ones.fill(1.0));
    let mut tasks = Vec::from_iter(columns.zip(wanted.iter().copied()));
    let side_by_side =
        if x.is_by_rows() { wanted.len().div_ceil(control.threads()).min(SIDE_BY_SIDE) } else { 1 };
    let found: Vec<Vec<Units>> =
        control.map(tasks.chunks_mut(BATCH.div_ceil(rows.len()).max(side_by_side)), |batch| {
            gather_all(x, rows, batch);
            batch.iter_mut().map(|(values, j)| convert(values, *j)).collect()
        })?;
    let found = found.concat();
    let varying = (0..wanted.len()).filter(|&position| found[position].scale != 0.0);
    matrix.keep_columns((0..first).chain(varying.clone().map(|position| first + position)));
    let (features, units) = varying.map(|position| (wanted[position], found[position])).unzip();
    Ok((matrix, features, units))
}

/// Centres and scales the `values` of a sample. `name` is that of their column, for an error.
pub(crate) fn to_working_units(
    values: &mut [f64],
    units: Units,
    sample: &Sample,
    name: impl Fn() -> String,
) -> Result<()> {
    let precision = units.scale.recip();
    if !precision.is_normal() || !units.centre.is_finite() {
        return Err(Error::Degenerate(format!(
            "the spread of {} is too extreme to compute with; rescale it",
            name()
        )));
    }
    let working = |value: f64| (value - units.centre) * precision;
    if values.iter().fold(false, |far, &value| far | (working(value).abs() > FARTHEST)) {
        for (i, value) in
            values.iter_mut().enumerate().filter(|entry| working(*entry.1).abs() > FARTHEST)
        {
            if sample.weights[i] > 0.0 {
                let expected = "within 1e70 robust standard deviations of its centre";
                return Err(Error::Value {
                    input: name(),
                    expected,
                    row: sample.rows[i],
                    value: *value,
                });
            }
            *value = units.centre + (FARTHEST * units.scale).copysign(working(*value));
        }
    }
    values.iter_mut().for_each(|value| *value = working(*value));
    Ok(())
}
