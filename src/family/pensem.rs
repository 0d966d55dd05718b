//! PENSEM, whose loss is `s^2 K mean(rho(r / s))` at a fixed scale, where `K = 1 / rho''(0)`.
//!
//! Cohen Freue, Kepplinger, Salibián-Barrera and Smucler (2019), section 3.

use serde::{Deserialize, Serialize};

use super::AnyFamily;
use super::bounded::{Bounded, L1_RATIO};
use super::interface::{Adjustable, Family, PreliminaryFit, Resistance, SandwichForm};
use super::loss::{FamilyLoss, ROUNDING, Shape, standardized};
use super::outliers::{FittedRows, Residuals};
use super::pense::PenseFamily;
use super::response::{Response, ResponseSource};
use crate::data::estimate::Estimate;
use crate::data::units::FARTHEST;
use crate::error::{Result, require, require_positive};
use crate::robust::Rho;
use crate::robust::bounded::BoundedRho;
use crate::robust::rho::require_breakdown;
use crate::solver::{Expansion, Loss, Rows, Value};

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct PensemFamily {
    /// The settings of the preliminary fit. Its `bounded` and `en_correction` are this one's too.
    pub pense: PenseFamily,
    pub efficiency: f64,
    /// In the units of `y`. Unless it is given, the preliminary fit sets it.
    pub scale: Option<f64>,
    /// That fit. The lowest M-loss can belong to a fit through the outliers, so an M-step stays local.
    #[serde(default)]
    start: Option<Estimate>,
}

impl Default for PensemFamily {
    fn default() -> Self {
        Self { pense: PenseFamily::default(), efficiency: 0.9, scale: None, start: None }
    }
}

impl Family for PensemFamily {
    fn response(&self, source: &ResponseSource<'_, '_>) -> Result<Response> {
        let scale = self.scale.unwrap_or(0.0);
        Response::linear(source, |unit| {
            require(scale <= FARTHEST * unit, "scale", "within 1e70 times the spread of y", scale)?;
            MLoss::new(self.pense.bounded.tuned_rho()?, scale / unit)
        })
    }

    fn resistance(&self) -> Resistance {
        self.pense.resistance()
    }

    fn check(&mut self, n_features: usize) -> Result<()> {
        require_breakdown(self.pense.breakdown)?;
        self.scale.map_or(Ok(()), |scale| require_positive("scale", scale))?;
        self.pense.bounded.check(n_features, |rho| Rho::with_efficiency(rho, self.efficiency))
    }

    fn adjustable(&mut self) -> Adjustable<'_> {
        let PenseFamily { breakdown, en_correction, .. } = &mut self.pense;
        let breakdown = self.scale.is_none().then_some(breakdown);
        Adjustable { breakdown, en_correction: Some(en_correction), leverage_weights: None }
    }

    fn default_l1_ratio(&self) -> f64 {
        L1_RATIO
    }

    fn bounded(&self) -> Option<&Bounded> {
        self.pense.bounded()
    }

    fn searches_lightly(&self) -> bool {
        true
    }

    fn en_correction(&self) -> bool {
        self.pense.en_correction
    }

    fn preliminary(&self) -> Option<AnyFamily> {
        let bounded = self.pense.bounded.untuned();
        let pense = PenseFamily { bounded, ..self.pense };
        self.scale.is_none().then_some(AnyFamily::Pense(pense))
    }

    /// An S-scale falls short by more, the more degrees of freedom its fit has (Maronna and Yohai 2010).
    fn scale_from(&self, preliminary: &PreliminaryFit<'_>) -> Result<f64> {
        let PreliminaryFit { scale, freedom, sample, ref standardized } = *preliminary;
        let share = freedom / sample.size;
        if share <= 0.1 || scale == 0.0 {
            return Ok(scale);
        }
        if share <= 0.5 {
            return Ok(scale * (1.0 - (1.29 - 6.02 / sample.size) * share).recip());
        }
        let rho = self.pense.consistent_rho()?;
        let mean = |term: &dyn Fn(f64) -> f64| {
            standardized.iter().zip(&sample.weights).map(|(&u, w)| w * term(u)).sum::<f64>()
        };
        let ratio = mean(&|u| rho.psi(u).powi(2))
            / (mean(&|u| rho.psi_derivative(u)) * mean(&|u| rho.psi(u) * u));
        Ok(scale * if ratio > 0.0 && ratio.is_finite() { 1.0 + share / 2.0 * ratio } else { 1.0 })
    }

    fn adopt(&mut self, scale: f64, start: Option<Estimate>) {
        (self.scale, self.start) = (Some(scale), start);
    }

    fn given_scale(&self) -> Option<f64> {
        self.scale
    }

    fn start(&self) -> Option<&Estimate> {
        self.start.as_ref()
    }

    fn outlier_finder(&self) -> Option<AnyFamily> {
        self.pense.outlier_finder()
    }

    fn residuals(&self, fit: &FittedRows<'_, '_>) -> Result<Residuals> {
        Ok(Residuals::linear(fit, fit.estimate.scale))
    }

    fn sandwich(&self, _: f64) -> SandwichForm {
        SandwichForm::Smoothed
    }
}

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
        self.scale.max(ROUNDING)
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

impl FamilyLoss for MLoss {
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
