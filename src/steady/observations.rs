//! What the rows of a sample count for, once copies are merged and weights are read.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::data::dataset::Dataset;
use crate::data::sample::{Sample, even_steps};
use crate::linalg::dot;
use crate::robust::univariate::normalized;

/// Features are discrete if more than this share of the distinct rows have those of another.
const SHARED_FEATURES: f64 = 0.05;
/// More observations than this would be lost in rounding.
const MOST_COUNT: f64 = 1e12;

/// What a row's weight means to [`SteadyRegressor`](crate::SteadyRegressor) and
/// [`SteadyClassifier`](crate::SteadyClassifier).
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum WeightType {
    /// `Frequency` for a table of counts, whose rows are distinct cells of discrete columns, the
    /// response among them. Otherwise `Sampling`.
    #[default]
    Auto,
    /// A number of identical rows. The evidence is that of the sum of the weights. For an additive
    /// model it is `Sampling` unless the columns are discrete, since copies say nothing of a curve.
    Frequency,
    /// The inverse chance of being in the sample. The evidence is that of the rows.
    Sampling,
    /// The inverse variance of the row, such as the size of the group behind a mean. The evidence
    /// is that of the rows. A label or a count has no variance of its own, so for those it is `Sampling`.
    Precision,
}

/// How the weights and the equal rows of one data set are read.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Weighting {
    /// Never `Auto`.
    pub kind: WeightType,
    /// Whether equal rows happen by chance, so that each is an observation. Otherwise a copy is one
    /// more unit of weight.
    pub discrete: bool,
}

impl Weighting {
    pub fn new((asked, additive): (WeightType, bool), data: &Dataset<'_>, whole: &Sample) -> Self {
        let discrete = have_shared_features(data, &whole.rows, SHARED_FEATURES);
        let is_table_of_counts = || {
            let values = whole.gather(data.y).chunk_by(|a, b| a == b).count();
            let weights = data.sample_weight.into_iter().flatten();
            discrete
                && 2 * values <= whole.rows.len()
                && data.weighted_rows().len() == whole.rows.len()
                && weights.into_iter().all(|weight| (weight - weight.round()).abs() < 1e-6)
        };
        let kind = match asked {
            WeightType::Auto if is_table_of_counts() => WeightType::Frequency,
            WeightType::Auto => WeightType::Sampling,
            // Curves could pass through the rows, and their copies would seem to confirm that.
            WeightType::Frequency if additive && !discrete => WeightType::Sampling,
            given => given,
        };
        Self { kind, discrete }
    }
}

/// Distinct rows of the data, in an order that only their values decide.
#[derive(Clone)]
pub(crate) struct Observations {
    pub rows: Arc<[usize]>,
    /// The power of each row's likelihood.
    pub counts: Arc<[f64]>,
    /// What one independent observation among the row's copies counts for.
    pub each: Arc<[f64]>,
    /// The known precision of the row's error, 1 on average.
    pub precisions: Arc<[f64]>,
    /// Whether the features are discrete, so that rows are close together by design.
    pub discrete: bool,
}

impl Observations {
    /// Sampling weights still have their own unit, until [`Self::per_design_effect`].
    pub fn new(
        data: &Dataset<'_>,
        rows: impl IntoIterator<Item = usize>,
        weighting: Weighting,
    ) -> Self {
        let (mut firsts, [mut counts, mut units, mut precisions]) =
            (Vec::new(), <[Vec<f64>; 3]>::default());
        data.visit_copies(rows, |copies| {
            let weights = copies.iter().map(|copy| data.weight_of(copy.1));
            let (total, number) = (weights.clone().sum::<f64>(), copies.len() as f64);
            let (count, each, precision) = match weighting.kind {
                WeightType::Frequency => (total, 1.0, 1.0),
                WeightType::Precision => (number, 1.0, total / number),
                _ if weighting.discrete => (total, weights.map(|w| w * (w / total)).sum(), 1.0),
                _ => (total, total, 1.0),
            };
            firsts.push(copies[0].1);
            counts.push(count);
            units.push(each);
            precisions.push(precision);
        });
        if weighting.kind == WeightType::Precision {
            let usual = dot(&precisions, &normalized(&counts[..]));
            precisions.iter_mut().for_each(|precision| *precision /= usual);
        }
        Self {
            rows: firsts.into(),
            counts: counts.into(),
            each: units.into(),
            precisions: precisions.into(),
            discrete: weighting.discrete,
        }
    }

