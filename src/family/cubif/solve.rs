//! Alternates a Newton step on the coefficients with an update of `B`.

use super::score::Score;
use crate::control::Control;
use crate::error::Result;
use crate::family::glm::likelihood::Likelihood;
use crate::linalg::{Design, Factor, Matrix, axpy, dot, weighted_gram};
use crate::robust::numeric::falling_root;
use crate::robust::univariate::{mean, root_mean_square};
use crate::solver::{Rows, Solution, Stopping};

/// Where successes are rare, `B` shrinks without end and every row is clipped. The solution then
/// no longer depends on its size, so the typical clip is kept at this.
const LEAST_CLIP: f64 = 1e-3;
/// The share of its expected slope that a row has at the least in a step.
const DAMPING: f64 = 0.1;
/// The most that a step changes the typical linear predictor.
const LONGEST_STEP: f64 = 1.0;

pub(crate) struct Solver<'a> {
    pub design: &'a Design,
    pub rows: &'a Rows,
    pub likelihood: &'a Likelihood,
    pub tuning: f64,
    pub stopping: Stopping,
    pub control: &'a Control,
}

impl Solver<'_> {
    /// The solution, and each row's clip.
    pub fn solve(&self, start: &Solution) -> Result<(Solution, Vec<f64>)> {
        let (design, distribution) = (self.design, self.likelihood.distribution);
        let columns = self.columns();
        let (mut coefs, mut fit) = (start.dense(design.columns()), start.fit(design));
        let variance = |_, eta, trials| distribution.moments(eta, trials).variance;
        let mut squares = self.likelihood.by_row(self.rows, &fit, variance);
        let (mut clips, mut scores) = (vec![1.0; fit.len()], Vec::new());
        let (mut steps, mut converged) = (0, columns.is_empty());
        while !converged && steps < self.stopping.max_steps {
            self.control.check()?;
            steps += 1;
            let Some(next) = self.clips(&squares) else { break };
            clips = next;
            scores = self.scores(&fit, &clips, &scores);
            let slopes: Vec<f64> =
                scores.iter().map(|score| score.slope + DAMPING * score.expected_slope).collect();
            let Some(factor) = self.factor(&slopes) else { break };
            let mut gradient = Vec::new();
            design.correlate(&columns, &self.pulls(&scores), &mut gradient);
            let (step, mut change) = (factor.solve(&gradient), vec![0.0; fit.len()]);
            design.accumulate(&columns, &step, &mut change);
            let size = self.typical(&change, &scores);
            if !size.is_finite() {
                break;
            }
            // The first step only shows whether the start suits the first guess of `B`.
            converged = steps > 1 && size * size <= 1e-4 * self.stopping.tol;
            let length = self.length((&fit, &change), &clips, &mut scores, LONGEST_STEP / size);
            axpy(length, &change, &mut fit);
            columns.iter().zip(&step).for_each(|(&j, step)| coefs[j] += length * step);
            squares = scores.iter().map(|score| score.expected_square).collect();
        }
        let half_deviance = |y, eta, trials| distribution.half_deviance(y, eta, trials);
        let objective =
            mean(&self.likelihood.by_row(self.rows, &fit, half_deviance), &self.rows.weight);
        let solution = Solution::from_dense(coefs);
        Ok((Solution { objective, scale: 1.0, steps, converged, ..solution }, clips))
    }

    /// Those that do not depend on the others.
    fn columns(&self) -> Vec<usize> {
        (0..self.design.columns()).filter(|&j| self.design.norms()[j] > 0.0).collect()
    }

    /// Of the mean of `terms` times `x x'`.
    fn factor(&self, terms: &[f64]) -> Option<Factor> {
        let weights = Vec::from_iter(terms.iter().zip(&self.rows.weight).map(|(term, w)| term * w));
        let mut matrix = weighted_gram(self.design, &self.columns(), &weights);
        let least = 1e-13 * weights.iter().sum::<f64>();
        (0..matrix.ncols()).for_each(|j| matrix[(j, j)] += 1e-13 * matrix[(j, j)] + least);
        Factor::new(&matrix, 0.0)
    }

    fn clips(&self, expected_squares: &[f64]) -> Option<Vec<f64>> {
        let (columns, n) = (self.columns(), self.design.rows());
        let mut whitened =
            Matrix::from_fn(n, columns.len(), |i, j| self.design.column(columns[j])[i]);
        self.factor(expected_squares)?.whiten(&mut whitened);
        let bound = self.tuning * (columns.len() as f64).sqrt();
        let lengths = Vec::from_iter(whitened.row_squares().into_iter().map(f64::sqrt));
        let bound = bound.max(LEAST_CLIP * mean(&lengths, &self.rows.weight));
        let clip = |length: &f64| (bound / length).clamp(1e-100, 1e100);
        lengths.iter().all(|length| length.is_finite()).then(|| lengths.iter().map(clip).collect())
    }

    fn scores(&self, fit: &[f64], clips: &[f64], near: &[Score]) -> Vec<Score> {
        let score = |i: usize| {
            Score::new(self.likelihood, &self.rows.glm[i], fit[i], clips[i], near.get(i))
        };
        (0..fit.len()).map(score).collect()
    }

    fn pulls(&self, scores: &[Score]) -> Vec<f64> {
        scores.iter().zip(&self.rows.weight).map(|(score, weight)| score.value * weight).collect()
    }

    /// The size of a `change` in the fit, on the rows that inform it.
    fn typical(&self, change: &[f64], scores: &[Score]) -> f64 {
        let weights = scores.iter().zip(&self.rows.weight).map(|(s, w)| w * s.expected_slope);
        let weights: Vec<f64> = weights.collect();
        root_mean_square(change, &weights, 0.0) / weights.iter().sum::<f64>().sqrt()
    }

    /// How much of a `change` to make: all, unless the scores then pull far the other way. It leaves
    /// `scores` at that length.
    fn length(
        &self,
        (fit, change): (&[f64], &[f64]),
        clips: &[f64],
        scores: &mut Vec<Score>,
        longest: f64,
    ) -> f64 {
        let first = dot(&self.pulls(scores), change);
        let mut pull = |length: f64| {
            let mut moved = fit.to_vec();
            axpy(length, change, &mut moved);
            *scores = self.scores(&moved, clips, scores);
            dot(&self.pulls(scores), change)
        };
        let full = longest.min(1.0);
        let last = pull(full);
        if last >= -0.3 * first || first <= 0.0 {
            return full;
        }
        let close = |step: f64, pull: f64| pull.abs() <= 0.2 * first || step < 1e-9;
        falling_root([(0.0, first), (full, last)], close, pull)
    }
}
