//! Robust statistics of one sample: rho functions, M-scale, M-location and tau-scale.

pub(crate) mod bounded;
pub(crate) mod numeric;
pub(crate) mod rho;
pub(crate) mod scatter;
pub(crate) mod standardize;
pub(crate) mod trimming;
pub(crate) mod univariate;

use ndarray::ArrayView1;

use crate::error::{Result, require_finite, require_rows};
pub use rho::{Rho, RhoFamily};

fn sample(values: ArrayView1<'_, f64>) -> Result<(Vec<f64>, Vec<f64>)> {
    require_rows("a location or scale", 1, values.len())?;
    require_finite("values", values)?;
    Ok((values.to_vec(), univariate::equal_weights(values.len())))
}

/// The `s` that solves `mean(rho(values / s)) = breakdown`. The values are not centred first.
///
/// ```
/// use ndarray::array;
/// use steadfit::robust::{Rho, RhoFamily, m_scale};
///
/// let rho = Rho::with_breakdown(RhoFamily::Bisquare, 0.5)?;
/// assert!(m_scale(array![-1.0, 0.5, 1.2, -0.3, 1e9].view(), rho, 0.5)? < 2.0);
/// # Ok::<(), steadfit::Error>(())
/// ```
pub fn m_scale(values: ArrayView1<'_, f64>, rho: Rho, breakdown: f64) -> Result<f64> {
    rho::require_breakdown(breakdown)?;
    let (rho, (values, weights)) = (rho.bounded()?, sample(values)?);
    let unit = univariate::quantile(values.iter().map(|v| v.abs()), &weights, 1.0 - breakdown);
    if unit == 0.0 {
        return Ok(0.0);
    }
    Ok(univariate::m_scale(&rho, breakdown, (&values, &weights), 0.0, unit))
}

/// The M-estimate of location nearest the median, with the MAD as its scale.
pub fn m_location(values: ArrayView1<'_, f64>, rho: Rho) -> Result<f64> {
    let (values, weights) = sample(values)?;
    let median = univariate::median(&values, &weights);
    let scale = univariate::mad(&values, &weights, median);
    if scale == 0.0 || scale.is_infinite() {
        return Ok(median);
    }
    let slopes = |t| (rho.weight(t), rho.psi_derivative(t) / rho.psi_derivative(0.0));
    Ok(univariate::m_location(slopes, (&values, &weights), median, scale))
}

/// The tau-scale about 0: the root mean square of values capped at three times their median
/// size, scaled to estimate the SD of normal data.
pub fn tau_scale(values: ArrayView1<'_, f64>) -> Result<f64> {
    let (values, weights) = sample(values)?;
    Ok(univariate::tau_scale(&values, &weights))
}
