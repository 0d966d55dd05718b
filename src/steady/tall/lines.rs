//! The tracked lines: their step, how well the whole table knows them, and which of them are in the model.
//!
//! With `V` their covariance and `b` their estimate, the whole table says about the lines what a regression
//! of `V^-1/2 b` on `V^-1/2` says. The sampler and the projection are run on that *summary*.

use super::fit::{Evidence, TallFit};
use super::pass::{PredictorSums, RUN};
use super::step::{Curvature, Solver};
use crate::error::Result;
use crate::fit::problem::unrepresentable;
use crate::linalg::{Factor, Matrix, axpy, dot, outer_product, product, weighted_gram};
use crate::steady::block::Role;
use crate::steady::design::Codes;
use crate::steady::findings::projection::Projection;
use crate::steady::posterior::Posterior;
use crate::steady::regression::{Levels, times};
use crate::steady::response::EffectPrior;
use crate::steady::working::Working;

/// The share of its curvature by which a line is held where it is, so that dependent lines have a solution.
const HOLD: f64 = 1e-9;
/// A summary has at most this sum of squares, beyond which its fits would be lost in rounding.
const MOST_SIGNAL: f64 = 1e12;
/// Runs of consecutive rows are alike if their variance is this many standard errors above that of others.
const BEYOND_CHANCE: f64 = 6.0;

/// The sums of one linear predictor, on the scale of their evidence.
pub(super) struct LineSums {
    /// By column of the design: the slope, and its variance.
    scores: Vec<f64>,
    pub variances: Vec<f64>,
    /// The tracked columns, and the coefficients that they had in the pass.
    pub columns: Vec<usize>,
    pub old: Vec<f64>,
    pub gram: Matrix,
    /// The covariance of their slopes if the rows are independent, and their variances by runs of rows.
    covariance: Matrix,
    by_runs: Vec<f64>,
}

impl LineSums {
    /// Of the `tracked` columns among some `lines`. A row with the count 1 counts for this `unit`.
    pub fn new(sums: &PredictorSums, unit: f64, tracked: &[usize], lines: &[f64]) -> Self {
        let scaled = |sums: &[f64], by: f64| Vec::from_iter(sums.iter().map(|sum| by * sum));
        let order = tracked.len();
        let matrix =
            |sums: &[f64], by: f64| Matrix::from_fn(order, order, |i, l| by * sums[i * order + l]);
        Self {
            scores: scaled(&sums.scores, unit),
            variances: scaled(&sums.variances, unit * unit),
            columns: tracked.to_vec(),
            old: tracked.iter().map(|&column| lines[column]).collect(),
            gram: matrix(&sums.gram, unit),
            covariance: matrix(&sums.covariance, unit * unit),
            by_runs: scaled(&sums.by_runs, unit * unit),
        }
    }

    /// By column of the design, the squared z statistic of its slope.
    pub fn statistics(&self) -> Vec<f64> {
        let each = self.scores.iter().zip(&self.variances);
        each.map(|(score, variance)| score * (score / variance.max(f64::MIN_POSITIVE))).collect()
    }

    /// A `curvature` of the tracked lines with a prior that keeps each finite, as a factor.
    fn factor(&self, curvature: &Matrix, working: &Working, prior: EffectPrior) -> Result<Factor> {
        let mut precision = curvature.clone();
        for (l, &column) in self.columns.iter().enumerate() {
            precision[(l, l)] +=
                HOLD * self.gram[(l, l)] + prior.weak_ridge(column < working.fixed);
        }
        Factor::new(&precision, 0.0).ok_or_else(unrepresentable)
    }

    /// Their values if all else stood still, and the solver for a step in which all of them move.
    pub fn free(&self, working: &Working, prior: EffectPrior) -> Result<(Vec<f64>, Solver<'_>)> {
        let factor = self.factor(&self.gram, working, prior)?;
        let slope = |(&column, old): (&usize, &f64)| {
            self.scores[column] - prior.weak_ridge(column < working.fixed) * old
        };
        let mut first =
            factor.solve(&Vec::from_iter(self.columns.iter().zip(&self.old).map(slope)));
        axpy(1.0, &self.old, &mut first);
        Ok((first, Box::new(move |scores| factor.solve(scores))))
    }

