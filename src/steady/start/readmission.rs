//! Subsets that take back rows which one more feature would explain. A rare level, or a gene that is
//! on in a few rows, cannot be chosen while those are set aside.

use crate::linalg::dot;
use crate::robust::univariate::{equal_weights, median, normalized};
use crate::steady::contamination::DOUBTED;
use crate::steady::regression::passes::{by_column, in_column_batches};
use crate::steady::regression::ranking::highest;
use crate::steady::regression::{sum_of_squares, times};
use crate::steady::response::Candidate;
use crate::steady::working::Working;

/// The z statistic at which the trusted rows rule out the slope that those rows call for.
const REFUTED: f64 = 10.0;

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
        let limit = working.rules.isolated * variance.sqrt();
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
    let columns = by_column(design, control, agreement).into_iter().enumerate();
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
/// So may a group, unless it is far out. Only rows that one intercept would explain come back.
pub(super) fn readmit_levels(working: &Working, best: &mut Candidate) {
    if working.random.is_empty() {
        return;
    }
    let (has_scale, errors) = (best.response.has_scale(), &best.residuals);
    let reach = working.rules.level_reach * best.scale.max(1.0);
    let is_leverage = remote_predictions(working, best);
    for term in working.random.iter().filter(|term| term.factor.is_some() || has_scale) {
        let mut levels = vec![Vec::new(); term.levels.count];
        term.levels.codes.iter().enumerate().for_each(|(i, &code)| levels[code as usize].push(i));
        for rows in levels.into_iter().filter(|rows| rows.len() > 1) {
            let half = rows.len() as f64 / 2.0;
            let near = rows.iter().filter(|&&i| errors[i].abs() < reach).count() as f64;
            let is_plausible = term.factor.is_some() || near > half;
            if is_plausible && rows.iter().map(|&i| best.trust[i]).sum::<f64>() <= half {
                let of_level = Vec::from_iter(rows.iter().map(|&i| errors[i]));
                let intercept = median(&of_level, &equal_weights(of_level.len()));
                let agrees = |i: usize| !has_scale || (errors[i] - intercept).abs() < reach;
                let back = rows.into_iter().filter(|&i| agrees(i) && !is_leverage[i]);
                back.for_each(|i| best.trust[i] = 1.0);
            }
        }
    }
}

/// By row, whether its features take the fit far from that of the trusted rows.
fn remote_predictions(working: &Working, best: &Candidate) -> Vec<bool> {
    let kept = normalized(times(working.counts(), &best.trust));
    let mut linear = best.fit.linear(&working.design);
    let mean = dot(&linear, &kept);
    linear.iter_mut().for_each(|eta| *eta -= mean);
    let limit = working.rules.isolated * sum_of_squares(&linear, &kept).sqrt().max(best.scale);
    linear.iter().map(|eta| eta.abs() > limit).collect()
}
