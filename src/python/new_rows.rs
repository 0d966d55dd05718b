//! New rows as Python gives them: an array, a table by columns, or a list of records.

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyList, PyString, PyTuple};

use super::aligned::Aligned1;
use super::callback::call;
use super::convert::view;
use super::features::Features;
use super::table::{entry, plain_entry, table};
use crate::data::table::{Entry, Table, Values, quoted};
use crate::error::Result;
use crate::{Model, NewRows, Prediction};

#[derive(FromPyObject)]
pub(super) struct Rows<'py> {
    x: Bound<'py, PyAny>,
    offset: Option<Aligned1<'py>>,
    trials: Option<Aligned1<'py>>,
    /// Turns a value of a record that is no plain text or number into one.
    simplify: Bound<'py, PyAny>,
}

impl<'py> Rows<'py> {
    pub fn py(&self) -> Python<'py> {
        self.x.py()
    }

    /// What `take` makes of the prediction for these rows, and its warnings.
    pub fn predicted<T: Send>(
        &self,
        model: &Model,
        take: impl FnOnce(Prediction<'_>) -> Result<T> + Send,
    ) -> PyResult<(T, Vec<String>)> {
        let (mut take, mut outcome) = (Some(take), None);
        let warnings = self.visit(model, &mut |prediction| {
            outcome = take.take().map(|take| take(prediction));
        })?;
        Ok((outcome.unwrap_or(Err(crate::Error::Cancelled))?, warnings))
    }

    /// Not generic, so that it is compiled once.
    fn visit(
        &self,
        model: &Model,
        visit: &mut (dyn FnMut(Prediction<'_>) + Send),
    ) -> PyResult<Vec<String>> {
        let (owned, features, columns);
        let mut rows = if let Ok(records) = self.x.cast::<PyList>() {
            owned = self.table_of(records, model)?;
            NewRows::new(&owned)
        } else if self.x.is_instance_of::<PyTuple>() {
            owned = table(&self.x)?;
            NewRows::new(&owned)
        } else {
            features = self.x.extract::<Features<'_>>()?;
            columns = features.columns()?;
            NewRows::of_columns(&*columns)
        };
        rows = view(&self.offset).map_or(rows, |offset| rows.offset(offset));
        rows = view(&self.trials).map_or(rows, |trials| rows.trials(trials));
        Ok(self.py().detach(|| {
            let mut prediction = model.predict_rows(rows)?;
            let warnings = std::mem::take(&mut prediction.warnings);
            visit(prediction);
            Result::Ok(warnings)
        })?)
    }

    /// Only the columns that the model reads.
    fn table_of(&self, records: &Bound<'py, PyList>, model: &Model) -> PyResult<Table> {
        let Some(names) = model.feature_names() else {
            let text = "X holds records, but the model was fitted without column names; pass rows of values";
            return Err(PyValueError::new_err(text));
        };
        let records = records.iter().enumerate().map(|(row, record)| {
            let fault =
                |_| PyValueError::new_err(format!("row {row} of X is no dict, as the first is"));
            record.cast_into::<PyDict>().map_err(fault)
        });
        let records: Vec<_> = records.collect::<PyResult<_>>()?;
        let mut table = Table { height: records.len(), names: Vec::new(), columns: Vec::new() };
        let needed = model.columns_in_use().iter().map(|&column| (column, true));
        for (column, is_needed) in needed.chain(model.helper_columns().iter().map(|&j| (j, false)))
        {
            let (name, mut entries) = (&names[column], Vec::with_capacity(records.len()));
            let key = PyString::new(self.py(), name);
            for (row, record) in records.iter().enumerate() {
                entries.push(match record.get_item(&key)? {
                    Some(value) => match plain_entry(&value) {
                        Some(entry) => entry,
                        None => entry(&call(&self.simplify, (value,))?)?,
                    },
                    None if is_needed => {
                        let name = quoted(name);
                        let text = format!("row {row} of X has no {name}, which the model uses; pass None for a gap");
                        return Err(PyValueError::new_err(text));
                    }
                    None => Entry::Missing,
                });
            }
            table.names.push(name.clone());
            table.columns.push(Values::Coded {
                codes: (0..entries.len()).collect(),
                entries,
                categorical: false,
            });
        }
        Ok(table)
    }
}
