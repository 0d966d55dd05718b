//! The distribution of each row of a generalized linear model.

use crate::data::distribution::Distribution;
use crate::solver::{GlmRow, Rows};

/// The share of each tail that starts are trimmed by.
const TRIMMED_TAIL: f64 = 0.025;

pub(crate) struct Likelihood {
    pub distribution: Distribution,
    /// One entry per group of rows; only the binomial distribution has several.
    pub trials: Vec<f64>,
}

impl Likelihood {
    /// `term` of each row's response, linear predictor with its offset, and trials.
    pub fn by_row<T>(&self, rows: &Rows, fit: &[f64], term: impl Fn(f64, f64, f64) -> T) -> Vec<T> {
        let of_row = |(row, fit): (&GlmRow, &f64)| {
            term(row.observed, fit + row.offset, self.trials[row.group])
        };
        rows.glm.iter().zip(fit).map(of_row).collect()
    }

    pub fn deviance_residuals(&self, rows: &Rows, fit: &[f64]) -> Vec<f64> {
        self.by_row(rows, fit, |y, eta, trials| self.distribution.deviance_residual(y, eta, trials))
    }

    pub fn saturated_fit(&self, rows: &Rows) -> Vec<f64> {
        let zeros = vec![0.0; rows.y.len()];
        self.by_row(rows, &zeros, |y, offset, trials| {
            self.distribution.rough_link(y, trials) - offset
        })
    }

    pub fn plausible(&self, rows: &Rows, fit: &[f64]) -> Vec<bool> {
        let tail = |y, eta, trials| self.distribution.smaller_tail(y, eta, trials);
        self.by_row(rows, fit, |y, eta, trials| tail(y, eta, trials) >= TRIMMED_TAIL)
    }

    /// The constant at which the means add up to the responses.
    pub fn constant_fit(&self, rows: &Rows) -> f64 {
        let total = |term: &dyn Fn(&GlmRow) -> f64| {
            rows.glm.iter().zip(&rows.weight).map(|(row, weight)| weight * term(row)).sum::<f64>()
        };
        let trials = total(&|row| self.trials[row.group]);
        let target = self.distribution.link(total(&|row| row.observed), trials);
        let mut constant = target - total(&|row| row.offset);
        for _ in 0..20 {
            let mean = |row: &GlmRow| {
                self.distribution.mean(constant + row.offset, self.trials[row.group])
            };
            let step = target - self.distribution.link(total(&mean), trials);
            constant += step;
            if step.abs() < 1e-6 {
                break;
            }
        }
        constant
    }
}
