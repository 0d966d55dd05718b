//! The one model of outliers. A response supplies the density `f` of a regular row, and then
//!
//! ```text
//! p(y) = (1 - rate) f(y | eta) + rate h(y)
//! ```
//!
//! Most rows have one small rate on each side of the fit, and an `h` that is spread widely over the far
//! responses (`tails`). Some *blocks* of rows have a rate of their own: those that their features set
//! apart (`blocks`), and those that share one response (`ties`). A block counts if it gains more
//! log-likelihood than it costs to describe. The result is one number for any fit, and for each row the
//! probability that it follows the fit, which is called its *trust*.

mod blocks;
pub(super) mod clusters;
mod groups;
mod tails;
#[cfg(test)]
mod tests;
mod ties;
pub(super) mod valley;

use std::cell::OnceCell;
use std::ops::Range;

use super::working::Working;
use crate::linalg::dot;
use crate::robust::univariate::quantile;
use blocks::Blocks;
pub(super) use groups::{Group, LEAST_ROWS};
pub(super) use tails::Extreme;
use tails::Singles;

/// The least share of the rows that follows the model.
pub(crate) const MAJORITY: f64 = 0.55;
/// The most of a class that may be doubted.
pub(crate) const MOST_OF_CLASS: f64 = 0.7;
/// A row that is trusted less than this is taken for an outlier.
pub(crate) const DOUBTED: f64 = 0.5;
/// A fault is beyond chance from this much deviance on, or twice the log of the odds against it.
pub(crate) const BEYOND_CHANCE: f64 = 25.0;

/// The kinds of response, as far as their blocks differ.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Amounts,
    LogLink,
    Labels,
}

/// The density `f` of each row under one fit. Log-likelihoods are counted from that of a perfect fit.
pub(super) trait RowFit {
    /// By row, the linear predictor without the offsets.
    fn linear(&self) -> &[f64];

    /// Minus the log-likelihood of the response `y` in the row `i`, at this `linear` predictor.
    fn half_deviance(&self, i: usize, y: f64, linear: f64) -> f64;

    /// How far out the response of a row with this `half_deviance` is. `None` if it is in no tail.
    fn extreme(&self, i: usize, half_deviance: f64) -> Option<Extreme>;

    /// The least difference in the linear predictor that is a fault. A milder one is a curve.
    fn least_gap(&self) -> f64 {
        1.5
    }
}

/// What the model of outliers says about one fit.
pub(super) struct Verdict {
    pub trust: Vec<f64>,
    /// With the cost of the blocks taken off.
    pub log_likelihood: f64,
    /// The outliers that have a place or a value to themselves. Those stand or fall together.
    pub in_blocks: Vec<usize>,
}

/// The blocks that some working data may have, whatever the fit.
pub(super) struct Contamination<'a> {
    working: &'a Working,
    kind: Kind,
    /// The blocks and the ties, once a fit is judged. Rows are in the order of their response.
    candidates: OnceCell<(Blocks<'a>, Vec<Range<usize>>)>,
}

impl<'a> Contamination<'a> {
    pub fn new(working: &'a Working, kind: Kind) -> Self {
        Self { working, kind, candidates: OnceCell::new() }
    }

    pub fn judge(&self, fit: &dyn RowFit) -> Verdict {
        let (working, linear) = (self.working, fit.linear());
        let misfit = |i: usize| fit.half_deviance(i, working.y[i], linear[i]);
        let misfits = Vec::from_iter((0..linear.len()).map(misfit));
        let extreme = |(i, &misfit): (usize, &f64)| Some((i, fit.extreme(i, misfit)?));
        let mut extremes = Vec::from_iter(misfits.iter().enumerate().filter_map(extreme));
        let mut singles = Singles::new(working, &misfits, &extremes, working.counts());

        let (blocks, ties) = self.candidates.get_or_init(|| {
            (Blocks::new(working, self.kind), ties::candidates(working, self.kind))
        });
        let mut apart = blocks.select(fit, &singles);
        let mut counts = working.counts().to_vec();
        apart.trust.iter().for_each(|row| counts[row.0] = 0.0);
        let before = extremes.len();
        ties::judge(working, ties, fit, &mut extremes, &mut counts, &mut apart);
        if !apart.trust.is_empty() || extremes.len() < before {
            singles = Singles::new(working, &misfits, &extremes, &counts);
        }

        let mut trust = singles.trust;
        apart.trust.iter().for_each(|&(i, in_block)| trust[i] = in_block);
        // A fit that hardly any row follows keeps the rows that are nearest to it.
        let shares = working.observations.shares();
        if dot(&trust, &shares) < 1.0 - MAJORITY {
            let limit = quantile(misfits.iter().copied(), &shares, MAJORITY);
            trust = misfits.iter().map(|&misfit| f64::from(misfit <= limit)).collect();
        }
        let mut in_blocks = apart.together;
        in_blocks.retain(|&i| trust[i] < DOUBTED);
        Verdict { trust, log_likelihood: singles.log_likelihood + apart.log_likelihood, in_blocks }
    }
}

/// The rows of some blocks, each with the trust in it; and their log-likelihood less their cost.
#[derive(Default)]
struct InBlocks {
    trust: Vec<(usize, f64)>,
    log_likelihood: f64,
    /// Those of the rows that are beyond a valley, in a cluster or tied.
    together: Vec<usize>,
}

/// A row that is trusted next to nothing is set aside, whatever its leverage.
fn rounded(trust: f64) -> f64 {
    if trust >= 0.05 { trust } else { 0.0 }
}
