//! The outliers of the linear start that no curve or pair may bend to.
//!
//! Most rows that a line misses are what a shape is for. But a shape could also pass through any rows
//! that have a place to themselves, and those may be a batch of mistakes.

use crate::steady::regression::times;
use crate::steady::response::DOUBTED;
use crate::steady::response::student::remote::{end_a_curve, fallen_rows};
use crate::steady::start::{Start, clustered_rows};
use crate::steady::working::Working;

/// In working units: where the tail of a feature begins, and the width of the bands that it is counted in.
const TAIL: f64 = 2.5;
const BAND: f64 = 1.5;
/// Fewer observations are no group, and show no shape.
const LEAST_SIZE: f64 = 5.0;

/// Each with the share of its count that it keeps.
pub(super) fn kept_out(working: &Working, start: &Start) -> Vec<(usize, f64)> {
    let (trust, response) = (&start.trust, &start.response);
    let linear = working.coefficients_of(&start.estimate).linear(&working.design);
    let eta = |i: usize| linear[i] + working.offsets[i];
    let score = |i: usize| response.score_and_information(working.y[i], eta(i)).0;
    let errors = Vec::from_iter((0..linear.len()).map(score));
    let columns = Vec::from_iter(0..working.design.columns());
    let mut remote = fallen_rows(working, &columns, (trust, &errors));
    // Without an intercept, the columns are not centred.
    for x in columns.iter().filter(|_| working.has_intercept()).map(|&j| working.design.column(j)) {
        for side in [1.0, -1.0] {
            let rows = outliers_apart(x, side, working.counts(), trust);
            if !rows.is_empty()
                && !end_a_curve(working, x, &rows, &errors, &times(working.counts(), trust))
            {
                remote.extend(rows);
            }
        }
    }
    let mut rows = Vec::from_iter(remote.into_iter().map(|i| (i, 0.0)));
    if response.has_scale() && !working.observations.discrete {
        rows.extend(clustered_rows(working, trust).into_iter().map(|i| (i, trust[i])));
    }
    rows
}

/// The outliers on one `side` of a column `x`, unless they are part of a tail that thins out steadily.
fn outliers_apart(x: &[f64], side: f64, counts: &[f64], trust: &[f64]) -> Vec<usize> {
    let mut rows = Vec::from_iter((0..x.len()).filter(|&i| side * x[i] > TAIL));
    let band = |i: usize| ((side * x[i] - TAIL) / BAND) as usize;
    let size = |rows: &[usize], is_counted: &dyn Fn(usize) -> bool| -> f64 {
        rows.iter().filter(|&&i| is_counted(i)).map(|&i| counts[i]).sum()
    };
    let [near, next, last] = [0, 1, 2].map(|at| size(&rows, &|i| band(i) == at));
    let (total, far) = (size(&rows, &|_| true), size(&rows, &|i| band(i) > 0));
    rows.retain(|&i| trust[i] < DOUBTED);
    // A rare level is no such group.
    let varies = rows.iter().any(|&i| x[i] != x[rows[0]]);
    let is_doubted = size(&rows, &|_| true) >= LEAST_SIZE.max(total / 2.0);
    let is_group = varies && is_doubted && next.max(last) >= near.max(2.0);
    rows.retain(|&i| is_group || (far < LEAST_SIZE && band(i) > 0));
    rows
}
