//! The error on rows that no part of the method has seen.

use rand::SeedableRng;
use rand::rngs::ChaCha8Rng;
use rand::seq::SliceRandom;
use serde::{Deserialize, Serialize};

use super::SteadySettings;
use super::cells::learning_rows;
use super::selection::Selection;
use super::shortlist::Effort;
use crate::cells::Training;
use crate::control::Control;
use crate::data::copies::RowGroups;
use crate::data::dataset::Dataset;
use crate::error::{Result, require, require_length};
use crate::order::sort_by_value;
use crate::tune::folds::Split;

/// With few rows, to lose a fifth of them would overstate the error.
const FEW_ROWS: usize = 60;
/// No further fold is fitted once this many rows have been held out.
const ENOUGH_ROWS: usize = 2000;
/// More training rows than this no longer lower the error on new ones noticeably.
const MOST_TRAINING_ROWS: usize = 100_000;

/// A self-contained piece of work that another machine can do.
#[derive(Serialize, Deserialize)]
pub(crate) struct Fold {
    settings: SteadySettings,
    pub(super) split: Split,
}

impl Fold {
    /// Neither the copies of a row nor the rows of a group are split.
    pub(super) fn all(
        data: &Dataset<'_>,
        groups: Option<&[usize]>,
        settings: &SteadySettings,
    ) -> Result<Vec<Self>> {
        let units = match groups {
            Some(groups) => rows_by_group(data, groups)?,
            None => data.copies(),
        };
        let count = units.len().min(if units.len() <= FEW_ROWS { 10 } else { 5 });
        // Rows come in the order of their response, so each fold gets its share of the outliers,
        // or of each class.
        let mut labels: Vec<usize> = (0..units.len()).map(|position| position % count).collect();
        let mut rng = ChaCha8Rng::seed_from_u64(settings.seed);
        labels.chunks_mut(count).for_each(|block| block.shuffle(&mut rng));
        let rows = |fold: usize, held_out: bool| {
            let units = units.iter().zip(&labels).filter(|unit| (*unit.1 == fold) == held_out);
            units.flat_map(|unit| unit.0.iter().copied()).collect()
        };
        let fold = |fold: usize| {
            let split = Split { train: rows(fold, false), test: rows(fold, true) };
            Self { settings: settings.clone(), split }
        };
        let needed = (count * ENOUGH_ROWS).div_ceil(units.len()).min(count);
        Ok((0..if count > 1 { needed } else { 0 }).map(fold).collect())
    }

    /// The linear predictor on its held-out rows, without any offset.
    pub fn run(&self, data: &Dataset<'_>, control: &Control) -> Result<Vec<f64>> {
        let (settings, mut mended) = (&self.settings, None);
        let mut sample = self.split.training(data);
        if !settings.mended_columns.is_empty() {
            let learning = learning_rows(&sample);
            let training = Training::new(data.x, &learning, control)?;
            mended = Some(settings.mended(data, &training, control)?.values);
        }
        let data = &data.with_features(mended.as_ref().map_or(data.x.reborrow(), |x| x.view()));
        if mended.is_some() {
            sample = self.split.training(data);
        }
        if sample.rows.len() > MOST_TRAINING_ROWS {
            sample = sample.thinned(MOST_TRAINING_ROWS);
        }
        let selection = Selection::new(data, &sample, settings, Effort::FOLD, control)?;
        Ok(selection.estimate()?.predictor(data.x, &self.split.test))
    }
}

fn rows_by_group(data: &Dataset<'_>, groups: &[usize]) -> Result<RowGroups> {
    require_length("groups", data.y.len(), groups.len())?;
    let mut rows = data.weighted_rows();
    let mut labels = groups.to_vec();
    labels.sort_unstable();
    sort_by_value(&mut rows, |&row| labels.partition_point(|&label| label < groups[row]) as f64);
    let mut units = RowGroups::default();
    rows.chunk_by(|&a, &b| groups[a] == groups[b])
        .for_each(|rows| units.push(rows.iter().copied()));
    require(units.len() > 1, "groups", "two or more, so that one can be held out", "one group")?;
    Ok(units)
}
