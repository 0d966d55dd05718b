//! The second derivative of a step's model, in terms of a Gram matrix `G`.

use pulp::Simd;

use crate::linalg::{Block, Lower, Matrix, Padded, add_scaled, axpy, scaled};

/// `H = factor * G + a b' + b a' + diag(ridge)`.
#[derive(Clone, Default)]
pub(super) struct Hessian {
    pub factor: f64,
    pub a: Vec<f64>,
    pub b: Vec<f64>,
    pub ridge: Vec<f64>,
}

impl Hessian {
    /// Becomes `G + diag(ridge + least)`.
    pub fn set_plain(&mut self, ridge: &[f64], least: f64) {
        let (zeros, ridge) = (vec![0.0; ridge.len()], ridge.iter().map(|ridge| ridge + least));
        *self = Self { factor: 1.0, a: zeros.clone(), b: zeros, ridge: ridge.collect() };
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
