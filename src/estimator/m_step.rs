//! The scale and the start of PENSEM, from a tuned PENSE fit.

use std::sync::Arc;

use super::problem::Problem;
use super::session::Session;
use super::settings::{Kind, Origin, Point, Settings, Spec};
use super::solve::unpenalized_fit;
use super::tuning::Tuning;
use crate::error::Result;
use crate::search::sensitivity::degrees_of_freedom;
use crate::select::folds::Split;

impl Session<'_> {
    /// Completes the spec of a PENSEM that has no given scale. Without `tuning` it is the
    /// classical MM-estimator, which starts from the unpenalized S-estimate.
    pub fn with_origin(
        &self,
        mut spec: Spec,
        tuning: Option<(&Tuning, &[Arc<Split>])>,
    ) -> Result<Spec> {
        let pense = Settings {
            kind: Kind::Pense,
            tuning: None,
            en_correction: false,
            ..spec.settings.clone()
        };
        let pense = pense.check(self.data.x.ncols())?;
        let origin = match tuning {
            None => {
                let point = unpenalized_fit(&pense, &self.data, &self.whole, self.control)?;
                Origin { spec: pense, alpha: 0.0, point }
            }
            Some((tuning, splits)) => {
                let mut tuning = tuning.clone().n_se(0.0).alphas(tuning.alphas.for_other_stage());
                tuning.exponents = None;
                let selection = self.tune(&pense, &tuning, splits, "PENSE stage")?;
                let (spec, alpha, point) = selection.chosen();
                Origin { spec: spec.clone(), alpha, point: point.clone() }
            }
        };
        spec.settings.scale =
            Some(origin.point.scale * self.correction(&origin.spec, origin.alpha, &origin.point)?);
        spec.origin = Some(Box::new(origin));
        Ok(spec)
    }

    /// The factor by which an S-scale falls short, given the fit's effective degrees of freedom
    /// (Maronna and Yohai 2010).
    fn correction(&self, spec: &Spec, alpha: f64, point: &Point) -> Result<f64> {
        let problem =
            Problem::with_features(spec, &self.data, &self.whole, &point.features, self.control)?;
        let (objective, solution) = (problem.objective(alpha), problem.solution(point));
        let share = degrees_of_freedom(&objective, &solution) / problem.size;
        if share <= 0.1 || point.scale == 0.0 {
            return Ok(1.0);
        }
        if share <= 0.5 {
            return Ok((1.0 - (1.29 - 6.02 / problem.size) * share).recip());
        }
        let errors =
            problem.response.family.errors(objective.rows, &solution.fit(objective.design));
        let mean = |term: &dyn Fn(f64) -> f64| {
            errors
                .iter()
                .zip(&objective.rows.weight)
                .map(|(error, w)| w * term(error / solution.scale))
                .sum::<f64>()
        };
        let rho = spec.rho;
        let ratio = mean(&|u| rho.psi(u).powi(2))
            / (mean(&|u| rho.psi_derivative(u)) * mean(&|u| rho.psi(u) * u));
        Ok(if ratio > 0.0 && ratio.is_finite() { 1.0 + share / 2.0 * ratio } else { 1.0 })
    }
}
