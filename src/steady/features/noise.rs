//! The errors of the kept rows: normal, or Student's t with unknown degrees of freedom.

use std::ops::Range;

use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};
use rand_distr::{Distribution, Gamma};
use statrs::function::gamma::ln_gamma;

use super::likelihood::{EffectPrior, Likelihood, Start};
use super::posterior::Posterior;
use crate::steady::passes::{ROW_BLOCK, in_row_blocks, sum_over_rows};
use crate::steady::rows::partition::LEAST_SCALE;
use crate::steady::subset::Subset;
use crate::steady::table::{Table, Terms, sum_of_squares};

/// The degrees of freedom on offer, each with the scale at which it looks most like the standard
/// normal distribution's core.
const TAILS: [(f64, f64); 8] = [
    (f64::INFINITY, 1.0),
    (16.0, 0.945),
    (8.0, 0.895),
    (5.0, 0.845),
    (3.2, 0.78),
    (2.2, 0.71),
    (1.5, 0.63),
    (1.0, 0.53),
];
/// Where the chain starts.
const FIRST_TAIL: usize = 2;
/// Over that of the response. With a few rows the chain could drift without bound.
const MOST_VARIANCE: f64 = 100.0;
/// A light row that alone determines a fixed coefficient would lose its weight without bound.
const LEAST_PRECISION: f64 = 1e-4;
/// The prior odds of normal errors against each of the others.
const NORMAL_ODDS: f64 = 3.0;
/// In SDs of the response per SD of a feature.
const EFFECTS: EffectPrior =
    EffectPrior { variance: 0.25, most_variance: f64::INFINITY, fixed_ridge: 0.0 };

pub(crate) struct Noise {
    variance: f64,
    /// The position in [`TAILS`], and one past the heaviest that is allowed.
    tail: usize,
    allowed: usize,
    least_variance: f64,
}

impl Likelihood for Noise {
    fn effects(&self) -> EffectPrior {
        EFFECTS
    }

    fn capacity(&self, table: &Table) -> f64 {
        table.size()
    }

    fn variance(&self) -> f64 {
        self.variance
    }

    fn tail(&self) -> f64 {
        self.freedom().recip()
    }

    fn draw(
        &mut self,
        table: &Table,
        (terms, _): (&mut Terms, &mut f64),
        subset: &mut Subset<'_>,
        rng: &mut ChaCha8Rng,
    ) {
        let weights = self.draw_weights(table, &table.residuals(terms), rng);
        if weights != subset.weights() {
            subset.reweigh(&table.y, &weights);
        }
    }

    fn averaged(&mut self, totals: Posterior, table: &Table) -> Posterior {
        totals.averaged(table)
    }
}

