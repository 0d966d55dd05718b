//! The only two passes over the rows that a block makes. With `B` the weights of the rows on its nodes:
//!
//! ```text
//! tables:  B' W B  and  B' W r            the fit:  eta += B change
//! ```
//!
//! Both tables are sums over the rows, so those of any batches of rows add up.

use std::ops::Range;
use std::sync::Arc;

use super::lines::Lines;
use crate::control::{Control, ranges};
use crate::linalg::axpy;
use crate::simd::vectorized;
use crate::steady::design::{Binned, Code, Codes};
use crate::steady::regression::Levels;
use crate::steady::regression::passes::{ROW_BLOCK, in_row_blocks};
use crate::steady::response::Augmented;

/// A batch has at least this many rows for each entry of its tables.
const ROWS_PER_ENTRY: usize = 8;

/// The one or two columns of a block. Levels come before numbers.
#[derive(Clone)]
pub(crate) struct Sides {
    pub outer: Option<Arc<Binned>>,
    pub inner: Arc<Binned>,
}

/// Each is by index of the outer column, and within that by index of the inner one.
pub(crate) struct Tables<'a> {
    /// `B' W r`, by node.
    pub scores: Vec<f64>,
    /// `B' W B`, by *product*. A level has one, with itself. A number has each knot's with itself,
    /// and between those that with the next knot.
    pub weights: Vec<f64>,
    pub lines: Option<LineTables<'a>>,
}

/// For the lines that move with a block.
pub(crate) struct LineTables<'a> {
    pub lines: &'a Lines,
    /// `B' W X`, by node and within that by line.
    pub cross: Vec<f64>,
    /// The slope of their log posterior.
    pub gradient: Vec<f64>,
}

/// Runs `$body` with the codes of both sides as slices of their own types.
macro_rules! with_codes {
    ($sides:expr, |$outer:ident, $inner:ident| $body:expr) => {
        match ($sides.outer.as_ref().map(|outer| &outer.codes), &$sides.inner.codes) {
            (None, Codes::Numbers(_, $inner)) => {
                let $outer = vec![(); $inner.len()];
                $body
            }
            (None, Codes::Levels(Levels { codes: $inner, .. })) => {
                let $outer = vec![(); $inner.len()];
                $body
            }
            (Some(Codes::Numbers(_, $outer)), Codes::Numbers(_, $inner)) => $body,
            (Some(Codes::Levels(Levels { codes: $outer, .. })), Codes::Numbers(_, $inner)) => $body,
            (
                Some(Codes::Levels(Levels { codes: $outer, .. })),
                Codes::Levels(Levels { codes: $inner, .. }),
            ) => $body,
            (Some(Codes::Numbers(..)), Codes::Levels(_)) => unreachable!("levels come first"),
        }
    };
}

impl Sides {
    pub fn one(column: Arc<Binned>) -> Self {
        Self { outer: None, inner: column }
    }

