//! What a tuned estimator minimizes.

use std::fmt;
use std::sync::Arc;

use serde::Deserialize;

use crate::fit::path::Complexity;

type ScoreFunction = Arc<dyn Fn(&[f64], &[f64]) -> f64 + Send + Sync>;

/// How the fits along a path are compared. Lower is better.
///
/// The resampling criteria score the pooled held-out residuals of each repeat. For
/// [`MtNet`](crate::MtNet) these are `t(y) - m(mean)`, and in the other generalized linear models
/// deviance residuals.
#[derive(Clone, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Criterion {
    /// The tau-scale of the held-out residuals.
    Tau,
    /// Information-sharing cross-validation (Kepplinger and Wei 2025), for PENSE. Each minimum is
    /// scored by the folds' minima that are most like it, with its own robustness weights.
    Ris,
    /// The mean absolute held-out residual.
    Mae,
    /// The mean squared held-out residual.
    Mse,
    /// The family's own loss on the held-out rows, without the penalty.
    Loss,
    /// Schwarz's information criterion, with effective degrees of freedom.
    Bic,
    /// BIC plus `log(p)` per degree of freedom, for many candidate features.
    Ebic,
    /// Akaike's information criterion, with effective degrees of freedom.
    Aic,
    /// A function of the held-out residuals and their weights, which sum to 1.
    #[serde(skip)]
    Custom(ScoreFunction),
}

impl fmt::Debug for Criterion {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Tau => "tau",
            Self::Ris => "ris",
            Self::Mae => "mae",
            Self::Mse => "mse",
            Self::Loss => "loss",
            Self::Bic => "bic",
            Self::Ebic => "ebic",
            Self::Aic => "aic",
            Self::Custom(_) => "a function",
        })
    }
}

/// The size of a problem, as an information criterion sees it.
pub(crate) struct Size {
    pub rows: f64,
    pub features: f64,
    /// The degrees of freedom at which the loss can reach 0.
    pub capacity: f64,
}

impl Criterion {
    pub(crate) fn resamples(&self) -> bool {
        !matches!(self, Self::Bic | Self::Ebic | Self::Aic)
    }

    /// The rise in `score` that stands for errors which are larger by `share`.
    pub(crate) fn margin(&self, score: f64, share: f64, rows: f64) -> f64 {
        share * if self.resamples() { score.abs() } else { 2.0 * rows }
    }

    /// Where the features are enough to come near an exact fit, the deviance falls without bound
    /// along the path and would outrun any fixed price. There the price of a degree of freedom
    /// grows as in the corrected AIC, and fits that use over half of the capacity are ruled out.
    pub(crate) fn information(&self, fit: Complexity, size: &Size) -> f64 {
        let Complexity { deviance, freedom } = fit;
        let price = match self {
            Self::Aic => 2.0,
            Self::Ebic => size.rows.ln() + size.features.max(1.0).ln(),
            _ => size.rows.ln(),
        };
        let crowded = size.features + 1.0 > size.capacity / 2.0;
        let used = if crowded { (freedom - 1.0).max(0.0) / size.capacity } else { 0.0 };
        if used > 0.5 && size.features + 1.0 >= size.capacity || used >= 1.0 {
            return f64::INFINITY;
        }
        size.rows * deviance + price * freedom / (1.0 - used)
    }
}

/// The mean of the repeats' scores and its uncertainty: their SD, or with a single repeat the
/// standard error of the mean of the folds' scores.
pub(crate) fn summarize(repeats: &[f64], folds: &[f64]) -> (f64, f64) {
    let mean = |values: &[f64]| values.iter().sum::<f64>() / values.len() as f64;
    let sd = |values: &[f64]| {
        let centre = mean(values);
        let norm = values.iter().fold(0.0_f64, |norm, value| norm.hypot(value - centre));
        norm / ((values.len().max(2) - 1) as f64).sqrt()
    };
    let error =
        if repeats.len() > 1 { sd(repeats) } else { sd(folds) / (folds.len() as f64).sqrt() };
    let or_infinite = |value: f64| if value.is_nan() { f64::INFINITY } else { value };
    (or_infinite(mean(repeats)), or_infinite(error))
}
