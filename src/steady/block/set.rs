//! The blocks of one linear predictor, and their sum by row.
//!
//! The leading sets of intercepts are *absorbed*: they are integrated out wherever lines are fitted, so that
//! a line is judged by what they cannot fit. All other blocks are subtracted from the response.

use std::sync::Arc;

use rand::RngExt;
use rand::rngs::ChaCha8Rng;
use rand_distr::StandardNormal;

use super::{Block, Lines, Role, Sides, Tables};
use crate::control::Control;
use crate::linalg::axpy;
use crate::steady::design::{Binned, Codes};
use crate::steady::regression::{InterceptTerm, Levels, Metric};
use crate::steady::response::{Augmented, EffectPrior};
use crate::steady::working::{RandomTerm, Working};

/// In working units, the variance that leaves the levels of a forced factor as good as free.
const FLAT_VARIANCE: f64 = 1e4;
/// Intercepts are absorbed as long as one solution for them takes this many multiplications per row.
const WORK_PER_ROW: f64 = 2000.0;

#[derive(Clone)]
pub(crate) struct Blocks {
    /// One for each random term of the working data, and then the shapes.
    pub each: Vec<Block>,
    /// By row, their sum.
    pub fitted: Vec<f64>,
    /// The number of the absorbed blocks.
    absorbed: usize,
    control: Control,
}

impl Blocks {
    /// The random terms, all 0, and with this `variance` for an optional factor.
    pub fn new(working: &Working, prior: EffectPrior, variance: f64) -> Self {
        let block = |term: &RandomTerm| {
            let (role, variance) = match term.factor {
                Some(at) if term.forced => {
                    (Role::Factor(at), FLAT_VARIANCE.min(prior.most_variance))
                }
                Some(at) => (Role::Factor(at), variance),
                // From a small one, features of the groups would stand in for their intercepts for good.
                None => (Role::Groups, variance.max(1.0)),
            };
            let (features, codes) = (term.features.clone(), Codes::Levels(term.levels.clone()));
            let sides = Sides::one(Arc::new(Binned { features, codes }));
            Block { is_forced: term.forced, ..Block::intercepts(sides, role, variance) }
        };
        Self {
            each: working.random.iter().map(block).collect(),
            fitted: vec![0.0; working.y.len()],
            absorbed: absorbed_count(working),
            control: working.control.clone(),
        }
    }

    /// The same blocks with other values, as those of another response or their mean over some sweeps.
    pub fn with(&self, each: Vec<Block>) -> Self {
        let mut fitted = vec![0.0; self.fitted.len()];
        each.iter().for_each(|block| block.sides.add_to(&mut fitted, &block.values, &self.control));
        Self { each, fitted, absorbed: self.absorbed, control: self.control.clone() }
    }

    pub fn shapes(&self) -> impl Iterator<Item = &Block> {
        self.each.iter().filter(|block| block.role == Role::Shape)
    }

    /// Changes the unit of the linear predictor.
    pub fn rescale(&mut self, factor: f64) {
        self.each.iter_mut().for_each(|block| block.rescale(factor));
        self.fitted.iter_mut().for_each(|fit| *fit *= factor);
    }

    /// Gives the block `at` a position new `values`.
    pub fn set(&mut self, at: usize, values: Vec<f64>) {
        let block = &mut self.each[at];
        let before = std::mem::replace(&mut block.values, values);
        let change = Vec::from_iter(block.values.iter().zip(before).map(|(new, old)| new - old));
        if change.iter().any(|&change| change != 0.0) {
            block.sides.add_to(&mut self.fitted, &change, &self.control);
        }
    }

    /// Takes in a `block` that is 0, and gives it these `values`.
    pub fn push(&mut self, block: Block, values: Vec<f64>) {
        self.each.push(block);
        self.set(self.each.len() - 1, values);
    }

    pub fn remove(&mut self, at: usize) -> Block {
        self.set(at, vec![0.0; self.each[at].values.len()]);
        self.each.remove(at)
    }

    /// Each with its levels.
    fn absorbed_blocks(&self) -> impl Iterator<Item = (&Block, &Levels)> {
        self.each[..self.absorbed].iter().filter_map(|block| match &block.sides.inner.codes {
            Codes::Levels(levels) => Some((block, levels)),
            Codes::Numbers(..) => None,
        })
    }

    /// The levels of the groups, if those come first.
    pub fn absorbed_groups(&self) -> Option<&Levels> {
        let (first, levels) = self.absorbed_blocks().next()?;
        (first.role == Role::Groups).then_some(levels)
    }

    /// The targets and the metric under which the lines are fitted.
    pub fn absorbed(&self, regression: Augmented<'_>) -> (Vec<f64>, Metric) {
        let term = |(block, levels): (&Block, &Levels)| InterceptTerm {
            levels: levels.clone(),
            ridge: regression.variance / block.level_variance(),
        };
        let terms = self.absorbed_blocks().map(term).collect();
        let metric = Metric::new(regression.weights).with_intercepts(terms);
        (self.left_to_intercepts(regression.targets, &metric), metric)
    }

    /// `targets` less the blocks that a `metric` does not integrate out.
    fn left_to_intercepts(&self, targets: &[f64], metric: &Metric) -> Vec<f64> {
        let mut targets = targets.to_vec();
        axpy(-1.0, &self.fitted, &mut targets);
        for block in &self.each[..metric.terms().len()] {
            block.sides.add_to(&mut targets, &block.values, &self.control);
        }
        targets
    }

