//! Which far responses are a long tail, and which are outliers: a two-groups model (Efron 2008).
//!
//! The *surprise* of a response is minus the log of the probability of one as far out on its side, so
//! that under the density `f` it is exponential. Regular rows may have a generalized Pareto tail in it
//! (Pickands 1975), and outliers are spread widely over its logarithm. The many near rows show how
//! long the tail is. So a skewed response keeps its largest values, and with them its mean.

use super::{MAJORITY, rounded};
use crate::linalg::dot;
use crate::steady::working::Working;

/// The surprise from which a tail may be longer, and that from which a row may be an outlier.
const TAIL: f64 = 3.0;
pub(super) const SUSPECT: f64 = 5.0;
/// The shapes of the tail, each with the log-likelihood that it has to gain. The last is the longest
/// with a finite variance.
const LENGTHS: [(f64, f64); 4] = [(0.0, 0.0), (0.15, 1.0), (0.3, 1.5), (0.5, 2.0)];
/// The log of an outlier's surprise over the least is a gamma variable of shape 2, with this scale.
const SPREAD: f64 = 1.5;
/// The log-likelihood that outliers on one side have to gain. Without it, the largest values of a long
/// tail would always be in some doubt.
const ANY_OUTLIERS: f64 = 2.0;

/// A response that is some way from its mean.
#[derive(Clone, Copy)]
pub(crate) struct Extreme {
    /// Whether it is above that mean.
    pub is_high: bool,
    pub surprise: f64,
    /// By how much the next count on its side is more surprising.
    pub width: f64,
    /// The surprise less the half deviance, which is precise also where both are huge.
    pub excess: f64,
}

impl Extreme {
    /// The width of a continuous response.
    pub const NARROW: f64 = 1e-3;

    /// A response that stands for its whole tail, as the count 0 and a bound do.
    pub fn whole_tail(is_high: bool, half_deviance: f64) -> Self {
        Self { is_high, surprise: half_deviance, width: 1e100, excess: 0.0 }
    }

    /// As if it were at least this surprising.
    pub(super) fn at_least(self, surprise: f64) -> Self {
        Self { surprise: self.surprise.max(surprise), ..self }
    }

    /// With the log of the probability of being `beyond` a surprise, and the `fall` in that over its
    /// width: the log-likelihood less that of a perfect fit.
    fn log_likelihood(self, beyond: f64, fall: f64) -> f64 {
        self.excess + beyond + ((-fall).exp_m1() / (-self.width).exp_m1()).max(1e-300).ln()
    }

    /// For a tail of this `length`.
    pub(super) fn as_regular(self, length: f64) -> f64 {
        let (near, far) = (self.surprise.min(TAIL), (self.surprise - TAIL).max(0.0));
        let inside = self.width.min(TAIL - near);
        let scale = 1.0 / (1.0 - length / 2.0);
        let fall = |from: f64, by: f64| match length > 0.0 {
            true => (length * by / (scale + length * from)).ln_1p() / length,
            false => by,
        };
        self.log_likelihood(-near - fall(0.0, far), inside + fall(far, self.width - inside))
    }

    pub(super) fn as_outlier(self) -> f64 {
        if self.surprise <= SUSPECT {
            return f64::NEG_INFINITY;
        }
        let (depth, more) = (
            (self.surprise / SUSPECT).ln() / SPREAD,
            (self.width / self.surprise).ln_1p() / SPREAD,
        );
        self.log_likelihood(depth.ln_1p() - depth, more - (more / (1.0 + depth)).ln_1p())
    }
}

/// The rows as they are judged one by one.
pub(super) struct Singles {
    /// By row.
    pub trust: Vec<f64>,
    fits: Vec<f64>,
    pub log_likelihood: f64,
    /// That of a trusted row, on average.
    pub usual: f64,
}

impl Singles {
    /// Among the rows that have these `counts`. The `misfits` are their half deviances.
    pub fn new(
        working: &Working,
        misfits: &[f64],
        extremes: &[(usize, Extreme)],
        counts: &[f64],
    ) -> Self {
        let size: f64 = counts.iter().sum();
        let mut trust = vec![1.0; misfits.len()];
        let mut fits = Vec::from_iter(misfits.iter().map(|misfit| -misfit));
        let mut outlying = 1.0 - size / working.size();
        let mut rate = 0.0;
        for is_high in [true, false] {
            let on_side = || extremes.iter().filter(|row| row.1.is_high == is_high);
            let side = Vec::from_iter(on_side().map(|&(i, extreme)| (extreme, counts[i])));
            let (found, share) = two_groups(&side, size, (1.0 - MAJORITY - outlying).max(0.01));
            for (&(i, _), (of_row, fit)) in on_side().zip(found) {
                trust[i] = rounded(of_row);
                fits[i] = fit;
            }
            outlying += share;
            rate += share;
        }
        let trusted =
            (0..fits.len()).filter(|&i| trust[i] > 0.0).map(|i| counts[i] * trust[i] * fits[i]);
        let usual = trusted.sum::<f64>() / dot(&trust, counts).max(f64::MIN_POSITIVE);
        Self { log_likelihood: dot(&fits, counts) + size * (-rate).ln_1p(), usual, trust, fits }
    }

    /// What the log-likelihood has of one row. An outlier also costs the others about 1, by raising the rate.
    pub fn without_block(&self, i: usize) -> f64 {
        self.fits[i] - (1.0 - self.trust[i])
    }
}

/// Of the `extremes` on one side, with their counts, among `size` rows of which at most a `limit` are
/// outliers: the trust in each and its log-likelihood, and the share of outliers.
pub(super) fn two_groups(
    extremes: &[(Extreme, f64)],
    size: f64,
    limit: f64,
) -> (Vec<(f64, f64)>, f64) {
    let outliers = Vec::from_iter(extremes.iter().map(|row| row.0.as_outlier()));
    let suspects = Vec::from_iter((0..extremes.len()).filter(|&at| outliers[at].is_finite()));
    let fitted = |(length, penalty): (f64, f64)| {
        let regular = Vec::from_iter(extremes.iter().map(|row| row.0.as_regular(length)));
        let odds = Vec::from_iter(
            suspects.iter().map(|&at| (extremes[at].1, (regular[at] - outliers[at]).exp())),
        );
        let mut share = limit;
        for _ in 0..25 {
            let doubted: f64 =
                odds.iter().map(|(count, odds)| count / (1.0 + odds * (1.0 - share) / share)).sum();
            share = (doubted.max(0.5) / (size + 1.0)).min(limit);
        }
        let row = |(regular, outlier): (&f64, &f64)| {
            let outlier = outlier + (share / (1.0 - share)).ln();
            let both = regular.max(outlier) + (-(regular - outlier).abs()).exp().ln_1p();
            ((regular - both).exp(), both)
        };
        let rows = Vec::from_iter(regular.iter().zip(&outliers).map(row));
        let total: f64 = rows.iter().zip(extremes).map(|(row, own)| own.1 * row.1).sum();
        let with = total + size * (-share).ln_1p() - ANY_OUTLIERS;
        let without: f64 = regular.iter().zip(extremes).map(|(fit, own)| own.1 * fit).sum();
        match with > without {
            true => (with - penalty, rows, share),
            false => (without - penalty, regular.into_iter().map(|fit| (1.0, fit)).collect(), 0.0),
        }
    };
    let best = LENGTHS
        .into_iter()
        .map(fitted)
        .reduce(|best, next| if next.0 > best.0 { next } else { best });
    best.map_or((Vec::new(), 0.0), |best| (best.1, best.2))
}
