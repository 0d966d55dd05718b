//! The preliminary fit that gives a family its scale and its start, as PENSE does for PENSEM.

use std::sync::Arc;

use super::folds::Split;
use super::options::Tuning;
use super::plan::Plan;
use super::tuner::{Stage, Tuner};
use crate::data::context::Context;
use crate::data::estimate::Estimate;
use crate::error::Result;
use crate::family::interface::PreliminaryFit;
use crate::family::loss::ROUNDING;
use crate::fit::alphas::Alphas;
use crate::fit::path::best_path;
use crate::fit::problem::Problem;
use crate::fit::settings::Spec;
use crate::search::leverage::degrees_of_freedom;

impl Tuner<'_> {
    /// For an unpenalized fit, whose preliminary one is unpenalized too.
    pub fn with_unpenalized_start(&self, mut spec: Spec) -> Result<Spec> {
        let Some(first) = self.preliminary(&spec)? else { return Ok(spec) };
        let Context { data, whole, control, .. } = &self.context;
        let alphas = Alphas::Values(vec![0.0]);
        let start = best_path(&first, data, whole, &alphas, control)?.1.remove(0);
        let scale = self.scale_from(&spec, &first, 0.0, &start)?;
        spec.settings.family.adopt(scale, Some(start));
        Ok(spec)
    }

    /// The plan for `spec`. If it has a preliminary fit, that is tuned, and each fold starts from
    /// its own.
    pub fn plan(&self, spec: &Spec, tuning: &Tuning, splits: &[Arc<Split>]) -> Result<Plan> {
        let plan = Plan::new(spec, splits, &self.context.data)?;
        let Some(first) = self.preliminary(spec)? else { return Ok(plan) };
        let first = Plan::new(&first, splits, &self.context.data)?;
        let selection = self.tune(&first, &tuning.for_stage(), Stage::Preliminary)?;
        let (first, chosen) = selection.chosen();
        let scale = self.scale_from(spec, &first.whole, chosen.alpha, &chosen.estimate)?;
        let mut starts = self.in_each_fold(&selection, |_, estimate| estimate)?;
        starts.insert(0, chosen.estimate.clone());
        Ok(plan.changed(|position, spec| {
            spec.settings.family.adopt(scale, Some(starts[position].clone()))
        }))
    }

    fn preliminary(&self, spec: &Spec) -> Result<Option<Spec>> {
        let n_features = self.context.data.x.ncols();
        spec.family().preliminary().map(|family| spec.with_family(family, n_features)).transpose()
    }

    /// The scale that `spec` takes from the `estimate` of `first` at `alpha`.
    fn scale_from(
        &self,
        spec: &Spec,
        first: &Spec,
        alpha: f64,
        estimate: &Estimate,
    ) -> Result<f64> {
        let Context { data, whole, control, .. } = &self.context;
        let problem = Problem::with_features(first, data, whole, &estimate.features, control)?;
        let (objective, solution) = (problem.objective(alpha), problem.solution(estimate));
        // A loss at the scale of rounding errors would have a minimum at every turn.
        if solution.scale <= ROUNDING {
            return Ok(0.0);
        }
        let errors = problem.response.loss.errors(objective.rows, &solution.fit(objective.design));
        spec.family().scale_from(&PreliminaryFit {
            scale: estimate.scale,
            freedom: degrees_of_freedom(&objective, &solution),
            sample: whole,
            standardized: errors.iter().map(|error| error / solution.scale).collect(),
        })
    }
}
