//! Tuning: the candidate paths, their comparison, and the two stages of an adaptive fit.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::data::{Dataset, Sample};
use super::job::{Job, Outcome, Task};
use super::problem::Problem;
use super::response::Response;
use super::score::{Judge, Verdict};
use super::settings::{Alphas, Kind, Point, Spec};
use super::solve::{Purpose, Solver, best_path};
use super::tuning::Tuning;
use crate::control::Control;
use crate::error::{Error, Result};
use crate::select::criterion::Size;
use crate::select::folds::Split;
use crate::select::{Criterion, choose, lowest};
use crate::solver::Solution;

/// A convex family's first stage is unpenalized from this many rows per coefficient on.
const ROWS_PER_COEFFICIENT: f64 = 3.0;

/// Runs the jobs of one stage somewhere else.
pub(crate) type Cluster<'a> = &'a (dyn Fn(&'static str, &[Job]) -> Result<Vec<Outcome>> + Sync);

/// The data of one call, and the means to work on them.
pub(crate) struct Session<'a> {
    pub data: Dataset<'a>,
    pub whole: Sample,
    pub control: &'a Control,
    pub cluster: Option<Cluster<'a>>,
}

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

    /// The sizes of the first stage's coefficients, on the scale that the penalty applies to.
    fn first_stage(&self, spec: &Spec, tuning: &Tuning, splits: &[Arc<Split>]) -> Result<Vec<f64>> {
        let problem = Problem::new(spec, &self.data, &self.whole, self.control)?;
        let (features, units, y_scale) =
            (problem.features.clone(), problem.units.clone(), problem.response.units.scale);
        let unpenalized = problem.response.family.is_convex()
            && problem.size >= ROWS_PER_COEFFICIENT * (features.len() + 1) as f64;
        drop(problem);
        let point = if unpenalized {
            best_path(
                spec,
                &self.data,
                &self.whole,
                &Alphas::Values(vec![0.0]),
                Purpose::Final,
                self.control,
            )?
            .1
            .remove(0)
        } else {
            let mut ridge =
                tuning.clone().l1_ratios([0.0]).n_se(0.0).alphas(tuning.alphas.for_other_stage());
            ridge.exponents = None;
            self.tune(spec, &ridge, splits, "ridge stage")?.chosen().2.clone()
        };
        let mut sizes = point.dense(self.data.x.ncols());
        for (&j, units) in features.iter().zip(units) {
            sizes[j] = sizes[j].abs()
                * if spec.settings.standardize { units.scale / y_scale } else { 1.0 };
        }
        Ok(sizes)
    }

    fn run(&self, stage: &'static str, jobs: &[Job]) -> Result<Vec<Outcome>> {
        if let Some(cluster) = self.cluster {
            return cluster(stage, jobs);
        }
        let (control, started, done) = (self.control, AtomicUsize::new(0), AtomicUsize::new(0));
        if let [job] = jobs {
            return Ok(vec![job.run(&self.data, control)?]);
        }
        control.report(stage, 0, jobs.len());
        // Each thread takes the next job in order, so the long fits to all rows come first and no
        // more jobs are in memory than there are threads.
        let worker = |_| {
            let mut outcomes = Vec::new();
            while let Some((index, job)) = Some(started.fetch_add(1, Ordering::Relaxed))
                .and_then(|at| Some((at, jobs.get(at)?)))
            {
                let outcome = job.run(
                    &self.data,
                    &control.nested(
                        matches!(job.task, Task::Fold { .. }) && jobs.len() > control.threads(),
                    ),
                );
                if outcome.is_err() {
                    started.store(jobs.len(), Ordering::Relaxed);
                }
                outcomes.push((index, outcome));
                control.report(stage, done.fetch_add(1, Ordering::Relaxed) + 1, jobs.len());
            }
            Ok(outcomes)
        };
        let mut outcomes: Vec<_> = control
            .map(0..control.threads().min(jobs.len()), worker)?
            .into_iter()
            .flatten()
            .collect();
        outcomes.sort_by_key(|outcome| outcome.0);
        outcomes.into_iter().map(|outcome| outcome.1).collect()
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

fn adaptive_weights(spec: &Spec, sizes: &[f64], exponent: f64) -> Vec<f64> {
    let weight = |(j, size): (usize, &f64)| match spec.penalty_weight(j) {
        0.0 => 0.0,
        given if given.is_infinite() => given,
        given => Some(given * size.powf(-exponent))
            .filter(|&weight| weight < 1e200)
            .unwrap_or(f64::INFINITY),
    };
    sizes.iter().enumerate().map(weight).collect()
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
