//! The box that holds the most outliers and the fewest other rows. It is a block with its own rate of
//! outliers, and so gains
//!
//! ```text
//! the sum, inside and outside, of  outliers log(rate) + others log(1 - rate)
//! ```
//!
//! over one rate for all rows. Each condition costs the log of the number of its kind.

use crate::data::sample::even_steps;
use crate::model::segment::Condition;
use crate::order::sort_by_value;
use crate::robust::univariate::{equal_weights, mean, root_mean_square};
use crate::steady::observations::Observations;
use crate::steady::regression::ranking::highest;
use crate::steady::source::Source;

/// The fewest outliers in a box, or with groups the fewest groups that have one there.
pub(super) const LEAST_ROWS: usize = 8;
/// The most outliers and the most other rows of a search; and the features that it tries, which it chooses
/// on a tenth of those rows.
const MOST_ROWS: usize = 2500;
const MOST_FEATURES: usize = 12;
/// A box is remote if it has this many times the rows that the regular ones would put there.
const REMOTE: f64 = 5.0;

/// One feature on the rows of a search.
pub(super) struct Feature {
    index: usize,
    is_level: bool,
    pub values: Vec<f64>,
    /// The rows, by ascending value.
    order: Vec<usize>,
}

impl Feature {
    pub fn new(index: usize, is_level: bool, values: Vec<f64>) -> Self {
        let mut order = Vec::from_iter(0..values.len());
        sort_by_value(&mut order, |&i| values[i]);
        Self { index, is_level, values, order }
    }

    /// The condition whose threshold is between two values.
    pub fn condition(&self, is_above: bool, low: f64, high: f64) -> Condition {
        Condition {
            feature: self.index,
            is_above,
            threshold: roundest(low, high),
            is_level: self.is_level,
        }
    }
}

/// The number with the fewest digits in the middle half between two others.
fn roundest(low: f64, high: f64) -> f64 {
    let (middle, reach) = (low.midpoint(high), high / 4.0 - low / 4.0);
    let rounded = (0..17).filter_map(|digits| format!("{middle:.digits$e}").parse::<f64>().ok());
    [0.0].into_iter().chain(rounded).find(|value| (value - middle).abs() <= reach).unwrap_or(middle)
}

pub(super) struct Search {
    pub features: Vec<Feature>,
    /// By row, what it counts for as an outlier and as another row. One of them is 0.
    pub counts: Vec<[f64; 2]>,
    /// That of one condition.
    pub cost: f64,
}

/// How far the values of the `outliers` are from those of the `others`, in their mean and in their spread.
fn oddness([outliers, others]: [Vec<f64>; 2]) -> f64 {
    let even = equal_weights(others.len());
    let centre = mean(&others, &even);
    let sd = root_mean_square(&others, &even, centre).max(f64::MIN_POSITIVE);
    let scores = outliers.iter().map(|x| ((x - centre) / sd).clamp(-5.0, 5.0));
    let [shift, square] = [1, 2]
        .map(|power| scores.clone().map(|z| z.powi(power)).sum::<f64>() / outliers.len() as f64);
    let is_constant = outliers.iter().chain(&others).all(|&x| x == others[0]);
    if is_constant { 0.0 } else { shift * shift + (square - 1.0).powi(2) / 4.0 }
}

/// Of rows with one rate, of which this many are outliers and this many are not.
fn log_likelihood([outliers, others]: [f64; 2]) -> f64 {
    let part =
        |count: f64| if count > 1e-9 { count * (count / (outliers + others)).ln() } else { 0.0 };
    part(outliers) + part(others)
}

impl Search {
    /// On some of the `observations`, and those of the `features` in which their outliers are most unusual.
    /// A row takes no part if `is_outlier` has no answer for its position.
    pub fn new(
        source: &Source<'_, '_>,
        observations: &Observations,
        is_outlier: impl Fn(usize) -> Option<bool>,
        features: &[usize],
    ) -> Option<Self> {
        let (x, settings) = (source.data.features(), source.settings);
        let (mut rows, mut counts) = ([Vec::new(), Vec::new()], Vec::new());
        for (kind, wanted) in [true, false].into_iter().enumerate() {
            let all = Vec::from_iter(
                (0..observations.rows.len()).filter(|&i| is_outlier(i) == Some(wanted)),
            );
            let stride = (all.len() as f64 / MOST_ROWS as f64).max(1.0);
            for i in even_steps(all.len(), MOST_ROWS).map(|at| all[at]) {
                rows[kind].push(observations.rows[i]);
                counts
                    .push([0, 1].map(|at| f64::from(at == kind) * stride * observations.counts[i]));
            }
        }
        if rows.iter().any(|rows| rows.len() < LEAST_ROWS) {
            return None;
        }
        let few = rows
            .each_ref()
            .map(|rows| Vec::from_iter(even_steps(rows.len(), MOST_ROWS / 10).map(|at| rows[at])));
        let oddness = |j: usize| (j, oddness(few.each_ref().map(|rows| x.feature(j).gather(rows))));
        // A segment would take over a part of the effect of a forced feature.
        let is_forced =
            |j: usize| settings.additive && settings.treatments().any(|forced| forced == j);
        let free = features.iter().copied().filter(|&j| {
            j < settings.terms.width && !is_forced(j) && !settings.withheld.contains(&j)
        });
        let rows = rows.concat();
        let feature = |j: usize| {
            let is_level = settings.dummies.iter().any(|dummies| dummies.contains(&j));
            Feature::new(j, is_level, x.feature(j).gather(&rows))
        };
        Some(Self {
            features: highest(free.map(oddness), MOST_FEATURES).into_iter().map(feature).collect(),
            cost: (2.0 * observations.rows.len() as f64 * settings.terms.width as f64).ln(),
            counts,
        })
    }

