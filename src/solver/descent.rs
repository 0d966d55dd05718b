//! Descent to a local minimum. One `Descent` keeps its work space from one call to the next, so
//! following a minimum along the path reuses its Gram matrix and its list of candidates.

use super::line_search::{Evaluation, LineSearch};
use super::screen::Screen;
use super::step::{Damping, Iterate, Step};
use super::valley::Valley;
use super::{Expansion, Objective, Solution, costly_size};
use crate::control::Control;
use crate::error::Result;
use crate::linalg::Design;

/// The floors on the curvature that a descent falls back on, from none to plain reweighting.
const CONVEX_FLOORS: &[Option<f64>] = &[None, Some(1e-3), Some(1e-2), Some(0.1), Some(1.0)];

const BOUNDED_FLOORS: &[Option<f64>] = &[None, Some(0.05), Some(1.0)];

/// A descent gives up if this many more steps like its last would not reach the cutoff.
const HOPE: f64 = 10.0;

/// Terms this many times larger than the residuals mostly cancel.
const CANCELLING: f64 = 1e3;

/// After this many steps, Newton's method is being held back by the slack in its Hessian, which can
/// be all the curvature that a nearly saturated fit has in some direction.
const CRAWLING: usize = 20;

/// The next step's gain is taken to be up to this many times what the last two suggest.
const CAUTION: f64 = 4.0;

/// From this tolerance on, a costly step need not be exact.
const LOOSE: f64 = 1e-3;

/// When to stop.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Stopping {
    /// As a share of the objective: the duality gap of a convex loss, else a step's gain.
    pub tol: f64,
    pub max_steps: usize,
    /// Give up once the objective is unlikely to fall below this.
    pub cutoff: f64,
    /// Whether a few steps in the right direction will do, so that nobody asks for a minimum.
    pub casual: bool,
}

impl Stopping {
    pub const fn new(tol: f64, max_steps: usize) -> Self {
        Self { tol, max_steps, cutoff: f64::INFINITY, casual: false }
    }

    pub const fn casual(tol: f64, max_steps: usize) -> Self {
        Self { casual: true, ..Self::new(tol, max_steps) }
    }
}

#[derive(Clone)]
pub(crate) struct Descent {
    coef: Vec<f64>,
    /// Every nonzero coefficient is among these.
    support: Vec<usize>,
    point: Evaluation,
    expansion: Expansion,
    screen: Screen,
    /// `X' neg_gradient` by column; NaN where it has not been computed at this point.
    correlations: Vec<f64>,
    /// Those of the candidates, and of the working set, as a plain lasso would see them.
    candidate_correlations: Vec<f64>,
    working_correlations: Vec<f64>,
    working: Vec<usize>,
    step: Step,
    line: LineSearch,
    /// How damped the next step is.
    level: usize,
    /// The gain that the last step towards this minimum promised.
    last_gain: f64,
    valley: Valley,
}

impl Descent {
    pub fn new(design: &Design, start: &Solution) -> Self {
        let mut descent = Self {
            coef: vec![0.0; design.columns()],
            support: Vec::new(),
            point: Evaluation::default(),
            expansion: Expansion::default(),
            screen: Screen::default(),
            correlations: vec![f64::NAN; design.columns()],
            candidate_correlations: Vec::new(),
            working_correlations: Vec::new(),
            working: Vec::new(),
            step: Step::new(design),
            line: LineSearch::default(),
            level: 0,
            last_gain: 0.0,
            valley: Valley::default(),
        };
        descent.restart(design, start);
        descent
    }

    pub fn restart(&mut self, design: &Design, start: &Solution) {
        self.support.drain(..).for_each(|j| self.coef[j] = 0.0);
        self.support.extend(&start.columns);
        start.columns.iter().zip(&start.coefs).for_each(|(&j, &coef)| self.coef[j] = coef);
        self.point.fit = start.fit(design);
        self.point.value.scale = start.scale;
        self.screen.candidates.clear();
        self.level = 0;
    }

    /// Makes the next steps cautious, so that a rough start stays in its own basin, and has the
    /// columns screened afresh.
    pub fn damp(&mut self) {
        self.level = 1;
        self.screen.candidates.clear();
    }

    pub fn fit(&self) -> &[f64] {
        &self.point.fit
    }

    /// The coefficients as they stand.
    pub fn position(&mut self) -> Solution {
        self.solution(0, false)
    }

