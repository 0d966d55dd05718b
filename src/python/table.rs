//! Tables with text and gaps: their encoding, and predictions from them.

use numpy::{IntoPyArray, PyArray1, PyArray2};
use pyo3::prelude::*;
use pyo3::types::PyTuple;

use super::aligned::Aligned1;
use super::convert::{parse, positions, view};
use super::features::Features;
use super::runtime::Runtime;
use crate::api::prediction::{Evaluation, Extra};
use crate::api::steady::counts_of;
use crate::data::table::diagnosis::{Content, Diagnosis};
use crate::data::table::encoding::{feature_names, layout};
use crate::data::table::learning::{Learnt, Request, learn};
use crate::data::table::{Entry, Table, Values};
use crate::error::{Error, Result, require};
use crate::steady::term::Terms;
use crate::{Model, Term, WeightType};

/// `None` is a gap, and a text in a tuple is a time.
#[derive(FromPyObject)]
enum GivenEntry {
    Text(String),
    Number(f64),
    Time((String,)),
}

/// An array of numbers; or distinct entries, the position of each row among them, and whether the
/// column is categorical.
fn values(column: &Bound<'_, PyAny>) -> PyResult<Values> {
    if let Ok(numbers) = column.extract::<Aligned1<'_>>() {
        return Ok(Values::Numbers(numbers.as_array().to_vec()));
    }
    let (entries, codes, categorical): (Vec<Option<GivenEntry>>, Bound<'_, PyAny>, bool) =
        column.extract()?;
    let entry = |given: Option<GivenEntry>| match given {
        Some(GivenEntry::Text(text)) => Entry::Text(text),
        Some(GivenEntry::Number(value)) => Entry::Number(value),
        Some(GivenEntry::Time((text,))) => Entry::Time(text),
        None => Entry::Missing,
    };
    let codes = positions(&codes)?;
    require(
        codes.iter().all(|&code| code < entries.len()),
        "each code",
        "that of an entry",
        "another",
    )?;
    Ok(Values::Coded { entries: entries.into_iter().map(entry).collect(), codes, categorical })
}

