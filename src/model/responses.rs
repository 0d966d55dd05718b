//! From linear predictors to responses, and how far given responses are from those.

use ndarray::{Array1, Array2, ArrayView1, ArrayViewMut1};

use super::Model;
use super::prediction::Prediction;
use crate::data::dataset::within_bound;
use crate::data::distribution::Distribution;
use crate::error::{Result, require, require_length};

/// The position of the first of the highest scores.
pub(super) fn likeliest(scores: impl Iterator<Item = f64>) -> usize {
    let best = scores.enumerate().reduce(|best, next| if next.1 > best.1 { next } else { best });
    best.map_or(0, |best| best.0)
}

/// Turns the scores of the classes into the logs of their probabilities.
pub(crate) fn log_softmax(mut scores: ArrayViewMut1<'_, f64>) {
    let best = likeliest(scores.iter().copied());
    let top = scores[best];
    scores.mapv_inplace(|score| (score - top).max(f64::MIN));
    let others = scores.iter().enumerate().filter(|class| class.0 != best);
    scores -= others.map(|class| class.1.exp()).sum::<f64>().ln_1p();
}

impl Model {
    /// The typical or the mean response at one linear predictor.
    pub(crate) fn response(&self, eta: f64, trials: f64) -> f64 {
        self.distribution().map_or_else(|| self.to_response(eta), |family| family.mean(eta, trials))
    }

    /// A value on the [scale of the model](Self::response_scale) in the units of the response.
    pub fn to_response(&self, value: f64) -> f64 {
        self.contents.additive().map_or(value, |additive| additive.median(value))
    }

    /// The distribution of a new row's response about its mean. It is the model's own, except that
    /// overdispersed Poisson counts are negative binomial.
    pub(crate) fn predictive_distribution(&self) -> Option<Distribution> {
        let found =
            self.contents.selection().and_then(|selection| selection.predictive_distribution);
        found.or(self.distribution())
    }

    /// The logs of the weights by which a default classifier has multiplied the odds of its classes.
    pub(crate) fn log_class_weights(&self) -> Array1<f64> {
        let fit = self.contents.fit.as_ref().filter(|fit| fit.selection.is_some());
        let weight = |class: usize| fit.and_then(|fit| fit.class_weights.get(class).copied());
        let classes = self.contents.class_count().unwrap_or(2);
        Array1::from_shape_fn(classes, |class| weight(class).map_or(0.0, f64::ln))
    }
}

