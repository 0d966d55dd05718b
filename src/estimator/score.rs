//! Scores the fits of one candidate path by their held-out predictions.

use std::sync::Arc;

use super::data::Dataset;
use super::job::{Outcome, predictor};
use super::response::Response;
use super::settings::Point;
use crate::control::Control;
use crate::error::Result;
use crate::robust::univariate::{core_scale, mean, root_mean_square, tau_scale};
use crate::select::criterion::summarize;
use crate::select::folds::{Split, repeats};
use crate::select::{Criterion, lowest};

/// A fit whose score on its own rows is this share above its folds' is in another minimum.
const MISMATCH: f64 = 0.05;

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

pub(crate) struct Judge<'a> {
    pub data: &'a Dataset<'a>,
    /// Of every row of the data.
    pub response: &'a Response,
    pub splits: &'a [Arc<Split>],
    pub criterion: &'a Criterion,
}

impl Judge<'_> {
    /// `folds` has one outcome per split.
    pub fn verdicts(
        &self,
        minima: &[Vec<Point>],
        folds: &[Outcome],
        control: &Control,
    ) -> Result<Vec<Verdict>> {
        let n = self.data.y.len();
        let groups = repeats(self.splits.iter().map(|split| &split.test[..]), n);
        // The folds of a bounded loss can reach another minimum than the full data do. A fit is no
        // better on new rows than on its own, so it cannot borrow a score that it does not have there.
        let bounded = !self.response.family.is_convex();
        let checked = (bounded && !matches!(self.criterion, Criterion::Ris)).then(|| {
            let mut rows = self.held_out(&groups.concat());
            rows.sort_unstable();
            rows.dedup();
            rows
        });
        // A user's function is called in a fixed order.
        let control = control.nested(matches!(self.criterion, Criterion::Custom(_)));
        control.map(minima.iter().enumerate(), |(index, points)| {
            let verdict = |(minimum, point): (usize, &Point)| {
                let own = |rows: &[usize]| predictor(point, self.data.x, rows);
                let trust = matches!(self.criterion, Criterion::Ris).then(|| {
                    let Response { rows, family, units } = self.response;
                    let fit = self.response.working(&own(&(0..n).collect::<Vec<_>>()));
                    family.weights(rows, &fit, point.scale / units.scale)
                });
                let pooled = |members: &[usize]| {
                    let held_out =
                        members.iter().flat_map(|&fold| &folds[fold].predictions[index][minimum]);
                    self.score(
                        &self.held_out(members),
                        &held_out.copied().collect::<Vec<_>>(),
                        trust.as_deref(),
                    )
                };
                let (scores, scales): (Vec<f64>, Vec<f64>) =
                    groups.iter().map(|members| pooled(members)).unzip();
                let singles = if groups.len() == 1 { &groups[0][..] } else { &[] };
                let fold_scores: Vec<f64> = singles.iter().map(|&fold| pooled(&[fold]).0).collect();
                let (mut score, std_error) = summarize(&scores, &fold_scores);
                let mut scale = scales.iter().sum::<f64>() / scales.len() as f64;
                if let Some(rows) = &checked {
                    let (own_score, own_scale) = self.score(rows, &own(rows), None);
                    if own_score > score + MISMATCH * score.abs() {
                        (score, scale) = (own_score, own_scale);
                    }
                }
                Verdict { score, std_error, minimum, holdout_scale: Some(scale), freedom: None }
            };
            let verdicts: Vec<Verdict> = points.iter().enumerate().map(verdict).collect();
            Ok(verdicts[lowest(verdicts.iter().map(|verdict| verdict.score))])
        })
    }

    fn held_out(&self, folds: &[usize]) -> Vec<usize> {
        folds.iter().flat_map(|&fold| &self.splits[fold].test).copied().collect()
    }

    /// The criterion and the core scale of the residuals on some rows, in the user's units.
    fn score(&self, members: &[usize], predictor: &[f64], trust: Option<&[f64]>) -> (f64, f64) {
        let Response { rows, family, units } = self.response;
        let (rows, fit) = (rows.select(members), self.response.working(predictor));
        let mut errors = family.errors(&rows, &fit);
        errors
            .iter_mut()
            .for_each(|error| *error = (*error * units.scale).clamp(f64::MIN, f64::MAX));
        let score = match (self.criterion, trust) {
            (_, Some(trust)) => {
                let trusted =
                    rows.weight.iter().zip(members).map(|(weight, &row)| weight * trust[row]);
                let (errors, weights): (Vec<f64>, Vec<f64>) =
                    errors.iter().copied().zip(trusted).filter(|row| row.1 > 0.0).unzip();
                root_mean_square(&errors, &weights, 0.0)
                    / weights.iter().sum::<f64>().max(f64::MIN_POSITIVE).sqrt()
            }
            (Criterion::Mae, _) => {
                mean(&errors.iter().map(|error| error.abs()).collect::<Vec<_>>(), &rows.weight)
            }
            (Criterion::Mse, _) => root_mean_square(&errors, &rows.weight, 0.0).powi(2),
            (Criterion::Loss, _) => {
                family.value(&rows, &fit, 0.0, &mut Vec::new()).loss
                    * units.scale.powi(family.degree())
            }
            (Criterion::Custom(function), _) => function(&errors, &rows.weight),
            _ => tau_scale(&errors, &rows.weight),
        };
        (score, core_scale(&errors, &rows.weight))
    }
}
