//! The builder of each family: its name, and a setter for each of its own settings.

use super::estimator::Estimator;
use crate::data::distribution::Distribution;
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

/// Each setter names the path from the family to its field.
macro_rules! setters {
    ($family:ident: $($(#[$doc:meta])* $name:ident: $type:ty => $($field:ident).+;)*) => {
        $(
            $(#[$doc])*
            pub fn $name(mut self, $name: $type) -> Self {
                if let AnyFamily::$family(family) = &mut self.settings.family {
                    family.$($field).+ = $name.into();
                }
                self
            }
        )*
    };
}

/// For a family that has the settings of a bounded loss at this path.
macro_rules! bounded_setters {
    ($family:ident: $($bounded:ident).+) => {
        setters! {
            $family:
            /// The shape of the loss. Default [`RhoFamily::Bisquare`].
            rho: RhoFamily => $($bounded).+.rho;
            /// The constant `c` of rho, in place of the one that follows from the other settings.
            tuning: f64 => $($bounded).+.tuning;
            /// How many local minima are kept per penalty. Default 5.
            n_solutions: usize => $($bounded).+.n_solutions;
            /// Makes starts from one refit per row rather than from the closed form. Default off.
            exact_sensitivity: bool => $($bounded).+.exact_sensitivity;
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
            /// The share of outliers that the fit withstands, up to 0.5. Default 0.25.
            breakdown: f64 => $($pense.)? breakdown;
            /// Multiplies the coefficients by `sqrt(1 + (1 - l1_ratio) alpha)`. Default off.
            en_correction: bool => $($pense.)? en_correction;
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
    }
}

builder! {
    /// Least absolute deviations. Convex; resists outliers in `y` only.
    LadNet = Lad
}

builder! {
    /// The classical elastic net, which resists nothing.
    LeastSquaresNet = LeastSquares
}

builder! {
    /// The MT-estimator of a generalized linear model.
    MtNet = Mt
}

impl MtNet {
    bounded_setters!(Mt: bounded);
    setters! {
        Mt:
        /// The distribution of the response. Default [`Distribution::Poisson`].
        distribution: Distribution => distribution;
        /// Down-weights rows with outlying features, which is the WMT-estimator. Default off.
        leverage_weights: bool => leverage_weights;
    }
}
