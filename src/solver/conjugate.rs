//! A rough ridge step by conjugate gradients on the rows, which needs no Gram matrix.

use super::grouped::OnRows;
use super::hessian::Hessian;
use crate::control::Control;
use crate::error::Result;
use crate::linalg::{axpy, dot};

/// The share of the squared gradient that may be left.
const LEFT: f64 = 1e-3;
/// An iteration costs about as much as this many columns of the Gram matrix.
const COLUMNS_PER_ITERATION: usize = 8;

/// Moves `coefs` towards the minimum of the model. True if it came close, and false if it crawled.
pub(super) fn descend(
    OnRows { design: x, columns, weights, neg_gradient }: OnRows<'_>,
    hessian: &Hessian,
    coefs: &mut [f64],
    control: &Control,
) -> Result<bool> {
    let ridge = &hessian.ridge;
    // The columns are standardized, so this is near the diagonal of the Hessian.
    let usual = weights.iter().sum::<f64>().max(f64::MIN_POSITIVE);
    let scaled = |residual: &[f64]| -> Vec<f64> {
        residual.iter().zip(ridge).map(|(entry, ridge)| entry / (usual + ridge)).collect()
    };
    let mut residual = Vec::new();
    x.correlate(columns, &neg_gradient, &mut residual);
    residual.iter_mut().zip(ridge.iter().zip(&*coefs)).for_each(|(sum, (r, b))| *sum -= r * b);
    let mut direction = scaled(&residual);
    let mut square = dot(&residual, &direction);
    let goal = LEFT * square;
    for _ in 0..columns.len() / COLUMNS_PER_ITERATION {
        control.check()?;
        let mut image = x.rough().gram_times(columns, weights, &direction);
        hessian.add_rest(&direction, &mut image);
        let length = square / dot(&direction, &image);
        if !length.is_finite() || length < 0.0 {
            return Ok(square == 0.0);
        }
        axpy(length, &direction, coefs);
        axpy(-length, &image, &mut residual);
        let mut next = scaled(&residual);
        let before = std::mem::replace(&mut square, dot(&residual, &next));
        if square <= goal {
            return Ok(true);
        }
        axpy(square / before, &direction, &mut next);
        direction = next;
    }
    Ok(false)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::Design;
    use crate::testing::noise;

    #[test]
    fn a_step_that_says_it_came_close_leaves_little_gradient() -> Result<()> {
        let (n, k) = (700, 220);
        let (design, y) = (Design::new(noise(n, k, 1)), noise(n, 1, 2).column(0).to_vec());
        let (columns, weights, ridge) = (Vec::from_iter(0..k), vec![0.5; n], vec![40.0; k]);
        let neg_gradient = |coefs: &[f64]| {
            let fit = |i: usize| (0..k).map(|j| design.column(j)[i] * coefs[j]).sum::<f64>();
            Vec::from_iter((0..n).map(|i| weights[i] * (y[i] - fit(i))))
        };
        let square = |coefs: &[f64]| {
            let rows = neg_gradient(coefs);
            (0..k)
                .map(|j| (dot(design.column(j), &rows) - ridge[j] * coefs[j]).powi(2))
                .sum::<f64>()
        };
        let mut coefs = vec![0.1; k];
        let (before, neg_gradient) = (square(&coefs), neg_gradient(&coefs));
        let rows = OnRows { design: &design, columns: &columns, weights: &weights, neg_gradient };
        assert!(descend(rows, &Hessian::plain(ridge.clone()), &mut coefs, &Control::default())?);
        assert!(square(&coefs) <= LEFT * before);
        Ok(())
    }
}
