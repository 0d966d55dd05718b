//! Curves and pairs as tables of values, which is how a model stores them.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::control::ranges;
use crate::data::columns::Columns;

/// Rows whose nodes are held at once.
const ROW_BATCH: usize = 2048;

/// One column of a table, as weights on some *nodes*.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
pub(crate) enum Axis {
    /// Linear between two or more ascending knots, and constant beyond them.
    Knots { feature: usize, knots: Vec<f64> },
    /// The levels of a text column, which has a feature for each.
    Levels { features: Range<usize> },
}

/// The rows that a surface is read on.
#[derive(Clone, Copy)]
pub(crate) struct Rows<'a> {
    pub x: &'a dyn Columns,
    /// For the first feature of a column with many levels, the level of each row.
    pub codes: &'a dyn Fn(usize) -> Option<&'a [u32]>,
}

/// The nodes of some rows on one axis, each with its weight.
#[derive(Default)]
struct Nodes {
    weights: Vec<(usize, f64)>,
    /// By row, its entries among the `weights`.
    rows: Vec<Range<usize>>,
}

impl Nodes {
    fn push_row(&mut self, weights: impl IntoIterator<Item = (usize, f64)>) {
        let first = self.weights.len();
        self.weights.extend(weights);
        self.rows.push(first..self.weights.len());
    }

    fn of_row(&self, row: usize) -> &[(usize, f64)] {
        &self.weights[self.rows[row].clone()]
    }

    fn interpolate(&self, row: usize, value: impl Fn(usize) -> f64) -> f64 {
        self.of_row(row).iter().fold(0.0, |total, &(node, weight)| total + weight * value(node))
    }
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

    /// The two nodes that a number lies between, or the node at the position of a level.
    pub fn nodes_at(&self, value: f64) -> [(usize, f64); 2] {
        let Self::Knots { knots, .. } = self else {
            return [((value as usize).min(self.nodes() - 1), 1.0), (0, 0.0)];
        };
        let (below, share) = locate(knots, value);
        [(below, 1.0 - share), (below + 1, share)]
    }

    /// The value of each node: its knot, or the position of its level.
    pub fn points(&self) -> Vec<f64> {
        match self {
            Self::Knots { knots, .. } => knots.clone(),
            Self::Levels { features } => (0..features.len()).map(|level| level as f64).collect(),
        }
    }

    /// A gap among many levels has no node. Among dummies it has been filled with a share of each.
    fn nodes_of(&self, table: Rows<'_>, rows: &[usize]) -> Nodes {
        let (features, mut nodes) = (self.features(), Nodes::default());
        if let Self::Knots { feature, .. } = self {
            let values = table.x.feature(*feature).gather(rows);
            values.into_iter().for_each(|value| nodes.push_row(self.nodes_at(value)));
        } else if let Some(codes) = (table.codes)(features.start) {
            for level in rows.iter().map(|&row| codes[row] as usize) {
                nodes.push_row((level < features.len()).then_some((level, 1.0)));
            }
        } else {
            let dummies = Vec::from_iter(features.map(|j| table.x.feature(j).gather(rows)));
            for row in 0..rows.len() {
                let shares = dummies.iter().map(|dummy| dummy[row]).enumerate();
                nodes.push_row(shares.filter(|level| level.1 != 0.0));
            }
        }
        nodes
    }

    fn is_valid(&self, dense: usize, width: usize) -> bool {
        let ascends = |knots: &[f64]| knots.is_sorted_by(|a, b| (b - a).is_normal() && a < b);
        self.nodes() > 1
            && match self {
                Self::Knots { feature, knots } => *feature < dense && ascends(knots),
                Self::Levels { features } => features.end <= width,
            }
    }
}

/// The knot that begins the piece of `value`, and how far along that piece it is.
#[inline]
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
    /// The first feature of its first column.
    pub fn first_feature(&self) -> usize {
        self.axes[0].features().start
    }

    pub fn at(&self, table: Rows<'_>, rows: &[usize]) -> Vec<f64> {
        let mut found = Vec::with_capacity(rows.len());
        for rows in ranges(rows.len(), ROW_BATCH).map(|batch| &rows[batch]) {
            let first = self.axes[0].nodes_of(table, rows);
            let Some(axis) = self.axes.get(1) else {
                found.extend((0..rows.len()).map(|i| first.interpolate(i, |at| self.values[at])));
                continue;
            };
            let (second, stride) = (axis.nodes_of(table, rows), axis.nodes());
            found.extend((0..rows.len()).map(|i| {
                first.interpolate(i, |a| second.interpolate(i, |b| self.values[a * stride + b]))
            }));
        }
        found
    }

    /// The total weight of some `rows` at each node. A row's weight is shared among the nodes around the row.
    pub fn masses(&self, table: Rows<'_>, rows: &[usize], weights: &[f64]) -> Vec<f64> {
        let (mut masses, stride) =
            (vec![0.0; self.values.len()], self.axes.get(1).map_or(1, Axis::nodes));
        for batch in ranges(rows.len(), ROW_BATCH) {
            let each = self.axes.iter().map(|axis| axis.nodes_of(table, &rows[batch.clone()]));
            let nodes = Vec::from_iter(each);
            for (i, weight) in weights[batch].iter().enumerate() {
                let seconds = nodes.get(1).map_or(&[(0, 1.0)][..], |second| second.of_row(i));
                for (a, share) in nodes[0].of_row(i) {
                    seconds
                        .iter()
                        .for_each(|(b, by)| masses[a * stride + b] += weight * share * by);
                }
            }
        }
        masses
    }

    /// Any `values` by node at one `point`, which has a number or the position of a level for each axis.
    pub fn interpolate(&self, values: &[f64], point: &[f64]) -> f64 {
        let along = |axis: usize, value: &dyn Fn(usize) -> f64| -> f64 {
            let nodes = self.axes[axis].nodes_at(point[axis]);
            nodes.iter().map(|&(node, weight)| weight * value(node)).sum()
        };
        match self.axes.get(1) {
            None => along(0, &|node| values[node]),
            Some(second) => along(0, &|a| along(1, &|b| values[a * second.nodes() + b])),
        }
    }

    /// Any `values` by node, at the nodes of other `axes` of the same columns.
    pub fn resample(&self, values: &[f64], axes: &[Axis]) -> Vec<f64> {
        let seconds = axes.get(1).map_or(vec![0.0], Axis::points);
        let section = |a: f64| seconds.iter().map(move |&b| self.interpolate(values, &[a, b]));
        axes[0].points().into_iter().flat_map(section).collect()
    }

    /// Exchanges the two axes of a pair.
    pub fn transpose(&mut self) {
        let (across, down) = (self.axes[0].nodes(), self.axes[1].nodes());
        let value = |at: usize| self.values[at % across * down + at / across];
        self.values = (0..across * down).map(value).collect();
        self.axes.reverse();
    }

    /// Whether one that was read from a file suits a model with this many features, of which the first
    /// `dense` are no levels among many.
    pub fn is_valid(&self, dense: usize, width: usize) -> bool {
        (1..=2).contains(&self.axes.len())
            && self.axes.iter().all(|axis| axis.is_valid(dense, width))
            && self.values.len() == self.axes.iter().map(Axis::nodes).product::<usize>()
    }
}
