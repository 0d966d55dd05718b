//! The whole method on one sample: set rows aside, average over features, and choose a few.

use super::SteadySettings;
use super::features::noise::Noise;
use super::features::posterior::Posterior;
use super::features::projection::Projection;
use super::rows::Sorting;
use super::shortlist::{Effort, Kept, Shortlist};
use super::source::Source;
use super::table::Table;
use crate::control::Control;
use crate::data::dataset::Dataset;
use crate::data::estimate::Estimate;
use crate::data::sample::Sample;
use crate::data::ties::{Ties, resolution};
use crate::error::Result;
use crate::fit::problem::unrepresentable;

/// From this share of tied responses on, the others are too few to tell the noise from outliers.
const MOST_TIED: f64 = 0.75;

pub(super) struct Selection {
    /// The kept rows, and the features that the sampler saw. In place of labels it has the response
    /// of the weighted regression that stands for them near the averaged fit.
    pub table: Table,
    pub posterior: Posterior,
    pub projection: Projection,
    /// By row of the sample: 0 if it is set aside, and below 1 where the noise is larger or the label
    /// is in doubt.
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
        if settings.classifies {
            let source = Source { data, settings, ties: None, resolution: 0.0, control };
            return Self::of_labels(&source, sample, effort);
        }
        let ties = Ties::find(data, sample).filter(|ties| ties.share < MOST_TIED);
        let source = Source { data, settings, ties, resolution: resolution(data, sample), control };
        let sorting = Sorting::new(&source, sample)?;
        let Sorting { table, best, counts, .. } = &sorting;
        let shortlist = Shortlist::new(table, &best.fit, &best.gains, counts);
        let factor = |i: usize| if sorting.counts[i] > 0.0 { sorting.factor(i) } else { 0.0 };
        let factors: Vec<f64> = (0..sample.rows.len()).map(factor).collect();
        let Sorting { noisy, tabulated, .. } = &sorting;
        let unequal_noise = noisy
            .as_ref()
            .and_then(|range| Some((sorting.table.feature(range.column)?, range.ratio)));
        let tabulated = *tabulated;
        let counts = { sorting }.counts;
        let kept = Kept { sample, counts: &counts, factors: &factors };
        let (rows, table, posterior) = shortlist.averaged(&source, &kept, effort, Noise::start)?;
        let projection = Projection::new(&table, &posterior, table.size(), control)?;
        Ok(Self { table, posterior, projection, factors, unequal_noise, tabulated, rows })
    }

    /// The chosen model in the user's units.
    pub fn estimate(&self) -> Result<Estimate> {
        let estimate = self.table.estimate(&self.projection.steps[self.projection.chosen]);
        let finite =
            estimate.coefs.iter().chain([&estimate.intercept]).all(|coef| coef.is_finite());
        if finite { Ok(estimate) } else { Err(unrepresentable()) }
    }
}