    /// This many `rows`, each of which is one observation.
    pub fn plain(rows: usize) -> Self {
        let ones = Arc::<[f64]>::from(vec![1.0; rows]);
        let (counts, each) = (ones.clone(), ones.clone());
        Self { rows: (0..rows).collect(), counts, each, precisions: ones, discrete: false }
    }

    /// Divides the counts by the design effect of Rao and Scott (1984), so that the likelihood holds
    /// the information of the rows that were sampled. `scores` are those of one observation each, in
    /// any unit; where they are all alike, the counts then sum to Kish's effective size.
    /// No observation counts for more than `cap` in that effect.
    pub fn per_design_effect(mut self, scores: &[f64], cap: f64) -> Self {
        let capped = Vec::from_iter(self.each.iter().map(|each| each.min(cap)));
        let share = |i: usize| self.counts[i] / self.each[i] * capped[i] * scores[i].powi(2);
        let shares = normalized(Vec::from_iter((0..capped.len()).map(share)));
        let effect = match self.are_alike() {
            true => self.each[0],
            false => {
                Some(dot(&shares, &capped)).filter(|effect| *effect > 0.0).unwrap_or(capped[0])
            }
        };
        let divisor = effect.max(self.counts.iter().sum::<f64>() / MOST_COUNT);
        for values in [&mut self.counts, &mut self.each].into_iter().filter(|_| divisor != 1.0) {
            *values = values.iter().map(|count| count / divisor).collect();
        }
        self
    }

    /// Whether every independent observation has the same weight.
    pub fn are_alike(&self) -> bool {
        self.each.iter().all(|&each| each == self.each[0])
    }

    pub fn shares(&self) -> Vec<f64> {
        normalized(&self.counts[..])
    }

    pub fn sample(&self) -> Sample {
        Sample::counted(self.rows.to_vec(), self.counts.to_vec())
    }

    /// Up to `count` rows at even steps, which span the response.
    pub fn thinned(&self, count: usize) -> Self {
        self.at(&Vec::from_iter(even_steps(self.rows.len(), count)))
    }

    fn at(&self, positions: &[usize]) -> Self {
        let at = |all: &[f64]| positions.iter().map(|&i| all[i]).collect();
        Self {
            rows: positions.iter().map(|&i| self.rows[i]).collect(),
            counts: at(&self.counts),
            each: at(&self.each),
            precisions: at(&self.precisions),
            discrete: self.discrete,
        }
    }
}

/// Whether more than this `share` of some `rows` have the features of another.
pub(crate) fn have_shared_features(data: &Dataset<'_>, rows: &[usize], share: f64) -> bool {
    let (x, mut hashes) = (data.features(), vec![0_u64; data.y.len()]);
    // Further columns can only tell more rows apart, so a few usually settle it.
    (0..x.width()).all(|j| {
        x.feature(j).for_each(|row, value| {
            if value != 0.0 {
                let mut hasher = DefaultHasher::new();
                (hashes[row], j, value.to_bits()).hash(&mut hasher);
                hashes[row] = hasher.finish();
            }
        });
        if !(j + 1).is_power_of_two() && j + 1 < x.width() {
            return true;
        }
        let mut patterns = Vec::from_iter(rows.iter().map(|&row| hashes[row] as usize));
        patterns.sort_unstable();
        let sizes = patterns.chunk_by(|a, b| a == b).map(<[usize]>::len);
        sizes.filter(|&size| size > 1).sum::<usize>() as f64 > share * rows.len() as f64
    })
}
