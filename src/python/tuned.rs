//! The tuned estimators, which take tables with text and gaps.

use std::collections::BTreeSet;
use std::sync::Arc;

use ndarray::Array2;
use numpy::{IntoPyArray, PyArray2};
use pyo3::prelude::*;

use super::callback::call;
use super::convert::{Arrays, parse};
use super::estimators::with_fitter;
use super::fitted::{About, Fitted};
use super::model::Model;
use super::runtime::{Caller, Runtime};
use super::table::table;
use crate::api::description::Training;
use crate::cells::{self, CellRules, LEAST_CORRELATION};
use crate::control::Control;
use crate::data::columns::columns_with_gaps;
use crate::data::dataset::Dataset;
use crate::data::estimate::Estimate;
use crate::data::sample::Sample;
use crate::data::table::encoding::{Encoding, encode};
use crate::error::{Result, invalid, require_length};
use crate::model::record::RowRecord;
use crate::model::tuning::{TableRecord, TuningRecord};
use crate::report::checks::{Background, Choice};
use crate::steady::filling::learning_rows;
use crate::tune::criterion::Criterion;
use crate::tune::options::Tuning;
use crate::{Fit, Tuned};

type Matrix<'py> = PyResult<Bound<'py, PyArray2<f64>>>;

/// How gaps in the `targets` are filled. A feature that has gaps in the `data` is predicted from
/// those that it is correlated with, and any other gets its centre.
fn gap_rules(data: &Dataset<'_>, targets: &[usize], control: &Control) -> Result<CellRules> {
    let (x, sample) = (data.features(), learning_rows(&Sample::whole(data)));
    let with_gaps = BTreeSet::from_iter(columns_with_gaps(x)?);
    let training = match with_gaps.is_empty() {
        true => cells::Training::of_columns(x, targets.to_vec(), &sample, control),
        false => cells::Training::new(x, &sample, control),
    }?;
    training.rules(targets, Some(LEAST_CORRELATION), |_| None, |j, _| with_gaps.contains(&j))
}

/// The features of a training table, with their gaps filled.
#[pyfunction]
pub(super) fn fill_gaps<'py>(
    py: Python<'py>,
    data: Arrays<'py>,
    runtime: Runtime<'py>,
) -> Matrix<'py> {
    let data = data.dataset();
    let filled = runtime.run(|control, _| {
        let rules = gap_rules(&data, &data.check_with_gaps()?, control)?;
        rules.clean(data.x, control, |_, _| {})
    })?;
    Ok(filled.values.into_pyarray(py))
}

/// The features of a tuned `model` for a table that has all its columns, with any gaps.
#[pyfunction]
pub(super) fn encode_like<'py>(model: &Model, given: &Bound<'py, PyAny>) -> Matrix<'py> {
    let (contents, table) = (model.0.contents(), table(given)?);
    require_length("each row of X", contents.column_count(), table.names.len())?;
    let x: Array2<f64> = encode(&contents.encodings(), &table, &Control::default())?.x;
    Ok(x.into_pyarray(given.py()))
}

/// A training table with its gaps filled, and as it was before.
#[derive(FromPyObject)]
pub(super) struct TrainingTable<'py> {
    filled: Arrays<'py>,
    data: Arrays<'py>,
    about: About,
    encoding: Bound<'py, PyAny>,
}

#[pyfunction]
pub(super) fn tune<'py>(
    table: TrainingTable<'py>,
    settings: &Bound<'py, PyAny>,
    runtime: Runtime<'py>,
    tuning: &Bound<'py, PyAny>,
    scorer: Option<Py<PyAny>>,
    cluster: Option<Py<PyAny>>,
) -> Fitted<'py> {
    let TrainingTable { filled, data, about, encoding } = table;
    let (tuning, columns) = (parse::<Tuning>(tuning)?, parse::<Option<Vec<Encoding>>>(&encoding)?);
    let given = data.dataset();
    let (mut tuned, cells) =
        with_fitter((&filled, settings, runtime), &about, cluster, |fitter, caller| {
            let tuned = fitter.tune(&match scorer {
                Some(scorer) => tuning.criterion(custom_criterion(scorer, caller)),
                None => tuning,
            })?;
            let cells = gap_rules(&given, &on_path(&tuned), fitter.tuner.context.control)?;
            Ok((tuned, cells))
        })?;
    tuned.fit.model = tuned.fit.model.edited(|contents| {
        (contents.columns, contents.cells) = (columns, Some(cells));
        contents.fit.get_or_insert_default().class_weights.clone_from(&about.class_weights);
    });
    let (mut fit, rows) = recorded(tuned, &given)?;
    if let Some(pruning) = fit.model.pruning() {
        fit.model = fit.model.edited(|contents| pruning.apply(contents));
    }
    about.with_rows(settings.py(), fit, rows)
}

