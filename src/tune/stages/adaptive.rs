//! The first stage of an adaptive fit, and the penalty weights that follow from it.

use std::sync::Arc;

use crate::control::Control;
use crate::data::estimate::Estimate;
use crate::data::sample::Sample;
use crate::error::Result;
use crate::family::loss::{ACCEPTING, REJECTING};
use crate::fit::path::{PathSolver, Purpose};
use crate::fit::problem::Problem;
use crate::fit::settings::Spec;
use crate::tune::candidate::Entry;
use crate::tune::options::Tuning;
use crate::tune::plan::{ChosenFit, Fold, Gives, Origin, Plan};
use crate::tune::tuner::{Selection, Stage, Tuner};

/// A convex family's first stage is unpenalized from this many rows per coefficient on.
const ROWS_PER_COEFFICIENT: f64 = 3.0;
/// So many held-out rows choose the penalty of a ridge.
const CHOOSING_ROWS: usize = 800;

/// The chosen fit of a first stage.
pub(crate) struct FirstStage {
    chosen: ChosenFit,
    /// The sizes of its coefficients on all rows, then in each fold.
    sizes: Vec<Vec<f64>>,
}

impl FirstStage {
    /// `plan` with the penalty weights that follow.
    pub fn weighted(&self, plan: &Plan, exponent: f64) -> Plan {
        let origin = Origin { chosen: self.chosen.clone(), gives: Gives::Weights { exponent } };
        Plan {
            origin: Some(Arc::new(origin)),
            ..plan.changed(|position, spec| weight_by(spec, &self.sizes[position], exponent))
        }
    }
}

