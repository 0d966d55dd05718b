//! Tables as they come, with text and gaps, and their encoding as features. Python uses this too.

pub(crate) mod calendar;
pub(crate) mod diagnosis;
pub(crate) mod encoding;
pub(crate) mod learning;
mod quantity;

use std::collections::HashMap;

use ndarray::ArrayView1;
use unicode_normalization::{UnicodeNormalization, is_nfc};

use super::dataset::Dataset;
use crate::error::{Result, require_length};

/// One entry of a table.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Cell<'a> {
    /// A number; 0 or 1 for a flag.
    Number(f64),
    /// A level of a text column, a date in the form of ISO 8601, or a number with a unit.
    Text(&'a str),
    /// A gap.
    Missing,
}

/// Named columns of numbers, text and gaps, for [`SteadyRegressor`](crate::SteadyRegressor) and
/// [`SteadyClassifier`](crate::SteadyClassifier).
///
/// ```
/// use steadfit::ndarray::Array1;
/// use steadfit::{Cell, SteadyRegressor, Table};
///
/// let noise = |i: usize| ((i * i) as f64).sin();
/// let fuel = |i: usize| Cell::Text(["diesel", "petrol", "electric"][i % 3]);
/// let age = |i: usize| if i % 10 == 4 { Cell::Missing } else { Cell::Number(noise(i)) };
/// let rows = Vec::from_iter((0..90).map(|i| [fuel(i), age(i)]));
/// let y = Array1::from_shape_fn(90, |i| noise(i) + 5.0 * f64::from(i % 3 == 2) + 0.1 * noise(200 + i));
///
/// let table = Table::from_rows(&["fuel", "age"], &rows)?;
/// let model = SteadyRegressor::new().fit(&table.dataset(y.view()))?.model;
/// let new = Table::from_rows(&["age", "fuel"], &[[Cell::Number(0.0), Cell::Text("electric")]])?;
/// let prediction = model.predict_rows(&new)?;
/// assert!((prediction.values()[0] - 5.0).abs() < 0.1 && prediction.warnings.is_empty());
/// # Ok::<(), steadfit::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
pub struct Table {
    pub(crate) height: usize,
    pub(crate) names: Vec<String>,
    pub(crate) columns: Vec<Values>,
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Values {
    /// NaN is a gap.
    Numbers(Vec<f64>),
    /// Each row is a position among the `entries`. A `categorical` column was declared to hold levels.
    Coded { entries: Vec<Entry>, codes: Vec<usize>, categorical: bool },
    #[cfg_attr(not(feature = "python"), expect(dead_code))]
    Times(calendar::Times),
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Entry {
    Number(f64),
    Text(String),
    /// A length of time or a time of day: as it is printed, and as a number with its unit.
    #[cfg_attr(not(feature = "python"), expect(dead_code))]
    Duration {
        text: String,
        value: f64,
        unit: String,
    },
    Missing,
}

impl Table {
    /// Each row has one cell per name. A column with any text holds levels, unless all of it is dates or
    /// numbers with one unit.
    pub fn from_rows<'a>(
        names: &[impl AsRef<str>],
        rows: &[impl AsRef<[Cell<'a>]>],
    ) -> Result<Self> {
        let check =
            |row: &[Cell<'_>]| require_length("each row of the table", names.len(), row.len());
        rows.iter().try_for_each(|row| check(row.as_ref()))?;
        let column = |j: usize| Values::of(&Vec::from_iter(rows.iter().map(|row| row.as_ref()[j])));
        Ok(Self {
            height: rows.len(),
            names: names.iter().map(|name| name.as_ref().into()).collect(),
            columns: (0..names.len()).map(column).collect(),
        })
    }

    /// The table with a response. The `forced_features` of a fit to it are positions of its columns.
    pub fn dataset<'a, 'y: 'a>(&'a self, y: ArrayView1<'y, f64>) -> Dataset<'a> {
        Dataset { table: Some(self), ..Dataset::without_features(y) }
    }
}

impl Values {
    fn of(cells: &[Cell<'_>]) -> Self {
        let number = |cell: &Cell<'_>| match *cell {
            Cell::Number(value) => Some(value),
            Cell::Missing => Some(f64::NAN),
            Cell::Text(_) => None,
        };
        if let Some(numbers) = cells.iter().map(number).collect() {
            return Self::Numbers(numbers);
        }
        let (mut entries, mut known) = (Vec::new(), HashMap::new());
        let mut code = |&cell: &Cell<'_>| {
            let entry = match cell {
                Cell::Number(value) => Entry::Number(value),
                Cell::Text(text) => Entry::Text(text.into()),
                Cell::Missing => Entry::Missing,
            };
            *known.entry((entry.level(), matches!(entry, Entry::Text(_)))).or_insert_with(|| {
                entries.push(entry);
                entries.len() - 1
            })
        };
        let codes = cells.iter().map(&mut code).collect();
        Self::Coded { entries, codes, categorical: false }
    }

    /// Whether every row is a gap.
    fn is_empty(&self) -> bool {
        match self {
            Self::Numbers(numbers) | Self::Times(calendar::Times { clock: numbers, .. }) => {
                numbers.iter().all(|value| value.is_nan())
            }
            Self::Coded { entries, codes, .. } => {
                codes.iter().all(|&code| entries[code].level().is_none())
            }
        }
    }

    /// The distinct entries, and the position of each row among them.
    pub(crate) fn coded(&self) -> (std::borrow::Cow<'_, [Entry]>, std::borrow::Cow<'_, [usize]>) {
        match self {
            Self::Coded { entries, codes, .. } => (entries.into(), codes.into()),
            Self::Numbers(numbers) => (
                numbers.iter().map(|&value| Entry::Number(value)).collect(),
                (0..numbers.len()).collect(),
            ),
            Self::Times(times) => (times.entries().into(), (0..times.clock.len()).collect()),
        }
    }
}

impl Entry {
    /// A code is the same level whether it comes as 4, 4.0 or "4". `None` for a gap, as blank text is.
    fn level(&self) -> Option<String> {
        match self {
            Self::Text(text) | Self::Duration { text, .. } => {
                Some(composed(text.trim())).filter(|text| !text.is_empty())
            }
            Self::Number(value) if !value.is_nan() => Some((value + 0.0).to_string()),
            _ => None,
        }
    }

    /// NaN for a gap, and `None` for a text that is no plain number.
    fn number(&self) -> Option<f64> {
        match self {
            Self::Number(value) => Some(*value),
            Self::Text(text) if self.is_text() => text.trim().parse().ok(),
            _ => (!self.is_text()).then_some(f64::NAN),
        }
    }

    fn is_text(&self) -> bool {
        matches!(self, Self::Text(text) | Self::Duration { text, .. } if !text.trim().is_empty())
    }
}

/// The text in Unicode's form NFC, in which each accented letter has one spelling.
pub(crate) fn composed(text: &str) -> String {
    if is_nfc(text) { text.into() } else { text.nfc().collect() }
}

/// A name or a level in a message.
pub(crate) fn quoted(text: &str) -> String {
    format!("'{}'", text.escape_debug())
}
