//! Missing and deviating cells.

use ndarray::{Array2, ShapeBuilder};
use numpy::{IntoPyArray, PyArray2};
use pyo3::prelude::*;

use super::aligned::Aligned2;
use super::convert::parse;
use super::runtime::Runtime;
use crate::api::cells::CellCleaner;
use crate::cells::CellRules;
use crate::control::Control;
use crate::error::invalid;

type Table<'py> = Bound<'py, PyArray2<f64>>;

/// The rules as JSON, and for the training rows the cleaned table and each cell's residual.
#[pyfunction]
pub(super) fn fit_cells<'py>(
    x: Aligned2<'py>,
    settings: &Bound<'py, PyAny>,
    runtime: Runtime<'py>,
) -> PyResult<(String, Table<'py>, Table<'py>)> {
    let (py, cleaner, x) = (x.py(), parse::<CellCleaner>(settings)?, x.as_array());
    let (rules, cleaned, residuals) = runtime.run(|control, _| {
        let (rules, mut residuals) =
            (cleaner.fit_under(x, control)?.rules, Array2::zeros(x.dim().f()));
        let cleaned = rules.clean(x, control, |at, residual| residuals[at] = residual)?;
        Ok((written(&rules), cleaned.values, residuals))
    })?;
    Ok((rules, cleaned.into_pyarray(py), residuals.into_pyarray(py)))
}

#[pyfunction]
pub(super) fn clean_cells<'py>(x: Aligned2<'py>, rules: &str) -> PyResult<Table<'py>> {
    let (py, x) = (x.py(), x.as_array());
    let cleaned = py.detach(|| {
        let rules =
            serde_json::from_str::<CellRules>(rules).ok().filter(|rules| rules.is_valid(x.ncols()));
        let rules =
            rules.ok_or_else(|| invalid("cell_rules_", "as a fit left them", "other text"))?;
        rules.clean(x, &Control::default(), |_, _| ())
    })?;
    Ok(cleaned.values.into_pyarray(py))
}

/// As text, since the rules of a wide table are too many numbers for Python objects.
fn written(rules: &CellRules) -> String {
    serde_json::to_string(rules).unwrap_or_default()
}
