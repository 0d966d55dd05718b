//! The one way in for NumPy's arrays.

use std::ops::Deref;

use ndarray::{Dimension, Ix1, Ix2};
use numpy::{Element, PyArray, PyArrayMethods, PyReadonlyArray, PyUntypedArrayMethods};
use pyo3::prelude::*;

use super::callback::call_method;

/// An array that Rust may view. One that was read from a network buffer can start between two
/// floats, and is copied.
pub(super) struct Aligned<'py, D: Dimension, T: Element = f64>(PyReadonlyArray<'py, T, D>);

pub(super) type Aligned1<'py> = Aligned<'py, Ix1>;
pub(super) type Aligned2<'py> = Aligned<'py, Ix2>;

impl<'py, D: Dimension, T: Element> FromPyObject<'_, 'py> for Aligned<'py, D, T> {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        let mut array = object.cast::<PyArray<T, D>>()?.to_owned();
        // NumPy calls every empty array aligned, wherever it points.
        if !array.is_aligned() || !array.data().is_aligned() {
            array = call_method(&array, "copy", ("K",))?.cast_into()?;
        }
        Ok(Self(array.try_readonly()?))
    }
}

impl<'py, D: Dimension, T: Element> Deref for Aligned<'py, D, T> {
    type Target = PyReadonlyArray<'py, T, D>;

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}
