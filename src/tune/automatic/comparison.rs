//! Which of two tuned fits is better.
//!
//! Their own scores cannot tell, since a robust scale is lower for a fit that passes through a
//! cluster of outliers. So both are judged by their squared errors on the regular rows. Those are
//! half held out and half the fit's own, because a fit to all rows can break down where its folds
//! do not.

use crate::data::context::Context;
use crate::data::estimate::Estimate;
use crate::data::sample::Sample;
use crate::error::Result;
use crate::family::loss::{ACCEPTING, ROUNDING};
use crate::family::response::Response;
use crate::fit::problem::Problem;
use crate::robust::univariate::{core_scale, mean, quantile, root_mean_square};
use crate::search::leverage::degrees_of_freedom;
use crate::steady::pilot::Pilot;
use crate::tune::tuner::{Selection, Tuner};

/// The standard errors by which a fit has to lead.
const CLEARLY: f64 = 1.0;
/// An error counts as this many SDs of the worse fit's at the most.
const CAP: f64 = 3.0;
/// The most that a fit's own errors are raised by for its degrees of freedom.
const MOST_OPTIMISM: f64 = 4.0;
/// The rows of the smallest group.
const LEAST_GROUP: f64 = 2.5;
/// A fit is swayed if its errors on the regular rows are this many times the pilot's.
const SWAYED: f64 = 1.1;
/// Outliers stand apart if all but this share of them are that many SDs out.
const NEAREST: f64 = 0.1;
const APART: f64 = 5.0;

/// Whether the chosen fit accepts a group of the rows that the `pilot` rejects.
pub(super) fn accepts_outliers(
    context: &Context<'_>,
    selection: &Selection,
    pilot: &Pilot,
) -> Result<bool> {
    let (plan, entry) = selection.chosen();
    let response = plan.whole.full_response(context)?;
    let fit = response.working(&entry.estimate.full_predictor(context.data.x));
    let scale = entry.estimate.scale / response.units.scale;
    let weights = response.loss.weights(&response.rows, &fit, scale);
    let accepted = context.share_of(|row| !pilot.regular[row] && weights[row] > ACCEPTING);
    Ok(accepted * context.whole.size > LEAST_GROUP)
}

/// Whether the rows that the `pilot` rejects have drawn the chosen fit away from the others.
pub(crate) fn is_swayed(
    context: &Context<'_>,
    selection: &Selection,
    pilot: &Pilot,
) -> Result<bool> {
    Ok(accepts_outliers(context, selection, pilot)?
        && error_ratio(context, selection, &pilot.estimate, &pilot.regular)? > SWAYED)
}

/// Whether a gap lies between the rows that the `pilot` rejects and the others. Without one they
/// are more likely the far side of a relation that is not linear.
pub(crate) fn stand_apart(
    context: &Context<'_>,
    selection: &Selection,
    pilot: &Pilot,
) -> Result<bool> {
    let (Context { data, whole, control, .. }, spec) = (context, &selection.chosen().0.whole);
    let errors = |are_regular: bool| -> Result<(Vec<f64>, Vec<f64>)> {
        let sample = whole.only(|row| pilot.regular[row] == are_regular);
        let response = spec.response(data, whole, &sample, control)?;
        let fit = response.working(&pilot.estimate.predictor(data.x, &sample.rows));
        Ok((response.loss.errors(&response.rows, &fit), sample.weights))
    };
    let (regular, rejected) = (errors(true)?, errors(false)?);
    let nearest = quantile(rejected.0.iter().map(|error| error.abs()), &rejected.1, NEAREST);
    Ok(nearest > APART * core_scale(&regular.0, &regular.1))
}

/// The SD of the chosen fit's errors on the `regular` rows, over that of another `estimate`.
pub(crate) fn error_ratio(
    context: &Context<'_>,
    selection: &Selection,
    estimate: &Estimate,
    regular: &[bool],
) -> Result<f64> {
    let (Context { data, whole, control, .. }, (plan, entry)) = (context, selection.chosen());
    let regular = whole.only(|row| regular[row]);
    let response = plan.whole.response(data, whole, &regular, control)?;
    let [own, other] = [&entry.estimate, estimate].map(|estimate| {
        let fit = response.working(&estimate.predictor(data.x, &regular.rows));
        core_scale(&response.loss.errors(&response.rows, &fit), &regular.weights)
    });
    Ok(own / other.max(ROUNDING))
}

impl Tuner<'_> {
    /// `regular` is by row of the data. Without it, all rows count.
    pub(super) fn is_clearly_better(
        &self,
        other: &Selection,
        current: &Selection,
        regular: Option<&[bool]>,
    ) -> Result<bool> {
        let (data, plan) = (&self.context.data, current.chosen().0);
        let mut rows = plan.kept_rows(data.y.len());
        if rows.is_empty() {
            rows = data.weighted_rows();
        }
        let places = (0..rows.len()).filter(|&at| regular.is_none_or(|regular| regular[rows[at]]));
        let places = Vec::from_iter(places);
        if places.is_empty() {
            return Ok(false);
        }
        let sample = Sample::plain(data, places.iter().map(|&at| rows[at]).collect());
        let response = plan.whole.full_response(&self.context)?;
        let errors = |selection| self.errors(selection, &response, (&sample, &places));
        let (own, theirs) = (errors(current)?, errors(other)?);

        let scales = own.iter().chain(&theirs).map(|errors| core_scale(errors, &sample.weights));
        let cap = CAP * scales.fold(f64::MIN_POSITIVE, f64::max);
        let loss = |kinds: &[Vec<f64>], at: usize| -> f64 {
            kinds.iter().map(|errors| (errors[at].abs() / cap).min(1.0).powi(2)).sum()
        };
        let gains = Vec::from_iter((0..places.len()).map(|at| loss(&own, at) - loss(&theirs, at)));
        let gain = mean(&gains, &sample.weights);
        let error = root_mean_square(&gains, &sample.weights, gain) / sample.size.sqrt();
        Ok(gain > CLEARLY * error + 1e-9)
    }

    /// The errors of the chosen fit on a `sample`: its own, raised as by generalized
    /// cross-validation, and any held-out ones. `places` are those of the sample among the held-out
    /// rows.
    fn errors(
        &self,
        selection: &Selection,
        response: &Response,
        (sample, places): (&Sample, &[usize]),
    ) -> Result<Vec<Vec<f64>>> {
        let (Context { data, whole, control, .. }, (plan, entry)) =
            (&self.context, selection.chosen());
        let (estimate, rows) = (&entry.estimate, response.rows.select(&sample.rows));
        let errors =
            |predictor: &[f64]| response.loss.centred_errors(&rows, &response.working(predictor));
        let problem =
            Problem::with_features(&plan.whole, data, whole, &estimate.features, control)?;
        let freedom =
            degrees_of_freedom(&problem.objective(entry.alpha), &problem.solution(estimate));
        let optimism = (1.0 - freedom / whole.size).max(MOST_OPTIMISM.recip()).recip();
        let mut own = errors(&estimate.predictor(data.x, &sample.rows));
        own.iter_mut().for_each(|error| *error *= optimism);
        let held_out = places.iter().map(|&at| entry.assessment.held_out.get(at).copied());
        let held_out = held_out.collect::<Option<Vec<f64>>>().map(|predictor| errors(&predictor));
        Ok([own].into_iter().chain(held_out).collect())
    }
}
