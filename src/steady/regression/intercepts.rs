//! Random intercepts for the levels of one or more factors, which are solved for together.
//!
//! With `Z` the dummies of all levels, `W` the weights of the rows and `R` the ridges of the levels:
//!
//! ```text
//! Z' W Z + R = L L'        standardized sums  s = L^-1 Z' W v        intercepts  u = L^-T s
//! ```
//!
//! `Z` is never built. The first factor has a diagonal block of that matrix, and may have any number of
//! levels. The *crossed* ones, which follow it, have a dense Schur complement.

use std::sync::Arc;

use crate::linalg::{Factor, Matrix, axpy, dot, outer_product};

/// Every factor repeats the constant, so its ridges must not be lost in the rounding of the weights.
const LEAST_RIDGE: f64 = 1e-10;

/// The level of each row.
#[derive(Clone)]
pub(crate) struct Levels {
    pub codes: Arc<[u32]>,
    pub count: usize,
}

impl Levels {
    /// Numbered as they first appear, so that the labels themselves change nothing.
    pub fn new(labels: impl Iterator<Item = usize>) -> Self {
        let mut known = std::collections::HashMap::new();
        let code = |label: usize| {
            let next = known.len() as u32;
            *known.entry(label).or_insert(next)
        };
        Self { codes: labels.map(code).collect(), count: known.len() }
    }

    /// By level, the weighted sum of `values`.
    pub fn sums(&self, values: &[f64], weights: &[f64]) -> Vec<f64> {
        self.add_up(values.iter().zip(weights).map(|(value, weight)| weight * value))
    }

    pub fn totals(&self, weights: &[f64]) -> Vec<f64> {
        self.add_up(weights.iter().copied())
    }

    fn add_up(&self, values: impl Iterator<Item = f64>) -> Vec<f64> {
        // Each of a few levels has several sums, since an addition waits for the one before.
        let lanes = if self.count < 256 { 4 } else { 1 };
        let mut sums = vec![0.0; lanes * self.count];
        for (row, (&code, value)) in self.codes.iter().zip(values).enumerate() {
            sums[lanes * code as usize + (row & (lanes - 1))] += value;
        }
        sums.chunks(lanes).map(|level| level.iter().sum()).collect()
    }

    /// Takes from each of the `values` by row the effect of its level.
    pub fn subtract(&self, effects: &[f64], values: &mut [f64]) {
        let rows = values.iter_mut().zip(&*self.codes);
        rows.for_each(|(value, &code)| *value -= effects[code as usize]);
    }

    /// Adds the `weights` of the rows to a `table`, in which its levels are the rows from `top` on and
    /// those of `other` the columns from `left` on.
    fn cross(&self, other: &Self, weights: &[f64], table: &mut Matrix, [top, left]: [usize; 2]) {
        for ((&row, &column), weight) in self.codes.iter().zip(&*other.codes).zip(weights) {
            table[(top + row as usize, left + column as usize)] += weight;
        }
    }
}

/// One set of random intercepts. Its `ridge` is the errors' variance over theirs.
#[derive(Clone)]
pub(crate) struct Term {
    pub levels: Levels,
    pub ridge: f64,
}

pub(crate) struct Intercepts {
    pub terms: Vec<Term>,
    /// By level of the first term, the diagonal of `L`.
    roots: Vec<f64>,
    crossed: Option<Crossed>,
}

/// The rows of `L` that belong to the crossed levels.
struct Crossed {
    /// By crossed level, and by level of the first term.
    beside_first: Matrix,
    factor: Factor,
}

impl Intercepts {
    /// Of at least one term. Where the weights overflow, it keeps only the first.
    pub fn new(mut terms: Vec<Term>, weights: &[f64]) -> Self {
        let totals = terms[0].levels.totals(weights);
        let roots = Vec::from_iter(totals.iter().map(|total| (total + terms[0].ridge).sqrt()));
        let crossed = (terms.len() > 1).then(|| Crossed::new(&terms, weights, &roots)).flatten();
        terms.truncate(if crossed.is_some() { usize::MAX } else { 1 });
        Self { terms, roots, crossed }
    }

    /// The number of the levels of all terms.
    pub fn count(&self) -> usize {
        self.terms.iter().map(|term| term.levels.count).sum()
    }

    /// `s`, for some `values` by row.
    pub fn standardized_sums(&self, values: &[f64], weights: &[f64]) -> Vec<f64> {
        let by_term = self.terms.iter().flat_map(|term| term.levels.sums(values, weights));
        self.standardized(by_term.collect())
    }

    /// `L^-1` times a `vector` with an entry for each level.
    pub fn standardized(&self, mut vector: Vec<f64>) -> Vec<f64> {
        let (first, others) = vector.split_at_mut(self.roots.len());
        first.iter_mut().zip(&self.roots).for_each(|(sum, root)| *sum /= root);
        if let Some(Crossed { beside_first, factor }) = &self.crossed {
            for (level, sum) in first.iter().enumerate() {
                axpy(-sum, beside_first.column(level), others);
            }
            let mut row = Matrix::from_fn(1, others.len(), |_, level| others[level]);
            factor.whiten(&mut row);
            others.iter_mut().enumerate().for_each(|(level, sum)| *sum = row[(0, level)]);
        }
        vector
    }

    /// By term, `u` for these standardized `sums`.
    pub fn solve(&self, mut sums: Vec<f64>) -> Vec<Vec<f64>> {
        let mut others = sums.split_off(self.roots.len());
        if let Some(Crossed { beside_first, factor }) = &self.crossed {
            others = factor.solve_transposed(&others);
            for (level, sum) in sums.iter_mut().enumerate() {
                *sum -= dot(beside_first.column(level), &others);
            }
        }
        let first = sums.iter().zip(&self.roots).map(|(sum, root)| sum / root);
        let mut all = first.chain(others);
        self.terms.iter().map(|term| all.by_ref().take(term.levels.count).collect()).collect()
    }
}

impl Crossed {
    fn new(terms: &[Term], weights: &[f64], roots: &[f64]) -> Option<Self> {
        let (first, crossed) = terms.split_first()?;
        let count = crossed.iter().map(|term| term.levels.count).sum();
        let mut beside_first = Matrix::zeros(count, roots.len());
        let mut precision = Matrix::zeros(count, count);
        let mut top = 0;
        for (at, Term { levels, ridge }) in crossed.iter().enumerate() {
            levels.cross(&first.levels, weights, &mut beside_first, [top, 0]);
            let mut left = 0;
            for earlier in &crossed[..at] {
                levels.cross(&earlier.levels, weights, &mut precision, [top, left]);
                left += earlier.levels.count;
            }
            for total in levels.totals(weights) {
                precision[(top, top)] = total + ridge.max(LEAST_RIDGE * total);
                top += 1;
            }
        }
        for (column, root) in beside_first.columns_mut().zip(roots) {
            column.iter_mut().for_each(|weight| *weight /= root);
        }
        let taken = outer_product(&beside_first);
        for (level, column) in precision.columns_mut().enumerate() {
            axpy(-1.0, taken.column(level), column);
        }
        Some(Self { factor: Factor::new(&precision, 0.0)?, beside_first })
    }
}
