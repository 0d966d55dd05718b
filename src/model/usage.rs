//! Which columns and features a model reads. It is worked out once, so that a single row is quick.

use std::collections::BTreeSet;
use std::ops::Range;

use super::additive::Additive;
use super::predictor::Limits;
use super::surface::Surface;
use super::{Contents, Model};
use crate::data::table::calendar::Cycles;
use crate::data::table::encoding::{dense_width, layout};

/// All lists ascend.
#[derive(Debug, Clone, Default, PartialEq)]
pub(super) struct Usage {
    /// The coefficients of each column, and the column of each coefficient. Both are empty if all
    /// columns are numbers.
    layout: Vec<Range<usize>>,
    sources: Vec<usize>,
    pub cycles: Cycles,
    /// The features whose values or gaps predictions or intervals depend on, apart from `factors`.
    pub features: Vec<usize>,
    /// The columns with many levels that have an effect.
    pub factors: Vec<usize>,
    /// The columns of both.
    pub columns: Vec<usize>,
    /// Further columns, from which gaps and bad cells in those are predicted, or which are warned of.
    pub helpers: Vec<usize>,
    /// The same two lists as columns of the table, where a cycle counts as its dates.
    table_columns: Vec<usize>,
    table_helpers: Vec<usize>,
    /// By linear predictor: each nonzero coefficient, with its feature's position among `features`.
    pub lines: Vec<Vec<(usize, f64)>>,
    /// The limits of the features that have an effect, which far values are warned of.
    pub watched: Vec<Limits>,
    /// For each of `features`: its watched limits, or else those of all finite numbers.
    pub ranges: Vec<(f64, f64)>,
}

impl Usage {
    pub fn new(contents: &Contents) -> Self {
        let mut usage = Self::default();
        let mut dense = contents.width();
        if let Some(columns) = &contents.columns {
            (usage.layout, usage.sources) = (layout(columns), vec![0; contents.width()]);
            for (column, features) in usage.layout.iter().enumerate() {
                usage.sources[features.clone()].fill(column);
            }
            dense = dense_width(columns);
            usage.cycles = Cycles::new(columns);
        }
        let with_effect = features_with_effect(contents);
        let mut read = with_effect.clone();
        for domain in contents.predictors.iter().map(|predictor| &predictor.domain) {
            read.extend(domain.gaps.iter().map(|gap| gap.feature));
            read.extend(domain.limits.iter().map(|limits| limits.feature));
            read.extend(domain.widenings.iter().map(Surface::first_feature));
            read.extend(domain.noise.iter().flat_map(|noise| noise.features()));
            let terms = domain.additive.iter().flat_map(|additive| &additive.terms);
            read.extend(terms.flat_map(|term| &term.features));
        }
        usage.features = read.range(..dense).copied().collect();
        usage.factors = usage.columns_of(read.range(dense..).copied());
        usage.columns = usage.columns_of(read.iter().copied());
        let of_boxes = contents.domain().boxes.iter().flat_map(|segment| segment.features());
        let of_cells = contents.cells.iter().flat_map(|cells| cells.features());
        usage.helpers = usage.columns_of(of_cells.chain(of_boxes));
        usage.helpers.retain(|column| usage.columns.binary_search(column).is_err());
        let [needed, helping] = [&usage.columns, &usage.helpers].map(|columns| {
            BTreeSet::from_iter(columns.iter().map(|&column| usage.cycles.source(column).0))
        });
        usage.table_helpers = helping.difference(&needed).copied().collect();
        usage.table_columns = needed.into_iter().collect();
        for predictor in &contents.predictors {
            let coefs = usage.features.iter().map(|&j| predictor.coef[j]).enumerate();
            usage.lines.push(coefs.filter(|line| line.1 != 0.0).collect());
        }
        usage.watched = contents.domain().limits.clone();
        usage.watched.retain(|limits| with_effect.contains(&limits.feature));
        usage.ranges = vec![(f64::MIN, f64::MAX); usage.features.len()];
        for limits in &usage.watched {
            if let Ok(place) = usage.features.binary_search(&limits.feature) {
                usage.ranges[place] = (limits.low, limits.high);
            }
        }
        usage
    }

    pub fn column_of(&self, feature: usize) -> usize {
        self.sources.get(feature).copied().unwrap_or(feature)
    }

    pub fn features_of(&self, column: usize) -> Range<usize> {
        self.layout.get(column).cloned().unwrap_or(column..column + 1)
    }

    /// Each once, ascending.
    fn columns_of(&self, features: impl Iterator<Item = usize>) -> Vec<usize> {
        BTreeSet::from_iter(features.map(|j| self.column_of(j))).into_iter().collect()
    }
}

/// The features that have a coefficient, a curve or a pair in any linear predictor.
pub(super) fn features_with_effect(contents: &Contents) -> BTreeSet<usize> {
    let mut features = BTreeSet::new();
    for predictor in &contents.predictors {
        features.extend((0..contents.width()).filter(|&j| predictor.coef[j] != 0.0));
        features.extend(predictor.domain.additive.iter().flat_map(Additive::features));
    }
    features
}

impl Model {
    /// The positions of the columns that a table of new rows must have, ascending.
    pub fn columns_in_use(&self) -> &[usize] {
        &self.usage.table_columns
    }

    /// The further columns that help to fill gaps in those, and to judge their cells. One that a table
    /// lacks counts as a column of gaps.
    pub fn helper_columns(&self) -> &[usize] {
        &self.usage.table_helpers
    }

    pub(crate) fn column_of(&self, feature: usize) -> usize {
        self.usage.column_of(feature)
    }

    /// The column of the table that a feature comes from. That of a cycle is the column of its dates.
    pub(crate) fn table_column_of(&self, feature: usize) -> usize {
        self.cycles().source(self.column_of(feature)).0
    }

    pub(crate) fn cycles(&self) -> &Cycles {
        &self.usage.cycles
    }

    pub(crate) fn features_of(&self, column: usize) -> Range<usize> {
        self.usage.features_of(column)
    }
}
