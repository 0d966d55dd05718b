//! The dense rival of every fit: a ridge on all features, as where many columns each say a little. If it
//! predicts the regular held-out rows clearly better, it becomes the model.

mod ridge;

use ndarray::Array1;

use super::analysis::{Analysis, MOST_LOSS};
use super::trust_by_row;
use crate::data::columns::occupied_columns;
use crate::data::dataset::Dataset;
use crate::data::estimate::Estimate;
use crate::data::sample::Sample;
use crate::error::Result;
use crate::linalg::dot;
use crate::robust::univariate::{quantile, root_mean_square};
use crate::steady::contamination::{BEYOND_CHANCE, DOUBTED};
use crate::steady::regression::Levels;
use crate::steady::response::multinomial::log_odds;
use crate::steady::settings::Settings;
use crate::steady::source::Source;
use ridge::{FOLDS, Ridge};

/// The ridge is clearly better if it gains this much log-likelihood per row, by this z statistic.
const LEAST_GAIN: f64 = 0.07;
const LEAST_EVIDENCE: f64 = 2.5;
/// It is tried on this many rows, or on four times as many if it has fewer features. The model has six
/// times the rows of the trial.
const MOST_ORDER: usize = 250;
/// A value is far from this many times the range of the middle nine tenths beyond those.
const FAR: f64 = 10.0;

pub(crate) struct PlainFit {
    /// One for each linear predictor.
    pub estimates: Vec<Estimate>,
    /// For each held-out row in turn, its linear predictors.
    pub held_out: Vec<f64>,
    /// The other fit's deviance over its own.
    pub ratio: f64,
    /// Whether only the folds' fits are worse, as when outliers break them down and not the fit to all rows.
    pub only_beats_folds: bool,
}

/// `None` unless it is better than the `analyses`, which gave some held-out `rows` these `predictions`.
pub(crate) fn better_fit(
    source: &Source<'_, '_>,
    whole: &Sample,
    analyses: &[Analysis],
    (rows, predictions): (&[usize], &[f64]),
) -> Result<Option<PlainFit>> {
    let completed = completed(source, analyses)?;
    let y = completed.as_ref().map_or(source.data.y.reborrow(), |y| y.view());
    let (data, count) = (&Dataset { y, ..source.data.reborrow() }, analyses.len());
    let source = &source.with_data(data);
    let mut features = occupied_columns(data.features());
    let Settings { withheld, terms, .. } = source.settings;
    features.retain(|&j| !withheld.contains(&j) && terms.phase(j).is_none());
    let most = if features.len() <= MOST_ORDER { 4 * MOST_ORDER } else { MOST_ORDER };
    let mut places = vec![None; data.y.len()];
    rows.iter().enumerate().for_each(|(at, &row)| places[row] = Some(at));
    let trial = regular(source, analyses, whole.only(|row| places[row].is_some()).thinned(most))?;
    if trial.rows.len() < 4 * FOLDS {
        return Ok(None);
    }
    let ridge = Ridge::new(source, &analyses[0], &features, &trial)?;
    let (penalty, of_ridge) = ridge.cross_validate(0..10)?;
    let of_class = |class: usize| {
        let held_out = trial.rows.iter().filter_map(|&row| places[row]);
        Vec::from_iter(held_out.map(|at| ridge.to_working(predictions[at * count + class])))
    };
    let losses = [
        ridge.losses(&Vec::from_iter((0..count).map(of_class))),
        ridge.losses(&log_odds(of_ridge.scores)),
    ];
    let Some(ratio) = clear_ratio(source, &trial, ridge.counts.iter().sum(), &losses) else {
        return Ok(None);
    };
    // With many rows per feature, a fit's loss on its own rows is a fair guide to that on new ones.
    let only_beats_folds = trial.rows.len() >= 2 * features.len() && {
        let mut own = Analysis::predictors(analyses, source, &trial.rows)?;
        own.iter_mut().flatten().for_each(|eta| *eta = ridge.to_working(*eta));
        dot(&ridge.losses(&own), &trial.weights) < dot(&losses[1], &trial.weights)
    };

    let sample = regular(source, analyses, whole.thinned(6 * most))?;
    let ridge = Ridge::new(source, &analyses[0], &features, &sample)?;
    let (penalty, calibrated) = ridge.cross_validate(penalty.saturating_sub(1)..penalty + 2)?;
    let estimates = ridge.estimates(penalty, &calibrated.lines)?;
    // A row that it was not fitted to is held out as it is.
    let held_out =
        |(estimate, scores): (&Estimate, &Vec<f64>)| {
            let mut by_row = estimate.predictor_of(data.features());
            sample.rows.iter().zip(scores).for_each(|(&row, score)| {
                by_row[row] = ridge.units.centre + ridge.units.scale * score
            });
            Vec::from_iter(rows.iter().map(|&row| by_row[row]))
        };
    let by_class = log_odds(estimates.iter().zip(&calibrated.scores).map(held_out).collect());
    let held_out =
        (0..rows.len()).flat_map(|at| by_class.iter().map(move |etas| etas[at])).collect();
    Ok(Some(PlainFit { estimates, held_out, ratio, only_beats_folds }))
}

