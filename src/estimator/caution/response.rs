//! Faults of the response and the row weights.

use super::Examined;
use crate::estimator::session::Session;
use crate::estimator::settings::{Kind, Spec};
use crate::estimator::ties::Ties;
use crate::estimator::warning::{Warning, breakdown_for_ties};

/// From this share of zero counts on, an MT fit tends to the mean 0 and rejects all other rows.
const ZERO_SHARE: f64 = 0.8;
/// A count within this of a whole number has only been rounded in arithmetic or storage.
const ROUNDING: f64 = 1e-4;

impl Session<'_> {
    /// `fit` is absent for a path.
    pub fn response_warnings(&self, spec: &Spec, fit: Option<&Examined<'_, '_>>) -> Vec<Warning> {
        let heavy = self.heavy_row(spec);
        // Ties that are all one heavy row are better named as that.
        let ties = self.ties.filter(|ties| {
            !matches!(heavy, Some(Warning::HeavyRow { share, .. }) if share > ties.share - 1e-9)
        });
        let response = match spec.settings.kind {
            Kind::Mt => [self.fractional_counts(spec), self.mostly_zeros()],
            _ => [ties.and_then(|ties| self.tied_response(spec, ties, fit)), None],
        };
        response.into_iter().chain([heavy]).flatten().collect()
    }

    /// The share of the weight on the rows that meet `condition`.
    fn share_of(&self, condition: impl Fn(usize) -> bool) -> f64 {
        let rows = self.whole.rows.iter().zip(&self.whole.weights);
        rows.filter(|row| condition(*row.0)).map(|row| row.1).sum()
    }

    fn mostly_zeros(&self) -> Option<Warning> {
        let share = self.share_of(|row| self.data.y[row] == 0.0);
        (share >= ZERO_SHARE).then_some(Warning::MostlyZeros { share })
    }

    fn fractional_counts(&self, spec: &Spec) -> Option<Warning> {
        let (distribution, y) = (spec.settings.distribution, self.data.y);
        // Relative to a small value, which may be a rate, but never more than `ROUNDING`.
        let share =
            self.share_of(|row| (y[row] - y[row].round()).abs() > ROUNDING * y[row].min(1.0));
        (distribution.shape().is_none() && share > 0.0)
            .then_some(Warning::FractionalCounts { share, distribution })
    }

    fn tied_response(
        &self,
        spec: &Spec,
        ties: Ties,
        fit: Option<&Examined<'_, '_>>,
    ) -> Option<Warning> {
        let (Ties { value, share }, breakdown) = (ties, spec.settings.breakdown);
        let rejects_the_others = fit.is_some_and(|fit| {
            let flagged = |row| self.data.y[row] != value && fit.diagnostics.outliers[row];
            self.share_of(flagged) > (1.0 - share) / 2.0
        });
        let drawn = match spec.settings.kind {
            _ if share > 1.0 - 1e-9 => true,
            Kind::LeastSquares => false,
            // Folds have a higher breakdown point, and near it the constant has a small scale.
            Kind::Pense | Kind::Pensem => {
                breakdown > breakdown_for_ties(share)
                    && (rejects_the_others || share > 1.0 - 1.5 * breakdown)
            }
            _ => rejects_the_others || (fit.is_none() && share > 0.5 + 1e-9),
        };
        drawn.then_some(Warning::TiedResponse { value, share })
    }

    fn heavy_row(&self, spec: &Spec) -> Option<Warning> {
        let limit = match spec.settings.kind {
            Kind::LeastSquares => return None,
            Kind::Pense | Kind::Pensem => spec.settings.breakdown,
            _ => 0.5,
        };
        // Without weights, many equal rows are what discrete data look like.
        self.data.sample_weight?;
        let rows = self.whole.rows.iter().zip(&self.whole.weights);
        let (&row, &share) = rows.max_by(|a, b| a.1.total_cmp(b.1))?;
        // Among very few rows, each is past the limit whatever its weight.
        let unequal = self.whole.weights.iter().any(|&weight| weight < share);
        (share > limit && unequal).then_some(Warning::HeavyRow { row, share })
    }
}
