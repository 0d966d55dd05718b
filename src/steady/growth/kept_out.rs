//! The outliers of the linear start that no curve or pair may bend to.
//!
//! Most rows that a line misses are what a shape is for. But a shape could also pass through any rows
//! that have a place to themselves, and those may be a batch of mistakes. If they agree, they get a segment.

use crate::steady::contamination::{DOUBTED, Group, LEAST_ROWS};
use crate::steady::start::Start;
use crate::steady::working::Working;

/// In working units, where the far tail of a feature begins.
const FAR: f64 = 4.0;

/// By row, what it counts for in the search for shapes.
pub(super) fn counts(working: &Working, start: &Start) -> Vec<f64> {
    let mut counts = working.counts().to_vec();
    let is_doubted = |&i: &usize| start.trust[i] < DOUBTED;
    // A point mass that was kept counts for a few rows.
    if start.response.has_scale() {
        let rows = counts.iter_mut().zip(&start.trust).filter(|row| *row.1 > 0.0);
        rows.for_each(|(count, share)| *count *= share);
    }

    // In the units of the trusted rows, groups show that the start could not see.
    let doubted = Vec::from_iter((0..counts.len()).filter(is_doubted));
    let mut groups = Group::of_columns(working);
    groups.extend(Group::towards(working, &doubted));
    groups.retain(|group| {
        2 * group.rows.iter().copied().filter(is_doubted).count() > group.rows.len()
    });
    let in_groups = groups.iter().flat_map(|group| &group.rows).copied();
    match start.response.saturates() {
        // A block of labels may also be the end of an effect that turns round.
        true => in_groups.filter(is_doubted).for_each(|i| counts[i] = 0.0),
        false => in_groups.chain(start.in_blocks.iter().copied()).for_each(|i| counts[i] = 0.0),
    }

    // So few rows in a far tail show no shape. Without an intercept, the columns are not centred.
    for column in (0..working.design.columns()).filter(|_| working.has_intercept()) {
        for side in [1.0, -1.0] {
            let x = working.design.column(column);
            let far = Vec::from_iter((0..x.len()).filter(|&i| side * x[i] > FAR));
            if far.iter().map(|&i| working.counts()[i]).sum::<f64>() < LEAST_ROWS as f64 {
                far.into_iter().filter(is_doubted).for_each(|i| counts[i] = 0.0);
            }
        }
    }
    counts
}
