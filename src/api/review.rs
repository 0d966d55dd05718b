//! The last pass over a tall table, in which the finished model judges each row.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use ndarray::{Array1, s};
use serde::{Deserialize, Serialize};

use super::description::SAMPLE_PARTS;
use crate::cells::SuspectCell;
use crate::control::Control;
use crate::data::dataset::Dataset;
use crate::error::Result;
use crate::model::Model;
use crate::model::input::NewRows;
use crate::model::record::{DOUBTED, RowRecord, SuspectCells, to_two_digits};
use crate::steady::tall::copy_of;
use crate::steady::tall::pass::{Pass, Verdicts};

/// What a fit records of one row that has a response.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct ReviewedRow {
    /// Among all rows of the table.
    pub position: usize,
    pub y: f64,
    pub offset: f64,
    pub fitted: f64,
    pub residual: f64,
    /// The SD of its error over a typical row's.
    pub noise: f64,
    pub weight: f64,
    pub is_outlier: bool,
}

/// Counts of rows and cells, so that those of any parts of a table add up.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Tally {
    /// The rows with a response, and the sum of their weights.
    rows: usize,
    weight: f64,
    flagged: usize,
    set_aside: usize,
    doubted: usize,
    flagged_but_kept: usize,
    censored: usize,
    /// The least size of the residual of a row that was set aside, for a typical noise.
    nearest_set_aside: Option<f64>,
    filled_cells: usize,
    replaced_rows: usize,
    /// The number of replaced cells in each column of the table.
    replaced_cells: BTreeMap<usize, usize>,
}

impl Tally {
    pub fn add(&mut self, other: Self) {
        self.rows += other.rows;
        self.weight += other.weight;
        self.flagged += other.flagged;
        self.set_aside += other.set_aside;
        self.doubted += other.doubted;
        self.flagged_but_kept += other.flagged_but_kept;
        self.censored += other.censored;
        self.nearest_set_aside =
            self.nearest_set_aside.into_iter().chain(other.nearest_set_aside).reduce(f64::min);
        self.filled_cells += other.filled_cells;
        self.replaced_rows += other.replaced_rows;
        for (column, cells) in other.replaced_cells {
            *self.replaced_cells.entry(column).or_default() += cells;
        }
    }

    fn count(&mut self, row: &ReviewedRow) {
        self.rows += 1;
        self.flagged += usize::from(row.is_outlier);
        self.doubted += usize::from(row.weight < DOUBTED);
        self.flagged_but_kept += usize::from(row.is_outlier && row.weight >= DOUBTED);
        if row.weight == 0.0 {
            let size = (row.residual / row.noise).abs();
            self.set_aside += 1;
            self.nearest_set_aside =
                Some(self.nearest_set_aside.map_or(size, |least| least.min(size)));
        }
    }

    /// A `model` of a sample, with these counts in place of the sample's.
    pub fn applied_to(&self, model: Model) -> Model {
        model.edited(|contents| {
            let is_of_amounts = contents.distribution.is_none();
            let Some(fit) = &mut contents.fit else { return };
            let (Some(errors), Some(selection)) = (&mut fit.errors, &mut fit.selection) else {
                return;
            };
            for counts in &mut selection.node_rows {
                scale_counts(counts, self.rows as f64 / SAMPLE_PARTS);
            }
            (errors.rows, errors.flagged_rows) = (self.rows, self.flagged);
            errors.sample_size = self.weight.max(self.rows as f64);
            (selection.filled_cells, selection.censored_rows) = (self.filled_cells, self.censored);
            let totals = &mut selection.totals;
            (totals.set_aside, totals.doubted) = (self.set_aside, self.doubted);
            totals.flagged_but_kept = self.flagged_but_kept;
            let nearest = self.nearest_set_aside.filter(|_| is_of_amounts);
            totals.nearest_set_aside =
                nearest.and_then(|nearest| to_two_digits(nearest, errors.residual_sd));
            totals.replaced_rows = self.replaced_rows;
            totals.replaced_cells = self.replaced_cells.clone().into_iter().collect();
            totals.replaced_cells.sort_by_key(|column| std::cmp::Reverse(column.1));
        })
    }
}

/// Multiplies some `counts` by a `factor`, and rounds them so that their total is kept.
fn scale_counts(counts: &mut [usize], factor: f64) {
    let (mut total, mut given) = (0.0, 0);
    for count in counts {
        total += *count as f64 * factor;
        *count = total.round() as usize - given;
        given += *count;
    }
}

/// Some rows of a table in their order, with their replaced cells; and the counts of all rows.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Review {
    pub rows: Vec<ReviewedRow>,
    pub suspects: Vec<SuspectCell>,
    pub tally: Tally,
}

/// The finished model, and the pass that holds its trust in the rows.
#[derive(Clone, Copy)]
pub(crate) struct Reviewer<'a> {
    pub model: &'a Model,
    pub pass: &'a Pass,
}

