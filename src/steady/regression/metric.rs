//! The inner product of generalized least squares: a weight per row, and any random intercepts, which
//! Woodbury's identity integrates out.

use std::borrow::Cow;
use std::sync::Arc;

use super::intercepts::{Intercepts, Term};
use super::sum_of_squares;
use crate::linalg::{Design, Matrix, axpy, outer_product, weighted_gram};

#[derive(Clone)]
pub(crate) struct Metric {
    pub weights: Vec<f64>,
    pub intercepts: Option<Arc<Intercepts>>,
}

impl Metric {
    pub fn new(weights: impl Into<Vec<f64>>) -> Self {
        Self { weights: weights.into(), intercepts: None }
    }

    pub fn with_intercepts(self, terms: Vec<Term>) -> Self {
        let intercepts = (!terms.is_empty()).then(|| Intercepts::new(terms, &self.weights).into());
        Self { intercepts, ..self }
    }

    pub fn has_intercepts(&self) -> bool {
        self.intercepts.is_some()
    }

    /// The sets of intercepts that it integrates out.
    pub fn terms(&self) -> &[Term] {
        self.intercepts.as_ref().map_or(&[], |intercepts| &intercepts.terms)
    }

    /// By term, the intercepts that some `values` would get.
    pub fn intercepts_of(&self, values: &[f64]) -> Vec<Vec<f64>> {
        let solve = |intercepts: &Arc<Intercepts>| intercepts.solve(self.standardized_sums(values));
        self.intercepts.as_ref().map_or(Vec::new(), solve)
    }

    /// `values` less those.
    pub fn within<'v>(&self, values: &'v [f64]) -> Cow<'v, [f64]> {
        let mut within = Cow::from(values);
        for (term, effects) in self.terms().iter().zip(self.intercepts_of(values)) {
            term.levels.subtract(&effects, within.to_mut());
        }
        within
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
        if let Some(intercepts) = &self.intercepts {
            let sums = columns.iter().map(|&j| self.standardized_sums(design.column(j)));
            let sums = Vec::from_iter(sums);
            let by_level = Matrix::from_fn(columns.len(), intercepts.count(), |l, g| sums[l][g]);
            let between = outer_product(&by_level);
            for (l, column) in gram.columns_mut().enumerate() {
                axpy(-1.0, between.column(l), column);
            }
        }
        gram
    }

    pub fn standardized_sums(&self, values: &[f64]) -> Vec<f64> {
        let Some(intercepts) = &self.intercepts else { return Vec::new() };
        intercepts.standardized_sums(values, &self.weights)
    }
}
