//! Curves and pairs in the user's units, on their way from blocks to a model.

use std::collections::BTreeSet;

use super::support::Support;
use crate::data::estimate::Estimate;
use crate::linalg::axpy;
use crate::model::surface::{Axis, Surface};
use crate::steady::block::Block;

#[derive(Clone)]
pub(crate) struct Shape {
    /// That of a curve is without its line.
    pub surface: Surface,
    /// By knot of a curve.
    pub standard_errors: Vec<f64>,
    /// By knot of a curve that goes on beyond its range, the SD of its forecast there.
    pub forecast_sds: Vec<f64>,
    pub probability: f64,
}

impl Shape {
    /// From the `values` and the `standard_errors` of a block by node, which include the level of the gaps.
    pub fn new(block: &Block, values: Vec<f64>, mut standard_errors: Vec<f64>) -> Self {
        let axes = Vec::from_iter(block.sides.iter().map(|side| side.axis()));
        let (stride, kept) = (block.sides.inner.nodes(), axes[axes.len() - 1].nodes());
        let sections =
            values.chunks(stride).take(if axes.len() == 2 { axes[0].nodes() } else { 1 });
        let values = sections.flat_map(|section| &section[..kept]).copied().collect();
        standard_errors.retain(|_| block.is_curve());
        Self {
            surface: Surface { axes, values },
            standard_errors,
            forecast_sds: Vec::new(),
            probability: block.probability,
        }
    }

    /// The first feature of each of its columns.
    pub fn columns(&self) -> Vec<usize> {
        self.surface.axes.iter().map(|axis| axis.features().start).collect()
    }

    /// The feature of a curve.
    pub fn curved_feature(&self) -> Option<usize> {
        (self.surface.axes.len() == 1).then(|| self.surface.axes[0].features().start)
    }

    /// With the line that a curve has among the `lines`.
    pub fn with_line(&self, lines: &Estimate) -> Surface {
        let mut surface = self.surface.clone();
        if let Some(feature) = self.curved_feature() {
            axpy(lines.coef(feature), self.surface.axes[0].knots(), &mut surface.values);
        }
        surface.values.iter_mut().for_each(|value| *value = value.clamp(f64::MIN, f64::MAX));
        surface
    }

    /// The SD that it adds to the error of a row, if it goes on beyond its range.
    pub fn widening(&self) -> Option<Surface> {
        let (axes, values) = (self.surface.axes.clone(), self.forecast_sds.clone());
        (!values.is_empty()).then_some(Surface { axes, values })
    }

    pub(super) fn move_to(&mut self, axes: Vec<Axis>) {
        if axes == self.surface.axes {
            return;
        }
        for by_knot in [&mut self.standard_errors, &mut self.forecast_sds] {
            if !by_knot.is_empty() {
                *by_knot = self.surface.resample(by_knot, &axes);
            }
        }
        self.surface = Surface { values: self.surface.resample(&self.surface.values, &axes), axes };
    }

    /// Outliers say nothing of a shape, so its knots end with the `support` of the other rows.
    pub(super) fn end_at(&mut self, support: &mut Support<'_>) {
        let mut axes = self.surface.axes.clone();
        for axis in &mut axes {
            let Axis::Knots { feature, knots } = axis else { continue };
            let (least, most) = support.range(*feature);
            let ended = distinct(knots.iter().map(|knot| knot.max(least).min(most)).collect());
            if ended.len() > 1 {
                *knots = ended;
            }
        }
        self.move_to(axes);
    }

    /// Gives several classes the shapes that any has, in one order and on the same knots.
    pub fn share(by_class: &mut [&mut Vec<Self>]) {
        let all = BTreeSet::from_iter(
            by_class.iter().flat_map(|shapes| shapes.iter().map(Self::columns)),
        );
        let mut shared = vec![Vec::new(); by_class.len()];
        for columns in all {
            let found = Vec::from_iter(
                by_class
                    .iter()
                    .map(|shapes| shapes.iter().find(|shape| shape.columns() == columns)),
            );
            let present = Vec::from_iter(found.iter().flatten().copied());
            let mut absent = present[0].clone();
            absent.surface.values.fill(0.0);
            let mut axes = absent.surface.axes.clone();
            for (side, axis) in axes.iter_mut().enumerate() {
                let Axis::Knots { knots, .. } = axis else { continue };
                let each = present.iter().flat_map(|shape| shape.surface.axes[side].knots());
                *knots = distinct(each.copied().collect());
            }
            let probability = present.iter().map(|shape| shape.probability).fold(0.0, f64::max);
            for (shapes, shape) in shared.iter_mut().zip(found) {
                let mut shape = Self { probability, ..shape.unwrap_or(&absent).clone() };
                shape.move_to(axes.clone());
                shapes.push(shape);
            }
        }
        by_class.iter_mut().zip(shared).for_each(|(of_class, shapes)| **of_class = shapes);
    }
}

/// Ascending, and far enough apart to divide by their distance.
pub(super) fn distinct(mut knots: Vec<f64>) -> Vec<f64> {
    knots.sort_unstable_by(f64::total_cmp);
    knots.dedup_by(|next, last| !(*next - *last).is_normal());
    knots
}

/// The `lines` that are no part of a curve among the `shapes`.
pub(super) fn without_curves(lines: &Estimate, shapes: &[Shape]) -> Estimate {
    let curved = BTreeSet::from_iter(shapes.iter().filter_map(Shape::curved_feature));
    let straight = lines.features.iter().zip(&lines.coefs).filter(|line| !curved.contains(line.0));
    let (features, coefs) = straight.unzip();
    Estimate { features, coefs, ..lines.clone() }
}
