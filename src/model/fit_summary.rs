//! What a model keeps of its fit for its intervals and its summary. None of it is about one row.

use serde::{Deserialize, Serialize};

use super::extended;
use super::tuning::TuningRecord;
use crate::data::distribution::Distribution;
use crate::data::estimate::Estimate;

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct FitSummary {
    /// These four are as in [`Fit`](crate::Fit). A default estimator has its residual SD, the excess
    /// error of its projection, and the number of its sweeps.
    #[serde(with = "extended")]
    pub scale: f64,
    #[serde(with = "extended")]
    pub objective: f64,
    pub iterations: usize,
    pub converged: bool,
    /// `None` if that is unknown.
    pub has_offset: Option<bool>,
    /// By class. It is empty if all classes count alike.
    pub class_weights: Vec<f64>,
    /// The text of each warning, without any label of a row or level of an unused column.
    pub warnings: Vec<String>,
    /// The SD of each feature on the regular rows, or 0 for a feature that no candidate model had.
    #[serde(with = "extended")]
    pub feature_spreads: Option<Vec<f64>>,
    /// `None` for a point of a path that was taken without the data.
    pub errors: Option<Errors>,
    pub tuning: Option<TuningRecord>,
    /// Only a default estimator has this.
    pub selection: Option<Selection>,
}

/// The fields of [`Diagnostics`](crate::Diagnostics) that are not by row.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Errors {
    pub rows: usize,
    pub flagged_rows: usize,
    #[serde(with = "extended")]
    pub outlier_bounds: [f64; 2],
    #[serde(with = "extended")]
    pub residual_sd: f64,
    #[serde(with = "extended")]
    pub prediction_scale: f64,
    #[serde(with = "extended")]
    pub r_squared: f64,
    pub degrees_of_freedom: f64,
    pub sample_size: f64,
    /// The covariance of the intercept and the nonzero coefficients, apart from any of many levels.
    #[serde(with = "extended")]
    pub covariance: Option<Vec<Vec<f64>>>,
    /// By linear predictor: the standard errors of the intercept, then of every coefficient.
    #[serde(with = "extended")]
    pub standard_errors: Option<Vec<Vec<f64>>>,
}

/// What a default estimator decided. [`SteadyFit`](crate::SteadyFit) documents the fields that it shares.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Selection {
    pub inclusion_probabilities: Vec<f64>,
    pub controls: Vec<usize>,
    /// The held-out deviance of the sparse fit over that of the ridge, if a ridge replaced the sparse fit.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub ridge_lead: Option<f64>,
    /// How the weights were read, if there were any.
    pub weight_type: Option<String>,
    pub response_name: Option<String>,
    /// The labels of a frame's columns as text, where they are no names because they are numbers.
    pub column_labels: Option<Vec<String>>,
    pub filled_cells: usize,
    pub censored_rows: usize,
    #[serde(with = "extended")]
    pub error_freedom: f64,
    /// If the errors have an extreme-value distribution, whether their short tail is the upper one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub is_short_above: Option<bool>,
    #[serde(with = "extended")]
    pub prediction_covariance: Option<Vec<Vec<f64>>>,
    pub predictive_distribution: Option<Distribution>,
    #[serde(with = "extended")]
    pub held_out_log_loss: Option<f64>,
    /// With more than two classes, the outlier bounds of each against the rest.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub class_bounds: Vec<(f64, f64)>,
    /// Sampled sets of features, each with its expected coefficients. Only a model that is no more
    /// than one row of coefficients has these, and `steps`.
    pub draws: Option<Vec<SparseFit>>,
    pub steps: Option<Vec<Step>>,
    pub totals: RowTotals,
    /// For each term, the number of training rows at each level or nearest to each knot.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub node_rows: Vec<Vec<usize>>,
}

/// An intercept, and the nonzero coefficients with their ascending features.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct SparseFit {
    #[serde(with = "extended")]
    pub intercept: f64,
    pub features: Vec<usize>,
    #[serde(with = "extended")]
    pub coefs: Vec<f64>,
}

impl From<Estimate> for SparseFit {
    fn from(Estimate { intercept, features, coefs, .. }: Estimate) -> Self {
        Self { intercept, features, coefs }
    }
}

impl SparseFit {
    pub fn dense(&self, width: usize) -> Vec<f64> {
        let mut dense = vec![0.0; width];
        self.features.iter().zip(&self.coefs).for_each(|(&j, &coef)| dense[j] = coef);
        dense
    }
}

/// One of the models, on more and more features, among which a default estimator chose.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Step {
    /// The number of its features, with the levels of columns that the chosen model does not use.
    pub size: usize,
    /// What it adds to the squared error of the posterior mean, over the noise's variance.
    #[serde(with = "extended")]
    pub excess_error: f64,
    pub fit: SparseFit,
}

/// Counts and averages over the training rows, which the sentences of a summary quote.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct RowTotals {
    /// The rows whose weight is 0, and those whose weight is below a half.
    pub set_aside: usize,
    pub doubted: usize,
    /// The rows that are flagged although their weight is a half or more.
    pub flagged_but_kept: usize,
    /// The least residual of a row that was set aside, in residual scales and to two digits. `None`
    /// if the others are fitted exactly.
    pub nearest_set_aside: Option<f64>,
    /// The 5% and 95% quantiles of the rows' relative noise.
    pub noise_range: Option<[f64; 2]>,
    /// With two classes, the log loss of their shares alone.
    pub constant_log_loss: Option<f64>,
    /// Each column that had cells replaced, with their number, most first; and the rows of those.
    pub replaced_cells: Vec<(usize, usize)>,
    pub replaced_rows: usize,
    /// How the model and a constant did on held-out rows: the shares of the labels that they got
    /// right, or their mean absolute errors without any gross ones.
    pub held_out: Option<[f64; 2]>,
    /// The model's mean absolute error on all held-out rows.
    #[serde(default)]
    pub miss_of_all: Option<f64>,
    /// Under the log link: the share of the held-out deviance that the model explains, and its standard error.
    #[serde(default)]
    pub explained_deviance: Option<[f64; 2]>,
    /// If the held-out rows were the latest: the column of their date, and by how many days they were ahead.
    #[serde(default)]
    pub forecast: Option<(usize, f64)>,
    /// For a tall table: the rows of its sample, and the passes that have carried the fit over to all rows.
    #[serde(default)]
    pub passes: Option<(usize, usize)>,
}
