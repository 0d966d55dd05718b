//! Which columns a step looks at.
//!
//! Steps take the gradient of a short list of candidates only. The list is drawn up from all
//! columns now and then, and always before a minimum is accepted.

use std::cmp::Reverse;

use super::Objective;
use crate::linalg::{dot, positions};

/// Up to this many columns and entries, a list saves less than it costs.
const FEW_COLUMNS: usize = 192;
const FEW_ENTRIES: usize = 1 << 17;

#[derive(Clone, Default)]
pub(super) struct Screen {
    /// Every nonzero coefficient is among them.
    pub candidates: Vec<usize>,
    /// Roughly the multiplications that the last full pass took.
    pub cost: usize,
    examined: Vec<usize>,
    pulls: Vec<f64>,
    slots: Vec<usize>,
    ranked: Vec<(f64, usize)>,
}

impl Screen {
    /// Draws up the list afresh. False if it cannot have changed.
    pub fn refresh(&mut self, objective: &Objective<'_>, coef: &[f64], pull: &[f64]) -> bool {
        let x = objective.design;
        if x.columns() <= FEW_COLUMNS && x.rows() * x.columns() <= FEW_ENTRIES {
            let changed = self.candidates.len() < x.columns();
            if changed {
                self.candidates = (0..x.columns()).collect();
            }
            return changed;
        }
        let reach = dot(pull, pull).sqrt();
        positions(&mut self.candidates, coef.len(), |j| is_in(objective, coef, j));
        // By Cauchy-Schwarz, the others cannot reach their thresholds.
        positions(&mut self.examined, coef.len(), |j| {
            !is_in(objective, coef, j) & (x.norm(j) * reach > objective.l1(j))
        });
        x.correlate(&self.examined, pull, &mut self.pulls);
        self.cost = x.rows() * self.examined.len();
        let (examined, pulls) = (&self.examined, &self.pulls);
        positions(&mut self.slots, examined.len(), |slot| {
            pulls[slot].abs() > 0.5 * objective.l1(examined[slot])
        });
        let count = (x.columns() / 6).clamp(8, 64) + examined.len() / 64 + self.candidates.len();
        let keenest = keenest(objective, &self.slots, (examined, pulls), count, &mut self.ranked);
        self.candidates.extend(keenest);
        true
    }

    /// The nonzero and unthresholded candidates, and the others that most want to leave 0.
    /// `pulls` has one entry per candidate.
    pub fn working_set(
        &mut self,
        objective: &Objective<'_>,
        coef: &[f64],
        pulls: &[f64],
        out: &mut Vec<usize>,
    ) {
        let candidates = &self.candidates;
        positions(out, candidates.len(), |slot| is_in(objective, coef, candidates[slot]));
        out.iter_mut().for_each(|slot| *slot = candidates[*slot]);
        positions(&mut self.slots, candidates.len(), |slot| {
            let j = candidates[slot];
            !is_in(objective, coef, j) & (pulls[slot].abs() > objective.l1(j))
        });
        let count = 8 + out.len() / 6;
        out.extend(keenest(objective, &self.slots, (candidates, pulls), count, &mut self.ranked));
    }
}

#[inline(always)]
fn is_in(objective: &Objective<'_>, coef: &[f64], j: usize) -> bool {
    (coef[j] != 0.0) | (objective.l1(j) == 0.0)
}

/// Among some `slots` of `columns`, the `count` whose pull is largest against their threshold.
fn keenest<'a>(
    objective: &Objective<'_>,
    slots: &[usize],
    (columns, pulls): (&[usize], &[f64]),
    count: usize,
    ranked: &'a mut Vec<(f64, usize)>,
) -> impl Iterator<Item = usize> + use<'a> {
    let rank = |&slot: &usize| (pulls[slot].abs() / objective.l1(columns[slot]), columns[slot]);
    ranked.clear();
    ranked.extend(slots.iter().map(rank));
    if ranked.len() > count {
        // The bits of positive numbers are in their order, and quicker to compare.
        ranked.select_nth_unstable_by_key(count, |entry| Reverse(entry.0.to_bits()));
    }
    ranked.iter().take(count).map(|entry| entry.1)
}
