//! How each row influences a penalized fit: leverages and principal sensitivity components
//! (Peña and Yohai 1999).
//!
//! With the active set held fixed, leaving row `i` out changes the fit by
//! `H[:, i] r_i / (1 - H_ii)`. The hat matrix is `H = Z Z'` for a thin `Z`, so nothing here is
//! n by n, apart from the exact refits that stand behind the shortcut.

use faer::linalg::triangular_solve::solve_lower_triangular_in_place;
use faer::{ColRef, Mat, MatRef, Par, Side};

use crate::control::Control;
use crate::error::Result;
use crate::linalg::{axpy, dot, inverse_of_definite, product, weighted_gram};
use crate::solver::{Descent, Expansion, Goal, Objective, Solution};

/// Keeps a Gram matrix with duplicated columns positive definite.
const JITTER: f64 = 1e-10;

/// The least-squares surrogate of an objective at a solution.
pub(crate) struct Influence {
    /// `X L^-T`, where `L L'` is the surrogate's Hessian.
    whitened: Mat<f64>,
    pub weights: Vec<f64>,
    pub pull: Vec<f64>,
    /// `x' (L L')^-1 x` for each row; times the weight, its leverage.
    pub variances: Vec<f64>,
}

impl Influence {
    /// From the largest coefficients alone, which is close enough for a search.
    pub(super) fn rough(objective: &Objective<'_>, solution: &Solution) -> Option<Self> {
        Self::new(objective, solution, rough_limit(objective))
    }

    /// Uses the `limit` largest coefficients. `None` if the arithmetic overflows.
    pub fn new(objective: &Objective<'_>, solution: &Solution, limit: usize) -> Option<Self> {
        let local = expansion(objective, solution);
        let weights = local.surrogate.iter().map(|weight| weight * local.factor).collect();
        let influence = Self::weighted(objective, solution, limit, weights, 0.0)?;
        Some(Self { pull: local.pull, ..influence })
    }

    /// For long moves under the given row weights, and without a pull. The lasso adds half the
    /// curvature of the parabola that bounds it, since it would stop a coefficient at 0.
    pub(super) fn along_lasso(
        objective: &Objective<'_>,
        solution: &Solution,
        weights: Vec<f64>,
    ) -> Option<Self> {
        Self::weighted(objective, solution, rough_limit(objective), weights, 0.5)
    }

    fn weighted(
        objective: &Objective<'_>,
        solution: &Solution,
        limit: usize,
        weights: Vec<f64>,
        lasso_share: f64,
    ) -> Option<Self> {
        let x = objective.design;
        let mut ranked: Vec<_> = solution.columns.iter().zip(&solution.coefs).collect();
        ranked.sort_by(|a, b| b.1.abs().total_cmp(&a.1.abs()));
        ranked.truncate(limit);
        let columns: Vec<usize> = ranked.iter().map(|entry| *entry.0).collect();
        let mut matrix = hessian(objective, &columns, &weights).0;
        for (slot, (&j, coef)) in ranked.into_iter().enumerate() {
            let lasso = objective.weigh(lasso_share * objective.penalty.l1[j]);
            matrix[(slot, slot)] += lasso / coef.abs().max(1e-9);
        }
        let factor = matrix.llt(Side::Lower).ok()?;
        let mut whitened = Mat::zeros(x.rows(), columns.len());
        for (slot, &j) in columns.iter().enumerate() {
            whitened.col_as_slice_mut(slot).copy_from_slice(x.column(j));
        }
        solve_lower_triangular_in_place(factor.L(), whitened.as_mut().transpose_mut(), Par::Seq);
        let mut variances = vec![0.0; x.rows()];
        for slot in 0..columns.len() {
            variances
                .iter_mut()
                .zip(whitened.col_as_slice(slot))
                .for_each(|(sum, z)| *sum += z * z);
        }
        Some(Self { whitened, weights, pull: Vec::new(), variances })
    }

