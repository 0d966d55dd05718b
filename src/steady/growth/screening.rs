//! Score tests for the curves and pairs that a fit lacks, from tables of the rows' scores.
//!
//! A table is turned into one statistic `chi2` for each cosine or level. With `u` a weight on each:
//!
//! ```text
//! z = sum of u (chi2 - 1) / sqrt(2 sum of u^2)
//! ```
//!
//! One `u` favours low frequencies, and the other is flat. The larger `z` counts.

use super::catalogue::{Catalogue, Entry};
use crate::data::sample::even_steps;
use crate::error::Result;
use crate::steady::block::cosines;
use crate::steady::design::Binned;

/// The bins of a number in the table of a pair.
const PAIR_BINS: usize = 10;
/// The most cells of that table.
const MOST_CELLS: usize = 20_000;
/// Pairs are tested on as many rows as this many additions allow, and at least on this many.
const MOST_ADDITIONS: usize = 30_000_000;
const LEAST_ROWS: usize = 5000;

/// By row, the slope of the log-likelihood, and its variance.
pub(super) struct Scores {
    pub by_row: Vec<[f64; 2]>,
    /// The same with the sum of each group on one of its rows. It is empty without groups.
    pub by_group: Vec<[f64; 2]>,
}

/// One column on the rows of a test.
pub(crate) struct Side {
    bins: Vec<u32>,
    count: usize,
    /// For a number, by bin: each cosine without its mean, and its square.
    functions: Option<[Vec<Vec<f64>>; 2]>,
}

impl Side {
    /// As it is in the table of a pair.
    pub fn of_pair(binned: &Binned, rows: impl Iterator<Item = usize>) -> Self {
        Self::new(binned, rows, PAIR_BINS)
    }

    /// The sums of the `scores` and of their variances, by its bin and within that by the bin of an
    /// `inner` side. Both are empty if they would be too large.
    pub fn pair_tables(&self, inner: &Self, scores: &[[f64; 2]]) -> [Vec<f64>; 2] {
        if self.count * inner.count > MOST_CELLS {
            return Default::default();
        }
        let cells = self.bins.iter().zip(&inner.bins).map(|(a, b)| a * inner.count as u32 + b);
        tabulate(cells, scores, self.count * inner.count)
    }

    /// The z statistic of those `tables`.
    pub fn pair_statistic(&self, inner: &Self, tables: &[Vec<f64>; 2]) -> f64 {
        if tables[0].is_empty() {
            return 0.0;
        }
        let tables =
            [1, 2].map(|power| self.transform(&inner.transform(&tables[power - 1], power), power));
        statistic(tables, self.frequencies().flat_map(|a| inner.frequencies().map(move |b| a + b)))
    }

    /// A number has up to `most` bins, each of which takes the rows that are nearest to some knots.
    fn new(binned: &Binned, rows: impl Iterator<Item = usize>, most: usize) -> Self {
        let (nodes, is_number) = (binned.nodes(), binned.grid().is_some());
        let count = if is_number { nodes.min(most) } else { nodes };
        let bin_of = Vec::from_iter((0..nodes).map(|node| (node * count / nodes) as u32));
        let bin = |(node, share): (usize, f64)| bin_of[node + usize::from(share > 0.5)];
        let bins = Vec::from_iter(rows.map(|row| bin(binned.place(row))));
        let functions = is_number.then(|| {
            let (mut shares, each) = (vec![0.0; count], (bins.len() as f64).recip());
            bins.iter().for_each(|&bin| shares[bin as usize] += each);
            let middles = (0..count).map(|bin| (bin as f64 + 0.5) / count as f64);
            let mut waves = cosines(&Vec::from_iter(middles));
            for wave in &mut waves {
                let mean = short_dot(wave, &shares);
                wave.iter_mut().for_each(|value| *value -= mean);
            }
            let squares = waves.iter().map(|wave| wave.iter().map(|x| x * x).collect()).collect();
            [waves, squares]
        });
        Self { bins, count, functions }
    }

    /// From a `table` whose rows go by its bins, to one whose columns go by its cosines or levels.
    fn transform(&self, table: &[f64], power: usize) -> Vec<f64> {
        let (rows, mut found) = (table.chunks(self.count), Vec::with_capacity(table.len()));
        match &self.functions {
            Some(functions) => functions[power - 1].iter().for_each(|function| {
                found.extend(rows.clone().map(|row| short_dot(row, function)));
            }),
            None => (0..self.count).for_each(|at| found.extend(rows.clone().map(|row| row[at]))),
        }
        found
    }

