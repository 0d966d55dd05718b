//! One row's loss as a function of its *margin*, the log odds of its own label.
//!
//! The slope is interpolated by cubics, with nodes on its two kinks, and the loss is the exact
//! integral of that, from 0 at an infinite margin.

use std::sync::OnceLock;

use crate::data::distribution::{logistic, softplus};

/// Up to this deviance, `psi` is constant.
const PLATEAU: f64 = 0.5;
/// The steps from 0 to a kink, and to either end of the table.
const TO_KINK: usize = 24;
const TO_END: usize = 2200;

/// The slope of rho at a row's deviance, which is minus its log-likelihood.
pub(super) fn psi(deviance: f64) -> f64 {
    (-deviance.max(PLATEAU).sqrt()).exp()
}

/// `G(1)`, the loss of a row that is fitted perfectly.
pub(super) fn perfect_loss() -> f64 {
    let root = PLATEAU.sqrt();
    let tail = std::f64::consts::PI.sqrt() / 2.0 * statrs::function::erf::erfc(root + 0.5);
    psi(0.0) - 0.25_f64.exp() * tail
}

/// Minus the slope of the loss.
fn pull(margin: f64) -> f64 {
    let (own, other) = (logistic(margin), logistic(-margin));
    other * (other * psi(softplus(-margin)) + own * psi(softplus(margin)))
}

pub(super) struct Curve {
    step: f64,
    /// For each step, the loss at its right end and the cubic of the pull to the left of that.
    pieces: Vec<[f64; 5]>,
}

impl Curve {
    /// Computes outside the cell, so that a fork meanwhile leaves no cell half set.
    pub fn shared() -> &'static Self {
        static CURVE: OnceLock<Curve> = OnceLock::new();
        CURVE.get().unwrap_or_else(|| {
            let curve = Self::new();
            CURVE.get_or_init(|| curve)
        })
    }

    fn new() -> Self {
        let step = -PLATEAU.exp_m1().ln() / TO_KINK as f64;
        let mut loss = 0.0;
        let piece = |index: usize| {
            let at = |t: f64| pull((TO_END as f64 - index as f64 - t) * step);
            let [right, near, far, left] = [0.0, 1.0 / 3.0, 2.0 / 3.0, 1.0].map(at);
            let cube = 4.5 * (left - right + 3.0 * (near - far));
            let square = 4.5 * (right - 2.0 * near + far) - cube;
            let linear = left - right - square - cube;
            let piece = [loss, right, linear, square, cube];
            loss += step * (right + linear / 2.0 + square / 3.0 + cube / 4.0);
            piece
        };
        Self { step, pieces: (0..=2 * TO_END).map(piece).collect() }
    }

    /// The loss, minus its slope, and its curvature.
    #[inline]
    pub fn at(&self, margin: f64) -> [f64; 3] {
        let position = TO_END as f64 - margin / self.step;
        if position < 0.0 {
            return [0.0; 3];
        }
        if position >= 2.0 * TO_END as f64 || position.is_nan() {
            // So far out, the deviance is minus the margin and rho alone is left.
            let rest = |root: f64| 2.0 * (-root).exp() * (1.0 + root);
            let (edge, root) = ((TO_END as f64 * self.step).sqrt(), (-margin).min(1e6).sqrt());
            let loss = self.pieces[2 * TO_END][0] + rest(edge) - rest(root);
            return [loss, (-root).exp(), -(-root).exp() / (2.0 * root)];
        }
        let index = position as u32 as usize;
        let ([loss, right, linear, square, cube], t) =
            (self.pieces[index], position - index as f64);
        [
            loss + self.step
                * t
                * (right + t * (linear / 2.0 + t * (square / 3.0 + t * cube / 4.0))),
            right + t * (linear + t * (square + t * cube)),
            (linear + t * (2.0 * square + 3.0 * t * cube)) / self.step,
        ]
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::robust::numeric::integrate;

    #[test]
    fn the_table_is_the_published_loss() {
        let rho = |deviance: f64| {
            psi(0.0) * deviance.min(PLATEAU) + integrate(PLATEAU, deviance.max(PLATEAU), 0.1, psi)
        };
        // `G(exp(-from))`.
        let g = |from: f64| {
            let (term, kink) = (|t: f64| psi(t) * (-t).exp(), from.max(PLATEAU));
            integrate(from, kink, 0.1, term) + integrate(kink, kink + 40.0, 0.1, term)
        };
        for margin in (-200..200).map(|step| f64::from(step) * 0.2719) {
            let (own, other) = (softplus(-margin), softplus(margin));
            let [loss, slope, _] = Curve::shared().at(margin);
            assert!(
                (loss + perfect_loss() - rho(own) - g(own) - g(other)).abs() < 1e-9,
                "{margin}"
            );
            assert!((slope - pull(margin)).abs() < 1e-9);
        }
    }
}
