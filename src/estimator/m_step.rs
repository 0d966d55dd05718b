//! The scale and the start of PENSEM, from a tuned PENSE fit.

use std::sync::Arc;

use super::plan::Plan;
use super::problem::Problem;
use super::session::Session;
use super::settings::{Kind, Point, Settings, Spec};
use super::solve::{Purpose, unpenalized_fit};
use super::tune::Stage;
use super::tuning::Tuning;
use crate::error::Result;
use crate::search::sensitivity::degrees_of_freedom;
use crate::select::folds::Split;

impl Session<'_> {
    /// The classical MM-estimator, which starts from the unpenalized S-estimate.
    pub fn with_unpenalized_origin(&self, spec: &Spec) -> Result<Spec> {
        let pense = self.s_step(spec)?;
        let point = unpenalized_fit(&pense, &self.data, &self.whole, Purpose::Final, self.control)?;
        let mut spec = spec.clone();
        spec.settings.scale = Some(point.scale * self.correction(&pense, 0.0, &point)?);
        spec.origin = Some(point);
        Ok(spec)
    }

    /// The plan of a PENSEM that starts from a tuned PENSE fit, and in each fold from that fold's.
    pub fn with_tuned_origin(
        &self,
        spec: &Spec,
        tuning: &Tuning,
        splits: &[Arc<Split>],
    ) -> Result<Plan> {
        let pense = Plan::new(&self.s_step(spec)?, splits, &self.data)?;
        let selection = self.tune(&pense, &tuning.for_stage(), Stage::Pense)?;
        let (pense, chosen) = selection.chosen();
        let scale =
            chosen.point.scale * self.correction(&pense.whole, chosen.alpha, &chosen.point)?;
        let mut origins = self.in_each_fold(&selection, |_, point| point)?;
        origins.insert(0, chosen.point.clone());
        Ok(Plan::new(spec, splits, &self.data)?.changed(|position, spec| {
            spec.settings.scale = Some(scale);
            spec.origin = Some(origins[position].clone());
        }))
    }

    fn s_step(&self, spec: &Spec) -> Result<Spec> {
        let pense = Settings {
            kind: Kind::Pense,
            tuning: None,
            en_correction: false,
            ..spec.settings.clone()
        };
        Ok(Spec { inliers: spec.inliers.clone(), ..pense.check(self.data.x.ncols())? })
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
