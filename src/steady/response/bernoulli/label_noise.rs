//! Which labels to doubt, given a fit: a mixture model of label noise (Copas 1988) whose rate depends
//! on the features.
//!
//! A *region* is a set of rows that is defined by their features alone: those at one end of the linear
//! predictor, or the most remote. In a region, some share of the labels has nothing to do with the
//! model. The region and that share are chosen by likelihood, so the rare events that the model
//! expects are not doubted for being rare.

use std::sync::Arc;

use super::Bernoulli;
use crate::data::distribution::{logistic, softplus};
use crate::error::Result;
use crate::linalg::dot;
use crate::robust::univariate::median;
use crate::steady::regression::ranking::{descending, first_best};
use crate::steady::regression::{Coefficients, times};
use crate::steady::response::newton::{Likelihood, complexity, feature_penalty};
use crate::steady::response::{Candidate, Fitted, MAJORITY, MOST_OF_CLASS, OutlierModel};
use crate::steady::working::Working;

/// The shares of a region's labels that may be arbitrary. Errors more scattered than the least of
/// these are part of the data, and belong in its probabilities.
const SHARES: [f64; 4] = [0.5, 0.7, 0.9, 0.999];
/// The log-likelihood that a region has to gain.
const PENALTY: f64 = 5.0;
/// A region at one end starts at least this far from even odds, and from the median row's.
const LEAST_ODDS: f64 = 2.5;

#[derive(Clone)]
pub(super) struct Doubt {
    /// By row, the probability that its label follows the model.
    pub trust: Vec<f64>,
    /// The log-likelihood that the regions gain, beyond their penalty.
    pub gain: f64,
}

pub(super) struct LabelNoise<'a> {
    working: &'a Working,
    /// By row. The remote ones are listed, farthest first.
    remoteness: Vec<f64>,
    remote: Vec<usize>,
}

/// Rows in the order in which a region takes them in.
struct Ranked<'a> {
    rows: &'a [usize],
    /// By row. A region does not end between equal values.
    keys: &'a [f64],
    /// The probability that an arbitrary label is 1.
    chance: f64,
    penalty: f64,
}

impl OutlierModel for LabelNoise<'_> {
    fn concentrate(&self, trust: &[f64], from: &Coefficients, most: usize) -> Result<Candidate> {
        let (working, counts) = (self.working, times(self.working.counts(), trust));
        let fit =
            Likelihood::new(&Bernoulli, working, &counts).stepwise(working, from.clone(), most)?;
        let Doubt { trust, gain } = self.doubt(&fit.linear);
        let loss = Likelihood::new(&Bernoulli, working, working.counts()).loss(&fit.linear);
        let residual = |i: usize| working.y[i] - logistic(fit.linear[i] + working.offsets[i]);
        Ok(Candidate {
            response: Arc::new(Bernoulli),
            residuals: (0..trust.len()).map(residual).collect(),
            log_precisions: Vec::new(),
            penalty: 2.0 * (loss + complexity(working, &fit) - gain),
            fit: fit.coefficients,
            trust,
            scale: 1.0,
        })
    }

    fn errors_about(&self, _linear: &[f64], _scale: f64, _trust: &mut Vec<f64>) -> (Fitted, f64) {
        (Arc::new(Bernoulli), 1.0)
    }

    /// A flatter fit has a smaller region, and then comes out flatter still.
    fn is_progress(&self, before: &Candidate, after: &Candidate) -> bool {
        after.penalty < before.penalty
    }

    fn best(&self, candidates: &[Candidate]) -> usize {
        first_best(candidates.iter().map(|candidate| -candidate.penalty).enumerate()).unwrap_or(0)
    }
}

impl<'a> LabelNoise<'a> {
    pub fn new(working: &'a Working) -> Self {
        let (remoteness, limit) = working.remoteness();
        Self { working, remote: descending(&remoteness, limit), remoteness }
    }

    pub fn doubt(&self, linear: &[f64]) -> Doubt {
        let working = self.working;
        let etas = Vec::from_iter(linear.iter().zip(&working.offsets).map(|(a, b)| a + b));
        let misfit = |(eta, y): (&f64, &f64)| softplus((1.0 - 2.0 * y) * eta);
        let misfits = Vec::from_iter(etas.iter().zip(&working.y).map(misfit));
        let none = Doubt { trust: vec![1.0; etas.len()], gain: 0.0 };
        let usual = median(&etas, &working.observations.shares());
        let at_ends = |doubt: Doubt, taken: &[usize]| {
            [1.0, -1.0].into_iter().fold(doubt, |doubt, side| {
                let mut keys = Vec::from_iter(etas.iter().map(|eta| side * eta));
                taken.iter().for_each(|&i| keys[i] = f64::NEG_INFINITY);
                let rows = descending(&keys, LEAST_ODDS + (side * usual).max(0.0));
                let chance = (1.0 - side) / 2.0;
                let end = Ranked { rows: &rows, keys: &keys, chance, penalty: PENALTY };
                self.with_region(&doubt, &end, &misfits).map_or(doubt, |found| found.0)
            })
        };
        let remote = [0.5, 0.0, 1.0].into_iter().filter_map(|chance| {
            // A feature could also explain a remote group that is all of one class.
            let penalty = PENALTY + if chance == 0.5 { 0.0 } else { feature_penalty(working) };
            let ranked = Ranked { rows: &self.remote, keys: &self.remoteness, chance, penalty };
            let (doubt, size) = self.with_region(&none, &ranked, &misfits)?;
            Some(at_ends(doubt, &self.remote[..size]))
        });
        let better = |best: Doubt, next: Doubt| if next.gain > best.gain { next } else { best };
        remote.fold(at_ends(none.clone(), &[]), better)
    }

    /// `doubt` with the best region along `ranked`, and its size, if that is worth its penalty.
    /// `misfits` are minus the log-likelihoods of the labels.
    fn with_region(
        &self,
        doubt: &Doubt,
        ranked: &Ranked<'_>,
        misfits: &[f64],
    ) -> Option<(Doubt, usize)> {
        let (y, counts, size) = (&self.working.y, self.working.counts(), self.working.size());
        // The log of a label's likelihood in the region over that outside, and the trust in it.
        let mixture = |i: usize, share: f64| {
            let arbitrary = share * if y[i] == 1.0 { ranked.chance } else { 1.0 - ranked.chance };
            let against = softplus((arbitrary / (1.0 - share)).ln() + misfits[i]);
            ((1.0 - share).ln() + against, (-against).exp())
        };
        let (ones, mut best) = (dot(y, counts), (ranked.penalty, 0, 0.0));
        for share in SHARES {
            let (mut gain, mut taken) = (0.0, 0.0);
            let mut room = [size - ones, ones].map(|class| MOST_OF_CLASS * class);
            for (position, &i) in ranked.rows.iter().enumerate() {
                let (ratio, trust) = mixture(i, share);
                (gain, taken) = (gain + counts[i] * ratio, taken + counts[i]);
                room[y[i] as usize] -= counts[i] * (1.0 - trust);
                if taken > (1.0 - MAJORITY) * size || room[y[i] as usize] < 0.0 {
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
            (Doubt { trust, gain: doubt.gain + gain - ranked.penalty }, size)
        })
    }
}
