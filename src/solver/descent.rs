//! Descent to a local minimum. One `Descent` keeps its work space from one call to the next, so
//! following a minimum along the path reuses its Gram matrix and its list of candidates.

use serde::{Deserialize, Serialize};

use super::line_search::{LineSearch, Point};
use super::screen::Screen;
use super::step::{Damping, Origin, Step};
use super::{Expansion, Objective};
use crate::control::Control;
use crate::error::Result;
use crate::linalg::Design;

/// The floors on the curvature that a descent falls back on, from none to plain reweighting.
const CONVEX_FLOORS: &[Option<f64>] = &[None, Some(1e-3), Some(1e-2), Some(0.1), Some(1.0)];

const BOUNDED_FLOORS: &[Option<f64>] = &[None, Some(0.05), Some(1.0)];

/// A descent gives up if this many more steps like its last would not reach the cutoff.
const HOPE: f64 = 10.0;

/// A penalty below this is too close to the rounding error of the pull to bound the gap with.
const NEGLIGIBLE_PENALTY: f64 = 1e-5;

/// Terms this many times larger than the residuals mostly cancel.
const CANCELLING: f64 = 1e3;

/// After this many steps, Newton's method is being held back by the slack in its Hessian, which can
/// be all the curvature that a nearly saturated fit has in some direction.
const CRAWLING: usize = 20;

/// When to stop.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Goal {
    /// As a share of the objective: the duality gap of a convex loss, else a step's gain.
    pub tol: f64,
    pub max_steps: usize,
    /// Give up once the objective is unlikely to fall below this.
    pub cutoff: f64,
    /// Whether to find out if the last step allowed has reached a minimum.
    pub judge_last: bool,
}

impl Goal {
    pub const fn new(tol: f64, max_steps: usize) -> Self {
        Self { tol, max_steps, cutoff: f64::INFINITY, judge_last: true }
    }

    /// For a start, of which nobody asks whether it has converged.
    pub const fn start(tol: f64, max_steps: usize) -> Self {
        Self { judge_last: false, ..Self::new(tol, max_steps) }
    }
}

/// Sparse coefficients, and how they came about.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Solution {
    /// Ascending.
    pub columns: Vec<usize>,
    pub coefs: Vec<f64>,
    pub objective: f64,
    pub scale: f64,
    pub steps: usize,
    pub converged: bool,
}

impl Solution {
    pub fn from_dense(coefs: impl IntoIterator<Item = f64>) -> Self {
        let (columns, coefs) = coefs.into_iter().enumerate().filter(|entry| entry.1 != 0.0).unzip();
        Self { columns, coefs, ..Self::default() }
    }

    pub fn dense(&self, columns: usize) -> Vec<f64> {
        let mut dense = vec![0.0; columns];
        self.columns.iter().zip(&self.coefs).for_each(|(&j, &coef)| dense[j] = coef);
        dense
    }

    /// Lists a column even if its coefficient is 0, as an intercept's can be by chance.
    pub fn include(&mut self, column: usize) {
        if let Err(position) = self.columns.binary_search(&column) {
            self.columns.insert(position, column);
            self.coefs.insert(position, 0.0);
        }
    }

    pub fn fit(&self, design: &Design) -> Vec<f64> {
        let mut fit = vec![0.0; design.rows()];
        design.accumulate(&self.columns, &self.coefs, &mut fit);
        fit
    }

    /// The value of an objective here, with the scale updated to match.
    pub fn assess(&mut self, objective: &Objective<'_>) -> f64 {
        let fit = self.fit(objective.design);
        let value = objective.loss.value(objective.rows, &fit, self.scale, &mut Vec::new());
        self.scale = value.scale;
        self.objective =
            value.loss + objective.weigh(objective.penalty.value(&self.columns, &self.coefs));
        self.objective
    }
}

#[derive(Clone)]
pub(crate) struct Descent {
    coef: Vec<f64>,
    /// Every nonzero coefficient is among these.
    support: Vec<usize>,
    point: Point,
    expansion: Expansion,
    screen: Screen,
    /// `X' pull` by column; NaN where it has not been computed at this point.
    pulls: Vec<f64>,
    candidate_pulls: Vec<f64>,
    working: Vec<usize>,
    step: Step,
    line: LineSearch,
    /// How damped the next step is.
    level: usize,
}

