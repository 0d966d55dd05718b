//! From local descent to the best minima along a path of penalties.

mod central;
mod classical;
mod concave;
mod convex;
mod exchange;
mod follow;
pub(crate) mod grid;
pub(crate) mod leverage;
mod narrow;
mod pool;
mod refit;
pub(crate) mod sensitivity;
mod starts;
mod sweep;
mod tall;
mod walk;

use crate::control::Control;
use crate::error::Result;
use crate::family::loss::{FamilyLoss, Shape};
use crate::order::sort_by_value;
use crate::solver::{Descent, Objective, Solution, Stopping};
use narrow::Narrow;
use pool::Pool;

/// While exploring, minima need only be accurate enough to rank them and tell them apart.
const ROUGH: Stopping = Stopping::new(1e-4, 60);

/// With more coefficients per row than this, a fit is dense.
const DENSE: f64 = 0.4;

/// Where a path goes on, starts are made at one penalty in so many at the most.
const PENALTIES_PER_ANCHOR: usize = 9;

/// How hard a bounded loss is searched.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Effort {
    /// Local minima kept per penalty.
    pub minima: usize,
    /// Penalties at which starts are made.
    pub anchors: usize,
    /// Sensitivity components per round of starts.
    pub components: usize,
    pub rounds: usize,
    /// Starts per anchor that are followed to a minimum.
    pub finalists: usize,
    /// Failed trials in a row after which the exchange search typically stops.
    pub exchanges: usize,
    /// The most coefficients per row that a fit may have for the exchange search to work on it.
    pub densest: f64,
    /// Leave each row out by refitting, rather than in closed form.
    pub exact_sensitivity: bool,
}

impl Effort {
    pub fn full(minima: usize, exact_sensitivity: bool) -> Self {
        Self {
            minima,
            anchors: 6,
            components: 3,
            rounds: 2,
            finalists: 8,
            exchanges: 8,
            densest: f64::INFINITY,
            exact_sensitivity,
        }
    }

    /// For a training fold, which needs the right basin rather than its lowest point.
    pub fn light(self) -> Self {
        Self {
            minima: self.minima.min(2),
            anchors: 3,
            components: 2,
            rounds: 1,
            finalists: 3,
            exchanges: 0,
            ..self
        }
    }

    /// The least that still tries subsets of the rows.
    fn slight(self) -> Self {
        Self { components: 1, finalists: 2, exact_sensitivity: false, ..self.light() }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Search<'a> {
    /// Its `alpha` is set for each penalty in turn.
    pub objective: Objective<'a>,
    pub loss: &'a dyn FamilyLoss,
    /// The accuracy of the results.
    pub stopping: Stopping,
    pub effort: Effort,
    pub control: &'a Control,
}

impl Search<'_> {
    /// The best fit with every penalized coefficient at 0, and the negative gradient of the loss there.
    pub fn empty_model(&self) -> Result<(Solution, Vec<f64>)> {
        let objective = self.objective.at(f64::INFINITY);
        let centre = self.centre();
        if !matches!(self.loss.shape(), Shape::Bounded) {
            let mut path = convex::ConvexPath::new(self, &centre);
            return Ok((path.advance(f64::INFINITY)?, path.neg_gradient()));
        }
        let free =
            (0..objective.design.columns()).filter(|&j| objective.penalty.is_free(j)).count();
        let mut empty = self.descend(f64::INFINITY, &centre, self.stopping)?;
        if free > centre.columns.len().max(1) {
            // Features that are forced in make this a robust regression of its own.
            let pools = self.pools(&[f64::INFINITY], &empty, &[], &[0])?;
            empty = self.descend(f64::INFINITY, &pools[0].entries[0].solution, self.stopping)?;
        }
        let neg_gradient = empty.expansion(&objective).neg_gradient;
        Ok((empty, neg_gradient))
    }

    /// The loss's central constant, if the first column is an intercept.
    fn centre(&self) -> Solution {
        let Objective { design, rows, penalty, .. } = self.objective;
        let intercept = design.columns() > 0
            && penalty.is_free(0)
            && design.column(0).iter().all(|&x| x == 1.0);
        Solution::from_dense(intercept.then(|| self.loss.central_fit(rows)))
    }

    /// Up to `kept` local minima, best first, for each of the descending `alphas`.
    pub fn path(
        &self,
        alphas: &[f64],
        starts: &[Solution],
        kept: usize,
    ) -> Result<Vec<Vec<Solution>>> {
        if let Some(lasso) = self.without_taper() {
            return concave::path(self, alphas, lasso.path(alphas, starts, kept)?, None);
        }
        if !matches!(self.loss.shape(), Shape::Bounded) {
            return walk::path(self, alphas);
        }
        let (empty, neg_gradient) = self.empty_model()?;
        let top = grid::largest_penalty(&self.objective, &neg_gradient);
        let (walked, wanted) = grid::fill_gaps(alphas, top);
        let pools = self.pools(&walked, &empty, &self.with_pilots(starts, &empty)?, &wanted)?;
        self.polish(alphas, wanted.iter().map(|&index| &pools[index]).collect(), kept)
    }

    /// `starts`, and those that a loss with a narrow scale needs.
    fn with_pilots(&self, starts: &[Solution], empty: &Solution) -> Result<Vec<Solution>> {
        let pilots =
            Narrow::find(self, empty).map(|narrow| narrow.pilot_starts(self)).transpose()?;
        Ok([starts, &pilots.unwrap_or_default()].concat())
    }

