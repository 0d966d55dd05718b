//! One value of `l1_ratio` and `exponent`, with its path and the scores along it.

use std::sync::Arc;

use super::choice::lowest;
use super::criterion::Criterion;
use super::depth::{Grid, thinned};
use super::job::{Job, JobOutput, Task};
use super::plan::{Fold, Plan};
use super::scoring::Assessment;
use super::tuner::Stage;
use crate::data::estimate::Estimate;
use crate::fit::path::Purpose;
use crate::fit::skim::Skim;
use crate::solver::Solution;

/// A skimmed penalty whose score is within this share of the best could still be chosen.
const CONTENDING: f64 = 0.005;
/// So many further penalties are searched, since their minima are carried to their neighbours.
const SEARCHED_BEYOND: usize = 2;

pub(crate) struct Candidate {
    pub plan: Plan,
    pub exponent: Option<f64>,
    pub entries: Vec<Entry>,
    /// The penalties that are to be fitted next.
    pub pending: Option<Arc<Vec<f64>>>,
    /// The outputs of the folds at those penalties, if they have gone ahead.
    pub ahead: Vec<JobOutput>,
    grid: Grid,
    /// The last fit to all rows, then that of each fold. Empty before the first.
    ends: Vec<Solution>,
}

/// All that is known about one penalty.
pub(crate) struct Entry {
    pub alpha: f64,
    pub estimate: Estimate,
    pub assessment: Assessment,
    /// Whether the fit and all its folds converged.
    pub converged: bool,
    pub skimmed: bool,
    /// Each fold's fit, if a later stage needs it.
    pub folds: Vec<Solution>,
}

impl Candidate {
    pub fn new(plan: Plan, exponent: Option<f64>, grid: Grid) -> Self {
        let pending = Some(grid.alphas.clone());
        Self {
            plan,
            exponent,
            entries: Vec::new(),
            pending,
            ahead: Vec::new(),
            grid,
            ends: Vec::new(),
        }
    }

    /// Starts again with a longer search if the best score lies among the skimmed penalties.
    pub fn search_if_skimmed(&mut self, criterion: &Criterion, rows: f64) {
        let scores = self.scores();
        let best = lowest(scores.iter().copied());
        if !self.entries[best].skimmed {
            return;
        }
        let limit = scores[best] + criterion.margin(scores[best], CONTENDING, rows);
        let last = scores.iter().rposition(|&score| score <= limit).unwrap_or(best);
        let beyond = self.entries.get(last + 1 + SEARCHED_BEYOND);
        let grid = Grid { first_skimmed: beyond.map(|entry| entry.alpha), ..self.grid.clone() };
        *self = Self::new(self.plan.clone(), self.exponent, grid);
    }

    /// The penalty 0 on its own has no neighbour to follow.
    fn skim(&self, alphas: &[f64], sketched: bool) -> Skim {
        let first = self.grid.first_skimmed.filter(|_| alphas != [0.0]);
        let from = alphas.partition_point(|&alpha| first.is_none_or(|first| alpha > first));
        Skim { from, sketched }
    }

    /// Whether its grid is a default one that has yet to be fitted, and so may end early.
    pub fn may_end_early(&self) -> bool {
        self.entries.is_empty() && self.grid.depth.is_some() && !self.plan.folds.is_empty()
    }

    /// Whether its grid has gone on to the penalty 0.
    pub fn is_exhausted(&self) -> bool {
        self.grid.depth.is_some() && self.entries.last().is_some_and(|entry| entry.alpha == 0.0)
    }

    pub fn alphas(&self) -> Vec<f64> {
        self.entries.iter().map(|entry| entry.alpha).collect()
    }

    pub fn scores(&self) -> Vec<f64> {
        self.entries.iter().map(|entry| entry.assessment.score).collect()
    }

    pub fn best_score(&self) -> f64 {
        self.scores().into_iter().fold(f64::INFINITY, f64::min)
    }

