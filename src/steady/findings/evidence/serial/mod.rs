//! Consecutive rows with similar errors, as in a time series. Any two wandering series seem related, so
//! the tests are then made on the *innovations*: what an autoregression of the errors leaves of the
//! response and of each column (Cochrane and Orcutt 1949). The fit itself does not depend on the order
//! of the rows, and its intervals are widened instead.

mod autoregression;
mod part;
mod sorting;

use std::collections::BTreeMap;

use super::retest::{Regression, Retest};
use crate::data::distribution::logistic;
use crate::data::sample::even_steps;
use crate::linalg::{Matrix, axpy, dot};
use crate::order::sort_by_value;
use crate::steady::contamination::DOUBTED;
use crate::steady::findings::analysis::Analysis;
use crate::steady::regression::{ActiveSet, Metric, times};
use crate::steady::source::Source;
use autoregression::{Autoregression, autocorrelation};
use part::Part;
pub(crate) use sorting::is_response_sorted;
use sorting::{is_sorted, within_cells};

/// A longer table is read in stretches of consecutive rows, at even steps.
const STRETCHES: usize = 10;
const STRETCH: usize = 2000;
/// Rows are serial from this autocorrelation of the residuals on, if that has this z statistic.
const LEAST_CORRELATION: f64 = 0.1;
const LEAST_EVIDENCE: f64 = 3.0;
/// Rows are in no order in time if this share of their steps goes forward, and as many go back.
const SHUFFLED: f64 = 0.3;
/// The rounds in which the autoregression takes turns with the regression.
const ROUNDS: usize = 6;

/// How many times as large the variance of an effect is as it would be on independent rows.
#[derive(Default)]
pub(crate) struct Inflation {
    /// The correlation of consecutive residuals.
    pub correlation: f64,
    /// The factor for each chosen column of the working data.
    pub of_lines: BTreeMap<usize, f64>,
    /// The largest factor of any term.
    pub largest: f64,
}

/// The regular rows in the order of the table, each times the root of its weight.
pub(super) struct Series {
    /// Some columns of the working data, then any further ones, then the values of the `parts`.
    table: Matrix,
    parts: Vec<Part>,
    /// The places in the table of the parts that pay for themselves on the innovations.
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
    pub fn new(
        source: &Source<'_, '_>,
        analysis: &Analysis,
        columns: &[usize],
        further: &[Vec<f64>],
    ) -> Option<Self> {
        let Analysis { working, posterior, projection, .. } = analysis;
        // Groups say which rows are alike, and a table of counts is sorted by its cells.
        if working.groups().is_some() || working.size() > 2.0 * working.y.len() as f64 {
            return None;
        }
        let (average, weights) = (&posterior.average, steady_weights(analysis));
        let (x, rows) = (source.data.features(), in_order(source, analysis, &weights));
        let gather = |values: &[f64]| Vec::from_iter(rows.iter().map(|&i| values[i]));
        let weighted =
            |values: &[f64]| Vec::from_iter(rows.iter().map(|&i| weights[i].sqrt() * values[i]));
        // The flag of a segment is no line here, since the segment is a part of its own.
        let is_line = |j: usize| j < working.fixed || working.feature(j).is_some();
        let mut lines = projection.chosen().clone();
        lines.values.iter_mut().zip(&lines.columns).for_each(|(b, &j)| *b *= f64::from(is_line(j)));
        let mut fit = lines.linear(&working.design);
        axpy(1.0, &analysis.chosen_blocks.blocks.fitted, &mut fit);
        for at in 0..analysis.segments.len() {
            axpy(1.0, &Part::Segment(at).values(x, analysis), &mut fit);
        }
        let (mut targets, mut residuals) = (weighted(&average.targets), weighted(&average.targets));
        axpy(-1.0, &weighted(&fit), &mut residuals);
        // Where the weights follow the errors, as skewed ones do, the residuals have a mean. That would
        // pass for a correlation.
        let mean = residuals.iter().sum::<f64>() / rows.len() as f64;
        targets.iter_mut().chain(&mut residuals).for_each(|value| *value -= mean);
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

        let with_values = |part: Part| (part, weighted(&part.values(x, analysis)));
        let parts = Part::all(analysis).map(with_values);
        let (parts, values): (Vec<Part>, Vec<_>) =
            parts.filter(|part| part.1.iter().any(|&value| value != 0.0)).unzip();
        let first_part = columns.len() + further.len();
        let mut table = Matrix::zeros(rows.len(), first_part + parts.len());
        let of_line = |&j: &usize| match is_line(j) {
            true => weighted(working.design.column(j)),
            false => vec![0.0; rows.len()],
        };
        let all = (columns.iter().map(of_line))
            .chain(further.iter().map(|values| weighted(values)))
            .chain(values);
        table.columns_mut().zip(all).for_each(|(column, values)| column.copy_from_slice(&values));

        let lines = lines.columns.iter().filter_map(|j| columns.binary_search(j).ok());
        let costs = (first_part..).zip(parts.iter().map(|part| part.cost(analysis)));
        let terms = Terms { table: &table, lines: lines.collect(), parts: costs.collect() };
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
            parts,
            targets,
            correlation,
        })
    }

    /// The regression on the innovations. The first columns of the table are these `columns` of the
    /// working data.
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

    /// Widens the intervals of an `analysis`, and makes each of its parts pay for itself by the
    /// `statistic` that it has on the innovations.
    pub fn discount(
        &self,
        analysis: &mut Analysis,
        columns: &[usize],
        statistic: impl Fn(usize) -> f64,
    ) {
        let (first_part, mut largest) = (self.table.ncols() - self.parts.len(), 1.0_f64);
        for (at, &part) in self.parts.iter().enumerate() {
            let inflation = self.inflation(first_part + at);
            let most = logistic(statistic(at) / 2.0 - part.cost(analysis));
            part.discount(analysis, most, inflation.sqrt());
            largest = largest.max(inflation);
        }
        let chosen = analysis.projection.chosen().columns.iter();
        let of_line = |&j: &usize| Some((j, self.inflation(columns.binary_search(&j).ok()?)));
        let of_lines = BTreeMap::from_iter(chosen.filter_map(of_line));
        let slopes = of_lines.iter().filter(|line| analysis.working.feature(*line.0).is_some());
        largest = slopes.map(|line| *line.1).fold(largest, f64::max);
        analysis.inflation = Some(Inflation { correlation: self.correlation, of_lines, largest });
    }

    /// The variance of an innovation.
    fn variance(&self) -> f64 {
        (dot(&self.innovations, &self.innovations) / self.freedom).max(f64::MIN_POSITIVE)
    }

    /// The factor on the variance of the effect of one column of the table, which is at least 1.
    fn inflation(&self, at: usize) -> f64 {
        let values = self.table.column(at);
        let of_sum = self.variance() * self.errors.variance_of_sum(values);
        (of_sum / (self.mean_square * dot(values, values)))
            .max(1.0)
            .min(values.len() as f64 * 100.0)
    }
}

