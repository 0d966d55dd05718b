//! The weighted elastic net, `alpha * sum_j (lasso_j |b_j| + ridge_j b_j^2 / 2)`, and every formula
//! that the solver and the search need of it (Zou and Hastie 2005; Zou 2006).

/// A penalty below this is too close to the rounding error of the gradient to bound the gap with.
const NEGLIGIBLE: f64 = 1e-5;

/// What `alpha` is multiplied by, for each column of a design.
#[derive(Debug, Clone, Default)]
pub(crate) struct PenaltyWeights {
    lasso: Vec<f64>,
    ridge: Vec<f64>,
}

impl PenaltyWeights {
    pub fn push(&mut self, lasso: f64, ridge: f64) {
        self.lasso.push(lasso);
        self.ridge.push(ridge);
    }

    /// An infinite `alpha` holds every penalized coefficient at 0.
    pub fn at(&self, alpha: f64) -> Penalty<'_> {
        Penalty { weights: self, alpha }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Penalty<'a> {
    weights: &'a PenaltyWeights,
    alpha: f64,
}

/// One coefficient's part in the duality gap.
pub(super) struct GapTerm {
    pub absolute: f64,
    /// As a share of the objective. Only the largest of these counts.
    pub relative: f64,
}

impl Penalty<'_> {
    pub fn at(self, alpha: f64) -> Self {
        Self { alpha, ..self }
    }

    /// Whether no `alpha` penalizes column `j`.
    #[inline]
    pub fn is_free(&self, j: usize) -> bool {
        self.weights.lasso[j] == 0.0 && self.weights.ridge[j] == 0.0
    }

    pub fn applies(&self) -> bool {
        self.alpha > 0.0
    }

    pub fn has_lasso(&self) -> bool {
        self.weights.lasso.iter().any(|&lasso| lasso > 0.0)
    }

    /// How heavily column `j` is penalized beside the others.
    pub fn strength(&self, j: usize) -> f64 {
        self.weights.lasso[j] + self.weights.ridge[j]
    }

    /// The slope at 0, which a correlation must exceed to move the coefficient.
    #[inline]
    pub fn threshold(&self, j: usize) -> f64 {
        if self.alpha.is_finite() {
            self.alpha * self.weights.lasso[j]
        } else if self.is_free(j) {
            0.0
        } else {
            f64::INFINITY
        }
    }

    /// The second derivative away from 0.
    #[inline]
    pub fn curvature(&self, j: usize) -> f64 {
        self.times_alpha(self.weights.ridge[j])
    }

    /// The curvature of the parabola that touches the lasso term at `coef` and lies above it.
    pub fn majorizing_curvature(&self, j: usize, coef: f64) -> f64 {
        self.times_alpha(self.weights.lasso[j]) / coef.abs().max(1e-9)
    }

    /// The slope on the side of 0 that `sign` is on.
    #[inline]
    pub fn slope(&self, j: usize, coef: f64, sign: f64) -> f64 {
        self.threshold(j) * sign + self.curvature(j) * coef
    }

    /// Whether the coefficient is away from the kink, or has none.
    #[inline(always)]
    pub(super) fn is_active(&self, j: usize, coef: f64) -> bool {
        (coef != 0.0) | (self.threshold(j) == 0.0)
    }

    /// The total over pairs of a column and its coefficient.
    pub fn value(&self, terms: impl Iterator<Item = (usize, f64)>) -> f64 {
        self.times_alpha(terms.map(|(j, coef)| self.unit_term(j, coef)).sum())
    }

    /// The fall of a term between two coefficients, factored so that a tiny step keeps its precision.
    #[inline]
    pub(super) fn decrease(&self, j: usize, from: f64, to: f64) -> f64 {
        let (lasso, ridge) = (self.weights.lasso[j], self.weights.ridge[j]);
        self.times_alpha(lasso * (from.abs() - to.abs()) + ridge * (from - to) * (from + to) / 2.0)
    }

    /// The `b` that minimizes the term plus `curvature b^2 / 2 - correlation b`.
    #[inline]
    pub(super) fn proximal(&self, j: usize, correlation: f64, curvature: f64) -> f64 {
        let threshold = self.threshold(j);
        (correlation - correlation.clamp(-threshold, threshold)) / (curvature + self.curvature(j))
    }

    /// With the column's `correlation` with the negative gradient as the dual variable.
    pub(super) fn gap_term(&self, j: usize, coef: f64, correlation: f64) -> GapTerm {
        let (l1, l2) = (self.threshold(j), self.curvature(j));
        let excess = (correlation.abs() - l1).max(0.0);
        let violation = (correlation - l1 * coef.signum() - l2 * coef).abs();
        let (absolute, relative) = if l2 > NEGLIGIBLE {
            let slack = self.times_alpha(self.unit_term(j, coef)) - coef * correlation;
            (slack + excess * excess / (2.0 * l2), 0.0)
        } else if l1 > NEGLIGIBLE {
            // The optimum's penalty is at most the objective, which bounds what an excess hides.
            (violation * coef.abs(), ((correlation - l2 * coef).abs() - l1) / l1)
        } else {
            // No penalty bounds the optimum, so it is taken to be within a unit of twice `coef`.
            (if coef == 0.0 { excess } else { violation } * (1.0 + coef.abs()), 0.0)
        };
        GapTerm { absolute, relative }
    }

    /// For pairs of a penalized column and the size of its correlation at the empty model: the
    /// smallest `alpha` that keeps all at 0, or for a ridge the one that gives them the length 1.
    pub fn dual_norm(&self, sizes: impl Iterator<Item = (usize, f64)>) -> f64 {
        if self.has_lasso() {
            sizes.map(|(j, size)| size / self.weights.lasso[j]).fold(0.0, f64::max)
        } else {
            sizes.map(|(j, size)| (size / self.weights.ridge[j]).powi(2)).sum::<f64>().sqrt()
        }
    }

    #[inline]
    fn unit_term(&self, j: usize, coef: f64) -> f64 {
        coef.abs() * (self.weights.lasso[j] + self.weights.ridge[j] * coef.abs() / 2.0)
    }

    /// 0 stays 0 under an infinite `alpha`.
    #[inline]
    fn times_alpha(&self, value: f64) -> f64 {
        if value == 0.0 { 0.0 } else { self.alpha * value }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::{assert_close, seeded};

    proptest! {
        #![proptest_config(seeded(128))]

        #[test]
        fn the_formulas_agree_with_the_value(
            (lasso, ridge, alpha) in (0.1..2.0, 0.1..2.0, 0.1..3.0),
            (correlation, curvature, other) in (-5.0..5.0, 0.1..2.0, -3.0..3.0),
        ) {
            let mut weights = PenaltyWeights::default();
            weights.push(lasso, ridge);
            let penalty = weights.at(alpha);
            let value = |b: f64| penalty.value([(0, b)].into_iter());
            let model = |b: f64| value(b) + curvature * b * b / 2.0 - correlation * b;
            let best = penalty.proximal(0, correlation, curvature);
            prop_assert!(model(best) <= model(other) + 1e-12);
            assert_close(penalty.gap_term(0, best, correlation - curvature * best).absolute, 0.0, 1e-12);
            assert_close(penalty.decrease(0, other, best), value(other) - value(best), 1e-12);
            let slope = (value(other * (1.0 + 1e-7)) - value(other)) / (other * 1e-7);
            assert_close(penalty.slope(0, other, other.signum()), slope, 1e-5);
        }
    }
}
