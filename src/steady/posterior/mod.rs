//! The posterior of a spike-and-slab regression, drawn by Gibbs sampling. Every finding is derived from it.

pub(super) mod intercepts;
mod prior;
pub(super) mod rivals;
mod sampler;
mod samplers;
#[cfg(test)]
mod tests;

use std::collections::BTreeSet;

use super::regression::ranking::{by_turns, first_best};
use super::regression::{Coefficients, Metric};
use super::response::Average;
use super::source::Source;
use super::start::{Start, shortlist_width};
use super::working::Working;
use crate::error::Result;
use intercepts::{Effects, Intercepts};
use rivals::Rivals;
use sampler::{Beginning, Sampler};
use samplers::Samplers;

/// The warm-up has this many stages, and up to three times as many while the chain is unsettled.
const STAGES: usize = 4;
/// A run whose Monte Carlo error is above this share of its whole error is made again, twice as long.
const SAMPLING_SHARE: f64 = 0.1;

/// Where the sampler saves. An additive model has many more coefficients, and none is read alone.
struct Thrift {
    /// Sweeps that cost more multiplications are fewer.
    usual_work: f64,
    /// No run is made again for a Monte Carlo error below this share of the noise's variance.
    negligible: f64,
}

const LINEAR: Thrift = Thrift { usual_work: 2e6, negligible: 0.0 };
const ADDITIVE: Thrift = Thrift { usual_work: 1e6, negligible: 0.02 };

/// How long the sampler runs, in sweeps.
#[derive(Clone, Copy)]
pub(crate) struct Effort {
    per_stage: usize,
    sweeps: usize,
    retries: usize,
}

impl Effort {
    pub const FINAL: Self = Self { per_stage: 20, sweeps: 320, retries: 2 };
    /// A fold only has to tell the size of the errors.
    pub const FOLD: Self = Self { per_stage: 8, sweeps: 64, retries: 1 };

    /// Among the many coefficients of an additive model, a slow chain nearly always needs a long run,
    /// so it begins with one. Several classes cost as many times as much, and get one retry less.
    fn suited(self, source: &Source<'_, '_>) -> Self {
        let is_long =
            source.settings.additive && source.response().mixes_slowly() && self.retries > 1;
        let retries =
            self.retries - usize::from(is_long) - usize::from(source.settings.predictors > 1);
        Self { sweeps: self.sweeps << if is_long { self.retries } else { 0 }, retries, ..self }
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

/// In working units.
pub(crate) struct Posterior {
    pub draws: Vec<Draw>,
    /// By column, the probability that it has an effect.
    pub inclusion: Vec<f64>,
    pub rivals: Rivals,
    pub average: Average,
    /// The means of the random intercepts, and the regression in `average` without those.
    pub intercepts: Effects,
    pub targets: Vec<f64>,
    pub metric: Metric,
    /// The ridge that the prior puts on a typical effect.
    pub ridge: f64,
    /// The variance of the groups' intercepts.
    pub group_variance: f64,
    /// The expected squared error of the average's fit, summed over rows and in units of its variance:
    /// its effective number of coefficients.
    pub freedom: f64,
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
        let (terms, count, effort) = (&source.settings.terms, starts.len(), effort.suited(source));
        let Thrift { usual_work, negligible } =
            if source.settings.additive { ADDITIVE } else { LINEAR };
        let least = |i: usize| starts.iter().map(|start| start.trust[i]).fold(f64::MAX, f64::min);
        let trust = Vec::from_iter((0..starts[0].trust.len()).map(least));
        // Under sampling weights, those of the class with the least evidence.
        let sizes = starts.iter().map(|start| -start.observations.counts.iter().sum::<f64>());
        let observations = &starts[first_best(sizes.enumerate()).unwrap_or(0)].observations;
        let mut ranking = by_turns(&Vec::from_iter(starts.iter().map(|start| &start.ranking[..])));
        let mut features = Vec::from_iter(starts.iter().map(|start| start.features.clone()));
        let (candidates, mut width) = (terms.count(&ranking), 0);
        // Curves and pairs have been screened already, and need all of their features.
        let is_whole = |&j: &usize| terms.of(j).0.prior().is_whole();
        let (all, whole) = (ranking.len(), Vec::from_iter(ranking.extract_if(.., |j| is_whole(j))));
        let straight = |features: &[Vec<usize>]| {
            BTreeSet::from_iter(features.iter().flatten().filter(|j| !is_whole(j))).len()
        };
        loop {
            width =
                shortlist_width(trust.len(), straight(&features)).max(2 * width).min(ranking.len());
            let shortlist = (&[&ranking[..width], &whole].concat()[..], all);
            let workings =
                source.working(observations, shortlist, Some(&trust))?.by_predictor(count);
            let sampler = |at: usize| {
                let (working, trust) = (&workings[at], &starts[at].trust);
                let (columns, seed) =
                    (&working.columns_of(&features[at]), source.settings.seed ^ (at as u64) << 40);
                let beginning = Beginning { terms, candidates, columns, trust, seed, usual_work };
                let chain = source.response().chain(working, columns, trust);
                Sampler::new((source.response(), chain), working, &beginning)
            };
            let mut samplers = Samplers::new((0..count).map(sampler).collect());
            for stage in 1..=3 * STAGES {
                if !samplers.warm_up(effort.per_stage)? && stage >= STAGES {
                    break;
                }
            }
            features = samplers
                .each
                .iter()
                .map(|own| workings[0].optional_features(own.members()))
                .collect();
            if 3 * straight(&features) > width && width < ranking.len() {
                continue;
            }
            let mut posteriors = samplers.run(effort.sweeps)?;
            for retry in 1..=effort.retries {
                let total = |value: fn(&Self) -> f64| posteriors.iter().map(value).sum::<f64>();
                let allowed = (SAMPLING_SHARE * total(|own| own.freedom))
                    .max(negligible * total(|own| own.average.noise_deviance));
                if total(|own| own.sampling_error) > allowed {
                    posteriors = samplers.run(effort.sweeps << retry)?;
                }
            }
            drop(samplers);
            return Ok(workings.into_iter().zip(posteriors).collect());
        }
    }

    fn new(
        draws: Vec<Draw>,
        (inclusion, rivals): (Vec<f64>, Rivals),
        (average, intercepts): (Average, Intercepts<'_>),
    ) -> Self {
        let (targets, metric) = intercepts.absorbed(average.regression());
        Self {
            ridge: (draws.iter().map(|draw| draw.usual_ridge.ln()).sum::<f64>()
                / draws.len() as f64)
                .exp(),
            freedom: 0.0,
            sampling_error: 0.0,
            group_variance: intercepts.group_variance(),
            intercepts: intercepts.effects,
            targets,
            draws,
            inclusion,
            rivals,
            average,
            metric,
        }
    }

    /// Sets `freedom` and `sampling_error`, from what matters of the coefficients of each draw.
    fn measure(&mut self, working: &Working, fits: &[Coefficients]) {
        let centre = mean_of(fits.iter(), working).linear(&working.design);
        let spread = |fit: &Coefficients| {
            self.metric.square(&working.remainder(&centre, fit)) / self.average.variance
        };
        let each = self.draws.iter().zip(fits).map(|(draw, fit)| draw.freedom + spread(fit));
        (self.freedom, self.sampling_error) = (
            each.sum::<f64>() / fits.len() as f64,
            spread(&mean_of(fits[fits.len() / 2..].iter(), working)),
        );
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
