//! Tuning: the candidate paths and their comparison.

use std::sync::Arc;

use super::candidate::{Candidate, Entry};
use super::choice::{choose, lowest};
use super::criterion::Criterion;
use super::dispatch::{Cluster, run_locally};
use super::job::{Job, JobOutput};
use super::options::Tuning;
use super::plan::{ChosenFit, Fold, Plan};
use super::scoring::Scorer;
use crate::data::context::Context;
use crate::data::estimate::Estimate;
use crate::error::{Error, Result};
use crate::fit::path::{PathSolver, Purpose};
use crate::fit::problem::Problem;
use crate::fit::skim::Skim;
use crate::solver::Solution;

/// Runs every stage that comes between the user's settings and the chosen fit.
pub(crate) struct Tuner<'a> {
    pub context: Context<'a>,
    pub cluster: Option<Cluster<'a>>,
}

/// What a tuning run is for.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Stage {
    /// The rows that columns are scaled on.
    Scaling,
    /// A family's scale and start, or the weights of an adaptive fit that a ridge has misled.
    Preliminary,
    /// The weights of an adaptive fit.
    Ridge,
    Final,
}

impl Stage {
    pub(super) fn label(self) -> &'static str {
        match self {
            Self::Scaling => "scaling stage",
            Self::Preliminary => "preliminary stage",
            Self::Ridge => "ridge stage",
            Self::Final => "tuning",
        }
    }
}

pub(crate) struct Selection {
    pub candidates: Vec<Candidate>,
    /// The chosen candidate, and the position of the chosen penalty on its path.
    pub winner: usize,
    pub index: usize,
    /// The held-out scale over that of a classical fit, if that is clearly lower.
    pub behind_classical: Option<f64>,
}

impl Selection {
    pub fn chosen(&self) -> (&Plan, &Entry) {
        let winner = &self.candidates[self.winner];
        (&winner.plan, &winner.entries[self.index])
    }

    pub fn chosen_fit(&self) -> ChosenFit {
        let (plan, entry) = self.chosen();
        let plan =
            Plan { whole: plan.whole.clone(), folds: Vec::new(), origin: plan.origin.clone() };
        ChosenFit { plan, alpha: entry.alpha, skimmed: entry.skimmed }
    }
}

