//! A pass over new rows, a block at a time: their features are filled and cleaned, and then added up.
//!
//! ```text
//! eta = intercept + sum of coef * feature + effects of levels and gaps + curves, pairs and segments
//! ```

use std::ops::Range;

use super::Model;
use super::additive::{Effect, TermKind};
use super::input::Input;
use super::segment::Segment;
use super::surface::{Rows, Surface};
use super::usage::Usage;
use crate::cells::decoded;
use crate::control::ranges;
use crate::data::columns::{Columns, Selected};
use crate::data::estimate::representable;
use crate::data::table::encoding::Unseen;
use crate::data::table::quoted;
use crate::error::{Error, Result};
use crate::simd::vectorized;

/// The cache holds the cells of this many rows while one feature after another is read. With a power
/// of two, the features would compete for the same sets of the cache.
const BLOCK_ROWS: usize = 520;

/// Some consecutive rows. Its methods number them from 0.
pub(super) struct Block<'a> {
    model: &'a Model,
    /// All rows as they were given but for codes for gaps, with their `codes` and `unseen` levels as in [`Input`].
    given: &'a dyn Columns,
    codes: &'a [Vec<u32>],
    unseen: &'a [Unseen],
    pub rows: Range<usize>,
    /// The features in use, filled and cleaned.
    pub x: Selected,
    /// For each of those features, the rows in which it had no value.
    blanks: Vec<Vec<usize>>,
    /// For each segment of the model, its rows. They are found before any line is ended.
    in_segments: Vec<Vec<usize>>,
    /// Whether each of those values is as it was given, and none is far.
    pub is_usual: bool,
}

