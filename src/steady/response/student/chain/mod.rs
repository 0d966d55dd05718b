//! Student's t as a scale mixture of normal distributions (Geweke 1993). Each sweep draws which rows
//! are outliers, the degrees of freedom, a precision for each other row, and the scale.

mod bounds;

use std::borrow::Cow;
use std::sync::Arc;

use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};
use rand_distr::{Distribution, Gamma};

use super::censoring::{Linearized, censored_rows, cutoff};
use super::errors::NormalErrors;
use super::law::{Law, Rows, core_width};
use super::scedasticity::Scedasticity;
use super::separation::StartingFit;
use super::{Granularity, LEAST_SCALE, Student, errors_and_precisions, weibull};
use crate::data::dataset::within_bound;
use crate::linalg::{axpy, dot};
use crate::model::noise::NoiseModel;
use crate::steady::contamination::{Contamination, Kind};
use crate::steady::filling::within_errors;
use crate::steady::regression::passes::{ROW_BLOCK, in_row_blocks};
use crate::steady::regression::{Coefficients, Metric, sum_of_squares, times};
use crate::steady::response::{Augmented, Average, Chain, FirstFit, RowIntercepts, State, gamma};
use crate::steady::working::Working;
use bounds::NearestNormal;

/// An outlier is as likely as a normal error of this many SDs, wherever it is. Were that learnt, a
/// long tail would pass for a crowd of outliers (Hennig 2004).
pub(super) const OUTLIER_DISTANCE: f64 = 4.0;
/// In SDs. No row pulls on the averaged fit as hard as a normal error beyond this would.
const FARTHEST_REGULAR: f64 = 8.0;
/// The noise is taken to be constant if a censored row counts for more than this.
const MOST_COPIES: f64 = 2.0;
/// The warm-up goes on while a stage changes the log of the variance by this much.
const UNSETTLED: f64 = 0.2;

pub(super) struct ScaleMixture<'a> {
    working: &'a Working,
    /// The responses, with a draw for each bound.
    targets: Vec<f64>,
    /// By row: what it counts for unless it is an outlier, and what it counts for now.
    full_counts: Vec<f64>,
    counts: Vec<f64>,
    /// By row: one over its relative SD, and the weight that follows from that.
    sharpness: Vec<f64>,
    base_weights: Vec<f64>,
    weights: Vec<f64>,
    noise: NoiseModel,
    law: Law,
    least_variance: f64,
    /// The variance at the last revision.
    revised_variance: f64,
    outlier_distance: f64,
    totals: Totals,
    /// Until the chain has gone back to it.
    start: Option<StartingFit>,
}

/// Over the sweeps.
struct Totals {
    sweeps: f64,
    variance: f64,
    /// Of the nearest normal errors: their offset, the log of their SD, and the square of that.
    normal: [f64; 3],
    tail: f64,
    weights: Vec<f64>,
    counts: Vec<f64>,
}

impl Totals {
    fn new(rows: usize) -> Self {
        let zeros = vec![0.0; rows];
        Self {
            sweeps: 0.0,
            variance: 0.0,
            normal: [0.0; 3],
            tail: 0.0,
            weights: zeros.clone(),
            counts: zeros,
        }
    }
}

