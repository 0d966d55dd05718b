//! Improves a minimum by changing which rows it rejects.
//!
//! At small penalties almost every choice of rejected rows is a local minimum, and no start lands
//! on a good one. A trial drops some rows that cost the fit much, takes in some rejected rows that
//! would cost it little, refits classically and descends again.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::pairs::Pairs;
use super::pool::{Pool, coincide};
use super::sensitivity::Influence;
use super::{ROUGH, Search, sweep};
use crate::error::Result;
use crate::solver::{Descent, Goal, Objective, Rows, Solution};

/// Rows with a robustness weight up to this count as rejected.
const REJECTED: f64 = 0.3;

/// With more coefficients per row than this, a fit is dense.
const DENSE: f64 = 0.4;
/// How many kept rows, and how many rejected ones, a chain of swaps chooses from.
const PAIRED_ROWS: usize = 60;
const RESTART_PATIENCE: usize = 4;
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
    for pass in 0..PASSES {
        let plan = |index: usize| {
            let place =
                Place { pass, from_end: alphas.len() - 1 - index, focused: focus.contains(&index) };
            (index, patience(search, &pools[index].entries[0].solution, place))
        };
        let due = (0..alphas.len()).rev().map(plan).filter(|task| task.1 > 0);
        let mut tasks: Vec<_> = due.map(|(index, patience)| (index, index, patience)).collect();
        let last = alphas.len() - 1;
        let end_density = density(search, &pools[last].entries[0].solution);
        if end_density > DENSE && end_density <= search.effort.densest && last > 0 {
            // At the dense end, climbs from afar reach valleys that no climb from the best one
            // does, and what they find holds far up the path.
            let count = (search.objective.design.rows() / 40).clamp(2, 5);
            let origin =
                |restart: usize| last * (restart * PASSES + pass + 2) / (count * PASSES + 4);
            tasks.splice(..0, (0..count).map(|restart| (last, origin(restart), RESTART_PATIENCE)));
        }
        let found = search.control.map(
            tasks.iter().enumerate(),
            |(task, &(index, origin, patience))| {
                let mut from = pools[origin].entries[0].solution.clone();
                if origin != index {
                    from = search.descend(alphas[index], &from, ROUGH)?;
                }
                climb(search, alphas[index], &from, patience, (task * PASSES + pass) as u64)
            },
        )?;
        for (&(index, ..), found) in tasks.iter().zip(found) {
            found.solutions().for_each(|minimum| _ = pools[index].offer(minimum.clone()));
        }
        sweep::settle(search, alphas, pools)?;
    }
    Ok(())
}

struct Place {
    pass: usize,
    /// How many smaller penalties there are.
    from_end: usize,
    /// Whether the penalty is wanted on its own, and so has no path to share the work with.
    focused: bool,
}

fn density(search: &Search<'_>, minimum: &Solution) -> f64 {
    minimum.columns.len() as f64 / search.objective.design.rows() as f64
}

