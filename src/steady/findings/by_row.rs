//! What an analysis says about each row of the data: the trust in it, its noise and its loss.

use std::cell::LazyCell;

use super::MOST_ROWS;
use super::analysis::Analysis;
use super::blocks::ChosenBlocks;
use super::shapes::without_curves;
use crate::data::estimate::Estimate;
use crate::data::sample::Sample;
use crate::linalg::dot;
use crate::report::diagnostics::Diagnostics;
use crate::robust::univariate::{normalized, root_mean_square};
use crate::steady::observations::WeightType;
use crate::steady::regression::times;
use crate::steady::response::FinalFit;
use crate::steady::source::Source;

/// The rows of `whole` that are not flagged, unless all are.
pub(crate) fn regular_rows(whole: &Sample, diagnostics: &Diagnostics) -> Sample {
    let regular = whole.only(|row| !diagnostics.outliers[row]);
    if regular.rows.is_empty() { whole.clone() } else { regular }
}

/// The trust in each row of the data, or `None` for a row without weight.
pub(crate) fn trust_by_row(
    source: &Source<'_, '_>,
    Analysis { working, posterior, .. }: &Analysis,
) -> Vec<Option<f64>> {
    let (data, found) = (source.data, &posterior.average.trust);
    let mut trust = vec![None; data.y.len()];
    working
        .observations
        .rows
        .iter()
        .zip(found)
        .for_each(|(&row, &verdict)| trust[row] = Some(verdict));
    // To find the copies takes a sort.
    if working.y.len() < data.y.len() {
        for copies in data.copies().iter() {
            let verdict = copies.iter().find_map(|&row| trust[row]).unwrap_or(0.0);
            copies.iter().for_each(|&row| trust[row] = Some(verdict));
        }
    }
    trust
}

/// The SD of each row's error, over that of a typical row.
pub(super) fn spreads_by_row(
    source: &Source<'_, '_>,
    analysis: &Analysis,
    (estimate, predictor): (&Estimate, &[f64]),
    weight_type: WeightType,
) -> Vec<f64> {
    let (data, mut spreads) = (source.data, analysis.spreads(source.data, predictor));
    if weight_type == WeightType::Precision {
        let rows = data.weighted_rows();
        let usual = rows.iter().map(|&row| data.weight_of(row)).sum::<f64>() / rows.len() as f64;
        rows.iter().for_each(|&row| spreads[row] *= (usual / data.weight_of(row)).sqrt());
    }
    let noise = analysis.noise_sd().max(1e-9 * analysis.working.y_units.scale);
    let doubts = imputation_sds(source, analysis, estimate);
    spreads.iter().zip(doubts).map(|(spread, doubt)| spread.hypot(doubt / noise)).collect()
}

/// The SD that the filled values of each row add to a model with these `lines`.
fn imputation_sds(source: &Source<'_, '_>, analysis: &Analysis, lines: &Estimate) -> Vec<f64> {
    let mut sds = vec![0.0_f64; source.data.y.len()];
    for (filled, (_, sd)) in source.gaps.iter().zip(gap_sds(source, analysis, lines)) {
        filled.rows.iter().for_each(|&row| sds[row] = sds[row].hypot(sd));
    }
    sds
}

/// Each feature that has gaps, with the SD that one of those adds to such a model.
pub(crate) fn gap_sds(
    source: &Source<'_, '_>,
    analysis: &Analysis,
    lines: &Estimate,
) -> Vec<(usize, f64)> {
    let Analysis { working, posterior, chosen_blocks: ChosenBlocks { shapes, .. }, .. } = analysis;
    let straight = without_curves(lines, shapes);
    let mut sds = Vec::from_iter(
        source
            .gaps
            .iter()
            .map(|filled| (filled.feature, (straight.coef(filled.feature) * filled.error).abs())),
    );
    let trusted = LazyCell::new(|| {
        let counts = times(working.counts(), &posterior.average.trust);
        Sample::counted(working.observations.rows.to_vec(), counts).thinned(MOST_ROWS)
    });
    for shape in shapes {
        for (feature, sd) in sds.iter_mut().filter(|gaps| shape.columns().contains(&gaps.0)) {
            let values = source.evaluate(&shape.with_line(lines), &trusted.rows);
            let spread =
                root_mean_square(&values, &trusted.weights, dot(&values, &trusted.weights));
            *sd = sd.hypot(spread * source.unknown_share(*feature, &trusted));
        }
    }
    sds
}

/// The mean loss on the held-out rows, each by the trust in it. `None` if no row could be held out.
pub(super) fn held_out_loss(fit: &FinalFit<'_, '_>, diagnostics: &Diagnostics) -> Option<f64> {
    let (data, (rows, predictor)) = (&fit.context.data, fit.held_out);
    let trust = Vec::from_iter(rows.iter().map(|&row| diagnostics.weights[row]));
    let weights = times(&Vec::from_iter(rows.iter().map(|&row| data.weight_of(row))), &trust);
    let loss = |(&row, eta): (&usize, &f64)| {
        fit.average.response.log_loss(data.y[row], eta + data.offset_of(row)).min(1e100)
    };
    let losses = Vec::from_iter(rows.iter().zip(predictor).map(loss));
    weights.iter().any(|&weight| weight > 0.0).then(|| dot(&losses, &normalized(weights)))
}
