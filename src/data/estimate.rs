//! Coefficients in the user's units.

use ndarray::ArrayView2;
use serde::{Deserialize, Serialize};

use super::columns::{Columns, row_blocks};
use crate::linalg::{Matrix, product};

/// Cells of the data that are gathered at once.
const BLOCK_CELLS: usize = 1 << 16;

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

    /// That of one feature.
    pub fn coef(&self, feature: usize) -> f64 {
        self.features.binary_search(&feature).map_or(0.0, |at| self.coefs[at])
    }

    /// Without the features from `width` on.
    pub fn truncated(mut self, width: usize) -> Self {
        self.features.retain(|&j| j < width);
        self.coefs.truncate(self.features.len());
        self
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
        predictor.into_iter().map(representable).collect()
    }

    /// The same on every row, to the bit, for features in any form.
    pub fn predictor_of(&self, x: &dyn Columns) -> Vec<f64> {
        let mut predictor = vec![self.intercept; x.height()];
        for rows in row_blocks(x) {
            for (&j, coef) in self.features.iter().zip(&self.coefs) {
                x.feature(j).for_each_in(rows.clone(), |row, x| predictor[row] += coef * x);
            }
        }
        predictor.into_iter().map(representable).collect()
    }

    /// That of each of `estimates`, from one reading of the rows.
    pub fn predictors(
        estimates: &[&Self],
        x: ArrayView2<'_, f64>,
        rows: &[usize],
    ) -> Vec<Vec<f64>> {
        let mut slots = vec![None; x.ncols()];
        estimates.iter().flat_map(|each| &each.features).for_each(|&j| slots[j] = Some(0));
        let used = Vec::from_iter((0..x.ncols()).filter(|&j| slots[j].is_some()));
        used.iter().enumerate().for_each(|(slot, &j)| slots[j] = Some(slot));
        let mut coefs = Matrix::zeros(used.len(), estimates.len());
        for (column, Self { features, coefs, .. }) in coefs.columns_mut().zip(estimates) {
            features
                .iter()
                .filter_map(|&j| slots[j])
                .zip(coefs)
                .for_each(|(at, b)| column[at] = *b);
        }
        let mut predictors =
            Vec::from_iter(estimates.iter().map(|_| Vec::with_capacity(rows.len())));
        for rows in rows.chunks((BLOCK_CELLS / (used.len() + 1)).max(8)) {
            let block = Matrix::from_fn(rows.len(), used.len(), |i, at| x[(rows[i], used[at])]);
            let fits = product(block.view(), coefs.view());
            for (at, (predictor, each)) in predictors.iter_mut().zip(estimates).enumerate() {
                predictor
                    .extend(fits.column(at).iter().map(|fit| representable(each.intercept + fit)));
            }
        }
        predictors
    }

    /// The linear predictor on every row.
    pub fn full_predictor(&self, x: ArrayView2<'_, f64>) -> Vec<f64> {
        self.predictor(x, &(0..x.nrows()).collect::<Vec<_>>())
    }
}

/// Overflow in opposite directions says only that the row is far away.
pub(crate) fn representable(eta: f64) -> f64 {
    if eta.is_nan() { f64::MAX } else { eta.clamp(f64::MIN, f64::MAX) }
}
