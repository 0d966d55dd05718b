//! A collapsed Gibbs sampler (Smith and Kohn 1996; George and McCulloch 1997): which columns have an
//! effect is drawn with the coefficients integrated out, given the response's latent variables.

use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

use super::prior::Prior;
use super::rivals::{LEAST_SHARE, RivalCounts};
use super::{Draw, Posterior};
use crate::error::Result;
use crate::linalg::{Factor, axpy, dot};
use crate::steady::block::{Block, Blocks, Lines};
use crate::steady::design::Terms;
use crate::steady::regression::{ActiveSet, Coefficients, Partial};
use crate::steady::response::{Augmented, Chain, Response, RowIntercepts, State};
use crate::steady::working::Working;

/// The most optional columns at once, as a number and as a share of the response's capacity.
const MOST_COLUMNS: usize = 1000;
const MOST_SHARE: f64 = 0.75;
/// How many members per sweep are offered for exchange with any other column.
const EXCHANGES: usize = 4;
/// Sweeps that cost more multiplications than the usual work are fewer, by up to this factor.
const USUAL_WORK: f64 = 2e6;
const MOST_SAVING: f64 = 8.0;
/// The shapes get this share of the work of the lines. They begin at a mode and end at their expected
/// values, so a few draws are enough to carry the doubt about them.
const SHARE_OF_SHAPES: f64 = 0.1;
/// From this capacity per column on they are fewer still, by up to this factor.
const CONCENTRATED: f64 = 4000.0;
const FURTHER_SAVING: f64 = 4.0;

pub(super) struct Sampler<'a> {
    pub working: &'a Working,
    set: ActiveSet<'a>,
    pub chain: Box<dyn Chain + 'a>,
    pub prior: Prior,
    /// The chain's, since its last draw.
    variance: f64,
    blocks: Blocks,
    /// Those by row: the blocks that predict, and its group's intercept.
    by_row: [Vec<f64>; 2],
    /// The work that the shapes have become due since they were last drawn.
    credit: f64,
    /// Whether any block has moved since the lines were last fitted.
    have_blocks_moved: bool,
    /// The members that are in every model, and the most that there may be beside them.
    fixed: usize,
    most: usize,
    /// That of the response.
    capacity: f64,
    rng: ChaCha8Rng,
}

/// Some sweeps, with sums over them.
pub(super) struct Record {
    draws: Vec<Draw>,
    /// By column, its probability of having an effect given the others.
    inclusion: Vec<f64>,
    blocks: Vec<Block>,
    rivals: RivalCounts,
}

/// Where a sampler begins.
pub(super) struct Origin<'a> {
    pub terms: &'a Terms,
    /// The optional terms, with those that the working data leave out.
    pub candidates: usize,
    pub columns: &'a [usize],
    /// The number of coefficients that could follow the noise of the trusted rows.
    pub capacity: f64,
    pub seed: u64,
    /// Without any, there are only the random terms, and they begin at 0.
    pub blocks: Option<Blocks>,
}

impl<'a> Sampler<'a> {
    pub fn new(
        response: &dyn Response,
        chain: Box<dyn Chain + 'a>,
        working: &'a Working,
        from: Origin<'_>,
    ) -> Self {
        let (regression, effects) = (chain.regression(), response.effect_prior());
        let blocks =
            from.blocks.unwrap_or_else(|| Blocks::new(working, effects, regression.variance / 4.0));
        let (targets, metric) = blocks.absorbed(regression);
        let mut set = working.regression(&targets, metric, effects.fixed_ridge);
        let fixed = set.members.len();
        set.add_all(working.optional_columns(from.columns), 0.0);
        let first = &set.coefs[fixed..];
        let variance = (dot(first, first) + 0.1) / (first.len() + 1) as f64;
        let variance = variance.min(effects.most_variance);
        let mut prior = Prior::new(working, from.terms, from.candidates, effects, variance);
        set.members[fixed..].iter().for_each(|&j| prior.enter(j, variance.recip()));
        let room = MOST_SHARE * (from.capacity - fixed as f64).max(4.0);
        Self {
            variance: regression.variance,
            by_row: blocks.by_row(),
            blocks,
            capacity: from.capacity,
            credit: 0.0,
            have_blocks_moved: false,
            most: ((room + 1e-6) as usize).min(MOST_COLUMNS),
            rng: ChaCha8Rng::seed_from_u64(from.seed),
            working,
            set,
            chain,
            prior,
            fixed,
        }
    }

