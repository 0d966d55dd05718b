//! One proximal Newton step: the quadratic model of the objective, and its minimum.

use super::quadratic::{Hessian, Quadratic};
use super::{Coupling, Expansion, Objective, coordinate, dual};
use crate::control::Control;
use crate::error::Result;
use crate::linalg::{Design, Gram, dot};

/// The largest working set whose Gram matrix is ever formed.
pub(crate) const MAX_GRAM: usize = 1500;
/// Above this size coordinate descent on the rows is tried first.
const CHEAP_GRAM: usize = 400;

/// The point that a step starts from.
pub(super) struct Iterate<'a> {
    pub coef: &'a [f64],
    pub expansion: &'a Expansion,
    pub scale: f64,
    /// `X' neg_gradient`, valid on the working set.
    pub correlations: &'a mut [f64],
    pub working: &'a [usize],
}

/// How far the model departs from Newton's.
#[derive(Clone, Copy)]
pub(super) struct Damping {
    /// Each row's curvature is at least this share of its surrogate weight. `None` is Newton's
    /// method, and 1 is iterative reweighting.
    pub floor: Option<f64>,
    /// The relative error allowed in each row's curvature.
    pub slack: f64,
}

#[derive(Clone)]
pub(super) struct Step {
    /// The columns that move, their coefficients before, and after a full step.
    pub columns: Vec<usize>,
    pub from: Vec<f64>,
    pub to: Vec<f64>,
    gram: Gram,
    model: Quadratic,
    weights: Vec<f64>,
    /// Which methods let the last step down.
    rows_crawl: bool,
    dual_failed: bool,
}

impl Step {
    pub fn new(design: &Design) -> Self {
        Self {
            columns: Vec::new(),
            from: Vec::new(),
            to: Vec::new(),
            gram: Gram::new(design),
            model: Quadratic::default(),
            weights: Vec::new(),
            rows_crawl: false,
            dual_failed: false,
        }
    }

    /// Columns that may join the next step without being in its working set.
    pub fn held(&self) -> &[usize] {
        self.gram.columns()
    }

    /// Finds the step, and returns the decrease that the gradient predicts for it. `None` if the
    /// model needs more damping.
    pub fn find(
        &mut self,
        objective: &Objective<'_>,
        iterate: &mut Iterate<'_>,
        damping: Damping,
        control: &Control,
    ) -> Result<Option<f64>> {
        let (local, size) = (iterate.expansion, iterate.working.len());
        let n = objective.design.rows();
        let ridged =
            |&j: &usize| objective.penalty.curvature(j) > 0.0 || objective.penalty.is_free(j);
        let wide = size > 2 * n + 64
            && n <= MAX_GRAM
            && iterate.working.iter().all(ridged)
            && !self.dual_failed;
        let lasting = objective.loss.has_steady_curvature();
        let on_rows =
            wide || size > MAX_GRAM || (size > CHEAP_GRAM && !self.rows_crawl && !lasting);
        self.weights.clear();
        match damping.floor.or(on_rows.then_some(if objective.loss.is_convex() {
            0.0
        } else {
            0.1
        })) {
            None => self.weights.extend(&local.curvature),
            Some(floor) => {
                let rows = local.curvature.iter().zip(&local.surrogate);
                self.weights.extend(rows.map(|(curvature, weight)| curvature.max(floor * weight)));
            }
        }
        if on_rows {
            self.columns.clear();
            self.columns.extend(iterate.working);
            self.from.clear();
            self.from.extend(self.columns.iter().map(|&j| iterate.coef[j]));
            self.weights.iter_mut().for_each(|weight| *weight *= local.factor);
            self.to.clone_from(&self.from);
            let rows = (&self.weights[..], &local.neg_gradient[..]);
            self.dual_failed =
                wide && !dual::solve(objective, &self.columns, rows, &mut self.to, control)?;
            if !wide || self.dual_failed {
                self.rows_crawl =
                    !coordinate::descend(objective, &self.columns, rows, &mut self.to, control)?;
            }
        } else if !self.solve_from_gram(objective, iterate, damping) {
            return Ok(None);
        }
        let moves = self.columns.iter().zip(self.from.iter().zip(&self.to));
        let gain = |(&j, (&from, &to)): (&usize, (&f64, &f64))| {
            iterate.correlations[j] * (to - from) + objective.penalty.decrease(j, from, to)
        };
        Ok(Some(moves.map(gain).sum::<f64>()).filter(|gain| gain.is_finite()))
    }

