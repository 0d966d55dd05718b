//! A feature that acts through a curve, which leaves a pattern in the residuals: a score test of lack
//! of fit, on ranges of the feature with equal weight.

use super::{BEYOND_CHANCE, Subject};
use crate::error::Result;
use crate::linalg::dot;
use crate::report::warning::Warning;
use crate::robust::univariate::quantile;
use crate::steady::regression::ranking::first_best;

/// Where the ranges end. The outer ones are narrow, since most curves leave a line there.
const ENDS: [f64; 5] = [0.1, 0.3, 0.5, 0.7, 0.9];
/// The share of the deviance that they have to explain. A third of it is enough if most flagged rows are in
/// the outer ranges, since the curve has then cost those rows.
const LEAST_SHARE: f64 = 0.15;
const MOST_ROWS: usize = 1000;

pub(super) fn check(subject: &Subject<'_, '_>) -> Result<Option<Warning>> {
    let (sample, x) = (subject.regular.thinned(MOST_ROWS), subject.x());
    let (scores, information): (Vec<f64>, Vec<f64>) =
        sample.rows.iter().map(|&row| subject.score_and_information(row)).unzip();
    let loss = |&row: &usize| {
        let (y, eta) = subject.standardized(row, subject.fit.predictor[row]);
        subject.response().loss(y, eta)
    };
    let deviance = 2.0 * dot(&Vec::from_iter(sample.rows.iter().map(loss)), &sample.weights);
    let overall = dot(&scores, &sample.weights).powi(2) / dot(&information, &sample.weights);
    let explained = |j: usize| {
        let values = x.feature(j).gather(&sample.rows);
        let filled = values.iter().zip(&sample.weights).filter(|row| *row.0 != 0.0);
        if filled.map(|row| row.1).sum::<f64>() < ENDS[0] {
            return (j, 0.0);
        }
        let ends = ENDS.map(|share| quantile(values.iter().copied(), &sample.weights, share));
        let mut ranges = [(0.0, 0.0, 0.0); ENDS.len() + 1];
        for (i, (value, weight)) in values.iter().zip(&sample.weights).enumerate() {
            let range = &mut ranges[ends.iter().filter(|&end| end < value).count()];
            *range = (
                range.0 + weight * scores[i],
                range.1 + weight * information[i],
                range.2 + weight * scores[i].powi(2),
            );
        }
        let used = ranges.iter().filter(|range| range.1 > 0.0);
        // One surprising row in a range that expects none is no pattern.
        let gain: f64 = used
            .clone()
            .map(|(score, expected, observed)| score * score / expected.max(*observed))
            .sum();
        // Two values have no room for a curve.
        (j, if used.count() > 2 { (gain - overall) / deviance } else { 0.0 })
    };
    let features = &subject.features;
    let shares = subject.source.control.map(features.chunks(256), |batch| {
        Ok(Vec::from_iter(batch.iter().map(|&j| explained(j))))
    })?;
    let shares = shares.concat();
    let size = subject.size_of(&sample) * deviance.min(1.0);
    let by_chance = BEYOND_CHANCE + 2.0 * (features.len() as f64).ln();
    let (feature, share) = first_best(shares.iter().map(|share| share.1).enumerate())
        .map_or((0, 0.0), |at| shares[at]);
    let has_cost_rows = || {
        let (column, context) = (x.feature(feature), subject.fit.context);
        let [low, high] = [ENDS[0], ENDS[4]].map(|end| {
            quantile(sample.rows.iter().map(|&row| column.at(row)), &sample.weights, end)
        });
        let is_flagged = |row: usize| subject.diagnostics.outliers[row];
        let outer =
            context.share_of(|row| is_flagged(row) && !(low..=high).contains(&column.at(row)));
        outer > context.share_of(is_flagged).max(0.04) / 2.0
    };
    let is_large = share > LEAST_SHARE || (share > LEAST_SHARE / 3.0 && has_cost_rows());
    let is_clear = is_large && share * size > by_chance;
    Ok(is_clear.then_some(Warning::Curved { feature, share: share.min(1.0) }))
}
