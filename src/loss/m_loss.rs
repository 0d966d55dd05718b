//! The M-loss of PENSEM: `s^2 K mean(rho(r / s))` at a fixed scale, where `K = 1 / rho''(0)`.
//!
//! Cohen Freue, Kepplinger, Salibián-Barrera and Smucler (2019), section 3.

use super::{EXACT_FIT, Family, Shape, standardized};
use crate::error::Result;
use crate::robust::Rho;
use crate::robust::bounded::BoundedRho;
use crate::solver::{Expansion, Loss, Rows, Value};

pub(crate) struct MLoss {
    rho: BoundedRho,
    scale: f64,
    /// `E[psi'] / E[psi^2]` at the normal, which puts rho on the scale of a log-likelihood.
    likelihood_factor: f64,
}

impl MLoss {
    pub fn new(rho: Rho, scale: f64) -> Result<Self> {
        let likelihood_factor =
            rho.at_normal(|t| t * rho.psi(t)) / rho.at_normal(|t| rho.psi(t).powi(2));
        Ok(Self { rho: rho.bounded()?, scale, likelihood_factor })
    }

    /// After an exact fit, the loss counts the rows that are off it.
    fn working_scale(&self) -> f64 {
        self.scale.max(1e3 * EXACT_FIT)
    }

    fn height(&self) -> f64 {
        self.working_scale().powi(2) / self.rho.curvature()
    }
}

impl Loss for MLoss {
    fn value(&self, rows: &Rows, fit: &[f64], _: f64, scratch: &mut Vec<f64>) -> Value {
        rows.residuals(fit, scratch);
        let (mean_rho, _) = self.rho.sums(scratch, &rows.weight, self.working_scale().powi(-2));
        Value { loss: self.height() * mean_rho, scale: self.scale }
    }

    fn expand(&self, rows: &Rows, fit: &[f64], _: f64, out: &mut Expansion) {
        let (rho, scale, unit) = (self.rho, self.working_scale(), self.rho.curvature().recip());
        out.fill(rows, fit, scale.recip(), move |t| {
            let (weight, curvature) = rho.slopes(t);
            (unit * weight * t * scale, unit * weight, unit * curvature)
        });
    }
}

impl Family for MLoss {
    fn shape(&self) -> Shape<'_> {
        Shape::Bounded
    }

    fn weight(&self, error: f64, scale: f64) -> f64 {
        self.rho.weight(standardized(error, scale))
    }

    fn has_fixed_scale(&self) -> bool {
        true
    }

    fn deviance(&self, value: Value, _: f64) -> f64 {
        2.0 * self.likelihood_factor * value.loss / self.height()
    }
}
