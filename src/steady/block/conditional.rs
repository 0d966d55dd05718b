//! The normal posterior of a block's coefficients, given all other blocks.
//!
//! With the prior SDs `D`, the Gram matrix `G` and the scores `s` of what the other terms leave:
//!
//! ```text
//! A = I + D G D        mean = D A^-1 D s        log Bayes factor = (s' mean - log det A) / 2
//! ```
//!
//! Any [`Lines`] that move with the block are integrated out. With the block, their `S` and `g` become
//! `S - C' D A^-1 D C` and `g - C' mean`.

use rand::RngExt;
use rand::rngs::ChaCha8Rng;
use rand_distr::StandardNormal;

use super::basis::{Basis, Gram, Parts};
use super::lines::Lines;
use super::pivots::{Pivots, log_determinant};
use crate::linalg::{Factor, Matrix, axpy, dot, outer_product, product};

/// One update lowers a variance by at most this factor, and raises it by at most that.
const STEPS: (f64, f64) = (0.2, 100.0);

/// What the rows say of a block's coefficients, whatever its variances.
pub(super) struct Regression<'a> {
    pub gram: Gram,
    pub scores: Vec<f64>,
    /// With their `C` by coefficient and line, and their `g`.
    pub lines: Option<(&'a Lines, Matrix, Vec<f64>)>,
}

pub(super) struct Conditional {
    /// By coefficient of a section.
    prior_sds: Vec<f64>,
    pivots: Pivots,
    /// The mean, in prior SDs.
    standardized: Vec<f64>,
    /// In that unit, what the doubt about any lines adds to the covariance is the outer product of this.
    through_lines: Matrix,
    /// The factor of the lines' precision beside the block.
    pub lines_factor: Option<Factor>,
    log_determinant: f64,
    /// Against a model without the block.
    pub log_bayes_factor: f64,
}

impl Conditional {
    pub fn new(regression: &Regression<'_>, basis: &Basis, variances: &Parts) -> Self {
        let prior_sds =
            Vec::from_iter(basis.shares.iter().map(|shares| dot(shares, variances).sqrt()));
        let (pivots, scores) = (
            Pivots::new(&regression.gram, &prior_sds, &basis.level_weights),
            scaled(&regression.scores, &prior_sds),
        );
        let (standardized, log_determinant) = (pivots.solve(&scores), pivots.log_determinant());
        let mut found = Self {
            log_bayes_factor: (dot(&scores, &standardized) - log_determinant) / 2.0,
            through_lines: Matrix::zeros(standardized.len(), 0),
            lines_factor: None,
            prior_sds,
            pivots,
            standardized,
            log_determinant,
        };
        if let Some((lines, cross, gradient)) = &regression.lines {
            found.integrate_out(lines, cross, gradient);
        }
        found
    }

    /// Where the block all but repeats a line, rounding may leave the lines as they are.
    fn integrate_out(&mut self, lines: &Lines, cross: &Matrix, gradient: &[f64]) {
        let (mut scaled_cross, mut shifts) = (cross.clone(), cross.clone());
        for (column, shift) in scaled_cross.columns_mut().zip(shifts.columns_mut()) {
            column.copy_from_slice(&scaled(column, &self.prior_sds));
            shift.copy_from_slice(&self.pivots.solve(column));
        }
        let (taken, count) = (product(scaled_cross.t(), shifts.view()), gradient.len());
        let precision =
            Matrix::from_fn(count, count, |i, l| lines.precision[(i, l)] - taken[(i, l)]);
        let Some(factor) = Factor::new(&precision, 1e-12) else { return };
        let left =
            |line: usize| gradient[line] - dot(scaled_cross.column(line), &self.standardized);
        let left = Vec::from_iter((0..count).map(left));
        let change = factor.solve(&left);
        let gain = dot(&left, &change) - dot(gradient, &lines.factor.solve(gradient));
        let narrowing = log_determinant(&factor, count) - log_determinant(&lines.factor, count);
        self.log_bayes_factor += (gain - narrowing) / 2.0;
        self.log_determinant += narrowing;
        (0..count)
            .for_each(|line| axpy(-change[line], shifts.column(line), &mut self.standardized));
        factor.whiten(&mut shifts);
        (self.through_lines, self.lines_factor) = (shifts, Some(factor));
    }

