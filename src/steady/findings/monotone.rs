//! Projects the chosen model on to the models that are monotone in some columns.
//!
//! A column's line and curve become their isotonic regression (Barlow et al. 1972), under the weights that
//! the fit gives to the rows. Each section of its pairs then does so, beside a share of that main effect.
//! The other lines make up for the change.

use super::analysis::Analysis;
use super::shapes::{Shape, distinct};
use crate::error::Result;
use crate::linalg::{Factor, axpy, dot, weighted_gram};
use crate::model::predictor::Ends;
use crate::model::surface::{Axis, Surface};
use crate::report::warning::Warning;
use crate::steady::regression::times;
use crate::steady::source::Source;

/// A pair of two monotone columns is projected along each of them this many times.
const ROUNDS: usize = 4;
/// The weight of a knot without rows, as a share of that of all rows.
const LEAST_SHARE: f64 = 1e-9;
/// The share of its curvature by which a line is held where it is, so that dependent lines have a solution.
const HOLD: f64 = 1e-6;
/// A slope of this many standard errors against its constraint is no chance.
const CLEAR_SLOPE: f64 = 4.0;

/// The weight of the rows at each node of a surface.
type Masses<'a> = &'a dyn Fn(&Surface) -> Vec<f64>;

/// One monotone column.
struct Column {
    feature: usize,
    /// 1 if it is increasing, and -1 if it is decreasing.
    sign: f64,
    /// The slope of the column's line, in the user's units.
    slope: f64,
}

impl Analysis {
    /// Makes the chosen model meet the user's constraints.
    pub fn constrain(&mut self, source: &Source<'_, '_>) -> Result<()> {
        let constraints = &source.settings.constraints;
        if !source.settings.additive || constraints.is_empty() {
            return Ok(());
        }
        self.segments.retain(|segment| constraints.allows(segment, &source.settings.terms));
        self.segment_probabilities.truncate(self.segments.len());
        if constraints.monotone.is_empty() {
            return Ok(());
        }
        let (rows, lines) = (self.working.observations.rows.clone(), self.estimate()?);
        let before = self.predictor_with(source, &rows, &[])?;
        let weights = &self.posterior.average.weights;
        let masses = &|surface: &Surface| source.masses(surface, &rows, weights);
        let (shapes, ends) = (&mut self.chosen_blocks.shapes, &self.chosen_blocks.ends);
        let mut columns = Vec::new();
        for &(feature, direction) in &constraints.monotone {
            let mut column = Column { feature, sign: direction.sign(), slope: lines.coef(feature) };
            match shapes.iter_mut().find(|shape| shape.curved_feature() == Some(feature)) {
                Some(curve) => column.project_curve(&mut curve.surface, masses),
                None if column.sign * column.slope < 0.0 => column.slope = 0.0,
                None => {}
            }
            columns.push(column);
        }
        for _ in 0..ROUNDS {
            columns.iter().for_each(|column| column.project_pairs(shapes, ends, masses));
        }
        columns.iter().for_each(|column| column.lift_pairs(shapes, ends));

        let chosen = self.projection.chosen_mut();
        let mut free = Vec::new();
        for (at, &line) in chosen.columns.iter().enumerate() {
            match columns.iter().find(|column| Some(column.feature) == self.working.feature(line)) {
                Some(column) if column.slope == 0.0 => chosen.values[at] = 0.0,
                Some(_) => {}
                None => free.push(at),
            }
        }
        let mut lost = before;
        axpy(-1.0, &self.predictor_with(source, &rows, &[])?, &mut lost);
        self.make_up_for(&lost, &free);
        Ok(())
    }

    /// A warning for each monotone column whose line, before the projection, clearly goes the other way.
    pub fn constraint_warnings(&self, source: &Source<'_, '_>) -> Vec<Warning> {
        let average = &self.posterior.average;
        let total: f64 = average.weights.iter().sum();
        let against = |(line, slope): (usize, f64)| {
            let feature = self.working.feature(line)?;
            let sign = source.settings.constraints.direction(feature)?.sign();
            let values = self.working.design.column(line);
            let squares = dot(&times(values, &average.weights), values)
                - dot(values, &average.weights).powi(2) / total;
            let statistic = sign * slope * (squares / average.variance).sqrt();
            (statistic < -CLEAR_SLOPE).then_some(Warning::AgainstConstraint { feature })
        };
        average.coefficients.iter().filter_map(against).collect()
    }

