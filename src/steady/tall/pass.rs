//! One pass over some rows: the current model goes out, and sums over those rows come back.
//!
//! With `s` and `w` the slope and the curvature of a row's log-likelihood, `X` the lines and `B` a block:
//!
//! ```text
//! all lines:  X' s  and its variance        tracked lines:  X' W X        blocks:  B' s  and  B' W B
//! ```

use std::ops::Range;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::law::{Law, Slopes};
use super::reader::{Batch, Binning, Reader};
use super::sieve::{Sieve, Subject};
use crate::cells::SuspectCell;
use crate::control::{Control, ranges};
use crate::data::dataset::Dataset;
use crate::error::Result;
use crate::linalg::{Matrix, add_multiples, dot, product};
use crate::model::segment::Segment;
use crate::steady::block::Sides;
use crate::steady::contamination::DOUBTED;
use crate::steady::design::Binned;
use crate::steady::growth::screening::Side;
use crate::steady::regression::times;
use crate::steady::response::Augmented;

/// A batch has about this many cells, which the cache holds.
const BATCH_CELLS: usize = 1 << 15;
/// It also has a few rows for each node of a block, up to this many.
const MOST_BATCH: usize = 1 << 16;
/// A thread takes this many rows at once, and the results of this many such tasks wait to be added.
const TASK_ROWS: usize = 1 << 14;
const TASKS_PER_THREAD: usize = 16;
/// The consecutive rows of one run.
pub(super) const RUN: usize = 256;

/// All that a pass needs beside the rows. Columns of the table are given by their place among `columns`.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Pass {
    pub(super) reader: Reader,
    pub(super) law: Law,
    pub(super) sieve: Sieve,
    /// The segments whose rows count for nothing.
    pub(super) remote: Vec<Segment>,
    pub(super) open: OpenRows,
    pub(super) columns: Vec<Binning>,
    /// The outer and the inner column of each block.
    pub(super) blocks: Vec<(Option<usize>, usize)>,
    /// The columns of each absent pair that is tested.
    pub(super) screened: Vec<[usize; 2]>,
    /// The columns of the design whose curvature is summed.
    pub(super) tracked: Vec<usize>,
    /// By linear predictor.
    pub(super) effects: Vec<Effects>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Effects {
    /// By column of the design.
    pub lines: Vec<f64>,
    /// By block and node.
    pub blocks: Vec<Vec<f64>>,
}

/// The rows of levels and of rare values that the sample has hardly seen. Their effects may be far from
/// those of the sample's fit, so they are no outliers until some passes have moved those.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct OpenRows {
    /// Coded factors, each with such levels.
    pub levels: Vec<(usize, Vec<u32>)>,
    /// Features, each with the value that nearly all rows have.
    pub features: Vec<(usize, f64)>,
}

impl OpenRows {
    pub fn is_empty(&self) -> bool {
        self.levels.is_empty() && self.features.is_empty()
    }

    /// Whether each of some `rows` of the `data` is one. They make up the `batch`.
    pub fn among(&self, data: &Dataset<'_>, rows: Range<usize>, batch: &Batch) -> Vec<bool> {
        let mut are_open = vec![false; rows.len()];
        for (factor, levels) in &self.levels {
            let codes = are_open.iter_mut().zip(&data.factors[*factor].codes[rows.clone()]);
            codes.for_each(|(is_open, code)| *is_open |= levels.binary_search(code).is_ok());
        }
        for &(feature, usual) in &self.features {
            let values = are_open.iter_mut().zip(batch.x.column(feature));
            values.for_each(|(is_open, &value)| *is_open |= value != usual);
        }
        are_open
    }
}

/// Some rows under the model. The trust in `slopes` is after the sieve.
pub(super) struct Judged {
    pub batch: Batch,
    columns: Vec<Arc<Binned>>,
    pub etas: Vec<Vec<f64>>,
    pub slopes: Slopes,
}

