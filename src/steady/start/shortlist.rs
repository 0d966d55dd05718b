//! The rows and the features that the starts of all linear predictors leave to the later steps.

use std::collections::BTreeSet;

use super::screening::has_outgrown;
use super::{Start, shortlist_width};
use crate::error::Result;
use crate::steady::observations::Observations;
use crate::steady::regression::ranking::{by_turns, first_best};
use crate::steady::source::Source;
use crate::steady::working::Working;

pub(crate) struct Shortlist<'a> {
    /// Under sampling weights, those of the class with the least evidence.
    observations: &'a Observations,
    /// By row, the least of any class.
    trust: Vec<f64>,
    /// The optional features that vary, the most promising first.
    pub ranking: Vec<usize>,
    /// How many of those the starts have.
    in_use: usize,
}

pub(crate) fn shortlist(starts: &[Start]) -> Shortlist<'_> {
    let least = |i: usize| starts.iter().map(|start| start.trust[i]).fold(f64::MAX, f64::min);
    let sizes = starts.iter().map(|start| -start.observations.counts.iter().sum::<f64>());
    Shortlist {
        observations: &starts[first_best(sizes.enumerate()).unwrap_or(0)].observations,
        trust: (0..starts[0].trust.len()).map(least).collect(),
        ranking: by_turns(&Vec::from_iter(starts.iter().map(|start| &start.ranking[..]))),
        in_use: BTreeSet::from_iter(starts.iter().flat_map(|start| &start.features)).len(),
    }
}

impl Shortlist<'_> {
    /// The number of features that a model with this many `in_use` chooses among.
    pub fn width(&self, in_use: usize) -> usize {
        shortlist_width(self.trust.len(), in_use).min(self.ranking.len())
    }

    /// Whether a model with this many features `in_use` needs more than the first `width`.
    pub fn is_outgrown(&self, width: usize, in_use: usize) -> bool {
        width < self.ranking.len() && has_outgrown(self.trust.len(), in_use, width)
    }

    pub fn first_width(&self) -> usize {
        self.width(self.in_use)
    }

    /// With the first `width` features.
    pub fn working(&self, source: &Source<'_, '_>, width: usize) -> Result<Working> {
        let features = (&self.ranking[..width], self.ranking.len());
        source.working(self.observations, features, Some(&self.trust))
    }
}
