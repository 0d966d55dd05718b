//! The outlier model of the search: rows beyond a cutoff are trimmed, as in reweighted least trimmed
//! squares (Rousseeuw and Leroy 1987).
//!
//! Two fits are compared on the rows that both keep, so that trimming gains nothing by itself. The
//! one that keeps more rows wins, unless those have drawn it away from the others.

use std::sync::Arc;

use super::censoring::{self, Linearized, Truncated, censored_rows};
use super::errors::NormalErrors;
use super::regimes::larger_regimes;
use super::{Granularity, LEAST_SCALE, Student, errors_and_precisions};
use crate::data::ties::untied_scale;
use crate::error::Result;
use crate::linalg::dot;
use crate::order::sort_by_value;
use crate::robust::univariate::{Core, mad, median, normalized, quantile};
use crate::steady::contamination::{Contamination, Kind, MAJORITY};
use crate::steady::regression::{Coefficients, sum_of_squares, times};
use crate::steady::response::{Candidate, Fitted, OutlierModel, least_deviance};
use crate::steady::working::Working;

/// Rows within this many scales of the fit are kept.
pub(super) const CUTOFF: f64 = 2.7;
/// In deviance: the penalty for trimming more rows at all; and that for each row, near and remote.
const MARGIN: f64 = 10.0;
const PER_ROW: (f64, f64) = (1.5, 1.0);
/// What it is worth in deviance when further features explain one more row.
const EXPLAINED_ROW: f64 = 7.0;

pub(super) struct Trimming<'a> {
    working: &'a Working,
    granularity: Granularity,
    contamination: Contamination<'a>,
    cutoff: f64,
}

impl OutlierModel for Trimming<'_> {
    fn concentrate(&self, trust: &[f64], _from: &Coefficients, most: usize) -> Result<Candidate> {
        let working = self.working;
        let counts = times(working.counts(), trust);
        let size: f64 = counts.iter().sum();
        let (near, mut set, complexity) = Linearized::stepwise(working, &counts, most)?;
        let (mut residuals, precisions) =
            errors_and_precisions((working, &near.y), &mut set, &near.counts);
        let (fit, leverages) = (set.coefficients(), times(&set.leverages(), &precisions));
        let linear = fit.linear(&working.design);
        // A bound is judged by how far the fit is on its wrong side.
        let mut excused = Vec::new();
        for i in censored_rows(working) {
            let bound = (working.y[i] - linear[i]) * precisions[i].sqrt();
            residuals[i] = Truncated::new(bound, working.sides[i], near.sd).plausible(i);
            excused.push((i, (working.sides[i] * bound / residuals[i].abs()).max(0.0)));
        }
        let variance = |i: usize| match trust[i] > 0.0 {
            true => (1.0 - near.counts[i].min(1.0) * leverages[i]).max(0.05),
            false => 1.0 + leverages[i].max(0.0),
        };
        let mut sizes =
            Vec::from_iter((0..trust.len()).map(|i| residuals[i].abs() / variance(i).sqrt()));

        let shares = working.observations.shares();
        let sd = self.scale(&sizes, &shares, mad(&sizes, &normalized(counts), 0.0));
        // This widens the cutoff to Student's quantile, to first order.
        let spare = (size - fit.columns.len() as f64).max(1.0);
        let widened = sd * (1.0 + (CUTOFF * CUTOFF + 1.0) / (4.0 * spare));
        // A fit that is beyond all bounds must not make outliers of the exact responses.
        let of_majority = quantile(sizes.iter().copied(), &shares, MAJORITY)
            .max(censoring::of_exact(working, &sizes, MAJORITY));
        let scale = widened.max(of_majority / self.cutoff * (1.0 + 1e-9));
        excused.into_iter().for_each(|(i, share)| sizes[i] *= share);

        let studentized = Vec::from_iter((0..trust.len()).map(|i| precisions[i] / variance(i)));
        let sd = scale * sd / widened;
        let verdict = self.contamination.judge(&NormalErrors {
            working,
            linear: &linear,
            sd,
            precisions: &studentized,
        });
        let mut trust =
            Vec::from_iter(sizes.iter().map(|&size| f64::from(size <= self.cutoff * scale)));
        verdict.in_blocks.iter().for_each(|&i| trust[i] = 0.0);
        let exact = (0..trust.len()).filter(|&i| working.side(i) == 0.0);
        let log_variances = exact.map(|i| working.counts()[i] * (sd * sd / precisions[i]).ln());
        Ok(Candidate {
            response: Arc::new(Student),
            deviance: complexity + log_variances.sum::<f64>() - 2.0 * verdict.log_likelihood,
            in_blocks: verdict.in_blocks,
            fit,
            trust,
            residuals,
            precisions,
            scale,
            complexity,
        })
    }

    fn errors_about(&self, linear: &[f64], scale: f64, trust: &mut Vec<f64>) -> (Fitted, f64) {
        let (working, shares) = (self.working, self.working.observations.shares());
        let error =
            |i: usize| (working.y[i] - linear[i]) * working.observations.precisions[i].sqrt();
        let mut sizes = Vec::from_iter((0..linear.len()).map(|i| error(i).abs()));
        let sd = if scale > 0.0 { scale } else { 1.5 * censoring::of_exact(working, &sizes, 0.5) };
        for i in censored_rows(working) {
            sizes[i] = Truncated::new(error(i), working.sides[i], sd).plausible(i).abs();
        }
        let initial = mad(&sizes, &normalized(times(&shares, trust)), 0.0);
        let least = quantile(sizes.iter().copied(), &shares, MAJORITY) / CUTOFF * (1.0 + 1e-9);
        let scale = self.scale(&sizes, &shares, initial).max(least);
        *trust = sizes.iter().map(|&size| f64::from(size <= self.cutoff * scale)).collect();
        (Arc::new(Student), scale)
    }

    fn extend_trust(&self, fit: &Candidate, linear: &[f64], trust: &mut Vec<f64>) {
        let (working, precisions) = (self.working, &self.working.observations.precisions);
        let verdict =
            self.contamination.judge(&NormalErrors { working, linear, sd: fit.scale, precisions });
        verdict.in_blocks.into_iter().for_each(|i| trust[i] = 0.0);
    }

    /// The cutoff decides the steps, and their deviance may rise on the way.
    fn is_progress(&self, _before: &Candidate, _after: &Candidate) -> bool {
        true
    }

    fn further_subsets(&self, best: &Candidate) -> Vec<Vec<f64>> {
        larger_regimes(self.working, best)
    }

    fn best(&self, candidates: &[Candidate]) -> usize {
        if !self.working.sides.is_empty() || !self.working.rules.tournament {
            return least_deviance(candidates);
        }
        let mut order = Vec::from_iter(0..candidates.len());
        sort_by_value(&mut order, |&at| -(1e4 * self.kept(&candidates[at])).round());
        let better = |best: usize, at: usize| match self.beats(&candidates[at], &candidates[best]) {
            true => at,
            false => best,
        };
        order.into_iter().reduce(better).unwrap_or(0)
    }
}

