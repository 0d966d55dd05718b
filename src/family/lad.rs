//! Least absolute deviations: `mean|r|`, which is Huber's criterion at `epsilon = 1`.
//!
//! Lambert-Lacroix and Zwald (2011), section 2.2.

use serde::{Deserialize, Serialize};

use super::huber::HuberLoss;
use super::interface::{Family, Resistance, SandwichForm};
use super::response::{Response, ResponseSource};
use crate::error::Result;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct LadFamily {}

impl Family for LadFamily {
    fn response(&self, source: &ResponseSource<'_, '_>) -> Result<Response> {
        Response::linear(source, |_| Ok(HuberLoss::new(1.0)))
    }

    fn resistance(&self) -> Resistance {
        Resistance::ResponseOnly
    }

    fn sandwich(&self, _: f64) -> SandwichForm {
        SandwichForm::Kernel
    }
}
