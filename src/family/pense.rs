//! PENSE, whose loss is `s^2 / 2`, where `s` solves `mean(rho(r / s)) = breakdown`.
//!
//! Cohen Freue, Kepplinger, Salibián-Barrera and Smucler (2019), section 2.

use serde::{Deserialize, Serialize};

use super::AnyFamily;
use super::bounded::{Bounded, L1_RATIO};
use super::interface::{Adjustable, Family, Resistance, SandwichForm};
use super::loss::{EXACT_FIT, FamilyLoss, Shape, log_scale, standardized};
use super::outliers::{FittedRows, Residuals};
use super::response::{Response, ResponseSource};
use crate::error::Result;
use crate::linalg::dot;
use crate::robust::Rho;
use crate::robust::bounded::BoundedRho;
use crate::robust::rho::require_breakdown;
use crate::robust::univariate::solve_scale;
use crate::solver::{Coupling, Expansion, Loss, Rows, Value};

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct PenseFamily {
    pub bounded: Bounded,
    pub breakdown: f64,
    pub en_correction: bool,
}

impl Default for PenseFamily {
    fn default() -> Self {
        Self { bounded: Bounded::default(), breakdown: 0.25, en_correction: false }
    }
}

impl PenseFamily {
    /// The rho whose M-scale with this breakdown point estimates the SD of normal errors.
    pub(super) fn consistent_rho(&self) -> Result<Rho> {
        Rho::with_breakdown(self.bounded.rho, self.breakdown)
    }

    /// The S-estimator that nothing short of half the rows can break.
    pub fn most_resistant() -> AnyFamily {
        AnyFamily::Pense(Self { breakdown: 0.5, ..Self::default() })
    }
}

impl Family for PenseFamily {
    fn response(&self, source: &ResponseSource<'_, '_>) -> Result<Response> {
        Response::linear(source, |_| SLoss::new(self.bounded.tuned_rho()?, self.breakdown))
    }

    fn resistance(&self) -> Resistance {
        Resistance::UpTo(self.breakdown)
    }

    fn check(&mut self, n_features: usize) -> Result<()> {
        require_breakdown(self.breakdown)?;
        self.bounded.check(n_features, |rho| Rho::with_breakdown(rho, self.breakdown))
    }

    fn adjustable(&mut self) -> Adjustable<'_> {
        // A given constant of rho belongs to one breakdown point.
        let breakdown = self.bounded.tuning.is_none().then_some(&mut self.breakdown);
        Adjustable {
            breakdown,
            en_correction: Some(&mut self.en_correction),
            leverage_weights: None,
        }
    }

    fn default_l1_ratio(&self) -> f64 {
        L1_RATIO
    }

    fn bounded(&self) -> Option<&Bounded> {
        Some(&self.bounded)
    }

    fn en_correction(&self) -> bool {
        self.en_correction
    }

    fn matches_minima(&self) -> bool {
        true
    }

    /// A fold bears as many outliers as the whole sample, at a comparable scale.
    fn adjust_for_fold(&mut self, share: f64) -> Result<()> {
        let before = self.consistent_rho()?.tuning();
        self.breakdown = (self.breakdown / share.min(1.0)).min(0.5);
        let ratio = self.consistent_rho()?.tuning() / before;
        self.bounded.tuning = Some((self.bounded.tuned_rho()?.tuning() * ratio).max(1e-6));
        Ok(())
    }

    fn outlier_finder(&self) -> Option<AnyFamily> {
        Some(AnyFamily::Pense(Self { bounded: self.bounded.untuned(), ..*self }))
    }

    fn residuals(&self, fit: &FittedRows<'_, '_>) -> Result<Residuals> {
        let (tuned, consistent) = (self.bounded.tuned_rho()?, self.consistent_rho()?);
        Ok(Residuals::linear(fit, fit.estimate.scale * tuned.tuning() / consistent.tuning()))
    }

    fn sandwich(&self, _: f64) -> SandwichForm {
        SandwichForm::Smoothed
    }
}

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
            let spread = dot(&out.neg_gradient, &out.standardized);
            if spread > 1e-14 {
                (out.factor, out.coupling) = (spread.recip(), Coupling::Constrained);
                out.neg_gradient
                    .iter_mut()
                    .for_each(|neg_gradient| *neg_gradient *= scale / spread);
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

impl FamilyLoss for SLoss {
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
