//! Missing and deviating cells, after DDC (Rousseeuw and Van den Bossche 2018).
//!
//! Each column is standardized on its own (`margin`), and then predicted from the columns that it is
//! correlated with (`links`, `rule`). A gap, and a cell far from its prediction, take that prediction.

mod links;
mod margin;
mod rule;

use ndarray::{Array2, ArrayView2, ShapeBuilder};
use serde::{Deserialize, Serialize};

use crate::control::Control;
use crate::data::sample::Sample;
use crate::error::Result;
use crate::linalg::Matrix;
use links::Wrapped;
use margin::Margin;
use rule::{Cells, Rule};

/// 1% of normal values are beyond this.
pub(crate) const CUTOFF: f64 = 2.576;
pub(crate) const LEAST_CORRELATION: f64 = 0.5;
/// Columns in one task, and rows that are judged at once.
const COLUMN_BATCH: usize = 256;
const ROW_BATCH: usize = 1024;

/// What some training rows say about each column on its own.
pub(crate) struct Training<'a> {
    margins: Vec<Margin>,
    x: ArrayView2<'a, f64>,
    sample: &'a Sample,
    control: &'a Control,
}

impl<'a> Training<'a> {
    pub fn new<'x: 'a>(
        x: ArrayView2<'x, f64>,
        sample: &'a Sample,
        control: &'a Control,
    ) -> Result<Self> {
        let margin = |&j: &usize| Margin::estimate(&sample.gather(x.column(j)), &sample.weights);
        let columns = Vec::from_iter(0..x.ncols());
        let batches = columns.chunks(COLUMN_BATCH);
        let margins = control.map(batches, |batch| Ok(Vec::from_iter(batch.iter().map(margin))))?;
        Ok(Self { margins: margins.concat(), x: x.reborrow(), sample, control })
    }

    fn standardized(&self, row: usize, j: usize) -> f64 {
        self.margins[j].standardize(self.x[(self.sample.rows[row], j)])
    }

    /// How many cells are beyond `cutoff` in their own column.
    pub fn far_cells(&self, cutoff: f64) -> usize {
        let columns = (0..self.margins.len()).filter(|&j| self.margins[j].continuous);
        let cells = |j| (0..self.sample.rows.len()).map(move |row| self.standardized(row, j));
        columns.flat_map(cells).filter(|z| z.abs() > cutoff).count()
    }

    /// For each of `targets`, the columns that are correlated with it by `least` or more.
    fn links(&self, targets: &[usize], least: f64) -> Result<Vec<Vec<(usize, f64)>>> {
        let (n, p) = (self.sample.rows.len(), self.margins.len());
        let all = Matrix::from_fn(n, p, |row, j| self.standardized(row, j));
        let wrapped = Wrapped::new(all, &self.sample.weights, |j| self.margins[j].continuous);
        let batches = targets.chunks(COLUMN_BATCH);
        Ok(self.control.map(batches, |batch| Ok(wrapped.links(batch, least)))?.concat())
    }

    /// For the columns `targets`, each with its `cutoff`. Without a `least_correlation`, none is linked.
    pub fn rules(
        &self,
        targets: &[usize],
        least_correlation: Option<f64>,
        cutoff: impl Fn(usize) -> Option<f64> + Sync,
    ) -> Result<CellRules> {
        let links = match least_correlation {
            Some(least) => self.links(targets, least)?,
            None => vec![Vec::new(); targets.len()],
        };
        // Cells take three times the room of their columns, so they are made for these alone.
        let mut used = Vec::from_iter(links.iter().flatten().map(|link| link.0));
        used.extend(targets);
        used.sort_unstable();
        used.dedup();
        let continuous = |j: usize| self.margins[j].continuous;
        let entry = |row, slot: usize| self.standardized(row, used[slot]);
        let all = Matrix::from_fn(self.sample.rows.len(), used.len(), entry);
        let cells = Cells::new(all, |slot| continuous(used[slot]));
        let slot = |j: usize| used.partition_point(|&other| other < j);
        let mut rules = self.control.map(targets.iter().zip(links), |(&j, mut links)| {
            links.iter_mut().for_each(|link| link.0 = slot(link.0));
            let cutoff = cutoff(j).filter(|_| continuous(j));
            Ok(Rule::estimate((&cells, &self.sample.weights), slot(j), links, cutoff))
        })?;
        // Only the margins that the rules use are kept.
        let (mut margins, mut positions) = (Vec::new(), vec![None; used.len()]);
        for rule in &mut rules {
            for j in std::iter::once(&mut rule.target)
                .chain(rule.links.iter_mut().map(|link| &mut link.0))
            {
                *j = *positions[*j].get_or_insert_with(|| {
                    margins.push((used[*j], self.margins[used[*j]]));
                    margins.len() - 1
                });
            }
        }
        Ok(CellRules { margins, rules })
    }
}

/// All that it takes to fill and clean some columns of new rows.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct CellRules {
    /// Each with its column.
    margins: Vec<(usize, Margin)>,
    rules: Vec<Rule>,
}

/// A cell that does not agree with the rest of its row and column.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct SuspectCell {
    /// Its row.
    pub row: usize,
    /// Its column.
    pub column: usize,
    /// What it holds.
    pub value: f64,
    /// What the other cells suggest.
    pub replacement: f64,
    /// How far apart those are, in robust SDs of such differences.
    pub residual: f64,
}

/// A table without gaps, and with its suspect cells replaced.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct CleanedCells {
    /// The table.
    pub values: Array2<f64>,
    /// The cells that were replaced, gaps apart.
    pub suspects: Vec<SuspectCell>,
}

impl CellRules {
    /// Whether it replaces more than gaps.
    pub fn judges(&self) -> bool {
        self.rules.iter().any(|rule| rule.cutoff.is_some())
    }

    /// Whether rules that were read from a file suit a table with this many `columns`.
    pub fn is_valid(&self, columns: usize) -> bool {
        self.margins.iter().all(|(j, margin)| *j < columns && margin.is_valid())
            && self.rules.iter().all(|rule| rule.is_valid(self.margins.len()))
    }

    /// A gap in a column that has no rule becomes 0. `visit` gets each judged cell's place and residual.
    pub fn clean(
        &self,
        x: ArrayView2<'_, f64>,
        control: &Control,
        mut visit: impl FnMut((usize, usize), f64),
    ) -> Result<CleanedCells> {
        let or_zero = |value: f64| if value.is_nan() { 0.0 } else { value };
        let mut values = Array2::from_shape_fn(x.dim().f(), |at| or_zero(x[at]));
        let mut suspects = Vec::new();
        for first in (0..x.nrows()).step_by(ROW_BATCH) {
            let standardized = |i: usize, at: usize| {
                self.margins[at].1.standardize(x[(first + i, self.margins[at].0)])
            };
            let batch =
                Matrix::from_fn(ROW_BATCH.min(x.nrows() - first), self.margins.len(), standardized);
            let cells = Cells::new(batch, |at| self.margins[at].1.continuous);
            for rule in &self.rules {
                control.check()?;
                let (column, margin) = self.margins[rule.target];
                for (row, judgement) in (first..).zip(rule.judgements(&cells)) {
                    let value = x[(row, column)];
                    if judgement.suspect || value.is_nan() {
                        let replacement = margin.restore(judgement.expected);
                        values[(row, column)] = replacement;
                        suspects.extend(judgement.suspect.then_some(SuspectCell {
                            row,
                            column,
                            value,
                            replacement,
                            residual: judgement.residual,
                        }));
                    }
                    visit((row, column), judgement.residual);
                }
            }
        }
        Ok(CleanedCells { values, suspects })
    }
}
