//! Boxes of rows, such as `runqsz > 500 and freeswap < 50`, whose responses are off the rest of a model by
//! one constant.

use serde::{Deserialize, Serialize};

use super::Model;
use super::predictor::Domain;
use crate::data::columns::Columns;
use crate::data::table::{calendar, quoted};

/// One side of a box.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Condition {
    /// The position of a coefficient: that of a number, or of one level of a text column.
    pub feature: usize,
    /// Whether the box is above the threshold, and not below.
    pub is_above: bool,
    /// It lies between the values of two training rows.
    pub threshold: f64,
    /// Whether the feature is 1 for a level, and 0 for the others.
    pub is_level: bool,
}

impl Condition {
    /// The most conditions of a box.
    pub(crate) const MOST: usize = 3;

    /// A gap meets no condition.
    pub(crate) fn holds(&self, value: f64) -> bool {
        if self.is_above { value > self.threshold } else { value < self.threshold }
    }

    /// Some `conditions` in words, given the `name` of each feature and whether it `is_date`.
    pub(crate) fn text(
        conditions: &[Self],
        name: impl Fn(usize) -> String,
        is_date: impl Fn(usize) -> bool,
    ) -> String {
        let text = |&Self { feature, is_above, threshold, is_level }: &Self| {
            let sign = if is_above { '>' } else { '<' };
            let is_plain = threshold == 0.0 || (1e-4..1e12).contains(&threshold.abs());
            match (is_level, is_above) {
                (true, true) => name(feature),
                (true, false) => format!("not {}", name(feature)),
                _ if is_date(feature) => {
                    format!("{} {sign} {}", name(feature), calendar::written(threshold))
                }
                _ if is_plain => format!("{} {sign} {threshold}", name(feature)),
                _ => format!("{} {sign} {threshold:e}", name(feature)),
            }
        };
        Vec::from_iter(conditions.iter().map(text)).join(" and ")
    }
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Segment {
    pub conditions: Vec<Condition>,
    /// What the segment adds to the other terms for its rows, on the scale of the model.
    pub effect: f64,
    pub standard_error: f64,
    /// Whether regular rows are hardly ever there. Its rows may then be a batch of mistakes, and stay flagged.
    pub is_remote: bool,
}

impl Segment {
    pub fn contains(&self, x: &dyn Columns, row: usize) -> bool {
        self.conditions
            .iter()
            .all(|condition| condition.holds(x.feature(condition.feature).at(row)))
    }

    /// Ascending.
    pub fn rows(&self, x: &dyn Columns) -> Vec<usize> {
        let mut rows = Vec::from_iter(0..x.height());
        for condition in &self.conditions {
            let column = x.feature(condition.feature);
            rows.retain(|&row| condition.holds(column.at(row)));
        }
        rows
    }

    pub fn features(&self) -> impl Iterator<Item = usize> {
        self.conditions.iter().map(|condition| condition.feature)
    }

    /// Whether one that was read from a file suits a model with this many `dense` features.
    pub fn is_valid(&self, dense: usize) -> bool {
        (1..=Condition::MOST).contains(&self.conditions.len())
            && self.features().all(|feature| feature < dense)
            && self.standard_error >= 0.0
    }
}

impl Domain {
    /// The segments that are terms of an additive model.
    pub fn segments(&self) -> impl Iterator<Item = &Segment> {
        self.additive
            .iter()
            .flat_map(|additive| &additive.terms)
            .filter_map(|term| term.segment.as_ref())
    }
}

impl Model {
    /// In words, the box of the segment at this position among the [`terms`](Self::terms), such as
    /// `age > 60 and fuel = diesel`. Any other term has none.
    pub fn segment_text(&self, term: usize) -> Option<String> {
        let segment = self.contents.additive()?.terms.get(term)?.segment.as_ref()?;
        Some(self.box_text(segment, str::to_owned))
    }

    fn box_text(&self, segment: &Segment, written: fn(&str) -> String) -> String {
        let names = self.coef_names();
        let name =
            |j: usize| names.as_ref().map_or_else(|| format!("x{j}"), |names| written(&names[j]));
        Condition::text(&segment.conditions, name, |j| {
            self.contents.encoding(self.column_of(j)).is_date()
        })
    }

    /// One for each box that a linear model has set aside, if some rows of `x` are in it.
    pub(super) fn rows_in_boxes(&self, x: &dyn Columns) -> Vec<String> {
        let text = |segment: &Segment| {
            let rows = segment.rows(x);
            Some(format!(
                "{} row(s), such as row {}, have {}. The fit set aside the training rows there, which agree \
                 among themselves and are {:+.2e} off it; if those are real, use a GAM estimator, or add a \
                 feature for them",
                rows.len(),
                rows.first()?,
                self.box_text(segment, quoted),
                segment.effect
            ))
        };
        self.contents.domain().boxes.iter().filter_map(text).collect()
    }
}
