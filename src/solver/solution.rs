//! Coefficients in working units.

use serde::{Deserialize, Serialize};

use super::{Expansion, Objective};
use crate::linalg::Design;

/// Sparse coefficients, and how they came about.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Solution {
    /// Ascending.
    pub columns: Vec<usize>,
    pub coefs: Vec<f64>,
    pub objective: f64,
    pub scale: f64,
    pub steps: usize,
    pub converged: bool,
}

impl Solution {
    pub fn from_dense(coefs: impl IntoIterator<Item = f64>) -> Self {
        let (columns, coefs) = coefs.into_iter().enumerate().filter(|entry| entry.1 != 0.0).unzip();
        Self { columns, coefs, ..Self::default() }
    }

    pub fn dense(&self, columns: usize) -> Vec<f64> {
        let mut dense = vec![0.0; columns];
        self.columns.iter().zip(&self.coefs).for_each(|(&j, &coef)| dense[j] = coef);
        dense
    }

    /// The point that lies `share` of the way to `other`.
    pub fn towards(&self, other: &Self, share: f64) -> Self {
        let between = |from: f64, to: f64| (1.0 - share) * from + share * to;
        let count = self.columns.last().max(other.columns.last()).map_or(0, |last| last + 1);
        let coefs = self.dense(count).into_iter().zip(other.dense(count));
        Self {
            objective: between(self.objective, other.objective),
            scale: between(self.scale, other.scale),
            steps: other.steps,
            converged: self.converged && other.converged,
            ..Self::from_dense(coefs.map(|(from, to)| between(from, to)))
        }
    }

    /// Lists a column even if its coefficient is 0, as an intercept's can be by chance.
    pub fn include(&mut self, column: usize) {
        if let Err(position) = self.columns.binary_search(&column) {
            self.columns.insert(position, column);
            self.coefs.insert(position, 0.0);
        }
    }

    pub fn fit(&self, design: &Design) -> Vec<f64> {
        let mut fit = vec![0.0; design.rows()];
        design.accumulate(&self.columns, &self.coefs, &mut fit);
        fit
    }

    /// Each listed column with its coefficient.
    pub fn terms(&self) -> impl Iterator<Item = (usize, f64)> {
        self.columns.iter().copied().zip(self.coefs.iter().copied())
    }

    /// The loss of an objective to second order, here.
    pub fn expansion(&self, objective: &Objective<'_>) -> Expansion {
        let mut expansion = Expansion::default();
        objective.loss.expand(
            objective.rows,
            &self.fit(objective.design),
            self.scale,
            &mut expansion,
        );
        expansion
    }

    /// The value of an objective here, with the scale updated to match.
    pub fn assess(&mut self, objective: &Objective<'_>) -> f64 {
        let fit = self.fit(objective.design);
        let value = objective.loss.value(objective.rows, &fit, self.scale, &mut Vec::new());
        self.scale = value.scale;
        self.objective = value.loss + objective.penalty.value(self.terms());
        self.objective
    }
}
