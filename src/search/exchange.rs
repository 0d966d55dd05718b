//! Improves a minimum by changing which rows it rejects.
//!
//! At small penalties almost every choice of rejected rows is a local minimum, and no start lands
//! on a good one. Hiding the rows that cost the most, or insisting on the rejected rows that
//! would cost the least, and then descending again moves between such minima.

use super::pool::{Pool, coincide};
use super::sensitivity::Influence;
use super::starts::INFLUENTIAL_COLUMNS;
use super::{Search, explore, sweep};
use crate::error::Result;
use crate::solver::{Descent, Goal, Objective, Solution};
use rand::{RngExt, SeedableRng};

pub(super) fn improve(
    search: &Search<'_>,
    alphas: &[f64],
    pools: &mut [Pool],
    anchors: &[usize],
) -> Result<()> {
    if search.effort.exchanges == 0 {
        return Ok(());
    }
    for pass in 0..knob!("PASSES", 2.0) as usize {
        let stride = knob!("STRIDE", 6.0) as usize;
        let chosen: Vec<usize> = (0..alphas.len())
            .rev()
            .filter(|&index| {
                ((alphas.len() - 1 - index + pass * stride / 2) % stride == 0
                    || (pass == 0 && knob!("XANCH", 0.0) > 0.0 && anchors.contains(&index)))
                    && !pools[index].entries[0].exchanged
            })
            .collect();
        let found = search.control.map(&chosen, |&index| {
            climb(
                search,
                alphas[index],
                &pools[index].entries[0].solution,
                (index + 1000 * pass) as u64,
            )
        })?;
        for (&index, minima) in chosen.iter().zip(found) {
            minima.into_iter().for_each(|minimum| _ = pools[index].offer(minimum));
            pools[index].entries[0].exchanged = true;
        }
        sweep::settle(search, alphas, pools)?;
    }
    Ok(())
}

fn climb(search: &Search<'_>, alpha: f64, from: &Solution, seed: u64) -> Result<Vec<Solution>> {
    let objective = search.objective.at(alpha);
    let (design, rows) = (objective.design, objective.rows);
    let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(seed + knob!("SEED", 0.0) as u64 * 7919);
    let mut pool = Pool::new(knob!("XKEEP", 2.0) as usize);
    pool.offer(from.clone());
    let mut best = from.clone();
    let mut descent = Descent::new(design, &best);
    let mut failures = 0;
    let mut total = 0;
    'outer: loop {
        let Some(influence) = Influence::new(&objective, &best, INFLUENTIAL_COLUMNS) else { break };
        let fit = best.fit(design);
        let weights = search.family.weights(rows, &fit, best.scale);
        let errors = search.family.errors(rows, &fit);
        let typical = influence.weights.iter().sum::<f64>() / weights.iter().sum::<f64>();
        let n = fit.len();
        let inside: Vec<usize> = (0..n).filter(|&i| weights[i] > 0.3).collect();
        let outside: Vec<usize> = (0..n).filter(|&i| weights[i] <= 0.3).collect();
        loop {
            if failures >= search.effort.exchanges || total >= knob!("XTOTAL", 40.0) as usize {
                break 'outer;
            }
            total += 1;
            let noise = knob!("XNOISE", 1.0);
            let mut rank = |rows: &[usize], score: &dyn Fn(usize) -> f64| {
                let mut keyed: Vec<(f64, usize)> = rows
                    .iter()
                    .map(|&i| (score(i).ln() + noise * (rng.random::<f64>() - 0.5) * 2.0, i))
                    .collect();
                keyed.sort_by(|a, b| b.0.total_cmp(&a.0));
                keyed
            };
            let drop = rank(&inside, &|i| {
                influence.pull[i].powi(2)
                    / influence.weights[i]
                    / influence.freedom(i).powf(knob!("XPOW", 1.0))
            });
            let add =
                rank(&outside, &|i| (1.0 + typical * influence.variances[i]) / errors[i].powi(2));
            let size = (knob!("XSIZE", 0.08) * n as f64).max(2.0);
            let m = size.powf(rng.random::<f64>()).round() as usize;
            let a = (m as f64 * knob!("XADD", 1.0)).round() as usize;
            let mut keep: Vec<bool> = weights.iter().map(|&w| w > 0.3).collect();
            drop.iter().take(m).for_each(|e| keep[e.1] = false);
            add.iter().take(a).for_each(|e| keep[e.1] = true);
            let mut changed = rows.masked(&keep);
            let share = influence.weights.iter().sum::<f64>();
            if search.family.degree() == 2 {
                changed.weight.iter_mut().for_each(|w| *w *= share);
            }
            descent.restart(design, &best);
            descent.minimize(
                &Objective { rows: &changed, loss: search.family.classical(), ..objective },
                Goal::new(1e-3, knob!("XLS", 1.0) as usize),
                search.control,
            )?;
            descent.distrust();
            let trial = descent.minimize(
                &objective,
                Goal { cutoff: best.objective * knob!("XCUT", 1.0), ..explore() },
                search.control,
            )?;
            let better = trial.objective < best.objective && !coincide(&trial, &best);
            if trial.converged {
                pool.offer(trial.clone());
            }
            if better {
                best = trial;
                failures = 0;
                break;
            }
            failures += 1;
        }
    }
    pool.offer(best);
    Ok(pool.solutions().cloned().collect())
}
