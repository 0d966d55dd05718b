//! Rows that follow two linear models, and are extreme in nothing.
//!
//! A fit between the two leaves the residuals plus or minus one linear function of the features. That
//! is found from their sizes by alternating minimization (Yi, Caramanis and Sanghavi 2014), and their
//! signs then tell the rows apart.

use crate::linalg::dot;
use crate::robust::univariate::normalized;
use crate::steady::regression::passes::by_column;
use crate::steady::regression::ranking::highest;
use crate::steady::regression::{Metric, score_test, sum_of_squares, times};
use crate::steady::response::Candidate;
use crate::steady::working::Working;

/// The features of that function, and the most steps that it takes.
pub(super) const FEATURES: usize = 6;
/// It is sought from features whose size goes with that of the residuals, by this z statistic.
const LEAST_EVIDENCE: f64 = 2.2;

/// For each try, the larger of the two kinds of rows.
pub(super) fn larger_regimes(working: &Working, best: &Candidate) -> Vec<Vec<f64>> {
    let shares = normalized(times(working.counts(), &best.trust));
    let larger = |linear: Vec<f64>| {
        let above =
            Vec::from_iter(times(&linear, &best.residuals).into_iter().map(|x| f64::from(x > 0.0)));
        let is_larger = dot(&above, &shares) > 0.5;
        above.into_iter().map(|own| if is_larger { own } else { 1.0 - own }).collect()
    };
    differences(working, &best.residuals, &best.trust).into_iter().map(larger).collect()
}

/// For each try, that function by row.
pub(super) fn differences(working: &Working, residuals: &[f64], trust: &[f64]) -> Vec<Vec<f64>> {
    let (design, counts) = (&working.design, times(working.counts(), trust));
    let shares = normalized(&counts[..]);
    let sizes = Vec::from_iter(residuals.iter().map(|r| r.abs()));
    let mean = dot(&sizes, &shares);
    let centred = Vec::from_iter(sizes.iter().map(|size| size - mean));
    let variance = sum_of_squares(&centred, &shares);
    let evidence = |j: usize| {
        let rows = design.column(j).iter().zip(&counts).zip(&centred);
        score_test(
            rows.map(|((x, count), size)| (x.abs().min(3.0), count * size, count * variance)),
        )
    };
    let tests = by_column(design, &working.control, evidence).into_iter().enumerate();
    let regime = |first: usize| {
        let mut linear = design.column(first).to_vec();
        for _ in 0..FEATURES {
            let signed =
                Vec::from_iter(sizes.iter().zip(&linear).map(|(size, x)| size.copysign(*x)));
            let mut set = working.regression(&signed, Metric::new(&counts[..]), 0.0);
            // A fit that is to stop finds that out at its next step.
            _ = set.forward(working.optional(), 0.0, |set, _, _| {
                set.members.len() < working.fixed + FEATURES
            });
            linear = set.coefficients().linear(design);
        }
        linear
    };
    highest(tests.filter(|test| test.1 > LEAST_EVIDENCE), working.rules.regimes)
        .into_iter()
        .map(regime)
        .collect()
}
