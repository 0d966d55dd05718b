//! Least squares: `mean(r^2) / 2`.

use super::{Family, Shape, log_scale};
use crate::linalg::dot;
use crate::solver::{Expansion, Loss, Rows, Value};

pub(crate) struct Squared;

impl Loss for Squared {
    fn value(&self, rows: &Rows, fit: &[f64], _: f64, scratch: &mut Vec<f64>) -> Value {
        rows.residuals(fit, scratch);
        scratch.iter_mut().for_each(|r| *r *= *r);
        let variance = dot(scratch, &rows.weight);
        Value { loss: variance / 2.0, scale: variance.sqrt() }
    }

    fn expand(&self, rows: &Rows, fit: &[f64], _: f64, out: &mut Expansion) {
        out.fill(rows, fit, 1.0, |r| (r, 1.0, 1.0));
    }

    fn is_convex(&self) -> bool {
        true
    }
}

impl Family for Squared {
    fn shape(&self) -> Shape<'_> {
        Shape::Smooth
    }

    fn weight(&self, _: f64, _: f64) -> f64 {
        1.0
    }

    fn deviance(&self, value: Value, unit: f64) -> f64 {
        2.0 * log_scale(value.scale, unit)
    }
}
