//! The convex penalty that one step works with.
//!
//! A concave penalty lies below its tangent in the size of each coefficient, or of each group, so a
//! step that lowers a reweighted lasso lowers it too (Zou and Li 2008).

/// `sum over blocks of |l1 * b|, plus ridge b^2 / 2`, by position among some columns.
#[derive(Clone, Default)]
pub(crate) struct Tangent {
    pub l1: Vec<f64>,
    pub ridge: Vec<f64>,
    /// Whether a coefficient must not be negative. Empty if all may.
    pub positive: Vec<bool>,
    /// Within each block, the true penalty curves by minus the outer product of these. Empty unless
    /// it is concave.
    pub bends: Vec<f64>,
    /// All positions, by group. Empty if each stands alone.
    pub blocks: Vec<Vec<usize>>,
}

impl Tangent {
    /// The part of a correlation that can move a coefficient away from 0.
    #[inline]
    pub(crate) fn feasible(&self, slot: usize, correlation: f64) -> f64 {
        if self.is_positive(slot) { correlation.max(0.0) } else { correlation }
    }

    #[inline]
    pub(crate) fn is_positive(&self, slot: usize) -> bool {
        self.positive.get(slot) == Some(&true)
    }

    /// The `b` that minimizes a lone term plus `curvature b^2 / 2 - correlation b`.
    #[inline]
    pub(crate) fn proximal(&self, slot: usize, correlation: f64, curvature: f64) -> f64 {
        let (correlation, l1) = (self.feasible(slot, correlation), self.l1[slot]);
        (correlation - correlation.clamp(-l1, l1)) / (curvature + self.ridge[slot])
    }

    /// The lasso part of one block.
    pub(crate) fn norm(&self, block: &[usize], coefs: &[f64]) -> f64 {
        match *block {
            [slot] => self.l1[slot] * coefs[slot].abs(),
            _ => self.product(block, |slot| coefs[slot], |slot| coefs[slot]).sqrt(),
        }
    }

    /// The inner product that goes with a block's norm.
    pub(crate) fn product(
        &self,
        block: &[usize],
        left: impl Fn(usize) -> f64,
        right: impl Fn(usize) -> f64,
    ) -> f64 {
        block.iter().map(|&slot| (self.l1[slot] * left(slot)) * (self.l1[slot] * right(slot))).sum()
    }

    /// The fall between two points, factored so that a tiny step keeps its precision.
    pub(crate) fn decrease(&self, from: &[f64], to: &[f64]) -> f64 {
        let terms = from.iter().zip(to).zip(self.l1.iter().zip(&self.ridge));
        let lone = f64::from(self.blocks.is_empty());
        let own = terms.map(|((from, to), (l1, ridge))| {
            lone * l1 * (from.abs() - to.abs()) + ridge * (from - to) * (from + to) / 2.0
        });
        let (change, sum) =
            (|slot: usize| from[slot] - to[slot], |slot: usize| from[slot] + to[slot]);
        let of_block = |block: &Vec<usize>| match self.product(block, change, sum) {
            0.0 => 0.0,
            squares => squares / (self.norm(block, from) + self.norm(block, to)),
        };
        own.sum::<f64>() + self.blocks.iter().map(of_block).sum::<f64>()
    }

    /// The slope at `coefs` on the way between two points, from the left.
    pub(crate) fn slope(&self, coefs: &[f64], from: &[f64], to: &[f64]) -> f64 {
        let terms = coefs.iter().zip(from.iter().zip(to)).zip(self.l1.iter().zip(&self.ridge));
        let lone = f64::from(self.blocks.is_empty());
        let own = terms.map(|((&coef, (from, to)), (l1, ridge))| {
            let side = if coef == 0.0 { from - to } else { coef };
            (to - from) * ((lone * l1).copysign(side) + ridge * coef)
        });
        let change = |slot: usize| to[slot] - from[slot];
        let of_block = |block: &Vec<usize>| match self.norm(block, coefs) {
            0.0 => -self.product(block, change, change).sqrt(),
            norm => self.product(block, change, |slot| coefs[slot] / norm),
        };
        own.sum::<f64>() + self.blocks.iter().map(of_block).sum::<f64>()
    }

    /// The slope in each coefficient that is not 0.
    pub(crate) fn gradient(&self, coefs: &[f64]) -> Vec<f64> {
        let mut slopes =
            Vec::from_iter(self.l1.iter().zip(coefs).map(|(l1, coef)| l1 * coef.signum()));
        for block in self.blocks.iter().filter(|block| block.len() > 1) {
            let norm = self.norm(block, coefs).max(f64::MIN_POSITIVE);
            block.iter().for_each(|&slot| slopes[slot] *= self.l1[slot] * coefs[slot].abs() / norm);
        }
        slopes
            .iter()
            .zip(self.ridge.iter().zip(coefs))
            .map(|(l1, (l2, coef))| l1 + l2 * coef)
            .collect()
    }
}
