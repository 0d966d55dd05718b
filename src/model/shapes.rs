//! What one term adds as its columns vary, for tables and pictures.

use ndarray::{Array2, ArrayView1, ArrayView2};

use super::Model;
use super::additive::{Effect, TermKind};
use super::surface::Axis;
use crate::data::table::calendar::Cycle;
use crate::data::table::encoding::Encoding;
use crate::error::{Result, require, require_length, require_values};

/// A term at some points, from [`Model::shape`]. Each array has a row per point, and a column per
/// linear predictor.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Shape {
    /// What the term adds. In an additive model that is against its mean over the regular training
    /// rows, except that a gap is against a row with a value, and a segment against a row outside it.
    pub effects: Array2<f64>,
    /// The standard errors of those. A pair has none.
    pub standard_errors: Option<Array2<f64>>,
}

impl Model {
    /// The levels of a text column, and last `(other)` if it pools its rare ones. A column of numbers
    /// has none, and nor has one that the model does not use.
    pub fn levels(&self, column: usize) -> Vec<String> {
        match self.contents.columns.as_ref().and_then(|columns| columns.get(column)) {
            Some(Encoding::Levels { levels, pooled, .. }) => {
                levels.iter().cloned().chain(pooled.then(|| "(other)".into())).collect()
            }
            Some(Encoding::ManyLevels { levels }) => levels.clone(),
            _ => Vec::new(),
        }
    }

    /// The levels of one `cycle` of the dates in a column: weekdays, or in a linear model also months and hours.
    pub fn cycle_levels(&self, column: usize, cycle: Cycle) -> Vec<String> {
        let found = self.cycles().iter().find(|found| (found.1, found.2) == (column, cycle));
        found.map_or(Vec::new(), |found| self.levels(found.0))
    }

    /// For each column of the curve or the pair at this position among the [`terms`](Self::terms), the
    /// values between which it is linear. Any other term has none.
    pub fn knots(&self, term: usize) -> Vec<Vec<f64>> {
        let effect = self.contents.additive().and_then(|additive| additive.terms.get(term));
        let axes =
            effect.iter().flat_map(|effect| &effect.surface).flat_map(|surface| &surface.axes);
        axes.map(|axis| axis.knots().to_vec()).collect()
    }

    /// Where to draw a line or a curve when no training row is known: over the middle third of the values
    /// that are not far, which is the training range.
    pub(crate) fn usual_range(&self, effect: &Effect) -> (f64, f64) {
        let limits = self
            .contents
            .domain()
            .limits
            .iter()
            .find(|limits| limits.feature == effect.features[0]);
        let middle_third = |low: f64, high: f64| (low / 1.5 + high / 3.0, low / 3.0 + high / 1.5);
        let (low, high) = limits.map_or((0.0, 1.0), |limits| middle_third(limits.low, limits.high));
        let range = match effect.surface.as_ref().map(|surface| surface.axes[0].knots()) {
            Some(&[first, .., last]) => (low.max(first), high.min(last)),
            _ => (low, high),
        };
        if (range.1 - range.0).is_normal() && range.0 < range.1 { range } else { (0.0, 1.0) }
    }

    /// For each column of a term, the two or more points that determine it: its knots, the positions of its levels,
    /// or the ends of its line. A gap and a segment have 0 and 1.
    pub(crate) fn nodes_of(&self, effect: &Effect) -> Vec<Vec<f64>> {
        if let Some(surface) = &effect.surface {
            return surface.axes.iter().map(Axis::points).collect();
        }
        let (first, column) = (effect.features[0], self.column_of(effect.features[0]));
        if matches!(effect.kind, TermKind::Gap | TermKind::Segment) {
            return vec![vec![0.0, 1.0]];
        }
        let levels = self.levels(column).len();
        if levels > 1 {
            return vec![(0..levels).map(|level| level as f64).collect()];
        }
        let (low, high) = self.usual_range(effect);
        let ends = self.contents.domain().ends.iter().find(|ends| ends.0 == first);
        let within = ends.map(|ends| (low.max(ends.1), high.min(ends.2)));
        let (low, high) = within.filter(|range| range.0 < range.1).unwrap_or((low, high));
        vec![vec![low, high]]
    }

