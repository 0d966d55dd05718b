//! The terms of an additive model, as a user reads them and as a model stores them.

use std::collections::BTreeSet;
use std::ops::Range;

use super::blocks::ChosenBlocks;
use super::shapes::{Shape, without_curves};
use crate::data::estimate::Estimate;
use crate::data::sample::Sample;
use crate::linalg::{axpy, dot};
use crate::model::additive::{Effect, TermKind};
use crate::model::segment::Segment;
use crate::order::sort_by_value;
use crate::report::covariance::Covariance;
use crate::robust::univariate::root_mean_square;
use crate::steady::source::Source;

/// Its lines include those of the curves, and the flags of gaps.
pub(super) struct Reader<'a, 'data> {
    pub source: &'a Source<'a, 'data>,
    pub lines: &'a Estimate,
    pub draws: &'a [Estimate],
    pub covariance: Option<&'a Covariance>,
    /// The probability that each feature has an effect, and the most that its term's test allows.
    pub inclusion: &'a [f64],
    pub clarities: &'a [f64],
    pub regular: Sample,
}

impl Reader<'_, '_> {
    /// Most important first.
    pub fn effects(
        &self,
        ChosenBlocks { levels, shapes, .. }: &ChosenBlocks,
        (segments, probabilities): (&[Segment], &[f64]),
    ) -> Vec<Effect> {
        let (data, terms) = (self.source.data, &self.source.settings.terms);
        let mut effects = Vec::from_iter(shapes.iter().map(|shape| self.shape(shape)));
        let straight = without_curves(self.lines, shapes).features.into_iter();
        let firsts = BTreeSet::from_iter(straight.map(|j| terms.of(j).1.start));
        effects.extend(firsts.into_iter().map(|first| self.straight(first)));
        for ((factor, levels), features) in data.factors.iter().zip(levels).zip(&terms.factors) {
            if levels.effects.iter().any(|&effect| effect != 0.0) {
                let value = |&row: &usize| levels.effects[factor.codes[row] as usize];
                let values = Vec::from_iter(self.regular.rows.iter().map(value));
                let columns = vec![features.start];
                effects.push(self.effect(TermKind::Factor, columns, &values, levels.probability));
            }
        }
        effects.extend(
            segments.iter().zip(probabilities).map(|(segment, &own)| self.segment(segment, own)),
        );
        sort_by_value(&mut effects, |effect| -effect.importance);
        effects
    }

    /// That any of some features has an effect.
    fn probability(&self, features: Range<usize>) -> f64 {
        let has_any = |draw: &&Estimate| {
            let next = draw.features.get(draw.features.partition_point(|&j| j < features.start));
            next.is_some_and(|j| features.contains(j))
        };
        let share = self.draws.iter().filter(has_any).count() as f64 / self.draws.len() as f64;
        let clarity = self.clarities[features.clone()].iter().copied().fold(1.0, f64::min);
        self.inclusion[features.clone()].iter().copied().fold(share.min(clarity), f64::max)
    }

    /// A term that adds these `values` to the regular rows.
    fn effect(
        &self,
        kind: TermKind,
        features: Vec<usize>,
        values: &[f64],
        probability: f64,
    ) -> Effect {
        let mean = dot(values, &self.regular.weights).clamp(f64::MIN, f64::MAX);
        Effect {
            kind,
            features,
            mean,
            importance: root_mean_square(values, &self.regular.weights, mean).min(f64::MAX),
            probability,
            surface: None,
            segment: None,
            standard_errors: Vec::new(),
            gap_doubts: Vec::new(),
        }
    }

    fn shape(&self, shape: &Shape) -> Effect {
        let surface = shape.with_line(self.lines);
        let values = self.source.evaluate(&surface, &self.regular.rows);
        let mut effect = self.effect(TermKind::Pair, shape.columns(), &values, shape.probability);
        if let Some(feature) = shape.curved_feature() {
            effect.kind = TermKind::Curve;
            effect.probability = self.probability(feature..feature + 1).max(shape.probability);
            // The rest of a curve is orthogonal to its line.
            let knots = surface.axes[0].knots();
            let mut of_line = vec![0.0; knots.len()];
            if self.lines.coef(feature) != 0.0 {
                of_line = self.centred_errors(vec![(feature, knots.to_vec())], knots.len());
            }
            let errors = of_line.iter().zip(&shape.standard_errors);
            effect.standard_errors = errors.map(|(a, b)| a.hypot(*b).min(f64::MAX)).collect();
        }
        let unknown = |&feature: &usize| self.source.unknown_share(feature, &self.regular);
        effect.gap_doubts =
            effect.features.iter().map(|j| effect.importance * unknown(j)).collect();
        Effect { surface: Some(surface), ..effect }
    }

    fn segment(&self, segment: &Segment, probability: f64) -> Effect {
        let is_inside = |&row: &usize| segment.contains(self.source.data.features(), row);
        let values = Vec::from_iter(
            self.regular.rows.iter().map(|row| f64::from(is_inside(row)) * segment.effect),
        );
        let columns = BTreeSet::from_iter(
            segment.features().map(|j| self.source.settings.terms.column_of(j)),
        );
        let effect =
            self.effect(TermKind::Segment, columns.into_iter().collect(), &values, probability);
        Effect { segment: Some(segment.clone()), ..effect }
    }

    /// The line, the dummies or the flag of gaps that begin with the feature `first`.
    fn straight(&self, first: usize) -> Effect {
        let terms = &self.source.settings.terms;
        let (kind, features) = terms.of(first);
        let chosen = Vec::from_iter(features.clone().filter(|&j| self.lines.coef(j) != 0.0));
        let mut values = vec![0.0; self.regular.rows.len()];
        chosen.iter().for_each(|&j| axpy(self.lines.coef(j), &self.values(j), &mut values));
        let dummy =
            |&j: &usize| (j, Vec::from_iter(features.clone().map(|level| f64::from(level == j))));
        let standard_errors = match features.len() {
            1 => Vec::new(),
            levels => self.centred_errors(chosen.iter().map(dummy).collect(), levels),
        };
        let (columns, probability) = (vec![terms.column_of(first)], self.probability(features));
        Effect { standard_errors, ..self.effect(kind, columns, &values, probability) }
    }

    /// On the regular rows.
    fn values(&self, feature: usize) -> Vec<f64> {
        self.source.data.features().feature(feature).gather(&self.regular.rows)
    }

    /// Of a term's difference from its mean at some points, given its features' values at those.
    fn centred_errors(&self, mut parts: Vec<(usize, Vec<f64>)>, points: usize) -> Vec<f64> {
        let Some(Covariance { features, matrix }) = self.covariance else { return Vec::new() };
        for (j, values) in &mut parts {
            let mean = dot(&self.values(*j), &self.regular.weights);
            values.iter_mut().for_each(|value| *value -= mean);
            *j = 1 + features.partition_point(|feature| feature < j);
        }
        let variance = |at: usize| -> f64 {
            let both = parts.iter().flat_map(|a| parts.iter().map(move |b| (a, b)));
            both.map(|(a, b)| a.1[at] * b.1[at] * matrix[(a.0, b.0)]).sum()
        };
        (0..points).map(|at| variance(at).abs().sqrt().min(f64::MAX)).collect()
    }
}
