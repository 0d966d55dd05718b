//! Successes whose chance is a beta variable: their probabilities, and expectations from few
//! values.

use statrs::function::beta::checked_beta_reg;
use statrs::function::gamma::{digamma, ln_gamma};

use super::distribution::{MAX_PREDICTOR, logistic};

/// Up to this many counts from an end, a probability is summed from there.
const FEW_COUNTS: f64 = 64.0;
/// The counts of an expectation are at most this share of their distance from an end apart.
const NEAR_END: f64 = 0.1;
/// They stop at this share of the largest probability.
const NEGLIGIBLE: f64 = 1e-12;

#[derive(Clone, Copy)]
pub(crate) struct BetaBinomial {
    trials: f64,
    /// The parameters of the beta distribution, which sum to the shape.
    successes: f64,
    failures: f64,
}

/// The variance of the successes over that of binomial ones.
pub(crate) fn dispersion(shape: f64, trials: f64) -> f64 {
    1.0 + (trials - 1.0) / (shape + 1.0)
}

impl BetaBinomial {
    pub fn new(shape: f64, eta: f64, trials: f64) -> Self {
        let eta = eta.clamp(-MAX_PREDICTOR, MAX_PREDICTOR);
        Self { trials, successes: shape * logistic(eta), failures: shape * logistic(-eta) }
    }

    fn shape(self) -> f64 {
        self.successes + self.failures
    }

    fn mean(self) -> f64 {
        self.trials * self.successes / self.shape()
    }

    /// The distribution of the failures.
    fn mirrored(self) -> Self {
        Self { successes: self.failures, failures: self.successes, ..self }
    }

    pub fn mass(self, count: f64) -> f64 {
        let rising =
            |from: f64, steps: f64| ln_gamma(from + steps) - ln_gamma(from) - ln_gamma(steps + 1.0);
        let Self { trials, successes, failures } = self;
        (rising(successes, count) + rising(failures, trials - count) - rising(self.shape(), trials))
            .exp()
    }

    /// The probability of `count + 1` over that of `count`.
    fn ratio(self, count: f64) -> f64 {
        let rest = self.trials - count;
        rest * (count + self.successes) / ((count + 1.0) * (rest - 1.0 + self.failures))
    }

    /// `P(Y <= count)`. Far from both ends it is that of a beta variable with the same two moments.
    pub fn cdf(self, count: f64) -> f64 {
        if count < 0.0 || count >= self.trials {
            return f64::from(count >= 0.0);
        }
        if count <= FEW_COUNTS.min(self.trials / 2.0) {
            let (mut mass, mut total) = (self.mass(0.0), 0.0);
            for k in 0..=count as u32 {
                total += mass;
                mass *= self.ratio(k.into());
            }
            return total.min(1.0);
        }
        if self.trials - count - 1.0 <= FEW_COUNTS {
            return 1.0 - self.mirrored().cdf(self.trials - count - 1.0);
        }
        let precision = self.trials / dispersion(self.shape(), self.trials) - 1.0;
        let [a, b] = [self.successes, self.failures].map(|part| precision * part / self.shape());
        checked_beta_reg(a, b, (count + 0.5) / self.trials)
            .unwrap_or(f64::from(count > self.mean()))
    }

    /// `E[(Y - mean)^m; Y <= count]` for `m` from 0 to 2, by summing by parts.
    pub fn partial_moments(self, count: f64) -> [f64; 3] {
        let (Self { trials, successes, .. }, shape, mean) = (self, self.shape(), self.mean());
        let first = match (0.0..trials).contains(&count) {
            true => -self.mass(count) * (trials - count) * (count + successes) / shape,
            false => 0.0,
        };
        let (below, slope) = (self.cdf(count), trials - 2.0 * mean - successes);
        let second = (trials - mean) * (mean + successes) * below
            + (shape * (count + 1.0 - mean) + slope) * first;
        [below, first, second / (shape + 1.0)]
    }

