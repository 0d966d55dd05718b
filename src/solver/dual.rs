//! The weighted elastic net through its dual, for working sets much larger than the rows.
//!
//! With a ridge, each coefficient is a soft-thresholded function of the negative gradient. Newton's
//! method on that gradient solves one n-by-n system per step, however many coefficients are active.

use super::grouped::OnRows;
use super::{Curvature, Tangent};
use crate::control::Control;
use crate::error::Result;
use crate::linalg::{Factor, dot};

const MAX_STEPS: usize = 50;

/// Moves `coefs` to the minimum of the model on the rows. Every column must
/// be free or have a ridge. False, with `coefs` unchanged, if the method broke down.
pub(super) fn solve(
    &OnRows { design: x, columns, weights, ref neg_gradient }: &OnRows<'_>,
    penalty: &Tangent,
    coefs: &mut [f64],
    control: &Control,
) -> Result<bool> {
    let n = neg_gradient.len();
    let roots: Vec<f64> = weights.iter().map(|weight| weight.sqrt()).collect();
    // A free coefficient is tied loosely to where it is, which leaves the fixed points alone.
    let tie = 1e-7 * weights.iter().sum::<f64>() + 1e-100;
    let ties =
        Vec::from_iter(penalty.ridge.iter().map(|&ridge| if ridge == 0.0 { tie } else { 0.0 }));
    // The coefficients that go with a weighted change of the fit, and the gradient of the dual.
    let evaluate = |change: &[f64]| {
        let remaining: Vec<f64> = (0..n).map(|i| neg_gradient[i] - roots[i] * change[i]).collect();
        let (mut found, mut moved) = (Vec::new(), vec![0.0; n]);
        x.correlate(columns, &remaining, &mut found);
        for (slot, z) in found.iter_mut().enumerate() {
            *z = penalty.proximal(slot, *z + ties[slot] * coefs[slot], ties[slot]);
        }
        let steps: Vec<f64> = found.iter().zip(coefs.iter()).map(|(new, old)| new - old).collect();
        x.accumulate(columns, &steps, &mut moved);
        (found, (0..n).map(|i| change[i] - roots[i] * moved[i]).collect::<Vec<f64>>())
    };
    let mut change = vec![0.0; n];
    let (mut found, mut gradient) = evaluate(&change);
    for _ in 0..MAX_STEPS {
        let is_active = |&slot: &usize| found[slot] != 0.0 || penalty.l1[slot] == 0.0;
        let active = Vec::from_iter((0..columns.len()).filter(is_active));
        let (listed, tied): (Vec<usize>, Vec<f64>) =
            active.iter().map(|&slot| (columns[slot], ties[slot])).unzip();
        let curvature = Curvature::new(penalty, &found, &active, &tied);
        let hessian = curvature.kernel((x, &listed), &roots, control)?;
        let Some(factor) = Factor::new(&hessian, 0.0) else { return Ok(false) };
        let direction = factor.solve(&gradient);
        // The dual is convex, so the step is shortened until its slope is no longer far uphill.
        let (slope, mut length) = (dot(&gradient, &direction), 1.0);
        let before = std::mem::take(&mut found);
        loop {
            let trial: Vec<f64> =
                change.iter().zip(&direction).map(|(at, step)| at - length * step).collect();
            (found, gradient) = evaluate(&trial);
            let same_piece = length == 1.0
                && found
                    .iter()
                    .zip(&before)
                    .all(|(a, b)| a.partial_cmp(&0.0) == b.partial_cmp(&0.0));
            if same_piece && found.iter().all(|coef| coef.is_finite()) {
                coefs.copy_from_slice(&found);
                return Ok(true);
            }
            if dot(&gradient, &direction) >= -0.3 * slope {
                change = trial;
                break;
            }
            length /= 2.0;
            if length < 1e-9 {
                return Ok(false);
            }
        }
    }
    Ok(false)
}
