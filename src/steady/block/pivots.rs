//! Solves with `A = I + D G D`, the posterior precision of a block's coefficients in prior SDs.
//!
//! Where the sections have to meet `K' theta = 0`, the covariance is that given this constraint (Rue and
//! Held 2005, section 2.3.3): `A^-1 - A^-1 K (K' A^-1 K)^-1 K' A^-1`.

use super::basis::Gram;
use crate::linalg::{Factor, Matrix, axpy};

pub(super) enum Pivots {
    Diagonal(Vec<f64>),
    BySection(Sections),
}

pub(super) struct Sections {
    pub factors: Vec<Factor>,
    /// The number of coefficients in each.
    order: usize,
    constraint: Option<Constraint>,
}

/// `K` has the identity times a weight for each section, and `K' K = I`.
struct Constraint {
    weights: Vec<f64>,
    /// `A^-1 K`, and the factor of `K' A^-1 K`.
    shifts: Matrix,
    factor: Factor,
}

impl Pivots {
    /// For coefficients with these prior `sds`. Any `weights` of the sections are those of a constraint.
    pub fn new(gram: &Gram, sds: &[f64], weights: &[f64]) -> Self {
        let grams = match gram {
            Gram::BySection(grams) => grams,
            Gram::Diagonal(totals) => {
                return Self::Diagonal(
                    totals.iter().map(|total| 1.0 + sds[0] * sds[0] * total).collect(),
                );
            }
        };
        let factors = Vec::from_iter(grams.iter().map(|gram| factor(gram, sds)));
        let constraint =
            (!weights.is_empty()).then(|| Constraint::new(&factors, sds.len(), weights));
        Self::BySection(Sections { factors, order: sds.len(), constraint: constraint.flatten() })
    }

    pub fn log_determinant(&self) -> f64 {
        match self {
            Self::Diagonal(pivots) => pivots.iter().map(|pivot| pivot.ln()).sum(),
            Self::BySection(Sections { factors, order, constraint }) => {
                let all =
                    factors.iter().chain(constraint.iter().map(|constraint| &constraint.factor));
                all.map(|factor| log_determinant(factor, *order)).sum()
            }
        }
    }

    /// The covariance times a `vector`.
    pub fn solve(&self, vector: &[f64]) -> Vec<f64> {
        match self {
            Self::Diagonal(pivots) => {
                vector.iter().zip(pivots).map(|(x, pivot)| x / pivot).collect()
            }
            Self::BySection(sections) => sections.constrained(vector, Factor::solve),
        }
    }

    /// From independent standard `noise` to noise with the covariance.
    pub fn correlated(&self, noise: &[f64]) -> Vec<f64> {
        match self {
            Self::Diagonal(pivots) => {
                noise.iter().zip(pivots).map(|(x, pivot)| x / pivot.sqrt()).collect()
            }
            Self::BySection(sections) => sections.constrained(noise, Factor::solve_transposed),
        }
    }

    /// By coefficient, 1 less what the data take from its variance.
    pub fn remaining(&self) -> Vec<f64> {
        let Sections { factors, order, constraint } = match self {
            Self::Diagonal(pivots) => return pivots.iter().map(|pivot| pivot.recip()).collect(),
            Self::BySection(sections) => sections,
        };
        let mut shares = Vec::from_iter(
            factors.iter().flat_map(|factor| factor.inverse_root(*order).row_squares()),
        );
        if let Some(Constraint { weights, shifts, factor }) = constraint {
            let mut roots = shifts.clone();
            factor.whiten(&mut roots);
            axpy(-1.0, &roots.row_squares(), &mut shares);
            // The constraint takes this much from the prior as well.
            for (section, weight) in shares.chunks_mut(*order).zip(weights) {
                section.iter_mut().for_each(|share| *share += weight * weight);
            }
        }
        shares
    }
}

impl Sections {
    /// Takes a `step` on each section of a `vector`, and moves the result on to any constraint.
    fn constrained(&self, vector: &[f64], step: fn(&Factor, &[f64]) -> Vec<f64>) -> Vec<f64> {
        let parts = vector.chunks(self.order).zip(&self.factors);
        let mut found = Vec::from_iter(parts.flat_map(|(part, factor)| step(factor, part)));
        if let Some(Constraint { weights, shifts, factor }) = &self.constraint {
            let excess = factor.solve(&weighted_sum(&found, weights));
            (0..self.order).for_each(|at| axpy(-excess[at], shifts.column(at), &mut found));
        }
        found
    }
}

impl Constraint {
    fn new(factors: &[Factor], order: usize, weights: &[f64]) -> Option<Self> {
        let mut shifts = Matrix::zeros(factors.len() * order, order);
        for (section, (factor, &weight)) in factors.iter().zip(weights).enumerate() {
            let inverse = crate::linalg::outer_product(&factor.inverse_root(order));
            for (at, shift) in shifts.columns_mut().enumerate() {
                axpy(weight, inverse.column(at), &mut shift[section * order..][..order]);
            }
        }
        let sums = Vec::from_iter((0..order).map(|at| weighted_sum(shifts.column(at), weights)));
        let factor = Factor::new(&Matrix::from_fn(order, order, |i, l| sums[l][i]), 0.0)?;
        Some(Self { weights: weights.to_vec(), shifts, factor })
    }
}

/// `K'` times a `vector`.
fn weighted_sum(vector: &[f64], weights: &[f64]) -> Vec<f64> {
    let mut sum = vec![0.0; vector.len() / weights.len()];
    vector.chunks(sum.len()).zip(weights).for_each(|(part, &weight)| axpy(weight, part, &mut sum));
    sum
}

pub(super) fn log_determinant(factor: &Factor, order: usize) -> f64 {
    (0..order).map(|at| 2.0 * factor.diagonal(at).ln()).sum()
}

/// Where the data are nearly exact, the rounding of `gram` can outweigh the identity. So the diagonal is
/// raised by a share of itself.
fn factor(gram: &Matrix, sds: &[f64]) -> Factor {
    let mut matrix = gram.clone();
    for (column, by) in matrix.columns_mut().zip(sds) {
        column.iter_mut().zip(sds).for_each(|(entry, sd)| *entry *= by * sd);
    }
    let diagonal = Vec::from_iter((0..sds.len()).map(|at| matrix[(at, at)].max(0.0)));
    let raised = |share: f64| {
        (0..sds.len()).for_each(|at| matrix[(at, at)] = 1.0 + diagonal[at] * (1.0 + share));
        Factor::new(&matrix, 0.0)
    };
    let found = [1e-12, 1e-8, 1e-4, 1.0].into_iter().find_map(raised);
    // Only an overflow is left, and such rows say nothing that could be used.
    found.unwrap_or_else(|| factor(&Matrix::zeros(sds.len(), sds.len()), &vec![0.0; sds.len()]))
}
