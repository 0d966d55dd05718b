//! The second derivative of a step's model, in terms of a Gram matrix `G`.

use pulp::Simd;

use super::Coupling;
use super::step::Iterate;
use crate::linalg::{Block, Design, Lower, Matrix, Padded, add_scaled, axpy, dot, scaled};

/// `H = factor * G + a b' + b a' + diag(ridge)`.
#[derive(Clone, Default)]
pub(super) struct Hessian {
    pub factor: f64,
    pub a: Vec<f64>,
    pub b: Vec<f64>,
    pub ridge: Vec<f64>,
    scratch: Vec<f64>,
}

impl Hessian {
    /// `G + diag(ridge)`.
    pub fn plain(ridge: Vec<f64>) -> Self {
        let zeros = vec![0.0; ridge.len()];
        Self { factor: 1.0, a: zeros.clone(), b: zeros, ridge, scratch: Vec::new() }
    }

    /// Adds all but the Gram matrix's part of its product with `vector`.
    pub fn add_rest(&self, vector: &[f64], product: &mut [f64]) {
        axpy(dot(&self.b, vector), &self.a, product);
        axpy(dot(&self.a, vector), &self.b, product);
        product
            .iter_mut()
            .zip(self.ridge.iter().zip(vector))
            .for_each(|(sum, (r, v))| *sum += r * v);
    }

    /// The part of the Hessian that comes from the scale. With `u` the standardized residuals, the
    /// whole is the weighted Gram matrix of the rows `x_i - u_i a`, plus `a a'` for an M-scale.
    pub fn couple(
        &mut self,
        x: &Design,
        columns: &[usize],
        weights: &[f64],
        iterate: &Iterate<'_>,
    ) {
        let (local, Self { factor, a, b, scratch, .. }) = (iterate.expansion, self);
        *factor = local.factor;
        let mut spread = 0.0;
        if local.coupling != Coupling::None {
            scratch.clear();
            scratch.extend(weights.iter().zip(&local.standardized).map(|(d, u)| d * u));
            spread = dot(scratch, &local.standardized);
            x.correlate(columns, scratch, b);
        }
        a.clear();
        match local.coupling {
            Coupling::Constrained => {
                a.extend(columns.iter().map(|&j| iterate.correlations[j] / iterate.scale));
                let square = (local.factor * spread + 1.0) / 2.0;
                b.iter_mut().zip(a.iter()).for_each(|(b, a)| *b = square * a - local.factor * *b);
            }
            Coupling::Profiled if spread > 0.0 => {
                a.extend(b.iter().map(|b| -local.factor * b / (2.0 * spread)));
            }
            _ => {
                a.resize(columns.len(), 0.0);
                b.clone_from(a);
            }
        }
    }

    pub fn dense(&self, gram: &Lower) -> Matrix {
        let (k, mut entries) = (self.ridge.len(), Padded::default());
        let mut matrix = Matrix::zeros(k, k);
        entries.resize(k);
        for (j, column) in matrix.columns_mut().enumerate() {
            gram.column(j, &mut entries);
            axpy(self.factor, &entries[..k], column);
            axpy(self.b[j], &self.a[..k], column);
            axpy(self.a[j], &self.b[..k], column);
            column[j] += self.ridge[j];
        }
        matrix
    }

    /// `a` and `b` must be padded to whole strips.
    #[inline(always)]
    pub fn block<S: Simd>(&self, simd: S, gram: &Lower, strip: usize, panel: usize) -> Block {
        let (a, b) = (self.a.as_chunks::<8>().0, self.b.as_chunks::<8>().0);
        let mut block = *gram.block(strip, panel);
        for (c, column) in block.iter_mut().enumerate() {
            *column = scaled(simd, self.factor, *column);
            add_scaled(simd, column, b[panel][c], &a[strip]);
            add_scaled(simd, column, a[panel][c], &b[strip]);
        }
        if strip == panel {
            for (c, column) in block.iter_mut().enumerate() {
                let mut unit = [0.0; 8];
                unit[c] = 1.0;
                add_scaled(simd, column, self.ridge[8 * panel + c], &unit);
            }
        }
        block
    }
}
