//! Faults of the features: collinear ones, and quiet ones with a few spikes.

use super::{Choice, Examined};
use crate::error::Result;
use crate::estimator::data::Sample;
use crate::estimator::job::predictor;
use crate::estimator::response::method;
use crate::estimator::settings::Scaling;
use crate::estimator::warning::{FeatureList, Warning};
use crate::robust::standardize::{Method, Units};
use crate::solver::MAX_GRAM;

/// A spiky column's SD on the regular rows is at least this many times its robust scale.
const SPIKY: f64 = 4.0;
/// The SD is judged on up to this many rows.
const MOST_ROWS: usize = 2000;

impl Examined<'_, '_> {
    /// Among the features without a penalty, and those that are to have standard errors.
    pub(super) fn collinear(&self) -> Result<Option<Warning>> {
        let is_chosen = |j: &usize| self.point.features.binary_search(j).is_ok();
        let is_free = |&j: &usize| !self.is_penalized(j) && self.spec.penalty_weight(j).is_finite();
        let lacks_covariance = (self.alpha == 0.0 || self.choice == Choice::Adaptive)
            && self.diagnostics.covariance.is_none();
        let features: Vec<usize> = (0..self.session.data.x.ncols())
            .filter(|j| is_free(j) || (lacks_covariance && is_chosen(j)))
            .collect();
        // A dependence would have left a feature out, the fit without a covariance, or large terms.
        let suspect =
            lacks_covariance || !features.iter().all(is_chosen) || self.has_cancelling_terms();
        if !suspect || (self.alpha > 0.0 && features.len() + 1 >= self.session.whole.rows.len()) {
            return Ok(None);
        }
        let features = self.undetermined(&self.session.whole, &features, false)?;
        Ok(FeatureList::new(&features).map(|features| Warning::Collinear { features }))
    }

    /// Whether some term of the linear predictor differs far more between rows than their sum does.
    fn has_cancelling_terms(&self) -> bool {
        let (x, rows) = (self.session.data.x, self.session.whole.thinned(16).rows);
        let range = |values: &[f64]| {
            values.iter().fold(f64::MIN, |a, &b| a.max(b))
                - values.iter().fold(f64::MAX, |a, &b| a.min(b))
        };
        let whole = range(&predictor(self.point, x, &rows));
        let mut terms = self.point.features.iter().zip(&self.point.coefs);
        terms.any(|(&j, coef)| {
            range(&rows.iter().map(|&row| coef * x[(row, j)]).collect::<Vec<_>>()) > 10.0 * whole
        })
    }

    /// Those of `features` that take part in a linear dependence on `sample`, and if asked for the
    /// `constant` ones.
    pub(super) fn undetermined(
        &self,
        sample: &Sample,
        features: &[usize],
        constant: bool,
    ) -> Result<Vec<usize>> {
        if features.len() >= MAX_GRAM {
            return Ok(Vec::new());
        }
        let mut spec = self.spec.clone();
        spec.settings.leverage_weights = false;
        let problem =
            self.problem(&spec, sample, features)?.prepared(true, self.session.control)?;
        let first = usize::from(problem.intercept);
        let rounding = |column: usize| {
            column.checked_sub(first).map_or(0.0, |slot| {
                let values = sample.gather(self.session.data.x.column(problem.features[slot]));
                last_digit(&values) / problem.units[slot].scale
            })
        };
        let collinear = problem.basis.iter().flat_map(|basis| basis.collinear(rounding));
        let collinear: Vec<usize> = collinear.collect();
        let is_undetermined = |j: &usize| match problem.features.binary_search(j) {
            Ok(slot) => collinear.contains(&(first + slot)),
            Err(_) => constant,
        };
        Ok(features.iter().copied().filter(is_undetermined).collect())
    }

    pub(super) fn spiky_features(&self) -> Result<Option<Warning>> {
        let (settings, data) = (&self.spec.settings, &self.session.data);
        let selects = settings.l1_ratio > 0.0 && !self.is_empty();
        if !selects || method(self.spec) != Method::Robust || settings.scaling != Scaling::Robust {
            return Ok(None);
        }
        let sample = self.session.whole.thinned(MOST_ROWS);
        // Far values in flagged rows are outliers, which the scale is meant to ignore.
        let regular = sample.only(|row| !self.diagnostics.outliers[row]);
        let scale = |j: usize, sample: &Sample, method| {
            let values = sample.gather(data.x.column(j));
            Units::estimate(&values, &sample.weights, method, settings.fit_intercept).scale
        };
        let chosen: Vec<usize> =
            self.point.features.iter().copied().filter(|&j| self.is_penalized(j)).collect();
        let mut spiky = Vec::new();
        for &j in chosen.iter().filter(|_| !regular.rows.is_empty()) {
            self.session.control.check()?;
            if scale(j, &regular, Method::Classical) > SPIKY * scale(j, &sample, Method::Robust) {
                spiky.push(j);
            }
        }
        let features = FeatureList::new(&spiky).filter(|_| 2 * spiky.len() > chosen.len());
        Ok(features.map(|features| Warning::SpikyFeatures { features }))
    }
}

/// The unit that `values` seem to have been rounded to, as decimals or as 32-bit floats; else 0.
fn last_digit(values: &[f64]) -> f64 {
    let largest = values.iter().fold(0.0_f64, |top, value| top.max(value.abs()));
    let single = values.iter().all(|&value| f64::from(value as f32) == value);
    let is_unit = |unit: &f64| {
        let off = |value: &f64| (value / unit - (value / unit).round()).abs();
        largest / unit < 1e12 && values.iter().all(|value| off(value) < 1e-3)
    };
    let decimal = (0..10).map(|digits| 0.1_f64.powi(digits)).find(is_unit);
    decimal.unwrap_or(0.0).max(if single { f64::from(f32::EPSILON) * largest } else { 0.0 })
}
