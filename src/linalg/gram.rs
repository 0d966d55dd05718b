//! Weighted Gram matrices `X' D X`, kept up to date as weights and columns change.

use pulp::Simd;

use super::Matrix;
use super::{Design, Lower, Padded, positions, scaled};
use crate::control::Control;
use crate::error::Result;
use crate::simd::dispatch;

/// Rows packed for one matrix product: enough to reach its full speed, few enough for the cache.
const PACKED_ROWS: usize = 96;
/// Columns that are added in one pass over the others.
const APPENDED: usize = 48;
const ABSENT: u32 = u32::MAX;
/// Removing a row this many times larger than all that remain would leave only rounding error.
const CANCELLATION: f64 = 1e4;

/// The Gram matrix of a set of columns under the row weights in [`Gram::weights`].
#[derive(Clone)]
pub(crate) struct Gram {
    columns: Vec<usize>,
    slots: Vec<u32>,
    weights: Vec<f64>,
    matrix: Lower,
    /// The largest that each diagonal entry has been since it was computed afresh.
    peaks: Vec<f64>,
    /// The rows whose weights are about to change.
    changes: Vec<usize>,
    packed: Padded,
    products: Vec<f64>,
}

impl Gram {
    pub fn new(design: &Design) -> Self {
        Self {
            columns: Vec::new(),
            slots: vec![ABSENT; design.columns()],
            weights: vec![0.0; design.rows()],
            matrix: Lower::default(),
            peaks: Vec::new(),
            changes: Vec::new(),
            packed: Padded::default(),
            products: Vec::new(),
        }
    }

    /// The columns held: all that were last asked for, and perhaps some earlier ones.
    pub fn columns(&self) -> &[usize] {
        &self.columns
    }

    pub fn weights(&self) -> &[f64] {
        &self.weights
    }

    /// In the order of [`columns`](Self::columns).
    pub fn matrix(&self) -> &Lower {
        &self.matrix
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
        let missing = wanted.iter().filter(|&&j| self.slots[j] == ABSENT).count();
        let needed = wanted.len();
        if self.columns.len() + missing > needed + needed / 4 + 8 {
            self.retain(wanted);
        }
        let held = self.columns.len();
        if held == 0 {
            return self.rebuild(x, wanted, weights);
        }
        let (old, size) = (&self.weights[..weights.len()], &size[..weights.len()]);
        let stale = |i: usize| {
            let error = (weights[i] - old[i]).abs();
            !((error <= slack * weights[i].abs()) | (error <= slack * size[i]))
        };
        positions(&mut self.changes, weights.len(), stale);
        let weighted = weights.iter().filter(|&&weight| weight != 0.0).count();
        // A few columns are added at about a quarter of the speed of a matrix product, many at half.
        let appending = if missing > 32 { 2 } else { 4 } * missing * x.rows() * (held + missing);
        let patching = self.changes.len() * held * held + appending;
        if patching >= weighted * needed * needed || !self.patch(x, weights) {
            return self.rebuild(x, wanted, weights);
        }
        let new = Vec::from_iter(wanted.iter().copied().filter(|&j| self.slots[j] == ABSENT));
        new.chunks(APPENDED).for_each(|new| self.append(x, new));
    }

    /// Of every column, in steps between which a fit can be stopped.
    pub fn of_all(x: &Design, weights: &[f64], control: &Control) -> Result<Self> {
        let mut gram = Self::new(x);
        gram.rebuild(x, &Vec::from_iter(0..x.columns()), &vec![0.0; x.rows()]);
        let step = PACKED_ROWS * (1 + 20_000_000 / (x.columns() + 1).pow(2));
        for first in (0..x.rows()).step_by(step) {
            control.check()?;
            gram.changes = Vec::from_iter(first..x.rows().min(first + step));
            gram.patch(x, weights);
        }
        Ok(gram)
    }

    pub fn rebuild(&mut self, x: &Design, wanted: &[usize], weights: &[f64]) {
        self.truncate(0);
        wanted.iter().enumerate().for_each(|(slot, &j)| self.slots[j] = slot as u32);
        self.columns.extend(wanted);
        self.matrix.resize(wanted.len());
        self.peaks.resize(wanted.len(), 0.0);
        positions(&mut self.changes, weights.len(), |i| weights[i] != 0.0);
        self.weights.fill(0.0);
        self.patch(x, weights);
    }

    /// Moves the columns that are `chosen` before the others, and returns their number.
    pub fn put_first(&mut self, chosen: impl Fn(usize) -> bool) -> usize {
        let (mut front, mut back) = (0, self.columns.len());
        while front < back {
            if chosen(self.columns[front]) {
                front += 1;
                continue;
            }
            back -= 1;
            if chosen(self.columns[back]) {
                self.slots.swap(self.columns[front], self.columns[back]);
                self.columns.swap(front, back);
                self.peaks.swap(front, back);
                self.matrix.swap(front, back);
            }
        }
        front
    }

    fn retain(&mut self, wanted: &[usize]) {
        let mut sorted = wanted.to_vec();
        sorted.sort_unstable();
        let kept = self.put_first(|j| sorted.binary_search(&j).is_ok());
        self.truncate(kept);
    }

    fn truncate(&mut self, count: usize) {
        self.columns.drain(count..).for_each(|j| self.slots[j] = ABSENT);
        self.peaks.truncate(count);
        self.matrix.resize(count);
    }

    /// Gives the changed rows their new weights; false if cancellation spoiled the result.
    fn patch(&mut self, x: &Design, weights: &[f64]) -> bool {
        self.changes.is_empty()
            || self.columns.is_empty()
            || dispatch!(patch_with(self, x, weights))
    }

