//! Huber's loss, with a scale that is estimated along with the fit or is given.

mod concomitant;
mod fixed;

use serde::{Deserialize, Serialize};

use super::interface::{Family, Resistance, SandwichForm};
use super::response::{Response, ResponseSource};
use crate::data::units::FARTHEST;
use crate::error::{Result, require, require_positive};
pub(crate) use concomitant::HuberLoss;
pub(crate) use fixed::FixedHuberLoss;

/// A threshold below this share of the response's spread is lost in the rounding of the residuals.
const LEAST_THRESHOLD: f64 = 1e-12;

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct HuberFamily {
    pub epsilon: f64,
    /// In the units of `y`.
    pub scale: Option<f64>,
}

impl Default for HuberFamily {
    fn default() -> Self {
        Self { epsilon: 1.345, scale: None }
    }
}

impl Family for HuberFamily {
    fn response(&self, source: &ResponseSource<'_, '_>) -> Result<Response> {
        let Some(scale) = self.scale else {
            return Response::linear(source, |_| Ok(HuberLoss::new(self.epsilon)));
        };
        Response::linear(source, |unit| {
            let usable = scale <= FARTHEST * unit && self.epsilon * scale >= LEAST_THRESHOLD * unit;
            let expected = "between 1e-12 / epsilon and 1e70 times the spread of y";
            require(usable, "scale", expected, scale)?;
            Ok(FixedHuberLoss::new(self.epsilon, scale / unit))
        })
    }

    fn resistance(&self) -> Resistance {
        Resistance::ResponseOnly
    }

    fn check(&mut self, _: usize) -> Result<()> {
        self.scale.map_or(Ok(()), |scale| require_positive("scale", scale))?;
        require_positive("epsilon", self.epsilon)?;
        require(self.epsilon <= 1e100, "epsilon", "at most 1e100", self.epsilon)
    }

    fn sandwich(&self, scale: f64) -> SandwichForm {
        if scale == 0.0 { SandwichForm::Kernel { quantile: 0.5 } } else { SandwichForm::Smoothed }
    }
}

/// The slope, the weight and the curvature of a loss that turns linear at `threshold`.
#[inline(always)]
fn clipped(r: f64, threshold: f64) -> (f64, f64, f64) {
    (
        r.max(-threshold).min(threshold),
        (threshold / r.abs()).min(1.0),
        f64::from(r.abs() <= threshold),
    )
}
