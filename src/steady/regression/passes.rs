//! Passes over a large table, shared among the threads. No result depends on their number.

use std::ops::Range;

use crate::control::{Control, ranges};
use crate::linalg::Design;

/// A pass over this many cells is worth more than one thread.
const SHARED_CELLS: usize = 1 << 20;
/// Rows that one task handles, whatever the threads.
pub(crate) const ROW_BLOCK: usize = 1 << 15;

/// For a task whose result for a column does not depend on its batch.
pub(crate) fn in_column_batches<T: Send>(
    design: &Design,
    control: &Control,
    task: impl Fn(Range<usize>) -> T + Sync,
) -> Vec<T> {
    let width = design.columns();
    if width * design.rows() < SHARED_CELLS {
        return vec![task(0..width)];
    }
    control.map_briefly(ranges(width, width.div_ceil(control.threads())), task)
}

pub(crate) fn by_column(
    design: &Design,
    control: &Control,
    value: impl Fn(usize) -> f64 + Sync,
) -> Vec<f64> {
    in_column_batches(design, control, |batch| Vec::from_iter(batch.map(&value))).concat()
}

pub(crate) fn sum_over_rows(
    rows: usize,
    control: &Control,
    sum: impl Fn(Range<usize>) -> f64 + Sync,
) -> f64 {
    control.map_briefly(ranges(rows, ROW_BLOCK), sum).into_iter().sum()
}

/// Has `task` change each block of `values`, which begins at the row that it is given.
pub(crate) fn in_row_blocks(
    values: &mut [f64],
    control: &Control,
    task: impl Fn(usize, &mut [f64]) + Sync,
) {
    if values.len() <= ROW_BLOCK {
        return task(0, values);
    }
    let blocks = values.chunks_mut(ROW_BLOCK).enumerate();
    control.map_briefly(blocks, |(index, block)| task(index * ROW_BLOCK, block));
}