impl Judged {
    pub fn subject(&self) -> Subject<'_> {
        let Self { batch, etas, slopes, .. } = self;
        Subject { design: &batch.design, etas, y: &batch.y, residuals: &slopes.residuals }
    }

    fn sides(&self, &(outer, inner): &(Option<usize>, usize)) -> Sides {
        Sides {
            outer: outer.map(|at| self.columns[at].clone()),
            inner: self.columns[inner].clone(),
        }
    }
}

/// What a pass makes of each of some rows, which it numbers from 0.
pub(crate) struct Verdicts {
    /// As [`Diagnostics::weights`](crate::Diagnostics::weights), or `None` for a row that takes no part.
    pub weights: Vec<Option<f64>>,
    pub precisions: Vec<f64>,
    /// By feature, the number of its gaps.
    pub gaps: Vec<usize>,
    pub suspects: Vec<SuspectCell>,
}

/// Sums over rows, so that those of any parts of a table add up.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Sums {
    /// The number of the rows, and the count of the trusted ones.
    pub(super) rows: f64,
    pub(super) size: f64,
    /// Over all linear predictors: the information, and the squared scores by the rows' counts and by what
    /// they add to the variance of a sum.
    pub(super) spread: [f64; 3],
    /// How often the response rises from one row to the next, and how often it falls.
    pub(super) turns: [f64; 2],
    /// The slopes in the parameters of the law, and the products of those.
    pub(super) of_parameters: [Vec<f64>; 2],
    pub(super) by_predictor: Vec<PredictorSums>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct PredictorSums {
    /// By column of the design: the slope, and its variance.
    pub scores: Vec<f64>,
    pub variances: Vec<f64>,
    /// By two tracked columns: the curvature, and the covariance of their slopes.
    pub gram: Vec<f64>,
    pub covariance: Vec<f64>,
    /// By tracked column, the variance of its slope if only runs of consecutive rows are independent.
    pub by_runs: Vec<f64>,
    /// By block, the scores and the weights of its tables.
    pub blocks: Vec<[Vec<f64>; 2]>,
    /// By screened pair, the tables of its test.
    pub pairs: Vec<[Vec<f64>; 2]>,
}

impl Sums {
    /// Those of no rows are the default.
    pub fn add(&mut self, mut other: Self) {
        if self.by_predictor.is_empty() {
            *self = other;
            return;
        }
        for (sums, more) in self.parts().zip(other.parts()) {
            sums.iter_mut().zip(more).for_each(|(sum, more)| *sum += *more);
        }
    }

    fn parts(&mut self) -> impl Iterator<Item = &mut [f64]> {
        let of_predictors = self.by_predictor.iter_mut().flat_map(|sums| {
            let PredictorSums { scores, variances, gram, covariance, by_runs, blocks, pairs } =
                sums;
            let tables = blocks.iter_mut().chain(pairs).flatten();
            [scores, variances, gram, covariance, by_runs].into_iter().chain(tables)
        });
        let lists = self.of_parameters.iter_mut().chain(of_predictors).map(Vec::as_mut_slice);
        let counts = [&mut self.rows, &mut self.size].map(std::slice::from_mut);
        counts.into_iter().chain([&mut self.spread[..], &mut self.turns]).chain(lists)
    }
}

impl Pass {
    pub fn sums(&self, data: &Dataset<'_>, control: &Control) -> Result<Sums> {
        let (mut total, of_batch) =
            (Sums::default(), |rows| Ok(self.sums_of(&self.judge(data, rows)?)));
        self.in_batches(data, control, of_batch, Sums::add, |sums| total.add(sums))?;
        Ok(total)
    }

