//! Consecutive rows with similar errors, as in a time series. Any two wandering series seem related, so
//! the tests are then made on the *innovations*: what an autoregression of the errors leaves of the
//! response and of each column (Cochrane and Orcutt 1949). The fit itself does not depend on the order
//! of the rows, and its intervals are widened instead.

mod autoregression;
mod sorting;

use std::collections::BTreeMap;

use super::retest::{Regression, Retest};
use crate::data::distribution::logistic;
use crate::data::sample::even_steps;
use crate::linalg::{Matrix, axpy, dot};
use crate::steady::block::{Block, Role};
use crate::steady::contamination::DOUBTED;
use crate::steady::findings::analysis::Analysis;
use crate::steady::regression::{ActiveSet, Metric};
use autoregression::{Autoregression, autocorrelation};
use sorting::{is_sorted, within_cells};

/// A longer table is read in stretches of consecutive rows, at even steps.
const STRETCHES: usize = 10;
const STRETCH: usize = 2000;
/// Rows are serial from this autocorrelation of the residuals on, if that has this z statistic.
const LEAST_CORRELATION: f64 = 0.1;
const LEAST_EVIDENCE: f64 = 3.0;
/// The rounds in which the autoregression takes turns with the regression.
const ROUNDS: usize = 6;

/// How many times as large the variance of an effect is as it would be on independent rows.
#[derive(Default)]
pub(crate) struct Inflation {
    /// That of consecutive residuals.
    pub correlation: f64,
    /// By chosen column of the working data.
    pub of_lines: BTreeMap<usize, f64>,
    /// The largest of any term.
    pub largest: f64,
}

/// The regular rows in the order of the table, each times the root of its weight.
pub(super) struct Series {
    /// Some columns of the working data, then any further ones, then the values of the chosen `blocks`.
    table: Matrix,
    blocks: Vec<usize>,
    /// The places in the table of the blocks that pay for themselves on the innovations.
    pub kept: Vec<usize>,
    targets: Vec<f64>,
    errors: Autoregression,
    /// The residuals of the chosen model: their autocorrelation, and their mean square.
    correlation: f64,
    mean_square: f64,
    /// The innovations of the errors, and their degrees of freedom.
    innovations: Vec<f64>,
    freedom: f64,
}

impl Series {
    /// `None` unless consecutive rows are alike. The `columns` are ascending, and have the chosen ones.
    pub fn new(analysis: &Analysis, columns: &[usize], further: &[Vec<f64>]) -> Option<Self> {
        let Analysis { working, posterior, projection, chosen_blocks, .. } = analysis;
        // Groups say which rows are alike, and a table of counts is sorted by its cells.
        if working.groups().is_some() || working.size() > 2.0 * working.y.len() as f64 {
            return None;
        }
        let (average, rows) = (&posterior.average, in_order(analysis));
        let gather = |values: &[f64]| Vec::from_iter(rows.iter().map(|&i| values[i]));
        let weighted = |values: &[f64]| {
            Vec::from_iter(rows.iter().map(|&i| average.weights[i].sqrt() * values[i]))
        };
        let mut fit = projection.chosen().linear(&working.design);
        axpy(1.0, &chosen_blocks.blocks.fitted, &mut fit);
        let (targets, mut residuals) = (weighted(&average.targets), weighted(&average.targets));
        axpy(-1.0, &weighted(&fit), &mut residuals);
        let correlation = autocorrelation(&within_cells(&residuals, &gather(&fit)));
        let size = rows.len() as f64;
        let is_serial = correlation > LEAST_CORRELATION.max(LEAST_EVIDENCE / size.sqrt());
        if !is_serial || average.core_sd == 0.0 {
            return None;
        }
        let chosen = projection.chosen().columns.iter().map(|&j| gather(working.design.column(j)));
        if is_sorted(&gather(&working.y), &Vec::from_iter(chosen)) {
            return None;
        }

        let each = &chosen_blocks.blocks.each;
        let blocks = Vec::from_iter(
            (0..each.len()).filter(|&at| dot(&each[at].values, &each[at].values) > 0.0),
        );
        let values_of = |&at: &usize| {
            let mut values = vec![0.0; fit.len()];
            each[at].sides.add_to(&mut values, &each[at].values, &working.control);
            weighted(&values)
        };
        let first_block = columns.len() + further.len();
        let mut table = Matrix::zeros(rows.len(), first_block + blocks.len());
        let all = (columns.iter().map(|&j| weighted(working.design.column(j))))
            .chain(further.iter().map(|values| weighted(values)))
            .chain(blocks.iter().map(values_of));
        table.columns_mut().zip(all).for_each(|(column, values)| column.copy_from_slice(&values));

        let lines =
            projection.chosen().columns.iter().filter_map(|j| columns.binary_search(j).ok());
        let costs = (first_block..).zip(&blocks).map(|(at, &block)| (at, cost(&each[block])));
        let terms = Terms { table: &table, lines: lines.collect(), blocks: costs.collect() };
        // A fit to the levels may have taken up much of the wandering, and the errors may as well take up
        // a true trend. So the search begins both with and without that fit.
        let [with, without] =
            [&residuals, &targets].map(|start| terms.fit(analysis, &targets, start));
        let found = if with.criterion <= without.criterion { with } else { without };
        let spent = (terms.lines.len() + found.kept.len() + found.errors.coefs.len()) as f64;
        Some(Self {
            errors: found.errors,
            innovations: found.innovations,
            kept: found.kept,
            freedom: (size - spent).max(size / 4.0),
            mean_square: dot(&residuals, &residuals) / size,
            table,
            blocks,
            targets,
            correlation,
        })
    }

