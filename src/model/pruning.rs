//! Takes the levels of unused columns out of a model. They may be addresses or remarks, and predictions
//! do not need them.

use std::collections::BTreeSet;
use std::mem::discriminant;

use super::fit_summary::{FitSummary, SparseFit};
use super::predictor::Domain;
use super::segment::Segment;
use super::surface::{Axis, Surface};
use super::usage::features_with_effect;
use super::{Contents, Model};
use crate::data::table::encoding::{Encoding, layout};

/// Where each feature of a model goes, once each unused text column has become one feature.
pub(crate) struct Pruning {
    encodings: Vec<Encoding>,
    /// By old feature: its new position, and whether it was a level of an unused column.
    places: Vec<usize>,
    is_pruned: Vec<bool>,
}

impl Model {
    /// `None` if the model has no level of an unused column.
    pub(crate) fn pruning(&self) -> Option<Pruning> {
        let (contents, columns) = (&self.contents, self.contents.columns.as_ref()?);
        let mut read = features_with_effect(contents);
        read.extend(contents.cells.iter().flat_map(|cells| cells.features()));
        read.extend(contents.domain().limits.iter().map(|limits| limits.feature));
        read.extend(contents.domain().noise.iter().flat_map(|noise| noise.features()));
        let read = BTreeSet::from_iter(read.into_iter().map(|j| self.column_of(j)));
        let pruned = |(column, encoding): (usize, &Encoding)| match encoding {
            // A column that only helps to fill gaps reads a rare level as it does an unseen one.
            Encoding::Levels { levels, pooled, .. } if self.usage.helpers.contains(&column) => {
                Encoding::Levels { levels: levels.clone(), pooled: *pooled, rare: Vec::new() }
            }
            _ if read.contains(&column) => encoding.clone(),
            Encoding::Levels { .. } | Encoding::ManyLevels { .. }
                if !self.usage.columns.contains(&column) =>
            {
                Encoding::Ignored
            }
            // Only its gaps have an effect. Rare levels without a pool count as gaps.
            Encoding::Levels { pooled, rare, .. } if *pooled || rare.is_empty() => {
                Encoding::Presence
            }
            _ => encoding.clone(),
        };
        let encodings = Vec::from_iter(columns.iter().enumerate().map(pruned));
        let (mut places, mut is_pruned) =
            (vec![0; contents.width()], vec![false; contents.width()]);
        for (column, new) in layout(&encodings).into_iter().enumerate() {
            for (level, j) in self.features_of(column).enumerate() {
                is_pruned[j] = discriminant(&encodings[column]) != discriminant(&columns[column]);
                places[j] = new.start + if is_pruned[j] { 0 } else { level };
            }
        }
        (encodings != *columns).then_some(Pruning { encodings, places, is_pruned })
    }
}

impl Pruning {
    pub fn place(&self, feature: usize) -> usize {
        self.places.get(feature).copied().unwrap_or(feature)
    }

    #[cfg(feature = "python")]
    pub fn is_pruned(&self, feature: usize) -> bool {
        self.is_pruned[feature]
    }

    pub fn apply(&self, contents: &mut Contents) {
        contents.columns = Some(self.encodings.clone());
        contents.cells.iter_mut().for_each(|cells| cells.renumber(|j| self.place(j)));
        for predictor in &mut contents.predictors {
            predictor.coef = self.by_feature(&predictor.coef);
            self.renumber_domain(&mut predictor.domain);
        }
        contents.fit.iter_mut().for_each(|fit| self.renumber_fit(fit));
    }

    /// An unused column gets the largest value of its levels.
    fn by_feature(&self, values: &[f64]) -> Vec<f64> {
        let mut moved = vec![0.0_f64; self.encodings.iter().map(Encoding::width).sum()];
        for (j, &value) in values.iter().enumerate() {
            let entry = &mut moved[self.places[j]];
            *entry = if self.is_pruned[j] { entry.max(value) } else { value };
        }
        moved
    }

    /// Without the levels of unused columns.
    pub fn sparse_fit(&self, fit: &SparseFit) -> SparseFit {
        let kept = fit.features.iter().zip(&fit.coefs).filter(|line| !self.is_pruned[*line.0]);
        let (features, coefs) = kept.map(|(&j, coef)| (self.places[j], coef)).unzip();
        SparseFit { intercept: fit.intercept, features, coefs }
    }

    fn renumber_domain(&self, domain: &mut Domain) {
        let renumber = |feature: &mut usize| *feature = self.places[*feature];
        domain.gaps.iter_mut().for_each(|gap| renumber(&mut gap.feature));
        domain.limits.iter_mut().for_each(|limits| renumber(&mut limits.feature));
        domain.ends.iter_mut().for_each(|ends| renumber(&mut ends.0));
        let noise = domain.noise.iter_mut().flat_map(|noise| &mut noise.0);
        noise.flat_map(|term| &mut term.feature).for_each(renumber);
        if let Some(evidence) = &mut domain.evidence {
            let members = (evidence.columns.iter_mut().chain(&mut evidence.rates))
                .chain(evidence.sets.iter_mut().flatten());
            members.for_each(|member| renumber(&mut member.0));
        }
        let renumber_box = |segment: &mut Segment| {
            segment.conditions.iter_mut().for_each(|condition| renumber(&mut condition.feature));
        };
        domain.boxes.iter_mut().for_each(renumber_box);
        let renumber_surface = |surface: &mut Surface| {
            for axis in &mut surface.axes {
                match axis {
                    Axis::Knots { feature, .. } => renumber(feature),
                    Axis::Levels { features } => {
                        let first = self.places[features.start];
                        *features = first..first + features.len();
                    }
                }
            }
        };
        domain.widenings.iter_mut().for_each(renumber_surface);
        for term in domain.additive.iter_mut().flat_map(|additive| &mut additive.terms) {
            term.segment.iter_mut().for_each(renumber_box);
            term.features.iter_mut().for_each(renumber);
            term.surface.iter_mut().for_each(renumber_surface);
        }
    }

    fn renumber_fit(&self, fit: &mut FitSummary) {
        fit.feature_spreads.iter_mut().for_each(|spreads| *spreads = self.by_feature(spreads));
        let errors = fit.errors.iter_mut().flat_map(|errors| &mut errors.standard_errors);
        for errors in errors.flatten() {
            *errors = [&errors[..1], &self.by_feature(&errors[1..])].concat();
        }
        if let Some(tuning) = &mut fit.tuning {
            tuning.path.iter_mut().for_each(|point| point.fit = self.sparse_fit(&point.fit));
            tuning
                .penalty_weights
                .iter_mut()
                .for_each(|weights| *weights = self.by_feature(weights));
        }
        let Some(selection) = &mut fit.selection else { return };
        selection.inclusion_probabilities = self.by_feature(&selection.inclusion_probabilities);
        let steps = selection.steps.iter_mut().flatten().map(|step| &mut step.fit);
        let fits = selection.draws.iter_mut().flatten().chain(steps);
        fits.for_each(|fit| *fit = self.sparse_fit(fit));
    }
}
