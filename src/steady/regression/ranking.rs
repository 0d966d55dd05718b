//! Rankings that rounding errors cannot change, so that the units of the data do not either.

use crate::order::sort_by_value;

/// The item of the highest value, or the first of those within rounding of it.
pub(crate) fn first_best(values: impl Iterator<Item = (usize, f64)>) -> Option<usize> {
    let beats = |value: f64, best: f64| value > best + 1e-9 * best.abs();
    values.reduce(|best, next| if beats(next.1, best.1) { next } else { best }).map(|best| best.0)
}

/// The `count` items of the highest values, highest first.
pub(crate) fn highest(values: impl Iterator<Item = (usize, f64)>, count: usize) -> Vec<usize> {
    let mut values: Vec<(usize, f32)> = values.map(|(item, value)| (item, value as f32)).collect();
    sort_by_value(&mut values, |entry| -f64::from(entry.1));
    values.into_iter().take(count).map(|entry| entry.0).collect()
}

/// The rows whose key is above `limit`, highest first.
pub(crate) fn descending(keys: &[f64], limit: f64) -> Vec<usize> {
    let mut rows = Vec::from_iter((0..keys.len()).filter(|&i| keys[i] > limit));
    sort_by_value(&mut rows, |&i| -keys[i]);
    rows
}

/// The first item of each ranking, then the second of each, and so on, without repeats.
pub(crate) fn by_turns(rankings: &[&[usize]]) -> Vec<usize> {
    let longest = rankings.iter().map(|own| own.len()).max().unwrap_or(0);
    let items =
        (0..longest).flat_map(|place| rankings.iter().filter_map(move |own| own.get(place)));
    let mut seen = std::collections::HashSet::new();
    items.copied().filter(|&item| seen.insert(item)).collect()
}
