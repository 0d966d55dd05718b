//! What a fit knows by row. It is kept apart from the model, which can then be shipped without it.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::fit_summary::RowTotals;
use super::held_out::HeldOut;
use super::{Contents, Model, extended};
use crate::cells::SuspectCell;
use crate::linalg::dot;
use crate::order::sort_by_value;

/// A row with a smaller weight counts for little.
pub(crate) const DOUBTED: f64 = 0.5;

/// Each field is the Python attribute of its name. Lists by row skip the `dropped_rows`.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct RowRecord {
    #[serde(with = "extended")]
    pub fitted_values: Vec<f64>,
    #[serde(with = "extended")]
    pub residuals: Vec<f64>,
    pub weights: Vec<f64>,
    pub outliers: Vec<bool>,
    /// Texts or whole numbers.
    pub outlier_labels: Vec<serde_json::Value>,
    /// The warnings, if they name rows, which those of the model do not.
    #[serde(default)]
    pub warnings: Option<Vec<String>>,

    // Only the default estimators have all the others.
    #[serde(default, with = "extended")]
    pub relative_noise: Option<Vec<f64>>,
    #[serde(default)]
    pub outlier_responses: Option<Vec<f64>>,
    #[serde(default)]
    pub training_offset: Option<Vec<f64>>,
    #[serde(default)]
    pub suspect_cells: SuspectCells,
    /// The ascending positions of the rows that had no response.
    #[serde(default)]
    pub dropped_rows: Vec<usize>,
    #[serde(default)]
    pub held_out: Option<HeldOut>,
    /// By term of an additive model.
    #[serde(default)]
    pub rugs: Vec<Rug>,
    /// If the table was split by rows. The lists by row are then those of an excerpt.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub excerpt: Option<Excerpt>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Excerpt {
    /// The number of the rows in each partition.
    pub lengths: Vec<usize>,
    /// The ascending positions of its rows among all.
    pub positions: Vec<usize>,
}

impl Excerpt {
    /// Whether one that was read from a file suits a record of this many `rows`.
    pub fn is_valid(&self, rows: usize) -> bool {
        let total =
            self.lengths.iter().try_fold(0_usize, |total, &length| total.checked_add(length));
        self.positions.len() == rows
            && self.positions.is_sorted_by(|a, b| a < b)
            && total.is_some_and(|total| self.positions.iter().all(|&position| position < total))
    }
}

/// The cells that were replaced, by their positions in the table as it was given.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct SuspectCells {
    pub row: Vec<usize>,
    pub column: Vec<usize>,
    pub value: Vec<f64>,
    pub replacement: Vec<f64>,
}

/// Some training rows, each as its values in the columns of one term. A level is its position.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Rug {
    pub regular: Vec<Vec<f64>>,
    pub flagged: Vec<Vec<f64>>,
}

impl RowRecord {
    /// What the summary of a default estimator with these `contents` says of the rows.
    pub fn totals(&self, contents: &Contents) -> RowTotals {
        let rows = || self.weights.iter().zip(&self.outliers);
        let is_binary = contents.class_count() == Some(2);
        RowTotals {
            set_aside: rows().filter(|row| *row.0 == 0.0).count(),
            doubted: rows().filter(|row| *row.0 < DOUBTED).count(),
            flagged_but_kept: rows().filter(|row| *row.0 >= DOUBTED && *row.1).count(),
            nearest_set_aside: self.nearest_set_aside(contents),
            noise_range: self.noise_range(),
            constant_log_loss: is_binary.then(|| self.constant_log_loss()),
            replaced_cells: self.suspect_cells.counts_by_column(),
            replaced_rows: BTreeSet::from_iter(&self.suspect_cells.row).len(),
            held_out: self.held_out.as_ref().and_then(HeldOut::accuracy),
            miss_of_all: self.held_out.as_ref().and_then(|rows| Some(rows.misses(true)?[0])),
            explained_deviance: (self.held_out.as_ref())
                .and_then(|rows| rows.explained_deviance(contents.distribution)),
            forecast: None,
            passes: None,
        }
    }

    fn nearest_set_aside(&self, contents: &Contents) -> Option<f64> {
        let sd = contents.errors().filter(|_| contents.distribution.is_none())?.residual_sd;
        let noise = |row: usize| self.relative_noise.as_ref().map_or(1.0, |noise| noise[row]);
        let aside = (0..self.weights.len()).filter(|&row| self.weights[row] == 0.0);
        let nearest = aside.map(|row| (self.residuals[row] / noise(row)).abs()).reduce(f64::min)?;
        to_two_digits(nearest, sd)
    }

    fn noise_range(&self) -> Option<[f64; 2]> {
        let mut noise = self.relative_noise.clone()?;
        let last = noise.len().checked_sub(1)?;
        Some([0.05, 0.95].map(|share| {
            let place = share * last as f64;
            let [below, above] = [place.floor(), place.ceil()].map(|rank| {
                noise.select_nth_unstable_by(rank as usize, f64::total_cmp).1.min(f64::MAX)
            });
            below + place.fract() * (above - below)
        }))
    }

    fn constant_log_loss(&self) -> f64 {
        let total = self.weights.iter().sum::<f64>().max(f64::MIN_POSITIVE);
        let share = (dot(&self.fitted_values, &self.weights) / total).clamp(1e-12, 1.0 - 1e-12);
        -share * share.ln() - (1.0 - share) * (-share).ln_1p()
    }
}

/// A `residual` in units of an `sd`. `None` if that is of an exact fit.
pub(crate) fn to_two_digits(residual: f64, sd: f64) -> Option<f64> {
    format!("{:.1e}", residual / sd).parse().ok().filter(|_| sd > 1e-7 * residual)
}

impl SuspectCells {
    /// From `cells` that are given by the features of a `model`.
    pub fn new(cells: &[SuspectCell], model: &Model) -> Self {
        let mut cells = cells.to_vec();
        cells.sort_unstable_by_key(|cell| (cell.row, cell.column));
        Self {
            row: cells.iter().map(|cell| cell.row).collect(),
            column: cells.iter().map(|cell| model.table_column_of(cell.column)).collect(),
            value: cells.iter().map(|cell| cell.value).collect(),
            replacement: cells.iter().map(|cell| cell.replacement).collect(),
        }
    }

    /// Most first, and among equals in the order in which they first occur.
    fn counts_by_column(&self) -> Vec<(usize, usize)> {
        let (mut counts, mut places) = (Vec::new(), std::collections::HashMap::new());
        for &column in &self.column {
            let place = *places.entry(column).or_insert_with(|| {
                counts.push((column, 0));
                counts.len() - 1
            });
            counts[place].1 += 1;
        }
        sort_by_value(&mut counts, |count| -(count.1 as f64));
        counts
    }
}
