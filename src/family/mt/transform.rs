//! The transformation `t`, which gives the response a standard deviation near 1/2.

use super::log_gamma;
use crate::data::distribution::Distribution;

pub(super) fn transform(distribution: Distribution, y: f64, trials: f64) -> f64 {
    match distribution {
        Distribution::Poisson => y.sqrt(),
        Distribution::NegativeBinomial { shape } => {
            shape.sqrt() * (y.sqrt() / shape.sqrt()).asinh()
        }
        // The factor is about `sqrt(trials)`, less what few trials add to the spread.
        Distribution::Binomial | Distribution::BetaBinomial { .. } => {
            let dispersion = distribution.variance_terms(trials).0;
            trials / ((trials + 1.5) * dispersion).sqrt() * y.sqrt().atan2((trials - y).sqrt())
        }
        _ => y.ln() * log_gamma::stabilizer(distribution.shape().unwrap_or(1.0)),
    }
}
