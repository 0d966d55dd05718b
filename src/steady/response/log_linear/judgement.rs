//! Which rows to trust under a fit, and its likelihood when the others are outliers.
//!
//! Beside the far responses of `tails`, two kinds of rows are set aside whole. A *heap* is a value that
//! far more rows have than its neighbours, such as a code for "unknown". A *region* is a set of rows
//! that their features alone put far out, and whose responses have nothing to do with the fit. Each
//! of those may be plausible by itself, as a zero is among rare events.

use std::ops::Range;

use super::HUGE;
use super::law::{Peaks, is_of_counts};
use super::rows::Rows;
use super::tails::{Extreme, SUSPECT, steady_reach, two_groups};
use crate::data::distribution::Distribution;
use crate::linalg::dot;
use crate::robust::univariate::{mad, median, quantile};
use crate::steady::regression::ranking::descending;
use crate::steady::response::MAJORITY;
use crate::steady::response::newton::feature_penalty;
use crate::steady::working::Working;

/// A row with a smaller half deviance is in no tail.
const NEAR: f64 = 0.5;
/// A row that is trusted less is set aside, whatever its leverage.
const LEAST_TRUST: f64 = 0.05;
/// A heap has this many rows, and this many times all others within this factor of its value.
const LEAST_HEAP: f64 = 4.0;
const HEAP_EXCESS: f64 = 2.0;
const NEIGHBOURS: f64 = 1.25;
/// A region at one end of the linear predictor starts this many robust SDs from its median.
const END: f64 = 2.0;
/// The logs of the means that a region may have, over a typical row's.
const REGION_LEVELS: [f64; 7] = [-8.0, -3.0, -1.5, -0.5, 0.0, 1.0, 2.0];
/// In a region, the log of the fitted mean is this far from that on average. A milder difference is
/// a curve.
const LEAST_GAP: f64 = 1.5;
/// The valley before a region, and its middle, are compared in ranges of this ratio.
const BAND: f64 = 1.3;
/// The log-likelihood that a region has to gain.
const PENALTY: f64 = 5.0;

pub(super) struct Judgement {
    pub trust: Vec<f64>,
    pub log_likelihood: f64,
}

/// Here and in a region, log-likelihoods are counted from that of a perfect fit.
struct Singly {
    /// By row.
    trust: Vec<f64>,
    fits: Vec<f64>,
    total: f64,
}

struct Region {
    rows: Vec<usize>,
    /// Less its penalty.
    log_likelihood: f64,
}

pub(super) struct Judge<'a> {
    working: &'a Working,
    /// The remote rows, farthest first, and the remoteness of all.
    remote: (Vec<usize>, Vec<f64>),
    /// Rows are in the order of their response.
    heaps: Vec<Range<usize>>,
}

impl<'a> Judge<'a> {
    pub fn new(family: Distribution, working: &'a Working) -> Self {
        let (remoteness, limit) = working.remoteness();
        Self {
            working,
            remote: (descending(&remoteness, limit), remoteness),
            heaps: heaps(family, working),
        }
    }

    pub fn judge(&self, rows: &Rows<'_>, usual: Distribution) -> Judgement {
        let (y, counts, peaks) = (&self.working.y, self.working.counts(), Peaks::new(usual));
        let loss =
            |i: usize| rows.law(usual, i).half_deviance(y[i], rows.eta(i), 1.0).clamp(0.0, HUGE);
        let losses = Vec::from_iter((0..y.len()).map(loss));
        let extreme = |(i, &loss): (usize, &f64)| {
            (loss > NEAR).then(|| Extreme::new(rows.law(usual, i), y[i], rows.eta(i), loss))
        };
        let extremes = Vec::from_iter(losses.iter().enumerate().map(extreme));
        let mut singly = self.singly(rows, (&losses, extremes.clone()), counts);
        if let Some(region) = self.region(rows, usual, &singly) {
            let mut others = counts.to_vec();
            region.rows.iter().for_each(|&i| others[i] = 0.0);
            singly = self.singly(rows, (&losses, extremes), &others);
            region.rows.iter().for_each(|&i| singly.trust[i] = 0.0);
            singly.total += region.log_likelihood;
        }
        // A fit that hardly any row follows keeps the rows that are nearest to it.
        let shares = self.working.observations.shares();
        if dot(&singly.trust, &shares) < 1.0 - MAJORITY {
            let limit = quantile(losses.iter().copied(), &shares, MAJORITY);
            singly.trust = losses.iter().map(|&loss| f64::from(loss <= limit)).collect();
        }
        let of_peaks: f64 =
            (0..y.len()).map(|i| counts[i] * peaks.log(rows.law(usual, i), y[i])).sum();
        Judgement { trust: singly.trust, log_likelihood: singly.total + of_peaks }
    }

