//! How much of a step to take.

use super::step::Step;
use super::{Expansion, Objective, Value};
use crate::linalg::dot;

/// A fit with its loss and objective.
#[derive(Clone, Default)]
pub(super) struct Evaluation {
    pub fit: Vec<f64>,
    pub value: Value,
    pub objective: f64,
}

#[derive(Clone, Default)]
pub(super) struct LineSearch {
    /// The accepted point, and its coefficients on the step's columns.
    pub point: Evaluation,
    pub coefs: Vec<f64>,
    /// The change of the fit under a full step.
    direction: Vec<f64>,
    expansion: Expansion,
    pub scratch: Vec<f64>,
}

impl LineSearch {
    /// The length taken, or `None` if no length helps. `predicted` is the decrease that the
    /// gradient promises for a full step.
    pub fn run(
        &mut self,
        objective: &Objective<'_>,
        step: &Step,
        from: &Evaluation,
        predicted: f64,
    ) -> Option<f64> {
        self.coefs.clone_from(&step.to);
        self.evaluate_afresh(objective, step, from);
        let rounding = 1e-15 * from.objective;
        let enough = |length: f64, reached: f64| {
            reached <= from.objective - 0.05 * length * predicted + rounding
        };
        let full = enough(1.0, self.point.objective);
        // A gain too small to measure still removes rounding error from the gradient.
        if predicted < 1e-13 * from.objective.min(1.0) + 1e-28
            && self.point.objective <= from.objective + 1e3 * rounding
        {
            return Some(1.0);
        }
        if full && (predicted > 1e3 * rounding || !objective.loss.is_convex()) {
            return Some(self.extend(objective, step, from, predicted));
        }
        self.direction.clear();
        self.direction.extend(self.point.fit.iter().zip(&from.fit).map(|(to, from)| to - from));
        if objective.loss.is_convex() {
            return self.flatten(objective, step, from, predicted);
        }
        let mut length = 1.0;
        for _ in 0..12 {
            let excess = self.point.objective - from.objective + length * predicted;
            let parabola = length * predicted / (2.0 * excess);
            length *= if parabola > 0.1 { parabola.min(0.5) } else { 0.1 };
            self.move_to(length, objective, step, from);
            if enough(length, self.point.objective) {
                return Some(length);
            }
        }
        None
    }

    /// Looks for a point below `from` along the way from the coefficients `earlier` through `coef`,
    /// with no sign changed.
    pub fn coast(
        &mut self,
        objective: &Objective<'_>,
        step: &Step,
        from: &Evaluation,
        (earlier, coef): (&[f64], &[f64]),
        length: f64,
    ) -> bool {
        let moved = |(&j, &l1): (&usize, &f64)| {
            let to = coef[j] + length * (coef[j] - earlier[j]);
            if l1 == 0.0 || to * coef[j] > 0.0 { to } else { 0.0 }
        };
        self.coefs.clear();
        self.coefs.extend(step.columns.iter().zip(&step.tangent.l1).map(moved));
        self.evaluate_afresh(objective, step, from);
        self.point.objective < from.objective
    }

    fn evaluate_afresh(&mut self, objective: &Objective<'_>, step: &Step, from: &Evaluation) {
        self.point.fit.clear();
        self.point.fit.resize(from.fit.len(), 0.0);
        objective.design.accumulate(&step.columns, &self.coefs, &mut self.point.fit);
        self.evaluate(objective, step, from);
    }

    /// Goes further while the objective falls almost as fast as its tangent, as it does where
    /// the model overstates the curvature. Stops where a coefficient would change sign.
    fn extend(
        &mut self,
        objective: &Objective<'_>,
        step: &Step,
        from: &Evaluation,
        predicted: f64,
    ) -> f64 {
        let straight =
            |length: f64, reached: f64| from.objective - reached > 0.7 * length * predicted;
        if predicted < 1e-12 * from.objective || !straight(1.0, self.point.objective) {
            return 1.0;
        }
        let moves = step.tangent.l1.iter().zip(step.from.iter().zip(&step.to));
        let shrinking = moves.filter(|&(&l1, (from, to))| l1 > 0.0 && from * (to - from) < 0.0);
        let limit = shrinking.map(|(_, (from, to))| from / (from - to)).fold(64.0, f64::min);
        if limit < 1.3 {
            return 1.0;
        }
        self.direction.clear();
        self.direction.extend(self.point.fit.iter().zip(&from.fit).map(|(to, from)| to - from));
        let mut length = 1.0;
        while length < limit && straight(length, self.point.objective) {
            let (reached, longer) = (self.point.objective, (2.0 * length).min(limit));
            self.move_to(longer, objective, step, from);
            if self.point.objective >= reached || self.point.objective.is_nan() {
                self.move_to(length, objective, step, from);
                break;
            }
            length = longer;
        }
        length
    }

    /// For a convex objective, the length at which its slope is about 0. Slopes keep their
    /// precision when a gross outlier swamps the value.
    fn flatten(
        &mut self,
        objective: &Objective<'_>,
        step: &Step,
        from: &Evaluation,
        predicted: f64,
    ) -> Option<f64> {
        let (mut low, mut high) = ((0.0, -predicted), (1.0, self.slope(objective, step)));
        // Past an extreme quantile the slope is small, however far the step has overshot.
        let no_higher = high.1 <= 0.0 || self.point.objective <= from.objective * (1.0 + 1e-12);
        if high.1 <= 0.3 * predicted && no_higher {
            return Some(1.0);
        }
        for round in 0..60 {
            let secant = low.1 / (low.1 - high.1);
            let share = if low.0 == 0.0 {
                secant.clamp(0.01, 0.3)
            } else if round % 3 == 2 {
                0.5
            } else {
                secant
            };
            let length = low.0 + (high.0 - low.0) * if share.is_nan() { 0.01 } else { share };
            self.move_to(length, objective, step, from);
            let slope = self.slope(objective, step);
            let narrow = high.0 - low.0 < 0.05 * low.0;
            let lower = slope <= 0.0 || self.point.objective < from.objective;
            if lower && (slope.abs() <= 0.2 * predicted || narrow) {
                return Some(length);
            }
            if slope < 0.0 { low = (length, slope) } else { high = (length, slope) }
        }
        None
    }

    /// The slope of the loss and the step's penalty along the step, from the left.
    fn slope(&mut self, objective: &Objective<'_>, step: &Step) -> f64 {
        objective.loss.expand(
            objective.rows,
            &self.point.fit,
            self.point.value.scale,
            &mut self.expansion,
        );
        step.tangent.slope(&self.coefs, &step.from, &step.to)
            - dot(&self.expansion.neg_gradient, &self.direction)
    }

    fn move_to(&mut self, length: f64, objective: &Objective<'_>, step: &Step, from: &Evaluation) {
        for ((coef, from), to) in self.coefs.iter_mut().zip(&step.from).zip(&step.to) {
            let moved = from + length * (to - from);
            *coef = if moved.abs() > 1e-14 * from.abs() { moved } else { 0.0 };
        }
        for ((fit, from), change) in self.point.fit.iter_mut().zip(&from.fit).zip(&self.direction) {
            *fit = from + length * change;
        }
        self.evaluate(objective, step, from);
    }

    fn evaluate(&mut self, objective: &Objective<'_>, step: &Step, from: &Evaluation) {
        let point = &mut self.point;
        point.value =
            objective.loss.value(objective.rows, &point.fit, from.value.scale, &mut self.scratch);
        let terms = step.columns.iter().copied().zip(self.coefs.iter().copied());
        point.objective = point.value.loss + objective.penalty.value(terms);
    }
}
