//! Sparse least trimmed squares: half the mean of the smallest squared residuals.
//!
//! Alfons, Croux and Gelper (2013). A Newton step on this loss is their concentration step.

use serde::{Deserialize, Serialize};
use statrs::distribution::{Continuous, ContinuousCDF, Normal};

use super::AnyFamily;
use super::bounded::{Bounded, L1_RATIO};
use super::interface::{Adjustable, Family, Resistance, SandwichForm};
use super::loss::{EXACT_FIT, FamilyLoss, ROUNDING, Shape, log_scale};
use super::outliers::{FittedRows, Residuals};
use super::pense::PenseFamily;
use super::response::{Response, ResponseSource};
use crate::error::Result;
use crate::linalg::dot;
use crate::robust::rho::require_breakdown;
use crate::robust::trimming::{trim, trimmed_location};
use crate::robust::univariate::root_mean_square;
use crate::robust::{Rho, RhoFamily};
use crate::solver::{Expansion, Loss, Rows, Value};

/// The refit takes the rows within this many scales, as 97.5% of normal errors are.
const REFIT_CUTOFF: f64 = 2.241_402_727_604_947;

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct LtsFamily {
    /// It has no use for a rho.
    pub bounded: Bounded,
    pub breakdown: f64,
    pub reweight: bool,
}

impl Default for LtsFamily {
    fn default() -> Self {
        Self { bounded: Bounded::default(), breakdown: 0.25, reweight: true }
    }
}

impl Family for LtsFamily {
    fn response(&self, source: &ResponseSource<'_, '_>) -> Result<Response> {
        let size = source.sample.size;
        let share = (((1.0 - self.breakdown) * size - 1e-9).ceil() / size).min(1.0);
        Response::linear(source, |_| Ok(TrimmedLoss::new(share, self.reweight)))
    }

    fn resistance(&self) -> Resistance {
        Resistance::UpTo(self.breakdown)
    }

    fn check(&mut self, n_features: usize) -> Result<()> {
        require_breakdown(self.breakdown)?;
        self.bounded.check(n_features, |_| Rho::new(RhoFamily::Bisquare, 1.0))
    }

    fn adjustable(&mut self) -> Adjustable<'_> {
        Adjustable { breakdown: Some(&mut self.breakdown), ..Adjustable::default() }
    }

    fn default_l1_ratio(&self) -> f64 {
        L1_RATIO
    }

    fn bounded(&self) -> Option<&Bounded> {
        Some(&self.bounded)
    }

    fn outlier_finder(&self) -> Option<AnyFamily> {
        Some(AnyFamily::Pense(PenseFamily { breakdown: self.breakdown, ..PenseFamily::default() }))
    }

    fn residuals(&self, fit: &FittedRows<'_, '_>) -> Result<Residuals> {
        Ok(Residuals::linear(fit, fit.estimate.scale))
    }

    /// The refit's influence is that of its own rows, plus the raw fit's times the density at the cutoff.
    fn sandwich(&self, _: f64) -> SandwichForm {
        let (share, normal) = (1.0 - self.breakdown, Normal::standard());
        let raw = share * truncated_variance(share);
        let (kept, edge) = (0.975, 2.0 * REFIT_CUTOFF * normal.pdf(REFIT_CUTOFF));
        let overlap = (kept - edge).min(raw) / raw;
        let refit = kept * kept / (kept - edge + 2.0 * edge * overlap + edge * edge / raw);
        SandwichForm::Trimmed { efficiency: if self.reweight { refit } else { raw } }
    }
}

/// The variance of the central `share` of the standard normal distribution.
fn truncated_variance(share: f64) -> f64 {
    if share > 1.0 - 1e-12 {
        return 1.0;
    }
    let (normal, share) = (Normal::standard(), share.max(1e-3));
    let edge = normal.inverse_cdf((1.0 + share) / 2.0);
    1.0 - 2.0 * edge * normal.pdf(edge) / share
}

pub(crate) struct TrimmedLoss {
    /// Of the weight, that is kept.
    share: f64,
    /// The variance of that share of normal errors.
    variance: f64,
    reweight: bool,
}

impl TrimmedLoss {
    pub fn new(share: f64, reweight: bool) -> Self {
        Self { share, variance: truncated_variance(share), reweight }
    }