    fn append(&mut self, x: &Design, new: &[usize]) {
        let held = self.columns.len();
        new.iter().enumerate().for_each(|(at, &j)| self.slots[j] = (held + at) as u32);
        self.columns.extend(new);
        let others = Vec::from_iter(new.iter().map(|&j| x.column(j)));
        x.cross(&self.columns, &others, &self.weights, &mut self.packed, &mut self.products);
        for (at, row) in self.products.chunks_exact(self.columns.len()).enumerate() {
            self.matrix.push(&row[..=held + at]);
            self.peaks.push(row[held + at].abs());
        }
    }

    /// Adds `sign` times the outer products of some rows, each scaled by its root.
    #[inline(always)]
    fn add_rows<S: Simd>(&mut self, simd: S, x: &Design, rows: &[usize], roots: &[f64], sign: f64) {
        let length = rows.len() * self.matrix.strips();
        self.packed.grow(8 * length);
        let packed = &mut self.packed.octets_mut()[..length];
        for (strip, members) in packed.chunks_exact_mut(rows.len()).zip(self.columns.chunks(8)) {
            let mut sources = [x.zeros(); 8];
            for (source, &j) in sources.iter_mut().zip(members) {
                *source = x.column(j);
            }
            sources.iter_mut().for_each(|source| *source = &source[..x.rows()]);
            for (octet, (&i, &root)) in strip.iter_mut().zip(rows.iter().zip(roots)) {
                let mut entries = [0.0; 8];
                entries.iter_mut().zip(sources).for_each(|(entry, source)| *entry = source[i]);
                *octet = scaled(simd, root, entries);
            }
        }
        self.matrix.add_outer_product(simd, packed, sign);
    }
}

#[inline(always)]
fn patch_with<S: Simd>(simd: S, gram: &mut Gram, x: &Design, weights: &[f64]) -> bool {
    let (mut rows, mut roots, mut intact) = ([0; PACKED_ROWS], [0.0; PACKED_ROWS], true);
    for sign in [1.0, -1.0] {
        let mut next = 0;
        while next < gram.changes.len() {
            let mut count = 0;
            while count < PACKED_ROWS && next < gram.changes.len() {
                let i = gram.changes[next];
                let change = sign * (weights[i] - gram.weights[i]);
                (rows[count], roots[count]) = (i, change);
                count += usize::from(change > 0.0);
                next += 1;
            }
            roots[..count.next_multiple_of(8)].iter_mut().for_each(|root| *root = root.sqrt());
            if count > 0 {
                gram.add_rows(simd, x, &rows[..count], &roots, sign);
            }
        }
        for (j, peak) in gram.peaks.iter_mut().enumerate() {
            let size = gram.matrix.get(j, j).abs();
            *peak = if size > *peak { size } else { *peak };
            intact &= *peak <= CANCELLATION * size;
        }
    }
    gram.changes.iter().for_each(|&i| gram.weights[i] = weights[i]);
    intact
}

/// `X[:, columns]' diag(weights) X[:, columns]`.
pub(crate) fn weighted_gram(x: &Design, columns: &[usize], weights: &[f64]) -> Matrix {
    let mut gram = Gram::new(x);
    gram.rebuild(x, columns, weights);
    let (k, mut column) = (columns.len(), Padded::default());
    let mut matrix = Matrix::zeros(k, k);
    column.resize(k);
    for j in 0..k {
        gram.matrix.column(j, &mut column);
        matrix.column_mut(j).copy_from_slice(&column[..k]);
    }
    matrix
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
        let mut weights = noise(300, 1, 3).column(0).to_vec();
        let mut gram = Gram::new(&design);
        for round in 0..12 {
            weights[round] = 0.0;
            weights[100 + round] += 1.0;
            let wanted: Vec<usize> = (round * round / 6..15 + round).collect();
            gram.update(&design, &wanted, &weights, &weights, 0.0);
            gram.put_first(|j| (j + round) % 3 == 0);
            assert!(wanted.iter().all(|j| gram.columns().contains(j)));
            for (a, &j) in gram.columns().iter().enumerate() {
                for (b, &l) in gram.columns().iter().enumerate() {
                    let plain = (0..300).map(|i| weights[i] * x[(i, j)] * x[(i, l)]).sum();
                    assert_close(gram.matrix().get(a, b), plain, 1e-10);
                }
            }
        }
        assert_paths_agree(|| weighted_gram(&design, &[0, 7, 9], &weights).column(1).to_vec());
    }

    #[test]
    fn appended_columns_and_products_match_plain_sums() -> Result<()> {
        for (n, p, held) in [(3, 5, 4), (40, 9, 8), (1100, 70, 61), (1027, 21, 19)] {
            let (x, weights) = (noise(n, p, 4), noise(n, 1, 5).column(0).to_vec());
            let (design, all) = (Design::new(x.clone()), Vec::from_iter(0..p));
            let mut vector = Padded::default();
            vector.assign(&noise(held, 1, 6).column(0)[..held / 2], 0.0);
            vector.resize(p);
            let appended = || {
                let mut gram = Gram::new(&design);
                gram.rebuild(&design, &all[..held], &weights);
                gram.append(&design, &all[held..]);
                gram
            };
            assert_paths_agree(|| appended().matrix().times(&vector).to_vec());
            let plain = |a, b| (0..n).map(|i| weights[i] * x[(i, a)] * x[(i, b)]).sum::<f64>();
            for gram in [appended(), Gram::of_all(&design, &weights, &Control::default())?] {
                let product = gram.matrix().times(&vector);
                for a in 0..p {
                    (0..p).for_each(|b| assert_close(gram.matrix().get(a, b), plain(a, b), 1e-10));
                    assert_close(product[a], (0..p).map(|b| plain(a, b) * vector[b]).sum(), 1e-10);
                }
            }
        }
        Ok(())
    }
}
