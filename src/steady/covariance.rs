//! The covariance of the chosen coefficients, with the doubt about which features belong.

use ndarray::{Array1, Array2};

use super::selection::Selection;
use super::subset::Subset;
use super::table::{Terms, sum_of_squares};
use crate::data::estimate::Estimate;
use crate::linalg::{Matrix, outer_product, product, weighted_gram};
use crate::report::covariance::Covariance;
use crate::report::sandwich::left_out_square;

/// A sandwich for the chosen features, plus the mean square by which the `draws`, which are the other
/// plausible models, differ from `estimate`. `None` if it overflows.
pub(super) fn covariance(
    selection: &Selection,
    estimate: &Estimate,
    draws: &[Estimate],
) -> Option<Covariance> {
    // The intercept, then the chosen features.
    let entry = |fit: &Estimate, at: usize| match at.checked_sub(1) {
        None => fit.intercept,
        Some(slot) => {
            fit.features.binary_search(&estimate.features[slot]).map_or(0.0, |at| fit.coefs[at])
        }
    };
    let order = 1 + estimate.features.len();
    let root = (draws.len() as f64).sqrt();
    let gap = |at: usize, draw: usize| (entry(&draws[draw], at) - entry(estimate, at)) / root;
    let between = outer_product(&Matrix::from_fn(order, draws.len(), gap));

    let (columns, working) = sandwich(selection);
    let unit = |&j: &usize| selection.table.change(&Terms { columns: vec![j], coefs: vec![1.0] });
    let changes: Vec<Estimate> = columns.iter().map(unit).collect();
    let map = Matrix::from_fn(order, changes.len(), |at, slot| entry(&changes[slot], at));
    let within = product(product(map.view(), working.view()).view(), map.t());
    let lower = |(i, j): (usize, usize)| (i.max(j), i.min(j));
    let matrix = Array2::from_shape_fn((order, order), |at| within[lower(at)] + between[lower(at)]);
    let finite = matrix.iter().all(|entry| entry.is_finite());
    finite.then(|| Covariance { features: estimate.features.clone(), matrix })
}

/// Of the intercept, then of every feature. One that was left out may yet have an effect, and has
/// the root mean square of its coefficient in the `draws`.
pub(super) fn standard_errors(
    covariance: &Covariance,
    draws: &[Estimate],
    n_features: usize,
) -> Array1<f64> {
    let (mut errors, root) = (Array1::<f64>::zeros(1 + n_features), (draws.len() as f64).sqrt());
    for (j, coef) in draws.iter().flat_map(|draw| draw.features.iter().zip(&draw.coefs)) {
        errors[1 + j] = errors[1 + j].hypot(coef / root);
    }
    let places = [0].into_iter().chain(covariance.features.iter().map(|j| 1 + j));
    places
        .zip(covariance.matrix.diag())
        .for_each(|(at, variance)| errors[at] = variance.abs().sqrt());
    errors
}

/// The chosen columns, and their covariance in working units however the noise varies by row.
fn sandwich(Selection { table, posterior, projection, .. }: &Selection) -> (Vec<usize>, Matrix) {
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
        let leverage = precisions[i] * table.counts[i].min(1.0) * leverages[i];
        flatness * table.counts[i] * left_out_square(slopes[i].powi(2), leverage, pooled)
    };
    let mut meat = weighted_gram(
        &table.design,
        &subset.members,
        &Vec::from_iter((0..slopes.len()).map(square)),
    );
    subset
        .ridges
        .iter()
        .enumerate()
        .for_each(|(l, ridge)| meat[(l, l)] += posterior.variance * ridge);
    let bread = subset.inverse();
    (subset.members, product(product(bread.view(), meat.view()).view(), bread.view()))
}