    /// How the fit moves under an extra pull on the rows.
    pub(super) fn response_to(&self, pull: &[f64]) -> Vec<f64> {
        let mut response = vec![0.0; pull.len()];
        for column in (0..self.whitened.ncols()).map(|j| self.whitened.col_as_slice(j)) {
            axpy(dot(column, pull), column, &mut response);
        }
        response
    }

    /// `x_i' (L L')^-1 x_j` for some rows, each scaled by its entry of `roots`.
    pub(super) fn hat(&self, rows: &[usize], roots: &[f64]) -> Mat<f64> {
        let mut block = Mat::zeros(rows.len(), self.whitened.ncols());
        for j in 0..block.ncols() {
            let (column, entries) = (self.whitened.col_as_slice(j), block.col_as_slice_mut(j));
            entries.iter_mut().zip(rows).for_each(|(z, &i)| *z = roots[i] * column[i]);
        }
        product(block.as_ref(), block.transpose())
    }

    /// One minus a row's leverage.
    pub fn freedom(&self, i: usize) -> f64 {
        (1.0 - self.weights[i] * self.variances[i]).max(1e-8)
    }

    /// The `count` leading components, as unit columns. Unless `precise`, they come from a few
    /// subspace iterations, which is close enough to choose subsets by.
    pub fn components(&self, count: usize, precise: bool) -> Mat<f64> {
        let (n, k) = self.whitened.shape();
        let roots: Vec<f64> = self.weights.iter().map(|weight| weight.sqrt()).collect();
        let z = ColRef::from_slice(&roots).as_diagonal() * &self.whitened;
        let effect = |i: usize| {
            if roots[i] > 0.0 { self.pull[i] / (roots[i] * self.freedom(i)) } else { 0.0 }
        };
        let effects: Vec<f64> = (0..n).map(effect).collect();
        let hat =
            |block: &Mat<f64>| product(z.as_ref(), product(z.transpose(), block.as_ref()).as_ref());
        let scaled =
            |block: Mat<f64>| Mat::from_fn(n, block.ncols(), |i, j| effects[i] * block[(i, j)]);
        let width = count + 4;
        let mut basis;
        if precise || k <= width {
            basis = orthonormal(z.clone());
        } else {
            // The columns of the sensitivity matrix for the most influential rows seed the subspace.
            let mut order: Vec<usize> = (0..n).collect();
            let size = |i: usize| effects[i].powi(2) * (1.0 - self.freedom(i));
            let sizes: Vec<f64> = (0..n).map(size).collect();
            order.select_nth_unstable_by(width.min(n) - 1, |&a, &b| sizes[b].total_cmp(&sizes[a]));
            basis =
                orthonormal(hat(&Mat::from_fn(n, width.min(n), |i, j| f64::from(order[j] == i))));
            for _ in 0..3 {
                basis = orthonormal(hat(&scaled(scaled(hat(&basis)))));
            }
        }
        let directions = leading_directions(scaled(hat(&basis)).transpose(), count);
        product(basis.as_ref(), directions.as_ref())
    }
}

fn rough_limit(objective: &Objective<'_>) -> usize {
    (2 * objective.design.rows()).min(300)
}

/// The components from one refit per row, in the same form as [`Influence::components`].
pub(crate) fn refitted_components(
    objective: &Objective<'_>,
    solution: &Solution,
    count: usize,
    control: &Control,
) -> Result<Mat<f64>> {
    let (x, rows) = (objective.design, objective.rows);
    let (fit, local) = (solution.fit(x), expansion(objective, solution));
    let changes = control.map(0..x.rows(), |left_out| {
        let mut rows = rows.clone();
        rows.weight[left_out] = 0.0;
        let mut descent = Descent::new(x, solution);
        descent.minimize(
            &Objective { rows: &rows, ..*objective },
            Goal::new(1e-10, 100),
            control,
        )?;
        let change = |i: usize| local.surrogate[i].sqrt() * (fit[i] - descent.fit()[i]);
        Ok((0..x.rows()).map(change).collect::<Vec<f64>>())
    })?;
    Ok(leading_directions(Mat::from_fn(x.rows(), x.rows(), |i, j| changes[j][i]).as_ref(), count))
}

