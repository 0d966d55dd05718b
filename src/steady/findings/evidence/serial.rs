//! Consecutive rows with similar errors, as in a time series. Any two wandering series seem related, so
//! the tests are then made on the *innovations*: what an autoregression of the errors leaves of the
//! response and of each column (Cochrane and Orcutt 1949). The fit itself does not depend on the order
//! of the rows, and its intervals are widened instead.

use std::collections::BTreeMap;

use super::retest::{Regression, Retest};
use crate::data::distribution::logistic;
use crate::data::sample::even_steps;
use crate::linalg::{Design, Matrix, axpy, dot};
use crate::steady::block::{Block, Role};
use crate::steady::contamination::DOUBTED;
use crate::steady::findings::analysis::Analysis;
use crate::steady::regression::{ActiveSet, Metric};

/// A longer table is read in stretches of consecutive rows, at even steps.
const STRETCHES: usize = 10;
const STRETCH: usize = 2000;
/// Rows are serial from this autocorrelation of the residuals on, if that has this z statistic.
const LEAST_CORRELATION: f64 = 0.1;
const LEAST_EVIDENCE: f64 = 3.0;
/// The most lags of the autoregression, and the rounds in which it takes turns with the regression.
const MOST_LAGS: usize = 30;
const ROUNDS: usize = 6;
/// A response is sorted if less than this share of its steps go against the others.
const SORTED: f64 = 0.1;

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
        let (size, correlation) = (rows.len() as f64, autocorrelation(&residuals));
        let is_serial = correlation > LEAST_CORRELATION.max(LEAST_EVIDENCE / size.sqrt());
        if !is_serial || average.core_sd == 0.0 || is_sorted(&gather(&working.y), &gather(&fit)) {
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

        // A fit to the levels has taken up much of the wandering. So this begins without that fit, and a
        // block has to pay for itself anew.
        let lines =
            projection.chosen().columns.iter().filter_map(|j| columns.binary_search(j).ok());
        let lines = Vec::from_iter(lines);
        let terms = Vec::from_iter(lines.iter().copied().chain(first_block..table.ncols()));
        let mean_square = dot(&residuals, &residuals) / size;
        let (mut errors, mut kept) = (Autoregression::of(&targets), Vec::new());
        residuals.clone_from(&targets);
        for _ in 0..ROUNDS {
            let (design, innovations) =
                (errors.of_columns(&table, &terms), errors.filter(&residuals));
            let ones = Metric::new(vec![1.0; rows.len()]);
            let mut set = ActiveSet::new(&design, &errors.filter(&targets), ones, &working.control);
            set.add_all(0..lines.len(), posterior.ridge);
            let variance = dot(&innovations, &innovations) / size;
            kept.clear();
            for (at, &block) in (lines.len()..).zip(&blocks) {
                if set.gain(at, 0.0).is_some_and(|gain| gain > 2.0 * variance * cost(&each[block]))
                {
                    set.add(at, 0.0);
                    kept.push(terms[at]);
                }
            }
            residuals.clone_from(&targets);
            for (at, coef) in set.coefficients().iter() {
                axpy(-coef, table.column(terms[at]), &mut residuals);
            }
            errors = Autoregression::of(&residuals);
        }
        let spent = (lines.len() + kept.len() + errors.coefs.len()) as f64;
        Some(Self {
            innovations: errors.filter(&residuals),
            freedom: (size - spent).max(size / 4.0),
            table,
            blocks,
            kept,
            targets,
            errors,
            correlation,
            mean_square,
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

/// A file that is sorted by its response `y` has similar residuals in consecutive rows too. But its `fit`
/// only scatters about a smooth trend, so that the steps of that have an autocorrelation of -1/2.
fn is_sorted(y: &[f64], fit: &[f64]) -> bool {
    let steps = |values: &[f64]| Vec::from_iter(values.windows(2).map(|pair| pair[1] - pair[0]));
    let count = |sign: f64| steps(y).iter().filter(|&&step| sign * step > 0.0).count();
    let scatter = autocorrelation(&steps(fit));
    (count(1.0).min(count(-1.0)) as f64) < SORTED * y.len() as f64
        && (scatter < -0.25 || scatter.is_nan())
}

/// At the lag 1, about 0.
fn autocorrelation(values: &[f64]) -> f64 {
    covariance(values, 1) / covariance(values, 0)
}

fn covariance(values: &[f64], lag: usize) -> f64 {
    let count = values.len().saturating_sub(lag);
    dot(&values[values.len() - count..], &values[..count])
}

/// Each error is a sum of the earlier ones times these coefficients, plus an innovation.
struct Autoregression {
    coefs: Vec<f64>,
}

impl Autoregression {
    /// By Burg's method, with the number of lags that has the least BIC.
    fn of(errors: &[f64]) -> Self {
        let (size, mut forward, mut backward) = (errors.len(), errors.to_vec(), errors.to_vec());
        let (mut coefs, mut criterion, mut best) = (Vec::<f64>::new(), 0.0, (0.0, Vec::new()));
        for _ in 0..MOST_LAGS.min(size / 10) {
            forward.remove(0);
            backward.pop();
            let total = dot(&forward, &forward) + dot(&backward, &backward);
            // It stays stationary.
            let reflection =
                2.0 * dot(&forward, &backward) / total.max(f64::MIN_POSITIVE) * (1.0 - 1e-6);
            let earlier = forward.clone();
            axpy(-reflection, &backward, &mut forward);
            axpy(-reflection, &earlier, &mut backward);
            let reversed = Vec::from_iter(coefs.iter().rev().copied());
            axpy(-reflection, &reversed, &mut coefs);
            coefs.push(reflection);
            criterion += size as f64 * (-reflection * reflection).ln_1p() + (size as f64).ln();
            if criterion < best.0 {
                best = (criterion, coefs.clone());
            }
        }
        Self { coefs: best.1 }
    }

    /// The innovations of some `values`. The first few have no past, and are 0.
    fn filter(&self, values: &[f64]) -> Vec<f64> {
        let (lags, mut innovations) = (self.coefs.len(), values.to_vec());
        innovations[..lags].fill(0.0);
        for (lag, coef) in (1..).zip(&self.coefs) {
            axpy(-coef, &values[lags - lag..values.len() - lag], &mut innovations[lags..]);
        }
        innovations
    }

    fn of_columns(&self, table: &Matrix, columns: &[usize]) -> Design {
        let mut filtered = Matrix::zeros(table.nrows(), columns.len());
        for (column, &at) in filtered.columns_mut().zip(columns) {
            column.copy_from_slice(&self.filter(table.column(at)));
        }
        Design::new(filtered)
    }

    /// Of the errors times these `factors`, if an innovation has the variance 1. Those before the first
    /// row count too, for as long again.
    fn variance_of_sum(&self, factors: &[f64]) -> f64 {
        let mut loads = Vec::from_iter(factors.iter().rev().copied());
        loads.resize(2 * factors.len(), 0.0);
        for at in 0..loads.len() {
            let later = loads[..at].iter().rev().zip(&self.coefs);
            loads[at] += later.map(|(load, coef)| load * coef).sum::<f64>();
        }
        dot(&loads, &loads)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, noise};

    #[test]
    fn burg_finds_the_lags_and_the_coefficients() {
        let mut errors = noise(20_000, 1, 3).column(0).to_vec();
        (2..errors.len()).for_each(|t| errors[t] += 1.2 * errors[t - 1] - 0.4 * errors[t - 2]);
        let found = Autoregression::of(&errors);
        assert_eq!(found.coefs.len(), 2);
        assert!((found.coefs[0] - 1.2).abs() < 0.02 && (found.coefs[1] + 0.4).abs() < 0.02);
    }

    #[test]
    fn the_variance_of_a_sum_is_that_of_the_autocovariances() {
        let (factors, rho) = (noise(200, 1, 4).column(0).to_vec(), 0.8_f64);
        let both_sides = |lag: usize| (1.0 + f64::from(lag > 0)) * covariance(&factors, lag);
        let expected: f64 = (0..200).map(|lag| both_sides(lag) * rho.powi(lag as i32)).sum();
        let found = Autoregression { coefs: vec![rho] }.variance_of_sum(&factors);
        assert_close(found, expected / (1.0 - rho * rho), 1e-9);
    }
}
