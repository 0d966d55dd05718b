//! Improves a minimum by changing which rows it rejects.
//!
//! At small penalties almost every choice of rejected rows is a local minimum, and no start lands
//! on a good one. A trial drops some rows that cost the fit much, takes in some rejected rows that
//! would cost it little, refits classically and descends again.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::pool::{Pool, coincide};
use super::sensitivity::Influence;
use super::{ROUGH, Search, sweep};
use crate::error::Result;
use crate::solver::{Descent, Goal, Objective, Rows, Solution};

/// Rows with a robustness weight up to this count as rejected.
const REJECTED: f64 = 0.3;

const PASSES: usize = 4;
/// Each pass works on every this many penalties, and sweeps carry its finds to the others.
const STRIDE: usize = 8;
/// A climb moves on to any minimum within this factor of its best, so that it can cross ridges.
const TOLERATED: f64 = 1.04;
/// This many trials that all come back to the same minimum show that it has no rivals nearby.
const UNRIVALLED: usize = 5;

pub(super) fn improve(
    search: &Search<'_>,
    alphas: &[f64],
    pools: &mut [Pool],
    focus: &[usize],
) -> Result<()> {
    if search.effort.exchanges == 0 {
        return Ok(());
    }
    let Objective { design, penalty, .. } = search.objective;
    let wide = design.columns() > design.rows() && penalty.has_lasso();
    for pass in 0..PASSES {
        let due = |&index: &usize| {
            let density =
                pools[index].entries[0].solution.columns.len() as f64 / design.rows() as f64;
            // Every other pass leaves out dense fits, whose trials cost the most.
            let worthwhile =
                density <= search.effort.densest && (wide || density <= 0.4 || pass % 2 == 0);
            let turn = (alphas.len() - 1 - index) % STRIDE == pass * STRIDE / PASSES;
            turn && worthwhile || focus.contains(&index)
        };
        let chosen: Vec<usize> = (0..alphas.len()).rev().filter(due).collect();
        let found = search.control.map(&chosen, |&index| {
            let best = &pools[index].entries[0].solution;
            // A penalty that is wanted on its own has no path to share the work with.
            let patience = patience(search, best).max(if focus.contains(&index) {
                search.effort.exchanges * 3 / 2
            } else {
                0
            });
            climb(search, alphas[index], best, patience, (pass * alphas.len() + index) as u64)
        })?;
        for (&index, found) in chosen.iter().zip(found) {
            found.solutions().for_each(|minimum| _ = pools[index].offer(minimum.clone()));
        }
        sweep::settle(search, alphas, pools)?;
    }
    Ok(())
}

/// How many trials in a row may fail. Sparse fits, which are cheap to try and are the ones that
/// tuning picks, get more, and so do wide data, which have more rival minima.
fn patience(search: &Search<'_>, minimum: &Solution) -> usize {
    let design = search.objective.design;
    let cheapness = (45.0 / (minimum.columns.len() as f64 + 5.0)).clamp(0.6, 2.0);
    let width = (design.columns() as f64 / design.rows() as f64).sqrt().clamp(1.0, 2.0);
    (search.effort.exchanges as f64 * cheapness * width) as usize
}

/// The best minima on a walk of exchanges from `from`.
fn climb(
    search: &Search<'_>,
    alpha: f64,
    from: &Solution,
    patience: usize,
    seed: u64,
) -> Result<Pool> {
    let (objective, mut rng) = (search.objective.at(alpha), ChaCha8Rng::seed_from_u64(seed));
    let (mut pool, mut descent) = (Pool::new(2), Descent::new(objective.design, from));
    let (mut current, mut ranking) = (from.clone(), Ranking::new(search, &objective, from));
    let (mut record, mut failures, mut rivalled) = (from.objective, 0, false);

    for trial in 0..5 * patience {
        let Some(ranked) = &ranking else { break };
        if failures >= if rivalled { patience } else { UNRIVALLED } {
            break;
        }
        let shake = trial % 3 == 1;
        let rows = ranked.exchanged(objective.rows, shake, &mut rng);
        let classical = Objective { rows: &rows, loss: search.family.classical(), ..objective };
        descent.restart(objective.design, &current);
        descent.minimize(&classical, Goal::new(1e-3, 1 + usize::from(shake)), search.control)?;
        descent.distrust();
        let found = descent.minimize(
            &objective,
            Goal { cutoff: record * TOLERATED, ..ROUGH },
            search.control,
        )?;
        failures += 1;
        if coincide(&found, &current) {
            continue;
        }
        rivalled = true;
        if found.objective < record * (1.0 - ROUGH.tol) {
            (record, failures) = (found.objective, 0);
        }
        if found.objective < record * TOLERATED {
            pool.offer(found.clone());
            (ranking, current) = (Ranking::new(search, &objective, &found), found);
        }
    }
    Ok(pool)
}

/// The rows of a minimum, each with the log of its appeal for an exchange.
struct Ranking {
    kept: Vec<(f64, usize)>,
    rejected: Vec<(f64, usize)>,
    /// The weight of the loss's surrogate over that of the classical loss.
    stiffness: f64,
}

impl Ranking {
    fn new(search: &Search<'_>, objective: &Objective<'_>, minimum: &Solution) -> Option<Self> {
        let influence = Influence::rough(objective, minimum)?;
        let (rows, fit) = (objective.rows, minimum.fit(objective.design));
        let (weights, errors) =
            (search.family.weights(rows, &fit, minimum.scale), search.family.errors(rows, &fit));
        let total: f64 = influence.weights.iter().sum();
        let full_weight = total / weights.iter().sum::<f64>();
        let (mut kept, mut rejected) = (Vec::new(), Vec::new());
        for (i, &weight) in weights.iter().enumerate() {
            if weight > REJECTED {
                let saving =
                    influence.pull[i].powi(2) / (influence.weights[i] * influence.freedom(i));
                kept.push((saving.ln(), i));
            } else {
                let cost = errors[i].powi(2) / (1.0 + full_weight * influence.variances[i]);
                rejected.push((-cost.ln(), i));
            }
        }
        let stiffness = if rows.glm.is_empty() { total } else { 1.0 };
        (minimum.objective > 0.0 && stiffness.is_finite()).then_some(Self {
            kept,
            rejected,
            stiffness,
        })
    }

    /// The rows for one trial. A shake changes many, and hardly heeds their appeal.
    fn exchanged(&self, rows: &Rows, shake: bool, rng: &mut ChaCha8Rng) -> Rows {
        let n = rows.y.len() as f64;
        let (dropped, added, noise) = if shake {
            (
                0.3 * self.kept.len() as f64,
                0.5 * rng.random::<f64>() * self.rejected.len() as f64,
                6.0,
            )
        } else {
            let count = (0.1 * n).max(2.0).powf(rng.random());
            (count, 0.5 * count, 1.5)
        };
        let mut keep = vec![false; rows.y.len()];
        self.kept.iter().for_each(|row| keep[row.1] = true);
        for (candidates, count) in [(&self.kept, dropped), (&self.rejected, added)] {
            let mut drawn: Vec<_> = candidates
                .iter()
                .map(|&(appeal, i)| (appeal + noise * rng.random_range(-1.0..1.0), i))
                .collect();
            drawn.sort_unstable_by(|a, b| b.0.total_cmp(&a.0));
            drawn.iter().take(count.round() as usize).for_each(|row| keep[row.1] ^= true);
        }
        let mut exchanged = rows.masked(&keep);
        exchanged.weight.iter_mut().for_each(|weight| *weight *= self.stiffness);
        exchanged
    }
}