    /// That of the lowest score.
    pub fn best(&self) -> &Assessment {
        &self.entries[lowest(self.scores().into_iter())].assessment
    }

    /// The lowest held-out scale along the path, in the trial folds.
    pub fn trial_scale(&self) -> f64 {
        let scales = self.entries.iter().filter_map(|entry| entry.assessment.trial_scale);
        scales.fold(f64::INFINITY, f64::min)
    }

    pub fn whole_job(&self, kept: usize, stage: Stage) -> Job {
        let alphas = self.pending.clone().unwrap_or_default();
        let purpose = match stage {
            _ if self.plan.folds.is_empty() => Purpose::Information,
            Stage::Ridge => Purpose::Weights,
            _ => Purpose::Final,
        };
        Job {
            spec: self.plan.whole.clone(),
            resumed: self.ends.first().cloned(),
            kept,
            skim: self.skim(&alphas, stage != Stage::Final),
            alphas,
            task: Task::Whole { purpose, open_ended: self.grid.depth.is_some() },
        }
    }

    /// At the pending penalties, unless the folds have gone ahead.
    pub fn fold_jobs(
        &self,
        kept: usize,
        matched: Option<Arc<Vec<Vec<Estimate>>>>,
        staged: bool,
    ) -> impl Iterator<Item = Job> {
        let alphas = self.pending.clone().unwrap_or_default();
        let folds = self.plan.folds.iter().enumerate().skip(self.ahead.len());
        folds.map(move |(index, fold)| Job {
            resumed: self.ends.get(1 + index).cloned(),
            kept,
            task: Task::Fold { split: fold.split.clone(), matched: matched.clone(), staged },
            ..self.fold_job(fold, &alphas, staged)
        })
    }

    pub fn fold_job(&self, fold: &Fold, alphas: &Arc<Vec<f64>>, staged: bool) -> Job {
        Job::of_fold(fold, alphas.clone(), self.skim(alphas, true), staged)
    }

    /// Takes in what the jobs found at the pending penalties, and decides on further ones.
    pub fn record(
        &mut self,
        whole: JobOutput,
        mut folds: Vec<JobOutput>,
        assessments: Vec<Assessment>,
        criterion: &Criterion,
        rows: f64,
    ) {
        let alphas = self.pending.take().unwrap_or_default();
        let searched = self.skim(&alphas, true).from;
        for (at, (mut minima, assessment)) in whole.minima.into_iter().zip(assessments).enumerate()
        {
            let converged = whole.converged[at] && folds.iter().all(|fold| fold.converged[at]);
            let fits = folds.iter_mut().filter_map(|fold| fold.solutions.get_mut(at));
            self.entries.push(Entry {
                alpha: alphas[at],
                estimate: minima.swap_remove(assessment.minimum),
                assessment,
                converged,
                skimmed: at >= searched,
                folds: fits.map(std::mem::take).collect(),
            });
        }
        self.ends =
            [whole.last].into_iter().chain(folds.into_iter().map(|fold| fold.last)).collect();
        let Some(depth) = self.grid.depth else { return };
        let path = (&self.alphas()[..], &self.scores()[..]);
        let usual = &self.grid.alphas;
        let further = |end| depth.further_penalties(path, usual, end, criterion, rows);
        let further = whole.end.and_then(further);
        self.pending = further.map(Arc::new);
        if self.pending.is_none() {
            self.thin(depth.count);
        }
    }

    /// Leaves `count` of the positive penalties.
    fn thin(&mut self, count: usize) {
        let positive = self.entries.iter().filter(|entry| entry.alpha > 0.0).count();
        if positive > count {
            let kept = thinned(positive, count, lowest(self.scores().into_iter().take(positive)));
            let entries = std::mem::take(&mut self.entries).into_iter().enumerate();
            let entries = entries.filter(|entry| entry.0 >= positive || kept.contains(&entry.0));
            self.entries = entries.map(|entry| entry.1).collect();
        }
    }
}
