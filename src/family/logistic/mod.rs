//! Robust logistic regression: Bianco and Yohai (1996), with the loss of Croux and Haesbroeck (2003).

mod curve;
mod loss;

use serde::{Deserialize, Serialize};

use super::AnyFamily;
use super::bounded::{Bounded, L1_RATIO};
use super::glm::Glm;
use super::interface::{Family, Resistance};
use super::response::{Response, ResponseSource};
use crate::data::dataset::{Dataset, require_two_classes};
use crate::data::distribution::Distribution;
use crate::data::leverage::remoteness_weights;
use crate::error::{Result, require};
use crate::robust::Rho;
use crate::robust::univariate::mean;
use loss::LogisticLoss;

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct LogisticFamily {
    /// For the search. The loss has a rho of its own.
    pub bounded: Bounded,
    pub glm: Glm,
    /// Whether remote rows are down-weighted, which takes the place of leverage weights.
    pub remoteness_weights: bool,
    /// Of the classes 0 and 1.
    pub class_weights: [f64; 2],
}

impl Default for LogisticFamily {
    fn default() -> Self {
        let glm = Glm { distribution: Distribution::Binomial, ..Glm::default() };
        Self { bounded: Bounded::default(), glm, remoteness_weights: true, class_weights: [1.0; 2] }
    }
}

pub(crate) fn require_class_weights(weights: [f64; 2]) -> Result<()> {
    let usable = weights.iter().all(|weight| (1e-15..=1e15).contains(weight));
    require(usable, "each class_weight", "between 1e-15 and 1e15", format_args!("{weights:?}"))
}

impl Family for LogisticFamily {
    fn response(&self, source: &ResponseSource<'_, '_>) -> Result<Response> {
        let (mut rows, likelihood) = self.glm.rows(source)?;
        if self.remoteness_weights {
            let weights = remoteness_weights(source.data, source.sample, source.control)?;
            rows.glm.iter_mut().zip(weights).for_each(|(row, weight)| row.leverage_weight = weight);
        }
        // With a mean of 1, class weights leave the size of the penalty and of the sample alone.
        let share = mean(&source.reference.gather(source.data.y), &source.reference.weights);
        let usual = (1.0 - share) * self.class_weights[0] + share * self.class_weights[1];
        let loss = LogisticLoss::new(likelihood, self.class_weights.map(|weight| weight / usual));
        Ok(Response::generalized(rows, loss))
    }

    fn resistance(&self) -> Resistance {
        Resistance::Unquantified
    }

    fn check(&mut self, n_features: usize) -> Result<()> {
        require_class_weights(self.class_weights)?;
        self.bounded.check(n_features, |rho| Rho::new(rho, 1.0))
    }

    fn default_l1_ratio(&self) -> f64 {
        L1_RATIO
    }

    fn bounded(&self) -> Option<&Bounded> {
        Some(&self.bounded)
    }

    /// No row is rejected outright, so there are few minima.
    fn searches_lightly(&self) -> bool {
        true
    }

    fn glm(&self) -> Option<&Glm> {
        Some(&self.glm)
    }

    fn check_response(&self, data: &Dataset<'_>) -> Result<()> {
        require_two_classes(data)
    }

    fn outlier_finder(&self) -> Option<AnyFamily> {
        Some(AnyFamily::Logistic(self.clone()))
    }
}
