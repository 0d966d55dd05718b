//! Responses: a likelihood, and its model of outliers. docs/architecture.md says how to add one.

mod bernoulli;
mod deviance;
mod interface;
mod log_linear;
pub(super) mod multinomial;
pub(super) mod newton;
mod ordinal;
pub(super) mod student;

use serde::{Deserialize, Serialize};

pub(super) use interface::*;

macro_rules! register {
    ($($name:ident($response:expr);)*) => {
        #[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
        #[serde(rename_all = "snake_case")]
        pub(crate) enum ResponseKind {
            $($name,)*
        }

        impl ResponseKind {
            pub(super) fn model(self) -> &'static dyn Response {
                match self {
                    $(Self::$name => &$response,)*
                }
            }
        }
    };
}

register! {
    Student(student::Student);
    Bernoulli(bernoulli::Bernoulli);
    Ordinal(ordinal::UNFITTED);
    Poisson(log_linear::POISSON);
    NegativeBinomial(log_linear::NEGATIVE_BINOMIAL);
    Gamma(log_linear::GAMMA);
    Tweedie(log_linear::TWEEDIE);
}
