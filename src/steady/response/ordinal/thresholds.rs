//! The thresholds that suit a linear predictor, by Newton's method.
//!
//! The thresholds and the coefficients can stretch together, and by turns they would creep along that
//! ridge. So a factor on the linear predictor is fitted with the thresholds.

use super::{Ordinal, grade};
use crate::data::cumulative::Thresholds;
use crate::linalg::{Factor, Matrix, axpy, dot};

/// Each grade has a further row of this weight with an even linear predictor. That keeps a grade without
/// rows open, and grades that a column separates a finite way apart.
const PRIOR_ROWS: f64 = 0.1;
/// The precision with which the factor is drawn to 1: where it is free, and where it is held.
pub(super) const FREE: f64 = 4.0;
pub(super) const HELD: f64 = 1e12;
/// A step that gains less log-likelihood than this is the last.
const SETTLED: f64 = 1e-4;
const MOST_STEPS: usize = 40;

/// What each grade counts for.
pub(super) fn sizes(y: &[f64], counts: &[f64]) -> Vec<f64> {
    let mut sizes = vec![0.0; 1 + y.iter().copied().map(grade).fold(1, usize::max)];
    y.iter().zip(counts).for_each(|(&y, count)| sizes[grade(y)] += count);
    sizes
}

/// The rows of a fit.
#[derive(Clone, Copy)]
pub(super) struct Rows<'a> {
    pub y: &'a [f64],
    pub linear: &'a [f64],
    pub counts: &'a [f64],
}

/// They suit the linear predictor `factor * linear + shift`.
pub(super) struct Fitted {
    pub response: Ordinal,
    pub factor: f64,
    pub shift: f64,
    /// By threshold, how it moves as the factor moves by one standard error.
    pub stretch: Vec<f64>,
}

