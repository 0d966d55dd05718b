//! Blocks of rows that their features set apart: beyond a valley in one feature, in their remoteness or in
//! the linear predictor; or in a tight cluster.
//!
//! Each row of such a block may be plausible by itself, as a zero is among rare events, and those that fit
//! by chance would draw the fit to the others. So the block has an `h` that covers near responses too:
//! `f` at a constant, `f` at the fit plus a constant, or the same for every response.
//!
//! A single label is never an outlier, so labels need no valley. Their blocks may end at any row, and have
//! a rate below 1 (Copas 1988). The rare events that a fit expects are then not doubted for being rare.

use super::clusters::Clusters;
use super::groups::{Group, NEAREST_VALLEY};
use super::tails::{SUSPECT, Singles};
use super::{InBlocks, Kind, MAJORITY, MOST_OF_CLASS, RowFit, rounded};
use crate::data::distribution::softplus;
use crate::robust::numeric::peak;
use crate::robust::univariate::{mad, median};
use crate::steady::regression::ranking::{descending, first_best};
use crate::steady::working::Working;

/// A response that has nothing to do with the fit is as likely as a regular one with this half deviance.
const UNRELATED: f64 = 2.0;
/// A row with this half deviance is an outlier within its block.
const FAR: f64 = 2.0 * SUSPECT;
/// The rates of arbitrary labels. Errors that are more scattered are part of the data.
const LABEL_RATES: [f64; 4] = [0.5, 0.7, 0.9, 0.999];
/// Log odds: a block of labels at one end starts this far from even odds, and from the median row's;
/// and a label that is always the same has these.
const LEAST_ODDS: f64 = 2.5;
const CERTAIN: f64 = 40.0;

pub(super) struct Blocks<'a> {
    working: &'a Working,
    groups: Vec<Group>,
    /// For labels: by row its remoteness, and the limit beyond which it is remote.
    remoteness: Option<(Vec<f64>, f64)>,
    clusters: Clusters<'a>,
}

/// One fit, while its blocks are chosen.
struct Selection<'s> {
    working: &'s Working,
    fit: &'s dyn RowFit,
    singles: &'s Singles,
    /// Labels above this are of the second class. For grades that is their upper half.
    divide: f64,
    /// What each row counts for, unless a block has taken the row.
    counts: Vec<f64>,
    /// What the blocks may still take of all rows, and may still doubt of each class of labels.
    room: f64,
    class_room: [f64; 2],
}

/// A block that may count, with what it gains over judging its rows singly.
struct Offer {
    trust: Vec<(usize, f64)>,
    log_likelihood: f64,
    gain: f64,
}

impl<'a> Blocks<'a> {
    pub fn new(working: &'a Working, kind: Kind) -> Self {
        let (mut groups, mut remoteness) = (Group::of_columns(working), None);
        if kind != Kind::Amounts {
            let (by_row, limit) = working.remoteness();
            groups.extend(Group::beyond_valley(working, |i| NEAREST_VALLEY * by_row[i] / limit));
            groups.extend(Group::in_long_tails(working));
            remoteness = (kind == Kind::Labels).then_some((by_row, limit));
        }
        Self { working, groups, remoteness, clusters: Clusters::new(working, kind) }
    }

