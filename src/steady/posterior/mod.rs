//! The posterior of a spike-and-slab regression, drawn by Gibbs sampling. Every finding is derived from it.

mod known_noise;
mod prior;
pub(super) mod rivals;
mod sampler;
mod samplers;
#[cfg(test)]
mod tests;

use std::collections::BTreeSet;

use super::block::Blocks;
use super::progress::{WARM_UP, advance};
use super::regression::{Coefficients, Metric, times};
use super::response::{Average, FirstFit};
use super::source::Source;
use super::start::{Start, shortlist};
use super::working::Working;
use crate::error::Result;
use rivals::Rivals;
use sampler::{Origin, Sampler};
use samplers::Samplers;

/// The warm-up has this many stages, and up to three times as many while the chain is unsettled.
const STAGES: usize = 4;
/// A run whose Monte Carlo error is above this share of its whole error is made again, twice as long.
const SAMPLING_SHARE: f64 = 0.1;
/// With this many terms per row, the sampled models may differ by more than that share of the noise. A chain
/// then stays with one kind for so long that both halves of its run agree, and it is run again for longer.
const VERY_WIDE: usize = 20;
const DIFFUSE: f64 = 0.1;

/// An additive model keeps doubtful terms. Where the rows allow for all columns at once, it would make
/// dozens of terms from noise. So unless it has a shape, its prior gives about even odds to no effect at all.
const FIRST_TERM_ODDS: f64 = 1.0 / 6.0;
/// An additive model is there to predict, and is not run again for less than this share of the noise.
const NEGLIGIBLE: f64 = 0.02;

/// How long the sampler runs, in sweeps.
#[derive(Clone, Copy)]
pub(crate) struct Effort {
    per_stage: usize,
    sweeps: usize,
    retries: usize,
    /// The run for a diffuse posterior has up to this many times the sweeps.
    longest: usize,
}

impl Effort {
    pub const FINAL: Self = Self { per_stage: 20, sweeps: 320, retries: 2, longest: 8 };
    /// A fold only has to tell the size of the errors.
    pub const FOLD: Self = Self { per_stage: 8, sweeps: 64, retries: 1, longest: 1 };

    /// Several classes cost as many times as much, and get one retry less.
    fn for_predictors(self, count: usize) -> Self {
        Self { retries: self.retries - usize::from(count > 1), ..self }
    }
}

/// The state after one sweep.
pub(crate) struct Draw {
    /// The columns with an effect, their expected coefficients, and their priors as ridges.
    pub coefficients: Coefficients,
    pub ridges: Vec<f64>,
    /// The trace of the hat matrix.
    freedom: f64,
    /// The ridge on a typical effect.
    usual_ridge: f64,
}

#[cfg(test)]
impl Draw {
    pub fn new(coefficients: Coefficients, ridges: Vec<f64>) -> Self {
        Self { coefficients, ridges, freedom: 0.0, usual_ridge: 1.0 }
    }
}

/// In working units.
pub(crate) struct Posterior {
    pub draws: Vec<Draw>,
    /// By column, the probability that it has an effect.
    pub inclusion: Vec<f64>,
    pub rivals: Rivals,
    /// The number of the optional terms, with those that the working data leave out.
    pub candidates: usize,
    pub average: Average,
    /// The means of the blocks, and the regression in `average` without those.
    pub blocks: Blocks,
    pub targets: Vec<f64>,
    pub metric: Metric,
    /// The ridge that the prior puts on a typical effect.
    pub ridge: f64,
    /// The variance of the groups' intercepts.
    pub group_variance: f64,
    /// The expected squared error of the average's fit, summed over rows and in units of its variance:
    /// its effective number of coefficients.
    pub freedom: f64,
    /// The part of `freedom` by which the sampled models differ from their mean.
    pub spread: f64,
    /// What `freedom` would lose by more sweeps, judged by how the two halves of these differ.
    pub sampling_error: f64,
}

