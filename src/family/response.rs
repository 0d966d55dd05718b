//! The response in working units, and the loss that goes with it.

use super::loss::FamilyLoss;
use crate::control::Control;
use crate::data::dataset::Dataset;
use crate::data::sample::Sample;
use crate::data::units::to_working_units;
use crate::error::Result;
use crate::robust::standardize::{Method, Units};
use crate::solver::Rows;

pub(crate) struct Response {
    pub rows: Rows,
    pub loss: Box<dyn FamilyLoss>,
    /// The identity in a generalized linear model.
    pub units: Units,
}

/// What a family makes a [`Response`] from.
pub(crate) struct ResponseSource<'a, 'data> {
    pub data: &'a Dataset<'data>,
    /// The rows of the response.
    pub sample: &'a Sample,
    /// The rows that its units are estimated from.
    pub reference: &'a Sample,
    pub method: Method,
    pub centred: bool,
    pub control: &'a Control,
}

impl Response {
    /// The standardized response of a linear family. `loss` gets the working unit of `y`.
    pub(super) fn linear<L: FamilyLoss + 'static>(
        source: &ResponseSource<'_, '_>,
        loss: impl FnOnce(f64) -> Result<L>,
    ) -> Result<Self> {
        let &ResponseSource { data, sample, reference, method, centred, .. } = source;
        let mut units =
            Units::estimate(&reference.gather(data.y), &reference.weights, method, centred);
        if units.scale == 0.0 {
            units.scale = if units.centre == 0.0 { 1.0 } else { units.centre.abs() };
        }
        let mut y = sample.gather(data.y);
        to_working_units(&mut y, units, sample, || "y".into())?;
        let rows = Rows { y, weight: sample.weights.clone(), glm: Vec::new() };
        Ok(Self { rows, loss: Box::new(loss(units.scale)?), units })
    }

    /// A generalized linear model has no units but its own.
    pub(super) fn generalized(rows: Rows, loss: impl FamilyLoss + 'static) -> Self {
        Self { rows, loss: Box::new(loss), units: Units::IDENTITY }
    }

    /// A linear predictor in working units.
    pub fn working(&self, predictor: &[f64]) -> Vec<f64> {
        predictor.iter().map(|eta| (eta - self.units.centre) / self.units.scale).collect()
    }
}