    /// The term at this position among the [`terms`](Self::terms). Each row of `points` has a value for
    /// each of its columns: a number, the position of a [level](Self::levels), or 1 for a gap. A date is
    /// its days since 1970-01-01, and a [`Cycle`] has a unit of its own. A segment takes one value, which is 1 inside its box and 0 outside.
    pub fn shape(&self, term: usize, points: ArrayView2<'_, f64>) -> Result<Shape> {
        self.shape_about(term, points, None)
    }

    /// The same against other `means`, by linear predictor.
    pub(crate) fn shape_about(
        &self,
        term: usize,
        points: ArrayView2<'_, f64>,
        means: Option<&[f64]>,
    ) -> Result<Shape> {
        let effects = self.effects();
        require(term < effects[0].len(), "term", "the position of a term", term)?;
        require_length("means", effects.len(), means.map_or(effects.len(), <[f64]>::len))?;
        self.check_points(&effects[0][term], points)?;
        let found = Array2::from_shape_fn((points.nrows(), effects.len()), |(point, class)| {
            let effect = &effects[class][term];
            let mean = means.map_or(effect.mean, |means| means[class]);
            self.effect_at(class, effect, points.row(point), mean)
        });
        let has_errors = found.iter().all(|point| point.1.is_some());
        Ok(Shape {
            effects: found.mapv(|point| point.0),
            standard_errors: has_errors.then(|| found.mapv(|point| point.1.unwrap_or(0.0))),
        })
    }

    fn check_points(&self, effect: &Effect, points: ArrayView2<'_, f64>) -> Result<()> {
        let width = if effect.segment.is_some() { 1 } else { effect.features.len() };
        require_length("each point", width, points.ncols())?;
        for (&feature, values) in effect.features.iter().zip(points.columns()) {
            let is_flag = matches!(effect.kind, TermKind::Gap | TermKind::Segment);
            let levels = if is_flag { 2 } else { self.levels(self.column_of(feature)).len() };
            let is_level =
                |value: f64| value.fract() == 0.0 && (0.0..levels as f64).contains(&value);
            let expected = "finite numbers, or positions of levels";
            require_values("points", expected, values, |_, value| {
                if levels == 0 { value.is_finite() } else { is_level(value) }
            })?;
        }
        Ok(())
    }

    /// With any standard error.
    fn effect_at(
        &self,
        class: usize,
        effect: &Effect,
        point: ArrayView1<'_, f64>,
        mean: f64,
    ) -> (f64, Option<f64>) {
        let (predictor, first) = (&self.contents.predictors[class], effect.features[0]);
        let errors = self.standard_errors().map(|errors| &errors[class][1..]);
        if let Some(surface) = &effect.surface {
            let at_nodes = |values: &[f64]| surface.interpolate(values, &point.to_vec());
            let errors = Some(&effect.standard_errors).filter(|errors| !errors.is_empty());
            return (at_nodes(&surface.values) - mean, errors.map(|errors| at_nodes(errors)));
        }
        if let Some(segment) = &effect.segment {
            return (point[0] * segment.effect, Some(point[0] * segment.standard_error));
        }
        if effect.kind == TermKind::Gap {
            let gap = predictor.domain.gaps.iter().find(|gap| gap.feature == first);
            let (effect, error) = gap.map_or((0.0, 0.0), |gap| (gap.effect, gap.standard_error));
            return (point[0] * effect, errors.map(|_| point[0] * error));
        }
        if self.features_of(self.column_of(first)).len() == 1 {
            let ends = self.contents.domain().ends.iter().find(|ends| ends.0 == first);
            let x = ends.map_or(point[0], |ends| point[0].clamp(ends.1, ends.2));
            let coef = predictor.coef[first];
            let distance = if coef == 0.0 { mean } else { x - mean / coef };
            return (coef * x - mean, errors.map(|errors| distance.abs() * errors[first]));
        }
        let (level, feature) = (point[0] as usize, first + point[0] as usize);
        let coef = predictor.coef[feature];
        // The doubt about a shift of all levels is the intercept's.
        let error = |errors: &[f64]| match effect.standard_errors.get(level) {
            Some(centred) => centred.hypot(if coef == 0.0 { errors[feature] } else { 0.0 }),
            None => errors[feature],
        };
        (coef - mean, errors.map(error))
    }
}
