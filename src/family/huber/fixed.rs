//! Huber's loss at a given scale: `r^2 / 2` up to `epsilon * scale`, and linear from there on.
//!
//! With a concave penalty it is I-LAMM (Fan, Liu, Sun and Zhang 2018).

use super::clipped;
use crate::family::loss::{FamilyLoss, Shape};
use crate::linalg::dot;
use crate::robust::numeric::huber_likelihood_factor;
use crate::solver::{Expansion, Loss, Rows, Value};

pub(crate) struct FixedHuberLoss {
    threshold: f64,
    scale: f64,
    likelihood_factor: f64,
}

impl FixedHuberLoss {
    pub fn new(epsilon: f64, scale: f64) -> Self {
        Self {
            threshold: epsilon * scale,
            scale,
            likelihood_factor: huber_likelihood_factor(epsilon),
        }
    }
}

impl Loss for FixedHuberLoss {
    fn value(&self, rows: &Rows, fit: &[f64], _: f64, scratch: &mut Vec<f64>) -> Value {
        rows.residuals(fit, scratch);
        for r in scratch.iter_mut() {
            let slope = r.abs().min(self.threshold);
            *r = slope * (r.abs() - slope / 2.0);
        }
        Value { loss: dot(scratch, &rows.weight), scale: self.scale }
    }

    fn expand(&self, rows: &Rows, fit: &[f64], _: f64, out: &mut Expansion) {
        let threshold = self.threshold;
        out.fill(rows, fit, 1.0, move |r| clipped(r, threshold));
    }

    fn is_convex(&self) -> bool {
        true
    }
}

impl FamilyLoss for FixedHuberLoss {
    fn shape(&self) -> Shape<'_> {
        Shape::Smooth
    }

    fn weight(&self, error: f64, _: f64) -> f64 {
        clipped(error, self.threshold).1
    }

    fn deviance(&self, value: Value, _: f64) -> f64 {
        2.0 * self.likelihood_factor * value.loss / self.scale.powi(2)
    }
}
