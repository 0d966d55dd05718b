//! Which rows a sparse fit should keep instead, drawn by what each row costs it.

use rand::RngExt;
use rand::rngs::ChaCha8Rng;

use crate::search::Search;
use crate::search::leverage::rough_limit;
use crate::search::sensitivity::Influence;
use crate::solver::{Expansion, Objective, Solution};

/// Rows with a robustness weight up to this count as rejected.
pub(super) const REJECTED: f64 = 0.3;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Move {
    /// Drops a few kept rows, and takes in up to as many.
    Swap,
    /// Changes many rows, and hardly heeds their appeal.
    Shake,
    /// Takes in a few rejected rows.
    Admit,
}

/// The rows of a minimum, each with the log of its appeal for an exchange.
pub(super) struct Ranking {
    kept: Vec<(f64, usize)>,
    rejected: Vec<(f64, usize)>,
}

impl Ranking {
    pub fn new(
        search: &Search<'_>,
        objective: &Objective<'_>,
        minimum: &Solution,
        local: Expansion,
    ) -> Option<Self> {
        let Influence { leverages, neg_gradient } =
            Influence::new(objective, minimum, local, rough_limit(objective))?;
        let (rows, fit) = (objective.rows, minimum.fit(objective.design));
        let (weights, errors) =
            (search.loss.weights(rows, &fit, minimum.scale), search.loss.errors(rows, &fit));
        let full_weight = leverages.weights.iter().sum::<f64>() / weights.iter().sum::<f64>();
        let (mut kept, mut rejected) = (Vec::new(), Vec::new());
        for (i, &weight) in weights.iter().enumerate() {
            if weight > REJECTED {
                let saving =
                    neg_gradient[i].powi(2) / (leverages.weights[i] * leverages.freedom(i));
                // `max` drops the NaN of a row without weight, whose sign differs by platform.
                kept.push((saving.max(0.0).ln(), i));
            } else {
                let cost = errors[i].powi(2) / (1.0 + full_weight * leverages.variances[i]);
                rejected.push((-cost.min(f64::MAX).ln(), i));
            }
        }
        Some(Self { kept, rejected })
    }

    /// The rows to keep in one trial.
    pub fn propose(&self, kind: Move, rng: &mut ChaCha8Rng) -> Vec<bool> {
        let (kept, rejected, draw) =
            (self.kept.len() as f64, self.rejected.len() as f64, rng.random::<f64>());
        let few = (0.1 * (kept + rejected)).max(2.0).powf(draw);
        let (dropped, added, noise) = match kind {
            Move::Swap => (few, few * rng.random_range(0.4..1.0), 1.5),
            Move::Shake => (0.3 * kept, draw * rejected / 2.0, 6.0),
            Move::Admit => (0.0, few.sqrt(), 1.5),
        };
        let mut keep = vec![false; self.kept.len() + self.rejected.len()];
        self.kept.iter().for_each(|row| keep[row.1] = true);
        for (candidates, count) in [(&self.kept, dropped), (&self.rejected, added)] {
            let count = count.round() as usize;
            let mut drawn: Vec<_> = candidates
                .iter()
                .map(|&(appeal, i)| (appeal + noise * rng.random_range(-1.0..1.0), i))
                .collect();
            if count < drawn.len() {
                drawn.select_nth_unstable_by(count, |a, b| b.0.total_cmp(&a.0));
            }
            drawn.iter().take(count).for_each(|row| keep[row.1] ^= true);
        }
        keep
    }
}
