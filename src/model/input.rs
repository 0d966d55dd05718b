//! New rows as they are given, and as numbers.

use std::collections::HashMap;

use ndarray::{ArrayView1, ArrayView2};

use super::Model;
use crate::data::columns::sparse::SparseColumns;
use crate::data::columns::{Columns, Selected};
use crate::data::memory::require_memory;
use crate::data::table::encoding::{Unseen, encode_column};
use crate::data::table::{Table, Values, quoted};
use crate::error::{Result, invalid, require, require_length};

/// Rows to predict for. An array of `f64` or `f32`, a `&`[`SparseColumns`] and a `&`[`Table`] convert
/// to this.
///
/// An array has one column per coefficient. The columns of a table are matched by name, in any
/// order, and only [those in use](Model::columns_in_use) are needed. A model that knows no names
/// takes them by position.
#[derive(Debug, Clone, Copy)]
#[must_use]
pub struct NewRows<'a> {
    source: Source<'a>,
    pub(super) offset: Option<ArrayView1<'a, f64>>,
    pub(super) trials: Option<ArrayView1<'a, f64>>,
}

#[derive(Debug, Clone, Copy)]
enum Source<'a> {
    Double(ArrayView2<'a, f64>),
    Single(ArrayView2<'a, f32>),
    /// With the codes of each column that has many levels, if they are given.
    Columns(&'a dyn Columns, &'a [&'a [u32]]),
    Table(&'a Table),
}

impl<'a> NewRows<'a> {
    /// The rows, to which an offset or trials can then be added.
    pub fn new(rows: impl Into<Self>) -> Self {
        rows.into()
    }

    fn of(source: Source<'a>) -> Self {
        Self { source, offset: None, trials: None }
    }

    pub(crate) fn of_columns(x: &'a dyn Columns) -> Self {
        Self::encoded(x, &[])
    }

    /// Features as a fit reads them, with the `codes` of each column that has many levels.
    pub(crate) fn encoded(x: &'a dyn Columns, codes: &'a [&'a [u32]]) -> Self {
        Self::of(Source::Columns(x, codes))
    }

    /// A known term of each row's linear predictor, such as its log exposure. Not for linear models.
    pub fn offset<'b: 'a>(self, offset: ArrayView1<'b, f64>) -> Self {
        Self { offset: Some(offset.reborrow()), ..self }
    }

    /// The number of trials behind each binomial count. Default 1.
    pub fn trials<'b: 'a>(self, trials: ArrayView1<'b, f64>) -> Self {
        Self { trials: Some(trials.reborrow()), ..self }
    }
}

impl<'a, 'x: 'a> From<ArrayView2<'x, f64>> for NewRows<'a> {
    fn from(x: ArrayView2<'x, f64>) -> Self {
        Self::of(Source::Double(x.reborrow()))
    }
}

impl<'a, 'x: 'a> From<ArrayView2<'x, f32>> for NewRows<'a> {
    fn from(x: ArrayView2<'x, f32>) -> Self {
        Self::of(Source::Single(x.reborrow()))
    }
}

impl<'a> From<&'a SparseColumns<'_>> for NewRows<'a> {
    fn from(x: &'a SparseColumns<'_>) -> Self {
        Self::of_columns(x)
    }
}

impl<'a> From<&'a Table> for NewRows<'a> {
    fn from(table: &'a Table) -> Self {
        Self::of(Source::Table(table))
    }
}

/// New rows as features. NaN is a gap.
#[derive(Debug)]
pub(super) struct Input<'a> {
    source: Source<'a>,
    /// The features of a table, as far as the model reads them.
    encoded: Selected,
    /// For each column with many levels that is in use: each row's level, or their number for none.
    pub codes: Vec<Vec<u32>>,
    pub unseen: Vec<Unseen>,
}

impl<'a> Input<'a> {
    pub fn new(model: &Model, rows: NewRows<'a>) -> Result<Self> {
        let (codes, unseen) = (Vec::new(), Vec::new());
        let mut input = Self { source: rows.source, encoded: Selected::default(), codes, unseen };
        match rows.source {
            Source::Table(table) => input.encode(model, table)?,
            Source::Columns(_, codes @ [_, ..]) => {
                let has_codes = |&column: &usize| model.contents.encoding(column).has_many_levels();
                let of_column =
                    |&column: &usize| codes[(0..column).filter(has_codes).count()].to_vec();
                input.codes = model.usage.factors.iter().map(of_column).collect();
            }
            _ => {
                let expected = "a Table, since the model has a column of many levels";
                require(model.usage.factors.is_empty(), "X", expected, "an array")?;
                require_length("each row of X", model.contents.width(), input.features().width())?;
            }
        }
        Ok(input)
    }

    pub fn features(&self) -> &dyn Columns {
        match &self.source {
            Source::Double(x) => x,
            Source::Single(x) => x,
            Source::Columns(x, _) => *x,
            Source::Table(_) => &self.encoded,
        }
    }

    fn encode(&mut self, model: &Model, table: &Table) -> Result<()> {
        let columns = matched(model, table)?;
        let is_dense = |column: &usize| !model.contents.encoding(*column).has_many_levels();
        let dense = columns.iter().map(|found| found.0).filter(is_dense);
        let features = Vec::from_iter(dense.flat_map(|column| model.features_of(column)));
        require_memory(table.height as f64 * features.len() as f64)?;
        self.encoded = Selected::zeros((table.height, model.contents.width()), features);
        let encodings = model.contents.columns.as_deref().unwrap_or_default();
        for (column, given) in columns {
            let encoding = model.contents.encoding(column);
            let features = if is_dense(&column) { model.features_of(column) } else { 0..0 };
            let mut out = self.encoded.block_mut(features);
            let Some((name, values)) = given else {
                out.fill(f64::NAN);
                continue;
            };
            let values = model.cycles().values(encodings, column, (name, values))?;
            let (factor, unseen) = encode_column(encoding, (column, name), &values, out)?;
            self.codes.extend(factor.map(|factor| factor.codes));
            self.unseen.extend(unseen);
        }
        Ok(())
    }
}

/// A column of the model, with the name and the values of its source in a table that has it.
type Matched<'t> = (usize, Option<(&'t str, &'t Values)>);

/// The columns that the model reads, ascending. Only a helper may be absent.
fn matched<'t>(model: &Model, table: &'t Table) -> Result<Vec<Matched<'t>>> {
    let mut columns = [&model.usage.columns[..], &model.usage.helpers].concat();
    columns.sort_unstable();
    let source = |column: usize| model.cycles().source(column).0;
    let at = |place: usize| (table.names[place].as_str(), &table.columns[place]);
    let Some(names) = model.feature_names().filter(|&names| names != table.names) else {
        require_length("each row of the table", model.contents.column_count(), table.names.len())?;
        return Ok(columns.into_iter().map(|column| (column, Some(at(source(column))))).collect());
    };
    let places = HashMap::<&String, usize>::from_iter(table.names.iter().zip(0..));
    let find = |column: usize| match places.get(&names[source(column)]) {
        None if model.usage.columns.contains(&column) => {
            let expected = format!("one with the column {}", quoted(&names[source(column)]));
            Err(invalid("the table", expected, "none such"))
        }
        place => Ok((column, place.copied().map(at))),
    };
    columns.into_iter().map(find).collect()
}