impl Model {
    /// Gives `visit` each block of the rows in turn, before its lines are ended.
    pub(super) fn read_blocks(
        &self,
        input: &Input<'_>,
        mut visit: impl FnMut(&mut Block<'_>),
    ) -> Result<()> {
        let (height, features) = (input.features().height(), &self.usage.features);
        let cells = self.contents.cells.as_ref();
        let decoded = cells.and_then(|cells| decoded(input.features(), &cells.codes));
        let mut block = Block {
            model: self,
            given: decoded.as_ref().map_or(input.features(), |x| x),
            codes: &input.codes,
            unseen: &input.unseen,
            rows: 0..0,
            x: Selected::zeros((0, self.contents.width()), features.clone()),
            blanks: vec![Vec::new(); features.len()],
            in_segments: Vec::new(),
            is_usual: true,
        };
        for rows in ranges(height, BLOCK_ROWS) {
            block.read(rows)?;
            visit(&mut block);
        }
        Ok(())
    }

    /// What `of_block` gives for each row, with the features as the model counts them.
    pub(super) fn by_row<T>(
        &self,
        input: &Input<'_>,
        mut of_block: impl FnMut(&Block<'_>) -> Vec<T>,
    ) -> Result<Vec<T>> {
        let mut values = Vec::new();
        self.read_blocks(input, |block| {
            block.end_lines();
            values.extend(of_block(block));
        })?;
        Ok(values)
    }
}

impl Block<'_> {
    fn read(&mut self, rows: Range<usize>) -> Result<()> {
        let (given, cells) = (self.given, self.model.contents.cells.as_ref());
        let Usage { features, ranges, .. } = &self.model.usage;
        self.x.copy_rows(given, rows.clone());
        self.is_usual = true;
        for (place, (&feature, blanks)) in features.iter().zip(&mut self.blanks).enumerate() {
            blanks.clear();
            if are_within(self.x.column_at(place), ranges[place]) {
                continue;
            }
            self.is_usual = false;
            let values = self.x.column_mut(feature);
            for (row, value) in values.iter_mut().enumerate().filter(|cell| !cell.1.is_finite()) {
                if value.is_infinite() || cells.is_none() {
                    let column = self.model.table_column_of(feature);
                    let name = self.model.feature_names().map(|names| quoted(&names[column]));
                    return Err(Error::Value {
                        input: format!("column {} of X", name.unwrap_or(column.to_string())),
                        expected: cells.map_or("free of NaN and infinity", |_| "free of infinity"),
                        row: rows.start + row,
                        value: *value,
                    });
                }
                blanks.push(row);
                // This stays in a feature that has no rule.
                *value = 0.0;
            }
        }
        let has_blanks = self.blanks.iter().any(|blanks| !blanks.is_empty());
        if let Some(cells) = cells.filter(|cells| has_blanks || cells.judges()) {
            cells.mend(given, rows.clone(), |(row, feature), value| {
                self.is_usual = false;
                let values = self.x.column_mut(feature);
                values.get_mut(row - rows.start).into_iter().for_each(|cell| *cell = value);
            });
        }
        let segments = self.model.contents.domain().segments();
        self.in_segments = segments.map(|segment| segment.rows(&self.x)).collect();
        self.rows = rows;
        Ok(())
    }

    /// Draws each value in to where the line of its feature ends.
    pub fn end_lines(&mut self) {
        for &(feature, least, greatest) in &self.model.contents.domain().ends {
            self.x.column_mut(feature).iter_mut().for_each(|x| *x = x.clamp(least, greatest));
        }
    }

    /// The linear predictor of one `class`, without any offset.
    pub fn linear(&self, class: usize) -> Vec<f64> {
        let (usage, predictor) = (&self.model.usage, &self.model.contents.predictors[class]);
        let mut linear = vec![predictor.intercept; self.rows.len()];
        for &(place, coef) in &usage.lines[class] {
            add_line(coef, self.x.column_at(place), &mut linear);
        }
        for &column in &usage.factors {
            self.add_levels(column, &predictor.coef, &mut linear);
        }
        for gap in &predictor.domain.gaps {
            self.gaps(gap.feature).into_iter().for_each(|row| linear[row] += gap.effect);
        }
        if let Some(additive) = &predictor.domain.additive {
            for surface in additive.surfaces() {
                add_line(1.0, &self.surface(surface), &mut linear);
            }
        }
        for (segment, rows) in self.segments() {
            rows.iter().for_each(|&row| linear[row] += segment.effect);
        }
        if !are_within(&linear, (f64::MIN, f64::MAX)) {
            linear.iter_mut().for_each(|eta| *eta = representable(*eta));
        }
        linear
    }

    /// What one `term` adds to the linear predictor of one `class`.
    pub fn term(&self, class: usize, term: &Effect) -> Vec<f64> {
        if let Some(surface) = &term.surface {
            return self.surface(surface);
        }
        let (predictor, first) = (&self.model.contents.predictors[class], term.features[0]);
        let (column, mut values) = (self.model.column_of(first), vec![0.0; self.rows.len()]);
        if let Some(segment) = &term.segment {
            let rows = self.segments().filter(|found| found.0 == segment).flat_map(|found| found.1);
            rows.for_each(|&row| values[row] = segment.effect);
            return values;
        }
        let has_many_levels = self.codes(column).is_some();
        if has_many_levels && term.kind != TermKind::Gap {
            self.add_levels(column, &predictor.coef, &mut values);
        } else if term.kind != TermKind::Gap {
            for j in self.model.features_of(column).filter(|&j| predictor.coef[j] != 0.0) {
                self.x.feature(j).for_each(|row, x| values[row] += predictor.coef[j] * x);
            }
        }
        // To an additive model, a gap among many levels is one more level.
        let is_level = has_many_levels && predictor.domain.additive.is_some();
        let gaps = predictor.domain.gaps.iter().filter(|_| term.kind == TermKind::Gap || is_level);
        for gap in gaps.filter(|gap| gap.feature == first) {
            self.gaps(first).into_iter().for_each(|row| values[row] = gap.effect);
        }
        values
    }

    /// The SD that gaps, unseen levels and values beyond the training range add to the linear predictor.
    pub fn added_sds(&self) -> Vec<f64> {
        self.with_widenings(|_| true)
    }

    /// The part of that which excuses a residual. A later date does, but any other far value may be the
    /// very fault.
    pub fn excusing_sds(&self) -> Vec<f64> {
        self.with_widenings(|column| self.model.contents.encoding(column).is_date())
    }

    fn with_widenings(&self, counts: impl Fn(usize) -> bool) -> Vec<f64> {
        let mut sds = self.imputation_sds();
        for widening in &self.model.contents.domain().widenings {
            if counts(self.model.column_of(widening.first_feature())) {
                let added = sds.iter_mut().zip(self.surface(widening));
                added.for_each(|(sd, added)| *sd = sd.hypot(added));
            }
        }
        sds
    }

    /// The SD that gaps and unseen levels add to the linear predictor.
    fn imputation_sds(&self) -> Vec<f64> {
        let (predictor, domain) =
            (&self.model.contents.predictors[0], self.model.contents.domain());
        let mut sds = vec![0.0_f64; self.rows.len()];
        let mut add = |rows: Vec<usize>, sd: f64| {
            rows.into_iter().for_each(|row| sds[row] = sds[row].hypot(sd));
        };
        for limits in &domain.limits {
            add(self.gaps(limits.feature), predictor.coef[limits.feature] * limits.filling_error);
        }
        for &(column, spread) in &domain.level_spreads {
            add(self.unseen(column).collect(), spread);
            if self.codes(column).is_some() {
                add(self.gaps(self.model.features_of(column).start), spread);
            }
        }
        for term in domain.additive.iter().flat_map(|additive| &additive.terms) {
            for (&feature, &sd) in term.features.iter().zip(&term.gap_doubts) {
                add(self.gaps(feature), sd);
            }
        }
        sds
    }

    /// The SD of each row's error over a typical row's, given the `linear` predictor of all rows.
    pub fn relative_noise(&self, linear: &[f64]) -> Vec<f64> {
        match &self.model.contents.domain().noise {
            Some(noise) => noise.spreads(&self.x, &linear[self.rows.clone()]),
            None => vec![1.0; self.rows.len()],
        }
    }

    /// Each with its rows.
    pub fn segments(&self) -> impl Iterator<Item = (&Segment, &Vec<usize>)> {
        self.model.contents.domain().segments().zip(&self.in_segments)
    }

    fn surface(&self, surface: &Surface) -> Vec<f64> {
        let codes = |feature: usize| self.codes(self.model.column_of(feature));
        surface.at(Rows { x: &self.x, codes: &codes }, &Vec::from_iter(0..self.rows.len()))
    }

    /// Each row's level in a column with many levels.
    fn codes(&self, column: usize) -> Option<&[u32]> {
        let place = self.model.usage.factors.binary_search(&column).ok()?;
        Some(&self.codes[place][self.rows.clone()])
    }

    fn add_levels(&self, column: usize, coef: &[f64], values: &mut [f64]) {
        let effects = &coef[self.model.features_of(column)];
        for (value, &code) in values.iter_mut().zip(self.codes(column).unwrap_or_default()) {
            *value += effects.get(code as usize).unwrap_or(&0.0);
        }
    }

    /// The rows with a level that the fit has not seen, ascending.
    fn unseen(&self, column: usize) -> impl Iterator<Item = usize> {
        let found = self.unseen.iter().find(|unseen| unseen.column == column);
        let rows = found.map_or(&[][..], |unseen| &unseen.rows);
        let rows = &rows[rows.partition_point(|&row| row < self.rows.start)..];
        rows.iter().take_while(|&&row| row < self.rows.end).map(|row| row - self.rows.start)
    }

    /// The rows that have a gap in a feature. A level that the fit has not seen is none.
    fn gaps(&self, feature: usize) -> Vec<usize> {
        let column = self.model.column_of(feature);
        let mut rows = match (self.codes(column), self.model.usage.features.binary_search(&feature))
        {
            (Some(codes), _) => {
                let levels = self.model.features_of(column).len();
                (0..codes.len()).filter(|&row| codes[row] as usize == levels).collect()
            }
            (None, Ok(place)) => self.blanks[place].clone(),
            (None, Err(_)) => Vec::new(),
        };
        if !rows.is_empty() {
            let unseen = Vec::from_iter(self.unseen(column));
            rows.retain(|row| unseen.binary_search(row).is_err());
        }
        rows
    }
}

/// NaN is within no range.
fn are_within(values: &[f64], (low, high): (f64, f64)) -> bool {
    // The compiler vectorizes a count, and not a conjunction.
    let within = vectorized(
        #[inline(always)]
        || values.iter().filter(|&&x| (low <= x) & (x <= high)).count(),
    );
    within == values.len()
}

/// Unlike `axpy`, it rounds alike on every processor, so a stored model does too.
fn add_line(coef: f64, x: &[f64], linear: &mut [f64]) {
    vectorized(
        #[inline(always)]
        || linear.iter_mut().zip(x).for_each(|(eta, x)| *eta += coef * x),
    );
}