    /// Runs `of_batch` on all rows of the `data`, has `add` join the results of consecutive batches, and gives those
    /// to `visit` in their order. No result depends on the threads.
    pub fn in_batches<T: Default + Send>(
        &self,
        data: &Dataset<'_>,
        control: &Control,
        of_batch: impl Fn(Range<usize>) -> Result<T> + Sync,
        add: fn(&mut T, T),
        mut visit: impl FnMut(T),
    ) -> Result<()> {
        let nodes = self.effects[0].blocks.iter().map(Vec::len).max().unwrap_or(0);
        let cached = BATCH_CELLS / data.features().width().max(1);
        let length =
            cached.clamp(RUN, TASK_ROWS).max((4 * nodes).min(MOST_BATCH)).next_multiple_of(RUN);
        let of_task = |task: &Range<usize>| {
            let mut total = T::default();
            for rows in ranges(task.len(), length) {
                add(&mut total, of_batch(task.start + rows.start..task.start + rows.end)?);
            }
            Ok(total)
        };
        let tasks = Vec::from_iter(ranges(data.y.len(), length * TASK_ROWS.div_ceil(length)));
        for tasks in tasks.chunks(TASKS_PER_THREAD * control.threads()) {
            control.map(tasks, of_task)?.into_iter().for_each(&mut visit);
        }
        Ok(())
    }

    pub fn verdicts(&self, data: &Dataset<'_>, rows: Range<usize>) -> Result<Verdicts> {
        let Judged { batch, slopes, .. } = self.judge(data, rows)?;
        let weight = |i: usize| match &self.law.errors {
            Some(errors) => {
                f64::from(slopes.trust[i] >= DOUBTED)
                    * errors.weight(slopes.residuals[i], batch.sides[i])
            }
            None => slopes.trust[i],
        };
        Ok(Verdicts {
            weights: (0..batch.y.len())
                .map(|i| (batch.counts[i] > 0.0).then(|| weight(i)))
                .collect(),
            precisions: batch.precisions,
            gaps: batch.gaps,
            suspects: batch.suspects,
        })
    }

    pub(super) fn judge(&self, data: &Dataset<'_>, rows: Range<usize>) -> Result<Judged> {
        let (batch, serial) = (self.reader.read(data, rows.clone())?, &Control::serial());
        let binned = |column: &Binning| Arc::new(column.apply(&batch, data.factors, rows.clone()));
        let columns = Vec::from_iter(self.columns.iter().map(binned));
        let are_open = self.open.among(data, rows.clone(), &batch);
        let mut judged = Judged { batch, columns, etas: Vec::new(), slopes: Slopes::default() };
        for Effects { lines, blocks } in &self.effects {
            let mut eta = vec![0.0; rows.len()];
            let columns = (0..lines.len()).map(|j| (lines[j], judged.batch.design.column(j)));
            add_multiples(columns, &mut eta);
            for (block, values) in self
                .blocks
                .iter()
                .zip(blocks)
                .filter(|block| block.1.iter().any(|&value| value != 0.0))
            {
                judged.sides(block).add_to(&mut eta, values, serial);
            }
            judged.etas.push(eta);
        }
        judged.slopes = self.law.slopes(&judged.batch, &judged.etas, &are_open);
        let is_kept = self.sieve.keeps(judged.subject(), &are_open);
        let trust = &mut judged.slopes.trust;
        (0..trust.len()).filter(|&i| !is_kept[i]).for_each(|i| trust[i] = 0.0);
        let in_remote = self.remote.iter().flat_map(|segment| segment.rows(&judged.batch.x.view()));
        in_remote.for_each(|i| trust[i] = 0.0);
        Ok(judged)
    }

