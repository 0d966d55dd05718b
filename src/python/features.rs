//! A table of numbers as Python holds it. Only the default estimators get any but doubles.

use numpy::{PyArray2, PyReadonlyArray1};
use pyo3::prelude::*;

use super::aligned::{Aligned, Aligned1, Aligned2};
use super::callback::{call_method, property};
use super::convert::positions;
use crate::data::columns::Columns;
use crate::data::columns::sparse::SparseColumns;

pub(super) enum Features<'py> {
    Double(Aligned2<'py>),
    Single(Aligned<'py, ndarray::Ix2, f32>),
    Sparse {
        height: usize,
        starts: Vec<usize>,
        rows: PyReadonlyArray1<'py, u32>,
        values: Aligned1<'py>,
    },
}

impl<'py> FromPyObject<'_, 'py> for Features<'py> {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        if object.cast::<PyArray2<f32>>().is_ok() {
            return object.extract().map(Self::Single);
        }
        if !object.hasattr("indptr")? {
            return object.extract().map(Self::Double);
        }
        let (height, _): (usize, usize) = property(&object, "shape")?.extract()?;
        let rows = object.getattr("indices")?;
        let is_shared = rows.getattr("itemsize")?.eq(4)?
            && rows.getattr("flags")?.getattr("aligned")?.is_truthy()?;
        Ok(Self::Sparse {
            height,
            starts: positions(&object.getattr("indptr")?)?,
            rows: call_method(&rows, if is_shared { "view" } else { "astype" }, ("uint32",))?
                .extract()?,
            values: object.getattr("data")?.extract()?,
        })
    }
}

impl Features<'_> {
    pub fn columns(&self) -> PyResult<Box<dyn Columns + '_>> {
        Ok(match self {
            Self::Double(x) => Box::new(x.as_array()),
            Self::Single(x) => Box::new(x.as_array()),
            Self::Sparse { height, starts, rows, values } => {
                Box::new(SparseColumns::new(*height, starts, rows.as_slice()?, values.as_slice()?)?)
            }
        })
    }
}
