//! Tuning: the candidate paths and their comparison.

use std::sync::Arc;

use super::adaptive::adaptive_weights;
use super::job::{Job, Outcome, Task};
use super::problem::Problem;
use super::response::Response;
use super::score::{Judge, Verdict};
use super::session::Session;
use super::settings::{Alphas, Kind, Point, Spec};
use super::solve::{Purpose, Solver};
use super::tuning::Tuning;
use crate::error::{Error, Result};
use crate::select::criterion::Size;
use crate::select::folds::Split;
use crate::select::{Criterion, choose, lowest};
use crate::solver::Solution;

/// One value of `l1_ratio` and `exponent`, with its path.
pub(crate) struct Candidate {
    pub spec: Arc<Spec>,
    pub exponent: Option<f64>,
    pub alphas: Arc<Vec<f64>>,
    pub points: Vec<Point>,
    pub verdicts: Vec<Verdict>,
    /// Whether the fit and all its folds converged.
    pub converged: Vec<bool>,
}

pub(crate) struct Selection {
    pub candidates: Vec<Candidate>,
    /// The chosen candidate, and the position of the chosen penalty on its path.
    pub winner: usize,
    pub index: usize,
}

impl Selection {
    pub fn chosen(&self) -> (&Spec, f64, &Point) {
        let winner = &self.candidates[self.winner];
        (&winner.spec, winner.alphas[self.index], &winner.points[self.index])
    }
}

impl Session<'_> {
    pub fn tune(
        &self,
        spec: &Spec,
        tuning: &Tuning,
        splits: &[Arc<Split>],
        stage: &'static str,
    ) -> Result<Selection> {
        let criterion = tuning.criterion_for(spec.settings.kind);
        let mut weightings = vec![(None, spec.settings.penalty_weights.clone())];
        if let Some(exponents) = &tuning.exponents {
            let sizes = self.first_stage(spec, tuning, splits)?;
            weightings = exponents
                .iter()
                .map(|&exponent| (Some(exponent), Some(adaptive_weights(spec, &sizes, exponent))))
                .collect();
        }
        let mut variants = Vec::new();
        for &l1_ratio in tuning.l1_ratios.as_deref().unwrap_or(&[spec.settings.l1_ratio]) {
            for (exponent, weights) in &weightings {
                let mut variant = spec.clone();
                variant.settings.l1_ratio = l1_ratio;
                variant.settings.penalty_weights.clone_from(weights);
                variants.push((Arc::new(variant), *exponent));
            }
        }
        let grids = variants
            .iter()
            .map(|(spec, _)| self.grid(spec, &tuning.alphas))
            .collect::<Result<Vec<_>>>()?;
        let jobs = |task: &dyn Fn(usize) -> Vec<Task>| -> Vec<Job> {
            let of = |(index, (spec, _)): (usize, &(Arc<Spec>, _))| {
                let job =
                    |task| Job { spec: spec.clone(), alphas: Arc::clone(&grids[index]), task };
                task(index).into_iter().map(job).collect::<Vec<_>>()
            };
            variants.iter().enumerate().flat_map(of).collect()
        };
        let fold_tasks = |shared: Option<Arc<_>>| {
            splits
                .iter()
                .map(|split| Task::Fold { split: split.clone(), shared: shared.clone() })
                .collect()
        };
        let shares = matches!(criterion, Criterion::Ris);
        let kept = if shares { spec.settings.n_solutions } else { 1 };
        let mut batch = jobs(&|_| vec![Task::Whole { kept, information: splits.is_empty() }]);
        if !shares {
            batch.extend(jobs(&|_| fold_tasks(None)));
        }
        let mut wholes = self.run(stage, &batch)?;
        let mut folds = wholes.split_off(variants.len());
        if shares {
            folds = self.run(
                "shared folds",
                &jobs(&|index| fold_tasks(Some(Arc::new(wholes[index].minima.clone())))),
            )?;
        }

        let response = Response::of_every_row(spec, &self.data, &self.whole, self.control)?;
        let judge = Judge {
            data: &self.data.reborrow(),
            response: &response,
            splits,
            criterion: &criterion,
        };
        let mut candidates = Vec::new();
        for (index, (((spec, exponent), alphas), whole)) in
            variants.into_iter().zip(grids).zip(wholes).enumerate()
        {
            let folds = &folds[index * splits.len()..][..splits.len()];
            let verdicts = match folds {
                [] => self.information(&spec, &response, &criterion, &whole),
                _ => judge.verdicts(&whole.minima, folds, self.control)?,
            };
            let converged = (0..alphas.len())
                .map(|at| folds.iter().chain([&whole]).all(|outcome| outcome.converged[at]))
                .collect();
            let points = whole
                .minima
                .into_iter()
                .zip(&verdicts)
                .map(|(mut minima, verdict)| minima.swap_remove(verdict.minimum))
                .collect();
            candidates.push(Candidate { spec, exponent, alphas, points, verdicts, converged });
        }
        select(candidates, tuning.n_se)
    }

    fn information(
        &self,
        spec: &Spec,
        response: &Response,
        criterion: &Criterion,
        whole: &Outcome,
    ) -> Vec<Verdict> {
        let rows = self.whole.size;
        let features =
            (0..self.data.x.ncols()).filter(|&j| spec.penalty_weight(j).is_finite()).count() as f64;
        let size = Size { rows, features, capacity: rows * response.family.capacity() };
        let verdict = |&(deviance, freedom): &(f64, f64)| Verdict {
            score: criterion.information(deviance, freedom, &size),
            freedom: Some(freedom),
            ..Verdict::default()
        };
        whole.information.iter().map(verdict).collect()
    }

    /// A default grid also gets the penalty 0 if the data lie exactly on a plane, which any
    /// positive penalty would shrink away from.
    fn grid(&self, spec: &Spec, alphas: &Alphas) -> Result<Arc<Vec<f64>>> {
        let problem = Problem::new(spec, &self.data, &self.whole, self.control)?;
        let solver = Solver {
            spec,
            problem: &problem,
            purpose: Purpose::Fold,
            control: &self.control.nested(false),
        };
        let mut grid = Solver { purpose: Purpose::Final, ..solver }.grid(alphas)?;
        problem.require_determined(grid[grid.len() - 1])?;
        let coefficients = problem.features.len() + 1;
        let roomy = (2 * coefficients) as f64 <= problem.size * problem.response.family.capacity();
        if matches!(alphas, Alphas::Count(_))
            && spec.settings.kind != Kind::Mt
            && roomy
            && is_exact(&solver)?
        {
            grid.push(0.0);
        }
        Ok(Arc::new(grid))
    }
}

