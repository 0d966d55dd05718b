//! The record of a fit's held-out rows, and which of them its stated error leaves out.

use ndarray::Array1;

use super::description::Training;
use crate::data::distribution::{Distribution, softplus};
use crate::linalg::dot;
use crate::model::held_out::{HeldOut, Predicted};
use crate::model::responses::log_softmax;
use crate::order::sort_by_value;
use crate::robust::univariate::normalized;

/// A flagged row is far if its residual is this many times the bound of the flags.
const FAR: f64 = 2.0;

impl Training<'_, '_> {
    /// From some `rows`, and for each in turn its `linear` predictors when it was held out. Those of
    /// several classes are the log odds of each against the rest. A bound is no value to compare with.
    /// Where the noise varies, `spreads` has its relative SD in each row of the data. If the rows were
    /// forecast, `date` is the feature that orders them.
    pub fn held_out(
        &self,
        rows: &[usize],
        linear: &[f64],
        is_weighted: bool,
        spreads: Option<&[f64]>,
        date: Option<usize>,
    ) -> HeldOut {
        let (data, contents) = (self.data, self.model.contents());
        let exact = rows.iter().zip(linear.chunks(contents.predictors.len()));
        let (rows, linear): (Vec<usize>, Vec<&[f64]>) =
            exact.filter(|row| data.side_of(*row.0) == 0.0).unzip();
        let weight = |row: usize| if is_weighted { data.weight_of(row) } else { 1.0 };
        let total: f64 = (0..data.y.len()).map(weight).sum();
        let each = rows.iter().zip(linear);
        let predicted = match contents.labels() {
            Some(_) => Predicted::Chances(
                each.map(|(&row, odds)| self.chances(odds, data.offset_of(row))).collect(),
            ),
            None => Predicted::Amounts(
                each.map(|(&row, eta)| {
                    self.model.response(eta[0] + data.offset_of(row), data.trials_of(row))
                })
                .collect(),
            ),
        };
        let mut held_out = HeldOut {
            actual: rows.iter().map(|&row| data.y[row]).collect(),
            weight: rows.iter().map(|&row| (weight(row) / total).max(f64::MIN_POSITIVE)).collect(),
            flagged: rows.iter().map(|&row| self.diagnostics.outliers[row]).collect(),
            predicted,
            constant: None,
        };
        if contents.labels().is_none() {
            self.keep_only_gross_flags(&mut held_out, spreads);
            let known = match date.map(|date| self.rows_before(date, &rows)) {
                Some(earlier) if !earlier.is_empty() => {
                    (earlier.clone(), normalized(Vec::from_iter(earlier.into_iter().map(weight))))
                }
                _ => (rows.clone(), held_out.shares(false)),
            };
            held_out.constant = Some(self.constant(&rows, &known.0, &known.1));
        }
        held_out
    }

    /// The probability of each class, with the class weights applied.
    fn chances(&self, log_odds: &[f64], offset: f64) -> Vec<f64> {
        let mut logs = match (log_odds, self.model.contents().grades()) {
            (&[eta], Some(grades)) => grades.log_probabilities(eta).collect(),
            (&[second], None) => Array1::from(vec![0.0, second + offset]),
            _ => log_odds.iter().map(|odds| -softplus(-odds)).collect(),
        };
        logs += &self.model.log_class_weights();
        log_softmax(logs.view_mut());
        logs.exp().to_vec()
    }

    /// The regular rows whose `date` is before those of some `later` ones. A guess cannot know the future either.
    fn rows_before(&self, date: usize, later: &[usize]) -> Vec<usize> {
        let days = self.data.features().feature(date);
        let first = days.gather(later).into_iter().fold(f64::MAX, f64::min);
        let mut rows = self.data.weighted_rows();
        rows.retain(|&row| days.at(row) < first && !self.diagnostics.outliers[row]);
        rows
    }

    /// For each of some `rows`: the median of the `known` rows, which have these `shares`, or for a model of
    /// the mean their one rate for all exposures.
    fn constant(&self, rows: &[usize], known: &[usize], shares: &[f64]) -> Vec<f64> {
        let y = &Vec::from_iter(known.iter().map(|&row| self.data.y[row]));
        if self.model.distribution().is_none() {
            let mut ranked = Vec::from_iter(y.iter().zip(shares));
            sort_by_value(&mut ranked, |row| *row.0);
            let mut covered = 0.0;
            let median = ranked.iter().find(|row| {
                covered += row.1;
                covered >= 0.5
            });
            return median.map_or(Vec::new(), |median| vec![*median.0; rows.len()]);
        }
        let offsets = rows.iter().chain(known).map(|&row| self.data.offset_of(row));
        let top = offsets.fold(f64::MIN, f64::max);
        let exposure =
            |&row: &usize| match self.model.distribution().is_some_and(Distribution::has_trials) {
                true => self.data.trials_of(row),
                false => (self.data.offset_of(row) - top).max(-300.0).exp(),
            };
        let rate = dot(shares, y) / dot(shares, &Vec::from_iter(known.iter().map(exposure)));
        rows.iter().map(|row| exposure(row) * rate).collect()
    }

    /// Marks the rows that the stated error leaves out as gross errors. The others that are flagged are
    /// the long tail of real responses, and new rows will have that too.
    fn keep_only_gross_flags(&self, held_out: &mut HeldOut, spreads: Option<&[f64]>) {
        let Predicted::Amounts(predicted) = &held_out.predicted else { return };
        let (diagnostics, y) = (self.diagnostics, self.data.y);
        let (flagged, regular): (Vec<usize>, Vec<usize>) =
            self.data.weighted_rows().into_iter().partition(|&row| diagnostics.outliers[row]);
        let is_far = |&&row: &&usize| {
            let residual = diagnostics.residuals[row] / spreads.map_or(1.0, |spreads| spreads[row]);
            let (low, high) = diagnostics.outlier_bounds;
            !(low..=high).contains(&(residual / FAR))
        };
        // A tail thins out, so that even Cauchy's has no more far rows than near ones.
        let has_gross_errors = 2 * flagged.iter().filter(is_far).count() > flagged.len();
        // No model misses by the whole range of the responses, unless the row has a wrong value.
        let values = regular.iter().map(|&row| y[row]);
        let range = values.clone().fold(f64::MIN, f64::max) - values.fold(f64::MAX, f64::min);
        for (at, is_flagged) in held_out.flagged.iter_mut().enumerate() {
            let miss = (held_out.actual[at] - predicted[at]).abs();
            *is_flagged = (*is_flagged && has_gross_errors) || (range > 0.0 && miss > range);
        }
    }
}
