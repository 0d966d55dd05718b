//! The dense end of a tuned path, which costs the most and is seldom chosen.
//!
//! A step with `k` coefficients costs about `n k^2`. Where that is much, tuning skims: it carries
//! one minimum on without a search, and a fold solves a few penalties and interpolates the rest.

use serde::{Deserialize, Serialize};

use super::path::PathSolver;
use crate::error::Result;
use crate::search::Search;
use crate::solver::{Solution, costly_size};

/// The largest fit must be this many times the costly size, and without a lasso this many.
const ROOM: f64 = 1.5;
const DENSE_ROOM: f64 = 2.2;
/// A sketch solves penalties that are at most this factor apart.
const KNOT_RATIO: f64 = 3.0;

/// Which penalties of a path are skimmed, and how.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Skim {
    /// The position of the first.
    pub from: usize,
    /// Whether interpolated fits will do, since the user does not get them.
    pub sketched: bool,
}

impl PathSolver<'_> {
    /// The largest of `alphas` whose fit is costly, if any is.
    pub fn first_costly(&self, alphas: &[f64]) -> Result<Option<f64>> {
        let search = self.search();
        if !search.objective.penalty.has_lasso() {
            return Ok(self.is_costly_when_dense().then_some(alphas[0]));
        }
        // A few penalties have no neighbours to be skimmed from.
        if !self.exceeds_costly_size(ROOM) || alphas.len() < 10 {
            return Ok(None);
        }
        let size = costly_size(search.objective.design.rows());
        Ok(alphas.get(search.count_sparse(alphas, size)?).copied())
    }

    /// Whether a fit of all columns is worth sketching.
    pub fn is_costly_when_dense(&self) -> bool {
        self.exceeds_costly_size(DENSE_ROOM)
    }

    fn exceeds_costly_size(&self, factor: f64) -> bool {
        let design = self.problem.objective(0.0).design;
        design.rows().min(design.columns()) as f64 > factor * costly_size(design.rows()) as f64
    }

    /// The best minimum without a penalty, or a sketch of it if that is costly.
    pub fn unpenalized(&self) -> Result<Solution> {
        let mut path = match self.is_costly_when_dense() {
            true => self.survey(&self.search().sketchy(), &[0.0])?,
            false => self.path(&[0.0], 1)?,
        };
        Ok(path.remove(0).remove(0))
    }

    /// As [`resume`](Self::resume), with one minimum at each skimmed penalty.
    pub fn skim(
        &self,
        alphas: &[f64],
        last: Option<&Solution>,
        kept: usize,
        skim: Skim,
    ) -> Result<Vec<Vec<Solution>>> {
        let (search, (searched, skimmed)) = (self.search(), alphas.split_at(skim.from));
        if skimmed.is_empty() || (!skim.sketched && search.has_one_minimum()) {
            return self.resume(alphas, last, kept);
        }
        if search.loss.is_squared() && search.has_one_minimum() {
            // One Gram matrix serves both parts.
            let knots = [searched, &knots(skimmed)].concat();
            return Ok(interpolated(alphas, &knots, &self.resume(&knots, last, kept)?));
        }
        let mut path = if skim.from > 0 { self.resume(searched, last, kept)? } else { Vec::new() };
        let tail = match path.last().map(|minima| &minima[0]).or(last) {
            Some(last) if !skim.sketched => search.carry(skimmed, last)?,
            Some(last) => self.sketch(skimmed, |rough, knots| rough.hasten(&knots, last))?,
            None => {
                let sketch = self.sketch(skimmed, |rough, knots| {
                    self.survey(rough, &knots).map(|fits| (knots, fits))
                })?;
                if skim.sketched { sketch } else { search.refine(skimmed, &sketch)? }
            }
        };
        path.extend(tail);
        Ok(path)
    }

    fn survey(&self, search: &Search<'_>, alphas: &[f64]) -> Result<Vec<Vec<Solution>>> {
        match self.spec.family().start() {
            Some(start) => search.path_from(alphas, &self.problem.solution(start)),
            None => search.survey(alphas, &self.given_starts()),
        }
    }

    /// Has `solve` fit a few of `alphas` roughly.
    fn sketch(
        &self,
        alphas: &[f64],
        solve: impl Fn(&Search<'_>, Vec<f64>) -> Result<(Vec<f64>, Vec<Vec<Solution>>)>,
    ) -> Result<Vec<Vec<Solution>>> {
        let rough = self.search().sketchy();
        let (knots, mut fits) = solve(&rough, knots(alphas))?;
        for fit in fits.iter_mut().flatten() {
            fit.converged |= rough.stopping.casual && fit.objective.is_finite();
        }
        Ok(interpolated(alphas, &knots, &fits))
    }
}

/// A lasso path is nearly linear between its `fits` at some `knots`.
fn interpolated(alphas: &[f64], knots: &[f64], fits: &[Vec<Solution>]) -> Vec<Vec<Solution>> {
    let at = |&alpha: &f64| {
        let below = knots.partition_point(|&knot| knot > alpha);
        if knots[below] == alpha {
            return vec![fits[below][0].clone()];
        }
        let share = (knots[below - 1] - alpha) / (knots[below - 1] - knots[below]);
        vec![fits[below - 1][0].towards(&fits[below][0], share)]
    };
    alphas.iter().map(at).collect()
}

/// The first and last of the descending `alphas`, and enough between them.
fn knots(alphas: &[f64]) -> Vec<f64> {
    let mut knots = vec![alphas[0]];
    for (position, &alpha) in alphas.iter().enumerate().skip(1) {
        let reach = knots[knots.len() - 1] / KNOT_RATIO;
        if alphas.get(position + 1).is_none_or(|&next| next < reach) {
            knots.push(alpha);
        }
    }
    knots
}
