//! The builder that all families share. Settings are checked when a fit starts.

use std::marker::PhantomData;

use super::fitter::Fitter;
use super::results::{Fit, Path, Tuned};
use crate::control::Control;
use crate::data::dataset::Dataset;
use crate::error::Result;
use crate::family::AnyFamily;
use crate::fit::alphas::Alphas;
use crate::fit::penalty::Positive;
use crate::fit::settings::Settings;
use crate::robust::standardize::Scaling;
use crate::solver::PenaltyShape;
use crate::tune::options::Tuning;

/// An estimator that minimizes `loss + alpha * penalty`. Use it through
/// [`Pense`](crate::Pense), [`Pensem`](crate::Pensem),
/// [`LtsNet`](crate::LtsNet), [`HuberNet`](crate::HuberNet), [`LadNet`](crate::LadNet),
/// [`LeastSquaresNet`](crate::LeastSquaresNet), [`MtNet`](crate::MtNet),
/// [`QuasiLikelihoodNet`](crate::QuasiLikelihoodNet) or
/// [`RobustLogisticNet`](crate::RobustLogisticNet).
///
/// Fits run on the current rayon pool, so `pool.install(|| ...)` confines one to a pool of your
/// own. Results do not depend on the number of threads.
#[derive(Debug, Clone)]
#[must_use]
pub struct Estimator<F> {
    pub(super) settings: Settings,
    control: Control,
    family: PhantomData<F>,
}

