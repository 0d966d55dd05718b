//! The public builders. Settings are checked when a fit starts.

use std::marker::PhantomData;
use std::sync::Arc;
use std::time::Instant;

use super::data::Dataset;
use super::results::{Fit, Path, Tuned};
use super::run::Run;
use super::settings::{Alphas, Kind, Scaling, Settings};
use super::tuning::Tuning;
use crate::control::{CancelToken, Control, Progress};
use crate::error::Result;
use crate::loss::mt::Distribution;
use crate::robust::RhoFamily;

/// An estimator that minimizes `loss + alpha * penalty`. Use it through [`Pense`], [`Pensem`],
/// [`HuberNet`], [`LadNet`], [`LeastSquaresNet`] or [`MtNet`].
///
/// Fits run on the current rayon pool, so `pool.install(|| ...)` confines one to a pool of your
/// own. Results do not depend on the number of threads.
#[derive(Debug, Clone)]
#[must_use]
pub struct Estimator<F> {
    settings: Settings,
    control: Control,
    family: PhantomData<F>,
}

macro_rules! families {
    ($($(#[$doc:meta])* $alias:ident = $kind:ident;)*) => {
        /// The type parameters of [`Estimator`], which decide the settings that it has.
        pub mod family {
            $(
                #[doc = concat!("The family of [`", stringify!($alias), "`](crate::", stringify!($alias), ").")]
                #[derive(Debug, Clone, Copy)]
                pub enum $kind {}
            )*
        }
        $(
            $(#[$doc])*
            pub type $alias = Estimator<family::$kind>;

            impl $alias {
                /// The estimator with its default settings.
                pub fn new() -> Self {
                    Self { settings: Settings::new(Kind::$kind), control: Control::default(), family: PhantomData }
                }
            }

            impl Default for $alias {
                fn default() -> Self {
                    Self::new()
                }
            }
        )*
    };
}

families! {
    /// The penalized elastic-net S-estimator, which resists outliers in `y` and in `X`.
    Pense = Pense;
    /// An M-step from a tuned [`Pense`] fit, which is as robust and more efficient.
    Pensem = Pensem;
    /// Huber's loss with a concomitant scale. Convex; resists outliers in `y` only.
    HuberNet = Huber;
    /// Least absolute deviations. Convex; resists outliers in `y` only.
    LadNet = Lad;
    /// The classical elastic net, which resists nothing.
    LeastSquaresNet = LeastSquares;
    /// The MT-estimator of a generalized linear model.
    MtNet = Mt;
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

/// The settings of the families with a bounded loss.
macro_rules! search_setters {
    () => {
        setters! {
            /// The shape of the loss. Default [`RhoFamily::Bisquare`].
            rho: RhoFamily;
            /// The constant `c` of rho, in place of the one that follows from the other settings.
            tuning: f64;
            /// How many local minima are kept per penalty. Default 5.
            n_solutions: usize;
            /// Makes starts from one refit per row rather than from the closed form. Default off.
            exact_sensitivity: bool;
        }

        /// Adds a start to the search, in the units of the data.
        pub fn start(mut self, intercept: f64, coef: impl Into<Vec<f64>>) -> Self {
            self.settings.starts.push((intercept, coef.into()));
            self
        }
    };
}

/// The settings of the S-estimate.
macro_rules! s_setters {
    () => {
        search_setters!();
        setters! {
            /// The share of outliers that the fit withstands, up to 0.5. Default 0.25.
            breakdown: f64;
            /// Multiplies the coefficients by `sqrt(1 + (1 - l1_ratio) alpha)`. Default off.
            en_correction: bool;
        }
    };
}

impl Pense {
    s_setters!();
}

impl Pensem {
    s_setters!();
    setters! {
        /// The efficiency for normal errors. Default 0.9.
        efficiency: f64;
        /// A known residual scale, in the units of `y`, in place of the PENSE fit.
        scale: f64;
    }
}

impl HuberNet {
    setters! {
        /// Where the loss turns linear, in units of the scale. Default 1.345.
        epsilon: f64;
    }
}

impl MtNet {
    search_setters!();
    setters! {
        /// The distribution of the response. Default [`Distribution::Poisson`].
        distribution: Distribution;
        /// Down-weights rows with outlying features, which is the WMT-estimator. Default off.
        leverage_weights: bool;
    }
}

impl<F> Estimator<F> {
    setters! {
        /// From 0 (ridge) to 1 (lasso). Default 0.75, or 1 for Huber, LAD and least squares.
        l1_ratio: f64;
        /// One factor per feature on its penalty: 0 forces it in, infinity keeps it out.
        penalty_weights: Vec<f64>;
        /// Whether there is an intercept, which is never penalized. Default on.
        fit_intercept: bool;
        /// Whether the penalty applies to robustly standardized data. Default on.
        standardize: bool;
        /// How that standardization scales the columns. Default [`Scaling::Robust`]. Least squares
        /// always uses the SD.
        scaling: Scaling;
        /// The relative duality gap of a convex family, or the relative gain of the last step of
        /// another. Default 1e-8.
        tol: f64;
        /// The most Newton steps towards one minimum. Default 1000.
        max_iter: usize;
        /// Seeds the folds and the bootstrap. Default 0.
        seed: u64;
    }

    /// Makes fits return [`Error::Cancelled`](crate::Error::Cancelled) once `token` is cancelled.
    pub fn cancel_token(mut self, token: CancelToken) -> Self {
        self.control.token = token;
        self
    }

    /// Makes fits return [`Error::DeadlineExceeded`](crate::Error::DeadlineExceeded) from then on.
    pub fn deadline(mut self, deadline: Instant) -> Self {
        self.control.deadline = Some(deadline);
        self
    }

    /// Calls `observer`, from any thread, as the work proceeds.
    pub fn on_progress(mut self, observer: impl Fn(Progress) + Send + Sync + 'static) -> Self {
        self.control.observer = Some(Arc::new(observer));
        self
    }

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
        Run::new(&self.settings, data, &self.control, None)?.fit(alpha)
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
        Run::new(&self.settings, data, &self.control, None)?.path(&alphas.into())
    }

    /// Chooses the penalty, and whatever else `tuning` lists. See the [crate] for an example.
    pub fn tune(&self, data: &Dataset<'_>, tuning: &Tuning) -> Result<Tuned> {
        Run::new(&self.settings, data, &self.control, None)?.tune(tuning)
    }
}
