//! The default estimators on a table that is split by rows. Python schedules the work on its partitions.

use std::sync::Arc;

use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyTuple};

use super::aligned::Aligned1;
use super::cluster::{decode, encode, run_remotely};
use super::convert::{Arrays, parse, positions, view};
use super::features::Features;
use super::fitted::{About, Held};
use super::runtime::Runtime;
use super::table::table;
use crate::api::partitions::{self, Answer, Partitions};
use crate::api::steady_fit::Task;
use crate::control::Control;
use crate::data::table::encoding;
use crate::steady::settings::Settings;
use crate::{Dataset, Error, Model};

/// Whether a sample under these `settings` has strata.
#[pyfunction]
pub(super) fn has_strata(settings: &Bound<'_, PyAny>) -> PyResult<bool> {
    Ok(parse::<Settings>(settings)?.has_strata())
}

/// By stratum, the chance of a row to be in the sample.
#[pyfunction]
pub(super) fn sampling_rates(
    settings: &Bound<'_, PyAny>,
    sizes: Vec<usize>,
    columns: usize,
) -> PyResult<Vec<f64>> {
    Ok(parse::<Settings>(settings)?.sampling_rates(&sizes, columns))
}

/// The table that a sample is from. [`Partitions`] documents its fields.
#[derive(FromPyObject)]
pub(super) struct Whole {
    run: Py<PyAny>,
    rows: usize,
    has_weights: bool,
    #[pyo3(from_py_with = positions)]
    sampled: Vec<usize>,
    is_stratified: bool,
}

/// The fit, and the positions of the rows of its excerpt.
#[pyfunction]
pub(super) fn fit_partitions<'py>(
    sample: Arrays<'py>,
    about: About,
    settings: &Bound<'py, PyAny>,
    columns: Bound<'py, PyAny>,
    runtime: Runtime<'py>,
    whole: Whole,
) -> PyResult<(Held<'py>, Vec<usize>)> {
    let (py, x, cluster) = (settings.py(), sample.x.columns()?, Arc::new(whole.run));
    let Whole { rows, has_weights, sampled, is_stratified, .. } = whole;
    let task = Task {
        settings: parse(settings)?,
        class_weights: about.class_weights.clone(),
        ranks: about.class_ranks.clone(),
        data: &sample.dataset().with_features(&*x),
        columns: parse(&columns)?,
    };
    let (fit, excerpt) = runtime.run(|control, caller| {
        let run = |errand: String| {
            let answers = run_remotely(&cluster, caller, "pass", &[errand])?;
            Ok(answers.into_iter().next().unwrap_or_default())
        };
        let table = Partitions { run: &run, rows, has_weights, sampled: &sampled, is_stratified };
        partitions::fit(task, &table, control).map_err(|error| error.renumbered(|row| sampled[row]))
    })?;
    Ok((about.steady(py, fit)?, excerpt))
}

/// Some consecutive rows of a partition.
#[derive(FromPyObject)]
pub(super) struct Piece<'py> {
    /// An array, or a table by columns.
    x: Bound<'py, PyAny>,
    y: Aligned1<'py>,
    sample_weight: Option<Aligned1<'py>>,
    offset: Option<Aligned1<'py>>,
    censored: Option<Aligned1<'py>>,
    /// That of its first row in the table.
    position: usize,
}

/// An errand on a worker, with the answer of the pieces that it has had.
#[pyclass(module = "steadfit._core")]
pub(super) struct Errand {
    errand: partitions::Errand,
    model: Option<Model>,
    answer: Answer,
}

#[pymethods]
impl Errand {
    #[new]
    fn new(py: Python<'_>, encoded: &[u8]) -> PyResult<Self> {
        Ok(py.detach(|| {
            let errand = serde_json::from_str::<partitions::Errand>(&decode::<String>(encoded)?);
            let errand = errand.map_err(|error| {
                Error::Degenerate(format!("cannot read a task ({error}); each worker needs the client's release of steadfit"))
            })?;
            crate::Result::Ok(Self { model: errand.model()?, errand, answer: Answer::default() })
        })?)
    }

    #[getter]
    fn needs_table(&self) -> bool {
        self.errand.columns.is_some()
    }

    fn add(&mut self, py: Python<'_>, piece: Piece<'_>) -> PyResult<()> {
        let (sample_weight, offset, censored) =
            (view(&piece.sample_weight), view(&piece.offset), view(&piece.censored));
        let by_row = Dataset {
            sample_weight,
            offset,
            censored,
            ..Dataset::without_features(piece.y.as_array())
        };
        let run = |data: &Dataset<'_>| self.errand.run(self.model.as_ref(), data, piece.position);
        let answer =
            match self.errand.columns.as_ref().filter(|_| piece.x.is_instance_of::<PyTuple>()) {
                Some(columns) => {
                    let table = table(&piece.x)?;
                    py.detach(|| {
                        let encoded = encoding::encode(columns, &table, &Control::serial())?;
                        run(&Dataset {
                            x: encoded.x.view(),
                            factors: &encoded.factors,
                            ..by_row.reborrow()
                        })
                    })
                }
                None => {
                    let features = piece.x.extract::<Features<'_>>()?;
                    let x = features.columns()?;
                    let data = by_row.with_features(&*x);
                    py.detach(|| run(&data))
                }
            };
        self.answer.add(answer.map_err(|error| error.renumbered(|row| piece.position + row))?);
        Ok(())
    }

    fn answer<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyBytes>> {
        Ok(PyBytes::new(py, &encode(&self.answer)?))
    }
}

/// The answer of some consecutive partitions, from that of each.
#[pyfunction]
pub(super) fn add_answers<'py>(
    py: Python<'py>,
    answers: Vec<Bound<'py, PyBytes>>,
) -> PyResult<Bound<'py, PyBytes>> {
    let mut total = Answer::default();
    for answer in answers {
        total.add(decode(answer.as_bytes())?);
    }
    Ok(PyBytes::new(py, &encode(&total)?))
}
