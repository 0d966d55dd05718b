//! The hot kernels, for benchmarks. Not part of the API.

use crate::linalg::{Design, Gram};
use crate::robust::univariate::{HALF_RHO, equal_weights};

pub struct Kernels {
    design: Design,
    columns: Vec<usize>,
    gram: Gram,
    weights: Vec<f64>,
    out: Vec<f64>,
}

impl Kernels {
    pub fn new(rows: usize, columns: usize) -> Self {
        let design = Design::new(crate::linalg::Matrix::from_fn(rows, columns, |i, j| {
            ((i * 31 + j * 17) as f64).sin()
        }));
        let (gram, weights) = (Gram::new(&design), equal_weights(rows));
        Self { design, columns: (0..columns).collect(), gram, weights, out: Vec::new() }
    }

    /// `X' v`.
    pub fn gradient(&mut self) -> f64 {
        self.design.correlate(&self.columns, &self.weights, &mut self.out);
        self.out[0]
    }

    /// `X' W X` from scratch.
    pub fn gram(&mut self) -> f64 {
        self.gram.rebuild(&self.design, &self.columns, &self.weights);
        self.gram.matrix().get(0, 0)
    }

    /// One pass of the M-scale's root-finding, over the first column and the weights.
    pub fn m_scale_pass(&self) -> (f64, f64) {
        HALF_RHO.sums(self.design.column(0), &self.weights, 1.0)
    }
}
