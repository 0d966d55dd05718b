//! Grades under one fit, and the steps of the search for a start.

use std::sync::Arc;

use super::thresholds::{FREE, Rows};
use super::{Ordinal, grade};
use crate::error::Result;
use crate::linalg::axpy;
use crate::steady::contamination::{Contamination, Extreme, Kind, RowFit};
use crate::steady::regression::{Coefficients, times};
use crate::steady::response::newton::{Likelihood, complexity};
use crate::steady::response::{Candidate, Fitted, OutlierModel, Response};
use crate::steady::working::Working;

/// The turns that the features take with the thresholds.
const ROUNDS: usize = 3;

pub(super) struct Grades<'a> {
    pub response: &'a Ordinal,
    pub y: &'a [f64],
    pub linear: &'a [f64],
}

impl RowFit for Grades<'_> {
    fn linear(&self) -> &[f64] {
        self.linear
    }

    fn half_deviance(&self, _i: usize, y: f64, linear: f64) -> f64 {
        self.response.loss(y, linear)
    }

    /// Unlike a wrong label of two classes, a grade can be many steps off, and would flatten the fit.
    fn extreme(&self, i: usize, half_deviance: f64) -> Option<Extreme> {
        let (thresholds, grade) = (&self.response.0, grade(self.y[i]));
        let (high, low) = thresholds.surprises(grade, self.linear[i]);
        let (is_high, surprise) = (high > low, high.max(low));
        let next = match is_high {
            true => (grade < thresholds.0.len())
                .then(|| thresholds.surprises(grade + 1, self.linear[i]).0),
            false => grade.checked_sub(1).map(|next| thresholds.surprises(next, self.linear[i]).1),
        };
        (surprise > 2.0).then(|| match next {
            Some(next) => Extreme {
                is_high,
                surprise,
                width: (next - surprise).max(Extreme::NARROW),
                excess: surprise - half_deviance,
            },
            None => Extreme::whole_tail(is_high, half_deviance),
        })
    }
}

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
        let verdict = self.contamination.judge(&Grades { response: &response, y, linear });
        let least = |i: usize| working.counts()[i] * response.0.least_log_loss(grade(y[i]));
        let log_likelihood = verdict.log_likelihood - (0..y.len()).map(least).sum::<f64>();
        Ok(Candidate {
            residuals: (0..y.len())
                .map(|i| response.score_and_information(y[i], linear[i]).0)
                .collect(),
            response: Arc::new(response),
            precisions: Vec::new(),
            complexity: 2.0 * penalty,
            deviance: 2.0 * (penalty - log_likelihood),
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
        *trust = self.contamination.judge(&Grades { response: &found.response, y, linear }).trust;
        (Arc::new(found.response), 1.0)
    }
}
