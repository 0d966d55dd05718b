//! The terms of an additive model, as a user reads them and as a model stores them.

use std::collections::BTreeSet;
use std::ops::Range;

use super::levels::LevelEffects;
use crate::data::columns::Column;
use crate::data::estimate::Estimate;
use crate::data::sample::Sample;
use crate::linalg::{axpy, dot};
use crate::model::additive::{Effect, TermKind};
use crate::model::surface::{Axis, Surface, locate};
use crate::order::sort_by_value;
use crate::report::covariance::Covariance;
use crate::robust::univariate::root_mean_square;
use crate::steady::additive::block::Block;
use crate::steady::source::Source;

/// Its fits have the derived features too.
pub(super) struct Reader<'a, 'data> {
    pub source: &'a Source<'a, 'data>,
    pub chosen: &'a Estimate,
    pub draws: &'a [Estimate],
    pub covariance: Option<&'a Covariance>,
    /// By feature.
    pub inclusion: &'a [f64],
    pub regular: Sample,
}

impl Reader<'_, '_> {
    /// Most important first. `flagged` are the features whose gaps have a flag.
    pub fn effects(
        &self,
        blocks: &[Block],
        flagged: &[usize],
        levels: &[LevelEffects],
    ) -> Vec<Effect> {
        let (data, terms) = (self.source.data, &self.source.settings.terms);
        let given = data.features().width() - self.source.derived;
        let mut effects = Vec::new();
        for (block, own) in self.placed(blocks).filter(|block| self.has(self.chosen, &block.1)) {
            effects.push(if block.bases.len() == 1 {
                self.curve(block, own)
            } else {
                self.pair(block, own)
            });
        }
        let curves = Vec::from_iter(
            effects.iter().filter(|own| own.kind == TermKind::Curve).map(|own| own.features[0]),
        );
        let plain = self
            .chosen
            .features
            .iter()
            .filter(|&&j| j < given + flagged.len() && !curves.contains(&j));
        for (kind, own) in BTreeSet::from_iter(plain.map(|&j| terms.of(j).1.start))
            .into_iter()
            .map(|j| terms.of(j))
        {
            let feature = own.start.checked_sub(given).map_or(own.start, |flag| flagged[flag]);
            effects.push(self.straight((kind, own), feature));
        }
        let mut first = given;
        for (factor, own) in data.factors.iter().zip(levels) {
            let values =
                Vec::from_iter(self.regular.rows.iter().map(|&row| own.effects[factor.codes[row]]));
            if own.effects.iter().any(|&effect| effect != 0.0) {
                effects.push(self.effect(
                    (TermKind::Factor, vec![first]),
                    &values,
                    own.probability,
                ));
            }
            first += factor.count;
        }
        sort_by_value(&mut effects, |own| -own.importance);
        effects
    }

    /// For each feature that may have a curve or a pair, the probability that it has any effect.
    pub fn probabilities(&self, blocks: &[Block]) -> Vec<(usize, f64)> {
        let features = |block: &Block| {
            Vec::from_iter(block.bases.iter().flat_map(|basis| basis.axis.features()))
        };
        let of_feature = |j: usize| {
            let own = self
                .placed(blocks)
                .filter(|block| features(block.0).contains(&j))
                .map(|block| block.1);
            (j, self.probability(&Vec::from_iter(own.chain(std::iter::once(j..j + 1)))))
        };
        BTreeSet::from_iter(blocks.iter().flat_map(features)).into_iter().map(of_feature).collect()
    }