    pub fn two(first: Arc<Binned>, second: Arc<Binned>) -> Self {
        match first.grid().is_some() && second.grid().is_none() {
            true => Self { outer: Some(second), inner: first },
            false => Self { outer: Some(first), inner: second },
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = &Arc<Binned>> {
        self.outer.iter().chain([&self.inner])
    }

    /// The numbers of the outer and of the inner nodes.
    pub fn nodes(&self) -> [usize; 2] {
        [self.outer.as_ref().map_or(1, |outer| outer.nodes()), self.inner.nodes()]
    }

    /// The same for their products.
    pub fn products(&self) -> [usize; 2] {
        let count = |side: &Binned| match side.grid() {
            Some(grid) => 2 * grid.knots.len() - 1,
            None => side.nodes(),
        };
        [self.outer.as_deref().map_or(1, count), count(&self.inner)]
    }

    /// For the residuals of `rows` from `fitted`, with their weights as precisions.
    pub fn tabulate<'a>(
        &self,
        rows: Augmented<'_>,
        fitted: &[f64],
        lines: Option<&'a Lines>,
        control: &Control,
    ) -> Tables<'a> {
        let (nodes, products) = (self.nodes(), self.products());
        let of_batch = |batch: Range<usize>| {
            let mut tables = Tables {
                scores: vec![0.0; nodes[0] * nodes[1]],
                weights: vec![0.0; products[0] * products[1]],
                lines: None,
            };
            let cells = rows.weights[batch.clone()].iter().zip(&rows.targets[batch.clone()]);
            let cells = cells.zip(&fitted[batch.clone()]);
            let cells = cells.map(|((&weight, target), fit)| (weight, weight * (target - fit)));
            with_codes!(self, |outer, inner| {
                let codes = (&outer[batch.clone()], &inner[batch]);
                accumulate(codes, cells, [nodes[1], products[1]], &mut tables)
            });
            tables
        };
        let length = ROW_BLOCK.max(ROWS_PER_ENTRY * products[0] * products[1]);
        let mut batches = control.map_briefly(ranges(fitted.len(), length), of_batch).into_iter();
        let mut total = batches.next().unwrap_or_else(|| of_batch(0..0));
        for batch in batches {
            axpy(1.0, &batch.scores, &mut total.scores);
            axpy(1.0, &batch.weights, &mut total.weights);
        }
        total.lines = lines.map(|lines| {
            let mut cross = vec![0.0; total.scores.len() * lines.columns.len()];
            let rows_of_lines = lines.weighted.chunks(lines.columns.len());
            with_codes!(self, |outer, inner| {
                accumulate_lines(
                    (outer.as_ref(), inner.as_ref()),
                    rows_of_lines,
                    nodes[1],
                    &mut cross,
                )
            });
            LineTables { lines, cross, gradient: lines.gradient(rows, fitted) }
        });
        let cross = total.lines.as_mut().map(|lines| &mut lines.cross);
        for table in [&mut total.scores, &mut total.weights].into_iter().chain(cross) {
            self.clear_gaps(table);
        }
        let precision = rows.variance.recip();
        total.scores.iter_mut().chain(&mut total.weights).for_each(|sum| *sum *= precision);
        total
    }

    /// A pair has no effect where a text column has a gap, which is its last level. This clears the
    /// entries of those in a `table` that goes by nodes or by products.
    pub fn clear_gaps(&self, table: &mut [f64]) {
        let Some(outer) = self.outer.as_ref().filter(|outer| outer.grid().is_none()) else {
            return;
        };
        let stride = table.len() / outer.nodes();
        table[(outer.nodes() - 1) * stride..].fill(0.0);
        if self.inner.grid().is_none() {
            let last = stride - stride / self.inner.nodes();
            table.chunks_mut(stride).for_each(|level| level[last..].fill(0.0));
        }
    }

    /// Adds the function with these `values` by node to each row of `fitted`.
    pub fn add_to(&self, fitted: &mut [f64], values: &[f64], control: &Control) {
        let stride = self.inner.nodes();
        in_row_blocks(fitted, control, |first, fitted| {
            with_codes!(self, |outer, inner| {
                interpolate((&outer[first..], &inner[first..]), values, stride, fitted)
            })
        });
    }

    /// Makes `tables` those of the residuals from a fit that lacks the function with these `values`.
    pub fn leave_out(&self, values: &[f64], tables: &mut Tables<'_>) {
        if let Some(LineTables { cross, gradient, .. }) = &mut tables.lines {
            let nodes = cross.chunks(gradient.len()).zip(values);
            nodes.for_each(|(by_line, &value)| axpy(value, by_line, gradient));
        }
        self.add_product(&tables.weights, values, &mut tables.scores);
    }

    /// Adds `B' W B values` to some `sums` by node, given the `weights` of the tables.
    pub fn add_product(&self, weights: &[f64], values: &[f64], sums: &mut [f64]) {
        let (stride, products) = (self.inner.nodes(), self.products());
        let outer_is_number = self.outer.as_ref().is_some_and(|outer| outer.grid().is_some());
        let inner_is_number = self.inner.grid().is_some();
        for (across, weights) in weights.chunks(products[1]).enumerate() {
            for (a, other_a) in node_pairs(across, outer_is_number) {
                for (down, weight) in weights.iter().enumerate() {
                    for (b, other_b) in node_pairs(down, inner_is_number) {
                        sums[a * stride + b] += weight * values[other_a * stride + other_b];
                    }
                }
            }
        }
    }

    /// `B' u`, for some values `u` by row.
    pub fn sums_by_node(&self, by_row: &[f64]) -> Vec<f64> {
        let [sections, stride] = self.nodes();
        let mut sums = vec![0.0; sections * stride];
        with_codes!(self, |outer, inner| {
            accumulate_values((outer.as_ref(), inner.as_ref()), by_row, stride, &mut sums)
        });
        self.clear_gaps(&mut sums);
        sums
    }
}

