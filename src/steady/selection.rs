//! The whole method on one sample: set rows aside, average over features, and choose a few.

use super::SteadySettings;
use super::features::posterior::Posterior;
use super::features::projection::Projection;
use super::features::sampler::Sampler;
use super::ranking::highest;
use super::rows::Sorting;
use super::subset::Subset;
use super::table::{Scale, Source, Table};
use crate::control::Control;
use crate::data::dataset::Dataset;
use crate::data::estimate::Estimate;
use crate::data::sample::Sample;
use crate::data::ties::{Ties, resolution};
use crate::error::Result;
use crate::fit::problem::unrepresentable;

/// The sampler sees the best features that fit in this many cells, within these numbers, and at
/// least `ROOM` times as many as the model has.
const CELLS: usize = 200_000;
const FEATURES: (usize, usize) = (32, 1000);
const ROOM: usize = 3;
/// From this share of tied responses on, the others are too few to tell the noise from outliers.
const MOST_TIED: f64 = 0.75;
/// A run whose sampling error is above this share of its whole error is made again, twice as long.
const SAMPLING_SHARE: f64 = 0.1;

/// How long the sampler runs.
#[derive(Clone, Copy)]
pub(super) struct Effort {
    warm_up: usize,
    sweeps: usize,
    retries: usize,
}

impl Effort {
    pub const FINAL: Self = Self { warm_up: 80, sweeps: 320, retries: 2 };
    /// A fold only has to tell the size of the errors.
    pub const FOLD: Self = Self { warm_up: 32, sweeps: 64, retries: 1 };
}

pub(super) struct Selection {
    /// The kept rows, and the features that the sampler saw.
    pub table: Table,
    pub posterior: Posterior,
    pub projection: Projection,
    /// By row of the sample: 0 if it is set aside, and below 1 where the noise is larger.
    pub factors: Vec<f64>,
    /// The feature that the size of the noise depends on, and the ratio of the two sizes.
    pub unequal_noise: Option<(usize, f64)>,
    /// Whether counts are numbers of observations, rather than a row's importance.
    pub tabulated: bool,
    /// The rows of the data that `table` has.
    pub rows: Vec<usize>,
}

impl Selection {
    pub fn new(
        data: &Dataset<'_>,
        sample: &Sample,
        settings: &SteadySettings,
        effort: Effort,
        control: &Control,
    ) -> Result<Self> {
        let ties = Ties::find(data, sample).filter(|ties| ties.share < MOST_TIED);
        let source = Source { data, settings, ties, resolution: resolution(data, sample), control };
        let sorting = Sorting::new(&source, sample)?;
        let (ranking, mut chosen) =
            (ranking(&sorting), sorting.table.optional_features(&sorting.best.fit.columns));
        let factor = |i: usize| if sorting.counts[i] > 0.0 { sorting.factor(i) } else { 0.0 };
        let factors: Vec<f64> = (0..sample.rows.len()).map(factor).collect();
        let kept_factors = Vec::from_iter(factors.iter().copied().filter(|&factor| factor > 0.0));
        let Sorting { noisy, tabulated, .. } = &sorting;
        let unequal_noise = noisy
            .as_ref()
            .and_then(|range| Some((sorting.table.feature(range.column)?, range.ratio)));
        let tabulated = *tabulated;
        let kept = sample.rows.iter().zip(&sorting.counts).filter(|row| *row.1 > 0.0);
        let (rows, counts): (Vec<usize>, Vec<f64>) = kept.unzip();
        let kept = Sample::counted(rows, counts.clone());
        drop(sorting);

        let mut width = (CELLS / kept.rows.len()).clamp(FEATURES.0, FEATURES.1);
        loop {
            width = width.max(FEATURES.0 + ROOM * chosen.len()).min(ranking.len());
            let mut features = ranking[..width].to_vec();
            features.sort_unstable();
            let table = source.table(
                &kept,
                counts.iter().sum(),
                features,
                Scale::Classical(&kept_factors),
            )?;
            let is_chosen = |&j: &usize| table.feature(j).is_some_and(|j| chosen.contains(&j));
            let start: Vec<usize> =
                (table.fixed..table.design.columns()).filter(is_chosen).collect();
            let candidates = table.design.columns() - table.fixed + (ranking.len() - width);
            let mut sampler = Sampler::new(&table, &start, candidates, settings.seed);
            sampler.run(effort.warm_up, control)?;
            chosen = table.optional_features(sampler.members());
            if ROOM * chosen.len() > width && width < ranking.len() {
                width *= 2;
                continue;
            }
            let mut posterior = sampler.run(effort.sweeps, control)?;
            for retry in 1..=effort.retries {
                if posterior.sampling_error > SAMPLING_SHARE * posterior.freedom {
                    posterior = sampler.run(effort.sweeps << retry, control)?;
                }
            }
            let projection = Projection::new(&table, &posterior, control)?;
            return Ok(Self {
                table,
                posterior,
                projection,
                factors,
                unequal_noise,
                tabulated,
                rows: kept.rows,
            });
        }
    }

    /// The chosen model in the user's units.
    pub fn estimate(&self) -> Result<Estimate> {
        let estimate = self.table.estimate(&self.projection.steps[self.projection.chosen]);
        let finite =
            estimate.coefs.iter().chain([&estimate.intercept]).all(|coef| coef.is_finite());
        if finite { Ok(estimate) } else { Err(unrepresentable()) }
    }
}

/// All optional features: those of the stepwise fit, then by turns those that would add most to it
/// and those that go best with the response, which its near copies do.
fn ranking(Sorting { table, best, counts, .. }: &Sorting) -> Vec<usize> {
    let (empty, optional) =
        (Subset::of_fixed(table, &table.y, counts), table.fixed..best.gains.len());
    let alone = |j: usize| (j, empty.offer(j).map_or(0.0, |offer| offer.gain(0.0)));
    let added = highest(optional.clone().map(|j| (j, best.gains[j])), optional.len());
    let by_turns = added.into_iter().zip(highest(optional.clone().map(alone), optional.len()));
    let mut unseen = vec![true; best.gains.len()];
    let columns = best.fit.columns.iter().copied().chain(by_turns.flat_map(<[usize; 2]>::from));
    table.optional_features(&Vec::from_iter(columns.filter(|&j| std::mem::take(&mut unseen[j]))))
}
