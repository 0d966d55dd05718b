//! Many rows: search a subsample, then follow what it found on all rows.

use super::pool::Pool;
use super::{Effort, ROUGH, Search, grid, sweep};
use crate::error::Result;
use crate::linalg::Design;
use crate::solver::{Objective, Solution, Stopping};

fn subsample_size(design: &Design) -> usize {
    (12 * design.columns()).max(1000)
}

pub(super) fn is_tall(design: &Design) -> bool {
    design.rows() >= 2 * subsample_size(design)
}

pub(super) fn explore(
    search: &Search<'_>,
    alphas: &[f64],
    empty: &Solution,
    starts: &[Solution],
) -> Result<Vec<Pool>> {
    let Objective { design, rows, .. } = search.objective;
    // Rows are sorted by response, so even steps through their weight give a stratified sample.
    let size = subsample_size(design) as f64;
    let (mut chosen, mut draws, mut covered) = (Vec::new(), Vec::new(), 0.5_f64);
    for (i, weight) in rows.weight.iter().enumerate() {
        let count = (covered + size * weight).floor() - covered.floor();
        covered += size * weight;
        if count > 0.0 {
            chosen.push(i);
            draws.push(count);
        }
    }
    let (few, mut few_rows) = (design.select_rows(&chosen), rows.select(&chosen));
    few_rows.weight = draws;
    few_rows.normalize();
    let objective = Objective { design: &few, rows: &few_rows, ..search.objective };
    let effort = Effort { exchanges: 0, exact_sensitivity: false, ..search.effort };
    let found = Search { objective, effort, ..*search }.explore(alphas, empty, starts, &[])?;

    let mut pools = vec![Pool::new(search.effort.minima.min(2)); alphas.len()];
    pools[0].offer(search.descend(alphas[0], empty, ROUGH)?);
    // From the smallest penalty up, so that a basin which the path has reached is not entered again.
    let mut anchors = grid::spread(alphas.len(), 2 * search.effort.anchors);
    anchors.reverse();
    for index in anchors {
        for start in found[index].solutions().take(2) {
            let weights = |solution: &Solution| {
                search.loss.weights(&few_rows, &solution.fit(&few), solution.scale)
            };
            let own = weights(start);
            let known = pools[index].solutions().any(|known| {
                let differing =
                    weights(known).iter().zip(&own).filter(|(a, b)| (*a - *b).abs() > 0.7).count();
                (differing as f64) < 0.01 * size
            });
            if !known {
                let stopping = Stopping { cutoff: pools[index].cutoff(), ..ROUGH };
                pools[index].offer(search.descend(alphas[index], start, stopping)?);
            }
        }
        sweep::settle(search, alphas, &mut pools)?;
    }
    Ok(pools)
}
