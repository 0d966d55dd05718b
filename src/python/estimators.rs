//! The penalized estimators.

use std::sync::Arc;

use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict};

use super::cluster::{run_remotely, serve};
use super::convert::{Arrays, parse};
use super::fitted::{About, Fitted, Messages};
use super::runtime::{Caller, Runtime};
use crate::api::cubif::Cubif;
use crate::api::fitter::Fitter;
use crate::data::leverage::feature_scatter;
use crate::data::sample::Sample;
use crate::error::Result;
use crate::fit::settings::Settings;
use crate::tune::job::Job;

/// Runs `work` on checked settings and data. `cluster` maps encoded jobs to encoded outcomes.
pub(super) fn with_fitter<T: Send>(
    (arrays, settings, runtime): (&Arrays<'_>, &Bound<'_, PyAny>, Runtime<'_>),
    about: &About,
    cluster: Option<Py<PyAny>>,
    work: impl FnOnce(Fitter<'_>, &Caller) -> Result<T> + Send,
) -> PyResult<T> {
    let (settings, data, cluster) =
        (parse::<Settings>(settings)?, arrays.dataset(), cluster.map(Arc::new));
    runtime.run(|control, caller| {
        let remote = cluster.as_ref().map(|cluster| {
            move |stage: &'static str, jobs: &[Job]| run_remotely(cluster, caller, stage, jobs)
        });
        Fitter::new(settings, &data, control, remote.as_ref().map(|remote| remote as _))
            .and_then(|fitter| work(fitter, caller))
            .map_err(|error| about.renumbered(error))
    })
}

#[pyfunction]
pub(super) fn fit<'py>(
    data: Arrays<'py>,
    about: About,
    settings: &Bound<'py, PyAny>,
    runtime: Runtime<'py>,
    alpha: f64,
) -> Fitted<'py> {
    let fit = with_fitter((&data, settings, runtime), &about, None, |fitter, _| fitter.fit(alpha))?;
    about.penalized(settings.py(), fit)
}

#[pyfunction]
pub(super) fn fit_cubif<'py>(
    data: Arrays<'py>,
    about: About,
    settings: &Bound<'py, PyAny>,
    runtime: Runtime<'py>,
) -> Fitted<'py> {
    let (cubif, dataset) = (parse::<Cubif>(settings)?, data.dataset());
    about.penalized(settings.py(), runtime.run(|control, _| cubif.fit_under(&dataset, control))?)
}

/// The fields of a `RegularizationPath`, and the warnings.
#[pyfunction]
pub(super) fn path<'py>(
    data: Arrays<'py>,
    about: About,
    settings: &Bound<'py, PyAny>,
    runtime: Runtime<'py>,
    alphas: &Bound<'py, PyAny>,
) -> PyResult<(Bound<'py, PyDict>, Messages)> {
    let alphas = parse(alphas)?;
    let path =
        with_fitter((&data, settings, runtime), &about, None, |fitter, _| fitter.path(&alphas))?;
    let fields = super::attributes::path(settings.py(), &path.points(), path.coefs.ncols())?;
    Ok((fields, about.texts(&path.warnings, None)))
}

/// One job of [`tune`](super::tuned::tune), on a cluster's worker.
#[pyfunction]
pub(super) fn run_job<'py>(
    py: Python<'py>,
    data: Arrays<'py>,
    runtime: Runtime<'py>,
    job: &[u8],
) -> PyResult<Bound<'py, PyBytes>> {
    serve(py, &data, runtime, job, |job: Job, data, control| job.run(data, None, control))
}

/// Squared robust Mahalanobis distances in the continuous ones of `features`, and how many those are.
#[pyfunction]
pub(super) fn leverage_distances(
    data: Arrays<'_>,
    runtime: Runtime<'_>,
    features: Vec<usize>,
) -> PyResult<(Vec<f64>, usize)> {
    let data = data.dataset();
    runtime.run(|control, _| {
        data.check()?;
        let (whole, rows) = (Sample::whole(&data), Sample::every_row(&data));
        let found = feature_scatter(&data, &features, &whole, &rows, control)?;
        Ok(found.map_or((vec![0.0; data.y.len()], 0), |(ellipsoid, points)| {
            (ellipsoid.squared_distances(&points), points.nrows())
        }))
    })
}