    fn solve_from_gram(
        &mut self,
        objective: &Objective<'_>,
        iterate: &mut Iterate<'_>,
        damping: Damping,
    ) -> bool {
        let (x, local) = (objective.design, iterate.expansion);
        self.gram.update(x, iterate.working, &self.weights, &local.surrogate, damping.slack);
        self.gram.put_first(|j| objective.penalty.is_active(j, iterate.coef[j]));
        self.columns.clear();
        self.columns.extend(self.gram.columns());
        self.from.clear();
        self.from.extend(self.columns.iter().map(|&j| iterate.coef[j]));
        // The Gram matrix may hold columns from earlier steps, which may as well take part.
        for &j in &self.columns {
            if iterate.correlations[j].is_nan() {
                iterate.correlations[j] = dot(x.column(j), &local.neg_gradient);
            }
        }
        self.model.l1.clear();
        self.model.l1.extend(self.columns.iter().map(|&j| objective.penalty.threshold(j)));
        self.couple(x, iterate);
        // A trace of curvature keeps a column that no weighted row touches solvable.
        let least =
            1e-15 * local.factor * dot(&local.surrogate, &objective.rows.weight) * x.rows() as f64
                + 1e-200;
        let Quadratic { hessian, gradient, .. } = &mut self.model;
        gradient.clear();
        hessian.ridge.clear();
        for (&j, from) in self.columns.iter().zip(&self.from) {
            // An infinite penalty holds its coefficient by the threshold alone.
            let ridge = Some(objective.penalty.curvature(j))
                .filter(|ridge| ridge.is_finite())
                .unwrap_or(0.0);
            gradient.push(ridge * from - iterate.correlations[j]);
            hessian.ridge.push(ridge + least);
        }
        let convex = damping.floor.is_some() || objective.loss.is_convex();
        let solution = self.model.solve(self.gram.matrix(), &self.from, convex);
        solution.map(|solution| solution.clone_into(&mut self.to)).is_some()
    }

    /// The part of the Hessian that comes from the scale. With `u` the standardized residuals, the
    /// whole is the weighted Gram matrix of the rows `x_i - u_i a`, plus `a a'` for an M-scale.
    fn couple(&mut self, x: &Design, iterate: &Iterate<'_>) {
        let (local, Hessian { factor, a, b, .. }) = (iterate.expansion, &mut self.model.hessian);
        *factor = local.factor;
        let mut spread = 0.0;
        if local.coupling != Coupling::None {
            self.weights.clear();
            self.weights
                .extend(self.gram.weights().iter().zip(&local.standardized).map(|(d, u)| d * u));
            spread = dot(&self.weights, &local.standardized);
            x.correlate(&self.columns, &self.weights, b);
        }
        a.clear();
        match local.coupling {
            Coupling::Constrained => {
                a.extend(self.columns.iter().map(|&j| iterate.correlations[j] / iterate.scale));
                let square = (local.factor * spread + 1.0) / 2.0;
                b.iter_mut().zip(a.iter()).for_each(|(b, a)| *b = square * a - local.factor * *b);
            }
            Coupling::Profiled if spread > 0.0 => {
                a.extend(b.iter().map(|b| -local.factor * b / (2.0 * spread)));
            }
            _ => {
                a.resize(self.columns.len(), 0.0);
                b.clone_from(a);
            }
        }
    }
}
