//! The functions behind `steadfit.robust`.

use numpy::{IntoPyArray, PyArray1, PyArray2};
use pyo3::prelude::*;

use super::aligned::Aligned1;
use super::convert::{Arrays, parse};
use super::runtime::Runtime;
use crate::error::{invalid, require_finite, require_length, require_rows};
use crate::family::mt::MtFamily;
use crate::robust::{self, Rho, univariate};

/// A rho as its family's name and its tuning constant.
type Named<'py> = (Bound<'py, PyAny>, f64);

fn rho((family, tuning): Named<'_>) -> PyResult<Rho> {
    Ok(Rho::new(parse(&family)?, tuning)?)
}

#[pyfunction]
pub(super) fn tuning_constant(
    family: &Bound<'_, PyAny>,
    value: f64,
    for_breakdown: bool,
) -> PyResult<f64> {
    let solve = if for_breakdown { Rho::with_breakdown } else { Rho::with_efficiency };
    Ok(solve(parse(family)?, value)?.tuning())
}

/// The mean at the normal, and the efficiency.
#[pyfunction]
pub(super) fn rho_constants(named: Named<'_>) -> PyResult<(f64, f64)> {
    rho(named).map(|rho| (rho.breakdown(), rho.efficiency()))
}

#[pyfunction]
pub(super) fn rho_values<'py>(
    named: Named<'py>,
    function: &str,
    t: Aligned1<'py>,
) -> PyResult<Bound<'py, PyArray1<f64>>> {
    let function = match function {
        "rho" => Rho::rho,
        "psi" => Rho::psi,
        "psi_derivative" => Rho::psi_derivative,
        "weight" => Rho::weight,
        other => return Err(invalid("function", "a method of Rho", other).into()),
    };
    let rho = rho(named)?;
    require_finite("t", t.as_array())?;
    Ok(t.as_array().mapv(|t| function(&rho, t)).into_pyarray(t.py()))
}

#[pyfunction]
pub(super) fn m_scale(values: Aligned1<'_>, named: Named<'_>, breakdown: f64) -> PyResult<f64> {
    Ok(robust::m_scale(values.as_array(), rho(named)?, breakdown)?)
}

#[pyfunction]
pub(super) fn m_location(values: Aligned1<'_>, named: Named<'_>) -> PyResult<f64> {
    Ok(robust::m_location(values.as_array(), rho(named)?)?)
}

/// `weights` sum to 1.
#[pyfunction]
pub(super) fn tau_scale(values: Aligned1<'_>, weights: Aligned1<'_>) -> PyResult<f64> {
    let (values, weights) = (values.as_array().to_vec(), weights.as_array().to_vec());
    require_rows("a scale", 1, values.len())?;
    require_length("sample_weight", values.len(), weights.len())?;
    Ok(univariate::tau_scale(&values, &weights))
}

#[pyfunction]
pub(super) fn mt_breakdown_bound(
    family: &Bound<'_, PyAny>,
    means: Aligned1<'_>,
    trials: f64,
) -> PyResult<f64> {
    Ok(parse::<MtFamily>(family)?.breakdown_bound(means.as_array(), trials)?)
}

#[pyfunction]
pub(super) fn components<'py>(
    py: Python<'py>,
    data: Arrays<'py>,
    runtime: Runtime<'py>,
    alpha: f64,
    l1_ratio: f64,
    count: usize,
    exact: bool,
) -> PyResult<Bound<'py, PyArray2<f64>>> {
    let data = data.dataset();
    let found = runtime.run(|control, _| {
        crate::api::components::components(&data, alpha, l1_ratio, count, exact, control)
    })?;
    Ok(found.into_pyarray(py))
}
