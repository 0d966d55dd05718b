//! Confidence intervals of the coefficients, and prediction intervals of new rows.
//!
//! With `q` the quantile of a t distribution, a linear model's prediction interval is
//!
//! ```text
//! eta +- q * sqrt((spread * tails * noise)^2 + added^2)
//! ```
//!
//! on the model's scale. `spread` is the SD of a typical row's error with the error of the estimate,
//! `noise` is the row's relative SD, and `tails` allows for heavy tails. Gaps, unseen levels and values
//! beyond the training range bring the `added` SD. With the log link the interval
//! is that of the predictive distribution, whose variance is raised by the same sources.

use ndarray::{Array2, Array3};

use super::Model;
use super::evaluation::Block;
use super::fit_summary::Errors;
use super::prediction::Prediction;
use crate::data::distribution::Distribution;
use crate::data::estimate::representable;
use crate::data::quantiles::{
    extreme_value_quantiles, normal_quantile, response_quantile, student_quantile,
};
use crate::error::{Error, Result, require};

impl Model {
    /// By linear predictor, for its intercept and then each coefficient: the lower and the upper limit.
    ///
    /// For an adaptive fit they are conditional on the chosen features. The limits of the default
    /// estimators include the doubt about which features belong. Other penalized fits have none.
    pub fn confidence_intervals(&self, level: f64) -> Result<Array3<f64>> {
        let absent = "this fit has no covariance: only unpenalized fits (alpha=0), adaptive fits and \
                      the default estimators have one, and only if their features are fewer than the \
                      rows and not collinear";
        let of_ridge = "this model is a ridge on all features, whose coefficients have no intervals; \
                        force the features whose effects you need";
        let is_ridge = self.contents.selection().is_some_and(|found| found.ridge_lead.is_some());
        let absent = if is_ridge { of_ridge } else { absent };
        let errors = self.standard_errors().ok_or_else(|| Error::Degenerate(absent.into()))?;
        let (predictors, quantile) = (&self.contents.predictors, self.quantile(level)?);
        let limit = |(class, place, side): (usize, usize, usize)| {
            let predictor = &predictors[class];
            let estimate = place.checked_sub(1).map_or(predictor.intercept, |j| predictor.coef[j]);
            estimate + [-quantile, quantile][side] * errors[class][place]
        };
        Ok(Array3::from_shape_fn((predictors.len(), 1 + self.contents.width(), 2), limit))
    }

    pub(crate) fn standard_errors(&self) -> Option<&[Vec<f64>]> {
        self.contents.errors()?.standard_errors.as_deref()
    }

    /// The half width of an interval at `level`, in standard errors.
    pub(crate) fn quantile(&self, level: f64) -> Result<f64> {
        require_level(level)?;
        let Errors { sample_size, degrees_of_freedom, .. } = self.require_errors("intervals")?;
        Ok(student_quantile((1.0 - level) / 2.0, (sample_size - degrees_of_freedom).max(1.0)))
    }

    pub(super) fn require_errors(&self, purpose: &str) -> Result<&Errors> {
        self.contents.errors().ok_or_else(|| {
            Error::Degenerate(format!(
                "{purpose} need the training data, which this model was not described on: pass X and y \
                 to at_penalty, or refit it"
            ))
        })
    }

    /// Whether its `prediction_scale` comes from held-out rows, and so has the error of the estimate.
    pub(crate) fn is_cross_validated(&self) -> bool {
        let tuning = self.contents.fit.as_ref().and_then(|fit| fit.tuning.as_ref());
        self.contents.selection().is_some()
            || tuning.is_some_and(|tuning| tuning.scores[0].holdout_scale.is_some())
    }

    /// The held-out scale is that of the errors' core, which has lighter tails than they do.
    fn tail_factor(&self, level: f64) -> f64 {
        let selection =
            self.contents.selection().filter(|_| self.contents.domain().noise.is_some());
        let Some(freedom) = selection.map(|selection| selection.error_freedom) else { return 1.0 };
        let tail = (1.0 - level) / 2.0;
        let ratio = student_quantile(tail, freedom.min(1e9)) / normal_quantile(tail);
        (ratio / (1.0 + 0.9 / freedom)).max(1.0)
    }

    /// By row, the SD that its error would have if its noise were typical.
    fn spreads(&self, errors: &Errors, block: &Block<'_>) -> Vec<f64> {
        let constant = |spread: f64| vec![spread; block.rows.len()];
        match (self.contents.selection(), &errors.covariance) {
            (Some(selection), _) => match &selection.prediction_covariance {
                Some(matrix) => self.root_of_form(matrix, block),
                None if errors.residual_sd > 0.0 && selection.censored_rows > 0 => {
                    constant(errors.prediction_scale.max(errors.residual_sd))
                }
                // The rounding errors of an exact fit must not fall outside its intervals.
                None => constant(errors.prediction_scale.max(errors.outlier_bounds[1] / 3.0)),
            },
            (None, Some(matrix)) if !self.is_cross_validated() => {
                let of_estimate = self.root_of_form(matrix, block).into_iter();
                of_estimate.map(|sd| errors.prediction_scale.hypot(sd)).collect()
            }
            (None, _) => constant(errors.prediction_scale),
        }
    }

