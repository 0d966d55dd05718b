//! The default estimators.

use std::sync::Arc;

use pyo3::prelude::*;
use pyo3::types::PyBytes;

use super::cluster::{run_remotely, serve};
use super::convert::{Arrays, parse};
use super::fitted::{About, Fitted};
use super::runtime::Runtime;
use crate::Dataset;
use crate::api::steady_fit::{Task, fit};
use crate::steady::holdout::Fold;

#[pyfunction]
pub(super) fn fit_steady<'py>(
    data: Arrays<'py>,
    about: About,
    settings: &Bound<'py, PyAny>,
    columns: Bound<'py, PyAny>,
    runtime: Runtime<'py>,
    groups: Option<Vec<usize>>,
    cluster: Option<Py<PyAny>>,
) -> Fitted<'py> {
    let (py, x, cluster) = (settings.py(), data.x.columns()?, cluster.map(Arc::new));
    let task = Task {
        settings: parse(settings)?,
        class_weights: about.class_weights.clone(),
        ranks: about.class_ranks.clone(),
        data: &Dataset { groups: groups.as_deref(), ..data.dataset().with_features(&*x) },
        columns: parse(&columns)?,
    };
    let found = runtime.run(|control, caller| {
        let remote = cluster
            .as_ref()
            .map(|cluster| |folds: &[Fold]| run_remotely(cluster, caller, "folds", folds));
        let remote = remote.as_ref().map(|remote| remote as _);
        fit(task, control, remote).map_err(|error| about.renumbered(error))
    })?;
    about.steady(py, found)
}

/// One fold of [`fit_steady`], on a cluster's worker.
#[pyfunction]
pub(super) fn run_fold<'py>(
    py: Python<'py>,
    data: Arrays<'py>,
    runtime: Runtime<'py>,
    job: &[u8],
) -> PyResult<Bound<'py, PyBytes>> {
    let x = data.x.columns()?;
    serve(py, &data, runtime, job, |fold: Fold, data, control| {
        fold.run(&data.with_features(&*x), control)
    })
}