    /// By heaps and tails, among the rows that have these `counts`. `losses` are half deviances.
    fn singly(
        &self,
        rows: &Rows<'_>,
        (losses, mut extremes): (&[f64], Vec<Option<Extreme>>),
        counts: &[f64],
    ) -> Singly {
        let (y, size) = (&self.working.y, counts.iter().sum::<f64>());
        let (mut trust, mut fits) =
            (vec![1.0; y.len()], Vec::from_iter(losses.iter().map(|loss| -loss)));
        let mut shares = 0.0;
        for heap in &self.heaps {
            let weight = |suspect: bool| -> f64 {
                let is_suspect = |i: usize| extremes[i].is_some_and(|own| own.surprise > SUSPECT);
                heap.clone().filter(|&i| is_suspect(i) == suspect).map(|i| counts[i]).sum()
            };
            let (share, is_out) =
                ((weight(true) + weight(false)) / size, weight(true) > weight(false));
            if is_out && shares + share < 1.0 - MAJORITY {
                shares += share;
                for i in heap.clone() {
                    let own = extremes[i]
                        .take()
                        .map_or(fits[i], |own| own.at_least(2.0 * SUSPECT).as_outlier());
                    (trust[i], fits[i]) = (0.0, own + (share / (1.0 - share)).ln());
                }
            }
        }
        for above in [true, false] {
            let on_side = |i: usize| {
                Some((i, (extremes[i].filter(|_| (y[i].ln() > rows.eta(i)) == above)?, counts[i])))
            };
            let (places, side): (Vec<usize>, Vec<_>) = (0..y.len()).filter_map(on_side).unzip();
            let (found, share) = two_groups(&side, size, (1.0 - MAJORITY - shares).max(0.01));
            // A low response can pull the fit only so far, so there is little to lose by trusting it.
            let reach = if above { 0.0 } else { steady_reach(&side, size) };
            for ((i, (own, fit)), (extreme, _)) in places.into_iter().zip(found).zip(&side) {
                let own = if extreme.surprise <= reach { 1.0 } else { own };
                (trust[i], fits[i]) = (if own >= LEAST_TRUST { own } else { 0.0 }, fit);
            }
            shares += share;
        }
        Singly { total: dot(&fits, counts) + size * (-shares).ln_1p(), trust, fits }
    }

    /// The best one, if any does better than to judge its rows `singly`.
    fn region(&self, rows: &Rows<'_>, usual: Distribution, singly: &Singly) -> Option<Region> {
        let (working, shares) = (self.working, self.working.observations.shares());
        let (counts, middle) = (working.counts(), median(&rows.linear, &shares));
        let (reach, room) =
            (END * mad(&rows.linear, &shares, middle), (1.0 - MAJORITY) * working.size());
        let ends = [1.0, -1.0].map(|side| {
            let keys = Vec::from_iter(rows.linear.iter().map(|eta| side * (eta - middle)));
            (descending(&keys, reach.max(LEAST_GAP / 2.0)), keys)
        });
        let mut found = (0.0, &[][..], 0.0);
        for (ranked, keys) in ends.iter().chain([&self.remote]) {
            let mut best = found;
            for level in REGION_LEVELS.map(|level| middle + level) {
                // A feature could also explain a group with a level of its own.
                let mut own =
                    -PENALTY - if level == middle { 0.0 } else { feature_penalty(working) };
                let (mut before, mut taken, mut gap) = (0.0, 0.0, 0.0);
                for (position, &i) in ranked.iter().enumerate() {
                    let loss = rows.law(usual, i).half_deviance(
                        working.y[i],
                        level + working.offsets[i],
                        1.0,
                    );
                    // Each outlier also costs the other rows about 1, by raising the share of them.
                    let single = singly.fits[i] - (1.0 - singly.trust[i]);
                    // A region may have far responses of its own.
                    own += counts[i] * (-loss).max(single - 2.0 * SUSPECT);
                    gap += counts[i] * (rows.linear[i] - level).abs().min(2.0 * LEAST_GAP);
                    (before, taken) = (before + counts[i] * single, taken + counts[i]);
                    if taken > room {
                        break;
                    }
                    let tied = |&next: &usize| keys[i] - keys[next] < 1e-9;
                    if own - before > best.0
                        && gap > LEAST_GAP * taken
                        && !ranked.get(position + 1).is_some_and(tied)
                    {
                        best = (own - before, &ranked[..=position], own);
                    }
                }
            }
            if best.0 > found.0 && stands_apart(best.1, keys, counts) {
                found = best;
            }
        }
        (found.0 > 0.0).then(|| Region { rows: found.1.to_vec(), log_likelihood: found.2 })
    }
}

/// Whether there is a valley before some `rows`, which have the highest `keys`. The far end of a skewed
/// feature has none, and there the fit is more likely wrong than the rows.
fn stands_apart(rows: &[usize], keys: &[f64], counts: &[f64]) -> bool {
    let band = |top: f64| -> f64 {
        keys.iter()
            .zip(counts)
            .filter(|row| (top / BAND..top).contains(row.0))
            .map(|row| row.1)
            .sum()
    };
    let (middle, last) = (keys[rows[rows.len() / 2]], keys[rows[rows.len() - 1]]);
    band(last) < band(middle * BAND.sqrt()) / 2.0
}

fn heaps(family: Distribution, working: &Working) -> Vec<Range<usize>> {
    let (mut runs, mut first) = (Vec::new(), 0);
    let observations = &working.observations;
    for run in working.y.chunk_by(|a, b| a == b) {
        let own = first..first + run.len();
        let size: f64 = own.clone().map(|i| observations.counts[i] / observations.each[i]).sum();
        first = own.end;
        runs.push((run[0], size, own));
    }
    let step = f64::from(is_of_counts(family));
    let is_heap = |&at: &usize| {
        let (value, size) = (runs[at].0, runs[at].1);
        let is_near =
            |run: &&(f64, f64, _)| run.0.max(value) <= NEIGHBOURS * run.0.min(value) + step;
        let others = runs[at + 1..]
            .iter()
            .take_while(is_near)
            .chain(runs[..at].iter().rev().take_while(is_near));
        value > 0.0
            && size >= LEAST_HEAP
            && size > HEAP_EXCESS * others.map(|run| run.1).sum::<f64>()
    };
    (0..runs.len()).filter(is_heap).map(|at| runs[at].2.clone()).collect()
}
