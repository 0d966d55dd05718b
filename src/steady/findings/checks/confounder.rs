//! Gaps in a confounder. On the rows that have them, a forced feature that goes with it takes over part
//! of its effect: the bias of an omitted variable, times the weight of those rows.

use super::Subject;
use crate::linalg::dot;
use crate::report::warning::Warning;
use crate::robust::univariate::{normalized, root_mean_square};
use crate::steady::filling::FilledFeature;
use crate::steady::regression::ranking::first_best;

/// In standard errors, the bias at which a 95% interval covers 92%.
const LEAST_BIAS: f64 = 0.5;

pub(super) fn check(subject: &Subject<'_, '_>) -> Option<Warning> {
    let (working, average) = (subject.fit.working, subject.fit.average);
    let (rows, weights) = (&working.observations.rows, normalized(&average.weights[..]));
    let estimate = working.change(subject.fit.chosen);
    // On the rows of these weights, about its mean and in units of its SD; and that SD.
    let standardized =
        |j: usize, weights: &[f64]| {
            let values = subject.x().feature(j).gather(rows);
            let centre = dot(&values, weights);
            let sd = root_mean_square(&values, weights, centre).max(f64::MIN_POSITIVE);
            Vec::from_iter(values.iter().zip(weights).map(|(x, weight)| {
                if *weight > 0.0 { weight.sqrt() * (x - centre) / sd } else { 0.0 }
            }))
        };
    // That of a forced effect per SD.
    let standard_error =
        working.y_units.scale * (average.variance / average.weights.iter().sum::<f64>()).sqrt();
    let bias = |gaps: &FilledFeature| {
        let mut complete = weights.clone();
        gaps.rows.iter().for_each(|&i| complete[i] = 0.0);
        let (share, complete) = (1.0 - complete.iter().sum::<f64>(), normalized(complete));
        let own = standardized(gaps.feature, &complete);
        let forced = subject.source.settings.treatments().filter(|&j| j != gaps.feature);
        let correlation =
            forced.map(|j| dot(&own, &standardized(j, &complete)).abs()).fold(0.0, f64::max);
        (
            gaps.feature,
            share * (estimate.coef(gaps.feature) * gaps.error).abs() * correlation / standard_error,
        )
    };
    let used = working
        .gaps
        .iter()
        .filter(|gaps| gaps.feature < working.given_width && estimate.coef(gaps.feature) != 0.0);
    first_best(used.map(bias).filter(|found| found.1 > LEAST_BIAS))
        .map(|feature| Warning::GapsInConfounder { feature })
}
