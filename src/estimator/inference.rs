//! The covariance of the intercept and the chosen coefficients.

use faer::Mat;
use ndarray::Array2;
use statrs::distribution::{Continuous, ContinuousCDF, Normal};

use super::problem::Problem;
use super::results::Covariance;
use super::session::Session;
use super::settings::{Kind, Point, Spec};
use crate::error::Result;
use crate::linalg::{Design, dot, inverse_of_definite, product, weighted_gram};
use crate::robust::univariate::quantile;
use crate::search::sensitivity::{degrees_of_freedom, expansion};
use crate::solver::{MAX_GRAM, Solution};

/// Past this leverage, a row's own residual says too little about its variance to be scaled up.
const MOST_LEVERAGE: f64 = 0.75;
/// Rows whose influences are formed at once.
const ROW_BLOCK: usize = 512;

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
        if !wanted || solution.columns.len() as f64 >= problem.size.min(MAX_GRAM as f64) {
            return Ok((freedom, None));
        }
        let objective = problem.objective(alpha);
        let slope =
            |(j, coef): (usize, &f64)| objective.l1(j) * coef.signum() + objective.l2(j) * coef;
        let coefs = solution.dense(objective.design.columns());
        let penalty_slopes: Vec<f64> = coefs.iter().enumerate().map(slope).collect();
        let problem = problem.prepared(true, self.control)?;
        let parts = Sandwich::new(spec.settings.kind, &problem, &problem.solution(point));
        Ok((freedom, parts.and_then(|parts| parts.covariance(&problem, &penalty_slopes))))
    }
}

/// The two parts of an M-estimate's covariance, which hold however the noise varies by row.
struct Sandwich {
    /// The inverse of the loss's Hessian.
    bread: Mat<f64>,
    /// Each row's term of that Hessian.
    curvature: Vec<f64>,
    /// Each row's squared slope of the loss, without its weight.
    squares: Vec<f64>,
    /// Whether a row's leverage shrinks its slope, as it does its residual.
    smooth: bool,
}

impl Sandwich {
    fn new(kind: Kind, problem: &Problem, solution: &Solution) -> Option<Self> {
        let (objective, family) = (problem.objective(0.0), &problem.response.family);
        let (x, rows) = (objective.design, objective.rows);
        let columns: Vec<usize> = (0..x.columns()).collect();
        let inverse =
            |weights: &[f64]| inverse_of_definite(weighted_gram(x, &columns, weights).as_ref());
        let local = expansion(&objective, solution);
        let slopes = local.pull.iter().zip(&rows.weight).map(|(pull, weight)| pull / weight);
        if matches!(kind, Kind::Huber | Kind::Lad) && solution.scale == 0.0 {
            let errors = family.errors(rows, &solution.fit(x));
            let steepest = slopes.fold(1.0_f64, |top, slope| top.max(slope.abs()));
            let densities = densities(&errors, &rows.weight, problem.size, columns.len() as f64);
            let curvature: Vec<f64> = densities.iter().map(|f| 2.0 * steepest * f).collect();
            let squares = vec![steepest * steepest; errors.len()];
            return Some(Self { bread: inverse(&curvature)?, curvature, squares, smooth: false });
        }
        let squares: Vec<f64> = slopes.map(|slope| slope * slope).collect();
        // Rows far from the fit can leave the Hessian singular. Its average over the errors is not.
        let total = |values: &[f64]| values.iter().sum::<f64>();
        let average = total(&local.curvature) / total(&local.surrogate);
        let blend = |share: f64| -> Vec<f64> {
            let rows = local.curvature.iter().zip(&local.surrogate);
            rows.map(|(own, safe)| local.factor * ((1.0 - share) * own + share * average * safe))
                .collect()
        };
        let (bread, curvature) = [0.0, 0.5, 1.0]
            .into_iter()
            .map(blend)
            .find_map(|curvature| Some((inverse(&curvature)?, curvature)))?;
        Some(Self { bread, curvature, squares, smooth: true })
    }

