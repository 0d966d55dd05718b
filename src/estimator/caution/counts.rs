//! Faults of a generalized linear model: overdispersion and separation.

use super::Examined;
use crate::error::Result;
use crate::estimator::data::Sample;
use crate::estimator::job::predictor;
use crate::estimator::settings::Point;
use crate::estimator::warning::{FeatureList, Warning};
use crate::loss::mt::Distribution;
use crate::robust::univariate::{core_scale, equal_weights};

/// Residuals may be this many times their expected size, and three standard errors more.
const TOLERATED: f64 = 1.2;
const DRAWS: f64 = 2000.0;

impl Examined<'_, '_> {
    pub(super) fn overdispersed(&self) -> Result<Option<Warning>> {
        let whole = &self.session.whole;
        let mut dispersion = self.dispersion(self.point, self.diagnostics.degrees_of_freedom)?;
        if dispersion.is_some()
            && self.alpha > 0.0
            && let Some(features) = self.features_for_refit(whole)?
        {
            let refit = self.unshrunken(whole, &features)?;
            let other = self.dispersion(&refit, features.len() as f64 + 1.0)?;
            dispersion = dispersion.zip(other).map(|(own, other)| own.min(other));
        }
        let distribution = self.spec.settings.distribution;
        Ok(dispersion.map(|dispersion| Warning::Overdispersed { dispersion, distribution }))
    }

    /// The variance of the regular deviance residuals over that of simulated ones, if it is
    /// clearly too large.
    fn dispersion(&self, point: &Point, freedom: f64) -> Result<Option<f64>> {
        let (data, whole) = (&self.session.data, &self.session.whole);
        let eta = predictor(point, data.x, &(0..data.y.len()).collect::<Vec<_>>());
        let residual = |&row: &usize| {
            let (eta, trials) = (eta[row] + data.offset_of(row), data.trials_of(row));
            self.spec.settings.distribution.deviance_residual(data.y[row], eta, trials)
        };
        let observed: Vec<f64> = whole.rows.iter().map(residual).collect();
        let simulated = self.session.simulated_residuals(self.spec, |row| eta[row], DRAWS)?;
        let expected = core_scale(&simulated, &equal_weights(simulated.len()));
        let spare = (whole.size - freedom).max(1.0);
        let ratio = core_scale(&observed, &whole.weights) / expected * (whole.size / spare).sqrt();
        let limit = TOLERATED + 3.0 / (2.0 * spare.min(DRAWS)).sqrt();
        Ok((ratio > limit && ratio.is_finite()).then_some(ratio * ratio))
    }

    /// A row at an end of its range, and fitted towards that end, is only ever fitted better by a
    /// larger coefficient. Features that the other rows do not determine are therefore unbounded.
    pub(super) fn separated(&self) -> Result<Option<Warning>> {
        let (data, distribution) = (&self.session.data, self.spec.settings.distribution);
        let at_end = |row: usize| {
            let (y, trials, fitted) =
                (data.y[row], data.trials_of(row), self.diagnostics.fitted[row]);
            match distribution {
                Distribution::Binomial => y == if 2.0 * fitted < trials { 0.0 } else { trials },
                _ => y == 0.0,
            }
        };
        let mut kept = self.session.whole.rows.clone();
        kept.retain(|&row| self.diagnostics.weights[row] > 0.0);
        let inside: Vec<usize> = kept.iter().copied().filter(|&row| !at_end(row)).collect();
        let chosen = &self.point.features;
        let features = if inside.len() == kept.len() {
            Vec::new()
        } else if inside.is_empty() {
            chosen.clone()
        } else if self.alpha > 0.0 && inside.len() <= 2 * chosen.len() {
            // So few rows could not determine the features in any case.
            Vec::new()
        } else {
            let undetermined = |rows| self.undetermined(&Sample::plain(data, rows), chosen, true);
            let mut features = undetermined(inside)?;
            if !features.is_empty() {
                let anyway = undetermined(kept)?;
                features.retain(|j| !anyway.contains(j));
            }
            features
        };
        Ok(FeatureList::new(&features).map(|features| Warning::Separated { features }))
    }
}
