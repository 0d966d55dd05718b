//! What a tuned estimator minimizes.

use std::fmt;
use std::sync::Arc;

use serde::Deserialize;

use crate::fit::path::Complexity;
use crate::robust::univariate::{equal_weights, mad, median};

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

/// How the scores of the repeats of cross-validation are combined.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Average {
    /// Their mean, with their SD for its uncertainty.
    #[default]
    Mean,
    /// Their median, with their MAD scaled to a normal SD. Cohen Freue et al. (2019, section 6) take
    /// the largest penalty within 1.5 of those.
    Median,
}

impl Average {
    /// The score of the `repeats` and its uncertainty: their spread, or with a single repeat the
    /// standard error that follows from the spread of its `folds`.
    pub(crate) fn summarize(self, repeats: &[f64], folds: &[f64]) -> (f64, f64) {
        let (score, spread) = self.centre_and_spread(repeats);
        let error = match repeats.len() {
            1 => self.centre_and_spread(folds).1 / (folds.len() as f64).sqrt(),
            _ => spread,
        };
        (or_infinite(score), or_infinite(error))
    }

    fn centre_and_spread(self, scores: &[f64]) -> (f64, f64) {
        if self == Self::Median {
            let scores =
                Vec::from_iter(scores.iter().map(|&score| or_infinite(score).min(f64::MAX)));
            let weights = equal_weights(scores.len());
            let centre = median(&scores, &weights);
            let finite = if centre < f64::MAX { centre } else { f64::INFINITY };
            return (finite, mad(&scores, &weights, centre));
        }
        let centre = scores.iter().sum::<f64>() / scores.len() as f64;
        let norm = scores.iter().fold(0.0_f64, |norm, score| norm.hypot(score - centre));
        (centre, norm / ((scores.len().max(2) - 1) as f64).sqrt())
    }
}

fn or_infinite(value: f64) -> f64 {
    if value.is_nan() { f64::INFINITY } else { value }
}