    /// The columns that are in the model now.
    pub fn members(&self) -> &[usize] {
        &self.set.members
    }

    /// For a run of sweeps.
    pub fn record(&self) -> Record {
        Record {
            draws: Vec::new(),
            inclusion: vec![0.0; self.working.design.columns()],
            rivals: RivalCounts::default(),
            blocks: self.blocks.each.iter().map(Block::zeroed).collect(),
        }
    }

    /// Has the chain adapt to some sweeps. Returns whether it is unsettled.
    pub fn revise(&mut self, record: Record) -> bool {
        let (mean, blocks) = self.means(&record);
        self.chain.revise(&mean, row_intercepts(&blocks, &blocks.by_row()))
    }

    pub fn posterior(&mut self, record: Record) -> Posterior {
        let ((mean, blocks), Record { draws, mut inclusion, rivals, .. }) =
            (self.means(&record), record);
        inclusion.iter_mut().for_each(|total| *total /= draws.len() as f64);
        inclusion[..self.working.fixed].fill(1.0);
        let average = self.chain.average(mean, row_intercepts(&blocks, &blocks.by_row()));
        Posterior::new(draws, inclusion, (rivals.means(), self.prior.candidates()), average, blocks)
    }

    fn means(&self, record: &Record) -> (Coefficients, Blocks) {
        let mean = |total: &Block| {
            let mut mean = total.zeroed();
            mean.add((record.draws.len() as f64).recip(), total);
            mean.probability = mean.probability.min(1.0);
            mean
        };
        (
            super::mean_of(record.draws.iter().map(|draw| &draw.coefficients), self.working),
            self.blocks.with(record.blocks.iter().map(mean).collect()),
        )
    }

    /// The multiplications of one sweep of the lines.
    fn work(&self) -> f64 {
        let (design, k) = (&self.working.design, self.set.members.len());
        design.columns() as f64 * (k + 3) as f64 * (design.rows() + k) as f64
    }

    /// What a sweep counts as, in usual ones. The run that `is_final` saves more where the posterior is
    /// concentrated, but the warm-up has as far to go as ever.
    pub fn cost(&self, is_final: bool) -> f64 {
        let per_column = self.capacity / (self.set.members.len() + 3) as f64;
        let concentration = if is_final { per_column / CONCENTRATED } else { 1.0 };
        (self.work() / USUAL_WORK)
            .clamp(1.0, MOST_SAVING * concentration.clamp(1.0, FURTHER_SAVING))
    }

    /// How many of its runs take the work of two usual ones.
    pub fn affordable_runs(&self) -> usize {
        (2.0 * USUAL_WORK / self.work()) as usize
    }

    fn chosen(&self) -> usize {
        self.set.members.len() - self.fixed
    }

    /// Draws the coefficients and the blocks, from which a sweep begins. The shapes wait for their
    /// share of the work.
    pub fn draw_effects(&mut self) -> Coefficients {
        let factor = self.rescale_effects();
        let mut coefficients = self.drawn_coefficients(factor);
        self.credit += SHARE_OF_SHAPES * self.work().max(USUAL_WORK);
        let with_shapes = self.credit >= self.blocks.work_of_shapes();
        self.credit *= f64::from(!with_shapes);
        if !self.working.random.is_empty() || (with_shapes && !self.blocks.each.is_empty()) {
            let regression = self.chain.regression();
            let rest = self.working.remainder(regression.targets, &coefficients);
            let rest = Augmented { targets: &rest, ..regression };
            self.blocks.draw_absorbed(rest, self.set.metric(), &mut self.rng);
            let moves_lines = with_shapes && self.blocks.shapes().next().is_some();
            let lines = moves_lines
                .then(|| Lines::new(self.working, &coefficients, &self.set.ridges, rest));
            let lines = lines.flatten();
            self.blocks.draw(rest, self.prior.effects, with_shapes, lines.as_ref(), &mut self.rng);
            if let Some(lines) = lines {
                lines.follow(&mut coefficients, rest, &self.blocks.fitted, Some(&mut self.rng));
            }
            (self.by_row, self.have_blocks_moved) = (self.blocks.by_row(), true);
        }
        coefficients
    }

