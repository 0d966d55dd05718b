//! The outlier model of the search. Fits are compared by their likelihood with outliers allowed for.

use std::sync::Arc;

use super::LogLinear;
use super::density::Densities;
use super::law::is_of_counts;
use super::rows::{Care, Rows};
use crate::data::distribution::Distribution;
use crate::error::Result;
use crate::robust::univariate::{normalized, quantile};
use crate::steady::contamination::{Contamination, Kind, MAJORITY};
use crate::steady::regression::{Coefficients, times};
use crate::steady::response::newton::{Likelihood, complexity};
use crate::steady::response::{Candidate, Fitted, OutlierModel, Response};
use crate::steady::working::Working;

/// Features are chosen again, up to this many times, while a typical row's variance changes by this factor.
const ROUNDS: usize = 4;
const CHANGED: f64 = 1.3;
/// A response is far from this many times the upper end of the bulk of the positive ones.
const FAR: f64 = 4.0;

pub(super) struct Concentration<'a> {
    family: Distribution,
    working: &'a Working,
    contamination: Contamination<'a>,
}

impl<'a> Concentration<'a> {
    pub fn new(family: Distribution, working: &'a Working) -> Self {
        Self { family, working, contamination: Contamination::new(working, Kind::LogLink) }
    }

    /// That of the `values` of the rows with a positive response.
    fn quantile(&self, values: &[f64], share: f64) -> f64 {
        let positive = (0..values.len()).filter(|&i| self.working.y[i] > 0.0);
        let weights =
            normalized(Vec::from_iter(positive.clone().map(|i| self.working.counts()[i])));
        if weights.is_empty() {
            0.0
        } else {
            quantile(positive.map(|i| values[i]), &weights, share)
        }
    }
}

/// The fit on the columns of `from` with the shape that suits it. It begins at 0 if that is better.
pub(super) fn fit_with_shape<'a>(
    family: Distribution,
    (working, trust): (&'a Working, &[f64]),
    from: Coefficients,
) -> (Coefficients, Rows<'a>, Distribution) {
    let shaped = |fit: Coefficients| {
        let rows = Rows::new(working, &fit, fit.linear(&working.design));
        let law = rows.fitted_law(family, trust, Care::ROUGH);
        (fit, rows, law)
    };
    let (counts, any) = (times(working.counts(), trust), LogLinear::new(family));
    let loss = |fit: &Coefficients| {
        Likelihood::new(&any, working, &counts).loss(&fit.linear(&working.design))
    };
    let zero = Coefficients::zero(from.columns.iter().copied());
    if loss(&from) < loss(&zero) {
        return shaped(from);
    }
    let (zero, rows, law) = shaped(zero);
    let counts = rows.counts(law, trust);
    shaped(Likelihood::new(&LogLinear::new(law), working, &counts).fit(working, zero).coefficients)
}

impl OutlierModel for Concentration<'_> {
    fn concentrate(&self, trust: &[f64], from: &Coefficients, most: usize) -> Result<Candidate> {
        let (working, mut penalty) = (self.working, 0.0);
        let (mut fit, mut rows, mut law) =
            fit_with_shape(self.family, (working, trust), from.clone());
        let shares = normalized(times(working.counts(), trust));
        let information = |rows: &Rows<'_>, law: Distribution| -> f64 {
            let trusted = (0..shares.len()).filter(|&i| shares[i] > 0.0);
            trusted.map(|i| shares[i] * law.moments(rows.eta(i), 1.0).information).sum()
        };
        for _ in 0..ROUNDS {
            let counts = rows.counts(law, trust);
            let found = Likelihood::new(&LogLinear::new(law), working, &counts)
                .stepwise(working, fit, most)?;
            penalty = complexity(working, &found);
            (rows, fit) =
                (Rows::new(working, &found.coefficients, found.linear), found.coefficients);
            let before =
                std::mem::replace(&mut law, rows.fitted_law(self.family, trust, Care::ROUGH));
            if (information(&rows, law) / information(&rows, before)).ln().abs() < CHANGED.ln() {
                break;
            }
        }
        let densities = Densities { rows: &rows, law };
        let verdict = self.contamination.judge(&densities);
        let log_likelihood = verdict.log_likelihood + densities.of_perfect_fit();
        let response = LogLinear::new(law);
        let score = |i: usize| response.score_and_information(working.y[i], rows.eta(i)).0;
        Ok(Candidate {
            residuals: (0..trust.len()).map(score).collect(),
            precisions: Vec::new(),
            // The score of one event is about 1, however rare it is.
            scale: information(&rows, law).sqrt().max(1.0),
            complexity: 2.0 * penalty,
            deviance: (2.0 * (penalty - log_likelihood)).min(f64::MAX),
            response: Arc::new(response),
            fit,
            trust: verdict.trust,
            in_blocks: verdict.in_blocks,
        })
    }

    fn errors_about(&self, linear: &[f64], _scale: f64, trust: &mut Vec<f64>) -> (Fitted, f64) {
        let rows = Rows::new(self.working, &Coefficients::default(), linear.to_vec());
        let law = rows.fitted_law(self.family, trust, Care::ROUGH);
        *trust = self.contamination.judge(&Densities { rows: &rows, law }).trust;
        (Arc::new(LogLinear::new(law)), 1.0)
    }

    /// Without the far responses, and without the upper half of the positive ones.
    fn ordinary_rows(&self) -> Vec<Vec<f64>> {
        let (Working { y, offsets, .. }, of_counts) = (self.working, is_of_counts(self.family));
        // One event in a short exposure is no far value.
        let sizes = Vec::from_iter(
            y.iter().zip(offsets).map(|(y, offset)| if of_counts { *y } else { y / offset.exp() }),
        );
        let least = if of_counts { 0.0 } else { self.quantile(&sizes, 0.3) / FAR.powi(2) };
        let subset = |most: f64| {
            sizes
                .iter()
                .map(|&size| {
                    f64::from(size == 0.0 || (least..=most * (1.0 + 1e-9)).contains(&size))
                })
                .collect()
        };
        vec![subset(FAR * self.quantile(&sizes, 0.7)), subset(self.quantile(&sizes, 0.5))]
    }

    fn extend_trust(&self, fit: &Candidate, linear: &[f64], trust: &mut Vec<f64>) {
        let rows = Rows::new(self.working, &Coefficients::default(), linear.to_vec());
        let law = fit.response.predictive().unwrap_or(self.family);
        *trust = self.contamination.judge(&Densities { rows: &rows, law }).trust;
    }

    /// Without the rows that are farthest above the fit, and without those below.
    fn further_subsets(&self, best: &Candidate) -> Vec<Vec<f64>> {
        let shares = self.working.observations.shares();
        let least = quantile(best.residuals.iter().copied(), &shares, 1.0 - MAJORITY);
        let most = self.quantile(&best.residuals, MAJORITY);
        let side = |sign: f64, limit: f64| {
            best.residuals.iter().map(|score| f64::from(sign * (limit - score) > -1e-9)).collect()
        };
        vec![side(1.0, most), side(-1.0, least)]
    }
}
