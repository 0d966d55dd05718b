//! Scores the fits of one candidate path by their held-out predictions.

use super::choice::lowest;
use super::criterion::{Average, Criterion, Size};
use super::folds::repeats;
use super::job::JobOutput;
use super::plan::{Plan, kept};
use crate::control::Control;
use crate::data::context::Context;
use crate::data::estimate::Estimate;
use crate::data::ties::initial_scale;
use crate::error::Result;
use crate::family::loss::Shape;
use crate::family::response::Response;
use crate::fit::path::Complexity;
use crate::fit::settings::Spec;
use crate::robust::univariate::{
    core_scale, core_scale_from, mean, root_mean_square, tau_scale_from,
};
use crate::solver::Rows;

/// A fit whose score on its own rows is this share above its folds' is in another minimum.
const MISMATCH: f64 = 0.05;
/// For the spread of the folds' scores, residuals are capped at this many of their pooled scales.
/// A small fold cannot tell its own outliers.
const FOLD_CAP: f64 = 3.0;

/// The assessment on one penalty.
#[derive(Debug, Clone, Default)]
pub(crate) struct Assessment {
    pub score: f64,
    pub std_error: f64,
    /// Which of the penalty's minima it is for.
    pub minimum: usize,
    /// The SD of the regular held-out residuals.
    pub holdout_scale: Option<f64>,
    /// The same in the [trial folds](Plan::trial_folds) alone.
    pub trial_scale: Option<f64>,
    pub freedom: Option<f64>,
    /// The linear predictor of the [kept rows](Plan::kept_rows) when they were held out.
    pub held_out: Vec<f64>,
    pub repeats: Repeats,
    /// The score and the scale of the fit on its own rows, if those are checked.
    own: Option<(f64, f64)>,
}

/// What the repeats of cross-validation gave at one penalty.
#[derive(Debug, Clone, Default)]
pub(crate) struct Repeats {
    pub scores: Vec<f64>,
    scales: Vec<f64>,
    /// The score of each fold, if the repeats came one at a time.
    pub folds: Vec<f64>,
}

impl Assessment {
    /// Takes in `further` repeats.
    pub fn add(&mut self, further: Repeats, average: Average) {
        let Repeats { scores, scales, folds } = &mut self.repeats;
        scores.extend(further.scores);
        scales.extend(further.scales);
        folds.extend(further.folds);
        (self.score, self.std_error) = average.summarize(scores, folds);
        self.holdout_scale = Some(scales.iter().sum::<f64>() / scales.len() as f64);
        if let Some((score, scale)) = self.own
            && score > self.score + MISMATCH * self.score.abs()
        {
            (self.score, self.holdout_scale) = (score, Some(scale));
        }
    }
}

pub(crate) struct Scorer<'a, 'data> {
    context: &'a Context<'data>,
    /// Of every row of the data.
    response: &'a Response,
    criterion: &'a Criterion,
    /// The rows that each split holds out.
    tests: Vec<&'a [usize]>,
    /// The splits of each repeat.
    repeats: Vec<Vec<usize>>,
    /// The rows on which a fit's own score is checked against its folds'.
    checked: Option<Vec<usize>>,
    /// Whether the fit is of another quantile than the middle.
    off_centre: bool,
    trial_folds: usize,
    average: Average,
}

/// Some rows with their linear predictor, and their errors in the user's units.
struct Predicted {
    rows: Rows,
    fit: Vec<f64>,
    errors: Vec<f64>,
    /// Each row's robustness weight in the fit to all rows, if the criterion weighs by it.
    robustness: Option<Vec<f64>>,
    /// A first robust scale of the errors.
    initial: f64,
}

