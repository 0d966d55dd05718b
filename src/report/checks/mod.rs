//! What a fit can tell about its own faults. Each check gives one [`Warning`], or none.

mod breakdown;
mod columns;
mod counts;
mod influence;
mod penalty;
pub(crate) mod response;

use super::diagnostics::Diagnostics;
use super::warning::Warning;
use crate::data::context::Context;
use crate::data::estimate::Estimate;
use crate::data::sample::Sample;
use crate::data::ties::Lattice;
use crate::error::Result;
use crate::family::glm::Glm;
use crate::family::interface::SandwichForm;
use crate::fit::path::{PathSolver, Purpose};
use crate::fit::problem::Problem;
use crate::fit::settings::Spec;
use crate::order::sort_by_value;
use response::response_warnings;

/// A second fit is made only with this many rows per coefficient, since it would follow the noise.
const ROWS_PER_COEFFICIENT: f64 = 5.0;
/// It takes all features up to this many, and otherwise up to half as many of the chosen ones.
const MOST_FEATURES: usize = 60;

/// How a fit came to its penalty.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Choice {
    Given,
    Tuned,
    /// Tuned with adaptive weights.
    Adaptive,
}

/// What tuning knows about a fit.
#[derive(Clone, Copy)]
pub(crate) struct Background {
    pub choice: Choice,
    pub holdout_scale: Option<f64>,
    /// Whether a pilot fit has shown that no outliers sway it.
    pub is_vetted: bool,
}

impl Background {
    pub const GIVEN: Self = Self { choice: Choice::Given, holdout_scale: None, is_vetted: false };
}

/// A finished fit, with the checks as its methods.
pub(crate) struct Checks<'a, 'data> {
    pub context: &'a Context<'data>,
    pub spec: &'a Spec,
    /// 0 if nothing is penalized.
    pub alpha: f64,
    pub choice: Choice,
    pub estimate: &'a Estimate,
    pub diagnostics: &'a Diagnostics,
    /// Of a cross-validated fit.
    pub holdout_scale: Option<f64>,
    /// Whether a pilot fit has shown that no outliers sway it.
    pub is_vetted: bool,
}

impl Checks<'_, '_> {
    pub fn warnings(&self) -> Result<Vec<Warning>> {
        let mut warnings = response_warnings(self.context, self.spec, Some(self.diagnostics));
        // A fault of the response or the penalty explains a poor fit, so no other cause is sought.
        if warnings.is_empty() {
            warnings.extend(self.penalty_too_large()?.or(self.imploded()));
        }
        if warnings.is_empty() && !self.is_vetted {
            warnings.extend(self.drawn_to_group()?);
        }
        let explained = !warnings.is_empty();
        if !(explained || self.is_vetted) {
            warnings.extend(self.broken_down()?);
        }
        if let Some(&Glm { distribution, estimate_shape, .. }) = self.spec.family().glm() {
            if !(explained || estimate_shape || distribution.is_binary(&self.context.data)) {
                warnings.extend(self.overdispersed(distribution)?);
            }
            warnings.extend(self.separated(distribution)?);
        }
        warnings.extend(self.collinear()?.into_iter().chain(self.spiky_features()?));
        warnings.extend(self.tied_residuals());
        Ok(warnings)
    }

    fn imploded(&self) -> Option<Warning> {
        let (own, held_out) = (self.estimate.scale, self.holdout_scale?);
        let freedom = self.diagnostics.degrees_of_freedom / self.context.whole.size;
        let imploded = self.spec.family().resistance().has_imploded(freedom, own, held_out);
        imploded.then_some(Warning::Imploded { share: own / held_out })
    }

    /// Of an absolute loss whose standard errors are wanted.
    fn tied_residuals(&self) -> Option<Warning> {
        let (Context { data, whole, .. }, fit) = (self.context, self.diagnostics);
        let absolute =
            matches!(self.spec.family().sandwich(self.estimate.scale), SandwichForm::Kernel { .. });
        fit.covariance.as_ref().filter(|_| absolute)?;
        let Lattice { share, step } = Lattice::find(
            &whole.gather(data.y),
            &whole.gather(fit.residuals.view()),
            &whole.weights,
        )?;
        Some(Warning::TiedResiduals { share, step })
    }

    fn is_penalized(&self, feature: usize) -> bool {
        self.alpha > 0.0 && self.spec.penalty_weight(feature) > 0.0
    }

    fn is_empty(&self) -> bool {
        !self.estimate.features.iter().any(|&j| self.is_penalized(j))
    }

    fn problem(&self, spec: &Spec, sample: &Sample, features: &[usize]) -> Result<Problem> {
        Problem::with_features(spec, &self.context.data, sample, features, self.context.control)
    }

    /// The features for a second, unpenalized fit to `sample`: all where there is room, and
    /// otherwise the chosen ones with the largest effects. `None` if that would be another model.
    fn features_for_refit(&self, sample: &Sample) -> Result<Option<Vec<usize>>> {
        let room = ((sample.effective_rows() / ROWS_PER_COEFFICIENT) as usize).saturating_sub(1);
        let columns = 0..self.context.data.x.ncols();
        let allowed: Vec<usize> =
            columns.filter(|&j| self.spec.penalty_weight(j).is_finite()).collect();
        if allowed.len() <= room.min(MOST_FEATURES) {
            return Ok(Some(allowed));
        }
        if room == 0 {
            return Ok(None);
        }
        let problem = self.problem(self.spec, sample, &self.estimate.features)?;
        let coefs = problem.solution(self.estimate).dense(problem.objective(0.0).design.columns());
        let sizes = coefs[usize::from(problem.intercept)..].iter().map(|coef| coef.abs());
        let mut ranked: Vec<(f64, usize)> = sizes.zip(problem.features).collect();
        sort_by_value(&mut ranked, |entry| -entry.0);
        let mut features: Vec<usize> =
            ranked.iter().take(room.min(MOST_FEATURES / 2)).map(|entry| entry.1).collect();
        features.sort_unstable();
        Ok(Some(features))
    }

    /// Where the fit goes on `features` without its penalty. A fault that this one does not have
    /// is mere shrinkage.
    fn unshrunken(&self, sample: &Sample, features: &[usize]) -> Result<Estimate> {
        let (spec, control) = (self.spec, &self.context.control.nested(false));
        let problem = &self.problem(spec, sample, features)?.prepared(true, control)?;
        let solver = PathSolver { spec, problem, purpose: Purpose::Fold, control };
        problem.estimate(&solver.search().follow(0.0, &problem.solution(self.estimate))?)
    }
}
