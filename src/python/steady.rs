//! The default estimators.

use std::sync::Arc;

use numpy::{IntoPyArray, PyArray1, PyArray2};
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use super::cells::{Suspects, listed, written};
use super::cluster::{run_remotely, serve};
use super::convert::{Arrays, parse, warnings};
use super::runtime::Runtime;
use crate::api::classes::Predictor;
use crate::data::estimate::Estimate;
use crate::steady::holdout::Fold;
use crate::steady::response::noise::NoiseTerm;
use crate::{Dataset, Distribution, SteadyFit, Warning};

type Vector = Py<PyArray1<f64>>;
/// An intercept, and some features with their coefficients.
type Sparse = (f64, Vec<usize>, Vec<f64>);

/// A [`SteadyFit`] as Python reads it. `_core.pyi` has the same fields.
#[pyclass(frozen, get_all, module = "steadfit._core")]
pub(super) struct SteadyResult {
    coef: Vector,
    intercept: f64,
    /// After the first of several classes: each one's intercept, coefficients and domain.
    classes: Vec<(f64, Vector, String)>,
    class_standard_errors: Option<Py<PyArray2<f64>>>,
    /// Of the predictive distribution: any shape, and any power and dispersion.
    shape: Option<f64>,
    tweedie: Option<(f64, f64)>,
    fitted_values: Vector,
    residuals: Vector,
    weights: Vector,
    outliers: Py<PyArray1<bool>>,
    outlier_bounds: (f64, f64),
    residual_sd: f64,
    prediction_scale: f64,
    robust_r2: f64,
    degrees_of_freedom: f64,
    sample_size: f64,
    covariance: Option<Py<PyArray2<f64>>>,
    standard_errors: Option<Vector>,
    inclusion_probabilities: Vector,
    prediction_covariance: Option<Py<PyArray2<f64>>>,
    error_freedom: f64,
    held_out_log_loss: Option<f64>,
    held_out: (Vec<usize>, Vector),
    controls: Vec<usize>,
    weight_type: String,
    draws: Vec<Sparse>,
    steps: Vec<(Sparse, f64)>,
    excess_error: f64,
    noise_terms: Vec<(Option<usize>, Vec<f64>, Vec<f64>)>,
    relative_noise: Vector,
    suspect_cells: Suspects,
    cell_rules: String,
    domain: String,
    sweeps: usize,
    converged: bool,
    warnings: Vec<(bool, String)>,
}

impl SteadyResult {
    fn new(py: Python<'_>, fit: SteadyFit, names: Option<&[String]>) -> Self {
        let vector = |values: ndarray::Array1<f64>| values.into_pyarray(py).unbind();
        let matrix = |values: ndarray::Array2<f64>| values.into_pyarray(py).unbind();
        let sparse = |fit: Estimate| (fit.intercept, fit.features, fit.coefs);
        let noise = |term: NoiseTerm| (term.feature, term.knots, term.log_spreads);
        let class = |own: &Predictor| {
            (
                own.intercept,
                vector(own.coef.clone().into()),
                serde_json::to_string(&own.domain).unwrap_or_default(),
            )
        };
        let (rows, kept) = (fit.diagnostics, fit.kept);
        Self {
            coef: vector(fit.model.coef().to_owned()),
            intercept: fit.model.intercept(),
            classes: fit.model.classes.iter().map(class).collect(),
            class_standard_errors: fit.class_standard_errors.map(matrix),
            shape: fit.predictive_distribution.and_then(Distribution::shape),
            tweedie: fit.predictive_distribution.and_then(Distribution::tweedie),
            fitted_values: vector(rows.fitted),
            residuals: vector(rows.residuals),
            weights: vector(rows.weights),
            outliers: rows.outliers.into_pyarray(py).unbind(),
            outlier_bounds: rows.outlier_bounds,
            residual_sd: rows.residual_sd,
            prediction_scale: rows.prediction_scale,
            robust_r2: rows.r_squared,
            degrees_of_freedom: rows.degrees_of_freedom,
            sample_size: rows.sample_size,
            covariance: rows.covariance.map(|covariance| matrix(covariance.matrix)),
            standard_errors: fit.standard_errors.map(vector),
            inclusion_probabilities: vector(fit.inclusion_probabilities),
            prediction_covariance: fit.prediction_covariance.map(matrix),
            error_freedom: fit.error_freedom,
            held_out_log_loss: fit.held_out_log_loss,
            held_out: (kept.held_out.0, vector(kept.held_out.1.into())),
            controls: fit.controls,
            weight_type: format!("{:?}", fit.weight_type).to_lowercase(),
            draws: kept.draws.into_iter().map(sparse).collect(),
            steps: kept.steps.into_iter().map(|s| (sparse(s.estimate), s.excess_error)).collect(),
            excess_error: kept.excess_error,
            noise_terms: kept.noise.0.into_iter().map(noise).collect(),
            suspect_cells: listed(&fit.suspect_cells),
            cell_rules: fit.model.cells.as_ref().map(written).unwrap_or_default(),
            domain: serde_json::to_string(&fit.model.domain).unwrap_or_default(),
            relative_noise: vector(kept.spreads.into()),
            sweeps: kept.sweeps,
            converged: !fit.warnings.contains(&Warning::Unsettled),
            warnings: warnings(&fit.warnings, names),
        }
    }
}

#[pyfunction]
pub(super) fn fit_steady<'py>(
    data: Arrays<'py>,
    settings: &Bound<'py, PyAny>,
    class_weights: Vec<f64>,
    columns: Bound<'py, PyAny>,
    runtime: Runtime<'py>,
    groups: Option<Vec<usize>>,
    cluster: Option<Py<PyAny>>,
) -> PyResult<SteadyResult> {
    let (py, settings, columns) = (settings.py(), parse(settings)?, parse(&columns)?);
    let (x, cluster) = (data.x.columns()?, cluster.map(Arc::new));
    let dataset = Dataset { groups: groups.as_deref(), ..data.dataset().with_features(&*x) };
    let fit = runtime.run(|control, caller| {
        let remote = cluster
            .as_ref()
            .map(|cluster| |folds: &[Fold]| run_remotely(cluster, caller, "folds", folds));
        let remote = remote.as_ref().map(|remote| remote as _);
        crate::api::steady::fit((settings, class_weights), (&dataset, columns), control, remote)
    })?;
    Ok(SteadyResult::new(py, fit, data.names.as_deref()))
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
