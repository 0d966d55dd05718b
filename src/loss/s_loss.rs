//! The S-loss of PENSE: `s^2 / 2`, where `s` solves `mean(rho(r / s)) = breakdown`.
//!
//! Cohen Freue, Kepplinger, Salibián-Barrera and Smucler (2019), section 2.

use super::{EXACT_FIT, Family, Shape, log_scale, standardized};
use crate::error::Result;
use crate::linalg::dot;
use crate::robust::Rho;
use crate::robust::bounded::BoundedRho;
use crate::robust::univariate::solve_scale;
use crate::solver::{Coupling, Expansion, Loss, Rows, Value};

pub(crate) struct SLoss {
    rho: BoundedRho,
    breakdown: f64,
}

impl SLoss {
    pub fn new(rho: Rho, breakdown: f64) -> Result<Self> {
        Ok(Self { rho: rho.bounded()?, breakdown })
    }
}

impl Loss for SLoss {
    fn value(&self, rows: &Rows, fit: &[f64], guess: f64, scratch: &mut Vec<f64>) -> Value {
        rows.residuals(fit, scratch);
        let scale =
            solve_scale(&self.rho, self.breakdown, (scratch, &rows.weight), guess, EXACT_FIT);
        Value { loss: scale * scale / 2.0, scale }
    }

    fn expand(&self, rows: &Rows, fit: &[f64], scale: f64, out: &mut Expansion) {
        let rho = self.rho;
        if scale > 0.0 {
            out.fill(rows, fit, scale.recip(), move |t| {
                let (weight, curvature) = rho.slopes(t);
                (weight * t, weight, curvature)
            });
            // With this factor the surrogate weights satisfy `sum(w r^2) = s^2`.
            let spread = dot(&out.pull, &out.standardized);
            if spread > 1e-14 {
                (out.factor, out.coupling) = (spread.recip(), Coupling::Constrained);
                out.pull.iter_mut().for_each(|pull| *pull *= scale / spread);
                return;
            }
        }
        // At an exact fit the loss is flat, and least squares on the fitted rows stands in for it.
        out.fill(rows, fit, 1.0, move |r| {
            let weight = rho.weight(standardized(r, scale));
            (weight * r, weight, weight)
        });
    }
}

impl Family for SLoss {
    fn shape(&self) -> Shape<'_> {
        Shape::Bounded
    }

    fn weight(&self, error: f64, scale: f64) -> f64 {
        self.rho.weight(standardized(error, scale))
    }

    fn deviance(&self, value: Value, unit: f64) -> f64 {
        2.0 * log_scale(value.scale, unit)
    }

    fn capacity(&self) -> f64 {
        1.0 - self.breakdown
    }
}
