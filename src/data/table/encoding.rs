//! How the columns of a table become features.

use std::borrow::Cow;
use std::cell::LazyCell;
use std::collections::{HashMap, HashSet};
use std::ops::Range;

use ndarray::{Array2, ArrayViewMut2, Axis, ShapeBuilder};
use serde::{Deserialize, Serialize};

use super::calendar::{self, Cycle, Cycles};
use super::diagnosis::{Content, Diagnosis};
use super::{Entry, Table, Values, composed, quantity, quoted};
use crate::control::Control;
use crate::data::dataset::ManyLevels;
use crate::data::memory::require_memory;
use crate::error::{Error, Result};

/// For up to this many entries, a search of the levels is quicker than an index of them.
const FEW_ENTRIES: usize = 8;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case", deny_unknown_fields)]
pub(crate) enum Encoding {
    Number,
    /// Numbers that are written with this unit.
    Quantity {
        unit: String,
    },
    /// The days since 1970-01-01, on the clock of any time zone. Its cycles are [columns](Cycles) too.
    Date {
        #[serde(default, skip_serializing_if = "Option::is_none")]
        zone: Option<String>,
        cycles: Vec<Cycle>,
    },
    /// No feature.
    Unused,
    /// A feature that is always 0, so that a table of numbers has one coefficient per column.
    Ignored,
    /// The same, except that it keeps the gaps of its column.
    Presence,
    /// One dummy per level, and if `pooled` one for all others; but of two, only the second has one.
    Levels {
        levels: Vec<String>,
        pooled: bool,
        /// The other levels that the fit has seen.
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        rare: Vec<String>,
    },
    /// One coefficient per level, after those of all other kinds. They are never made dummies.
    ManyLevels {
        levels: Vec<String>,
    },
}

/// A table as numbers.
pub(crate) struct Encoded {
    /// NaN is a gap.
    pub x: Array2<f64>,
    pub factors: Vec<ManyLevels>,
}

/// The levels of one column that the fit has not seen.
#[derive(Debug)]
pub(crate) struct Unseen {
    pub column: usize,
    pub rows: Vec<usize>,
    pub example: String,
}

impl Encoding {
    /// The number of its coefficients.
    pub fn width(&self) -> usize {
        match self {
            Self::Number | Self::Quantity { .. } | Self::Date { .. } => 1,
            Self::Ignored | Self::Presence => 1,
            Self::Unused => 0,
            Self::Levels { levels, pooled, .. } => match levels.len() + usize::from(*pooled) {
                2 => 1,
                count => count,
            },
            Self::ManyLevels { levels } => levels.len(),
        }
    }

    pub fn is_number(&self) -> bool {
        matches!(self, Self::Number | Self::Quantity { .. } | Self::Date { .. })
    }

    pub fn is_date(&self) -> bool {
        matches!(self, Self::Date { .. })
    }

    pub(super) fn zone(&self) -> Option<&str> {
        if let Self::Date { zone, .. } = self { zone.as_deref() } else { None }
    }

    pub fn has_many_levels(&self) -> bool {
        matches!(self, Self::ManyLevels { .. })
    }

    /// Whether one that was read from a file can be that of a fit.
    pub fn is_valid(&self) -> bool {
        let (Self::Levels { levels, .. } | Self::ManyLevels { levels }) = self else {
            return self.zone().is_none_or(|name| calendar::time_zone(name).is_some());
        };
        let is_level = |level: &&String| !level.is_empty() && level.trim() == *level;
        !levels.is_empty()
            && HashSet::<&String>::from_iter(levels.iter().filter(is_level)).len() == levels.len()
    }

    /// Those of its coefficients, if its column has this `name`.
    fn names(&self, name: &str) -> Vec<String> {
        let (Self::Levels { levels, .. } | Self::ManyLevels { levels }) = self else {
            return vec![name.into(); self.width()];
        };
        let pool = matches!(self, Self::Levels { pooled: true, .. }).then_some("(rare)");
        let all = Vec::from_iter(levels.iter().map(String::as_str).chain(pool));
        all[all.len() - self.width()..].iter().map(|level| format!("{name} = {level}")).collect()
    }
}

