//! The MT-estimator of a generalized linear model.
//!
//! Valdora and Yohai (2014); with a penalty, Valdora and Agostinelli (2023).

mod breakdown;
mod centre;
mod counts;
mod log_gamma;
mod loss;
mod transform;

use serde::{Deserialize, Serialize};

use super::AnyFamily;
use super::bounded::{Bounded, L1_RATIO};
use super::glm::Glm;
use super::interface::{Adjustable, Family, Resistance};
use super::outliers::{FittedRows, Residuals};
use super::response::{Response, ResponseSource};
use crate::data::dataset::Dataset;
use crate::data::distribution::Distribution;
use crate::data::units::FARTHEST;
use crate::error::{Result, require};
use crate::robust::standardize::Method;
use crate::robust::{Rho, RhoFamily};
use loss::MtLoss;
use transform::transform;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct MtFamily {
    pub bounded: Bounded,
    /// With leverage weights it is the WMT-estimator.
    pub glm: Glm,
    /// Whether the constant of rho was left out, and so follows the shape.
    #[serde(default)]
    default_tuning: bool,
}

impl MtFamily {
    /// With an infinite constant it is least squares on the transformed response.
    fn is_robust(&self) -> bool {
        self.bounded.tuning != Some(f64::INFINITY)
    }
}

impl Family for MtFamily {
    fn response(&self, source: &ResponseSource<'_, '_>) -> Result<Response> {
        let (mut rows, likelihood) = self.glm.rows(source)?;
        for (y, row) in rows.y.iter_mut().zip(&rows.glm) {
            *y = transform(self.glm.distribution, *y, likelihood.trials[row.group]).min(FARTHEST);
        }
        let loss = match self.is_robust() {
            true => MtLoss::new(likelihood, self.bounded.tuned_rho()?)?,
            false => MtLoss::least_squares(likelihood)?,
        };
        Ok(Response::generalized(rows, loss))
    }

    fn resistance(&self) -> Resistance {
        if self.is_robust() { Resistance::Unquantified } else { Resistance::Nothing }
    }

    fn check(&mut self, n_features: usize) -> Result<()> {
        self.glm.check()?;
        if !self.is_robust() {
            return Ok(());
        }
        self.default_tuning |= self.bounded.tuning.is_none();
        self.bounded.check(n_features, |rho| default_rho(self.glm.distribution, rho))
    }

    fn adjustable(&mut self) -> Adjustable<'_> {
        Adjustable {
            leverage_weights: Some(&mut self.glm.leverage_weights),
            ..Adjustable::default()
        }
    }

    fn default_l1_ratio(&self) -> f64 {
        L1_RATIO
    }

    fn bounded(&self) -> Option<&Bounded> {
        self.is_robust().then_some(&self.bounded)
    }

    fn glm(&self) -> Option<&Glm> {
        Some(&self.glm)
    }

    fn check_response(&self, data: &Dataset<'_>) -> Result<()> {
        self.glm.distribution.check_response(data)?;
        let expected = "given and above 1 for some rows: with one trial per row, an MT-estimator \
                        cannot tell outliers, so use SteadyClassifier or RobustLogisticNet";
        require(!self.glm.distribution.is_binary(data), "trials", expected, "1 for every row")
    }

    fn is_drawn_to_zeros(&self) -> bool {
        self.is_robust()
    }

    fn standardization(&self, standardize: bool) -> Method {
        Method::of_family(self.is_robust(), standardize)
    }

    fn adopt_shape(&mut self, shape: f64) -> Result<()> {
        self.glm.distribution = self.glm.distribution.with_shape(shape);
        if self.default_tuning {
            let rho = default_rho(self.glm.distribution, self.bounded.rho)?;
            self.bounded.tuning = Some(rho.tuning());
        }
        Ok(())
    }

    fn outlier_finder(&self) -> Option<AnyFamily> {
        Some(AnyFamily::Mt(self.clone()))
    }

    fn residuals(&self, fit: &FittedRows<'_, '_>) -> Result<Residuals> {
        let distribution = self.glm.distribution;
        let bounds = fit.bootstrap_bounds(distribution)?;
        Ok(Residuals::deviance(&fit.context.data, distribution, fit.predictor, bounds))
    }
}

fn default_rho(distribution: Distribution, family: RhoFamily) -> Result<Rho> {
    // The optimal rho has the bisquare's efficiency at this share of its tuning constant.
    let unit = if family == RhoFamily::Optimal { 1.060 / 4.685 } else { 1.0 };
    match distribution.gamma_shape() {
        Some(shape) => log_gamma::default_rho(shape, family),
        // The optimal rho falls steeply, and with less reach the centre of few counts would jump.
        None if !distribution.has_trials() || family == RhoFamily::Optimal => {
            Rho::new(family, unit * 2.3)
        }
        None => Rho::new(family, 2.0),
    }
}
