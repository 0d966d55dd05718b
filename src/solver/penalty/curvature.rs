//! The Hessian of a convex penalty away from its kinks.
//!
//! A group's norm curves across its own direction and not along it, so the Hessian is a diagonal
//! matrix minus one outer product per group.

use super::Tangent;
use crate::control::Control;
use crate::error::Result;
use crate::linalg::{Design, Matrix, axpy};

/// Columns scaled and multiplied at once.
const BATCH: usize = 256;

/// By position in a *face*, which lists some of a [`Tangent`]'s positions.
pub(crate) struct Curvature {
    diagonal: Vec<f64>,
    radial: Vec<f64>,
    /// Each group's positions, and `1 - radial' diagonal^-1 radial` on them.
    groups: Vec<(Vec<usize>, f64)>,
}

impl Curvature {
    /// `ties` are positive, and add to the diagonal so that it has an inverse.
    pub fn new(tangent: &Tangent, coefs: &[f64], face: &[usize], ties: &[f64]) -> Self {
        let mut diagonal =
            Vec::from_iter(face.iter().zip(ties).map(|(&slot, tie)| tangent.ridge[slot] + tie));
        let (mut radial, mut groups) = (vec![0.0; face.len()], Vec::new());
        let mut places = vec![None; coefs.len()];
        face.iter().enumerate().for_each(|(at, &slot)| places[slot] = Some(at));
        for block in tangent.blocks.iter().filter(|block| block.len() > 1) {
            let norm = tangent.norm(block, coefs);
            let members = Vec::from_iter(block.iter().filter_map(|&slot| places[slot]));
            if norm == 0.0 || members.len() < 2 {
                continue;
            }
            let mut remainder = 0.0;
            for &at in &members {
                let (l1, own) = (tangent.l1[face[at]], diagonal[at]);
                let direction = l1 * coefs[face[at]] / norm;
                diagonal[at] += l1 * l1 / norm;
                radial[at] = l1 * direction / norm.sqrt();
                remainder += direction * direction * own / diagonal[at];
            }
            groups.push((members, remainder));
        }
        Self { diagonal, radial, groups }
    }

    /// Each entry that is not 0. One position can come twice.
    pub fn for_each(&self, mut visit: impl FnMut((usize, usize), f64)) {
        self.diagonal.iter().enumerate().for_each(|(at, &entry)| visit((at, at), entry));
        for (members, _) in &self.groups {
            for &b in members {
                members.iter().for_each(|&a| visit((a, b), -self.radial[a] * self.radial[b]));
            }
        }
    }

    /// Multiplies a vector by the inverse.
    pub fn solve(&self, vector: &mut [f64]) {
        vector.iter_mut().zip(&self.diagonal).for_each(|(entry, diagonal)| *entry /= diagonal);
        for (members, remainder) in &self.groups {
            let along =
                members.iter().map(|&at| self.radial[at] * vector[at]).sum::<f64>() / remainder;
            members
                .iter()
                .for_each(|&at| vector[at] += along * self.radial[at] / self.diagonal[at]);
        }
    }

    /// The lower triangle of `I + Z inverse Z'`, where `Z` has the face's `columns` and each row
    /// times its root. With more columns than rows, this stands in for `Z' Z` plus the Hessian.
    pub fn kernel(
        &self,
        (x, columns): (&Design, &[usize]),
        roots: &[f64],
        control: &Control,
    ) -> Result<Matrix> {
        let (mut kernel, count) = (Matrix::identity(x.rows()), columns.len() + self.groups.len());
        for first in (0..count).step_by(BATCH) {
            control.check()?;
            let mut batch = Matrix::zeros(x.rows(), BATCH.min(count - first));
            for (at, column) in (first..).zip(batch.columns_mut()) {
                match at.checked_sub(columns.len()).map(|group| &self.groups[group]) {
                    None => axpy(self.diagonal[at].sqrt().recip(), x.column(columns[at]), column),
                    Some((members, remainder)) => members.iter().for_each(|&at| {
                        let factor = self.radial[at] / self.diagonal[at] / remainder.sqrt();
                        axpy(factor, x.column(columns[at]), column);
                    }),
                }
                column.iter_mut().zip(roots).for_each(|(entry, root)| *entry *= root);
            }
            kernel.add_outer_product(&batch);
        }
        Ok(kernel)
    }
}
