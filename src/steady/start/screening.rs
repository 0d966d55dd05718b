//! Ranks all features by score tests, in one pass over the data as they are stored (after the
//! iterated sure independence screening of Fan and Lv 2008).

use crate::control::ranges;
use crate::data::columns::Standardized;
use crate::linalg::dot;
use crate::robust::standardize::Units;
use crate::steady::contamination::DOUBTED;
use crate::steady::regression::ranking::{by_turns, highest};
use crate::steady::regression::times;
use crate::steady::response::Candidate;
use crate::steady::response::newton::Likelihood;
use crate::steady::source::Source;
use crate::steady::working::Working;

/// A shortlist has the features that fit in this many cells, within these numbers, and a few times as
/// many as the model.
const CELLS: usize = 200_000;
const WIDTHS: (usize, usize) = (32, 1000);
/// With very many rows a score test leaves little doubt, and fewer spare features will do.
const MOST_SPARE_CELLS: usize = 4_000_000;
/// The columns of one task, which share the cache lines of a table that is stored by rows.
const BATCH: usize = 56;

pub(crate) fn shortlist_width(rows: usize, chosen: usize) -> usize {
    let spare = (WIDTHS.0 + 2 * chosen).min(most_spare(rows, chosen));
    (CELLS / rows).min(WIDTHS.1).max(chosen + spare)
}

/// Whether a model that has `chosen` this many features has outgrown a shortlist of this `width`.
pub(crate) fn has_outgrown(rows: usize, chosen: usize, width: usize) -> bool {
    chosen + (2 * chosen).min(most_spare(rows, chosen) / 2) > width
}

fn most_spare(rows: usize, chosen: usize) -> usize {
    (MOST_SPARE_CELLS / rows).max(WIDTHS.0 / 4 + chosen / 2)
}

pub(super) struct Screening<'a> {
    x: Standardized<'a>,
    forced: &'a [usize],
}

impl<'a> Screening<'a> {
    /// With the `units` of every feature that varies on some rows, of which `row` is one.
    pub fn new(
        source: &Source<'a, '_>,
        row: usize,
        units: impl Iterator<Item = (usize, Units)>,
    ) -> Self {
        let x = source.data.features();
        let constant = |j: usize| {
            let centre = x.feature(j).at(row);
            Units { centre, scale: centre.abs().max(1.0) }
        };
        let mut all = Vec::from_iter((0..x.width()).map(constant));
        units.for_each(|(j, units)| all[j] = units);
        Self { x: Standardized { x, units: all }, forced: &source.settings.forced_features }
    }

    /// The optional features that vary. First come those of `best`, and a few that single out its
    /// outliers, as a rare level may. Then by turns come those that go best with its residuals, and
    /// with the response, which near copies of its own features do.
    pub fn ranking(&self, working: &Working, best: &Candidate) -> Vec<usize> {
        let rows = self.weights_by_row(working, best);
        let totals = std::array::from_fn(|at| rows.iter().map(|weights| weights[at]).sum());
        let tests = |(j, [sums, squares]): (usize, [[f64; 5]; 2])| {
            let test = |of: usize, under: usize| {
                let mean = sums[under] / totals[under];
                let spread = squares[under] - mean * sums[under];
                let score = sums[of] - mean * totals[of];
                (spread > 1e-12 * squares[under]).then(|| score * score / spread)
            };
            // One far value can round the others' spread away, but then it varies.
            let varies = test(4, 3).is_some() || test(1, 0).is_some();
            let found = [test(1, 0), test(2, 0), test(4, 3)].map(|test| test.unwrap_or(0.0));
            (varies && self.forced.binary_search(&j).is_err()).then_some((j, found))
        };
        let (width, used) =
            (self.x.units.len(), Vec::from_iter((0..rows.len()).filter(|&i| rows[i][3] > 0.0)));
        let batches = ranges(width, BATCH);
        let tests = working.control.map_briefly(batches, |batch| {
            Vec::from_iter(
                batch.clone().zip(self.x.moments(batch, (&used, &rows), totals)).filter_map(tests),
            )
        });
        let tests = tests.concat();
        let by = |at: usize, count| highest(tests.iter().map(|(j, found)| (*j, found[at])), count);
        let later = by_turns(&[&by(0, width), &by(1, width)]);
        let first =
            working.optional_features(&best.fit.columns).into_iter().chain(by(2, WIDTHS.0 / 4));
        let mut unseen = vec![true; width];
        first.chain(later).filter(|&j| std::mem::take(&mut unseen[j])).collect()
    }

    /// By row of the data: its weight if it is trusted, and that times its residual and its response;
    /// its count, and that times the sign of its residual if it is an outlier.
    fn weights_by_row(&self, working: &Working, best: &Candidate) -> Vec<[f64; 5]> {
        let counts = times(&times(working.counts(), &best.trust), &working.observations.precisions);
        let linear = best.fit.linear(&working.design);
        let (likelihood, y) =
            (Likelihood::new(&*best.response, working, &counts), working.responses_near(&linear));
        let (targets, weights) = Likelihood { y: &y, ..likelihood }.regression(&linear);
        let mean = dot(&targets, &weights) / weights.iter().sum::<f64>();
        let mut rows = vec![[0.0; 5]; self.x.x.height()];
        for (i, &row) in working.observations.rows.iter().enumerate() {
            let (weight, target, count) = (weights[i], targets[i], working.counts()[i]);
            let side = f64::from(best.trust[i] < DOUBTED) * best.residuals[i].signum();
            let (residual, centred) = (target - linear[i], target - mean);
            rows[row] = [weight, weight * residual, weight * centred, count, count * side];
        }
        rows
    }
}
