//! Which columns a step looks at.
//!
//! Steps take the gradient of a short list of candidates only. The list is drawn up from all
//! columns now and then, and always before a minimum is accepted.

use std::cmp::Reverse;

use super::{Objective, costly_size};
use crate::linalg::{dot, positions};

/// Up to this many columns and entries, a list saves less than it costs.
const FEW_COLUMNS: usize = 192;
const FEW_ENTRIES: usize = 1 << 17;

#[derive(Clone, Default)]
pub(super) struct Screen {
    /// Every nonzero coefficient is among them, and a group is whole or absent.
    pub candidates: Vec<usize>,
    /// Roughly the multiplications that the last full pass took.
    pub cost: usize,
    examined: Vec<usize>,
    correlations: Vec<f64>,
    slots: Vec<usize>,
    ranked: Vec<(f64, usize)>,
}

impl Screen {
    /// Draws up the list afresh. False if it cannot have changed.
    pub fn refresh(
        &mut self,
        objective: &Objective<'_>,
        coef: &[f64],
        neg_gradient: &[f64],
    ) -> bool {
        let x = objective.design;
        if x.columns() <= FEW_COLUMNS && x.rows() * x.columns() <= FEW_ENTRIES {
            let changed = self.candidates.len() < x.columns();
            if changed {
                self.candidates = (0..x.columns()).collect();
            }
            return changed;
        }
        let (norms, reach) = (x.norms(), dot(neg_gradient, neg_gradient).sqrt());
        // By Cauchy-Schwarz, the others cannot reach their thresholds, unless they pull together.
        let reach = if objective.penalty.has_groups() { f64::INFINITY } else { reach };
        split(&mut self.candidates, &mut self.examined, coef.len(), |j| {
            let penalty = objective.penalty;
            (penalty.is_active(j, coef[j]), norms[j] * reach > penalty.threshold(j))
        });
        x.correlate(&self.examined, neg_gradient, &mut self.correlations);
        objective.penalty.as_lasso(&self.examined, coef, &mut self.correlations);
        self.cost = x.rows() * self.examined.len();
        let (examined, correlations) = (&self.examined, &self.correlations);
        positions(&mut self.slots, examined.len(), |slot| {
            correlations[slot].abs() > 0.5 * objective.penalty.threshold(examined[slot])
        });
        let count = (x.columns() / 6).clamp(8, 64) + examined.len() / 64 + self.candidates.len();
        let worst_violators = worst_violators(
            objective,
            &self.slots,
            (examined, correlations),
            count,
            &mut self.ranked,
        );
        self.candidates.extend(worst_violators);
        objective.penalty.complete(&mut self.candidates);
        true
    }

    /// The nonzero and unthresholded candidates, and the others that most want to leave 0.
    /// `correlations` has one entry per candidate, as a plain lasso would see it.
    pub fn working_set(
        &mut self,
        objective: &Objective<'_>,
        coef: &[f64],
        correlations: &[f64],
        out: &mut Vec<usize>,
    ) {
        let candidates = &self.candidates;
        split(out, &mut self.slots, candidates.len(), |slot| {
            let (j, penalty) = (candidates[slot], objective.penalty);
            (penalty.is_active(j, coef[j]), correlations[slot].abs() > penalty.threshold(j))
        });
        out.iter_mut().for_each(|slot| *slot = candidates[*slot]);
        // With rows to spare most violators do enter, and a costly step should take them at once.
        let rows = objective.design.rows();
        let bold = out.len() > costly_size(rows) && 3 * out.len() < rows;
        let count = 8 + out.len() / if bold { 1 } else { 6 };
        out.extend(worst_violators(
            objective,
            &self.slots,
            (candidates, correlations),
            count,
            &mut self.ranked,
        ));
        objective.penalty.complete(out);
    }
}

/// Sorts the positions below `count` by two flags, in one pass without a branch: into `active` by
/// the first, and otherwise into `waiting` by the second.
#[inline(always)]
fn split(
    active: &mut Vec<usize>,
    waiting: &mut Vec<usize>,
    count: usize,
    flags: impl Fn(usize) -> (bool, bool),
) {
    active.resize(count, 0);
    waiting.resize(count, 0);
    let (firsts, seconds, mut filled) = (&mut active[..count], &mut waiting[..count], (0, 0));
    for position in 0..count {
        let (first, second) = flags(position);
        (firsts[filled.0], seconds[filled.1]) = (position, position);
        filled = (filled.0 + usize::from(first), filled.1 + usize::from(!first & second));
    }
    active.truncate(filled.0);
    waiting.truncate(filled.1);
}

/// Among some `slots` of `columns`, the `count` whose correlation is largest against their threshold.
fn worst_violators<'a>(
    objective: &Objective<'_>,
    slots: &[usize],
    (columns, correlations): (&[usize], &[f64]),
    count: usize,
    ranked: &'a mut Vec<(f64, usize)>,
) -> impl Iterator<Item = usize> + use<'a> {
    let rank = |&slot: &usize| {
        (correlations[slot].abs() / objective.penalty.threshold(columns[slot]), columns[slot])
    };
    ranked.clear();
    ranked.extend(slots.iter().map(rank));
    if ranked.len() > count {
        // The bits of positive numbers are in their order, and quicker to compare.
        ranked.select_nth_unstable_by_key(count, |entry| Reverse(entry.0.to_bits()));
    }
    ranked.iter().take(count).map(|entry| entry.1)
}
