//! The weighted elastic net, `alpha * sum_j (lasso_j |b_j| + ridge_j b_j^2 / 2)`, and every formula
//! that the solver and the search need of it (Zou and Hastie 2005; Zou 2006).
//!
//! Its lasso part can taper off, be the length of `lasso * b` in each group, and forbid negative
//! values. Only a step sees that, through a [`Tangent`]. To all else it is a plain lasso, on
//! correlations that [`Penalty::as_lasso`] has translated.

mod concave;
mod curvature;
mod groups;
mod tangent;

pub use concave::PenaltyShape;
pub(crate) use concave::Taper;
pub(crate) use curvature::Curvature;
use groups::Groups;
pub(crate) use tangent::Tangent;

/// A penalty below this is too close to the rounding error of the gradient to bound the gap with.
const NEGLIGIBLE: f64 = 1e-5;
/// The threshold that gives a positive coefficient its kink where it has no lasso.
const LEAST_THRESHOLD: f64 = 1e-100;
/// This threshold holds a coefficient at 0 as an infinite one does, and can be squared.
const LARGEST_THRESHOLD: f64 = 1e140;

/// What `alpha` is multiplied by, for each column of a design.
#[derive(Debug, Clone, Default)]
pub(crate) struct PenaltyWeights {
    lasso: Vec<f64>,
    ridge: Vec<f64>,
    /// Empty if no column is.
    positive: Vec<bool>,
    /// With the factor that turns each column's lasso term into `alpha` times a size on the taper.
    taper: Option<(Taper, Vec<f64>)>,
    groups: Option<Groups>,
}

impl PenaltyWeights {
    pub fn push(&mut self, lasso: f64, ridge: f64) {
        self.lasso.push(lasso);
        self.ridge.push(ridge);
    }

    pub fn keep_positive(&mut self, positive: Vec<bool>) {
        self.positive = if positive.contains(&true) { positive } else { Vec::new() };
    }

    /// The members of a group share their factor.
    pub fn taper(&mut self, taper: Taper, factors: Vec<f64>) {
        self.taper = Some((taper, factors));
    }

    /// A column without a lasso is in no group.
    pub fn group(&mut self, labels: impl Iterator<Item = Option<usize>>) {
        let labels = labels.zip(&self.lasso).map(|(label, &lasso)| label.filter(|_| lasso > 0.0));
        self.groups = Groups::new(labels);
    }

    /// An infinite `alpha` holds every penalized coefficient at 0.
    pub fn at(&self, alpha: f64) -> Penalty<'_> {
        Penalty { weights: self, alpha, tapers: true }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Penalty<'a> {
    weights: &'a PenaltyWeights,
    alpha: f64,
    tapers: bool,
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

    /// The same penalty without its taper, if it has one.
    pub fn convex(self) -> Option<Self> {
        self.taper().map(|_| Self { tapers: false, ..self })
    }

    #[inline]
    pub fn is_positive(&self, j: usize) -> bool {
        self.weights.positive.get(j) == Some(&true)
    }

    pub fn has_groups(&self) -> bool {
        self.weights.groups.is_some()
    }

    /// Whether it is a sum of convex terms in one coefficient each.
    pub fn is_separable(&self) -> bool {
        !self.has_groups() && self.taper().is_none()
    }

    /// Whether it is a plain lasso, perhaps with signs.
    pub fn is_linear(&self) -> bool {
        self.is_separable() && self.weights.ridge.iter().all(|&ridge| ridge == 0.0)
    }

