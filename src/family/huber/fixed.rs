//! Huber's loss at a given scale: `r^2 / 2` up to `epsilon * scale`, and linear from there on.
//!
//! With a concave penalty it is I-LAMM (Fan, Liu, Sun and Zhang 2018).

use super::clipped;
use crate::family::loss::{FamilyLoss, Shape, log_scale};
use crate::linalg::dot;
use crate::solver::{Expansion, Loss, Rows, Value};

pub(crate) struct FixedHuberLoss {
    threshold: f64,
    scale: f64,
}

impl FixedHuberLoss {
    pub fn new(epsilon: f64, scale: f64) -> Self {
        Self { threshold: epsilon * scale, scale }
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

    /// From the residual that has this loss, since a threshold need not be the size of the noise.
    fn deviance(&self, Value { loss, .. }: Value, unit: f64) -> f64 {
        let inner = (2.0 * loss).sqrt();
        let outer = loss / self.threshold + self.threshold / 2.0;
        2.0 * log_scale(if inner <= self.threshold { inner } else { outer }, unit)
    }
}
