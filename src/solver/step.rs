//! One proximal Newton step: the quadratic model of the objective, and its minimum.

use super::grouped::{Dense, OnRows};
use super::quadratic::Quadratic;
use super::{Expansion, Objective, Tangent, conjugate, coordinate, dual, grouped};
use crate::control::Control;
use crate::error::Result;
use crate::linalg::{Design, Gram, dot};

/// The largest working set whose Gram matrix is ever formed.
pub(crate) const MAX_GRAM: usize = 1500;
/// Above this size, and that of the rows, coordinate descent on the rows is tried first.
const CHEAP_GRAM: usize = 400;
/// From this size on, conjugate gradients can beat the Gram matrix.
const CONJUGATE: usize = 200;
/// The multiplications, and the least coefficients, of a costly step.
const COSTLY: (f64, f64) = (1e7, 50.0);

/// The number of coefficients `k` above which a step, at about `rows * k^2`, counts as costly.
pub(crate) fn costly_size(rows: usize) -> usize {
    (COSTLY.0 / rows as f64).sqrt().max(COSTLY.1) as usize
}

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
    /// Whether the model need only be minimized roughly.
    pub inexact: bool,
}

#[derive(Clone)]
pub(super) struct Step {
    /// The columns that move, their coefficients before, and after a full step.
    pub columns: Vec<usize>,
    pub from: Vec<f64>,
    pub to: Vec<f64>,
    /// The penalty on those columns.
    pub tangent: Tangent,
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
            tangent: Tangent::default(),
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
        let in_groups = objective.penalty.has_groups();
        let wide = size > 2 * n + 64
            && n <= MAX_GRAM
            && (in_groups || (iterate.working.iter().all(ridged) && !self.dual_failed));
        let lasting = objective.loss.has_steady_curvature() || in_groups;
        let conjugate = damping.inexact
            && size >= CONJUGATE
            && !(wide || self.rows_crawl)
            && iterate.working.iter().all(|&j| objective.penalty.threshold(j) == 0.0);
        let cheaper = size > CHEAP_GRAM.max(n) && !self.rows_crawl && !lasting;
        let on_rows = wide || conjugate || cheaper || size > MAX_GRAM;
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
            self.start(objective, iterate);
            if conjugate {
                self.model.hessian.couple(objective.design, &self.columns, &self.weights, iterate);
            }
            self.weights.iter_mut().for_each(|weight| *weight *= local.factor);
            self.solve_on_rows(objective.design, &local.neg_gradient, (wide, conjugate), control)?;
            if conjugate && self.rows_crawl && size <= MAX_GRAM {
                return self.find(objective, iterate, damping, control);
            }
        } else if !self.solve_from_gram(objective, iterate, damping, control)? {
            return Ok(None);
        }
        let moves = self.columns.iter().zip(self.from.iter().zip(&self.to));
        let pull: f64 = moves.map(|(&j, (from, to))| iterate.correlations[j] * (to - from)).sum();
        Ok(Some(pull + self.tangent.decrease(&self.from, &self.to)).filter(|gain| gain.is_finite()))
    }

    /// Takes the coefficients and the penalty of the step's columns.
    fn start(&mut self, objective: &Objective<'_>, iterate: &Iterate<'_>) {
        self.from.clear();
        self.from.extend(self.columns.iter().map(|&j| iterate.coef[j]));
        self.to.clone_from(&self.from);
        objective.penalty.tangent(&self.columns, &self.from, &mut self.tangent);
    }

    fn solve_on_rows(
        &mut self,
        design: &Design,
        neg_gradient: &[f64],
        (wide, conjugate): (bool, bool),
        control: &Control,
    ) -> Result<()> {
        let (columns, weights, tangent) = (&self.columns[..], &self.weights[..], &self.tangent);
        let mut rows = OnRows { design, columns, weights, neg_gradient: neg_gradient.to_vec() };
        if !tangent.blocks.is_empty() {
            return grouped::solve((&mut rows, true), tangent, &mut self.to, control).map(drop);
        }
        if conjugate {
            let hessian = &mut self.model.hessian;
            hessian.ridge.clone_from(&tangent.ridge);
            self.rows_crawl = !conjugate::descend(rows, hessian, &mut self.to, control)?;
            return Ok(());
        }
        self.dual_failed = wide && !dual::solve(&rows, tangent, &mut self.to, control)?;
        if !wide || self.dual_failed {
            self.rows_crawl = !coordinate::descend(rows, tangent, &mut self.to, control)?;
        }
        Ok(())
    }

    fn solve_from_gram(
        &mut self,
        objective: &Objective<'_>,
        iterate: &mut Iterate<'_>,
        damping: Damping,
        control: &Control,
    ) -> Result<bool> {
        let (x, local) = (objective.design, iterate.expansion);
        self.gram.update(x, iterate.working, &self.weights, &local.surrogate, damping.slack);
        self.gram.put_first(|j| objective.penalty.is_active(j, iterate.coef[j]));
        self.columns.clear();
        self.columns.extend(self.gram.columns());
        self.start(objective, iterate);
        // The Gram matrix may hold columns from earlier steps, which may as well take part.
        for &j in &self.columns {
            if iterate.correlations[j].is_nan() {
                iterate.correlations[j] = dot(x.column(j), &local.neg_gradient);
            }
        }
        self.model.hessian.couple(x, &self.columns, self.gram.weights(), iterate);
        // A trace of curvature keeps a column that no weighted row touches solvable.
        let least =
            1e-15 * local.factor * dot(&local.surrogate, &objective.rows.weight) * x.rows() as f64
                + 1e-200;
        // Only Newton's method takes in the curvature of a concave penalty.
        let bends = if damping.floor.is_none() { &self.tangent.bends[..] } else { &[] };
        let convex = (damping.floor.is_some() || objective.loss.is_convex())
            && bends.iter().all(|&bend| bend == 0.0);
        let (hessian, tangent) = (&mut self.model.hessian, &self.tangent);
        let correlations = self.columns.iter().map(|&j| iterate.correlations[j]);
        hessian.ridge.clear();
        hessian.ridge.resize(self.columns.len(), least);
        if !tangent.blocks.is_empty() {
            let mut hessian = hessian.dense(self.gram.matrix());
            for block in tangent.blocks.iter().filter(|_| !bends.is_empty()) {
                for &b in block {
                    block.iter().for_each(|&a| hessian[(a, b)] -= bends[a] * bends[b]);
                }
            }
            let mut model = Dense { hessian, correlations: correlations.collect() };
            return grouped::solve((&mut model, convex), tangent, &mut self.to, control);
        }
        hessian.ridge.iter_mut().zip(&tangent.ridge).for_each(|(total, ridge)| *total += ridge);
        hessian.ridge.iter_mut().zip(bends).for_each(|(total, bend)| *total -= bend * bend);
        self.model.set_terms(tangent, &self.from, correlations);
        let Some(solution) = self.model.solve(self.gram.matrix(), &self.from, convex) else {
            return Ok(false);
        };
        self.to.copy_from_slice(solution);
        // Two variables can reach 0 at once, and rounding can take one of them past it.
        (0..tangent.positive.len())
            .for_each(|slot| self.to[slot] = tangent.feasible(slot, self.to[slot]));
        Ok(true)
    }
}
