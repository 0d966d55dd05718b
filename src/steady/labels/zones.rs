//! Which labels to doubt, given a fit.
//!
//! A *zone* is a set of rows that is defined by their features alone: those at one end of the linear
//! predictor, or the most remote. In a zone, some share of the labels has nothing to do with the
//! model. The zone and that share are chosen by likelihood, so the rare events that the model expects
//! are not doubted for being rare.

use crate::data::distribution::softplus;
use crate::data::leverage::Remoteness;
use crate::order::sort_by_value;
use crate::robust::univariate::median;
use crate::robust::univariate::normalized;
use crate::steady::table::Table;

/// The shares of a zone's labels that may be arbitrary. Errors more scattered than the least of these
/// are part of the data, and belong in its probabilities.
const SHARES: [f64; 4] = [0.5, 0.7, 0.9, 0.999];
/// The log-likelihood that a zone has to gain.
const PRICE: f64 = 5.0;
/// The most that a zone may have of the rows, and the most of a class that may be doubted.
const MOST_ROWS: f64 = 0.35;
const MOST_OF_CLASS: f64 = 0.7;
/// A zone at one end starts at least this far from even odds, and from the median row's.
const LEAST_ODDS: f64 = 1.5;

#[derive(Clone)]
pub(super) struct Doubt {
    /// By row, the probability that its label follows the model.
    pub trust: Vec<f64>,
    /// The log-likelihood that the zones gain, beyond their price.
    pub gain: f64,
}

pub(super) struct Zones<'a> {
    table: &'a Table,
    /// By row. The remote ones are listed, farthest first.
    pub remoteness: Vec<f64>,
    remote: Vec<usize>,
    /// What a feature costs, since one could also explain a remote group that is all of one class.
    feature_price: f64,
}

/// Rows in the order in which a zone takes them in.
struct Ranked<'a> {
    rows: &'a [usize],
    /// By row of the table. A zone does not end between equal values.
    keys: &'a [f64],
    /// The probability that an arbitrary label is 1.
    chance: f64,
    price: f64,
}

impl<'a> Zones<'a> {
    pub fn new(table: &'a Table, feature_price: f64) -> Self {
        let (weights, mut remoteness) =
            (normalized(&table.counts[..]), Remoteness(vec![0.0; table.y.len()]));
        (0..table.design.columns()).for_each(|j| remoteness.add(table.design.column(j), &weights));
        let (limit, Remoteness(remoteness)) = (remoteness.limit(&weights), remoteness);
        Self { table, remote: descending(&remoteness, limit), remoteness, feature_price }
    }

    pub fn doubt(&self, linear: &[f64]) -> Doubt {
        let table = self.table;
        let etas =
            Vec::from_iter(linear.iter().zip(&table.offsets).map(|(eta, offset)| eta + offset));
        let misfit = |(eta, y): (&f64, &f64)| softplus((1.0 - 2.0 * y) * eta);
        let misfits = Vec::from_iter(etas.iter().zip(&table.y).map(misfit));
        let (none, usual) = (
            Doubt { trust: vec![1.0; etas.len()], gain: 0.0 },
            median(&etas, &normalized(&table.counts[..])),
        );
        let at_ends = |doubt: Doubt, taken: &[usize]| {
            [1.0, -1.0].into_iter().fold(doubt, |doubt, side| {
                let mut keys = Vec::from_iter(etas.iter().map(|eta| side * eta));
                taken.iter().for_each(|&i| keys[i] = f64::NEG_INFINITY);
                let rows = descending(&keys, LEAST_ODDS + (side * usual).max(0.0));
                let end =
                    Ranked { rows: &rows, keys: &keys, chance: (1.0 - side) / 2.0, price: PRICE };
                self.with_zone(&doubt, &end, &misfits).map_or(doubt, |found| found.0)
            })
        };
        let remote = [0.5, 0.0, 1.0].into_iter().filter_map(|chance| {
            let price = PRICE + if chance == 0.5 { 0.0 } else { self.feature_price };
            let ranked = Ranked { rows: &self.remote, keys: &self.remoteness, chance, price };
            let (doubt, size) = self.with_zone(&none, &ranked, &misfits)?;
            Some(at_ends(doubt, &self.remote[..size]))
        });
        remote.fold(
            at_ends(none.clone(), &[]),
            |best, next| if next.gain > best.gain { next } else { best },
        )
    }

    /// `doubt` with the best zone along `ranked`, and its size, if that is worth its price. `misfits`
    /// are minus the log-likelihoods of the labels.
    fn with_zone(
        &self,
        doubt: &Doubt,
        ranked: &Ranked<'_>,
        misfits: &[f64],
    ) -> Option<(Doubt, usize)> {
        let Table { y, counts, .. } = self.table;
        // The log of a label's likelihood in the zone over that outside, and the trust in it.
        let mixture = |i: usize, share: f64| {
            let arbitrary = share * if y[i] == 1.0 { ranked.chance } else { 1.0 - ranked.chance };
            let against = softplus((arbitrary / (1.0 - share)).ln() + misfits[i]);
            ((1.0 - share).ln() + against, (-against).exp())
        };
        let ones: f64 = y.iter().zip(counts).map(|(y, count)| y * count).sum();
        let (size, mut best) = (self.table.size(), (ranked.price, 0, 0.0));
        for share in SHARES {
            let (mut gain, mut taken, mut room) =
                (0.0, 0.0, [size - ones, ones].map(|n| MOST_OF_CLASS * n));
            for (position, &i) in ranked.rows.iter().enumerate() {
                let (ratio, trust) = mixture(i, share);
                (gain, taken) = (gain + counts[i] * ratio, taken + counts[i]);
                room[y[i] as usize] -= counts[i] * (1.0 - trust);
                if taken > MOST_ROWS * size || room[y[i] as usize] < 0.0 {
                    break;
                }
                let tied = |&next: &usize| ranked.keys[i] - ranked.keys[next] < 1e-9;
                if gain > best.0 && !ranked.rows.get(position + 1).is_some_and(tied) {
                    best = (gain, position + 1, share);
                }
            }
        }
        let (gain, size, share) = best;
        (size > 0).then(|| {
            let mut trust = doubt.trust.clone();
            ranked.rows[..size].iter().for_each(|&i| trust[i] = mixture(i, share).1);
            (Doubt { trust, gain: doubt.gain + gain - ranked.price }, size)
        })
    }
}

/// The rows whose key is above `limit`.
fn descending(keys: &[f64], limit: f64) -> Vec<usize> {
    let mut rows = Vec::from_iter((0..keys.len()).filter(|&i| keys[i] > limit));
    sort_by_value(&mut rows, |&i| -keys[i]);
    rows
}
