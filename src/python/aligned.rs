//! The one way in for NumPy's arrays.

use std::ops::Deref;

use ndarray::{Dimension, Ix1, Ix2};
use numpy::{PyArray, PyArrayMethods, PyReadonlyArray, PyUntypedArrayMethods};
use pyo3::prelude::*;

/// An array that Rust may view. One that was read from a network buffer can start between two
/// floats, and is copied.
pub(super) struct Aligned<'py, D: Dimension>(PyReadonlyArray<'py, f64, D>);

pub(super) type Aligned1<'py> = Aligned<'py, Ix1>;
pub(super) type Aligned2<'py> = Aligned<'py, Ix2>;

impl<'py, D: Dimension> FromPyObject<'_, 'py> for Aligned<'py, D> {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        let mut array = object.cast::<PyArray<f64, D>>()?.to_owned();
        // NumPy calls every empty array aligned, wherever it points.
        if !array.is_aligned() || !array.data().is_aligned() {
            array = array.call_method1("copy", ("K",))?.cast_into()?;
        }
        Ok(Self(array.try_readonly()?))
    }
}

impl<'py, D: Dimension> Deref for Aligned<'py, D> {
    type Target = PyReadonlyArray<'py, f64, D>;

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}