impl Noise {
    /// At the least-squares fit on some optional `columns`.
    pub fn start<'a>(table: &'a Table, columns: &[usize]) -> Start<'a> {
        let mut subset = Subset::of_fixed(table, &table.y, &table.counts);
        columns.iter().for_each(|&column| subset.add(column, 0.0));
        let squares = sum_of_squares(&table.residuals(&subset.terms()), &table.counts);
        let variance = squares / (table.size() - subset.members.len() as f64).max(1.0);
        Start { subset, likelihood: Box::new(Self::new(variance, table)) }
    }

    fn new(variance: f64, Table { ties, resolution, .. }: &Table) -> Self {
        // Rounding is noise too, unless the fit shows that there is none.
        let least_variance =
            (resolution.powi(2) / 12.0).min(variance / 2.0).max(LEAST_SCALE.powi(2));
        // With heavier tails, a constant through the tied rows would have an unbounded likelihood.
        let least = ties.map_or(0.0, |ties| 3.0 * ties.share / (1.0 - ties.share).max(1e-9));
        let allowed = TAILS.partition_point(|tail| tail.0 >= least);
        let tail = FIRST_TAIL.min(allowed - 1);
        Self { variance: variance.max(least_variance), tail, allowed, least_variance }
    }

    fn freedom(&self) -> f64 {
        TAILS[self.tail].0
    }

    fn is_normal(&self) -> bool {
        self.tail == 0
    }

    /// Draws the tails, then a precision for each row, then the variance. Returns the precisions
    /// times the counts.
    fn draw_weights(&mut self, table: &Table, residuals: &[f64], rng: &mut ChaCha8Rng) -> Vec<f64> {
        self.draw_tail(table, residuals, rng);
        let (counts, mut weights) = (&table.counts, table.counts.clone());
        if !self.is_normal() && counts.len() <= ROW_BLOCK {
            self.draw_precisions(residuals, &mut weights, rng);
        } else if !self.is_normal() {
            let seed = rng.random();
            in_row_blocks(&mut weights, &table.control, |first, weights| {
                let mut own = ChaCha8Rng::seed_from_u64(seed);
                own.set_stream(first as u64);
                self.draw_precisions(&residuals[first..], weights, &mut own);
            });
        }
        let squares = sum_of_squares(residuals, &weights);
        // A flat prior on the SD keeps it from 0, where the features could fit any rows.
        let shape = (counts.iter().sum::<f64>() - 1.0).max(2.0) / 2.0;
        self.variance =
            (squares / (2.0 * gamma(shape, rng))).min(MOST_VARIANCE).max(self.least_variance);
        weights
    }

    /// Multiplies each of `counts` by the precision of its row.
    fn draw_precisions(&self, residuals: &[f64], counts: &mut [f64], rng: &mut ChaCha8Rng) {
        let freedom = self.freedom();
        for (count, r) in counts.iter_mut().zip(residuals) {
            let drawn = 2.0 * gamma(*count * (freedom + 1.0) / 2.0, rng);
            *count = (drawn / (freedom + r * r / self.variance)).max(LEAST_PRECISION * *count);
        }
    }

    /// A Metropolis step to a neighbour.
    fn draw_tail(&mut self, table: &Table, residuals: &[f64], rng: &mut ChaCha8Rng) {
        let (heavier, threshold) = (rng.random::<bool>(), rng.random::<f64>().ln());
        let proposed = if heavier { self.tail + 1 } else { self.tail.wrapping_sub(1) };
        if proposed >= self.allowed {
            return;
        }
        let variance = self.variance * (TAILS[proposed].1 / TAILS[self.tail].1).powi(2);
        let posterior = |tail: usize, variance: f64| {
            let prior = if tail == 0 { NORMAL_ODDS.ln() } else { 0.0 };
            let of_block = |rows: Range<usize>| {
                log_likelihood(
                    TAILS[tail].0,
                    variance,
                    &residuals[rows.clone()],
                    &table.counts[rows],
                )
            };
            prior + sum_over_rows(residuals.len(), &table.control, of_block)
        };
        if posterior(proposed, variance) - posterior(self.tail, self.variance) > threshold {
            (self.tail, self.variance) = (proposed, variance);
        }
    }
}

fn log_likelihood(freedom: f64, variance: f64, residuals: &[f64], counts: &[f64]) -> f64 {
    let (size, rows) = (counts.iter().sum::<f64>(), residuals.iter().zip(counts));
    let standard = if freedom.is_infinite() {
        -sum_of_squares(residuals, counts) / (2.0 * variance)
    } else {
        let (half, spread) = (freedom / 2.0, freedom * variance);
        size * (ln_gamma(half + 0.5) - ln_gamma(half) - half.ln() / 2.0)
            - (half + 0.5) * rows.map(|(r, count)| count * (1.0 + r * r / spread).ln()).sum::<f64>()
    };
    standard - size * variance.ln() / 2.0
}

/// A gamma variable of scale 1, kept from 0.
pub(crate) fn gamma(shape: f64, rng: &mut ChaCha8Rng) -> f64 {
    Gamma::new(shape, 1.0).map_or(0.0, |gamma| gamma.sample(rng)).max(1e-100)
}
