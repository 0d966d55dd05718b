//! Weighted Gram matrices `X' D X`, kept up to date as weights and columns change.

use faer::{Mat, MatMut, MatRef};

use super::{Design, add_outer_product};
use crate::simd::vectorized;

/// Rows packed for one matrix product: enough to reach its full speed, few enough for the cache.
const PACKED_ROWS: usize = 256;
const ABSENT: u32 = u32::MAX;
/// Removing a row this many times larger than all that remain would leave only rounding error.
const CANCELLATION: f64 = 1e4;

/// The Gram matrix of a set of columns under the row weights in [`Gram::weights`].
#[derive(Clone)]
pub(crate) struct Gram {
    columns: Vec<usize>,
    slots: Vec<u32>,
    weights: Vec<f64>,
    /// Symmetric, with `stride` entries per column.
    entries: Vec<f64>,
    stride: usize,
    /// The largest that each diagonal entry has been since it was computed afresh.
    peaks: Vec<f64>,
    changes: Vec<(usize, f64)>,
    packed: Vec<f64>,
}

impl Gram {
    pub fn new(design: &Design) -> Self {
        Self {
            columns: Vec::new(),
            slots: vec![ABSENT; design.columns()],
            weights: vec![0.0; design.rows()],
            entries: Vec::new(),
            stride: 0,
            peaks: Vec::new(),
            changes: Vec::new(),
            packed: Vec::new(),
        }
    }

    /// The columns held: all that were last asked for, and perhaps some earlier ones.
    pub fn columns(&self) -> &[usize] {
        &self.columns
    }

    pub fn weights(&self) -> &[f64] {
        &self.weights
    }

    #[inline(always)]
    pub fn column(&self, slot: usize) -> &[f64] {
        &self.entries[slot * self.stride..][..self.columns.len()]
    }

    /// Covers `wanted` under `weights`. A row keeps its old weight if that is off by no more than
    /// `slack` times the larger of its weight and its `size`.
    pub fn update(
        &mut self,
        x: &Design,
        wanted: &[usize],
        weights: &[f64],
        size: &[f64],
        slack: f64,
    ) {
        self.changes.clear();
        let mut weighted = 0;
        for (i, ((&new, &old), &size)) in weights.iter().zip(&self.weights).zip(size).enumerate() {
            weighted += usize::from(new != 0.0);
            if (new - old).abs() > slack * new.abs().max(size) {
                self.changes.push((i, new - old));
            }
        }
        let missing = wanted.iter().filter(|&&j| self.slots[j] == ABSENT).count();
        let (held, needed) = (self.columns.len(), wanted.len());
        // A column added alone runs at about a quarter of the speed of a matrix product.
        let patching = self.changes.len() * held * held + 4 * missing * x.rows() * (held + missing);
        let bloated = held + missing > needed + needed / 4 + 8;
        if bloated || patching >= weighted * needed * needed || !self.patch(x, weights) {
            self.rebuild(x, wanted, weights);
        }
        for &j in wanted {
            if self.slots[j] == ABSENT {
                self.append(x, j);
            }
        }
    }

    pub fn rebuild(&mut self, x: &Design, wanted: &[usize], weights: &[f64]) {
        for j in self.columns.drain(..) {
            self.slots[j] = ABSENT;
        }
        self.reserve(wanted.len());
        for (slot, &j) in wanted.iter().enumerate() {
            self.slots[j] = slot as u32;
            self.entries[slot * self.stride..][..wanted.len()].fill(0.0);
        }
        self.columns.extend(wanted);
        self.peaks.clear();
        self.peaks.resize(wanted.len(), 0.0);
        self.changes.clear();
        self.changes.extend(weights.iter().copied().enumerate().filter(|&(_, w)| w != 0.0));
        self.weights.fill(0.0);
        self.patch(x, weights);
    }