fn custom_criterion(scorer: Py<PyAny>, caller: &Caller) -> Criterion {
    let (scorer, caller) = (Arc::new(scorer), caller.clone());
    Criterion::Custom(Arc::new(move |errors, weights| {
        let (scorer, errors, weights) = (scorer.clone(), errors.to_vec(), weights.to_vec());
        let score = move |py: Python<'_>| {
            call(scorer.bind(py), (errors.into_pyarray(py), weights.into_pyarray(py)))?.extract()
        };
        caller.ask(score).unwrap_or(f64::NAN)
    }))
}

/// The features that any fit of the path has, ascending.
fn on_path(tuned: &Tuned) -> Vec<usize> {
    let coefs = &tuned.path.coefs;
    (0..coefs.ncols()).filter(|&j| coefs.column(j).iter().any(|&coef| coef != 0.0)).collect()
}

/// The fit with all that its model keeps of the tuning, and the record of its rows.
fn recorded(tuned: Tuned, data: &Dataset<'_>) -> Result<(Fit, RowRecord)> {
    let features = BTreeSet::from_iter(on_path(&tuned));
    let Tuned { mut fit, path, scores, chosen, penalty_weights, settings, held_out } = tuned;
    let training =
        Training { model: &fit.model, data, diagnostics: &fit.diagnostics, suspects: &[] };
    let mut rows = training.record();
    rows.held_out = (!held_out.0.is_empty())
        .then(|| training.held_out(&held_out.0, &held_out.1, true, None, None));
    let table = TableRecord { filled_cells: training.count_gaps()?, ..TableRecord::default() };
    let (spreads, penalty_weights) =
        (training.feature_spreads(features), penalty_weights.map(|weights| weights.to_vec()));
    let (path, settings) = (path.points(), Some(settings));
    fit.model = fit.model.edited(|contents| {
        let summary = contents.fit.get_or_insert_default();
        summary.feature_spreads = Some(spreads);
        summary.tuning =
            Some(TuningRecord { path, scores, chosen, penalty_weights, settings, table });
    });
    Ok((fit, rows))
}

/// A tuned `model` with the diagnostics of its coefficients on a table.
#[pyfunction]
pub(super) fn describe<'py>(
    table: TrainingTable<'py>,
    settings: &Bound<'py, PyAny>,
    runtime: Runtime<'py>,
    model: &Model,
) -> Fitted<'py> {
    let (model, untuned) = (&model.0, || invalid("the model", "a tuned one", "another"));
    let summary = model.contents().fit.as_ref().ok_or_else(untuned)?;
    let tuning = summary.tuning.as_ref().ok_or_else(untuned)?;
    let score = tuning.scores[tuning.chosen];
    let estimate = Estimate::from_dense(model.intercept(), model.coef().iter().copied());
    let estimate = Estimate { scale: summary.scale, ..estimate };
    let TrainingTable { filled, about, .. } = table;
    let mut fit = with_fitter((&filled, settings, runtime), &about, None, |fitter, _| {
        require_length("coef", fitter.tuner.context.data.x.ncols(), model.coef().len())?;
        let mut spec = fitter.tuner.with_inliers(&fitter.spec)?;
        spec.settings.family.adopt(summary.scale, None);
        let mut choice = Choice::Tuned;
        if tuning.penalty_weights.is_some() {
            (choice, spec.settings.penalty_weights) =
                (Choice::Adaptive, tuning.penalty_weights.clone());
        }
        let background =
            Background { choice, holdout_scale: score.holdout_scale, is_vetted: false };
        fitter.describe(&spec, score.alpha, &estimate, background)
    })?;
    let errors = fit.model.contents().errors().cloned();
    fit.model =
        model.clone().edited(|contents| contents.fit.get_or_insert_default().errors = errors);
    let (data, diagnostics) = (&filled.dataset(), &fit.diagnostics);
    let rows = Training { model: &fit.model, data, diagnostics, suspects: &[] }.record();
    about.with_rows(settings.py(), fit, rows)
}

#[pyfunction]
pub(super) fn choose(scores: Vec<f64>, std_errors: Vec<f64>, n_se: f64) -> PyResult<usize> {
    require_length("std_errors", scores.len().max(1), std_errors.len())?;
    crate::error::require_non_negative("n_se", n_se)?;
    Ok(crate::tune::choice::choose(&scores, &std_errors, n_se))
}