impl Posterior {
    /// One for each linear predictor, given their `starts`. On the most promising features, and more as
    /// the model grows. Each comes with its working data.
    pub fn sample(
        source: &Source<'_, '_>,
        starts: Vec<Start>,
        effort: Effort,
    ) -> Result<Vec<(Working, Self)>> {
        let (terms, count) = (&source.settings.terms, starts.len());
        let (shortlist, effort) = (shortlist(&starts), effort.for_predictors(count));
        let mut features = Vec::from_iter(starts.iter().map(|start| start.features.clone()));
        let (candidates, mut width) = (terms.count(&shortlist.ranking), 0);
        let negligible = if source.settings.additive { NEGLIGIBLE } else { 0.0 };
        let in_use = |features: &[Vec<usize>]| BTreeSet::from_iter(features.iter().flatten()).len();
        loop {
            width = shortlist.width(in_use(&features)).max(2 * width).min(shortlist.ranking.len());
            let workings = shortlist.working(source, width)?.by_predictor(count);
            let sampler = |at: usize| {
                let (working, trust) = (&workings[at], &starts[at].trust);
                let (columns, seed) =
                    (&working.columns_of(&features[at]), source.settings.seed ^ (at as u64) << 40);
                let (mut blocks, mut others) = (None, &[][..]);
                if let Some(shapes) = &starts[at].shapes {
                    blocks
                        .insert(shapes.blocks.clone())
                        .rescale(shapes.unit / working.y_units.scale);
                    others = &shapes.others;
                }
                let fitted = blocks.as_ref().map_or(&[][..], |blocks| &blocks.fitted);
                let first = FirstFit { columns, trust, blocks: fitted, others };
                let chain = source.response().chain(working, first);
                let capacity =
                    source.response().capacity(&working.y, &times(working.counts(), trust));
                let origin = Origin { terms, candidates, columns, capacity, seed, blocks };
                let mut sampler = Sampler::new(source.response(), chain, working, origin);
                let is_tall = candidates < working.y.len();
                if source.settings.additive && is_tall && starts[at].shapes.is_none() {
                    sampler.prior.first_term_odds = FIRST_TERM_ODDS;
                }
                sampler
            };
            let mut samplers = Samplers::new((0..count).map(sampler).collect());
            for stage in 1..=3 * STAGES {
                let is_unsettled = samplers.warm_up(effort.per_stage)?;
                advance(source.control, &WARM_UP, stage as f64 / STAGES as f64);
                if !is_unsettled && stage >= STAGES {
                    break;
                }
            }
            features = samplers
                .each
                .iter()
                .map(|sampler| workings[0].optional_features(sampler.members()))
                .collect();
            if shortlist.is_outgrown(width, in_use(&features)) {
                continue;
            }
            let mut posteriors = samplers.run(effort.sweeps)?;
            if let [only] = &posteriors[..]
                && candidates > VERY_WIDE * workings[0].y.len()
                && only.spread > DIFFUSE * only.average.noise_deviance
                && let times @ 2.. = samplers.each[0].affordable_runs().min(effort.longest)
            {
                posteriors = samplers.run(times * effort.sweeps)?;
            }
            for retry in 1..=effort.retries {
                let total = |value: fn(&Self) -> f64| posteriors.iter().map(value).sum::<f64>();
                let allowed = (SAMPLING_SHARE
                    * total(|posterior| posterior.freedom + posterior.blocks.degrees_of_freedom()))
                .max(negligible * total(|posterior| posterior.average.noise_deviance));
                let is_longer = effort.sweeps << retry > posteriors[0].draws.len();
                if is_longer && total(|posterior| posterior.sampling_error) > allowed {
                    posteriors = samplers.run(effort.sweeps << retry)?;
                }
            }
            drop(samplers);
            return Ok(workings.into_iter().zip(posteriors).collect());
        }
    }

    fn new(
        draws: Vec<Draw>,
        inclusion: Vec<f64>,
        (rivals, candidates): (Rivals, usize),
        average: Average,
        blocks: Blocks,
    ) -> Self {
        let (targets, metric) = blocks.absorbed(average.regression());
        Self {
            ridge: (draws.iter().map(|draw| draw.usual_ridge.ln()).sum::<f64>()
                / draws.len() as f64)
                .exp(),
            freedom: 0.0,
            spread: 0.0,
            sampling_error: 0.0,
            group_variance: blocks.group_variance(),
            blocks,
            targets,
            draws,
            inclusion,
            rivals,
            candidates,
            average,
            metric,
        }
    }

    /// Sets `freedom`, `spread` and `sampling_error`, from what matters of the coefficients of each draw.
    fn measure(&mut self, working: &Working, fits: &[Coefficients]) {
        let centre = mean_of(fits.iter(), working).linear(&working.design);
        let spread = |fit: &Coefficients| {
            self.metric.square(&working.remainder(&centre, fit)) / self.average.variance
        };
        let (count, own) = (fits.len() as f64, self.draws.iter().map(|draw| draw.freedom));
        let between = fits.iter().map(spread).sum::<f64>() / count;
        let of_halves = spread(&mean_of(fits[fits.len() / 2..].iter(), working));
        self.freedom = own.sum::<f64>() / count + between;
        (self.spread, self.sampling_error) = (between, of_halves);
    }

    /// The squared distance of a fit from the averaged one, in the units of `freedom`.
    pub fn misfit(&self, working: &Working, fit: &Coefficients) -> f64 {
        self.metric.square(&working.remainder(&self.average.fit, fit)) / self.average.variance
    }
}

/// On every column.
fn mean_of<'c>(
    fits: impl ExactSizeIterator<Item = &'c Coefficients>,
    working: &Working,
) -> Coefficients {
    let (mut mean, count) = (Coefficients::zero(0..working.design.columns()), fits.len() as f64);
    for (j, value) in fits.flat_map(Coefficients::iter) {
        mean.values[j] += value / count;
    }
    mean
}
