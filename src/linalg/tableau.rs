//! A symmetric matrix under the sweep operator (Goodnight 1979), kept in product form.
//!
//! With the variables `F` swept, the matrix holds `-H_FF^-1`, `H_FF^-1 H_FN` and the Schur
//! complement of the rest. A Cholesky factor stands for the first sweeps. Each later one, in or
//! out, subtracts a term of rank one, which is stored rather than applied.

use pulp::Simd;

use super::cholesky::Cholesky;
use super::kernels::{axpy, axpys_with, dot};
use super::padded::{Padded, add_scaled};
use crate::simd::dispatch;

#[derive(Clone, Default)]
pub(crate) struct Tableau {
    pub base: Cholesky,
    /// The matrix is the base, on the rows and columns not swept since, minus `u u' / pivot` for
    /// each term `u`.
    terms: Padded,
    reciprocals: Vec<f64>,
    /// 1 for a variable that has no term, else 0.
    untouched: Padded,
}

impl Tableau {
    /// Drops the terms.
    #[inline(always)]
    pub fn reset(&mut self, order: usize) {
        self.reciprocals.clear();
        self.untouched.reset(order, 1.0);
    }

    /// How many there have been since the base was factored.
    pub fn sweeps(&self) -> usize {
        self.reciprocals.len()
    }

    /// As [`Cholesky::solve`], for a `vector` that is 0 outside the swept variables.
    pub fn solve(&self, vector: &Padded, out: &mut Padded) {
        let mask = |out: &mut Padded| {
            out.iter_mut().zip(self.untouched.iter()).for_each(|(entry, keep)| *entry *= keep);
        };
        out.clone_from(vector);
        mask(out);
        self.base.solve(out);
        mask(out);
        for (term, reciprocal) in self.terms.chunks_exact(out.len()).zip(&self.reciprocals) {
            axpy(dot(term, vector) * reciprocal, term, out);
        }
    }

    /// The current column of variable `j`.
    pub fn column(&self, j: usize, out: &mut Padded) {
        out.resize(self.untouched.len());
        if self.untouched[j] == 0.0 {
            out.fill(0.0);
        } else {
            self.base.swept_column(j, out);
        }
        dispatch!(subtract_terms(self, j, out));
    }

    /// Sweeps variable `j` in (`direction` 1) or out (-1), and turns its `column` into the term.
    #[inline(always)]
    pub fn sweep(&mut self, j: usize, direction: f64, column: &mut Padded) {
        let (height, count) = (column.len(), self.reciprocals.len());
        self.terms.grow((count + 1) * height);
        // Row j starts afresh, which spares it any cancellation.
        self.untouched[j] = 0.0;
        (0..count).for_each(|term| self.terms[term * height + j] = 0.0);
        self.reciprocals.push(std::mem::replace(&mut column[j], -direction).recip());
        self.terms[count * height..][..height].copy_from_slice(column);
    }
}

#[inline(always)]
fn subtract_terms<S: Simd>(simd: S, tableau: &Tableau, j: usize, out: &mut Padded) {
    for (entry, &keep) in out.vectors_mut::<S>().iter_mut().zip(tableau.untouched.vectors::<S>()) {
        *entry = simd.mul_f64s(*entry, keep);
    }
    let height = out.len();
    let term = |index: usize| &tableau.terms[index * height..][..height];
    let (groups, rest) = tableau.reciprocals.as_chunks::<4>();
    for (group, reciprocals) in groups.iter().enumerate() {
        let terms =
            [term(4 * group), term(4 * group + 1), term(4 * group + 2), term(4 * group + 3)];
        let mut factors = *reciprocals;
        factors.iter_mut().zip(terms).for_each(|(factor, term)| *factor *= -term[j]);
        axpys_with(simd, factors, terms, out);
    }
    for (index, reciprocal) in rest.iter().enumerate() {
        let term = term(4 * groups.len() + index);
        add_scaled(simd, out, -term[j] * reciprocal, term);
    }
}
