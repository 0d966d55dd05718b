//! The first fit behind [`Scaling::InlierSd`].
//!
//! A column alone cannot tell its spikes from its outliers. The response can: a row with a wrong
//! value in a feature that matters is far from its prediction. That has to be a held-out one, since
//! a fit can pass through a remote row by a tiny change.

use std::sync::Arc;

use crate::data::estimate::Estimate;
use crate::data::sample::Sample;
use crate::data::ties::initial_scale;
use crate::error::Result;
use crate::family::AnyFamily;
use crate::family::loss::ROUNDING;
use crate::fit::settings::Spec;
use crate::robust::standardize::{Method, Scaling};
use crate::tune::folds::Split;
use crate::tune::options::Tuning;
use crate::tune::plan::Plan;
use crate::tune::tuner::{Stage, Tuner};

/// An inlier's held-out error is within this many robust scales in most repeats.
const CUTOFF: f64 = 4.0;

impl Tuner<'_> {
    /// `spec` with the inliers that its scaling needs, if any.
    pub fn with_inliers(&self, spec: &Spec) -> Result<Spec> {
        let settings = &spec.settings;
        if settings.scaling != Scaling::InlierSd || spec.standardization() != Method::Robust {
            return Ok(spec.clone());
        }
        let finder = spec.family().outlier_finder().unwrap_or(AnyFamily::Pense(Default::default()));
        let mut first = spec.with_family(finder, self.context.data.x.ncols())?;
        first.settings.l1_ratio = 1.0;
        let purpose = "the first fit behind scaling=\"inlier_sd\"";
        let tuning = Tuning::over_distinct_rows(&self.context.data, settings.seed, purpose)?;
        let splits = tuning.make_splits(&first.settings, &self.context.data)?.first;
        let selection =
            self.tune(&Plan::new(&first, &splits, &self.context.data)?, &tuning, Stage::Scaling)?;
        let estimates = self.in_each_fold(&selection, |_, estimate| estimate)?;
        let response = first.full_response(&self.context)?;
        let held_out = |(split, estimate): (&Arc<Split>, &Estimate)| {
            let fit = response.working(&estimate.predictor(self.context.data.x, &split.test));
            response.loss.distances(&response.rows.select(&split.test), &fit)
        };
        let errors: Vec<f64> = splits.iter().zip(&estimates).flat_map(held_out).collect();
        let rows: Vec<usize> = splits.iter().flat_map(|split| split.test.iter().copied()).collect();
        let scale = initial_scale(
            &errors,
            &Sample::plain(&self.context.data, rows.clone()).weights,
            self.context.ties,
        );
        let mut votes = vec![0; self.context.data.y.len()];
        for (row, error) in rows.into_iter().zip(errors) {
            votes[row] += if error.abs() <= CUTOFF * scale.max(ROUNDING) { 1 } else { -1 };
        }
        let inliers = votes.into_iter().map(|votes| votes > 0).collect();
        Ok(Spec { inliers: Some(Arc::new(inliers)), ..spec.clone() })
    }
}