/// The number of features that come before any with many levels.
pub(crate) fn dense_width(encodings: &[Encoding]) -> usize {
    encodings.iter().filter(|encoding| !encoding.has_many_levels()).map(Encoding::width).sum()
}

/// The coefficients of each column.
pub(crate) fn layout(encodings: &[Encoding]) -> Vec<Range<usize>> {
    let mut next = [0, dense_width(encodings)];
    let place = |encoding: &Encoding| {
        let next = &mut next[usize::from(encoding.has_many_levels())];
        *next += encoding.width();
        *next - encoding.width()..*next
    };
    encodings.iter().map(place).collect()
}

/// One for each coefficient, from the names of the table's `columns`.
pub(crate) fn feature_names(encodings: &[Encoding], columns: &[String]) -> Vec<String> {
    let cycles = Cycles::new(encodings);
    let name = |column: usize| cycles.name(column, |source| columns[source].clone());
    let of_kind = |many: bool| {
        let of_kind =
            encodings.iter().zip(0..).filter(move |column| column.0.has_many_levels() == many);
        of_kind.flat_map(|(encoding, column)| encoding.names(&name(column)))
    };
    of_kind(false).chain(of_kind(true)).collect()
}

/// `table` has one column per encoding, apart from those of cycles.
pub(crate) fn encode(encodings: &[Encoding], table: &Table, control: &Control) -> Result<Encoded> {
    let width = dense_width(encodings);
    require_memory(table.height as f64 * width as f64)?;
    let (mut x, mut factors) = (Array2::zeros((table.height, width).f()), Vec::new());
    let cycles = Cycles::new(encodings);
    for (column, (encoding, features)) in encodings.iter().zip(layout(encodings)).enumerate() {
        control.check()?;
        let features = if encoding.has_many_levels() { 0..0 } else { features };
        let out = x.slice_axis_mut(Axis(1), features.into());
        let source = cycles.source(column).0;
        let name = table.names[source].as_str();
        let values = cycles.values(encodings, column, (name, &table.columns[source]))?;
        factors.extend(encode_column(encoding, (column, name), &values, out)?.0);
    }
    Ok(Encoded { x, factors })
}

/// Writes the features of one column, given by its position and its name, over the zeros in `out`. A
/// column with many levels has none, and returns its codes.
pub(crate) fn encode_column(
    encoding: &Encoding,
    (column, name): (usize, &str),
    values: &Values,
    mut out: ArrayViewMut2<'_, f64>,
) -> Result<(Option<ManyLevels>, Option<Unseen>)> {
    match encoding {
        Encoding::Unused | Encoding::Ignored => {}
        Encoding::Number => write_numbers(name, &numbers(name, values)?, out)?,
        Encoding::Quantity { unit } => {
            write_numbers(name, &quantity::numbers(name, values, unit)?, out)?;
        }
        Encoding::Date { zone, .. } => {
            write_numbers(name, &calendar::dates(name, values, zone.as_deref())?, out)?;
        }
        Encoding::Presence => {
            let rows = out.iter_mut().zip(Matches::new(values, &[], &[]).by_row);
            rows.filter(|row| row.1 == Match::Gap).for_each(|row| *row.0 = f64::NAN);
        }
        Encoding::Levels { levels, pooled, rare } => {
            let found = Matches::new(values, levels, rare);
            found.write_dummies(levels.len(), *pooled, out);
            return Ok((None, found.unseen(column)));
        }
        Encoding::ManyLevels { levels } => {
            let (found, count) = (Matches::new(values, levels, &[]), levels.len());
            let code =
                |found: &Match| if let Match::Level(at) = found { *at } else { count } as u32;
            let codes = found.by_row.iter().map(code).collect();
            return Ok((Some(ManyLevels { codes, count, forced: false }), found.unseen(column)));
        }
    }
    Ok((None, None))
}