    /// The derivative of the log of a count's probability with respect to the linear predictor.
    pub fn score(self, count: f64) -> f64 {
        // In this form the poles of the digamma function at 0 cancel.
        let part = |from: f64, steps: f64| match steps > 0.0 {
            true => 1.0 + from * (digamma(from + steps) - digamma(from + 1.0)),
            false => 0.0,
        };
        let Self { trials, successes, failures } = self;
        (failures * part(successes, count) - successes * part(failures, trials - count))
            / self.shape()
    }

    /// Counts that are up to about `step` SDs apart, with the probabilities that they stand for.
    pub fn quadrature(self, step: f64) -> Vec<(f64, f64)> {
        let (trials, middle) = (self.trials, self.mean().round());
        let gap = |count: f64| {
            let sd = (dispersion(self.shape(), trials) * count * (1.0 - count / trials)).sqrt();
            (step * sd).min(NEAR_END * count.min(trials - count)).floor().max(1.0)
        };
        let mut nodes = vec![(middle, self.mass(middle))];
        for (direction, end) in [(-1.0, 0.0), (1.0, trials)] {
            nodes.reverse();
            let (mut count, mut largest) = (middle, 0.0_f64);
            while count != end {
                count += direction * gap(count);
                let mass = self.mass(count);
                nodes.push((count, mass));
                largest = largest.max(mass);
                if mass <= NEGLIGIBLE * largest {
                    break;
                }
            }
        }
        // The trapezoidal rule.
        let width = |at: usize| {
            let below = if at > 0 { nodes[at - 1].0 } else { nodes[0].0 - 1.0 };
            (nodes.get(at + 1).map_or(nodes[at].0 + 1.0, |above| above.0) - below) / 2.0
        };
        (0..nodes.len()).map(|at| (nodes[at].0, nodes[at].1 * width(at))).collect()
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;

    /// Pólya's urn, which needs no gamma function.
    fn by_urn(law: BetaBinomial) -> Vec<f64> {
        let mut masses = vec![1.0];
        for drawn in 0..law.trials as usize {
            let mut next = vec![0.0; drawn + 2];
            for (count, mass) in masses.iter().enumerate() {
                let chance = (law.successes + count as f64) / (law.shape() + drawn as f64);
                next[count] += mass * (1.0 - chance);
                next[count + 1] += mass * chance;
            }
            masses = next;
        }
        masses
    }

    proptest! {
        #![proptest_config(seeded(48))]

        #[test]
        fn probabilities_and_moments_match_an_urn(
            log_shape in -1.0..8.0_f64, eta in -6.0..6.0_f64, trials in 1..600_u32, at in 0.0..1.0_f64,
        ) {
            let (shape, trials) = (log_shape.exp(), f64::from(trials));
            let (law, count) = (BetaBinomial::new(shape, eta, trials), (at * trials).round());
            let masses = by_urn(law);
            let variance = dispersion(shape, trials) * law.mean() * logistic(-eta);
            let standardized = |k: f64| (k - law.mean()) / variance.sqrt();
            prop_assert!((law.mass(count) - masses[count as usize]).abs() < 1e-9);
            let allowed = if count.min(trials - count) <= FEW_COUNTS { 1e-8 } else { 5e-3 };
            for (power, found) in (0..).zip(law.partial_moments(count)) {
                let terms = (0..=count as usize).map(|k| masses[k] * standardized(k as f64).powi(power));
                prop_assert!((found / variance.sqrt().powi(power) - terms.sum::<f64>()).abs() < allowed);
            }
            let expect = |term: &dyn Fn(f64) -> f64| -> f64 {
                law.quadrature(0.1).iter().map(|&(k, mass)| mass * term(k)).sum()
            };
            prop_assert!((expect(&|_| 1.0) - 1.0).abs() < 5e-3);
            prop_assert!((expect(&|k| standardized(k).powi(2)) - 1.0).abs() < 5e-3);
            let log_mass = |shift: f64| BetaBinomial::new(shape, eta + shift, trials).mass(law.mean().round()).ln();
            let slope = (log_mass(1e-4) - log_mass(-1e-4)) / 2e-4;
            prop_assert!((law.score(law.mean().round()) - slope).abs() < 1e-5 * (1.0 + slope.abs()));
        }
    }
}
