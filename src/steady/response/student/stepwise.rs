//! Stepwise least squares with an unknown variance, under a minimum description length.

use crate::error::Result;
use crate::steady::regression::{ActiveSet, Metric, sum_of_squares};
use crate::steady::working::Working;

/// Below this F statistic the coefficients would come for free.
const LEAST_RATIO: f64 = 3.0;

/// What it costs in deviance to name `chosen` out of `candidates` features, and to state their
/// coefficients to the precision of an F statistic of `ratio` (gMDL, Hansen and Yu 2001).
fn description_length(chosen: usize, candidates: usize, ratio: f64) -> f64 {
    let naming = |rank: usize| 2.0 * (candidates as f64 / rank as f64).ln();
    (1..=chosen).map(|rank| naming(rank) + ratio.max(LEAST_RATIO).ln()).sum()
}

/// What is fitted, under `weights` of `size` observations.
pub(super) struct Targets<'a> {
    pub y: &'a [f64],
    /// What the weighted sum of squares has beside those, where some stand for bounds.
    pub hidden: f64,
    pub weights: &'a [f64],
    pub size: f64,
}

/// On the fixed columns and up to `most` others. Also the description length of those.
pub(super) fn stepwise<'a>(
    working: &'a Working,
    Targets { y, hidden, weights, size }: Targets<'_>,
    most: usize,
) -> Result<(ActiveSet<'a>, f64)> {
    let mut set = working.regression(y, Metric::new(weights), 0.0);
    let (fixed, total, by_fixed) =
        (set.members.len(), sum_of_squares(y, weights) + hidden, set.explained());
    let (spare, all) = (size - fixed as f64 + 1e-6, working.optional().len());
    // Without an intercept, the dummies of a factor only help all together.
    let (most, lookahead) = match !working.has_intercept() && all as f64 <= spare / 2.0 {
        true => (most, all),
        false => (most.min((spare / 3.0) as usize), working.rules.lookahead),
    };
    let variance = |members: usize, explained: f64| {
        // Less than this share of the total is rounding.
        (total - explained).max(1e-14 * total).max(1e-300) / (size - members as f64).max(0.5)
    };
    let length = |members: usize, explained: f64| {
        let ratio =
            (explained - by_fixed) / (members - fixed) as f64 / variance(members, explained);
        description_length(members - fixed, working.candidates, ratio)
    };
    let criterion = |members: usize, explained: f64| {
        (size - fixed as f64) * variance(members, explained).ln() + length(members, explained)
    };
    let current = |set: &ActiveSet<'_>| criterion(set.members.len(), set.explained());

    let (mut best, mut best_members) = (current(&set), fixed);
    let (mut idle, mut unexplained) = (0, f64::INFINITY);
    // Each set on the way is judged once it is reached.
    let mut judge = |set: &ActiveSet<'_>| {
        let before = std::mem::replace(&mut unexplained, set.unexplained_features());
        idle += usize::from(unexplained > working.rules.low_rank * before);
        if current(set) < best {
            (best, best_members, idle) = (current(set), set.members.len(), 0);
        }
        set.members.len() < fixed + most && idle < lookahead
    };
    set.forward(working.optional(), 0.0, |set, _, _| judge(set))?;
    judge(&set);
    let is_better_without = |set: &ActiveSet<'_>, loss: f64| {
        let members = set.members.len();
        members > best_members || criterion(members - 1, set.explained() - loss) <= current(set)
    };
    set.backward(|column| column >= working.fixed, is_better_without);
    set.refit();
    let length = length(set.members.len(), set.explained());
    Ok((set, length))
}
