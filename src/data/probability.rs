//! Probabilities of the response distributions, and the moments of a clipped response.

use std::f64::consts::{SQRT_2, TAU};

use statrs::function::beta::checked_beta_reg;
use statrs::function::erf::erfc;
use statrs::function::gamma::{checked_gamma_lr, ln_gamma};

use super::beta_binomial::BetaBinomial;
use super::distribution::{Distribution, Moments};

/// From this information on, tails are those of a normal deviance residual, corrected for skewness.
const NORMAL_INFORMATION: f64 = 1e3;
/// From this mean on, a negative binomial count is as good as a gamma variable.
const CONTINUOUS_MEAN: f64 = 1e6;
/// Up to this count, its probability is summed from 0.
const FEW_COUNTS: f64 = 64.0;

/// Expectations of `H`, which is the response minus a centre, clipped on both sides.
#[derive(Clone, Copy)]
pub(crate) struct Clipped {
    pub mean: f64,
    pub square: f64,
    /// Of `H` times the response's deviation from its own mean.
    pub covariance: f64,
    /// The probability that nothing is clipped.
    pub inside: f64,
}

/// What Stirling's formula lacks of `log(x!)`.
fn stirling_error(x: f64) -> f64 {
    if x < 15.0 {
        return ln_gamma(x + 1.0) - (x + 0.5) * x.ln() + x - TAU.ln() / 2.0;
    }
    let z = x.powi(-2);
    (1.0 / 12.0 - z * (1.0 / 360.0 - z * (1.0 / 1260.0 - z / 1680.0))) / x
}

/// The standard normal density at `z` over the probability beyond it, which is also the mean there.
pub(crate) fn normal_hazard(z: f64) -> f64 {
    match z > 25.0 {
        true => z + (z + 2.0 / (z + 3.0 / z)).recip(),
        false => (-z * z / 2.0).exp() / TAU.sqrt() / (erfc(z / SQRT_2) / 2.0),
    }
}

impl Distribution {
    /// The probability of a count, or the density of an amount. By way of the deviance it keeps its
    /// precision for any size of `y`.
    pub(crate) fn mass(self, y: f64, eta: f64, trials: f64) -> f64 {
        let (linear, square) = self.variance_terms(trials);
        let relative = (-self.half_deviance(y, eta, trials)).exp();
        if y == 0.0 || (self == Self::Binomial && y == trials) {
            return relative;
        }
        let error = self.saddlepoint_error(y, trials);
        relative * (-error).exp() / (TAU * y).sqrt() / (linear + square * y).sqrt()
    }

    /// The log of that at the mean `y`, for one with the log link and a variance in two terms.
    pub(crate) fn log_peak(self, y: f64) -> f64 {
        let (linear, square) = self.variance_terms(1.0);
        match y > 0.0 {
            true => -self.saddlepoint_error(y, 1.0) - (TAU * y * (linear + square * y)).ln() / 2.0,
            false => 0.0,
        }
    }

    fn saddlepoint_error(self, y: f64, trials: f64) -> f64 {
        match self {
            Self::Poisson => stirling_error(y),
            Self::Binomial => {
                stirling_error(y) + stirling_error(trials - y) - stirling_error(trials)
            }
            Self::NegativeBinomial { shape } => {
                stirling_error(y) + stirling_error(shape) - stirling_error(y + shape)
            }
            _ => stirling_error(self.variance_terms(trials).1.recip()),
        }
    }

    /// `P(Y <= y)`.
    pub(crate) fn cdf(self, y: f64, eta: f64, trials: f64) -> f64 {
        if let Self::BetaBinomial { shape } = self {
            return BetaBinomial::new(shape, eta, trials).cdf(y.floor());
        }
        let (linear, square) = self.variance_terms(trials);
        let y = if linear > 0.0 { y.floor() } else { y };
        let edge = y + linear / 2.0;
        if edge <= 0.0 || (self == Self::Binomial && y >= trials) {
            return f64::from(edge > 0.0);
        }
        let Moments { mean, variance, information } = self.moments(eta, trials);
        let z = self.deviance_residual(edge, eta, trials);
        if information > NORMAL_INFORMATION {
            let skewness = (linear + 2.0 * square * mean) / variance.sqrt();
            return erfc(-(z + skewness / 6.0) / SQRT_2) / 2.0;
        }
        let continuous = linear == 0.0 || (square > 0.0 && mean > CONTINUOUS_MEAN);
        let found = match self {
            _ if z.abs() > 12.0 => None,
            _ if continuous => checked_gamma_lr(information, edge / mean * information).ok(),
            Self::NegativeBinomial { shape } if y > FEW_COUNTS => {
                checked_beta_reg(shape, y + 1.0, shape / (shape + mean)).ok()
            }
            _ => Some(self.summed_cdf(y, eta, trials)),
        };
        found.unwrap_or(f64::from(z > 0.0)).clamp(0.0, 1.0)
    }