/// The trace of the hat matrix, intercept included.
pub(crate) fn degrees_of_freedom(objective: &Objective<'_>, solution: &Solution) -> f64 {
    let (x, columns) = (objective.design, &solution.columns);
    let (n, k) = (x.rows(), columns.len());
    if columns.iter().all(|&j| objective.l2(j) == 0.0) {
        return k.min(n) as f64;
    }
    let local = expansion(objective, solution);
    let weights = if objective.loss.is_convex() { &local.curvature } else { &local.surrogate };
    let weights: Vec<f64> = weights.iter().map(|weight| weight * local.factor).collect();
    let (matrix, ridge) = if k <= n {
        hessian(objective, columns, &weights)
    } else {
        let total: f64 = weights.iter().sum();
        let roots: Vec<f64> =
            columns.iter().map(|&j| (objective.l2(j) + JITTER * total).sqrt()).collect();
        let z = Mat::from_fn(n, k, |i, j| weights[i].sqrt() * x.column(columns[j])[i] / roots[j]);
        (product(z.as_ref(), z.transpose()) + Mat::<f64>::identity(n, n), vec![1.0; n])
    };
    let trace = |inverse: Mat<f64>| {
        ridge.iter().enumerate().map(|(j, ridge)| 1.0 - ridge * inverse[(j, j)]).sum()
    };
    inverse_of_definite(matrix.as_ref()).map_or(k.min(n) as f64, trace)
}

pub(crate) fn expansion(objective: &Objective<'_>, solution: &Solution) -> Expansion {
    let mut expansion = Expansion::default();
    objective.loss.expand(
        objective.rows,
        &solution.fit(objective.design),
        solution.scale,
        &mut expansion,
    );
    expansion
}

/// `X' W X` plus a ridge on its diagonal, and that ridge.
fn hessian(objective: &Objective<'_>, columns: &[usize], weights: &[f64]) -> (Mat<f64>, Vec<f64>) {
    let mut matrix = weighted_gram(objective.design, columns, weights);
    let ridge =
        |(slot, &j): (usize, &usize)| objective.l2(j) + JITTER * matrix[(slot, slot)] + 1e-200;
    let ridge: Vec<f64> = columns.iter().enumerate().map(ridge).collect();
    ridge.iter().enumerate().for_each(|(slot, ridge)| matrix[(slot, slot)] += ridge);
    (matrix, ridge)
}

/// Gram-Schmidt, twice over. A column that depends on earlier ones becomes 0.
fn orthonormal(mut matrix: Mat<f64>) -> Mat<f64> {
    for j in 0..matrix.ncols() {
        let mut column = matrix.col_as_slice(j).to_vec();
        let before = dot(&column, &column);
        for earlier in (0..j).chain(0..j).map(|earlier| matrix.col_as_slice(earlier)) {
            axpy(-dot(earlier, &column), earlier, &mut column);
        }
        let after = dot(&column, &column);
        let independent = after > 1e-24 * before && after.is_finite();
        for (entry, value) in matrix.col_as_slice_mut(j).iter_mut().zip(column) {
            *entry = if independent { value / after.sqrt() } else { 0.0 };
        }
    }
    matrix
}

/// Up to `count` leading left singular vectors; none whose singular value is negligible.
fn leading_directions(matrix: MatRef<'_, f64>, count: usize) -> Mat<f64> {
    let (k, square) = (matrix.nrows(), product(matrix, matrix.transpose()));
    let eigen =
        (k > 0 && square.is_all_finite()).then(|| square.self_adjoint_eigen(Side::Lower).ok());
    let Some(eigen) = eigen.flatten() else { return Mat::zeros(k, 0) };
    let rank = (0..k).filter(|&j| eigen.S()[j] > 1e-14 * eigen.S()[k - 1]).count();
    Mat::from_fn(k, count.min(rank), |i, j| eigen.U()[(i, k - 1 - j)])
}