impl Prediction<'_> {
    /// Whether each row is an outlier by the rule of the fit, which is that its residual is outside the
    /// [`outlier_bounds`](crate::Diagnostics::outlier_bounds). So is a row in a remote segment. Classes are numbered from 0, and of more
    /// than two each also has bounds against the rest. A response that the model cannot have, such as
    /// a negative count, is an outlier, and NaN is none.
    pub fn outliers(&self, y: ArrayView1<'_, f64>) -> Result<Array1<bool>> {
        self.censored_outliers(y, Array1::zeros(y.len()).view())
    }

    /// The same for responses that may be only bounds, as in [`Dataset::censored`](crate::Dataset::censored).
    pub fn censored_outliers(
        &self,
        y: ArrayView1<'_, f64>,
        sides: ArrayView1<'_, f64>,
    ) -> Result<Array1<bool>> {
        let (residuals, noise) = self.residuals(y, sides)?;
        self.flags(y, &residuals, &noise)
    }

    /// By row, its residual as a fit records it, and the SD of that over a typical row's.
    pub(crate) fn residuals(
        &self,
        y: ArrayView1<'_, f64>,
        sides: ArrayView1<'_, f64>,
    ) -> Result<(Vec<f64>, Vec<f64>)> {
        require_length("y", self.len(), y.len())?;
        require_length("censored", self.len(), sides.len())?;
        let errors = self.model.require_errors("outlier flags")?;
        let Some(family) = self.model.predictive_distribution() else {
            return Ok((self.of_amounts(y, sides), self.relative_noise_at(errors.residual_sd)?));
        };
        let expected = "absent unless the family is linear";
        require(sides.iter().all(|&side| side == 0.0), "censored", expected, "values")?;
        let log_weights = self.model.log_class_weights();
        let residuals = (0..y.len()).map(|row| self.residual(family, &log_weights, row, y[row]));
        Ok((residuals.collect(), vec![1.0; y.len()]))
    }

    /// Whether each row is an outlier, given its response, its residual and its relative `noise`.
    pub(crate) fn flags(
        &self,
        y: ArrayView1<'_, f64>,
        residuals: &[f64],
        noise: &[f64],
    ) -> Result<Array1<bool>> {
        let errors = self.model.require_errors("outlier flags")?;
        // A bound may be the residual of a training row, which must not round to its far side.
        let [low, high] = errors.outlier_bounds;
        let (low, high) = (low - 1e-12 * low.abs(), high + 1e-12 * high.abs());
        let is_remote = self.model.by_row(&self.input, |block| {
            let mut is_remote = vec![false; block.rows.len()];
            let rows = block.segments().filter(|found| found.0.is_remote).flat_map(|found| found.1);
            rows.for_each(|&row| is_remote[row] = true);
            is_remote
        })?;
        let is_outside =
            |row: usize| is_remote[row] || !(low..=high).contains(&(residuals[row] / noise[row]));
        let is_outlier = |row: usize| {
            !y[row].is_nan() && (is_outside(row) || self.is_doubted_by_a_class(row, y[row]))
        };
        Ok(Array1::from_shape_fn(y.len(), is_outlier))
    }

    /// What the fit would have recorded as the fitted value of each row. With more than two classes
    /// that depends on the label, so there is a column for each.
    pub(crate) fn as_fitted(&self) -> Array2<f64> {
        if self.model.distribution() != Some(Distribution::Binomial) {
            return self.values().insert_axis(ndarray::Axis(1));
        }
        let log_weights = self.model.log_class_weights();
        let classes = if self.model.contents.has_many_classes() { log_weights.len() } else { 1 };
        let mut fitted = Array2::zeros((self.len(), classes));
        for (row, mut fitted) in fitted.rows_mut().into_iter().enumerate() {
            let logs = self.unweighted_log_probabilities(row, &log_weights);
            fitted.assign(&logs.slice(ndarray::s![logs.len() - classes..]).exp());
        }
        fitted
    }

    /// With more than two classes: whether the label looks wrong to any one class against the rest.
    fn is_doubted_by_a_class(&self, row: usize, label: f64) -> bool {
        let selection = self.model.contents.selection();
        let Some(selection) = selection.filter(|found| !found.class_bounds.is_empty()) else {
            return false;
        };
        let logs = self.unweighted_log_probabilities(row, &self.model.log_class_weights());
        selection.class_bounds.iter().enumerate().any(|(class, &(low, high))| {
            if label == class as f64 {
                (-2.0 * logs[class]).sqrt() > high
            } else {
                -(-2.0 * (-logs[class].exp()).ln_1p()).sqrt() < low
            }
        })
    }

    /// The residuals of a linear model, on its own scale.
    fn of_amounts(&self, y: ArrayView1<'_, f64>, sides: ArrayView1<'_, f64>) -> Vec<f64> {
        let additive = self.model.contents.additive();
        let scale = additive.map(|additive| additive.scale).unwrap_or_default();
        let residual = |(row, &eta): (usize, &f64)| {
            let side = match sides[row] {
                0.0 => additive.map_or(0.0, |additive| additive.side_of(y[row])),
                given => given,
            };
            within_bound(eta, scale.apply(y[row]), side) - eta
        };
        self.linear[0].iter().enumerate().map(residual).collect()
    }

    /// By row, the SD of its error over a typical row's, which is `usual_sd`. Gaps add to it.
    pub(crate) fn relative_noise_at(&self, usual_sd: f64) -> Result<Vec<f64>> {
        self.model.by_row(&self.input, |block| {
            let rows = block.relative_noise(&self.linear[0]).into_iter().zip(block.excusing_sds());
            rows.map(|(noise, sd)| if sd > 0.0 { noise.hypot(sd / usual_sd) } else { noise })
                .collect()
        })
    }

    /// The log probability of each class in one row, before the classes were given their weights.
    pub(super) fn unweighted_log_probabilities(
        &self,
        row: usize,
        log_weights: &Array1<f64>,
    ) -> Array1<f64> {
        let mut logs = Array1::from_iter(self.class_scores(row)) - log_weights;
        log_softmax(logs.view_mut());
        logs
    }

    /// The deviance residual of a row before any class weights. NaN if `y` is impossible.
    fn residual(&self, family: Distribution, log_weights: &Array1<f64>, row: usize, y: f64) -> f64 {
        if self.model.contents.has_many_classes() {
            let is_class = y.fract() == 0.0 && (0.0..log_weights.len() as f64).contains(&y);
            return match self.model.contents.grades() {
                _ if !is_class => f64::NAN,
                Some(grades) => grades.thresholds.residual(grades.ranks[y as usize], self.eta(row)),
                None => {
                    (-2.0 * self.unweighted_log_probabilities(row, log_weights)[y as usize]).sqrt()
                }
            };
        }
        let (eta, trials) = (self.eta(row) - (log_weights[1] - log_weights[0]), self.trials(row));
        if family.allows(y, trials) { family.deviance_residual(y, eta, trials) } else { f64::NAN }
    }
}
