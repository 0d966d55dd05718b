//! Subsets that take back rows which one more feature would explain. A rare level, or a gene that is
//! on in a few rows, cannot be chosen while those are set aside.

use crate::linalg::dot;
use crate::robust::univariate::normalized;
use crate::steady::regression::passes::{by_column, in_column_batches};
use crate::steady::regression::ranking::highest;
use crate::steady::regression::times;
use crate::steady::response::{Candidate, DOUBTED};
use crate::steady::working::Working;

/// A row this many SDs of the trusted rows out in a feature may be explained by that feature alone.
const ISOLATED: f64 = 5.0;
/// The z statistic at which the trusted rows rule out the slope that those rows call for.
const REFUTED: f64 = 10.0;
/// A group is far out if most of its rows are this many SDs of the response off the fit.
const FAR_GROUP: f64 = 5.0;

pub(super) fn readmissions(working: &Working, best: &Candidate) -> Vec<Vec<f64>> {
    let aside = Vec::from_iter((0..best.trust.len()).filter(|&i| best.trust[i] < DOUBTED));
    if aside.len() < 2 {
        return Vec::new();
    }
    let kept = normalized(times(working.counts(), &best.trust));
    let Working { design, control, .. } = working;
    let squares =
        in_column_batches(design, control, |batch| design.weighted_squares(batch, &kept)).concat();
    let moments = |j: usize| {
        let mean = dot(design.column(j), &kept);
        (mean, (squares[j] - mean * mean).max(1e-12))
    };
    let isolated = |j: usize| {
        let (x, (mean, variance)) = (design.column(j), moments(j));
        let limit = ISOLATED * variance.sqrt();
        aside.iter().map(move |&i| (i, x[i] - mean)).filter(move |row| row.1.abs() > limit)
    };
    let precision = dot(working.counts(), &best.trust) / best.scale.powi(2);
    // At most the number of such rows, which it reaches if one slope fits them all.
    let agreement = |j: usize| {
        let slopes = Vec::from_iter(isolated(j).map(|(i, x)| best.residuals[i] / x));
        let sum = slopes.iter().sum::<f64>();
        let evidence = (sum / slopes.len() as f64).powi(2) * moments(j).1 * precision;
        f64::from(evidence < REFUTED.powi(2)) * sum * sum
            / dot(&slopes, &slopes).max(f64::MIN_POSITIVE)
    };
    let columns =
        by_column(design, control, agreement).into_iter().enumerate().take(working.straight);
    let with_rows = |columns: &[usize]| {
        let mut trust = best.trust.clone();
        columns.iter().flat_map(|&j| isolated(j)).for_each(|row| trust[row.0] = 1.0);
        trust
    };
    let agreeing = highest(columns.filter(|column| column.1 > 1.5), usize::MAX);
    let together = (agreeing.len() > 1).then_some(&agreeing[..]);
    agreeing.chunks(1).take(3).chain(together).map(with_rows).collect()
}

/// The search knows no random intercepts. A level that it has mostly set aside may have a large one.
/// So may a group, unless it is far out.
pub(super) fn readmit_levels(working: &Working, best: &mut Candidate) {
    let (trust, reach) = (&mut best.trust, FAR_GROUP * best.scale.max(1.0));
    let near = Vec::from_iter(best.residuals.iter().map(|error| f64::from(error.abs() < reach)));
    for term in
        working.random.iter().filter(|term| term.factor.is_some() || best.response.has_scale())
    {
        let ones = vec![1.0; trust.len()];
        let (trusted, sizes) = (term.levels.sums(trust, &ones), term.levels.totals(&ones));
        let near = term.levels.sums(&near, &ones);
        let is_lost = |code: usize| {
            let is_plausible = term.factor.is_some() || near[code] > sizes[code] / 2.0;
            is_plausible && sizes[code] > 1.0 && trusted[code] <= sizes[code] / 2.0
        };
        trust
            .iter_mut()
            .zip(&*term.levels.codes)
            .filter(|row| is_lost(*row.1))
            .for_each(|row| *row.0 = 1.0);
    }
}
