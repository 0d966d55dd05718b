//! The settings of the penalty, and its weights in working units.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::problem::unrepresentable;
use super::settings::Spec;
use crate::error::{Result, require, require_length};
use crate::solver::{PenaltyShape, PenaltyWeights};

/// How the penalty departs from the elastic net.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct PenaltyForm {
    pub shape: PenaltyShape,
    pub concavity: Option<f64>,
    pub positive: Positive,
    /// A label per feature.
    pub groups: Option<Vec<usize>>,
}

/// Which coefficients must not be negative.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Positive {
    All(bool),
    Each(Vec<bool>),
}

impl Default for Positive {
    fn default() -> Self {
        Self::All(false)
    }
}

impl PenaltyForm {
    pub(super) fn check(&self, n_features: usize) -> Result<()> {
        self.shape.taper(self.concavity)?;
        if let Positive::Each(flags) = &self.positive {
            require_length("positive", n_features, flags.len())?;
        }
        let length = self.groups.as_ref().map_or(n_features, Vec::len);
        require_length("feature_groups", n_features, length)
    }

    /// Fails if it changes the lasso part, and none of `l1_ratios` has one.
    pub fn require_lasso(&self, l1_ratios: &[f64]) -> Result<()> {
        let plain = self.shape == PenaltyShape::L1 && self.groups.is_none();
        let expected =
            "above 0 with feature_groups or a concave penalty, which shape the lasso part";
        require(plain || l1_ratios.iter().any(|&ratio| ratio > 0.0), "l1_ratio", expected, 0)
    }

    pub fn is_positive(&self, feature: usize) -> bool {
        match &self.positive {
            Positive::All(all) => *all,
            Positive::Each(flags) => flags[feature],
        }
    }
}

impl Spec {
    /// By feature, how many penalized features its group has, and the root mean square of `value`
    /// on them. A feature that is forced in or kept out is in no group.
    pub fn by_group(&self, n_features: usize, value: impl Fn(usize) -> f64) -> Vec<(f64, f64)> {
        let label = |j: usize| {
            let penalized = self.penalty_weight(j) > 0.0 && self.penalty_weight(j).is_finite();
            self.settings.form.groups.as_ref().filter(|_| penalized).map(|labels| labels[j])
        };
        let mut totals = BTreeMap::new();
        for (j, label) in (0..n_features).filter_map(|j| Some((j, label(j)?))) {
            let (count, length) = totals.entry(label).or_insert((0.0_f64, 0.0_f64));
            (*count, *length) = (*count + 1.0, length.hypot(value(j)));
        }
        let total = |j| label(j).map_or((1.0, value(j)), |label| totals[&label]);
        (0..n_features)
            .map(total)
            .map(|(count, length): (f64, f64)| (count, length / count.sqrt()))
            .collect()
    }

    /// For the intercept, if there is one, and `features`. Each comes with the user's unit of its
    /// working coefficient, and `objective_unit` is that of the working objective.
    pub(super) fn working_penalty(
        &self,
        features: &[(usize, f64)],
        objective_unit: f64,
    ) -> Result<PenaltyWeights> {
        let (form, l1_ratio) = (&self.settings.form, self.settings.l1_ratio);
        let groups = form
            .groups
            .as_ref()
            .map(|labels| self.by_group(labels.len(), |j| self.penalty_weight(j)));
        let group =
            |j: usize| groups.as_ref().map_or((1.0, self.penalty_weight(j)), |groups| groups[j]);
        let intercept = std::iter::repeat_n(None, usize::from(self.settings.fit_intercept));
        let columns = intercept.chain(features.iter().map(Some));
        let mut penalty = PenaltyWeights::default();
        for column in columns.clone() {
            let (weight, unit, size) = column.map_or((0.0, 0.0, 0.0), |&(j, unit)| {
                (self.penalty_weight(j) * (unit / objective_unit), unit, group(j).0)
            });
            if !(weight * unit).is_finite() || !objective_unit.is_normal() {
                return Err(unrepresentable());
            }
            penalty.push(weight * l1_ratio * size.sqrt(), weight * unit * (1.0 - l1_ratio));
        }
        let features = columns.map(|column| column.map(|column| column.0));
        penalty.keep_positive(
            features.clone().map(|j| j.is_some_and(|j| form.is_positive(j))).collect(),
        );
        if let Some(labels) = &form.groups {
            penalty.group(features.clone().map(|j| Some(labels[j?])));
        }
        if let Some(taper) = form.shape.taper(form.concavity)?.filter(|_| l1_ratio > 0.0) {
            let factor =
                |(size, weight): (f64, f64)| objective_unit / (size * (weight * l1_ratio).powi(2));
            penalty.taper(taper, features.map(|j| j.map_or(0.0, |j| factor(group(j)))).collect());
        }
        Ok(penalty)
    }
}
