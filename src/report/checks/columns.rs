//! Faults of the features: collinear ones, and quiet ones with a few spikes.

use super::{Checks, Choice};
use crate::data::context::Context;
use crate::data::sample::Sample;
use crate::error::Result;
use crate::fit::columns::{StandardizedColumns, spikiness};
use crate::linalg::Basis;
use crate::report::warning::{FeatureList, Warning};
use crate::robust::standardize::{Method, Scaling};
use crate::solver::MAX_GRAM;

/// A spiky column's SD on the regular rows is at least this many times its robust scale.
const SPIKY: f64 = 4.0;
/// The SD is judged on up to this many rows.
const MOST_ROWS: usize = 2000;

impl Checks<'_, '_> {
    /// Among the features without a penalty, and those that are to have standard errors.
    pub(super) fn collinear(&self) -> Result<Option<Warning>> {
        let is_chosen = |j: &usize| self.estimate.features.binary_search(j).is_ok();
        let is_free = |&j: &usize| !self.is_penalized(j) && self.spec.penalty_weight(j).is_finite();
        let lacks_covariance = (self.alpha == 0.0 || self.choice == Choice::Adaptive)
            && self.diagnostics.covariance.is_none();
        let features: Vec<usize> = (0..self.context.data.x.ncols())
            .filter(|j| is_free(j) || (lacks_covariance && is_chosen(j)))
            .collect();
        // A dependence would have left a feature out, the fit without a covariance, or large terms.
        let suspect =
            lacks_covariance || !features.iter().all(is_chosen) || self.has_cancelling_terms();
        if !suspect || (self.alpha > 0.0 && features.len() + 1 >= self.context.whole.rows.len()) {
            return Ok(None);
        }
        let features = self.undetermined(&self.context.whole, &features, false)?;
        Ok(FeatureList::new(&features).map(|features| Warning::Collinear { features }))
    }

    /// Whether some term of the linear predictor differs far more between rows than their sum does.
    fn has_cancelling_terms(&self) -> bool {
        let (x, rows) = (self.context.data.x, self.context.whole.thinned(16).rows);
        let range = |values: &[f64]| {
            values.iter().fold(f64::MIN, |a, &b| a.max(b))
                - values.iter().fold(f64::MAX, |a, &b| a.min(b))
        };
        let whole = range(&self.estimate.predictor(x, &rows));
        let mut terms = self.estimate.features.iter().zip(&self.estimate.coefs);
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
        let Context { data, control, .. } = self.context;
        let StandardizedColumns { mut design, features: varying, units } =
            StandardizedColumns::new(self.spec, data, sample, features, control)?;
        let columns = (0..design.columns()).collect();
        let basis = Basis::install(&mut design, columns, &sample.weights, control)?;
        let first = usize::from(self.spec.settings.fit_intercept);
        let rounding = |column: usize| match column.checked_sub(first) {
            Some(slot) => {
                last_digit(&sample.gather(data.x.column(varying[slot]))) / units[slot].scale
            }
            None => 0.0,
        };
        let collinear = basis.iter().flat_map(|basis| basis.collinear(rounding));
        let collinear: Vec<usize> = collinear.collect();
        let is_undetermined = |j: &usize| match varying.binary_search(j) {
            Ok(slot) => collinear.contains(&(first + slot)),
            Err(_) => constant,
        };
        Ok(features.iter().copied().filter(is_undetermined).collect())
    }

    pub(super) fn spiky_features(&self) -> Result<Option<Warning>> {
        let (settings, data) = (&self.spec.settings, &self.context.data);
        let selects = settings.l1_ratio > 0.0 && !self.is_empty();
        if !selects
            || self.spec.standardization() != Method::Robust
            || settings.scaling != Scaling::Robust
            || (settings.automatic.scaling && self.choice != Choice::Given)
        {
            return Ok(None);
        }
        let sample = self.context.whole.thinned(MOST_ROWS);
        // Far values in flagged rows are outliers, which the scale is meant to ignore.
        let regular = sample.only(|row| !self.diagnostics.outliers[row]);
        let chosen: Vec<usize> =
            self.estimate.features.iter().copied().filter(|&j| self.is_penalized(j)).collect();
        let mut spiky = Vec::new();
        for &j in &chosen {
            self.context.control.check()?;
            if spikiness(self.spec, data, j, (&regular, &sample)) > SPIKY {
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