fn is_exact(solver: &Solver<'_>) -> Result<bool> {
    if solver.spec.settings.kind == Kind::Pensem {
        return Ok(solver.spec.settings.scale == Some(0.0));
    }
    let mut search = solver.search();
    search.goal.tol = search.goal.tol.min(1e-8);
    let unpenalized: Solution = search.path(&[0.0], &[], 1)?.remove(0).remove(0);
    let (design, rows) = (search.objective.design, search.objective.rows);
    let errors = search.family.errors(rows, &unpenalized.fit(design));
    let exact: f64 =
        errors.iter().zip(&rows.weight).filter(|row| row.0.abs() <= 1e-9).map(|row| row.1).sum();
    Ok(exact > 0.5 + 1e-9 && unpenalized.scale <= 1e-9)
}

fn select(candidates: Vec<Candidate>, n_se: f64) -> Result<Selection> {
    let best = |candidate: &Candidate| {
        candidate.verdicts.iter().map(|verdict| verdict.score).fold(f64::INFINITY, f64::min)
    };
    let winner = lowest(candidates.iter().map(best));
    if best(&candidates[winner]) == f64::INFINITY {
        let cause = "no penalty has a finite score: the criterion overflows or is undefined, or every fit on the path is saturated";
        return Err(Error::Degenerate(cause.into()));
    }
    let (scores, errors): (Vec<f64>, Vec<f64>) = candidates[winner]
        .verdicts
        .iter()
        .map(|verdict| (verdict.score, verdict.std_error))
        .unzip();
    Ok(Selection { index: choose(&scores, &errors, n_se), candidates, winner })
}
