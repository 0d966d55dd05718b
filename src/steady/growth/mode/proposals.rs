//! Which shapes come, go, or get more knots. One number decides each: the log of its posterior odds.

use std::collections::{BTreeMap, BTreeSet};

use super::Mode;
use crate::error::Result;
use crate::model::evidence::LIKELY;
use crate::steady::block::{Block, Role, Sides};
use crate::steady::design::Binned;
use crate::steady::growth::admission::{
    FITTED_VARIANCES, LEAST_GAIN, RESOLUTIONS, TRIAL_STEPS, TRIALS, is_finer, is_used_up,
    log_prior_odds, may_pair, promise,
};
use crate::steady::growth::catalogue::Catalogue;
use crate::steady::growth::jumps::Steep;
use crate::steady::growth::screening::Scores;
use crate::steady::regression::ranking::highest;

/// The log odds that a shape needs to come in, and to stay: in a table that may well be linear, and in
/// one that has a likely shape. The sampler has the last word.
const LEAST_LOG_ODDS: [f64; 2] = [-1.0, -3.0];
/// The near copies of its column that a curve is offered to in one round.
const RIVALS: usize = 2;
/// Pairs are among one column for this many rows, within these limits. Those in use come first.
const ROWS_PER_COLUMN: usize = 8;
const PAIRED_COLUMNS: (usize, usize) = (24, 200);
/// After the first test, this many of the best pairs are tested again. So are as many curves, and a
/// tenth of the others.
const RETESTED: usize = 300;

/// What earlier rounds have found. A shape is given by its ascending entries in the catalogue.
#[derive(Default)]
pub(super) struct Memory {
    /// The z statistic with which a shape was last turned down.
    refused: BTreeMap<Vec<usize>, f64>,
    /// The curves and the pairs that are still tested, once any have been left out.
    promising_curves: Option<Vec<usize>>,
    promising_pairs: Option<Vec<[usize; 2]>>,
    /// The entries whose curves have been weighed against their rivals.
    pub weighed: BTreeSet<usize>,
    /// By the columns of a pair, its place among the resolutions.
    resolutions: BTreeMap<Vec<usize>, usize>,
}

/// Shapes of one size compete in two pools: those whose columns all have an effect, and the others.
struct Pools {
    /// By entry.
    is_used: Vec<bool>,
    size: usize,
    /// By pool, the expected number of shapes in the fit.
    present: [f64; 2],
}

impl Pools {
    fn pool(&self, entries: &[usize]) -> usize {
        usize::from(entries.iter().all(|&entry| self.is_used[entry]))
    }

    /// Whether all of some columns have an effect.
    fn is_founded(&self, entries: &[usize]) -> bool {
        self.pool(entries) == 1
    }

    fn log_odds(&self, entries: &[usize]) -> f64 {
        let shapes = |columns: usize| {
            if self.size == 1 { columns } else { columns * columns.saturating_sub(1) / 2 }
        };
        let used = shapes(self.is_used.iter().filter(|&&is_used| is_used).count());
        let pool = self.pool(entries);
        let present = self.present[pool].round() as usize;
        // Those of unused columns are also a cheaper way in than a line, unless they count all shapes.
        log_prior_odds(present, [shapes(self.is_used.len()), used][pool])
    }
}

