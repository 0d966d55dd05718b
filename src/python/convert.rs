//! Python objects to the crate's types and back.

use ndarray::ArrayView1;
use numpy::{IntoPyArray, PyReadonlyArray1};
use pyo3::exceptions::{PyMemoryError, PyRuntimeError, PyTimeoutError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use serde::de::DeserializeOwned;

use super::aligned::Aligned1;
use super::callback::call_method;
use super::features::Features;
use crate::data::dataset::ManyLevels;
use crate::error::require;
use crate::{Dataset, Diagnostics, Distribution, Error, Fit, Model, Path, Tuned, Warning};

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

/// The arrays of a fit. They are private copies, but for the large table of a default estimator.
#[derive(FromPyObject)]
pub(super) struct Arrays<'py> {
    pub x: Features<'py>,
    y: Aligned1<'py>,
    sample_weight: Option<Aligned1<'py>>,
    offset: Option<Aligned1<'py>>,
    trials: Option<Aligned1<'py>>,
    censored: Option<Aligned1<'py>>,
    #[pyo3(from_py_with = factors)]
    factors: Vec<ManyLevels>,
    /// Of the columns, for warnings.
    pub names: Option<Vec<String>>,
}

/// Each as its codes, their number, and whether it is forced.
fn factors(object: &Bound<'_, PyAny>) -> PyResult<Vec<ManyLevels>> {
    let factor = |(codes, count, forced): (Bound<'_, PyAny>, usize, bool)| {
        let codes = positions(&codes)?;
        require(
            codes.iter().all(|&code| code <= count),
            "each level",
            "among those counted",
            "another",
        )?;
        Ok(ManyLevels { codes, count, forced })
    };
    object.extract::<Vec<_>>()?.into_iter().map(factor).collect()
}

/// From an array of any whole numbers.
pub(super) fn positions(array: &Bound<'_, PyAny>) -> PyResult<Vec<usize>> {
    let copy = call_method(array, "astype", ("uintp",))?;
    Ok(copy.extract::<PyReadonlyArray1<'_, usize>>()?.as_array().to_vec())
}

pub(super) fn view<'a>(array: &'a Option<Aligned1<'_>>) -> Option<ArrayView1<'a, f64>> {
    array.as_ref().map(|array| array.as_array())
}

impl Arrays<'_> {
    /// Features that are not doubles are left to [`Features::columns`].
    pub fn dataset(&self) -> Dataset<'_> {
        let (sample_weight, offset, trials) =
            (view(&self.sample_weight), view(&self.offset), view(&self.trials));
        let data = match &self.x {
            Features::Double(x) => Dataset::new(x.as_array(), self.y.as_array()),
            _ => Dataset::without_features(self.y.as_array()),
        };
        Dataset {
            sample_weight,
            offset,
            trials,
            censored: view(&self.censored),
            factors: &self.factors,
            ..data
        }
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
pub(super) fn warnings(warnings: &[Warning], names: Option<&[String]>) -> Vec<(bool, String)> {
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
