//! How each row influences a penalized fit: principal sensitivity components
//! (Peña and Yohai 1999).
//!
//! With the active set held fixed, leaving row `i` out changes the fit by
//! `H[:, i] r_i / (1 - H_ii)`. The hat matrix is `H = Z Z'` for a thin `Z`, so nothing here is
//! n by n, apart from the exact refits that stand behind the shortcut.

use super::leverage::Leverages;
use crate::control::Control;
use crate::error::Result;
use crate::linalg::{Matrix, axpy, dot, outer_product, product, symmetric_eigen};
use crate::solver::{Descent, Expansion, Objective, Solution, Stopping};

/// The least-squares surrogate of an objective at a solution.
pub(crate) struct Influence {
    pub leverages: Leverages,
    pub neg_gradient: Vec<f64>,
}

impl Influence {
    /// Uses the `limit` largest coefficients. `local` is the loss's expansion at the solution.
    /// `None` if the arithmetic overflows.
    pub fn new(
        objective: &Objective<'_>,
        solution: &Solution,
        local: Expansion,
        limit: usize,
    ) -> Option<Self> {
        let weights = local.surrogate.iter().map(|weight| weight * local.factor).collect();
        let leverages = Leverages::new(objective, solution, limit, weights, 0.0)?;
        Some(Self { leverages, neg_gradient: local.neg_gradient })
    }

    /// The `count` leading components, as unit columns. Unless `precise`, they come from a few
    /// subspace iterations, which is close enough to choose subsets by.
    pub fn components(&self, count: usize, precise: bool) -> Matrix {
        let (n, k) = self.leverages.whitened.shape();
        let roots: Vec<f64> = self.leverages.weights.iter().map(|weight| weight.sqrt()).collect();
        let mut z = self.leverages.whitened.clone();
        for column in z.columns_mut() {
            column.iter_mut().zip(&roots).for_each(|(entry, root)| *entry *= root);
        }
        let effect = |i: usize| {
            if roots[i] > 0.0 {
                self.neg_gradient[i] / (roots[i] * self.leverages.freedom(i))
            } else {
                0.0
            }
        };
        let effects: Vec<f64> = (0..n).map(effect).collect();
        let hat = |block: &Matrix| product(z.view(), product(z.t(), block.view()).view());
        let scaled =
            |block: Matrix| Matrix::from_fn(n, block.ncols(), |i, j| effects[i] * block[(i, j)]);
        let width = count.saturating_add(4);
        let mut basis;
        if precise || k <= width {
            basis = orthonormal(z.clone());
        } else {
            // The columns of the sensitivity matrix for the most influential rows seed the subspace.
            let mut order: Vec<usize> = (0..n).collect();
            let size = |i: usize| effects[i].powi(2) * (1.0 - self.leverages.freedom(i));
            let sizes: Vec<f64> = (0..n).map(size).collect();
            order.select_nth_unstable_by(width.min(n) - 1, |&a, &b| sizes[b].total_cmp(&sizes[a]));
            basis = orthonormal(hat(&Matrix::from_fn(n, width.min(n), |i, j| {
                f64::from(order[j] == i)
            })));
            for _ in 0..3 {
                basis = orthonormal(hat(&scaled(scaled(hat(&basis)))));
            }
        }
        let images = scaled(hat(&basis));
        let directions = leading_directions(product(images.t(), images.view()), count);
        product(basis.view(), directions.view())
    }
}

/// The components from one refit per row, in the same form as [`Influence::components`].
pub(crate) fn refitted_components(
    objective: &Objective<'_>,
    solution: &Solution,
    count: usize,
    control: &Control,
) -> Result<Matrix> {
    let (x, rows) = (objective.design, objective.rows);
    let (fit, local) = (solution.fit(x), solution.expansion(objective));
    let changes = control.map(0..x.rows(), |left_out| {
        let mut rows = rows.clone();
        rows.weight[left_out] = 0.0;
        let mut descent = Descent::new(x, solution);
        descent.minimize(
            &Objective { rows: &rows, ..*objective },
            Stopping::new(1e-10, 100),
            control,
        )?;
        let change = |i: usize| local.surrogate[i].sqrt() * (fit[i] - descent.fit()[i]);
        Ok((0..x.rows()).map(change).collect::<Vec<f64>>())
    })?;
    Ok(leading_directions(
        outer_product(&Matrix::from_fn(x.rows(), x.rows(), |i, j| changes[j][i])),
        count,
    ))
}

/// Gram-Schmidt, twice over. A column that depends on earlier ones becomes 0.
fn orthonormal(mut matrix: Matrix) -> Matrix {
    for j in 0..matrix.ncols() {
        let mut column = matrix.column(j).to_vec();
        let before = dot(&column, &column);
        for earlier in (0..j).chain(0..j).map(|earlier| matrix.column(earlier)) {
            axpy(-dot(earlier, &column), earlier, &mut column);
        }
        let after = dot(&column, &column);
        let independent = after > 1e-24 * before && after.is_finite();
        for (entry, value) in matrix.column_mut(j).iter_mut().zip(column) {
            *entry = if independent { value / after.sqrt() } else { 0.0 };
        }
    }
    matrix
}

/// Up to `count` leading eigenvectors; none whose eigenvalue is negligible.
fn leading_directions(square: Matrix, count: usize) -> Matrix {
    let k = square.nrows();
    let Some((values, vectors)) = symmetric_eigen(square) else { return Matrix::zeros(k, 0) };
    let rank = values.iter().filter(|value| value.0 > 1e-14 * values[0].0).count();
    Matrix::from_fn(k, count.min(rank), |i, j| vectors[(i, values[j].1)])
}
