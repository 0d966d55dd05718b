//! The pipeline on one sample: a start, the posterior, and its projection on to a few features.

use super::classes;
use super::levels::{LevelEffects, level_effects};
use super::projection::Projection;
use crate::data::dataset::Dataset;
use crate::data::estimate::Estimate;
use crate::error::Result;
use crate::fit::problem::unrepresentable;
use crate::steady::observations::Observations;
use crate::steady::posterior::{Effort, Posterior};
use crate::steady::response::multinomial::log_odds;
use crate::steady::source::Source;
use crate::steady::start::{Hints, Start};
use crate::steady::working::Working;

const MOST_LOSS: f64 = 4.5;

pub(crate) struct Analysis {
    /// Every row of the sample, and the features that the sampler saw.
    pub working: Working,
    pub posterior: Posterior,
    pub projection: Projection,
    /// By factor of the data.
    pub levels: Vec<LevelEffects>,
}

impl Analysis {
    /// One for each linear predictor.
    pub fn all(
        source: &Source<'_, '_>,
        observations: Observations,
        hints: Hints<'_>,
        effort: Effort,
    ) -> Result<Vec<Self>> {
        let analysis = |(working, posterior)| {
            let projection = Projection::new(source.settings, &working, &posterior)?;
            let chosen = (projection.chosen(), source.response().effect_prior());
            let levels = level_effects(&working, &posterior, chosen);
            Ok(Self { working, posterior, projection, levels })
        };
        let posteriors =
            Posterior::sample(source, Start::all(source, observations, hints)?, effort)?;
        let mut all: Vec<Self> = posteriors.into_iter().map(analysis).collect::<Result<_>>()?;
        if all.len() > 1 {
            classes::match_probabilities(&mut all)?;
        }
        Ok(all)
    }

    /// By linear predictor and row. Those of several classes are the log odds of each against the rest.
    pub fn predictors(all: &[Self], data: &Dataset<'_>) -> Result<Vec<Vec<f64>>> {
        all.iter().map(|own| own.predictor(data)).collect::<Result<_>>().map(log_odds)
    }

    /// That of the chosen model on every row of the data, without any offset.
    fn predictor(&self, data: &Dataset<'_>) -> Result<Vec<f64>> {
        let mut predictor = self.estimate()?.predictor_of(data.features());
        for (factor, levels) in data.factors.iter().zip(&self.levels) {
            predictor
                .iter_mut()
                .zip(&factor.codes)
                .for_each(|(eta, &code)| *eta += levels.effects[code]);
        }
        Ok(predictor)
    }

    /// By row, the SD of its error over a typical row's, if it has no filled value.
    pub fn spreads(&self, data: &Dataset<'_>, predictor: &[f64]) -> Vec<f64> {
        self.posterior.average.noise.spreads(data.features(), predictor)
    }

    /// The SD of a typical row's error within its group, in the user's units.
    pub fn noise_sd(&self) -> f64 {
        self.working.y_units.scale * self.posterior.average.core_sd
    }

    /// That of a row with this linear predictor and relative SD. No outlier has more than a row at 3 SDs.
    pub fn bounded_loss(&self, data: &Dataset<'_>, row: usize, (eta, spread): (f64, f64)) -> f64 {
        let (y, eta) = (data.response_near(row, eta), eta + data.offset_of(row));
        let unit = self.noise_sd() * spread;
        self.posterior.average.response.loss(y / unit, eta / unit).min(MOST_LOSS)
    }

    /// The chosen model in the user's units, without the factors of the data.
    pub fn estimate(&self) -> Result<Estimate> {
        let estimate = self.working.estimate(self.projection.chosen());
        let finite =
            estimate.coefs.iter().chain([&estimate.intercept]).all(|coef| coef.is_finite());
        if finite { Ok(estimate) } else { Err(unrepresentable()) }
    }
}
