//! Ridge regression with more columns than rows, reduced to as many columns as rows.
//!
//! With `X' = Q R`, the coefficients lie in the span of `Q` and the penalty does not change under
//! it, so the problem in `R'` is the same problem.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::householder::{
    apply_block_householder_sequence_on_the_left_in_place_scratch as apply_scratch,
    apply_block_householder_sequence_on_the_left_in_place_with_conj as apply,
    apply_block_householder_sequence_transpose_on_the_left_in_place_with_conj as apply_transpose,
};
use faer::linalg::qr::no_pivoting::factor::{qr_in_place, qr_in_place_scratch};
use faer::{Conj, Mat, MatMut, MatRef, Par};

use crate::control::Control;
use crate::error::Result;

/// Columns factored between two chances to cancel.
const PANEL: usize = 32;

pub(crate) struct Rotation {
    /// Transposed, `R` on and above the diagonal and the reflections of `Q` below it.
    factors: Mat<f64>,
    /// The triangular factor of each panel's block of reflections.
    blocks: Vec<Mat<f64>>,
}

fn reflect(basis: MatRef<'_, f64>, block: &Mat<f64>, target: MatMut<'_, f64>, transpose: bool) {
    let mut scratch =
        MemBuffer::new(apply_scratch::<f64>(basis.nrows(), block.nrows(), target.ncols()));
    let apply = if transpose { apply_transpose } else { apply };
    apply(basis, block.as_ref(), Conj::No, target, Par::Seq, MemStack::new(&mut scratch));
}

impl Rotation {
    /// Takes `X`, which has at least as many columns as rows, and works in its memory.
    pub fn new(mut factors: Mat<f64>, control: &Control) -> Result<Self> {
        let (n, p) = factors.shape();
        let mut blocks = Vec::new();
        for first in (0..n).step_by(PANEL) {
            control.check()?;
            let width = PANEL.min(n - first);
            let (mut stored, rest) =
                factors.get_mut(first.., first..).transpose_mut().split_at_col_mut(width);
            // A panel is factored column by column, which is slow unless each is contiguous.
            let mut panel = stored.to_owned();
            let mut block = Mat::zeros(width, width);
            let mut scratch = MemBuffer::new(qr_in_place_scratch::<f64>(
                p,
                width,
                width,
                Par::Seq,
                Default::default(),
            ));
            qr_in_place(
                panel.as_mut(),
                block.as_mut(),
                Par::Seq,
                MemStack::new(&mut scratch),
                Default::default(),
            );
            reflect(panel.as_ref(), &block, rest, true);
            stored.copy_from(&panel);
            blocks.push(block);
        }
        Ok(Self { factors, blocks })
    }

    /// Row `i` and column `j` of the reduced design.
    pub fn entry(&self, i: usize, j: usize) -> f64 {
        if j <= i { self.factors[(i, j)] } else { 0.0 }
    }

    /// Coefficients of the reduced columns with the same fit as `full`.
    pub fn reduce(&self, full: &[f64]) -> Vec<f64> {
        let mut full = Mat::from_fn(full.len(), 1, |j, _| full[j]);
        (0..self.blocks.len()).for_each(|panel| self.reflect(panel, &mut full, true));
        full.col_as_slice(0)[..self.factors.nrows()].to_vec()
    }

    /// Coefficients of the original columns, from those of the reduced ones in each column.
    pub fn expand(&self, reduced: MatRef<'_, f64>) -> Mat<f64> {
        let mut full = Mat::zeros(self.factors.ncols(), reduced.ncols());
        full.get_mut(..reduced.nrows(), ..).copy_from(reduced);
        (0..self.blocks.len()).rev().for_each(|panel| self.reflect(panel, &mut full, false));
        full
    }

    fn reflect(&self, panel: usize, target: &mut Mat<f64>, transpose: bool) {
        let (first, block) = (panel * PANEL, &self.blocks[panel]);
        reflect(
            self.factors.get(first..first + block.ncols(), first..).transpose(),
            block,
            target.get_mut(first.., ..),
            transpose,
        );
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
            Mat::from_fn(
                150,
                70,
                |j, i| if i == 11 { 0.0 } else { base[(j, i % 25 + i / 60 * 30)] },
            );
        let rotation = Rotation::new(transposed.transpose().to_owned(), &Control::default())?;
        let reduced = noise(70, 1, 10);
        let full = rotation.expand(reduced.as_ref());
        assert_close(full.norm_l2(), reduced.norm_l2(), 1e-12);
        let fit = transposed.transpose() * &full;
        for (i, back) in rotation.reduce(full.col_as_slice(0)).into_iter().enumerate() {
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
