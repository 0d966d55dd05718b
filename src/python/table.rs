//! Tables with text and gaps, and their encoding.

use std::collections::BTreeMap;

use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;
use pyo3::types::{PyFloat, PyInt, PyString};

use super::aligned::{Aligned, Aligned1};
use super::convert::{parse, positions, view};
use super::fitted::About;
use super::runtime::Runtime;
use crate::WeightType;
use crate::api::steady::counts_of;
use crate::data::table::calendar::{Cycles, Times};
use crate::data::table::diagnosis::{Content, Diagnosis};
use crate::data::table::encoding::{feature_names, layout};
use crate::data::table::learning::{Census, CountedColumn, Learnt, Request, learn};
use crate::data::table::{Entry, Table, Values};
use crate::error::require;
use crate::steady::design::Terms;

/// `None` for any value but a gap, a text, or a number that a float holds exactly.
pub(super) fn plain_entry(value: &Bound<'_, PyAny>) -> Option<Entry> {
    if value.is_none() {
        Some(Entry::Missing)
    } else if let Ok(number) = value.cast::<PyFloat>() {
        Some(Entry::Number(number.value()))
    } else if value.is_instance_of::<PyInt>() {
        value.extract::<i32>().ok().map(|whole| Entry::Number(whole.into()))
    } else {
        Some(Entry::Text(value.cast::<PyString>().ok()?.to_str().ok()?.into()))
    }
}

/// A plain entry, or a duration as its text, its number and the unit of that.
pub(super) fn entry(value: &Bound<'_, PyAny>) -> PyResult<Entry> {
    let duration = || {
        let (text, value, unit) = value.extract()?;
        Ok(Entry::Duration { text, value, unit })
    };
    plain_entry(value).map_or_else(duration, Ok)
}

/// An array of numbers; or the two fields of [`Times`]; or distinct entries, the position of each row
/// among them, and whether the column is categorical.
fn values(column: &Bound<'_, PyAny>) -> PyResult<Values> {
    if let Ok(numbers) = column.extract::<Aligned1<'_>>() {
        return Ok(Values::Numbers(numbers.as_array().to_vec()));
    }
    if let Ok(numbers) = column.extract::<Aligned<'_, ndarray::Ix1, f32>>() {
        return Ok(Values::Numbers(numbers.as_array().iter().map(|&x| x.into()).collect()));
    }
    if let Ok((clock, zoned)) = column.extract::<(Aligned1<'_>, Option<(String, Aligned1<'_>)>)>() {
        let zoned = zoned.map(|(zone, instants)| (zone, instants.as_array().to_vec()));
        return Ok(Values::Times(Times { clock: clock.as_array().to_vec(), zoned }));
    }
    let (entries, codes, categorical): (Vec<Bound<'_, PyAny>>, Bound<'_, PyAny>, bool) =
        column.extract()?;
    let codes = positions(&codes)?;
    require(
        codes.iter().all(|&code| code < entries.len()),
        "each code",
        "that of an entry",
        "another",
    )?;
    Ok(Values::Coded {
        entries: entries.iter().map(entry).collect::<PyResult<_>>()?,
        codes,
        categorical,
    })
}