    /// On the innovations. The first columns of the table are these `columns` of the working data.
    pub fn retest(&self, columns: &[usize]) -> Retest {
        let all = Vec::from_iter(0..self.table.ncols());
        Retest::new(&Regression {
            design: &self.errors.of_columns(&self.table, &all),
            columns: &all,
            names: columns,
            further: &[],
            metric: &Metric::new(vec![1.0; self.targets.len()]),
            targets: &self.errors.filter(&self.targets),
            squares: &Vec::from_iter(self.innovations.iter().map(|error| error * error)),
            variance: self.variance(),
            freedom: self.freedom,
        })
    }

    /// Widens the intervals of an `analysis`, and makes each of its blocks pay for itself by the
    /// `statistic` that it has on the innovations.
    pub fn discount(
        &self,
        analysis: &mut Analysis,
        columns: &[usize],
        statistic: impl Fn(usize) -> f64,
    ) {
        let (first_block, mut largest) = (self.table.ncols() - self.blocks.len(), 1.0_f64);
        for (at, &position) in self.blocks.iter().enumerate() {
            let block = &analysis.chosen_blocks.blocks.each[position];
            let most = logistic(statistic(at) / 2.0 - cost(block));
            let inflation = self.inflation(first_block + at);
            analysis.chosen_blocks.discount(position, most, inflation.sqrt());
            largest = largest.max(inflation);
        }
        let chosen = analysis.projection.chosen().columns.iter();
        let of_line = |&j: &usize| Some((j, self.inflation(columns.binary_search(&j).ok()?)));
        let of_lines = BTreeMap::from_iter(chosen.filter_map(of_line));
        let slopes = of_lines.iter().filter(|line| analysis.working.feature(*line.0).is_some());
        largest = slopes.map(|line| *line.1).fold(largest, f64::max);
        analysis.inflation = Some(Inflation { correlation: self.correlation, of_lines, largest });
    }

    /// That of an innovation.
    fn variance(&self) -> f64 {
        (dot(&self.innovations, &self.innovations) / self.freedom).max(f64::MIN_POSITIVE)
    }

    /// Of the effect of one column of the table, and at least 1.
    fn inflation(&self, at: usize) -> f64 {
        let values = self.table.column(at);
        let of_sum = self.variance() * self.errors.variance_of_sum(values);
        (of_sum / (self.mean_square * dot(values, values)))
            .max(1.0)
            .min(values.len() as f64 * 100.0)
    }
}

/// Those of the chosen model, as places in a `table`.
struct Terms<'a> {
    table: &'a Matrix,
    lines: Vec<usize>,
    /// Each with its cost.
    blocks: Vec<(usize, f64)>,
}

/// A regression with its autoregression.
struct SerialFit {
    errors: Autoregression,
    innovations: Vec<f64>,
    /// The places of the blocks that pay for themselves.
    kept: Vec<usize>,
    /// The BIC, with the costs of those.
    criterion: f64,
}

impl Terms<'_> {
    /// To the `targets`, from some first `residuals`.
    fn fit(&self, analysis: &Analysis, targets: &[f64], residuals: &[f64]) -> SerialFit {
        let all = Vec::from_iter(self.lines.iter().copied().chain(self.blocks.iter().map(|b| b.0)));
        let (size, mut errors) = (targets.len() as f64, Autoregression::of(residuals));
        let (mut innovations, mut kept) = (errors.filter(residuals), Vec::new());
        let variance =
            |innovations: &[f64], lags: usize| dot(innovations, innovations) / (size - lags as f64);
        for _ in 0..ROUNDS {
            let (design, ones) =
                (errors.of_columns(self.table, &all), Metric::new(vec![1.0; targets.len()]));
            let mut set =
                ActiveSet::new(&design, &errors.filter(targets), ones, &analysis.working.control);
            set.add_all(0..self.lines.len(), analysis.posterior.ridge);
            let unit = 2.0 * variance(&innovations, errors.coefs.len());
            kept.clear();
            for (at, &(place, cost)) in (self.lines.len()..).zip(&self.blocks) {
                if set.gain(at, 0.0).is_some_and(|gain| gain > unit * cost) {
                    set.add(at, 0.0);
                    kept.push((place, cost));
                }
            }
            let mut residuals = targets.to_vec();
            for (at, coef) in set.coefficients().iter() {
                axpy(-coef, self.table.column(all[at]), &mut residuals);
            }
            errors = Autoregression::of(&residuals);
            innovations = errors.filter(&residuals);
        }
        let (lags, (kept, costs)): (_, (Vec<usize>, Vec<f64>)) =
            (errors.coefs.len(), kept.into_iter().unzip());
        let criterion = size * variance(&innovations, lags).ln()
            + lags as f64 * size.ln()
            + 2.0 * costs.iter().sum::<f64>();
        SerialFit { errors, innovations, kept, criterion }
    }
}

/// What a `block` has to gain in log-likelihood to be as likely as not.
fn cost(block: &Block) -> f64 {
    let log_odds = if block.role == Role::Shape { block.log_prior_odds.min(0.0) } else { 0.0 };
    block.merit.complexity - log_odds
}

/// The positions of the regular rows of the working data, in the order of the table.
fn in_order(Analysis { working, posterior, .. }: &Analysis) -> Vec<usize> {
    let (rows, average) = (&working.observations.rows, &posterior.average);
    let mut positions = vec![usize::MAX; rows.iter().max().map_or(0, |last| last + 1)];
    let regular =
        (0..rows.len()).filter(|&i| average.trust[i] >= DOUBTED && average.weights[i] > 0.0);
    regular.for_each(|i| positions[rows[i]] = i);
    positions.retain(|&i| i != usize::MAX);
    let stretches = Vec::from_iter(positions.chunks(STRETCH));
    even_steps(stretches.len(), STRETCHES).flat_map(|at| stretches[at]).copied().collect()
}
