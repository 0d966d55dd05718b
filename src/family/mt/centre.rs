//! The centring function `m(eta)` and its derivatives, cheap to evaluate.
//!
//! For counts it is a cubic Hermite interpolant of exact values and slopes. The table is filled in
//! pieces on first use and shared between fits.

use std::sync::{Arc, OnceLock};

use super::transform::transform;
use super::{counts, log_gamma};
use crate::data::distribution::{Distribution, MAX_PREDICTOR};
use crate::error::{Result, require};
use crate::family::glm::cache::TableCache;
use crate::robust::bounded::BoundedRho;
use crate::robust::{Rho, RhoFamily};

const PIECE: usize = 16;
/// Below this log mean, `m` is proportional to the mean.
const LOWEST_LOG_MEAN: f64 = -20.0;
/// Above this log mean, the Poisson `m` is `sqrt(mean) - a / sqrt(mean)`.
const HIGHEST_LOG_MEAN: f64 = 10.0;
/// Above this one, the negative binomial `m` is linear, as the gamma's is.
const LINEAR_LOG_MEAN: f64 = 30.0;

#[derive(Clone)]
pub(super) enum Centre {
    Linear { intercept: f64, slope: f64 },
    Tabulated(Arc<Table>),
}

impl Centre {
    pub fn new(distribution: Distribution, rho: Rho, trials: f64) -> Result<Self> {
        let bounded = rho.bounded()?;
        if let Some(shape) = distribution.gamma_shape() {
            let intercept = log_gamma::Moments::new(shape, &bounded).location;
            return Ok(Self::Linear { intercept, slope: log_gamma::stabilizer(shape) });
        }
        // With less, rho cannot span the gap between the counts 0 and 1, and `m` jumps.
        let least = match rho.family() {
            RhoFamily::Optimal => 0.52,
            RhoFamily::Quartic => 1.8,
            _ => 1.6,
        };
        require(
            rho.tuning() >= least,
            "tuning",
            format_args!("at least {least} for counts"),
            rho.tuning(),
        )?;
        static TABLES: TableCache<Table> = TableCache::new();
        let settings = [f64::from(rho.family() as u8), rho.tuning()];
        let build = || Table::new(distribution, bounded, trials);
        Ok(Self::Tabulated(TABLES.get((distribution, trials), settings, build)))
    }

    /// `m` and its first two derivatives.
    #[inline]
    pub fn at(&self, eta: f64) -> [f64; 3] {
        match self {
            Self::Linear { intercept, slope } => [intercept + slope * eta, *slope, 0.0],
            Self::Tabulated(table) => table.at(eta),
        }
    }
}

type Piece = Box<[[f64; 2]; PIECE + 1]>;

pub(super) struct Table {
    distribution: Distribution,
    rho: BoundedRho,
    trials: f64,
    lowest: f64,
    highest: f64,
    nodes_per_unit: f64,
    pieces: Vec<OnceLock<Piece>>,
}

impl Table {
    fn new(distribution: Distribution, rho: BoundedRho, trials: f64) -> Self {
        let (lowest, highest) = match distribution {
            Distribution::Poisson => (LOWEST_LOG_MEAN, HIGHEST_LOG_MEAN),
            Distribution::NegativeBinomial { .. } => (LOWEST_LOG_MEAN, LINEAR_LOG_MEAN),
            _ => ((LOWEST_LOG_MEAN - trials.ln()).floor(), 0.0),
        };
        // A kink among the likely counts ripples `m` once per count, which takes finer nodes.
        // Each estimate of a shape needs a table of its own, so those are coarser.
        let nodes_per_unit = match (distribution.shape(), rho.has_inner_knot()) {
            (None, true) => 4096.0,
            (None, false) | (Some(_), true) => 64.0,
            (Some(_), false) => 16.0,
        };
        let count = ((highest - lowest) * nodes_per_unit) as usize / PIECE + 1;
        Self {
            distribution,
            rho,
            trials,
            lowest,
            highest,
            nodes_per_unit,
            pieces: vec![OnceLock::new(); count],
        }
    }

    #[inline]
    fn at(&self, eta: f64) -> [f64; 3] {
        if eta >= self.lowest && eta <= self.highest {
            self.interpolate(eta)
        } else if eta < self.lowest || eta.is_nan() {
            [self.interpolate(self.lowest)[0] * (eta - self.lowest).exp(); 3]
        } else if self.distribution == Distribution::Poisson {
            let (edge, root) = ((self.highest / 2.0).exp(), (eta.min(MAX_PREDICTOR) / 2.0).exp());
            let bias = (self.interpolate(self.highest)[0] - edge) * edge / root;
            [root + bias, (root - bias) / 2.0, (root + bias) / 4.0]
        } else if !self.distribution.has_trials() {
            let [edge, slope, _] = self.interpolate(self.highest);
            [edge + slope * (eta - self.highest), slope, 0.0]
        } else {
            let [mirrored, slope, bend] = self.at(-eta);
            [transform(self.distribution, self.trials, self.trials) - mirrored, slope, -bend]
        }
    }

    #[inline]
    fn interpolate(&self, eta: f64) -> [f64; 3] {
        let position = (eta - self.lowest) * self.nodes_per_unit;
        let node = position as u32 as usize;
        let piece = self.pieces[node / PIECE].get().unwrap_or_else(|| self.fill(node / PIECE));
        let ([left, left_slope], [right, right_slope]) =
            (piece[node % PIECE], piece[node % PIECE + 1]);
        let (t, rise) = (position - node as f64, right - left);
        let square = 3.0 * rise - 2.0 * left_slope - right_slope;
        let cube = left_slope + right_slope - 2.0 * rise;
        [
            left + t * (left_slope + t * (square + t * cube)),
            (left_slope + t * (2.0 * square + 3.0 * t * cube)) * self.nodes_per_unit,
            (2.0 * square + 6.0 * t * cube) * self.nodes_per_unit * self.nodes_per_unit,
        ]
    }

