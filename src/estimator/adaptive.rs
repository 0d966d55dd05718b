//! The first stage of an adaptive fit, and the penalty weights that follow from it.

use super::data::Sample;
use super::plan::Plan;
use super::problem::Problem;
use super::session::Session;
use super::settings::{Point, Spec};
use super::solve::{Purpose, Solver};
use super::tune::{Selection, Stage};
use super::tuning::Tuning;
use crate::control::Control;
use crate::error::Result;
use crate::loss::{ACCEPTING, REJECTING};

/// A convex family's first stage is unpenalized from this many rows per coefficient on.
const ROWS_PER_COEFFICIENT: f64 = 3.0;

impl Session<'_> {
    /// The sizes of the first stage's coefficients on all rows, then in each fold.
    pub fn first_stage(&self, plan: &Plan, tuning: &Tuning) -> Result<Vec<Vec<f64>>> {
        let spec = &plan.whole;
        let problem = Problem::new(spec, &self.data, &self.whole, self.control)?;
        let coefficients = problem.features.len() + 1;
        let unpenalized = problem.response.family.is_convex()
            && problem.size >= ROWS_PER_COEFFICIENT * coefficients as f64
            && plan.folds_have_room(coefficients, 1.0);
        drop(problem);
        let (whole, folds);
        if unpenalized {
            let serial = self.control.nested(true);
            whole = self.unpenalized_sizes(spec, &self.whole, self.control)?;
            folds = self.control.map(&plan.folds, |fold| {
                let sample = Sample::training(&self.data, &fold.split);
                self.unpenalized_sizes(&fold.spec, &sample, &serial)
            })?;
        } else {
            let ridge = tuning.for_stage().l1_ratios([0.0]);
            let mut selection = self.tune(plan, &ridge, Stage::Ridge)?;
            let problem = Problem::new(spec, &self.data, &self.whole, self.control)?;
            selection.index = informative_penalty(&problem, &selection);
            whole = self.sizes(spec, &problem, &selection.chosen().1.point);
            drop(problem);
            folds =
                self.in_each_fold(&selection, |problem, point| self.sizes(spec, problem, &point))?;
        }
        Ok([whole].into_iter().chain(folds).collect())
    }

    fn unpenalized_sizes(
        &self,
        spec: &Spec,
        sample: &Sample,
        control: &Control,
    ) -> Result<Vec<f64>> {
        let problem = Problem::new(spec, &self.data, sample, control)?.prepared(true, control)?;
        let solver = Solver { spec, problem: &problem, purpose: Purpose::Final, control };
        Ok(self.sizes(spec, &problem, &problem.point(&solver.path(&[0.0], 1)?[0][0])?))
    }

    /// One per feature, on the scale that the penalty applies to.
    fn sizes(&self, spec: &Spec, problem: &Problem, point: &Point) -> Vec<f64> {
        let mut sizes = point.dense(self.data.x.ncols());
        let y_scale = problem.response.units.scale;
        for (&j, units) in problem.features.iter().zip(&problem.units) {
            let unit = if spec.settings.standardize { units.scale / y_scale } else { 1.0 };
            sizes[j] = sizes[j].abs() * unit;
        }
        sizes
    }
}

/// The chosen ridge penalty, unless its fit rejects most rows and a smaller one's does not. At a
/// small fixed scale, every ridge fit of wide data rejects the held-out rows, so the scores tie.
fn informative_penalty(problem: &Problem, selection: &Selection) -> usize {
    let entries = &selection.candidates[selection.winner].entries;
    let trust = |index: usize| problem.trust_in(&problem.solution(&entries[index].point));
    if !problem.response.family.has_fixed_scale() || trust(selection.index) >= REJECTING {
        return selection.index;
    }
    (selection.index..entries.len())
        .find(|&index| trust(index) > ACCEPTING)
        .unwrap_or(selection.index)
}

/// The user's weight times `size^-exponent`.
pub(super) fn adaptive_weight(given: f64, size: f64, exponent: f64) -> f64 {
    if given == 0.0 || given.is_infinite() {
        return given;
    }
    Some(given * size.powf(-exponent)).filter(|&weight| weight < 1e200).unwrap_or(f64::INFINITY)
}
