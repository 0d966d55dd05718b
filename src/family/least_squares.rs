//! Least squares: `mean(r^2) / 2`.

use serde::{Deserialize, Serialize};

use super::interface::{Family, Resistance};
use super::loss::{FamilyLoss, Shape, log_scale};
use super::response::{Response, ResponseSource};
use crate::error::Result;
use crate::linalg::dot;
use crate::robust::standardize::Method;
use crate::solver::{Expansion, Loss, Rows, Value};

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct LeastSquaresFamily {}

impl Family for LeastSquaresFamily {
    fn response(&self, source: &ResponseSource<'_, '_>) -> Result<Response> {
        Response::linear(source, |_| Ok(SquaredLoss))
    }

    fn resistance(&self) -> Resistance {
        Resistance::Nothing
    }

    fn standardization(&self, _: bool) -> Method {
        Method::Classical
    }
}

pub(crate) struct SquaredLoss;

impl Loss for SquaredLoss {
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

impl FamilyLoss for SquaredLoss {
    fn shape(&self) -> Shape<'_> {
        Shape::Smooth
    }

    fn is_squared(&self) -> bool {
        true
    }

    fn weight(&self, _: f64, _: f64) -> f64 {
        1.0
    }

    fn deviance(&self, value: Value, unit: f64) -> f64 {
        2.0 * log_scale(value.scale, unit)
    }
}