    pub fn minimize(
        &mut self,
        objective: &Objective<'_>,
        stopping: Stopping,
        control: &Control,
    ) -> Result<Solution> {
        let (loss, rows) = (objective.loss, objective.rows);
        self.point.value =
            loss.value(rows, &self.point.fit, self.point.value.scale, &mut self.line.scratch);
        let terms = self.support.iter().map(|&j| (j, self.coef[j]));
        self.point.objective = self.point.value.loss + objective.penalty.value(terms);
        self.last_gain = 0.0;
        self.valley = Valley::default();
        let (mut steps, mut converged, mut last) = (0, false, StepResult::Moved);
        let mut work_since_screening =
            if self.screen.candidates.is_empty() { usize::MAX } else { 0 };
        while self.point.objective.is_finite() {
            control.check()?;
            loss.expand(rows, &self.point.fit, self.point.value.scale, &mut self.expansion);
            let stale = work_since_screening > 2 * self.screen.cost;
            if !stale {
                self.choose_working_set(objective);
            }
            if stale || self.is_minimum(objective, stopping, last) {
                if self.screen.refresh(objective, &self.coef, &self.expansion.neg_gradient) || stale
                {
                    self.choose_working_set(objective);
                }
                work_since_screening = 0;
                converged = self.is_minimum(objective, stopping, last);
            }
            if converged || last == StepResult::Stuck || steps >= stopping.max_steps {
                break;
            }
            steps += 1;
            work_since_screening += objective.design.rows() * (self.working.len().pow(2) / 8 + 200);
            let before = self.point.objective;
            last = match (last, self.take_step(objective, stopping, steps, control)?) {
                (StepResult::Exhausted, StepResult::Exhausted) => StepResult::Stuck,
                (_, outcome) => outcome,
            };
            let hope = self.point.objective - HOPE * (before - self.point.objective);
            if (steps >= 3 && hope > stopping.cutoff)
                || (steps >= stopping.max_steps && stopping.casual)
            {
                break;
            }
        }
        Ok(self.solution(steps, converged))
    }

    /// Judged on the candidates: by the duality gap if the loss is convex, and otherwise by the
    /// last step and the gradient in coefficients at 0.
    fn is_minimum(&self, objective: &Objective<'_>, stopping: Stopping, last: StepResult) -> bool {
        if objective.loss.is_convex() {
            let rounding = if last == StepResult::Moved { 1e-14 } else { 1e-10 };
            let cancelling = last == StepResult::Exhausted && self.cancellation(objective) > 0.0;
            return cancelling
                || self.gap(objective) <= stopping.tol * self.tolerance_unit() + rounding;
        }
        let columns = self.working.iter().zip(&self.working_correlations);
        let waiting =
            columns.filter(|&(&j, _)| self.coef[j] == 0.0 && objective.penalty.threshold(j) > 0.0);
        // Below the rounding error of the gradient, a threshold decides nothing.
        let excess = |(&j, correlation): (&usize, &f64)| {
            (correlation.abs() - 1e-13) / objective.penalty.threshold(j) - 1.0
        };
        let none_waiting = || waiting.map(excess).all(|excess| excess <= 100.0 * stopping.tol);
        last == StepResult::Exhausted || (last == StepResult::Settled && none_waiting())
    }

    /// What the tolerance of a convex loss is relative to. The response has unit scale, so an
    /// objective above 1 is the doing of outliers, which must not loosen it.
    fn tolerance_unit(&self) -> f64 {
        self.point.objective.min(1.0)
    }

    /// The rounding error of the objective where the residuals are a tiny remainder of much larger
    /// terms, as with precise data or nearly collinear columns, and otherwise 0. It swamps the gap,
    /// so only a Newton step can tell the minimum.
    fn cancellation(&self, objective: &Objective<'_>) -> f64 {
        if !objective.loss.is_convex() {
            return 0.0;
        }
        let terms: f64 = self.support.iter().map(|&j| self.coef[j].abs()).sum();
        // A convex loss's derivatives sum to about 1 at most, which spares most calls the pass.
        if terms < CANCELLING * self.tolerance_unit() {
            return 0.0;
        }
        let error = terms
            * self
                .expansion
                .neg_gradient
                .iter()
                .map(|neg_gradient| neg_gradient.abs())
                .sum::<f64>();
        if error < CANCELLING * self.tolerance_unit() { 0.0 } else { f64::EPSILON * error }
    }

    /// The duality gap, with the negative gradient as the dual point. For a concave penalty it is that
    /// of its tangent, which is 0 at a stationary point.
    fn gap(&self, objective: &Objective<'_>) -> f64 {
        let unit = self.tolerance_unit();
        objective.penalty.gap(&self.working, &self.coef, &self.working_correlations, unit)
    }

    fn choose_working_set(&mut self, objective: &Objective<'_>) {
        let candidates = &self.screen.candidates;
        objective.design.correlate(
            candidates,
            &self.expansion.neg_gradient,
            &mut self.candidate_correlations,
        );
        self.step.held().iter().for_each(|&j| self.correlations[j] = f64::NAN);
        candidates
            .iter()
            .zip(&self.candidate_correlations)
            .for_each(|(&j, &neg_gradient)| self.correlations[j] = neg_gradient);
        objective.penalty.as_lasso(candidates, &self.coef, &mut self.candidate_correlations);
        self.screen.working_set(
            objective,
            &self.coef,
            &self.candidate_correlations,
            &mut self.working,
        );
        self.working_correlations.clear();
        self.working_correlations.extend(self.working.iter().map(|&j| self.correlations[j]));
        objective.penalty.as_lasso(&self.working, &self.coef, &mut self.working_correlations);
    }