    /// Whether the regular rows hardly reach a box, as its `conditions` tell one by one.
    pub fn is_remote(&self, conditions: &[Condition]) -> bool {
        let regular = self.totals(&[])[1];
        let share = |condition: &Condition| self.totals(&[*condition])[1] / regular;
        self.totals(conditions)[0]
            > REMOTE * regular * conditions.iter().map(share).product::<f64>()
    }

    /// Conditions are added while they pay, and after each the others are placed again.
    pub fn best(&self) -> Vec<Condition> {
        let (mut conditions, mut best, mut record) = (Vec::new(), Vec::new(), 0.0);
        while conditions.len() < Condition::MOST {
            let Some((condition, mut gain)) = self.best_beside(&conditions) else { break };
            conditions.push(condition);
            for _ in 0..2 * (conditions.len() - 1) {
                let Some((condition, better)) = self.best_beside(&conditions[1..]) else { break };
                conditions.remove(0);
                conditions.push(condition);
                gain = better;
            }
            let merit = gain - self.cost * conditions.len() as f64;
            if merit > record {
                (best, record) = (conditions.clone(), merit);
            }
        }
        best
    }

    pub fn values(&self, condition: &Condition) -> &[f64] {
        let found = self.features.iter().find(|feature| feature.index == condition.feature);
        found.map_or(&[], |feature| &feature.values)
    }

    /// By row, whether it meets all `conditions`.
    pub fn inside(&self, conditions: &[Condition]) -> Vec<bool> {
        let mut inside = vec![true; self.counts.len()];
        for condition in conditions {
            let rows = inside.iter_mut().zip(self.values(condition));
            rows.for_each(|(is_inside, &value)| *is_inside &= condition.holds(value));
        }
        inside
    }

    /// The outliers and the other rows among those that meet all `conditions`.
    pub fn totals(&self, conditions: &[Condition]) -> [f64; 2] {
        let rows = self.counts.iter().zip(self.inside(conditions)).filter(|row| row.1);
        rows.fold([0.0; 2], |sums, (counts, _)| [sums[0] + counts[0], sums[1] + counts[1]])
    }

    /// With the gain of the box that it makes with the `others`.
    fn best_beside(&self, others: &[Condition]) -> Option<(Condition, f64)> {
        let (inside, all) = (self.inside(others), self.totals(&[]));
        let mut best = None;
        let mut record = log_likelihood(all);
        for feature in &self.features {
            let mut rows = Vec::from_iter(feature.order.iter().copied().filter(|&i| inside[i]));
            for is_above in [false, true] {
                let mut sums = [0.0; 2];
                for pair in rows.windows(2) {
                    let (counts, values) =
                        (self.counts[pair[0]], [pair[0], pair[1]].map(|i| feature.values[i]));
                    sums = [sums[0] + counts[0], sums[1] + counts[1]];
                    if values[0] == values[1] || sums[0] * all[1] <= sums[1] * all[0] {
                        continue;
                    }
                    let found =
                        log_likelihood(sums) + log_likelihood([all[0] - sums[0], all[1] - sums[1]]);
                    if found > record + 1e-6 {
                        (best, record) = (Some((feature, is_above, values)), found);
                    }
                }
                rows.reverse();
            }
        }
        let (feature, is_above, [a, b]) = best?;
        Some((feature.condition(is_above, a.min(b), a.max(b)), record - log_likelihood(all)))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::{noise, seeded};

    proptest! {
        #![proptest_config(seeded(16))]

        #[test]
        fn a_planted_box_is_found_and_scattered_outliers_fill_none(seed in 0..1000_u64) {
            let x = noise(2000, 6, seed);
            let search = |is_outlier: &dyn Fn(usize) -> bool| Search {
                features: (0..5).map(|j| Feature::new(j, false, x.column(j).to_vec())).collect(),
                counts: (0..2000).map(|i| [f64::from(is_outlier(i)), f64::from(!is_outlier(i))]).collect(),
                cost: 20_000_f64.ln(),
            };
            let is_planted = |i: usize| x[(i, 0)] > 0.3 && x[(i, 2)] < 0.0 && x[(i, 3)] > -0.2;
            let planted = search(&is_planted);
            let inside = planted.inside(&planted.best());
            prop_assert!((0..2000).all(|i| inside[i] == is_planted(i)));
            // By chance a few of them may be together.
            let scattered = search(&|i| x[(i, 5)] > 0.7);
            let [outliers, others] = scattered.totals(&scattered.best());
            prop_assert!(outliers < others.max(30.0));
        }

        #[test]
        fn a_threshold_is_between_its_neighbours(low in -1e3..1e3_f64, power in -10..8_i32) {
            let high = low + 10_f64.powi(power);
            prop_assert!(low < roundest(low, high) && roundest(low, high) < high);
        }
    }
}
