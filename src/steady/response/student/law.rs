//! The distribution of the errors in a chain, and Metropolis steps on it. The steps use the probability
//! of each bound. Given its drawn value instead, they would hardly move where most rows are censored.

use std::ops::Range;

use rand::RngExt;
use rand::rngs::ChaCha8Rng;
use rand_distr::StandardNormal;
use statrs::distribution::{ContinuousCDF, Normal, StudentsT};

use super::Student;
use super::censoring::{censored_rows, of_exact};
use super::density::Density;
use crate::data::distribution::sum_of_logs;
use crate::linalg::axpy;
use crate::steady::regression::passes::sum_over_rows;
use crate::steady::response::{Response, State};
use crate::steady::working::Working;

/// The degrees of freedom on offer, each with its prior weight. With heavier tails than these, a fit
/// to skewed or curved data would follow a narrow band of the rows.
const TAILS: [(f64, f64); 6] =
    [(f64::INFINITY, 3.0), (16.0, 1.0), (8.0, 1.0), (5.0, 1.0), (4.0, 1.0), (3.0, 1.0)];

/// The SD of the normal distribution that the core of a t distribution looks like, to within 1%.
/// `tail` is one over its degrees of freedom.
pub(super) fn core_width(tail: f64) -> f64 {
    1.0 + 0.9 * tail
}

pub(super) struct Law {
    pub variance: f64,
    /// The position in [`TAILS`].
    tail: usize,
    /// For each tail that is allowed, the centre and the width of the part that the exact responses show.
    cores: Vec<(f64, f64)>,
}

/// By row of a chain.
pub(super) struct Rows<'a> {
    pub working: &'a Working,
    /// 0 for an outlier.
    pub counts: &'a [f64],
    /// One over its relative SD, and its error or the bound on that, times this.
    pub sharpness: &'a [f64],
    pub errors: &'a mut [f64],
}

impl Law {
    /// With at least this many degrees of `freedom`. The first fit has these `errors`.
    pub fn new(working: &Working, errors: &[f64], variance: f64, freedom: f64) -> Self {
        let allowed = &TAILS[..TAILS.partition_point(|tail| tail.0 >= freedom)];
        let mut cores =
            Vec::from_iter(allowed.iter().map(|tail| (0.0, core_width(tail.0.recip()))));
        if !working.sides.is_empty() && working.has_intercept() {
            let ends = [0.15, 0.85].map(|share| of_exact(working, errors, share) / variance.sqrt());
            let middle = f64::midpoint(ends[0], ends[1]).clamp(-3.0, 3.0);
            let reach = (ends[1] - middle).clamp(0.1, 1.5);
            let ends = [middle - reach, middle + reach];
            for (core, tail) in cores.iter_mut().zip(allowed) {
                let law = StudentsT::new(0.0, 1.0, tail.0).ok().filter(|_| tail.0.is_finite());
                let same_rank =
                    |z: f64| law.map_or(z, |law| law.inverse_cdf(Normal::standard().cdf(z)));
                let [low, high] = ends.map(same_rank);
                *core = (f64::midpoint(low, high), high - low);
            }
        }
        // That variance is of normal errors, which only matters where they are seen far from their middle.
        let tail = if working.sides.is_empty() { (cores.len() - 1).min(2) } else { 0 };
        Self { variance, tail, cores }
    }

    pub fn freedom(&self) -> f64 {
        TAILS[self.tail].0
    }

    /// Moves to a neighbouring tail, with the scale and the intercept that keep the core as it is.
    pub fn draw_tail(&mut self, rows: &mut Rows<'_>, state: &mut State<'_>, rng: &mut ChaCha8Rng) {
        let (heavier, threshold) = (rng.random::<bool>(), rng.random::<f64>().ln());
        let proposed = if heavier { self.tail + 1 } else { self.tail.wrapping_sub(1) };
        let Some(&(centre, width)) = self.cores.get(proposed) else { return };
        let (before, sd) = (self.cores[self.tail], self.variance.sqrt());
        let new_sd = sd * before.1 / width;
        let shift = sd * before.0 - new_sd * centre;
        let shifted = |i: usize| rows.errors[i] - shift * rows.sharpness[i];
        let gain = rows.log_likelihood(proposed, new_sd, shifted)
            - rows.log_likelihood(self.tail, sd, |i| rows.errors[i]);
        if gain + (TAILS[proposed].1 / TAILS[self.tail].1).ln() > threshold {
            (self.tail, self.variance) = (proposed, new_sd * new_sd);
            if shift != 0.0 {
                axpy(-shift, rows.sharpness, rows.errors);
                state.coefficients.values[0] += shift;
            }
        }
    }

    /// Multiplies the scale, the effects and the distance of the fit from the bounds by one factor. That
    /// leaves the probability of the bounds as it is.
    pub fn draw_stretch(
        &mut self,
        rows: &mut Rows<'_>,
        state: &mut State<'_>,
        rng: &mut ChaCha8Rng,
    ) {
        let working = rows.working;
        let [mut censored, mut pivot] = [0.0; 2];
        for i in censored_rows(working) {
            censored += working.counts()[i];
            pivot += working.counts()[i] * working.y[i];
        }
        pivot *= f64::from(working.has_intercept()) / censored;
        let step =
            1.5 * rng.sample::<f64, _>(StandardNormal) / (working.size() - censored + 4.0).sqrt();
        let (factor, sd) = (step.exp(), self.variance.sqrt());
        let linear = state.coefficients.linear(&working.design);
        let stretched =
            |i: usize| rows.errors[i] - (factor - 1.0) * (linear[i] - pivot) * rows.sharpness[i];
        let (prior, effects) = (Student.effect_prior(), *state.effect_variance);
        // The fixed coefficients and the scale have flat priors.
        let gain = rows.log_likelihood(self.tail, factor * sd, stretched)
            - rows.log_likelihood(self.tail, sd, |i| rows.errors[i])
            + prior.log_density(effects * factor * factor)
            - prior.log_density(effects)
            + (working.fixed + 1) as f64 * step;
        if gain > rng.random::<f64>().ln() {
            let errors = Vec::from_iter((0..linear.len()).map(stretched));
            rows.errors.copy_from_slice(&errors);
            self.variance *= factor * factor;
            *state.effect_variance *= factor * factor;
            let coefs = &mut state.coefficients.values;
            coefs.iter_mut().for_each(|coef| *coef *= factor);
            coefs.iter_mut().take(1).for_each(|intercept| *intercept -= (factor - 1.0) * pivot);
        }
    }
}

impl Rows<'_> {
    /// Of the regular rows, if each had this `error` under the distribution with this `tail` and `scale`.
    fn log_likelihood(&self, tail: usize, scale: f64, error: impl Fn(usize) -> f64 + Sync) -> f64 {
        let (working, density, unit) = (self.working, Density::new(TAILS[tail].0), scale.recip());
        let of_block = |rows: Range<usize>| {
            let kept = rows.filter(|&i| self.counts[i] > 0.0);
            let mut exact = 0.0;
            let of_exact = kept.clone().filter(|&i| working.side(i) == 0.0).map(|i| {
                exact += self.counts[i];
                (self.counts[i], (error(i) * unit).powi(2))
            });
            let total = density.log_sum(of_exact) - exact * scale.ln();
            if working.sides.is_empty() {
                return total;
            }
            let odds = |i: usize| {
                (self.counts[i], density.below(-working.side(i) * error(i) * unit).recip())
            };
            total - sum_of_logs(kept.filter(|&i| working.side(i) != 0.0).map(odds))
        };
        sum_over_rows(self.counts.len(), &working.control, of_block)
    }
}
