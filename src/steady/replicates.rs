//! Rows with the same measured features, such as several readings of one sample. If they also share an
//! error, they are one group, as if the user had said so: they count once, and are held out together.
//!
//! Rows may also be equal by chance or by design. Those are no replicates, and nor are the true repeats of
//! an experiment, whose errors have nothing in common.

use std::collections::HashMap;
use std::ops::Range;

use super::findings::analysis::Analysis;
use super::observations::{Observations, Weighting};
use super::posterior::Effort;
use super::source::Source;
use crate::data::dataset::Dataset;
use crate::data::sample::{Sample, even_steps};
use crate::error::Result;
use crate::steady::contamination::DOUBTED;

/// This share of the rows has to have a replicate.
const LEAST_SHARE: f64 = 0.05;
/// Replicates may differ in this many columns, such as a row number and the number of the reading. Then
/// this share of the rows has to have one.
const MOST_DIFFERING: usize = 2;
const LEAST_SHARE_BESIDE_THOSE: f64 = 0.5;
/// Chance must explain no more than this part of that share.
const BY_CHANCE: f64 = 0.05;
/// The pattern of a typical row has at least this many rows. Fewer hardly change the evidence.
const LEAST_SIZE: f64 = 1.4;
/// Fewer patterns of features are the runs of an experiment.
const LEAST_PATTERNS: usize = 20;
/// The z statistic from which replicates share an error.
const LEAST_EVIDENCE: f64 = 2.5;
/// Only this many columns at each end of the table are looked at singly, which takes a pass over the rows.
const AT_EACH_END: usize = 100;
/// The rows on which each of these questions is decided, roughly.
const MOST_ROWS: usize = 5000;

/// One column of the table.
enum Column {
    Features(Range<usize>),
    Coded(usize),
}

/// By row of the data, its group. `None` unless there are replicates among the distinct rows in `whole`.
pub(super) fn groups(
    source: &Source<'_, '_>,
    whole: &Sample,
    weighting: Weighting,
) -> Result<Option<Vec<usize>>> {
    if source.data.groups.is_some() {
        return Ok(None);
    }
    let Some(labels) = patterns(source, &whole.rows) else { return Ok(None) };
    Ok(share_an_error(source, &labels, weighting)?.then_some(labels))
}

/// By row of the data, the position among `rows` of the first that has the same measured features.
fn patterns(source: &Source<'_, '_>, rows: &[usize]) -> Option<Vec<usize>> {
    let (data, terms) = (source.data, &source.settings.terms);
    let firsts = (0..terms.width).filter(|&j| terms.of(j).1.start == j);
    let columns = (firsts.map(|j| Column::Features(terms.of(j).1)))
        .chain((0..data.factors.len()).map(Column::Coded));
    let mut columns = Vec::from_iter(columns);
    let (mut keys, mut shared, mut differing) = (vec![0; data.y.len()], Vec::new(), 0);
    if columns.len() > 2 * AT_EACH_END {
        let middle = columns.drain(AT_EACH_END..columns.len() - AT_EACH_END);
        middle.for_each(|column| column.mix_into(data, &mut keys));
    }
    for column in columns {
        let mut finer = keys.clone();
        column.mix_into(data, &mut finer);
        if tied_share(&finer, rows) >= LEAST_SHARE {
            keys = finer;
            shared.push(column);
        } else if differing < MOST_DIFFERING {
            differing += 1;
        } else {
            return None;
        }
    }
    let sizes = run_lengths(rows.iter().map(|&row| keys[row]).collect());
    if sizes.iter().map(|&size| (size as f64).powi(2)).sum::<f64>() < LEAST_SIZE * rows.len() as f64
    {
        return None;
    }
    let (mut labels, mut examples) = (HashMap::new(), Vec::new());
    for (position, &row) in rows.iter().enumerate() {
        labels.entry(keys[row]).or_insert_with(|| {
            examples.push(row);
            position
        });
    }
    let share = tied_share(&keys, rows);
    if examples.len() < LEAST_PATTERNS || (differing > 0 && share < LEAST_SHARE_BESIDE_THOSE) {
        return None;
    }
    let mut by_chance = examples.len() as f64;
    let examples = Vec::from_iter(even_steps(examples.len(), MOST_ROWS).map(|at| examples[at]));
    for column in shared {
        by_chance *= column.chance_of_a_tie(data, &examples)?;
    }
    let label = |key: &u64| labels.get(key).copied().unwrap_or(0);
    (by_chance < BY_CHANCE * share).then(|| keys.iter().map(label).collect())
}

