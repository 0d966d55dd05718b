//! One path of a tuning run: a self-contained piece of work that another machine can do.

use std::sync::Arc;

use ndarray::ArrayView2;
use serde::{Deserialize, Serialize};

use super::data::{Dataset, Sample};
use super::problem::Problem;
use super::settings::{Alphas, Point, Spec};
use super::solve::{Purpose, Solver, best_path};
use crate::control::Control;
use crate::error::Result;
use crate::search::sensitivity::degrees_of_freedom;
use crate::select::folds::Split;
use crate::select::lowest;
use crate::solver::Solution;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Job {
    pub spec: Arc<Spec>,
    pub alphas: Arc<Vec<f64>>,
    pub task: Task,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) enum Task {
    /// Fit all rows, keeping this many minima per penalty.
    Whole { kept: usize, information: bool },
    /// Fit the training rows from their own starts, or from the `shared` full-data minima.
    Fold { split: Arc<Split>, shared: Option<Arc<Vec<Vec<Point>>>> },
}

/// Each list of lists is by penalty, then by minimum.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Outcome {
    /// Of a fit to all rows.
    pub minima: Vec<Vec<Point>>,
    /// The deviance per row and the degrees of freedom at each penalty, if asked for.
    pub information: Vec<(f64, f64)>,
    /// Of a fold: the linear predictor on its held-out rows.
    pub predictions: Vec<Vec<Vec<f64>>>,
    pub converged: Vec<bool>,
}

impl Job {
    pub fn run(&self, data: &Dataset<'_>, control: &Control) -> Result<Outcome> {
        match &self.task {
            Task::Whole { kept, information } => self.whole(data, *kept, *information, control),
            Task::Fold { split, shared } => {
                self.fold(data, split, shared.as_deref().map(Vec::as_slice), control)
            }
        }
    }

    fn whole(
        &self,
        data: &Dataset<'_>,
        kept: usize,
        information: bool,
        control: &Control,
    ) -> Result<Outcome> {
        let problem =
            Problem::new(&self.spec, data, &Sample::whole(data), control)?.reduced(control)?;
        let purpose = if information { Purpose::Information } else { Purpose::Final };
        let solver = Solver { spec: &self.spec, problem: &problem, purpose, control };
        let minima = solver.path(&self.alphas, kept)?;
        let measured = self.alphas.iter().zip(&minima).filter(|_| information);
        let information = control.map(measured, |(&alpha, minima)| {
            let (objective, best) = (problem.objective(alpha), &minima[0]);
            let value = objective.loss.value(
                objective.rows,
                &best.fit(objective.design),
                best.scale,
                &mut Vec::new(),
            );
            Ok((
                problem.response.family.deviance(value, problem.response.units.scale),
                degrees_of_freedom(&objective, best),
            ))
        })?;
        let converged = minima.iter().map(|minima| minima[0].converged).collect();
        Ok(Outcome {
            minima: solver.points(&self.alphas, &minima)?,
            information,
            converged,
            ..Outcome::default()
        })
    }

    fn fold(
        &self,
        data: &Dataset<'_>,
        split: &Split,
        shared: Option<&[Vec<Point>]>,
        control: &Control,
    ) -> Result<Outcome> {
        let sample = Sample::canonical(data, split.train.iter().copied());
        let share = sample.size / Sample::plain(data, data.weighted_rows()).size;
        let mut spec = self.spec.for_fold(share)?;
        if let Some(origin) = &mut spec.origin {
            // The full-data start has seen the held-out rows, so the fold finds its own.
            let alphas = Alphas::Values(vec![origin.alpha]);
            let (_, mut points) = best_path(
                &origin.spec.for_fold(share)?,
                data,
                &sample,
                &alphas,
                Purpose::Fold,
                control,
            )?;
            origin.point = points.remove(0);
        }
        let problem = Problem::new(&spec, data, &sample, control)?.reduced(control)?;
        let solver = Solver { spec: &spec, problem: &problem, purpose: Purpose::Fold, control };
        let minima = match shared {
            None => solver.path(&self.alphas, 1)?,
            Some(shared) => control.map(self.alphas.iter().zip(shared), |(&alpha, points)| {
                matches(&solver, alpha, points)
            })?,
        };
        let predict = |points: &Vec<Point>| {
            points.iter().map(|point| predictor(point, data.x, &split.test)).collect()
        };
        // A ridge path of wide data is as large as the data, so it never stands whole.
        let mut predictions = Vec::new();
        for (alphas, minima) in self.alphas.chunks(16).zip(minima.chunks(16)) {
            predictions.extend(solver.points(alphas, minima)?.iter().map(predict));
        }
        let converged = minima.iter().map(|minima| minima[0].converged).collect();
        Ok(Outcome { predictions, converged, ..Outcome::default() })
    }
}

/// For each full-data minimum, the fold's minimum whose robustness weights are most like its own.
fn matches(solver: &Solver<'_>, alpha: f64, points: &[Point]) -> Result<Vec<Solution>> {
    let search = solver.search();
    let (design, rows) = (search.objective.design, search.objective.rows);
    let weights =
        |solution: &Solution| search.family.weights(rows, &solution.fit(design), solution.scale);
    let starts: Vec<Solution> = points.iter().map(|point| solver.problem.solution(point)).collect();
    let found = starts
        .iter()
        .map(|start| search.descend(alpha, start, search.goal))
        .collect::<Result<Vec<_>>>()?;
    let found_weights: Vec<Vec<f64>> = found.iter().map(weights).collect();
    let closest = |start: &Solution| {
        let own = weights(start);
        found[lowest(found_weights.iter().map(|other| -correlation(&own, other, &rows.weight)))]
            .clone()
    };
    Ok(starts.iter().map(closest).collect())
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
