//! One proximal Newton step: the quadratic model of the objective, and its minimum.

use super::quadratic::Quadratic;
use super::{Coupling, Expansion, Objective, coordinate};
use crate::control::Control;
use crate::error::Result;
use crate::linalg::{Design, Gram, dot, sum};
use crate::simd::vectorized;

/// The largest working set whose Gram matrix is ever formed.
pub(crate) const MAX_GRAM: usize = 1500;
/// Above this size coordinate descent on the rows is tried first.
const CHEAP_GRAM: usize = 400;

/// The point that a step starts from.
pub(super) struct Origin<'a> {
    pub coef: &'a [f64],
    pub expansion: &'a Expansion,
    pub scale: f64,
    /// `X' pull`, valid on the working set.
    pub pulls: &'a mut [f64],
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
    scratch: Vec<f64>,
    products: Vec<f64>,
    rows_crawl: bool,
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
            scratch: Vec::new(),
            products: Vec::new(),
            rows_crawl: false,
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
        origin: &mut Origin<'_>,
        damping: Damping,
        control: &Control,
    ) -> Result<Option<f64>> {
        let (local, size) = (origin.expansion, origin.working.len());
        let on_rows = size > MAX_GRAM || (size > CHEAP_GRAM && !self.rows_crawl);
        self.weights.clear();
        match damping.floor.or(on_rows.then_some(0.1)) {
            None => self.weights.extend(&local.curvature),
            Some(floor) => {
                let rows = local.curvature.iter().zip(&local.surrogate);
                self.weights.extend(rows.map(|(curvature, weight)| curvature.max(floor * weight)));
            }
        }
        if on_rows {
            self.columns.clear();
            self.columns.extend(origin.working);
            self.from.clear();
            self.from.extend(self.columns.iter().map(|&j| origin.coef[j]));
            self.weights.iter_mut().for_each(|weight| *weight *= local.factor);
            self.to.clone_from(&self.from);
            let rows = (&self.weights[..], &local.pull[..]);
            self.rows_crawl =
                !coordinate::descend(objective, &self.columns, rows, &mut self.to, control)?;
        } else if !self.solve_from_gram(objective, origin, damping) {
            return Ok(None);
        }
        let moves = self.columns.iter().zip(self.from.iter().zip(&self.to));
        let gain = |(&j, (&from, &to)): (&usize, (&f64, &f64))| {
            let relief = objective.penalty.term(j, from) - objective.penalty.term(j, to);
            origin.pulls[j] * (to - from) + objective.weigh(relief)
        };
        Ok(Some(moves.map(gain).sum::<f64>()).filter(|gain| gain.is_finite()))
    }

    fn solve_from_gram(
        &mut self,
        objective: &Objective<'_>,
        origin: &mut Origin<'_>,
        damping: Damping,
    ) -> bool {
        let (x, local) = (objective.design, origin.expansion);
        self.gram.update(x, origin.working, &self.weights, &local.surrogate, damping.slack);
        self.columns.clear();
        self.columns.extend(self.gram.columns());
        self.from.clear();
        self.from.extend(self.columns.iter().map(|&j| origin.coef[j]));
        // The Gram matrix may hold columns from earlier steps, which may as well take part.
        for &j in &self.columns {
            if origin.pulls[j].is_nan() {
                origin.pulls[j] = dot(x.column(j), &local.pull);
            }
        }
        let k = self.columns.len();
        self.model.start.clone_from(&self.from);
        self.model.l1.clear();
        self.model.l1.extend(self.columns.iter().map(|&j| objective.l1(j)));
        self.model.gradient.clear();
        self.model.gradient.extend(self.columns.iter().map(|&j| origin.pulls[j]));
        self.assemble_hessian(x, origin);
        for (slot, &j) in self.columns.iter().enumerate() {
            let ridge = if objective.alpha.is_finite() { objective.l2(j) } else { 0.0 };
            self.model.gradient[slot] = ridge * self.from[slot] - origin.pulls[j];
            self.model.hessian[slot * k + slot] += ridge;
        }
        // A little on the diagonal makes a singular model solvable and leaves its fixed points.
        let least = 1e-15 * local.factor * sum(&local.surrogate) + 1e-200;
        let last_resort = damping.floor == Some(1.0);
        for &jitter in &[1e-12, 1e-8, 1e-4][..if last_resort { 3 } else { 1 }] {
            for diagonal in self.model.hessian.iter_mut().step_by(k + 1) {
                *diagonal += jitter * diagonal.abs() + least;
            }
            let sweeps =
                if k > knob!("SWEEPK", 64.0) as usize && k < x.rows() / 3 { 30 } else { 0 };
            if self.model.solve(sweeps) {
                self.to.clone_from(&self.model.solution);
                return true;
            }
        }
        false
    }

    /// The Hessian is `factor * G + a b' + b a'`, where the rank-two part comes from the scale.
    /// With `u` the standardized residuals and `D` the curvature, it is the Gram matrix of the
    /// rows `x_i - u_i a`, plus `a a'` for an M-scale.
    fn assemble_hessian(&mut self, x: &Design, origin: &Origin<'_>) {
        let (local, k) = (origin.expansion, self.columns.len());
        let (a, b) = (&mut self.scratch, &mut self.products);
        let mut spread = 0.0;
        if local.coupling != Coupling::None {
            a.clear();
            a.extend(self.gram.weights().iter().zip(&local.standardized).map(|(d, u)| d * u));
            spread = dot(a, &local.standardized);
            x.correlate(&self.columns, a, b);
        }
        a.clear();
        match local.coupling {
            Coupling::Constrained => {
                a.extend(self.model.gradient.iter().map(|pull| pull / origin.scale));
                let square = (local.factor * spread + 1.0) / 2.0;
                b.iter_mut().zip(a.iter()).for_each(|(b, a)| *b = square * a - local.factor * *b);
            }
            Coupling::Profiled if spread > 0.0 => {
                a.extend(b.iter().map(|b| -local.factor * b / (2.0 * spread)));
            }
            _ => {
                a.resize(k, 0.0);
                b.clone_from(a);
            }
        }
        self.model.hessian.resize(k * k, 0.0);
        let (hessian, gram, factor) = (&mut self.model.hessian, &self.gram, local.factor);
        vectorized(
            #[inline(always)]
            || {
                for (j, column) in hessian.chunks_exact_mut(k.max(1)).enumerate() {
                    let (a_j, b_j) = (a[j], b[j]);
                    let terms = gram.column(j).iter().zip(a.iter().zip(b.iter()));
                    for (entry, (g, (a, b))) in column.iter_mut().zip(terms) {
                        *entry = factor * g + (a * b_j + b * a_j);
                    }
                }
            },
        );
    }
}