    /// Has the chosen lines at the `free` positions take up what the linear predictor has `lost` in each row.
    fn make_up_for(&mut self, lost: &[f64], free: &[usize]) {
        let (design, weights) = (&self.working.design, &self.posterior.average.weights);
        let chosen = self.projection.chosen_mut();
        let columns = Vec::from_iter(free.iter().map(|&at| chosen.columns[at]));
        let mut gram = weighted_gram(design, &columns, weights);
        (0..free.len()).for_each(|l| gram[(l, l)] = gram[(l, l)] * (1.0 + HOLD) + f64::EPSILON);
        let Some(factor) = Factor::new(&gram, 0.0) else { return };
        let (weighted, unit) = (times(lost, weights), self.working.y_units.scale);
        let scores = columns.iter().map(|&column| dot(design.column(column), &weighted) / unit);
        for (&at, change) in free.iter().zip(factor.solve(&Vec::from_iter(scores))) {
            chosen.values[at] += change;
        }
    }
}

impl Column {
    /// The `curve` is without its line.
    fn project_curve(&self, curve: &mut Surface, masses: Masses<'_>) {
        let (knots, masses) = (curve.axes[0].knots(), masses(curve));
        let line = Vec::from_iter(knots.iter().map(|knot| self.slope * (knot - knots[0])));
        self.project(&mut curve.values, &line, &masses, masses.iter().sum());
    }

    /// Changes some `values` as little as their `masses` allow, so that they are monotone once a `base` is added.
    fn project(&self, values: &mut [f64], base: &[f64], masses: &[f64], total: f64) {
        let sums = Vec::from_iter(values.iter().zip(base).map(|(a, b)| self.sign * (a + b)));
        if sums.is_sorted() {
            return;
        }
        let weights =
            Vec::from_iter(masses.iter().map(|mass| LEAST_SHARE + (mass / total).max(0.0)));
        for ((value, sum), base) in values.iter_mut().zip(isotonic(&sums, &weights)).zip(base) {
            *value = self.sign * sum - base;
        }
    }

    /// The slopes of the column's main effect and of its pairs, or `None` if their sum is monotone already.
    fn violation(&self, shapes: &[Shape], ends: &[Ends]) -> Option<Slopes> {
        let axes = shapes.iter().flat_map(|shape| &shape.surface.axes);
        let mine = axes.filter(|axis| axis.features().start == self.feature);
        let mut knots = distinct(mine.flat_map(Axis::knots).copied().collect());
        let range = *knots.first()?..*knots.last()?;
        let curve = shapes.iter().find(|shape| shape.curved_feature() == Some(self.feature));
        let ends = ends.iter().find(|ends| ends.0 == self.feature && curve.is_none());
        let (low, high) = ends.map_or((f64::MIN, f64::MAX), |ends| (ends.1, ends.2));
        knots.extend([low, high].into_iter().filter(|end| range.contains(end)));
        let knots = distinct(knots);
        let bend = |x: f64| {
            curve.map_or(0.0, |curve| curve.surface.interpolate(&curve.surface.values, &[x]))
        };
        let rise = |piece: &[f64]| {
            let of_line = self.slope * (piece[1].clamp(low, high) - piece[0].clamp(low, high));
            (self.sign * (of_line + bend(piece[1]) - bend(piece[0]))).max(0.0)
        };
        let is_pair = |shape: &Shape| {
            shape.curved_feature().is_none() && shape.columns().contains(&self.feature)
        };
        let pairs = shapes.iter().enumerate().filter(|shape| is_pair(shape.1));
        let pairs = pairs.map(|(at, shape)| self.pair(at, &shape.surface, &knots)).collect();
        let slopes = Slopes { rises: knots.windows(2).map(rise).collect(), pairs };
        (0..slopes.rises.len())
            .any(|piece| slopes.fall(piece) > slopes.rises[piece])
            .then_some(slopes)
    }

    fn pair(&self, position: usize, surface: &Surface, knots: &[f64]) -> Pair {
        let mut surface = surface.clone();
        let is_transposed = surface.first_feature() == self.feature;
        if is_transposed {
            surface.transpose();
        }
        let along = Axis::Knots { feature: self.feature, knots: knots.to_vec() };
        let axes = vec![surface.axes[0].clone(), along];
        let values = surface.resample(&surface.values, &axes);
        let fall = |piece: usize| {
            let sections = values.chunks(knots.len());
            sections.map(|at| self.sign * (at[piece] - at[piece + 1])).fold(0.0, f64::max)
        };
        let falls = (0..knots.len() - 1).map(fall).collect();
        Pair { position, is_transposed, surface: Surface { axes, values }, falls }
    }