    /// The linear predictor of those `effects`.
    pub fn linear(&self, effects: &Coefficients) -> Vec<f64> {
        let mut linear = effects.linear(&self.working.design);
        self.by_row.iter().for_each(|effects| axpy(1.0, effects, &mut linear));
        linear
    }

    /// Draws all else given the `effects`, and then the set of columns without them.
    pub fn sweep(&mut self, effects: Coefficients, record: &mut Record) -> Result<()> {
        self.working.control.check()?;
        self.draw_scales(effects);
        for _ in 0..self.chosen().min(EXCHANGES) {
            self.exchange(&mut record.rivals);
        }
        for column in self.working.optional() {
            let before = self.chosen();
            record.inclusion[column] += self.toggle(column);
            if self.chosen() != before {
                self.working.control.check()?;
            }
        }
        record.draws.push(Draw {
            coefficients: self.set.coefficients(),
            ridges: self.set.ridges.clone(),
            freedom: self.set.freedom(),
            usual_ridge: self.variance / self.prior.variance,
        });
        record
            .blocks
            .iter_mut()
            .zip(&self.blocks.each)
            .for_each(|(total, block)| total.add(1.0, block));
        // The absorbed intercepts were integrated out, and have expected values beside these lines.
        if !self.working.random.is_empty() {
            let regression = self.chain.regression();
            let rest = self.working.remainder(regression.targets, &self.set.coefficients());
            let expected = self.blocks.expected_absorbed(&rest, self.set.metric());
            for (at, values) in expected.iter().enumerate() {
                axpy(1.0, values, &mut record.blocks[at].values);
                axpy(-1.0, &self.blocks.each[at].values, &mut record.blocks[at].values);
            }
        }
        Ok(())
    }

    /// A Metropolis step on the scale of all effects, with the coefficients integrated out. Among
    /// collinear features, drawn coefficients would hold that scale where it is. Returns the factor of
    /// the members' matrix.
    fn rescale_effects(&mut self) -> Option<Factor> {
        let (step, threshold) =
            (self.rng.sample::<f64, _>(StandardNormal), self.rng.random::<f64>().ln());
        let mut ridges = self.set.ridges.clone();
        ridges[self.fixed..].iter_mut().for_each(|ridge| *ridge *= (-step).exp());
        let before = self.set.factor()?;
        let Some(after) = self.set.factor_with(&ridges) else { return Some(before) };
        let (determinant, squares) = self.set.change_with_ridges(&ridges, [&before, &after]);
        let (prior, now) = (self.prior.effects, self.prior.variance);
        let deviance = determinant + step * self.chosen() as f64 + squares / self.variance;
        if prior.log_density(now * step.exp()) - prior.log_density(now) - deviance / 2.0 > threshold
        {
            self.prior.variance *= step.exp();
            self.set.set_ridges(ridges, &after);
            return Some(after);
        }
        Some(before)
    }

    /// Draws the response's unknowns and the sizes of the effects.
    fn draw_scales(&mut self, mut coefficients: Coefficients) {
        let rng = &mut self.rng;
        let state = State {
            coefficients: &mut coefficients,
            effect_variance: &mut self.prior.variance,
            intercepts: row_intercepts(&self.blocks, &self.by_row),
        };
        if self.chain.draw(state, rng) | std::mem::take(&mut self.have_blocks_moved) {
            let (targets, metric) = self.blocks.absorbed(self.chain.regression());
            self.set.reweigh(&targets, metric);
        }
        self.variance = self.chain.regression().variance;
        self.prior.draw(&coefficients, self.working.fixed, rng);
        for (ridge, &column) in self.set.ridges.iter_mut().zip(&self.set.members).skip(self.fixed) {
            *ridge = self.variance * self.prior.precision(column, 0);
        }
        // Rounding may have made a member depend on the others.
        for lost in self.set.refit() {
            match lost < self.working.fixed {
                true => self.fixed -= 1,
                false => self.prior.leave(lost),
            }
        }
    }

