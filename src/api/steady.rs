//! The builder of the default estimator.

use super::estimator::control_setters;
use super::results::SteadyFit;
use crate::control::Control;
use crate::data::dataset::Dataset;
use crate::error::Result;
use crate::steady::SteadySettings;

/// The estimator to start with: a sparse linear model, the rows that it set aside, and honest
/// uncertainty, with nothing to tune. It withstands 40% of arbitrary rows. See the [crate] for an
/// example.
///
/// Its method may improve between releases. Fits run on the current rayon pool, and results do not
/// depend on the number of threads.
#[derive(Debug, Clone)]
#[must_use]
pub struct SteadyRegressor {
    settings: SteadySettings,
    groups: Option<Vec<usize>>,
    control: Control,
}

impl Default for SteadyRegressor {
    fn default() -> Self {
        Self::new()
    }
}

impl SteadyRegressor {
    /// The estimator with its default settings.
    pub fn new() -> Self {
        let settings = SteadySettings { fit_intercept: true, forced_features: Vec::new(), seed: 0 };
        Self { settings, groups: None, control: Control::default() }
    }

    /// Whether there is an intercept. Default on.
    pub fn fit_intercept(mut self, fit_intercept: bool) -> Self {
        self.settings.fit_intercept = fit_intercept;
        self
    }

    /// The columns that are always in the model, and are not shrunk.
    pub fn forced_features(mut self, columns: impl Into<Vec<usize>>) -> Self {
        self.settings.forced_features = columns.into();
        self
    }

    /// One label per row. Rows with the same label are held out together, and their errors may go
    /// together in the covariance.
    pub fn groups(mut self, labels: impl Into<Vec<usize>>) -> Self {
        self.groups = Some(labels.into());
        self
    }

    /// Seeds the averaging over sets of features, and the folds. Default 0.
    pub fn seed(mut self, seed: u64) -> Self {
        self.settings.seed = seed;
        self
    }

    control_setters!();

    /// Sets rows aside, chooses features, and measures the error on held-out rows.
    pub fn fit(&self, data: &Dataset<'_>) -> Result<SteadyFit> {
        self.settings.clone().fit(data, self.groups.as_deref(), &self.control, None)
    }
}
