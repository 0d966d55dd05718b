//! What a tuned model keeps of its search.

use serde::{Deserialize, Serialize};

use super::extended;
use super::fit_summary::SparseFit;
use crate::robust::standardize::Scaling;

/// How one point of the grid fared.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Score {
    /// The penalty.
    pub alpha: f64,
    /// The share of the lasso in the penalty.
    pub l1_ratio: f64,
    /// The exponent of an adaptive fit.
    pub exponent: Option<f64>,
    /// The criterion; infinite where an information criterion rules out a saturated fit.
    #[serde(with = "extended")]
    pub score: f64,
    /// The SD of the repeats' scores; with one repeat, a robust standard error across its folds;
    /// 0 for an information criterion.
    #[serde(with = "extended")]
    pub std_error: f64,
    /// The number of nonzero coefficients.
    pub n_nonzero: usize,
    /// Whether the fit and all its folds converged.
    pub converged: bool,
    /// Whether tuning passed this large fit quickly, because a smaller one scores better. It is
    /// then the minimum that its neighbour leads to, and its score is approximate.
    pub skimmed: bool,
    /// The SD of the regular held-out residuals, after cross-validation.
    #[serde(with = "extended")]
    pub holdout_scale: Option<f64>,
    /// The effective degrees of freedom, after an information criterion.
    pub degrees_of_freedom: Option<f64>,
}

/// The settings that [`tune`](crate::Estimator::tune) chooses unless they are given.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct UsedSettings {
    /// The breakdown point, if the family has one.
    pub breakdown: Option<f64>,
    /// How the columns were scaled.
    pub scaling: Scaling,
    /// Whether the double shrinkage of the elastic net was undone.
    pub en_correction: bool,
    /// Whether rows with outlying features were down-weighted.
    pub leverage_weights: bool,
    /// The repeats of cross-validation; 0 for an information criterion.
    pub repeats: usize,
    /// The number of outliers that were left out of the loss, since they drew its lowest minimum.
    pub set_aside: usize,
}

/// One fit of a path. [`Path`](crate::Path) documents the fields.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct PathPoint {
    pub alpha: f64,
    pub fit: SparseFit,
    #[serde(with = "extended")]
    pub scale: f64,
    #[serde(with = "extended")]
    pub objective: f64,
    pub iterations: usize,
    pub converged: bool,
    pub skimmed: bool,
}

/// [`Tuned`](crate::Tuned) documents the fields.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct TuningRecord {
    pub path: Vec<PathPoint>,
    pub scores: Vec<Score>,
    pub chosen: usize,
    #[serde(with = "extended")]
    pub penalty_weights: Option<Vec<f64>>,
    /// `None` if the parameters of the estimator say it all.
    #[serde(default)]
    pub settings: Option<UsedSettings>,
    #[serde(default)]
    pub table: TableRecord,
}

/// What a tuned model knows of its training table. A default estimator has the same fields in its
/// [`Selection`](super::fit_summary::Selection).
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct TableRecord {
    pub response_name: Option<String>,
    pub column_labels: Option<Vec<String>>,
    pub filled_cells: usize,
}

impl TuningRecord {
    /// The position on the path of the chosen fit.
    pub fn chosen_point(&self) -> Option<usize> {
        let alpha = self.scores.get(self.chosen)?.alpha;
        self.path.iter().position(|point| point.alpha == alpha)
    }

    /// The scores of the points of the path, and the position of the first among all scores.
    pub fn path_scores(&self) -> Option<(usize, &[Score])> {
        let first = self.chosen.checked_sub(self.chosen_point()?)?;
        Some((first, self.scores.get(first..first + self.path.len())?))
    }
}

#[cfg(feature = "python")]
impl super::Model {
    /// A tuned model at another `point` of its path, about whose rows nothing is known.
    pub(crate) fn at_point(&self, point: usize) -> crate::Result<Self> {
        let absent = || crate::error::invalid("the point", "on the path of a tuned model", point);
        let mut contents = self.contents.clone();
        let summary = contents.fit.as_mut().ok_or_else(absent)?;
        let tuning = summary.tuning.as_mut().ok_or_else(absent)?;
        let chosen = tuning.path_scores().ok_or_else(absent)?.0 + point;
        let PathPoint { fit, scale, objective, iterations, converged, .. } =
            tuning.path.get(point).ok_or_else(absent)?.clone();
        if std::mem::replace(&mut tuning.chosen, chosen) != chosen {
            summary.warnings.clear();
        }
        (summary.scale, summary.objective) = (scale, objective);
        (summary.iterations, summary.converged, summary.errors) = (iterations, converged, None);
        let predictor = &mut contents.predictors[0];
        (predictor.intercept, predictor.coef) = (fit.intercept, fit.dense(predictor.coef.len()));
        Ok(Self::new(contents))
    }
}
