//! What a model keeps of its posterior to say which columns can be reported.

mod inclusion;
mod sets;

use serde::{Deserialize, Serialize};

use crate::order::sort_by_value;
pub(super) use inclusion::Inclusion;
pub(in crate::steady) use sets::Owners;

/// No set is kept that cannot reach this probability, and no less probable column is a discovery.
pub(crate) const LIKELY: f64 = 0.5;

/// A column of the table is given by its first feature. Forced ones were not tested, and are absent.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Evidence {
    /// The columns that may have an effect, surest first, with the probability that they do.
    pub columns: Vec<(usize, f64)>,
    /// Columns that could stand in for each other, likeliest first, each with the probability that it or
    /// an earlier one has an effect.
    pub sets: Vec<Vec<(usize, f64)>>,
}

impl Evidence {
    /// The most columns whose expected share of false ones is at most `rate` (Newton et al. 2004).
    pub fn discoveries(&self, rate: f64) -> Vec<usize> {
        let mut room = 0.0;
        let fits = |own: &&(usize, f64)| {
            room += rate - (1.0 - own.1);
            room >= 0.0 && own.1 > LIKELY
        };
        self.columns.iter().take_while(fits).map(|own| own.0).collect()
    }

    /// No two overlap, and the smallest come first.
    pub fn credible_sets(&self, level: f64) -> Vec<Vec<usize>> {
        let reaching = |set: &Vec<(usize, f64)>| {
            let last = set.iter().position(|own| own.1 >= level)?;
            Some(Vec::from_iter(set[..=last].iter().map(|own| own.0)))
        };
        let (mut sets, mut taken) = (
            Vec::from_iter(self.sets.iter().filter_map(reaching)),
            std::collections::HashSet::new(),
        );
        sort_by_value(&mut sets, |set| set.len() as f64);
        sets.retain(|set| {
            let is_new = !set.iter().any(|column| taken.contains(column));
            taken.extend(set.iter().copied().filter(|_| is_new));
            is_new
        });
        sets
    }

    /// Whether one that was read from a file suits this many coefficients.
    pub fn is_valid(&self, total: usize) -> bool {
        let mut all = self.columns.iter().chain(self.sets.iter().flatten());
        all.all(|own| own.0 < total && (0.0..=1.0).contains(&own.1))
            && self.columns.is_sorted_by(|a, b| a.1 >= b.1)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::testing::seeded(64))]

        #[test]
        fn discoveries_are_the_most_that_keep_the_rate(doubts in prop::collection::vec(0.0..0.49_f64, 0..20), rate in 0.01..0.4_f64) {
            let mut doubts = doubts;
            doubts.sort_by(f64::total_cmp);
            let columns = doubts.iter().map(|doubt| 1.0 - doubt).enumerate().collect();
            let count = Evidence { columns, sets: Vec::new() }.discoveries(rate).len();
            let keeps = |count: usize| doubts[..count].iter().sum::<f64>() <= rate * count as f64;
            prop_assert!(keeps(count) && !(count + 1..=doubts.len()).any(keeps));
        }
    }
}
