//! What a fit can tell about its own faults. Each check gives one [`Warning`], or none.

mod breakdown;
mod columns;
mod counts;
mod penalty;
mod response;

use super::data::Sample;
use super::problem::Problem;
use super::results::Diagnostics;
use super::session::Session;
use super::settings::{Kind, Point, Spec};
use super::solve::{Purpose, Solver};
use super::warning::Warning;
use crate::error::Result;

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

/// A finished fit under examination.
pub(crate) struct Examined<'a, 'data> {
    pub session: &'a Session<'data>,
    pub spec: &'a Spec,
    /// 0 if nothing is penalized.
    pub alpha: f64,
    pub choice: Choice,
    pub point: &'a Point,
    pub diagnostics: &'a Diagnostics,
}

impl Examined<'_, '_> {
    pub fn warnings(&self) -> Result<Vec<Warning>> {
        let mut warnings = self.session.response_warnings(self.spec, Some(self));
        let counts = self.spec.settings.kind == Kind::Mt;
        // A fault of the response or the penalty explains a poor fit, so no other cause is sought.
        if warnings.is_empty() {
            warnings.extend(self.penalty_too_large()?);
        }
        if warnings.is_empty() {
            warnings.extend(if counts { self.overdispersed()? } else { self.broken_down()? });
        }
        if counts {
            warnings.extend(self.separated()?);
        }
        warnings.extend(self.collinear()?.into_iter().chain(self.spiky_features()?));
        Ok(warnings)
    }

    fn is_penalized(&self, feature: usize) -> bool {
        self.alpha > 0.0 && self.spec.penalty_weight(feature) > 0.0
    }

    fn is_empty(&self) -> bool {
        !self.point.features.iter().any(|&j| self.is_penalized(j))
    }

    fn problem(&self, spec: &Spec, sample: &Sample, features: &[usize]) -> Result<Problem> {
        Problem::with_features(spec, &self.session.data, sample, features, self.session.control)
    }

    /// The features for a second, unpenalized fit to `sample`: all where there is room, and
    /// otherwise the chosen ones with the largest effects. `None` if that would be another model.
    fn features_for_refit(&self, sample: &Sample) -> Result<Option<Vec<usize>>> {
        let room = ((sample.effective_rows() / ROWS_PER_COEFFICIENT) as usize).saturating_sub(1);
        let columns = 0..self.session.data.x.ncols();
        let allowed: Vec<usize> =
            columns.filter(|&j| self.spec.penalty_weight(j).is_finite()).collect();
        if allowed.len() <= room.min(MOST_FEATURES) {
            return Ok(Some(allowed));
        }
        if room == 0 {
            return Ok(None);
        }
        let problem = self.problem(self.spec, sample, &self.point.features)?;
        let coefs = problem.solution(self.point).dense(problem.objective(0.0).design.columns());
        let sizes = coefs[usize::from(problem.intercept)..].iter().map(|coef| coef.abs());
        let mut ranked: Vec<(f64, usize)> = sizes.zip(problem.features).collect();
        ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
        let mut features: Vec<usize> =
            ranked.iter().take(room.min(MOST_FEATURES / 2)).map(|entry| entry.1).collect();
        features.sort_unstable();
        Ok(Some(features))
    }

    /// Where the fit goes on `features` without its penalty. A fault that this one does not have
    /// is mere shrinkage.
    fn unshrunken(&self, sample: &Sample, features: &[usize]) -> Result<Point> {
        let (spec, control) = (self.spec, &self.session.control.nested(false));
        let problem = &self.problem(spec, sample, features)?.prepared(true, control)?;
        let solver = Solver { spec, problem, purpose: Purpose::Fold, control };
        problem.point(&solver.search().follow(0.0, &problem.solution(self.point))?)
    }
}
