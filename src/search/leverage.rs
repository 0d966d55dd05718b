//! The hat matrix of a penalized fit, with its active set held fixed: leverages and degrees of freedom.

use crate::control::Control;
use crate::linalg::{Factor, Matrix, axpy, dot, inverse_of_definite, outer_product, weighted_gram};
use crate::order::sort_by_value;
use crate::solver::{Curvature, Objective, Solution, Tangent};

/// Keeps a Gram matrix with duplicated columns positive definite.
const JITTER: f64 = 1e-10;

/// Of weighted least squares on the columns of a solution.
pub(crate) struct Leverages {
    /// `X L^-T`, where `L L'` is the Hessian.
    pub(super) whitened: Matrix,
    pub weights: Vec<f64>,
    /// `x' (L L')^-1 x` for each row; times the weight, its leverage.
    pub variances: Vec<f64>,
}

/// So many of the largest coefficients are close enough for a search.
pub(super) fn rough_limit(objective: &Objective<'_>) -> usize {
    (2 * objective.design.rows()).min(300)
}

impl Leverages {
    /// Uses the `limit` largest coefficients. The lasso adds `lasso_share` of the curvature of the
    /// parabola that bounds it. `None` if the arithmetic overflows.
    pub fn new(
        objective: &Objective<'_>,
        solution: &Solution,
        limit: usize,
        weights: Vec<f64>,
        lasso_share: f64,
    ) -> Option<Self> {
        let x = objective.design;
        let mut ranked: Vec<_> = solution.columns.iter().zip(&solution.coefs).collect();
        sort_by_value(&mut ranked, |entry| -entry.1.abs());
        ranked.truncate(limit);
        let columns: Vec<usize> = ranked.iter().map(|entry| *entry.0).collect();
        let mut matrix = weighted_gram(x, &columns, &weights);
        for (slot, (&j, coef)) in ranked.into_iter().enumerate() {
            matrix[(slot, slot)] += objective.penalty.curvature(j) + jitter(&matrix, slot);
            if lasso_share > 0.0 {
                matrix[(slot, slot)] +=
                    lasso_share * objective.penalty.majorizing_curvature(j, *coef);
            }
        }
        let factor = Factor::new(&matrix, 0.0)?;
        let mut whitened = Matrix::zeros(x.rows(), columns.len());
        for (slot, &j) in columns.iter().enumerate() {
            whitened.column_mut(slot).copy_from_slice(x.column(j));
        }
        factor.whiten(&mut whitened);
        Some(Self { variances: whitened.row_squares(), whitened, weights })
    }

    /// How the fit moves under a change of the negative gradient.
    pub(super) fn response_to(&self, neg_gradient: &[f64]) -> Vec<f64> {
        let mut response = vec![0.0; neg_gradient.len()];
        for column in (0..self.whitened.ncols()).map(|j| self.whitened.column(j)) {
            axpy(dot(column, neg_gradient), column, &mut response);
        }
        response
    }

    /// `x_i' (L L')^-1 x_j` for some rows, each scaled by its entry of `roots`.
    pub(super) fn hat(&self, rows: &[usize], roots: &[f64]) -> Matrix {
        let mut block = Matrix::zeros(rows.len(), self.whitened.ncols());
        for j in 0..block.ncols() {
            let (column, entries) = (self.whitened.column(j), block.column_mut(j));
            entries.iter_mut().zip(rows).for_each(|(z, &i)| *z = roots[i] * column[i]);
        }
        outer_product(&block)
    }

    /// One minus a row's leverage.
    pub fn freedom(&self, i: usize) -> f64 {
        (1.0 - self.weights[i] * self.variances[i]).max(1e-8)
    }
}

/// The trace of the hat matrix, intercept included. The curvature of a concave penalty is left out.
pub(crate) fn degrees_of_freedom(objective: &Objective<'_>, solution: &Solution) -> f64 {
    let (x, columns) = (objective.design, &solution.columns);
    let (n, k, mut tangent) = (x.rows(), columns.len(), Tangent::default());
    objective.penalty.tangent(columns, &solution.coefs, &mut tangent);
    if tangent.blocks.is_empty() && tangent.ridge.iter().all(|&ridge| ridge == 0.0) {
        return k.min(n) as f64;
    }
    let local = solution.expansion(objective);
    let weights = if objective.loss.is_convex() { &local.curvature } else { &local.surrogate };
    let weights: Vec<f64> = weights.iter().map(|weight| weight * local.factor).collect();
    let curvature =
        |ties: &[f64]| Curvature::new(&tangent, &solution.coefs, &Vec::from_iter(0..k), ties);
    let trace = if k <= n {
        let mut matrix = weighted_gram(x, columns, &weights);
        let curvature = curvature(&Vec::from_iter((0..k).map(|at| jitter(&matrix, at))));
        curvature.for_each(|at, entry| matrix[at] += entry);
        inverse_of_definite(&matrix).map(|inverse| {
            let mut trace = k as f64;
            curvature.for_each(|at, entry| trace -= inverse[at] * entry);
            trace
        })
    } else {
        let roots = Vec::from_iter(weights.iter().map(|weight| weight.sqrt()));
        let curvature = curvature(&vec![JITTER * weights.iter().sum::<f64>(); k]);
        let kernel = curvature.kernel((x, columns), &roots, &Control::default()).ok();
        let inverse = kernel.as_ref().and_then(inverse_of_definite);
        inverse.map(|inverse| (0..n).map(|i| 1.0 - inverse[(i, i)]).sum())
    };
    // Under a huge penalty the trace is a difference of equals, which rounding can take below 0.
    trace.map_or(k.min(n) as f64, |trace| trace.max(0.0))
}

fn jitter(gram: &Matrix, at: usize) -> f64 {
    JITTER * gram[(at, at)] + 1e-200
}
