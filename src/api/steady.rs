//! The builders of the default estimators.

use super::estimator::control_setters;
use super::results::SteadyFit;
use crate::control::Control;
use crate::data::dataset::Dataset;
use crate::error::Result;
use crate::steady::SteadySettings;

macro_rules! builder {
    ($(#[$doc:meta])* $name:ident, classifies: $classifies:literal) => {
        $(#[$doc])*
        #[derive(Debug, Clone)]
        #[must_use]
        pub struct $name {
            settings: SteadySettings,
            groups: Option<Vec<usize>>,
            control: Control,
        }

        impl Default for $name {
            fn default() -> Self {
                Self::new()
            }
        }

        impl $name {
            /// The estimator with its default settings.
            pub fn new() -> Self {
                let settings = SteadySettings {
                    fit_intercept: true,
                    forced_features: Vec::new(),
                    seed: 0,
                    classifies: $classifies,
                    class_weights: [1.0; 2],
                    cleaning: None,
mended_columns: Vec::new(),
                };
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

            /// One label per row. Rows with the same label are held out together, and their errors
            /// may go together in the covariance.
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

            /// Sets rows aside, chooses features, and measures the error on held-out rows. NaN in the
            /// features is a gap, which is filled from the other rows and columns.
            pub fn fit(&self, data: &Dataset<'_>) -> Result<SteadyFit> {
                self.settings.clone().fit(data, self.groups.as_deref(), &self.control, None)
            }
        }
    };
}

builder! {
    /// The estimator to start with: a sparse linear model, the rows that it set aside, and honest
    /// uncertainty, with nothing to tune. It withstands 40% of arbitrary rows. See the [crate] for
    /// an example.
    ///
    /// Its method may improve between releases. Fits run on the current rayon pool, and results do
    /// not depend on the number of threads.
    SteadyRegressor, classifies: false
}

builder! {
    /// What [`SteadyRegressor`] is for amounts, for a `y` of 0 and 1: a sparse logistic model, and
    /// the rows that look mislabelled.
    ///
    /// ```
    /// use steadfit::ndarray::{Array1, Array2};
    /// use steadfit::{Dataset, SteadyClassifier};
    ///
    /// let noise = |i: usize| ((i * i) as f64).sin();
    /// let mut x = Array2::from_shape_fn((100, 5), |(i, j)| noise(5 * i + j));
    /// let mut y = Array1::from_shape_fn(100, |i| f64::from(2.0 * x[(i, 0)] > noise(900 + i)));
    /// (x[(7, 0)], y[7]) = (30.0, 0.0);
    ///
    /// let fit = SteadyClassifier::new().fit(&Dataset::new(x.view(), y.view()))?;
    /// assert!(fit.model.coef()[0] > 2.0 && fit.diagnostics.outliers[7]);
    /// # Ok::<(), steadfit::Error>(())
    /// ```
    SteadyClassifier, classifies: true
}

impl SteadyClassifier {
    /// The weights of the classes 0 and 1. The log of their ratio is added to the intercept, and the
    /// diagnostics are those of the model without it.
    pub fn class_weights(mut self, weights: [f64; 2]) -> Self {
        self.settings.class_weights = weights;
        self
    }
}