    /// By row, the root of `z' matrix z`, where `z` is 1 followed by the chosen features.
    fn root_of_form(&self, matrix: &[Vec<f64>], block: &Block<'_>) -> Vec<f64> {
        let ones = vec![1.0; block.rows.len()];
        let chosen = self.usage.lines[0].iter().map(|line| block.x.column_at(line.0));
        let z = Vec::from_iter([&ones[..]].into_iter().chain(chosen));
        let (mut totals, mut products) = (vec![0.0; ones.len()], vec![0.0; ones.len()]);
        for (entries, left) in matrix.iter().zip(&z) {
            products.fill(0.0);
            for (entry, right) in entries.iter().zip(&z) {
                products.iter_mut().zip(*right).for_each(|(product, x)| *product += entry * x);
            }
            for ((total, product), x) in totals.iter_mut().zip(&products).zip(*left) {
                *total += product * x;
            }
        }
        totals.into_iter().map(|total: f64| representable(total).abs().sqrt()).collect()
    }
}

impl Prediction<'_> {
    /// For each row, the lower and the upper limit of its response at `level`, if the row is no outlier.
    /// Linear models have them, and the default regressors of any family.
    ///
    /// ```
    /// use steadfit::ndarray::{Array1, Array2};
    /// use steadfit::{Dataset, SteadyRegressor};
    ///
    /// let noise = |i: usize| ((i * i) as f64).sin();
    /// let x = Array2::from_shape_fn((200, 3), |(i, j)| noise(3 * i + j));
    /// let y = Array1::from_shape_fn(200, |i| 3.0 * x[(i, 0)] + noise(1000 + i));
    ///
    /// let model = SteadyRegressor::new().fit(&Dataset::new(x.view(), y.view()))?.model;
    /// let limits = model.predict_rows(x.view())?.intervals(0.9)?;
    /// assert!((0..200).filter(|&i| limits[(i, 0)] < y[i] && y[i] < limits[(i, 1)]).count() > 170);
    /// # Ok::<(), steadfit::Error>(())
    /// ```
    pub fn intervals(&self, level: f64) -> Result<Array2<f64>> {
        require_level(level)?;
        let errors = self.model.require_errors("prediction intervals")?;
        let limits = match self.model.predictive_distribution() {
            None => self.linear_limits(errors, level)?,
            Some(family) => {
                let is_known = !family.has_trials() && self.model.contents.selection().is_some();
                let expected = "linear, or of a default regressor, to give prediction intervals";
                require(is_known, "the model", expected, "another")?;
                self.quantiles(family, errors, level)?
            }
        };
        Ok(limits.into())
    }

    fn linear_limits(&self, errors: &Errors, level: f64) -> Result<Vec<[f64; 2]>> {
        let (model, linear) = (self.model, &self.linear[0]);
        let (quantile, tails) = (model.quantile(level)?, model.tail_factor(level));
        // The bounds lie about the middle of the residuals, which a quantile's fit is not at.
        let [low, high] = errors.outlier_bounds;
        let skew = model.contents.selection().and_then(|selection| selection.is_short_above);
        let shift = if low == -high || skew.is_some() { 0.0 } else { f64::midpoint(low, high) };
        let quantiles = skew.map_or([-quantile, quantile], |is_short_above| {
            extreme_value_quantiles((1.0 - level) / 2.0, if is_short_above { 1.0 } else { -1.0 })
        });
        model.by_row(&self.input, |block| {
            let (spreads, noise) = (model.spreads(errors, block), block.relative_noise(linear));
            let added = block.added_sds();
            let limits = |(place, row): (usize, usize)| {
                let sd = (spreads[place] * tails * noise[place]).hypot(added[place]);
                let margins = quantiles.map(|quantile| representable(quantile * sd));
                margins.map(|margin| model.to_response(representable(linear[row] + shift + margin)))
            };
            block.rows.clone().enumerate().map(limits).collect()
        })
    }

    fn quantiles(
        &self,
        family: Distribution,
        errors: &Errors,
        level: f64,
    ) -> Result<Vec<[f64; 2]>> {
        let added = self.model.by_row(&self.input, |block| block.added_sds())?;
        let limits = |(row, sd): (usize, &f64)| {
            let mean = family.mean(self.eta(row), 1.0);
            // Both parts are variances over the square of the mean.
            let of_family = errors.prediction_scale.powi(2) * family.relative_variance(mean);
            let variance = of_family + (sd * sd).min(3.0).exp_m1();
            [1.0 - level, 1.0 + level]
                .map(|twice| response_quantile(family, mean, variance, twice / 2.0))
        };
        Ok(added.iter().enumerate().map(limits).collect())
    }
}

fn require_level(level: f64) -> Result<()> {
    require(level > 0.0 && level < 1.0, "level", "between 0 and 1", level)
}
