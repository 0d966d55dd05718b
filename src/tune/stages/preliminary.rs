//! The preliminary fit that gives a family its scale and its start, as PENSE does for PENSEM.

use std::sync::Arc;

use crate::data::context::Context;
use crate::data::estimate::Estimate;
use crate::error::Result;
use crate::family::interface::PreliminaryFit;
use crate::family::loss::ROUNDING;
use crate::fit::alphas::Alphas;
use crate::fit::path::best_path;
use crate::fit::problem::Problem;
use crate::fit::settings::{Minima, Spec};
use crate::search::leverage::degrees_of_freedom;
use crate::tune::folds::Split;
use crate::tune::options::Tuning;
use crate::tune::plan::{Gives, Origin, Plan};
use crate::tune::tuner::{Selection, Stage, Tuner};

impl Tuner<'_> {
    /// For an unpenalized fit, whose preliminary one is unpenalized too.
    pub fn with_unpenalized_start(&self, mut spec: Spec) -> Result<Spec> {
        let Some(first) = self.preliminary(&spec)? else { return Ok(spec) };
        let Context { data, whole, control, .. } = &self.context;
        let alphas = Alphas::Values(vec![0.0]);
        let start = best_path(&first, data, whole, &alphas, control)?.1.remove(0);
        let scale = self.scale_from(&spec, &first, 0.0, &start)?.0;
        spec.settings.family.adopt(scale, Some(start));
        Ok(spec)
    }

    /// The plan for `spec`. If it has a preliminary fit, that is tuned, and each fold starts from
    /// its own.
    pub fn plan(&self, spec: &Spec, tuning: &Tuning, splits: &[Arc<Split>]) -> Result<Plan> {
        let plan = Plan::new(spec, splits, &self.context.data)?;
        let Some(first) = self.preliminary(spec)? else { return Ok(plan) };
        let first = Plan::new(&first, splits, &self.context.data)?;
        let (selection, scale) = self.preliminary_fit(spec, &first, &tuning.for_stage())?;
        let chosen = selection.chosen().1;
        let mut starts = self.in_each_fold(&selection, |_, estimate| estimate)?;
        starts.insert(0, chosen.estimate.clone());
        let plan = plan.changed(|position, spec| {
            spec.settings.family.adopt(scale, Some(starts[position].clone()))
        });
        let origin = Origin { chosen: selection.chosen_fit(), gives: Gives::Start { scale } };
        Ok(Plan { origin: Some(Arc::new(origin)), ..plan })
    }

    /// Its choice, and the scale for `spec`. If noise features have captured it, its own scale is far
    /// too large or too small. Then it gives way to a classical fit that predicts better, and the
    /// scale is that of the held-out rows.
    fn preliminary_fit(
        &self,
        spec: &Spec,
        first: &Plan,
        tuning: &Tuning,
    ) -> Result<(Selection, f64)> {
        let selection = self.tune(first, tuning, Stage::Preliminary)?;
        let (plan, chosen) = selection.chosen();
        let (scale, freedom) =
            self.scale_from(spec, &plan.whole, chosen.alpha, &chosen.estimate)?;
        let Some(holdout) = chosen.assessment.holdout_scale else { return Ok((selection, scale)) };
        // Folds can break down where all rows do not, and the empty model bounds the noise.
        let holdout = holdout.min(selection.candidates[selection.winner].entries[0].estimate.scale);
        let imploded = spec.family().resistance().has_imploded(
            freedom / self.context.whole.size,
            scale,
            holdout,
        );
        if !imploded && self.better_classical_scale(&selection)?.is_none() {
            return Ok((selection, scale));
        }
        let classical =
            self.tune(&first.with_minima(Minima::Classical), tuning, Stage::Preliminary)?;
        Ok(match classical.chosen().1.assessment.holdout_scale {
            Some(lower) if lower < holdout => (classical, lower),
            _ => (selection, if imploded { holdout } else { scale }),
        })
    }

    fn preliminary(&self, spec: &Spec) -> Result<Option<Spec>> {
        let n_features = self.context.data.x.ncols();
        spec.family().preliminary().map(|family| spec.with_family(family, n_features)).transpose()
    }

    /// The scale that `spec` takes from the `estimate` of `first` at `alpha`, and its degrees of freedom.
    fn scale_from(
        &self,
        spec: &Spec,
        first: &Spec,
        alpha: f64,
        estimate: &Estimate,
    ) -> Result<(f64, f64)> {
        let Context { data, whole, control, .. } = &self.context;
        let problem = Problem::with_features(first, data, whole, &estimate.features, control)?;
        let (objective, solution) = (problem.objective(alpha), problem.solution(estimate));
        let freedom = degrees_of_freedom(&objective, &solution);
        // A loss at the scale of rounding errors would have a minimum at every turn.
        if solution.scale <= ROUNDING {
            return Ok((0.0, freedom));
        }
        let errors = problem.response.loss.errors(objective.rows, &solution.fit(objective.design));
        let scale = spec.family().scale_from(&PreliminaryFit {
            scale: estimate.scale,
            freedom,
            sample: whole,
            standardized: errors.iter().map(|error| error / solution.scale).collect(),
        })?;
        Ok((scale, freedom))
    }
}
