//! Terms: blocks of features that enter the model together, each kind with its own prior.
//!
//! A term is absent, or some of its features have effects. Those are normal with one variance for
//! the whole term, which the sampler draws.

mod curve;
mod factor;
mod gap;
mod line;
mod pair;

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::model::additive::TermKind;

/// Each has its own prior on the number of its terms, so that many candidates of one kind do not
/// count against those of another.
pub(crate) const POOLS: usize = 3;

pub(crate) trait Term {
    /// The unit in which a feature with this `sd` has the usual prior on its effect.
    fn unit(&self, sd: f64) -> f64;

    /// The terms that it competes with.
    fn pool(&self) -> usize {
        0
    }

    /// Whether its features mean nothing one by one, so that a model that has any may as well have all.
    fn is_whole(&self) -> bool {
        false
    }

    /// Given that the term is present, the prior probability that one given feature of its `width`
    /// is the only one with an effect.
    fn chance_of_one(&self, width: usize) -> f64 {
        let total: f64 = (1..=width).map(|size| size_weight(size, width)).sum();
        size_weight(1, width) / total / width as f64
    }

    /// The prior odds of one more given feature beside some `members`.
    fn odds_of_another(&self, members: usize, width: usize) -> f64 {
        size_odds(members, width)
    }
}

impl TermKind {
    pub(crate) fn prior(self) -> &'static dyn Term {
        match self {
            Self::Line => &line::Line,
            Self::Factor => &factor::Factor,
            Self::Gap => &gap::Gap,
            Self::Curve => &curve::Curve,
            Self::Pair => &pair::Pair,
        }
    }
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Terms {
    /// Of features, in order. Any other feature is a line.
    pub blocks: Vec<(TermKind, Range<usize>)>,
    /// By pool, the number of terms from which its own were picked, if they were.
    pub tried: [usize; POOLS],
}

impl Terms {
    /// Each block has the dummies of one text column.
    pub fn of_factors(blocks: Vec<Range<usize>>) -> Self {
        let blocks = blocks.into_iter().map(|block| (TermKind::Factor, block)).collect();
        Self { blocks, ..Self::default() }
    }

    /// The term that has `feature`.
    pub fn of(&self, feature: usize) -> (TermKind, Range<usize>) {
        let next = self.blocks.get(self.blocks.partition_point(|block| block.1.end <= feature));
        let block = next.filter(|block| block.1.contains(&feature));
        block.cloned().unwrap_or((TermKind::Line, feature..feature + 1))
    }

    /// With a gap's flag at each of these `features`, which come after all others.
    pub fn with_flags(&self, features: Range<usize>) -> Self {
        let flags = features.map(|j| (TermKind::Gap, j..j + 1));
        Self { blocks: self.blocks.iter().cloned().chain(flags).collect(), tried: self.tried }
    }

    /// By pool, how many terms some `features` belong to or were picked from.
    pub fn count(&self, features: &[usize]) -> [usize; POOLS] {
        let (mut counts, mut seen) = ([0; POOLS], std::collections::HashSet::new());
        for (kind, own) in features.iter().map(|&j| self.of(j)) {
            counts[kind.prior().pool()] += usize::from(seen.insert(own.start));
        }
        std::array::from_fn(|pool| counts[pool].max(self.tried[pool]))
    }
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
