//! The curves and pairs that the sample was too small for. The whole table tests and tries them by the rules
//! of the search on a short table.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::fit::{TallFit, Term};
use super::pass::Sums;
use crate::steady::block::{Block, Role};
use crate::steady::design::Binned;
use crate::steady::growth::admission::{
    RESOLUTIONS, TRIALS, is_finer, is_used_up, log_prior_odds, may_pair, promise,
};
use crate::steady::growth::catalogue::Catalogue;
use crate::steady::growth::screening::Side;
use crate::steady::regression::ranking::highest;

/// The most absent curves that one pass tries, and the most columns among which it tests all pairs.
const TRIED_CURVES: usize = 100;
const PAIRED_COLUMNS: usize = 24;

/// The absent pairs that a pass tests, each as its entries in the catalogue.
#[derive(Default)]
pub(super) struct Screening(Vec<[usize; 2]>);

impl Screening {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn columns(&self, catalogue: Option<&Catalogue<'_>>) -> Vec<[Arc<Binned>; 2]> {
        let of_pair = |pair: &[usize; 2]| {
            catalogue.map(|catalogue| pair.map(|entry| catalogue.entries[entry].binned.clone()))
        };
        self.0.iter().filter_map(of_pair).collect()
    }
}

impl TallFit<'_> {
    /// The entries of each shape with this many columns.
    fn shapes(&self, catalogue: &Catalogue<'_>, size: usize) -> BTreeSet<Vec<usize>> {
        let shapes = self.terms.iter().map(|term| &term.blocks[0]);
        let shapes =
            shapes.filter(|block| block.role == Role::Shape && block.sides.iter().count() == size);
        shapes.map(|shape| catalogue.entries_of(shape)).collect()
    }

    fn add_trial(&mut self, catalogue: &Catalogue<'_>, entries: &[usize], log_prior_odds: f64) {
        let block = Block::shape(catalogue.sides(entries, RESOLUTIONS[0]), log_prior_odds);
        self.terms.push(Term { is_trial: true, ..Term::new(vec![block; self.lines.len()]) });
    }

    /// Has the next pass try the absent curves, and returns the pairs that it is to test.
    pub fn search(&mut self, catalogue: &Catalogue<'_>) -> Screening {
        let curved = BTreeSet::from_iter(self.shapes(catalogue, 1).into_iter().flatten());
        let copies = curved.iter().flat_map(|&entry| catalogue.near_copies(entry));
        let taken = BTreeSet::from_iter(copies.chain(curved.iter().copied()));
        let log_odds = log_prior_odds(curved.len(), catalogue.entries.len());
        let can_bend =
            |entry: &usize| catalogue.entries[*entry].can_bend() && !taken.contains(entry);
        for entry in (0..catalogue.entries.len()).filter(can_bend).take(TRIED_CURVES) {
            self.add_trial(catalogue, &[entry], log_odds);
        }

        let present = self.shapes(catalogue, 2);
        let in_shapes = BTreeSet::from_iter(present.iter().flatten().chain(&curved).copied());
        let in_use = (0..catalogue.entries.len())
            .map(|entry| (entry, f64::from(in_shapes.contains(&entry))));
        let entries = BTreeSet::from_iter(highest(in_use, PAIRED_COLUMNS));
        let pairs = entries.iter().flat_map(|&b| entries.range(..b).map(move |&a| [a, b]));
        Screening(
            pairs
                .filter(|pair| !present.contains(&pair[..]) && may_pair(catalogue, *pair))
                .collect(),
        )
    }

    /// Has the next pass try the pairs of a `screening` that the `sums` speak for.
    pub fn try_pairs(&mut self, catalogue: &Catalogue<'_>, screening: &Screening, sums: &Sums) {
        let log_odds = log_prior_odds(self.shapes(catalogue, 2).len(), screening.0.len());
        let entries = BTreeSet::from_iter(screening.0.iter().flatten().copied());
        let side = |entry: usize| {
            (entry, Side::of_pair(&catalogue.entries[entry].binned, 0..self.counts.len()))
        };
        let sides = std::collections::BTreeMap::from_iter(entries.into_iter().map(side));
        let promising = |(at, [outer, inner]): (usize, &[usize; 2])| {
            let tests = sums
                .by_predictor
                .iter()
                .map(|sums| sides[outer].pair_statistic(&sides[inner], &sums.pairs[at]));
            Some((at, promise(tests.fold(f64::MIN, f64::max), log_odds)?))
        };
        for at in highest(screening.0.iter().enumerate().filter_map(promising), TRIALS[1]) {
            self.add_trial(catalogue, &screening.0[at], log_odds);
        }
    }

    /// Gives more knots to the pairs that use up theirs. Returns whether there are any.
    pub fn refine_pairs(&mut self, catalogue: &Catalogue<'_>) -> bool {
        let mut has_grown = false;
        for term in self.terms.iter_mut().filter(|term| term.blocks[0].role == Role::Shape) {
            let entries = catalogue.entries_of(&term.blocks[0]);
            if entries.len() < 2 || !term.blocks.iter().any(is_used_up) {
                continue;
            }
            let mut all = RESOLUTIONS.into_iter().map(|pieces| catalogue.sides(&entries, pieces));
            // The knots of the same resolution may be one more than they were in the sample's own fit.
            let is_next = |nodes: [usize; 2]| {
                is_finer(&term.blocks[0], nodes)
                    && 4 * nodes[0] * nodes[1] > 5 * term.blocks[0].values.len()
            };
            if let Some(sides) = all.find(|sides| is_next(sides.nodes())) {
                *term = Term::new(
                    term.blocks.iter().map(|block| block.resampled(sides.clone())).collect(),
                );
                has_grown = true;
            }
        }
        has_grown
    }
}
