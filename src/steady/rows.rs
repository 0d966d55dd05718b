//! Which rows to set aside.

use super::contest::champion;
use super::crowding::{cluster_sizes, few};
use super::observations::Observations;
use super::partition::{CUTOFF, Partition};
use super::starts::Starts;
use super::table::{Scale, Source, Table, masked, normalized};
use crate::control::Control;
use crate::data::sample::Sample;
use crate::error::Result;
use crate::robust::univariate::{mad, median};

/// The starts are tried on at most this many rows, and with at most this many optional features.
const SEARCH_ROWS: usize = 600;
const SEARCH_FEATURES: usize = 40;
/// The most optional features of a stepwise fit to more rows than that.
const MOST_FEATURES: usize = 300;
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
}

impl Sorting {
    pub fn new(source: &Source<'_, '_>, sample: &Sample) -> Result<Self> {
        let limit = SEARCH_ROWS.max(10 * source.settings.forced_features.len());
        if sample.rows.len() <= limit {
            return Self::searched(source, sample);
        }
        let (features, control) = (0..source.data.x.ncols(), source.control);
        let few = sample.thinned(limit);
        let Self { table: small, best: rough, .. } = Self::searched(source, &few)?;
        let (estimate, bound) =
            (small.estimate(&rough.fit), CUTOFF * rough.scale * small.y_units.scale);
        drop(small);

        let size = Observations::of(source.data, sample).count;
        let table = source.table(sample, size, features, Scale::Robust(&few))?;
        let fitted = sample.rows.iter().zip(estimate.predictor(source.data.x, &sample.rows));
        let near: Vec<bool> =
            fitted.map(|(&row, fit)| (source.data.y[row] - fit).abs() <= bound).collect();
        let mut found = vec![Partition::of(&table, &near, MOST_FEATURES, control)?];
        // The subsample may have had no row of a rare level.
        for start in Starts::new(&table).rescues(&found[0]) {
            found.push(Partition::of(&table, &start, MOST_FEATURES, control)?);
        }
        let at = champion(&table, &mut found);
        let best = found.swap_remove(at);
        Ok(Self { counts: masked(&table.counts, &admitted(&table, &best)), table, best })
    }

    fn searched(source: &Source<'_, '_>, sample: &Sample) -> Result<Self> {
        let Observations { count, tabulated } = Observations::of(source.data, sample);
        let mut table =
            source.table(sample, count, 0..source.data.x.ncols(), Scale::Robust(sample))?;
        let clusters = if tabulated { vec![0.0; sample.rows.len()] } else { cluster_sizes(&table) };
        let (full, most) = (table.counts.clone(), few(&table));
        let capped = |most: f64| -> Vec<f64> {
            full.iter()
                .zip(&clusters)
                .map(|(count, cluster)| count * (most / cluster).min(1.0))
                .collect()
        };
        table.counts = capped(CLUSTER_WORTH);
        let best =
            search(&table, clusters.iter().map(|&size| size == 0.0).collect(), source.control)?;
        let counts = if is_tight(&table, &best, &full) { capped(most) } else { full };
        Ok(Self { counts: masked(&counts, &admitted(&table, &best)), table, best })
    }
}

/// The best partition from the usual starts and an `extra` one.
fn search(table: &Table, extra: Vec<bool>, control: &Control) -> Result<Partition> {
    let (starts, mut visited, mut found) = (Starts::new(table), Vec::new(), Vec::new());
    let (mut pending, mut best) = (starts.blind(), 0);
    pending.push(extra);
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
    let shares = normalized(&counts);
    residuals.is_empty() || mad(&residuals, &shares, median(&residuals, &shares)) < best.scale / 2.0
}

fn admitted(table: &Table, best: &Partition) -> Vec<bool> {
    let is_near = |&i: &usize| !best.kept[i] && best.distances[i] <= 2.0 * WIDEST;
    let near: f64 = (0..table.y.len()).filter(is_near).map(|i| table.counts[i]).sum();
    let outside = near / (near + best.size(table));
    let limit = WIDEST - (WIDEST - CUTOFF) * (outside / GROUP_SHARE).min(1.0);
    best.distances.iter().map(|&distance| distance <= limit).collect()
}