impl Mode<'_> {
    /// Returns whether any shape has come or changed. Pairs wait until the first curves are in.
    pub fn round(&mut self, catalogue: &Catalogue<'_>, round: usize) -> Result<bool> {
        self.reweigh();
        self.update_prior_odds(catalogue);
        self.drop_unlikely();
        let has_moved = self.exchange_curves(catalogue)?;
        let has_knots = self.add_jumps(catalogue)? | self.refine_pairs(catalogue)?;
        let has_curves = self.add_curves(catalogue)?;
        if has_curves {
            self.fit_lines()?;
        }
        let has_curves = self.weigh_rivals(catalogue)? | has_curves;
        if has_curves {
            self.choose_moving_lines(&[]);
        }
        let has_pairs = (round > 0 || !has_curves) && self.add_pairs(catalogue)?;
        // The lines have moved with each new block, and are yet to be told.
        self.fit_lines()?;
        Ok(has_moved || has_knots || has_curves || has_pairs)
    }

    /// The shapes that drive a forced feature.
    pub fn add_controls(&mut self, catalogue: &Catalogue<'_>) -> Result<()> {
        self.reweigh();
        for columns in &catalogue.source.settings.control_shapes {
            let entries = columns.iter().map(|&column| catalogue.entry_of(column));
            let Some(entries) = entries.collect::<Option<Vec<_>>>() else { continue };
            let mut block = self.new_shape(catalogue, &entries, f64::INFINITY);
            block.is_forced = true;
            let values = self.tried(&mut block)?;
            self.take_in(block, values);
        }
        self.fit_lines()
    }

    fn new_shape(&self, catalogue: &Catalogue<'_>, entries: &[usize], log_odds: f64) -> Block {
        let mut block = Block::shape(catalogue.sides(entries, RESOLUTIONS[0]), log_odds);
        block.is_nested = entries.iter().all(|&entry| catalogue.entries[entry].is_nested);
        block
    }

    /// A curve of one `entry` on these `sides`, which has yet to adapt to the rows.
    pub(super) fn fresh_curve(
        &self,
        catalogue: &Catalogue<'_>,
        entry: usize,
        sides: Sides,
    ) -> Block {
        let log_odds = self.pools(catalogue, 1).0.log_odds(&[entry]);
        self.new_shape(catalogue, &[entry], log_odds).on(sides)
    }

    /// The values of a `block` that is not in the fit, at about its best variances.
    fn tried(&self, block: &mut Block) -> Result<Vec<f64>> {
        self.working.control.check()?;
        let tables = self.blocks.tables(block, self.regression(), self.moving.as_ref());
        Ok(block.adapt(&tables, self.prior(), TRIAL_STEPS, false))
    }

    fn take_in(&mut self, block: Block, values: Vec<f64>) {
        let is_nested = block.is_nested;
        self.blocks.push(block, values);
        if is_nested {
            let (_, metric) = self.blocks.absorbed(self.regression());
            self.blocks.settle_absorbed(&self.rest, &metric);
        }
    }

    fn is_likely(&self, block: &Block) -> bool {
        let is_bent = self.blocks.shapes().any(|shape| shape.probability > LIKELY);
        let least = LEAST_LOG_ODDS[usize::from(is_bent)] + LEAST_GAIN * self.counts.len() as f64;
        block.merit.log_bayes_factor + block.log_prior_odds > least
    }

    /// The more shapes a table has, the likelier is each of them.
    pub fn update_prior_odds(&mut self, catalogue: &Catalogue<'_>) {
        let mut pools = [1, 2].map(|size| self.pools(catalogue, size).0);
        for shape in self.blocks.each.iter_mut().filter(|block| block.log_prior_odds.is_finite()) {
            let entries = catalogue.entries_of(shape);
            let pools = &mut pools[entries.len() - 1];
            if pools.is_founded(&entries) {
                pools.present[1] -= shape.probability;
                shape.log_prior_odds = pools.log_odds(&entries);
                pools.present[1] += shape.probability;
            }
        }
    }

    pub(super) fn drop_unlikely(&mut self) {
        for at in (self.working.random.len()..self.blocks.each.len()).rev() {
            if !self.is_likely(&self.blocks.each[at]) {
                self.blocks.remove(at);
            }
        }
    }

    fn scores(&self) -> Scores {
        let observations = &self.working.observations;
        let of_row = |i: usize| {
            let score = self.weights[i] * (self.rest[i] - self.blocks.fitted[i]);
            [score, score * score * observations.each[i] / observations.counts[i]]
        };
        let (by_row, mut by_group) = (Vec::from_iter((0..self.rest.len()).map(of_row)), Vec::new());
        if let Some(groups) = self.blocks.absorbed_groups() {
            let mut sums = groups.totals(&Vec::from_iter(by_row.iter().map(|row| row[0])));
            let firsts =
                groups.codes.iter().map(|&group| std::mem::take(&mut sums[group as usize]));
            by_group = firsts.map(|sum| [sum, sum * sum]).collect();
        }
        Scores { by_row, by_group }
    }

    /// Of the shapes with `size` columns. Also those that the fit has.
    fn pools(&self, catalogue: &Catalogue<'_>, size: usize) -> (Pools, BTreeSet<Vec<usize>>) {
        let terms = &catalogue.source.settings.terms;
        // A shape that vouched for its own columns would escape the cost of having been found.
        let lines = self.lines.columns.iter().filter(|column| !self.carried.contains(column));
        let lines = lines.filter_map(|&column| self.working.feature(column));
        let mut used = BTreeSet::from_iter(lines.map(|j| terms.column_of(j)));
        let blocks = self.blocks.each.iter().filter(|block| match block.role {
            Role::Shape => block.sides.iter().count() < size && block.probability > LIKELY,
            _ => block.merit.log_bayes_factor > 0.0,
        });
        let named = blocks.filter(|block| !block.sides.inner.features.is_empty());
        used.extend(named.flat_map(Block::columns));
        let is_used = (0..catalogue.entries.len()).map(|at| used.contains(&catalogue.column(at)));
        let shapes = || self.blocks.shapes().filter(|shape| shape.sides.iter().count() == size);
        let expected = shapes().map(|shape| shape.probability).sum();
        let shapes = shapes().map(|shape| catalogue.entries_of(shape)).collect();
        (Pools { is_used: is_used.collect(), size, present: [0.0, expected] }, shapes)
    }

    fn add_curves(&mut self, catalogue: &Catalogue<'_>) -> Result<bool> {
        let (pools, present) = self.pools(catalogue, 1);
        let can_bend =
            |&at: &usize| catalogue.entries[at].can_bend() && !present.contains(&[at][..]);
        let all = || (0..catalogue.entries.len()).collect();
        let mut entries = self.memory.promising_curves.take().unwrap_or_else(all);
        entries.retain(can_bend);
        let statistics = self.scores().of_curves(catalogue, &entries)?;
        if entries.len() > RETESTED {
            let tests = entries.iter().copied().zip(statistics.iter().copied());
            let mut best = highest(tests, RETESTED + entries.len() / 10);
            best.extend((0..pools.is_used.len()).filter(|&entry| pools.is_used[entry]));
            self.memory.promising_curves = Some(Vec::from_iter(BTreeSet::from_iter(best)));
        }
        let shapes = entries.into_iter().map(|entry| vec![entry]);
        self.add_best(catalogue, pools, shapes.zip(statistics).collect())
    }

    fn add_pairs(&mut self, catalogue: &Catalogue<'_>) -> Result<bool> {
        let (pools, present) = self.pools(catalogue, 2);
        let mut pairs = self.memory.promising_pairs.take().unwrap_or_else(|| {
            let most =
                (self.counts.len() / ROWS_PER_COLUMN).clamp(PAIRED_COLUMNS.0, PAIRED_COLUMNS.1);
            let mut entries =
                highest(pools.is_used.iter().map(|&is_used| is_used.into()).enumerate(), most);
            entries.sort_unstable();
            let with_earlier =
                |at: usize| Vec::from_iter((0..at).map(|earlier| [entries[earlier], entries[at]]));
            (0..entries.len()).flat_map(with_earlier).collect()
        });
        pairs.retain(|pair| !present.contains(&pair[..]) && may_pair(catalogue, *pair));
        let statistics = self.scores().of_pairs(catalogue, &pairs)?;
        let best = highest(statistics.iter().copied().enumerate(), RETESTED);
        self.memory.promising_pairs = Some(best.iter().map(|&at| pairs[at]).collect());
        let tests = best.into_iter().map(|at| (pairs[at].to_vec(), statistics[at]));
        self.add_best(catalogue, pools, tests.collect())
    }

    /// Tries the shapes with the best `tests`, which are their entries and their z statistics.
    fn add_best(
        &mut self,
        catalogue: &Catalogue<'_>,
        mut pools: Pools,
        tests: Vec<(Vec<usize>, f64)>,
    ) -> Result<bool> {
        let log_odds = [false, true].map(|is_used| {
            let example = tests.iter().find(|test| pools.pool(&test.0) == usize::from(is_used));
            example.map_or(0.0, |test| pools.log_odds(&test.0))
        });
        let promising = |(at, (entries, z)): (usize, &(Vec<usize>, f64))| {
            let is_news = self.memory.refused.get(entries).is_none_or(|before| *z > 1.5 * before);
            Some((at, promise(*z, log_odds[pools.pool(entries)]).filter(|_| is_news)?))
        };
        let mut has_grown = false;
        let trials = TRIALS[pools.size - 1];
        // The near copies of a new curve wait until they have had the chance to take its place.
        let mut waiting = Vec::new();
        for at in highest(tests.iter().enumerate().filter_map(promising), trials) {
            let (entries, z) = &tests[at];
            if waiting.contains(&entries[0]) {
                continue;
            }
            let mut block = self.new_shape(catalogue, entries, pools.log_odds(entries));
            let values = self.tried(&mut block)?;
            if self.is_likely(&block) {
                self.memory.resolutions.remove(&block.columns());
                pools.present[pools.pool(entries)] += block.probability;
                self.take_in(block, values);
                has_grown = true;
                if let [entry] = entries[..] {
                    waiting.extend(catalogue.near_copies(entry));
                }
            }
            self.memory.refused.insert(entries.clone(), *z);
        }
        Ok(has_grown)
    }

    /// Puts the shape `at` a position on other `sides`, if it `gains` that much there in log odds.
    fn replace(&mut self, at: usize, sides: Sides, gain: f64) -> Result<bool> {
        let before = self.blocks.each[at].values.clone();
        self.blocks.set(at, vec![0.0; before.len()]);
        let (mut old, mut new) = (self.blocks.each[at].clone(), self.blocks.each[at].on(sides));
        let tables = self.blocks.tables(&old, self.regression(), self.moving.as_ref());
        let values = self.tried(&mut new)?;
        old.adapt(&tables, self.prior(), 2, false);
        let is_better = new.merit.log_bayes_factor > old.merit.log_bayes_factor + gain;
        if is_better {
            self.blocks.each[at] = new;
        }
        self.blocks.set(at, if is_better { values } else { before });
        Ok(is_better)
    }

    /// A curve that has gone to a near copy of its column cannot find its way back by small steps.
    fn exchange_curves(&mut self, catalogue: &Catalogue<'_>) -> Result<bool> {
        let mut has_moved = false;
        for at in 0..self.blocks.each.len() {
            let curve = &self.blocks.each[at];
            if !curve.is_curve() || curve.is_forced {
                continue;
            }
            let (mut rivals, curved) =
                (catalogue.near_copies(catalogue.entries_of(curve)[0]), self.curved());
            rivals.retain(|&rival| !curved.contains(&catalogue.column(rival)));
            for rival in rivals.into_iter().take(RIVALS) {
                self.choose_moving_lines(&[catalogue.column(rival)]);
                if self.replace(at, catalogue.sides(&[rival], 0), FITTED_VARIANCES)? {
                    self.fit_lines()?;
                    has_moved = true;
                }
            }
        }
        self.choose_moving_lines(&[]);
        Ok(has_moved)
    }

    fn add_jumps(&mut self, catalogue: &Catalogue<'_>) -> Result<bool> {
        let mut has_grown = false;
        for at in 0..self.blocks.each.len() {
            let curve = &self.blocks.each[at];
            let tables =
                curve.is_curve().then(|| self.blocks.tables(curve, self.regression(), None));
            let Some(steep) = tables.and_then(|tables| Steep::of(curve, &tables)) else { continue };
            let (feature, mut residuals) = (curve.columns()[0], self.rest.clone());
            crate::linalg::axpy(-1.0, &self.blocks.fitted, &mut residuals);
            let values = catalogue.values(feature);
            let Some(grid) = steep.grid(curve, &values, &residuals, self.counts) else { continue };
            // The place of the jump was chosen among about as many as the curve has knots.
            let cost = (grid.knots.len() as f64).ln() + FITTED_VARIANCES;
            let sides = Sides::one(Binned::numbers(feature, grid, &values).into());
            has_grown |= self.replace(at, sides, cost)?;
        }
        Ok(has_grown)
    }

    fn refine_pairs(&mut self, catalogue: &Catalogue<'_>) -> Result<bool> {
        let mut has_grown = false;
        for at in self.working.random.len()..self.blocks.each.len() {
            let pair = &self.blocks.each[at];
            let columns = pair.columns();
            let next = self.memory.resolutions.get(&columns).map_or(1, |step| step + 1);
            if !is_used_up(pair) || next >= RESOLUTIONS.len() {
                continue;
            }
            let sides = catalogue.sides(&catalogue.entries_of(pair), RESOLUTIONS[next]);
            let is_better =
                is_finer(pair, sides.nodes()) && self.replace(at, sides, FITTED_VARIANCES)?;
            self.memory
                .resolutions
                .insert(columns, if is_better { next } else { RESOLUTIONS.len() });
            has_grown |= is_better;
        }
        Ok(has_grown)
    }
}
