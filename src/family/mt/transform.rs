//! The transformation `t`, which gives the response a standard deviation near 1/2.

use super::log_gamma;
use crate::data::distribution::Distribution;

pub(super) fn transform(distribution: Distribution, y: f64, trials: f64) -> f64 {
    match distribution.shape() {
        Some(shape) => y.ln() * log_gamma::stabilizer(shape),
        None if distribution == Distribution::Poisson => y.sqrt(),
        // The factor is about `sqrt(trials)`, less what few trials add to the spread.
        None => trials / (trials + 1.5).sqrt() * y.sqrt().atan2((trials - y).sqrt()),
    }
}
