//! Improves a minimum by changing which rows it rejects.
//!
//! At small penalties almost every choice of rejected rows is a local minimum, and no start lands
//! on a good one. A trial takes other rows to keep, from `ranking` for a sparse fit and from
//! `trimmed` for a dense one, refits classically on them and descends again.

mod ranking;
mod tabu;
mod trimmed;

use rand::SeedableRng;
use rand::rngs::ChaCha8Rng;

use super::pool::{Pool, coincide};
use super::{DENSE, ROUGH, Search, sweep};
use crate::error::Result;
use crate::solver::{Descent, Objective, Solution, Stopping};
use ranking::{Move, Ranking};
use trimmed::Trimmed;

const RESTART_PATIENCE: usize = 2;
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
        cheapness * width * if density > DENSE { 0.45 } else { 1.0 }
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
    let dense = density(search, from) > DENSE;
    let (mut current, mut neighbourhood, mut tried) = (from.clone(), None, Vec::new());
    pool.offer(from.clone());
    let (mut record, mut failures, mut rivalled) = (from.objective, 0, false);
    for trial in 0..5 * patience {
        if failures >= if rivalled { patience } else { patience.min(UNRIVALLED) } {
            break;
        }
        neighbourhood =
            neighbourhood.or_else(|| Neighbourhood::new(search, &objective, &current, dense));
        let Some(Neighbourhood { proposer, stiffness }) = &neighbourhood else { break };
        let (keep, steps) = proposer.propose(trial, &mut rng);
        failures += 1;
        if tried.contains(&keep) {
            continue;
        }
        let mut rows = objective.rows.masked(&keep);
        tried.push(keep);
        rows.weight.iter_mut().for_each(|weight| *weight *= stiffness);
        let classical = Objective { rows: &rows, loss: search.loss.classical(), ..objective };
        descent.restart(objective.design, &current);
        descent.minimize(&classical, Stopping::casual(1e-3, steps), search.control)?;
        descent.damp();
        let found = descent.minimize(
            &objective,
            Stopping { cutoff: record * TOLERATED, ..ROUGH },
            search.control,
        )?;
        if coincide(&found, &current) {
            continue;
        }
        rivalled = true;
        if found.objective < record * (1.0 - ROUGH.tol) {
            (record, failures) = (found.objective, 0);
        }
        if found.objective < record * TOLERATED {
            pool.offer(found.clone());
            (neighbourhood, current) = (None, found);
        }
    }
    Ok(pool)
}

/// What the trials from one minimum are drawn from.
struct Neighbourhood {
    proposer: Proposer,
    /// The weight of the loss's surrogate over that of the classical loss.
    stiffness: f64,
}

enum Proposer {
    Sparse(Ranking),
    Dense(Box<Trimmed>),
}

impl Neighbourhood {
    /// `None` if there is nothing to exchange, or the arithmetic breaks down.
    fn new(
        search: &Search<'_>,
        objective: &Objective<'_>,
        minimum: &Solution,
        dense: bool,
    ) -> Option<Self> {
        let local = minimum.expansion(objective);
        let total = local.total_weight();
        let stiffness = if objective.rows.glm.is_empty() { total } else { 1.0 };
        if minimum.objective <= 0.0 || !total.is_finite() {
            return None;
        }
        let proposer = if dense {
            Proposer::Dense(Box::new(Trimmed::new(search, objective, minimum, &local)?))
        } else {
            Proposer::Sparse(Ranking::new(search, objective, minimum, local)?)
        };
        Some(Self { proposer, stiffness })
    }
}

impl Proposer {
    /// The rows to keep, and how many steps the classical fit to them takes.
    fn propose(&self, trial: usize, rng: &mut ChaCha8Rng) -> (Vec<bool>, usize) {
        match self {
            Self::Dense(trimmed) => (trimmed.propose(rng), 1),
            Self::Sparse(ranking) => {
                let kind = [Move::Swap, Move::Shake, Move::Swap, Move::Admit][trial % 4];
                (ranking.propose(kind, rng), if kind == Move::Swap { 1 } else { 2 })
            }
        }
    }
}
