//! Jobs and their outputs as bytes, on their way to and from a cluster's workers.

use std::sync::Arc;

use pyo3::prelude::*;
use pyo3::types::PyBytes;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::callback::call;
use super::convert::Arrays;
use super::runtime::{Caller, Runtime};
use crate::control::Control;
use crate::data::dataset::Dataset;
use crate::error::{Error, Result};

/// `cluster` maps a stage's name and its encoded jobs to their encoded outputs.
pub(super) fn run_remotely<J: Serialize, O: DeserializeOwned>(
    cluster: &Arc<Py<PyAny>>,
    caller: &Caller,
    stage: &'static str,
    jobs: &[J],
) -> Result<Vec<O>> {
    let (cluster, jobs) = (cluster.clone(), jobs.iter().map(encode).collect::<Result<Vec<_>>>()?);
    let outputs =
        caller.ask(move |py| call(cluster.bind(py), (stage, jobs))?.extract::<Vec<Vec<u8>>>())?;
    outputs.iter().map(|bytes| decode(bytes)).collect()
}

/// Runs one encoded job, on a worker.
pub(super) fn serve<'py, J: DeserializeOwned, O: Serialize>(
    py: Python<'py>,
    data: &Arrays<'py>,
    runtime: Runtime<'py>,
    job: &[u8],
    run: impl FnOnce(J, &Dataset<'_>, &Control) -> Result<O> + Send,
) -> PyResult<Bound<'py, PyBytes>> {
    let data = data.dataset();
    Ok(PyBytes::new(py, &runtime.run(|control, _| encode(&run(decode(job)?, &data, control)?))?))
}

pub(super) fn encode(value: &impl Serialize) -> Result<Vec<u8>> {
    postcard::to_allocvec(value)
        .map_err(|error| Error::Degenerate(format!("cannot encode a job: {error}")))
}

pub(super) fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    postcard::from_bytes(bytes)
        .map_err(|error| Error::Degenerate(format!("cannot decode a job: {error}")))
}
