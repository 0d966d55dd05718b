//! Scores the fits of one candidate path by their held-out predictions.

use super::job::{Outcome, predictor};
use super::plan::Plan;
use super::response::Response;
use super::session::Session;
use super::settings::{Point, Spec};
use super::ties::initial_scale;
use crate::error::Result;
use crate::robust::univariate::{core_scale_from, mean, root_mean_square, tau_scale_from};
use crate::select::criterion::{Complexity, Size, summarize};
use crate::select::folds::repeats;
use crate::select::{Criterion, lowest};
use crate::solver::Rows;

/// A fit whose score on its own rows is this share above its folds' is in another minimum.
const MISMATCH: f64 = 0.05;
/// For the spread of the folds' scores, residuals are capped at this many of their pooled scales.
/// A small fold cannot tell its own outliers.
const FOLD_CAP: f64 = 3.0;

/// The verdict on one penalty.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Verdict {
    pub score: f64,
    pub std_error: f64,
    /// Which of the penalty's minima it is for.
    pub minimum: usize,
    /// The SD of the regular held-out residuals.
    pub holdout_scale: Option<f64>,
    pub freedom: Option<f64>,
}

pub(crate) struct Judge<'a, 'data> {
    session: &'a Session<'data>,
    /// Of every row of the data.
    response: &'a Response,
    criterion: &'a Criterion,
    /// The rows that each split holds out.
    tests: Vec<&'a [usize]>,
    /// The splits of each repeat.
    repeats: Vec<Vec<usize>>,
    /// The rows on which a fit's own score is checked against its folds'.
    checked: Option<Vec<usize>>,
}

/// Some rows with their linear predictor, and their errors in the user's units.
struct Predicted {
    rows: Rows,
    fit: Vec<f64>,
    errors: Vec<f64>,
    /// Each row's robustness weight in the fit to all rows, if the criterion weighs by it.
    trust: Option<Vec<f64>>,
    /// A first robust scale of the errors.
    initial: f64,
}

impl<'a, 'data> Judge<'a, 'data> {
    pub fn new(
        session: &'a Session<'data>,
        response: &'a Response,
        plan: &'a Plan,
        criterion: &'a Criterion,
    ) -> Self {
        let tests: Vec<&[usize]> = plan.folds.iter().map(|fold| &fold.split.test[..]).collect();
        let repeats = repeats(tests.iter().copied(), session.data.y.len());
        // The folds of a bounded loss can reach another minimum than the full data do. A fit is no
        // better on new rows than on its own, so it cannot borrow a score that it does not have there.
        let bounded = !response.family.is_convex();
        let checked = (bounded && !matches!(criterion, Criterion::Ris)).then(|| {
            let mut rows = tests.concat();
            rows.sort_unstable();
            rows.dedup();
            rows
        });
        Self { session, response, criterion, tests, repeats, checked }
    }

    /// One verdict per penalty. `folds` has one outcome per split.
    pub fn verdicts(
        &self,
        spec: &Spec,
        whole: &Outcome,
        folds: &[Outcome],
    ) -> Result<Vec<Verdict>> {
        if folds.is_empty() {
            return Ok(self.by_information(spec, &whole.information));
        }
        // A user's function is called in a fixed order.
        let control = self.session.control.nested(matches!(self.criterion, Criterion::Custom(_)));
        control.map(whole.minima.iter().enumerate(), |(index, points)| {
            let verdict = |(minimum, point): (usize, &Point)| {
                let predictions: Vec<&[f64]> =
                    folds.iter().map(|fold| &fold.predictions[index][minimum][..]).collect();
                Verdict { minimum, ..self.by_resampling(point, &predictions) }
            };
            let verdicts: Vec<Verdict> = points.iter().enumerate().map(verdict).collect();
            Ok(verdicts[lowest(verdicts.iter().map(|verdict| verdict.score))])
        })
    }

