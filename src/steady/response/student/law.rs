//! The distribution of the errors in a chain, and Metropolis steps on it. The steps use the probability
//! of each bound. Given its drawn value instead, they would hardly move where most rows are censored.

use std::ops::Range;

use rand::RngExt;
use rand::rngs::ChaCha8Rng;
use rand_distr::StandardNormal;
use statrs::distribution::{ContinuousCDF, Normal, StudentsT};

use super::censoring::{censored_rows, of_exact};
use super::density::Density;
use super::{Student, weibull};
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

/// The one on offer that is nearest to a mean `tail`.
pub(super) fn nearest_tail(tail: f64) -> f64 {
    let all = TAILS.iter().map(|offer| offer.0.recip());
    all.min_by(|a, b| (a - tail).abs().total_cmp(&(b - tail).abs())).unwrap_or(tail)
}

pub(super) struct Law {
    pub variance: f64,
    /// The side of the short tail of skewed errors, or 0 for those of Student's t.
    pub skew: f64,
    /// The position in [`TAILS`].
    tail: usize,
    /// For each tail that is allowed, the centre and the width of the part that the exact responses show.
    cores: Vec<(f64, f64)>,
}

/// By row of a chain.
#[derive(Clone, Copy)]
pub(super) struct Rows<'a> {
    pub working: &'a Working,
    /// 0 for an outlier.
    pub counts: &'a [f64],
    /// One over its relative SD, and its error or the bound on that, times this.
    pub sharpness: &'a [f64],
    pub errors: &'a [f64],
}

impl Law {
    /// With at least this many degrees of `freedom`, for `rows` whose fit with normal errors has this
    /// `linear` predictor and `variance`. Also returns what it adds to the intercept of that fit.
    pub fn new(rows: &Rows<'_>, linear: &[f64], variance: f64, freedom: f64) -> (Self, f64) {
        let (working, sd) = (rows.working, variance.sqrt());
        let allowed = &TAILS[..TAILS.partition_point(|tail| tail.0 >= freedom)];
        let cores = Vec::from_iter(allowed.iter().map(|tail| (0.0, core_width(tail.0.recip()))));
        if working.sides.is_empty() || !working.has_intercept() {
            return (Self { variance, skew: 0.0, tail: (cores.len() - 1).min(2), cores }, 0.0);
        }
        let ends = [0.15, 0.85].map(|share| of_exact(working, rows.errors, share) / sd);
        let centre = f64::midpoint(ends[0], ends[1]).clamp(-3.0, 3.0);
        let skewed = weibull::side_of_bounds(working)
            .and_then(|side| Some((side, weibull::fit(rows, side, linear, sd, centre)?)));
        if let Some((skew, fit)) = skewed {
            let cores = vec![((sd * centre - fit.shift) / fit.sd, 1.0)];
            return (Self { variance: fit.sd.powi(2), skew, tail: 0, cores }, fit.shift);
        }
        let reach = (ends[1] - centre).clamp(0.1, 1.5);
        let core = |&(freedom, _): &(f64, f64)| {
            let law = StudentsT::new(0.0, 1.0, freedom).ok().filter(|_| freedom.is_finite());
            let same_rank =
                |z: f64| law.map_or(z, |law| law.inverse_cdf(Normal::standard().cdf(z)));
            let [low, high] = [centre - reach, centre + reach].map(same_rank);
            (f64::midpoint(low, high), high - low)
        };
        (Self { variance, skew: 0.0, tail: 0, cores: allowed.iter().map(core).collect() }, 0.0)
    }

    pub fn freedom(&self) -> f64 {
        TAILS[self.tail].0
    }

    pub fn density(&self) -> Density {
        self.density_with(self.tail)
    }

    /// The offset and the SD of the normal errors with the same core.
    pub fn nearest_normal(&self) -> (f64, f64) {
        let (core, normal, scale) = (self.cores[self.tail], self.cores[0], self.variance.sqrt());
        let sd = scale * core.1 / normal.1;
        (scale * core.0 - sd * normal.0, sd)
    }

    fn density_with(&self, tail: usize) -> Density {
        match self.skew {
            0.0 => Density::student(TAILS[tail].0),
            side => Density::ExtremeValue { side },
        }
    }

