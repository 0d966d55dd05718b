//! The MT-estimator of a generalized linear model.
//!
//! Valdora and Yohai (2014); with a penalty, Valdora and Agostinelli (2023).

mod centre;
mod counts;
mod log_gamma;
mod loss;
mod transform;

use serde::{Deserialize, Serialize};

use super::AnyFamily;
use super::bounded::{Bounded, L1_RATIO};
use super::interface::{Family, Resistance};
use super::outliers::{FittedRows, Residuals};
use super::response::{Response, ResponseSource};
use crate::data::dataset::Dataset;
use crate::data::distribution::Distribution;
use crate::data::leverage::leverage_weights;
use crate::data::units::FARTHEST;
use crate::error::{Result, require};
use crate::robust::standardize::Units;
use crate::robust::{Rho, RhoFamily};
use crate::solver::{GlmRow, Rows};
use loss::MtLoss;
use transform::transform;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct MtFamily {
    pub bounded: Bounded,
    pub distribution: Distribution,
    /// Whether rows with outlying features are down-weighted, which is the WMT-estimator.
    pub leverage_weights: bool,
}

impl Family for MtFamily {
    fn response(&self, source: &ResponseSource<'_, '_>) -> Result<Response> {
        let &ResponseSource { data, sample, reference, control, .. } = source;
        let mut groups: Vec<f64> = sample.rows.iter().map(|&row| data.trials_of(row)).collect();
        groups.sort_unstable_by(f64::total_cmp);
        groups.dedup();
        let leverage = match self.leverage_weights {
            true => leverage_weights(data, reference, sample, control)?,
            false => vec![1.0; sample.rows.len()],
        };
        let mut rows = Rows { weight: sample.weights.clone(), ..Rows::default() };
        for (&row, leverage_weight) in sample.rows.iter().zip(leverage) {
            let (observed, offset, trials) =
                (data.y[row], data.offset_of(row), data.trials_of(row));
            let group = groups.partition_point(|&group| group < trials);
            rows.glm.push(GlmRow { observed, offset, leverage_weight, group });
            rows.y.push(transform(self.distribution, observed, trials).min(FARTHEST));
        }
        let loss = MtLoss::new(self.distribution, self.bounded.tuned_rho()?, groups)?;
        Ok(Response { rows, loss: Box::new(loss), units: Units::IDENTITY })
    }

    fn resistance(&self) -> Resistance {
        Resistance::Unquantified
    }

    fn check(&mut self, n_features: usize) -> Result<()> {
        self.distribution.check()?;
        self.bounded.check(n_features, |rho| default_rho(self.distribution, rho))
    }

    fn default_l1_ratio(&self) -> f64 {
        L1_RATIO
    }

    fn bounded(&self) -> Option<&Bounded> {
        Some(&self.bounded)
    }

    fn distribution(&self) -> Option<Distribution> {
        Some(self.distribution)
    }

    fn check_response(&self, data: &Dataset<'_>) -> Result<()> {
        self.distribution.check_response(data)?;
        let several = || data.weighted_rows().into_iter().any(|row| data.trials_of(row) > 1.0);
        let expected = "given and above 1 for some rows: with one trial per row, an MT-estimator \
                        cannot tell outliers";
        require(
            self.distribution != Distribution::Binomial || several(),
            "trials",
            expected,
            "1 for every row",
        )
    }

    fn tunes_by_own_loss(&self) -> bool {
        true
    }

    fn outlier_finder(&self) -> AnyFamily {
        AnyFamily::Mt(self.clone())
    }

    fn residuals(&self, fit: &FittedRows<'_, '_>) -> Result<Residuals> {
        Residuals::deviance(fit, self.distribution)
    }
}

fn default_rho(distribution: Distribution, family: RhoFamily) -> Result<Rho> {
    // The optimal rho has the bisquare's efficiency at this share of its tuning constant.
    let unit = if family == RhoFamily::Optimal { 1.060 / 4.685 } else { 1.0 };
    match distribution.shape() {
        Some(shape) => log_gamma::default_rho(shape, family),
        // The optimal rho falls steeply, and with less reach the centre of few counts would jump.
        None if distribution == Distribution::Poisson || family == RhoFamily::Optimal => {
            Rho::new(family, unit * 2.3)
        }
        None => Rho::new(family, 2.0),
    }
}
