//! How much evidence a sample holds, once its rows are repeated or weighted.

use std::hash::{DefaultHasher, Hash, Hasher};

use crate::data::dataset::Dataset;
use crate::data::sample::Sample;
use crate::linalg::dot;
use crate::robust::univariate::{equal_weights, quantile};

/// Weights beyond this many times that of the upper quartile do not lessen what the others count.
const HEAVY: f64 = 3.0;
const FEW_SHARING: f64 = 0.02;
/// More observations than this would be lost in rounding.
const MOST_COUNT: f64 = 1e12;

#[derive(Clone, Copy)]
pub(super) struct Observations {
    pub count: f64,
    /// Whether rows repeat because their values are few, as in a frequency table.
    pub tabulated: bool,
}

impl Observations {
    /// Where rows share their features, each copy is an observation. Elsewhere equal rows do not
    /// happen by chance, and copies or weights only say how much a row matters.
    pub fn of(data: &Dataset<'_>, sample: &Sample) -> Self {
        Self::given(sample, || shares_features(data, sample))
    }

    /// Few rows with equal features differ in their label, so a few are sign enough.
    pub fn of_labels(data: &Dataset<'_>, sample: &Sample) -> Self {
        Self::given(sample, || sharing(data, sample) > FEW_SHARING)
    }

    fn given(sample: &Sample, is_discrete: impl FnOnce() -> bool) -> Self {
        let is_whole =
            |weight: &f64| (weight * sample.size - (weight * sample.size).round()).abs() < 1e-6;
        let repeats =
            sample.size > sample.rows.len() as f64 + 0.5 && sample.weights.iter().all(is_whole);
        if repeats && is_discrete() {
            return Self { count: sample.size.min(MOST_COUNT), tabulated: true };
        }
        let weights = sample.weights.iter().copied();
        let cap = HEAVY * quantile(weights.clone(), &equal_weights(sample.rows.len()), 0.75);
        let capped = weights.map(|weight| weight.min(cap));
        // Kish's effective size of the capped weights, over their share of the whole.
        let count = capped.clone().sum::<f64>() / capped.map(|weight| weight * weight).sum::<f64>();
        Self { count: count.min(MOST_COUNT), tabulated: false }
    }
}

/// Whether most of the distinct rows differ from another in their response alone.
pub(super) fn shares_features(data: &Dataset<'_>, sample: &Sample) -> bool {
    sharing(data, sample) > 0.5
}

/// The share of the rows whose features another has too, or an upper bound if that is few.
fn sharing(data: &Dataset<'_>, sample: &Sample) -> f64 {
    let (mut hashers, mut share) = (vec![DefaultHasher::new(); sample.rows.len()], 1.0);
    for (j, column) in data.x.columns().into_iter().enumerate() {
        // Adding 0 makes the two zeros one.
        let values = sample.rows.iter().map(|&row| column[row] + 0.0);
        hashers.iter_mut().zip(values).for_each(|(hasher, value)| value.to_bits().hash(hasher));
        if (j + 1).is_power_of_two() || j + 1 == data.x.ncols() {
            let mut patterns =
                Vec::from_iter(hashers.iter().map(|hasher| hasher.finish() as usize));
            patterns.sort_unstable();
            let sizes = patterns.chunk_by(|a, b| a == b).map(<[usize]>::len);
            share = sizes.filter(|&rows| rows > 1).sum::<usize>() as f64 / patterns.len() as f64;
        }
        if share <= FEW_SHARING {
            break;
        }
    }
    share
}

/// Scales `counts` down until they sum to no more than Kish's effective size.
pub(super) fn deflate(counts: &mut [f64]) {
    let factor = (counts.iter().sum::<f64>() / dot(counts, counts)).min(1.0);
    counts.iter_mut().for_each(|count| *count *= factor);
}
