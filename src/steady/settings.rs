//! What the user asks of a default estimator, and the checks of it.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::constraints::Constraints;
use super::design::Terms;
use super::observations::WeightType;
use super::response::ResponseKind;
use super::rules::Rules;
use crate::data::dataset::Dataset;
use crate::error::{Result, require, require_length, require_rows};

/// Fewer rows leave nothing to judge a fit by.
const LEAST_ROWS: usize = 5;

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Settings {
    pub response: ResponseKind,
    /// Whether there may be curves, pairs and another scale for the response.
    pub additive: bool,
    /// The number of linear predictors, once checked.
    #[serde(default)]
    pub predictors: usize,
    pub terms: Terms,
    /// The features of each text column, in order.
    #[serde(default)]
    pub dummies: Vec<Range<usize>>,
    pub fit_intercept: bool,
    /// Ascending and distinct, once checked.
    pub forced_features: Vec<usize>,
    /// Those among them that the user has not asked for.
    #[serde(default)]
    pub controls: Vec<usize>,
    /// The curves and pairs that are kept for the same reason, each as its columns.
    #[serde(default)]
    pub control_shapes: Vec<Vec<usize>>,
    /// Features that are in no model.
    #[serde(default)]
    pub withheld: Range<usize>,
    #[serde(default)]
    pub constraints: Constraints,
    pub weight_type: WeightType,
    pub seed: u64,
    #[serde(default)]
    pub rules: Rules,
}

impl Settings {
    pub fn new(response: ResponseKind, additive: bool) -> Self {
        Self {
            response,
            additive,
            predictors: 1,
            terms: Terms::default(),
            dummies: Vec::new(),
            fit_intercept: true,
            forced_features: Vec::new(),
            controls: Vec::new(),
            control_shapes: Vec::new(),
            withheld: 0..0,
            constraints: Constraints::default(),
            weight_type: WeightType::Auto,
            seed: 0,
            rules: Rules::default(),
        }
    }

    pub(super) fn with_controls(&self, controls: &[usize], shapes: &[Vec<usize>]) -> Self {
        let mut forced_features = [&self.forced_features, controls].concat();
        forced_features.sort_unstable();
        let (controls, control_shapes) = (controls.to_vec(), shapes.to_vec());
        Self { forced_features, controls, control_shapes, ..self.clone() }
    }

    /// The forced features that the user has asked for.
    pub(super) fn treatments(&self) -> impl Iterator<Item = usize> + Clone {
        self.forced_features.iter().copied().filter(|j| !self.controls.contains(j))
    }

    /// Whether some `data` would pass the checks.
    pub fn accepts(&self, data: &Dataset<'_>) -> bool {
        self.clone().check(data).is_ok()
    }

    /// Returns the features that have gaps.
    pub fn check(&mut self, data: &Dataset<'_>) -> Result<Vec<usize>> {
        let (with_gaps, response) = (data.check_with_gaps()?, self.response.model());
        response.check(data)?;
        self.predictors = response.predictors(data);
        let is_free = self.predictors == 1 || self.constraints.monotone.is_empty();
        let expected = "absent with more than two classes that have no order";
        require(is_free, "monotonic_cst", expected, format_args!("{} classes", self.predictors))?;
        if self.weight_type == WeightType::Precision && !response.takes_precisions() {
            self.weight_type = WeightType::Sampling;
        }
        let (rows, n_features) = (data.weighted_rows(), data.features().width());
        self.terms.set_size(n_features, data.factors.iter().map(|factor| factor.count));
        if let Some(groups) = data.groups {
            require_length("groups", data.y.len(), groups.len())?;
            let several = rows.iter().any(|&row| groups[row] != groups[rows[0]]);
            require(several, "groups", "two or more, so that one can be held out", "one group")?;
        }
        self.forced_features.sort_unstable();
        self.forced_features.dedup();
        if let Some(&last) = self.forced_features.last() {
            let expected = format_args!("positions below the number of features, {n_features}");
            require(last < n_features, "forced_features", expected, last)?;
        }
        let total = data.sample_weight.map_or(rows.len() as f64, |weights| weights.sum());
        let size = match self.weight_type {
            WeightType::Auto => rows.len().max(total as usize),
            WeightType::Frequency => total as usize,
            WeightType::Sampling | WeightType::Precision => rows.len(),
        };
        let name = response
            .estimator()
            .replace("Steady", if self.additive { "SteadyGAM" } else { "Steady" });
        require_rows(name, LEAST_ROWS, size)?;
        // Its majority must be more rows than the forced features can fit exactly.
        let forced = self.forced_features.len();
        require_rows(format_args!("a fit with {forced} forced features"), 2 * forced + 3, size)?;
        Ok(with_gaps)
    }
}
