//! The likelihood as a regression at the posterior mean, which is a Laplace approximation. The warm-up
//! moves that point, and revises the thresholds and the trust in the rows.

use std::sync::Arc;

use rand::rngs::ChaCha8Rng;

use super::Ordinal;
use super::mistakes::judge;
use super::search::with_thresholds;
use super::thresholds::{FREE, HELD, Rows};
use crate::linalg::axpy;
use crate::model::noise::NoiseModel;
use crate::steady::contamination::{Contamination, Kind};
use crate::steady::regression::{Coefficients, times};
use crate::steady::response::bernoulli::flattening;
use crate::steady::response::newton::Likelihood;
use crate::steady::response::{
    Augmented, Average, Chain, FirstFit, Response, RowIntercepts, State,
};
use crate::steady::working::Working;

/// The turns that the first fit takes with its thresholds.
const ROUNDS: usize = 3;
/// The warm-up goes on while a stage stretches the fit by this share.
const UNSETTLED: f64 = 0.15;

pub(super) struct Laplace<'a> {
    working: &'a Working,
    response: Ordinal,
    contamination: Contamination<'a>,
    trust: Vec<f64>,
    counts: Vec<f64>,
    targets: Vec<f64>,
    weights: Vec<f64>,
    /// Whether those have changed since the last draw.
    is_new: bool,
    /// The last coefficients, and the sum of their blocks by row.
    drawn: (Coefficients, Vec<f64>),
}

/// By row, a `fit` with all of its random `intercepts`.
fn with_intercepts(
    working: &Working,
    fit: &Coefficients,
    intercepts: RowIntercepts<'_>,
) -> Vec<f64> {
    let mut linear = fit.linear(&working.design);
    axpy(1.0, intercepts.levels, &mut linear);
    axpy(1.0, intercepts.groups, &mut linear);
    linear
}

impl<'a> Laplace<'a> {
    pub fn new(working: &'a Working, first: FirstFit<'_>) -> Self {
        let (counts, beside) =
            (times(working.counts(), first.trust), working.beside(first.blocks, false));
        let mut fit = Coefficients::zero(first.columns.iter().copied());
        let mut response = with_thresholds(working, &counts, &[], &mut fit);
        for _ in 0..ROUNDS {
            fit = Likelihood::new(&response, &beside, &counts).fit(&beside, fit).coefficients;
            response = with_thresholds(working, &counts, first.blocks, &mut fit);
        }
        let mut linear = fit.linear(&working.design);
        first.add_blocks(&mut linear);
        let (targets, weights) = Likelihood::new(&response, working, &counts).regression(&linear);
        Self {
            working,
            response,
            contamination: Contamination::new(working, Kind::Labels),
            trust: first.trust.to_vec(),
            counts,
            targets,
            weights,
            is_new: true,
            drawn: (fit, first.blocks.to_vec()),
        }
    }

    fn rows<'r>(&'r self, linear: &'r [f64]) -> Rows<'r> {
        Rows { y: &self.working.y, linear, counts: &self.counts }
    }

    fn linearize(&mut self, linear: &[f64]) {
        let likelihood = Likelihood::new(&self.response, self.working, &self.counts);
        (self.targets, self.weights) = likelihood.regression(linear);
        self.is_new = true;
    }
}

impl Chain for Laplace<'_> {
    fn regression(&self) -> Augmented<'_> {
        Augmented { targets: &self.targets, weights: &self.weights, variance: 1.0 }
    }

    fn draw(&mut self, state: State<'_>, _rng: &mut ChaCha8Rng) -> bool {
        self.drawn.0.clone_from(state.coefficients);
        state.intercepts.levels.clone_into(&mut self.drawn.1);
        axpy(1.0, state.intercepts.groups, &mut self.drawn.1);
        std::mem::take(&mut self.is_new)
    }

    fn revise(&mut self, mean: &Coefficients, intercepts: RowIntercepts<'_>) -> bool {
        // The mean fits its own rows too well, and would set the thresholds too far apart.
        let mut drawn = self.drawn.0.linear(&self.working.design);
        drawn.iter_mut().zip(&self.drawn.1).for_each(|(eta, effect)| *eta += effect);
        let found = self.rows(&drawn).fitted(FREE);
        let mut linear = with_intercepts(self.working, mean, intercepts);
        linear.iter_mut().for_each(|eta| *eta = found.factor * *eta + found.shift);
        self.response = found.response;
        self.trust = judge((self.working, &self.contamination), &self.response, &linear).trust;
        self.counts = times(self.working.counts(), &self.trust);
        self.linearize(&linear);
        (found.factor - 1.0).abs() > UNSETTLED
    }

    fn average(&mut self, mut mean: Coefficients, intercepts: RowIntercepts<'_>) -> Average {
        let working = self.working;
        // A new row is of a new group.
        mean.values.iter_mut().for_each(|coef| *coef /= flattening(intercepts.group_variance));
        let mut linear = mean.linear(&working.design);
        axpy(1.0, intercepts.levels, &mut linear);
        let found = self.rows(&linear).fitted(HELD);
        mean.values[0] += found.shift;
        linear.iter_mut().for_each(|eta| *eta += found.shift);
        self.response = found.response;
        self.linearize(&linear);

        let mut stretched = self.response.clone();
        axpy(1.0, &found.stretch, &mut stretched.0.0);
        let score = |of: &Ordinal, i: usize| of.score_and_information(working.y[i], linear[i]).0;
        let nuisance =
            |i: usize| self.counts[i] * (score(&stretched, i) - score(&self.response, i));
        Average {
            response: Arc::new(self.response.clone()),
            noise_deviance: 2.0
                * Likelihood::new(&self.response, working, &self.counts).loss(&linear),
            fit: mean.linear(&working.design),
            coefficients: mean,
            targets: self.targets.clone(),
            weights: self.weights.clone(),
            variance: 1.0,
            trust: self.trust.clone(),
            means: None,
            nuisance: (0..linear.len()).map(nuisance).collect(),
            tail: 0.0,
            skew: 0.0,
            core_sd: 1.0,
            noise: NoiseModel::default(),
        }
    }
}
