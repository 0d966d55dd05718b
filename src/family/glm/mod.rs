//! What the generalized linear families share.

pub(crate) mod cache;
pub(crate) mod likelihood;
pub(crate) mod shape;

use serde::{Deserialize, Serialize};

use super::response::ResponseSource;
use crate::data::distribution::Distribution;
use crate::data::leverage::leverage_weights;
use crate::error::{Result, require};
use crate::solver::{GlmRow, Rows};
use likelihood::Likelihood;

#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Glm {
    pub distribution: Distribution,
    /// Whether the shape comes from the data, in place of the distribution's own.
    pub estimate_shape: bool,
    /// Whether rows with outlying features are down-weighted.
    pub leverage_weights: bool,
}

impl Glm {
    pub(super) fn check(&self) -> Result<()> {
        let expected = "off unless the distribution is gamma or negative binomial";
        let possible = self.distribution.shape().is_some() && !self.distribution.has_trials();
        require(possible || !self.estimate_shape, "estimate_shape", expected, "on")?;
        self.distribution.check()
    }

    /// The rows, whose `y` is the response as it was observed, and their distributions.
    pub(super) fn rows(&self, source: &ResponseSource<'_, '_>) -> Result<(Rows, Likelihood)> {
        let &ResponseSource { data, sample, reference, control, .. } = source;
        let mut trials: Vec<f64> = sample.rows.iter().map(|&row| data.trials_of(row)).collect();
        trials.sort_unstable_by(f64::total_cmp);
        trials.dedup();
        let leverage = match self.leverage_weights {
            true => leverage_weights(data, reference, sample, control)?,
            false => vec![1.0; sample.rows.len()],
        };
        let row = |(&row, leverage_weight): (&usize, f64)| GlmRow {
            observed: data.y[row],
            offset: data.offset_of(row),
            leverage_weight,
            group: trials.partition_point(|&group| group < data.trials_of(row)),
        };
        let glm = sample.rows.iter().zip(leverage).map(row).collect();
        let rows = Rows { y: sample.gather(data.y), weight: sample.weights.clone(), glm };
        Ok((rows, Likelihood { distribution: self.distribution, trials }))
    }
}