    pub fn has_one_minimum(&self) -> bool {
        !matches!(self.loss.shape(), Shape::Bounded) && self.without_taper().is_none()
    }

    /// Goes on with a path whose last fit is `last`.
    pub fn resume(
        &self,
        alphas: &[f64],
        last: &Solution,
        kept: usize,
    ) -> Result<Vec<Vec<Solution>>> {
        if let Some(lasso) = self.without_taper() {
            return concave::path(self, alphas, lasso.resume(alphas, last, kept)?, Some(last));
        }
        if !matches!(self.loss.shape(), Shape::Bounded) {
            return self.carry(alphas, last);
        }
        let anchors = self.effort.anchors.min(alphas.len().div_ceil(PENALTIES_PER_ANCHOR));
        let search = Search { effort: Effort { anchors, ..self.effort }, ..*self };
        self.polish(alphas, search.pools(alphas, last, &[], &[])?.iter().collect(), kept)
    }

    /// The minimum that `start` leads to, for any shape of loss.
    pub fn follow(&self, alpha: f64, start: &Solution) -> Result<Solution> {
        match self.loss.shape() {
            Shape::Bounded => self.descend(alpha, start, self.stopping),
            _ => convex::ConvexPath::new(self, start).advance(alpha),
        }
    }

    /// For each penalty, the one minimum that `start` leads to.
    pub fn path_from(&self, alphas: &[f64], start: &Solution) -> Result<Vec<Vec<Solution>>> {
        self.control.map(alphas, |&alpha| {
            let found = self.descend(alpha, start, self.stopping)?;
            if found.converged {
                return Ok(vec![found]);
            }
            // At a tiny scale, a penalty that outweighs the loss empties the fit in tiny steps.
            let end = self.descend(alpha, &self.empty_model()?.0, self.stopping)?;
            Ok(vec![if end.objective < found.objective { end } else { found }])
        })
    }

    /// The search for the lasso that goes with a concave penalty.
    fn without_taper(&self) -> Option<Self> {
        let penalty = self.objective.penalty.convex()?;
        Some(Self { objective: Objective { penalty, ..self.objective }, ..*self })
    }

    fn pools(
        &self,
        alphas: &[f64],
        empty: &Solution,
        starts: &[Solution],
        wanted: &[usize],
    ) -> Result<Vec<Pool>> {
        if tall::is_tall(self.objective.design) {
            return tall::explore(self, alphas, empty, starts);
        }
        self.explore(
            alphas,
            empty,
            starts,
            if wanted.len() < self.effort.anchors { wanted } else { &[] },
        )
    }

    /// Fills a pool for each penalty. The `focus` indices get starts and exchanges of their own.
    fn explore(
        &self,
        alphas: &[f64],
        empty: &Solution,
        starts: &[Solution],
        focus: &[usize],
    ) -> Result<Vec<Pool>> {
        let mut pools = vec![Pool::new(self.effort.minima); alphas.len()];
        let report = |done| self.control.report("search", done, 4);
        report(0);
        pools[0].offer(self.descend(alphas[0], empty, ROUGH)?);
        starts::seed(self, alphas, &mut pools, (empty, starts), focus)?;
        report(1);
        sweep::settle(self, alphas, &mut pools)?;
        report(2);
        exchange::improve(self, alphas, &mut pools, focus)?;
        report(3);
        Ok(pools)
    }

    fn polish(&self, alphas: &[f64], pools: Vec<&Pool>, kept: usize) -> Result<Vec<Vec<Solution>>> {
        let tasks: Vec<(f64, &Pool)> = alphas.iter().copied().zip(pools).collect();
        // Neighbours share most of a Gram matrix, so each task takes several in turn.
        let polished = self.control.map(tasks.chunks(7), |chunk| {
            let mut descent = Descent::new(self.objective.design, &Solution::default());
            let polished = chunk
                .iter()
                .map(|&(alpha, pool)| self.polish_pool(&mut descent, alpha, pool, kept));
            polished.collect::<Result<Vec<_>>>()
        })?;
        self.control.report("search", 4, 4);
        Ok(polished.into_iter().flatten().collect())
    }

    fn polish_pool(
        &self,
        descent: &mut Descent,
        alpha: f64,
        pool: &Pool,
        kept: usize,
    ) -> Result<Vec<Solution>> {
        let (stopping, mut minima) = (self.stopping, Vec::new());
        for rough in pool.solutions().take(kept) {
            if rough.converged && stopping.tol >= ROUGH.tol && rough.steps <= stopping.max_steps {
                minima.push(rough.clone());
                continue;
            }
            descent.restart(self.objective.design, rough);
            let fine = descent.minimize(&self.objective.at(alpha), stopping, self.control)?;
            minima.push(Solution {
                steps: (rough.steps + fine.steps).min(stopping.max_steps),
                ..fine
            });
        }
        sort_by_value(&mut minima, |minimum| minimum.objective);
        Ok(minima)
    }

    /// The minimum that `start` leads to.
    fn descend(&self, alpha: f64, start: &Solution, stopping: Stopping) -> Result<Solution> {
        let mut descent = Descent::new(self.objective.design, start);
        descent.damp();
        descent.minimize(&self.objective.at(alpha), stopping, self.control)
    }
}
