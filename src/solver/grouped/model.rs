//! The quadratic model of a loss, held as a matrix or as weighted rows.

use crate::control::Control;
use crate::error::Result;
use crate::linalg::{Design, Factor, Matrix, axpy, dot};
use crate::solver::MAX_GRAM;
use crate::solver::penalty::{Curvature, Tangent};

/// The model at a point that moves. Coefficients are named by their position in the step.
pub(in crate::solver) trait Model {
    /// Minus the slope in each of `slots`.
    fn correlations(&self, slots: &[usize]) -> Vec<f64>;

    /// The Hessian on `slots` times `vector`.
    fn times(&self, slots: &[usize], vector: &[f64]) -> Vec<f64>;

    fn shift(&mut self, slots: &[usize], changes: &[f64]);

    /// Whether [`newton`](Self::newton) is affordable.
    fn factors(&self) -> bool;

    /// Solves for `target` with the Hessian of the model and the penalty, on the `face`. `None` if
    /// that is not positive definite.
    fn newton(
        &self,
        penalty: (&Tangent, &[f64]),
        face: &[usize],
        target: &[f64],
        control: &Control,
    ) -> Result<Option<Vec<f64>>>;
}

pub(in crate::solver) struct Dense {
    pub hessian: Matrix,
    pub correlations: Vec<f64>,
}

impl Model for Dense {
    fn correlations(&self, slots: &[usize]) -> Vec<f64> {
        slots.iter().map(|&slot| self.correlations[slot]).collect()
    }

    fn times(&self, slots: &[usize], vector: &[f64]) -> Vec<f64> {
        let entry = |column: &[f64]| slots.iter().zip(vector).map(|(&i, by)| column[i] * by).sum();
        slots.iter().map(|&slot| entry(self.hessian.column(slot))).collect()
    }

    fn shift(&mut self, slots: &[usize], changes: &[f64]) {
        for (&slot, change) in slots.iter().zip(changes).filter(|term| *term.1 != 0.0) {
            axpy(-change, self.hessian.column(slot), &mut self.correlations);
        }
    }

    fn factors(&self) -> bool {
        true
    }

    fn newton(
        &self,
        (tangent, coefs): (&Tangent, &[f64]),
        face: &[usize],
        target: &[f64],
        _: &Control,
    ) -> Result<Option<Vec<f64>>> {
        let mut matrix = Matrix::zeros(face.len(), face.len());
        for (at, column) in matrix.columns_mut().enumerate() {
            let whole = self.hessian.column(face[at]);
            column[at..].iter_mut().zip(&face[at..]).for_each(|(entry, &i)| *entry = whole[i]);
        }
        let ties = vec![0.0; face.len()];
        Curvature::new(tangent, coefs, face, &ties).for_each(|at, entry| matrix[at] += entry);
        // Along a flat direction this gives a long step, which ends where a group reaches 0.
        (0..face.len()).for_each(|at| matrix[(at, at)] *= 1.0 + 1e-11);
        Ok(Factor::new(&matrix, 0.0).map(|factor| factor.solve(target)))
    }
}

pub(in crate::solver) struct OnRows<'a> {
    pub design: &'a Design,
    pub columns: &'a [usize],
    /// Not negative.
    pub weights: &'a [f64],
    pub neg_gradient: Vec<f64>,
}

impl OnRows<'_> {
    fn listed(&self, slots: &[usize]) -> Vec<usize> {
        slots.iter().map(|&slot| self.columns[slot]).collect()
    }

    /// `X vector`, with each row times its factor.
    fn image(&self, slots: &[usize], vector: &[f64], factors: &[f64]) -> Vec<f64> {
        let mut image = vec![0.0; factors.len()];
        self.design.accumulate(&self.listed(slots), vector, &mut image);
        image.iter_mut().zip(factors).for_each(|(entry, factor)| *entry *= factor);
        image
    }

    fn correlated(&self, slots: &[usize], rows: &[f64]) -> Vec<f64> {
        let mut correlations = Vec::new();
        self.design.correlate(&self.listed(slots), rows, &mut correlations);
        correlations
    }
}

impl Model for OnRows<'_> {
    fn correlations(&self, slots: &[usize]) -> Vec<f64> {
        self.correlated(slots, &self.neg_gradient)
    }

    fn times(&self, slots: &[usize], vector: &[f64]) -> Vec<f64> {
        self.correlated(slots, &self.image(slots, vector, self.weights))
    }

    fn shift(&mut self, slots: &[usize], changes: &[f64]) {
        axpy(-1.0, &self.image(slots, changes, self.weights), &mut self.neg_gradient);
    }

    fn factors(&self) -> bool {
        self.design.rows() <= MAX_GRAM
    }

    /// By the Woodbury identity, in one n-by-n system.
    fn newton(
        &self,
        (tangent, coefs): (&Tangent, &[f64]),
        face: &[usize],
        target: &[f64],
        control: &Control,
    ) -> Result<Option<Vec<f64>>> {
        let roots = Vec::from_iter(self.weights.iter().map(|weight| weight.sqrt()));
        let ties = vec![1e-8 * dot(&roots, &roots) + 1e-100; face.len()];
        let curvature = Curvature::new(tangent, coefs, face, &ties);
        let kernel = curvature.kernel((self.design, &self.listed(face)), &roots, control)?;
        let Some(factor) = Factor::new(&kernel, 0.0) else { return Ok(None) };
        let mut step = target.to_vec();
        curvature.solve(&mut step);
        let mut rows = factor.solve(&self.image(face, &step, &roots));
        rows.iter_mut().zip(&roots).for_each(|(entry, root)| *entry *= root);
        step.copy_from_slice(target);
        axpy(-1.0, &self.correlated(face, &rows), &mut step);
        curvature.solve(&mut step);
        Ok(Some(step))
    }
}
