//! Decides what each column of a training table is.

use std::cell::LazyCell;
use std::collections::{BTreeMap, HashMap, HashSet};
use std::ops::Range;

use ndarray::ArrayView1;

use super::calendar::{self, Cycle};
use super::diagnosis::{Content, Diagnosis, FEW_LEVELS};
use super::encoding::{Encoded, Encoding, encode, layout};
use super::{Entry, Table, Values, quantity, quoted};
use crate::control::Control;
use crate::error::{Error, Result, require, require_length};

/// Levels with fewer rows share a dummy.
const LEAST_ROWS: f64 = 3.0;
/// A column with more levels gets a random intercept per level in place of dummies.
pub(crate) const MOST_DUMMIES: usize = 100;
/// So does one whose dummies would have more cells. Beside forced columns it keeps them, since the
/// interval of a forced effect allows in full only for features.
const MOST_DUMMY_CELLS: f64 = 200_000.0;

/// What a fit says about its table.
#[derive(Clone, Copy)]
pub(crate) struct Request<'a> {
    /// Weights that may be numbers of rows.
    pub counts: Option<ArrayView1<'a, f64>>,
    /// Positions of columns.
    pub forced: &'a [usize],
    pub fit_intercept: bool,
    /// Whether the model has curves. Without them, the times of year and of day are months and hours.
    pub additive: bool,
    /// Whether a column with many levels gets dummies too.
    pub only_dummies: bool,
    /// If the table is only a sample.
    pub census: Option<&'a Census>,
}

/// What is known of a whole table, beside its sample.
pub(crate) struct Census {
    pub rows: usize,
    /// The position of each row of the sample.
    pub sampled: Vec<usize>,
    /// By position, the text columns whose entries have been counted.
    pub columns: BTreeMap<usize, CountedColumn>,
}

/// One row for each different entry.
pub(crate) struct CountedColumn {
    pub values: Values,
    /// The number of the rows that have it, and the position of the first.
    pub counts: Vec<f64>,
    pub positions: Vec<usize>,
}

pub(crate) struct Learnt {
    pub encodings: Vec<Encoding>,
    pub encoded: Encoded,
    /// The features of the forced columns, and those of each text column with several dummies.
    pub forced: Vec<usize>,
    pub dummies: Vec<Range<usize>>,
    pub notes: Vec<Note>,
}

/// What the user should know about one column.
pub(crate) struct Note {
    pub column: usize,
    pub text: String,
    /// The part of the text that quotes entries of the column, if any does.
    #[cfg_attr(not(feature = "python"), expect(dead_code))]
    pub examples: String,
}

pub(crate) fn learn(table: &Table, request: Request<'_>, control: &Control) -> Result<Learnt> {
    request
        .counts
        .map_or(Ok(()), |counts| require_length("sample_weight", table.height, counts.len()))?;
    let (mut encodings, mut notes) = (Vec::new(), Vec::new());
    let mut of_cycles = Vec::new();
    let sampled = request.census.map(|census| &census.sampled[..]);
    let renumbered = |error: Error, positions: Option<&[usize]>| {
        error.renumbered(|row| positions.map_or(row, |all| all[row]))
    };
    for (j, (name, values)) in table.names.iter().zip(&table.columns).enumerate() {
        control.check()?;
        let mut column = Column {
            position: j,
            rows: request.census.map_or(table.height, |census| census.rows),
            name,
            request: Request { counts: request.counts.map(ArrayView1::reborrow), ..request },
            forced: request.forced.contains(&j),
        };
        let (mut values, mut in_table) = (values, sampled);
        if let Some(counted) = request.census.and_then(|census| census.columns.get(&j)) {
            column.request.counts = Some(ndarray::aview1(&counted.counts));
            (values, in_table) = (&counted.values, Some(&counted.positions[..]));
        }
        let mut decided = || match column.dates(values)? {
            Some((encoding, cycles)) => {
                of_cycles.extend(cycles);
                Ok((encoding, None))
            }
            None => column.decide(values, control),
        };
        let (encoding, note) = decided().map_err(|error| renumbered(error, in_table))?;
        notes.extend(note);
        encodings.push(encoding);
    }
    encodings.extend(of_cycles);
    let is_left_out = |encoding| matches!(encoding, &Encoding::Unused | &Encoding::Ignored);
    if !notes.is_empty() && encodings.iter().all(is_left_out) {
        let reasons = Vec::from_iter(notes.into_iter().map(|note| note.text)).join(". ");
        return Err(Error::Degenerate(format!("X has no column that can be used: {reasons}")));
    }
    let mut encoded =
        encode(&encodings, table, control).map_err(|error| renumbered(error, sampled))?;
    let (layout, mut forced) = (layout(&encodings), Vec::new());
    for &j in request.forced {
        let own = layout[..table.names.len()].get(j).cloned().unwrap_or_default();
        require(
            !own.is_empty(),
            "forced_features",
            "columns that X has and can use",
            format_args!("column {j}"),
        )?;
        match encodings[j].has_many_levels() {
            true => {
                encoded.factors[encodings[..j].iter().filter(|e| e.has_many_levels()).count()]
                    .forced = true
            }
            // All of a column's dummies together would repeat the intercept.
            false => {
                forced.extend(own.clone().skip(usize::from(own.len() > 1 && request.fit_intercept)))
            }
        }
    }
    let blocks = layout
        .into_iter()
        .zip(&encodings)
        .filter(|(own, encoding)| own.len() > 1 && !encoding.has_many_levels());
    let dummies = blocks.map(|block| block.0).collect();
    Ok(Learnt { encodings, encoded, forced, dummies, notes })
}

