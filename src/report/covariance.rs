//! The covariance of the intercept and the chosen coefficients.

use ndarray::Array2;

use super::sandwich::Sandwich;
use crate::data::context::Context;
use crate::data::estimate::Estimate;
use crate::error::Result;
use crate::fit::problem::Problem;
use crate::fit::settings::Spec;
use crate::linalg::{Matrix, outer_product, product};
use crate::search::leverage::degrees_of_freedom;
use crate::solver::{MAX_GRAM, Tangent};

/// The covariance of the estimates.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Covariance {
    /// The features with nonzero coefficients.
    pub features: Vec<usize>,
    /// Of the intercept, then the coefficients of `features`.
    pub matrix: Array2<f64>,
}

impl Covariance {
    /// Of the intercept, then of each of `width` coefficients. A feature that was left out has 0.
    pub(crate) fn standard_errors(&self, width: usize) -> Vec<f64> {
        let mut errors = vec![0.0; 1 + width];
        let places = [0].into_iter().chain(self.features.iter().map(|feature| 1 + feature));
        places
            .zip(self.matrix.diag())
            .for_each(|(place, variance)| errors[place] = variance.abs().sqrt());
        errors
    }
}

/// The effective degrees of freedom, and if `wanted` the covariance, where there is one.
pub(super) fn freedom_and_covariance(
    context: &Context<'_>,
    spec: &Spec,
    alpha: f64,
    estimate: &Estimate,
    wanted: bool,
) -> Result<(f64, Option<Covariance>)> {
    let lasso =
        alpha == 0.0 || (spec.settings.l1_ratio == 1.0 && spec.settings.form.groups.is_none());
    if lasso && !wanted {
        return Ok((
            ((estimate.features.len() + usize::from(spec.settings.fit_intercept)) as f64)
                .min(context.whole.size),
            None,
        ));
    }
    let problem = Problem::with_features(
        spec,
        &context.data,
        &context.whole,
        &estimate.features,
        context.control,
    )?;
    let mut solution = problem.solution(estimate);
    if problem.intercept {
        solution.include(0);
    }
    let freedom = degrees_of_freedom(&problem.objective(alpha), &solution);
    if !wanted || solution.columns.len() as f64 >= problem.size.min(MAX_GRAM as f64) {
        return Ok((freedom, None));
    }
    let objective = problem.objective(alpha);
    let (coefs, mut tangent) = (solution.dense(objective.design.columns()), Tangent::default());
    objective.penalty.tangent(&Vec::from_iter(0..coefs.len()), &coefs, &mut tangent);
    let penalty_slopes = tangent.gradient(&coefs);
    let problem = problem.prepared(true, context.control)?;
    let sandwich = Sandwich::new(
        spec.family().sandwich(estimate.scale),
        &problem,
        &problem.solution(estimate),
        context.control,
    );
    context.control.check()?;
    Ok((freedom, sandwich.and_then(|sandwich| covariance(&problem, &sandwich, &penalty_slopes))))
}

/// In the user's units. A penalty with these slopes adds the square of the shrinkage that it
/// causes, since intervals are centred on the shrunken coefficients.
fn covariance(
    problem: &Problem,
    sandwich: &Sandwich,
    penalty_slopes: &[f64],
) -> Option<Covariance> {
    let k = penalty_slopes.len();
    let mut to_columns = Matrix::identity(k);
    if let Some(basis) = &problem.basis {
        (0..k).for_each(|j| basis.expand(to_columns.column_mut(j)));
    }
    let slopes = Matrix::from_fn(k, 1, |j, _| penalty_slopes[j]);
    let slopes = product(to_columns.t(), slopes.view());
    let shrinkage = product(sandwich.bread.view(), slopes.view());
    let squared = outer_product(&shrinkage);
    let working = Matrix::from_fn(k, k, |i, j| sandwich.variance[(i, j)] + squared[(i, j)]);
    let map = product(to_user_units(problem).view(), to_columns.view());
    let matrix = product(product(map.view(), working.view()).view(), map.t());
    let matrix = Array2::from_shape_fn(matrix.shape(), |(i, j)| matrix[(i.max(j), i.min(j))]);
    let finite = matrix.iter().all(|entry| entry.is_finite());
    finite.then(|| Covariance { features: problem.features.clone(), matrix })
}

/// From the working coefficients to the user's intercept and coefficients.
fn to_user_units(problem: &Problem) -> Matrix {
    let (first, y_scale) = (usize::from(problem.intercept), problem.response.units.scale);
    let mut map = Matrix::zeros(problem.features.len() + 1, problem.features.len() + first);
    if problem.intercept {
        map[(0, 0)] = y_scale;
    }
    for (slot, units) in problem.units.iter().enumerate() {
        map[(1 + slot, first + slot)] = y_scale / units.scale;
        map[(0, first + slot)] = -units.centre * (y_scale / units.scale);
    }
    map
}