/// How many trials in a row may fail; 0 to leave the minimum alone in this pass.
fn patience(search: &Search<'_>, minimum: &Solution, place: Place) -> usize {
    let Objective { design, penalty, .. } = search.objective;
    let (n, density) = (design.rows() as f64, density(search, minimum));
    // Sparse fits are cheap to try and are the ones that tuning picks. Wide data have more rivals.
    let cheapness = (45.0 / (minimum.columns.len() as f64 + 5.0)).clamp(0.6, 2.0);
    let width = if penalty.has_lasso() {
        (design.columns() as f64 / n).sqrt().clamp(1.0, 2.0)
    } else {
        1.0
    };
    let factor = if place.focused {
        (cheapness * width).max(1.5)
    } else if density > search.effort.densest {
        0.0
    } else if place.from_end % STRIDE == place.pass * STRIDE / PASSES
        && (density <= DENSE || width > 1.0 || place.pass.is_multiple_of(2))
    {
        cheapness * width
    } else {
        0.0
    };
    (search.effort.exchanges as f64 * factor) as usize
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
    pool.offer(from.clone());
    let (mut record, mut failures, mut rivalled) = (from.objective, 0, false);

    // A dense fit follows its rows so closely that a shake only undoes it.
    let moves: &[Move] = if density(search, from) > DENSE {
        &[Move::Chain, Move::Swap, Move::Chain, Move::Admit]
    } else {
        &[Move::Swap, Move::Shake, Move::Swap, Move::Admit]
    };
    for trial in 0..5 * patience {
        let Some(ranked) = &ranking else { break };
        if failures >= if rivalled { patience } else { patience.min(UNRIVALLED) } {
            break;
        }
        let kind = moves[trial % moves.len()];
        let rows = ranked.exchanged(objective.rows, kind, &mut rng);
        let classical = Objective { rows: &rows, loss: search.family.classical(), ..objective };
        descent.restart(objective.design, &current);
        descent.minimize(
            &classical,
            Goal::new(1e-3, if matches!(kind, Move::Swap | Move::Chain) { 1 } else { 2 }),
            search.control,
        )?;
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

#[derive(Clone, Copy, PartialEq)]
enum Move {
    /// Makes a few arbitrary swaps of pairs of rows, then the best ones that follow from them.
    Chain,
    /// Drops a few kept rows, and takes in up to as many.
    Swap,
    /// Changes many rows, and hardly heeds their appeal.
    Shake,
    /// Takes in a few rejected rows.
    Admit,
}

/// The rows of a minimum, each with the log of its appeal for an exchange.
struct Ranking {
    kept: Vec<(f64, usize)>,
    rejected: Vec<(f64, usize)>,
    /// Of a dense fit.
    pairs: Option<Pairs>,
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
        let pairs = (density(search, minimum) > DENSE).then(|| {
            let leading = |side: &mut Vec<(f64, usize)>| {
                side.sort_unstable_by(|a, b| b.0.total_cmp(&a.0));
                side.iter().take(PAIRED_ROWS).map(|row| row.1).collect::<Vec<_>>()
            };
            let rows = [leading(&mut kept), leading(&mut rejected)].concat();
            let (errors, hat) = (
                rows.iter().map(|&i| errors[i]).collect(),
                influence.products(&rows) * full_weight,
            );
            Pairs { kept: kept.len().min(PAIRED_ROWS), rows, errors, hat }
        });
        let stiffness = if rows.glm.is_empty() { total } else { 1.0 };
        (minimum.objective > 0.0 && stiffness.is_finite()).then_some(Self {
            kept,
            rejected,
            pairs,
            stiffness,
        })
    }

    /// The rows for one trial.
    fn exchanged(&self, rows: &Rows, kind: Move, rng: &mut ChaCha8Rng) -> Rows {
        let (kept, rejected, draw) =
            (self.kept.len() as f64, self.rejected.len() as f64, rng.random::<f64>());
        let few = (0.1 * (kept + rejected)).max(2.0).powf(draw);
        let (dropped, added, noise) = match kind {
            Move::Swap => (few, few * rng.random_range(0.4..1.0), 1.5),
            Move::Shake => (0.3 * kept, draw * rejected / 2.0, 6.0),
            Move::Chain => (0.0, 0.0, 0.0),
            Move::Admit => (0.0, few.sqrt(), 1.5),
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
        if let (Move::Chain, Some(pairs)) = (kind, &self.pairs) {
            let (random, greedy) = (rng.random_range(0..=3), 1 + few as usize);
            pairs.clone().chain(random, greedy, rng).into_iter().for_each(|row| keep[row] ^= true);
        }
        let mut exchanged = rows.masked(&keep);
        exchanged.weight.iter_mut().for_each(|weight| *weight *= self.stiffness);
        exchanged
    }
}
