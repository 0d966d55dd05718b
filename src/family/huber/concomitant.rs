//! Huber's criterion with a concomitant scale: `min over s >= 0 of s/2 + mean(s H(r / s)) / 2`.
//!
//! Lambert-Lacroix and Zwald (2011), section 2.3. Where the best scale is 0, as it always is for
//! `epsilon <= 1`, the loss is `epsilon mean|r|`. So `epsilon = 1` is least absolute deviations.

use pulp::Simd;

use super::clipped;
use crate::family::loss::{EXACT_FIT, FamilyLoss, KinkedLoss, Shape, log_scale};
use crate::linalg::dot;
use crate::robust::numeric::concave_root;
use crate::robust::univariate::median;
use crate::simd::{dispatch, last_vector, remainder_mask, vectorized};
use crate::solver::{Coupling, Expansion, Loss, Rows, Value};

/// The scale at which an unsmoothed loss is expanded, and below which residuals count as 0.
const KINK_WIDTH: f64 = 1e-7;

#[derive(Clone, Copy)]
pub(crate) struct HuberLoss {
    epsilon: f64,
    /// A positive lower bound on the scale rounds off the kinks.
    floor: f64,
    /// The loss has this times the mean residual added.
    tilt: f64,
}

impl HuberLoss {
    pub fn new(epsilon: f64) -> Self {
        Self { epsilon, floor: 0.0, tilt: 0.0 }
    }

    /// Twice the loss whose minimum is this quantile (Koenker and Bassett 1978).
    pub fn pinball(quantile: f64) -> Self {
        Self { tilt: 2.0 * quantile - 1.0, ..Self::new(1.0) }
    }

    /// The best scale solves `mean(min(r^2 / s^2, epsilon^2)) = 1`.
    fn best_scale(&self, residuals: &[f64], weights: &[f64], guess: f64) -> f64 {
        if self.epsilon <= 1.0 {
            return self.floor;
        }
        let (limit, cap) = (self.floor.max(EXACT_FIT).powi(-2), self.epsilon.powi(2));
        let start = if guess > 0.0 { guess.powi(-2) } else { 1.0 };
        let sums = |precision| dispatch!(capped_squares(residuals, weights, precision, cap));
        let precision = concave_root(1.0, start, limit, sums);
        if precision >= limit { self.floor } else { precision.sqrt().recip() }
    }
}

/// The weighted sum of `min(precision r^2, cap)`, and the part of it from rows below the cap.
#[inline(always)]
fn capped_squares<S: Simd>(simd: S, r: &[f64], w: &[f64], precision: f64, cap: f64) -> (f64, f64) {
    let tail =
        (last_vector(simd, r), simd.mul_f64s(last_vector(simd, w), remainder_mask(simd, w.len())));
    let (r, w) = (S::as_simd_f64s(r).0, S::as_simd_f64s(w).0);
    let (precision, cap, zero) =
        (simd.splat_f64s(precision), simd.splat_f64s(cap), simd.splat_f64s(0.0));
    let (mut all, mut inner) = (zero, zero);
    for index in 0..=r.len() {
        let (r, w) = if index < r.len() { (r[index], w[index]) } else { tail };
        let square = simd.min_f64s(simd.mul_f64s(simd.mul_f64s(precision, r), r), cap);
        all = simd.mul_add_e_f64s(w, square, all);
        inner = simd.mul_add_e_f64s(
            w,
            simd.select_f64s(simd.less_than_f64s(square, cap), square, zero),
            inner,
        );
    }
    (simd.reduce_sum_f64s(all), simd.reduce_sum_f64s(inner))
}

impl Loss for HuberLoss {
    fn value(&self, rows: &Rows, fit: &[f64], guess: f64, scratch: &mut Vec<f64>) -> Value {
        rows.residuals(fit, scratch);
        let scale = self.best_scale(scratch, &rows.weight, guess);
        let (m, precision, tilt) = (self.epsilon, scale.max(1e-300).recip(), self.tilt);
        vectorized(
            #[inline(always)]
            || {
                let (m, precision, scale, tilt) = (m, precision, scale, tilt);
                for r in scratch.iter_mut() {
                    let u = (r.abs() * precision).min(m);
                    *r = u * (r.abs() - scale * u / 2.0) + tilt * *r;
                }
            },
        );
        Value { loss: scale / 2.0 + dot(scratch, &rows.weight), scale }
    }

