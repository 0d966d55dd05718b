//! Blocks of rows that share one response, far more of them than have the values next to it.
//!
//! A code for "unknown" is such a value. It is set aside whole if most of its rows are far from the fit,
//! since the others are near only by chance. But mistakes happen anywhere. If a column says where the
//! value occurs, as with the true zeros among counts, then it is data, and no row of it is an outlier.

use std::ops::Range;

use super::tails::{Extreme, SUSPECT};
use super::{BEYOND_CHANCE, InBlocks, Kind, MAJORITY, RowFit};
use crate::robust::univariate::{equal_weights, quantile};
use crate::steady::regression::membership_test;
use crate::steady::regression::passes::by_column;
use crate::steady::working::Working;

/// A tied value has this many times the rows of the values within two usual steps of it.
const EXCESS: f64 = 2.0;
/// In working units, the centre of a column. Leverage points are outside it.
const CENTRE: f64 = 1.5;

pub(super) fn candidates(working: &Working, kind: Kind) -> Vec<Range<usize>> {
    if kind == Kind::Labels {
        return Vec::new();
    }
    let observations = &working.observations;
    // A bound is no value that rows could share by mistake.
    let size = |i: usize| {
        f64::from(working.side(i) == 0.0) * observations.counts[i] / observations.each[i]
    };
    let (mut runs, mut first) = (Vec::<(Range<usize>, f64)>::new(), 0);
    for run in working.y.chunk_by(|a, b| a == b) {
        let rows = first..first + run.len();
        first = rows.end;
        runs.push((rows.clone(), rows.map(size).sum()));
    }
    if runs.iter().all(|run| run.1 < working.rules.least_ties) {
        return Vec::new();
    }
    let steps =
        runs.windows(2).map(|pair| (working.y[pair[1].0.start] - working.y[pair[0].0.start]).abs());
    let step =
        if runs.len() > 1 { quantile(steps, &equal_weights(runs.len() - 1), 0.5) } else { 0.0 };
    let is_tied = |&at: &usize| {
        let (rows, size) = &runs[at];
        let around = &runs[at.saturating_sub(2)..runs.len().min(at + 3)];
        let is_near = |run: &&(Range<usize>, f64)| {
            (working.y[run.0.start] - working.y[rows.start]).abs() <= 2.5 * step
        };
        let others = around.iter().filter(is_near).map(|run| run.1).sum::<f64>() - size;
        let is_zero_count = kind == Kind::LogLink && working.y[rows.start] == 0.0;
        *size >= working.rules.least_ties && (*size > EXCESS * others || is_zero_count)
    };
    (0..runs.len()).filter(is_tied).map(|at| runs[at].0.clone()).collect()
}

/// Adds the `ties` that are codes to the blocks that are `taken`, and sets their `counts` to 0. Those that
/// are data are no longer among the `extremes`.
pub(super) fn judge(
    working: &Working,
    ties: &[Range<usize>],
    fit: &dyn RowFit,
    extremes: &mut Vec<(usize, Extreme)>,
    counts: &mut [f64],
    taken: &mut InBlocks,
) {
    for rows in ties {
        let [first, end] =
            [rows.start, rows.end].map(|i| extremes.partition_point(|row| row.0 < i));
        let suspects = extremes[first..end].iter().filter(|row| row.1.surprise > SUSPECT);
        let (suspect, tied): (f64, f64) =
            (suspects.map(|row| counts[row.0]).sum(), counts[rows.clone()].iter().sum());
        if suspect < working.rules.least_ties {
            continue;
        }
        if is_predicted(working, rows, fit, counts) {
            extremes.drain(first..end);
            continue;
        }
        let left: f64 = counts.iter().sum();
        if 2.0 * suspect <= tied || left - tied < MAJORITY * working.size() {
            continue;
        }
        let share = tied / left;
        taken.log_likelihood += tied * share.ln() + (left - tied) * (-share).ln_1p();
        for i in rows.clone().filter(|&i| counts[i] > 0.0) {
            let misfit = fit.half_deviance(i, working.y[i], fit.linear()[i]);
            let far = fit.extreme(i, misfit).map(|far| far.at_least(2.0 * SUSPECT).as_outlier());
            taken.log_likelihood += counts[i] * far.unwrap_or(-misfit);
            taken.trust.push((i, 0.0));
            taken.together.push(i);
        }
        counts[rows.clone()].fill(0.0);
    }
}

/// Whether the centre of any column tells the `tied` rows from the others, among the rows whose fit is far
/// from their value.
fn is_predicted(working: &Working, tied: &Range<usize>, fit: &dyn RowFit, counts: &[f64]) -> bool {
    let is_far = |&i: &usize| {
        counts[i] > 0.0 && fit.half_deviance(i, working.y[tied.start], fit.linear()[i]) > SUSPECT
    };
    let rows = Vec::from_iter((0..counts.len()).filter(is_far));
    let test = |column: usize| {
        let x = working.design.column(column);
        // The two values of a flag are at most 2 from their mean.
        let reach = if rows.iter().all(|&i| x[i].abs() <= 2.0) { 2.0 } else { CENTRE };
        let central = rows.iter().copied().filter(|&i| x[i].abs() <= reach);
        membership_test(central.map(|i| (x[i], tied.contains(&i), counts[i])))
    };
    let bar = BEYOND_CHANCE / 2.0 + 2.0 * (working.candidates.max(1) as f64).ln();
    by_column(&working.design, &working.control, test).into_iter().any(|evidence| evidence > bar)
}
