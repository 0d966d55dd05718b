//! Python objects to the crate's types and back.

use ndarray::ArrayView1;
use numpy::IntoPyArray;
use pyo3::exceptions::{PyMemoryError, PyRuntimeError, PyTimeoutError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use serde::de::DeserializeOwned;

use super::aligned::{Aligned1, Aligned2};
use super::cells::{listed, written};
use crate::api::results::Step;
use crate::{
    Dataset, Diagnostics, Distribution, Error, Fit, Model, Path, SteadyFit, Tuned, Warning,
};

pyo3::create_exception!(
    steadfit,
    FitCancelledError,
    PyRuntimeError,
    "The fit was cancelled through its `fit_control`."
);

impl From<Error> for PyErr {
    fn from(error: Error) -> Self {
        let message = error.to_string();
        match error {
            Error::Memory { .. } => PyMemoryError::new_err(message),
            Error::Cancelled => FitCancelledError::new_err(message),
            Error::DeadlineExceeded => PyTimeoutError::new_err(message),
            _ => PyValueError::new_err(message),
        }
    }
}

/// The arrays of a fit. Python makes private copies, so nothing else can write to them.
#[derive(FromPyObject)]
pub(super) struct Arrays<'py> {
    x: Aligned2<'py>,
    y: Aligned1<'py>,
    sample_weight: Option<Aligned1<'py>>,
    offset: Option<Aligned1<'py>>,
    trials: Option<Aligned1<'py>>,
    /// Of the columns, for warnings.
    pub names: Option<Vec<String>>,
}

pub(super) fn view<'a>(array: &'a Option<Aligned1<'_>>) -> Option<ArrayView1<'a, f64>> {
    array.as_ref().map(|array| array.as_array())
}

impl Arrays<'_> {
    pub fn dataset(&self) -> Dataset<'_> {
        let (sample_weight, offset, trials) =
            (view(&self.sample_weight), view(&self.offset), view(&self.trials));
        Dataset { x: self.x.as_array(), y: self.y.as_array(), sample_weight, offset, trials }
    }
}

pub(super) fn parse<T: DeserializeOwned>(object: &Bound<'_, PyAny>) -> PyResult<T> {
    pythonize::depythonize(object).map_err(|error| PyValueError::new_err(error.to_string()))
}

macro_rules! dict {
    ($py:expr, $($key:literal: $value:expr),* $(,)?) => {{
        let dict = PyDict::new($py);
        $(dict.set_item($key, $value)?;)*
        Ok(dict)
    }};
}

/// Each warning as whether it is about convergence, and its text.
fn warnings(warnings: &[Warning], names: Option<&[String]>) -> Vec<(bool, String)> {
    warnings
        .iter()
        .map(|warning| (matches!(warning, Warning::NotConverged { .. }), warning.text(names)))
        .collect()
}

pub(super) fn fit_dict<'py>(
    py: Python<'py>,
    fit: Fit,
    names: Option<&[String]>,
) -> PyResult<Bound<'py, PyDict>> {
    let dict = model_dict(py, &fit.model, fit.diagnostics, warnings(&fit.warnings, names))?;
    if let Some(shape) = fit.model.distribution().and_then(Distribution::shape) {
        dict.set_item("shape", shape)?;
    }
    dict.set_item("scale", fit.scale)?;
    dict.set_item("objective", fit.objective)?;
    dict.set_item("n_iter", fit.n_iter)?;
    dict.set_item("converged", fit.converged)?;
    Ok(dict)
}

pub(super) fn steady_dict<'py>(
    py: Python<'py>,
    fit: SteadyFit,
    names: Option<&[String]>,
) -> PyResult<Bound<'py, PyDict>> {
    let dict = model_dict(py, &fit.model, fit.diagnostics, warnings(&fit.warnings, names))?;
    let step = |step: Step| (step.estimate.features, step.estimate.coefs, step.excess_error);
    dict.set_item("steps", Vec::from_iter(fit.steps.into_iter().map(step)))?;
    dict.set_item("inclusion_probabilities", fit.inclusion_probabilities.into_pyarray(py))?;
    dict.set_item("standard_errors", fit.standard_errors.map(|errors| errors.into_pyarray(py)))?;
    if fit.model.distribution().is_some() {
        dict.set_item("held_out_log_loss", fit.held_out_log_loss)?;
    } else {
        let covariance = fit.prediction_covariance.map(|matrix| matrix.into_pyarray(py));
        dict.set_item("prediction_covariance", covariance)?;
        dict.set_item("error_freedom", fit.error_freedom)?;
    }
    dict.set_item("suspect_cells", listed(&fit.suspect_cells))?;
    dict.set_item("cell_rules", fit.model.cells.as_ref().map(written))?;
    dict.set_item("n_iter", fit.sweeps)?;
    dict.set_item("converged", !fit.warnings.contains(&Warning::Unsettled))?;
    Ok(dict)
}

/// What every fit has.
fn model_dict<'py>(
    py: Python<'py>,
    model: &Model,
    found: Diagnostics,
    warnings: Vec<(bool, String)>,
) -> PyResult<Bound<'py, PyDict>> {
    dict! {
        py,
        "coef": model.coef().to_owned().into_pyarray(py),
        "intercept": model.intercept(),
        "fitted_values": found.fitted.into_pyarray(py),
        "residuals": found.residuals.into_pyarray(py),
        "weights": found.weights.into_pyarray(py),
        "outliers": found.outliers.into_pyarray(py),
        "outlier_bounds": <[f64; 2]>::from(found.outlier_bounds).to_vec().into_pyarray(py),
        "residual_sd": found.residual_sd,
        "prediction_scale": found.prediction_scale,
        "robust_r2": found.r_squared,
        "degrees_of_freedom": found.degrees_of_freedom,
        "sample_size": found.sample_size,
        "covariance": found.covariance.map(|covariance| covariance.matrix.into_pyarray(py)),
        "warnings": warnings,
    }
}

pub(super) fn path_dict(py: Python<'_>, path: Path) -> PyResult<Bound<'_, PyDict>> {
    dict! {
        py,
        "alphas": path.alphas.into_pyarray(py),
        "coefs": path.coefs.into_pyarray(py),
        "intercepts": path.intercepts.into_pyarray(py),
        "scales": path.scales.into_pyarray(py),
        "objectives": path.objectives.into_pyarray(py),
        "n_iter": path.n_iter.mapv(|steps| steps as i64).into_pyarray(py),
        "converged": path.converged.into_pyarray(py),
        "skimmed": path.skimmed.into_pyarray(py),
        "warnings": warnings(&path.warnings, None),
    }
}

pub(super) fn tuned_dict<'py>(
    py: Python<'py>,
    tuned: Tuned,
    names: Option<&[String]>,
) -> PyResult<Bound<'py, PyDict>> {
    dict! {
        py,
        "fit": fit_dict(py, tuned.fit, names)?,
        "path": path_dict(py, tuned.path)?,
        "scores": pythonize::pythonize(py, &tuned.scores)?,
        "chosen": tuned.chosen,
        "penalty_weights": tuned.penalty_weights.map(|weights| weights.into_pyarray(py)),
    }
}
