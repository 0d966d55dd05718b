//! One path of a tuning run: a self-contained piece of work that another machine can do.

use std::sync::Arc;

use ndarray::ArrayView2;
use serde::{Deserialize, Serialize};

use super::data::{Dataset, Sample};
use super::depth::End;
use super::problem::Problem;
use super::settings::{Point, Spec};
use super::solve::{Purpose, Solver};
use crate::control::Control;
use crate::error::Result;
use crate::select::criterion::Complexity;
use crate::select::folds::Split;
use crate::select::lowest;
use crate::solver::Solution;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Job {
    pub spec: Arc<Spec>,
    pub alphas: Arc<Vec<f64>>,
    /// The last fit of the same job at larger penalties, which this one goes on from.
    pub resumed: Option<Solution>,
    /// How many minima are kept per penalty.
    pub kept: usize,
    pub task: Task,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) enum Task {
    /// Fit all rows.
    Whole { information: bool, open_ended: bool },
    /// Fit the training rows from their own starts.
    Fold {
        split: Arc<Split>,
        /// The minima of all rows, for each of which the fold offers its most similar one.
        matched: Option<Arc<Vec<Vec<Point>>>>,
        /// Whether a later stage needs the fold's fit at the penalty that will be chosen.
        staged: bool,
    },
}

/// Each list of lists is by penalty, then by minimum.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Outcome {
    /// Of a fit to all rows.
    pub minima: Vec<Vec<Point>>,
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

impl Job {
    pub fn run(&self, data: &Dataset<'_>, control: &Control) -> Result<Outcome> {
        let (sample, purpose) = match &self.task {
            Task::Whole { information: true, .. } => (Sample::whole(data), Purpose::Information),
            Task::Whole { .. } => (Sample::whole(data), Purpose::Final),
            Task::Fold { split, matched, .. } => (
                Sample::training(data, split),
                if matched.is_some() { Purpose::FoldMinima } else { Purpose::Fold },
            ),
        };
        let unpenalized = self.alphas[0] == 0.0;
        let problem =
            Problem::new(&self.spec, data, &sample, control)?.prepared(unpenalized, control)?;
        drop(sample);
        let solver = Solver { spec: &self.spec, problem: &problem, purpose, control };
        // An unpenalized problem has columns of its own, and nothing to gain from the path.
        let resumed = self.resumed.as_ref().filter(|_| !unpenalized);
        let mut minima = solver.resume(&self.alphas, resumed, self.kept)?;
        let best = || minima.iter().map(|minima| &minima[0]);
        let mut outcome = Outcome {
            last: minima[minima.len() - 1][0].clone(),
            converged: best().map(|best| best.converged).collect(),
            ..Outcome::default()
        };
        match &self.task {
            &Task::Whole { information, open_ended } => {
                let measured = self.alphas.iter().zip(best()).filter(|_| information);
                outcome.information =
                    control.map(measured, |(&alpha, best)| Ok(solver.complexity(alpha, best)))?;
                let end = self.alphas[self.alphas.len() - 1];
                if open_ended && end > 0.0 {
                    outcome.end = Some(End::probe(&solver, end, &outcome.last)?);
                }
                outcome.minima = solver.points(&self.alphas, &minima)?;
            }
            Task::Fold { split, matched, staged } => {
                outcome.solutions = best().filter(|_| *staged).cloned().collect();
                if let Some(matched) = matched {
                    let pairs = minima.iter().zip(matched.iter());
                    minima = pairs.map(|(own, points)| matches(&problem, own, points)).collect();
                }
                let predict = |points: &Vec<Point>| {
                    points.iter().map(|point| predictor(point, data.x, &split.test)).collect()
                };
                // A ridge path of wide data is as large as the data, so it never stands whole.
                for (alphas, minima) in self.alphas.chunks(16).zip(minima.chunks(16)) {
                    outcome.predictions.extend(solver.points(alphas, minima)?.iter().map(predict));
                }
            }
        }
        Ok(outcome)
    }
}

/// For each of `points`, the one of a fold's `minima` whose robustness weights are most like its own.
fn matches(problem: &Problem, minima: &[Solution], points: &[Point]) -> Vec<Solution> {
    let (objective, family) = (problem.objective(0.0), &problem.response.family);
    let weights = |solution: &Solution| {
        family.weights(objective.rows, &solution.fit(objective.design), solution.scale)
    };
    let offered: Vec<Vec<f64>> = minima.iter().map(weights).collect();
    let closest = |point: &Point| {
        let own = weights(&problem.solution(point));
        let unlike = offered.iter().map(|other| -correlation(&own, other, &objective.rows.weight));
        minima[lowest(unlike)].clone()
    };
    points.iter().map(closest).collect()
}

fn correlation(a: &[f64], b: &[f64], weights: &[f64]) -> f64 {
    let moment = |a: &[f64], b: &[f64]| {
        let mean = |values| crate::robust::univariate::mean(values, weights);
        a.iter().zip(b).zip(weights).map(|((a, b), w)| w * a * b).sum::<f64>() - mean(a) * mean(b)
    };
    moment(a, b) / (moment(a, a) * moment(b, b)).sqrt()
}

/// The linear predictor on some rows, without any offset.
pub(crate) fn predictor(point: &Point, x: ArrayView2<'_, f64>, rows: &[usize]) -> Vec<f64> {
    let mut predictor = vec![0.0; rows.len()];
    // A few rows at a time, which suits either memory order.
    for (predictor, rows) in predictor.chunks_mut(8).zip(rows.chunks(8)) {
        let rows: [_; 8] = std::array::from_fn(|at| x.row(rows[at.min(rows.len() - 1)]));
        let mut totals = [point.intercept; 8];
        for (&j, coef) in point.features.iter().zip(&point.coefs) {
            totals.iter_mut().zip(&rows).for_each(|(eta, row)| *eta += coef * row[j]);
        }
        predictor.copy_from_slice(&totals[..predictor.len()]);
    }
    // Overflow in opposite directions says only that the row is far away.
    predictor
        .iter_mut()
        .for_each(|eta| *eta = if eta.is_nan() { f64::MAX } else { eta.clamp(f64::MIN, f64::MAX) });
    predictor
}