    /// With the features of each, which are the last.
    fn placed<'b>(&self, blocks: &'b [Block]) -> impl Iterator<Item = (&'b Block, Range<usize>)> {
        let all = &self.source.settings.terms.blocks;
        blocks.iter().zip(all[all.len() - blocks.len()..].iter().map(|own| own.1.clone()))
    }

    fn has(&self, fit: &Estimate, features: &Range<usize>) -> bool {
        fit.features
            .get(fit.features.partition_point(|&j| j < features.start))
            .is_some_and(|j| features.contains(j))
    }

    /// That any of some features has an effect.
    fn probability(&self, features: &[Range<usize>]) -> f64 {
        let found = self.draws.iter().filter(|draw| features.iter().any(|own| self.has(draw, own)));
        let surest =
            features.iter().cloned().flatten().map(|j| self.inclusion[j]).fold(0.0, f64::max);
        surest.max(found.count() as f64 / self.draws.len() as f64)
    }

    fn effect(
        &self,
        (kind, features): (TermKind, Vec<usize>),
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
            standard_errors: Vec::new(),
            gap_doubts: Vec::new(),
        }
    }

    fn with_surface(
        &self,
        (kind, block): (TermKind, &Block),
        surface: Surface,
        probability: f64,
    ) -> Effect {
        let features = Vec::from_iter(surface.axes.iter().map(|axis| axis.features().start));
        let values = surface.at(self.source.data.features(), &self.regular.rows);
        let effect = self.effect((kind, features), &values, probability);
        let doubt = |(&j, sd): (&usize, f64)| {
            let filled = self.source.gaps.iter().find(|own| own.feature == j);
            effect.importance * filled.map_or(1.0, |own| (own.error / sd).min(1.0))
        };
        let gap_doubts = effect
            .features
            .iter()
            .zip(block.bases.iter().map(|basis| basis.sd))
            .map(doubt)
            .collect();
        Effect { surface: Some(surface), gap_doubts, ..effect }
    }

    fn pair(&self, block: &Block, own: Range<usize>) -> Effect {
        let surface = block.surface(&Vec::from_iter(own.clone().map(|j| self.chosen.coef(j))));
        self.with_surface((TermKind::Pair, block), surface, self.probability(&[own]))
    }

    fn curve(&self, block: &Block, own: Range<usize>) -> Effect {
        let (x, feature) = (self.source.data.features(), block.bases[0].axis.features().start);
        let inner = block.bases[0].axis.knots();
        let knots = match self.chosen.coef(feature) == 0.0 {
            true => inner.to_vec(),
            false => with_ends(inner, x.feature(feature)),
        };
        // The values at those knots of the line, and of each feature of the block.
        let bend = |j: usize| {
            let values =
                block.surface(&Vec::from_iter(own.clone().map(|l| f64::from(l == j)))).values;
            let at = |(below, share): (usize, f64)| {
                (1.0 - share) * values[below] + share * values[below + 1]
            };
            (j, Vec::from_iter(knots.iter().map(|&knot| at(locate(inner, knot)))))
        };
        let mut parts =
            Vec::from_iter([(feature, knots.clone())].into_iter().chain(own.clone().map(bend)));
        parts.retain(|part| self.chosen.coef(part.0) != 0.0);
        let mut values = vec![0.0; knots.len()];
        parts.iter().for_each(|(j, own)| axpy(self.chosen.coef(*j), own, &mut values));

        let standard_errors = self.centred_errors(parts, knots.len());
        let surface = Surface { axes: vec![Axis::Knots { feature, knots }], values };
        let probability = self.probability(&[own, feature..feature + 1]);
        Effect {
            standard_errors,
            ..self.with_surface((TermKind::Curve, block), surface, probability)
        }
    }

    /// A line, a factor or a gap, which is named by `feature`.
    fn straight(&self, (kind, own): (TermKind, Range<usize>), feature: usize) -> Effect {
        let chosen = Vec::from_iter(own.clone().filter(|&j| self.chosen.coef(j) != 0.0));
        let mut values = vec![0.0; self.regular.rows.len()];
        chosen.iter().for_each(|&j| axpy(self.chosen.coef(j), &self.values(j), &mut values));
        let dummy =
            |&j: &usize| (j, Vec::from_iter(own.clone().map(|level| f64::from(level == j))));
        let standard_errors = match own.len() {
            1 => Vec::new(),
            levels => self.centred_errors(chosen.iter().map(dummy).collect(), levels),
        };
        Effect {
            standard_errors,
            ..self.effect((kind, vec![feature]), &values, self.probability(&[own]))
        }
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
            *j = 1 + features.partition_point(|own| own < j);
        }
        let variance = |at: usize| -> f64 {
            let both = parts.iter().flat_map(|a| parts.iter().map(move |b| (a, b)));
            both.map(|(a, b)| a.1[at] * b.1[at] * matrix[(a.0, b.0)]).sum()
        };
        (0..points).map(|at| variance(at).abs().sqrt().min(f64::MAX)).collect()
    }
}

/// A line also goes through the far values of its `column`.
fn with_ends(knots: &[f64], column: Column<'_>) -> Vec<f64> {
    let (first, last) = (knots[0], knots[knots.len() - 1]);
    let (mut least, mut most) = (first, last);
    column.for_each(|_, x| (least, most) = (least.min(x), most.max(x)));
    let below = (first - least).is_normal().then_some(least);
    below
        .into_iter()
        .chain(knots.iter().copied())
        .chain((most - last).is_normal().then_some(most))
        .collect()
}
