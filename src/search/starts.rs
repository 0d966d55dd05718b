//! The elastic-net Peña-Yohai starts: classical fits to subsets that are likely to be clean.
//!
//! Cohen Freue et al. (2019), section 2.2; for generalized linear models, Valdora and
//! Agostinelli (2023), appendix B.2.

use super::leverage::{degrees_of_freedom, rough_limit};
use super::pool::Pool;
use super::sensitivity::{Influence, refitted_components};
use super::{DENSE, Effort, ROUGH, Search, central, grid};
use crate::error::Result;
use crate::order::sort_by_value;
use crate::robust::univariate::quantile;
use crate::solver::{Descent, Objective, Solution, Stopping};

/// Offers the pools of a few penalties, and of those in `focus`, the minima that starts lead to.
pub(super) fn seed(
    search: &Search<'_>,
    alphas: &[f64],
    pools: &mut [Pool],
    (empty, given): (&Solution, &[Solution]),
    focus: &[usize],
) -> Result<()> {
    let mut anchors = grid::spread(alphas.len(), search.effort.anchors);
    anchors.extend(focus);
    anchors.sort_unstable();
    anchors.dedup();
    let light = Effort { minima: search.effort.minima, ..search.effort.light() };
    let (central, mut dense) = (central::subsets(&search.objective), false);
    for index in anchors {
        // A dense fit passes through any half of the rows, so exchanges do more for it than starts.
        let effort = match dense && !focus.contains(&index) {
            true if index + 1 < alphas.len() => continue,
            true => light,
            false => search.effort,
        };
        let anchor = Search { effort, ..*search };
        for minimum in minima(&anchor, alphas[index], (empty, given), &central, ROUGH)? {
            pools[index].offer(minimum);
        }
        dense =
            dense || is_left_to_exchanges(search, alphas[index], &pools[index].entries[0].solution);
    }
    Ok(())
}

/// By its degrees of freedom, since a strong ridge fit has all features and yet is not dense.
fn is_left_to_exchanges(search: &Search<'_>, alpha: f64, best: &Solution) -> bool {
    let most = DENSE * search.objective.design.rows() as f64;
    search.effort.exchanges > 0
        && best.columns.len() as f64 > most
        && degrees_of_freedom(&search.objective.at(alpha), best) > most
}

/// The minima at one penalty that its starts, and the `given` ones, lead to.
pub(super) fn minima(
    search: &Search<'_>,
    alpha: f64,
    (empty, given): (&Solution, &[Solution]),
    central: &[Vec<bool>],
    stopping: Stopping,
) -> Result<Vec<Solution>> {
    let finder = StartFinder { search, objective: search.objective.at(alpha) };
    let mut candidates = finder.candidates(empty, central)?;
    candidates.truncate(search.effort.finalists);
    let mut pool = Pool::new(search.effort.minima);
    // In batches, so that the early ones set a bar at which later ones give up.
    for batch in candidates.iter().chain(given).collect::<Vec<_>>().chunks(2) {
        let stopping = Stopping { cutoff: pool.cutoff(), ..stopping };
        for minimum in search.control.map(batch, |start| search.descend(alpha, start, stopping))? {
            pool.offer(minimum);
        }
    }
    Ok(pool.solutions().cloned().collect())
}

struct StartFinder<'a> {
    search: &'a Search<'a>,
    objective: Objective<'a>,
}

