//! The steps of the search for a start.

use std::sync::Arc;

use super::Ordinal;
use super::mistakes::judge;
use super::thresholds::{FREE, Rows};
use crate::error::Result;
use crate::linalg::axpy;
use crate::steady::contamination::{Contamination, Kind};
use crate::steady::regression::{Coefficients, times};
use crate::steady::response::newton::{Likelihood, complexity};
use crate::steady::response::{Candidate, Fitted, OutlierModel, Response};
use crate::steady::working::Working;

/// The turns that the features take with the thresholds.
const ROUNDS: usize = 3;

pub(super) struct Concentration<'a> {
    working: &'a Working,
    contamination: Contamination<'a>,
}

impl<'a> Concentration<'a> {
    pub fn new(working: &'a Working) -> Self {
        Self { working, contamination: Contamination::new(working, Kind::Labels) }
    }
}

/// The response that suits a `fit` beside some `blocks` by row, which may be none. The fit is stretched
/// and shifted with the thresholds.
pub(super) fn with_thresholds(
    working: &Working,
    counts: &[f64],
    blocks: &[f64],
    fit: &mut Coefficients,
) -> Ordinal {
    let mut linear = fit.linear(&working.design);
    axpy(1.0, blocks, &mut linear[..blocks.len()]);
    let found = Rows { y: &working.y, linear: &linear, counts }.fitted(FREE);
    fit.values.iter_mut().for_each(|coef| *coef *= found.factor);
    fit.values.iter_mut().take(1).for_each(|intercept| *intercept += found.shift);
    found.response
}

impl OutlierModel for Concentration<'_> {
    fn concentrate(&self, trust: &[f64], from: &Coefficients, most: usize) -> Result<Candidate> {
        let (working, counts) = (self.working, times(self.working.counts(), trust));
        let (mut fit, mut penalty) = (from.clone(), 0.0);
        let mut response = with_thresholds(working, &counts, &[], &mut fit);
        for _ in 0..ROUNDS {
            let found = Likelihood::new(&response, working, &counts).stepwise(
                working,
                fit.clone(),
                most,
            )?;
            let is_settled = found.coefficients.columns == fit.columns;
            (penalty, fit) = (complexity(working, &found), found.coefficients);
            response = with_thresholds(working, &counts, &[], &mut fit);
            if is_settled {
                break;
            }
        }
        let (y, linear) = (&working.y, &fit.linear(&working.design));
        let verdict = judge((working, &self.contamination), &response, linear);
        Ok(Candidate {
            residuals: (0..y.len())
                .map(|i| response.score_and_information(y[i], linear[i]).0)
                .collect(),
            response: Arc::new(response),
            precisions: Vec::new(),
            complexity: 2.0 * penalty,
            deviance: 2.0 * (penalty - verdict.log_likelihood),
            fit,
            trust: verdict.trust,
            in_blocks: verdict.in_blocks,
            scale: 1.0,
        })
    }

    fn errors_about(&self, linear: &[f64], _scale: f64, trust: &mut Vec<f64>) -> (Fitted, f64) {
        let (y, counts) = (&self.working.y, &times(self.working.counts(), trust));
        let found = Rows { y, linear, counts }.fitted(FREE);
        let linear = &Vec::from_iter(linear.iter().map(|eta| found.factor * eta + found.shift));
        *trust = judge((self.working, &self.contamination), &found.response, linear).trust;
        (Arc::new(found.response), 1.0)
    }
}
