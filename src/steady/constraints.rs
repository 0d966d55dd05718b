//! What the user rules out in an additive model: a column whose effect turns, and columns that interact.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::design::Terms;
use crate::data::table::calendar::Cycles;
use crate::data::table::encoding::{Encoding, layout};
use crate::error::{Result, require};
use crate::model::segment::{Condition, Segment};

/// Which way the predictions may go as a column rises.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Monotone {
    /// The predictions never fall.
    Increasing,
    /// The predictions never rise.
    Decreasing,
}

impl Monotone {
    pub(super) fn sign(self) -> f64 {
        if self == Self::Increasing { 1.0 } else { -1.0 }
    }
}

/// A user names columns of the table. A fit names each column by its first feature.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Constraints {
    pub monotone: Vec<(usize, Monotone)>,
    /// The sets within which columns may interact. With `None` all may, and with no set none.
    pub interactions: Option<Vec<BTreeSet<usize>>>,
}

impl Constraints {
    /// From the user's form to that of a fit, for a table whose columns have these `encodings`.
    pub fn by_feature(&self, encodings: &[Encoding]) -> Result<Self> {
        let (layout, cycles) = (layout(encodings), Cycles::new(encodings));
        let count = encodings.len() - cycles.iter().count();
        let require_column = |name: &'static str, column: usize| {
            let expected = format_args!("about positions below the number of columns, {count}");
            require(column < count, name, expected, column)
        };
        let mut monotone = Vec::new();
        for (column, direction) in BTreeMap::from_iter(self.monotone.iter().copied()) {
            require_column("monotonic_cst", column)?;
            let encoding = &encodings[column];
            let is_text = matches!(encoding, Encoding::Levels { .. } | Encoding::ManyLevels { .. });
            let found = format_args!("column {column}, which has text or dates");
            require(!(is_text || encoding.is_date()), "monotonic_cst", "about numbers", found)?;
            monotone.extend(encoding.is_number().then_some((layout[column].start, direction)));
        }
        let Some(mut sets) = self.interactions.clone() else {
            return Ok(Self { monotone, interactions: None });
        };
        let listed = BTreeSet::from_iter(sets.iter().flatten().copied());
        listed.iter().try_for_each(|&column| require_column("interaction_cst", column))?;
        // As in scikit-learn, the columns that no set names are one more set.
        if !sets.is_empty() {
            sets.push((0..count).filter(|column| !listed.contains(column)).collect());
        }
        let first_features = |set: &BTreeSet<usize>| {
            let columns = layout.iter().enumerate().filter(|column| !column.1.is_empty());
            let members = columns.filter(|column| set.contains(&cycles.source(column.0).0));
            members.map(|column| column.1.start).collect()
        };
        Ok(Self { monotone, interactions: Some(sets.iter().map(first_features).collect()) })
    }

    pub fn is_empty(&self) -> bool {
        self.monotone.is_empty() && self.interactions.is_none()
    }

    pub(super) fn direction(&self, feature: usize) -> Option<Monotone> {
        self.monotone.iter().find(|entry| entry.0 == feature).map(|entry| entry.1)
    }

    /// Whether one term may have all of these `columns`.
    pub(super) fn may_interact(&self, columns: &[usize]) -> bool {
        let has_all = |set: &BTreeSet<usize>| columns.iter().all(|column| set.contains(column));
        columns.iter().all(|&column| column == columns[0])
            || self.interactions.as_ref().is_none_or(|sets| sets.iter().any(has_all))
    }

    /// Whether the columns of a `segment` may interact, and its step goes the way of any monotone ones.
    pub(super) fn allows(&self, segment: &Segment, terms: &Terms) -> bool {
        let goes_along = |condition: &Condition| {
            let step = if condition.is_above { segment.effect } else { -segment.effect };
            self.direction(condition.feature).is_none_or(|direction| direction.sign() * step >= 0.0)
        };
        self.may_interact(&Vec::from_iter(segment.features().map(|j| terms.column_of(j))))
            && segment.conditions.iter().all(goes_along)
    }
}