impl<'a, 'data> Scorer<'a, 'data> {
    pub fn new(
        context: &'a Context<'data>,
        response: &'a Response,
        plan: &'a Plan,
        (criterion, average): (&'a Criterion, Average),
    ) -> Self {
        let tests: Vec<&[usize]> = plan.folds.iter().map(|fold| &fold.split.test[..]).collect();
        let repeats = repeats(tests.iter().copied(), context.data.y.len());
        // The folds of a bounded loss can reach another minimum than the full data do. A fit is no
        // better on new rows than on its own, so it cannot borrow a score that it does not have there.
        let bounded = !response.loss.is_convex();
        let checked = (bounded && !matches!(criterion, Criterion::Ris)).then(|| {
            let mut rows = tests.concat();
            rows.sort_unstable();
            rows.dedup();
            rows
        });
        let off_centre = plan.whole.family().other_quantile().is_some();
        let trial_folds = plan.trial_folds(context.data.y.len()).len();
        Self {
            context,
            response,
            criterion,
            tests,
            repeats,
            checked,
            off_centre,
            trial_folds,
            average,
        }
    }

    /// One assessment per penalty. `folds` has one output per split.
    pub fn assessments(
        &self,
        spec: &Spec,
        whole: &JobOutput,
        folds: &[JobOutput],
    ) -> Result<Vec<Assessment>> {
        if folds.is_empty() {
            return Ok(self.by_information(spec, &whole.information));
        }
        self.control().map(whole.minima.iter().enumerate(), |(index, estimates)| {
            let assessment = |(minimum, estimate): (usize, &Estimate)| {
                let predictions: Vec<&[f64]> =
                    folds.iter().map(|fold| &fold.predictions[index][minimum][..]).collect();
                Assessment { minimum, ..self.by_resampling(estimate, &predictions) }
            };
            let mut assessments = Vec::from_iter(estimates.iter().enumerate().map(assessment));
            Ok(assessments.swap_remove(lowest(assessments.iter().map(|each| each.score))))
        })
    }

    /// What the `folds` alone say of each of their penalties from the one at `first` on.
    pub fn by_penalty<T: Send>(
        &self,
        folds: &[JobOutput],
        first: usize,
        judge: impl Fn(&[&[f64]]) -> T + Sync,
    ) -> Result<Vec<T>> {
        self.control().map(first..folds[0].predictions.len(), |index| {
            Ok(judge(&Vec::from_iter(folds.iter().map(|fold| &fold.predictions[index][0][..]))))
        })
    }

    /// A user's function is called in a fixed order.
    fn control(&self) -> Control {
        self.context.control.nested(matches!(self.criterion, Criterion::Custom(_)))
    }

    fn by_information(&self, spec: &Spec, fits: &[Complexity]) -> Vec<Assessment> {
        let (rows, columns) = (self.context.whole.size, self.context.data.x.ncols());
        let features = (0..columns).filter(|&j| spec.penalty_weight(j).is_finite()).count() as f64;
        let size = Size { rows, features, capacity: rows * self.response.loss.capacity() };
        let assessment = |&fit: &Complexity| Assessment {
            score: self.criterion.information(fit, &size),
            freedom: Some(fit.freedom),
            ..Assessment::default()
        };
        fits.iter().map(assessment).collect()
    }

    /// `predictions` has those of each split.
    fn by_resampling(&self, estimate: &Estimate, predictions: &[&[f64]]) -> Assessment {
        let own = |rows: &[usize]| estimate.predictor(self.context.data.x, rows);
        let robustness = matches!(self.criterion, Criterion::Ris).then(|| {
            let Response { rows, loss, units } = self.response;
            let fit = self.response.working(&own(&(0..rows.y.len()).collect::<Vec<_>>()));
            loss.weights(rows, &fit, estimate.scale / units.scale)
        });
        let own = self.checked.as_ref().map(|rows| self.predicted(rows, &own(rows), None));
        let first = self.repeats[0].iter().map(|&split| predictions[split]);
        let mut assessment = Assessment {
            own: own.map(|own| (self.score(&own), self.core_scale(&own))),
            trial_scale: Some(self.trial_scale(predictions)),
            held_out: kept(first),
            ..Assessment::default()
        };
        assessment.add(self.repeats(predictions, robustness.as_deref()), self.average);
        assessment
    }

    /// The rows that some `splits` hold out, with their `predictions`.
    fn pooled(
        &self,
        splits: &[usize],
        predictions: &[&[f64]],
        robustness: Option<&[f64]>,
    ) -> Predicted {
        let rows = splits.iter().flat_map(|&split| self.tests[split]);
        let held_out = splits.iter().flat_map(|&split| predictions[split]);
        let (rows, held_out): (Vec<usize>, Vec<f64>) = rows.zip(held_out).unzip();
        self.predicted(&rows, &held_out, robustness)
    }

    pub fn repeats(&self, predictions: &[&[f64]], robustness: Option<&[f64]>) -> Repeats {
        let pooled = |splits: &[usize]| self.pooled(splits, predictions, robustness);
        let mut found = Repeats::default();
        for splits in &self.repeats {
            let repeat = pooled(splits);
            found.scores.push(self.score(&repeat));
            found.scales.push(self.core_scale(&repeat));
            if self.repeats.len() == 1 {
                let cap = FOLD_CAP * repeat.initial;
                let score = |&split: &usize| self.score(&self.capped(pooled(&[split]), cap));
                found.folds = splits.iter().map(score).collect();
            }
        }
        found
    }

    /// The score of the folds, without the rest of an assessment.
    pub fn bare_score(&self, predictions: &[&[f64]]) -> f64 {
        let score = |splits: &Vec<usize>| self.score(&self.pooled(splits, predictions, None));
        self.average.summarize(&Vec::from_iter(self.repeats.iter().map(score)), &[0.0]).0
    }

    /// `predictions` has those of each trial fold, at the least.
    pub fn trial_scale(&self, predictions: &[&[f64]]) -> f64 {
        let rows = self.tests[..self.trial_folds].concat();
        self.core_scale(&self.predicted(&rows, &predictions[..self.trial_folds].concat(), None))
    }

    fn predicted(
        &self,
        members: &[usize],
        predictor: &[f64],
        robustness: Option<&[f64]>,
    ) -> Predicted {
        let Response { rows, loss, units } = self.response;
        let (rows, fit) = (rows.select(members), self.response.working(predictor));
        let mut errors = loss.errors(&rows, &fit);
        errors
            .iter_mut()
            .for_each(|error| *error = (*error * units.scale).clamp(f64::MIN, f64::MAX));
        let robustness =
            robustness.map(|robustness| members.iter().map(|&row| robustness[row]).collect());
        let initial = initial_scale(&errors, &rows.weight, self.context.ties);
        Predicted { rows, fit, errors, robustness, initial }
    }

    fn capped(&self, mut predicted: Predicted, cap: f64) -> Predicted {
        let Predicted { rows, fit, errors, initial, .. } = &mut predicted;
        let is_bounded = matches!(self.response.loss.shape(), Shape::Bounded);
        if !rows.glm.is_empty() && !is_bounded && matches!(self.criterion, Criterion::Loss) {
            // Such a loss is no function of the error alone, so its far rows are left out instead.
            let cap = cap.max(FOLD_CAP);
            *rows = rows.masked(&Vec::from_iter(errors.iter().map(|error| error.abs() <= cap)));
        }
        errors.iter_mut().for_each(|error| *error = error.clamp(-cap, cap));
        *initial = initial.min(cap);
        if rows.glm.is_empty() {
            rows.y = errors.iter().map(|error| error / self.response.units.scale).collect();
            fit.fill(0.0);
        }
        predicted
    }

    fn score(&self, predicted: &Predicted) -> f64 {
        let Response { loss, units, .. } = self.response;
        let Predicted { rows, fit, errors, robustness, initial } = predicted;
        match (self.criterion, robustness) {
            (_, Some(robustness)) => {
                let trusted = rows
                    .weight
                    .iter()
                    .zip(robustness)
                    .map(|(weight, robustness)| weight * robustness);
                let (errors, weights): (Vec<f64>, Vec<f64>) =
                    errors.iter().copied().zip(trusted).filter(|row| row.1 > 0.0).unzip();
                root_mean_square(&errors, &weights, 0.0)
                    / weights.iter().sum::<f64>().max(f64::MIN_POSITIVE).sqrt()
            }
            (Criterion::Mae, _) => {
                mean(&errors.iter().map(|error| error.abs()).collect::<Vec<_>>(), &rows.weight)
            }
            (Criterion::Mse, _) => root_mean_square(errors, &rows.weight, 0.0).powi(2),
            (Criterion::Loss, _) => {
                loss.value(rows, fit, 0.0, &mut Vec::new()).loss * units.scale.powi(loss.degree())
            }
            (Criterion::Custom(function), _) => function(errors, &rows.weight),
            _ => tau_scale_from(errors, &rows.weight, *initial),
        }
    }

    /// The SD of the regular errors.
    fn core_scale(&self, Predicted { rows, fit, errors, initial, .. }: &Predicted) -> f64 {
        let Response { loss, units, .. } = self.response;
        if self.off_centre {
            return units.scale * core_scale(&loss.centred_errors(rows, fit), &rows.weight);
        }
        core_scale_from(errors, &rows.weight, *initial)
    }
}
