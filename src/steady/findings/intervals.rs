//! The covariance of the chosen coefficients: a [`sandwich`], plus the posterior's doubt about which
//! features belong.

use std::collections::BTreeSet;

use ndarray::{Array1, Array2};

use super::analysis::Analysis;
use super::sandwich::sandwich;
use crate::data::estimate::Estimate;
use crate::error::Result;
use crate::linalg::{Factor, Matrix, dot, outer_product, product, weighted_gram};
use crate::report::covariance::Covariance;
use crate::robust::univariate::{equal_weights, quantile, root_mean_square};
use crate::steady::posterior::Posterior;
use crate::steady::regression::{Coefficients, times};
use crate::steady::working::Working;

/// The half-width of a 95% interval, in standard errors.
const NORMAL_95: f64 = 1.96;

/// What the intervals of one linear predictor are made from.
pub(super) struct Inference {
    /// The sampled sets of features, in the user's units.
    pub draws: Vec<Estimate>,
    /// The chosen columns, and their covariance in working units.
    pub sandwich: Option<(Vec<usize>, Matrix)>,
}

impl Inference {
    pub fn new(analysis: &Analysis) -> Result<Self> {
        let Analysis { working, posterior, .. } = analysis;
        let sets =
            posterior.draws.iter().map(|draw| (draw.coefficients.clone(), draw.ridges.clone()));
        Ok(Self::of_draws(analysis, &refitted_draws(working, posterior, sets)?))
    }

    /// `None` unless the rows of the analysis are a sample.
    pub fn of_whole_table(analysis: &Analysis) -> Option<Self> {
        let (whole, columns) = (analysis.whole.as_ref()?, &analysis.projection.chosen().columns);
        let draws = whole.draws.iter().map(|draw| analysis.working.estimate(draw)).collect();
        Some(Self { draws, sandwich: Some((columns.clone(), whole.covariance.clone())) })
    }

    pub fn of_draws(analysis: &Analysis, draws: &[Coefficients]) -> Self {
        let draws = draws.iter().map(|draw| analysis.working.estimate(draw)).collect();
        Self { draws, sandwich: Some(sandwich(analysis)) }
    }
}

/// Of the intercept and the features of `estimate`, in the user's units.
pub(super) struct Uncertainty<'a> {
    estimate: &'a Estimate,
    /// The sandwich, which takes those features as given.
    within: Matrix,
    /// The mean variance that it gives the fitted value of a kept row.
    usual: f64,
}

impl<'a> Uncertainty<'a> {
    pub fn new(
        analysis: &Analysis,
        (columns, sandwich): (Vec<usize>, Matrix),
        estimate: &'a Estimate,
    ) -> Self {
        let Analysis { working, posterior, .. } = analysis;
        let counts = times(working.counts(), &posterior.average.trust);
        let unit =
            |&j: &usize| working.change(&Coefficients { columns: vec![j], values: vec![1.0] });
        let changes: Vec<Estimate> = columns.iter().map(unit).collect();
        let order = 1 + estimate.features.len();
        let map =
            Matrix::from_fn(order, changes.len(), |at, slot| entry(estimate, &changes[slot], at));
        let gram = weighted_gram(&working.design, &columns, &counts);
        let trace: f64 = (0..columns.len()).map(|l| dot(gram.column(l), sandwich.column(l))).sum();
        Self {
            estimate,
            within: product(product(map.view(), sandwich.view()).view(), map.t()),
            usual: trace / counts.iter().sum::<f64>() * working.y_units.scale.powi(2),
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
    /// average, and more far from the kept rows. `None` where rounding would swamp that form,
    /// and where it overstates the error because the lines' errors are `made_up_for`: by the levels of
    /// factors, or on serial rows by the level that the errors have wandered to.
    pub fn of_prediction(
        &self,
        held_out: f64,
        made_up_for: bool,
        typical_row: impl Fn(usize) -> f64,
    ) -> Option<Array2<f64>> {
        if made_up_for && self.usual > held_out.powi(2) / 2.0 {
            return None;
        }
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
    fit.coef(chosen.features[slot])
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

/// Sampled `sets` of columns with their ridges, fitted to the regression that stands for the likelihood.
/// The sampler's own coefficients also vary with its latent variables, which the sandwich covers already.
pub(super) fn refitted_draws(
    working: &Working,
    posterior: &Posterior,
    sets: impl Iterator<Item = (Coefficients, Vec<f64>)> + Clone,
) -> Result<Vec<Coefficients>> {
    let Posterior { average, metric, .. } = posterior;
    let drawn = Vec::from_iter(BTreeSet::from_iter(sets.clone().flat_map(|set| set.0.columns)));
    // About the mean fit, so that the rounding of a precise one stays small.
    let pulls = times(
        &metric.within(&working.remainder(&posterior.targets, &average.coefficients)),
        &metric.weights,
    );
    let (gram, mut products) = (metric.gram(&working.design, &drawn), Vec::new());
    working.design.correlate(&drawn, &pulls, &mut products);
    let means = Vec::from_iter(drawn.iter().map(|&j| average.coefficients.values[j]));
    products.iter_mut().enumerate().for_each(|(at, total)| *total += dot(gram.column(at), &means));
    let refitted = |(mut fit, ridges): (Coefficients, Vec<f64>)| {
        working.control.check()?;
        let places =
            Vec::from_iter(fit.columns.iter().map(|j| drawn.partition_point(|other| other < j)));
        let entry =
            |i: usize, l: usize| gram[(places[i], places[l])] + f64::from(i == l) * ridges[l];
        if let Some(factor) = Factor::new(&Matrix::from_fn(places.len(), places.len(), entry), 0.0)
        {
            fit.values = factor.solve(&Vec::from_iter(places.iter().map(|&at| products[at])));
        }
        Ok(fit)
    };
    sets.map(refitted).collect()
}
