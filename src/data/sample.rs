//! The rows of the data that one problem uses.

use std::sync::{Arc, OnceLock};

use ndarray::ArrayView1;

use super::dataset::Dataset;
use crate::robust::standardize::Units;

/// Rows of a [`Dataset`] with weights that sum to 1.
#[derive(Debug, Clone)]
pub(crate) struct Sample {
    pub rows: Vec<usize>,
    pub weights: Vec<f64>,
    /// The sample size: the sum of the user's weights, or the number of rows if that is more.
    pub size: f64,
    pub robust_units: KnownUnits,
}

/// The robust units of the columns on one sample, which every stage of a tuned fit needs again.
/// Copies share them. The default keeps none.
#[derive(Debug, Clone, Default)]
pub(crate) struct KnownUnits(Option<Arc<[OnceLock<Units>]>>);

impl KnownUnits {
    pub fn with_room(columns: usize) -> Self {
        Self(Some(vec![OnceLock::new(); columns].into()))
    }

    pub fn of(&self, column: usize, estimate: impl FnOnce() -> Units) -> Units {
        match &self.0 {
            Some(known) => *known[column].get_or_init(estimate),
            None => estimate(),
        }
    }
}

impl Sample {
    /// The rows as they come.
    pub fn plain(data: &Dataset<'_>, rows: Vec<usize>) -> Self {
        let weights = rows.iter().map(|&row| data.weight_of(row)).collect();
        let count = rows.iter().filter(|&&row| data.weight_of(row) > 0.0).count();
        Self::normalized(rows, weights, count)
    }

    /// The weighted rows sorted, with copies merged. A search then cannot depend on the order of
    /// the rows, or on whether a row is repeated or weighted.
    pub fn canonical(data: &Dataset<'_>, rows: impl IntoIterator<Item = usize>) -> Self {
        let (mut distinct, mut weights, mut count) = (Vec::new(), Vec::new(), 0);
        data.visit_copies(rows, |copies| {
            distinct.push(copies[0].1);
            weights.push(copies.iter().map(|copy| data.weight_of(copy.1)).sum());
            count += copies.len();
        });
        Self::normalized(distinct, weights, count)
    }

    /// Distinct rows with positive counts.
    pub fn counted(rows: Vec<usize>, counts: Vec<f64>) -> Self {
        let count = rows.len();
        Self::normalized(rows, counts, count)
    }

    /// Every row in the order of the data, those without weight included.
    pub fn every_row(data: &Dataset<'_>) -> Self {
        Self::plain(data, (0..data.y.len()).collect())
    }

    pub fn whole(data: &Dataset<'_>) -> Self {
        Self::canonical(data, 0..data.y.len())
    }

    fn normalized(rows: Vec<usize>, mut weights: Vec<f64>, count: usize) -> Self {
        let total: f64 = weights.iter().sum();
        weights.iter_mut().for_each(|weight| *weight /= total);
        Self { rows, weights, size: total.max(count as f64), robust_units: KnownUnits::default() }
    }

    /// The rows that `keep` accepts.
    pub fn only(&self, keep: impl Fn(usize) -> bool) -> Self {
        self.at((0..self.rows.len()).filter(|&position| keep(self.rows[position])))
    }

    /// Up to `count` rows at even steps, which in a canonical sample span the response.
    pub fn thinned(&self, count: usize) -> Self {
        self.at(even_steps(self.rows.len(), count))
    }

    fn at(&self, positions: impl Iterator<Item = usize>) -> Self {
        let (rows, weights): (Vec<usize>, Vec<f64>) =
            positions.map(|at| (self.rows[at], self.size * self.weights[at])).unzip();
        Self::counted(rows, weights)
    }

    /// As many rows of equal weight would give a mean of the same precision.
    pub fn effective_rows(&self) -> f64 {
        self.weights.iter().map(|weight| weight * weight).sum::<f64>().recip() + 1e-6
    }

    pub fn gather(&self, values: ArrayView1<'_, f64>) -> Vec<f64> {
        self.rows.iter().map(|&row| values[row]).collect()
    }
}

/// Up to `count` of the positions below `length`, evenly spread.
pub(crate) fn even_steps(length: usize, count: usize) -> impl Iterator<Item = usize> + Clone {
    let count = count.min(length);
    (0..count).map(move |step| (2 * step + 1) * length / (2 * count))
}