    /// Applies the pending changes of weight; false if cancellation spoiled the result.
    fn patch(&mut self, x: &Design, weights: &[f64]) -> bool {
        let (k, stride) = (self.columns.len(), self.stride);
        if self.changes.is_empty() || k == 0 {
            return k > 0;
        }
        let mut matrix =
            MatMut::from_column_major_slice_with_stride_mut(&mut self.entries, k, k, stride);
        let (mut rows, mut roots) = ([0; PACKED_ROWS], [0.0; PACKED_ROWS]);
        for sign in [1.0, -1.0] {
            let mut pending = self.changes.iter().filter(|change| change.1 * sign > 0.0).peekable();
            while pending.peek().is_some() {
                let mut m = 0;
                for &(i, change) in pending.by_ref().take(PACKED_ROWS) {
                    (rows[m], roots[m], self.weights[i]) = (i, change.abs().sqrt(), weights[i]);
                    m += 1;
                }
                let block = pack(x, &self.columns, &rows[..m], &roots[..m], &mut self.packed);
                add_outer_product(matrix.as_mut(), block, sign);
            }
            for (j, peak) in self.peaks.iter_mut().enumerate() {
                *peak = peak.max(matrix[(j, j)].abs());
            }
        }
        for j in 1..k {
            let (before, column) = self.entries.split_at_mut(j * stride);
            for (entry, source) in column[..j].iter_mut().zip(before.chunks_exact(stride)) {
                *entry = source[j];
            }
        }
        let intact =
            |(j, peak): (usize, &f64)| *peak <= CANCELLATION * self.entries[j * stride + j].abs();
        self.peaks.iter().enumerate().all(intact)
    }

    fn append(&mut self, x: &Design, j: usize) {
        let slot = self.columns.len();
        self.reserve(slot + 1);
        self.slots[j] = slot as u32;
        self.columns.push(j);
        self.packed.clear();
        self.packed.extend(x.column(j).iter().zip(&self.weights).map(|(x, w)| x * w));
        let mut products = Vec::new();
        x.correlate(&self.columns, &self.packed, &mut products);
        for (other, &product) in products.iter().enumerate() {
            self.entries[slot * self.stride + other] = product;
            self.entries[other * self.stride + slot] = product;
        }
        self.peaks.push(products[slot].abs());
    }

    fn reserve(&mut self, size: usize) {
        if size > self.stride {
            let stride = (size + size / 4).next_multiple_of(8);
            let mut entries = vec![0.0; stride * stride];
            for slot in 0..self.columns.len() {
                entries[slot * stride..][..self.columns.len()].copy_from_slice(self.column(slot));
            }
            (self.entries, self.stride) = (entries, stride);
        }
    }
}

/// The chosen rows, scaled by `roots`, as the columns of a matrix.
fn pack<'a>(
    x: &Design,
    columns: &[usize],
    rows: &[usize],
    roots: &[f64],
    buffer: &'a mut Vec<f64>,
) -> MatRef<'a, f64> {
    let (k, m) = (columns.len(), rows.len());
    let stride = k.next_multiple_of(8);
    if buffer.len() < stride * m {
        buffer.resize(stride * m, 0.0);
    }
    vectorized(
        #[inline(always)]
        || {
            for (group, members) in columns.chunks(8).enumerate() {
                let sources: [&[f64]; 8] = std::array::from_fn(|c| {
                    &x.column(members[c.min(members.len() - 1)])[..x.rows()]
                });
                for ((target, &i), &root) in buffer.chunks_exact_mut(stride).zip(rows).zip(roots) {
                    for (entry, source) in target[8 * group..][..8].iter_mut().zip(sources) {
                        *entry = root * source[i];
                    }
                }
            }
        },
    );
    MatRef::from_column_major_slice_with_stride(buffer, k, m, stride)
}

/// `X[:, columns]' diag(weights) X[:, columns]`.
pub(crate) fn weighted_gram(x: &Design, columns: &[usize], weights: &[f64]) -> Mat<f64> {
    let mut gram = Gram::new(x);
    gram.rebuild(x, columns, weights);
    Mat::from_fn(columns.len(), columns.len(), |i, j| gram.column(j)[i])
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::testing::assert_paths_agree;
    use crate::testing::{assert_close, noise};

    #[test]
    fn updates_match_a_fresh_product_even_after_a_huge_row_leaves() {
        let mut x = noise(300, 30, 2);
        x[(5, 3)] = 1e12;
        let design = Design::new(x.clone());
        let mut weights = noise(300, 1, 3).col_as_slice(0).to_vec();
        let mut gram = Gram::new(&design);
        for round in 0..12 {
            weights[round] = 0.0;
            weights[100 + round] += 1.0;
            let wanted: Vec<usize> = (round / 2..15 + round).collect();
            gram.update(&design, &wanted, &weights, &weights, 0.0);
            assert!(wanted.iter().all(|j| gram.columns().contains(j)));
            for (a, &j) in gram.columns().iter().enumerate() {
                for (b, &l) in gram.columns().iter().enumerate() {
                    let plain = (0..300).map(|i| weights[i] * x[(i, j)] * x[(i, l)]).sum();
                    assert_close(gram.column(a)[b], plain, 1e-10);
                }
            }
        }
        assert_paths_agree(|| {
            weighted_gram(&design, &[0, 7, 9], &weights).col_as_slice(1).to_vec()
        });
    }
}
