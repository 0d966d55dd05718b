//! The map between the columns of a table and the features of a fit, and the prior on their number.
//!
//! A fit has the user's features first, and then the flags of gaps. A model has the levels of the
//! coded factors in the place of those flags. Either way, a column is named by its first feature.

use std::collections::HashSet;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::data::table::calendar::{Cycle, Cycles};
use crate::data::table::encoding::{Encoding, layout};
use crate::model::additive::TermKind;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Terms {
    /// The features of each text column that has several dummies, in order.
    pub dummies: Vec<Range<usize>>,
    /// The number of the user's features.
    pub width: usize,
    /// The columns whose gaps have a flag, in the order of those flags.
    pub flagged: Vec<usize>,
    /// The features that the levels of each coded factor have in a model.
    pub factors: Vec<Range<usize>>,
    /// The features that are dates.
    pub dates: Vec<usize>,
    pub cycles: Vec<CycleTerm>,
}

/// One cycle of a date.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(crate) struct CycleTerm {
    pub cycle: Cycle,
    /// The feature of its date, and its own first feature in a model.
    pub date: usize,
    pub feature: usize,
    /// Whether that feature is a number that goes round. It may then have a curve, but no line.
    pub is_phase: bool,
}

impl Terms {
    /// Records which of the columns with these `encodings` are dates and their cycles.
    pub fn set_dates(&mut self, encodings: &[Encoding]) {
        let layout = layout(encodings);
        let dates = (0..encodings.len()).filter(|&column| encodings[column].is_date());
        self.dates = dates.map(|column| layout[column].start).collect();
        let term = |(column, dates, cycle): (usize, usize, Cycle)| CycleTerm {
            cycle,
            date: layout[dates].start,
            feature: layout[column].start,
            is_phase: encodings[column].is_number(),
        };
        self.cycles = Cycles::new(encodings).iter().map(term).collect();
    }

    /// The cycle whose phase a `feature` is.
    pub fn phase(&self, feature: usize) -> Option<CycleTerm> {
        self.cycles.iter().copied().find(|term| term.is_phase && term.feature == feature)
    }

    /// The kind of the term that has `feature` in a fit, and all features of that term.
    pub fn of(&self, feature: usize) -> (TermKind, Range<usize>) {
        let next = self.dummies.get(self.dummies.partition_point(|block| block.end <= feature));
        match next.filter(|block| block.contains(&feature)) {
            Some(block) => (TermKind::Factor, block.clone()),
            None if feature < self.width => (TermKind::Line, feature..feature + 1),
            None => (TermKind::Gap, feature..feature + 1),
        }
    }

    /// The column that a feature of a fit belongs to.
    pub fn column_of(&self, feature: usize) -> usize {
        match feature.checked_sub(self.width) {
            Some(flag) => self.flagged[flag],
            None => self.of(feature).1.start,
        }
    }

    /// The feature of each flag, with its column.
    pub fn flags(&self) -> impl Iterator<Item = (usize, usize)> {
        (self.width..).zip(self.flagged.iter().copied())
    }

    /// Records the size of a table: the number of its features, and of the `levels` of its coded factors.
    pub fn set_size(&mut self, width: usize, levels: impl Iterator<Item = usize>) {
        let mut end = width;
        let place = |count: usize| {
            end += count;
            end - count..end
        };
        (self.width, self.factors) = (width, levels.map(place).collect());
    }

    /// The position among the coded factors of the one that is named by this `feature` of a model.
    pub fn factor_at(&self, feature: usize) -> Option<usize> {
        self.factors.iter().position(|levels| levels.start == feature)
    }

    /// How many terms some `features` belong to.
    pub fn count(&self, features: &[usize]) -> usize {
        HashSet::<usize>::from_iter(features.iter().map(|&j| self.of(j).1.start)).len()
    }
}

/// The unit in which a feature with this `sd` has the usual prior on its effect. A level or a flag has
/// the SD of an even split: a rare one has less evidence than a common one, and no larger effect.
pub(crate) fn unit_of(kind: TermKind, sd: f64) -> f64 {
    if kind == TermKind::Line { sd } else { 0.5 }
}

/// The prior weight of nearly all candidates against that of few.
const DENSE_ODDS: f64 = 0.5;

/// The prior weight of all sets of one `size`, which are equally likely. To put a prior on the size
/// corrects for the number of candidates (Scott and Berger 2010).
fn size_weight(size: usize, candidates: usize) -> f64 {
    1.0 / (size + 1) as f64 + DENSE_ODDS / (candidates - size + 1) as f64
}

/// The odds under that prior of one more given candidate beside `others`.
pub(crate) fn size_odds(others: usize, candidates: usize) -> f64 {
    if others >= candidates {
        return 0.0;
    }
    let sets = (others + 1) as f64 / (candidates - others) as f64;
    sets * size_weight(others + 1, candidates) / size_weight(others, candidates)
}

/// Given that some of this many `candidates` are present, the probability that a given one is alone.
pub(crate) fn chance_of_one(candidates: usize) -> f64 {
    let total: f64 = (1..=candidates).map(|size| size_weight(size, candidates)).sum();
    size_weight(1, candidates) / total / candidates as f64
}