    fn sums_of(&self, judged: &Judged) -> Sums {
        let Judged { batch, slopes, .. } = judged;
        let counts = times(&batch.counts, &slopes.trust);
        let mut sums =
            Sums { rows: counts.len() as f64, size: counts.iter().sum(), ..Sums::default() };
        for pair in batch.y.windows(2).filter(|pair| pair[0] != pair[1]) {
            sums.turns[usize::from(pair[1] < pair[0])] += 1.0;
        }
        let parameters = self.law.parameters().len();
        sums.of_parameters = [vec![0.0; parameters], vec![0.0; parameters * parameters]];
        for (row, &count) in slopes.of_parameters.iter().zip(&counts).filter(|row| *row.1 > 0.0) {
            for &(a, first) in row {
                sums.of_parameters[0][a] += count * first;
                for &(b, second) in row {
                    sums.of_parameters[1][a * parameters + b] += count * first * second;
                }
            }
        }
        let sides = Vec::from_iter(self.screened.iter().flatten().copied());
        let side = |(at, column): (usize, &Arc<Binned>)| {
            sides.contains(&at).then(|| Side::of_pair(column, 0..counts.len()))
        };
        let sides = Vec::from_iter(judged.columns.iter().enumerate().map(side));
        for (slope, information) in slopes.scores.iter().zip(&slopes.informations) {
            let (scores, weights) = (times(&counts, slope), times(&counts, information));
            let squares = times(&times(&scores, slope), &slopes.trust);
            let variances = times(&squares, &batch.each);
            for (sum, by_row) in sums.spread.iter_mut().zip([&weights, &squares, &variances]) {
                *sum += by_row.iter().sum::<f64>();
            }
            let mut of_predictor = self.of_lines(&batch.design, &scores, &weights, &variances);
            of_predictor.blocks = self.of_blocks(judged, &scores, &weights);
            if !self.screened.is_empty() {
                let cells = Vec::from_iter(scores.iter().zip(&variances).map(|(&a, &b)| [a, b]));
                let tables = |&[a, b]: &[usize; 2]| {
                    Some(sides[a].as_ref()?.pair_tables(sides[b].as_ref()?, &cells))
                };
                of_predictor.pairs = self.screened.iter().filter_map(tables).collect();
            }
            sums.by_predictor.push(of_predictor);
        }
        sums
    }

    /// The sums of the lines, from each row's score, its weight, and the variance of its score.
    fn of_lines(
        &self,
        design: &Matrix,
        scores: &[f64],
        weights: &[f64],
        variances: &[f64],
    ) -> PredictorSums {
        let scaled = |factors: Vec<f64>| {
            let mut scaled = Matrix::zeros(factors.len(), self.tracked.len());
            for (column, &j) in scaled.columns_mut().zip(&self.tracked) {
                let cells = column.iter_mut().zip(design.column(j).iter().zip(&factors));
                cells.for_each(|(cell, (x, factor))| *cell = x * factor);
            }
            scaled
        };
        let square = |x: &Matrix| Vec::from_iter(product(x.t(), x.view()).view().iter().copied());
        let signed =
            variances.iter().zip(scores).map(|(variance, score)| variance.sqrt().copysign(*score));
        let by_row = scaled(signed.collect());
        let by_runs = |at: usize| {
            by_row.column(at).chunks(RUN).map(|run| run.iter().sum::<f64>().powi(2)).sum()
        };
        let columns = (0..design.ncols()).map(|j| design.column(j));
        let mut weighted = vec![0.0; scores.len()];
        let variance = |x: &[f64]| {
            weighted
                .iter_mut()
                .zip(x.iter().zip(variances))
                .for_each(|(cell, (x, by))| *cell = x * by);
            dot(&weighted, x)
        };
        PredictorSums {
            scores: columns.clone().map(|x| dot(x, scores)).collect(),
            variances: columns.map(variance).collect(),
            gram: square(&scaled(weights.iter().map(|weight| weight.sqrt()).collect())),
            covariance: square(&by_row),
            by_runs: (0..self.tracked.len()).map(by_runs).collect(),
            blocks: Vec::new(),
            pairs: Vec::new(),
        }
    }

    fn of_blocks(&self, judged: &Judged, scores: &[f64], weights: &[f64]) -> Vec<[Vec<f64>; 2]> {
        if self.blocks.is_empty() {
            return Vec::new();
        }
        let step =
            |(score, &weight): (&f64, &f64)| if weight > 1e-200 { score / weight } else { 0.0 };
        let steps = Vec::from_iter(scores.iter().zip(weights).map(step));
        let (rows, zeros) =
            (Augmented { targets: &steps, weights, variance: 1.0 }, vec![0.0; steps.len()]);
        let tables = |block| {
            let tables = judged.sides(block).tabulate(rows, &zeros, None, &Control::serial());
            [tables.scores, tables.weights]
        };
        self.blocks.iter().map(tables).collect()
    }
}
