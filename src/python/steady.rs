//! The default estimator.

use std::sync::Arc;

use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict};

use super::cluster::{run_remotely, serve};
use super::convert::{Arrays, parse, steady_dict};
use super::runtime::Runtime;
use crate::steady::SteadySettings;
use crate::steady::holdout::Fold;

#[pyfunction]
pub(super) fn fit_steady<'py>(
    data: Arrays<'py>,
    settings: &Bound<'py, PyAny>,
    runtime: Runtime<'py>,
    groups: Option<Vec<usize>>,
    cluster: Option<Py<PyAny>>,
) -> PyResult<Bound<'py, PyDict>> {
    let (py, settings) = (settings.py(), parse::<SteadySettings>(settings)?);
    let (dataset, cluster) = (data.dataset(), cluster.map(Arc::new));
    let fit = runtime.run(|control, caller| {
        let remote = cluster
            .as_ref()
            .map(|cluster| |folds: &[Fold]| run_remotely(cluster, caller, "folds", folds));
        settings.fit(
            &dataset,
            groups.as_deref(),
            control,
            remote.as_ref().map(|remote| remote as _),
        )
    })?;
    steady_dict(py, fit, data.names.as_deref())
}

/// One fold of [`fit_steady`], on a cluster's worker.
#[pyfunction]
pub(super) fn run_fold<'py>(
    py: Python<'py>,
    data: Arrays<'py>,
    runtime: Runtime<'py>,
    job: &[u8],
) -> PyResult<Bound<'py, PyBytes>> {
    serve(py, &data, runtime, job, |fold: Fold, data, control| fold.run(data, control))
}
