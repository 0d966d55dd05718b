//! Some rows of the data in working units, with what each row counts for.

use super::passes::in_row_blocks;
use crate::control::Control;
use crate::data::estimate::Estimate;
use crate::data::ties::Ties;
use crate::linalg::{Basis, Design};
use crate::order::sort_by_value;
use crate::robust::standardize::Units;

pub(crate) struct Table {
    /// The intercept if there is one, then the forced features, then the others.
    pub design: Design,
    pub y: Vec<f64>,
    /// Of labels, about their mean if there is an intercept.
    pub offsets: Vec<f64>,
    /// The observations that each row stands for.
    pub counts: Vec<f64>,
    /// How many of the first columns are in every model.
    pub fixed: usize,
    /// The user's column for each of the design's after the intercept.
    pub features: Vec<usize>,
    pub units: Vec<Units>,
    pub y_units: Units,
    pub ties: Option<Ties>,
    /// The step between the values of a rounded response, or 0.
    pub resolution: f64,
    /// For the threads that passes over it may use.
    pub control: Control,
    /// Stands in for fixed columns that are nearly collinear.
    pub basis: Option<Basis>,
}

/// Some columns of a table, with a coefficient for each.
#[derive(Clone)]
pub(crate) struct Terms {
    pub columns: Vec<usize>,
    pub coefs: Vec<f64>,
}

impl Terms {
    pub fn zero(columns: impl IntoIterator<Item = usize>) -> Self {
        let columns = Vec::from_iter(columns);
        Self { coefs: vec![0.0; columns.len()], columns }
    }
}

impl Table {
    pub fn size(&self) -> f64 {
        self.counts.iter().sum()
    }

    pub fn has_intercept(&self) -> bool {
        self.design.columns() > self.features.len()
    }

    /// The user's feature behind a column; `None` for the intercept.
    pub fn feature(&self, column: usize) -> Option<usize> {
        Some(self.features[column.checked_sub(usize::from(self.has_intercept()))?])
    }

    pub fn residuals(&self, terms: &Terms) -> Vec<f64> {
        self.remainder(&self.y, terms)
    }

    /// A fit, without any offsets.
    pub fn linear(&self, terms: &Terms) -> Vec<f64> {
        let mut linear = vec![0.0; self.y.len()];
        self.design.accumulate(&terms.columns, &terms.coefs, &mut linear);
        linear
    }

    /// `target` minus a fit.
    pub fn remainder(&self, target: &[f64], terms: &Terms) -> Vec<f64> {
        let (mut rest, negated) = (target.to_vec(), Vec::from_iter(terms.coefs.iter().map(|b| -b)));
        in_row_blocks(&mut rest, &self.control, |first, rest| {
            self.design.accumulate_from(first, &terms.columns, &negated, rest);
        });
        rest
    }

    /// The optional features among `columns`.
    pub fn optional_features(&self, columns: &[usize]) -> Vec<usize> {
        columns.iter().filter(|&&j| j >= self.fixed).filter_map(|&j| self.feature(j)).collect()
    }

    /// The forced features that depend on each other or on the intercept.
    pub fn collinear(&self) -> Vec<usize> {
        let columns = self.basis.iter().flat_map(|basis| basis.collinear(|_| 0.0));
        columns.filter_map(|column| self.feature(column)).collect()
    }

    /// A fit in the user's units.
    pub fn estimate(&self, terms: &Terms) -> Estimate {
        let change = self.change(terms);
        Estimate { intercept: self.y_units.centre + change.intercept, ..change }
    }

    /// What adding `terms` to a fit changes in the user's units.
    pub fn change(&self, terms: &Terms) -> Estimate {
        let (y, first) = (self.y_units, usize::from(self.has_intercept()));
        let all = terms.columns.iter().copied().zip(terms.coefs.iter().copied());
        let mut fixed = vec![0.0; self.fixed];
        all.clone().filter(|term| term.0 < self.fixed).for_each(|(j, coef)| fixed[j] = coef);
        self.basis.iter().for_each(|basis| basis.expand(&mut fixed));
        let all = fixed.into_iter().enumerate().chain(all.filter(|term| term.0 >= self.fixed));
        let (mut intercept, mut effects) = (0.0, Vec::new());
        for (column, coef) in all {
            let Some(slot) = column.checked_sub(first) else {
                intercept += y.scale * coef;
                continue;
            };
            let coef = coef * (y.scale / self.units[slot].scale);
            intercept -= coef * self.units[slot].centre;
            effects.extend((coef != 0.0).then_some((self.features[slot], coef)));
        }
        sort_by_value(&mut effects, |effect| effect.0 as f64);
        let (features, coefs) = effects.into_iter().unzip();
        Estimate { intercept, features, coefs, ..Estimate::default() }
    }
}

pub(super) fn masked(values: &[f64], kept: &[bool]) -> Vec<f64> {
    values.iter().zip(kept).map(|(&value, &kept)| if kept { value } else { 0.0 }).collect()
}

pub(super) fn sum_of_squares(values: &[f64], weights: &[f64]) -> f64 {
    values.iter().zip(weights).map(|(value, weight)| weight * value * value).sum()
}
