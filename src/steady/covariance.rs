//! The covariance of the chosen coefficients, with the doubt about which features belong.

use ndarray::{Array1, Array2};

use super::selection::Selection;
use super::subset::Subset;
use super::table::{Terms, sum_of_squares};
use crate::data::estimate::Estimate;
use crate::linalg::{Matrix, dot, outer_product, product, weighted_gram};
use crate::report::covariance::Covariance;
use crate::report::sandwich::left_out_square;
use crate::robust::univariate::{equal_weights, quantile, root_mean_square};

/// The half-width of a 95% interval, in standard errors.
const NORMAL_95: f64 = 1.96;

/// Of the intercept and the features of `estimate`, in the user's units.
pub(super) struct Uncertainty<'a> {
    estimate: &'a Estimate,
    /// The sandwich, which takes those features as given.
    within: Matrix,
    /// The mean variance that it gives the fitted value of a kept row.
    usual: f64,
}

impl<'a> Uncertainty<'a> {
    pub fn new(selection: &Selection, estimate: &'a Estimate, groups: Option<&[usize]>) -> Self {
        let table = &selection.table;
        let (columns, working) = sandwich(selection, groups);
        let unit = |&j: &usize| table.change(&Terms { columns: vec![j], coefs: vec![1.0] });
        let changes: Vec<Estimate> = columns.iter().map(unit).collect();
        let order = 1 + estimate.features.len();
        let map =
            Matrix::from_fn(order, changes.len(), |at, slot| entry(estimate, &changes[slot], at));
        let gram = weighted_gram(&table.design, &columns, &table.counts);
        let trace: f64 = (0..columns.len()).map(|l| dot(gram.column(l), working.column(l))).sum();
        Self {
            estimate,
            within: product(product(map.view(), working.view()).view(), map.t()),
            usual: trace / table.size() * table.y_units.scale.powi(2),
        }
    }

    /// With the mean square by which the `draws`, the other plausible models, differ from the
    /// estimate. `None` if it overflows.
    pub fn covariance(&self, draws: &[Estimate]) -> Option<Covariance> {
        let (estimate, root) = (self.estimate, (draws.len() as f64).sqrt());
        let gap = |at: usize, draw: usize| {
            (entry(estimate, &draws[draw], at) - entry(estimate, estimate, at)) / root
        };
        let between = outer_product(&Matrix::from_fn(self.within.nrows(), draws.len(), gap));
        let matrix = self.symmetric(|at| self.within[at] + between[at]);
        is_finite(&matrix).then(|| Covariance { features: estimate.features.clone(), matrix })
    }

    /// Its quadratic form is the variance of a new row's error: the square of `held_out` on
    /// average, and more far from the kept rows. `None` where rounding would swamp that form.
    pub fn of_prediction(
        &self,
        held_out: f64,
        typical_row: impl Fn(usize) -> f64,
    ) -> Option<Array2<f64>> {
        let noise = (held_out.powi(2) - self.usual).max(held_out.powi(2) / 2.0);
        let matrix = self.symmetric(|at| self.within[at] + if at == (0, 0) { noise } else { 0.0 });
        let value = |at: usize| {
            at.checked_sub(1).map_or(1.0, |slot| typical_row(self.estimate.features[slot]))
        };
        let spread: f64 =
            (0..matrix.nrows()).map(|at| value(at).abs() * matrix[(at, at)].abs().sqrt()).sum();
        (is_finite(&matrix) && spread < 1e6 * held_out).then_some(matrix)
    }

    fn symmetric(&self, lower: impl Fn((usize, usize)) -> f64) -> Array2<f64> {
        Array2::from_shape_fn(self.within.shape(), |(i, j)| lower((i.max(j), i.min(j))))
    }
}

/// The intercept of `fit`, then its coefficients for the features of `chosen`.
fn entry(chosen: &Estimate, fit: &Estimate, at: usize) -> f64 {
    let Some(slot) = at.checked_sub(1) else { return fit.intercept };
    fit.features.binary_search(&chosen.features[slot]).map_or(0.0, |at| fit.coefs[at])
}

fn is_finite(matrix: &Array2<f64>) -> bool {
    matrix.iter().all(|entry| entry.is_finite())
}

