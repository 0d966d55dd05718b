//! Finds the curves and pairs with which the sampler begins, and their prior variances.
//!
//! It climbs from the linear start to a posterior mode, in rounds. Each round tests the absent shapes on
//! the rows' scores, takes in those that are about as likely as not, fits all terms in turn, and gives
//! more knots to the shapes that use up theirs. The loss has heavy tails and no cutoff, so rows that a
//! missing shape has put far from the fit still show the way to it.

pub(super) mod admission;
pub(super) mod catalogue;
mod jumps;
mod kept_out;
mod mode;
pub(super) mod screening;

use super::progress::{GROWTH, advance};
use super::regression::ranking::by_turns;
use super::response::multinomial::Odds;
use super::source::Source;
use super::start::{Shapes, Start, shortlist};
use crate::error::Result;
use catalogue::Catalogue;
use mode::Mode;

/// How far the search goes.
#[derive(Clone, Copy)]
pub(super) struct Depth {
    rounds: usize,
    /// After the last round.
    final_sweeps: usize,
}

impl Depth {
    pub const FULL: Self = Self { rounds: 8, final_sweeps: 3 };
    /// Enough to compare the scales of a response.
    pub const ROUGH: Self = Self { rounds: 2, final_sweeps: 1 };
}

/// The sweeps over all terms in one round.
const SWEEPS: usize = 2;

/// The mode of one linear predictor.
pub(super) struct Grown {
    pub shapes: Shapes,
    /// The features that have a line or a curve.
    features: Vec<usize>,
    trust: Vec<f64>,
    /// In the user's units: by row the linear predictor, and the scale of the errors.
    pub predictor: Vec<f64>,
    pub scale: f64,
    /// What its terms cost in log-likelihood.
    pub complexity: f64,
}

/// Has the linear `starts` go on to any curves and pairs.
pub(super) fn add_shapes(source: &Source<'_, '_>, starts: &mut [Start]) -> Result<()> {
    let all = grow(source, starts, Depth::FULL)?;
    // Without any shape, the search's own verdict on the rows is the better one.
    if all.iter().all(|grown| grown.shapes.blocks.shapes().next().is_none()) {
        return Ok(());
    }
    for (start, Grown { shapes, mut features, trust, .. }) in starts.iter_mut().zip(all) {
        features.retain(|j| !source.settings.forced_features.contains(j));
        start.ranking = by_turns(&[&[&features[..], &start.ranking].concat()]);
        (start.features, start.trust, start.shapes) = (features, trust, Some(shapes));
    }
    Ok(())
}

/// One mode for each of the linear `starts`.
pub(super) fn grow(source: &Source<'_, '_>, starts: &[Start], depth: Depth) -> Result<Vec<Grown>> {
    let shortlist = shortlist(starts);
    let workings = shortlist.working(source, shortlist.first_width())?.by_predictor(starts.len());
    let mut counts = workings[0].counts().to_vec();
    for (working, start) in workings.iter().zip(starts) {
        let of_class = kept_out::counts(working, start);
        counts.iter_mut().zip(of_class).for_each(|(count, of_class)| *count = count.min(of_class));
    }
    let data = source.data.reborrow();
    let catalogue =
        Catalogue::new(&source.with_data(&data), &workings[0], &counts, &shortlist.ranking)?;
    let modes =
        workings.iter().zip(starts).map(|(working, start)| Mode::new(working, start, &counts));
    let mut modes = Vec::from_iter(modes);
    in_turn(&mut modes, Mode::begin)?;
    for _ in 0..SWEEPS {
        in_turn(&mut modes, |mode| mode.sweep(false))?;
    }
    if !source.settings.control_shapes.is_empty() {
        in_turn(&mut modes, |mode| mode.add_controls(&catalogue))?;
    }
    for round in 0..depth.rounds {
        let mut has_grown = false;
        in_turn(&mut modes, |mode| mode.round(&catalogue, round).map(|grew| has_grown |= grew))?;
        if !has_grown {
            break;
        }
        for _ in 0..SWEEPS {
            in_turn(&mut modes, |mode| mode.sweep(false))?;
        }
        advance(source.control, &GROWTH, (round + 1) as f64 / depth.rounds as f64);
    }
    modes.iter_mut().for_each(|mode| mode.update_prior_odds(&catalogue));
    let has_shapes = modes.iter().any(|mode| mode.blocks.shapes().next().is_some());
    for sweep in (0..depth.final_sweeps).rev().filter(|_| has_shapes) {
        in_turn(&mut modes, |mode| mode.sweep(sweep == 0))?;
    }
    Ok(modes.into_iter().map(Mode::finished).collect())
}

/// Has each mode take a `step`. Several classes do so beside the latest scores of the others.
fn in_turn<'a>(
    modes: &mut [Mode<'a>],
    mut step: impl FnMut(&mut Mode<'a>) -> Result<()>,
) -> Result<()> {
    if let [only] = modes {
        return step(only);
    }
    let mut odds = Odds::new(&Vec::from_iter(modes.iter().map(Mode::linear)));
    for (class, mode) in modes.iter_mut().enumerate() {
        mode.others = odds.offsets(class);
        step(mode)?;
        odds.set(class, &mode.linear());
    }
    Ok(())
}
