//! The weighted elastic net by coordinate descent on the rows, for large working sets.

use super::Tangent;
use super::grouped::OnRows;
use crate::control::Control;
use crate::error::Result;
use crate::linalg::dot;
use crate::simd::vectorized;

const MAX_SWEEPS: usize = 60;

/// Moves `coefs` towards the minimum of the model on the rows. True if it
/// came close, and false if it crawled.
pub(super) fn descend(
    OnRows { design: x, columns, weights, mut neg_gradient }: OnRows<'_>,
    penalty: &Tangent,
    coefs: &mut [f64],
    control: &Control,
) -> Result<bool> {
    let mut weighted = vec![0.0; neg_gradient.len()];
    let curvature = |&j: &usize| {
        weighted
            .iter_mut()
            .zip(x.column(j).iter().zip(weights))
            .for_each(|(out, (x, w))| *out = x * w);
        dot(&weighted, x.column(j)).max(1e-200)
    };
    let curvatures: Vec<f64> = columns.iter().map(curvature).collect();
    let mut total = 0.0;
    for _ in 0..MAX_SWEEPS {
        control.check()?;
        let mut gain = 0.0;
        for (slot, (coef, &curvature)) in coefs.iter_mut().zip(&curvatures).enumerate() {
            let j = columns[slot];
            let free = curvature * *coef + dot(x.column(j), &neg_gradient);
            let new = penalty.proximal(slot, free, curvature);
            let change = new - *coef;
            if change != 0.0 {
                *coef = new;
                gain += curvature * change * change;
                let terms = neg_gradient.iter_mut().zip(x.column(j).iter().zip(weights));
                vectorized(
                    #[inline(always)]
                    || terms.for_each(|(neg_gradient, (x, w))| *neg_gradient -= change * w * x),
                );
            }
        }
        total += gain;
        if gain <= 1e-5 * total {
            return Ok(true);
        }
    }
    Ok(false)
}
