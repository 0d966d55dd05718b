//! Missing and deviating cells, after DDC (Rousseeuw and Van den Bossche 2018).
//!
//! Each column is standardized on its own (`margin`), and then predicted from the columns that it is
//! correlated with (`links`, `rule`). A gap, and a cell far from its prediction, take that prediction.

mod code;
mod links;
mod margin;
mod rule;

use std::ops::Range;

use ndarray::{Array2, ArrayView2, ShapeBuilder};
use serde::{Deserialize, Serialize};

use crate::control::{Control, ranges};
use crate::data::columns::{Columns, occupied_columns};
use crate::data::sample::Sample;
use crate::error::Result;
use crate::linalg::Matrix;
use crate::robust::univariate::{normalized, root_mean_square};
pub(crate) use code::{Code, decoded};
use links::{Links, Wrapped, strongest};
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
    /// The columns that are not 0 throughout.
    occupied: Vec<usize>,
    x: &'a dyn Columns,
    sample: &'a Sample,
    control: &'a Control,
}

impl<'a> Training<'a> {
    pub fn new(x: &'a dyn Columns, sample: &'a Sample, control: &'a Control) -> Result<Self> {
        Self::of_columns(x, occupied_columns(x), sample, control)
    }

    /// Any but the ascending `occupied` columns count as 0 throughout.
    pub fn of_columns(
        x: &'a dyn Columns,
        occupied: Vec<usize>,
        sample: &'a Sample,
        control: &'a Control,
    ) -> Result<Self> {
        let margin =
            |&j: &usize| Margin::estimate(&x.feature(j).gather(&sample.rows), &sample.weights);
        let batches = occupied.chunks(COLUMN_BATCH);
        let found = control.map(batches, |batch| Ok(Vec::from_iter(batch.iter().map(margin))))?;
        let mut margins = vec![Margin::estimate(&[0.0], &[1.0]); x.width()];
        occupied.iter().zip(found.concat()).for_each(|(&j, margin)| margins[j] = margin);
        Ok(Self { margins, occupied, x, sample, control })
    }

    fn standardized(&self, columns: &[usize]) -> Matrix {
        standardized(self.x, &self.sample.rows, columns.iter().map(|&j| (j, self.margins[j])))
    }

    /// How many cells are beyond `cutoff` in their own column.
    pub fn far_cells(&self, cutoff: f64) -> usize {
        let in_column = |j: usize| {
            let values = self.x.feature(j).gather(&self.sample.rows);
            values.into_iter().filter(|&x| self.margins[j].standardize(x).abs() > cutoff).count()
        };
        let continuous =
            Vec::from_iter((0..self.margins.len()).filter(|&j| self.margins[j].continuous));
        let in_batch = |batch: &[usize]| batch.iter().copied().map(in_column).sum::<usize>();
        self.control.map_briefly(continuous.chunks(COLUMN_BATCH), in_batch).into_iter().sum()
    }

    /// For each of `targets`, the columns that are correlated with it by `least` or more.
    fn links(&self, targets: &[usize], least: f64) -> Result<Vec<Links>> {
        let wrapped = |columns: &[usize]| {
            let continuous = |at: usize| self.margins[columns[at]].continuous;
            Wrapped::new(self.standardized(columns), &self.sample.weights, continuous)
        };
        let all = &self.occupied;
        // For one batch of targets each block is read once, and the table need not be copied.
        let reused = all.chunks(COLUMN_BATCH).filter(|_| targets.len() > COLUMN_BATCH);
        let kept = self.control.map(reused, |block| Ok(wrapped(block)))?;
        let of_batch = |batch: &[usize]| {
            let own = wrapped(batch);
            let found = self.control.map(all.chunks(COLUMN_BATCH).enumerate(), |(at, block)| {
                let links = |columns: &Wrapped| columns.links(block, &own, least);
                Ok(kept.get(at).map_or_else(|| links(&wrapped(block)), links))
            })?;
            let of_target = |(at, &j): (usize, &usize)| {
                strongest(j, found.iter().flat_map(|block| block[at].iter().copied()))
            };
            Ok(Vec::from_iter(batch.iter().enumerate().map(of_target)))
        };
        Ok(self.control.map(targets.chunks(COLUMN_BATCH), of_batch)?.concat())
    }

