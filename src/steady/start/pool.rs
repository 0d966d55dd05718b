//! The features that the search sees. Among thousands, its hundreds of passes over all of them would
//! cost most of the time and a copy of the table. So it runs on those that are suspect on their own,
//! and then again with those that its residuals call for.

use super::screening::Screening;
use super::subsets::Subsets;
use crate::data::columns::occupied_columns;
use crate::error::Result;
use crate::steady::observations::Observations;
use crate::steady::regression::ranking::{by_turns, highest};
use crate::steady::source::Source;
use crate::steady::working::Working;

/// The features of a pool. It is made only where that leaves out most.
const SIZE: usize = 1000;
const LEAST_WIDTH: usize = 5 * SIZE;

/// The most features of a table of this `width` that the search holds at once.
pub(crate) fn pool_width(width: usize) -> usize {
    if width < LEAST_WIDTH { width } else { 2 * SIZE }
}

pub(super) struct Pool<'a> {
    pub screening: Screening<'a>,
    /// The likeliest to matter or to hide outliers first. Empty if the search sees all features.
    suspects: Vec<usize>,
    /// The optional features that vary.
    candidates: usize,
}

impl<'a> Pool<'a> {
    /// With the working data of the first search on some `rows`.
    pub fn new(source: &Source<'a, '_>, rows: &Observations) -> Result<(Self, Working)> {
        let all = occupied_columns(source.data.features());
        let units = |working: &Working| {
            Vec::from_iter(working.features.iter().copied().zip(working.units.clone()))
        };
        if all.len() < LEAST_WIDTH {
            let working = source.working(rows, (&all, 0), None)?;
            let screening = Screening::new(source, rows.rows[0], units(&working).into_iter());
            return Ok((Self { screening, suspects: Vec::new(), candidates: 0 }, working));
        }
        let blocks = source.control.map(all.chunks(SIZE / 4), |block| {
            let working = source.working(rows, (block, 0), None)?;
            let subsets = Subsets::new(source.response(), &working);
            let (promise, tails) = (subsets.promise(), subsets.tails());
            let scores = |at: usize| Some((working.feature(at)?, [promise[at], tails[at]]));
            Ok((units(&working), Vec::from_iter(working.optional().filter_map(scores))))
        })?;
        let (units, scores): (Vec<_>, Vec<_>) = blocks.into_iter().unzip();
        let scores = scores.concat();
        let by =
            |at: usize, count| highest(scores.iter().map(|(j, scores)| (*j, scores[at])), count);
        let pool = Self {
            screening: Screening::new(source, rows.rows[0], units.into_iter().flatten()),
            suspects: by_turns(&[&by(0, SIZE - SIZE / 5), &by(1, SIZE / 5)]),
            candidates: scores.len(),
        };
        let working = pool.working(source, rows, &[])?;
        Ok((pool, working))
    }

    pub fn is_partial(&self) -> bool {
        !self.suspects.is_empty()
    }

    /// With the first features of a `ranking`, and the suspects that there is room for.
    pub fn working(
        &self,
        source: &Source<'_, '_>,
        rows: &Observations,
        ranking: &[usize],
    ) -> Result<Working> {
        let ranked = &ranking[..ranking.len().min(SIZE)];
        let suspects = &self.suspects[..self.suspects.len().min(SIZE - ranked.len() / 2)];
        source.working(rows, (&by_turns(&[ranked, suspects]), self.candidates), None)
    }
}