    /// Each pair gets a share of the main effect's rise, by how far it falls.
    fn project_pairs(&self, shapes: &mut [Shape], ends: &[Ends], masses: Masses<'_>) {
        let Some(slopes) = self.violation(shapes, ends) else { return };
        for pair in &slopes.pairs {
            let share = |piece: usize| match slopes.fall(piece) {
                0.0 => (slopes.pairs.len() as f64).recip(),
                fall => pair.falls[piece] / fall,
            };
            let base = self.running(slopes.rises.iter().enumerate().map(|(at, by)| share(at) * by));
            let (mut values, masses) = (pair.surface.values.clone(), masses(&pair.surface));
            let total = masses.iter().sum();
            for (section, masses) in values.chunks_mut(base.len()).zip(masses.chunks(base.len())) {
                self.project(section, &base, masses, total);
            }
            pair.store(values, shapes);
        }
    }

    /// Adds any last shortfall to all sections of the first pair alike, which no other column notices.
    fn lift_pairs(&self, shapes: &mut [Shape], ends: &[Ends]) {
        let Some(slopes) = self.violation(shapes, ends) else { return };
        let pieces = slopes.rises.iter().enumerate();
        let lift = self.running(pieces.map(|(piece, rise)| (slopes.fall(piece) - rise).max(0.0)));
        let mut values = slopes.pairs[0].surface.values.clone();
        values.chunks_mut(lift.len()).for_each(|section| axpy(1.0, &lift, section));
        slopes.pairs[0].store(values, shapes);
    }

    /// The values at the knots of a function that begins at 0, and moves by these `rises` in the column's direction.
    fn running(&self, rises: impl Iterator<Item = f64>) -> Vec<f64> {
        let mut values = vec![0.0];
        rises.for_each(|rise| values.push(values[values.len() - 1] + self.sign * rise));
        values
    }
}

/// How the terms of a monotone column move in the column's direction. A *piece* is the stretch between two knots.
struct Slopes {
    /// How far the column's line and curve together rise on each piece.
    rises: Vec<f64>,
    pairs: Vec<Pair>,
}

impl Slopes {
    /// The most that all pairs together fall on a `piece`.
    fn fall(&self, piece: usize) -> f64 {
        self.pairs.iter().map(|pair| pair.falls[piece]).sum()
    }
}

/// A pair with the monotone column as its second axis, on all knots of that column.
struct Pair {
    /// The position of the pair among the shapes.
    position: usize,
    is_transposed: bool,
    surface: Surface,
    /// For each piece, the most that the pair falls at any value of its other column.
    falls: Vec<f64>,
}

impl Pair {
    /// Puts the pair back among the `shapes`, with other `values`.
    fn store(&self, values: Vec<f64>, shapes: &mut [Shape]) {
        let surface = &mut shapes[self.position].surface;
        *surface = Surface { axes: self.surface.axes.clone(), values };
        if self.is_transposed {
            surface.transpose();
        }
    }
}

/// The ascending values that are nearest to these, by pooling adjacent violators.
fn isotonic(values: &[f64], weights: &[f64]) -> Vec<f64> {
    // Each pool has its mean, its weight and its length.
    let mut pools: Vec<(f64, f64, usize)> = Vec::new();
    for (&value, &weight) in values.iter().zip(weights) {
        let mut pool = (value, weight, 1);
        while let Some((mean, weight, length)) = pools.pop_if(|last| last.0 > pool.0) {
            let total = weight + pool.1;
            pool = (mean + (pool.0 - mean) * (pool.1 / total), total, length + pool.2);
        }
        pools.push(pool);
    }
    pools.into_iter().flat_map(|(mean, _, length)| std::iter::repeat_n(mean, length)).collect()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn isotonic_values_follow_the_max_min_formula(
            points in prop::collection::vec((-9.0..9.0, 0.1..5.0), 1..12)
        ) {
            let (values, weights): (Vec<f64>, Vec<f64>) = points.into_iter().unzip();
            let mean = |from: usize, to: usize| {
                dot(&values[from..=to], &weights[from..=to]) / weights[from..=to].iter().sum::<f64>()
            };
            for (at, found) in isotonic(&values, &weights).into_iter().enumerate() {
                let least = |from| (at..values.len()).map(|to| mean(from, to)).fold(f64::MAX, f64::min);
                prop_assert!((found - (0..=at).map(least).fold(f64::MIN, f64::max)).abs() < 1e-9);
            }
        }
    }
}