/// The number of rows, the names, and the columns.
pub(super) fn table(given: &Bound<'_, PyAny>) -> PyResult<Table> {
    let (height, names, columns): (usize, Vec<String>, Vec<Bound<'_, PyAny>>) = given.extract()?;
    let columns: Vec<Values> = columns.iter().map(values).collect::<PyResult<_>>()?;
    let is_whole = |column: &Values| match column {
        Values::Numbers(numbers) => numbers.len() == height,
        Values::Coded { codes, .. } => codes.len() == height,
        Values::Times(Times { clock, zoned }) => {
            clock.len() == height && zoned.iter().all(|zoned| zoned.1.len() == height)
        }
    };
    require(
        names.len() == columns.len() && columns.iter().all(is_whole),
        "X",
        "a table",
        "ragged columns",
    )?;
    Ok(Table { height, names, columns })
}

/// A training table as numbers. `_core.pyi` has the same fields.
#[pyclass(frozen, get_all, module = "steadfit._core")]
pub(super) struct EncodedTable {
    encoding: Py<PyAny>,
    x: Py<PyAny>,
    factors: Vec<(Py<PyArray1<u32>>, usize, bool)>,
    names: Vec<String>,
    /// For each feature, the column of the model that it belongs to.
    sources: Vec<usize>,
    /// For each feature, the column of the table that it comes from.
    in_table: Vec<usize>,
    terms: Py<PyAny>,
    forced: Vec<usize>,
    /// Each as its column, its text, and the part of that which quotes entries.
    notes: Vec<(usize, String, String)>,
}

/// From the number of the rows, the positions of the sampled ones, and some columns by their position. Each of those
/// has its values, and their counts and positions.
pub(super) fn census(given: &Bound<'_, PyAny>) -> PyResult<Option<Census>> {
    type Counted<'py> = (Bound<'py, PyAny>, Vec<f64>, Bound<'py, PyAny>);
    let given: Option<(usize, Bound<'_, PyAny>, BTreeMap<usize, Counted<'_>>)> = given.extract()?;
    let Some((rows, sampled, counted)) = given else { return Ok(None) };
    let mut columns = BTreeMap::new();
    for (j, (entries, counts, firsts)) in counted {
        columns.insert(
            j,
            CountedColumn { values: values(&entries)?, counts, positions: positions(&firsts)? },
        );
    }
    Ok(Some(Census { rows, sampled: positions(&sampled)?, columns }))
}

#[pyfunction]
pub(super) fn encode_table<'py>(
    given: &Bound<'py, PyAny>,
    about: About,
    weights: Option<Aligned1<'py>>,
    weight_type: &Bound<'py, PyAny>,
    forced: Vec<usize>,
    flags: (bool, bool, bool),
    runtime: Runtime<'py>,
) -> PyResult<EncodedTable> {
    let (py, table) = (given.py(), table(given)?);
    let (fit_intercept, additive, only_dummies) = flags;
    let counts = counts_of(view(&weights), parse::<WeightType>(weight_type)?);
    let Learnt { encodings, encoded, forced, dummies, notes } = runtime.run(|control, _| {
        learn(
            &table,
            Request {
                counts: counts.map(|counts| counts.reborrow()),
                forced: &forced,
                fit_intercept,
                additive,
                only_dummies,
                census: about.census.as_ref(),
            },
            control,
        )
        .map_err(|error| about.renumbered(error))
    })?;
    let names = feature_names(&encodings, &table.names);
    drop(table);
    let mut sources = vec![0; names.len()];
    layout(&encodings)
        .into_iter()
        .enumerate()
        .for_each(|(column, features)| sources[features].fill(column));
    let cycles = Cycles::new(&encodings);
    let in_table = sources.iter().map(|&column| cycles.source(column).0).collect();
    // Counts, dummies and single-precision columns lose nothing in half the memory.
    let x = match encoded.x.iter().all(|&value| f64::from(value as f32) == value || value.is_nan())
    {
        true => encoded.x.mapv(|value| value as f32).into_pyarray(py).into_any(),
        false => encoded.x.into_pyarray(py).into_any(),
    };
    let factors = encoded.factors.into_iter();
    Ok(EncodedTable {
        encoding: pythonize::pythonize(py, &encodings)?.unbind(),
        x: x.unbind(),
        factors: factors
            .map(|factor| (factor.codes.into_pyarray(py).unbind(), factor.count, factor.forced))
            .collect(),
        names,
        sources,
        in_table,
        terms: pythonize::pythonize(py, &Terms { dummies, ..Terms::default() })?.unbind(),
        forced,
        notes: notes.into_iter().map(|note| (note.column, note.text, note.examples)).collect(),
    })
}

/// For a column that is not numeric: whether it holds numbers all the same, the row that shows what
/// it holds, the finding and the remedy.
#[pyfunction]
pub(super) fn diagnose(column: &Bound<'_, PyAny>) -> PyResult<(bool, usize, String, &'static str)> {
    let column = values(column)?;
    let (entries, codes) = column.coded();
    let Diagnosis { content, row, finding, remedy, .. } = Diagnosis::new(&entries, &codes, |_| 1.0);
    Ok((matches!(content, Content::Numbers | Content::Quantities), row, finding, remedy))
}
