//! The classical refit that follows the search of some families, on the rows that a minimum accepts.

use super::{Search, grid};
use crate::error::Result;
use crate::family::least_squares::SquaredLoss;
use crate::solver::{Descent, Objective, Solution};

impl Search<'_> {
    /// Replaces each minimum by its refit at its penalty, if the family makes one. The objective stays.
    pub fn refit<'s>(&self, minima: impl Iterator<Item = (f64, &'s mut Solution)>) -> Result<()> {
        let Objective { design, rows, .. } = self.objective;
        let mut descent = None;
        for (alpha, minimum) in minima {
            let Some(kept) = self.loss.refit_rows(rows, &minimum.fit(design)) else { break };
            let descent = descent.get_or_insert_with(|| Descent::new(design, minimum));
            descent.restart(design, minimum);
            let objective =
                Objective { rows: &rows.masked(&kept), loss: &SquaredLoss, ..self.objective };
            let refit = descent.minimize(&objective.at(alpha), self.stopping, self.control)?;
            *minimum = Solution {
                scale: self.loss.refit_scale(rows, descent.fit(), &kept),
                objective: minimum.objective,
                steps: minimum.steps,
                converged: minimum.converged && refit.converged,
                ..refit
            };
        }
        Ok(())
    }

    /// The smallest penalty at which the refit of the `empty` model is empty too; 0 without a refit.
    pub(super) fn largest_refit_penalty(&self, empty: &Solution) -> Result<f64> {
        let Objective { design, rows, .. } = self.objective;
        let Some(kept) = self.loss.refit_rows(rows, &empty.fit(design)) else { return Ok(0.0) };
        let objective =
            Objective { rows: &rows.masked(&kept), loss: &SquaredLoss, ..self.objective };
        let neg_gradient = Search { objective, loss: &SquaredLoss, ..*self }.empty_model()?.1;
        Ok(grid::largest_penalty(&objective, &neg_gradient))
    }
}