fn numbers<'v>(name: &str, values: &'v Values) -> Result<Cow<'v, [f64]>> {
    if let Values::Numbers(numbers) = values {
        return Ok(numbers.into());
    }
    let (entries, codes) = values.coded();
    let refusal = || {
        let mut found = Diagnosis::new(&entries, &codes, |_| 1.0);
        if matches!(found.content, Content::Levels | Content::Identifiers) {
            found.remedy = "the fit had numbers there, so make these numbers or gaps";
        }
        found.refusal(name)
    };
    let by_entry = Vec::from_iter(entries.iter().map(Entry::number));
    codes.iter().map(|&code| by_entry[code].ok_or_else(refusal)).collect()
}

fn write_numbers(name: &str, numbers: &[f64], mut out: ArrayViewMut2<'_, f64>) -> Result<()> {
    if let Some(row) = numbers.iter().position(|value| value.is_infinite()) {
        return Err(Error::Entry {
            subject: format!("column {} of X has an infinite value (inf) in", quoted(name)),
            row,
            explanation: "; make it a gap, or drop the row".into(),
        });
    }
    out.column_mut(0).assign(&ndarray::aview1(numbers));
    Ok(())
}

#[derive(Clone, Copy, PartialEq)]
enum Match {
    Level(usize),
    Rare,
    Unseen,
    Gap,
}

struct Matches {
    by_row: Vec<Match>,
    /// The first unseen level.
    example: Option<String>,
}

impl Matches {
    fn new(values: &Values, levels: &[String], rare: &[String]) -> Self {
        let known = levels.iter().enumerate().map(|(at, level)| (level.as_str(), Match::Level(at)));
        let known = known.chain(rare.iter().map(|level| (level.as_str(), Match::Rare)));
        // A stored model may have a level in any Unicode form, or even in two.
        let by_spelling = LazyCell::new(|| HashMap::<&str, Match>::from_iter(known.clone()));
        let by_text = LazyCell::new(|| {
            HashMap::<String, Match>::from_iter(
                known.clone().map(|(text, found)| (composed(text), found)),
            )
        });
        let (entries, codes) = values.coded();
        let spelt = |text: &str| match entries.len() {
            ..=FEW_ENTRIES => known.clone().find(|level| level.0 == text).map(|level| level.1),
            _ => by_spelling.get(text).copied(),
        };
        // A batch in which all levels look like numbers is read as numbers: "01" as 1, or "TRUE".
        let value = |text: &str| {
            let flag = text.to_lowercase().parse::<bool>().ok().map(f64::from);
            Some((flag.or(text.parse().ok())? + 0.0).to_bits())
        };
        let by_value = LazyCell::new(|| {
            HashMap::<u64, Match>::from_iter(
                known.clone().rev().filter_map(|(text, found)| Some((value(text)?, found))),
            )
        });
        let find = |entry: &Entry| {
            if let Entry::Text(text) = entry
                && let Some(found) = spelt(text.trim())
            {
                return found;
            }
            let Some(text) = entry.level() else { return Match::Gap };
            let of_value = || by_value.get(&value(&text).filter(|_| !entry.is_text())?);
            by_text.get(text.as_str()).or_else(of_value).copied().unwrap_or(Match::Unseen)
        };
        let by_entry = Vec::from_iter(entries.iter().map(find));
        let unseen = codes.iter().find(|&&code| by_entry[code] == Match::Unseen);
        Self {
            example: unseen.and_then(|&code| entries[code].level()),
            by_row: codes.iter().map(|&code| by_entry[code]).collect(),
        }
    }

    fn unseen(self, column: usize) -> Option<Unseen> {
        let example = self.example?;
        let rows = (0..self.by_row.len()).filter(|&row| self.by_row[row] == Match::Unseen);
        Some(Unseen { column, rows: rows.collect(), example })
    }

    /// A level outside the first `known` is in the pool, or without one is a gap.
    fn write_dummies(&self, known: usize, pooled: bool, mut dummies: ArrayViewMut2<'_, f64>) {
        let skipped = known + usize::from(pooled) - dummies.ncols();
        for (mut row, &own) in dummies.rows_mut().into_iter().zip(&self.by_row) {
            let level = match own {
                Match::Level(at) => at,
                Match::Rare | Match::Unseen if pooled => known,
                _ => {
                    row.fill(f64::NAN);
                    continue;
                }
            };
            level.checked_sub(skipped).into_iter().for_each(|at| row[at] = 1.0);
        }
    }
}
