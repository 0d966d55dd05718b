//! Labels under one fit, and the steps of the search for a start.

use std::sync::Arc;

use super::Bernoulli;
use crate::data::distribution::logistic;
use crate::error::Result;
use crate::steady::contamination::{Contamination, Extreme, RowFit};
use crate::steady::regression::{Coefficients, times};
use crate::steady::response::newton::{Likelihood, complexity};
use crate::steady::response::{Candidate, Fitted, OutlierModel, Response};
use crate::steady::working::Working;

pub(super) struct Labels<'a> {
    pub offsets: &'a [f64],
    pub linear: &'a [f64],
}

impl RowFit for Labels<'_> {
    fn linear(&self) -> &[f64] {
        self.linear
    }

    fn half_deviance(&self, i: usize, y: f64, linear: f64) -> f64 {
        Bernoulli.loss(y, linear + self.offsets[i])
    }

    /// Labels that are wrong at random are part of the data, and belong in its probabilities.
    fn extreme(&self, _i: usize, _half_deviance: f64) -> Option<Extreme> {
        None
    }
}

pub(super) struct Concentration<'a> {
    pub working: &'a Working,
    pub contamination: Contamination<'a>,
}

impl OutlierModel for Concentration<'_> {
    fn concentrate(&self, trust: &[f64], from: &Coefficients, most: usize) -> Result<Candidate> {
        let (working, counts) = (self.working, times(self.working.counts(), trust));
        let fit =
            Likelihood::new(&Bernoulli, working, &counts).stepwise(working, from.clone(), most)?;
        let verdict =
            self.contamination.judge(&Labels { offsets: &working.offsets, linear: &fit.linear });
        let residual = |i: usize| working.y[i] - logistic(fit.linear[i] + working.offsets[i]);
        let complexity = 2.0 * complexity(working, &fit);
        Ok(Candidate {
            response: Arc::new(Bernoulli),
            residuals: (0..trust.len()).map(residual).collect(),
            precisions: Vec::new(),
            complexity,
            deviance: complexity - 2.0 * verdict.log_likelihood,
            fit: fit.coefficients,
            trust: verdict.trust,
            in_blocks: verdict.in_blocks,
            scale: 1.0,
        })
    }

    fn errors_about(&self, _linear: &[f64], _scale: f64, _trust: &mut Vec<f64>) -> (Fitted, f64) {
        (Arc::new(Bernoulli), 1.0)
    }
}
