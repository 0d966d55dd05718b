//! A rough minimum of the same linear program by the alternating direction method of multipliers
//! (Boyd et al. 2011, sections 6.1 and 6.4).
//!
//! One factorization serves every step at every penalty. So it pays for a few fits that are far
//! apart and have many coefficients, where Newton's method refactors as rows change sides.

use crate::control::Control;
use crate::error::Result;
use crate::linalg::{Factor, weighted_gram};
use crate::solver::{Objective, Solution};

const STEPS: usize = 30;
/// The weight of the coefficients' constraint beside that of the residuals'.
const COUPLING: f64 = 0.3;
const OVER_RELAXATION: f64 = 1.6;

pub(crate) struct Splitting {
    slopes: [f64; 2],
    columns: Vec<usize>,
    /// Of the Gram matrix with [`COUPLING`] on its diagonal.
    factor: Factor,
}

impl Splitting {
    /// `None` unless the objective is a linear program with several rows per column.
    pub fn new(objective: &Objective<'_>) -> Option<Self> {
        let Objective { design, rows, penalty, .. } = *objective;
        let is_suited = penalty.is_linear() && design.rows() >= 2 * design.columns();
        let slopes = objective.loss.linear_slopes().filter(|_| is_suited)?;
        let columns = Vec::from_iter(0..design.columns());
        let mut gram = weighted_gram(design, &columns, &rows.weight);
        columns.iter().for_each(|&j| gram.column_mut(j)[j] += COUPLING);
        Some(Self { slopes, columns, factor: Factor::new(&gram, 1e-10)? })
    }

    /// Moves `start` and the rows' `duals`, which lie between the loss's slopes, towards the minimum.
    pub fn approach(
        &self,
        objective: &Objective<'_>,
        start: &Solution,
        duals: &mut [f64],
        control: &Control,
    ) -> Result<Solution> {
        let Objective { design, rows, penalty, .. } = *objective;
        let (mut residuals, mut pull) = (Vec::new(), Vec::new());
        rows.residuals(&start.fit(design), &mut residuals);
        let step: f64 = residuals.iter().zip(&rows.weight).map(|(r, w)| r.abs() * w).sum();
        if !step.is_normal() {
            return Ok(start.clone());
        }
        let mut sparse = start.dense(design.columns());
        let mut work = Vec::from_iter(duals.iter().zip(&rows.weight).map(|(u, w)| u * w));
        let mut excess = Vec::new();
        design.correlate(&self.columns, &work, &mut excess);
        excess.iter_mut().for_each(|own| *own *= step / COUPLING);
        for _ in 0..STEPS {
            control.check()?;
            for (i, own) in work.iter_mut().enumerate() {
                *own = rows.weight[i] * (rows.y[i] - residuals[i] + step * duals[i]);
            }
            design.correlate(&self.columns, &work, &mut pull);
            self.columns.iter().for_each(|&j| pull[j] += COUPLING * (sparse[j] - excess[j]));
            let coef = self.factor.solve(&pull);
            work.fill(0.0);
            design.accumulate(&self.columns, &coef, &mut work);
            for (i, residual) in residuals.iter_mut().enumerate() {
                let target = relaxed(*residual, rows.y[i] - work[i]) + step * duals[i];
                duals[i] = (target / step).clamp(self.slopes[0], self.slopes[1]);
                *residual = target - step * duals[i];
            }
            for (j, own) in sparse.iter_mut().enumerate() {
                let target = relaxed(*own, coef[j]) + excess[j];
                let reach = penalty.threshold(j) * step / COUPLING;
                let least = if penalty.is_positive(j) { f64::NEG_INFINITY } else { -reach };
                excess[j] = target.clamp(least, reach);
                *own = target - excess[j];
            }
        }
        Ok(Solution::from_dense(sparse))
    }
}

fn relaxed(last: f64, new: f64) -> f64 {
    last + OVER_RELAXATION * (new - last)
}