impl<'a> Trimming<'a> {
    pub fn new(working: &'a Working) -> Self {
        Self {
            working,
            granularity: Granularity::of(working),
            contamination: Contamination::new(working, Kind::Amounts),
            cutoff: censoring::cutoff(working, CUTOFF),
        }
    }

    fn scale(&self, sizes: &[f64], shares: &[f64], initial: f64) -> f64 {
        let Granularity { ties, resolution } = self.granularity;
        let untied = ties
            .map_or(0.0, |ties| untied_scale(sizes, shares, |i| self.working.y[i] == ties.value));
        // Most rows of a rounded response can lie on a plane, and those one step off are no outliers.
        let core = Core { cutoff: CUTOFF, sd: 0.971_254 };
        core.scale(sizes, shares, initial).max(untied).max(resolution / 2.0).max(LEAST_SCALE)
    }

    fn kept(&self, candidate: &Candidate) -> f64 {
        dot(self.working.counts(), &candidate.trust)
    }

    /// `fuller` keeps at least as many rows as `trimmed`.
    fn beats(&self, trimmed: &Candidate, fuller: &Candidate) -> bool {
        let common = times(&times(self.working.counts(), &trimmed.trust), &fuller.trust);
        let size: f64 = common.iter().sum();
        let deviance = |candidate: &Candidate| {
            let spare = (size - candidate.fit.columns.len() as f64).max(1.0);
            // Both count a row by the lesser of its precisions, so neither gains by its use of filled values.
            let weight = |i: usize| {
                let least = trimmed.precisions[i].min(fuller.precisions[i]);
                common[i] * least / candidate.precisions[i]
            };
            let squares = sum_of_squares(
                &candidate.residuals,
                &Vec::from_iter((0..common.len()).map(weight)),
            );
            size * (squares / spare).max(LEAST_SCALE.powi(2)).ln()
        };
        let dropped = (self.kept(fuller) - self.kept(trimmed)).max(0.0);
        // Further features may be there for the further rows, and pay for themselves.
        let dearer = trimmed.complexity - fuller.complexity;
        let features = dearer.max((dearer + EXPLAINED_ROW * dropped).min(0.0));
        // The more freedom a fit has per row, the more it gains by choosing its rows.
        let near = PER_ROW.0 + 2.0 * (trimmed.complexity + MARGIN) / size;
        let nearness = self.nearness(trimmed, fuller, &common);
        let of_row = |i: usize| {
            (fuller.trust[i] - trimmed.trust[i])
                * self.working.counts()[i]
                * (near * nearness[i]).max(PER_ROW.1)
        };
        let rows = (0..common.len()).map(of_row).sum::<f64>() + MARGIN * (dropped / 3.0).min(1.0);
        deviance(fuller) - deviance(trimmed) > features + rows + 1e-6
    }

    /// By row: 1, or less as it is remote in the direction in which two fits disagree. To set such
    /// rows aside takes no searching among the residuals.
    fn nearness(&self, one: &Candidate, other: &Candidate, common: &[f64]) -> Vec<f64> {
        let gaps = Vec::from_iter(one.residuals.iter().zip(&other.residuals).map(|(a, b)| a - b));
        let (weights, centre) = (normalized(common), median(&gaps, &normalized(common)));
        let reach = CUTOFF * mad(&gaps, &weights, centre).max(LEAST_SCALE);
        gaps.iter().map(|gap| (reach / (gap - centre).abs()).powi(2).min(1.0)).collect()
    }
}
