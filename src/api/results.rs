//! What fits return.

use ndarray::{Array1, Array2, ArrayView2};

use crate::cells::SuspectCell;
use crate::data::distribution::Distribution;
use crate::data::estimate::Estimate;
use crate::error::Result;
use crate::model::Model;
use crate::model::fit_summary::SparseFit;
use crate::model::record::RowRecord;
use crate::model::tuning::{Score, UsedSettings};
use crate::report::diagnostics::Diagnostics;
use crate::report::warning::Warning;
use crate::steady::observations::WeightType;

/// A fit at one penalty.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
#[must_use]
pub struct Fit {
    /// The part that predicts, and that can be stored.
    pub model: Model,
    /// The penalty.
    pub alpha: f64,
    /// The share of the lasso in the penalty.
    pub l1_ratio: f64,
    /// The family's residual scale, in the units of `y`; 1 in a generalized linear model.
    pub scale: f64,
    /// The minimum found, on the standardized scale unless standardization is off.
    pub objective: f64,
    /// Newton steps on the last leg to this minimum.
    pub n_iter: usize,
    /// Whether the tolerance was met.
    pub converged: bool,
    /// What the fit says about the rows and about its own precision.
    pub diagnostics: Diagnostics,
    /// What the caller should know before trusting the fit. Usually empty.
    pub warnings: Vec<Warning>,
}

/// Fits at descending penalties. Each array has one entry, or row, per penalty.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
#[must_use]
pub struct Path {
    /// The penalties.
    pub alphas: Array1<f64>,
    /// The coefficients.
    pub coefs: Array2<f64>,
    /// The intercepts.
    pub intercepts: Array1<f64>,
    /// As [`Fit::scale`].
    pub scales: Array1<f64>,
    /// As [`Fit::objective`].
    pub objectives: Array1<f64>,
    /// As [`Fit::n_iter`].
    pub n_iter: Array1<usize>,
    /// As [`Fit::converged`].
    pub converged: Array1<bool>,
    /// As [`Score::skimmed`]; never true outside tuning.
    pub skimmed: Array1<bool>,
    /// As [`Fit::warnings`].
    pub warnings: Vec<Warning>,
}

impl Path {
    pub(crate) fn new(
        alphas: &[f64],
        estimates: &[&Estimate],
        n_features: usize,
        warnings: Vec<Warning>,
    ) -> Self {
        let mut coefs = Array2::zeros((estimates.len(), n_features));
        for (mut row, estimate) in coefs.rows_mut().into_iter().zip(estimates) {
            estimate.features.iter().zip(&estimate.coefs).for_each(|(&j, &coef)| row[j] = coef);
        }
        let unconverged = Warning::unconverged(estimates.iter().map(|estimate| estimate.converged));
        Self {
            alphas: alphas.to_vec().into(),
            coefs,
            intercepts: estimates.iter().map(|estimate| estimate.intercept).collect(),
            scales: estimates.iter().map(|estimate| estimate.scale).collect(),
            objectives: estimates.iter().map(|estimate| estimate.objective).collect(),
            n_iter: estimates.iter().map(|estimate| estimate.steps).collect(),
            converged: estimates.iter().map(|estimate| estimate.converged).collect(),
            skimmed: Array1::default(estimates.len()),
            warnings: warnings.into_iter().chain(unconverged).collect(),
        }
    }
}

#[cfg(feature = "python")]
impl Path {
    pub(crate) fn points(&self) -> Vec<crate::model::tuning::PathPoint> {
        let point = |at: usize| crate::model::tuning::PathPoint {
            alpha: self.alphas[at],
            fit: Estimate::from_dense(self.intercepts[at], self.coefs.row(at).iter().copied())
                .into(),
            scale: self.scales[at],
            objective: self.objectives[at],
            iterations: self.n_iter[at],
            converged: self.converged[at],
            skimmed: self.skimmed[at],
        };
        (0..self.alphas.len()).map(point).collect()
    }
}