    pub fn mean(&self) -> Vec<f64> {
        scaled(&self.standardized, &self.prior_sds)
    }

    /// The mean that some other `scores` would give, beside lines that stand still.
    pub fn solve(&self, scores: &[f64]) -> Vec<f64> {
        scaled(&self.pivots.solve(&scaled(scores, &self.prior_sds)), &self.prior_sds)
    }

    pub fn draw(&self, rng: &mut ChaCha8Rng) -> Vec<f64> {
        let noise = Vec::from_iter(rng.sample_iter(StandardNormal).take(self.standardized.len()));
        let mut drawn = self.pivots.correlated(&noise);
        for line in 0..self.through_lines.ncols() {
            axpy(rng.sample(StandardNormal), self.through_lines.column(line), &mut drawn);
        }
        axpy(1.0, &self.standardized, &mut drawn);
        scaled(&drawn, &self.prior_sds)
    }

    /// What the fit of the mean has to gain in log-likelihood to pay for itself.
    pub fn complexity(&self) -> f64 {
        (self.log_determinant + dot(&self.standardized, &self.standardized)) / 2.0
    }

    /// By coefficient, the share of its prior variance that the data leave.
    fn remaining(&self) -> Vec<f64> {
        let mut shares = self.pivots.remaining();
        axpy(1.0, &self.through_lines.row_squares(), &mut shares);
        shares
    }

    /// The effective number of coefficients.
    pub fn degrees_of_freedom(&self) -> f64 {
        self.remaining().iter().map(|share| (1.0 - share).max(0.0)).sum()
    }

    /// One step of the `variances` towards the highest Bayes factor, by the rule of Wood and Fasiolo
    /// (2017). Returns the degrees of freedom, which it has at hand.
    pub fn improve(&self, basis: &Basis, variances: &mut Parts) -> f64 {
        let (mut observed, mut expected, mut freedom) = (Parts::default(), Parts::default(), 0.0);
        let priors = basis.shares.iter().zip(&self.prior_sds).cycle();
        let posteriors = self.standardized.iter().zip(self.remaining());
        for ((mean, remaining), (shares, sd)) in posteriors.zip(priors) {
            let learnt = (1.0 - remaining).max(0.0);
            for part in 0..shares.len() {
                observed[part] += shares[part] * (mean / sd).powi(2);
                expected[part] += shares[part] * learnt / (sd * sd);
            }
            freedom += learnt;
        }
        for part in (0..variances.len()).filter(|&part| expected[part] > 0.0) {
            variances[part] *= (observed[part] / expected[part]).clamp(STEPS.0, STEPS.1);
        }
        freedom
    }

    /// By node of a curve or a factor, the SD of its value.
    pub fn standard_errors(&self, basis: &Basis) -> Vec<f64> {
        match (&self.pivots, basis.curve_functions()) {
            (Pivots::BySection(sections), Some(functions)) => {
                let (knots, count) = functions.shape();
                let entry = |knot: usize, at: usize| functions[(knot, at)] * self.prior_sds[at];
                let mut roots = Matrix::from_fn(knots, count, entry);
                let mut variances = product(roots.view(), self.through_lines.view()).row_squares();
                sections.factors[0].whiten(&mut roots);
                axpy(1.0, &roots.row_squares(), &mut variances);
                variances.into_iter().map(f64::sqrt).collect()
            }
            (Pivots::Diagonal(pivots), _) => {
                pivots.iter().map(|pivot| self.prior_sds[0] / pivot.sqrt()).collect()
            }
            _ => Vec::new(),
        }
    }

    /// What the doubt about the block adds to the covariance of the `lines` that move with it.
    pub fn covariance_of_lines(&self, lines: &Lines) -> Matrix {
        let inverse = |factor: &Factor| outer_product(&factor.inverse_root(lines.columns.len()));
        let (mut added, alone) =
            (inverse(self.lines_factor.as_ref().unwrap_or(&lines.factor)), inverse(&lines.factor));
        added
            .columns_mut()
            .enumerate()
            .for_each(|(line, column)| axpy(-1.0, alone.column(line), column));
        added
    }
}

/// `values` by section and coefficient, times the `sds` by coefficient.
fn scaled(values: &[f64], sds: &[f64]) -> Vec<f64> {
    values.iter().zip(sds.iter().cycle()).map(|(value, sd)| value * sd).collect()
}