    fn by_information(&self, spec: &Spec, fits: &[Complexity]) -> Vec<Verdict> {
        let (rows, columns) = (self.session.whole.size, self.session.data.x.ncols());
        let features = (0..columns).filter(|&j| spec.penalty_weight(j).is_finite()).count() as f64;
        let size = Size { rows, features, capacity: rows * self.response.family.capacity() };
        let verdict = |&fit: &Complexity| Verdict {
            score: self.criterion.information(fit, &size),
            freedom: Some(fit.freedom),
            ..Verdict::default()
        };
        fits.iter().map(verdict).collect()
    }

    /// `predictions` has those of each split.
    fn by_resampling(&self, point: &Point, predictions: &[&[f64]]) -> Verdict {
        let own = |rows: &[usize]| predictor(point, self.session.data.x, rows);
        let trust = matches!(self.criterion, Criterion::Ris).then(|| {
            let Response { rows, family, units } = self.response;
            let fit = self.response.working(&own(&(0..rows.y.len()).collect::<Vec<_>>()));
            family.weights(rows, &fit, point.scale / units.scale)
        });
        let pooled = |splits: &[usize]| {
            let rows = splits.iter().flat_map(|&split| self.tests[split]);
            let held_out = splits.iter().flat_map(|&split| predictions[split]);
            let (rows, held_out): (Vec<usize>, Vec<f64>) = rows.zip(held_out).unzip();
            self.predicted(&rows, &held_out, trust.as_deref())
        };
        let (mut scores, mut scales, mut fold_scores) = (Vec::new(), Vec::new(), Vec::new());
        for splits in &self.repeats {
            let repeat = pooled(splits);
            scores.push(self.score(&repeat));
            scales.push(repeat.core_scale());
            if self.repeats.len() == 1 {
                let cap = FOLD_CAP * repeat.initial;
                let score = |&split: &usize| self.score(&self.capped(pooled(&[split]), cap));
                fold_scores = splits.iter().map(score).collect();
            }
        }
        let (mut score, std_error) = summarize(&scores, &fold_scores);
        let mut scale = scales.iter().sum::<f64>() / scales.len() as f64;
        if let Some(rows) = &self.checked {
            let own = self.predicted(rows, &own(rows), None);
            let own_score = self.score(&own);
            if own_score > score + MISMATCH * score.abs() {
                (score, scale) = (own_score, own.core_scale());
            }
        }
        Verdict { score, std_error, holdout_scale: Some(scale), ..Verdict::default() }
    }

    fn predicted(&self, members: &[usize], predictor: &[f64], trust: Option<&[f64]>) -> Predicted {
        let Response { rows, family, units } = self.response;
        let (rows, fit) = (rows.select(members), self.response.working(predictor));
        let mut errors = family.errors(&rows, &fit);
        errors
            .iter_mut()
            .for_each(|error| *error = (*error * units.scale).clamp(f64::MIN, f64::MAX));
        let trust = trust.map(|trust| members.iter().map(|&row| trust[row]).collect());
        let initial = initial_scale(&errors, &rows.weight, self.session.ties);
        Predicted { rows, fit, errors, trust, initial }
    }

    fn capped(&self, mut predicted: Predicted, cap: f64) -> Predicted {
        let Predicted { rows, fit, errors, initial, .. } = &mut predicted;
        errors.iter_mut().for_each(|error| *error = error.clamp(-cap, cap));
        *initial = initial.min(cap);
        // The loss of a generalized linear model is bounded as it is.
        if rows.glm.is_empty() {
            rows.y = errors.iter().map(|error| error / self.response.units.scale).collect();
            fit.fill(0.0);
        }
        predicted
    }

    fn score(&self, predicted: &Predicted) -> f64 {
        let Response { family, units, .. } = self.response;
        let Predicted { rows, fit, errors, trust, initial } = predicted;
        match (self.criterion, trust) {
            (_, Some(trust)) => {
                let trusted = rows.weight.iter().zip(trust).map(|(weight, trust)| weight * trust);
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
                family.value(rows, fit, 0.0, &mut Vec::new()).loss
                    * units.scale.powi(family.degree())
            }
            (Criterion::Custom(function), _) => function(errors, &rows.weight),
            _ => tau_scale_from(errors, &rows.weight, *initial),
        }
    }
}

impl Predicted {
    fn core_scale(&self) -> f64 {
        core_scale_from(&self.errors, &self.rows.weight, self.initial)
    }
}
