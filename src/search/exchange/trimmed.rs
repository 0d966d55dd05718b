//! Which rows a dense fit should keep instead, from a tabu search on its trimmed least squares.
//!
//! A dense fit gives nearly every row a weight of 0 or 1, so least squares on the kept rows ranks
//! its rivals much as the robust objective does.

use rand::RngExt;
use rand::rngs::ChaCha8Rng;

use super::ranking::REJECTED;
use super::tabu::{Swaps, fall};
use crate::linalg::{axpy, dot};
use crate::search::Search;
use crate::search::leverage::{Leverages, rough_limit};
use crate::solver::{Expansion, Objective, Solution};

/// How many rejected rows, and how many kept ones, take part. A swap costs the square of their sum.
const MEMBERS: [usize; 2] = [48, 104];
/// Swaps in a walk, per row that takes part.
const TURNS: f64 = 1.5;
/// The share of walks that first drop a row, and that first add some.
const DROPPING: f64 = 0.5;
const ADDING: f64 = 0.3;

pub(super) struct Trimmed {
    kept: Vec<bool>,
    members: Vec<usize>,
    swaps: Swaps,
}

impl Trimmed {
    /// `robust` is the loss's expansion at the minimum.
    pub fn new(
        search: &Search<'_>,
        objective: &Objective<'_>,
        minimum: &Solution,
        robust: &Expansion,
    ) -> Option<Self> {
        let (rows, n) = (objective.rows, objective.design.rows());

        let classical =
            minimum.expansion(&Objective { loss: search.loss.classical(), ..*objective });
        let robustness = search.loss.weights(rows, &minimum.fit(objective.design), minimum.scale);
        let kept: Vec<bool> = robustness.iter().map(|&robustness| robustness > REJECTED).collect();
        let unit = robust.total_weight() / dot(&robustness, &classical.surrogate);
        // What each row would weigh and its negative gradient, if it were kept in full.
        let (weight, neg_gradient) =
            (|i| unit * classical.surrogate[i], |i| unit * classical.neg_gradient[i]);
        let only_kept = |value: &dyn Fn(usize) -> f64| -> Vec<f64> {
            (0..n).map(|i| if kept[i] { value(i) } else { 0.0 }).collect()
        };
        // On a long move the lasso would stop a coefficient at 0, which half its parabola stands for.
        let leverages =
            Leverages::new(objective, minimum, rough_limit(objective), only_kept(&weight), 0.5)?;
        let mut excess = only_kept(&neg_gradient);
        axpy(-1.0, &robust.neg_gradient, &mut excess);
        let shift = leverages.response_to(&excess);
        let roots: Vec<f64> = (0..n).map(|i| weight(i).sqrt()).collect();
        let error = |i: usize| neg_gradient(i) / roots[i] - roots[i] * shift[i];
        let gain = |i: usize| fall(error(i), weight(i) * leverages.variances[i], kept[i]);

        // A gross outlier can never enter with gain, and would drown the other rows in rounding error.
        let at_stake: f64 = (0..n).filter(|&i| kept[i]).map(gain).filter(|gain| *gain > 0.0).sum();
        let eligible = |&(gain, i): &(f64, usize)| {
            gain.abs() <= 100.0 * at_stake && weight(i) * leverages.variances[i] < 1e8
        };
        let mut members = Vec::new();
        for side in [false, true] {
            let rows = (0..n).filter(|&i| kept[i] == side).map(|i| (gain(i), i));
            let mut ranked: Vec<_> = rows.filter(eligible).collect();
            ranked.sort_unstable_by(|a, b| b.0.total_cmp(&a.0));
            members.extend(ranked.iter().take(MEMBERS[usize::from(side)]).map(|row| row.1));
        }
        let swaps = Swaps::new(
            members.iter().map(|&i| kept[i]).collect(),
            &members.iter().map(|&i| error(i) / at_stake.sqrt()).collect::<Vec<_>>(),
            &leverages.hat(&members, &roots),
        );
        (!members.is_empty()).then_some(Self { kept, members, swaps })
    }

    /// The rows to keep in one trial. Swaps hold their number fixed, so most trials first change it.
    pub fn propose(&self, rng: &mut ChaCha8Rng) -> Vec<bool> {
        let (mut swaps, draw) = (self.swaps.clone(), rng.random::<f64>());
        if draw < DROPPING {
            swaps.move_one(true);
        } else if (DROPPING..DROPPING + ADDING).contains(&draw) {
            let rejected = self.kept.iter().filter(|&&kept| !kept).count().min(MEMBERS[0]);
            (0..=rng.random_range(0..=rejected) / 20).for_each(|_| swaps.move_one(false));
        }
        let mut keep = self.kept.clone();
        let found = swaps.walk((TURNS * self.members.len() as f64) as usize, rng);
        self.members.iter().zip(found).for_each(|(&row, kept)| keep[row] = kept);
        keep
    }
}