    /// Moves to a neighbouring tail, with the scale and the intercept that keep the core as it is. Skewed
    /// errors change their scale instead. Returns the shift of the intercept.
    pub fn draw_tail(&mut self, rows: &Rows<'_>, rng: &mut ChaCha8Rng) -> f64 {
        let (heavier, threshold) = (rng.random::<bool>(), rng.random::<f64>().ln());
        let (before, sd) = (self.cores[self.tail], self.variance.sqrt());
        let mut proposed = if heavier { self.tail + 1 } else { self.tail.wrapping_sub(1) };
        let (centre, new_sd) = match self.cores.get(proposed) {
            _ if self.skew != 0.0 => {
                proposed = self.tail;
                (before.0, sd * rows.random_step(rng).exp())
            }
            Some(&(centre, width)) => (centre, sd * before.1 / width),
            None => return 0.0,
        };
        let shift = sd * before.0 - new_sd * centre;
        let shifted = |i: usize| rows.errors[i] - shift * rows.sharpness[i];
        let gain = rows.log_likelihood(self.density_with(proposed), new_sd, shifted)
            - rows.log_likelihood(self.density(), sd, |i| rows.errors[i]);
        if gain + (TAILS[proposed].1 / TAILS[self.tail].1).ln() > threshold {
            (self.tail, self.variance) = (proposed, new_sd * new_sd);
            return shift;
        }
        0.0
    }

    /// Multiplies the scale, the effects and the distance of the fit from the bounds by one factor, which
    /// leaves the probability of the bounds as it is. Returns the new errors, if it moves.
    pub fn draw_stretch(
        &mut self,
        rows: &Rows<'_>,
        state: &mut State<'_>,
        rng: &mut ChaCha8Rng,
    ) -> Option<Vec<f64>> {
        let working = rows.working;
        let [mut censored, mut pivot] = [0.0; 2];
        for i in censored_rows(working) {
            censored += working.counts()[i];
            pivot += working.counts()[i] * working.y[i];
        }
        pivot *= f64::from(working.has_intercept()) / censored;
        let step = rows.random_step(rng);
        let (factor, sd) = (step.exp(), self.variance.sqrt());
        let mut moves = state.coefficients.linear(&working.design);
        moves
            .iter_mut()
            .zip(rows.sharpness)
            .for_each(|(eta, sharpness)| *eta = (*eta - pivot) * sharpness);
        let mut stretched = rows.errors.to_vec();
        axpy(1.0 - factor, &moves, &mut stretched);
        let (prior, effects) = (Student.effect_prior(), *state.effect_variance);
        // The fixed coefficients and the scale have flat priors.
        let gain = rows.log_likelihood(self.density(), factor * sd, |i| stretched[i])
            - rows.log_likelihood(self.density(), sd, |i| rows.errors[i])
            + prior.log_density(effects * factor * factor)
            - prior.log_density(effects)
            + (working.fixed + 1) as f64 * step;
        (gain > rng.random::<f64>().ln()).then(|| {
            self.variance *= factor * factor;
            *state.effect_variance *= factor * factor;
            let coefs = &mut state.coefficients.values;
            coefs.iter_mut().for_each(|coef| *coef *= factor);
            coefs.iter_mut().take(1).for_each(|intercept| *intercept -= (factor - 1.0) * pivot);
            stretched
        })
    }
}

impl Rows<'_> {
    /// In the log of the scale, of about two standard errors.
    fn random_step(&self, rng: &mut ChaCha8Rng) -> f64 {
        let exact = (0..self.counts.len()).filter(|&i| self.working.side(i) == 0.0);
        let size: f64 = exact.map(|i| self.working.counts()[i]).sum();
        1.5 * rng.sample::<f64, _>(StandardNormal) / (size + 4.0).sqrt()
    }

    /// Of the regular rows, if each had this `error` under a `density` with this `scale`.
    pub fn log_likelihood(
        &self,
        density: Density,
        scale: f64,
        error: impl Fn(usize) -> f64 + Sync,
    ) -> f64 {
        let (working, unit) = (self.working, scale.recip());
        let of_block = |rows: Range<usize>| {
            let kept = rows.filter(|&i| self.counts[i] > 0.0);
            let mut exact = 0.0;
            let of_exact = kept.clone().filter(|&i| working.side(i) == 0.0).map(|i| {
                exact += self.counts[i];
                (self.counts[i], error(i) * unit)
            });
            let total = density.log_sum(of_exact) - exact * scale.ln();
            if working.sides.is_empty() {
                return total;
            }
            let odds = |i: usize| {
                (self.counts[i], density.beyond(working.side(i), error(i) * unit).recip())
            };
            total - sum_of_logs(kept.filter(|&i| working.side(i) != 0.0).map(odds))
        };
        sum_over_rows(self.counts.len(), &working.control, of_block)
    }
}