impl<'a> ScaleMixture<'a> {
    pub fn new(working: &'a Working, first: FirstFit<'_>) -> Self {
        let (counts, beside) =
            (times(working.counts(), first.trust), working.beside(first.blocks, true));
        let weights = times(&counts, &working.observations.precisions);
        let mut set = working.regression(&beside.y, Metric::new(weights), 0.0);
        set.add_all(working.optional_columns(first.columns), 0.0);
        let mut near = Linearized::fit(&beside, &mut set, &counts);
        let (mut errors, precisions) =
            errors_and_precisions((working, &near.y), &mut set, &near.counts);
        let mut linear = set.coefficients().linear(&working.design);
        first.add_blocks(&mut near.y);
        first.add_blocks(&mut linear);
        let spare = (counts.iter().sum::<f64>() - set.members.len() as f64).max(1.0);
        let variance = match working.sides.is_empty() {
            true => sum_of_squares(&errors, &counts) / spare,
            false => near.sd.powi(2),
        };
        let sharpness = Vec::from_iter(precisions.iter().map(|precision| precision.sqrt()));
        let bounds = Vec::from_iter(
            censored_rows(working).map(|i| (i, (working.y[i] - linear[i]) * sharpness[i])),
        );
        for &(i, bound) in &bounds {
            errors[i] = within_bound(0.0, bound, working.sides[i]);
        }

        let Granularity { ties, resolution } = Granularity::of(working);
        // Rounding is noise too, unless the fit shows that there is none.
        let least_variance =
            (resolution.powi(2) / 12.0).min(variance / 2.0).max(LEAST_SCALE.powi(2));
        // With heavier tails, a constant through the tied rows would have an unbounded likelihood.
        let least = ties.map_or(0.0, |ties| 3.0 * ties.share / (1.0 - ties.share));
        let variance = variance.max(least_variance);
        let rows =
            NormalErrors { working, linear: &linear, sd: variance.sqrt(), precisions: &precisions };
        let in_blocks = Contamination::new(working, Kind::Amounts).judge(&rows).in_blocks;
        let start = StartingFit { counts: counts.clone(), errors, variance };
        let full_counts = start.full_counts(working, &in_blocks);
        let mut errors = Cow::from(&start.errors);
        bounds.iter().for_each(|&(i, bound)| errors.to_mut()[i] = bound);
        let rows = Rows { working, counts: &full_counts, sharpness: &sharpness, errors: &errors };
        let (law, shift) = Law::new(&rows, &linear, variance, least);
        near.y.iter_mut().for_each(|y| *y += shift);
        Self {
            working,
            targets: near.y,
            full_counts,
            start: Some(start),
            sharpness,
            weights: times(&near.counts, &precisions),
            base_weights: precisions,
            totals: Totals::new(counts.len()),
            counts,
            noise: NoiseModel::default(),
            law,
            least_variance,
            revised_variance: variance,
            outlier_distance: cutoff(working, OUTLIER_DISTANCE),
        }
    }

    /// Changes the distribution of the `errors`, and with it them and the coefficients.
    fn draw_law(&mut self, errors: &mut Vec<f64>, state: &mut State<'_>, rng: &mut ChaCha8Rng) {
        let (working, counts, sharpness) = (self.working, &self.counts, &self.sharpness);
        let shift = self.law.draw_tail(&Rows { working, counts, sharpness, errors }, rng);
        if working.sides.is_empty() {
            return;
        }
        axpy(-shift, sharpness, errors);
        state.coefficients.values.iter_mut().take(1).for_each(|intercept| *intercept += shift);
        let rows = Rows { working, counts, sharpness, errors };
        if let Some(stretched) = self.law.draw_stretch(&rows, state, rng) {
            *errors = stretched;
        }
    }

    fn draw_outliers(&mut self, errors: &[f64], rng: &mut ChaCha8Rng) {
        let (density, sd) = (self.law.density(), self.law.variance.sqrt());
        let outlier = -self.outlier_distance.powi(2) / 2.0;
        let draw = |first: usize, counts: &mut [f64], rng: &mut ChaCha8Rng| {
            let rows = self.full_counts[first..].iter().zip(&errors[first..]);
            for (count, (full, error)) in counts.iter_mut().zip(rows) {
                // Within two scales the chance is negligible, and not worth a logarithm.
                let odds = || (outlier - density.log(error / sd)).exp();
                let beats = |drawn: f64| *full == 0.0 || drawn * (1.0 + odds()) >= 1.0;
                let is_outlier = error.abs() > 2.0 * sd && beats(rng.random());
                *count = if is_outlier { 0.0 } else { *full };
            }
        };
        if errors.len() <= ROW_BLOCK {
            return draw(0, &mut self.counts, rng);
        }
        let seed = rng.random();
        in_row_blocks(&mut self.counts, &self.working.control, |first, counts| {
            draw(first, counts, &mut stream(seed, first));
        });
    }

