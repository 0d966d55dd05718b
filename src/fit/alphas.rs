//! The penalties that a user asks for.

use serde::Deserialize;

use crate::data::limits;
use crate::error::{Result, require, require_non_negative};

/// The penalties of a path.
#[derive(Debug, Clone, PartialEq, Deserialize)]
#[serde(untagged)]
pub enum Alphas {
    /// This many, log-spaced down from the smallest at which the empty model is stationary.
    Count(usize),
    /// These, in any order.
    Values(Vec<f64>),
}

impl Alphas {
    /// Given values suit only the fit that they were chosen for.
    pub(crate) fn for_other_stage(&self) -> Self {
        Self::Count(if let Self::Count(count) = self { *count } else { 50 })
    }

    /// `eps` is the smallest penalty over the largest.
    pub(crate) fn check_eps(&self, eps: f64) -> Result<()> {
        require(matches!(self, Self::Count(_)), "eps", "left out when alphas has values", eps)?;
        require((1e-100..1.0).contains(&eps), "eps", "at least 1e-100 and below 1", eps)
    }

    pub(crate) fn check(&self) -> Result<()> {
        match self {
            Self::Count(count) => {
                limits::require_count("the number of alphas", *count, limits::ALPHAS)
            }
            Self::Values(values) => {
                Self::Count(values.len()).check()?;
                values.iter().try_for_each(|&alpha| require_non_negative("alpha", alpha))
            }
        }
    }
}

impl From<usize> for Alphas {
    fn from(count: usize) -> Self {
        Self::Count(count)
    }
}

impl From<Vec<f64>> for Alphas {
    fn from(values: Vec<f64>) -> Self {
        Self::Values(values)
    }
}
