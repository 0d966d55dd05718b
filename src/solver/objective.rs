//! What the solver minimizes, and what it needs to know about a loss.

use super::Penalty;
use crate::linalg::Design;

/// All that is known about the rows apart from their features.
#[derive(Debug, Clone, Default)]
pub(crate) struct Rows {
    /// The response on the scale where the loss compares it with the fit, or whatever else the loss
    /// of a generalized linear model keeps of it.
    pub y: Vec<f64>,
    /// Row weights, which sum to 1.
    pub weight: Vec<f64>,
    /// One entry per row of a generalized linear model, and none otherwise.
    pub glm: Vec<GlmRow>,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct GlmRow {
    /// The response before it was transformed.
    pub observed: f64,
    pub offset: f64,
    /// Multiplies the row's weight without counting in their sum.
    pub leverage_weight: f64,
    /// Which of the loss's distributions the row follows.
    pub group: usize,
}

impl Rows {
    pub fn select(&self, rows: &[usize]) -> Self {
        let mut selected = Self {
            y: rows.iter().map(|&i| self.y[i]).collect(),
            weight: rows.iter().map(|&i| self.weight[i]).collect(),
            glm: rows.iter().filter_map(|&i| self.glm.get(i).copied()).collect(),
        };
        selected.normalize();
        selected
    }

    /// The same rows, with weight 0 on those that `keep` turns down.
    pub fn masked(&self, keep: &[bool]) -> Self {
        let mut masked = self.clone();
        masked.weight.iter_mut().zip(keep).for_each(|(w, &keep)| *w *= f64::from(keep));
        masked.normalize();
        masked
    }

    pub fn normalize(&mut self) {
        let total = self.weight.iter().sum::<f64>().max(f64::MIN_POSITIVE);
        self.weight.iter_mut().for_each(|weight| *weight /= total);
    }

    pub fn residuals(&self, fit: &[f64], out: &mut Vec<f64>) {
        out.clear();
        out.extend(self.y.iter().zip(fit).map(|(y, fit)| y - fit));
    }
}

#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Value {
    pub loss: f64,
    /// The residual scale that goes with the loss, if it has one.
    pub scale: f64,
}

/// How a scale that moves with the fit enters the Hessian.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) enum Coupling {
    #[default]
    None,
    /// The loss is half the square of an M-scale.
    Constrained,
    /// The loss is minimized over the scale.
    Profiled,
}

/// A loss to second order around one fit, row by row. Row weights are included.
#[derive(Debug, Clone, Default)]
pub(crate) struct Expansion {
    /// Minus the derivative with respect to the linear predictor.
    pub neg_gradient: Vec<f64>,
    /// Times `factor`, the weights of a least-squares surrogate that is safe to step with.
    pub surrogate: Vec<f64>,
    /// Times `factor`, the second derivative at a fixed scale.
    pub curvature: Vec<f64>,
    pub factor: f64,
    pub coupling: Coupling,
    /// Residuals over the scale, where there is a coupling.
    pub standardized: Vec<f64>,
}

impl Expansion {
    /// Sets the rows from `(neg_gradient, surrogate, curvature)` as a function of the residual times
    /// `precision`, before the row's weight. `terms` must own its constants (`move`): read through
    /// a reference, they could alias the output, and the loop would not be vectorized.
    #[inline(always)]
    pub fn fill(
        &mut self,
        rows: &Rows,
        fit: &[f64],
        precision: f64,
        terms: impl Fn(f64) -> (f64, f64, f64) + Copy,
    ) {
        let n = fit.len();
        self.resize(n);
        let (y, weight) = (&rows.y[..n], &rows.weight[..n]);
        let (neg_gradient, surrogate) = (&mut self.neg_gradient[..n], &mut self.surrogate[..n]);
        let (curvature, standardized) = (&mut self.curvature[..n], &mut self.standardized[..n]);
        crate::simd::vectorized(
            #[inline(always)]
            || {
                let (terms, precision) = (terms, precision);
                for ((t, y), fit) in standardized.iter_mut().zip(y).zip(fit) {
                    *t = (y - fit) * precision;
                }
                let outputs = neg_gradient.iter_mut().zip(surrogate).zip(curvature);
                for (((neg_gradient, surrogate), curvature), (&t, &w)) in
                    outputs.zip(standardized.iter().zip(weight))
                {
                    let terms = terms(t);
                    (*neg_gradient, *surrogate, *curvature) =
                        (w * terms.0, w * terms.1, w * terms.2);
                }
            },
        );
    }

    /// Sets the rows of a generalized linear model from `[neg_gradient, surrogate, curvature]`,
    /// before their weights.
    #[inline(always)]
    pub fn fill_glm(&mut self, rows: &Rows, fit: &[f64], terms: impl Fn(&GlmRow, f64) -> [f64; 3]) {
        self.resize(fit.len());
        for (i, row) in rows.glm.iter().enumerate() {
            let share = rows.weight[i] * row.leverage_weight;
            let terms = if share > 0.0 { terms(row, fit[i]) } else { [0.0; 3] };
            [self.neg_gradient[i], self.surrogate[i], self.curvature[i]] =
                terms.map(|term| share * term);
        }
    }

    /// Of the surrogate.
    pub fn total_weight(&self) -> f64 {
        self.factor * self.surrogate.iter().sum::<f64>()
    }

    pub fn resize(&mut self, n: usize) {
        for vector in [
            &mut self.neg_gradient,
            &mut self.surrogate,
            &mut self.curvature,
            &mut self.standardized,
        ] {
            vector.resize(n, 0.0);
        }
        (self.factor, self.coupling) = (1.0, Coupling::None);
    }
}

/// A differentiable loss of the linear predictor `fit`.
pub(crate) trait Loss: Sync {
    /// `guess` is a scale from nearby, or 0. `scratch` saves an allocation.
    fn value(&self, rows: &Rows, fit: &[f64], guess: f64, scratch: &mut Vec<f64>) -> Value;

    /// `scale` is the one that [`value`](Self::value) returned for this fit.
    fn expand(&self, rows: &Rows, fit: &[f64], scale: f64, out: &mut Expansion);

    /// Whether it is convex and on the scale of a standardized response, so that a duality gap can
    /// tell its minimum.
    fn is_convex(&self) -> bool {
        false
    }

    /// A gain below this is lost in the loss's own error, however small the loss is.
    fn resolution(&self) -> f64 {
        1e-30
    }

    /// The slopes below and above 0, if it is linear on either side.
    fn linear_slopes(&self) -> Option<[f64; 2]> {
        None
    }

    /// Whether no row's curvature jumps as the fit moves, so that a Hessian serves many steps.
    fn has_steady_curvature(&self) -> bool {
        false
    }
}

/// `loss + alpha * penalty`.
#[derive(Clone, Copy)]
pub(crate) struct Objective<'a> {
    pub design: &'a Design,
    pub rows: &'a Rows,
    pub loss: &'a dyn Loss,
    pub penalty: Penalty<'a>,
}

impl Objective<'_> {
    pub fn at(self, alpha: f64) -> Self {
        Self { penalty: self.penalty.at(alpha), ..self }
    }
}
