//! Products with a design whose columns may be mostly one value, as dummies and word counts are once
//! they are centred. Only the other rows of such a column are read.

use pulp::Simd;

use super::kernels::axpy_with;
use super::{Design, dot};
use crate::simd::dispatch;

/// A column is read by its deviations if at most one row in this many has one.
const RARITY: usize = 6;
/// With fewer rows, a vector kernel is as fast.
const LEAST_ROWS: usize = 256;
const PROBES: usize = 15;
/// Rows that are laid out side by side at once.
const BLOCK: usize = 256;

pub(super) struct Deviations {
    usual: f64,
    /// Ascending, each with its value less the usual one.
    rows: Vec<(u32, f64)>,
}

impl Deviations {
    pub fn of(column: &[f64]) -> Option<Self> {
        let step = Some(column.len() / PROBES).filter(|_| column.len() >= LEAST_ROWS)?;
        let probes = column.iter().step_by(step).take(PROBES);
        let &usual =
            probes.clone().find(|&x| 2 * probes.clone().filter(|&y| y == x).count() > PROBES)?;
        let others = column.iter().enumerate().filter(|row| *row.1 != usual);
        let most = column.len() / RARITY;
        let rows = Vec::from_iter(others.map(|(i, x)| (i as u32, x - usual)).take(most + 1));
        (rows.len() <= most).then_some(Self { usual, rows })
    }

    /// In several parts, as in [`sum`].
    #[inline]
    fn dot(&self, vector: &[f64]) -> f64 {
        let (term, mut totals) = (|&(i, x): &(u32, f64)| x * vector[i as usize], [0.0; 4]);
        let (groups, rest) = self.rows.as_chunks::<4>();
        for group in groups {
            (0..4).for_each(|at| totals[at] += term(&group[at]));
        }
        totals.into_iter().chain(rest.iter().map(term)).sum()
    }
}

impl Design {
    /// How many columns are read whole.
    pub fn dense_columns(&self) -> usize {
        self.deviations().iter().filter(|own| own.is_none()).count()
    }

    /// As [`correlate`](Self::correlate).
    pub fn correlate_sparsely(&self, columns: &[usize], vector: &[f64]) -> Vec<f64> {
        let (all, mut dense) = (self.deviations(), Vec::new());
        self.correlate(&self.read_whole(columns), vector, &mut dense);
        let (total, mut dense) =
            (if dense.len() < columns.len() { sum(vector) } else { 0.0 }, dense.into_iter());
        let product = |&j: &usize| match &all[j] {
            Some(own) => own.usual * total + own.dot(vector),
            None => dense.next().unwrap_or_default(),
        };
        columns.iter().map(product).collect()
    }

    /// As [`moments`](Self::moments).
    pub fn moments_sparsely(
        &self,
        columns: &[usize],
        others: &[&[f64]],
        weights: &[f64],
    ) -> [Vec<f64>; 2] {
        let (all, whole) = (self.deviations(), self.read_whole(columns));
        let [dense, dense_squares] = self.moments(&whole, others, weights);
        if whole.len() == columns.len() {
            return [dense, dense_squares];
        }
        let sparse = Vec::from_iter(columns.iter().filter_map(|&j| all[j].as_ref()));
        let (k, total) = (others.len(), sum(weights));
        let mut sums = vec![0.0; k * sparse.len()];
        if sparse.iter().any(|own| !own.rows.is_empty()) {
            dispatch!(deviation_sums(&sparse, others, weights, &mut sums));
        }
        let totals = Vec::from_iter(others.iter().map(|other| dot(other, weights)));
        let (mut products, mut squares) = (vec![0.0; k * columns.len()], Vec::new());
        let (mut sums, mut next_dense) = (sums.chunks(k), 0);
        for (at, &j) in columns.iter().enumerate() {
            let out = products[at..].iter_mut().step_by(columns.len());
            if let Some(Deviations { usual, rows }) = &all[j] {
                let parts = sums.next().unwrap_or_default().iter().zip(&totals);
                out.zip(parts).for_each(|(out, (sum, total))| *out = usual * total + sum);
                let excess = rows.iter().map(|&(i, x)| weights[i as usize] * x * (x + 2.0 * usual));
                squares.push((usual * usual * total + excess.sum::<f64>()).max(0.0));
            } else {
                out.zip(dense[next_dense..].iter().step_by(whole.len()))
                    .for_each(|(out, x)| *out = *x);
                squares.push(dense_squares[next_dense]);
                next_dense += 1;
            }
        }
        [products, squares]
    }

    fn read_whole(&self, columns: &[usize]) -> Vec<usize> {
        let all = self.deviations();
        columns.iter().copied().filter(|&j| all[j].is_none()).collect()
    }
}

/// In several parts, since each addition waits for the one before.
fn sum(values: &[f64]) -> f64 {
    let (octets, rest) = values.as_chunks::<8>();
    let add = |totals: [f64; 8], octet: &[f64; 8]| std::array::from_fn(|at| totals[at] + octet[at]);
    octets.iter().fold([0.0; 8], add).iter().chain(rest).sum()
}

/// For each of `columns` in turn, the weighted products of its deviations with each of `others`.
#[inline(always)]
fn deviation_sums<S: Simd>(
    simd: S,
    columns: &[&Deviations],
    others: &[&[f64]],
    weights: &[f64],
    sums: &mut [f64],
) {
    let (k, mut unread) = (others.len(), Vec::from_iter(columns.iter().map(|own| &own.rows[..])));
    let mut by_row = vec![0.0; BLOCK * k];
    for (block, weights) in weights.chunks(BLOCK).enumerate() {
        let first = block * BLOCK;
        for (l, other) in others.iter().enumerate() {
            let weighted = other[first..].iter().zip(weights);
            by_row[l..].iter_mut().step_by(k).zip(weighted).for_each(|(out, (x, w))| *out = x * w);
        }
        for (rows, sums) in unread.iter_mut().zip(sums.chunks_mut(k)) {
            while let [(i, x), rest @ ..] = rows
                && (*i as usize) < first + BLOCK
            {
                axpy_with(simd, *x, &by_row[(*i as usize - first) * k..][..k], sums);
                *rows = rest;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::Matrix;
    use crate::testing::{assert_close, noise};

    #[test]
    fn deviations_give_the_products_of_whole_columns() {
        let (x, vectors) = (noise(700, 9, 1), noise(700, 6, 2));
        let cell = |i: usize, j: usize| {
            if j.is_multiple_of(3) || (i + j).is_multiple_of(5 + 4 * j) { x[(i, j)] } else { 0.3 }
        };
        let (design, columns) = (Design::new(Matrix::from_fn(700, 9, cell)), [8, 0, 1, 2, 6, 4]);
        assert_eq!(design.dense_columns(), 3);
        let others = Vec::from_iter((0..5).map(|l| vectors.column(l)));
        let weights = Vec::from_iter(vectors.column(5).iter().map(|w| w.abs()));
        let (mut plain, mut found) = (Vec::new(), design.correlate_sparsely(&columns, others[0]));
        design.correlate(&columns, others[0], &mut plain);
        plain.extend(design.moments(&columns, &others, &weights).concat());
        found.extend(design.moments_sparsely(&columns, &others, &weights).concat());
        assert_eq!(found.len(), plain.len());
        found.into_iter().zip(plain).for_each(|(found, plain)| assert_close(found, plain, 1e-11));
    }
}
