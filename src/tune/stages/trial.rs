//! Second opinions on a tuned linear fit.
//!
//! Cross-validation finds the best penalty of one way of fitting, and cannot tell that the way itself
//! has failed. So a few folds try another one, and if that predicts clearly better, it is tuned too.

use std::sync::Arc;

use crate::data::context::Context;
use crate::error::Result;
use crate::fit::alphas::Alphas;
use crate::fit::path::{PathSolver, Purpose};
use crate::fit::problem::Problem;
use crate::fit::settings::Minima;
use crate::fit::skim::Skim;
use crate::tune::candidate::Candidate;
use crate::tune::criterion::{Average, Criterion};
use crate::tune::job::Job;
use crate::tune::options::Tuning;
use crate::tune::plan::{Fold, Plan};
use crate::tune::scoring::Scorer;
use crate::tune::tuner::{Selection, Stage, Tuner};

const PENALTIES: usize = 12;
/// The ratios of two held-out scales from which a way of fitting is worth tuning, and is clearly better.
const PROMISING: f64 = 1.05;
const CLEARLY: f64 = 1.15;
/// On clean rows a classical fit is expected to be better, but not by this ratio.
const BEYOND_EFFICIENCY: f64 = 1.5;

impl Tuner<'_> {
    /// The final choice for `plan`.
    pub fn choose(&self, plan: &Plan, tuning: &Tuning) -> Result<Selection> {
        let mut selection = self.tune(plan, tuning, Stage::Final)?;
        if plan.folds.is_empty() || plan.whole.family().glm().is_some() {
            return Ok(selection);
        }
        if let Some(reweighted) = self.weighted_by_lasso(plan, tuning, &selection)? {
            self.retry(&mut selection, reweighted, tuning)?;
        }
        if let Some(classical) = self.better_classical_scale(&selection)? {
            let near = selection.chosen().0.with_minima(Minima::NearClassical);
            self.retry(&mut selection, near, tuning)?;
            let ratio = selection.candidates[selection.winner].trial_scale() / classical;
            selection.behind_classical = Some(ratio).filter(|&ratio| ratio > BEYOND_EFFICIENCY);
        }
        Ok(selection)
    }

    /// The trial scale of a classical fit, if it shows that noise features have captured the lowest
    /// minima of a scale.
    pub(super) fn better_classical_scale(&self, selection: &Selection) -> Result<Option<f64>> {
        let winner = &selection.candidates[selection.winner];
        let (spec, features) = (&winner.plan.whole, self.context.data.x.ncols() as f64);
        if winner.plan.folds.is_empty()
            || spec.family().given_scale().is_some()
            || !spec.family().resistance().can_implode(features / self.context.whole.size)
        {
            return Ok(None);
        }
        let searched = winner.entries.iter().filter(|entry| !entry.skimmed && entry.alpha > 0.0);
        let step = winner.entries.len().div_ceil(PENALTIES);
        let alphas = searched.step_by(step).map(|entry| entry.alpha).collect();
        let scale = self.trial_scale(&winner.plan.with_minima(Minima::Classical), alphas)?;
        Ok((BEYOND_EFFICIENCY * scale < winner.trial_scale()).then_some(scale))
    }

    /// The plan with weights from a fit without any, if that predicts better than the adaptive one. A
    /// dense first stage can miss a feature, or follow outliers that a sparse fit rejects.
    fn weighted_by_lasso(
        &self,
        plan: &Plan,
        tuning: &Tuning,
        selection: &Selection,
    ) -> Result<Option<Plan>> {
        let winner = &selection.candidates[selection.winner];
        let l1_ratio = winner.plan.whole.settings.l1_ratio;
        let Some(exponent) = winner.exponent.filter(|_| l1_ratio > 0.0) else { return Ok(None) };
        let plan = plan.changed(|_, spec| spec.settings.l1_ratio = l1_ratio);
        // The trial folds may have escaped a fault of the others.
        let overall = winner.best().holdout_scale.unwrap_or(0.0) / CLEARLY;
        if PROMISING * self.trial_scale(&plan, self.sparse_penalties(&plan)?)?
            >= winner.trial_scale().max(overall)
        {
            return Ok(None);
        }
        let first =
            self.tune(&plan, &tuning.for_stage().l1_ratios([l1_ratio]), Stage::Preliminary)?;
        if first.chosen().1.estimate.features.is_empty() {
            return Ok(None);
        }
        Ok(Some(self.chosen_sizes(first)?.weighted(&plan, exponent)))
    }

    /// Tunes `plan`, which takes the winner's place if it is clearly better.
    fn retry(&self, selection: &mut Selection, plan: Plan, tuning: &Tuning) -> Result<()> {
        let winner = &selection.candidates[selection.winner];
        let grid = self.grid(&plan, tuning, Stage::Final)?;
        let candidate = Candidate::new(plan, winner.exponent, grid);
        let mut other = self.compare(vec![candidate], tuning, Stage::Final)?;
        let [own, theirs] = [winner, &other.candidates[0]].map(Candidate::best);
        if theirs.score < own.score
            && theirs.holdout_scale.map(|scale| CLEARLY * scale) < own.holdout_scale
        {
            selection.candidates[selection.winner] = other.candidates.remove(0);
            selection.index = other.index;
        }
        Ok(())
    }

    /// A short default grid, without its costly end.
    fn sparse_penalties(&self, plan: &Plan) -> Result<Vec<f64>> {
        let Context { data, whole, control, .. } = &self.context;
        let (spec, control) = (&plan.whole, &control.nested(false));
        let problem = &Problem::new(spec, data, whole, control)?;
        let solver = PathSolver { spec, problem, purpose: Purpose::Fold, control };
        let mut alphas = solver.grid(&Alphas::Count(PENALTIES))?;
        let costly = solver.first_costly(&alphas)?.unwrap_or(0.0);
        alphas.retain(|&alpha| alpha > costly);
        Ok(alphas)
    }

    /// The lowest held-out scale at `alphas` in the trial folds of `plan`.
    fn trial_scale(&self, plan: &Plan, alphas: Vec<f64>) -> Result<f64> {
        if alphas.is_empty() {
            return Ok(f64::INFINITY);
        }
        let (count, alphas) = (alphas.len(), Arc::new(alphas));
        let skim = Skim { from: count, sketched: true };
        let job = |fold: &Fold| Job::of_fold(fold, alphas.clone(), skim, false);
        let jobs = Vec::from_iter(plan.trial_folds(self.context.data.y.len()).iter().map(job));
        let folds = self.run(Stage::Final.label(), &jobs)?;
        let response = plan.whole.full_response(&self.context)?;
        let scorer = Scorer::new(&self.context, &response, plan, (&Criterion::Tau, Average::Mean));
        let scales = scorer.by_penalty(&folds, 0, |predictions| scorer.trial_scale(predictions))?;
        Ok(scales.into_iter().fold(f64::INFINITY, f64::min))
    }
}