/// The entries of the symmetric matrix `B' W B` that one `product` stands for.
#[inline]
pub(super) fn node_pairs(product: usize, is_number: bool) -> impl Iterator<Item = (usize, usize)> {
    let (a, b) = if is_number { (product / 2, product.div_ceil(2)) } else { (product, product) };
    [(a, b), (b, a)].into_iter().take(1 + usize::from(a != b))
}

/// The weights of a cell on its nodes, and on their products.
#[inline(always)]
fn weights_of<C: Code>(share: f64) -> ([f64; 2], [f64; 3]) {
    let rest = if C::SPAN == 2 { 1.0 - share } else { 1.0 };
    ([rest, share], [rest * rest, rest * share, share * share])
}

/// Each of the `cells` is a weight, and that times a residual. `strides` are those of the two tables.
fn accumulate<A: Code, B: Code>(
    (outer, inner): (&[A], &[B]),
    cells: impl Iterator<Item = (f64, f64)>,
    strides: [usize; 2],
    tables: &mut Tables<'_>,
) {
    let Tables { scores, weights, .. } = tables;
    for ((a, b), (weight, score)) in outer.iter().zip(inner).zip(cells) {
        let ((a, outer_share), (b, inner_share)) = (a.place(), b.place());
        let (outer_nodes, outer_products) = weights_of::<A>(outer_share);
        let (inner_nodes, inner_products) = weights_of::<B>(inner_share);
        for (step, across) in outer_nodes[..A::SPAN].iter().enumerate() {
            let sums = &mut scores[(a + step) * strides[0] + b..][..B::SPAN];
            sums.iter_mut().zip(inner_nodes).for_each(|(sum, down)| *sum += score * across * down);
        }
        for (step, across) in outer_products[..2 * A::SPAN - 1].iter().enumerate() {
            let first = (A::SPAN * a + step) * strides[1] + B::SPAN * b;
            let sums = weights[first..][..2 * B::SPAN - 1].iter_mut();
            sums.zip(inner_products).for_each(|(sum, down)| *sum += weight * across * down);
        }
    }
}

/// Adds each of the `values` by row to its nodes in `sums`.
fn accumulate_values<A: Code, B: Code>(
    (outer, inner): (&[A], &[B]),
    values: &[f64],
    stride: usize,
    sums: &mut [f64],
) {
    for ((a, b), value) in outer.iter().zip(inner).zip(values) {
        let ((a, outer_share), (b, inner_share)) = (a.place(), b.place());
        let inner_nodes = weights_of::<B>(inner_share).0;
        for (step, across) in weights_of::<A>(outer_share).0[..A::SPAN].iter().enumerate() {
            let sums = &mut sums[(a + step) * stride + b..][..B::SPAN];
            sums.iter_mut().zip(inner_nodes).for_each(|(sum, down)| *sum += value * across * down);
        }
    }
}

/// Adds each of the `rows` to its nodes in `cross`.
fn accumulate_lines<'r, A: Code, B: Code>(
    (outer, inner): (&[A], &[B]),
    rows: impl Iterator<Item = &'r [f64]>,
    stride: usize,
    cross: &mut [f64],
) {
    vectorized(
        #[inline(always)]
        || {
            for ((a, b), row) in outer.iter().zip(inner).zip(rows) {
                let ((a, outer_share), (b, inner_share)) = (a.place(), b.place());
                let (across, down) =
                    (weights_of::<A>(outer_share).0, weights_of::<B>(inner_share).0);
                for corner in 0..A::SPAN * B::SPAN {
                    let (i, l) = (corner / B::SPAN, corner % B::SPAN);
                    let sums = &mut cross[((a + i) * stride + b + l) * row.len()..][..row.len()];
                    sums.iter_mut().zip(row).for_each(|(sum, x)| *sum += across[i] * down[l] * x);
                }
            }
        },
    );
}

fn interpolate<A: Code, B: Code>(
    (outer, inner): (&[A], &[B]),
    values: &[f64],
    stride: usize,
    fitted: &mut [f64],
) {
    for ((a, b), fit) in outer.iter().zip(inner).zip(fitted) {
        let ((a, outer_share), (b, inner_share)) = (a.place(), b.place());
        let along_inner = |a: usize| match &values[a * stride + b..][..B::SPAN] {
            [low, high] => low + inner_share * (high - low),
            only => only[0],
        };
        let low = along_inner(a);
        *fit += if A::SPAN == 2 { low + outer_share * (along_inner(a + 1) - low) } else { low };
    }
}
