//! Functions of one column, of which its curve and its pairs are sums.
//!
//! Those of a number are cosines of a position that is partly its rank and partly its value, so that
//! both the bulk and the tails can bend. With sizes that fall with the frequency, they are the
//! expansion of a smooth Gaussian process (Solin and Särkkä 2020).

use std::collections::HashSet;
use std::f64::consts::PI;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::data::columns::Columns;
use crate::data::dataset::Dataset;
use crate::data::sample::Sample;
use crate::linalg::{axpy, dot};
use crate::model::surface::{Axis, locate};
use crate::steady::regression::ranking::{first_best, highest};

/// The number of cosines is this many times the cube root of the rows, within these limits.
const PER_ROOT: f64 = 1.8;
const COSINES: (f64, f64) = (4.0, 20.0);
/// The share of the value in a position. The rest is its rank.
const VALUE_SHARE: f64 = 0.3;
/// The most share of the ranks that one value takes.
const HEAP: f64 = 0.15;
/// The knots end this many times the distance from the median to the outer twentieth beyond that.
const REACH: f64 = 3.0;
/// A level has a function if it has this many rows, and is among so many of the commonest.
const LEAST_ROWS: f64 = 8.0;
const MOST_LEVELS: usize = 12;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Basis {
    pub axis: Axis,
    /// The first of a number is its line, as far as the knots go.
    pub functions: Vec<Function>,
    /// Whether some values are beyond the knots, and the SD of the others.
    pub has_far_values: bool,
    pub sd: f64,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Function {
    /// By node, with the mean 0 and the SD 1 over the rows.
    pub values: Vec<f64>,
    /// That of its likely effect, over a line's.
    pub size: f64,
}

impl Basis {
    /// Of the `features` of one column. `None` if it hardly varies.
    pub fn new(data: &Dataset<'_>, features: Range<usize>, sample: &Sample) -> Option<Self> {
        match features.len() {
            1 => Self::of_number(data, features.start, sample),
            _ => Self::of_levels(data.features(), features, sample),
        }
    }

    fn of_levels(x: &dyn Columns, features: Range<usize>, sample: &Sample) -> Option<Self> {
        let share = |j: usize| dot(&x.feature(j).gather(&sample.rows), &sample.weights);
        let shares = Vec::from_iter(features.clone().map(share));
        let least = LEAST_ROWS / sample.size.max(sample.rows.len() as f64);
        let is_common = |level: &(usize, f64)| level.1.min(1.0 - level.1) >= least - 1e-9;
        let function = |level: usize| {
            let (share, sd) = (shares[level], (shares[level] * (1.0 - shares[level])).sqrt());
            let value = |node: usize| (f64::from(node == level) - share) / sd;
            Function { values: (0..shares.len()).map(value).collect(), size: 2.0 * sd }
        };
        let common = highest(shares.iter().copied().enumerate().filter(is_common), MOST_LEVELS);
        let functions = Vec::from_iter(common.into_iter().map(function));
        let axis = Axis::Levels { features };
        (!functions.is_empty()).then_some(Self { axis, functions, has_far_values: false, sd: 0.5 })
    }

    fn of_number(data: &Dataset<'_>, feature: usize, sample: &Sample) -> Option<Self> {
        let values = data.features().feature(feature).gather(&sample.rows);
        // Equal values in a group count once, or a rough curve could stand in for the groups' errors.
        let size = data.groups.map_or(values.len(), |groups| {
            let pairs = sample.rows.iter().zip(&values).map(|(&row, x)| (groups[row], x.to_bits()));
            HashSet::<_>::from_iter(pairs).len()
        });
        let count = ((size as f64).cbrt() * PER_ROOT).clamp(COSINES.0, COSINES.1) as usize;
        let (knots, positions, has_far_values) = knots(&values, &sample.weights, 2 * count)?;
        let products = Products::new(&knots, &values, &sample.weights);
        let (first, length) = (knots[0], knots[knots.len() - 1] - knots[0]);
        let line = Vec::from_iter(knots.iter().map(|knot| (knot - first) / length));
        let (line, sd) = products.standardized(products.centred(line))?;

        let cosine = |order: usize| {
            let size = 2_f64.sqrt() / order as f64;
            let values = positions.iter().map(|at| size * (PI * order as f64 * at).cos());
            products.centred(values.collect())
        };
        // By a pivoted Gram-Schmidt process, so that the largest come first.
        let mut rest = Vec::from_iter((1..=count).map(cosine));
        let mut functions = vec![Function { values: line, size: 1.0 }];
        while functions.len() < knots.len() - 1 && functions.len() <= count {
            let last = &functions[functions.len() - 1].values;
            rest.iter_mut().for_each(|own| axpy(-products.of(own, last), last, own));
            let squares = rest.iter().map(|own| products.of(own, own)).enumerate();
            let Some(best) = first_best(squares.filter(|entry| entry.1 > 1e-5)) else { break };
            let (values, size) = products.standardized(rest.remove(best))?;
            functions.push(Function { values, size });
        }
        let axis = Axis::Knots { feature, knots };
        Some(Self { axis, functions, has_far_values, sd: sd * length })
    }

    /// The functions of its curve. Without far values, its line is that of the feature itself.
    pub fn bends(&self) -> Range<usize> {
        match self.axis {
            Axis::Knots { .. } => usize::from(!self.has_far_values)..self.functions.len(),
            Axis::Levels { .. } => 0..0,
        }
    }

    /// Its first `count` functions on `rows`.
    pub fn evaluate(&self, x: &dyn Columns, rows: &[usize], count: usize) -> Vec<Vec<f64>> {
        let functions = self.functions.iter().take(count).map(|own| &own.values[..]);
        self.axis.evaluate(x, rows, &Vec::from_iter(functions))
    }
}

/// About this many knots, their positions from 0 to 1, and whether any value is beyond them.
fn knots(values: &[f64], weights: &[f64], count: usize) -> Option<(Vec<f64>, Vec<f64>, bool)> {
    let mut rows = Vec::from_iter(values.iter().copied().zip(weights.iter().copied()));
    rows.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    let (mut points, mut total) = (Vec::new(), 0.0);
    let heaps = Vec::from_iter(rows.chunk_by(|a, b| a.0 == b.0));
    let mass = |heap: &[(f64, f64)]| heap.iter().map(|row| row.1).sum::<f64>();
    let largest = heaps.iter().map(|heap| mass(heap)).fold(0.0, f64::max);
    for heap in heaps {
        let mass = mass(heap).min(HEAP.min(1.0 - largest).max(1e-9));
        points.push((heap[0].0, total + mass / 2.0));
        total += mass;
    }
    let at = |share: f64| {
        points[points.partition_point(|own| own.1 < (share - 1e-9) * total).min(points.len() - 1)].0
    };
    let (lower, middle, upper, all) = (at(0.05), at(0.5), at(0.95), points.len());
    let reach = |tail: f64| (REACH + 1e-7) * tail.max((upper - lower) / 4.0);
    let range = lower - reach(middle - lower)..=upper + reach(upper - middle);
    points.retain(|own| range.contains(&own.0));
    let (first, last) = (*points.first()?, *points.last()?);
    let position = |(value, rank): &(f64, f64)| {
        VALUE_SHARE * (value - first.0) / (last.0 - first.0)
            + (1.0 - VALUE_SHARE) * (rank - first.1) / (last.1 - first.1)
    };
    let (mut knots, mut positions) = (vec![first.0], vec![0.0]);
    // Both ends of a jump become knots.
    for (at, point) in points.iter().enumerate().skip(1) {
        let next = points.get(at + 1).map_or(f64::INFINITY, position);
        let is_due = next - positions[positions.len() - 1] > 1.0 / count as f64 + 1e-7;
        if is_due && (point.0 - knots[knots.len() - 1]).is_normal() {
            knots.push(point.0);
            positions.push(position(point));
        }
    }
    (knots.len() > 1 && (last.0 - first.0).is_normal()).then_some((
        knots,
        positions,
        points.len() < all,
    ))
}

/// The mean products over the rows of functions that are linear between knots.
struct Products {
    /// Of each knot's weight with itself, and with the next one's.
    own: Vec<f64>,
    next: Vec<f64>,
}

impl Products {
    fn new(knots: &[f64], values: &[f64], weights: &[f64]) -> Self {
        let (mut own, mut next) = (vec![0.0; knots.len()], vec![0.0; knots.len() - 1]);
        for (&value, weight) in values.iter().zip(weights) {
            let (below, share) = locate(knots, value);
            own[below] += weight * (1.0 - share).powi(2);
            own[below + 1] += weight * share * share;
            next[below] += weight * share * (1.0 - share);
        }
        Self { own, next }
    }

    fn of(&self, a: &[f64], b: &[f64]) -> f64 {
        let own: f64 = self.own.iter().zip(a).zip(b).map(|((own, a), b)| own * a * b).sum();
        let across = |at: usize| self.next[at] * (a[at] * b[at + 1] + a[at + 1] * b[at]);
        own + (0..self.next.len()).map(across).sum::<f64>()
    }

    fn centred(&self, mut values: Vec<f64>) -> Vec<f64> {
        let mean = self.of(&values, &vec![1.0; values.len()]);
        values.iter_mut().for_each(|value| *value -= mean);
        values
    }

    /// With the SD that it had.
    fn standardized(&self, mut values: Vec<f64>) -> Option<(Vec<f64>, f64)> {
        let sd = Some(self.of(&values, &values).sqrt()).filter(|sd| *sd > 1e-9)?;
        values.iter_mut().for_each(|value| *value /= sd);
        Some((values, sd))
    }
}