    fn summed_cdf(self, count: f64, eta: f64, trials: f64) -> f64 {
        let Moments { mean, variance, .. } = self.moments(eta, trials);
        let (square, odds) = (self.variance_terms(trials).1, mean / variance * mean);
        // The probability of the count `k + 1` over that of `k`.
        let ratio = |k: f64| odds * (1.0 + square * k) / (k + 1.0);
        let (mut k, mut mass, mut total) = (count, self.mass(count, eta, trials), 0.0);
        if count < mean || square > 0.0 {
            while k >= 0.0 && mass > 1e-17 * total {
                (total, k) = (total + mass, k - 1.0);
                mass /= ratio(k);
            }
            return total;
        }
        while mass > 1e-17 * total {
            mass *= ratio(k);
            (total, k) = (total + mass, k + 1.0);
        }
        1.0 - total
    }

    /// The smaller of `P(Y <= y)` and `P(Y >= y)`.
    pub(crate) fn smaller_tail(self, y: f64, eta: f64, trials: f64) -> f64 {
        if y <= self.mean(eta, trials) {
            return self.cdf(y, eta, trials);
        }
        let below = if self.gamma_shape().is_some() { y } else { y.ceil() - 1.0 };
        1.0 - self.cdf(below, eta, trials)
    }

    /// `E[(Y - mean)^m; Y <= y]` for `m` from 0 to 2, by summing by parts.
    fn partial_moments(self, y: f64, eta: f64, trials: f64) -> [f64; 3] {
        if let Self::BetaBinomial { shape } = self {
            return BetaBinomial::new(shape, eta, trials).partial_moments(y.floor());
        }
        let (Moments { mean, variance, .. }, below) =
            (self.moments(eta, trials), self.cdf(y, eta, trials));
        let (linear, square) = self.variance_terms(trials);
        let y = if linear > 0.0 { y.floor() } else { y };
        if y + linear <= 0.0 || (self == Self::Binomial && y >= trials) {
            return [below, 0.0, variance * below];
        }
        let first = -self.mass(y, eta, trials) * mean * (linear + square * y);
        [below, first, variance * below + (y + linear - mean + square * mean) * first]
    }

    /// For `H` at most `clip` in size, about `centre`.
    pub(crate) fn clipped(self, eta: f64, trials: f64, centre: f64, clip: f64) -> Clipped {
        let [low, high] =
            [-clip, clip].map(|edge| self.partial_moments(centre + edge, eta, trials));
        let [inside, first, second] = [0, 1, 2].map(|power| high[power] - low[power]);
        let (shift, above) = (centre - self.mean(eta, trials), 1.0 - high[0]);
        let within = second - shift * (2.0 * first - shift * inside);
        Clipped {
            mean: clip * (above - low[0]) + first - shift * inside,
            square: clip * clip * (above + low[0]) + within.clamp(0.0, clip * clip),
            covariance: (second - shift * first - clip * (low[1] + high[1])).max(0.0),
            inside,
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use statrs::distribution::{Binomial, Continuous, Discrete, Gamma, NegativeBinomial, Poisson};

    use super::*;
    use crate::testing::seeded;

    /// Every likely value with its probability; for an amount, a fine grid.
    fn listed(distribution: Distribution, mean: f64) -> Vec<(f64, f64)> {
        let counts = |mass: &dyn Fn(u64) -> f64| {
            (0..(80.0 * mean) as u64 + 200).map(|k| (k as f64, mass(k))).collect()
        };
        match distribution {
            Distribution::Poisson => counts(&|k| Poisson::new(mean).unwrap().pmf(k)),
            Distribution::Binomial => counts(&|k| Binomial::new(mean / 40.0, 40).unwrap().pmf(k)),
            Distribution::NegativeBinomial { shape } => {
                counts(&|k| NegativeBinomial::new(shape, shape / (shape + mean)).unwrap().pmf(k))
            }
            _ => {
                let gamma = Gamma::new(2.5, 2.5 / mean).unwrap();
                let amounts = (-20_000..6000).map(|j| mean * (f64::from(j) / 2e3).exp());
                amounts.map(|y| (y, gamma.pdf(y) * y / 2e3)).collect()
            }
        }
    }

    proptest! {
        #![proptest_config(seeded(48))]

        #[test]
        fn clipped_moments_match_direct_sums(
            kind in 0..4_usize, eta in -4.0..7.5_f64, shift in -1.0..1.0_f64, width in 0.05..3.0_f64,
        ) {
            let distribution = [
                Distribution::Poisson,
                Distribution::Binomial,
                Distribution::NegativeBinomial { shape: 0.7 },
                Distribution::Gamma { shape: 2.5 },
            ][kind];
            let Moments { mean, variance, .. } = distribution.moments(eta, 40.0);
            let (sd, values) = (variance.sqrt(), listed(distribution, mean));
            let (centre, clip) = (mean + shift * sd, width * sd);
            let expect = |term: &dyn Fn(f64, f64) -> f64| {
                let term = |&(y, mass): &(f64, f64)| mass * term((y - centre).clamp(-clip, clip), y);
                values.iter().map(term).sum::<f64>()
            };
            let found = distribution.clipped(eta, 40.0, centre, clip);
            let allowed = if mean > NORMAL_INFORMATION { 1e-4 } else { 1e-6 };
            prop_assert!((found.mean - expect(&|h, _| h)).abs() < allowed * sd);
            prop_assert!((found.square - expect(&|h, _| h * h)).abs() < allowed * variance);
            prop_assert!((found.covariance - expect(&|h, y| h * (y - mean))).abs() < allowed * variance);
        }
    }
}
