//! Which columns of a default estimator's table can be reported. They are given by their positions.

use std::collections::BTreeSet;

use ndarray::Array1;
use serde::{Deserialize, Serialize};

use super::Model;
use crate::error::{Error, Result, require};
use crate::order::sort_by_value;

/// No set is kept that cannot reach this probability, and a less probable column is a discovery only by
/// its test.
pub(crate) const LIKELY: f64 = 0.5;

/// A column of the table is given by its first feature. Forced ones were not tested, and are absent.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Evidence {
    /// The columns that may have an effect, surest first, with the probability that they do.
    pub columns: Vec<(usize, f64)>,
    /// In the same order, those that a test of their own lists, with the least rate at which it does.
    #[serde(default)]
    pub rates: Vec<(usize, f64)>,
    /// Columns that could stand in for each other, likeliest first, each with the probability that it or
    /// an earlier one has an effect.
    pub sets: Vec<Vec<(usize, f64)>>,
    /// The number of principal components that the columns were tested beside. `None` in format 3, whose
    /// probabilities are those of the posterior alone.
    #[serde(default)]
    pub components: Option<usize>,
    /// The number of groups, if rows with the same features were taken for replicates.
    #[serde(default)]
    pub replicates: usize,
}

impl Evidence {
    /// The most columns whose expected share of false ones is at most `rate` (Newton et al. 2004), and
    /// those that their tests list at that rate.
    pub fn discoveries(&self, rate: f64) -> Vec<usize> {
        let mut room = 0.0;
        let fits = |&&(_, probability): &&(usize, f64)| {
            room += rate - (1.0 - probability);
            room >= 0.0 && probability > LIKELY
        };
        let mut found = Vec::from_iter(self.columns.iter().take_while(fits).map(|column| column.0));
        let probable = BTreeSet::from_iter(found.iter().copied());
        let tested = self.rates.iter().filter(|test| test.1 <= rate && !probable.contains(&test.0));
        found.extend(tested.map(|test| test.0));
        found
    }

    /// They may overlap.
    pub fn credible_sets(&self, level: f64) -> Vec<Vec<usize>> {
        let reaching = |set: &Vec<(usize, f64)>| {
            let last = set.iter().position(|member| member.1 >= level)?;
            Some(Vec::from_iter(set[..=last].iter().map(|member| member.0)))
        };
        self.sets.iter().filter_map(reaching).collect()
    }

    /// Whether one that was read from a file suits this many coefficients.
    pub fn is_valid(&self, total: usize) -> bool {
        let mut all = self.columns.iter().chain(&self.rates).chain(self.sets.iter().flatten());
        all.all(|(feature, probability)| *feature < total && (0.0..=1.0).contains(probability))
            && self.columns.is_sorted_by(|a, b| a.1 >= b.1)
    }
}

/// The smallest of some `sets` first, without those that overlap an earlier one.
fn without_overlaps(mut sets: Vec<Vec<usize>>) -> Vec<Vec<usize>> {
    let mut taken = BTreeSet::new();
    sort_by_value(&mut sets, |set| set.len() as f64);
    sets.retain(|set| {
        let is_new = !set.iter().any(|column| taken.contains(column));
        taken.extend(set.iter().copied().filter(|_| is_new));
        is_new
    });
    sets
}

impl Model {
    /// The columns, surest first, of which an expected share of at most `fdr` have no effect given the
    /// other columns. Forced columns are not tested.
    ///
    /// ```
    /// use steadfit::ndarray::{Array1, Array2};
    /// use steadfit::{Dataset, SteadyRegressor};
    ///
    /// let noise = |i: usize| ((i * i) as f64).sin();
    /// let mut x = Array2::from_shape_fn((100, 30), |(i, j)| noise(30 * i + j));
    /// (0..100).for_each(|i| x[(i, 9)] = x[(i, 8)] + 1e-3 * noise(7000 + i));
    /// let y = Array1::from_shape_fn(100, |i| x[(i, 2)] + x[(i, 8)] + 0.3 * noise(5000 + i));
    ///
    /// let model = SteadyRegressor::new().fit(&Dataset::new(x.view(), y.view()))?.model;
    /// assert_eq!(model.discoveries(0.1)?, [2]);
    /// let sets = model.credible_sets(0.95)?;
    /// assert!(sets[0] == [2] && sets[1].contains(&8) && sets[1].contains(&9));
    /// # Ok::<(), steadfit::Error>(())
    /// ```
    pub fn discoveries(&self, fdr: f64) -> Result<Vec<usize>> {
        require(fdr > 0.0 && fdr < 1.0, "fdr", "between 0 and 1", fdr)?;
        Ok(self.columns_of(self.evidence()?.discoveries(fdr)))
    }

    /// Small sets of correlated columns, each of which holds one with an effect, with a probability of
    /// at least `level`. No two overlap. The smallest come first, and in each the likeliest columns.
    pub fn credible_sets(&self, level: f64) -> Result<Vec<Vec<usize>>> {
        require((LIKELY..1.0).contains(&level), "level", "at least 0.5 and below 1", level)?;
        let sets = self.evidence()?.credible_sets(level).into_iter();
        Ok(without_overlaps(sets.map(|set| self.columns_of(set)).collect()))
    }

    /// By column, the probability of any effect, on which those two rest. It is 0 for a forced one.
    pub fn column_probabilities(&self) -> Result<Array1<f64>> {
        let mut all = Array1::<f64>::zeros(self.contents.column_count());
        for &(feature, probability) in &self.evidence()?.columns {
            let column = self.table_column_of(feature);
            all[column] = all[column].max(probability);
        }
        Ok(all)
    }

    fn evidence(&self) -> Result<&Evidence> {
        let absent = "this model has no record of its posterior: it was stored by an earlier release, or \
                      is not of a default estimator; refit it to get discoveries and credible sets";
        self.contents.domain().evidence.as_ref().ok_or_else(|| Error::Degenerate(absent.into()))
    }

    /// Each once, although a date has a feature for each of its cycles.
    fn columns_of(&self, features: Vec<usize>) -> Vec<usize> {
        let mut seen = BTreeSet::new();
        let columns = features.into_iter().map(|feature| self.table_column_of(feature));
        columns.filter(|&column| seen.insert(column)).collect()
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
            let count = Evidence { columns, ..Evidence::default() }.discoveries(rate).len();
            let keeps = |count: usize| doubts[..count].iter().sum::<f64>() <= rate * count as f64;
            prop_assert!(keeps(count) && !(count + 1..=doubts.len()).any(keeps));
        }
    }
}
