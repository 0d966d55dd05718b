//! Faults of a generalized linear model: overdispersion and separation.

use super::Checks;
use crate::data::distribution::Distribution;
use crate::data::estimate::Estimate;
use crate::data::sample::Sample;
use crate::error::Result;
use crate::family::outliers::clear_dispersion;
use crate::report::warning::{FeatureList, Warning};

/// Every label is at an end of its range, so it has to be fitted this closely to count as such.
const SURE: f64 = 0.02;

impl Checks<'_, '_> {
    pub(super) fn overdispersed(&self, distribution: Distribution) -> Result<Option<Warning>> {
        let whole = &self.context.whole;
        let mut dispersion =
            self.dispersion(distribution, self.estimate, self.diagnostics.degrees_of_freedom)?;
        if dispersion.is_some()
            && self.alpha > 0.0
            && let Some(features) = self.features_for_refit(whole)?
        {
            let refit = self.unshrunken(whole, &features)?;
            let other = self.dispersion(distribution, &refit, features.len() as f64 + 1.0)?;
            dispersion = dispersion.zip(other).map(|(own, other)| own.min(other));
        }
        Ok(dispersion.map(|dispersion| Warning::Overdispersed { dispersion, distribution }))
    }

    fn dispersion(
        &self,
        distribution: Distribution,
        estimate: &Estimate,
        freedom: f64,
    ) -> Result<Option<f64>> {
        let (context, eta) = (self.context, estimate.full_predictor(self.context.data.x));
        clear_dispersion(
            context,
            &context.whole,
            distribution,
            (&eta, freedom),
            self.spec.settings.seed,
        )
    }

    /// A row at an end of its range, and fitted towards that end, is only ever fitted better by a
    /// larger coefficient. Features that the other rows do not determine are therefore unbounded.
    pub(super) fn separated(&self, distribution: Distribution) -> Result<Option<Warning>> {
        let data = &self.context.data;
        let binary = distribution.is_binary(data);
        let at_end = |row: usize| {
            let (y, trials, fitted) =
                (data.y[row], data.trials_of(row), self.diagnostics.fitted[row]);
            match distribution {
                _ if binary => (y - fitted).abs() < SURE,
                _ if distribution.has_trials() => {
                    y == if 2.0 * fitted < trials { 0.0 } else { trials }
                }
                _ => y == 0.0,
            }
        };
        let mut kept = self.context.whole.rows.clone();
        kept.retain(|&row| self.diagnostics.weights[row] > 0.0);
        let inside: Vec<usize> = kept.iter().copied().filter(|&row| !at_end(row)).collect();
        let chosen = &self.estimate.features;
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
