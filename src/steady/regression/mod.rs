//! Weighted ridge regression on a changing set of columns, which every later step is made of.

mod active_set;
mod intercepts;
mod metric;
pub(super) mod passes;
pub(super) mod ranking;
mod score;
mod stepwise;
#[cfg(test)]
mod tests;

pub(super) use active_set::{ActiveSet, Partial};
pub(super) use intercepts::{Levels, Term as InterceptTerm};
pub(super) use metric::Metric;
pub(super) use score::{membership_test, score_test};

use std::collections::BTreeSet;

use crate::linalg::{Design, axpy};

/// Some columns of a design, with a coefficient for each.
#[derive(Clone, Default)]
pub(crate) struct Coefficients {
    pub columns: Vec<usize>,
    pub values: Vec<f64>,
}

impl Coefficients {
    pub fn zero(columns: impl IntoIterator<Item = usize>) -> Self {
        let columns = Vec::from_iter(columns);
        Self { values: vec![0.0; columns.len()], columns }
    }

    pub fn iter(&self) -> impl Iterator<Item = (usize, f64)> + Clone {
        self.columns.iter().copied().zip(self.values.iter().copied())
    }

    /// The same fit on other `columns`.
    pub fn moved_to(&self, columns: Vec<usize>) -> Self {
        let value = |&j: &usize| self.iter().find(|line| line.0 == j).map_or(0.0, |line| line.1);
        Self { values: columns.iter().map(value).collect(), columns }
    }

    /// The columns that any of some fits has, ascending.
    pub fn union<'c>(fits: impl Iterator<Item = &'c Self>) -> Vec<usize> {
        Vec::from_iter(BTreeSet::from_iter(fits.flat_map(|fit| fit.columns.iter().copied())))
    }

    /// Puts `fits` on all of those, and takes their mean from each.
    pub fn centre(mut fits: Vec<&mut Self>) {
        let columns = Self::union(fits.iter().map(|fit| &**fit));
        fits.iter_mut().for_each(|fit| **fit = fit.moved_to(columns.clone()));
        centre(fits.into_iter().map(|fit| &mut fit.values).collect());
    }

    pub fn linear(&self, design: &Design) -> Vec<f64> {
        let mut linear = vec![0.0; design.rows()];
        design.accumulate(&self.columns, &self.values, &mut linear);
        linear
    }
}

/// Takes their mean from each of some vectors.
pub(super) fn centre(mut all: Vec<&mut Vec<f64>>) {
    let (mut mean, share) = (vec![0.0; all[0].len()], (all.len() as f64).recip());
    all.iter().for_each(|vector| axpy(share, vector, &mut mean));
    all.iter_mut().for_each(|vector| axpy(-1.0, &mean, vector));
}

/// `a` times `b`, entry by entry.
pub(super) fn times(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a * b).collect()
}

pub(super) fn sum_of_squares(values: &[f64], weights: &[f64]) -> f64 {
    values.iter().zip(weights).map(|(value, weight)| weight * value * value).sum()
}
