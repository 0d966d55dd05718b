//! Which rows to set aside.

mod contest;
mod crowding;
pub(super) mod partition;
mod rescue;
mod spread;
mod starts;
mod stepwise;

use super::observations::{Observations, deflate, shares_features};
use super::source::{Scale, Source};
use super::table::{Table, masked};
use crate::control::Control;
use crate::data::sample::Sample;
use crate::error::Result;
use crate::robust::univariate::{mad, median, normalized};
use contest::champion;
use crowding::{cluster_sizes, few};
use partition::{CUTOFF, Partition};
use rescue::rescues;
use spread::NoisyRange;
use starts::Starts;

/// The starts are tried on at most this many rows, and with at most this many optional features.
const SEARCH_ROWS: usize = 600;
const SEARCH_FEATURES: usize = 40;
/// The most optional features of the stepwise fits that follow, and the most rounds of those.
const MOST_FEATURES: usize = 300;
const REFINEMENTS: usize = 4;
/// A fit of many features that keeps less than this share of the rows may need more of them.
const REFINED_SHARE: f64 = 0.98;
/// How often further starts are made against the best partition so far.
const CHALLENGES: usize = 2;
/// The observations that a tight cluster counts for in the search.
const CLUSTER_WORTH: f64 = 2.0;
/// Where few rows are just outside the cutoff they are more likely a heavy tail than a group, and those
/// within this many scales are let back in. That limit falls to the cutoff as they reach a share.
const WIDEST: f64 = 6.0;
const GROUP_SHARE: f64 = 0.22;

/// The outcome of the search, with every row and feature in its table.
pub(super) struct Sorting {
    pub table: Table,
    pub best: Partition,
    /// The observations that each row counts for from here on: 0 if it is set aside.
    pub counts: Vec<f64>,
    pub noisy: Option<NoisyRange>,
    /// Whether counts are numbers of observations, rather than a row's importance.
    pub tabulated: bool,
}

impl Sorting {
    pub fn new(source: &Source<'_, '_>, sample: &Sample) -> Result<Self> {
        let Observations { count, tabulated } = Observations::of(source.data, sample);
        let limit = SEARCH_ROWS.max(10 * source.settings.forced_features.len());
        let (table, best, counts) = if sample.rows.len() <= limit {
            searched(source, sample, count)?
        } else {
            let (table, best) = extended(source, sample, count, &sample.thinned(limit))?;
            (table, best, None)
        };
        let best = refined(&table, best, source.control)?;
        let noisy = NoisyRange::find(&table, &best);
        let mut counts = masked(
            counts.as_ref().unwrap_or(&table.counts),
            &admitted(&table, &best, noisy.as_ref()),
        );
        if !tabulated {
            deflate(&mut counts);
        }
        Ok(Self { table, best, counts, noisy, tabulated })
    }

    /// What brings the noise of a row to the level of the quiet ones.
    pub fn factor(&self, row: usize) -> f64 {
        let noisy = self.noisy.as_ref().filter(|range| range.contains(&self.table, row));
        noisy.map_or(1.0, |range| range.ratio.recip())
    }
}

/// The table of a small sample, its best partition, and what its kept rows count for if that is not
/// what the table says.
fn searched(
    source: &Source<'_, '_>,
    sample: &Sample,
    size: f64,
) -> Result<(Table, Partition, Option<Vec<f64>>)> {
    let mut table = source.table(sample, size, 0..source.data.x.ncols(), Scale::Robust(sample))?;
    // Where features are discrete, rows crowd by design.
    let clusters = if shares_features(source.data, sample) {
        vec![0.0; sample.rows.len()]
    } else {
        cluster_sizes(&table)
    };
    let scattered: Vec<bool> = clusters.iter().map(|&size| size == 0.0).collect();
    let (full, most) = (table.counts.clone(), few(&table));
    let plain = search(&table, &scattered, source.control)?;
    if !scattered.contains(&false) {
        return Ok((table, plain, None));
    }
    // Clusters may be outliers that imitate a precise fit, or replicates that make up the majority.
    let capped = |most: f64| -> Vec<f64> {
        full.iter()
            .zip(&clusters)
            .map(|(count, cluster)| count * (most / cluster).min(1.0))
            .collect()
    };
    table.counts = capped(CLUSTER_WORTH);
    let best = best_of(&table, vec![search(&table, &scattered, source.control)?, plain]);
    if is_tight(&table, &best, &full) {
        return Ok((table, best, Some(capped(most))));
    }
    table.counts = full;
    Ok((table, best, None))
}

