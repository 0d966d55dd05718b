//! The error on later rows. Where a date is in the model, rows between known days are far easier to
//! predict than rows after the last one. So the fit is also repeated without its latest rows.

use std::collections::BTreeSet;

use ndarray::Array1;

use super::contamination::DOUBTED;
use super::findings::analysis::Analysis;
use super::findings::{Forecasts, trust_by_row};
use super::holdout::{Fold, Plan};
use super::source::Source;
use super::{FoldCluster, side_by_side};
use crate::data::dataset::Dataset;
use crate::error::Result;
use crate::linalg::dot;
use crate::robust::univariate::{median, normalized, quantile};

/// The shares of the rows, in the order of their dates, between which a fold predicts from all earlier ones.
const STRETCHES: [(f64, f64); 2] = [(0.8, 1.0), (0.6, 0.8)];
/// The SD of a normal distribution, over its mean absolute value.
const SD_PER_MISS: f64 = 1.2533;

impl Forecasts {
    /// `None` unless a date or one of its cycles is in the `chosen` model. The folds read the `given` data.
    pub(super) fn new(
        source: &Source<'_, '_>,
        chosen: &[Analysis],
        (given, plan): (&Dataset<'_>, &Plan),
        cluster: Option<FoldCluster<'_>>,
    ) -> Result<Option<Self>> {
        if source.settings.terms.dates.is_empty() || !source.settings.rules.has_folds {
            return Ok(None);
        }
        let trust = trust_by_row(source, &chosen[0]);
        let is_trusted = |row: usize| trust[row] >= Some(DOUBTED);
        let Some(dates) = latest_dates(source, given, chosen)? else { return Ok(None) };
        let (mut folds, mut horizons) = (Vec::new(), Vec::new());
        for (from, to) in STRETCHES {
            let [start, end] = [from, to].map(|share| dates.quantile(share));
            let train = dates.rows_within(f64::MIN, start);
            let test = dates.rows_within(start, if to < 1.0 { end } else { f64::MAX });
            if !test.is_empty() && can_be_fitted(plan, given, &train) {
                horizons.extend(test.iter().map(|&row| dates.days[row] - start));
                folds.push(Fold::new(given, plan, train, test));
            }
        }
        let rows = Vec::from_iter(folds.iter().flat_map(|fold| fold.test.iter().copied()));
        let weight = |&row: &usize| f64::from(is_trusted(row)) * given.weight_of(row);
        let shares = Vec::from_iter(rows.iter().map(weight));
        if !shares.iter().any(|&share| share > 0.0) {
            return Ok(None);
        }
        let shares = normalized(shares);
        let (_, predictions) =
            side_by_side("forecasts", (&[], &folds), (given, plan), cluster, source.control)?;
        let fitted = Analysis::predictors(chosen, source, &rows)?.swap_remove(0);
        let forecasts = predictions.iter().step_by(chosen.len());
        let misses = Vec::from_iter(forecasts.zip(fitted).map(|(a, b)| (a - b).abs().min(1e150)));
        let trusted = dates.rows.iter().filter(|&&row| is_trusted(row)).map(|&row| dates.days[row]);
        Ok(Some(Self {
            date: dates.feature,
            horizon: quantile(horizons.iter().copied(), &shares, 0.99),
            mean_horizon: dot(&horizons, &shares),
            drift: SD_PER_MISS * dot(&misses, &shares),
            range: trusted.fold((f64::MAX, f64::MIN), |(a, b), day| (a.min(day), b.max(day))),
            rows,
            predictions,
        }))
    }
}

/// One column of dates.
struct Dates {
    feature: usize,
    /// By row of the data. A gap is NaN.
    days: Vec<f64>,
    /// The rows that have weight and a date, and their shares of that weight.
    rows: Vec<usize>,
    shares: Vec<f64>,
}

impl Dates {
    fn quantile(&self, share: f64) -> f64 {
        quantile(self.rows.iter().map(|&row| self.days[row]), &self.shares, share)
    }

    /// Those after the day `from`, up to the day `to`.
    fn rows_within(&self, from: f64, to: f64) -> Vec<usize> {
        let is_within = |&row: &usize| from < self.days[row] && self.days[row] <= to;
        self.rows.iter().copied().filter(is_within).collect()
    }
}

/// Of the dates in the `chosen` model, the latest: a sale comes after the birth of its customer.
fn latest_dates(
    source: &Source<'_, '_>,
    given: &Dataset<'_>,
    chosen: &[Analysis],
) -> Result<Option<Dates>> {
    let (terms, mut used) = (&source.settings.terms, BTreeSet::new());
    for analysis in chosen.iter().filter(|analysis| analysis.ridge.is_none()) {
        let lines = analysis.estimate()?.features.into_iter().filter(|&j| j < terms.width);
        used.extend(lines.map(|j| terms.column_of(j)));
        used.extend(analysis.chosen_blocks.shapes.iter().flat_map(|shape| shape.columns()));
        let factors = terms.factors.iter().zip(&analysis.chosen_blocks.levels);
        let factors = factors.filter(|factor| factor.1.effects.iter().any(|&effect| effect != 0.0));
        used.extend(factors.map(|factor| factor.0.start));
    }
    let is_used = |&&date: &&usize| {
        let mut cycles = terms.cycles.iter().filter(|cycle| cycle.date == date);
        used.contains(&date) || cycles.any(|cycle| used.contains(&cycle.feature))
    };
    let dates = |&feature: &usize| {
        let days = given.features().feature(feature).gather(&Vec::from_iter(0..given.y.len()));
        let mut rows = given.weighted_rows();
        rows.retain(|&row| !days[row].is_nan());
        let shares = normalized(Vec::from_iter(rows.iter().map(|&row| given.weight_of(row))));
        let middle = median(&Vec::from_iter(rows.iter().map(|&row| days[row])), &shares);
        (middle, Dates { feature, days, rows, shares })
    };
    let latest = terms.dates.iter().filter(is_used).map(dates).max_by(|a, b| a.0.total_cmp(&b.0));
    Ok(latest.map(|latest| latest.1))
}

/// The early `rows` may be too few, or lack a class or any event.
fn can_be_fitted(plan: &Plan, data: &Dataset<'_>, rows: &[usize]) -> bool {
    let mut weights = Array1::zeros(data.y.len());
    rows.iter().for_each(|&row| weights[row] = data.weight_of(row));
    let early = Dataset { sample_weight: Some(weights.view()), ..data.reborrow() };
    plan.settings.accepts(&early)
}
