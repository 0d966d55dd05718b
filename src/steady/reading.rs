//! Values that mean something else than they say. They are read once, before any fit.
//!
//! A *code* is a far value of a feature that stands for "unknown", such as -999. It is read as a gap. Gaps
//! have an effect of their own where they need one, so little is lost if the value was true after all. So is
//! a stray date.
//!
//! A response that piles up at one end is read as a *bound*. A density at that value would grow without
//! limit as the fit became that constant, where the probability of a bound cannot.

use std::collections::HashSet;

use serde::{Deserialize, Serialize};

use super::contamination::BEYOND_CHANCE;
use super::filling::{LEAST_GAPS, learning_rows};
use super::regression::membership_test;
use super::settings::Settings;
use crate::cells::{Code, decoded};
use crate::data::columns::{Column, Columns, occupied_columns};
use crate::data::context::Context;
use crate::data::dataset::Dataset;
use crate::data::sample::Sample;
use crate::data::table::calendar;
use crate::error::Result;
use crate::order::sort_by_value;
use crate::robust::univariate::{normalized, quantile};

/// With fewer different values beside it, a column has levels, and none of them is a code or a bound.
const LEAST_VALUES: usize = 8;
/// In SDs of the response's ranks, the most by which the rows with a code may differ from the others.
const IGNORED: f64 = 0.8;
/// Stray dates are beyond a void of this share of the others' span. More different ones are data.
const VOID: f64 = 0.3;
const MOST_STRAYS: usize = 20;
/// A pile of this share of the responses draws the fit to itself, whatever it stands for.
const DRAWS_THE_FIT: f64 = 0.4;

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Reading {
    pub codes: Vec<Code>,
    pub bound: Option<Bound>,
}

/// The true response is on this `side` of the `value`.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Bound {
    pub value: f64,
    pub side: f64,
}

impl Reading {
    pub fn new(settings: &Settings, context: &Context<'_>) -> Result<Self> {
        let (x, sample) = (context.data.features(), learning_rows(&context.whole));
        let y = sample.gather(context.data.y);
        let of_batch = |features: &[usize]| {
            let of_feature = |&feature: &usize| {
                let column = x.feature(feature);
                let values = column.gather(&sample.rows);
                let ends = [-1.0, 1.0].map(|side| far_end(&values, &sample.weights, side));
                ends.into_iter()
                    .flatten()
                    .map(move |value| (Code { feature, value }, is_ignored(column, value, context)))
            };
            Ok(Vec::from_iter(features.iter().flat_map(of_feature)))
        };
        let ends = context.control.map(occupied_columns(x).chunks(256), of_batch)?.concat();
        // A table uses one code in many columns, of which some have it only once.
        let known = HashSet::<u64>::from_iter(
            ends.iter().filter(|end| end.1).map(|end| end.0.value.to_bits()),
        );
        let codes = ends.into_iter().map(|end| end.0);
        let mut codes = Vec::from_iter(codes.filter(|code| known.contains(&code.value.to_bits())));
        for &feature in &settings.terms.dates {
            let strays = stray_dates(x.feature(feature), &context.whole).into_iter();
            let strays = strays.map(|value| Code { feature, value });
            codes.extend(Vec::from_iter(strays.filter(|code| !codes.contains(code))));
        }
        // Only an additive model can keep its predictions to a bound.
        let may_bound =
            settings.additive && settings.fit_intercept && settings.response.model().has_scale();
        let bound = match may_bound && context.data.censored.is_none() {
            true => Bound::find(x, &y, &sample, settings.rules.pile),
            false => None,
        };
        Ok(Self { codes, bound })
    }

    pub fn is_plain(&self) -> bool {
        self.codes.is_empty() && self.bound.is_none()
    }

    /// Runs a `task` on the `data` as they are read. To read them twice changes nothing.
    pub fn apply<T>(&self, data: &Dataset<'_>, task: impl FnOnce(&Dataset<'_>) -> T) -> T {
        let x = decoded(data.features(), &self.codes);
        let sides = self
            .bound
            .map(|Bound { value, side }| data.y.mapv(|y| if y == value { side } else { 0.0 }));
        let data = x.as_ref().map_or(data.reborrow(), |x| data.with_features(x));
        task(&Dataset {
            censored: sides.as_ref().map(|sides| sides.view()).or(data.reborrow().censored),
            ..data
        })
    }
}