    /// The blocks that count under a `fit`, the one that gains most first.
    pub fn select(&self, fit: &dyn RowFit, singles: &Singles) -> InBlocks {
        let working = self.working;
        let divide = working.y.iter().fold(0.0, |top: f64, &y| top.max(y)) / 2.0;
        let upper = working.y.iter().zip(working.counts()).filter(|row| *row.0 > divide);
        let ones: f64 = upper.map(|row| row.1).sum();
        let mut selection = Selection {
            working,
            fit,
            singles,
            divide,
            counts: working.counts().to_vec(),
            room: (1.0 - MAJORITY) * working.size(),
            class_room: match self.remoteness {
                Some(_) => [working.size() - ones, ones].map(|class| MOST_OF_CLASS * class),
                None => [f64::INFINITY; 2],
            },
        };
        let middle = median(fit.linear(), &working.observations.shares());
        let of_fit = self.groups_of_fit(fit, singles, middle);
        let mut groups = Vec::from_iter(self.groups.iter().chain(&of_fit));
        let cost = working.rules.group_cost + (groups.len().max(1) as f64).ln();
        let mut taken = InBlocks::default();
        loop {
            let mut offers = Vec::new();
            groups.retain(|group| {
                let offer = selection.of_group(group, middle, cost);
                offer.map(|offer| offers.push(offer)).is_some()
            });
            offers.extend(
                self.remoteness.iter().flat_map(|remoteness| selection.of_labels(remoteness)),
            );
            let Some(at) = first_best(offers.iter().map(|offer| offer.gain).enumerate()) else {
                let in_groups = self.groups.iter().chain(&of_fit).flat_map(|group| &group.rows);
                let is_taken = |&&i: &&usize| selection.counts[i] == 0.0;
                return InBlocks {
                    together: in_groups.filter(is_taken).copied().collect(),
                    ..taken
                };
            };
            selection.take(offers.swap_remove(at), &mut taken);
        }
    }

    /// The groups of rows at the ends of the `fit`'s linear predictor, whose median is `middle`, and the
    /// tight clusters of the fit's outliers.
    fn groups_of_fit(&self, fit: &dyn RowFit, singles: &Singles, middle: f64) -> Vec<Group> {
        let linear = fit.linear();
        let spread = mad(linear, &self.working.observations.shares(), middle);
        let unit = spread.max(fit.least_gap() / 4.0);
        let end =
            |side: f64| Group::beyond_valley(self.working, |i| side * (linear[i] - middle) / unit);
        let clustered = Group::of(self.clusters.among_doubted(&singles.trust));
        [end(1.0), end(-1.0), clustered].into_iter().flatten().collect()
    }
}

