//! The first fit behind [`Scaling::InlierSd`].
//!
//! A column alone cannot tell its spikes from its outliers. The response can: a row with a wrong
//! value in a feature that matters is far from its prediction. That has to be a held-out one, since
//! a fit can pass through a remote row by a tiny change.

use std::sync::Arc;

use super::data::Sample;
use super::job::predictor;
use super::plan::Plan;
use super::response::{Response, method};
use super::session::Session;
use super::settings::{Kind, Point, Scaling, Settings, Spec};
use super::ties::initial_scale;
use super::tune::Stage;
use super::tuning::Tuning;
use crate::error::Result;
use crate::loss::EXACT_FIT;
use crate::robust::standardize::Method;
use crate::select::folds::Split;

/// An inlier's held-out error is within this many robust scales in most repeats.
const CUTOFF: f64 = 4.0;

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
        let points = self.in_each_fold(&selection, |_, point| point)?;
        let response = Response::of_every_row(&first, &self.data, &self.whole, self.control)?;
        let held_out = |(split, point): (&Arc<Split>, &Point)| {
            let fit = response.working(&predictor(point, self.data.x, &split.test));
            // On the scale of the linear predictor, where a mean of 0 is infinitely far from a count.
            let saturated = response.family.saturated_fit(&response.rows.select(&split.test));
            saturated.into_iter().zip(fit).map(|(saturated, fit)| saturated - fit)
        };
        let errors: Vec<f64> = splits.iter().zip(&points).flat_map(held_out).collect();
        let rows: Vec<usize> = splits.iter().flat_map(|split| split.test.iter().copied()).collect();
        let scale =
            initial_scale(&errors, &Sample::plain(&self.data, rows.clone()).weights, self.ties);
        let mut votes = vec![0; self.data.y.len()];
        for (row, error) in rows.into_iter().zip(errors) {
            votes[row] += if error.abs() <= CUTOFF * scale.max(1e3 * EXACT_FIT) { 1 } else { -1 };
        }
        let inliers = votes.into_iter().map(|votes| votes > 0).collect();
        Ok(Spec { inliers: Some(Arc::new(inliers)), ..spec.clone() })
    }
}
