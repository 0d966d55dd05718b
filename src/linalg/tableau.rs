//! A symmetric matrix under the sweep operator (Goodnight 1979), kept in product form.
//!
//! With the variables `F` swept, the matrix holds `-H_FF^-1`, `H_FF^-1 H_FN` and the Schur
//! complement of the rest. Sweeping a variable in or out subtracts one term of rank one. The terms
//! are stored rather than applied, so a sweep costs one matrix-vector product and, unlike an update
//! of a Cholesky factor, has no chain of dependent steps.

use aligned_vec::{AVec, ConstAlign};
use pulp::Simd;

use super::kernels::axpy_with;
use crate::simd::dispatch;

/// Columns that one pass over the stored terms brings up to date.
pub(crate) const PANEL: usize = 4;

#[derive(Clone)]
pub(crate) struct Tableau {
    /// The order rounded up to whole vectors; the length of every column here.
    pub height: usize,
    /// The matrix is the original, on the rows and columns never swept, minus `u u' / pivot` for
    /// each term `u`. Room for a panel of fetched columns follows the terms.
    terms: AVec<f64, ConstAlign<64>>,
    reciprocals: Vec<f64>,
    /// 1 for a variable that has never been swept, else 0.
    untouched: Vec<f64>,
    factors: Vec<[f64; PANEL]>,
}

impl Default for Tableau {
    fn default() -> Self {
        Self {
            height: 0,
            terms: AVec::new(64),
            reciprocals: Vec::new(),
            untouched: Vec::new(),
            factors: Vec::new(),
        }
    }
}

impl Tableau {
    pub fn reset(&mut self, order: usize) {
        self.height = order.next_multiple_of(8);
        self.reciprocals.clear();
        self.untouched.clear();
        self.untouched.resize(order, 1.0);
        self.untouched.resize(self.height, 0.0);
    }

    pub fn len(&self) -> usize {
        self.reciprocals.len()
    }

    /// A stored term, or from `len()` on a fetched column.
    #[inline(always)]
    pub fn column(&self, index: usize) -> &[f64] {
        &self.terms[index * self.height..][..self.height]
    }

    pub fn reciprocal(&self, index: usize) -> f64 {
        self.reciprocals[index]
    }

    /// Computes the current columns of up to [`PANEL`] variables, from row `first` on, and puts
    /// them after the terms. `original(j, out)` writes a column of the original matrix.
    #[inline(always)]
    pub fn fetch(
        &mut self,
        variables: &[usize],
        first: usize,
        original: impl Fn(usize, &mut [f64]),
    ) {
        let (height, count) = (self.height, self.len());
        if self.terms.len() < (count + PANEL + 1) * height {
            self.terms.resize((count + PANEL + height / 2) * height, 0.0);
        }
        let (terms, panel) = self.terms.split_at_mut(count * height);
        self.factors.clear();
        self.factors.resize(count, [0.0; PANEL]);
        for (slot, (&j, column)) in variables.iter().zip(panel.chunks_exact_mut(height)).enumerate()
        {
            if self.untouched[j] == 0.0 {
                column.fill(0.0);
            } else {
                original(j, column);
                column.iter_mut().zip(&self.untouched).for_each(|(entry, keep)| *entry *= keep);
            }
            for ((factors, term), reciprocal) in
                self.factors.iter_mut().zip(terms.chunks_exact(height)).zip(&self.reciprocals)
            {
                factors[slot] = -term[j] * reciprocal;
            }
        }
        let product = Product { terms, factors: &self.factors, height };
        if variables.len() == 1 {
            dispatch!(add_one(&product, first / 8 * 8, panel));
        } else {
            dispatch!(add_panel(&product, first / 8 * 8, panel));
        }
    }

