//! The cumulative logit model of ordered grades (McCullagh 1980). With `F` the logistic function:
//!
//! ```text
//! P(grade <= k) = F(threshold_k - eta)
//! ```

use serde::{Deserialize, Serialize};

use super::distribution::{logistic, softplus};

/// They ascend, and there is one between each two grades. Grades are numbered from 0.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Thresholds(pub Vec<f64>);

impl Thresholds {
    /// The thresholds below and above a `grade`. The outer grades have an infinite one.
    pub fn around(&self, grade: usize) -> (f64, f64) {
        let grade = grade.min(self.0.len());
        let below = grade.checked_sub(1).map_or(f64::NEG_INFINITY, |at| self.0[at]);
        (below, self.0.get(grade).copied().unwrap_or(f64::INFINITY))
    }

    /// Minus the log of the probability of a `grade`.
    pub fn log_loss(&self, grade: usize, eta: f64) -> f64 {
        let (below, above) = self.around(grade);
        softplus(below - eta) + softplus(eta - above) - (-(below - above).exp_m1()).ln()
    }

    /// The least that this can be, which is midway between the thresholds.
    pub fn least_log_loss(&self, grade: usize) -> f64 {
        let (below, above) = self.around(grade);
        -((above - below) / 4.0).tanh().ln()
    }

    /// The probabilities of the grades below a `grade`, and of those above it.
    pub fn beside(&self, grade: usize, eta: f64) -> (f64, f64) {
        let (below, above) = self.around(grade);
        (logistic(below - eta), logistic(eta - above))
    }

    /// The slope of the log of the probability of a `grade` in the thresholds around it, each after its position.
    pub fn scores(&self, grade: usize, eta: f64) -> [(usize, f64); 2] {
        let ((below, above), (lower, higher)) = (self.around(grade), self.beside(grade, eta));
        let (apart, last) = ((above - below).exp_m1().recip(), self.0.len() - 1);
        [(grade.saturating_sub(1).min(last), -lower - apart), (grade.min(last), higher + apart)]
    }

    /// The root of minus twice the log of the probability of a `grade` or one beyond it. It is negative
    /// if the grade is too low.
    pub fn residual(&self, grade: usize, eta: f64) -> f64 {
        let (below, above) = self.around(grade);
        let (high, low) = (softplus(below - eta), softplus(eta - above));
        (2.0 * high.max(low)).min(f64::MAX).sqrt().copysign(high - low)
    }

    pub fn is_valid(&self) -> bool {
        self.0.len() > 1 && self.0.is_sorted_by(|a, b| (b - a).is_normal() && a < b)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::assert_close;

    proptest! {
        #![proptest_config(crate::testing::seeded(64))]

        #[test]
        fn the_grades_have_the_steps_of_the_logistic_curve(eta in -8.0..8.0, width in 0.01..5.0) {
            let thresholds = Thresholds(vec![-1.0, width - 1.0, 2.0 * width]);
            let mut total = 0.0;
            for grade in 0..4 {
                assert_close(thresholds.beside(grade, eta).0, total, 1e-9);
                total += (-thresholds.log_loss(grade, eta)).exp();
                prop_assert!(thresholds.log_loss(grade, eta) >= thresholds.least_log_loss(grade) - 1e-12);
            }
            assert_close(total, 1.0, 1e-12);
            for (grade, at) in (0..4).flat_map(|grade| (0..3).map(move |at| (grade, at))) {
                let [down, up] = [-1e-7, 1e-7].map(|step| {
                    let mut moved = thresholds.clone();
                    moved.0[at] += step;
                    moved.log_loss(grade, eta)
                });
                let scores = thresholds.scores(grade, eta).into_iter().filter(|score| score.0 == at);
                assert_close(scores.map(|score| score.1).sum(), (down - up) / 2e-7, 1e-4);
            }
            let middle = thresholds.log_loss(1, width / 2.0 - 1.0);
            assert_close(thresholds.least_log_loss(1), middle, 1e-10);
        }
    }
}