impl Descent {
    pub fn new(design: &Design, start: &Solution) -> Self {
        let mut descent = Self {
            coef: vec![0.0; design.columns()],
            support: Vec::new(),
            point: Point::default(),
            expansion: Expansion::default(),
            screen: Screen::default(),
            pulls: vec![f64::NAN; design.columns()],
            candidate_pulls: Vec::new(),
            working: Vec::new(),
            step: Step::new(design),
            line: LineSearch::default(),
            level: 0,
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
    pub fn distrust(&mut self) {
        self.level = 1;
        self.screen.candidates.clear();
    }

    pub fn fit(&self) -> &[f64] {
        &self.point.fit
    }

    pub fn minimize(
        &mut self,
        objective: &Objective<'_>,
        goal: Goal,
        control: &Control,
    ) -> Result<Solution> {
        let (loss, rows) = (objective.loss, objective.rows);
        self.point.value =
            loss.value(rows, &self.point.fit, self.point.value.scale, &mut self.line.scratch);
        let penalty = self.support.iter().map(|&j| objective.penalty.term(j, self.coef[j])).sum();
        self.point.objective = self.point.value.loss + objective.weigh(penalty);
        let (mut steps, mut converged, mut last) = (0, false, Outcome::Moved);
        let mut work_since_screening =
            if self.screen.candidates.is_empty() { usize::MAX } else { 0 };
        while self.point.objective.is_finite() {
            control.check()?;
            loss.expand(rows, &self.point.fit, self.point.value.scale, &mut self.expansion);
            let stale = work_since_screening > 2 * self.screen.cost;
            if !stale {
                self.choose_working_set(objective);
            }
            if stale || self.is_minimum(objective, goal, last) {
                if self.screen.refresh(objective, &self.coef, &self.expansion.pull) || stale {
                    self.choose_working_set(objective);
                }
                work_since_screening = 0;
                converged = self.is_minimum(objective, goal, last);
            }
            if converged || last == Outcome::Stuck || steps >= goal.max_steps {
                break;
            }
            steps += 1;
            work_since_screening += objective.design.rows() * (self.working.len().pow(2) / 8 + 200);
            let before = self.point.objective;
            last = match (last, self.take_step(objective, goal, steps, control)?) {
                (Outcome::Exhausted, Outcome::Exhausted) => Outcome::Stuck,
                (_, outcome) => outcome,
            };
            let hope = self.point.objective - HOPE * (before - self.point.objective);
            if (steps >= 3 && hope > goal.cutoff) || (steps >= goal.max_steps && !goal.judge_last) {
                break;
            }
        }
        Ok(self.solution(steps, converged))
    }

    /// Judged on the candidates: by the duality gap if the loss is convex, and otherwise by the
    /// last step and the pull on coefficients at 0.
    fn is_minimum(&self, objective: &Objective<'_>, goal: Goal, last: Outcome) -> bool {
        if objective.loss.is_convex() {
            let rounding = if last == Outcome::Moved { 1e-14 } else { 1e-10 };
            let cancelling = last == Outcome::Exhausted && self.cancellation(objective) > 0.0;
            return cancelling || self.gap(objective) <= goal.tol * self.yardstick() + rounding;
        }
        let waiting =
            self.working.iter().filter(|&&j| self.coef[j] == 0.0 && objective.l1(j) > 0.0);
        // Below the rounding error of the pull, a threshold decides nothing.
        let excess = |&j: &usize| (self.pulls[j].abs() - 1e-13) / objective.l1(j) - 1.0;
        let patient = || waiting.map(excess).all(|excess| excess <= 100.0 * goal.tol);
        last == Outcome::Exhausted || (last == Outcome::Settled && patient())
    }

    /// What the tolerance of a convex loss is relative to. The response has unit scale, so an
    /// objective above 1 is the doing of outliers, which must not loosen it.
    fn yardstick(&self) -> f64 {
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
        // The pulls of a convex loss sum to about 1 at most, which spares most calls the pass.
        if terms < CANCELLING * self.yardstick() {
            return 0.0;
        }
        let error = terms * self.expansion.pull.iter().map(|pull| pull.abs()).sum::<f64>();
        if error < CANCELLING * self.yardstick() { 0.0 } else { f64::EPSILON * error }
    }

    /// The duality gap, with the pull as the dual point.
    fn gap(&self, objective: &Objective<'_>) -> f64 {
        let (mut gap, mut overshoot) = (0.0, 0.0_f64);
        for &j in &self.working {
            let (coef, pull, l1, l2) =
                (self.coef[j], self.pulls[j], objective.l1(j), objective.l2(j));
            let excess = (pull.abs() - l1).max(0.0);
            let slack = objective.weigh(objective.penalty.term(j, coef)) - coef * pull;
            if l2 > NEGLIGIBLE_PENALTY {
                gap += slack + excess * excess / (2.0 * l2);
            } else if l1 > NEGLIGIBLE_PENALTY {
                // The optimum's penalty is at most the objective, which bounds what an excess hides.
                overshoot = overshoot.max(((pull - l2 * coef).abs() - l1) / l1);
                gap += (pull - l1 * coef.signum() - l2 * coef).abs() * coef.abs();
            } else {
                // No penalty bounds the optimum, so it is taken to be within a unit of twice `coef`.
                let violation = if coef == 0.0 {
                    excess
                } else {
                    (pull - l1 * coef.signum() - l2 * coef).abs()
                };
                gap += violation * (1.0 + coef.abs());
            }
        }
        gap + overshoot * self.yardstick()
    }

    fn choose_working_set(&mut self, objective: &Objective<'_>) {
        let candidates = &self.screen.candidates;
        objective.design.correlate(candidates, &self.expansion.pull, &mut self.candidate_pulls);
        self.step.held().iter().for_each(|&j| self.pulls[j] = f64::NAN);
        candidates.iter().zip(&self.candidate_pulls).for_each(|(&j, &pull)| self.pulls[j] = pull);
        self.screen.working_set(objective, &self.coef, &self.candidate_pulls, &mut self.working);
    }

    fn take_step(
        &mut self,
        objective: &Objective<'_>,
        goal: Goal,
        steps: usize,
        control: &Control,
    ) -> Result<Outcome> {
        let convex = objective.loss.is_convex();
        let floors = if convex { CONVEX_FLOORS } else { BOUNDED_FLOORS };
        let yardstick = if convex { self.yardstick() } else { self.point.objective };
        let negligible = if convex { 1e-22 } else { goal.tol } * yardstick
            + 1e-30
            + self.cancellation(objective);
        let slack = if goal.tol > 1e-7 { 0.25 } else { 0.01 };
        let mut predicted = f64::INFINITY;
        for (level, &floor) in floors.iter().enumerate().skip(self.level.min(floors.len() - 1)) {
            let mut origin = Origin {
                coef: &self.coef,
                expansion: &self.expansion,
                scale: self.point.value.scale,
                pulls: &mut self.pulls,
                working: &self.working,
            };
            let crawling = convex && floor.is_none() && steps >= CRAWLING;
            let damping = Damping { floor, slack: if crawling { 0.0 } else { slack } };
            let Some(gain) = self.step.find(objective, &mut origin, damping, control)? else {
                continue;
            };
            predicted = gain.abs();
            let length = if gain > -1e-15 * yardstick {
                self.line.run(objective, &self.step, &self.point, predicted)
            } else {
                None
            };
            // A damped step understates how far the minimum is.
            let small = predicted <= negligible * if level == 0 || convex { 1.0 } else { 0.1 };
            match length {
                Some(length) => {
                    self.accept();
                    self.level = if length >= 1.0 {
                        level.saturating_sub(1)
                    } else {
                        level + usize::from(length < 0.15)
                    };
                    let done = small && (length >= 1.0 || predicted <= 1e-2 * negligible);
                    let settled = if convex { Outcome::Exhausted } else { Outcome::Settled };
                    return Ok(if done { settled } else { Outcome::Moved });
                }
                None if small => break,
                None => {}
            }
        }
        let rounding = 1e-11 * self.point.objective + 1e-24;
        Ok(if predicted <= negligible.max(rounding) { Outcome::Exhausted } else { Outcome::Stuck })
    }

    fn accept(&mut self) {
        std::mem::swap(&mut self.point, &mut self.line.point);
        self.support.clear();
        for (&j, &coef) in self.step.columns.iter().zip(&self.line.coefs) {
            let before = std::mem::replace(&mut self.coef[j], coef);
            if coef != 0.0 {
                self.support.push(j);
                if before == 0.0 && !self.screen.candidates.contains(&j) {
                    self.screen.candidates.push(j);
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
enum Outcome {
    Moved,
    /// The step gained less than the tolerance.
    Settled,
    /// What is left to gain is lost in rounding.
    Exhausted,
    /// No step lowers the objective, although one should.
    Stuck,
}
