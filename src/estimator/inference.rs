//! The covariance of the intercept and the chosen coefficients.

use faer::Mat;
use ndarray::Array2;
use statrs::distribution::{Continuous, ContinuousCDF, Normal};

use super::problem::Problem;
use super::results::Covariance;
use super::session::Session;
use super::settings::{Kind, Point, Spec};
use crate::error::Result;
use crate::linalg::{inverse_of_definite, product, weighted_gram};
use crate::robust::univariate::quantile;
use crate::search::sensitivity::{degrees_of_freedom, expansion};
use crate::solver::{MAX_GRAM, Solution};

impl Session<'_> {
    /// The effective degrees of freedom, and if `wanted` the covariance, where there is one.
    pub(super) fn infer(
        &self,
        spec: &Spec,
        alpha: f64,
        point: &Point,
        wanted: bool,
    ) -> Result<(f64, Option<Covariance>)> {
        let lasso = alpha * (1.0 - spec.settings.l1_ratio) == 0.0;
        if lasso && !wanted {
            return Ok((
                ((point.features.len() + usize::from(spec.settings.fit_intercept)) as f64)
                    .min(self.whole.size),
                None,
            ));
        }
        let problem =
            Problem::with_features(spec, &self.data, &self.whole, &point.features, self.control)?;
        let mut solution = problem.solution(point);
        if problem.intercept {
            solution.include(0);
        }
        let freedom = degrees_of_freedom(&problem.objective(alpha), &solution);
        let possible = (solution.columns.len() as f64) < problem.size.min(MAX_GRAM as f64);
        let working = (wanted && possible)
            .then(|| working_covariance(spec.settings.kind, alpha, &problem, &solution));
        Ok((freedom, working.flatten().and_then(|working| in_user_units(&problem, &working))))
    }
}

fn working_covariance(
    kind: Kind,
    alpha: f64,
    problem: &Problem,
    solution: &Solution,
) -> Option<Mat<f64>> {
    let (objective, family) = (problem.objective(alpha), &problem.response.family);
    let (x, rows, n) = (objective.design, objective.rows, problem.size);
    let columns: Vec<usize> = (0..x.columns()).collect();
    let spare = n - columns.len() as f64;
    let inverse =
        |weights: &[f64]| inverse_of_definite(weighted_gram(x, &columns, weights).as_ref());
    let fit = solution.fit(x);
    if matches!(kind, Kind::Huber | Kind::Lad) && solution.scale == 0.0 {
        let sparsity = sparsity(&family.errors(rows, &fit), &rows.weight, n, columns.len() as f64);
        return Some(inverse(&rows.weight)? * (sparsity * sparsity / (4.0 * n)));
    }
    // The loss's own factor cancels between the curvature and the pull.
    let local = expansion(&objective, solution);
    let squares: Vec<f64> = local
        .pull
        .iter()
        .zip(&rows.weight)
        .map(|(pull, w)| (pull / local.factor).powi(2) / w)
        .collect();
    // The sandwich holds under any pattern of errors. The papers' oracle form, for errors that do
    // not depend on the features, is steadier where a penalty has moved the fit off the minimum.
    let sandwich = kind == Kind::Mt || (alpha == 0.0 && matches!(kind, Kind::Pense | Kind::Pensem));
    if sandwich && let Some(bread) = inverse(&local.curvature).or_else(|| inverse(&local.surrogate))
    {
        let meat = weighted_gram(x, &columns, &squares);
        return Some(
            product(product(bread.as_ref(), meat.as_ref()).as_ref(), bread.as_ref())
                * spare.recip(),
        );
    }
    let total = |values: &[f64]| values.iter().sum::<f64>();
    let slope = Some(total(&local.curvature)).filter(|&slope| slope > 0.0)?;
    // Huber's small-sample correction, from the variance of psi'.
    let unevenness =
        local.curvature.iter().zip(&rows.weight).map(|(c, w)| (c / slope).powi(2) / w).sum::<f64>()
            - 1.0;
    let correction = (1.0 + columns.len() as f64 / n * unevenness) / slope;
    Some(
        inverse(&local.surrogate)?
            * (total(&local.surrogate) * total(&squares) * correction * correction / spare),
    )
}

/// The reciprocal of the errors' density at their median, from a difference of quantiles with
/// Hall and Sheather's bandwidth. The `forced` residuals that the fit set to 0 are stepped over.
fn sparsity(errors: &[f64], weights: &[f64], n: f64, forced: f64) -> f64 {
    let normal = Normal::standard();
    let bandwidth =
        (normal.inverse_cdf(0.975).powi(2) * 1.5 * normal.pdf(0.0).powi(2) / n).cbrt().min(0.45);
    let reach = bandwidth * (1.0 - forced / n) + forced / (2.0 * n);
    let at = |share| quantile(errors.iter().copied(), weights, share);
    (at(0.5 + reach) - at(0.5 - reach)) / (2.0 * bandwidth)
}

fn in_user_units(problem: &Problem, working: &Mat<f64>) -> Option<Covariance> {
    let (first, y_scale) = (usize::from(problem.intercept), problem.response.units.scale);
    let size = problem.features.len() + 1;
    let mut map = Mat::zeros(size, working.nrows());
    if problem.intercept {
        map[(0, 0)] = y_scale;
    }
    for (slot, units) in problem.units.iter().enumerate() {
        map[(1 + slot, first + slot)] = y_scale / units.scale;
        map[(0, first + slot)] = -units.centre * (y_scale / units.scale);
    }
    let matrix = product(product(map.as_ref(), working.as_ref()).as_ref(), map.transpose());
    let matrix = Array2::from_shape_fn((size, size), |(i, j)| matrix[(i.max(j), i.min(j))]);
    matrix
        .iter()
        .all(|entry| entry.is_finite())
        .then(|| Covariance { features: problem.features.clone(), matrix })
}
