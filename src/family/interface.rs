//! All that the rest of the crate may ask of a family.

use super::AnyFamily;
use super::bounded::Bounded;
use super::glm::Glm;
use super::outliers::{FittedRows, Residuals};
use super::response::{Response, ResponseSource};
use crate::data::dataset::{Dataset, require_linear};
use crate::data::distribution::Distribution;
use crate::data::estimate::Estimate;
use crate::data::sample::Sample;
use crate::error::Result;
use crate::robust::standardize::Method;

/// The share of the held-out scale below which a dense fit's own has imploded.
const IMPLODED: f64 = 0.5;

/// A family with its own settings. The defaults suit a linear model with a convex loss, so a
/// family states only where it differs.
pub(crate) trait Family: Send + Sync {
    /// The response in working units, with its loss.
    fn response(&self, source: &ResponseSource<'_, '_>) -> Result<Response>;

    /// Which outliers it withstands.
    fn resistance(&self) -> Resistance;

    // Settings

    /// Checks the settings, and fills in those that follow from others.
    fn check(&mut self, _n_features: usize) -> Result<()> {
        Ok(())
    }

    fn default_l1_ratio(&self) -> f64 {
        1.0
    }

    /// Of settings that have not been checked yet.
    fn adjustable(&mut self) -> Adjustable<'_> {
        Adjustable::default()
    }

    /// The settings of a loss with many local minima.
    fn bounded(&self) -> Option<&Bounded> {
        None
    }

    /// Whether the search stays with its starts, rather than hunt for the best rows to reject.
    fn searches_lightly(&self) -> bool {
        false
    }

    /// Whether the double shrinkage of the elastic net is to be undone.
    fn en_correction(&self) -> bool {
        false
    }

    // Data

    /// The settings of a generalized linear model.
    fn glm(&self) -> Option<&Glm> {
        None
    }

    fn distribution(&self) -> Option<Distribution> {
        self.glm().map(|glm| glm.distribution)
    }

    fn check_response(&self, data: &Dataset<'_>) -> Result<()> {
        match self.distribution() {
            Some(distribution) => distribution.check_response(data),
            None => require_linear(data),
        }
    }

    /// Whether counts that are nearly all 0 make it reject the others.
    fn is_drawn_to_zeros(&self) -> bool {
        false
    }

    /// The data are always scaled, for the sake of the arithmetic. Without `standardize` the
    /// penalty undoes it, so a rough scale will do.
    fn standardization(&self, standardize: bool) -> Method {
        Method::of_family(true, standardize)
    }

    /// The quantile of the response that it fits, unless that is the middle.
    fn other_quantile(&self) -> Option<f64> {
        None
    }

    // Tuning

    /// Whether the default criterion is the held-out loss, rather than the tau-scale.
    fn tunes_by_own_loss(&self) -> bool {
        self.glm().is_some() || self.other_quantile().is_some()
    }

    /// Whether information-sharing cross-validation applies.
    fn matches_minima(&self) -> bool {
        false
    }

    /// For a training fold with `share` of the rows.
    fn adjust_for_fold(&mut self, _share: f64) -> Result<()> {
        Ok(())
    }

    // Stages

    /// The family whose fit has to come first, to give this one its scale and its start.
    fn preliminary(&self) -> Option<AnyFamily> {
        None
    }

    /// The scale that follows from that fit, in the units of `y`.
    fn scale_from(&self, preliminary: &PreliminaryFit<'_>) -> Result<f64> {
        Ok(preliminary.scale)
    }

    /// Takes on what a preliminary fit gave. A family without one has no use for it.
    fn adopt(&mut self, _scale: f64, _start: Option<Estimate>) {}

    /// Takes on an estimate of its distribution's shape.
    fn adopt_shape(&mut self, _shape: f64) -> Result<()> {
        Ok(())
    }

    /// The scale, if it is fixed before the fit and may be 0.
    fn given_scale(&self) -> Option<f64> {
        None
    }

    /// The one start that each penalty follows, in place of a search.
    fn start(&self) -> Option<&Estimate> {
        None
    }

    /// A related family that rejects rows which are outlying in the features. A convex loss has none.
    fn outlier_finder(&self) -> Option<AnyFamily> {
        None
    }

    // Reports

    /// The residuals, and the bounds beyond which they are outliers.
    fn residuals(&self, fit: &FittedRows<'_, '_>) -> Result<Residuals> {
        Ok(match self.distribution() {
            Some(distribution) => {
                let bounds = fit.tail_bounds(distribution);
                Residuals::deviance(&fit.context.data, distribution, fit.predictor, bounds)
            }
            None => Residuals::linear(fit, fit.median_scale()),
        })
    }

    /// How the covariance of a fit with this `scale` is estimated.
    fn sandwich(&self, _scale: f64) -> SandwichForm {
        SandwichForm::Plain
    }
}

/// The settings of a family that can be [automatic](crate::fit::settings::Automatic).
#[derive(Default)]
pub(crate) struct Adjustable<'a> {
    pub breakdown: Option<&'a mut f64>,
    pub en_correction: Option<&'a mut bool>,
    pub leverage_weights: Option<&'a mut bool>,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Resistance {
    Nothing,
    /// Outliers in the response, at regular features.
    ResponseOnly,
    /// Any rows, up to this breakdown point.
    UpTo(f64),
    /// Any rows, up to a share that depends on the data.
    Unquantified,
}

impl Resistance {
    /// Whether a fit with `freedom` degrees of freedom per row passes through the rows that it
    /// keeps, so that its `scale` is no measure of the noise.
    pub fn has_imploded(self, freedom: f64, scale: f64, holdout_scale: f64) -> bool {
        let Self::UpTo(breakdown) = self else { return false };
        2.0 * freedom > 1.0 - breakdown && scale < IMPLODED * holdout_scale
    }

    /// Whether that can happen with this many features per row.
    pub fn can_implode(self, features: f64) -> bool {
        self.has_imploded(features, 0.0, 1.0)
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum SandwichForm {
    /// From the loss's derivatives at the fit.
    Plain,
    /// With those of remote rows averaged over the uncertainty of the fit.
    Smoothed,
    /// For an absolute loss, whose curvature is the density of the errors.
    Kernel { quantile: f64 },
    /// For a loss that jumps: the smoothed one of a bisquare with the same efficiency.
    Trimmed { efficiency: f64 },
}

/// What a family gets to know about its preliminary fit.
pub(crate) struct PreliminaryFit<'a> {
    /// In the units of `y`.
    pub scale: f64,
    /// The effective degrees of freedom.
    pub freedom: f64,
    pub sample: &'a Sample,
    /// The residuals of `sample` over the scale.
    pub standardized: Vec<f64>,
}