    /// Adds the columns that are in a group with one of `columns`.
    pub(super) fn complete(&self, columns: &mut Vec<usize>) {
        self.weights.groups.iter().for_each(|groups| groups.complete(columns));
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
    #[inline(always)]
    pub fn threshold(&self, j: usize) -> f64 {
        if self.alpha.is_finite() {
            self.alpha * self.weights.lasso[j] + self.least_threshold(j)
        } else if self.is_free(j) {
            self.least_threshold(j)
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

    /// Whether the coefficient is away from the kink, or has none.
    #[inline(always)]
    pub(super) fn is_active(&self, j: usize, coef: f64) -> bool {
        (coef != 0.0) | (self.threshold(j) == 0.0)
    }

    /// The total over pairs of a column and its coefficient.
    pub fn value(&self, terms: impl Iterator<Item = (usize, f64)>) -> f64 {
        if self.is_separable() {
            return self.times_alpha(terms.map(|(j, coef)| self.unit_term(j, coef)).sum());
        }
        let (columns, coefs): (Vec<usize>, Vec<f64>) = terms.filter(|term| term.1 != 0.0).unzip();
        let term = |((&j, coef), norm): ((&usize, &f64), f64)| {
            let own = self.weights.lasso[j] * coef;
            let share = self.tapered(j, norm).map_or(1.0, |(taper, size)| taper.mean_share(size));
            let lasso = if norm > 0.0 { share * own * (own / norm) } else { 0.0 };
            lasso + self.weights.ridge[j] * coef * coef / 2.0
        };
        self.times_alpha(
            columns.iter().zip(&coefs).zip(self.norms(&columns, &coefs)).map(term).sum(),
        )
    }

    /// The convex penalty on `columns` that touches this one at `coefs`, and lies above it.
    pub fn tangent(&self, columns: &[usize], coefs: &[f64], out: &mut Tangent) {
        let Tangent { l1, ridge, positive, bends, blocks } = out;
        l1.clear();
        l1.extend(columns.iter().map(|&j| self.threshold(j).min(LARGEST_THRESHOLD)));
        ridge.clear();
        // An infinite penalty holds its coefficient by the threshold alone.
        let finite = |ridge: f64| if ridge.is_finite() { ridge } else { 0.0 };
        ridge.extend(columns.iter().map(|&j| finite(self.curvature(j))));
        positive.clear();
        if !self.weights.positive.is_empty() {
            positive.extend(columns.iter().map(|&j| self.is_positive(j)));
        }
        bends.clear();
        if let Some((_, factors)) = self.taper() {
            bends.resize(columns.len(), 0.0);
            for (slot, norm) in self.norms(columns, coefs).into_iter().enumerate() {
                let (j, lasso) = (columns[slot], self.weights.lasso[columns[slot]]);
                let Some((taper, size)) = self.tapered(j, norm) else { continue };
                l1[slot] = (l1[slot] * taper.share(size)).max(self.least_threshold(j));
                if taper.fall(size) > 0.0 {
                    let root = (taper.fall(size) * factors[j]).sqrt();
                    bends[slot] = root * lasso * (lasso * coefs[slot] / norm);
                }
            }
        }
        blocks.clear();
        if let Some(groups) = &self.weights.groups {
            *blocks = groups.blocks(columns, |slot| l1[slot] > 2.0 * LEAST_THRESHOLD);
        }
    }

    /// Turns the `correlations` of `columns` into those at which a plain lasso with the same
    /// thresholds would be as far from stationary. `coef` has an entry for every column.
    pub fn as_lasso(&self, columns: &[usize], coef: &[f64], correlations: &mut [f64]) {
        if self.weights.positive.is_empty() && self.is_separable() {
            return;
        }
        let coefs = Vec::from_iter(columns.iter().map(|&j| coef[j]));
        let norms = self.norms(columns, &coefs);
        for (slot, (&j, correlation)) in columns.iter().zip(&mut *correlations).enumerate() {
            if self.is_positive(j) && coefs[slot] == 0.0 {
                *correlation = correlation.max(0.0);
            }
            if norms[slot] > 0.0 && (coefs[slot] != 0.0 || *correlation != 0.0) {
                let share =
                    self.tapered(j, norms[slot]).map_or(1.0, |(taper, size)| taper.share(size));
                let sign = if coefs[slot] == 0.0 { *correlation } else { coefs[slot] }.signum();
                let direction = self.weights.lasso[j] * coefs[slot] / norms[slot];
                *correlation += self.threshold(j) * (sign - share * direction);
            }
        }
        let Some(groups) = &self.weights.groups else { return };
        let lasso = &self.weights.lasso;
        let at_zero =
            (0..columns.len()).filter(|&slot| norms[slot] == 0.0 && lasso[columns[slot]] > 0.0);
        let pull = |slot: usize| (columns[slot], correlations[slot] / lasso[columns[slot]]);
        let pulls = groups.norms(at_zero.clone().map(pull));
        at_zero.for_each(|slot| {
            correlations[slot] = lasso[columns[slot]] * pulls[groups.of[columns[slot]]]
        });
    }

    /// The duality gap of a convex objective that is about `unit`, over `columns` with their
    /// `correlations` as a plain lasso would see them. `coef` has an entry for every column.
    pub(super) fn gap(
        &self,
        columns: &[usize],
        coef: &[f64],
        correlations: &[f64],
        unit: f64,
    ) -> f64 {
        let (mut gap, mut overshoot) = (0.0, 0.0_f64);
        for (&j, &correlation) in columns.iter().zip(correlations) {
            let term = self.gap_term(j, coef[j], correlation);
            gap += term.absolute;
            overshoot = overshoot.max(term.relative);
        }
        gap + overshoot * unit
    }

    /// With the column's `correlation` with the negative gradient as the dual variable.
    #[inline(always)]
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

    fn taper(&self) -> Option<&(Taper, Vec<f64>)> {
        self.weights.taper.as_ref().filter(|_| self.tapers)
    }

    /// The taper, and where column `j` is on it if its group has this `norm`.
    fn tapered(&self, j: usize, norm: f64) -> Option<(Taper, f64)> {
        let (taper, factors) = self.taper().filter(|_| norm > 0.0)?;
        Some((*taper, factors[j] * norm / self.alpha))
    }

    /// For each of `columns`, the lasso term of its group, without `alpha` and the taper.
    fn norms(&self, columns: &[usize], coefs: &[f64]) -> Vec<f64> {
        let terms = columns.iter().zip(coefs).map(|(&j, coef)| (j, self.weights.lasso[j] * coef));
        let Some(groups) = &self.weights.groups else {
            return terms.map(|term| term.1.abs()).collect();
        };
        let norms = groups.norms(terms);
        columns.iter().map(|&j| norms[groups.of[j]]).collect()
    }

    #[inline]
    fn least_threshold(&self, j: usize) -> f64 {
        if self.is_positive(j) { LEAST_THRESHOLD } else { 0.0 }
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

    const COLUMNS: [usize; 5] = [0, 1, 2, 3, 4];

    /// Every mix of a shape, groups and a sign.
    fn weights(kind: usize, lasso: &[f64]) -> PenaltyWeights {
        let mut weights = PenaltyWeights::default();
        lasso.iter().for_each(|&lasso| weights.push(lasso, 0.3));
        let shape = [PenaltyShape::L1, PenaltyShape::Mcp, PenaltyShape::Scad][kind % 3];
        if let Ok(Some(taper)) = shape.taper(None) {
            weights.taper(taper, vec![0.7; 5]);
        }
        weights.group([7, 2, 7, 7, 1].into_iter().map(|label| (kind % 2 == 1).then_some(label)));
        weights.keep_positive(vec![kind >= 6; 5]);
        weights
    }

    proptest! {
        #![proptest_config(seeded(512))]

        #[test]
        fn the_formulas_agree_with_the_value(
            (kind, alpha) in (0..12usize, 0.1..3.0),
            lasso in prop::array::uniform5(0.1..2.0),
            (from, to) in (prop::array::uniform5(0.01..3.0), prop::array::uniform5(0.0..3.0)),
        ) {
            let (weights, mut tangent) = (weights(kind, &lasso), Tangent::default());
            let penalty = weights.at(alpha);
            let value = |coefs: &[f64]| penalty.value(coefs.iter().copied().enumerate());
            penalty.tangent(&COLUMNS, &from, &mut tangent);
            let excess = value(&from) - value(&to) - tangent.decrease(&from, &to);
            prop_assert!(excess > -1e-12 && (kind % 3 > 0 || excess < 1e-12));

            let near = Vec::from_iter(from.iter().zip(to).map(|(from, to)| from + 1e-7 * (to - from)));
            assert_close(tangent.slope(&from, &from, &to), (value(&near) - value(&from)) / 1e-7, 1e-4);
            let mut correlations = tangent.gradient(&from);
            let along: f64 = (0..5).map(|j| correlations[j] * (to[j] - from[j])).sum();
            assert_close(along, tangent.slope(&from, &from, &to), 1e-12);
            penalty.as_lasso(&COLUMNS, &from, &mut correlations);
            for j in COLUMNS {
                assert_close(penalty.gap_term(j, from[j], correlations[j]).absolute, 0.0, 1e-12);
            }
        }

        #[test]
        fn the_proximal_step_is_the_minimum(
            (kind, alpha, correlation, curvature) in (0..2usize, 0.1..3.0, -5.0..5.0, 0.1..2.0),
            other in -3.0..3.0,
        ) {
            let (weights, mut tangent) = (weights(6 * kind, &[0.8; 5]), Tangent::default());
            weights.at(alpha).tangent(&[0], &[0.0], &mut tangent);
            let model = |b: f64| weights.at(alpha).value([(0, b)].into_iter()) + (curvature * b / 2.0 - correlation) * b;
            let best = tangent.proximal(0, correlation, curvature);
            prop_assert!(model(best) <= model(tangent.feasible(0, other)) + 1e-12);
            prop_assert!(kind == 0 || best >= 0.0);
        }
    }
}
