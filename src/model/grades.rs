//! What a classifier has if its classes are ordered grades on one linear predictor.

use serde::{Deserialize, Serialize};

use super::Model;
use crate::data::cumulative::Thresholds;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Grades {
    /// By class, its place in the order, from the lowest.
    pub ranks: Vec<usize>,
    pub thresholds: Thresholds,
}

impl Grades {
    /// By class.
    pub fn log_probabilities(&self, eta: f64) -> impl Iterator<Item = f64> {
        self.ranks.iter().map(move |&rank| -self.thresholds.log_loss(rank, eta).min(f64::MAX))
    }

    /// Whether they were read from a file that can have come from a fit.
    pub fn is_valid(&self) -> bool {
        is_order(&self.ranks)
            && self.thresholds.is_valid()
            && self.ranks.len() == self.thresholds.0.len() + 1
    }
}

/// Whether each rank from 0 up occurs once.
pub(crate) fn is_order(ranks: &[usize]) -> bool {
    let mut sorted = ranks.to_vec();
    sorted.sort_unstable();
    sorted.into_iter().eq(0..ranks.len())
}

impl Model {
    /// If it is a cumulative logit model of ordered classes: the threshold between each two of them. The
    /// log odds of a class above a threshold are the linear predictor less that threshold.
    pub fn thresholds(&self) -> Option<&[f64]> {
        Some(&self.contents.grades()?.thresholds.0)
    }
}
