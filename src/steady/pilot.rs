//! The start of a default estimator on its own: a quick, sparse fit that tells which rows are regular.
//! The tuned estimators judge their automatic settings by it.

use super::contamination::DOUBTED;
use super::observations::{Observations, WeightType, Weighting};
use super::response::ResponseKind;
use super::settings::Settings;
use super::source::Source;
use super::start::Start;
use crate::data::context::Context;
use crate::data::dataset::Dataset;
use crate::data::distribution::Distribution;
use crate::data::estimate::Estimate;
use crate::error::Result;

/// Regular rows of which this share are tied show only that the fit was drawn to that constant.
const MOSTLY_TIED: f64 = 0.6;

pub(crate) struct Pilot {
    /// By row of the data.
    pub regular: Vec<bool>,
    /// On the features with a clear effect.
    pub estimate: Estimate,
}

impl Pilot {
    /// `None` where the data do not suit it.
    pub fn find(
        context: &Context<'_>,
        distribution: Option<Distribution>,
        fit_intercept: bool,
    ) -> Result<Option<Self>> {
        let given = &context.data;
        let log_odds;
        let (response, data) = match distribution {
            None => (ResponseKind::Student, given.reborrow()),
            Some(Distribution::Poisson) => (ResponseKind::Poisson, given.reborrow()),
            Some(Distribution::NegativeBinomial { .. }) => {
                (ResponseKind::NegativeBinomial, given.reborrow())
            }
            Some(labels) if labels.is_binary(given) => (ResponseKind::Bernoulli, given.reborrow()),
            Some(amounts) if amounts.gamma_shape().is_some() => {
                (ResponseKind::Gamma, given.reborrow())
            }
            Some(successes) => {
                log_odds = ndarray::Array1::from_shape_fn(given.y.len(), |row| {
                    successes.rough_link(given.y[row], given.trials_of(row)) - given.offset_of(row)
                });
                let (y, given) = (log_odds.view(), given.reborrow());
                (ResponseKind::Student, Dataset { y, offset: None, trials: None, ..given })
            }
        };
        let weight_type = WeightType::Frequency;
        let mut settings =
            Settings { fit_intercept, weight_type, ..Settings::new(response, false) };
        let control = &context.control.nested(false);
        let start = settings.check(&data).and_then(|_| {
            let weighting = Weighting::new((weight_type, false), &data, &context.whole);
            let source = Source { data: &data, settings: &settings, gaps: &[], control };
            Start::all(&source, Observations::new(&data, 0..data.y.len(), weighting))
        });
        control.check()?;
        let Some(start) = start.into_iter().flatten().next() else { return Ok(None) };

        let mut regular = vec![true; data.y.len()];
        let judged = start.observations.rows.iter().zip(&start.trust);
        judged.for_each(|(&row, &trust)| regular[row] = trust >= DOUBTED);
        for copies in data.copies().iter() {
            let are_regular = copies.iter().all(|&row| regular[row]);
            copies.iter().for_each(|&row| regular[row] = are_regular);
        }
        let tied = context
            .ties
            .filter(|_| distribution.is_none())
            .map_or(0.0, |ties| context.share_of(|row| regular[row] && data.y[row] == ties.value));
        let is_constant = tied > MOSTLY_TIED * context.share_of(|row| regular[row]);
        Ok((!is_constant).then_some(Self { regular, estimate: start.estimate }))
    }
}