/// The terms of the chosen model, as places in a `table`.
struct Terms<'a> {
    table: &'a Matrix,
    lines: Vec<usize>,
    /// The place of each part, with its cost.
    parts: Vec<(usize, f64)>,
}

/// A regression with its autoregression.
struct SerialFit {
    errors: Autoregression,
    innovations: Vec<f64>,
    /// The places of the parts that pay for themselves.
    kept: Vec<usize>,
    /// The BIC, with the costs of those parts.
    criterion: f64,
}

impl Terms<'_> {
    /// Fits them to the `targets`, from some first `residuals`.
    fn fit(&self, analysis: &Analysis, targets: &[f64], residuals: &[f64]) -> SerialFit {
        let all = Vec::from_iter(self.lines.iter().copied().chain(self.parts.iter().map(|b| b.0)));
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
            for (at, &(place, cost)) in (self.lines.len()..).zip(&self.parts) {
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

/// The weight of each row. The weights of heavy tails jump with the residuals of a fit to the levels,
/// and would bring those levels back into the innovations.
fn steady_weights(Analysis { working, posterior, .. }: &Analysis) -> Vec<f64> {
    match posterior.average.response.has_scale() && working.sides.is_empty() {
        true => times(working.counts(), &working.observations.precisions),
        false => posterior.average.weights.clone(),
    }
}

/// The positions of the regular rows of the working data, in the order of the table. If that is no order
/// in time, and the table has a date, they are in the order of that date.
fn in_order(
    source: &Source<'_, '_>,
    Analysis { working, posterior, .. }: &Analysis,
    weights: &[f64],
) -> Vec<usize> {
    let (rows, average) = (&working.observations.rows, &posterior.average);
    let mut positions = vec![usize::MAX; rows.iter().max().map_or(0, |last| last + 1)];
    let regular = (0..rows.len()).filter(|&i| average.trust[i] >= DOUBTED && weights[i] > 0.0);
    regular.for_each(|i| positions[rows[i]] = i);
    positions.retain(|&i| i != usize::MAX);
    let dates = &source.settings.terms.dates;
    let day = |date: usize, i: usize| source.data.features().feature(date).at(rows[i]);
    let is_shuffled = |&date: &usize| {
        let steps = |side: f64| {
            positions
                .windows(2)
                .filter(|pair| side * (day(date, pair[1]) - day(date, pair[0])) > 0.0)
                .count()
        };
        steps(1.0).min(steps(-1.0)) as f64 > SHUFFLED * positions.len() as f64
    };
    if let Some(&date) = dates.first().filter(|_| dates.iter().all(is_shuffled)) {
        sort_by_value(&mut positions, |&i| day(date, i));
    }
    let stretches = Vec::from_iter(positions.chunks(STRETCH));
    even_steps(stretches.len(), STRETCHES).flat_map(|at| stretches[at]).copied().collect()
}