impl Bound {
    /// `y` is the response of the `sample`, in order. Anything beyond the pile is an outlier.
    fn find(x: &dyn Columns, y: &[f64], sample: &Sample, least: f64) -> Option<Self> {
        let share = |holds: &dyn Fn(f64) -> bool| -> f64 {
            y.iter().zip(&sample.weights).filter(|row| holds(*row.0)).map(|row| row.1).sum()
        };
        let at_end = |side: f64| {
            let value = quantile(
                y.iter().copied(),
                &sample.weights,
                0.5 + side * (0.5 - least.min(1.0) / 2.0),
            );
            let (pile, beyond) = (share(&|y| y == value), share(&|y| side * (y - value) > 0.0));
            let is_bound = || pile > DRAWS_THE_FIT || is_predicted(x, sample, |at| y[at] == value);
            (pile > least && beyond < pile.min(1.0 - pile) / 10.0 && is_bound())
                .then_some(Self { value, side })
        };
        let varies = y.chunk_by(|a, b| a == b).count() > LEAST_VALUES;
        [-1.0, 1.0].into_iter().find_map(at_end).filter(|_| varies)
    }
}

/// Whether any feature tells the rows of a `sample` that are in a pile from the others. None does for a code.
fn is_predicted(x: &dyn Columns, sample: &Sample, is_in_pile: impl Fn(usize) -> bool) -> bool {
    let (size, features) = (sample.effective_rows(), occupied_columns(x));
    let evidence = |&feature: &usize| {
        let values = x.feature(feature).gather(&sample.rows);
        let known = (0..values.len()).filter(|&at| !values[at].is_nan());
        let Some(origin) = known.clone().next().map(|at| values[at]) else { return 0.0 };
        membership_test(
            known.map(|at| (values[at] - origin, is_in_pile(at), size * sample.weights[at])),
        )
    };
    features
        .iter()
        .map(evidence)
        .any(|evidence| evidence > BEYOND_CHANCE + 2.0 * (features.len() as f64).ln())
}

/// The few dates that lie beyond a void at either end. A mistyped year or a date for "never" would
/// stretch the range, and every forecast would then seem to be between known days.
fn stray_dates(column: Column<'_>, whole: &Sample) -> Vec<f64> {
    let known = whole.only(|row| !column.at(row).is_nan());
    let days = column.gather(&known.rows);
    if days.is_empty() {
        return days;
    }
    let (first, last) = calendar::bulk(&days, &known.weights);
    let beyond_void = |(side, end): (f64, f64)| {
        let mut outer =
            Vec::from_iter(days.iter().copied().filter(|day| side * (day - end) >= 0.0));
        sort_by_value(&mut outer, |day| side * day);
        outer.dedup();
        let void =
            outer.windows(2).position(|pair| (pair[1] - pair[0]).abs() > VOID * (last - first));
        void.map_or(Vec::new(), |at| outer.split_off(at + 1))
    };
    let strays = [(-1.0, first), (1.0, last)].map(beyond_void).into_iter();
    strays.filter(|strays| first < last && strays.len() <= MOST_STRAYS).flatten().collect()
}

/// The last of some `values` on one `side`, if it is farther from the next than most others are from each other.
fn far_end(values: &[f64], weights: &[f64], side: f64) -> Option<f64> {
    let last_before =
        |limit: f64| values.iter().map(|x| side * x).filter(|&x| x < limit).reduce(f64::max);
    let end = last_before(f64::INFINITY)?;
    let next = last_before(end)?;
    let others = || (0..values.len()).filter(|&i| side * values[i] < end);
    let mean = others().map(|i| side * values[i]).sum::<f64>() / others().count() as f64;
    // This spares nearly every column the quantiles.
    if end - next <= next - mean {
        return None;
    }
    let mut distinct = Vec::new();
    others().map(|i| values[i]).find(|value| {
        distinct.extend((!distinct.contains(value)).then_some(*value));
        distinct.len() == LEAST_VALUES
    })?;
    let shares = normalized(Vec::from_iter(others().map(|i| weights[i])));
    let [low, high] = [0.02, 0.98].map(|at| quantile(others().map(|i| values[i]), &shares, at));
    (high > low && end - next > high - low).then_some(side * end)
}

/// Whether a `value` repeats in a `column`, and its rows have about the usual responses.
fn is_ignored(column: Column<'_>, value: f64, context: &Context<'_>) -> bool {
    let (whole, y) = (&context.whole, context.whole.gather(context.data.y));
    let (mut first, mut repeats) = (0, 0);
    let [mut below, mut variance, mut share, mut sum] = [0.0; 4];
    for ties in y.chunk_by(|a, b| a == b) {
        let tied = first..first + ties.len();
        let weight: f64 = whole.weights[tied.clone()].iter().sum();
        let centred_rank = below + weight / 2.0 - 0.5;
        variance += weight * centred_rank.powi(2);
        for at in tied.filter(|&at| column.at(whole.rows[at]) == value) {
            repeats += 1;
            share += whole.weights[at];
            sum += whole.weights[at] * centred_rank;
        }
        first += ties.len();
        below += weight;
    }
    repeats >= LEAST_GAPS && share < 0.5 && (sum / share).abs() < IGNORED * variance.sqrt()
}