    /// Draws each row's precision, and adds its weight and count to the totals. Returns the sums of
    /// the counts and of the weighted squares, and whether any weight has changed.
    fn draw_weights(&mut self, errors: &[f64], rng: &mut ChaCha8Rng) -> (f64, f64, bool) {
        let (freedom, variance, shape) =
            (self.law.freedom(), self.law.variance, (self.law.freedom() + 1.0) / 2.0);
        let skew = self.law.skew;
        let seed = if freedom.is_finite() { rng.random() } else { 0 };
        let (usual, totals) = (Gamma::new(shape, 1.0).ok(), &mut self.totals);
        let blocks = (self.weights.chunks_mut(ROW_BLOCK).enumerate())
            .zip(totals.weights.chunks_mut(ROW_BLOCK).zip(totals.counts.chunks_mut(ROW_BLOCK)));
        let sums = self.working.control.map_briefly(blocks, |((block, weights), totals)| {
            let (first, mut squares, mut is_changed) = (block * ROW_BLOCK, 0.0, false);
            let (counts, mut rng) = (&self.counts[first..][..weights.len()], stream(seed, first));
            let rows = counts.iter().zip(&errors[first..]).zip(&self.base_weights[first..]);
            for (weight, ((&count, error), base)) in weights.iter_mut().zip(rows) {
                let mut precision = count;
                if skew != 0.0 {
                    precision *= weibull::weight(skew, error / variance.sqrt());
                }
                if count > 0.0 && freedom.is_finite() {
                    let drawn = match usual {
                        Some(usual) if count == 1.0 => usual.sample(&mut rng),
                        _ => gamma(count * shape, &mut rng),
                    };
                    // A light row that alone determines a coefficient must not lose all its weight.
                    precision =
                        (2.0 * drawn / (freedom + error * error / variance)).max(1e-4 * count);
                }
                squares += precision * error * error;
                is_changed |= std::mem::replace(weight, precision * base) != *weight;
            }
            axpy(1.0, weights, totals.0);
            axpy(1.0, counts, totals.1);
            (counts.iter().sum::<f64>(), squares, is_changed)
        });
        sums.into_iter().fold((0.0, 0.0, false), |a, b| (a.0 + b.0, a.1 + b.1, a.2 | b.2))
    }
}

/// The random numbers of the block of rows that begins at `first`.
fn stream(seed: u64, first: usize) -> ChaCha8Rng {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    rng.set_stream(first as u64);
    rng
}