    /// The same for a step in which all but any intercept go to some `values`, and stay there.
    pub fn held(&self, working: &Working, values: &[f64]) -> (Vec<f64>, Solver<'_>) {
        let (mut first, count) = (values.to_vec(), usize::from(working.has_intercept()));
        if working.has_intercept() {
            let taken = dot(self.gram.column(0), values) - dot(self.gram.column(0), &self.old);
            first[0] += (self.scores[0] - taken) / self.gram[(0, 0)];
        }
        let solver = move |scores: &[f64]| {
            let mut values = vec![0.0; scores.len()];
            (0..count).for_each(|at| values[at] = scores[at] / self.gram[(at, at)]);
            values
        };
        (first, Box::new(solver))
    }

    /// For each tracked line, the factor by which consecutive rows among this many `rows` raise its variance.
    pub fn inflations(&self, rows: f64) -> Vec<f64> {
        let least = 1.0 + BEYOND_CHANCE * (2.0 * RUN as f64 / rows).sqrt();
        let ratios =
            self.by_runs.iter().enumerate().map(|(l, runs)| runs / self.covariance[(l, l)]);
        ratios.map(|ratio| if ratio.is_finite() && ratio > least { ratio } else { 1.0 }).collect()
    }

    /// For the tracked lines in some `slots`, fitted together: the variance of the sandwich (Huber 1967) over
    /// that of the likelihood.
    pub fn sandwich_ratios(&self, slots: &[usize]) -> Vec<f64> {
        let mut gram = submatrix(&self.gram, slots);
        (0..slots.len()).for_each(|l| gram[(l, l)] *= 1.0 + HOLD);
        let Some(factor) = Factor::new(&gram, 0.0) else { return vec![1.0; slots.len()] };
        let bread = outer_product(&factor.inverse_root(slots.len()));
        let half = product(submatrix(&self.covariance, slots).view(), bread.view());
        (0..slots.len())
            .map(|l| dot(bread.column(l), half.column(l)).abs() / bread[(l, l)])
            .collect()
    }
}

pub(super) fn submatrix(matrix: &Matrix, slots: &[usize]) -> Matrix {
    Matrix::from_fn(slots.len(), slots.len(), |i, l| matrix[(slots[i], slots[l])])
}

/// What the whole table says about the tracked lines of one linear predictor.
pub(super) struct Summary {
    /// Its columns are the tracked ones.
    pub working: Working,
    pub posterior: Posterior,
    pub projection: Projection,
}

/// One summary for each linear predictor.
pub(super) struct Selection(pub Vec<Summary>);

impl Selection {
    /// The chosen coefficients of one linear predictor, by tracked column.
    pub fn lines(&self, predictor: usize) -> Vec<f64> {
        let Summary { working, projection, .. } = &self.0[predictor];
        projection.chosen().moved_to((0..working.design.columns()).collect()).values
    }
}