#[derive(Clone, Copy)]
struct Column<'a, 'r> {
    position: usize,
    rows: usize,
    name: &'a str,
    request: Request<'r>,
    forced: bool,
}

impl Column<'_, '_> {
    /// If it holds dates: its encoding, and the encodings of its cycles.
    fn dates(&self, values: &Values) -> Result<Option<(Encoding, Vec<Encoding>)>> {
        let is_date = |entry: &Entry| {
            entry.level().is_none_or(|text| calendar::parsed(&text, None).is_some())
        };
        let zone = match values {
            _ if values.is_empty() || is_saved_index(self.name, values) => return Ok(None),
            Values::Times(times) => times.zone(),
            Values::Coded { entries, categorical: false, .. } if entries.iter().all(is_date) => {
                None
            }
            _ => return Ok(None),
        };
        let dates = calendar::dates(self.name, values, zone.as_deref())?;
        let of_cycle = |cycle: Cycle| {
            if self.request.additive && cycle != Cycle::Week {
                return Some((cycle, Encoding::Number));
            }
            let steps = cycle.column(&dates, true);
            let (entries, codes) = steps.coded();
            let mut totals = self.totals(&entries, &codes);
            totals.retain(|_, rows| *rows > 0.0);
            let in_order = (0..cycle.steps()).map(|step| cycle.level(step));
            let names = Vec::from_iter(in_order.filter(|name| totals.contains_key(name)));
            let optional = Self { forced: false, ..*self };
            Some((cycle, optional.levels_in_order(names, &totals).filter(|_| totals.len() > 1)?))
        };
        let (cycles, encodings) =
            Cycle::candidates(&dates).into_iter().filter_map(of_cycle).unzip();
        Ok(Some((Encoding::Date { zone, cycles }, encodings)))
    }

    fn decide(&self, values: &Values, control: &Control) -> Result<(Encoding, Option<Note>)> {
        if !self.forced && is_saved_index(self.name, values) {
            let note = "was left out: it looks like a saved index of the rows, which may give their \
                        order away; drop it, read a CSV file with index_col=0, or give it another name";
            return Ok((Encoding::Ignored, self.note(note, "", "")));
        }
        let (entries, codes, categorical) = match values {
            Values::Coded { entries, codes, categorical }
                if *categorical || entries.iter().any(Entry::is_text) =>
            {
                (entries, codes, *categorical)
            }
            // Its kind is unknown, so new rows may hold anything in it.
            _ if !self.forced && values.is_empty() => return Ok((Encoding::Ignored, None)),
            _ => return Ok((Encoding::Number, None)),
        };
        let units = (!categorical).then(|| quantity::units(entries, codes)).flatten();
        let units = units.unwrap_or_default();
        let found = Diagnosis::new(entries, codes, |row| self.count(row));
        // A few texts such as "5 mg" and "10 mg" are the arms of a trial, and each has its own effect.
        let has_many_values = entries.iter().filter(|entry| entry.is_text()).count() > FEW_LEVELS;
        let is_spaced = |entry: &Entry| entry.level().is_none_or(|text| text.contains(' '));
        let are_measured =
            matches!(found.content, Content::Numbers | Content::Quantities | Content::Dates);
        match Vec::from_iter(units.keys())[..] {
            [unit] if !unit.is_empty() && (are_measured || has_many_values) => {
                return Ok((Encoding::Quantity { unit: unit.clone() }, None));
            }
            [_, _, ..] if are_measured || (has_many_values && entries.iter().all(is_spaced)) => {
                return Err(quantity::mixed_units(self.name, &units));
            }
            _ => {}
        }
        let Diagnosis { finding, remedy, .. } = &found;
        let is_blank = |entry: &Entry| matches!(entry, Entry::Text(_)) && !entry.is_text();
        control.check()?;
        // Identifiers can be millions, and need no totals.
        let totals = LazyCell::new(|| self.totals(entries, codes));
        let are_codes = || {
            totals.len() <= FEW_LEVELS.min(codes.len() / 2)
                && totals.keys().all(|level| level.parse::<u32>().is_ok())
        };
        let usable = match found.content {
            // One blank makes a reader take a whole column of numbers for text.
            Content::Numbers
                if !categorical
                    && entries.iter().any(is_blank)
                    && entries.iter().all(|entry| entry.number().is_some()) =>
            {
                return Ok((Encoding::Number, None));
            }
            // A split of the levels 4, 6, 8 and rotary may have no row of the last.
            Content::Numbers if !categorical && !are_codes() => {
                return Err(found.refusal(self.name));
            }
            // Some are not in the form of ISO 8601, and the error shows the first.
            Content::Dates if !categorical => {
                calendar::dates(self.name, values, None)?;
                false
            }
            Content::Identifiers => false,
            Content::Quantities => !found.varied,
            Content::Dates | Content::Numbers | Content::Levels => true,
        };
        let example = match found.content {
            Content::Quantities => format!(", such as {}", quoted(&found.example)),
            _ => String::new(),
        };
        let diagnosed = |fate: &str| {
            self.note(&format!("{fate} it {finding}"), &example, &format!("; {remedy}"))
        };
        Ok(match usable.then(|| self.levels(&totals)).flatten() {
            Some(encoding) if found.content == Content::Quantities && !categorical => {
                (encoding, diagnosed("was read as categories, but"))
            }
            Some(encoding) => (encoding, self.spellings(&totals)),
            None if usable => {
                let finding = format!("was left out: it has no level with {LEAST_ROWS} rows");
                (Encoding::Unused, self.note(&finding, "", "; merge its levels, or drop it"))
            }
            None => (Encoding::Unused, diagnosed("was left out:")),
        })
    }

