//! A lower bound on the asymptotic breakdown point: Valdora and Yohai (2014), theorem 3.
//!
//! Outliers can lead a fit to infinity only if their share outweighs the margin by which the regular
//! rows prefer the truth to means at the ends of their range.

use ndarray::ArrayView1;

use super::centre::Centre;
use super::transform::transform;
use super::{MtFamily, counts, log_gamma};
use crate::error::{Result, require, require_rows, require_values};
use crate::family::interface::Family;

/// From this mean on, the margin of a count no longer changes.
const LARGEST_MEAN: f64 = 1e9;

impl MtFamily {
    /// Where the regular rows have these `means`, out of `trials` if they are binomial.
    pub fn breakdown_bound(mut self, means: ArrayView1<'_, f64>, trials: f64) -> Result<f64> {
        self.bounded.starts.clear();
        self.check(0)?;
        let (distribution, binomial) = (self.glm.distribution, self.glm.distribution.has_trials());
        require(!self.glm.estimate_shape, "shape", "given", "None")?;
        let usable = if binomial {
            trials.fract() == 0.0 && (2.0..=LARGEST_MEAN).contains(&trials)
        } else {
            trials == 1.0
        };
        require(
            usable,
            "trials",
            "a whole number from 2 to 1e9 for the binomial family, and otherwise 1",
            trials,
        )?;
        require_rows("a breakdown bound", 1, means.len())?;
        let end = if binomial { trials } else { f64::INFINITY };
        let expected = "positive, finite, and below any trials";
        require_values("means", expected, means, |_, mean| mean > 0.0 && mean < end)?;
        if !self.is_robust() {
            return Ok(0.0);
        }
        let tuned = self.bounded.tuned_rho()?;
        let (rho, centre) = (tuned.bounded()?, Centre::new(distribution, tuned, trials)?);
        let top = if binomial { transform(distribution, trials, trials) } else { end };
        let of_count = |mean: f64| {
            let eta = distribution.link(mean.min(LARGEST_MEAN), trials);
            let (m, counts) =
                (centre.at(eta)[0], counts::weighted_counts(distribution, trials, &rho, eta));
            let term = |&(count, mass): &(f64, f64)| {
                let t = transform(distribution, count, trials);
                mass * (rho.value(t).min(rho.value(top - t)) - rho.value(t - m))
            };
            counts.iter().map(term).sum::<f64>() / counts.iter().map(|node| node.1).sum::<f64>()
        };
        let margin = match distribution.gamma_shape() {
            Some(shape) => log_gamma::Moments::new(shape, &rho).headroom,
            None => (means.iter().map(|&mean| of_count(mean)).sum::<f64>() / means.len() as f64)
                .max(0.0),
        };
        Ok(margin / (1.0 + margin))
    }
}