impl StartFinder<'_> {
    /// Best first.
    fn candidates(&self, empty: &Solution, central: &[Vec<bool>]) -> Result<Vec<Solution>> {
        let search = self.search;
        let (design, rows) = (self.objective.design, self.objective.rows);
        let plausible = |solution: &Solution| search.loss.plausible(rows, &solution.fit(design));
        let mut candidates: Vec<Solution> = Vec::new();
        let mut kept = vec![true; design.rows()];
        let mut base = empty.clone();
        for round in 0..search.effort.rounds {
            base = self.classical_fit(&kept, &base, 30)?;
            let mut subsets: Vec<_> =
                self.halves(&kept, &base)?.into_iter().map(|subset| (subset, &base, 1)).collect();
            if round == 0 {
                // These need no classical fit to all rows, which gross outliers make useless.
                let regular = plausible(empty);
                let both =
                    |near: &Vec<bool>| near.iter().zip(&regular).map(|(a, b)| a & b).collect();
                let blind = central.iter().map(both).chain([regular.clone()]);
                subsets.extend(blind.map(|subset| (subset, empty, 5)));
            }
            let fits = search
                .control
                .map(subsets, |(subset, from, steps)| self.start(&subset, from, steps))?;
            candidates.extend(fits);
            candidates.push(self.concentrate(Descent::new(design, &base))?);
            sort_by_value(&mut candidates, |candidate| candidate.objective);
            let next = plausible(&candidates[0]);
            if next == kept {
                break;
            }
            (kept, base) = (next, candidates[0].clone());
        }
        // The second stage: refit on the rows that the best start explains, then on all that this explains.
        let refit = self.classical_fit(&kept, &base, 3)?;
        let restored: Vec<bool> =
            plausible(&refit).iter().zip(&kept).map(|(now, before)| now | before).collect();
        candidates.push(self.start(&restored, &refit, 3)?);
        sort_by_value(&mut candidates, |candidate| candidate.objective);
        candidates.dedup_by(|a, b| super::pool::coincide(a, b));
        Ok(candidates)
    }

    fn start(&self, kept: &[bool], from: &Solution, max_steps: usize) -> Result<Solution> {
        let mut descent = Descent::new(self.objective.design, from);
        self.refit(&mut descent, kept, max_steps)?;
        self.concentrate(descent)
    }

    /// One step on the robust objective, after which starts can be compared.
    fn concentrate(&self, mut descent: Descent) -> Result<Solution> {
        descent.damp();
        descent.minimize(&self.objective, Stopping::casual(ROUGH.tol, 1), self.search.control)
    }

    fn classical_fit(&self, kept: &[bool], from: &Solution, max_steps: usize) -> Result<Solution> {
        self.refit(&mut Descent::new(self.objective.design, from), kept, max_steps)
    }

    fn refit(&self, descent: &mut Descent, kept: &[bool], max_steps: usize) -> Result<Solution> {
        let rows = self.objective.rows.masked(kept);
        let objective =
            Objective { rows: &rows, loss: self.search.loss.classical(), ..self.objective };
        descent.minimize(&objective, Stopping::casual(1e-3, max_steps), self.search.control)
    }

    /// Three subsets per component: without its lowest, its highest and its most extreme half.
    fn halves(&self, kept: &[bool], base: &Solution) -> Result<Vec<Vec<bool>>> {
        let rows = self.objective.rows.masked(kept);
        let objective =
            Objective { rows: &rows, loss: self.search.loss.classical(), ..self.objective };
        let effort = self.search.effort;
        let components = if effort.exact_sensitivity {
            refitted_components(&objective, base, effort.components, self.search.control)?
        } else {
            let (local, limit) = (base.expansion(&objective), rough_limit(&objective));
            let Some(influence) = Influence::new(&objective, base, local, limit) else {
                return Ok(Vec::new());
            };
            influence.components(effort.components, false)
        };
        let mut subsets = Vec::new();
        for j in 0..components.ncols() {
            // A row that stands for several has the entry of one of them.
            let entry = |(z, w): (&f64, &f64)| if *w > 0.0 { z / w.sqrt() } else { 0.0 };
            let component: Vec<f64> =
                components.column(j).iter().zip(&rows.weight).map(entry).collect();
            for key in [|z: f64| z, |z: f64| -z, f64::abs] {
                let middle = quantile(component.iter().map(|&z| key(z)), &rows.weight, 0.5);
                subsets.push(
                    component
                        .iter()
                        .zip(kept)
                        .map(|(&z, &kept)| kept && key(z) <= middle)
                        .collect(),
                );
            }
        }
        Ok(subsets)
    }
}
