//! A Cholesky factorization of the leading variables of a symmetric matrix.
//!
//! It stops at the first variable that depends on the earlier ones, and leaves the Schur
//! complement of the rest, which is where an active-set method starts from.

use pulp::Simd;

use super::lower::{Block, Lower};
use super::padded::{Octet, Padded, add_scaled, scaled};
use crate::simd::dispatch;

/// What to do with a variable, given its pivot.
pub(crate) enum Pivot {
    /// Factor it with this positive pivot.
    Use(f64),
    /// Leave it and all later variables out.
    Stop,
    Fail,
}

#[derive(Clone, Default)]
pub(crate) struct Cholesky {
    /// The factor `L` in the first `rank` columns, and the Schur complement in the others.
    lower: Lower,
    corners: Vec<Corner>,
    rank: usize,
}

/// A diagonal block of `L`, continued by the identity.
#[derive(Clone, Copy)]
struct Corner {
    columns: Block,
    reciprocals: Octet,
}

impl Cholesky {
    /// How many leading variables were factored.
    pub fn rank(&self) -> usize {
        self.rank
    }

    #[inline(always)]
    pub(super) fn lower(&self) -> &Lower {
        &self.lower
    }

    /// Multiplies a block by the inverse transpose of a diagonal block of `L`.
    #[inline(always)]
    pub(super) fn divide<S: Simd>(&self, simd: S, panel: usize, block: &mut Block) {
        self.corners[panel].divide(simd, block);
    }

    /// The pivot of a variable that was left out.
    #[inline(always)]
    pub fn remainder(&self, j: usize) -> f64 {
        self.lower.get(j, j)
    }

    /// Factors up to `wanted` variables. `original(strip, panel)` is a block of the matrix, and
    /// `decide(j, pivot)` decides on each variable. False if it said [`Pivot::Fail`].
    #[inline(always)]
    pub fn factor<S: Simd>(
        &mut self,
        simd: S,
        (order, wanted): (usize, usize),
        original: impl Fn(usize, usize) -> Block,
        decide: impl Fn(usize, f64) -> Pivot,
    ) -> bool {
        self.lower.reshape(order);
        self.corners.clear();
        self.rank = wanted;
        for panel in 0..self.lower.strips() {
            for strip in panel..self.lower.strips() {
                *self.lower.block_mut(strip, panel) = original(strip, panel);
            }
            if panel > 0 {
                self.lower.subtract_leading(simd, panel, self.rank.min(8 * panel));
            }
            if 8 * panel >= self.rank {
                continue;
            }
            let mut corner = Corner { columns: [[0.0; 8]; 8], reciprocals: [1.0; 8] };
            let block = self.lower.block_mut(panel, panel);
            for c in 0..(self.rank - 8 * panel).min(8) {
                let column = block[c];
                let inverse = match decide(8 * panel + c, column[c]) {
                    Pivot::Use(pivot) => pivot.recip(),
                    Pivot::Stop => {
                        self.rank = 8 * panel + c;
                        break;
                    }
                    Pivot::Fail => return false,
                };
                for d in c + 1..8 {
                    add_scaled(simd, &mut block[d], -column[d] * inverse, &column);
                }
                corner.reciprocals[c] = inverse.sqrt();
                block[c] = scaled(simd, corner.reciprocals[c], column);
                corner.columns[c] = block[c];
            }
            for strip in panel + 1..self.lower.strips() {
                corner.divide(simd, self.lower.block_mut(strip, panel));
            }
            self.corners.push(corner);
        }
        true
    }

    /// With `F` the factored variables and `N` the others, turns `v_F` into `H_FF^-1 v_F`, and
    /// takes `H_NF` times that from `v_N`.
    pub fn solve(&self, vector: &mut Padded) {
        dispatch!(forward(self, 0, vector));
        self.solve_transposed(vector);
    }

    /// The second half of that.
    pub fn solve_transposed(&self, vector: &mut Padded) {
        dispatch!(backward(self, vector));
    }

    /// A column of the matrix with the factored variables swept (Goodnight 1979).
    pub fn swept_column(&self, j: usize, out: &mut Padded) {
        dispatch!(swept_column_with(self, j, out));
    }

