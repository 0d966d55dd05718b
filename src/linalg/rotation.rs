//! Ridge regression with more columns than rows, reduced to as many columns as rows.
//!
//! With `X' = Q R`, the coefficients lie in the span of `Q` and the penalty does not change under
//! it, so the problem in `R'` is the same problem.

use ndarray::linalg::general_mat_mul;
use ndarray::{ArrayView2, ArrayViewMut2, s};

use super::kernels::{axpy, dot};
use super::matrix::{Matrix, product};
use crate::control::Control;
use crate::error::Result;

/// Columns of `X'` factored between two chances to cancel.
const PANEL: usize = 32;
/// Columns of a panel that are reflected one by one.
const STRIP: usize = 8;

pub(crate) struct Rotation {
    /// In each row from the diagonal on, the vector of one Householder reflection.
    reflectors: Matrix,
    /// `R'`.
    reduced: Matrix,
    /// Each panel's `T`, where the product of its reflections `V` is `I - V T V'`.
    blocks: Vec<Matrix>,
}

/// Turns `x` into the `v` with `v[0] = 1` for which `I - factor v v'` maps it onto the first axis.
/// Returns where on that axis, and the factor.
pub(super) fn make_reflector(x: &mut [f64]) -> (f64, f64) {
    let (head, rest) = (std::mem::replace(&mut x[0], 1.0), dot(&x[1..], &x[1..]));
    if rest < f64::MIN_POSITIVE {
        x[1..].fill(0.0);
        return (head, 0.0);
    }
    let image = -head.hypot(rest.sqrt()).copysign(head);
    let scale = (head - image).recip();
    x[1..].iter_mut().for_each(|entry| *entry *= scale);
    (image, (image - head) / image)
}

/// The `T` of the reflections in the columns of `vectors`, which have these `factors`.
fn block_of(vectors: ArrayView2<'_, f64>, factors: &[f64]) -> Matrix {
    let overlaps = product(vectors.t(), vectors);
    let mut block = Matrix::zeros(factors.len(), factors.len());
    for (j, &factor) in factors.iter().enumerate() {
        for i in 0..j {
            block[(i, j)] = -factor * (i..j).map(|l| block[(i, l)] * overlaps[(l, j)]).sum::<f64>();
        }
        block[(j, j)] = factor;
    }
    block
}

/// Multiplies `target` by `I - vectors block vectors'`.
fn reflect(
    vectors: ArrayView2<'_, f64>,
    block: ArrayView2<'_, f64>,
    mut target: ArrayViewMut2<'_, f64>,
) {
    let shares = product(block, product(vectors.t(), target.view()).view());
    general_mat_mul(-1.0, &vectors, &shares.view(), 1.0, &mut target);
}

/// Turns `panel` into its reflections. Returns its `R` and their factors.
fn factor_panel(panel: &mut Matrix) -> (Matrix, Vec<f64>) {
    let width = panel.ncols();
    let (mut r, mut factors) = (Matrix::zeros(width, width), Vec::new());
    for first in (0..width).step_by(STRIP) {
        let end = width.min(first + STRIP);
        for j in first..end {
            let (above, below) = panel.column_mut(j).split_at_mut(j);
            r.column_mut(j)[..j].swap_with_slice(above);
            let (image, factor) = make_reflector(below);
            r[(j, j)] = image;
            factors.push(factor);
            let (v, later) = panel.split_after(j);
            for column in later.take(end - j - 1) {
                axpy(-factor * dot(&column[j..], &v[j..]), &v[j..], &mut column[j..]);
            }
        }
        if end < width {
            let (done, rest) = panel.view_mut().split_at(ndarray::Axis(1), end);
            let vectors = done.slice(s![.., first..]);
            reflect(vectors, block_of(vectors, &factors[first..]).t(), rest);
        }
    }
    (r, factors)
}

