//! The first fit behind [`Scaling::InlierSd`].
//!
//! A column alone cannot tell its spikes from its outliers. The response can: a row with a wrong
//! value in a feature that matters is far from the fit.

use std::sync::Arc;

use super::plan::Plan;
use super::response::method;
use super::session::Session;
use super::settings::{Kind, Scaling, Settings, Spec};
use super::tune::Stage;
use super::tuning::Tuning;
use crate::error::Result;
use crate::robust::standardize::Method;

impl Session<'_> {
    /// `spec` with the inliers that its scaling needs, if any.
    pub fn with_inliers(&self, spec: &Spec) -> Result<Spec> {
        let settings = &spec.settings;
        if settings.scaling != Scaling::InlierSd || method(spec) != Method::Robust {
            return Ok(spec.clone());
        }
        // Huber and LAD would follow a row that is outlying in the features, and not flag it.
        let (kind, tuning) = match settings.kind {
            Kind::Mt => (Kind::Mt, settings.tuning),
            _ => (Kind::Pense, None),
        };
        let first = Settings { kind, tuning, l1_ratio: 1.0, ..settings.clone() };
        let first = first.check(self.data.x.ncols())?;
        let purpose = "the first fit behind scaling=\"inlier_sd\"";
        let tuning = Tuning::over_distinct_rows(&self.data, settings.seed, purpose)?;
        let splits = tuning.make_splits(&first.settings, &self.data)?;
        let selection =
            self.tune(&Plan::new(&first, &splits, &self.data)?, &tuning, Stage::Scaling)?;
        let chosen = selection.chosen().1;
        let outliers = self.diagnose(&first, chosen.alpha, &chosen.point, false)?.outliers;
        let inliers = outliers.iter().map(|outlier| !outlier).collect();
        Ok(Spec { inliers: Some(Arc::new(inliers)), ..spec.clone() })
    }
}