    fn take_step(
        &mut self,
        objective: &Objective<'_>,
        stopping: Stopping,
        steps: usize,
        control: &Control,
    ) -> Result<StepResult> {
        let convex = objective.loss.is_convex();
        let floors = if convex { CONVEX_FLOORS } else { BOUNDED_FLOORS };
        let tolerance_unit = if convex { self.tolerance_unit() } else { self.point.objective };
        let negligible = if convex { 1e-22 } else { stopping.tol } * tolerance_unit
            + objective.loss.resolution()
            + self.cancellation(objective);
        let rough = stopping.tol > 1e-7 || objective.loss.has_steady_curvature();
        let costly = self.working.len() > costly_size(objective.design.rows());
        let rugged = costly && !convex && !objective.loss.has_steady_curvature();
        let damped = rugged && (stopping.casual || !self.valley.newton_is_due());
        let inexact = costly && (stopping.casual || stopping.tol >= LOOSE);
        let first = self.level.max(usize::from(damped)).min(floors.len() - 1);
        let mut predicted = f64::INFINITY;
        for (level, &floor) in floors.iter().enumerate().skip(first) {
            let mut iterate = Iterate {
                coef: &self.coef,
                expansion: &self.expansion,
                scale: self.point.value.scale,
                correlations: &mut self.correlations,
                working: &self.working,
            };
            let crawling = convex && floor.is_none() && steps >= CRAWLING;
            let slack = match (crawling, rough || (rugged && level > 0)) {
                (true, _) => 0.0,
                (_, true) => 0.25,
                _ => 0.01,
            };
            let damping = Damping { floor, slack, inexact };
            let Some(gain) = self.step.find(objective, &mut iterate, damping, control)? else {
                if rugged {
                    self.valley.newton_failed();
                }
                continue;
            };
            predicted = gain.abs();
            let length = if gain > -1e-15 * tolerance_unit {
                self.line.run(objective, &self.step, &self.point, predicted)
            } else {
                None
            };
            // A damped step understates how far the minimum is.
            let small = predicted <= negligible * if level == 0 || convex { 1.0 } else { 0.1 };
            // On a path, steps under a steady curvature shrink evenly, so the next need not be taken
            // to know that it would be small.
            let even =
                level == 0 && objective.loss.has_steady_curvature() && objective.penalty.applies();
            let small =
                small || (even && CAUTION * predicted * predicted <= negligible * self.last_gain);
            self.last_gain = predicted;
            match length {
                Some(length) => {
                    if rugged {
                        self.valley.leave(&self.coef);
                    }
                    self.accept(objective);
                    if rugged && level > 0 && !small {
                        self.coast(objective);
                    }
                    self.level = if length >= 1.0 {
                        level.saturating_sub(1)
                    } else {
                        level + usize::from(length < 0.15)
                    };
                    let done = small && (length >= 1.0 || predicted <= 1e-2 * negligible);
                    let lost = convex || predicted <= 1e-3 * objective.loss.resolution();
                    let settled = if lost { StepResult::Exhausted } else { StepResult::Settled };
                    return Ok(if done { settled } else { StepResult::Moved });
                }
                None if small => break,
                None => {}
            }
        }
        let rounding = 1e-11 * self.point.objective + 1e-24;
        Ok(if predicted <= negligible.max(rounding) {
            StepResult::Exhausted
        } else {
            StepResult::Stuck
        })
    }

    fn coast(&mut self, objective: &Objective<'_>) {
        let mut successes = 0;
        while let Some((earlier, reach)) = self.valley.way() {
            let way = (earlier, &self.coef[..]);
            if successes == 3 || !self.line.coast(objective, &self.step, &self.point, way, reach) {
                return self.valley.adapt(successes);
            }
            self.accept(objective);
            successes += 1;
        }
    }

    fn accept(&mut self, objective: &Objective<'_>) {
        std::mem::swap(&mut self.point, &mut self.line.point);
        self.support.clear();
        for (&j, &coef) in self.step.columns.iter().zip(&self.line.coefs) {
            let before = std::mem::replace(&mut self.coef[j], coef);
            if coef != 0.0 {
                self.support.push(j);
                if before == 0.0 && !self.screen.candidates.contains(&j) {
                    self.screen.candidates.push(j);
                    objective.penalty.complete(&mut self.screen.candidates);
                }
            }
        }
    }

    fn solution(&mut self, steps: usize, converged: bool) -> Solution {
        self.support.sort_unstable();
        let objective = self.point.objective;
        Solution {
            columns: self.support.clone(),
            coefs: self.support.iter().map(|&j| self.coef[j]).collect(),
            objective: if objective.is_nan() { f64::INFINITY } else { objective },
            scale: self.point.value.scale,
            steps,
            converged,
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum StepResult {
    Moved,
    /// The step gained less than the tolerance.
    Settled,
    /// What is left to gain is lost in rounding.
    Exhausted,
    /// No step lowers the objective, although one should.
    Stuck,
}