impl Column {
    /// Makes the `keys` of the rows differ wherever its values do.
    fn mix_into(&self, data: &Dataset<'_>, keys: &mut [u64]) {
        let mix = |key: &mut u64, value: u64| {
            let product = u128::from(*key ^ value ^ 0x2545_f491_4f6c_dd1d) * 0x9e37_79b9_7f4a_7c15;
            *key = product as u64 ^ (product >> 64) as u64;
        };
        match self {
            Self::Coded(at) => {
                let codes = data.factors[*at].codes.iter();
                keys.iter_mut().zip(codes).for_each(|(key, &code)| mix(key, code.into()));
            }
            Self::Features(features) => features.clone().for_each(|j| {
                data.features().feature(j).for_each(|row, value| {
                    if value != 0.0 {
                        mix(&mut keys[row], j as u64);
                        mix(&mut keys[row], value.to_bits());
                    }
                });
            }),
        }
    }

    /// The chance that two of the `examples` of the patterns have the same value. A balanced column was
    /// designed, and has 1. `None` for a text column that names each pattern, since that
    /// has a term for what the replicates share.
    fn chance_of_a_tie(&self, data: &Dataset<'_>, examples: &[usize]) -> Option<f64> {
        let mut keys = vec![0; data.y.len()];
        self.mix_into(data, &mut keys);
        let sizes = run_lengths(examples.iter().map(|&row| keys[row]).collect());
        let is_text = !matches!(self, Self::Features(features) if features.len() == 1);
        if is_text && 2 * sizes.len() > examples.len() {
            return None;
        }
        let is_balanced = sizes[0] > 1 && sizes.iter().all(|&size| size == sizes[0]);
        let shares = sizes.iter().map(|&size| (size as f64 / examples.len() as f64).powi(2));
        Some(if is_balanced { 1.0 } else { shares.sum() })
    }
}

/// How often each distinct one of some `keys` occurs.
fn run_lengths(mut keys: Vec<u64>) -> Vec<usize> {
    keys.sort_unstable();
    keys.chunk_by(|a, b| a == b).map(<[u64]>::len).collect()
}

/// The share of the `rows` that have the key of another. Many rows are sampled by their key, which keeps
/// the equal ones together. A sample without any rows shows that there are few keys.
fn tied_share(keys: &[u64], rows: &[usize]) -> f64 {
    let highest = u64::MAX / rows.len().div_ceil(MOST_ROWS) as u64;
    let sizes =
        run_lengths(rows.iter().map(|&row| keys[row]).filter(|&key| key <= highest).collect());
    let alone = sizes.iter().filter(|&&size| size == 1).count();
    1.0 - alone as f64 / sizes.iter().sum::<usize>().max(1) as f64
}

/// Whether the rows with one label have similar residuals, in a fit that takes them for a group.
fn share_an_error(source: &Source<'_, '_>, labels: &[usize], weighting: Weighting) -> Result<bool> {
    let data = &Dataset { groups: Some(labels), ..source.data.reborrow() };
    let (source, mut rows) = (&source.with_data(data), data.weighted_rows());
    let step = rows.len().div_ceil(MOST_ROWS);
    rows.retain(|&row| labels[row].is_multiple_of(step));
    let observations = Observations::new(data, rows, weighting);
    if observations.rows.len() < LEAST_PATTERNS.max(2 * source.settings.forced_features.len() + 5) {
        return Ok(false);
    }
    let analyses = Analysis::all(source, observations, Effort::FOLD)?;
    let rows = &analyses[0].working.observations.rows;
    let predictors = Analysis::predictors(&analyses, source, rows)?;
    let (mut products, mut variance) = (0.0, 0.0);
    for (Analysis { working, posterior, .. }, predictor) in analyses.iter().zip(predictors) {
        let Some(groups) = working.groups() else { continue };
        let (average, units) = (&posterior.average, working.y_units);
        // By group, the sums of the scores, of their squares and of their fourth powers.
        let mut sums = vec![[0.0; 3]; groups.count];
        for i in (0..rows.len()).filter(|&i| average.trust[i] >= DOUBTED) {
            let eta = (predictor[i] - units.centre) / units.scale + working.offsets[i];
            let score = average.response.score_and_information(working.y[i], eta).0;
            // Discrete replicates that agree are one row here.
            let copies = if weighting.discrete {
                working.counts()[i] / working.observations.each[i]
            } else {
                1.0
            };
            for (sum, power) in sums[groups.codes[i] as usize].iter_mut().zip([1, 2, 4]) {
                *sum += copies * score.powi(power);
            }
        }
        for [sum, squares, fourths] in sums {
            products += sum * sum - squares;
            variance += 2.0 * (squares * squares - fourths);
        }
    }
    Ok(products > LEAST_EVIDENCE * variance.sqrt())
}
