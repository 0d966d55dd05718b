//! From a problem to its path, in working units.

use super::data::{Dataset, Sample};
use super::problem::Problem;
use super::settings::{Alphas, Kind, Point, Spec};
use crate::control::Control;
use crate::error::Result;
use crate::linalg::dot;
use crate::search::sensitivity::degrees_of_freedom;
use crate::search::{Effort, Search, grid};
use crate::select::criterion::Complexity;
use crate::solver::{Goal, Solution};

/// A fold's fits only have to be accurate enough to rank the penalties.
const FOLD_TOL: f64 = 1e-4;

/// What a path is solved for.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Purpose {
    Final,
    /// To be ranked by an information criterion.
    Information,
    Fold,
    /// A fold that offers several minima per penalty.
    FoldMinima,
}

pub(crate) struct Solver<'a> {
    pub spec: &'a Spec,
    pub problem: &'a Problem,
    pub purpose: Purpose,
    pub control: &'a Control,
}

impl Solver<'_> {
    pub fn search(&self) -> Search<'_> {
        let (settings, family) = (&self.spec.settings, self.problem.response.family.as_ref());
        let mut effort = Effort::full(settings.n_solutions, settings.exact_sensitivity);
        let mut goal = Goal::new(settings.tol, settings.max_iter);
        if self.purpose == Purpose::Information
            && settings.l1_ratio == 1.0
            && self.problem.features.len() as f64 >= self.problem.size
        {
            // The criterion rules out denser fits, however low their minimum.
            effort.densest = 0.5;
        }
        if settings.kind == Kind::Pensem {
            // An M-step is meant to settle in a robust basin, not to hunt for the best rows to reject.
            effort = Effort { minima: effort.minima, ..effort.light() };
        }
        if matches!(self.purpose, Purpose::Fold | Purpose::FoldMinima) {
            effort = effort.light();
            if self.purpose == Purpose::FoldMinima {
                effort.minima = settings.n_solutions;
            }
            // A duality gap bounds the whole error; a Newton step leaves about its square.
            goal.tol = goal.tol.max(if family.is_convex() { FOLD_TOL / 100.0 } else { FOLD_TOL });
        }
        Search {
            objective: self.problem.objective(0.0),
            family,
            goal,
            effort,
            control: self.control,
        }
    }

    /// Descending.
    pub fn grid(&self, alphas: &Alphas) -> Result<Vec<f64>> {
        match alphas {
            Alphas::Values(values) => {
                let mut values = values.clone();
                values.sort_by(|a, b| b.total_cmp(a));
                Ok(values)
            }
            Alphas::Count(count) => {
                self.problem.require_determined(1.0)?;
                grid::default(&self.search(), *count, self.problem.size, self.spec.origin.is_some())
            }
        }
    }

    /// Up to `kept` minima per penalty, best first.
    pub fn path(&self, alphas: &[f64], kept: usize) -> Result<Vec<Vec<Solution>>> {
        let (search, problem) = (self.search(), self.problem);
        problem.require_determined(alphas[alphas.len() - 1])?;
        let given = |(intercept, coefs): &(f64, Vec<f64>)| {
            problem.solution(&Point::from_dense(*intercept, coefs.iter().copied()))
        };
        let starts: Vec<Solution> = self.spec.settings.starts.iter().map(given).collect();
        match &self.spec.origin {
            // The lowest M-loss can belong to a fit through the outliers, so an M-step stays local.
            Some(origin) => search.path_from(alphas, &problem.solution(origin)),
            None => search.path(alphas, &starts, kept),
        }
    }

    /// As [`path`](Self::path), going on from the `last` fit of an earlier one if there is one.
    pub fn resume(
        &self,
        alphas: &[f64],
        last: Option<&Solution>,
        kept: usize,
    ) -> Result<Vec<Vec<Solution>>> {
        match last.filter(|_| self.spec.origin.is_none()) {
            Some(last) => self.search().resume(alphas, last, kept),
            None => self.path(alphas, kept),
        }
    }

    /// What an information criterion needs to know about a minimum.
    pub fn complexity(&self, alpha: f64, minimum: &Solution) -> Complexity {
        let (objective, response) = (self.problem.objective(alpha), &self.problem.response);
        let fit = minimum.fit(objective.design);
        let value = objective.loss.value(objective.rows, &fit, minimum.scale, &mut Vec::new());
        Complexity {
            deviance: response.family.deviance(value, response.units.scale),
            freedom: degrees_of_freedom(&objective, minimum),
        }
    }

    /// In the user's units, with the elastic-net correction if it is asked for.
    pub fn points(&self, alphas: &[f64], minima: &[Vec<Solution>]) -> Result<Vec<Vec<Point>>> {
        let corrected = |(&alpha, minima): (&f64, &'_ Vec<Solution>)| {
            minima.iter().map(|minimum| self.corrected(alpha, minimum)).collect::<Vec<_>>()
        };
        let flat: Vec<Solution> = alphas.iter().zip(minima).flat_map(corrected).collect();
        let mut points = self.problem.points(&flat)?.into_iter();
        Ok(minima.iter().map(|minima| points.by_ref().take(minima.len()).collect()).collect())
    }

    /// Undoes the double shrinkage of the elastic net, keeping the weighted residuals centred.
    fn corrected(&self, alpha: f64, minimum: &Solution) -> Solution {
        let (settings, objective) = (&self.spec.settings, self.problem.objective(alpha));
        if !settings.en_correction {
            return minimum.clone();
        }
        let factor = (1.0 + (1.0 - settings.l1_ratio) * alpha).sqrt();
        let mut dense = minimum.dense(objective.design.columns());
        dense.iter_mut().for_each(|coef| *coef *= factor);
        if settings.fit_intercept {
            let (fit, rows) = (minimum.fit(objective.design), objective.rows);
            let mut weights = self.problem.response.family.weights(rows, &fit, minimum.scale);
            weights.iter_mut().zip(&rows.weight).for_each(|(weight, row)| *weight *= row);
            dense[0] -= (factor - 1.0) * dot(&weights, &fit)
                / weights.iter().sum::<f64>().max(f64::MIN_POSITIVE);
        }
        let Solution { columns, coefs, .. } = Solution::from_dense(dense);
        let mut corrected = Solution { columns, coefs, ..minimum.clone() };
        corrected.assess(&objective);
        Solution { objective: minimum.objective, ..corrected }
    }
}

/// The grid, and the best fit at each of its penalties.
pub(crate) fn best_path(
    spec: &Spec,
    data: &Dataset<'_>,
    sample: &Sample,
    alphas: &Alphas,
    purpose: Purpose,
    control: &Control,
) -> Result<(Vec<f64>, Vec<Point>)> {
    let problem = Problem::new(spec, data, sample, control)?;
    let alphas = Solver { spec, problem: &problem, purpose, control }.grid(alphas)?;
    problem.require_determined(alphas[alphas.len() - 1])?;
    let problem = problem.prepared(alphas[0] == 0.0, control)?;
    let solver = Solver { spec, problem: &problem, purpose, control };
    let points = solver.points(&alphas, &solver.path(&alphas, 1)?)?;
    Ok((alphas, points.into_iter().flatten().collect()))
}

pub(crate) fn unpenalized_fit(
    spec: &Spec,
    data: &Dataset<'_>,
    sample: &Sample,
    purpose: Purpose,
    control: &Control,
) -> Result<Point> {
    let alphas = Alphas::Values(vec![0.0]);
    Ok(best_path(spec, data, sample, &alphas, purpose, control)?.1.remove(0))
}
