//! Curves and pairs as tables of values, which is how a model stores them.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::data::columns::Columns;

/// One column of a table, as weights on some *nodes*.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
pub(crate) enum Axis {
    /// Linear between two or more ascending knots, and constant beyond them.
    Knots { feature: usize, knots: Vec<f64> },
    /// The dummies of a text column.
    Levels { features: Range<usize> },
}

impl Axis {
    pub fn features(&self) -> Range<usize> {
        match self {
            Self::Knots { feature, .. } => *feature..*feature + 1,
            Self::Levels { features } => features.clone(),
        }
    }

    /// Levels have none.
    pub fn knots(&self) -> &[f64] {
        if let Self::Knots { knots, .. } = self { knots } else { &[] }
    }

    pub fn nodes(&self) -> usize {
        match self {
            Self::Knots { knots, .. } => knots.len(),
            Self::Levels { features } => features.len(),
        }
    }

    /// Visits each position among `rows` with its nodes and their weights.
    pub fn visit(&self, x: &dyn Columns, rows: &[usize], mut visit: impl FnMut(usize, usize, f64)) {
        for (node, feature) in self.features().enumerate() {
            for (i, value) in x.feature(feature).gather(rows).into_iter().enumerate() {
                match self {
                    Self::Knots { knots, .. } => {
                        let (below, share) = locate(knots, value);
                        visit(i, below, 1.0 - share);
                        visit(i, below + 1, share);
                    }
                    Self::Levels { .. } if value != 0.0 => visit(i, node, value),
                    Self::Levels { .. } => {}
                }
            }
        }
    }

    /// Each of some functions, which have a value by node, on `rows`.
    pub fn evaluate(&self, x: &dyn Columns, rows: &[usize], functions: &[&[f64]]) -> Vec<Vec<f64>> {
        let mut found = vec![vec![0.0; rows.len()]; functions.len()];
        self.visit(x, rows, |i, node, weight| {
            found.iter_mut().zip(functions).for_each(|(out, own)| out[i] += weight * own[node]);
        });
        found
    }

    fn is_valid(&self, width: usize) -> bool {
        let ascends = |knots: &[f64]| knots.is_sorted_by(|a, b| (b - a).is_normal() && a < b);
        self.nodes() > 1
            && match self {
                Self::Knots { feature, knots } => *feature < width && ascends(knots),
                Self::Levels { features } => features.end <= width,
            }
    }
}

/// The knot that begins the piece of `value`, and how far along that piece it is.
pub(crate) fn locate(knots: &[f64], value: f64) -> (usize, f64) {
    let below = knots[1..knots.len() - 1].partition_point(|&knot| knot <= value);
    (below, ((value - knots[below]) / (knots[below + 1] - knots[below])).clamp(0.0, 1.0))
}

/// A function of one or two columns.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Surface {
    pub axes: Vec<Axis>,
    /// By node of the first axis, and within that by node of any second.
    pub values: Vec<f64>,
}

impl Surface {
    pub fn at(&self, x: &dyn Columns, rows: &[usize]) -> Vec<f64> {
        let (first, last) = (&self.axes[0], &self.axes[self.axes.len() - 1]);
        let sections = Vec::from_iter(self.values.chunks(last.nodes()));
        let along_last = |rows: &[usize]| {
            let mut found = last.evaluate(x, rows, &sections);
            if self.axes.len() == 1 {
                return found.swap_remove(0);
            }
            let mut totals = vec![0.0; rows.len()];
            first.visit(x, rows, |i, node, weight| totals[i] += weight * found[node][i]);
            totals
        };
        rows.chunks(1024).flat_map(along_last).collect()
    }

    /// Whether one that was read from a file suits this many features.
    pub fn is_valid(&self, width: usize) -> bool {
        (1..=2).contains(&self.axes.len())
            && self.axes.iter().all(|axis| axis.is_valid(width))
            && self.values.len() == self.axes.iter().map(Axis::nodes).product::<usize>()
    }
}
