//! Rankings that rounding errors cannot change, so that the units of the data do not either.

use crate::order::sort_by_value;

/// The item of the highest value, or the first of those within rounding of it.
pub(super) fn first_best(values: impl Iterator<Item = (usize, f64)>) -> Option<usize> {
    let beats = |value: f64, best: f64| value > best + 1e-9 * best.abs();
    values.reduce(|best, next| if beats(next.1, best.1) { next } else { best }).map(|best| best.0)
}

/// The `count` items of the highest values, highest first.
pub(super) fn highest(values: impl Iterator<Item = (usize, f64)>, count: usize) -> Vec<usize> {
    let mut values: Vec<(usize, f32)> = values.map(|(item, value)| (item, value as f32)).collect();
    sort_by_value(&mut values, |entry| -f64::from(entry.1));
    values.into_iter().take(count).map(|entry| entry.0).collect()
}
