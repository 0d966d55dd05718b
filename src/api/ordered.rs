//! Ordered classes get a cumulative logit model, unless a multinomial one predicts them better.

use super::results::SteadyFit;
use super::steady_fit::{Task, fit_as_given};
use crate::control::Control;
use crate::data::dataset::Dataset;
use crate::error::{Result, require, require_values};
use crate::linalg::dot;
use crate::model::grades::is_order;
use crate::model::held_out::Predicted;
use crate::robust::univariate::{normalized, root_mean_square};
use crate::steady::FoldCluster;
use crate::steady::response::ResponseKind;
use crate::steady::settings::Settings;

/// The share of the held-out labels that the comparison takes to be arbitrary.
const ARBITRARY: f64 = 0.02;
/// The standard errors by which the multinomial model has to be better. It is harder to read.
const LEAD: f64 = 0.5;

/// The task has the ranks of its classes.
pub(super) fn fit(
    task: Task<'_, '_>,
    control: &Control,
    cluster: Option<FoldCluster<'_>>,
) -> Result<SteadyFit> {
    let Task { data, ranks, .. } = &task;
    require(is_order(ranks), "the ranks of the classes", "each of 0, 1 and so on once", "others")?;
    let is_class = |_, y: f64| y.fract() == 0.0 && (0.0..ranks.len() as f64).contains(&y);
    require_values("y", "a class, numbered from 0", data.y, is_class)?;
    let grades = data.y.mapv(|class| ranks[class as usize] as f64);
    let graded = Dataset { y: grades.view(), ..data.reborrow() };
    let settings = Settings { response: ResponseKind::Ordinal, ..task.settings.clone() };
    let cumulative = fit_as_given(Task { settings, ..task.clone() }, &graded, control, cluster)?;
    // A class with a single row has no coefficients of its own.
    if !task.settings.accepts(data) {
        return Ok(cumulative);
    }
    let multinomial = fit_as_given(task.clone(), data, control, cluster)?;
    Ok(if is_clearly_better(&multinomial, &cumulative, data) { multinomial } else { cumulative })
}

fn is_clearly_better(multinomial: &SteadyFit, cumulative: &SteadyFit, data: &Dataset<'_>) -> bool {
    let (Some(first), Some(second)) =
        (HeldOutLoss::of(multinomial, data), HeldOutLoss::of(cumulative, data))
    else {
        return false;
    };
    second.mean - first.mean > LEAD * first.standard_error.min(second.standard_error)
}

struct HeldOutLoss {
    mean: f64,
    standard_error: f64,
}

impl HeldOutLoss {
    /// The log loss before any class weights. On a large table two fits hold out different rows, and that would
    /// decide a comparison. So the mean is the loss on all rows, plus what the held-out rows lose by being unseen.
    fn of(fit: &SteadyFit, data: &Dataset<'_>) -> Option<Self> {
        let held_out = fit.rows.held_out.as_ref().filter(|rows| !rows.actual.is_empty())?;
        let Predicted::Chances(chances) = &held_out.predicted else { return None };
        let weights = fit.model.log_class_weights().exp();
        let loss =
            |&chance: &f64| -((1.0 - ARBITRARY) * chance + ARBITRARY / weights.len() as f64).ln();
        let of_unseen = |(chances, &class): (&Vec<f64>, &f64)| {
            let odds = ndarray::aview1(chances).to_owned() / &weights;
            loss(&(odds[class as usize] / odds.sum()))
        };
        let losses = Vec::from_iter(chances.iter().zip(&held_out.actual).map(of_unseen));
        let shares = held_out.shares(true);
        let unseen = dot(&losses, &shares);
        let seen = dot(&Vec::from_iter(fit.fitted_of_held_out.iter().map(loss)), &shares);
        let row_shares = normalized(Vec::from_iter((0..data.y.len()).map(|i| data.weight_of(i))));
        let of_all = dot(&Vec::from_iter(fit.diagnostics.fitted.iter().map(loss)), &row_shares);
        let standard_error =
            root_mean_square(&losses, &shares, unseen) * dot(&shares, &shares).sqrt();
        Some(Self { mean: of_all + unseen - seen, standard_error })
    }
}
