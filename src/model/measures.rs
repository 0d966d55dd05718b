//! The measures behind Python's `score` and `deviance_residuals`.

use ndarray::{Array1, ArrayView1};

use super::prediction::Prediction;
use crate::data::dataset::Dataset;
use crate::data::distribution::Distribution;
use crate::error::{Result, require_finite, require_length};

impl Prediction<'_> {
    pub(crate) fn deviance_residuals(&self, y: ArrayView1<'_, f64>) -> Result<Array1<f64>> {
        let family = self.checked_family(y)?;
        let residual = |row| family.deviance_residual(y[row], self.eta(row), self.trials(row));
        Ok(Array1::from_shape_fn(y.len(), residual))
    }

    /// The share of the deviance of the best constant that the model explains. The `weights` sum to 1.
    pub(crate) fn explained_deviance(
        &self,
        y: ArrayView1<'_, f64>,
        weights: ArrayView1<'_, f64>,
    ) -> Result<f64> {
        let family = self.checked_family(y)?;
        require_length("sample_weight", y.len(), weights.len())?;
        let mean = |of_row: &dyn Fn(usize) -> f64| -> f64 {
            let rows = (0..y.len()).filter(|&row| weights[row] > 0.0);
            rows.map(|row| weights[row] * of_row(row)).sum()
        };
        let deviance =
            |row: usize, eta: f64| family.deviance_residual(y[row], eta, self.trials(row)).powi(2);
        // The best constant is where the score changes its sign.
        let (mut low, mut high) = (-250.0, 250.0);
        for _ in 0..45 {
            let middle = f64::midpoint(low, high);
            let score = mean(&|row| {
                let fit = family.moments(middle + self.offset(row), self.trials(row));
                let slope = match family.has_trials() {
                    true => family.variance_terms(self.trials(row)).0.recip(),
                    false => fit.information / fit.mean,
                };
                (y[row] - fit.mean) * slope
            });
            (low, high) = if score > 0.0 { (middle, high) } else { (low, middle) };
        }
        let null = mean(&|row| deviance(row, low + self.offset(row)));
        let left = mean(&|row| deviance(row, self.eta(row)));
        Ok(if null > 1e-12 { 1.0 - left / null } else { f64::from(left <= 1e-12) })
    }

    fn checked_family(&self, y: ArrayView1<'_, f64>) -> Result<Distribution> {
        self.require_one_predictor("to have a deviance")?;
        require_length("y", self.len(), y.len())?;
        require_finite("y", y)?;
        let (family, trials) =
            (self.model.distribution().unwrap_or_default(), self.trials.map(ArrayView1::reborrow));
        family.check_response(&Dataset { trials, ..Dataset::without_features(y) })?;
        Ok(family)
    }
}
