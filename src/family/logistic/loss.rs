//! `mean(v (rho(d) + G(p) + G(1 - p)))`, where `d` is minus the log of the probability of a row's
//! label. The terms in `G` make the estimate consistent.

use std::f64::consts::LN_2;

use super::curve::{Curve, perfect_loss, psi};
use crate::data::distribution::{logistic, softplus};
use crate::family::glm::likelihood::Likelihood;
use crate::family::loss::{FamilyLoss, Shape};
use crate::solver::{Expansion, GlmRow, Loss, Rows, Value};

/// The loss itself if `BOUNDED`, and otherwise the multiple of `d` that agrees with it at even odds.
struct ByMargin<const BOUNDED: bool> {
    curve: &'static Curve,
    class_weights: [f64; 2],
    even_slope: f64,
}

impl<const BOUNDED: bool> ByMargin<BOUNDED> {
    /// The sign that makes a row's linear predictor its margin, and the weight of its class.
    #[inline]
    fn class_of(&self, row: &GlmRow) -> (f64, f64) {
        (2.0 * row.observed - 1.0, self.class_weights[usize::from(row.observed == 1.0)])
    }

    fn mean(&self, rows: &Rows, term: impl Fn(usize, f64) -> f64) -> f64 {
        let used = rows.glm.iter().zip(&rows.weight).enumerate().filter(|row| *row.1.1 > 0.0);
        used.map(|(i, (row, weight))| {
            let (sign, class_weight) = self.class_of(row);
            weight * row.leverage_weight * class_weight * term(i, sign)
        })
        .sum()
    }
}

impl<const BOUNDED: bool> Loss for ByMargin<BOUNDED> {
    fn value(&self, rows: &Rows, fit: &[f64], _: f64, _: &mut Vec<f64>) -> Value {
        let loss = self.mean(rows, |i, sign| {
            let margin = sign * (fit[i] + rows.glm[i].offset);
            if BOUNDED { self.curve.at(margin)[0] } else { self.even_slope * softplus(-margin) }
        });
        Value { loss, scale: 1.0 }
    }

    fn expand(&self, rows: &Rows, fit: &[f64], _: f64, out: &mut Expansion) {
        out.fill_glm(rows, fit, |row, fit| {
            let (sign, class_weight) = self.class_of(row);
            let margin = sign * (fit + row.offset);
            let (pull, curvature) = if BOUNDED {
                let [_, pull, curvature] = self.curve.at(margin);
                (pull, curvature)
            } else {
                let other = logistic(-margin);
                (self.even_slope * other, self.even_slope * other * (1.0 - other))
            };
            // A wrong row is at most stepped back to the other side, and a right one by about 1.
            let near = (2.0 + margin.abs()).recip();
            let safe = pull * if margin > 0.0 { 1.0 - near } else { near };
            [sign * pull, safe, curvature].map(|term| class_weight * term)
        });
    }
}

pub(super) struct LogisticLoss {
    bounded: ByMargin<true>,
    classical: ByMargin<false>,
    likelihood: Likelihood,
}

impl LogisticLoss {
    pub fn new(likelihood: Likelihood, class_weights: [f64; 2]) -> Self {
        let (curve, even_slope) = (Curve::shared(), psi(LN_2));
        Self {
            bounded: ByMargin { curve, class_weights, even_slope },
            classical: ByMargin { curve, class_weights, even_slope },
            likelihood,
        }
    }
}

impl Loss for LogisticLoss {
    fn value(&self, rows: &Rows, fit: &[f64], guess: f64, scratch: &mut Vec<f64>) -> Value {
        self.bounded.value(rows, fit, guess, scratch)
    }

    fn expand(&self, rows: &Rows, fit: &[f64], scale: f64, out: &mut Expansion) {
        self.bounded.expand(rows, fit, scale, out);
    }
}

impl FamilyLoss for LogisticLoss {
    fn shape(&self) -> Shape<'_> {
        Shape::Bounded
    }

    fn weight(&self, deviance_residual: f64, _: f64) -> f64 {
        psi(deviance_residual * deviance_residual / 2.0) / psi(0.0)
    }

    fn deviance(&self, value: Value, _: f64) -> f64 {
        2.0 * value.loss / self.bounded.even_slope
    }

    fn likelihood(&self) -> Option<&Likelihood> {
        Some(&self.likelihood)
    }

    fn omitted_constant(&self, rows: &Rows) -> f64 {
        perfect_loss() * self.bounded.mean(rows, |_, _| 1.0)
    }

    fn classical(&self) -> &dyn Loss {
        &self.classical
    }

    /// A row is no further from the fit for being sure of its label.
    fn distances(&self, rows: &Rows, fit: &[f64]) -> Vec<f64> {
        self.errors(rows, fit)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::data::distribution::Distribution;
    use crate::family::loss::tests::{assert_expansion_matches_differences, glm_rows};

    #[test]
    fn it_has_the_derivatives_that_it_reports() {
        let likelihood = Likelihood { distribution: Distribution::Binomial, trials: vec![1.0] };
        let (loss, rows) =
            (LogisticLoss::new(likelihood, [0.5, 2.0]), glm_rows(&[0., 0., 1., 1., 1.]));
        for loss in [&loss, loss.classical()] {
            assert_expansion_matches_differences(loss, &rows, &[-1.03, 0.22, 4.21, -2.07, -55.0]);
        }
    }
}
