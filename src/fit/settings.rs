//! The settings that all families have, as the user gave them, and after they have been checked.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::penalty::PenaltyForm;
use crate::control::Control;
use crate::data::context::Context;
use crate::data::dataset::Dataset;
use crate::data::sample::Sample;
use crate::error::{Result, require, require_length, require_values};
use crate::family::AnyFamily;
use crate::family::interface::Family;
use crate::family::response::{Response, ResponseSource};
use crate::robust::standardize::{Method, Scaling};

/// The settings that tuning may change, if the family has them.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Automatic {
    pub breakdown: bool,
    pub scaling: bool,
    pub en_correction: bool,
    pub leverage_weights: bool,
    /// Whether binomial successes may become beta-binomial ones.
    pub dispersion: bool,
}

impl Automatic {
    const ALL: Self = Self {
        breakdown: true,
        scaling: true,
        en_correction: true,
        leverage_weights: true,
        dispersion: true,
    };
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Settings {
    pub family: AnyFamily,
    pub l1_ratio: f64,
    pub penalty_weights: Option<Vec<f64>>,
    pub form: PenaltyForm,
    pub fit_intercept: bool,
    pub standardize: bool,
    pub scaling: Scaling,
    pub tol: f64,
    pub max_iter: usize,
    pub seed: u64,
    #[serde(default)]
    pub automatic: Automatic,
}

impl Settings {
    pub fn new(family: AnyFamily) -> Self {
        Self {
            l1_ratio: family.default_l1_ratio(),
            family,
            penalty_weights: None,
            form: PenaltyForm::default(),
            fit_intercept: true,
            standardize: true,
            scaling: Scaling::Robust,
            tol: 1e-8,
            max_iter: 1000,
            seed: 0,
            automatic: Automatic::ALL,
        }
    }

    pub fn check(mut self, n_features: usize) -> Result<Spec> {
        require_l1_ratio(self.l1_ratio)?;
        require(self.tol > 0.0 && self.tol < 1.0, "tol", "between 0 and 1", self.tol)?;
        require(self.max_iter > 0, "max_iter", "at least 1", self.max_iter)?;
        if let Some(weights) = &self.penalty_weights {
            require_length("penalty_weights", n_features, weights.len())?;
            require_values("penalty_weights", "at least 0", weights, |_, weight| weight >= 0.0)?;
        }
        self.form.check(n_features)?;
        self.family.check(n_features)?;
        Ok(Spec { settings: self, inliers: None, set_aside: None, minima: Minima::Lowest })
    }
}

pub(crate) fn require_l1_ratio(l1_ratio: f64) -> Result<()> {
    require((0.0..=1.0).contains(&l1_ratio), "l1_ratio", "between 0 and 1", l1_ratio)
}

/// The specification of a fit: checked settings, with what earlier stages have added.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Spec {
    pub settings: Settings,
    /// By row of the data, once [`Scaling::InlierSd`] has had its first fit.
    pub inliers: Option<Arc<Vec<bool>>>,
    /// By row of the data, whether a generalized linear fit gives it the leverage weight 0.
    pub set_aside: Option<Arc<Vec<bool>>>,
    pub minima: Minima,
}

/// Which fit stands for a bounded loss at each penalty.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) enum Minima {
    Lowest,
    /// The minimum that the classical fit leads to.
    NearClassical,
    /// That fit itself, to compare with.
    Classical,
}

impl Spec {
    pub fn family(&self) -> &dyn Family {
        &*self.settings.family
    }

    /// The same fit with another family.
    pub fn with_family(&self, mut family: AnyFamily, n_features: usize) -> Result<Self> {
        family.check(n_features)?;
        let mut spec = self.clone();
        spec.settings.family = family;
        Ok(spec)
    }

    pub fn penalty_weight(&self, feature: usize) -> f64 {
        self.settings.penalty_weights.as_ref().map_or(1.0, |weights| weights[feature])
    }

    pub fn standardization(&self) -> Method {
        self.family().standardization(self.settings.standardize)
    }

    /// The response of `sample`, in units estimated from `reference`.
    pub fn response(
        &self,
        data: &Dataset<'_>,
        reference: &Sample,
        sample: &Sample,
        control: &Control,
    ) -> Result<Response> {
        let (method, centred) = (self.standardization(), self.settings.fit_intercept);
        let source = ResponseSource { data, sample, reference, method, centred, control };
        let mut response = self.family().response(&source)?;
        if let Some(set_aside) = &self.set_aside {
            let rows = response.rows.glm.iter_mut().zip(&sample.rows);
            rows.filter(|row| set_aside[*row.1]).for_each(|row| row.0.leverage_weight = 0.0);
        }
        Ok(response)
    }

    /// Every row of the data in its own order, in the units of a fit to all of them.
    pub fn full_response(&self, context: &Context<'_>) -> Result<Response> {
        let Context { data, whole, control, .. } = context;
        self.response(data, whole, &Sample::every_row(data), control)
    }
}