    /// 1 for the factored variables of a panel, else 0.
    #[inline(always)]
    fn mask(&self, panel: usize) -> &[f64] {
        const STEP: [f64; 16] = [1., 1., 1., 1., 1., 1., 1., 1., 0., 0., 0., 0., 0., 0., 0., 0.];
        &STEP[8 - self.rank.saturating_sub(8 * panel).min(8)..][..8]
    }
}

impl Corner {
    /// Multiplies a block below the corner by the corner's inverse transpose.
    #[inline(always)]
    fn divide<S: Simd>(&self, simd: S, target: &mut Block) {
        let mut block = *target;
        for c in 0..8 {
            let column = scaled(simd, self.reciprocals[c], block[c]);
            target[c] = column;
            let negated = scaled(simd, -1.0, column);
            for (d, later) in block.iter_mut().enumerate() {
                if d > c {
                    add_scaled(simd, later, self.columns[c][d], &negated);
                }
            }
        }
    }
}

#[inline(always)]
fn swept_column_with<S: Simd>(simd: S, factor: &Cholesky, j: usize, out: &mut Padded) {
    if j < factor.rank {
        out.octets_mut().fill([0.0; 8]);
        out[j] = -1.0;
        forward(simd, factor, j / 8, out);
    } else {
        factor.lower.column(j, out);
    }
    backward(simd, factor, out);
}

/// Solves with `L` continued by the identity. The panels before `first` are 0.
#[inline(always)]
fn forward<S: Simd>(simd: S, factor: &Cholesky, first: usize, vector: &mut Padded) {
    let octets = vector.octets_mut();
    for (panel, corner) in factor.corners.iter().enumerate().skip(first) {
        let mut solved = octets[panel];
        for c in 0..8 {
            solved[c] *= corner.reciprocals[c];
            for d in 0..8 {
                if d > c {
                    solved[d] -= corner.columns[c][d] * solved[c];
                }
            }
        }
        octets[panel] = solved;
        solved.iter_mut().zip(factor.mask(panel)).for_each(|(entry, keep)| *entry *= -keep);
        for (strip, octet) in octets.iter_mut().enumerate().skip(panel + 1) {
            let mut total = *octet;
            for (column, &by) in factor.lower.block(strip, panel).iter().zip(&solved) {
                add_scaled(simd, &mut total, by, column);
            }
            *octet = total;
        }
    }
}

/// Solves with `L'` on the factored variables, and leaves the others alone.
#[inline(always)]
fn backward<S: Simd>(simd: S, factor: &Cholesky, vector: &mut Padded) {
    let (rank, count) = (factor.rank, factor.rank.div_ceil(8));
    let octets = &mut vector.octets_mut()[..count];
    let Some(&last) = octets.last() else { return };
    let mask = factor.mask(count - 1);
    octets[count - 1].iter_mut().zip(mask).for_each(|(entry, keep)| *entry *= keep);
    for (panel, corner) in factor.corners[..count].iter().enumerate().rev() {
        let mut totals = [simd.splat_f64s(0.0); 8];
        for (strip, known) in octets.iter().enumerate().skip(panel + 1).rev() {
            for (total, column) in totals.iter_mut().zip(factor.lower.block(strip, panel)) {
                for (&entry, &by) in S::as_simd_f64s(column).0.iter().zip(S::as_simd_f64s(known).0)
                {
                    *total = simd.mul_add_e_f64s(entry, by, *total);
                }
            }
        }
        let mut solved = octets[panel];
        for c in (0..8).rev() {
            solved[c] -= simd.reduce_sum_f64s(totals[c]);
            for d in (0..8).rev() {
                if d > c {
                    solved[c] -= corner.columns[c][d] * solved[d];
                }
            }
            solved[c] *= corner.reciprocals[c];
        }
        octets[panel] = solved;
    }
    for (lane, entry) in octets[count - 1].iter_mut().enumerate() {
        *entry = if 8 * (count - 1) + lane < rank { *entry } else { last[lane] };
    }
}
