//! A quick sparse fit: forward steps, then backward ones, under a minimum description length.

use crate::control::Control;
use crate::error::Result;
use crate::steady::ranking::first_best;
use crate::steady::subset::Subset;
use crate::steady::table::{Table, sum_of_squares};

/// Features that only help together are found by going this many steps past the best size.
const LOOKAHEAD: usize = 5;
const WHOLE_TABLE: usize = 20;
/// Below this F statistic the coefficients would come for free.
const LEAST_RATIO: f64 = 3.0;
/// A sum of squares below this share of the total is rounding.
const RESOLUTION: f64 = 1e-14;

/// What it costs in deviance to name `chosen` out of `candidates` features, and to state their
/// coefficients to the precision of an F statistic of `ratio` (gMDL, Hansen and Yu 2001).
fn feature_price(chosen: usize, candidates: usize, ratio: f64) -> f64 {
    let naming = |rank: usize| 2.0 * (candidates as f64 / rank as f64).ln();
    (1..=chosen).map(|rank| naming(rank) + ratio.max(LEAST_RATIO).ln()).sum()
}

/// Least squares under `weights` on the fixed columns and up to `most` others, and the price
/// of those.
pub(crate) fn stepwise<'a>(
    table: &'a Table,
    weights: &[f64],
    most: usize,
    control: &Control,
) -> Result<(Subset<'a>, f64)> {
    let mut subset = Subset::of_fixed(table, &table.y, weights);
    let (fixed, optional) = (subset.members.len(), table.fixed..table.design.columns());
    let size: f64 = weights.iter().sum();
    let total = sum_of_squares(&table.y, weights);
    // The levels of a factor may only help all together, so a small table is tried whole.
    let room = size - fixed as f64 + 1e-6;
    let whole = optional.len() <= WHOLE_TABLE && 2.0 * optional.len() as f64 <= room;
    let (most, lookahead) = if whole {
        (WHOLE_TABLE, WHOLE_TABLE)
    } else {
        (most.min((room / 3.0) as usize), LOOKAHEAD)
    };
    let by_fixed = subset.explained();
    let variance = |members: usize, explained: f64| {
        (total - explained).max(RESOLUTION * total).max(1e-300) / (size - members as f64).max(0.5)
    };
    let price = |members: usize, explained: f64| {
        let ratio =
            (explained - by_fixed) / (members - fixed) as f64 / variance(members, explained);
        feature_price(members - fixed, optional.len(), ratio)
    };
    let criterion = |members: usize, explained: f64| {
        (size - fixed as f64) * variance(members, explained).ln() + price(members, explained)
    };
    let current = |subset: &Subset<'_>| criterion(subset.members.len(), subset.explained());

    let (mut best, mut best_members) = (current(&subset), fixed);
    while subset.members.len() < (fixed + most).min(best_members + lookahead) {
        control.check()?;
        let outside = optional.clone().filter(|&column| subset.slot(column).is_none());
        let gains = outside.filter_map(|column| Some((column, subset.offer(column)?.gain(0.0))));
        let Some(column) = first_best(gains) else { break };
        subset.add(column, 0.0);
        if current(&subset) < best {
            (best, best_members) = (current(&subset), subset.members.len());
        }
    }
    loop {
        let loss = |slot: usize| subset.own_offer(slot).gain(0.0);
        let members = subset.members.len();
        let Some(slot) = first_best((fixed..members).map(|slot| (slot, -loss(slot)))) else {
            break;
        };
        let without = criterion(members - 1, subset.explained() - loss(slot));
        if members <= best_members && without > current(&subset) {
            break;
        }
        subset.remove(slot);
    }
    subset.refit();
    let price = price(subset.members.len(), subset.explained());
    Ok((subset, price))
}