/// The outcome of tuning.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
#[must_use]
pub struct Tuned {
    /// The chosen fit.
    pub fit: Fit,
    /// The path that it lies on.
    pub path: Path,
    /// One entry per point of the grid.
    pub scores: Vec<Score>,
    /// Which of `scores` was chosen.
    pub chosen: usize,
    /// The penalty weights of an adaptive fit.
    pub penalty_weights: Option<Array1<f64>>,
    /// The settings of the fit, among them those that tuning has chosen.
    pub settings: UsedSettings,
    /// Some rows, and their linear predictors when they were held out.
    pub(crate) held_out: (Vec<usize>, Vec<f64>),
}

/// What [`SteadyRegressor`](crate::SteadyRegressor) or
/// [`SteadyClassifier`](crate::SteadyClassifier) found.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
#[must_use]
pub struct SteadyFit {
    /// The part that predicts, and that can be stored.
    pub model: Model,
    /// For each feature, the probability that it has an effect. Near copies share theirs.
    pub inclusion_probabilities: Array1<f64>,
    /// Of the intercept, then of every feature, with the doubt about which features belong. `None`
    /// if they overflow, and with more than two classes.
    pub standard_errors: Option<Array1<f64>>,
    /// With more than two classes, a row of those for each. `None` beyond 2,000 chosen coefficients.
    pub class_standard_errors: Option<Array2<f64>>,
    /// That of a new row's response about its mean. It is the model's own, except that overdispersed
    /// Poisson counts are negative binomial.
    pub predictive_distribution: Option<Distribution>,
    /// With `z` as 1 followed by a new row's chosen features, `z' matrix z` is the variance of its
    /// error. `None` unless the model is linear and has no curves, and where rounding would swamp that, so that
    /// `prediction_scale` has to serve.
    pub prediction_covariance: Option<Array2<f64>>,
    /// The degrees of freedom of the t distribution that the kept rows' errors follow. From about
    /// 12 up they are as good as normal. Infinite for a classifier.
    pub error_freedom: f64,
    /// A classifier's mean log loss on rows that it had not seen, without those that it sets aside
    /// and before any class weights.
    pub held_out_log_loss: Option<f64>,
    /// Rows that were set aside have the weight 0, and `prediction_scale` is a regression's held-out
    /// error. A classifier's weights are its trust in the labels, and its outliers look mislabelled.
    /// With more than two classes, `fitted` is the probability of each row's own label.
    pub diagnostics: Diagnostics,
    /// What the caller should know before trusting the fit. Usually empty.
    pub warnings: Vec<Warning>,
    /// The cells that were replaced. Empty unless the response shows that far values are faults.
    pub suspect_cells: Vec<SuspectCell>,
    /// For each [`Warning::DoubtfulColumn`], the cause and the remedy.
    pub column_notes: Vec<String>,
    /// The columns that are in the model because they predict a forced one.
    pub controls: Vec<usize>,
    /// How the weights were read. Never [`WeightType::Auto`].
    pub weight_type: WeightType,
    pub(crate) draws: Vec<SparseFit>,
    pub(crate) rows: RowRecord,
    /// The fitted values of the held-out rows, under the fit that has seen them.
    pub(crate) fitted_of_held_out: Vec<f64>,
}

impl SteadyFit {
    /// Draws from the posterior, one row each: the intercept, then the expected coefficient of every
    /// feature in one sampled set of features, which is 0 outside that set. Before any class weights.
    /// Those of an additive model lack its curves and pairs, and with more than two classes they are of the class 0.
    pub fn posterior_draws(&self) -> Array2<f64> {
        let mut draws = Array2::zeros((self.draws.len(), 1 + self.model.contents().width()));
        for (mut row, draw) in draws.rows_mut().into_iter().zip(&self.draws) {
            row[0] = draw.intercept;
            draw.features.iter().zip(&draw.coefs).for_each(|(&j, &coef)| row[1 + j] = coef);
        }
        draws
    }

    /// For each row of `x`, the SD of its error over a typical row's, with any gaps. The outlier bounds and the scales
    /// in `diagnostics`, and the root of the form in `prediction_covariance`, are multiplied by it.
    pub fn relative_noise(&self, x: ArrayView2<'_, f64>) -> Result<Array1<f64>> {
        Ok(self.model.predict_rows(x)?.relative_noise_at(self.diagnostics.prediction_scale)?.into())
    }
}