    /// For each of the `rules`, the root mean square of its error on the cells that are not far.
    pub fn filling_errors(&self, rules: &CellRules) -> Vec<f64> {
        let all = standardized(self.x, &self.sample.rows, rules.margins.iter().copied());
        let cells = Cells::new(all, |at| rules.margins[at].1.continuous);
        let of_rule = |rule: &Rule| {
            let (column, margin) = rules.margins[rule.target];
            let values = self.x.feature(column).gather(&self.sample.rows);
            let rows = values.iter().zip(rule.judgements(&cells)).zip(&self.sample.weights);
            let is_known = |x: f64| {
                !x.is_nan() && (!margin.continuous || margin.standardize(x).abs() < 2.0 * CUTOFF)
            };
            let known = rows.filter(|((x, _), _)| is_known(**x));
            let (errors, weights): (Vec<f64>, Vec<f64>) =
                known.map(|((x, own), weight)| (x - margin.restore(own.expected), weight)).unzip();
            root_mean_square(&errors, &normalized(weights), 0.0)
        };
        rules.rules.iter().map(of_rule).collect()
    }

    /// For the columns `targets`, each with its `cutoff`. Without a `least_correlation`, none is linked.
    /// `may_link` is given a target and another column, or `None` for whether it may have any link.
    pub fn rules(
        &self,
        targets: &[usize],
        least_correlation: Option<f64>,
        cutoff: impl Fn(usize) -> Option<f64> + Sync,
        may_link: impl Fn(usize, Option<usize>) -> bool,
    ) -> Result<CellRules> {
        let mut links = vec![Vec::new(); targets.len()];
        if let Some(least) = least_correlation {
            let linked =
                Vec::from_iter((0..targets.len()).filter(|&at| may_link(targets[at], None)));
            let found = self.links(&Vec::from_iter(linked.iter().map(|&at| targets[at])), least)?;
            linked.into_iter().zip(found).for_each(|(at, found)| links[at] = found);
        }
        for (links, &target) in links.iter_mut().zip(targets) {
            links.retain(|link| may_link(target, Some(link.0)));
        }
        // Cells take three times the room of their columns, so they are made for these alone.
        let mut used = Vec::from_iter(links.iter().flatten().map(|link| link.0));
        used.extend(targets);
        used.sort_unstable();
        used.dedup();
        let continuous = |j: usize| self.margins[j].continuous;
        let cells = Cells::new(self.standardized(&used), |slot| continuous(used[slot]));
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
        Ok(CellRules { margins, rules, codes: Vec::new() }.narrowed())
    }
}

fn standardized(
    x: &dyn Columns,
    rows: &[usize],
    margins: impl ExactSizeIterator<Item = (usize, Margin)>,
) -> Matrix {
    let mut matrix = Matrix::zeros(rows.len(), margins.len());
    for (values, (j, margin)) in matrix.columns_mut().zip(margins) {
        x.feature(j).gather_into(rows, values);
        values.iter_mut().for_each(|x| *x = margin.standardize(*x));
    }
    matrix
}

/// All that it takes to fill and clean some columns of new rows.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct CellRules {
    /// Each with its column.
    margins: Vec<(usize, Margin)>,
    rules: Vec<Rule>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub codes: Vec<Code>,
}

