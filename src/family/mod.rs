//! The type parameters of [`Estimator`](crate::Estimator), which decide the settings that it has.

// Inside the crate, this is the home of the families: one module each, registered below.

pub(crate) mod bounded;
pub(crate) mod glm;
pub(crate) mod interface;
pub(crate) mod loss;
pub(crate) mod outliers;
pub(crate) mod response;

pub(crate) mod cubif;
pub(crate) mod huber;
pub(crate) mod lad;
pub(crate) mod least_squares;
pub(crate) mod logistic;
pub(crate) mod lts;
pub(crate) mod mt;
pub(crate) mod pense;
pub(crate) mod pensem;
pub(crate) mod quasi;

use std::ops::{Deref, DerefMut};

use serde::{Deserialize, Serialize};

use interface::Family;

macro_rules! register {
    ($($name:ident($family:ty) $(as $builder:ident)?;)*) => {
        $($(
            #[doc = concat!("The family of [`", stringify!($builder), "`](crate::", stringify!($builder), ").")]
            #[derive(Debug, Clone, Copy)]
            pub enum $name {}
        )?)*

        /// A family with its settings, in a form that can be copied and sent to another machine.
        #[derive(Debug, Clone, Serialize, Deserialize)]
        #[serde(rename_all = "snake_case")]
        pub(crate) enum AnyFamily {
            $($name($family),)*
        }

        impl Deref for AnyFamily {
            type Target = dyn Family;

            fn deref(&self) -> &Self::Target {
                match self {
                    $(Self::$name(family) => family,)*
                }
            }
        }

        impl DerefMut for AnyFamily {
            fn deref_mut(&mut self) -> &mut Self::Target {
                match self {
                    $(Self::$name(family) => family,)*
                }
            }
        }
    };
}

register! {
    Pense(pense::PenseFamily) as Pense;
    Pensem(pensem::PensemFamily) as Pensem;
    Huber(huber::HuberFamily) as HuberNet;
    Lad(lad::LadFamily) as LadNet;
    LeastSquares(least_squares::LeastSquaresFamily) as LeastSquaresNet;
    Mt(mt::MtFamily) as MtNet;
    Quasi(quasi::QuasiFamily) as QuasiLikelihoodNet;
    Logistic(logistic::LogisticFamily) as RobustLogisticNet;
    Lts(lts::LtsFamily) as LtsNet;
    Cubif(cubif::CubifFamily);
}
