//! Fitting and prediction.

use std::sync::Arc;

use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict};

use super::aligned::{Aligned1, Aligned2};
use super::callback::call;
use super::cluster::{run_remotely, serve};
use super::convert::{Arrays, fit_dict, parse, path_dict, tuned_dict, view};
use super::runtime::{Caller, Runtime};
use crate::api::cubif::Cubif;
use crate::api::fitter::Fitter;
use crate::api::model::Model;
use crate::data::distribution::Distribution;
use crate::data::estimate::Estimate;
use crate::data::leverage::feature_scatter;
use crate::data::sample::Sample;
use crate::error::{Result, require_finite, require_length};
use crate::fit::settings::Settings;
use crate::report::checks::Choice;
use crate::tune::criterion::Criterion;
use crate::tune::job::Job;
use crate::tune::options::Tuning;

type Dict<'py> = PyResult<Bound<'py, PyDict>>;
type Vector<'py> = PyResult<Bound<'py, PyArray1<f64>>>;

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
    settings: &Bound<'py, PyAny>,
    runtime: Runtime<'py>,
    alpha: f64,
) -> Dict<'py> {
    fit_dict(
        settings.py(),
        with_fitter((&data, settings, runtime), None, |fitter, _| fitter.fit(alpha))?,
        data.names.as_deref(),
    )
}

#[pyfunction]
pub(super) fn fit_cubif<'py>(
    data: Arrays<'py>,
    settings: &Bound<'py, PyAny>,
    runtime: Runtime<'py>,
) -> Dict<'py> {
    let (cubif, dataset) = (parse::<Cubif>(settings)?, data.dataset());
    let fit = runtime.run(|control, _| cubif.fit_under(&dataset, control))?;
    fit_dict(settings.py(), fit, data.names.as_deref())
}

#[pyfunction]
pub(super) fn path<'py>(
    data: Arrays<'py>,
    settings: &Bound<'py, PyAny>,
    runtime: Runtime<'py>,
    alphas: &Bound<'py, PyAny>,
) -> Dict<'py> {
    let alphas = parse(alphas)?;
    path_dict(
        settings.py(),
        with_fitter((&data, settings, runtime), None, |fitter, _| fitter.path(&alphas))?,
    )
}

#[pyfunction]
pub(super) fn tune<'py>(
    data: Arrays<'py>,
    settings: &Bound<'py, PyAny>,
    runtime: Runtime<'py>,
    tuning: &Bound<'py, PyAny>,
    scorer: Option<Py<PyAny>>,
    cluster: Option<Py<PyAny>>,
) -> Dict<'py> {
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
    tuned_dict(settings.py(), tuned, data.names.as_deref())
}

/// One job of [`tune`], on a cluster's worker.
#[pyfunction]
pub(super) fn run_job<'py>(
    py: Python<'py>,
    data: Arrays<'py>,
    runtime: Runtime<'py>,
    job: &[u8],
) -> PyResult<Bound<'py, PyBytes>> {
    serve(py, &data, runtime, job, |job: Job, data, control| job.run(data, control))
}

/// The diagnostics of given coefficients.
#[pyfunction]
pub(super) fn describe<'py>(
    data: Arrays<'py>,
    settings: &Bound<'py, PyAny>,
    runtime: Runtime<'py>,
    estimate: (f64, f64, Vec<f64>, f64, Option<f64>),
    adaptive_weights: Option<Vec<f64>>,
) -> Dict<'py> {
    let (alpha, intercept, coef, scale, holdout_scale) = estimate;
    let estimate = Estimate { scale, ..Estimate::from_dense(intercept, coef.iter().copied()) };
    let fit = with_fitter((&data, settings, runtime), None, |fitter, _| {
        require_length("coef", fitter.tuner.context.data.x.ncols(), coef.len())?;
        let mut spec = fitter.tuner.with_inliers(&fitter.spec)?;
        spec.settings.family.adopt(scale, None);
        let choice = if adaptive_weights.is_some() { Choice::Adaptive } else { Choice::Tuned };
        if let Some(weights) = adaptive_weights {
            require_length("penalty_weights_", coef.len(), weights.len())?;
            spec.settings.penalty_weights = Some(weights);
        }
        fitter.describe(&spec, alpha, &estimate, (choice, holdout_scale))
    })?;
    fit_dict(settings.py(), fit, data.names.as_deref())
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

/// A model as its intercept, coefficients and distribution.
type Parts<'py> = (f64, Aligned1<'py>, Bound<'py, PyAny>);

fn model((intercept, coef, distribution): Parts<'_>) -> PyResult<Model> {
    Ok(Model::new(
        intercept,
        coef.as_array().to_owned(),
        parse::<Option<Distribution>>(&distribution)?,
    ))
}

#[pyfunction]
pub(super) fn predict<'py>(
    parts: Parts<'py>,
    x: Aligned2<'py>,
    offset: Option<Aligned1<'py>>,
    trials: Option<Aligned1<'py>>,
) -> Vector<'py> {
    let (py, model) = (x.py(), model(parts)?);
    let (x, offset, trials) = (x.as_array(), view(&offset), view(&trials));
    Ok(py.detach(|| model.predict_with(x, offset, trials))?.into_pyarray(py))
}

#[pyfunction]
pub(super) fn deviance_residuals<'py>(
    py: Python<'py>,
    parts: Parts<'py>,
    data: Arrays<'py>,
) -> Vector<'py> {
    let (model, data) = (model(parts)?, data.dataset());
    let distribution = model.distribution().unwrap_or_default();
    require_length("y", data.x.nrows(), data.y.len())?;
    require_finite("y", data.y)?;
    distribution.check_response(&data)?;
    let mut values = model.linear_predictor(data.x)?;
    for (row, eta) in values.iter_mut().enumerate() {
        *eta = distribution.residual_of(&data, row, *eta);
    }
    Ok(values.into_pyarray(py))
}

/// Fails unless the crate reads this model file.
#[pyfunction]
pub(super) fn check_model(py: Python<'_>, text: &str) -> PyResult<()> {
    Ok(py.detach(|| Model::from_json(text).map(drop))?)
}
