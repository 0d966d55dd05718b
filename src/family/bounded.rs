//! The settings that the families with a bounded loss share.

use serde::{Deserialize, Serialize};

use crate::data::limits;
use crate::error::{Result, require_finite, require_length};
use crate::robust::{Rho, RhoFamily};

/// Their default mix keeps some ridge, which steadies the search.
pub(super) const L1_RATIO: f64 = 0.75;

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Bounded {
    pub rho: RhoFamily,
    /// The constant of rho. It is there once the settings have been checked.
    pub tuning: Option<f64>,
    pub n_solutions: usize,
    /// Intercepts and coefficients in the user's units.
    pub starts: Vec<(f64, Vec<f64>)>,
    pub exact_sensitivity: bool,
}

impl Default for Bounded {
    fn default() -> Self {
        Self {
            rho: RhoFamily::Bisquare,
            tuning: None,
            n_solutions: 5,
            starts: Vec::new(),
            exact_sensitivity: false,
        }
    }
}

impl Bounded {
    /// `default` gives the rho of a family, where `tuning` was left out.
    pub(super) fn check(
        &mut self,
        n_features: usize,
        default: impl FnOnce(RhoFamily) -> Result<Rho>,
    ) -> Result<()> {
        limits::require_count("n_solutions", self.n_solutions, limits::SOLUTIONS)?;
        for (intercept, coefs) in &self.starts {
            require_length("a start's coefficients", n_features, coefs.len())?;
            require_finite("starts", coefs.iter().chain([intercept]))?;
        }
        if self.tuning.is_none() {
            self.tuning = Some(default(self.rho)?.tuning());
        }
        self.tuned_rho()?.bounded().map(drop)
    }

    pub(super) fn tuned_rho(&self) -> Result<Rho> {
        Rho::new(self.rho, self.tuning.unwrap_or(f64::NAN))
    }

    /// The same settings for another loss, which has a default constant of its own.
    pub(super) fn untuned(&self) -> Self {
        Self { tuning: None, ..self.clone() }
    }
}