    fn drawn_coefficients(&mut self, factor: Option<Factor>) -> Coefficients {
        let mut drawn = self.set.coefficients();
        if let Some(factor) = factor {
            let noise = (&mut self.rng).sample_iter(StandardNormal).take(drawn.values.len());
            let noise = factor.solve_transposed(&Vec::from_iter(noise));
            axpy(self.variance.sqrt(), &noise, &mut drawn.values);
        }
        drawn
    }

    /// Draws whether `column` has an effect, and returns the probability that it does.
    fn toggle(&mut self, column: usize) -> f64 {
        let (bits, slot) = (self.rng.random::<u64>(), self.set.slot(column));
        let precision = self.prior.precision(column, bits as u8);
        let ridge = self.variance * precision;
        let partial = match slot {
            Some(slot) => Some(self.set.own_partial(slot)),
            None => self.set.partial(column, ridge),
        };
        let has_room = self.chosen() - usize::from(slot.is_some()) < self.most;
        let odds = partial.filter(|_| has_room).map_or(0.0, |partial| {
            let (width, exponent) = self.bayes_factor(partial, ridge);
            self.prior.odds(column, slot.is_some()) * width * exponent.min(500.0).exp()
        });
        let probability = odds / (1.0 + odds);
        let present = ((bits >> 11) as f64) < probability * (1_u64 << 53) as f64;
        match (slot, present) {
            (Some(slot), false) => self.remove(slot),
            (None, true) => self.add(column, precision),
            _ => {}
        }
        probability
    }

    fn add(&mut self, column: usize, precision: f64) {
        self.set.add(column, self.variance * precision);
        if self.set.slot(column).is_some() {
            self.prior.enter(column, precision);
        }
    }

    fn remove(&mut self, slot: usize) {
        self.prior.leave(self.set.members[slot]);
        self.set.remove(slot);
    }

    /// Draws a term's only member afresh, among the columns of that term and of the absent ones.
    /// Near copies could hardly take turns otherwise.
    fn exchange(&mut self, record: &mut RivalCounts) {
        let slot = self.fixed + self.rng.random_range(0..self.chosen().max(1));
        let Some(&member) = self.set.members.get(slot) else { return };
        if self.prior.members_of_term(member) > 1 {
            return;
        }
        let (ridge, precision) = (self.set.ridges[slot], self.prior.precision(member, 0));
        let of_member = self.bayes_factor(self.set.own_partial(slot), ridge);
        // One pass, in which each rival replaces the choice by its share of the weight so far.
        let (mut choice, mut total, mut top) =
            (member, of_member.0 * self.prior.chance_of_one(member), of_member.1);
        let mut rivals = vec![(member, total, top)];
        let partials = self.working.optional().map(self.set.partials_in_place(slot));
        for (column, partial) in self.working.optional().zip(partials) {
            let Some(partial) = partial else { continue };
            let negligible = 2.0 * self.variance * (top - 15.0) * (partial.remainder + ridge);
            if partial.score * partial.score < negligible || column == member {
                continue;
            }
            if !self.prior.can_replace(column, member) {
                continue;
            }
            let (width, exponent) = self.bayes_factor(partial, ridge);
            if exponent > top {
                (total, top) = (total * (top - exponent).exp(), exponent);
            }
            let weight = self.prior.chance_of_one(column) * width * (exponent - top).exp();
            total += weight;
            rivals.extend((weight > LEAST_SHARE * total).then_some((column, weight, top)));
            if self.rng.random::<f64>() * total < weight {
                choice = column;
            }
        }
        let shares = rivals
            .into_iter()
            .map(|(column, weight, then)| (column, weight * (then - top).exp() / total));
        record.add(member, shares);
        if choice != member {
            self.remove(slot);
            self.add(choice, precision);
        }
    }

    /// For a column's effect, it is the first number times the exponential of the second.
    #[inline]
    fn bayes_factor(&self, partial: Partial, ridge: f64) -> (f64, f64) {
        ((ridge / (partial.remainder + ridge)).sqrt(), partial.gain(ridge) / (2.0 * self.variance))
    }
}

fn row_intercepts<'r>(blocks: &Blocks, [levels, groups]: &'r [Vec<f64>; 2]) -> RowIntercepts<'r> {
    RowIntercepts { levels, groups, group_variance: blocks.group_variance() }
}
