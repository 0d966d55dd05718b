//! Least absolute deviations, `mean|r|`, and for another quantile `q` that plus `(2 q - 1) mean(r)`.
//!
//! Lambert-Lacroix and Zwald (2011), section 2.2. It is Huber's criterion at `epsilon = 1`.

use serde::{Deserialize, Serialize};

use super::huber::HuberLoss;
use super::interface::{Family, Resistance, SandwichForm};
use super::outliers::{FittedRows, Residuals};
use super::response::{Response, ResponseSource};
use crate::error::{Result, require};
use crate::robust::univariate::median;

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct LadFamily {
    pub quantile: f64,
}

impl Default for LadFamily {
    fn default() -> Self {
        Self { quantile: 0.5 }
    }
}

impl Family for LadFamily {
    fn response(&self, source: &ResponseSource<'_, '_>) -> Result<Response> {
        Response::linear(source, |_| Ok(HuberLoss::pinball(self.quantile)))
    }

    fn resistance(&self) -> Resistance {
        Resistance::ResponseOnly
    }

    fn check(&mut self, _: usize) -> Result<()> {
        let usable = (1e-6..=1.0 - 1e-6).contains(&self.quantile);
        require(usable, "quantile", "between 0 and 1, and at least 1e-6 from both", self.quantile)
    }

    fn other_quantile(&self) -> Option<f64> {
        Some(self.quantile).filter(|&quantile| quantile != 0.5)
    }

    /// Outliers are far from the middle of the residuals, wherever the fit is.
    fn residuals(&self, fit: &FittedRows<'_, '_>) -> Result<Residuals> {
        let mut residuals = Residuals::linear(fit, fit.median_scale());
        if self.other_quantile().is_some() {
            let whole = &fit.context.whole;
            let centre = median(&whole.gather(residuals.values.view()), &whole.weights);
            residuals.bounds = (centre + residuals.bounds.0, centre + residuals.bounds.1);
        }
        Ok(residuals)
    }

    fn sandwich(&self, _: f64) -> SandwichForm {
        SandwichForm::Kernel { quantile: self.quantile }
    }
}