impl TallFit<'_> {
    /// By linear predictor, `V^-1/2` for the tracked lines. Those of several classes are against their mean.
    pub fn precision_roots(&self, evidence: &Evidence) -> Result<Vec<Matrix>> {
        let order = evidence.lines[0].columns.len();
        let covariances = (0..self.lines.len()).map(|at| self.covariance(evidence, at));
        let covariances: Vec<Matrix> = covariances.collect::<Result<_>>()?;
        let classes = covariances.len() as f64;
        let root = |covariance: &Matrix| {
            // As if the classes were independent counts, which overstates it by up to a half.
            let centred = |i: usize, l: usize| {
                let total: f64 = covariances.iter().map(|other| other[(i, l)]).sum();
                let entry =
                    (1.0 - 2.0 / classes) * covariance[(i, l)] + total / (classes * classes);
                (1.0 + HOLD * f64::from(i == l))
                    * if classes > 1.0 { entry } else { covariance[(i, l)] }
            };
            let factor = Factor::new(&Matrix::from_fn(order, order, centred), 0.0);
            let root = factor.ok_or_else(unrepresentable)?.inverse_root(order);
            Ok(Matrix::from_fn(order, order, |i, l| root[(l, i)]))
        };
        covariances.iter().map(root).collect()
    }

    /// That of the tracked lines of one linear predictor, with what the doubt about each factor adds. A line
    /// that is constant within the levels has only the evidence of the levels.
    fn covariance(&self, evidence: &Evidence, predictor: usize) -> Result<Matrix> {
        let (sums, weights) = (&evidence.lines[predictor], &evidence.sample.weights[predictor]);
        let (order, prior) = (sums.columns.len(), self.source.response().effect_prior());
        let inverse = |curvature: &Matrix| -> Result<Matrix> {
            Ok(outer_product(&sums.factor(curvature, self.working, prior)?.inverse_root(order)))
        };
        let alone = inverse(&sums.gram)?;
        let mut covariance = alone.clone();
        for (term, tables) in self.terms.iter().zip(&evidence.tables).filter(|term| !term.0.is_out)
        {
            let (block, tables) = (&term.blocks[predictor], &tables[predictor]);
            let (Role::Factor(_), Codes::Levels(levels)) = (block.role, &block.sides.inner.codes)
            else {
                continue;
            };
            let masses =
                Curvature::Block { sides: &block.sides, weights: &tables.weights }.masses();
            // The share of the differences between the levels that their prior leaves to the lines.
            let left = masses.iter().map(|mass| mass / (1.0 + mass * block.level_variance()));
            let left = left.sum::<f64>() / masses.iter().sum::<f64>();
            let within = within_levels(self.working, sums, levels, weights);
            let entry =
                |i: usize, l: usize| left * sums.gram[(i, l)] + (1.0 - left) * within[(i, l)];
            let beside = inverse(&Matrix::from_fn(order, order, entry))?;
            let added = Matrix::from_fn(order, order, |i, l| beside[(i, l)] - alone[(i, l)]);
            covariance.add(&added);
            // The sample's chance could leave a sum that is no covariance.
            if Factor::new(&covariance, 0.0).is_none() {
                covariance = beside;
            }
        }
        Ok(covariance)
    }

    /// Chooses among the tracked lines, which have these estimates and `roots` of their precision.
    pub fn select(&self, lines: &[Vec<f64>], roots: Vec<Matrix>, size: f64) -> Result<Selection> {
        let (tracked, settings) = (&self.pass.tracked, self.source.settings);
        let candidates = settings.terms.count(&self.working.features);
        let summary = |(lines, mut root): (&Vec<f64>, Matrix)| {
            let mut y = vec![0.0; tracked.len()];
            tracked.iter().enumerate().for_each(|(l, &j)| axpy(lines[j], root.column(l), &mut y));
            let factor = (MOST_SIGNAL / dot(&y, &y)).min(1.0).sqrt();
            root.columns_mut().flatten().chain(&mut y).for_each(|entry| *entry *= factor);
            let working = self.working.narrowed(tracked).summary(root, y);
            let posterior = Posterior::of_summary(&self.source, &working, size, candidates)?;
            let projection = Projection::new(settings, &working, &posterior)?;
            Ok(Summary { working, posterior, projection })
        };
        self.source.control.map(lines.iter().zip(roots), summary).map(Selection)
    }
}

/// The curvature of the tracked lines within some `levels`. The sample, whose rows have these `weights`, shows
/// which share of the whole table's that is. The levels are reported against their mean, so the intercept
/// keeps all of its own.
fn within_levels(working: &Working, sums: &LineSums, levels: &Levels, weights: &[f64]) -> Matrix {
    let (design, columns) = (&working.design, &sums.columns);
    let (totals, mut within) = (levels.totals(weights), weighted_gram(design, columns, weights));
    let sampled = Vec::from_iter((0..columns.len()).map(|l| within[(l, l)]));
    let mut means = Matrix::zeros(totals.len(), columns.len());
    for (by_level, &column) in means.columns_mut().zip(columns) {
        let cells =
            by_level.iter_mut().zip(levels.sums(design.column(column), weights)).zip(&totals);
        cells.for_each(|((cell, sum), total)| *cell = sum / total.max(f64::MIN_POSITIVE).sqrt());
    }
    // Each level takes the weight of about one row from a line that is unrelated to the levels.
    let squares = levels.totals(&times(weights, weights));
    let lost: f64 = squares
        .iter()
        .zip(&totals)
        .map(|(square, total)| square / total.max(f64::MIN_POSITIVE))
        .sum();
    let kept = (1.0 - lost / totals.iter().sum::<f64>()).max(1e-6);
    let between = product(means.t(), means.view());
    // A line that is all but absent from the sample, or the intercept, is taken to be unrelated too.
    let is_seen = |l: usize| columns[l] >= working.fixed && sampled[l] > 0.1 * sums.gram[(l, l)];
    let unit = |l: usize| (sums.gram[(l, l)] / sampled[l] / kept).sqrt();
    for (i, l) in (0..columns.len()).flat_map(|l| (0..columns.len()).map(move |i| (i, l))) {
        within[(i, l)] = match (is_seen(i), is_seen(l)) {
            (true, true) => (within[(i, l)] - between[(i, l)]) * unit(i) * unit(l),
            (false, false) => sums.gram[(i, l)],
            _ => 0.0,
        };
    }
    within
}
