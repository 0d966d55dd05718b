//! What a curve or a pair needs to come into a fit, and to get more knots.

use super::catalogue::Catalogue;
use crate::data::table::calendar::Cycle;
use crate::steady::block::Block;
use crate::steady::design::size_odds;

/// A shape is tried from this z statistic on, after half of its log prior odds is added.
const LEAST_PROMISE: f64 = -1.5;
/// What it costs in log odds that a shape's variances are the best for it.
pub(crate) const FITTED_VARIANCES: f64 = 1.0;
/// The prior counts this many absent shapes beside the candidates, or one curve among two columns
/// would make a second one as likely as not.
const ABSENT_BEFOREHAND: usize = 6;
/// On many rows a shape also has to gain this much log-likelihood per row, or it is not worth its time.
pub(crate) const LEAST_GAIN: f64 = 5e-5;
/// The most curves and pairs that one round tries, and the steps that each gets for its variances.
pub(crate) const TRIALS: [usize; 2] = [30, 16];
pub(crate) const TRIAL_STEPS: usize = 6;
/// The pieces of a number in a pair, each next one once the pair uses this share of its nodes.
pub(crate) const RESOLUTIONS: [usize; 4] = [8, 16, 32, 48];
const USED_UP: f64 = 0.2;
const MOST_NODES: usize = 40_000;

/// The log of the prior odds of one more shape beside those that are `present` among some `candidates`.
pub(crate) fn log_prior_odds(present: usize, candidates: usize) -> f64 {
    let candidates = candidates.max(present + 1) + ABSENT_BEFOREHAND;
    size_odds(present, candidates).min(1.0).ln() - FITTED_VARIANCES
}

/// What a shape with this `z` statistic and these log prior odds promises, if it is worth a trial.
pub(crate) fn promise(z: f64, log_prior_odds: f64) -> Option<f64> {
    Some(z + log_prior_odds / 2.0).filter(|&promise| promise > LEAST_PROMISE)
}

/// Whether a shape is a pair that could do with more knots.
pub(crate) fn is_used_up(shape: &Block) -> bool {
    !shape.is_curve() && shape.merit.degrees_of_freedom > USED_UP * shape.values.len() as f64
}

/// Whether a pair could move to this many `nodes`.
pub(crate) fn is_finer(pair: &Block, nodes: [usize; 2]) -> bool {
    (pair.values.len() + 1..=MOST_NODES).contains(&(nodes[0] * nodes[1]))
}

/// Whether two entries may have a pair. A few years of dates fill only a thin spiral in the plane of the date
/// and its time of year, so those two get none.
pub(crate) fn may_pair(catalogue: &Catalogue<'_>, pair: [usize; 2]) -> bool {
    let columns = pair.map(|entry| catalogue.column(entry));
    let mut cycles = catalogue.source.settings.terms.cycles.iter();
    !cycles.any(|term| term.cycle == Cycle::Year && columns == [term.date, term.feature])
        && catalogue.source.settings.constraints.may_interact(&columns)
}
