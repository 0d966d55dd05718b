//! Which columns a step looks at.
//!
//! Steps take the gradient of a short list of candidates only. The list is drawn up from all
//! columns now and then, and always before a minimum is accepted.

use super::Objective;
use crate::linalg::dot;

/// Up to this many columns and entries, a list saves less than it costs.
const FEW_COLUMNS: usize = 192;
const FEW_ENTRIES: usize = 1 << 17;

#[derive(Clone, Default)]
pub(super) struct Screen {
    /// Ascending; every nonzero coefficient is among them.
    pub candidates: Vec<usize>,
    /// Roughly the multiplications that the last full pass took.
    pub cost: usize,
    examined: Vec<usize>,
    pulls: Vec<f64>,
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
        self.candidates.clear();
        let reach = dot(pull, pull).sqrt();
        self.examined.clear();
        for (j, &coef) in coef.iter().enumerate() {
            let threshold = objective.l1(j);
            if coef != 0.0 || threshold == 0.0 {
                self.candidates.push(j);
            } else if x.norm(j) * reach > threshold {
                // By Cauchy-Schwarz, the others cannot reach their thresholds.
                self.examined.push(j);
            }
        }
        x.correlate(&self.examined, pull, &mut self.pulls);
        self.cost = x.rows() * self.examined.len();
        self.ranked.clear();
        for (&j, pull) in self.examined.iter().zip(&self.pulls) {
            let threshold = objective.l1(j);
            if pull.abs() > 0.5 * threshold {
                self.ranked.push((pull.abs() / threshold, j));
            }
        }
        let spare = (x.columns() / 6).clamp(8, 64) + self.examined.len() / 64;
        keep_largest(&mut self.ranked, spare + self.candidates.len());
        self.candidates.extend(self.ranked.iter().map(|entry| entry.1));
        self.candidates.sort_unstable();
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
        out.clear();
        self.ranked.clear();
        for (&j, pull) in self.candidates.iter().zip(pulls) {
            let threshold = objective.l1(j);
            if coef[j] != 0.0 || threshold == 0.0 {
                out.push(j);
            } else if pull.abs() > threshold {
                self.ranked.push((pull.abs() / threshold, j));
            }
        }
        keep_largest(&mut self.ranked, 8 + out.len() / 6);
        out.extend(self.ranked.iter().map(|entry| entry.1));
    }
}

fn keep_largest(ranked: &mut Vec<(f64, usize)>, count: usize) {
    if ranked.len() > count {
        ranked.select_nth_unstable_by(count, |a, b| b.0.total_cmp(&a.0));
        ranked.truncate(count);
    }
}
