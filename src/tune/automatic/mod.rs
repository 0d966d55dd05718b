//! The settings that a tuned estimator chooses for itself.
//!
//! The published ones are tuned first. A [`Pilot`] fit then suggests others, each of which is tuned
//! in turn, and takes over if it is clearly better on the rows that the pilot finds regular.

pub(crate) mod comparison;
mod proposals;

use std::sync::Arc;

use super::folds::Split;
use super::options::Tuning;
use super::tuner::{Selection, Tuner};
use crate::error::{Error, Result};
use crate::family::interface::Resistance;
use crate::fit::settings::Settings;
use crate::steady::pilot::Pilot;
use proposals::Proposer;

/// Settings to tune with. They are unchecked, so the constants that follow from them are still
/// open.
#[derive(Clone)]
struct Proposal {
    settings: Settings,
    /// By row of the data, whether it is left out of the loss.
    set_aside: Option<Arc<Vec<bool>>>,
}

/// What all proposals are tuned with.
#[derive(Clone, Copy)]
pub(crate) struct Terms<'a> {
    pub tuning: &'a Tuning,
    pub splits: &'a [Arc<Split>],
    /// The estimated shape of a distribution.
    pub shape: Option<f64>,
}

impl Tuner<'_> {
    /// The choice under the `given` settings, with the best of those that are automatic. Also the
    /// pilot fit, if the resistance to outliers was chosen with it.
    pub fn choose_settings(
        &self,
        given: &Settings,
        terms: Terms<'_>,
    ) -> Result<(Selection, Option<Pilot>)> {
        let mut current = Proposal { settings: given.clone(), set_aside: None };
        let mut best = self.tune_proposal(&current, terms)?;
        if given.family.resistance() == Resistance::Nothing {
            return Ok((best, None));
        }
        let mut proposer = Proposer::new(&self.context, given);
        for propose in Proposer::IN_TURN {
            let Some(proposal) = propose(&mut proposer, &current, &best)? else { continue };
            let other = match self.tune_proposal(&proposal, terms) {
                // The data may not suit a setting that the user has not asked for.
                Err(Error::Degenerate(_) | Error::TooFewRows { .. }) => continue,
                other => other?,
            };
            let regular = proposer.pilot()?.map(|pilot: &Pilot| &pilot.regular[..]);
            if self.is_clearly_better(&other, &best, regular)? {
                (current, best) = (proposal, other);
            }
        }
        Ok((best, proposer.into_guide()))
    }

    fn tune_proposal(&self, proposal: &Proposal, terms: Terms<'_>) -> Result<Selection> {
        let mut spec = proposal.settings.clone().check(self.context.data.x.ncols())?;
        spec.set_aside.clone_from(&proposal.set_aside);
        terms.shape.map_or(Ok(()), |shape| spec.settings.family.adopt_shape(shape))?;
        let plan = self.plan(&self.with_inliers(&spec)?, terms.tuning, terms.splits)?;
        self.choose(&plan, terms.tuning)
    }
}
