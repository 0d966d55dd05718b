//! Least squares from the Gram matrix of all columns, after which a path never reads the rows.

use super::hessian::Hessian;
use super::quadratic::Quadratic;
use super::{MOST_COLUMNS, Objective, Solution, Stopping, Tangent};
use crate::control::Control;
use crate::error::Result;
use crate::linalg::{Gram, Padded, dot};

/// A penalty solved on the rows costs about as much as this many columns of the Gram matrix.
const COLUMNS_PER_PENALTY: usize = 30;
/// A column takes part in a step from this share of its threshold on.
const NEAR: f64 = 0.9;
const MAX_STEPS: usize = 30;
/// Rounding swamps a mean squared residual below this share of the terms that cancel in it.
const LEAST_SHARE: f64 = 1e-5;

pub(crate) struct NormalEquations {
    gram: Gram,
    /// `X' W y` by column, and `y' W y`.
    moments: Vec<f64>,
    total: f64,
    coef: Vec<f64>,
    /// `X' W (y - X coef)` by column.
    correlations: Vec<f64>,
    model: Quadratic,
    tangent: Tangent,
}

impl NormalEquations {
    /// Whether the Gram matrix is worth forming for the `remaining` penalties of a path that has
    /// come to a fit of this `size`.
    pub fn pay_off(objective: &Objective<'_>, size: usize, remaining: usize) -> bool {
        let (columns, plain) = (objective.design.columns(), objective.penalty.is_separable());
        let worthwhile = columns <= COLUMNS_PER_PENALTY * remaining || 8 * size >= columns;
        plain && worthwhile && remaining > 2 && columns < objective.design.rows().min(MOST_COLUMNS)
    }

    pub fn new(objective: &Objective<'_>, start: &Solution, control: &Control) -> Result<Self> {
        let Objective { design, rows, .. } = objective;
        let (columns, mut moments) = (Vec::from_iter(0..design.columns()), Vec::new());
        let gram = Gram::of_all(design, &rows.weight, control)?;
        let weighted = Vec::from_iter(rows.y.iter().zip(&rows.weight).map(|(y, w)| y * w));
        design.correlate(&columns, &weighted, &mut moments);
        let mut equations = Self {
            gram,
            correlations: moments.clone(),
            moments,
            total: dot(&weighted, &rows.y),
            coef: start.dense(design.columns()),
            model: Quadratic::default(),
            tangent: Tangent::default(),
        };
        equations.correlate();
        Ok(equations)
    }

    /// `None` if the minimum cannot be certified without the rows.
    pub fn minimize(
        &mut self,
        objective: &Objective<'_>,
        stopping: Stopping,
        control: &Control,
    ) -> Result<Option<Solution>> {
        let columns = Vec::from_iter(0..self.coef.len());
        for steps in 0..=MAX_STEPS.min(stopping.max_steps) {
            control.check()?;
            let variance =
                self.total - dot(&self.coef, &self.moments) - dot(&self.coef, &self.correlations);
            let size = |j: usize| (self.coef[j] * objective.design.norms()[j]).powi(2);
            let terms = (0..columns.len()).map(size).sum::<f64>() / objective.design.rows() as f64;
            if variance.is_nan() || variance <= LEAST_SHARE * (self.total + terms) {
                break;
            }
            let solution = Solution::from_dense(self.coef.iter().copied());
            let value = variance / 2.0 + objective.penalty.value(solution.terms());
            let (mut pulls, unit) = (self.correlations.clone(), value.min(1.0));
            objective.penalty.as_lasso(&columns, &self.coef, &mut pulls);
            if objective.penalty.gap(&columns, &self.coef, &pulls, unit) <= stopping.tol * unit {
                let scale = variance.sqrt();
                return Ok(Some(Solution {
                    objective: value,
                    scale,
                    steps,
                    converged: true,
                    ..solution
                }));
            }
            if !self.step(objective, &pulls, steps == 0 && objective.penalty.applies()) {
                break;
            }
        }
        Ok(None)
    }

    /// Solves exactly on the columns that are active or nearly so. With `again`, the last step's
    /// factor may serve.
    fn step(&mut self, objective: &Objective<'_>, pulls: &[f64], again: bool) -> bool {
        let (penalty, count) = (objective.penalty, self.coef.len());
        // A ridge changes the Hessian with the penalty.
        let lasting = penalty.is_linear() || !penalty.applies();
        if again && lasting && self.tangent.l1.len() == count {
            self.pose(objective, count);
            if let Some(to) = self.model.solve_again().map(<[f64]>::to_vec) {
                self.move_to(&to);
                return true;
            }
        }
        let is_active = |j: usize| penalty.is_active(j, self.coef[j]);
        let near =
            self.gram.put_first(|j| is_active(j) || pulls[j].abs() > NEAR * penalty.threshold(j));
        self.gram.put_first(is_active);
        // The model reads whole strips of the matrix.
        let size = if lasting && 2 * near > count { count } else { near.next_multiple_of(8) };
        let from = self.pose(objective, size.min(count));
        // A trace of curvature keeps a column that no weighted row touches solvable.
        self.model.hessian = Hessian::plain(self.tangent.ridge.iter().map(|r| r + 1e-15).collect());
        let to = self.model.solve(self.gram.matrix(), &from, true).map(<[f64]>::to_vec);
        to.inspect(|to| self.move_to(to)).is_some()
    }

    /// Gives the model the first `size` columns of the Gram matrix, and returns their coefficients.
    fn pose(&mut self, objective: &Objective<'_>, size: usize) -> Vec<f64> {
        let columns = &self.gram.columns()[..size];
        let from = Vec::from_iter(columns.iter().map(|&j| self.coef[j]));
        objective.penalty.tangent(columns, &from, &mut self.tangent);
        self.model.set_terms(&self.tangent, &from, columns.iter().map(|&j| self.correlations[j]));
        from
    }

    fn move_to(&mut self, coefs: &[f64]) {
        for (slot, (&j, &coef)) in self.gram.columns().iter().zip(coefs).enumerate() {
            self.coef[j] = self.tangent.feasible(slot, coef);
        }
        self.correlate();
    }

    fn correlate(&mut self) {
        let (columns, mut coefs) = (self.gram.columns(), Padded::default());
        coefs.assign(&Vec::from_iter(columns.iter().map(|&j| self.coef[j])), 0.0);
        for (&j, fitted) in columns.iter().zip(self.gram.matrix().times(&coefs).iter()) {
            self.correlations[j] = self.moments[j] - fitted;
        }
    }
}