impl Tuner<'_> {
    pub fn tune(&self, plan: &Plan, tuning: &Tuning, stage: Stage) -> Result<Selection> {
        self.compare(self.candidates(plan, tuning, stage)?, tuning, stage)
    }

    pub(super) fn compare(
        &self,
        mut candidates: Vec<Candidate>,
        tuning: &Tuning,
        stage: Stage,
    ) -> Result<Selection> {
        let plan = &candidates[0].plan.clone();
        let criterion = tuning.criterion_for(plan.whole.family());
        loop {
            // Adaptive weights are no better for an exact ridge fit.
            if stage != Stage::Ridge && candidates.iter().all(|each| each.pending.is_none()) {
                let winner = lowest(candidates.iter().map(Candidate::best_score));
                candidates[winner].search_if_skimmed(&criterion, self.context.whole.size);
            }
            let mut due: Vec<&mut Candidate> =
                candidates.iter_mut().filter(|candidate| candidate.pending.is_some()).collect();
            if due.is_empty() {
                break;
            }
            let response = plan.whole.full_response(&self.context)?;
            let scorer = Scorer::new(&self.context, &response, plan, (&criterion, tuning.average));
            // A ridge has no costly end, and matched folds need the minima of all rows.
            if stage != Stage::Ridge && !matches!(criterion, Criterion::Ris) {
                self.send_folds_ahead(&mut due, &scorer, stage)?;
            }
            let outputs = self.fit_pending(&mut due, &criterion, stage)?;
            for (candidate, (whole, folds)) in due.iter_mut().zip(outputs) {
                let assessments = scorer.assessments(&candidate.plan.whole, &whole, &folds)?;
                candidate.record(whole, folds, assessments, &criterion, self.context.whole.size);
            }
        }
        select(candidates, tuning.n_se)
    }

    /// For the fit that an earlier stage has chosen, `describe` of its problem and estimate in
    /// each fold.
    pub fn in_each_fold<T: Send>(
        &self,
        selection: &Selection,
        describe: impl Fn(&Problem, Estimate) -> T + Sync,
    ) -> Result<Vec<T>> {
        let (plan, entry) = selection.chosen();
        self.describe_fits(&plan.folds, (entry.alpha, &entry.folds), |_, problem, estimate| {
            describe(problem, estimate)
        })
    }

    /// The same in `folds` that have yet to be fitted.
    pub fn fits<T: Send>(
        &self,
        chosen: &ChosenFit,
        folds: &[Fold],
        describe: impl Fn(&Fold, &Problem, Estimate) -> T + Sync,
    ) -> Result<Vec<T>> {
        if folds.is_empty() {
            return Ok(Vec::new());
        }
        let skim = Skim { from: usize::from(!chosen.skimmed), sketched: true };
        let job = |fold| Job::of_fold(fold, Arc::new(vec![chosen.alpha]), skim, true);
        let outputs = self.run("further folds", &Vec::from_iter(folds.iter().map(job)))?;
        let solutions = Vec::from_iter(outputs.into_iter().flat_map(|output| output.solutions));
        self.describe_fits(folds, (chosen.alpha, &solutions), describe)
    }

    /// The same for the `solutions` of some `folds` at one penalty.
    fn describe_fits<T: Send>(
        &self,
        folds: &[Fold],
        (alpha, solutions): (f64, &[Solution]),
        describe: impl Fn(&Fold, &Problem, Estimate) -> T + Sync,
    ) -> Result<Vec<T>> {
        let serial = self.context.control.nested(true);
        self.context.control.map(folds.iter().zip(solutions), |(fold, solution)| {
            let sample = fold.split.training(&self.context.data);
            let problem = Problem::new(&fold.spec, &self.context.data, &sample, &serial)?;
            let problem = &problem.prepared(alpha == 0.0, &serial)?;
            let solver =
                PathSolver { spec: &fold.spec, problem, purpose: Purpose::Fold, control: &serial };
            let mut estimates = solver.estimates(&[alpha], &[vec![solution.clone()]])?;
            Ok(describe(fold, problem, estimates.remove(0).remove(0)))
        })
    }

    fn candidates(&self, plan: &Plan, tuning: &Tuning, stage: Stage) -> Result<Vec<Candidate>> {
        let mut weightings = vec![(None, plan.clone())];
        if let Some(exponents) = &tuning.exponents {
            let first = self.first_stage(plan, tuning)?;
            weightings =
                exponents.iter().map(|&power| (Some(power), first.weighted(plan, power))).collect();
        }
        let mut candidates = Vec::new();
        for &l1_ratio in tuning.l1_ratios.as_deref().unwrap_or(&[plan.whole.settings.l1_ratio]) {
            for (exponent, plan) in &weightings {
                let plan = plan.changed(|_, spec| spec.settings.l1_ratio = l1_ratio);
                let grid = self.grid(&plan, tuning, stage)?;
                candidates.push(Candidate::new(plan, *exponent, grid));
            }
        }
        Ok(candidates)
    }

    pub(super) fn run(&self, stage: &'static str, jobs: &[Job]) -> Result<Vec<JobOutput>> {
        match self.cluster {
            Some(cluster) => cluster(stage, jobs),
            None => run_locally(&self.context, stage, jobs),
        }
    }

    /// For each candidate, the output on all rows and those of its folds.
    fn fit_pending(
        &self,
        due: &mut [&mut Candidate],
        criterion: &Criterion,
        stage: Stage,
    ) -> Result<Vec<(JobOutput, Vec<JobOutput>)>> {
        let (matching, staged) = (matches!(criterion, Criterion::Ris), stage != Stage::Final);
        let plan = &due[0].plan;
        let bounded = plan.whole.family().bounded().filter(|_| matching);
        let kept = bounded.map_or(1, |bounded| bounded.n_solutions);
        let mut jobs: Vec<_> =
            due.iter().map(|candidate| candidate.whole_job(kept, stage)).collect();
        if !matching {
            jobs.extend(due.iter().flat_map(|candidate| candidate.fold_jobs(kept, None, staged)));
        }
        let mut wholes = self.run(stage.label(), &jobs)?;
        let mut folds = wholes.split_off(due.len());
        if matching {
            let minima = wholes.iter().map(|whole| Some(Arc::new(whole.minima.clone())));
            let jobs = due.iter().zip(minima);
            let jobs =
                jobs.flat_map(|(candidate, minima)| candidate.fold_jobs(kept, minima, staged));
            folds = self.run("matched folds", &jobs.collect::<Vec<_>>())?;
        }
        let mut folds = folds.into_iter();
        let with_folds = |(whole, candidate): (JobOutput, &mut &mut Candidate)| {
            let mut own = std::mem::take(&mut candidate.ahead);
            own.extend(folds.by_ref().take(candidate.plan.folds.len() - own.len()));
            (whole, own)
        };
        Ok(wholes.into_iter().zip(due).map(with_folds).collect())
    }
}

fn select(candidates: Vec<Candidate>, n_se: f64) -> Result<Selection> {
    let winner = lowest(candidates.iter().map(Candidate::best_score));
    if candidates[winner].best_score() == f64::INFINITY {
        let cause = "no penalty has a finite score: the criterion overflows or is undefined, or every fit on the path is saturated";
        return Err(Error::Degenerate(cause.into()));
    }
    let assessments = candidates[winner].entries.iter().map(|entry| &entry.assessment);
    let (scores, errors): (Vec<f64>, Vec<f64>) =
        assessments.map(|assessment| (assessment.score, assessment.std_error)).unzip();
    Ok(Selection {
        index: choose(&scores, &errors, n_se),
        candidates,
        winner,
        behind_classical: None,
    })
}