/// Of the intercept, then of every feature: one that was left out may yet have an effect.
///
/// A feature that takes turns with its near copies is 0 in most `draws` and large in a few, which no
/// normal interval describes. So each variance, also in `covariance`, is raised until a 95% interval
/// reaches all but the farthest 2.5% of the draws.
pub(super) fn standard_errors(
    covariance: &mut Covariance,
    estimate: &Estimate,
    draws: &[Estimate],
    n_features: usize,
) -> Array1<f64> {
    let mut drawn = vec![Vec::new(); n_features];
    for (&j, &coef) in draws.iter().flat_map(|draw| draw.features.iter().zip(&draw.coefs)) {
        drawn[j].push(coef);
    }
    let (weights, coefs) = (equal_weights(draws.len()), estimate.dense(n_features));
    let mut errors = Array1::zeros(1 + n_features);
    for (j, mut gaps) in drawn.into_iter().enumerate().filter(|entry| !entry.1.is_empty()) {
        gaps.resize(draws.len(), 0.0);
        gaps.iter_mut().for_each(|gap| *gap = (*gap - coefs[j]).abs());
        let reach = quantile(gaps.iter().copied(), &weights, 0.975) / NORMAL_95;
        errors[1 + j] = reach.max(root_mean_square(&gaps, &weights, 0.0));
    }
    let places = [0].into_iter().chain(covariance.features.iter().map(|j| 1 + j));
    for (at, variance) in places.zip(covariance.matrix.diag_mut()) {
        *variance = variance.abs().max(errors[at].powi(2).min(f64::MAX));
        errors[at] = variance.sqrt();
    }
    errors
}

/// The chosen columns, and their covariance in working units however the noise varies by row.
fn sandwich(selection: &Selection, groups: Option<&[usize]>) -> (Vec<usize>, Matrix) {
    let Selection { table, posterior, projection, tabulated, .. } = selection;
    let (chosen, weights) = (&projection.steps[projection.chosen], &posterior.weights);
    let mut subset = Subset::of_fixed(table, &table.y, weights);
    let optional = chosen.columns.iter().filter(|&&j| j >= table.fixed);
    optional.for_each(|&j| subset.add(j, posterior.ridge()));

    let precisions: Vec<f64> =
        weights.iter().zip(&table.counts).map(|(w, count)| w / count).collect();
    let slopes: Vec<f64> =
        table.residuals(chosen).iter().zip(&precisions).map(|(r, w)| r * w).collect();
    let pooled =
        sum_of_squares(&slopes, &table.counts) / (table.size() - subset.freedom()).max(1.0);
    // The mean weight of t errors over their mean curvature. The draws hold the other such factor.
    let flatness = (1.0 + 3.0 * posterior.tail) / (1.0 + posterior.tail);
    let leverages = subset.leverages();
    let square = |i: usize| {
        // What one independent observation weighs: a copy, or else the whole row.
        let each = if *tabulated { 1.0 } else { table.counts[i] };
        let leverage = precisions[i] * each * leverages[i];
        flatness * each * table.counts[i] * left_out_square(slopes[i].powi(2), leverage, pooled)
    };
    let squares = Vec::from_iter((0..slopes.len()).map(square));
    let mut meat = weighted_gram(&table.design, &subset.members, &squares);
    if let Some(groups) = groups {
        let pulls = Vec::from_iter(
            slopes.iter().zip(&table.counts).map(|(slope, count)| flatness.sqrt() * slope * count),
        );
        let by_group = grouped_meat(selection, &subset.members, &pulls, groups);
        // A few groups can understate the variance by chance.
        let trace = |meat: &Matrix| (0..meat.ncols()).map(|l| meat[(l, l)]).sum::<f64>();
        if trace(&by_group) > trace(&meat) {
            meat = by_group;
        }
    }
    subset
        .ridges
        .iter()
        .enumerate()
        .for_each(|(l, ridge)| meat[(l, l)] += posterior.variance * ridge);
    let bread = subset.inverse();
    (subset.members, product(product(bread.view(), meat.view()).view(), bread.view()))
}

/// The middle of the sandwich when the errors within a group may go together.
fn grouped_meat(
    selection: &Selection,
    columns: &[usize],
    pulls: &[f64],
    groups: &[usize],
) -> Matrix {
    let mut labels: Vec<usize> = selection.rows.iter().map(|&row| groups[row]).collect();
    labels.sort_unstable();
    labels.dedup();
    // As if each group were left out of a fit in which all have the same leverage.
    let inflation = (1.0 - columns.len() as f64 / labels.len() as f64).max(0.25).recip();
    let mut sums = Matrix::zeros(columns.len(), labels.len());
    for (i, (&row, pull)) in selection.rows.iter().zip(pulls).enumerate() {
        let sum = sums.column_mut(labels.partition_point(|&label| label < groups[row]));
        for (sum, &j) in sum.iter_mut().zip(columns) {
            *sum += inflation * pull * selection.table.design.column(j)[i];
        }
    }
    outer_product(&sums)
}
