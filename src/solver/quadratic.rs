//! The lasso of a quadratic model: minimize `g'd + d'Hd / 2 + sum_j l1_j |start_j + d_j|`.
//!
//! Coordinate descent runs while it contracts quickly. An active-set method finishes exactly,
//! which is what makes spectra and nearly saturated fits affordable.

use super::soft_threshold;
use crate::linalg::{Cholesky, axpy, dot};

/// Variables that enter between two solves.
const ENTERING: usize = 8;

#[derive(Clone, Default)]
pub(super) struct Quadratic {
    /// Symmetric, stored by columns.
    pub hessian: Vec<f64>,
    pub gradient: Vec<f64>,
    pub l1: Vec<f64>,
    pub start: Vec<f64>,
    pub solution: Vec<f64>,
    factor: Cholesky,
    /// The variables in the factor, in its order.
    face: Vec<usize>,
    /// The sign that each variable keeps while it is in the face, and 0 outside it.
    signs: Vec<f64>,
    /// Minus the gradient on the face.
    descent: Vec<f64>,
    change: Vec<f64>,
    work: Vec<f64>,
    violators: Vec<(f64, usize)>,
}

impl Quadratic {
    /// Fills `solution`. False if the model is not convex on the support that it starts from.
    pub fn solve(&mut self, sweeps: usize) -> bool {
        let k = self.start.len();
        self.solution.clone_from(&self.start);
        if !(0..k).all(|j| self.hessian[j * k + j] > 0.0) {
            return false;
        }
        self.work.clone_from(&self.gradient);
        if self.sweep(sweeps) {
            return true;
        }
        self.face.clear();
        self.face.extend((0..k).filter(|&j| self.solution[j] != 0.0 || self.l1[j] == 0.0));
        if !self.factor.factor(&self.hessian, k, &self.face) {
            return false;
        }
        self.signs.clear();
        self.signs.resize(k, 0.0);
        self.descent.clear();
        for &j in &self.face {
            self.signs[j] = self.solution[j].signum();
            self.descent.push(-self.work[j] - self.l1[j] * self.signs[j]);
        }
        // Rounding can make a degenerate model cycle; any point on the way is still a descent.
        for _ in 0..10 + k {
            self.minimize_on_face();
            if !self.admit_violators() {
                break;
            }
        }
        true
    }

    /// Coordinate descent, with the gradient kept in `work`. True if it converged.
    fn sweep(&mut self, limit: usize) -> bool {
        let k = self.start.len();
        let (mut total, mut previous) = (0.0, f64::INFINITY);
        for _ in 0..limit {
            let mut gain = 0.0;
            for (j, column) in self.hessian.chunks_exact(k.max(1)).enumerate() {
                let old = self.solution[j];
                let new = soft_threshold(old * column[j] - self.work[j], self.l1[j]) / column[j];
                if new != old {
                    self.solution[j] = new;
                    axpy(new - old, column, &mut self.work);
                    gain += column[j] * (new - old) * (new - old);
                }
            }
            total += gain;
            if gain > 0.4 * previous {
                break;
            }
            if gain <= 1e-12 * total {
                return true;
            }
            previous = gain;
        }
        false
    }

    /// Steps to the minimum of the face, dropping each variable that reaches 0 on the way.
    fn minimize_on_face(&mut self) {
        loop {
            self.work.clone_from(&self.descent);
            self.factor.solve(&mut self.work);
            let (mut length, mut blocked) = (1.0, None);
            for (position, (&j, &step)) in self.face.iter().zip(&self.work).enumerate() {
                let shrinks = self.l1[j] > 0.0 && step * self.signs[j] < 0.0;
                if shrinks && self.solution[j].abs() <= length * step.abs() {
                    (length, blocked) = (self.solution[j].abs() / step.abs(), Some(position));
                }
            }
            for ((&j, &step), descent) in self.face.iter().zip(&self.work).zip(&mut self.descent) {
                self.solution[j] += length * step;
                *descent *= 1.0 - length;
            }
            let Some(position) = blocked else { return };
            let j = self.face.remove(position);
            (self.solution[j], self.signs[j]) = (0.0, 0.0);
            self.descent.remove(position);
            self.factor.remove(position);
        }
    }

    /// Adds the variables that most want to leave 0. False if there are none.
    fn admit_violators(&mut self) -> bool {
        let k = self.start.len();
        self.change.clear();
        self.change.extend(self.solution.iter().zip(&self.start).map(|(new, old)| new - old));
        self.violators.clear();
        for j in (0..k).filter(|&j| self.signs[j] == 0.0) {
            let slope = self.gradient[j] + dot(&self.hessian[j * k..][..k], &self.change);
            if slope.abs() > self.l1[j] * (1.0 + 1e-10) {
                self.violators.push((-soft_threshold(slope, self.l1[j]), j));
            }
        }
        let gain = |&(push, j): &(f64, usize)| push * push / self.hessian[j * k + j];
        self.violators.sort_unstable_by(|a, b| gain(b).total_cmp(&gain(a)));
        let settled = self.face.len();
        // The forward substitution of `descent`, which is 0 on the settled part of the face.
        self.change.clear();
        for &(push, j) in self.violators.iter().take(ENTERING) {
            let column = &mut self.hessian[j * k..][..k];
            self.work.clear();
            self.work.extend(self.face.iter().map(|&i| column[i]));
            let (pivot, raised) = self.factor.push(&mut self.work, column[j], 1e-13 * column[j]);
            let remaining = push - dot(&self.work[settled..], &self.change);
            if remaining * push <= 0.0 {
                // A correlated variable that has just entered already does its work.
                self.factor.pop();
                continue;
            }
            // Raising the diagonal about the current point leaves the gradient there as it is.
            column[j] += raised;
            self.gradient[j] += raised * self.start[j];
            self.change.push(remaining / pivot);
            self.face.push(j);
            self.descent.push(push);
            self.signs[j] = push.signum();
        }
        self.face.len() > settled
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::{noise, seeded};

    proptest! {
        #![proptest_config(seeded(128))]

        #[test]
        fn solution_meets_the_first_order_conditions(
            (n, k, seed) in (2..30usize, 1..40usize, 0..1000u64),
            (l1, shared, sweeps) in (1e-3..3.0, 0.0..20.0, 0..4usize),
        ) {
            let base = noise(n, k + 2, seed);
            let x = faer::Mat::from_fn(n, k, |i, j| base[(i, j)] + shared * base[(i, k)]);
            let gram = x.transpose() * &x + faer::Mat::<f64>::identity(k, k) * 1e-6;
            let mut model = Quadratic {
                hessian: (0..k).flat_map(|j| gram.col_as_slice(j).to_vec()).collect(),
                gradient: (0..k).map(|j| dot(x.col_as_slice(j), base.col_as_slice(k + 1))).collect(),
                l1: (0..k).map(|j| if j == 1 { 0.0 } else { l1 }).collect(),
                start: (0..k).map(|j| base[(0, j)].max(0.0)).collect(),
                ..Default::default()
            };
            let gradient = model.gradient.clone();
            prop_assert!(model.solve(sweeps));
            for j in 0..k {
                let moved: f64 = (0..k).map(|i| gram[(i, j)] * (model.solution[i] - model.start[i])).sum();
                let slope = gradient[j] + moved;
                let violation = match model.solution[j] {
                    0.0 => slope.abs() - model.l1[j],
                    value => (slope + model.l1[j] * value.signum()).abs(),
                };
                prop_assert!(violation < 1e-7 * gram[(j, j)].max(100.0), "{violation}");
            }
        }
    }
}
