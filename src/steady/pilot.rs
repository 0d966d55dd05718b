//! The start of a default estimator on its own: a quick, sparse fit that tells which rows are
//! regular. The tuned estimators judge their automatic settings by it.

use super::contamination::DOUBTED;
use super::findings::analysis::Analysis;
use super::observations::{Observations, WeightType, Weighting};
use super::posterior::Effort;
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
/// A start takes a long tail or uneven noise for outliers. So beyond this share of them, a short
/// run of the sampler judges the rows.
const MANY: f64 = 0.12;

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
        let found = settings.check(&data).and_then(|_| {
            Self::of(&Source { data: &data, settings: &settings, gaps: &[], control }, context)
        });
        control.check()?;
        let Ok(Self { mut regular, estimate }) = found else { return Ok(None) };
        for copies in data.copies().iter() {
            let are_regular = copies.iter().all(|&row| regular[row]);
            copies.iter().for_each(|&row| regular[row] = are_regular);
        }
        let tied = context
            .ties
            .filter(|_| distribution.is_none())
            .map_or(0.0, |ties| context.share_of(|row| regular[row] && data.y[row] == ties.value));
        let is_constant = tied > MOSTLY_TIED * context.share_of(|row| regular[row]);
        Ok((!is_constant).then_some(Self { regular, estimate }))
    }

    /// Only the first of each row's copies is judged.
    fn of(source: &Source<'_, '_>, context: &Context<'_>) -> Result<Self> {
        let count = source.data.y.len();
        let by_row = |judged: &Observations, trust: &[f64]| {
            let mut regular = vec![true; count];
            judged
                .rows
                .iter()
                .zip(trust)
                .for_each(|(&row, &trust)| regular[row] = trust >= DOUBTED);
            regular
        };
        let weighting = Weighting::new((WeightType::Frequency, false), source.data, &context.whole);
        let mut starts = Start::all(source, Observations::new(source.data, 0..count, weighting))?;
        let regular = by_row(&starts[0].observations, &starts[0].trust);
        if context.share_of(|row| !regular[row]) <= MANY {
            return Ok(Self { regular, estimate: starts.swap_remove(0).estimate });
        }
        let analysis = Analysis::from_starts(source, starts, Effort::FOLD)?.swap_remove(0);
        let regular = by_row(&analysis.working.observations, &analysis.posterior.average.trust);
        Ok(Self { regular, estimate: analysis.estimate()? })
    }
}
