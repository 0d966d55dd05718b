//! Paths that make do with one minimum, for penalties whose fits are large and costly.

use super::convex::{ConvexPath, ROUGH_GAP};
use super::walk::Walk;
use super::{ROUGH, Search, central, starts, tall};
use crate::error::Result;
use crate::family::loss::Shape;
use crate::solver::{Objective, Solution, Splitting, Stopping};

/// A sketch of a bounded loss takes this many steps per penalty, or until they gain this little.
const SKETCH_STEPS: usize = 4;
const SKETCH_TOL: f64 = 3e-2;
/// The tolerance for a smooth loss.
const SKETCH_GAP: f64 = 1e-3;
/// The share of the columns that counts as nearly all.
const FULL: f64 = 0.75;

impl Search<'_> {
    /// How many of the leading `alphas` leave a followed minimum at most `size` coefficients.
    pub fn count_sparse(&self, alphas: &[f64], size: usize) -> Result<usize> {
        let search = Search { stopping: ROUGH, ..self.without_taper().unwrap_or(*self) };
        let mut walk = Walk::new(ConvexPath::new(&search, &search.centre()), alphas);
        for count in 0..alphas.len() {
            if walk.step(false)?.columns.len() > size {
                return Ok(count);
            }
        }
        Ok(alphas.len())
    }

    /// Carries `last`, the fit at a larger penalty, through `alphas`.
    pub fn carry(&self, alphas: &[f64], last: &Solution) -> Result<Vec<Vec<Solution>>> {
        Walk::new(ConvexPath::new(self, last), alphas).finish()
    }

    /// As [`carry`](Self::carry), with the penalties that were solved. Once a convex lasso has let
    /// nearly all columns in, its path runs straight to the last one.
    pub fn hasten(
        &self,
        alphas: &[f64],
        last: &Solution,
    ) -> Result<(Vec<f64>, Vec<Vec<Solution>>)> {
        let Objective { design, penalty, .. } = self.objective;
        let (mut path, mut solved) = (ConvexPath::new(self, last), (Vec::new(), Vec::new()));
        let (straightens, mut full) = (penalty.has_lasso() && self.has_one_minimum(), false);
        let splitting = Splitting::new(&self.objective);
        for (index, &alpha) in alphas.iter().enumerate() {
            if !full || index + 1 == alphas.len() {
                if let Some(splitting) = &splitting {
                    path.approach(splitting, alpha)?;
                }
                let fit = path.advance(alpha)?;
                full = straightens && fit.columns.len() as f64 >= FULL * design.columns() as f64;
                solved.0.push(alpha);
                solved.1.push(vec![fit]);
            }
        }
        Ok(solved)
    }

    /// The same search with fits that are good enough to score, and no more.
    pub fn sketchy(self) -> Self {
        let stopping = match self.loss.shape() {
            // In a large fit, most steps go into which of the regular rows to reject.
            Shape::Bounded => {
                Stopping::casual(SKETCH_TOL, SKETCH_STEPS.min(self.stopping.max_steps))
            }
            Shape::Kinked(_) => Stopping { tol: self.stopping.tol.max(ROUGH_GAP), ..self.stopping },
            Shape::Smooth => Stopping { tol: self.stopping.tol.max(SKETCH_GAP), ..self.stopping },
        };
        Self { stopping, ..self }
    }

    /// A path from a few starts at one penalty, enough to find a clear basin.
    pub fn survey(&self, alphas: &[f64], starts: &[Solution]) -> Result<Vec<Vec<Solution>>> {
        if let Some(lasso) = self.without_taper() {
            return self.refine(alphas, &lasso.survey(alphas, starts)?);
        }
        if self.has_one_minimum() {
            return self.path(alphas, starts, 1);
        }
        let exact = Search { stopping: ROUGH, effort: self.effort.light(), ..*self };
        let empty = exact.empty_model()?.0;
        let starts = exact.with_pilots(starts, &empty)?;
        if tall::is_tall(self.objective.design) {
            return exact.polish(
                alphas,
                exact.pools(alphas, &empty, &starts, &[])?.iter().collect(),
                1,
            );
        }
        let (larger, smaller) = alphas.split_at(alphas.len() * 3 / 5);
        let slight = Search { effort: self.effort.slight(), ..*self };
        let (known, central) = ((&empty, &starts[..]), central::subsets(&self.objective));
        let best = starts::minima(&slight, smaller[0], known, &central, self.stopping)?.remove(0);
        let mut path = self.carry(&Vec::from_iter(larger.iter().rev().copied()), &best)?;
        path.reverse();
        path.extend(self.carry(smaller, &best)?);
        Ok(path)
    }

    /// The minimum next to each of `guesses`.
    pub fn refine(&self, alphas: &[f64], guesses: &[Vec<Solution>]) -> Result<Vec<Vec<Solution>>> {
        let mut path = ConvexPath::new(self, &Solution::default());
        let refine = |(&alpha, guess): (&f64, &Vec<Solution>)| {
            Ok(vec![path.start_at(&guess[0]).advance(alpha)?])
        };
        alphas.iter().zip(guesses).map(refine).collect()
    }
}