/// A cell that does not agree with the rest of its row and column.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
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
    /// Each margin keeps only as much of its range as a replacement can reach.
    fn narrowed(mut self) -> Self {
        let extent = |at: usize| match self.margins[at].1 {
            margin if margin.continuous => CUTOFF,
            margin => margin.extent(),
        };
        let mut reaches = vec![0.0; self.margins.len()];
        self.rules.iter().for_each(|rule| reaches[rule.target] = rule.reach(extent));
        self.margins.iter_mut().zip(reaches).for_each(|(margin, reach)| margin.1.narrow(reach));
        self
    }

    /// Whether it replaces more than gaps.
    pub fn judges(&self) -> bool {
        self.rules.iter().any(|rule| rule.cutoff.is_some())
    }

    /// The features that it reads.
    pub fn features(&self) -> impl Iterator<Item = usize> {
        self.margins.iter().map(|margin| margin.0)
    }

    pub fn renumber(&mut self, place: impl Fn(usize) -> usize) {
        self.margins.iter_mut().for_each(|margin| margin.0 = place(margin.0));
        self.codes.iter_mut().for_each(|code| code.feature = place(code.feature));
    }

    /// Whether rules that were read from a file suit a table with this many `columns`.
    pub fn is_valid(&self, columns: usize) -> bool {
        self.margins.iter().all(|(j, margin)| *j < columns && margin.is_valid())
            && self.codes.iter().all(|code| code.feature < columns)
            && self.rules.iter().all(|rule| rule.is_valid(self.margins.len()))
    }

    /// A gap in a column that has no rule becomes 0. `visit` gets each judged cell's place and residual.
    pub fn clean(
        &self,
        x: ArrayView2<'_, f64>,
        control: &Control,
        visit: impl FnMut((usize, usize), f64),
    ) -> Result<CleanedCells> {
        let or_zero = |value: f64| if value.is_nan() { 0.0 } else { value };
        let mut values = Array2::from_shape_fn(x.dim().f(), |at| or_zero(x[at]));
        let suspects = self.replace(&x, control, |at, value| values[at] = value, visit)?;
        Ok(CleanedCells { values, suspects })
    }

    /// Gives `set` the place and the replacement of each gap and suspect cell, and returns the latter.
    pub fn replace(
        &self,
        x: &dyn Columns,
        control: &Control,
        mut set: impl FnMut((usize, usize), f64),
        mut visit: impl FnMut((usize, usize), f64),
    ) -> Result<Vec<SuspectCell>> {
        let mut suspects = Vec::new();
        for rows in ranges(x.height(), ROW_BATCH) {
            let cells = self.cells(x, rows.clone());
            for rule in &self.rules {
                control.check()?;
                let (column, margin) = self.margins[rule.target];
                let values = x.feature(column);
                for (row, judgement) in rows.clone().zip(rule.judgements(&cells)) {
                    let (value, residual) = (values.at(row), judgement.residual);
                    if judgement.suspect || value.is_nan() {
                        let replacement = margin.restore(judgement.expected);
                        set((row, column), replacement);
                        let cell = SuspectCell { row, column, value, replacement, residual };
                        suspects.extend(judgement.suspect.then_some(cell));
                    }
                    visit((row, column), residual);
                }
            }
        }
        Ok(suspects)
    }

    /// The replacements alone, for a few `rows`. It skips the rules that have nothing to replace.
    pub fn mend(
        &self,
        x: &dyn Columns,
        rows: Range<usize>,
        mut set: impl FnMut((usize, usize), f64),
    ) {
        let cells = self.cells(x, rows.clone());
        for rule in &self.rules {
            let values = cells.all.column(rule.target);
            if rule.cutoff.is_none() && !values.iter().any(|value| value.is_nan()) {
                continue;
            }
            let (column, margin) = self.margins[rule.target];
            for ((row, value), judgement) in rows.clone().zip(values).zip(rule.judgements(&cells)) {
                if judgement.suspect || value.is_nan() {
                    set((row, column), margin.restore(judgement.expected));
                }
            }
        }
    }

    fn cells(&self, x: &dyn Columns, rows: Range<usize>) -> Cells {
        let batch = standardized(x, &Vec::from_iter(rows), self.margins.iter().copied());
        Cells::new(batch, |at| self.margins[at].1.continuous)
    }
}