    /// Computes outside the cell, so that a fork meanwhile leaves no cell half set.
    #[cold]
    fn fill(&self, index: usize) -> &Piece {
        let piece = Box::new(std::array::from_fn(|node| {
            let eta = self.lowest + (index * PIECE + node) as f64 / self.nodes_per_unit;
            let [value, slope] = counts::location(self.distribution, self.trials, &self.rho, eta);
            [value, slope / self.nodes_per_unit]
        }));
        self.pieces[index].get_or_init(|| piece)
    }
}

#[cfg(test)]
mod tests {
    use statrs::distribution::{Binomial, Discrete, NegativeBinomial, Poisson};

    use super::*;
    use crate::family::mt::default_rho;
    use crate::robust::numeric::bisect;

    /// The root of `E[psi(t(Y) - m)]`, summed over every count.
    fn direct(distribution: Distribution, trials: f64, rho: Rho, eta: f64) -> f64 {
        let mean = distribution.mean(eta, trials);
        let (poisson, binomial) = (Poisson::new(mean), Binomial::new(mean / trials, trials as u64));
        let counts = (mean - 9.0 * mean.sqrt()) as u64..(mean + 9.0 * mean.sqrt() + 30.0) as u64;
        let mass = |k| match distribution {
            Distribution::Poisson => poisson.as_ref().map(|d| d.pmf(k)).ok(),
            _ => binomial.as_ref().map(|d| d.pmf(k)).ok().filter(|_| k as f64 <= trials),
        };
        let terms: Vec<_> = counts
            .filter_map(|k| Some((mass(k)?, transform(distribution, k as f64, trials))))
            .collect();
        let near = transform(distribution, mean, trials);
        bisect(near - 0.8, near + 0.8, |m| {
            terms.iter().map(|(mass, t)| mass * rho.psi(m - t)).sum()
        })
    }

    #[test]
    fn negative_binomial_tables_match_direct_sums() -> Result<()> {
        for shape in [0.1, 1.0, 7.0, 1e3] {
            let distribution = Distribution::NegativeBinomial { shape };
            let rho = default_rho(distribution, RhoFamily::Bisquare)?;
            let centre = Centre::new(distribution, rho, 1.0)?;
            for eta in (-8..=14).map(|i| f64::from(i) * 0.3687) {
                let mean = eta.exp();
                let counts = NegativeBinomial::new(shape, shape / (shape + mean)).unwrap();
                let last = (mean + 25.0 * (mean / shape + mean.sqrt()) + 30.0) as u64;
                let term = |k| (counts.pmf(k), transform(distribution, k as f64, 1.0));
                let (terms, [found, slope, _]) =
                    (Vec::from_iter((0..last).map(term)), centre.at(eta));
                let direct = bisect(found - 0.3, found + 0.3, |m| {
                    terms.iter().map(|(mass, t)| mass * rho.psi(m - t)).sum()
                });
                assert!((found - direct).abs() < 1e-5 && slope > 0.0, "{shape} {eta}: {found}");
            }
        }
        Ok(())
    }

    #[test]
    fn beta_binomial_tables_match_direct_sums() -> Result<()> {
        for (shape, trials) in [(1.0, 20.0), (1.0, 3000.0), (10.0, 500.0), (300.0, 3000.0)] {
            let distribution = Distribution::BetaBinomial { shape };
            let rho = default_rho(distribution, RhoFamily::Bisquare)?;
            let centre = Centre::new(distribution, rho, trials)?;
            for eta in (-14..=14).map(|i| f64::from(i) * 0.3687) {
                let law = crate::data::beta_binomial::BetaBinomial::new(shape, eta, trials);
                let term = |k| (law.mass(k), transform(distribution, k, trials));
                let terms = Vec::from_iter((0..=trials as u32).map(f64::from).map(term));
                let [found, slope, _] = centre.at(eta);
                let direct = bisect(found - 0.3, found + 0.3, |m| {
                    terms.iter().map(|(mass, t)| mass * rho.psi(m - t)).sum()
                });
                assert!((found - direct).abs() < 2e-3 && slope > 0.0, "{shape} {eta}: {found}");
            }
        }
        Ok(())
    }

    #[test]
    fn tables_match_direct_sums_from_tiny_to_huge_means() -> Result<()> {
        let binomials =
            [1.0, 2.0, 3.0, 7.0, 300.0, 1e6].map(|trials| (Distribution::Binomial, trials));
        for (distribution, trials) in binomials.into_iter().chain([(Distribution::Poisson, 1.0)]) {
            for family in [RhoFamily::Bisquare, RhoFamily::Quartic, RhoFamily::Optimal] {
                let rho = default_rho(distribution, family)?;
                let centre = Centre::new(distribution, rho, trials)?;
                for eta in (-50..=50).map(|i| f64::from(i) * 0.3687) {
                    let error = centre.at(eta)[0] - direct(distribution, trials, rho, eta);
                    assert!(
                        error.abs() < 1e-7,
                        "{distribution:?} {trials} {family:?} {eta}: {error}"
                    );
                    assert!(centre.at(eta)[1] > 0.0);
                }
            }
        }
        Ok(())
    }
}
