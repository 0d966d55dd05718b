//! Ordered classes get a cumulative logit model, unless a multinomial one predicts them better.

use super::results::SteadyFit;
use super::steady_fit::{Task, fit_as_given};
use crate::control::Control;
use crate::data::dataset::Dataset;
use crate::error::{Result, require, require_values};
use crate::linalg::dot;
use crate::model::grades::is_order;
use crate::model::held_out::Predicted;
use crate::robust::univariate::root_mean_square;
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
    Ok(if is_clearly_better(&multinomial, &cumulative) { multinomial } else { cumulative })
}

fn is_clearly_better(multinomial: &SteadyFit, cumulative: &SteadyFit) -> bool {
    let (Some(first), Some(second)) = (HeldOutLoss::of(multinomial), HeldOutLoss::of(cumulative))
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
    /// The log loss before any class weights.
    fn of(fit: &SteadyFit) -> Option<Self> {
        let held_out = fit.rows.held_out.as_ref().filter(|rows| !rows.actual.is_empty())?;
        let Predicted::Chances(chances) = &held_out.predicted else { return None };
        let weights = fit.model.log_class_weights().exp();
        let loss = |(chances, &class): (&Vec<f64>, &f64)| {
            let odds = ndarray::aview1(chances).to_owned() / &weights;
            let chance = odds[class as usize] / odds.sum();
            -((1.0 - ARBITRARY) * chance + ARBITRARY / chances.len() as f64).ln()
        };
        let losses = Vec::from_iter(chances.iter().zip(&held_out.actual).map(loss));
        let shares = held_out.shares(true);
        let mean = dot(&losses, &shares);
        let standard_error =
            root_mean_square(&losses, &shares, mean) * dot(&shares, &shares).sqrt();
        Some(Self { mean, standard_error })
    }
}