impl Selection<'_> {
    fn take(&mut self, block: Offer, taken: &mut InBlocks) {
        for &(i, trust) in &block.trust {
            let count = std::mem::take(&mut self.counts[i]);
            self.room -= count;
            self.class_room[self.class(i)] -= count * (1.0 - trust);
        }
        taken.trust.extend(block.trust);
        taken.log_likelihood += block.log_likelihood;
    }

    fn class(&self, i: usize) -> usize {
        usize::from(self.working.y[i] > self.divide)
    }

    fn half_deviance(&self, i: usize, linear: f64) -> f64 {
        self.fit.half_deviance(i, self.working.y[i], linear)
    }

    /// A whole `group` under the `h` that suits it best, if that is worth the `cost`.
    fn of_group(&self, group: &Group, middle: f64, cost: f64) -> Option<Offer> {
        let rows = Vec::from_iter(group.rows.iter().copied().filter(|&i| self.counts[i] > 0.0));
        let sum = |value: &dyn Fn(usize) -> f64| -> f64 {
            rows.iter().map(|&i| self.counts[i] * value(i)).sum()
        };
        let (size, singly) = (sum(&|_| 1.0), sum(&|i| self.singles.without_block(i)));
        let fits_class =
            |class: usize| sum(&|i| f64::from(self.class(i) == class)) <= self.class_room[class];
        // A group that fits about as well as the other rows is not worth a trial.
        if singly > size * self.singles.usual - cost / 2.0
            || size > self.room
            || !(fits_class(0) && fits_class(1))
        {
            return None;
        }
        let (linear, gap) = (self.fit.linear(), self.fit.least_gap());
        // The group's linear predictor is a constant if `slope` is 0, and the fit plus a constant if it is 1.
        let agreeing = |slope: f64| {
            let at = |i: usize, steps: f64| middle + slope * (linear[i] - middle) + gap * steps;
            let merit =
                |steps: f64| -sum(&|i| FAR * (self.half_deviance(i, at(i, steps)) / FAR).ln_1p());
            let steps = peak(0.0, (-CERTAIN, CERTAIN), merit);
            let distance = sum(&|i| (linear[i] - at(i, steps)).abs().min(2.0 * gap));
            // It may have far responses of its own.
            let of_row = |i: usize| {
                (-self.half_deviance(i, at(i, steps))).max(self.singles.without_block(i) - FAR)
            };
            // A feature could also explain it.
            (distance > gap * size).then(|| sum(&of_row) - self.working.feature_penalty())
        };
        let best = [0.0, 1.0].into_iter().filter_map(agreeing).fold(-UNRELATED * size, f64::max);
        let gain = best - cost - singly;
        (gain > 0.0).then(|| {
            let trust = rows.iter().map(|&i| (i, 0.0)).collect();
            Offer { trust, log_likelihood: best - cost, gain }
        })
    }

    /// The best blocks of labels: at each end of the predictor, and among the remote rows.
    fn of_labels(&self, (remoteness, limit): &(Vec<f64>, f64)) -> Vec<Offer> {
        let (working, cost) = (self.working, self.working.rules.label_cost);
        let etas =
            Vec::from_iter(self.fit.linear().iter().zip(&working.offsets).map(|(a, b)| a + b));
        let usual = median(&etas, &working.observations.shares());
        let at_end = |side: f64| {
            let keys = Vec::from_iter(etas.iter().map(|eta| side * eta));
            self.along(&keys, LEAST_ODDS + (side * usual).max(0.0), -side * CERTAIN, cost)
        };
        // A feature could also explain remote rows that are all of one class.
        let remote = |log_odds: f64| {
            let cost = cost + f64::from(log_odds != 0.0) * working.feature_penalty();
            self.along(remoteness, *limit, log_odds, cost)
        };
        let ends = [1.0, -1.0].into_iter().filter_map(at_end);
        ends.chain([0.0, -CERTAIN, CERTAIN].into_iter().filter_map(remote)).collect()
    }

    /// The best block of the rows with the highest `keys` above a `limit`, whose arbitrary labels have these
    /// `log_odds`; if it is worth the `cost`.
    fn along(&self, keys: &[f64], limit: f64, log_odds: f64, cost: f64) -> Option<Offer> {
        let mut rows = descending(keys, limit);
        rows.retain(|&i| self.counts[i] > 0.0);
        let log_ratio = |&i: &usize| {
            -self.half_deviance(i, log_odds - self.working.offsets[i])
                - self.singles.without_block(i)
        };
        let log_ratios = Vec::from_iter(rows.iter().map(log_ratio));
        // What a row gains by being in the block, and the trust in it there.
        let mixture = |at: usize, rate: f64| {
            let against = softplus((rate / (1.0 - rate)).ln() + log_ratios[at]);
            ((1.0 - rate).ln() + against, (-against).exp())
        };
        let mut best = (cost, 0, 0.0);
        for rate in LABEL_RATES {
            let (mut gain, mut room, mut class_room) = (0.0, self.room, self.class_room);
            for (at, &i) in rows.iter().enumerate() {
                let (of_row, trust) = mixture(at, rate);
                gain += self.counts[i] * of_row;
                room -= self.counts[i];
                class_room[self.class(i)] -= self.counts[i] * (1.0 - trust);
                if room.min(class_room[self.class(i)]) < 0.0 {
                    break;
                }
                let is_tied = rows.get(at + 1).is_some_and(|&next| keys[i] - keys[next] < 1e-9);
                if gain > best.0 && !is_tied {
                    best = (gain, at + 1, rate);
                }
            }
        }
        let (gain, size, rate) = (best.0 - cost, best.1, best.2);
        let singly: f64 =
            rows[..size].iter().map(|&i| self.counts[i] * self.singles.without_block(i)).sum();
        let trust = (0..size).map(|at| (rows[at], rounded(mixture(at, rate).1))).collect();
        (size > 0).then_some(Offer { trust, log_likelihood: singly + gain, gain })
    }
}
