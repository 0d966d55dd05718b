//! From a problem to its path, in working units.

use serde::{Deserialize, Serialize};

use super::alphas::Alphas;
use super::problem::Problem;
use super::settings::{Minima, Spec};
use crate::control::Control;
use crate::data::dataset::Dataset;
use crate::data::estimate::Estimate;
use crate::data::sample::Sample;
use crate::error::Result;
use crate::linalg::dot;
use crate::order::sort_by_value;
use crate::search::leverage::degrees_of_freedom;
use crate::search::{Effort, Search, grid};
use crate::solver::{Solution, Stopping};

/// A fold's fits only have to be accurate enough to rank the penalties.
const FOLD_TOL: f64 = 1e-4;

/// What a path is solved for.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) enum Purpose {
    Final,
    /// For adaptive weights, which need the right basin and not its lowest point.
    Weights,
    /// To be ranked by an information criterion.
    Information,
    Fold,
    /// A fold that offers several minima per penalty.
    FoldMinima,
}

/// How well a fit does on its own rows, and what it spends on that.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Complexity {
    /// Per row.
    pub deviance: f64,
    pub freedom: f64,
}

pub(crate) struct PathSolver<'a> {
    pub spec: &'a Spec,
    pub problem: &'a Problem,
    pub purpose: Purpose,
    pub control: &'a Control,
}