    /// The squared frequency of each cosine. Levels count as the lowest.
    fn frequencies(&self) -> impl Iterator<Item = f64> + Clone {
        let is_number = self.functions.is_some();
        (usize::from(is_number)..self.count)
            .map(move |at| if is_number { (at * at) as f64 } else { 1.0 })
    }
}

/// For vectors that are too short to pay for a choice of instructions.
fn short_dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// From the sum of the scores on each function, the variance of that, and the squared frequency.
fn statistic([sums, variances]: [Vec<f64>; 2], frequencies: impl Iterator<Item = f64>) -> f64 {
    let least = 1e-12 * variances.iter().fold(0.0, |top: f64, &variance| top.max(variance));
    let (mut excess, mut squares) = ([0.0; 2], [f64::MIN_POSITIVE; 2]);
    for ((sum, &variance), frequency) in sums.iter().zip(&variances).zip(frequencies) {
        for (at, weight) in
            [frequency.recip(), 1.0].into_iter().enumerate().filter(|_| variance > least)
        {
            excess[at] += weight * (sum * sum / variance - 1.0);
            squares[at] += 2.0 * weight * weight;
        }
    }
    (excess[0] / squares[0].sqrt()).max(excess[1] / squares[1].sqrt())
}

/// The sums of the `scores` and of their variances in each of `count` cells.
fn tabulate(cells: impl Iterator<Item = u32>, scores: &[[f64; 2]], count: usize) -> [Vec<f64>; 2] {
    let mut sums = vec![[0.0; 2]; count];
    for (cell, [score, variance]) in cells.zip(scores) {
        let sum = &mut sums[cell as usize];
        *sum = [sum[0] + score, sum[1] + variance];
    }
    [0, 1].map(|at| sums.iter().map(|sum| sum[at]).collect())
}

impl Scores {
    fn of(&self, is_nested: bool) -> &[[f64; 2]] {
        if is_nested { &self.by_group } else { &self.by_row }
    }

    /// For each of some `entries` that are numbers.
    pub fn of_curves(&self, catalogue: &Catalogue<'_>, entries: &[usize]) -> Result<Vec<f64>> {
        let test = |&entry: &usize| {
            let Entry { binned, is_nested, .. } = &catalogue.entries[entry];
            let side = Side::new(binned, 0..self.by_row.len(), usize::MAX);
            let [sums, variances] =
                tabulate(side.bins.iter().copied(), self.of(*is_nested), side.count);
            statistic([side.transform(&sums, 1), side.transform(&variances, 2)], side.frequencies())
        };
        let batches = entries.chunks(50_000_usize.div_ceil(self.by_row.len()));
        let control = catalogue.source.control;
        Ok(control.map(batches, |batch| Ok(Vec::from_iter(batch.iter().map(test))))?.concat())
    }

    /// For each of some `pairs` of entries.
    pub fn of_pairs(&self, catalogue: &Catalogue<'_>, pairs: &[[usize; 2]]) -> Result<Vec<f64>> {
        // A group has its sum on one row, which must not be passed over.
        let most = match self.by_group.is_empty() {
            true => LEAST_ROWS.max(MOST_ADDITIONS / pairs.len().max(1)),
            false => usize::MAX,
        };
        let rows = Vec::from_iter(even_steps(self.by_row.len(), most));
        let by_row = Vec::from_iter(rows.iter().map(|&row| self.by_row[row]));
        let mut entries = Vec::from_iter(pairs.iter().flatten().copied());
        entries.sort_unstable();
        entries.dedup();
        let control = catalogue.source.control;
        let sides = control.map(&entries, |&entry| {
            Ok(Side::of_pair(&catalogue.entries[entry].binned, rows.iter().copied()))
        })?;
        let test = |pair: &[usize; 2]| {
            let [outer, inner] =
                pair.map(|at| &sides[entries.partition_point(|&entry| entry < at)]);
            let is_nested = pair.iter().all(|&entry| catalogue.entries[entry].is_nested);
            let scores = if is_nested { &self.by_group } else { &by_row };
            outer.pair_statistic(inner, &outer.pair_tables(inner, scores))
        };
        let batches = pairs.chunks(500_000_usize.div_ceil(rows.len()).min(256));
        Ok(control.map(batches, |batch| Ok(Vec::from_iter(batch.iter().map(test))))?.concat())
    }
}
