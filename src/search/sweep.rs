//! Carries every minimum to the neighbouring penalties, in both directions.

use super::pool::Pool;
use super::{ROUGH, Search};
use crate::error::Result;
use crate::solver::{Descent, Stopping};

const MAX_SWEEPS: usize = 6;
/// A change in a robustness weight beyond this means that a minimum may have left its basin.
const JUMP: f64 = 0.2;

/// A minimum on its way along the path.
struct Track {
    descent: Descent,
    /// The robustness weights where it was last.
    weights: Vec<f64>,
}

/// Sweeps down and up a few times. A sweep that has nothing new to carry costs nothing.
pub(super) fn settle(search: &Search<'_>, alphas: &[f64], pools: &mut [Pool]) -> Result<()> {
    for round in 0..MAX_SWEEPS {
        sweep(search, alphas, pools, round % 2)?;
    }
    Ok(())
}

/// Direction 0 is towards smaller penalties.
fn sweep(search: &Search<'_>, alphas: &[f64], pools: &mut [Pool], direction: usize) -> Result<()> {
    let (design, rows) = (search.objective.design, search.objective.rows);
    let mut tracks: Vec<Track> = Vec::new();
    let mut idle: Vec<Descent> = Vec::new();
    for position in 0..alphas.len() {
        let index = if direction == 0 { position } else { alphas.len() - 1 - position };
        let (objective, pool) = (search.objective.at(alphas[index]), &mut pools[index]);
        let stopping = Stopping { cutoff: pool.cutoff(), ..ROUGH };
        let arrivals =
            search.control.map(tracks.drain(..), |Track { mut descent, weights: before }| {
                let solution = descent.minimize(&objective, stopping, search.control)?;
                let weights = search.loss.weights(rows, descent.fit(), solution.scale);
                let shift = |(a, b): (&f64, &f64)| (a - b).abs();
                let jumped = before.iter().zip(&weights).map(shift).any(|shift| shift > JUMP);
                Ok((solution, Track { descent, weights }, jumped))
            })?;
        let mut arrived = Vec::new();
        for (solution, track, jumped) in arrivals {
            match pool.offer(solution) {
                Some(entry) => {
                    // Unless it fell into another basin, going back would only retrace its steps.
                    entry.followed[1 - direction] |= !jumped;
                    arrived.push((entry.id, track));
                }
                None => idle.push(track.descent),
            }
        }
        for entry in pool.entries.iter_mut().filter(|entry| !entry.followed[direction]) {
            entry.followed[direction] = true;
            if let Some(found) = arrived.iter().position(|arrival| arrival.0 == entry.id) {
                tracks.push(arrived.swap_remove(found).1);
            } else if position + 1 < alphas.len() {
                let mut descent =
                    idle.pop().unwrap_or_else(|| Descent::new(design, &Default::default()));
                descent.restart(design, &entry.solution);
                let weights = search.loss.weights(rows, descent.fit(), entry.solution.scale);
                tracks.push(Track { descent, weights });
            }
        }
        idle.extend(arrived.into_iter().map(|arrival| arrival.1.descent));
    }
    Ok(())
}