/// The number of rows, the names, and the columns.
fn table(given: &Bound<'_, PyAny>) -> PyResult<Table> {
    let (height, names, columns): (usize, Vec<String>, Vec<Bound<'_, PyAny>>) = given.extract()?;
    let columns: Vec<Values> = columns.iter().map(values).collect::<PyResult<_>>()?;
    let is_whole = |column: &Values| match column {
        Values::Numbers(numbers) => numbers.len() == height,
        Values::Coded { codes, .. } => codes.len() == height,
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
    x: Py<PyArray2<f64>>,
    factors: Vec<(Py<PyArray1<usize>>, usize, bool)>,
    names: Vec<String>,
    terms: Py<PyAny>,
    forced: Vec<usize>,
    notes: Vec<String>,
}

#[pyfunction]
pub(super) fn encode_table<'py>(
    given: &Bound<'py, PyAny>,
    weights: Option<Aligned1<'py>>,
    weight_type: &Bound<'py, PyAny>,
    forced: Vec<usize>,
    fit_intercept: bool,
    runtime: Runtime<'py>,
) -> PyResult<EncodedTable> {
    let (py, table) = (given.py(), table(given)?);
    let counts = counts_of(view(&weights), parse::<WeightType>(weight_type)?);
    let Learnt { encodings, encoded, forced, dummies, notes } = runtime.run(|control, _| {
        learn(
            &table,
            Request { counts: counts.map(|own| own.reborrow()), forced: &forced, fit_intercept },
            control,
        )
    })?;
    let factors = encoded.factors.into_iter();
    Ok(EncodedTable {
        encoding: pythonize::pythonize(py, &encodings)?.unbind(),
        x: encoded.x.into_pyarray(py).unbind(),
        factors: factors
            .map(|own| (own.codes.into_pyarray(py).unbind(), own.count, own.forced))
            .collect(),
        names: feature_names(&encodings, &table.names),
        terms: pythonize::pythonize(py, &Terms::of_factors(dummies))?.unbind(),
        forced,
        notes: notes.into_iter().map(|note| note.1).collect(),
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

/// The features that it reads with their values, by row the linear predictor and its doubt, and the warnings.
type Evaluated<'py> = (Vec<usize>, Vector<'py>, Vector<'py>, Vector<'py>, Vec<String>);
type Vector<'py> = Bound<'py, PyArray1<f64>>;

/// The part of a default estimator that predicts, once it has been checked.
#[pyclass(frozen, module = "steadfit._core")]
pub(super) struct TableModel(Model);

#[pymethods]
impl TableModel {
    #[new]
    fn new(
        intercept: f64,
        coef: Aligned1<'_>,
        names: Option<Vec<String>>,
        encoding: &Bound<'_, PyAny>,
        cells: Option<&str>,
        domain: Option<&str>,
    ) -> PyResult<Self> {
        let unreadable = |error: &dyn std::fmt::Display| Error::Format(error.to_string());
        let mut model = Model::new(intercept, coef.as_array().to_owned(), None);
        model.feature_names = names;
        model.columns = pythonize::depythonize(encoding).map_err(|error| unreadable(&error))?;
        model.cells =
            cells.map(serde_json::from_str).transpose().map_err(|error| unreadable(&error))?;
        model.domain =
            domain.map(serde_json::from_str).transpose().map_err(|error| unreadable(&error))?;
        model.check()?;
        Ok(Self(model))
    }

    /// The first and one past the last coefficient of each column.
    fn layout(&self) -> Vec<(usize, usize)> {
        layout(&self.0.encodings()).into_iter().map(|own| (own.start, own.end)).collect()
    }

    /// By term of an additive model: its columns, kind, importance and probability.
    fn terms(&self) -> Vec<(Vec<usize>, String, f64, f64)> {
        let listed = |Term { columns, kind, importance, probability }: Term| {
            (columns, format!("{kind:?}").to_lowercase(), importance, probability)
        };
        self.0.terms().into_iter().map(listed).collect()
    }

    /// Of an array with one column per coefficient, or of a table in the model's order.
    fn evaluate<'py>(&self, given: &Bound<'py, PyAny>, features: bool) -> PyResult<Evaluated<'py>> {
        let extra = if features { Extra::Features } else { Extra::Nothing };
        let Evaluation { x, linear, doubts, warnings, .. } = self.read(given, extra, Ok)?;
        let vector = |values: Vec<f64>| values.into_pyarray(given.py());
        Ok((x.features, vector(x.values), vector(linear), vector(doubts), warnings))
    }

    /// With the warnings.
    fn predict_terms<'py>(
        &self,
        given: &Bound<'py, PyAny>,
    ) -> PyResult<(Bound<'py, PyArray2<f64>>, Vec<String>)> {
        let (terms, warnings) =
            self.read(given, Extra::Terms, |found| Ok((found.term_matrix(), found.warnings)))?;
        Ok((terms.into_pyarray(given.py()), warnings))
    }

    /// With the warnings.
    fn predict_mean<'py>(
        &self,
        given: &Bound<'py, PyAny>,
    ) -> PyResult<(Bound<'py, PyArray1<f64>>, Vec<String>)> {
        let (means, warnings) = self
            .read(given, Extra::Features, |found| Ok((self.0.expected(&found)?, found.warnings)))?;
        Ok((means.into_pyarray(given.py()), warnings))
    }

    /// From the model's scale to the units of the response.
    fn responses<'py>(&self, py: Python<'py>, linear: Aligned1<'py>) -> Bound<'py, PyArray1<f64>> {
        linear.as_array().mapv(|eta| self.0.to_response(eta)).into_pyarray(py)
    }

    fn discoveries(&self, fdr: f64) -> PyResult<Vec<usize>> {
        Ok(self.0.discoveries(fdr)?)
    }

    fn credible_sets(&self, level: f64) -> PyResult<Vec<Vec<usize>>> {
        Ok(self.0.credible_sets(level)?)
    }

    fn column_probabilities<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyArray1<f64>>> {
        Ok(self.0.column_probabilities()?.into_pyarray(py))
    }

    fn response_scale(&self) -> String {
        format!("{:?}", self.0.response_scale()).to_lowercase()
    }
}

impl TableModel {
    fn read<T: Send>(
        &self,
        given: &Bound<'_, PyAny>,
        extra: Extra,
        take: impl Fn(Evaluation) -> Result<T> + Sync,
    ) -> PyResult<T> {
        if !given.is_instance_of::<PyTuple>() {
            let features: Features<'_> = given.extract()?;
            let x = features.columns()?;
            return Ok(given.py().detach(|| take(self.0.evaluate(&*x, extra)?))?);
        }
        let table = table(given)?;
        Ok(given.py().detach(|| take(self.0.evaluate_table(&table, extra)?))?)
    }
}
