//! The inner product of generalized least squares: a weight per row, and perhaps a random intercept
//! per group, which Woodbury's identity integrates out.

use std::borrow::Cow;
use std::sync::Arc;

use super::sum_of_squares;
use crate::linalg::{Design, Matrix, axpy, outer_product, weighted_gram};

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
}

#[derive(Clone)]
pub(crate) struct Metric {
    pub weights: Vec<f64>,
    /// With each group's weight plus the ridge of its intercept.
    groups: Option<(Levels, Vec<f64>)>,
}

impl Metric {
    pub fn new(weights: impl Into<Vec<f64>>) -> Self {
        Self { weights: weights.into(), groups: None }
    }

    /// With a random intercept for any `groups`. Its `ridge` is the errors' variance over its own.
    pub fn with_groups(self, groups: Option<&Levels>, ridge: f64) -> Self {
        let pivots = |levels: &Levels| {
            levels.totals(&self.weights).into_iter().map(|total| total + ridge).collect()
        };
        Self { groups: groups.map(|levels| (levels.clone(), pivots(levels))), ..self }
    }

    pub fn has_groups(&self) -> bool {
        self.groups.is_some()
    }

    /// `values` less the intercepts that their groups would get.
    pub fn within<'v>(&self, values: &'v [f64]) -> Cow<'v, [f64]> {
        let Some((levels, pivots)) = &self.groups else { return values.into() };
        let sums = levels.sums(values, &self.weights);
        let intercepts = Vec::from_iter(sums.iter().zip(pivots).map(|(sum, pivot)| sum / pivot));
        values.iter().zip(&*levels.codes).map(|(x, &code)| x - intercepts[code as usize]).collect()
    }

    /// The part of the weighted sum of squares that those intercepts take.
    pub fn between(&self, values: &[f64]) -> f64 {
        self.standardized_sums(values).iter().map(|sum| sum * sum).sum()
    }

    pub fn square(&self, values: &[f64]) -> f64 {
        sum_of_squares(values, &self.weights) - self.between(values)
    }

    pub fn gram(&self, design: &Design, columns: &[usize]) -> Matrix {
        let mut gram = weighted_gram(design, columns, &self.weights);
        if let Some((levels, _)) = &self.groups {
            let sums = columns.iter().map(|&j| self.standardized_sums(design.column(j)));
            let sums = Vec::from_iter(sums);
            let between =
                outer_product(&Matrix::from_fn(columns.len(), levels.count, |l, g| sums[l][g]));
            gram.columns_mut().enumerate().for_each(|(l, own)| axpy(-1.0, between.column(l), own));
        }
        gram
    }

    fn standardized_sums(&self, values: &[f64]) -> Vec<f64> {
        let Some((levels, pivots)) = &self.groups else { return Vec::new() };
        let sums = levels.sums(values, &self.weights);
        sums.iter().zip(pivots).map(|(sum, pivot)| sum / pivot.sqrt()).collect()
    }
}
