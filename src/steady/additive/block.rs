//! The features of one curve or pair: functions of a column, or products of those of two.

use serde::{Deserialize, Serialize};

use super::basis::Basis;
use crate::data::columns::Columns;
use crate::linalg::axpy;
use crate::model::surface::Surface;
use crate::steady::regression::ranking::highest;
use crate::steady::regression::times;

/// The likely size of a curve's first bend, and of a pair's first product, over that of a line.
const CURVE_SIZE: f64 = 1.2;
const PAIR_SIZE: f64 = 0.4;
/// A pair has up to this many products, of at least this share of that size.
const MOST_PRODUCTS: usize = 16;
const LEAST_PRODUCT: f64 = 0.1;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Block {
    /// One for a curve, and two for a pair.
    pub bases: Vec<Basis>,
    /// By feature: a function of each basis, and its size.
    pub features: Vec<([usize; 2], f64)>,
}

impl Block {
    /// With up to `most` features.
    pub fn curve(basis: &Basis, most: usize) -> Self {
        let size = |at: usize| basis.functions[at].size * if at > 0 { CURVE_SIZE } else { 1.0 };
        let features = basis.bends().take(most).map(|at| ([at, 0], size(at))).collect();
        Self { bases: vec![basis.clone()], features }
    }

    pub fn pair([a, b]: [&Basis; 2], most: usize) -> Self {
        let orders = |at: usize| [at / b.functions.len(), at % b.functions.len()];
        let size = |at: usize| a.functions[orders(at)[0]].size * b.functions[orders(at)[1]].size;
        let sizes = (0..a.functions.len() * b.functions.len()).map(|at| (at, size(at)));
        let large = highest(
            sizes.filter(|entry| entry.0 == 0 || entry.1 > LEAST_PRODUCT),
            most.min(MOST_PRODUCTS),
        );
        let features = large.into_iter().map(|at| (orders(at), PAIR_SIZE * size(at))).collect();
        Self { bases: vec![a.clone(), b.clone()], features }
    }

    /// Its features on `rows`.
    pub fn evaluate(&self, x: &dyn Columns, rows: &[usize]) -> Vec<Vec<f64>> {
        let count =
            |side: usize| self.features.iter().map(|own| own.0[side] + 1).max().unwrap_or(0);
        let sides = self.bases.iter().enumerate();
        let sides = Vec::from_iter(sides.map(|(side, basis)| basis.evaluate(x, rows, count(side))));
        let feature = |&([a, b], size): &([usize; 2], f64)| {
            let first = Vec::from_iter(sides[0][a].iter().map(|value| size * value));
            sides.get(1).map(|second| times(&first, &second[b])).unwrap_or(first)
        };
        self.features.iter().map(feature).collect()
    }

    /// The sum of its features times `coefs`.
    pub fn surface(&self, coefs: &[f64]) -> Surface {
        let axes = Vec::from_iter(self.bases.iter().map(|basis| basis.axis.clone()));
        let inner = axes.get(1).map_or(1, |axis| axis.nodes());
        let mut values = vec![0.0; axes[0].nodes() * inner];
        for (&([a, b], size), coef) in self.features.iter().zip(coefs) {
            let second = self.bases.get(1).map_or(&[1.0][..], |basis| &basis.functions[b].values);
            for (section, first) in values.chunks_mut(inner).zip(&self.bases[0].functions[a].values)
            {
                axpy(coef * size * first, second, section);
            }
        }
        Surface { axes, values }
    }
}
