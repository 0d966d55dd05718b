//! Anderson's (1965) acceleration of the steps. Where the sample has misjudged the curvature in some
//! direction, each step overshoots or falls short there by the same share. So the next point is the mixture
//! of the last few whose steps cancel best.

use std::collections::VecDeque;

use crate::linalg::{Factor, Matrix, axpy, dot};
use crate::steady::regression::times;

/// The earlier points that are mixed in.
const MEMORY: usize = 3;
/// The share of its diagonal that is added to their least squares, so that like steps get no wild weights.
const RIDGE: f64 = 1e-3;

#[derive(Default)]
pub(super) struct Acceleration {
    /// The latest first: where a step has ended, and that step.
    history: VecDeque<[Vec<f64>; 2]>,
}

impl Acceleration {
    /// Forgets the earlier steps, as when the terms have changed.
    pub fn restart(&mut self) {
        self.history.clear();
    }

    /// The next point, after a step from `old` to `new`. Steps are compared under these `weights`.
    pub fn next(&mut self, old: &[f64], mut new: Vec<f64>, weights: &[f64]) -> Vec<f64> {
        let difference = |a: &[f64], b: &[f64]| Vec::from_iter(a.iter().zip(b).map(|(a, b)| a - b));
        let step = difference(&new, old);
        let latest = [new.clone(), step.clone()];
        let gaps = Vec::from_iter(self.history.iter().map(|past| difference(&step, &past[1])));
        let weighted = Vec::from_iter(gaps.iter().map(|gap| times(gap, weights)));
        let entry =
            |i: usize, l: usize| dot(&gaps[i], &weighted[l]) * (1.0 + RIDGE * f64::from(i == l));
        if let Some(factor) = Factor::new(&Matrix::from_fn(gaps.len(), gaps.len(), entry), 0.0) {
            let shares = factor.solve(&Vec::from_iter(weighted.iter().map(|gap| dot(gap, &step))));
            for (past, share) in self.history.iter().zip(shares) {
                axpy(share, &difference(&past[0], &latest[0]), &mut new);
            }
        }
        self.history.push_front(latest);
        self.history.truncate(MEMORY);
        new
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_finds_the_fixed_point_of_steps_that_would_diverge() {
        let (mut acceleration, mut point) = (Acceleration::default(), vec![0.0; 3]);
        for _ in 0..7 {
            let overshoots = [3.0, 1.0, 0.4];
            let new = (0..3).map(|at| point[at] + overshoots[at] * (2.0 - point[at])).collect();
            point = acceleration.next(&point, new, &[1.0; 3]);
        }
        assert!(point.iter().all(|value| (value - 2.0).abs() < 1e-3), "{point:?}");
    }
}
