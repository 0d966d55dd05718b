//! The outliers of the linear start that no curve or pair may bend to.
//!
//! Most rows that a line misses are what a shape is for. But a shape could also pass through any rows
//! that have a place to themselves, and those may be a batch of mistakes.

use crate::steady::contamination::{Group, LEAST_ROWS};
use crate::steady::regression::times;
use crate::steady::response::DOUBTED;
use crate::steady::start::Start;
use crate::steady::working::Working;

/// In working units, where the far tail of a feature begins.
const FAR: f64 = 4.0;

/// Each with the share of its count that it keeps.
pub(super) fn kept_out(working: &Working, start: &Start) -> Vec<(usize, f64)> {
    // A block of labels may also be the end of an effect that turns round.
    let is_whole = !working.response.saturates();
    let mut rows = Vec::from_iter(start.in_blocks.iter().filter(|_| is_whole).map(|&i| (i, 0.0)));
    let linear = working.coefficients_of(&start.estimate).linear(&working.design);
    let score = |i: usize| {
        start.response.score_and_information(working.y[i], linear[i] + working.offsets[i]).0
    };
    let is_doubted = |&i: &usize| start.trust[i] < DOUBTED;
    // In the units of the trusted rows, groups show that the search could not see.
    let together = Group::towards(working, &Vec::from_iter((0..linear.len()).filter(is_doubted)));
    for group in Group::of_columns(working).into_iter().chain(together) {
        let is_mostly_doubted =
            2 * group.rows.iter().copied().filter(is_doubted).count() > group.rows.len();
        if is_mostly_doubted
            && !group.ends_a_curve(working, &times(working.counts(), &start.trust), score)
        {
            rows.extend(group.rows.iter().filter(|i| is_whole || is_doubted(i)).map(|&i| (i, 0.0)));
        }
    }
    // A point mass that was kept counts for a few rows.
    let shares = start.trust.iter().copied().enumerate();
    rows.extend(shares.filter(|row| working.response.has_scale() && row.1 > 0.0 && row.1 < 1.0));
    // Without an intercept, the columns are not centred.
    for x in (0..working.design.columns())
        .filter(|_| working.has_intercept())
        .map(|j| working.design.column(j))
    {
        for side in [1.0, -1.0] {
            let far = Vec::from_iter((0..x.len()).filter(|&i| side * x[i] > FAR));
            // So few rows show no shape.
            if far.iter().map(|&i| working.counts()[i]).sum::<f64>() < LEAST_ROWS as f64 {
                rows.extend(far.into_iter().filter(is_doubted).map(|i| (i, 0.0)));
            }
        }
    }
    rows
}
