//! Which rows of a tall table are in its sample.
//!
//! Each row has the same chance, except that a rare class or a rare event has a higher one. The *landmarks*
//! are always in: the rows with the least and the greatest value of each column, and with its first gap.
//! So the sample has the whole range of the table, each column that varies, and any value that is refused.

use std::collections::BTreeSet;

use crate::control::{Control, ranges};
use crate::data::columns::{Column, Columns};
use crate::data::dataset::Dataset;
use crate::error::Result;
use crate::steady::observations::WeightType;
use crate::steady::regression::passes::ROW_BLOCK;
use crate::steady::settings::Settings;

/// The rows of the sample, for a linear model and for an additive one.
const ROWS: [usize; 2] = [20_000, 100_000];
/// A wide table has fewer, so that the sample keeps to this many cells.
const MOST_CELLS: f64 = 5e6;
const LEAST_ROWS: f64 = 5000.0;
/// A table is tall from this many rows on, or from this many cells.
const TALL_ROWS: f64 = 200_000.0;
const TALL_CELLS: f64 = 2e7;
/// Rare strata may take this share of the sample together.
const SHARE_OF_RARE: f64 = 0.25;
/// The rows of which the cache holds all columns.
const CACHED_ROWS: usize = 256;

impl Settings {
    /// Whether each class is sampled on its own, or the zeros and the positive responses are. Such a
    /// sample needs weights, which could not be told from precisions.
    pub fn has_strata(&self) -> bool {
        let response = self.response.model();
        let has_precisions =
            self.weight_type == WeightType::Precision && response.takes_precisions();
        !response.has_scale() && !has_precisions
    }

    /// The rows of the sample of a table that is not wide.
    pub fn sample_rows(&self) -> usize {
        ROWS[usize::from(self.additive)]
    }

    /// Those for a sample, whose weights also make up for its chances if it `is_stratified`.
    pub fn of_sample(&self, is_stratified: bool) -> Self {
        let weight_type = if is_stratified { WeightType::Sampling } else { self.weight_type };
        Self { weight_type, ..self.clone() }
    }

    /// By stratum, the chance of a row to be in the sample. The strata have these `sizes`, and the table
    /// has this many `columns`. All chances are 1 unless the table is tall.
    pub fn sampling_rates(&self, sizes: &[usize], columns: usize) -> Vec<f64> {
        let total = sizes.iter().sum::<usize>() as f64;
        let rows = (self.sample_rows() as f64).min(MOST_CELLS / columns as f64);
        let rows = rows.max(LEAST_ROWS);
        if total <= TALL_ROWS.min(TALL_CELLS / columns as f64).max(2.0 * rows) {
            return vec![1.0; sizes.len()];
        }
        let least = if self.has_strata() { SHARE_OF_RARE * rows / sizes.len() as f64 } else { 0.0 };
        let rate = |&size: &usize| match size {
            0 => rows / total,
            _ => (least / size as f64).clamp(rows / total, 1.0),
        };
        sizes.iter().map(rate).collect()
    }
}

/// The least and the greatest value of a column so far, each with its first row; and its first gap.
#[derive(Clone, Copy)]
struct Extent {
    least: (f64, usize),
    greatest: (f64, usize),
    gap: Option<usize>,
}

impl Extent {
    fn new(row: usize) -> Self {
        Self { least: (f64::INFINITY, row), greatest: (f64::NEG_INFINITY, row), gap: None }
    }

    #[inline(always)]
    fn take(&mut self, row: usize, value: f64) {
        if self.least.0 <= value && value <= self.greatest.0 {
            return;
        }
        if value < self.least.0 {
            self.least = (value, row);
        }
        if value > self.greatest.0 {
            self.greatest = (value, row);
        }
        if value.is_nan() {
            self.gap.get_or_insert(row);
        }
    }
}

/// Of the features and the response of some `data`, ascending.
pub(crate) fn landmarks(data: &Dataset<'_>, control: &Control) -> Result<Vec<usize>> {
    let (x, data): (&dyn Columns, _) = (data.features(), data.reborrow());
    let features = (0..x.width()).map(|j| x.feature(j));
    let columns = Vec::from_iter(features.chain([Column::Dense(data.y)]));
    let by_block = control.map(ranges(data.y.len(), ROW_BLOCK), |block| {
        let mut extents = vec![Extent::new(block.start); columns.len()];
        for rows in ranges(block.len(), CACHED_ROWS) {
            let rows = block.start + rows.start..block.start + rows.end;
            for (column, extent) in columns.iter().zip(&mut extents) {
                column.for_each_in(rows.clone(), |row, value| extent.take(row, value));
            }
        }
        Ok(extents)
    })?;
    let mut rows = BTreeSet::new();
    for (at, column) in columns.iter().enumerate() {
        let mut whole = Extent::new(0);
        for Extent { least, greatest, gap } in by_block.iter().map(|extents| extents[at]) {
            for row in [least.1, greatest.1].into_iter().chain(gap) {
                whole.take(row, column.at(row));
            }
        }
        rows.extend([whole.least.1, whole.greatest.1].into_iter().chain(whole.gap));
    }
    Ok(rows.into_iter().filter(|&row| row < data.y.len()).collect())
}

#[cfg(test)]
mod tests {
    use ndarray::{Array1, Array2};

    use super::*;
    use crate::steady::response::ResponseKind;

    #[test]
    fn the_landmarks_are_the_first_extremes_and_gaps_of_each_column() {
        let mut x = Array2::from_shape_fn((100_000, 2), |(i, j)| ((i + j) % 7) as f64);
        (x[(70_000, 0)], x[(99_999, 1)], x[(40_000, 1)]) = (9.0, -1.0, f64::NAN);
        let y = Array1::zeros(100_000);
        let found = landmarks(&Dataset::new(x.view(), y.view()), &Control::default()).unwrap();
        assert_eq!(found, [0, 5, 40_000, 70_000, 99_999]);
    }

    #[test]
    fn a_rare_class_is_kept_whole_and_a_short_table_too() {
        let settings = Settings::new(ResponseKind::Bernoulli, false);
        assert_eq!(settings.sampling_rates(&[9_999_000, 1000], 10), [0.002, 1.0]);
        assert_eq!(settings.sampling_rates(&[150_000, 1000], 10), [1.0, 1.0]);
    }
}