/// The table of a large sample, with the partition that follows from the best one of a `few` rows.
fn extended(
    source: &Source<'_, '_>,
    sample: &Sample,
    size: f64,
    few: &Sample,
) -> Result<(Table, Partition)> {
    let (small, rough, _) = searched(source, few, Observations::of(source.data, few).count)?;
    let (estimate, bound) =
        (small.estimate(&rough.fit), CUTOFF * rough.scale * small.y_units.scale);
    drop(small);
    let table = source.table(sample, size, 0..source.data.x.ncols(), Scale::Robust(few))?;
    let fitted = sample.rows.iter().zip(estimate.predictor(source.data.x, &sample.rows));
    let near: Vec<bool> =
        fitted.map(|(&row, fit)| (source.data.y[row] - fit).abs() <= bound).collect();
    let best = Partition::of(&table, &near, MOST_FEATURES, source.control)?;
    Ok((table, best))
}

/// Takes back rows that were set aside for want of features: the search allows few, and a
/// subsample may have no row of a rare level.
fn refined(table: &Table, mut best: Partition, control: &Control) -> Result<Partition> {
    let mut visited = Vec::new();
    for _ in 0..REFINEMENTS {
        let (before, mut pending) = (best.size(table), rescues(table, &best));
        let chosen = best.fit.columns.len().saturating_sub(table.fixed);
        if 2 * chosen > SEARCH_FEATURES && before < REFINED_SHARE * table.size() {
            pending.push(best.distances.iter().map(|&distance| distance <= 4.0 * WIDEST).collect());
        }
        let mut found = vec![best];
        for start in pending {
            found.extend(Partition::settle(table, start, MOST_FEATURES, &mut visited, control)?);
        }
        best = best_of(table, found);
        if best.size(table) <= before {
            break;
        }
    }
    Ok(best)
}

fn best_of(table: &Table, mut partitions: Vec<Partition>) -> Partition {
    let at = champion(table, &mut partitions);
    partitions.swap_remove(at)
}

/// The best partition from the usual starts and an `extra` one.
fn search(table: &Table, extra: &[bool], control: &Control) -> Result<Partition> {
    let (starts, mut visited, mut found) = (Starts::new(table), Vec::new(), Vec::new());
    let (mut pending, mut best) = (starts.blind(), 0);
    pending.push(extra.to_vec());
    for round in 0..=CHALLENGES {
        for start in pending.drain(..) {
            found.extend(Partition::settle(table, start, SEARCH_FEATURES, &mut visited, control)?);
        }
        best = champion(table, &mut found);
        if round < CHALLENGES {
            pending = starts.against(&found[best]);
        }
    }
    Ok(found.swap_remove(best))
}

/// Whether the kept ones of the crowded rows lack the noise of the others. If they have it, they
/// are replicates, and count in full.
fn is_tight(table: &Table, best: &Partition, full_counts: &[f64]) -> bool {
    let crowded =
        (0..full_counts.len()).filter(|&i| best.kept[i] && table.counts[i] < full_counts[i]);
    let (residuals, counts): (Vec<f64>, Vec<f64>) =
        crowded.map(|i| (best.residuals[i], full_counts[i])).unzip();
    let shares = normalized(&counts[..]);
    residuals.is_empty() || mad(&residuals, &shares, median(&residuals, &shares)) < best.scale / 2.0
}

fn admitted(table: &Table, best: &Partition, noisy: Option<&NoisyRange>) -> Vec<bool> {
    let distance = |i: usize| match noisy.filter(|range| range.contains(table, i)) {
        Some(range) => best.distances[i].min((best.residuals[i] - range.centre).abs() / range.sd),
        None => best.distances[i],
    };
    let distances: Vec<f64> = (0..table.y.len()).map(distance).collect();
    let within = |limit: f64| Vec::from_iter(distances.iter().map(|&distance| distance <= limit));
    let size = |limit: f64| masked(&table.counts, &within(limit)).iter().sum::<f64>();
    let outside = 1.0 - size(CUTOFF) / size(2.0 * WIDEST);
    within(WIDEST - (WIDEST - CUTOFF) * (outside / GROUP_SHARE).min(1.0))
}
