//! The products of an [`ActiveSet`] under other weights.

use std::borrow::Cow;

use super::ActiveSet;
use crate::linalg::{Gram, Padded, add_products, axpy, dot};
use crate::steady::regression::passes::in_column_batches;
use crate::steady::regression::{Metric, times};

/// Up to one row in this many is cheaper to update by itself than by a pass over all.
const FEW: usize = 50;
/// To take out a row with a larger share of a sum of squares would leave its rounding behind.
const LARGE_SHARE: f64 = 0.5;

/// The products of all columns cost as much as a pass for one in this many of them, and about as much
/// as those of one in this many with all.
const PASSES: usize = 10;
const MEMBERS: usize = 4;
/// They are kept for these numbers of columns, and up to this many multiplications.
const WIDTHS: std::ops::RangeInclusive<usize> = 100..=1000;
const MOST_WORK: usize = 1 << 33;

impl ActiveSet<'_> {
    /// Those of `column` with all, unless they take a pass.
    pub(super) fn known_products(&mut self, column: usize) -> Option<Padded> {
        self.passes += 1;
        self.expect_passes(0);
        self.held_products(column)
    }

    /// Forms the products of all columns, if that pays with this many `more` passes.
    pub(super) fn expect_passes(&mut self, more: usize) {
        let pays = PASSES * (self.passes + more) > self.columns.len();
        if pays && self.all_products.is_none() && self.can_hold_all() {
            self.hold_all();
        }
    }

    fn held_products(&self, column: usize) -> Option<Padded> {
        let (all, mut products) = (self.all_products.as_ref()?, Padded::default());
        products.resize(self.columns.len());
        all.matrix().column(column, &mut products);
        Some(products)
    }

    fn can_hold_all(&self) -> bool {
        let (rows, width) = (self.design.rows(), self.columns.len());
        WIDTHS.contains(&width)
            && (width..MOST_WORK / width.pow(2)).contains(&rows)
            && !self.metric.has_intercepts()
            && 2 * self.design.dense_columns() > width
    }

    /// Under the current weights. Only the rows that have changed are read.
    fn hold_all(&mut self) {
        let (design, weights) = (self.design, &self.metric.weights);
        let all = self.all_products.get_or_insert_with(|| Gram::new(design));
        all.update(design, &self.columns, weights, weights, 0.0);
    }

    /// Changes the rows' weights. The fit is stale until the next [`refit`](Self::refit).
    pub fn reweigh(&mut self, y: &[f64], metric: Metric) {
        let is_crowded =
            MEMBERS * self.members.len() > self.columns.len() && !metric.has_intercepts();
        if is_crowded && self.can_hold_all() {
            return self.reweigh_all(y, metric);
        }
        (self.all_products, self.passes) = (None, 0);
        if self.reweigh_few(y, &metric) {
            self.metric = metric;
            return;
        }
        let members = self.members.iter().map(|&member| self.design.column(member));
        let others = Vec::from_iter(members.chain([y]));
        let sums_of_others = match metric.has_intercepts() {
            true => self.control.map_briefly(&others, |values| metric.standardized_sums(values)),
            false => Vec::new(),
        };
        let batches = in_column_batches(self.design, self.control, |batch| {
            let [mut products, mut squares] = self.design.moments_sparsely(
                &self.columns[batch.clone()],
                &others,
                &metric.weights,
            );
            // Any random intercepts take their part of each product.
            for (at, j) in batch.clone().enumerate().filter(|_| metric.has_intercepts()) {
                let sums = match self.slot(j) {
                    Some(slot) => Cow::from(&sums_of_others[slot]),
                    None => metric.standardized_sums(self.design.column(j)).into(),
                };
                squares[at] -= dot(&sums, &sums);
                for (other, other_sums) in sums_of_others.iter().enumerate() {
                    products[other * batch.len() + at] -= dot(&sums, other_sums);
                }
            }
            [products, squares]
        });
        self.metric = metric;
        y.clone_into(&mut self.y);
        self.squares = batches.iter().flat_map(|[_, squares]| squares).copied().collect();
        self.gram.clear();
        for other in 0..others.len() {
            for [products, squares] in &batches {
                self.gram.extend(&products[other * squares.len()..][..squares.len()]);
            }
        }
        self.targets = self.gram.split_off(self.members.len() * self.columns.len());
    }

    fn reweigh_all(&mut self, y: &[f64], metric: Metric) {
        self.metric = metric;
        y.clone_into(&mut self.y);
        self.hold_all();
        let diagonal = |all: &Gram| self.columns.iter().map(|&j| all.matrix().get(j, j)).collect();
        self.squares = self.all_products.as_ref().map_or(Vec::new(), diagonal);
        self.targets =
            self.design.correlate_sparsely(&self.columns, &times(y, &self.metric.weights));
        self.gram.clear();
        for &member in &self.members {
            let products = self.held_products(member).unwrap_or_default();
            self.gram.extend_from_slice(&products[..self.columns.len()]);
        }
    }

    /// Row by row, where only a few weights change, as under normal errors with doubtful outliers.
    /// Returns whether that could be done.
    fn reweigh_few(&mut self, y: &[f64], metric: &Metric) -> bool {
        if metric.has_intercepts() || self.metric.has_intercepts() || self.y.len() != y.len() {
            return false;
        }
        let changes = metric.weights.iter().zip(&self.metric.weights).map(|(new, old)| new - old);
        let changes = changes.enumerate().filter(|row| row.1 != 0.0);
        let changes = Vec::from_iter(changes.take(y.len() / FEW + 1));
        if changes.len() * FEW > y.len() || self.y != y {
            return false;
        }
        changes.into_iter().all(|(i, change)| {
            let row = Vec::from_iter(self.columns.iter().map(|&j| self.design.column(j)[i]));
            let is_small = |(x, sum): (&f64, &f64)| -change * x * x <= LARGE_SHARE * sum;
            let is_safe = row.iter().zip(&self.squares).all(is_small);
            add_products(change, &row, &row, &mut self.squares);
            axpy(change * y[i], &row, &mut self.targets);
            for (products, &member) in self.gram.chunks_mut(row.len()).zip(&self.members) {
                axpy(change * row[member], &row, products);
            }
            is_safe
        })
    }
}
