//! The M-location of a transformed count, computed directly.

use statrs::function::gamma::ln_gamma;

use super::transform::transform;
use crate::data::beta_binomial::BetaBinomial;
use crate::data::distribution::{Distribution, Moments, logistic};
use crate::robust::bounded::BoundedRho;

/// The location and its derivative with respect to the linear predictor.
pub(super) fn location(
    distribution: Distribution,
    trials: f64,
    rho: &BoundedRho,
    eta: f64,
) -> [f64; 2] {
    let counts = weighted_counts(distribution, trials, rho, eta);
    let Moments { mean, variance, information } = distribution.moments(eta, trials);
    let score = |k: f64| match distribution {
        Distribution::BetaBinomial { shape } => BetaBinomial::new(shape, eta, trials).score(k),
        _ => (k - mean) * (information / variance).sqrt(),
    };
    let term = |(k, mass)| [mass, transform(distribution, k, trials), score(k)];
    let terms: Vec<[f64; 3]> = counts.into_iter().map(term).collect();
    let total: f64 = terms.iter().map(|term| term[0]).sum();
    let mut centre = terms.iter().map(|[mass, t, _]| mass * t).sum::<f64>() / total;
    let mut derivative = 0.0;
    for _ in 0..200 {
        let [mut neg_gradient, mut weight, mut slope, mut tilt] = [0.0; 4];
        for [mass, t, score] in &terms {
            let (ratio, curvature) = rho.slopes(t - centre);
            neg_gradient += mass * ratio * (t - centre);
            tilt += mass * ratio * (t - centre) * score;
            weight += mass * ratio;
            slope += mass * curvature;
        }
        // The derivative of each mass is the mass times its score.
        derivative = tilt / slope;
        let step = neg_gradient / slope.max(0.1 * weight);
        centre += step;
        if step.abs() <= 1e-11 * centre.min(1.0) + 1e-15 * centre || step.is_nan() {
            break;
        }
    }
    [centre, derivative]
}

/// Counts with a multiple of their probabilities, over which to take expectations of `rho`.
pub(super) fn weighted_counts(
    distribution: Distribution,
    trials: f64,
    rho: &BoundedRho,
    eta: f64,
) -> Vec<(f64, f64)> {
    let step = if rho.has_inner_knot() { 0.02 } else { 0.06 };
    match distribution {
        Distribution::BetaBinomial { shape } => {
            BetaBinomial::new(shape, eta, trials).quadrature(2.0 * step)
        }
        Distribution::NegativeBinomial { .. } => distribution.quadrature(eta, step),
        _ => likely_counts(distribution, trials, rho, eta),
    }
}

/// Poisson or binomial counts, with a multiple of their probabilities.
fn likely_counts(
    distribution: Distribution,
    trials: f64,
    rho: &BoundedRho,
    eta: f64,
) -> Vec<(f64, f64)> {
    let poisson = distribution == Distribution::Poisson;
    let mean = distribution.mean(eta, trials);
    let sd = if poisson { mean } else { mean * logistic(-eta) }.sqrt();
    // Summing a smooth, bell-shaped term over every few counts loses nothing.
    let stride = (sd / if rho.has_inner_knot() { 100.0 } else { 24.0 }).floor().max(1.0);
    let first = (mean - 8.5 * sd).floor().max(0.0);
    let last = (mean + 8.5 * sd + 12.0).min(if poisson { f64::INFINITY } else { trials });
    let log_mass = |k: f64| {
        (k - mean) * eta
            - ln_gamma(k + 1.0)
            - if poisson { 0.0 } else { ln_gamma(trials - k + 1.0) }
    };
    let top = log_mass(mean.floor());
    let counts =
        (0..=((last - first) / stride) as usize).map(|index| first + stride * index as f64);
    counts.map(|k| (k, (log_mass(k) - top).exp())).collect()
}