    /// Makes the first fetched column a term, as in a factorization `L D L'`, and brings the
    /// columns of the `waiting` variables after it up to date.
    #[inline(always)]
    pub fn eliminate<S: Simd>(&mut self, simd: S, pivot: f64, waiting: &[usize]) {
        let (height, count) = (self.height, self.len());
        let (term, panel) = self.terms[count * height..].split_at_mut(height);
        for (&j, column) in waiting.iter().zip(panel.chunks_exact_mut(height)) {
            axpy_with(simd, -term[j] / pivot, term, column);
        }
        self.reciprocals.push(pivot.recip());
    }

    /// Sweeps variable `j`, whose column was fetched first, in (`direction` 1) or out (-1).
    #[inline(always)]
    pub fn sweep<S: Simd>(
        &mut self,
        simd: S,
        j: usize,
        direction: f64,
        pivot: f64,
        waiting: &[usize],
    ) {
        let (height, count) = (self.height, self.len());
        // Row j starts afresh, which spares it any cancellation.
        self.untouched[j] = 0.0;
        for column in self.terms.chunks_exact_mut(height).take(count + 1 + waiting.len()) {
            column[j] = 0.0;
        }
        self.terms[count * height + j] = -direction;
        self.eliminate(simd, pivot, waiting);
    }

    pub fn replace_fetched(&mut self, column: &[f64]) {
        let start = self.len() * self.height;
        self.terms[start..start + self.height].copy_from_slice(column);
    }

    /// Drops the first of `fetched` columns without sweeping it.
    pub fn skip(&mut self, fetched: usize) {
        let (height, start) = (self.height, self.len() * self.height);
        self.terms.copy_within(start + height..start + fetched * height, start);
    }
}

struct Product<'a> {
    terms: &'a [f64],
    factors: &'a [[f64; PANEL]],
    height: usize,
}

#[inline(always)]
fn add_one<S: Simd>(simd: S, product: &Product<'_>, first: usize, panel: &mut [f64]) {
    let row = add_rows::<S, 8, 1>(simd, product, first / S::F64_LANES, panel);
    let row = add_rows::<S, 4, 1>(simd, product, row, panel);
    let row = add_rows::<S, 2, 1>(simd, product, row, panel);
    add_rows::<S, 1, 1>(simd, product, row, panel);
}

#[inline(always)]
fn add_panel<S: Simd>(simd: S, product: &Product<'_>, first: usize, panel: &mut [f64]) {
    let mut row = first / S::F64_LANES;
    if S::REGISTER_COUNT >= 32 {
        row = add_rows::<S, 4, PANEL>(simd, product, row, panel);
    }
    row = add_rows::<S, 2, PANEL>(simd, product, row, panel);
    add_rows::<S, 1, PANEL>(simd, product, row, panel);
}

/// `panel += terms * factors` in tiles of `R` vectors by `C` columns that stay in registers, from
/// vector `row` on while whole tiles fit. Returns the vector at which it stopped.
#[inline(always)]
fn add_rows<S: Simd, const R: usize, const C: usize>(
    simd: S,
    product: &Product<'_>,
    mut row: usize,
    panel: &mut [f64],
) -> usize {
    let (terms, panel) = (S::as_simd_f64s(product.terms).0, S::as_mut_simd_f64s(panel).0);
    let height = product.height / S::F64_LANES;
    while row + R <= height {
        let mut tile = [[simd.splat_f64s(0.0); R]; C];
        for (c, totals) in tile.iter_mut().enumerate() {
            totals.copy_from_slice(&panel[c * height + row..][..R]);
        }
        for (term, factors) in terms.chunks_exact(height).zip(product.factors) {
            let term = &term[row..row + R];
            for (totals, &factor) in tile.iter_mut().zip(factors) {
                let factor = simd.splat_f64s(factor);
                for (total, &entry) in totals.iter_mut().zip(term) {
                    *total = simd.mul_add_e_f64s(entry, factor, *total);
                }
            }
        }
        for (c, totals) in tile.iter().enumerate() {
            panel[c * height + row..][..R].copy_from_slice(totals);
        }
        row += R;
    }
    row
}
