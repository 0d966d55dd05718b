//! One path of a tuning run: a self-contained piece of work that another machine can do.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::choice::lowest;
use super::depth::End;
use super::folds::Split;
use super::plan::Fold;
use crate::control::Control;
use crate::data::dataset::Dataset;
use crate::data::estimate::Estimate;
use crate::data::sample::Sample;
use crate::error::Result;
use crate::fit::path::{Complexity, PathSolver, Purpose};
use crate::fit::problem::Problem;
use crate::fit::settings::Spec;
use crate::fit::skim::Skim;
use crate::solver::Solution;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Job {
    pub spec: Arc<Spec>,
    pub alphas: Arc<Vec<f64>>,
    /// The last fit of the same job at larger penalties, which this one goes on from.
    pub resumed: Option<Solution>,
    /// How many minima are kept per penalty.
    pub kept: usize,
    pub skim: Skim,
    pub task: Task,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) enum Task {
    /// Fit all rows.
    Whole { purpose: Purpose, open_ended: bool },
    /// Fit the training rows from their own starts.
    Fold {
        split: Arc<Split>,
        /// The minima of all rows, for each of which the fold offers its most similar one.
        matched: Option<Arc<Vec<Vec<Estimate>>>>,
        /// Whether a later stage needs the fold's fit at the penalty that will be chosen.
        staged: bool,
    },
}

/// Each list of lists is by penalty, then by minimum.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct JobOutput {
    /// Of a fit to all rows.
    pub minima: Vec<Vec<Estimate>>,
    /// At each penalty, if asked for.
    pub information: Vec<Complexity>,
    /// Of an open-ended path.
    pub end: Option<End>,
    /// Of a fold: the linear predictor on its held-out rows.
    pub predictions: Vec<Vec<Vec<f64>>>,
    /// Of a staged fold: the best minimum at each penalty. These are in its own working units,
    /// where a ridge fit of wide data is small.
    pub solutions: Vec<Solution>,
    pub last: Solution,
    pub converged: Vec<bool>,
}

impl JobOutput {
    /// Adds the output of the job that went on from this fold's.
    pub fn append(&mut self, further: Self) {
        self.predictions.extend(further.predictions);
        self.solutions.extend(further.solutions);
        self.converged.extend(further.converged);
        self.last = further.last;
    }
}

impl Job {
    /// A fold's path from its start, with one minimum per penalty.
    pub fn of_fold(fold: &Fold, alphas: Arc<Vec<f64>>, skim: Skim, staged: bool) -> Self {
        let task = Task::Fold { split: fold.split.clone(), matched: None, staged };
        Self { spec: fold.spec.clone(), alphas, resumed: None, kept: 1, skim, task }
    }

    /// `whole` is the sample of all rows, if it is at hand.
    pub fn run(
        &self,
        data: &Dataset<'_>,
        whole: Option<&Sample>,
        control: &Control,
    ) -> Result<JobOutput> {
        let (sample, purpose) = match &self.task {
            &Task::Whole { purpose, .. } => {
                (whole.cloned().unwrap_or_else(|| Sample::whole(data)), purpose)
            }
            Task::Fold { split, matched, .. } => (
                split.training(data),
                if matched.is_some() { Purpose::FoldMinima } else { Purpose::Fold },
            ),
        };
        let unpenalized = self.alphas[0] == 0.0;
        let problem =
            Problem::new(&self.spec, data, &sample, control)?.prepared(unpenalized, control)?;
        drop(sample);
        let solver = PathSolver { spec: &self.spec, problem: &problem, purpose, control };
        // An unpenalized problem has columns of its own, and nothing to gain from the path.
        let resumed = self.resumed.as_ref().filter(|_| !unpenalized);
        let mut minima = solver.skim(&self.alphas, resumed, self.kept, self.skim)?;
        let best = || minima.iter().map(|minima| &minima[0]);
        let mut output = JobOutput {
            last: minima[minima.len() - 1][0].clone(),
            converged: best().map(|best| best.converged).collect(),
            ..JobOutput::default()
        };
        match &self.task {
            &Task::Whole { open_ended, .. } => {
                let information = purpose == Purpose::Information;
                let measured = self.alphas.iter().zip(best()).filter(|_| information);
                output.information =
                    control.map(measured, |(&alpha, best)| solver.complexity(alpha, best))?;
                let end = self.alphas[self.alphas.len() - 1];
                if open_ended && end > 0.0 {
                    let skimmed = self.skim.from < self.alphas.len();
                    output.end = Some(End::probe(&solver, end, &output.last, skimmed)?);
                }
                output.minima = solver.estimates(&self.alphas, &minima)?;
            }
            Task::Fold { split, matched, staged } => {
                output.solutions = best().filter(|_| *staged).cloned().collect();
                if let Some(matched) = matched {
                    let pairs = minima.iter().zip(matched.iter());
                    minima =
                        pairs.map(|(own, estimates)| matches(&problem, own, estimates)).collect();
                }
                // A ridge path of wide data is as large as the data, so it never stands whole.
                for (alphas, minima) in self.alphas.chunks(16).zip(minima.chunks(16)) {
                    let estimates = solver.estimates(alphas, minima)?;
                    let all = Vec::from_iter(estimates.iter().flatten());
                    let mut each = Estimate::predictors(&all, data.x, &split.test).into_iter();
                    let by_penalty = |own: &Vec<_>| each.by_ref().take(own.len()).collect();
                    output.predictions.extend(estimates.iter().map(by_penalty));
                }
            }
        }
        Ok(output)
    }
}

/// For each of `estimates`, the one of a fold's `minima` whose robustness weights are most like its own.
fn matches(problem: &Problem, minima: &[Solution], estimates: &[Estimate]) -> Vec<Solution> {
    let (objective, loss) = (problem.objective(0.0), &problem.response.loss);
    let weights = |solution: &Solution| {
        loss.weights(objective.rows, &solution.fit(objective.design), solution.scale)
    };
    let offered: Vec<Vec<f64>> = minima.iter().map(weights).collect();
    let closest = |estimate: &Estimate| {
        let own = weights(&problem.solution(estimate));
        let unlike = offered.iter().map(|other| -correlation(&own, other, &objective.rows.weight));
        minima[lowest(unlike)].clone()
    };
    estimates.iter().map(closest).collect()
}

fn correlation(a: &[f64], b: &[f64], weights: &[f64]) -> f64 {
    let moment = |a: &[f64], b: &[f64]| {
        let mean = |values| crate::robust::univariate::mean(values, weights);
        a.iter().zip(b).zip(weights).map(|((a, b), w)| w * a * b).sum::<f64>() - mean(a) * mean(b)
    };
    moment(a, b) / (moment(a, a) * moment(b, b)).sqrt()
}
