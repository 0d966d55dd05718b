//! The robust quasi-likelihood of a generalized linear model, and maximum likelihood as its limit.
//!
//! Cantoni and Ronchetti (2001); with a penalty, Avella-Medina and Ronchetti (2018).

mod bias;
mod canonical;
mod loss;

use serde::{Deserialize, Serialize};

use super::AnyFamily;
use super::glm::Glm;
use super::interface::{Adjustable, Family, Resistance};
use super::response::{Response, ResponseSource};
use crate::data::dataset::Dataset;
use crate::data::units::FARTHEST;
use crate::error::{Result, require, require_values};
use crate::robust::standardize::Method;
use loss::QuasiLoss;

/// Below this constant, the tabulated expectation is too coarse beside the clipped residuals.
const LEAST_TUNING: f64 = 0.1;

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct QuasiFamily {
    pub glm: Glm,
    /// Where Pearson residuals are clipped. Infinity gives maximum likelihood.
    pub tuning: f64,
}

impl Default for QuasiFamily {
    fn default() -> Self {
        Self { glm: Glm::default(), tuning: 1.345 }
    }
}

impl Family for QuasiFamily {
    fn response(&self, source: &ResponseSource<'_, '_>) -> Result<Response> {
        let (mut rows, likelihood) = self.glm.rows(source)?;
        let loss = QuasiLoss::new(likelihood, self.tuning, &mut rows);
        Ok(Response::generalized(rows, loss))
    }

    fn resistance(&self) -> Resistance {
        if self.tuning.is_finite() { Resistance::ResponseOnly } else { Resistance::Nothing }
    }

    fn check(&mut self, _: usize) -> Result<()> {
        require(self.tuning >= LEAST_TUNING, "tuning", "at least 0.1, or infinity", self.tuning)?;
        self.glm.check()
    }

    fn adjustable(&mut self) -> Adjustable<'_> {
        Adjustable {
            leverage_weights: Some(&mut self.glm.leverage_weights),
            ..Adjustable::default()
        }
    }

    fn glm(&self) -> Option<&Glm> {
        Some(&self.glm)
    }

    fn check_response(&self, data: &Dataset<'_>) -> Result<()> {
        self.glm.distribution.check_response(data)?;
        require_values("y", "at most 1e70", data.y, |_, y| y <= FARTHEST)?;
        let amounts = self.glm.distribution.gamma_shape().is_some();
        require_values("y", "at least 1e-70", data.y, |_, y| !amounts || y * FARTHEST >= 1.0)
    }

    fn standardization(&self, standardize: bool) -> Method {
        Method::of_family(self.tuning.is_finite(), standardize)
    }

    fn adopt_shape(&mut self, shape: f64) -> Result<()> {
        self.glm.distribution = self.glm.distribution.with_shape(shape);
        Ok(())
    }

    fn outlier_finder(&self) -> Option<AnyFamily> {
        Some(AnyFamily::Quasi(self.clone()))
    }
}