impl Rows<'_> {
    /// The `ridge` is [`FREE`] or [`HELD`].
    pub fn fitted(self, ridge: f64) -> Fitted {
        let sizes = Vec::from_iter(sizes(self.y, self.counts).iter().map(|size| size + PRIOR_ROWS));
        let (last, total, mut below) = (sizes.len() - 1, sizes.iter().sum::<f64>(), 0.0);
        // The unknowns are the thresholds, and then the factor.
        let mut unknowns = Vec::from_iter(sizes[..last].iter().map(|size| {
            below += size;
            (below / (total - below).max(PRIOR_ROWS)).ln()
        }));
        unknowns.push(1.0);
        let mut loss = self.loss(&unknowns, ridge);
        for _ in 0..MOST_STEPS {
            let (gradient, hessian) = self.derivatives(&unknowns, &sizes, ridge);
            let Some(step) = Factor::new(&hessian, 0.0).map(|factor| factor.solve(&gradient))
            else {
                break;
            };
            let moved = |halvings: usize| {
                let mut moved = unknowns.clone();
                axpy(-(0.5_f64.powi(halvings as i32)), &step, &mut moved);
                Some((self.loss(&moved, ridge), moved)).filter(|next| next.0 <= loss)
            };
            let Some(next) = (0..MOST_STEPS).find_map(moved) else { break };
            (loss, unknowns) = next;
            if dot(&gradient, &step) / 2.0 < SETTLED {
                break;
            }
        }
        let mut stretch = vec![0.0; last + 1];
        if let Some(factor) = Factor::new(&self.derivatives(&unknowns, &sizes, FREE).1, 0.0) {
            stretch[last] = 1.0;
            stretch = factor.solve(&stretch);
            let sd = stretch[last].sqrt();
            stretch.iter_mut().for_each(|covariance| *covariance /= sd);
        }
        stretch.pop();
        let factor = unknowns.pop().unwrap_or(1.0);
        let weights = Vec::from_iter(sizes.windows(2).map(|pair| pair[0].min(pair[1])));
        let centre = dot(&unknowns, &weights) / weights.iter().sum::<f64>();
        let thresholds = Thresholds(unknowns.iter().map(|threshold| threshold - centre).collect());
        Fitted { response: Ordinal(thresholds), factor, shift: -centre, stretch }
    }

    /// Each as its grade, its linear predictor and its count, with the prior's rows for this many `grades`.
    fn each(self, grades: usize) -> impl Iterator<Item = (usize, f64, f64)> {
        let rows = (0..self.y.len()).filter(move |&i| self.counts[i] > 0.0);
        let rows = rows.map(move |i| (grade(self.y[i]), self.linear[i], self.counts[i]));
        rows.chain((0..grades).map(|grade| (grade, 0.0, PRIOR_ROWS)))
    }

    /// NaN if the thresholds are out of order.
    fn loss(self, unknowns: &[f64], ridge: f64) -> f64 {
        let (thresholds, factor) = split(unknowns);
        let losses = self.each(unknowns.len());
        let losses = losses
            .map(|(grade, linear, count)| count * thresholds.log_loss(grade, factor * linear));
        losses.sum::<f64>() + ridge * (factor - 1.0).powi(2) / 2.0
    }

    /// The gradient of that loss, and the lower triangle of its Hessian.
    fn derivatives(self, unknowns: &[f64], sizes: &[f64], ridge: f64) -> (Vec<f64>, Matrix) {
        let ((thresholds, factor), last) = (split(unknowns), unknowns.len() - 1);
        let (mut gradient, mut hessian) = (vec![0.0; last + 1], Matrix::zeros(last + 1, last + 1));
        (gradient[last], hessian[(last, last)]) = (ridge * (factor - 1.0), ridge);
        for (grade, linear, count) in self.each(last + 1) {
            let (lower, higher) = thresholds.beside(grade, factor * linear);
            let below = grade.checked_sub(1).map(|at| (at, lower, 1.0));
            let above = (grade < last).then_some((grade, higher, -1.0));
            for (at, chance, sign) in below.into_iter().chain(above) {
                let curvature = count * chance * (1.0 - chance);
                gradient[at] += sign * count * chance;
                gradient[last] -= sign * count * chance * linear;
                hessian[(at, at)] += curvature;
                hessian[(last, at)] -= curvature * linear;
                hessian[(last, last)] += curvature * linear * linear;
            }
        }
        // What the width of each inner grade adds.
        for grade in 1..last {
            let odds = (unknowns[grade] - unknowns[grade - 1]).exp_m1().recip();
            let (slope, curvature) = (sizes[grade] * odds, sizes[grade] * odds * (1.0 + odds));
            gradient[grade] -= slope;
            gradient[grade - 1] += slope;
            hessian[(grade, grade)] += curvature;
            hessian[(grade - 1, grade - 1)] += curvature;
            hessian[(grade, grade - 1)] -= curvature;
        }
        (gradient, hessian)
    }
}

fn split(unknowns: &[f64]) -> (Thresholds, f64) {
    let last = unknowns.len() - 1;
    (Thresholds(unknowns[..last].to_vec()), unknowns[last])
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::noise;

    #[test]
    fn no_small_move_lowers_the_loss() {
        let draws = noise(300, 2, 5);
        let linear = draws.column(0).to_vec();
        let y = Vec::from_iter(
            (0..300).map(|i| (2.0 * linear[i] + draws[(i, 1)] + 2.0).clamp(0.0, 4.0).round()),
        );
        let rows = Rows { y: &y, linear: &linear, counts: &[1.0; 300] };
        let Fitted { response, factor, shift, .. } = rows.fitted(FREE);
        let best =
            Vec::from_iter(response.0.0.iter().map(|threshold| threshold - shift).chain([factor]));
        for (at, step) in (0..5).flat_map(|at| [(at, -0.01), (at, 0.01)]) {
            let mut moved = best.clone();
            moved[at] += step;
            assert!(rows.loss(&moved, FREE) > rows.loss(&best, FREE));
        }
    }
}