impl Rotation {
    /// Takes `X`, which has at least as many columns as rows, and works in its memory.
    pub fn new(mut x: Matrix, control: &Control) -> Result<Self> {
        let (n, p) = x.shape();
        let (mut reduced, mut blocks) = (Matrix::zeros(n, n), Vec::new());
        for first in (0..n).step_by(PANEL) {
            control.check()?;
            let end = n.min(first + PANEL);
            // A panel is factored column by column, which is slow unless each is contiguous.
            let mut panel = Matrix::zeros(p - first, end - first);
            for j in first..p {
                let entries = &x.column(j)[first..end];
                panel
                    .columns_mut()
                    .zip(entries)
                    .for_each(|(column, &entry)| column[j - first] = entry);
            }
            let (r, factors) = factor_panel(&mut panel);
            let block = block_of(panel.view(), &factors);
            if end < n {
                reflect(
                    panel.view(),
                    block.t(),
                    x.view_mut().slice_move(s![end.., first..]).reversed_axes(),
                );
            }
            for j in first..end {
                reduced.column_mut(j)[end..].copy_from_slice(&x.column(j)[end..]);
                (j..end).for_each(|i| reduced[(i, j)] = r[(j - first, i - first)]);
            }
            for j in first..p {
                let entries = x.column_mut(j)[first..end].iter_mut();
                entries.enumerate().for_each(|(c, entry)| *entry = panel[(j - first, c)]);
            }
            blocks.push(block);
        }
        Ok(Self { reflectors: x, reduced, blocks })
    }

    /// Row `i` and column `j` of the reduced design.
    pub fn entry(&self, i: usize, j: usize) -> f64 {
        self.reduced[(i, j)]
    }

    /// Coefficients of the reduced columns with the same fit as `full`.
    pub fn reduce(&self, full: &[f64]) -> Vec<f64> {
        let mut full = Matrix::from_fn(full.len(), 1, |j, _| full[j]);
        for (panel, block) in self.blocks.iter().enumerate() {
            self.reflect(panel, block.t(), &mut full);
        }
        full.column(0)[..self.reduced.nrows()].to_vec()
    }

    /// Coefficients of the original columns, from those of the reduced ones in each column.
    pub fn expand(&self, reduced: ArrayView2<'_, f64>) -> Matrix {
        let mut full = Matrix::zeros(self.reflectors.ncols(), reduced.ncols());
        for (column, values) in full.columns_mut().zip(reduced.columns()) {
            column.iter_mut().zip(values).for_each(|(entry, &value)| *entry = value);
        }
        for (panel, block) in self.blocks.iter().enumerate().rev() {
            self.reflect(panel, block.view(), &mut full);
        }
        full
    }

    fn reflect(&self, panel: usize, block: ArrayView2<'_, f64>, target: &mut Matrix) {
        let first = panel * PANEL;
        let vectors = self.reflectors.t().slice_move(s![first.., first..first + block.nrows()]);
        reflect(vectors, block, target.view_mut().slice_move(s![first.., ..]));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, noise};

    #[test]
    fn reduced_design_fits_like_the_original_even_with_dependent_rows() -> Result<()> {
        let base = noise(150, 70, 9);
        let transposed =
            Matrix::from_fn(
                150,
                70,
                |j, i| if i == 11 { 0.0 } else { base[(j, i % 25 + i / 60 * 30)] },
            );
        let rotation = Rotation::new(
            Matrix::from_fn(70, 150, |i, j| transposed[(j, i)]),
            &Control::default(),
        )?;
        let reduced = noise(70, 1, 10);
        let full = rotation.expand(reduced.view());
        assert_close(
            dot(full.column(0), full.column(0)),
            dot(reduced.column(0), reduced.column(0)),
            1e-12,
        );
        let fit = product(transposed.t(), full.view());
        for (i, back) in rotation.reduce(full.column(0)).into_iter().enumerate() {
            assert_close(back, reduced[(i, 0)], 1e-12);
            assert_close(
                (0..70).map(|j| rotation.entry(i, j) * reduced[(j, 0)]).sum(),
                fit[(i, 0)],
                1e-11,
            );
        }
        Ok(())
    }
}
