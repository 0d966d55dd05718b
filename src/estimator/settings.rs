//! The settings of an estimator as the user gave them, and after they have been checked.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::limits;
use crate::error::{
    Result, require, require_finite, require_length, require_non_negative, require_positive,
    require_values,
};
use crate::loss::mt::{self, Distribution};
use crate::robust::rho::require_breakdown;
use crate::robust::{Rho, RhoFamily};

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Kind {
    Pense,
    Pensem,
    Huber,
    Lad,
    LeastSquares,
    Mt,
}

/// How the robust families scale each column before the penalty applies.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Scaling {
    /// By a 50% M-scale, as the papers do. It ignores a column's spikes as it does outliers, so a
    /// column that is quiet apart from a few spikes is hardly penalized.
    #[default]
    Robust,
    /// By the SD on the rows that a first, cross-validated fit predicts well. Spikes in those rows
    /// count, and outliers do not.
    InlierSd,
}

/// A fit in the user's units, with only its nonzero coefficients.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Point {
    pub intercept: f64,
    pub features: Vec<usize>,
    pub coefs: Vec<f64>,
    pub scale: f64,
    pub objective: f64,
    pub steps: usize,
    pub converged: bool,
}

impl Point {
    pub fn from_dense(intercept: f64, coefs: impl IntoIterator<Item = f64>) -> Self {
        let (features, coefs) =
            coefs.into_iter().enumerate().filter(|entry| entry.1 != 0.0).unzip();
        Self { intercept, features, coefs, ..Self::default() }
    }

    pub fn dense(&self, n_features: usize) -> Vec<f64> {
        let mut dense = vec![0.0; n_features];
        self.features.iter().zip(&self.coefs).for_each(|(&j, &coef)| dense[j] = coef);
        dense
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Settings {
    pub kind: Kind,
    pub l1_ratio: f64,
    pub penalty_weights: Option<Vec<f64>>,
    pub fit_intercept: bool,
    pub standardize: bool,
    pub scaling: Scaling,
    pub tol: f64,
    pub max_iter: usize,
    pub seed: u64,
    pub rho: RhoFamily,
    pub tuning: Option<f64>,
    pub breakdown: f64,
    pub n_solutions: usize,
    /// Intercepts and coefficients in the user's units.
    pub starts: Vec<(f64, Vec<f64>)>,
    pub exact_sensitivity: bool,
    pub en_correction: bool,
    pub efficiency: f64,
    pub scale: Option<f64>,
    pub epsilon: f64,
    pub distribution: Distribution,
    pub leverage_weights: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self::new(Kind::Pense)
    }
}

impl Settings {
    pub fn new(kind: Kind) -> Self {
        Self {
            kind,
            l1_ratio: if matches!(kind, Kind::Pense | Kind::Pensem | Kind::Mt) {
                0.75
            } else {
                1.0
            },
            penalty_weights: None,
            fit_intercept: true,
            standardize: true,
            scaling: Scaling::Robust,
            tol: 1e-8,
            max_iter: 1000,
            seed: 0,
            rho: RhoFamily::Bisquare,
            tuning: None,
            breakdown: 0.25,
            n_solutions: 5,
            starts: Vec::new(),
            exact_sensitivity: false,
            en_correction: false,
            efficiency: 0.9,
            scale: None,
            epsilon: 1.345,
            distribution: Distribution::Poisson,
            leverage_weights: false,
        }
    }

    pub fn check(&self, n_features: usize) -> Result<Spec> {
        require_l1_ratio(self.l1_ratio)?;
        require(self.tol > 0.0 && self.tol < 1.0, "tol", "between 0 and 1", self.tol)?;
        require(self.max_iter > 0, "max_iter", "at least 1", self.max_iter)?;
        limits::require_count("n_solutions", self.n_solutions, limits::SOLUTIONS)?;
        require_breakdown(self.breakdown)?;
        require_positive("epsilon", self.epsilon)?;
        require(self.epsilon <= 1e100, "epsilon", "at most 1e100", self.epsilon)?;
        self.scale.map_or(Ok(()), |scale| require_positive("scale", scale))?;
        if let Distribution::Gamma { shape } = self.distribution {
            require((0.05..=1e6).contains(&shape), "shape", "between 0.05 and 1e6", shape)?;
        }
        if let Some(weights) = &self.penalty_weights {
            require_length("penalty_weights", n_features, weights.len())?;
            require_values("penalty_weights", "at least 0", weights, |_, weight| weight >= 0.0)?;
        }
        for (intercept, coefs) in &self.starts {
            require_length("a start's coefficients", n_features, coefs.len())?;
            require_finite("starts", coefs.iter().chain([intercept]))?;
        }
        let rho = match (self.tuning, self.kind) {
            (Some(tuning), _) => Rho::new(self.rho, tuning)?,
            (None, Kind::Pense) => Rho::with_breakdown(self.rho, self.breakdown)?,
            (None, Kind::Pensem) => Rho::with_efficiency(self.rho, self.efficiency)?,
            (None, Kind::Mt) => mt::default_rho(self.distribution, self.rho)?,
            (None, _) => Rho::new(self.rho, 1.0)?,
        };
        rho.bounded()?;
        Ok(Spec { settings: self.clone(), rho, origin: None, inliers: None })
    }
}

pub(crate) fn require_l1_ratio(l1_ratio: f64) -> Result<()> {
    require((0.0..=1.0).contains(&l1_ratio), "l1_ratio", "between 0 and 1", l1_ratio)
}

/// Checked settings, with what follows from them.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Spec {
    pub settings: Settings,
    pub rho: Rho,
    /// The PENSE fit that an M-step starts from.
    pub origin: Option<Point>,
    /// By row of the data, once [`Scaling::InlierSd`] has had its first fit.
    pub inliers: Option<Arc<Vec<bool>>>,
}

impl Spec {
    /// For a fold with `share` of the rows: a breakdown point that bears as many outliers as the
    /// whole sample's, and a tuning constant that keeps the scale comparable.
    pub fn for_fold(&self, share: f64) -> Result<Self> {
        let mut spec = self.clone();
        if self.settings.kind == Kind::Pense {
            spec.settings.breakdown = (self.settings.breakdown / share.min(1.0)).min(0.5);
            let consistent = |breakdown| {
                Rho::with_breakdown(self.rho.family(), breakdown).map(|rho| rho.tuning())
            };
            let ratio = consistent(spec.settings.breakdown)? / consistent(self.settings.breakdown)?;
            spec.rho = Rho::new(self.rho.family(), (self.rho.tuning() * ratio).max(1e-6))?;
        }
        Ok(spec)
    }

    pub fn penalty_weight(&self, feature: usize) -> f64 {
        self.settings.penalty_weights.as_ref().map_or(1.0, |weights| weights[feature])
    }
}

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
