//! Tables with text columns, for a model that was fitted to one in Python.

use ndarray::Array2;
use serde::{Deserialize, Serialize};

use crate::error::{Result, invalid, require_length};

/// One entry of a table.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Cell<'a> {
    /// A number; 0 or 1 for a flag.
    Number(f64),
    /// A level of a text or categorical column.
    Text(&'a str),
    /// A gap.
    Missing,
}

/// How one column of a table becomes features.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case", deny_unknown_fields)]
pub(super) enum Encoding {
    Number,
    Unused,
    /// One dummy per level, and if `pooled` one for all others; but of two, only the second has one.
    Levels {
        levels: Vec<String>,
        pooled: bool,
    },
}

impl Encoding {
    pub fn width(&self) -> usize {
        match self {
            Self::Number => 1,
            Self::Unused => 0,
            Self::Levels { levels, pooled } => match levels.len() + usize::from(*pooled) {
                2 => 1,
                count => count,
            },
        }
    }

    fn push(&self, cell: Cell<'_>, features: &mut Vec<f64>) -> Result<()> {
        let level = match (self, cell) {
            (Self::Levels { levels, pooled }, Cell::Text(_) | Cell::Number(_)) => {
                cell.level().and_then(|text| {
                    let position = levels.iter().position(|level| *level == text);
                    let count = levels.len() + usize::from(*pooled);
                    Some((position.or(pooled.then_some(levels.len()))?, count))
                })
            }
            (Self::Number, Cell::Number(value)) => {
                features.push(value);
                return Ok(());
            }
            (Self::Number, Cell::Text(text)) => {
                return Err(invalid("a cell", "a number in a numeric column", text));
            }
            _ => None,
        };
        let width = self.width();
        let dummy =
            |at: usize| level.map_or(f64::NAN, |(own, count)| f64::from(own == at + count - width));
        features.extend((0..width).map(dummy));
        Ok(())
    }
}

impl Cell<'_> {
    /// `None` for a gap.
    fn level(self) -> Option<String> {
        match self {
            Self::Text(text) if !text.trim().is_empty() => Some(text.trim().into()),
            Self::Number(value) if !value.is_nan() => Some((value + 0.0).to_string()),
            _ => None,
        }
    }
}

/// The features of `rows`, with NaN for a gap.
pub(super) fn encode<'a>(
    columns: &[Encoding],
    rows: &[impl AsRef<[Cell<'a>]>],
) -> Result<Array2<f64>> {
    let (width, mut features) = (columns.iter().map(Encoding::width).sum(), Vec::new());
    for row in rows {
        require_length("each row of the table", columns.len(), row.as_ref().len())?;
        columns
            .iter()
            .zip(row.as_ref())
            .try_for_each(|(column, &cell)| column.push(cell, &mut features))?;
    }
    Ok(Array2::from_shape_fn((rows.len(), width), |(i, j)| features[i * width + j]))
}
