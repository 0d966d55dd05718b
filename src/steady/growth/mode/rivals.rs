//! Which of two columns the ups and downs of a curve belong to.
//!
//! A trend with many knots can follow a few turns of a season, and over a few turns any wandering level
//! looks like a season. Whichever curve comes first leaves the other nothing to fit. So where one column
//! swings with another, the two curves are weighed together by kriging, and are then fitted again with the
//! likelier one first.

use super::Mode;
use crate::data::sample::even_steps;
use crate::error::Result;
use crate::model::evidence::LIKELY;
use crate::steady::block::{Block, Sides, oscillations};
use crate::steady::design::Binned;
use crate::steady::growth::catalogue::Catalogue;
use crate::steady::kriging::{Kriging, Part, RIVAL_FUNCTIONS, Span};
use crate::steady::regression::ranking::highest;
use crate::steady::response::Augmented;

/// A curve with fewer degrees of freedom has no ups and downs.
const LEAST_FREEDOM: f64 = 5.0;
/// A rival has this share of its variance between the knots of the curve, beyond what it has between a few
/// stretches of them. That is measured on this many rows.
const LEAST_SWING: f64 = 0.3;
const MOST_ROWS: usize = 1000;
/// Those stretches, which are also the pieces of a curve that cannot follow its rival.
const STIFF_PIECES: usize = 3;
/// The rivals of one curve that are weighed.
const MOST_RIVALS: usize = 3;
/// The turns that the two curves take, and the steps that each gets for its variances in one.
const SWEEPS: usize = 3;
const STEPS: usize = 3;