    /// By row: the sum of the blocks that predict, and the intercept of its group, which does not.
    pub fn by_row(&self) -> [Vec<f64>; 2] {
        let (mut terms, mut groups) = (self.fitted.clone(), vec![0.0; self.fitted.len()]);
        for block in self.each.iter().filter(|block| block.role == Role::Groups) {
            block.sides.add_to(&mut groups, &block.values, &self.control);
            axpy(-1.0, &groups, &mut terms);
        }
        [terms, groups]
    }

    /// That of the groups' intercepts, or 0.
    pub fn group_variance(&self) -> f64 {
        let groups = self.each.iter().find(|block| block.role == Role::Groups);
        groups.map_or(0.0, Block::level_variance)
    }

    /// Those of what all but one `block` leave of the targets of `rest`, which are without the lines.
    /// A block that is not in the set has to be 0. Any `lines` move with it, unless it is absorbed or
    /// nested in the groups.
    pub fn tables<'a>(
        &self,
        block: &Block,
        rest: Augmented<'_>,
        lines: Option<&'a Lines>,
    ) -> Tables<'a> {
        let lines = lines.filter(|_| self.can_move_lines(block));
        let mut tables = match self.absorbed_blocks().next().filter(|_| block.is_nested) {
            None => block.sides.tabulate(rest, &self.fitted, lines, &self.control),
            // With its intercept integrated out, a whole group weighs no more than the prior of that.
            Some((first, levels)) => {
                let (totals, mut targets) = (levels.totals(rest.weights), rest.targets.to_vec());
                let ridge = rest.variance / first.level_variance();
                first.sides.add_to(&mut targets, &first.values, &self.control);
                let rows = rest.weights.iter().zip(&*levels.codes);
                let weights = Vec::from_iter(
                    rows.map(|(weight, &group)| weight * ridge / (totals[group as usize] + ridge)),
                );
                let rest = Augmented { targets: &targets, weights: &weights, ..rest };
                block.sides.tabulate(rest, &self.fitted, None, &self.control)
            }
        };
        block.sides.leave_out(&block.values, &mut tables);
        tables
    }

    pub fn can_move_lines(&self, block: &Block) -> bool {
        !block.is_nested && self.absorbed_blocks().all(|(absorbed, _)| absorbed.role != block.role)
    }

    /// The order of a sweep. What was fitted without the first intercepts is followed by those.
    pub fn order(&self) -> Vec<usize> {
        let mut order = Vec::from_iter(0..self.each.len());
        order.sort_by_key(|&at| !self.each[at].is_nested);
        order
    }

    /// Draws the intercepts in turn, and `with_shapes` all blocks.
    pub fn draw(
        &mut self,
        rest: Augmented<'_>,
        prior: EffectPrior,
        with_shapes: bool,
        lines: Option<&Lines>,
        rng: &mut ChaCha8Rng,
    ) {
        for at in self.order() {
            if with_shapes || self.each[at].role != Role::Shape {
                let tables = self.tables(&self.each[at], rest, lines);
                let values = self.each[at].draw(&tables, prior, rng);
                self.set(at, values);
            }
        }
    }

    /// Draws several absorbed blocks together, as the sampler has to once it has drawn the lines
    /// without them. `rest` is without those lines. A single block needs no more than its own turn.
    pub fn draw_absorbed(&mut self, rest: Augmented<'_>, metric: &Metric, rng: &mut ChaCha8Rng) {
        let Some(intercepts) = metric.intercepts.as_ref().filter(|_| self.absorbed > 1) else {
            return;
        };
        let mut sums = metric.standardized_sums(&self.left_to_intercepts(rest.targets, metric));
        let noise = Vec::from_iter(rng.sample_iter(StandardNormal).take(sums.len()));
        axpy(rest.variance.sqrt(), &noise, &mut sums);
        intercepts
            .solve(sums)
            .into_iter()
            .enumerate()
            .for_each(|(at, values)| self.set(at, values));
    }

    /// The expected values of the absorbed blocks under their `metric`, for `targets` without the lines.
    pub fn expected_absorbed(&self, targets: &[f64], metric: &Metric) -> Vec<Vec<f64>> {
        match metric.has_intercepts() {
            true => metric.intercepts_of(&self.left_to_intercepts(targets, metric)),
            false => Vec::new(),
        }
    }

    /// Gives them those values.
    pub fn settle_absorbed(&mut self, targets: &[f64], metric: &Metric) {
        let expected = self.expected_absorbed(targets, metric);
        expected.into_iter().enumerate().for_each(|(at, values)| self.set(at, values));
    }

    /// The effective number of their coefficients when they last adapted.
    pub fn degrees_of_freedom(&self) -> f64 {
        self.each.iter().map(|block| block.probability * block.merit.degrees_of_freedom).sum()
    }

    /// The multiplications of one draw of all shapes, roughly.
    pub fn work_of_shapes(&self) -> f64 {
        let work = |block: &Block| {
            let (functions, [outer, inner]) = (block.functions() as f64, block.sides.nodes());
            let is_split = block.sides.iter().any(|side| side.grid().is_none());
            let sections = if is_split { outer as f64 } else { 1.0 };
            40.0 * self.fitted.len() as f64
                + sections * (functions.powi(2) * (functions / 3.0 + 2.0 * inner as f64) + 2e4)
        };
        self.shapes().map(work).sum()
    }
}

/// How many of the random terms are absorbed. The first always is.
fn absorbed_count(working: &Working) -> usize {
    let Some((first, others)) = working.random.split_first() else { return 0 };
    let (most, mut crossed) = (WORK_PER_ROW * working.y.len() as f64, 0.0);
    let is_affordable = |term: &&RandomTerm| {
        crossed += term.levels.count as f64;
        crossed * crossed * (first.levels.count as f64 + crossed) <= most
    };
    1 + others.iter().take_while(is_affordable).count()
}
