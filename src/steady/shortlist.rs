//! Runs the sampler on the kept rows and the most promising features.

use super::features::likelihood::Start;
use super::features::posterior::Posterior;
use super::features::sampler::Sampler;
use super::ranking::highest;
use super::source::{Scale, Source};
use super::subset::Subset;
use super::table::{Table, Terms};
use crate::data::sample::Sample;
use crate::error::Result;

/// The sampler sees the best features that fit in this many cells, within these numbers, and at
/// least `ROOM` times as many as the model has.
const CELLS: usize = 200_000;
const FEATURES: (usize, usize) = (32, 1000);
const ROOM: usize = 3;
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

/// What each row of a sample counts for, 0 if it is set aside, and what it is multiplied by.
pub(super) struct Kept<'a> {
    pub sample: &'a Sample,
    pub counts: &'a [f64],
    pub factors: &'a [f64],
}

/// In the user's features.
pub(super) struct Shortlist {
    ranking: Vec<usize>,
    chosen: Vec<usize>,
}

impl Shortlist {
    /// All optional features: those of a stepwise `fit`, then by turns those with the highest `gains`
    /// beside it and those that go best with the response, which its near copies do.
    pub fn new(table: &Table, fit: &Terms, gains: &[f64], counts: &[f64]) -> Self {
        let (empty, optional) =
            (Subset::of_fixed(table, &table.y, counts), table.fixed..gains.len());
        let alone = |j: usize| (j, empty.offer(j).map_or(0.0, |offer| offer.gain(0.0)));
        let added = highest(optional.clone().map(|j| (j, gains[j])), optional.len());
        let by_turns = added.into_iter().zip(highest(optional.clone().map(alone), optional.len()));
        let mut unseen = vec![true; gains.len()];
        let columns = fit.columns.iter().copied().chain(by_turns.flat_map(<[usize; 2]>::from));
        let columns = Vec::from_iter(columns.filter(|&j| std::mem::take(&mut unseen[j])));
        Self {
            ranking: table.optional_features(&columns),
            chosen: table.optional_features(&fit.columns),
        }
    }

    /// The rows of the data that are kept, their table, and the average over its sets of features.
    pub fn averaged(
        self,
        source: &Source<'_, '_>,
        kept: &Kept<'_>,
        effort: Effort,
        start: for<'a> fn(&'a Table, &[usize]) -> Start<'a>,
    ) -> Result<(Vec<usize>, Table, Posterior)> {
        let (Self { ranking, mut chosen }, control) = (self, source.control);
        let positions = Vec::from_iter((0..kept.counts.len()).filter(|&i| kept.counts[i] > 0.0));
        let gather = |values: &[f64]| Vec::from_iter(positions.iter().map(|&i| values[i]));
        let (counts, factors) = (gather(kept.counts), gather(kept.factors));
        let size = counts.iter().sum();
        let sample =
            Sample::counted(positions.iter().map(|&i| kept.sample.rows[i]).collect(), counts);
        let mut width = (CELLS / positions.len()).clamp(FEATURES.0, FEATURES.1);
        loop {
            width = width.max(FEATURES.0 + ROOM * chosen.len()).min(ranking.len());
            let mut features = ranking[..width].to_vec();
            features.sort_unstable();
            let table = source.table(&sample, size, features, Scale::Classical(&factors))?;
            let is_chosen = |&j: &usize| table.feature(j).is_some_and(|j| chosen.contains(&j));
            let columns = Vec::from_iter((table.fixed..table.design.columns()).filter(is_chosen));
            let candidates = table.design.columns() - table.fixed + (ranking.len() - width);
            let mut sampler =
                Sampler::new(&table, start(&table, &columns), candidates, source.settings.seed);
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
            drop(sampler);
            return Ok((sample.rows, table, posterior));
        }
    }
}
