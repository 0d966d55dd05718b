//! The terms of a model: the parts that its linear predictor is a sum of.

use std::borrow::Cow;
use std::collections::BTreeMap;

use super::Model;
use super::additive::{Effect, TermKind};
use super::predictor::Predictor;
use super::scale::Scale;
use crate::data::table::calendar::Cycle;
use crate::data::table::encoding::Encoding;
use crate::order::sort_by_value;

/// One part of the prediction of a default estimator.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Term {
    /// Their positions in the table, ascending, except that the cycles of dates come last.
    pub columns: Vec<usize>,
    /// For each of those columns, the cycle of its dates that the term is in, if it is in one.
    pub cycles: Vec<Option<Cycle>>,
    /// A column has at most one line, curve or factor, and a date one more for each of its cycles.
    pub kind: TermKind,
    /// The SD of what it adds to the regular training rows, on the model's scale. With more than two
    /// classes it is the root mean square over those.
    pub importance: f64,
    /// The probability that it has an effect.
    pub probability: f64,
}

/// What of the response the terms of a [`SteadyGamRegressor`](crate::SteadyGamRegressor) add up to.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum ResponseScale {
    /// The response itself, and for any other model its linear predictor.
    Plain,
    /// Its square root.
    Sqrt,
    /// Its logarithm.
    Log,
    /// The log odds of a share, which is within (0, 1) or (0, 100).
    Logit,
}

impl Model {
    /// Most important first. A model that does not know how much its features vary, such as a
    /// penalized one that was fitted in Rust, has none.
    pub fn terms(&self) -> Vec<Term> {
        let term = |&Effect { kind, ref features, importance, probability, .. }: &Effect| {
            let columns = Vec::from_iter(features.iter().map(|&j| self.column_of(j)));
            // Two levels are fitted as a line in one dummy.
            let is_text = matches!(self.contents.encoding(columns[0]), Encoding::Levels { .. });
            let kind = if kind == TermKind::Line && is_text { TermKind::Factor } else { kind };
            let (columns, cycles) = columns.iter().map(|&j| self.cycles().source(j)).unzip();
            Term { columns, cycles, kind, importance, probability }
        };
        self.effects()[0].iter().map(term).collect()
    }

    /// The scale of its terms, and of the residuals and their scales in the fit's diagnostics.
    pub fn response_scale(&self) -> ResponseScale {
        match self.contents.additive().map_or(Scale::Plain, |additive| additive.scale) {
            Scale::Plain => ResponseScale::Plain,
            Scale::Sqrt { .. } => ResponseScale::Sqrt,
            Scale::Log { .. } => ResponseScale::Log,
            Scale::Logit { .. } => ResponseScale::Logit,
        }
    }

    /// By linear predictor, its terms in the order of [`terms`](Self::terms).
    pub(crate) fn effects(&self) -> Vec<Cow<'_, [Effect]>> {
        let stored = self.contents.predictors.iter().map(|predictor| {
            predictor.domain.additive.as_ref().map(|additive| Cow::from(&additive.terms))
        });
        let straight = || vec![self.straight_effects().into(); self.contents.predictors.len()];
        stored.collect::<Option<_>>().unwrap_or_else(straight)
    }

    /// The terms of a model that is no more than its coefficients. It does not know their means.
    fn straight_effects(&self) -> Vec<Effect> {
        let Some(spreads) = self.contents.fit.as_ref().and_then(|fit| fit.feature_spreads.as_ref())
        else {
            return Vec::new();
        };
        let share = (self.contents.predictors.len() as f64).recip().sqrt();
        let mut importances = BTreeMap::<(usize, TermKind), f64>::new();
        for predictor in &self.contents.predictors {
            for (term, sd) in self.term_sds(predictor, spreads) {
                let importance = importances.entry(term).or_default();
                *importance = importance.hypot(share * sd);
            }
        }
        let effect = |((column, kind), importance): ((usize, TermKind), f64)| Effect {
            kind,
            features: vec![self.features_of(column).start],
            mean: 0.0,
            importance,
            probability: self.straight_probability(column, kind),
            surface: None,
            segment: None,
            standard_errors: Vec::new(),
            gap_doubts: Vec::new(),
        };
        let mut effects = Vec::from_iter(importances.into_iter().map(effect));
        sort_by_value(&mut effects, |effect| -effect.importance);
        effects
    }

    /// By column and kind, the SD of what each term adds to one linear predictor.
    fn term_sds(&self, predictor: &Predictor, spreads: &[f64]) -> BTreeMap<(usize, TermKind), f64> {
        let mut sds = BTreeMap::<_, f64>::new();
        for (j, &coef) in predictor.coef.iter().enumerate().filter(|line| *line.1 != 0.0) {
            let column = self.column_of(j);
            let is_number = self.contents.encoding(column).is_number();
            let kind = if is_number { TermKind::Line } else { TermKind::Factor };
            let sd = sds.entry((column, kind)).or_default();
            *sd = sd.hypot(coef * spreads[j]);
        }
        // The dummies of a column go together, so its SD is stored.
        let factors = predictor.domain.level_spreads.iter();
        sds.extend(factors.map(|&(column, sd)| ((column, TermKind::Factor), sd)));
        for gap in &predictor.domain.gaps {
            let sd = gap.effect.abs() * (gap.share * (1.0 - gap.share)).sqrt();
            sds.insert((self.column_of(gap.feature), TermKind::Gap), sd);
        }
        sds
    }

    /// A penalized fit takes its terms as given.
    fn straight_probability(&self, column: usize, kind: TermKind) -> f64 {
        let Some(selection) = self.contents.selection() else { return 1.0 };
        let features = self.features_of(column);
        if kind != TermKind::Gap {
            return selection.inclusion_probabilities[features].iter().copied().fold(0.0, f64::max);
        }
        let gaps = self.contents.predictors.iter().flat_map(|predictor| &predictor.domain.gaps);
        let gaps = gaps.filter(|gap| features.contains(&gap.feature));
        gaps.map(|gap| gap.probability).fold(0.0, f64::max)
    }
}