impl Chain for ScaleMixture<'_> {
    fn regression(&self) -> Augmented<'_> {
        Augmented { targets: &self.targets, weights: &self.weights, variance: self.law.variance }
    }

    fn draw(&mut self, mut state: State<'_>, rng: &mut ChaCha8Rng) -> bool {
        let mut errors = self.working.remainder(&self.working.y, state.coefficients);
        let RowIntercepts { levels, groups, .. } = state.intercepts;
        in_row_blocks(&mut errors, &self.working.control, |first, errors| {
            let intercepts = levels[first..].iter().zip(&groups[first..]);
            let rows = intercepts.zip(&self.sharpness[first..]);
            for (error, ((level, group), sharpness)) in errors.iter_mut().zip(rows) {
                *error = (*error - level - group) * sharpness;
            }
        });
        self.draw_law(&mut errors, &mut state, rng);
        let bounds = Vec::from_iter(censored_rows(self.working).map(|i| (i, errors[i])));
        for &(i, bound) in &bounds {
            errors[i] = within_bound(0.0, bound, self.working.sides[i]);
        }
        self.draw_outliers(&errors, rng);
        if self.law.skew != 0.0 {
            self.targets.copy_from_slice(&self.working.y);
        }
        self.draw_censored(&bounds, &mut errors, rng);
        let (size, squares, is_changed) = self.draw_weights(&errors, rng);
        let variance = match self.law.skew {
            // A flat prior on the SD keeps it from 0, where the features could fit any rows.
            0.0 => squares / (2.0 * gamma((size - 1.0).max(2.0) / 2.0, rng)),
            side => {
                let mode = weibull::mode(side) * self.law.variance.sqrt();
                let rows = self.targets.iter_mut().zip(&self.sharpness);
                rows.for_each(|(target, sharpness)| *target -= mode / sharpness);
                self.law.variance
            }
        };
        // With a few rows it could drift without bound, so it ends at ten times the SD of the response.
        self.law.variance = variance.min(100.0).max(self.least_variance);

        self.totals.sweeps += 1.0;
        self.totals.variance += self.law.variance;
        let (offset, sd) = self.law.nearest_normal();
        axpy(1.0, &[offset, sd.ln(), sd.ln().powi(2)], &mut self.totals.normal);
        self.totals.tail += self.law.freedom().recip();
        is_changed || !bounds.is_empty()
    }

    fn revise(&mut self, mean: &Coefficients, intercepts: RowIntercepts<'_>) -> bool {
        let (working, known) = (self.working, &self.working.observations.precisions);
        let Totals { variance, sweeps, .. } =
            std::mem::replace(&mut self.totals, Totals::new(known.len()));
        let change = (variance / sweeps / self.revised_variance).ln();
        self.revised_variance = variance / sweeps;
        let mut fit = mean.linear(&working.design);
        axpy(1.0, intercepts.levels, &mut fit);
        let sd = self.revised_variance.sqrt();
        let mut errors = self.targets.clone();
        axpy(-1.0, &fit, &mut errors);
        axpy(-1.0, intercepts.groups, &mut errors);
        let doubts = within_errors(working.filling_doubts(mean), &errors, &self.counts);
        // What weights and filled values lead one to expect. The noise model is a factor on all of it.
        let relative_sd = |i: usize| known[i].sqrt().recip().hypot(doubts[i] / sd);
        errors.iter_mut().enumerate().for_each(|(i, error)| *error /= relative_sd(i));
        let is_lost = |start: &mut StartingFit| {
            start.is_better(working, self.law.variance, &errors, &self.full_counts)
        };
        if let Some(start) = self.start.take_if(is_lost) {
            self.full_counts = start.counts;
            return true;
        }
        let rows = Scedasticity { working, fit: &fit, errors: &errors, counts: &self.counts };
        let spreads;
        // The target of a bound with several copies is their mean, which hides their noise.
        let is_hidden = |i: usize| working.counts()[i] > MOST_COPIES;
        let is_seen =
            self.law.variance > 4.0 * self.least_variance && !censored_rows(working).any(is_hidden);
        (self.noise, spreads) = match is_seen {
            true => rows.estimate(sd),
            false => (NoiseModel::default(), vec![1.0; fit.len()]),
        };
        // Each row's pull on the fit has the same bound, whatever its noise. Weights that were the
        // inverse variance would leave the line to the quiet rows wherever it is not quite true.
        let unit = dot(&self.counts, &spreads) / sum_of_squares(&spreads, &self.counts);
        for (i, &spread) in spreads.iter().enumerate() {
            self.sharpness[i] = (relative_sd(i) * spread).recip();
            self.base_weights[i] = self.sharpness[i].powi(2) * spread * unit;
        }
        change.abs() > UNSETTLED
    }

    fn average(&mut self, mean: Coefficients, intercepts: RowIntercepts<'_>) -> Average {
        let Totals { sweeps, variance, normal, tail, mut weights, counts } =
            std::mem::replace(&mut self.totals, Totals::new(self.counts.len()));
        weights.iter_mut().for_each(|weight| *weight /= sweeps);
        let (variance, tail) = (variance / sweeps, tail / sweeps);
        let is_exact = variance.sqrt() <= 2.0 * LEAST_SCALE;
        let share =
            |(count, full): (&f64, &f64)| if *full > 0.0 { count / full / sweeps } else { 0.0 };
        // A row with a far cell is regular in the sweeps without that feature, and an outlier in the
        // others. Its mean weight must not meet its error under the mean coefficient.
        let fit = mean.linear(&self.working.design);
        for (i, weight) in weights.iter_mut().enumerate() {
            let error = self.targets[i] - fit[i] - intercepts.levels[i] - intercepts.groups[i];
            *weight =
                weight.min(self.full_counts[i] * variance * (FARTHEST_REGULAR / error).powi(2));
        }
        let mut average = Average {
            response: Arc::new(Student),
            fit,
            coefficients: mean,
            targets: self.working.y.clone(),
            weights,
            variance,
            trust: counts.iter().zip(&self.full_counts).map(share).collect(),
            noise_deviance: counts.iter().sum::<f64>() / sweeps,
            means: None,
            nuisance: Vec::new(),
            tail,
            skew: self.law.skew,
            core_sd: if is_exact { 0.0 } else { variance.sqrt() * core_width(tail) },
            noise: self.noise.clone(),
        };
        if !self.working.sides.is_empty() {
            let [offset, log_sd, square] = normal.map(|total| total / sweeps);
            let standard_error = (square - log_sd * log_sd).max(0.0).sqrt();
            self.linearize(
                &mut average,
                intercepts,
                NearestNormal { offset, sd: log_sd.exp(), standard_error },
            );
        }
        average
    }
}
