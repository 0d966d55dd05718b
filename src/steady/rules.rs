//! The numbers of the rules with which a fit looks for outliers. None follows from the model, so each
//! has to earn its place: benches/study_rules.py switches them off in turn.

use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Rules {
    /// Subsets of the search are central in this many promising features, and in this many long-tailed ones.
    pub promising_features: usize,
    pub long_tailed_features: usize,
    /// This many subsets are one half of a feature, and this many one side of the residuals.
    pub bent_halves: usize,
    pub residual_sides: usize,
    /// The search tries to split the rows into two regimes from this many features.
    pub regimes: usize,
    /// An outlier that is this many SDs out in a feature is offered to that feature.
    pub isolated: f64,
    /// Outliers of one level or group come back if they agree within this many SDs of the response.
    pub level_reach: f64,
    /// A row is in a tight cluster if its nearest few rows are within this share of the usual distance.
    pub tightness: f64,
    /// A stepwise fit goes this many steps past its best size, for features that only help together.
    pub lookahead: usize,
    /// A step does not count as one of those if it leaves less than this share of all features' variance.
    /// Smooth spectra have a few large components, which have to be removed before a small one shows.
    pub low_rank: f64,
    /// The share by which a chain has to lower the absolute errors, if it doubles the scale to take back
    /// rows on both sides.
    pub least_gain: f64,
    /// The deviance by which rows have to be denser than the valley before them.
    pub valley_evidence: f64,
    /// A group in the features is this many times as dense as its valley.
    pub valley_depth: f64,
    /// A GAM reads a response as a bound if this share of the rows have it, at one end, and a column says which.
    pub pile: f64,
    /// The fewest observations that share a code for "unknown" in the response.
    pub least_ties: f64,
    /// The log-likelihood that a group has to gain beside the cost of naming it, and that a block of labels
    /// has to gain, which may end at any row.
    pub group_cost: f64,
    pub label_cost: f64,
    /// A group of rows may stand apart in several features together, if it is this many SDs out in each.
    pub common_shift: f64,
    /// Whether fits to amounts are compared on the rows that both keep, and not by their one number.
    pub tournament: bool,
    /// Whether the error is measured on held-out rows. A study that has its own saves the time.
    pub has_folds: bool,
    /// Whether a tall table in memory is fitted by passes. A study compares that with a fit to all rows at once.
    pub has_passes: bool,
}

impl Default for Rules {
    fn default() -> Self {
        Self {
            promising_features: 6,
            long_tailed_features: 12,
            bent_halves: 4,
            residual_sides: 2,
            regimes: 4,
            isolated: 5.0,
            level_reach: 5.0,
            tightness: 0.3,
            lookahead: 5,
            low_rank: 0.85,
            least_gain: 0.05,
            valley_evidence: 4.0,
            valley_depth: 4.0,
            pile: 0.1,
            least_ties: 4.0,
            label_cost: 5.0,
            common_shift: 1.5,
            group_cost: 2.0,
            tournament: true,
            has_folds: true,
            has_passes: true,
        }
    }
}
