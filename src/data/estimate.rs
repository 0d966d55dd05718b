//! Coefficients in the user's units.

use ndarray::ArrayView2;
use serde::{Deserialize, Serialize};

/// A fit in the user's units, with only its nonzero coefficients.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Estimate {
    pub intercept: f64,
    pub features: Vec<usize>,
    pub coefs: Vec<f64>,
    pub scale: f64,
    pub objective: f64,
    pub steps: usize,
    pub converged: bool,
}

impl Estimate {
    pub fn from_dense(intercept: f64, coefs: impl IntoIterator<Item = f64>) -> Self {
        let (features, coefs) =
            coefs.into_iter().enumerate().filter(|entry| entry.1 != 0.0).unzip();
        Self { intercept, features, coefs, ..Self::default() }
    }

    pub fn dense(&self, n_features: usize) -> Vec<f64> {
        let mut dense = vec![0.0; n_features];
        self.features.iter().zip(&self.coefs).for_each(|(&j, &coef)| dense[j] = coef);
        dense
    }

    /// The linear predictor on some rows, without any offset.
    pub fn predictor(&self, x: ArrayView2<'_, f64>, rows: &[usize]) -> Vec<f64> {
        let mut predictor = vec![0.0; rows.len()];
        // A few rows at a time, which suits either memory order.
        for (predictor, rows) in predictor.chunks_mut(8).zip(rows.chunks(8)) {
            let rows: [_; 8] = std::array::from_fn(|at| x.row(rows[at.min(rows.len() - 1)]));
            let mut totals = [self.intercept; 8];
            for (&j, coef) in self.features.iter().zip(&self.coefs) {
                totals.iter_mut().zip(&rows).for_each(|(eta, row)| *eta += coef * row[j]);
            }
            predictor.copy_from_slice(&totals[..predictor.len()]);
        }
        // Overflow in opposite directions says only that the row is far away.
        predictor.iter_mut().for_each(|eta| {
            *eta = if eta.is_nan() { f64::MAX } else { eta.clamp(f64::MIN, f64::MAX) }
        });
        predictor
    }

    /// The linear predictor on every row.
    pub fn full_predictor(&self, x: ArrayView2<'_, f64>) -> Vec<f64> {
        self.predictor(x, &(0..x.nrows()).collect::<Vec<_>>())
    }
}