    /// The three parts complete "column 'name' ...".
    fn note(&self, finding: &str, examples: &str, remedy: &str) -> Option<Note> {
        let text = format!("column {} {finding}{examples}{remedy}", quoted(self.name));
        Some(Note { column: self.position, text, examples: examples.into() })
    }

    /// They are not merged, since the genotypes "Aa" and "aa" differ.
    fn spellings(&self, totals: &BTreeMap<String, f64>) -> Option<Note> {
        let mut seen = HashMap::new();
        let (second, first) = totals
            .keys()
            .find_map(|level| Some((level, seen.insert(level.to_lowercase(), level)?)))?;
        self.note(
            "has levels that differ only by letter case",
            &format!(", such as {} and {}", quoted(first), quoted(second)),
            ", and they were kept apart; if they are the same, spell them alike, as by str.lower()",
        )
    }

    fn count(&self, row: usize) -> f64 {
        self.request
            .counts
            .map_or(1.0, |counts| counts[row].floor().max(f64::from(counts[row] > 0.0)))
    }

    /// The observations of each level.
    fn totals(&self, entries: &[Entry], codes: &[usize]) -> BTreeMap<String, f64> {
        let (mut by_entry, mut totals) = (vec![0.0; entries.len()], BTreeMap::new());
        codes.iter().enumerate().for_each(|(row, &code)| by_entry[code] += self.count(row));
        for (entry, count) in entries.iter().zip(by_entry) {
            entry
                .level()
                .into_iter()
                .for_each(|level| *totals.entry(level).or_insert(0.0) += count);
        }
        totals
    }

    /// `None` if no level can have an effect.
    fn levels(&self, totals: &BTreeMap<String, f64>) -> Option<Encoding> {
        let mut all = Vec::from_iter(totals.keys().cloned());
        // Whole numbers are in order of their size.
        all.sort_by_key(|level| {
            level.len() * usize::from(level.bytes().all(|byte| byte.is_ascii_digit()))
        });
        self.levels_in_order(all, totals)
    }

    fn levels_in_order(
        &self,
        all: Vec<String>,
        totals: &BTreeMap<String, f64>,
    ) -> Option<Encoding> {
        let size: f64 = totals.values().sum();
        // Dummies need a few rows each, which the pairs of a matched study and returning customers lack.
        let rows_each = if self.forced { LEAST_ROWS + 1.0 } else { 2.0 };
        let are_thin = all.len() > FEW_LEVELS && size < rows_each * all.len() as f64;
        let are_tall = all.len() > 2
            && self.request.forced.is_empty()
            && (self.rows * all.len()) as f64 > MOST_DUMMY_CELLS;
        if !self.request.only_dummies && (all.len() > MOST_DUMMIES || are_thin || are_tall) {
            return Some(Encoding::ManyLevels { levels: all });
        }
        let least = if self.forced { 1.0 } else { LEAST_ROWS };
        let (levels, rare): (Vec<_>, Vec<_>) =
            all.into_iter().partition(|level| totals[level] >= least);
        let pooled = rare.iter().map(|level| totals[level]).sum::<f64>() >= LEAST_ROWS;
        (!levels.is_empty()).then_some(Encoding::Levels { levels, pooled, rare })
    }
}

/// Arrow and Parquet keep a name for the index of a pandas frame. The name that pandas, polars and R
/// give to the first column of a CSV file may also be that of a column without a header.
fn is_saved_index(name: &str, values: &Values) -> bool {
    if name.starts_with("__index_level_") || name == "__null_dask_index__" {
        return true;
    }
    let Values::Numbers(numbers) = values else { return false };
    let is_nameless = name.is_empty() || name.starts_with("Unnamed: ") || name == "...1";
    let wholes =
        || numbers.iter().filter(|value| value.fract() == 0.0).map(|value| value.to_bits());
    // Several files may have been stacked, so an index can repeat.
    is_nameless
        && wholes().count() == numbers.len()
        && HashSet::<u64>::from_iter(wholes()).len() > FEW_LEVELS.min(numbers.len() / 2)
}
