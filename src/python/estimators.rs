//! The penalized estimators.

use std::sync::Arc;

use numpy::IntoPyArray;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict};

use super::callback::call;
use super::cluster::{run_remotely, serve};
use super::convert::{Arrays, parse};
use super::fitted::{About, Fitted, Messages};
use super::model::Model;
use super::runtime::{Caller, Runtime};
use crate::api::cubif::Cubif;
use crate::api::fitter::Fitter;
use crate::data::estimate::Estimate;
use crate::data::leverage::feature_scatter;
use crate::data::sample::Sample;
use crate::error::{Result, invalid, require_length};
use crate::fit::settings::Settings;
use crate::report::checks::{Background, Choice};
use crate::tune::criterion::Criterion;
use crate::tune::job::Job;
use crate::tune::options::Tuning;

/// Runs `work` on checked settings and data. `cluster` maps encoded jobs to encoded outcomes.
fn with_fitter<T: Send>(
    (arrays, settings, runtime): (&Arrays<'_>, &Bound<'_, PyAny>, Runtime<'_>),
    cluster: Option<Py<PyAny>>,
    work: impl FnOnce(Fitter<'_>, &Caller) -> Result<T> + Send,
) -> PyResult<T> {
    let (settings, data, cluster) =
        (parse::<Settings>(settings)?, arrays.dataset(), cluster.map(Arc::new));
    runtime.run(|control, caller| {
        let remote = cluster.as_ref().map(|cluster| {
            move |stage: &'static str, jobs: &[Job]| run_remotely(cluster, caller, stage, jobs)
        });
        work(
            Fitter::new(settings, &data, control, remote.as_ref().map(|remote| remote as _))?,
            caller,
        )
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
    let fit = with_fitter((&data, settings, runtime), None, |fitter, _| fitter.fit(alpha))?;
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
    let path = with_fitter((&data, settings, runtime), None, |fitter, _| fitter.path(&alphas))?;
    let fields = super::attributes::path(settings.py(), &path.points(), path.coefs.ncols())?;
    Ok((fields, about.texts(&path.warnings, None)))
}

#[pyfunction]
pub(super) fn tune<'py>(
    data: Arrays<'py>,
    about: About,
    settings: &Bound<'py, PyAny>,
    runtime: Runtime<'py>,
    tuning: &Bound<'py, PyAny>,
    scorer: Option<Py<PyAny>>,
    cluster: Option<Py<PyAny>>,
) -> Fitted<'py> {
    let (mut tuning, scorer) = (parse::<Tuning>(tuning)?, scorer.map(Arc::new));
    let tuned = with_fitter((&data, settings, runtime), cluster, |fitter, caller| {
        if let Some(scorer) = scorer.clone() {
            let caller = caller.clone();
            tuning = tuning.criterion(Criterion::Custom(Arc::new(move |errors, weights| {
                let (scorer, errors, weights) = (scorer.clone(), errors.to_vec(), weights.to_vec());
                let score = move |py: Python<'_>| {
                    call(scorer.bind(py), (errors.into_pyarray(py), weights.into_pyarray(py)))?
                        .extract()
                };
                caller.ask(score).unwrap_or(f64::NAN)
            })));
        }
        fitter.tune(&tuning)
    })?;
    about.tuned(settings.py(), tuned, &data.dataset())
}

/// One job of [`tune`], on a cluster's worker.
#[pyfunction]
pub(super) fn run_job<'py>(
    py: Python<'py>,
    data: Arrays<'py>,
    runtime: Runtime<'py>,
    job: &[u8],
) -> PyResult<Bound<'py, PyBytes>> {
    serve(py, &data, runtime, job, |job: Job, data, control| job.run(data, None, control))
}

/// A tuned `model` with the diagnostics of its coefficients on these data.
#[pyfunction]
pub(super) fn describe<'py>(
    data: Arrays<'py>,
    about: About,
    settings: &Bound<'py, PyAny>,
    runtime: Runtime<'py>,
    model: &Model,
) -> Fitted<'py> {
    let (model, untuned) = (&model.0, || invalid("the model", "a tuned one", "another"));
    let summary = model.contents().fit.as_ref().ok_or_else(untuned)?;
    let tuning = summary.tuning.as_ref().ok_or_else(untuned)?;
    let score = tuning.scores[tuning.chosen];
    let estimate = Estimate::from_dense(model.intercept(), model.coef().iter().copied());
    let estimate = Estimate { scale: summary.scale, ..estimate };
    let mut fit = with_fitter((&data, settings, runtime), None, |fitter, _| {
        require_length("coef", fitter.tuner.context.data.x.ncols(), model.coef().len())?;
        let mut spec = fitter.tuner.with_inliers(&fitter.spec)?;
        spec.settings.family.adopt(summary.scale, None);
        let mut choice = Choice::Tuned;
        if tuning.penalty_weights.is_some() {
            (choice, spec.settings.penalty_weights) =
                (Choice::Adaptive, tuning.penalty_weights.clone());
        }
        let background =
            Background { choice, holdout_scale: score.holdout_scale, second_opinion: None };
        fitter.describe(&spec, score.alpha, &estimate, background)
    })?;
    let errors = fit.model.contents().errors().cloned();
    fit.model =
        model.clone().edited(|contents| contents.fit.get_or_insert_default().errors = errors);
    about.penalized(settings.py(), fit)
}

#[pyfunction]
pub(super) fn choose(scores: Vec<f64>, std_errors: Vec<f64>, n_se: f64) -> PyResult<usize> {
    require_length("std_errors", scores.len().max(1), std_errors.len())?;
    crate::error::require_non_negative("n_se", n_se)?;
    Ok(crate::tune::choice::choose(&scores, &std_errors, n_se))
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