impl Mode<'_> {
    /// Weighs each curve that is new against its rivals. Returns whether there were any.
    pub(super) fn weigh_rivals(&mut self, catalogue: &Catalogue<'_>) -> Result<bool> {
        let swings =
            |block: &&Block| block.is_curve() && block.merit.degrees_of_freedom > LEAST_FREEDOM;
        let columns = self.blocks.shapes().filter(swings).map(|block| block.columns()[0]);
        let mut entries = Vec::from_iter(columns.filter_map(|column| catalogue.entry_of(column)));
        entries.retain(|&entry| self.memory.weighed.insert(entry));
        let mut has_rivals = false;
        for entry in entries {
            for rival in self.rivals_of(catalogue, entry) {
                self.weigh(catalogue, entry, rival)?;
                has_rivals = true;
            }
        }
        Ok(has_rivals)
    }

    /// The entries that swing with this `entry`. A cycle of the calendar comes last, and so has the last word.
    fn rivals_of(&self, catalogue: &Catalogue<'_>, entry: usize) -> Vec<usize> {
        let curve = &catalogue.entries[entry].binned;
        if curve.grid().is_none_or(|grid| grid.is_round) {
            return Vec::new();
        }
        let rows = Vec::from_iter(even_steps(self.counts.len(), MOST_ROWS));
        let pieces = Vec::from_iter(rows.iter().map(|&row| curve.place(row).0));
        let stretches =
            Vec::from_iter(pieces.iter().map(|piece| piece * STIFF_PIECES / curve.nodes()));
        let swing = |(at, rival): (usize, &Binned)| {
            let values = Vec::from_iter(rows.iter().map(|&row| rival.place(row).0 as f64));
            (at, share_between(&values, &pieces) - share_between(&values, &stretches))
        };
        let others = catalogue.entries.iter().enumerate();
        let others =
            others.filter(|(at, other)| *at != entry && other.can_bend() && !other.is_nested);
        let swings = others.map(|(at, other)| swing((at, &other.binned)));
        let mut rivals = highest(swings.filter(|rival| rival.1 > LEAST_SWING), MOST_RIVALS);
        let is_cycle =
            |&at: &usize| catalogue.entries[at].binned.grid().is_some_and(|grid| grid.is_round);
        rivals.sort_by_key(is_cycle);
        rivals
    }

    fn weigh(&mut self, catalogue: &Catalogue<'_>, entry: usize, rival: usize) -> Result<()> {
        let columns = [entry, rival].map(|entry| catalogue.column(entry));
        let is_curve_of =
            |column: usize| move |block: &Block| block.is_curve() && block.columns() == [column];
        let is_forced = |&column: &usize| {
            self.blocks.shapes().any(|block| block.is_forced && is_curve_of(column)(block))
        };
        if columns.iter().any(is_forced) {
            return Ok(());
        }
        let [curve, other] = [entry, rival].map(|entry| {
            let known = self.blocks.each.iter().position(is_curve_of(catalogue.column(entry)));
            let sides =
                known.map_or(catalogue.sides(&[entry], 0), |at| self.blocks.remove(at).sides);
            self.fresh_curve(catalogue, entry, sides)
        });
        self.choose_moving_lines(&columns);
        let first = self.blocks.each.len();
        if self.chance_of_rival(&curve, &other) > LIKELY {
            let stiff = curve.on(Sides::one(catalogue.coarse(entry, STIFF_PIECES)));
            self.backfit(first, [stiff, other])?;
            self.blocks.remove(first);
            self.backfit(first, [curve])?;
        } else {
            self.backfit(first, [curve])?;
            self.backfit(first + 1, [other])?;
        }
        self.drop_unlikely();
        self.fit_lines()
    }

    /// That the residuals by knot of a `curve` follow the `rival`, beside any trend. Neither is in the fit.
    fn chance_of_rival(&self, curve: &Block, rival: &Block) -> f64 {
        let (binned, of_rival) = (&curve.sides.inner, &rival.sides.inner);
        let (Some(grid), Some(rival_grid)) = (binned.grid(), of_rival.grid()) else { return 0.0 };
        let tables = self.blocks.tables(curve, self.regression(), None);
        let span = Span::new(grid, grid.knots[0], grid.knots[grid.knots.len() - 1]);
        let mut readings = span.readings(&tables.weights, &tables.scores, 0.0);
        let zeros = vec![0.0; self.weights.len()];
        for (at, (wave, frequency)) in
            oscillations(rival_grid).into_iter().take(RIVAL_FUNCTIONS).enumerate()
        {
            let mut by_row = zeros.clone();
            rival.sides.add_to(&mut by_row, &wave, &self.working.control);
            let rows = Augmented { targets: &by_row, ..self.regression() };
            let sums = curve.sides.tabulate(rows, &zeros, None, &self.working.control).scores;
            for reading in &mut readings {
                reading.point.rival[at] = sums[reading.knot] / reading.weight / frequency.powi(2);
            }
        }
        let parts = Vec::from_iter([Part::Rival].into_iter().chain(Part::OF_CURVE));
        Kriging::new(&readings, &parts, usize::MAX).map_or(0.0, |kriging| kriging.chance_of(0))
    }

    /// Takes in some `new` curves. All blocks from the position `first` on then take turns, those first.
    fn backfit(&mut self, first: usize, new: impl IntoIterator<Item = Block>) -> Result<()> {
        let known = first..self.blocks.each.len();
        self.blocks.each.extend(new);
        let (order, prior) = ((known.end..self.blocks.each.len()).chain(known), self.prior());
        for at in std::iter::repeat_n(order, SWEEPS).flatten() {
            self.working.control.check()?;
            let tables =
                self.blocks.tables(&self.blocks.each[at], self.regression(), self.moving.as_ref());
            let values = self.blocks.each[at].adapt(&tables, prior, STEPS, false);
            self.blocks.set(at, values);
        }
        Ok(())
    }
}

/// The share of the variance of some `values` that is between their `groups`, less what chance gives.
fn share_between(values: &[f64], groups: &[usize]) -> f64 {
    let (size, mean) = (values.len() as f64, values.iter().sum::<f64>() / values.len() as f64);
    let mut sums = vec![(0.0, 0.0); groups.iter().max().map_or(0, |last| last + 1)];
    for (value, &group) in values.iter().zip(groups) {
        sums[group] = (sums[group].0 + value - mean, sums[group].1 + 1.0);
    }
    sums.retain(|group| group.1 > 0.0);
    let total: f64 = values.iter().map(|value| (value - mean).powi(2)).sum();
    let within = total - sums.iter().map(|(sum, count)| sum * sum / count).sum::<f64>();
    1.0 - within / total * (size - 1.0) / (size - sums.len() as f64)
}
