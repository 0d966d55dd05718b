//! The builder of each family: its name, and a setter for each of its own settings.

use ndarray::ArrayView1;

use super::estimator::Estimator;
use crate::data::distribution::Distribution;
use crate::error::Result;
use crate::family::AnyFamily;
use crate::robust::RhoFamily;

macro_rules! builder {
    ($(#[$doc:meta])* $builder:ident = $family:ident) => {
        $(#[$doc])*
        pub type $builder = Estimator<crate::family::$family>;

        impl $builder {
            /// The estimator with its default settings.
            pub fn new() -> Self {
                Self::of(AnyFamily::$family(Default::default()))
            }
        }

        impl Default for $builder {
            fn default() -> Self {
                Self::new()
            }
        }
    };
}

/// Each setter names the path from the family to its field, and any automatic setting that it ends.
macro_rules! setters {
    ($family:ident: $($(#[$doc:meta])* $name:ident: $type:ty => $($field:ident).+ $(, not $automatic:ident)?;)*) => {
        $(
            $(#[$doc])*
            pub fn $name(mut self, $name: $type) -> Self {
                if let AnyFamily::$family(family) = &mut self.settings.family {
                    family.$($field).+ = $name.into();
                }
                $(self.settings.automatic.$automatic = false;)?
                self
            }
        )*
    };
}

/// For a family that has the settings of a bounded loss at this path.
macro_rules! bounded_setters {
    ($family:ident: $($bounded:ident).+) => {
        search_setters!($family: $($bounded).+);
        setters! {
            $family:
            /// The shape of the loss. Default [`RhoFamily::Bisquare`].
            rho: RhoFamily => $($bounded).+.rho;
            /// The constant `c` of rho, in place of the one that follows from the other settings.
            tuning: f64 => $($bounded).+.tuning;
            /// Makes starts from one refit per row rather than from the closed form. Default off.
            exact_sensitivity: bool => $($bounded).+.exact_sensitivity;
        }
    };
}

/// Those of them that are about its minima.
macro_rules! search_setters {
    ($family:ident: $($bounded:ident).+) => {
        setters! {
            $family:
            /// How many local minima are kept per penalty. Default 5.
            n_solutions: usize => $($bounded).+.n_solutions;
        }

        /// Adds a start to the search, in the units of the data.
        pub fn start(mut self, intercept: f64, coef: impl Into<Vec<f64>>) -> Self {
            if let AnyFamily::$family(family) = &mut self.settings.family {
                family.$($bounded).+.starts.push((intercept, coef.into()));
            }
            self
        }
    };
}

/// For a family that has the settings of an S-estimate, itself or in this field.
macro_rules! s_setters {
    ($family:ident $(: $pense:ident)?) => {
        bounded_setters!($family: $($pense.)? bounded);
        setters! {
            $family:
            /// The share of outliers that the fit withstands, up to 0.5. Default 0.25, unless
            /// tuning finds another clearly better.
            breakdown: f64 => $($pense.)? breakdown, not breakdown;
            /// Multiplies the coefficients by `sqrt(1 + (1 - l1_ratio) alpha)`. Default off, unless
            /// tuning finds it clearly better.
            en_correction: bool => $($pense.)? en_correction, not en_correction;
        }
    };
}

/// For a family that takes any distribution.
macro_rules! glm_setters {
    ($family:ident) => {
        setters! {
            $family:
            /// The distribution of the response. Default [`Distribution::Poisson`]. Tuning takes
            /// binomial successes for beta-binomial ones if they clearly vary more, unless
            /// [`estimate_shape`](Self::estimate_shape) is turned off.
            distribution: Distribution => glm.distribution;
            /// Estimates the shape of a gamma or negative binomial distribution, in place of the one
            /// that it was given. The fit's [`Model`](crate::Model) has the result. Default off.
            estimate_shape: bool => glm.estimate_shape, not dispersion;
            /// Down-weights rows with outlying features. Default off, unless tuning finds it
            /// clearly better.
            leverage_weights: bool => glm.leverage_weights, not leverage_weights;
        }
    };
}

builder! {
    /// The penalized elastic-net S-estimator, which resists outliers in `y` and in `X`.
    Pense = Pense
}

impl Pense {
    s_setters!(Pense);
}

builder! {
    /// An M-step from a tuned [`Pense`] fit, which is as robust and more efficient.
    Pensem = Pensem
}

impl Pensem {
    s_setters!(Pensem: pense);
    setters! {
        Pensem:
        /// The efficiency for normal errors. Default 0.9.
        efficiency: f64 => efficiency;
        /// A known residual scale, in the units of `y`, in place of the PENSE fit.
        scale: f64 => scale;
    }
}

builder! {
    /// Huber's loss with a concomitant scale. Convex; resists outliers in `y` only.
    HuberNet = Huber
}

impl HuberNet {
    setters! {
        Huber:
        /// Where the loss turns linear, in units of the scale. Default 1.345.
        epsilon: f64 => epsilon;
        /// A known scale, in the units of `y`. The loss is then `r^2 / 2` up to `epsilon * scale`, and
        /// with a concave [`penalty`](Self::penalty) the estimator is I-LAMM.
        scale: f64 => scale;
    }
}

builder! {
    /// Least absolute deviations. Convex; resists outliers in `y` only.
    LadNet = Lad
}

impl LadNet {
    setters! {
        Lad:
        /// The quantile of the response that it fits. Default 0.5.
        quantile: f64 => quantile;
    }
}

builder! {
    /// Sparse least trimmed squares, which resists outliers in `y` and in `X`.
    LtsNet = Lts
}

impl LtsNet {
    search_setters!(Lts: bounded);
    setters! {
        Lts:
        /// The share of the rows that it leaves out, up to 0.5. Default 0.25, unless tuning finds
        /// another clearly better.
        breakdown: f64 => breakdown, not breakdown;
        /// Refits at the same penalty on all rows near the fit, which is more efficient. Default on.
        reweight: bool => reweight;
    }
}

builder! {
    /// The classical elastic net, which resists nothing.
    LeastSquaresNet = LeastSquares
}

builder! {
    /// The MT-estimator of a generalized linear model; with leverage weights, the WMT-estimator.
    /// With an infinite `tuning` it is least squares on the transformed response, which resists nothing.
    ///
    /// ```
    /// use steadfit::ndarray::{Array1, Array2};
    /// use steadfit::{Dataset, Distribution, MtNet};
    ///
    /// let x = Array2::from_shape_fn((90, 1), |(i, _)| (i / 9) as f64 / 5.0);
    /// let y = Array1::from_shape_fn(90, |i| ((2 + i % 9).pow(2) as f64 * x[(i, 0)].exp()).round());
    /// let counts = MtNet::new().distribution(Distribution::NegativeBinomial { shape: 1.0 });
    /// let fit = counts.estimate_shape(true).fit(&Dataset::new(x.view(), y.view()), 0.0)?;
    /// assert!((fit.model.coef()[0] - 1.0).abs() < 0.05);
    /// assert!(fit.model.distribution().and_then(Distribution::shape) > Some(1.2));
    /// # Ok::<(), steadfit::Error>(())
    /// ```
    MtNet = Mt
}

impl MtNet {
    bounded_setters!(Mt: bounded);
    glm_setters!(Mt);

    /// A share of outliers that cannot lead an unpenalized fit to infinity in large samples, where the
    /// regular rows have these `means` (Valdora and Yohai 2014, theorem 3). `trials` is 1 unless the
    /// distribution is binomial. Fewer outliers can still bias the fit.
    ///
    /// ```
    /// use steadfit::{MtNet, ndarray::array};
    ///
    /// let bound = |mean: f64| MtNet::new().breakdown_bound(array![mean].view(), 1.0);
    /// assert!(bound(0.1)? < 0.01 && bound(20.0)? > 0.45);
    /// # Ok::<(), steadfit::Error>(())
    /// ```
    pub fn breakdown_bound(&self, means: ArrayView1<'_, f64>, trials: f64) -> Result<f64> {
        match &self.settings.family {
            AnyFamily::Mt(family) => family.clone().breakdown_bound(means, trials),
            _ => Ok(0.0),
        }
    }
}

builder! {
    /// The robust quasi-likelihood of a generalized linear model, which resists outliers in `y` only.
    QuasiLikelihoodNet = Quasi
}

impl QuasiLikelihoodNet {
    glm_setters!(Quasi);
    setters! {
        Quasi:
        /// Where Pearson residuals are clipped. Default 1.345; infinity gives maximum likelihood.
        tuning: f64 => tuning;
    }
}

builder! {
    /// Logistic regression with a bounded loss, for a `y` of 0 and 1.
    RobustLogisticNet = Logistic
}

impl RobustLogisticNet {
    search_setters!(Logistic: bounded);
    setters! {
        Logistic:
        /// The weights of the classes 0 and 1. Only their ratio matters.
        class_weights: [f64; 2] => class_weights;
    }

    /// On, rows are weighted by their robust distance, as in [`MtNet`]; off, not at all. By default
    /// only rows with far values are down-weighted, by a rule that suits any number of features.
    pub fn leverage_weights(mut self, leverage_weights: bool) -> Self {
        if let AnyFamily::Logistic(family) = &mut self.settings.family {
            (family.glm.leverage_weights, family.remoteness_weights) = (leverage_weights, false);
        }
        self
    }
}
