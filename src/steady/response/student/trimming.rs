//! The outlier model of the search: rows beyond a cutoff are trimmed, as in reweighted least trimmed
//! squares (Rousseeuw and Leroy 1987).
//!
//! Two fits are compared on the rows that both keep, so that trimming gains nothing by itself. The
//! one that keeps more rows wins, unless those have drawn it away from the others.

use std::sync::Arc;

use super::censoring::{self, Expected, Truncated, censored_rows};
use super::regimes::larger_regimes;
use super::remote::fallen_rows;
use super::{Granularity, LEAST_SCALE, Student, errors_and_precisions};
use crate::data::ties::untied_scale;
use crate::error::Result;
use crate::linalg::{axpy, dot};
use crate::order::sort_by_value;
use crate::robust::univariate::{Core, mad, median, normalized, quantile};
use crate::steady::regression::{Coefficients, sum_of_squares, times};
use crate::steady::response::{Candidate, Fitted, MAJORITY, OutlierModel};
use crate::steady::working::Working;

/// Rows within this many scales of the fit are kept.
pub(super) const CUTOFF: f64 = 2.7;
/// In deviance: the penalty for trimming more rows at all; and that for each row, near and remote.
const MARGIN: f64 = 10.0;
const PER_ROW: (f64, f64) = (1.5, 1.0);
/// What it is worth in deviance when further features explain one more row.
const EXPLAINED_ROW: f64 = 7.0;

pub(super) struct Trimming<'a> {
    pub working: &'a Working,
    pub granularity: Granularity,
}

impl OutlierModel for Trimming<'_> {
    fn concentrate(&self, trust: &[f64], _from: &Coefficients, most: usize) -> Result<Candidate> {
        let working = self.working;
        let counts = times(working.counts(), trust);
        let size: f64 = counts.iter().sum();
        let (expected, mut set, penalty) = Expected::stepwise(working, &counts, most)?;
        let (mut residuals, precisions) =
            errors_and_precisions((working, &expected.y), &mut set, &counts);
        // A bound is judged by how far the fit is on its wrong side.
        let mut excused = Vec::new();
        for i in censored_rows(working) {
            let bound = residuals[i] + (working.y[i] - expected.y[i]) * precisions[i].sqrt();
            residuals[i] = Truncated::new(bound, working.sides[i], expected.sd).plausible(i);
            excused.push((i, (working.sides[i] * bound / residuals[i].abs()).max(0.0)));
        }
        let (fit, leverages) = (set.coefficients(), times(&set.leverages(), &precisions));
        let studentized = |i: usize| {
            let variance = match trust[i] > 0.0 {
                true => (1.0 - counts[i].min(1.0) * leverages[i]).max(0.05),
                false => 1.0 + leverages[i].clamp(0.0, working.rules.most_leverage),
            };
            residuals[i].abs() / variance.sqrt()
        };
        let mut sizes = Vec::from_iter((0..trust.len()).map(studentized));

        let shares = working.observations.shares();
        let estimate = self.scale(&sizes, &shares, mad(&sizes, &normalized(counts), 0.0));
        // This widens the cutoff to Student's quantile, to first order.
        let spare = (size - fit.columns.len() as f64).max(1.0);
        let estimate = estimate * (1.0 + (CUTOFF * CUTOFF + 1.0) / (4.0 * spare));
        let scale = estimate
            .max(quantile(sizes.iter().copied(), &shares, MAJORITY) / CUTOFF * (1.0 + 1e-9));
        // A fit that is beyond all bounds must not make outliers of the exact responses.
        let scale =
            scale.max(censoring::of_exact(working, &sizes, MAJORITY) / CUTOFF * (1.0 + 1e-9));
        excused.into_iter().for_each(|(i, share)| sizes[i] *= share);
        let mut trust = Vec::from_iter(sizes.iter().map(|&size| f64::from(size <= CUTOFF * scale)));
        fallen_rows(working, &fit.columns, (&trust, &residuals))
            .into_iter()
            .for_each(|i| trust[i] = 0.0);
        let log_precisions = precisions.into_iter().map(f64::ln).collect();
        let response = Arc::new(Student);
        Ok(Candidate { response, fit, trust, residuals, log_precisions, scale, penalty })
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
        *trust = sizes.iter().map(|&size| f64::from(size <= CUTOFF * scale)).collect();
        (Arc::new(Student), scale)
    }

    fn extend_trust(&self, _fit: &Candidate, linear: &[f64], trust: &mut Vec<f64>) {
        let columns = Vec::from_iter(0..self.working.design.columns());
        let (mut errors, unit) = (self.working.y.clone(), self.working.y_units.scale);
        axpy(-unit.recip(), linear, &mut errors);
        fallen_rows(self.working, &columns, (trust, &errors))
            .into_iter()
            .for_each(|i| trust[i] = 0.0);
    }

    fn further_subsets(&self, best: &Candidate) -> Vec<Vec<f64>> {
        larger_regimes(self.working, best)
    }

    fn best(&self, candidates: &[Candidate]) -> usize {
        let mut order = Vec::from_iter(0..candidates.len());
        sort_by_value(&mut order, |&at| -(1e4 * self.kept(&candidates[at])).round());
        let better = |best: usize, at: usize| match self.beats(&candidates[at], &candidates[best]) {
            true => at,
            false => best,
        };
        order.into_iter().reduce(better).unwrap_or(0)
    }
}

impl Trimming<'_> {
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
            let variance = sum_of_squares(&candidate.residuals, &common) / spare;
            // Otherwise a fit would gain by leaning on filled values, which shrinks their rows' errors.
            let rows = candidate.log_precisions.iter().zip(&common);
            let for_imprecision = -rows.map(|(log, count)| count * log).sum::<f64>();
            match self.working.sides.is_empty() {
                true => size * variance.max(LEAST_SCALE.powi(2)).ln() + for_imprecision,
                false => {
                    censoring::deviance(self.working, &candidate.fit, &common, variance.sqrt())
                        + size * (size / spare).ln()
                }
            }
        };
        let dropped = (self.kept(fuller) - self.kept(trimmed)).max(0.0);
        // Further features may be there for the further rows, and pay for themselves.
        let dearer = trimmed.penalty - fuller.penalty;
        let features = dearer.max((dearer + EXPLAINED_ROW * dropped).min(0.0));
        // The more freedom a fit has per row, the more it gains by choosing its rows.
        let near = PER_ROW.0 + 2.0 * (trimmed.penalty + MARGIN) / size;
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
