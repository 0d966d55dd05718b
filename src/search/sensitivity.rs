//! How each row influences a penalized fit: principal sensitivity components
//! (Peña and Yohai 1999).
//!
//! With the active set held fixed, leaving row `i` out changes the fit by
//! `H[:, i] r_i / (1 - H_ii)`. The hat matrix is `H = Z Z'` for a thin `Z`, so nothing here is
//! n by n, apart from the exact refits that stand behind the shortcut.

use faer::{ColRef, Mat, MatRef, Side};

use super::leverage::Leverages;
use crate::control::Control;
use crate::error::Result;
use crate::linalg::{axpy, dot, product};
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
    pub fn components(&self, count: usize, precise: bool) -> Mat<f64> {
        let (n, k) = self.leverages.whitened.shape();
        let roots: Vec<f64> = self.leverages.weights.iter().map(|weight| weight.sqrt()).collect();
        let z = ColRef::from_slice(&roots).as_diagonal() * &self.leverages.whitened;
        let effect = |i: usize| {
            if roots[i] > 0.0 {
                self.neg_gradient[i] / (roots[i] * self.leverages.freedom(i))
            } else {
                0.0
            }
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
            let size = |i: usize| effects[i].powi(2) * (1.0 - self.leverages.freedom(i));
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

/// The components from one refit per row, in the same form as [`Influence::components`].
pub(crate) fn refitted_components(
    objective: &Objective<'_>,
    solution: &Solution,
    count: usize,
    control: &Control,
) -> Result<Mat<f64>> {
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
    Ok(leading_directions(Mat::from_fn(x.rows(), x.rows(), |i, j| changes[j][i]).as_ref(), count))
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
