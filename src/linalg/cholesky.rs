//! A Cholesky factor that gains and loses one variable at a time.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{cholesky_in_place, cholesky_in_place_scratch};
use faer::linalg::solvers::DenseSolveCore;
use faer::{Mat, MatMut, MatRef, Par, Side};
use pulp::Simd;

use super::kernels::{axpys_with, dot, dots_with};
use crate::simd::{dispatch, vectorized};

/// The lower factor `L` of `A = L L'`, stored by columns.
#[derive(Clone, Default)]
pub(crate) struct Cholesky {
    lower: Vec<f64>,
    /// Reciprocals of the diagonal, one per variable.
    reciprocals: Vec<f64>,
    stride: usize,
    spare: Vec<f64>,
}

impl Cholesky {
    /// Factors the rows and columns `members` of the symmetric `matrix`, which has `order`
    /// entries per column. False if they are not positive definite.
    pub fn factor(&mut self, matrix: &[f64], order: usize, members: &[usize]) -> bool {
        let k = members.len();
        if order > self.stride {
            self.stride = (order + order / 4).next_multiple_of(8);
            self.lower = vec![0.0; self.stride * self.stride];
        }
        self.reciprocals.clear();
        if k == 0 {
            return true;
        }
        let stride = self.stride;
        for (j, &member) in members.iter().enumerate() {
            let source = &matrix[member * order..][..order];
            for (entry, &i) in self.lower[j * stride + j..].iter_mut().zip(&members[j..]) {
                *entry = source[i];
            }
        }
        let view = MatMut::from_column_major_slice_with_stride_mut(&mut self.lower, k, k, stride);
        let mut scratch =
            MemBuffer::new(cholesky_in_place_scratch::<f64>(k, Par::Seq, Default::default()));
        let stack = MemStack::new(&mut scratch);
        let done = cholesky_in_place(view, Default::default(), Par::Seq, stack, Default::default());
        self.reciprocals.extend((0..k).map(|j| self.lower[j * stride + j].recip()));
        done.is_ok()
    }

    /// Adds a variable whose column of `A` is `cross`, then `diagonal`. The diagonal is raised
    /// as far as needed for a squared pivot of at least `floor`. Leaves the new row of `L` in
    /// `cross`, and returns its pivot and how much the diagonal was raised.
    pub fn push(&mut self, cross: &mut [f64], diagonal: f64, floor: f64) -> (f64, f64) {
        let k = self.reciprocals.len();
        dispatch!(forward(self, cross));
        let plain = diagonal - dot(cross, cross);
        let pivot = plain.abs().max(floor);
        for (column, &entry) in self.lower.chunks_exact_mut(self.stride).zip(cross.iter()) {
            column[k] = entry;
        }
        self.lower[k * self.stride + k] = pivot.sqrt();
        self.reciprocals.push(pivot.sqrt().recip());
        (pivot.sqrt(), pivot - plain)
    }

    /// Removes the last variable.
    pub fn pop(&mut self) {
        self.reciprocals.pop();
    }

    /// Removes a variable, folding its column into the later ones by plane rotations.
    pub fn remove(&mut self, position: usize) {
        let (k, stride) = (self.reciprocals.len(), self.stride);
        self.spare.clear();
        self.spare.extend(&self.lower[position * stride..][position + 1..k]);
        for column in self.lower.chunks_exact_mut(stride).take(position) {
            column.copy_within(position + 1..k, position);
        }
        vectorized(
            #[inline(always)]
            || {
                for j in position..k - 1 {
                    let (target, source) = self.lower[j * stride..].split_at_mut(stride);
                    let (source, spare) = (&source[j + 1..k], &mut self.spare[j - position..]);
                    let reciprocal = (source[0] * source[0] + spare[0] * spare[0]).sqrt().recip();
                    let (cos, sin) = (source[0] * reciprocal, spare[0] * reciprocal);
                    for ((target, &old), spare) in target[j..].iter_mut().zip(source).zip(spare) {
                        *target = cos * old + sin * *spare;
                        *spare = cos * *spare - sin * old;
                    }
                    self.reciprocals[j] = reciprocal;
                }
            },
        );
        self.reciprocals.pop();
    }

    /// Overwrites `vector` with `A^-1 vector`.
    pub fn solve(&self, vector: &mut [f64]) {
        dispatch!(forward(self, vector));
        dispatch!(backward(self, vector));
    }

    #[inline(always)]
    fn column(&self, j: usize, rows: std::ops::Range<usize>) -> &[f64] {
        &self.lower[j * self.stride..][rows]
    }
}

/// Substitution takes this many columns at once, which shortens its chain of dependent steps.
const PANEL: usize = 4;

#[inline(always)]
fn forward<S: Simd>(simd: S, l: &Cholesky, x: &mut [f64]) {
    let k = x.len();
    for first in (0..k).step_by(PANEL) {
        let end = (first + PANEL).min(k);
        for j in first..end {
            x[j] *= l.reciprocals[j];
            for i in j + 1..end {
                x[i] -= l.lower[j * l.stride + i] * x[j];
            }
        }
        if end < k {
            let (solved, rest) = x.split_at_mut(end);
            let factors: [f64; PANEL] = std::array::from_fn(|c| -solved[first + c]);
            axpys_with(simd, factors, std::array::from_fn(|c| l.column(first + c, end..k)), rest);
        }
    }
}

#[inline(always)]
fn backward<S: Simd>(simd: S, l: &Cholesky, x: &mut [f64]) {
    let k = x.len();
    for first in (0..k).step_by(PANEL).rev() {
        let end = (first + PANEL).min(k);
        let mut known = [0.0; PANEL];
        if end < k {
            known =
                dots_with(simd, std::array::from_fn(|c| l.column(first + c, end..k)), &x[end..]);
        }
        for j in (first..end).rev() {
            let mut value = x[j] - known[j - first];
            for i in j + 1..end {
                value -= l.lower[j * l.stride + i] * x[i];
            }
            x[j] = value * l.reciprocals[j];
        }
    }
}

/// The inverse of a symmetric matrix, or `None` unless it is safely positive definite.
pub(crate) fn inverse_of_definite(matrix: MatRef<'_, f64>) -> Option<Mat<f64>> {
    let factor = matrix.llt(Side::Lower).ok()?;
    let independent = |j| factor.L()[(j, j)].powi(2) > 1e-12 * matrix[(j, j)];
    (0..matrix.nrows()).all(independent).then(|| factor.inverse())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::testing::assert_paths_agree;
    use crate::testing::{assert_close, noise};

    #[test]
    fn solves_after_variables_enter_and_leave() {
        let x = noise(60, 23, 4);
        let a = x.transpose() * &x;
        let flat: Vec<f64> = (0..23).flat_map(|j| a.col_as_slice(j).to_vec()).collect();
        assert_paths_agree(|| {
            let mut members: Vec<usize> = (2..19).collect();
            let mut factor = Cholesky::default();
            assert!(factor.factor(&flat, 23, &members));
            for (leaving, entering) in [(0, 22), (16, 0), (7, 20)] {
                factor.remove(leaving);
                members.remove(leaving);
                let mut cross: Vec<f64> = members.iter().map(|&i| a[(i, entering)]).collect();
                assert_eq!(factor.push(&mut cross, a[(entering, entering)], 0.0).1, 0.0);
                members.push(entering);
            }
            let mut solution = vec![1.0; members.len()];
            factor.solve(&mut solution);
            for &i in &members {
                let row = members.iter().zip(&solution).map(|(&j, s)| a[(i, j)] * s).sum();
                assert_close(row, 1.0, 1e-10);
            }
            solution
        });
    }
}
