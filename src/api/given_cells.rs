//! What new rows had before they were filled: their gaps, and their levels.

use std::ops::Range;

use ndarray::ArrayView1;

use crate::data::columns::Columns;
use crate::data::dataset::ManyLevels;
use crate::data::table::encoding::{Encoding, Unseen, layout};
use crate::steady::findings::effects::Effect;
use crate::steady::findings::limits::GapEffect;
use crate::steady::term::TermKind;

pub(super) struct GivenCells<'a, 'x> {
    x: &'x dyn Columns,
    /// By column, its coefficients.
    pub layout: Vec<Range<usize>>,
    /// The columns with many levels.
    pub factors: Vec<(usize, &'a ManyLevels)>,
    unseen: &'a [Unseen],
}

impl<'a, 'x> GivenCells<'a, 'x> {
    pub fn new(
        x: &'x dyn Columns,
        encodings: &[Encoding],
        factors: &'a [ManyLevels],
        unseen: &'a [Unseen],
    ) -> Self {
        let many = (0..encodings.len()).filter(|&column| encodings[column].has_many_levels());
        Self { x, layout: layout(encodings), factors: many.zip(factors).collect(), unseen }
    }

    pub fn factor(&self, column: usize) -> Option<&ManyLevels> {
        self.factors.iter().find(|own| own.0 == column).map(|own| own.1)
    }

    /// The rows with a level that the fit has not seen, ascending.
    pub fn unseen(&self, column: usize) -> &[usize] {
        self.unseen.iter().find(|own| own.column == column).map_or(&[], |own| &own.rows)
    }

    /// The rows that have a gap in a feature. A level that the fit has not seen is none.
    pub fn gaps(&self, feature: usize) -> impl Iterator<Item = usize> {
        let column = self.column_of(feature);
        let (factor, unseen) = (self.factor(column), self.unseen(column));
        let blank = |own: &ManyLevels| {
            (0..own.codes.len()).filter(|&row| own.codes[row] == own.count).collect()
        };
        let rows: Vec<usize> = factor.map_or_else(|| self.x.feature(feature).gaps(), blank);
        rows.into_iter().filter(move |row| unseen.binary_search(row).is_err())
    }

    /// By row, in a column with many levels.
    pub fn level_effects(
        &self,
        column: usize,
        factor: &ManyLevels,
        coef: ArrayView1<'_, f64>,
    ) -> Vec<f64> {
        let first = self.layout[column].start;
        let effect = |&code: &usize| if code < factor.count { coef[first + code] } else { 0.0 };
        factor.codes.iter().map(effect).collect()
    }

    /// By row, what a line, a factor or a gap adds.
    pub fn straight_term(
        &self,
        term: &Effect,
        filled: &dyn Columns,
        coef: ArrayView1<'_, f64>,
        gaps: &[GapEffect],
    ) -> Vec<f64> {
        let (first, mut values) = (term.features[0], vec![0.0; filled.height()]);
        let (column, is_gap) = (self.column_of(first), term.kind == TermKind::Gap);
        let factor = self.factor(column);
        match factor {
            Some(factor) => values = self.level_effects(column, factor, coef),
            None if is_gap => {}
            None => self.layout[column]
                .clone()
                .filter(|&j| coef[j] != 0.0)
                .for_each(|j| filled.feature(j).for_each(|row, x| values[row] += coef[j] * x)),
        }
        // Among many levels, a gap is one more.
        for gap in gaps.iter().filter(|gap| gap.feature == first && (is_gap || factor.is_some())) {
            self.gaps(first).for_each(|row| values[row] = gap.effect);
        }
        values
    }

    fn column_of(&self, feature: usize) -> usize {
        self.layout.iter().position(|own| own.contains(&feature)).unwrap_or(0)
    }
}
