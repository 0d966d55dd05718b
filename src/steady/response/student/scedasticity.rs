//! Estimates the [`NoiseModel`]. Its terms enter by a score test, as that of Breusch and Pagan (1979)
//! but with the bounded score of a t distribution, and are fitted by Fisher scoring.

use crate::data::sample::even_steps;
use crate::linalg::{Design, Matrix, axpy, dot};
use crate::model::noise::{NoiseModel, NoiseTerm};
use crate::robust::univariate::{normalized, quantile};
use crate::steady::regression::ranking::{first_best, highest};
use crate::steady::regression::{ActiveSet, Metric, sum_of_squares};
use crate::steady::working::Working;

/// A term is linear in the normal scores from -2 to 2, which these quantiles have.
const KNOTS: [f64; 5] = [0.023, 0.159, 0.5, 0.841, 0.977];
/// The degrees of freedom of the score.
const FREEDOM: f64 = 4.0;
/// The squared z statistic that a term needs, beyond what the best of all features has by chance.
const LEAST_EVIDENCE: f64 = 8.0;
/// The features that are tried beside the prediction, and the rows that they are tried on.
const MOST_FEATURES: usize = 4;
const MOST_ROWS: usize = 4000;

/// By row of the working data.
pub(super) struct Scedasticity<'a> {
    pub working: &'a Working,
    pub fit: &'a [f64],
    pub errors: &'a [f64],
    /// 0 for an outlier.
    pub counts: &'a [f64],
}

/// The slope of the log-likelihood in the log of the scale.
fn score(error: f64, log_scale: f64) -> f64 {
    let square = (error * (-log_scale).exp()).powi(2).min(1e100);
    (FREEDOM + 1.0) * square / (FREEDOM + square) - 1.0
}

impl Scedasticity<'_> {
    /// The model, and the relative SD that it gives each row. The errors have about this `scale`.
    pub fn estimate(&self, scale: f64) -> (NoiseModel, Vec<f64>) {
        let kept = Vec::from_iter((0..self.fit.len()).filter(|&i| self.counts[i] > 0.0));
        let rows = Vec::from_iter(even_steps(kept.len(), MOST_ROWS).map(|at| kept[at]));
        drop(kept);
        let counts = Vec::from_iter(rows.iter().map(|&i| self.counts[i]));
        let sources = [None].into_iter().chain(self.suspects(scale).into_iter().map(Some));
        let terms =
            Vec::from_iter(sources.filter_map(|column| self.scores(column, &rows, &counts)));
        let value = |term: &NoiseTerm, i: usize| term.at(self.values(term.feature)[i]);
        let entry =
            |at: usize, j: usize| j.checked_sub(1).map_or(1.0, |j| value(&terms[j], rows[at]));
        let design = Design::new(Matrix::from_fn(rows.len(), 1 + terms.len(), entry));

        let information = 2.0 * FREEDOM / (FREEDOM + 3.0);
        let mut logs = vec![scale.ln(); rows.len()];
        let mut set =
            ActiveSet::new(&design, &logs, Metric::new(&counts[..]), &self.working.control);
        set.add(0, 0.0);
        let size: f64 = counts.iter().sum();
        loop {
            let mut steps = Vec::new();
            for _ in 0..5 {
                let step = |(&i, &log): (&usize, &f64)| score(self.errors[i], log) / information;
                steps = Vec::from_iter(rows.iter().zip(&logs).map(step));
                axpy(1.0, &steps, &mut logs);
                set.reweigh(&logs, Metric::new(&counts[..]));
                set.refit();
                logs = set.coefficients().linear(&design);
            }
            let variance = (sum_of_squares(&steps, &counts) / size).max(information.recip() / 2.0);
            let by_chance = 2.0 * (self.working.candidates.max(1) as f64).ln();
            let excess = |j: usize| {
                let bar = LEAST_EVIDENCE + terms[j - 1].feature.map_or(0.0, |_| by_chance);
                Some((j, set.gain(j, 0.0)? / variance - bar)).filter(|found| found.1 > 0.0)
            };
            let Some(best) = first_best((1..design.columns()).filter_map(excess)) else { break };
            set.add(best, 0.0);
        }

        let chosen = set.coefficients();
        let sized = |(j, slope): (usize, f64)| {
            let (mut term, centre) = (terms[j - 1].clone(), dot(design.column(j), &counts) / size);
            term.log_spreads.iter_mut().for_each(|score| *score = slope * (*score - centre));
            term
        };
        let terms = Vec::from_iter(chosen.iter().filter(|entry| entry.0 > 0).map(sized));
        let spread = |i: usize| terms.iter().map(|term| value(term, i)).sum::<f64>().exp();
        let spreads = (0..self.fit.len()).map(spread).collect();
        (NoiseModel(terms.into_iter().map(|term| self.in_user_units(term)).collect()), spreads)
    }

    fn values(&self, column: Option<usize>) -> &[f64] {
        column.map_or(self.fit, |j| self.working.design.column(j))
    }

    /// The columns that go best with the size of the errors. A basis hides the forced ones.
    fn suspects(&self, scale: f64) -> Vec<usize> {
        let working = self.working;
        let mut scores = Vec::from_iter(self.errors.iter().map(|&error| score(error, scale.ln())));
        let mean = dot(&scores, self.counts) / self.counts.iter().sum::<f64>();
        scores.iter_mut().for_each(|score| *score -= mean);
        let first = if working.basis.is_some() { working.fixed } else { 0 };
        let columns = (first..working.design.columns())
            .filter(|&j| working.feature(j).is_some_and(|j| j < working.given_width));
        let columns = Vec::from_iter(columns);
        let [sums, squares] = working.design.moments_sparsely(&columns, &[&scores], self.counts);
        let varied = (0..columns.len()).filter(|&at| squares[at] > 0.0);
        highest(varied.map(|at| (columns[at], sums[at] * sums[at] / squares[at])), MOST_FEATURES)
    }

    /// The normal scores of a column or the fit, in working units. `None` if it hardly varies.
    fn scores(&self, column: Option<usize>, rows: &[usize], counts: &[f64]) -> Option<NoiseTerm> {
        let (values, shares) = (rows.iter().map(|&i| self.values(column)[i]), normalized(counts));
        let knots = KNOTS.map(|share| quantile(values.clone(), &shares, share));
        let points = Vec::from_iter(knots.into_iter().zip((-2..).map(f64::from)));
        let merged = |run: &[(f64, f64)]| (run[0].0, run[0].1.midpoint(run[run.len() - 1].1));
        let (knots, log_spreads): (Vec<f64>, _) =
            points.chunk_by(|a, b| b.0 - a.0 < 1e-9).map(merged).unzip();
        (knots.len() > 1).then_some(NoiseTerm { feature: column, knots, log_spreads })
    }

    fn in_user_units(&self, mut term: NoiseTerm) -> NoiseTerm {
        let working = self.working;
        let slot = term.feature.map(|column| column - usize::from(working.has_intercept()));
        let units = slot.map_or(working.y_units, |slot| working.units[slot]);
        term.knots.iter_mut().for_each(|knot| *knot = units.centre + units.scale * *knot);
        NoiseTerm { feature: slot.map(|slot| working.features[slot]), ..term }
    }
}
