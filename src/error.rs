//! The one error type of the crate.

use std::fmt::Display;

/// Why a call failed. Rows and columns are counted from 0.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A setting is outside its range.
    #[error("{name} must be {expected}, got {found}")]
    Parameter {
        /// The setting.
        name: &'static str,
        /// What it may be.
        expected: String,
        /// What it was.
        found: String,
    },
    /// Two inputs disagree in length.
    #[error("{name} has length {found}, expected {expected}")]
    Shape {
        /// The input at fault.
        name: &'static str,
        /// The length that the other inputs call for.
        expected: usize,
        /// Its length.
        found: usize,
    },
    /// A value in the data cannot be used.
    #[error("{input} must be {expected}, but row {row} holds {value}")]
    Value {
        /// The input, or the column of `X`.
        input: String,
        /// What its values may be.
        expected: &'static str,
        /// The first row at fault.
        row: usize,
        /// Its value.
        value: f64,
    },
    /// An entry of a table cannot be read.
    #[error("{subject} row {row}{explanation}")]
    Entry {
        /// The words before the row, which name the column.
        subject: String,
        /// The first row at fault.
        row: usize,
        /// The words after it, with the remedy.
        explanation: String,
    },
    /// There are not enough rows with positive weight.
    #[error("{purpose} needs at least {needed} rows, got {found} sample(s)")]
    TooFewRows {
        /// What the rows are needed for.
        purpose: String,
        /// How many would do.
        needed: usize,
        /// How many there are.
        found: usize,
    },
    /// The data do not determine the estimate, or it cannot be represented.
    #[error("{0}")]
    Degenerate(String),
    /// The work space would not fit in memory.
    #[error("this fit needs about {megabytes} MB of work space, more than is available")]
    Memory {
        /// The estimated need.
        megabytes: usize,
    },
    /// A stored model cannot be read.
    #[error("cannot read the model: {0}")]
    Format(String),
    /// The caller cancelled the fit.
    #[error("the fit was cancelled")]
    Cancelled,
    /// The fit ran past its deadline.
    #[error("the fit ran past its deadline")]
    DeadlineExceeded,
}

/// The result of every fallible call in the crate.
pub type Result<T> = std::result::Result<T, Error>;

pub(crate) fn invalid(name: &'static str, expected: impl Display, found: impl Display) -> Error {
    Error::Parameter { name, expected: expected.to_string(), found: found.to_string() }
}

pub(crate) fn require(
    holds: bool,
    name: &'static str,
    expected: impl Display,
    found: impl Display,
) -> Result<()> {
    if holds { Ok(()) } else { Err(invalid(name, expected, found)) }
}

pub(crate) fn require_positive(name: &'static str, value: f64) -> Result<()> {
    require(value > 0.0 && value.is_finite(), name, "positive and finite", value)
}

pub(crate) fn require_non_negative(name: &'static str, value: f64) -> Result<()> {
    require(value >= 0.0 && value.is_finite(), name, "at least 0 and finite", value)
}

pub(crate) fn require_length(name: &'static str, expected: usize, found: usize) -> Result<()> {
    if expected == found { Ok(()) } else { Err(Error::Shape { name, expected, found }) }
}

/// Fails at the first value that `accept` turns down.
pub(crate) fn require_values<'a>(
    input: impl Display,
    expected: &'static str,
    values: impl IntoIterator<Item = &'a f64>,
    accept: impl Fn(usize, f64) -> bool,
) -> Result<()> {
    match values.into_iter().enumerate().find(|&(row, &value)| !accept(row, value)) {
        None => Ok(()),
        Some((row, &value)) => Err(Error::Value { input: input.to_string(), expected, row, value }),
    }
}

pub(crate) fn require_finite<'a>(
    input: impl Display,
    values: impl IntoIterator<Item = &'a f64>,
) -> Result<()> {
    require_values(input, "free of NaN and infinity", values, |_, value| value.is_finite())
}

pub(crate) fn require_rows(purpose: impl Display, needed: usize, found: usize) -> Result<()> {
    if found >= needed {
        return Ok(());
    }
    Err(Error::TooFewRows { purpose: purpose.to_string(), needed, found })
}

impl Error {
    /// With any row that it names at another `position`.
    pub(crate) fn renumbered(mut self, position: impl FnOnce(usize) -> usize) -> Self {
        if let Self::Value { row, .. } | Self::Entry { row, .. } = &mut self {
            *row = position(*row);
        }
        self
    }
}