    /// The weights of the kept rows, which sum to 1.
    fn kept(&self, rows: &Rows, errors: &[f64]) -> Vec<f64> {
        let mut kept = Vec::new();
        trim(errors, &rows.weight, self.share, &mut kept);
        kept
    }
}

/// The mean and the SD of errors, where `weights` sum to 1 on their central `share`.
fn centre_and_scale(errors: &[f64], weights: &[f64], share: f64) -> (f64, f64) {
    let (errors, weights): (Vec<f64>, Vec<f64>) =
        errors.iter().zip(weights).filter(|row| *row.1 > 0.0).unzip();
    let centre = dot(&errors, &weights);
    (centre, root_mean_square(&errors, &weights, centre) / truncated_variance(share).sqrt())
}

fn unless_exact(scale: f64) -> f64 {
    if scale < EXACT_FIT { 0.0 } else { scale }
}

impl Loss for TrimmedLoss {
    fn value(&self, rows: &Rows, fit: &[f64], _: f64, scratch: &mut Vec<f64>) -> Value {
        rows.residuals(fit, scratch);
        let mut kept = self.kept(rows, scratch);
        let centre = dot(&kept, scratch);
        kept.iter_mut().zip(&*scratch).for_each(|(weight, error)| *weight *= error);
        let square = dot(&kept, scratch);
        Value {
            loss: square / 2.0,
            scale: unless_exact(((square - centre * centre).max(0.0) / self.variance).sqrt()),
        }
    }

    fn expand(&self, rows: &Rows, fit: &[f64], _: f64, out: &mut Expansion) {
        out.resize(fit.len());
        rows.residuals(fit, &mut out.neg_gradient);
        trim(&out.neg_gradient, &rows.weight, self.share, &mut out.surrogate);
        out.neg_gradient
            .iter_mut()
            .zip(&out.surrogate)
            .for_each(|(error, weight)| *error *= weight);
        out.curvature.copy_from_slice(&out.surrogate);
    }
}

impl FamilyLoss for TrimmedLoss {
    fn shape(&self) -> Shape<'_> {
        Shape::Bounded
    }

    fn weight(&self, error: f64, scale: f64) -> f64 {
        f64::from(error.abs() <= (REFIT_CUTOFF * scale).max(ROUNDING))
    }

    /// 1 for a row that is no farther than a kept one.
    fn weights(&self, rows: &Rows, fit: &[f64], _: f64) -> Vec<f64> {
        let errors = self.errors(rows, fit);
        let kept = errors.iter().zip(self.kept(rows, &errors)).filter(|row| row.1 > 0.0);
        let cutoff = kept.map(|row| row.0.abs()).fold(ROUNDING, f64::max);
        errors.iter().map(|error| f64::from(error.abs() <= cutoff)).collect()
    }

    fn reported_weights(&self, rows: &Rows, fit: &[f64], scale: f64) -> Vec<f64> {
        if !self.reweight {
            return self.weights(rows, fit, scale);
        }
        self.errors(rows, fit).into_iter().map(|error| self.weight(error, scale)).collect()
    }

    /// A noise feature lowers the raw fit's scale by more than a likelihood's, as it is less efficient.
    /// The refit is in between, and with few rows it keeps the same ones.
    fn deviance(&self, value: Value, unit: f64) -> f64 {
        let efficiency = (self.share * self.variance).powf(if self.reweight { 0.5 } else { 1.0 });
        2.0 * efficiency * log_scale((2.0 * value.loss / self.variance).sqrt(), unit)
    }

    fn central_fit(&self, rows: &Rows) -> f64 {
        trimmed_location(&rows.y, &rows.weight, self.share)
    }

    fn capacity(&self) -> f64 {
        self.share
    }

    fn refit_rows(&self, rows: &Rows, fit: &[f64]) -> Option<Vec<bool>> {
        let errors = self.reweight.then(|| self.errors(rows, fit))?;
        let (centre, scale) = centre_and_scale(&errors, &self.kept(rows, &errors), self.share);
        let is_near = |error: &f64| self.weight(error - centre, scale + 1e-14 * centre.abs()) > 0.0;
        Some(errors.iter().map(is_near).collect())
    }

    fn refit_scale(&self, rows: &Rows, fit: &[f64], kept: &[bool]) -> f64 {
        let share =
            rows.weight.iter().zip(kept).map(|(weight, &kept)| weight * f64::from(kept)).sum();
        unless_exact(centre_and_scale(&self.errors(rows, fit), &rows.masked(kept).weight, share).1)
    }
}