impl PathSolver<'_> {
    pub fn search(&self) -> Search<'_> {
        let (settings, loss) = (&self.spec.settings, self.problem.response.loss.as_ref());
        let bounded = self.spec.family().bounded();
        let minima = bounded.map_or(1, |bounded| bounded.n_solutions);
        let mut effort =
            Effort::full(minima, bounded.is_some_and(|bounded| bounded.exact_sensitivity));
        let mut stopping = Stopping::new(settings.tol, settings.max_iter);
        if self.purpose == Purpose::Information
            && settings.l1_ratio == 1.0
            && self.problem.features.len() as f64 >= self.problem.size
        {
            // The criterion rules out denser fits, however low their minimum.
            effort.densest = 0.5;
        }
        if self.spec.family().searches_lightly() || self.purpose == Purpose::Weights {
            effort = Effort { minima, ..effort.light() };
        }
        if matches!(self.purpose, Purpose::Fold | Purpose::FoldMinima) {
            effort = effort.light();
            if self.purpose == Purpose::FoldMinima {
                effort.minima = minima;
            }
            // A duality gap bounds the whole error; a Newton step leaves about its square.
            stopping.tol =
                stopping.tol.max(if loss.is_convex() { FOLD_TOL / 100.0 } else { FOLD_TOL });
        }
        Search {
            objective: self.problem.objective(0.0),
            loss,
            stopping,
            effort,
            control: self.control,
        }
    }

    /// Descending.
    pub fn grid(&self, alphas: &Alphas) -> Result<Vec<f64>> {
        match alphas {
            Alphas::Values(values) => {
                let mut values = values.clone();
                sort_by_value(&mut values, |alpha| -alpha);
                Ok(values)
            }
            Alphas::Count(count) => {
                self.problem.require_determined(1.0)?;
                grid::default(
                    &self.search(),
                    *count,
                    self.problem.size,
                    self.spec.family().start().is_some(),
                )
            }
        }
    }

    /// Up to `kept` minima per penalty, best first.
    pub fn path(&self, alphas: &[f64], kept: usize) -> Result<Vec<Vec<Solution>>> {
        let (search, problem) = (self.search(), self.problem);
        problem.require_determined(alphas[alphas.len() - 1])?;
        match (self.spec.family().start(), self.spec.minima) {
            (Some(start), _) => search.path_from(alphas, &problem.solution(start)),
            (None, Minima::Lowest) => search.path(alphas, &self.given_starts(), kept),
            (None, Minima::NearClassical) => search.path_near_classical(alphas),
            (None, Minima::Classical) => search.classical_path(alphas),
        }
    }

    pub(super) fn given_starts(&self) -> Vec<Solution> {
        let given = |(intercept, coefs): &(f64, Vec<f64>)| {
            self.problem.solution(&Estimate::from_dense(*intercept, coefs.iter().copied()))
        };
        self.spec.family().bounded().iter().flat_map(|bounded| &bounded.starts).map(given).collect()
    }

    /// As [`path`](Self::path), going on from the `last` fit of an earlier one if there is one.
    pub fn resume(
        &self,
        alphas: &[f64],
        last: Option<&Solution>,
        kept: usize,
    ) -> Result<Vec<Vec<Solution>>> {
        let searches = self.spec.family().start().is_none() && self.spec.minima == Minima::Lowest;
        match last.filter(|_| searches) {
            Some(last) => self.search().resume(alphas, last, kept),
            None => self.path(alphas, kept),
        }
    }

    /// What an information criterion needs to know about a minimum.
    pub fn complexity(&self, alpha: f64, minimum: &Solution) -> Result<Complexity> {
        let minimum = &mut minimum.clone();
        self.search().refit([(alpha, &mut *minimum)].into_iter())?;
        let (objective, response) = (self.problem.objective(alpha), &self.problem.response);
        let fit = minimum.fit(objective.design);
        let value = objective.loss.value(objective.rows, &fit, minimum.scale, &mut Vec::new());
        Ok(Complexity {
            deviance: response.loss.deviance(value, response.units.scale),
            freedom: degrees_of_freedom(&objective, minimum),
        })
    }

    /// In the user's units, with the elastic-net correction or the refit if it is asked for.
    pub fn estimates(
        &self,
        alphas: &[f64],
        minima: &[Vec<Solution>],
    ) -> Result<Vec<Vec<Estimate>>> {
        let corrected = |(&alpha, minima): (&f64, &'_ Vec<Solution>)| {
            minima.iter().map(|minimum| self.corrected(alpha, minimum)).collect::<Vec<_>>()
        };
        let mut flat: Vec<Solution> = alphas.iter().zip(minima).flat_map(corrected).collect();
        let each = alphas
            .iter()
            .zip(minima)
            .flat_map(|(&alpha, minima)| minima.iter().map(move |_| alpha));
        self.search().refit(each.zip(&mut flat))?;
        let mut estimates = self.problem.estimates(&flat)?.into_iter();
        Ok(minima.iter().map(|minima| estimates.by_ref().take(minima.len()).collect()).collect())
    }

    /// Undoes the double shrinkage of the elastic net, keeping the weighted residuals centred.
    fn corrected(&self, alpha: f64, minimum: &Solution) -> Solution {
        let (settings, objective) = (&self.spec.settings, self.problem.objective(alpha));
        if !self.spec.family().en_correction() {
            return minimum.clone();
        }
        let factor = (1.0 + (1.0 - settings.l1_ratio) * alpha).sqrt();
        let mut dense = minimum.dense(objective.design.columns());
        dense.iter_mut().for_each(|coef| *coef *= factor);
        if settings.fit_intercept {
            let (fit, rows) = (minimum.fit(objective.design), objective.rows);
            let mut weights = self.problem.response.loss.weights(rows, &fit, minimum.scale);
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
    control: &Control,
) -> Result<(Vec<f64>, Vec<Estimate>)> {
    let purpose = Purpose::Final;
    let problem = Problem::new(spec, data, sample, control)?;
    let alphas = PathSolver { spec, problem: &problem, purpose, control }.grid(alphas)?;
    problem.require_determined(alphas[alphas.len() - 1])?;
    let problem = problem.prepared(alphas[0] == 0.0, control)?;
    let solver = PathSolver { spec, problem: &problem, purpose, control };
    let estimates = solver.estimates(&alphas, &solver.path(&alphas, 1)?)?;
    Ok((alphas, estimates.into_iter().flatten().collect()))
}