impl Reviewer<'_> {
    /// Gives `visit` the review of each batch of the `data` in turn. The pass reads them as `coded`, and the first
    /// row is at this `position` in the table.
    pub fn review(
        &self,
        (data, coded): (&Dataset<'_>, &Dataset<'_>),
        position: usize,
        control: &Control,
        visit: impl FnMut(Review),
    ) -> Result<()> {
        let of_batch = |rows: Range<usize>| {
            let verdicts = self.pass.verdicts(coded, rows.clone())?;
            self.of_batch(data, rows, position, verdicts)
        };
        self.pass.in_batches(data, control, of_batch, Review::extend, visit)
    }

    fn of_batch(
        &self,
        data: &Dataset<'_>,
        rows: Range<usize>,
        position: usize,
        verdicts: Verdicts,
    ) -> Result<Review> {
        let (model, data) = (self.model, data.reborrow());
        let copy = copy_of(data.features(), rows.clone(), data.features().width());
        let (x, codes) = (
            copy.view(),
            Vec::from_iter(data.factors.iter().map(|factor| &factor.codes[rows.clone()])),
        );
        let mut new_rows = NewRows::encoded(&x, &codes);
        if let Some(offset) = data.offset {
            new_rows = new_rows.offset(offset.slice_move(s![rows.clone()]));
        }
        let prediction = model.predict_rows(new_rows)?;
        let (y, sides) = (
            data.y.slice(s![rows.clone()]),
            Array1::from_iter(rows.clone().map(|row| data.side_of(row))),
        );
        let (residuals, mut noise) = prediction.residuals(y, sides.view())?;
        noise
            .iter_mut()
            .zip(&verdicts.precisions)
            .filter(|row| *row.1 > 0.0)
            .for_each(|(noise, by)| *noise /= by.sqrt());
        let (outliers, fitted) = (prediction.flags(y, &residuals, &noise)?, prediction.as_fitted());

        let mut review = Review::default();
        for (at, row) in rows.clone().enumerate().filter(|row| !y[row.0].is_nan()) {
            let reviewed = ReviewedRow {
                position: position + row,
                y: y[at],
                offset: data.offset_of(row),
                fitted: fitted[(at, if fitted.ncols() > 1 { y[at] as usize } else { 0 })],
                residual: residuals[at].clamp(f64::MIN, f64::MAX),
                noise: noise[at],
                weight: verdicts.weights[at].unwrap_or(f64::from(!outliers[at])),
                is_outlier: outliers[at],
            };
            review.tally.count(&reviewed);
            review.tally.weight += data.weight_of(row);
            review.tally.censored += usize::from(sides[at] != 0.0);
            review.rows.push(reviewed);
        }
        let tally = &mut review.tally;
        // A text column has one gap for all of its dummies.
        let is_first = |&j: &usize| model.features_of(model.column_of(j)).start == j;
        tally.filled_cells =
            (0..verdicts.gaps.len()).filter(is_first).map(|j| verdicts.gaps[j]).sum();
        for (factor, codes) in data.factors.iter().zip(&codes) {
            tally.filled_cells +=
                codes.iter().filter(|&&code| code as usize == factor.count).count();
        }
        for cell in verdicts.suspects.into_iter().filter(|cell| !y[cell.row].is_nan()) {
            *tally.replaced_cells.entry(model.table_column_of(cell.column)).or_default() += 1;
            review.suspects.push(SuspectCell { row: position + rows.start + cell.row, ..cell });
        }
        tally.replaced_rows =
            BTreeSet::from_iter(review.suspects.iter().map(|cell| cell.row)).len();
        Ok(review)
    }
}

impl Review {
    /// Takes in the review of some later rows.
    pub fn extend(&mut self, later: Self) {
        self.rows.extend(later.rows);
        self.suspects.extend(later.suspects);
        self.tally.add(later.tally);
    }

    /// Adds its rows to a `record` of the rows of a `model`.
    pub fn write_rows(&self, model: &Model, has_offset: bool, record: &mut RowRecord) {
        let rows = || self.rows.iter();
        let flagged = (record.outliers.len()..).zip(rows()).filter(|row| row.1.is_outlier);
        record.outlier_labels.extend(flagged.clone().map(|row| serde_json::Value::from(row.0)));
        record.outlier_responses.get_or_insert_default().extend(flagged.map(|row| row.1.y));
        record.fitted_values.extend(rows().map(|row| row.fitted));
        record.residuals.extend(rows().map(|row| row.residual));
        record.weights.extend(rows().map(|row| row.weight));
        record.outliers.extend(rows().map(|row| row.is_outlier));
        if model.distribution().is_none() {
            record.relative_noise.get_or_insert_default().extend(rows().map(|row| row.noise));
        }
        if has_offset {
            record.training_offset.get_or_insert_default().extend(rows().map(|row| row.offset));
        }
    }
}

/// The record of a sample without its own rows, but with its held-out ones and its rugs. It has room for this
/// many `rows`.
pub(crate) fn emptied(of_sample: RowRecord, rows: usize) -> RowRecord {
    RowRecord {
        fitted_values: Vec::with_capacity(rows),
        residuals: Vec::with_capacity(rows),
        weights: Vec::with_capacity(rows),
        suspect_cells: SuspectCells::default(),
        held_out: of_sample.held_out,
        rugs: of_sample.rugs,
        ..RowRecord::default()
    }
}