    /// The sum of the rows' squared influences. Each is scaled up by its leverage, to what leaving
    /// the row out would change (HC3 of MacKinnon and White 1985).
    fn variance(&self, x: &Design, weights: &[f64], size: f64) -> Mat<f64> {
        let k = x.columns();
        let pooled = dot(&self.squares, weights) * size / (size - k as f64);
        let mut variance = Mat::zeros(k, k);
        for first in (0..x.rows()).step_by(ROW_BLOCK) {
            let rows = first..x.rows().min(first + ROW_BLOCK);
            let block = Mat::from_fn(k, rows.len(), |j, at| x.column(j)[first + at]);
            let mut influences = product(self.bread.as_ref(), block.as_ref());
            for (at, i) in rows.enumerate() {
                let influence = influences.col_as_slice_mut(at);
                let reach = dot(influence, block.col_as_slice(at));
                // A weighted row stands for copies, which are left out one at a time.
                let leverage = (self.curvature[i] * reach / (weights[i] * size)).clamp(0.0, 1.0);
                let kept = if self.smooth { 1.0 - leverage.min(MOST_LEVERAGE) } else { 1.0 };
                // The fit passes through a row that has a dummy to itself, so others speak for it.
                let square = (self.squares[i] / (kept * kept)).max(leverage * leverage * pooled);
                let root = (weights[i] * square / size).sqrt();
                influence.iter_mut().for_each(|entry| *entry *= root);
            }
            variance += product(influences.as_ref(), influences.transpose());
        }
        variance
    }

    /// In the user's units. A penalty with these slopes adds the square of the shrinkage that it
    /// causes, since intervals are centred on the shrunken coefficients.
    fn covariance(&self, problem: &Problem, penalty_slopes: &[f64]) -> Option<Covariance> {
        let objective = problem.objective(0.0);
        let k = penalty_slopes.len();
        let mut to_columns = Mat::<f64>::identity(k, k);
        if let Some(basis) = &problem.basis {
            (0..k).for_each(|j| basis.expand(to_columns.col_as_slice_mut(j)));
        }
        let slopes = Mat::from_fn(k, 1, |j, _| penalty_slopes[j]);
        let slopes = product(to_columns.transpose(), slopes.as_ref());
        let shrinkage = product(self.bread.as_ref(), slopes.as_ref());
        let working = self.variance(objective.design, &objective.rows.weight, problem.size)
            + product(shrinkage.as_ref(), shrinkage.transpose());
        let map = product(to_user_units(problem).as_ref(), to_columns.as_ref());
        let matrix = product(product(map.as_ref(), working.as_ref()).as_ref(), map.transpose());
        let matrix = Array2::from_shape_fn(matrix.shape(), |(i, j)| matrix[(i.max(j), i.min(j))]);
        let finite = matrix.iter().all(|entry| entry.is_finite());
        finite.then(|| Covariance { features: problem.features.clone(), matrix })
    }
}

/// Each row's weighted term of the errors' density at 0, by Powell's kernel estimate. The width is
/// half of what Hall and Sheather's rule takes in, stepping over the `forced` residuals of 0.
fn densities(errors: &[f64], weights: &[f64], n: f64, forced: f64) -> Vec<f64> {
    let normal = Normal::standard();
    let bandwidth =
        (normal.inverse_cdf(0.975).powi(2) * 1.5 * normal.pdf(0.0).powi(2) / n).cbrt().min(0.45);
    let reach = 2.0 * bandwidth * (1.0 - forced / n) + forced / n;
    let width = quantile(errors.iter().map(|error| error.abs()), weights, reach).max(1e-12);
    // Forced residuals are no sign of dense errors.
    let at_zero: f64 =
        errors.iter().zip(weights).filter(|row| row.0.abs() <= 1e-6 * width).map(|row| row.1).sum();
    let density = |(error, weight): (&f64, &f64)| {
        let counted = if error.abs() <= 1e-6 * width {
            (1.0 - 0.5 * forced / n / at_zero).max(0.5)
        } else {
            1.0
        };
        counted * weight * normal.pdf(error / width) / width
    };
    errors.iter().zip(weights).map(density).collect()
}

/// From the working coefficients to the user's intercept and coefficients.
fn to_user_units(problem: &Problem) -> Mat<f64> {
    let (first, y_scale) = (usize::from(problem.intercept), problem.response.units.scale);
    let mut map = Mat::zeros(problem.features.len() + 1, problem.features.len() + first);
    if problem.intercept {
        map[(0, 0)] = y_scale;
    }
    for (slot, units) in problem.units.iter().enumerate() {
        map[(1 + slot, first + slot)] = y_scale / units.scale;
        map[(0, first + slot)] = -units.centre * (y_scale / units.scale);
    }
    map
}