impl Tuner<'_> {
    pub fn first_stage(&self, plan: &Plan, tuning: &Tuning) -> Result<FirstStage> {
        let spec = &plan.whole;
        let problem =
            Problem::new(spec, &self.context.data, &self.context.whole, self.context.control)?;
        let coefficients = problem.features.len() + 1;
        let unpenalized = problem.response.loss.is_convex()
            && problem.size >= ROWS_PER_COEFFICIENT * coefficients as f64
            && plan.folds_have_room(coefficients, 1.0);
        drop(problem);
        if !unpenalized {
            return self.ridge_stage(plan, tuning);
        }
        let whole = self.unpenalized_sizes(spec, &self.context.whole, self.context.control)?;
        let chosen = ChosenFit { plan: plan.clone(), alpha: 0.0, skimmed: false };
        let sizes = [vec![whole], self.fold_sizes(&chosen, &plan.folds)?].concat();
        Ok(FirstStage { chosen, sizes })
    }

    /// The weights hardly depend on the penalty, so on many rows a few folds choose it.
    fn ridge_stage(&self, plan: &Plan, tuning: &Tuning) -> Result<FirstStage> {
        let mut held_out = 0;
        let (choosing, others): (Vec<Fold>, Vec<Fold>) =
            plan.folds.iter().cloned().partition(|fold| {
                held_out += fold.split.test.len();
                held_out - fold.split.test.len() < CHOOSING_ROWS
            });
        let (few, ridge) =
            (Plan { folds: choosing, ..plan.clone() }, tuning.for_stage().l1_ratios([0.0]));
        let mut first = self.chosen_sizes(self.tune(&few, &ridge, Stage::Ridge)?)?;
        let others =
            Plan { folds: others, ..plan.clone() }.changed(|_, spec| spec.settings.l1_ratio = 0.0);
        first.sizes.extend(self.fold_sizes(&first.chosen, &others.folds)?);
        Ok(first)
    }

    /// In `folds` that had no part in the choice.
    pub fn fold_sizes(&self, chosen: &ChosenFit, folds: &[Fold]) -> Result<Vec<Vec<f64>>> {
        if chosen.alpha > 0.0 {
            return self.fits(chosen, folds, |fold, problem, estimate| {
                self.sizes(&fold.spec, problem, &estimate)
            });
        }
        let serial = self.context.control.nested(true);
        self.context.control.map(folds, |fold| {
            self.unpenalized_sizes(&fold.spec, &fold.split.training(&self.context.data), &serial)
        })
    }

    /// The fit that a tuned stage has chosen, as a first stage.
    pub(super) fn chosen_sizes(&self, mut selection: Selection) -> Result<FirstStage> {
        let spec = &selection.chosen().0.whole.clone();
        let problem =
            Problem::new(spec, &self.context.data, &self.context.whole, self.context.control)?;
        selection.index = informative_penalty(&problem, &selection);
        let whole = self.whole_sizes(spec, problem, selection.chosen().1)?;
        let folds = self
            .in_each_fold(&selection, |problem, estimate| self.sizes(spec, problem, &estimate))?;
        Ok(FirstStage { chosen: selection.chosen_fit(), sizes: [vec![whole], folds].concat() })
    }

    /// A sketch is first followed to its minimum, unless that is costly.
    fn whole_sizes(&self, spec: &Spec, problem: Problem, entry: &Entry) -> Result<Vec<f64>> {
        let (control, purpose) = (&self.context.control.nested(false), Purpose::Weights);
        let solver = PathSolver { spec, problem: &problem, purpose, control };
        if !entry.skimmed || solver.is_costly_when_dense() {
            return Ok(self.sizes(spec, &problem, &entry.estimate));
        }
        let problem = &problem.prepared(false, control)?;
        let solver = PathSolver { spec, problem, purpose, control };
        let minimum = solver.search().follow(entry.alpha, &problem.solution(&entry.estimate))?;
        let estimates = solver.estimates(&[entry.alpha], &[vec![minimum]])?;
        Ok(self.sizes(spec, problem, &estimates[0][0]))
    }

    fn unpenalized_sizes(
        &self,
        spec: &Spec,
        sample: &Sample,
        control: &Control,
    ) -> Result<Vec<f64>> {
        let problem =
            Problem::new(spec, &self.context.data, sample, control)?.prepared(true, control)?;
        let solver = PathSolver { spec, problem: &problem, purpose: Purpose::Final, control };
        Ok(self.sizes(spec, &problem, &problem.estimate(&solver.unpenalized()?)?))
    }

    /// One per feature, on the scale that the penalty applies to. A group shares theirs.
    fn sizes(&self, spec: &Spec, problem: &Problem, estimate: &Estimate) -> Vec<f64> {
        let mut sizes = estimate.dense(self.context.data.x.ncols());
        let y_scale = problem.response.units.scale;
        for (&j, units) in problem.features.iter().zip(&problem.units) {
            let unit = if spec.settings.standardize { units.scale / y_scale } else { 1.0 };
            sizes[j] = sizes[j].abs() * unit;
        }
        spec.by_group(sizes.len(), |j| sizes[j]).into_iter().map(|group| group.1).collect()
    }
}

/// The chosen ridge penalty, unless its fit rejects most rows and a smaller one's does not. At a
/// small fixed scale, every ridge fit of wide data rejects the held-out rows, so the scores tie.
fn informative_penalty(problem: &Problem, selection: &Selection) -> usize {
    let entries = &selection.candidates[selection.winner].entries;
    let robustness =
        |index: usize| problem.mean_weight(&problem.solution(&entries[index].estimate));
    if !problem.response.loss.has_fixed_scale() || robustness(selection.index) >= REJECTING {
        return selection.index;
    }
    (selection.index..entries.len())
        .find(|&index| robustness(index) > ACCEPTING)
        .unwrap_or(selection.index)
}

/// `sizes` is what the first stage gave.
pub(crate) fn weight_by(spec: &mut Spec, sizes: &[f64], exponent: f64) {
    let weight =
        |(j, &size): (usize, &f64)| adaptive_weight(spec.penalty_weight(j), size, exponent);
    spec.settings.penalty_weights = Some(sizes.iter().enumerate().map(weight).collect());
}

/// The user's weight times `size^-exponent`.
fn adaptive_weight(given: f64, size: f64, exponent: f64) -> f64 {
    if given == 0.0 || given.is_infinite() {
        return given;
    }
    Some(given * size.powf(-exponent)).filter(|&weight| weight < 1e200).unwrap_or(f64::INFINITY)
}