macro_rules! setters {
    ($($(#[$doc:meta])* $name:ident: $type:ty;)*) => {
        $(
            $(#[$doc])*
            pub fn $name(mut self, $name: $type) -> Self {
                self.settings.$name = $name.into();
                self
            }
        )*
    };
}

/// For a builder with a field `control`.
macro_rules! control_setters {
    () => {
        /// Makes fits return [`Cancelled`](crate::Error::Cancelled) once `token` is cancelled.
        pub fn cancel_token(mut self, token: $crate::CancelToken) -> Self {
            self.control.token = token;
            self
        }

        /// Makes fits return [`DeadlineExceeded`](crate::Error::DeadlineExceeded) from then on.
        pub fn deadline(mut self, deadline: std::time::Instant) -> Self {
            self.control.deadline = Some(deadline);
            self
        }

        /// Calls `observer`, from any thread, as the work proceeds.
        pub fn on_progress(
            mut self,
            observer: impl Fn($crate::Progress) + Send + Sync + 'static,
        ) -> Self {
            self.control.observer = Some(std::sync::Arc::new(observer));
            self
        }
    };
}
pub(super) use control_setters;

impl<F> Estimator<F> {
    pub(super) fn of(family: AnyFamily) -> Self {
        Self { settings: Settings::new(family), control: Control::default(), family: PhantomData }
    }

    setters! {
        /// From 0 (ridge) to 1 (lasso). Default 0.75, or 1 for the unbounded losses.
        l1_ratio: f64;
        /// One factor per feature on its penalty: 0 forces it in, infinity keeps it out.
        penalty_weights: Vec<f64>;
        /// Whether there is an intercept, which is never penalized. Default on.
        fit_intercept: bool;
        /// Whether the penalty applies to robustly standardized data. Default on.
        standardize: bool;
        /// The relative duality gap of a convex family, or the relative gain of the last step of
        /// another. Default 1e-8.
        tol: f64;
        /// The most Newton steps towards one minimum. Default 1000.
        max_iter: usize;
        /// Seeds the folds and the bootstrap. Default 0.
        seed: u64;
    }

    /// How standardization scales the columns. Default [`Scaling::Robust`], unless tuning finds the
    /// other clearly better. Least squares always uses the SD.
    pub fn scaling(mut self, scaling: Scaling) -> Self {
        (self.settings.scaling, self.settings.automatic.scaling) = (scaling, false);
        self
    }

    /// The shape of the lasso part. Default [`PenaltyShape::L1`].
    ///
    /// ```
    /// use steadfit::ndarray::{Array1, Array2};
    /// use steadfit::{Dataset, LeastSquaresNet, PenaltyShape};
    ///
    /// let x = Array2::from_shape_fn((50, 4), |(i, j)| ((4 * i + j).pow(2) as f64).sin());
    /// let y: Array1<f64> = 2.0 * &x.column(0) + x.column(1);
    /// let model = LeastSquaresNet::new().penalty(PenaltyShape::Mcp).feature_groups([0, 0, 1, 1]);
    /// let fit = model.positive(true).fit(&Dataset::new(x.view(), y.view()), 0.1)?;
    /// assert!((fit.model.coef()[0] - 2.0).abs() < 1e-6 && fit.model.coef()[2] == 0.0);
    /// # Ok::<(), steadfit::Error>(())
    /// ```
    pub fn penalty(mut self, shape: PenaltyShape) -> Self {
        self.settings.form.shape = shape;
        self
    }

    /// The size at which a concave penalty stops growing, over its slope at 0. Default 3 for MCP,
    /// and 3.7 for SCAD.
    pub fn concavity(mut self, concavity: f64) -> Self {
        self.settings.form.concavity = Some(concavity);
        self
    }

    /// Whether no coefficient may be negative. Default off.
    pub fn positive(mut self, positive: bool) -> Self {
        self.settings.form.positive = Positive::All(positive);
        self
    }

    /// The same, with one flag per feature.
    pub fn positive_features(mut self, flags: impl Into<Vec<bool>>) -> Self {
        self.settings.form.positive = Positive::Each(flags.into());
        self
    }

    /// One label per feature. Features with the same label enter the model together.
    pub fn feature_groups(mut self, labels: impl Into<Vec<usize>>) -> Self {
        self.settings.form.groups = Some(labels.into());
        self
    }

    control_setters!();

    /// Fits at one penalty; 0 gives the unpenalized estimator.
    ///
    /// ```
    /// use ndarray::{Array1, Array2};
    /// use steadfit::{Dataset, Pense};
    ///
    /// let x = Array2::from_shape_fn((20, 1), |(i, _)| i as f64);
    /// let mut y: Array1<f64> = x.column(0).mapv(|x| 1.0 + 2.0 * x);
    /// y[3] = 500.0;
    /// let fit = Pense::new().fit(&Dataset::new(x.view(), y.view()), 0.0)?;
    /// assert!((fit.model.coef()[0] - 2.0).abs() < 1e-9);
    /// assert!(fit.diagnostics.outliers[3]);
    /// # Ok::<(), steadfit::Error>(())
    /// ```
    pub fn fit(&self, data: &Dataset<'_>, alpha: f64) -> Result<Fit> {
        Fitter::new(self.settings.clone(), data, &self.control, None)?.fit(alpha)
    }

    /// Fits at a number of penalties, or at given ones.
    ///
    /// ```
    /// use ndarray::array;
    /// use steadfit::{Dataset, LadNet};
    ///
    /// let (x, y) = (array![[0.0], [1.0], [2.0], [3.0], [4.0]], array![0.1, 0.9, 2.2, 2.8, 40.0]);
    /// let path = LadNet::new().path(&Dataset::new(x.view(), y.view()), 10)?;
    /// assert!(path.coefs[(0, 0)] == 0.0 && path.coefs[(9, 0)] > 0.8);
    /// # Ok::<(), steadfit::Error>(())
    /// ```
    pub fn path(&self, data: &Dataset<'_>, alphas: impl Into<Alphas>) -> Result<Path> {
        Fitter::new(self.settings.clone(), data, &self.control, None)?.path(&alphas.into())
    }

    /// Chooses the penalty, and whatever else `tuning` lists. See [`Tuning`] for the choices. It
    /// also chooses those of the [`UsedSettings`](crate::UsedSettings) that were not given.
    pub fn tune(&self, data: &Dataset<'_>, tuning: &Tuning) -> Result<Tuned> {
        Fitter::new(self.settings.clone(), data, &self.control, None)?.tune(tuning)
    }
}
