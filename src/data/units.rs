//! From the user's units to the working ones.

use super::sample::Sample;
use crate::error::{Error, Result};
use crate::robust::standardize::Units;

/// Beyond this many scales from its centre, the fourth power of a value would overflow.
pub(crate) const FARTHEST: f64 = 1e70;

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