    fn expand(&self, rows: &Rows, fit: &[f64], scale: f64, out: &mut Expansion) {
        let (m, precision) = (self.epsilon, if scale > 0.0 { scale } else { KINK_WIDTH }.recip());
        let tilt = self.tilt;
        out.fill(rows, fit, precision, move |t| {
            let (slope, weight, curvature) = clipped(t, m);
            (slope + tilt, weight, curvature)
        });
        out.factor = precision;
        if scale > self.floor {
            out.coupling = Coupling::Profiled;
        }
    }

    fn is_convex(&self) -> bool {
        true
    }

    fn linear_slopes(&self) -> Option<[f64; 2]> {
        let Self { epsilon, floor, tilt } = *self;
        (epsilon <= 1.0 && floor == 0.0).then_some([tilt - epsilon, tilt + epsilon])
    }
}

impl KinkedLoss for HuberLoss {
    fn smoothed(&self, floor: f64) -> Box<dyn Loss> {
        Box::new(Self { floor, ..*self })
    }

    fn tilt(&self) -> f64 {
        self.tilt
    }

    fn to_multipliers(&self, residuals: &mut [f64], scale: f64) {
        let m = self.epsilon;
        residuals.iter_mut().for_each(|r| *r = (*r / scale).clamp(-m, m));
    }

    /// Summed by rows, so that gross outliers cancel exactly.
    fn gap(&self, residuals: &[f64], multipliers: &[f64], weights: &[f64], scale: f64) -> f64 {
        let m = self.epsilon;
        let row = |((&r, &u), &w): ((&f64, &f64), &f64)| {
            let excess = if r.abs() < m * scale {
                (r - scale * u).powi(2) / (2.0 * scale)
            } else {
                (m - u * r.signum()) * r.abs() - scale * (m * m - u * u) / 2.0
            };
            w * (excess + scale * (1.0 - u * u) / 2.0)
        };
        residuals.iter().zip(multipliers).zip(weights).map(row).sum()
    }
}

impl FamilyLoss for HuberLoss {
    fn shape(&self) -> Shape<'_> {
        Shape::Kinked(self)
    }

    fn weight(&self, error: f64, scale: f64) -> f64 {
        (self.epsilon * scale.max(KINK_WIDTH) / error.abs()).min(1.0)
    }

    fn deviance(&self, value: Value, unit: f64) -> f64 {
        2.0 * log_scale(value.loss, unit)
    }

    fn centred_errors(&self, rows: &Rows, fit: &[f64]) -> Vec<f64> {
        let errors = self.errors(rows, fit);
        let centre = if self.tilt == 0.0 { 0.0 } else { median(&errors, &rows.weight) };
        errors.into_iter().map(|error| error - centre).collect()
    }

    fn degree(&self) -> i32 {
        1
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::robust::univariate::equal_weights;
    use crate::simd::testing::assert_paths_agree;
    use crate::testing::noise;

    #[test]
    fn no_other_scale_gives_a_lower_criterion() {
        let y = noise(21, 1, 7).column(0).to_vec();
        let rows = Rows { y: y.clone(), weight: equal_weights(21), glm: vec![] };
        let found = || HuberLoss::new(1.345).value(&rows, &[0.0; 21], 0.0, &mut Vec::new());
        assert_paths_agree(|| vec![found().loss, found().scale]);
        let criterion = |s: f64| {
            let term = |r: &f64| {
                if r.abs() <= 1.345 * s { r * r / s } else { 2.69 * r.abs() - 1.345 * 1.345 * s }
            };
            s / 2.0 + y.iter().map(term).sum::<f64>() / 42.0
        };
        assert!((criterion(found().scale) - found().loss).abs() < 1e-12);
        assert!((1..400).all(|i| criterion(f64::from(i) / 100.0) >= found().loss));
    }
}
