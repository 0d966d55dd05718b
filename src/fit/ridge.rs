//! A ridge problem with more columns than rows, in its n-by-n form.

use crate::control::Control;
use crate::error::Result;
use crate::linalg::{Design, Matrix, Rotation};
use crate::solver::{PenaltyWeights, Solution};

/// The reduced design has the free columns, then one column per row.
pub(super) struct RidgeReduction {
    rotation: Rotation,
    rows: usize,
    free: Vec<usize>,
    /// Of each column's ridge weight; infinite for a free column, which takes it out.
    roots: Vec<f64>,
}

impl RidgeReduction {
    pub fn applies(design: &Design, weights: &PenaltyWeights) -> bool {
        let (n, penalty) = (design.rows(), weights.at(1.0));
        let penalized = (0..design.columns()).filter(|&j| !penalty.is_free(j)).count();
        let signed = (0..design.columns()).any(|j| penalty.is_positive(j));
        penalized > n + n / 8 && !penalty.has_lasso() && !signed
    }

    /// With the reduced design and its penalty.
    pub fn new(
        design: Design,
        weights: &PenaltyWeights,
        control: &Control,
    ) -> Result<(Self, Design, PenaltyWeights)> {
        let (n, penalty) = (design.rows(), weights.at(1.0));
        let (free, penalized): (Vec<usize>, Vec<usize>) =
            (0..design.columns()).partition(|&j| penalty.is_free(j));
        // The smallest weight is taken out, so that no column grows.
        let least = penalized.iter().map(|&j| penalty.curvature(j)).fold(f64::INFINITY, f64::min);
        let root = |j| {
            if penalty.is_free(j) { f64::INFINITY } else { (penalty.curvature(j) / least).sqrt() }
        };
        let roots: Vec<f64> = (0..design.columns()).map(root).collect();
        let kept = Matrix::from_fn(n, free.len(), |i, slot| design.column(free[slot])[i]);
        let mut matrix = design.into_matrix();
        for (j, root) in roots.iter().enumerate() {
            matrix.column_mut(j).iter_mut().for_each(|x| *x /= root);
        }
        let rotation = Rotation::new(matrix, control)?;
        let entry = |i, j: usize| match j.checked_sub(free.len()) {
            Some(j) => rotation.entry(i, j),
            None => kept[(i, j)],
        };
        let design = Design::new(Matrix::from_fn(n, free.len() + n, entry));
        let mut weights = PenaltyWeights::default();
        (0..design.columns())
            .for_each(|j| weights.push(0.0, if j < free.len() { 0.0 } else { least }));
        Ok((Self { rotation, rows: n, free, roots }, design, weights))
    }

    /// The coefficients of the original columns, one solution at a time since they are large.
    pub fn expand(&self, solutions: &[Solution]) -> impl Iterator<Item = Solution> {
        let mut reduced = Matrix::zeros(self.free.len() + self.rows, solutions.len());
        for (index, solution) in solutions.iter().enumerate() {
            solution.terms().for_each(|(j, coef)| reduced[(j, index)] = coef);
        }
        let expanded =
            self.rotation.expand(reduced.view().slice_move(ndarray::s![self.free.len().., ..]));
        (0..solutions.len()).map(move |index| {
            let scaled = expanded.column(index).iter().zip(&self.roots);
            let mut dense: Vec<f64> = scaled.map(|(coef, root)| coef / root).collect();
            for (slot, &j) in self.free.iter().enumerate() {
                dense[j] = reduced[(slot, index)];
            }
            Solution::from_dense(dense)
        })
    }

    pub fn reduce(&self, coefs: &[f64]) -> Vec<f64> {
        let scale = |(coef, root): (&f64, &f64)| if root.is_finite() { coef * root } else { 0.0 };
        let scaled: Vec<f64> = coefs.iter().zip(&self.roots).map(scale).collect();
        self.free.iter().map(|&j| coefs[j]).chain(self.rotation.reduce(&scaled)).collect()
    }
}
