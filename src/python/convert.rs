//! Python objects to the crate's types and back.

use ndarray::ArrayView1;
use numpy::PyReadonlyArray1;
use pyo3::exceptions::{PyMemoryError, PyRuntimeError, PyTimeoutError, PyValueError};
use pyo3::prelude::*;
use serde::de::DeserializeOwned;

use super::aligned::Aligned;
use super::aligned::Aligned1;
use super::callback::call_method;
use super::features::Features;
use crate::data::dataset::ManyLevels;
use crate::error::require;
use crate::{Dataset, Error};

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
}

/// Each as its codes, their number, and whether it is forced.
fn factors(object: &Bound<'_, PyAny>) -> PyResult<Vec<ManyLevels>> {
    let factor = |(codes, count, forced): (Bound<'_, PyAny>, usize, bool)| {
        let codes = codes.extract::<Aligned<'_, ndarray::Ix1, u32>>()?.as_array().to_vec();
        require(
            codes.iter().all(|&code| code as usize <= count),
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
        PyResult::Ok(dict)
    }};
}
pub(super) use dict;