/// If some responses are only bounds: all of them, with a value for each of those that suits the `analyses`.
fn completed(source: &Source<'_, '_>, analyses: &[Analysis]) -> Result<Option<Array1<f64>>> {
    if analyses[0].working.sides.is_empty() {
        return Ok(None);
    }
    let rows = Vec::from_iter(0..source.data.y.len());
    let predictor = Analysis::predictors(analyses, source, &rows)?.concat();
    Ok(source.response().completed(
        source.data,
        &predictor,
        &vec![analyses[0].noise_sd(); rows.len()],
    ))
}

/// The rows of a `sample` that are no outliers, and have no far value. A code in a feature that only one
/// fold has chosen must not decide the comparison.
fn regular(source: &Source<'_, '_>, analyses: &[Analysis], sample: Sample) -> Result<Sample> {
    let (data, analysis) = (source.data, &analyses[0]);
    let mut is_regular = Vec::from_iter(
        trust_by_row(source, analysis).into_iter().map(|trust| trust >= Some(DOUBTED)),
    );
    if source.response().has_scale() {
        let fitted = Analysis::predictors(analyses, source, &sample.rows)?.concat();
        let spreads =
            analysis.posterior.average.noise.spreads_of(data.features(), &sample.rows, &fitted);
        for (at, &row) in sample.rows.iter().enumerate() {
            is_regular[row] &= analysis.loss(data, row, (fitted[at], spreads[at])) < MOST_LOSS;
        }
    }
    for &j in analysis
        .working
        .features
        .iter()
        .filter(|&&j| j < analysis.working.given_width && !sample.rows.is_empty())
    {
        let values = data.features().feature(j).gather(&sample.rows);
        let [low, high] =
            [0.05, 0.95].map(|at| quantile(values.iter().copied(), &sample.weights, at));
        for (&row, x) in sample.rows.iter().zip(values).filter(|_| low < high) {
            is_regular[row] &= (low - x).max(x - high) <= FAR * (high - low);
        }
    }
    Ok(sample.only(|row| is_regular[row]))
}

/// The ratio of two fits' `losses` by row, if the second is clearly better. The test is on their roots,
/// so that a few rows cannot decide it.
fn clear_ratio(
    source: &Source<'_, '_>,
    sample: &Sample,
    size: f64,
    losses: &[Vec<f64>; 2],
) -> Option<f64> {
    let shares = &sample.weights;
    let [first, second] = losses.each_ref().map(|losses| dot(losses, shares));
    let ratio = (first / second.max(f64::MIN_POSITIVE)).min(1e12);
    let gain = if source.response().has_scale() { ratio.ln() / 2.0 } else { first - second };
    let differences =
        Vec::from_iter(losses[0].iter().zip(&losses[1]).map(|(a, b)| a.sqrt() - b.sqrt()));
    let groups = source
        .data
        .groups
        .map(|labels| Levels::new(sample.rows.iter().map(|&row| labels[row])).count);
    let size = size.min(sample.effective_rows()).min(groups.map_or(f64::MAX, |count| count as f64));
    let mean = dot(&differences, shares);
    let z = mean * size.sqrt() / root_mean_square(&differences, shares, mean);
    (gain > LEAST_GAIN.max(BEYOND_CHANCE / 4.0 / size) && z > LEAST_EVIDENCE && first > 1e-12)
        .then_some(ratio)
}
