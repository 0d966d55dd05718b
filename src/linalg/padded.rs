//! Vectors that fill whole cache lines, so that short loops over them need no remainder.

use std::ops::{Deref, DerefMut};

use aligned_vec::{AVec, ConstAlign};
use pulp::Simd;

/// One cache line, and a whole number of vectors on every instruction set.
pub(crate) type Octet = [f64; 8];

#[derive(Clone)]
pub(crate) struct Padded(AVec<f64, ConstAlign<64>>);

impl Default for Padded {
    fn default() -> Self {
        Self(AVec::new(64))
    }
}

impl Deref for Padded {
    type Target = [f64];

    #[inline(always)]
    fn deref(&self) -> &[f64] {
        &self.0
    }
}

impl DerefMut for Padded {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [f64] {
        &mut self.0
    }
}

impl Padded {
    pub fn zeros(length: usize) -> Self {
        let mut zeros = Self::default();
        zeros.resize(length);
        zeros
    }

    /// To `length`, rounded up to whole octets. New entries are 0.
    #[inline]
    pub fn resize(&mut self, length: usize) {
        self.0.resize(length.next_multiple_of(8), 0.0);
    }

    /// Makes room for at least `length` entries.
    #[inline]
    pub fn grow(&mut self, length: usize) {
        if self.len() < length {
            self.resize(length);
        }
    }

    /// Becomes `length` copies of `value`, rounded up to whole octets.
    #[inline(always)]
    pub fn reset(&mut self, length: usize, value: f64) {
        self.resize(length);
        self.0.as_chunks_mut::<8>().0.fill([value; 8]);
    }

    /// Becomes `values`, followed by `padding`.
    #[inline(always)]
    pub fn assign(&mut self, values: &[f64], padding: f64) {
        self.resize(values.len());
        if let Some(last) = self.octets_mut().last_mut() {
            *last = [padding; 8];
        }
        self[..values.len()].copy_from_slice(values);
    }

    #[inline(always)]
    pub fn octets(&self) -> &[Octet] {
        self.0.as_chunks().0
    }

    #[inline(always)]
    pub fn octets_mut(&mut self) -> &mut [Octet] {
        self.0.as_chunks_mut().0
    }

    #[inline(always)]
    pub fn vectors<S: Simd>(&self) -> &[S::f64s] {
        S::as_simd_f64s(self).0
    }

    #[inline(always)]
    pub fn vectors_mut<S: Simd>(&mut self) -> &mut [S::f64s] {
        S::as_mut_simd_f64s(self).0
    }
}

/// `total += factor * term`, for whole octets.
#[inline(always)]
pub(crate) fn add_scaled<S: Simd>(simd: S, total: &mut [f64], factor: f64, term: &[f64]) {
    let factor = simd.splat_f64s(factor);
    for (total, &term) in S::as_mut_simd_f64s(total).0.iter_mut().zip(S::as_simd_f64s(term).0) {
        *total = simd.mul_add_e_f64s(factor, term, *total);
    }
}

/// `total += factor * term^2`.
#[inline(always)]
pub(crate) fn add_squares<S: Simd>(simd: S, total: &mut Padded, factor: f64, term: &Padded) {
    let factor = simd.splat_f64s(factor);
    for (total, &term) in total.vectors_mut::<S>().iter_mut().zip(term.vectors::<S>()) {
        *total = simd.mul_add_e_f64s(simd.mul_f64s(term, term), factor, *total);
    }
}

#[inline(always)]
pub(crate) fn scaled<S: Simd>(simd: S, factor: f64, mut octet: Octet) -> Octet {
    for vector in S::as_mut_simd_f64s(&mut octet).0 {
        *vector = simd.mul_f64s(simd.splat_f64s(factor), *vector);
    }
    octet
}

/// The first position of the largest of `scores`, if that is above `floor`. NaN is never largest.
#[inline(always)]
pub(crate) fn largest<S: Simd>(simd: S, scores: &Padded, floor: f64) -> Option<usize> {
    const POSITIONS: Octet = [0., 1., 2., 3., 4., 5., 6., 7.];
    let (mut position, stride) =
        (S::as_simd_f64s(&POSITIONS).0[0], simd.splat_f64s(S::F64_LANES as f64));
    let (mut best, mut found) = (simd.splat_f64s(floor), position);
    for &score in scores.vectors::<S>() {
        let better = simd.less_than_f64s(best, score);
        (best, found) =
            (simd.select_f64s(better, score, best), simd.select_f64s(better, position, found));
        position = simd.add_f64s(position, stride);
    }
    let top = simd.reduce_max_f64s(best);
    let found = simd.select_f64s(simd.equal_f64s(best, simd.splat_f64s(top)), found, position);
    (top > floor).then(|| simd.reduce_min_f64s(found) as usize)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::dispatch;
    use crate::simd::testing::assert_paths_agree;

    #[test]
    fn the_largest_score_is_the_first_of_its_ties_and_never_nan() {
        let mut scores = Padded::default();
        scores.assign(&[f64::NAN, 1., 0., 2., 0., 7., 0., 0., 0., 7., f64::NAN, 0., 0., 7.], 0.0);
        let find = |floor| dispatch!(largest(&scores, floor)).map_or(-1.0, |at| at as f64);
        assert_eq!([find(0.0), find(7.0)], [5.0, -1.0]);
        assert_paths_agree(|| vec![find(0.0), find(7.0)]);
    }
}
