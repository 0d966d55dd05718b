//! The posterior of a regression whose errors are normal with the variance 1. Sums over any number of rows
//! come to such a regression, with one row for each column.

use std::sync::Arc;

use rand::rngs::ChaCha8Rng;

use super::sampler::{Origin, Sampler};
use super::samplers::Samplers;
use super::{Effort, Posterior, STAGES};
use crate::error::Result;
use crate::model::noise::NoiseModel;
use crate::steady::regression::Coefficients;
use crate::steady::response::student::Student;
use crate::steady::response::{Augmented, Average, Chain, RowIntercepts, State};
use crate::steady::source::Source;
use crate::steady::working::Working;

/// Its errors leave nothing to draw.
pub(super) struct KnownNoise<'a>(pub &'a Working);

impl Chain for KnownNoise<'_> {
    fn regression(&self) -> Augmented<'_> {
        Augmented { targets: &self.0.y, weights: self.0.counts(), variance: 1.0 }
    }

    fn draw(&mut self, _: State<'_>, _: &mut ChaCha8Rng) -> bool {
        false
    }

    fn revise(&mut self, _: &Coefficients, _: RowIntercepts<'_>) -> bool {
        false
    }

    fn average(&mut self, mean: Coefficients, _: RowIntercepts<'_>) -> Average {
        Average {
            response: Arc::new(Student),
            nuisance: Vec::new(),
            fit: mean.linear(&self.0.design),
            coefficients: mean,
            targets: self.0.y.clone(),
            weights: self.0.counts().to_vec(),
            variance: 1.0,
            trust: self.0.counts().to_vec(),
            noise_deviance: self.0.size(),
            means: None,
            tail: 0.0,
            skew: 0.0,
            core_sd: 1.0,
            noise: NoiseModel::default(),
        }
    }
}

impl Posterior {
    /// For a `summary` of a table that has this `size`, and this many optional terms as `candidates`.
    pub fn of_summary(
        source: &Source<'_, '_>,
        summary: &Working,
        size: f64,
        candidates: usize,
    ) -> Result<Self> {
        let origin = Origin {
            terms: &source.settings.terms,
            candidates,
            columns: &[],
            capacity: size,
            seed: source.settings.seed,
            blocks: None,
        };
        let chain = Box::new(KnownNoise(summary));
        let mut samplers =
            Samplers::new(vec![Sampler::new(source.response(), chain, summary, origin)]);
        samplers.warm_up(STAGES * Effort::FINAL.per_stage)?;
        let mut posterior = samplers.run(Effort::FINAL.sweeps)?.swap_remove(0);
        posterior.average.noise_deviance = size;
        Ok(posterior)
    }
}
