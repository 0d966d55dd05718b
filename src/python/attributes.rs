//! A model and the record of its rows as the attributes of a Python estimator. Each dict has only the
//! attributes that apply to its model.

use std::collections::BTreeSet;

use ndarray::{Array1, Array2};
use numpy::{IntoPyArray, PyArray1, PyArray2};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use super::convert::dict;
use crate::data::table::encoding::feature_names;
use crate::model::fit_summary::{Errors, FitSummary, Selection, SparseFit, Step};
use crate::model::held_out::{HeldOut, Predicted};
use crate::model::noise::NoiseTerm;
use crate::model::predictor::GapEffect;
use crate::model::record::{RowRecord, Rug};
use crate::model::tuning::{PathPoint, Score, TableRecord, TuningRecord};
use crate::{Distribution, Model};

type Dict<'py> = PyResult<Bound<'py, PyDict>>;

fn array<T: numpy::Element>(
    py: Python<'_>,
    values: impl IntoIterator<Item = T>,
) -> Bound<'_, PyArray1<T>> {
    Vec::from_iter(values).into_pyarray(py)
}

fn floats<'py>(py: Python<'py>, values: &[f64]) -> Bound<'py, PyArray1<f64>> {
    PyArray1::from_slice(py, values)
}

fn integers(py: Python<'_>, values: impl IntoIterator<Item = usize>) -> Bound<'_, PyArray1<i64>> {
    array(py, values.into_iter().map(|value| value as i64))
}

fn matrix<'py>(py: Python<'py>, rows: &[Vec<f64>], width: usize) -> Bound<'py, PyArray2<f64>> {
    Array2::from_shape_fn((rows.len(), width), |(row, column)| rows[row][column]).into_pyarray(py)
}

fn json(value: &impl serde::Serialize) -> String {
    serde_json::to_string(value).unwrap_or_default()
}

/// `coef_` and `intercept_` have a first axis by linear predictor.
pub(super) fn model_attributes<'py>(py: Python<'py>, model: &Model) -> Dict<'py> {
    let contents = model.contents();
    let attributes = dict! {
        py,
        "coef_": model.coefs().into_pyarray(py),
        "intercept_": model.intercepts().into_pyarray(py),
        "n_features_in_": contents.column_count(),
        "feature_names_in_": model.feature_names(),
        "shape_": model.predictive_distribution().and_then(Distribution::shape),
    }?;
    let Some(fit) = &contents.fit else { return Ok(attributes) };
    let mut parts = vec![of_fit(py, fit)?, of_errors(py, fit.errors.as_ref())?];
    if let Some(tuning) = &fit.tuning {
        let TableRecord { column_labels, response_name, filled_cells, .. } = &tuning.table;
        parts.push(of_tuning(py, tuning, contents.width())?);
        parts.push(of_table(py, model, column_labels, (response_name, *filled_cells))?);
    }
    if let Some(selection) = &fit.selection {
        let Selection { column_labels, response_name, filled_cells, .. } = selection;
        parts.push(of_table(py, model, column_labels, (response_name, *filled_cells))?);
        parts.push(of_selection(py, model, selection)?);
    }
    parts.iter().try_for_each(|part| attributes.update(part.as_mapping()))?;
    Ok(attributes)
}

fn of_fit<'py>(py: Python<'py>, fit: &FitSummary) -> Dict<'py> {
    dict! {
        py,
        "scale_": fit.scale,
        "objective_": fit.objective,
        "n_iter_": fit.iterations,
        "converged_": fit.converged,
        "has_offset_": fit.has_offset,
        "class_weight_": floats(py, &fit.class_weights),
        "warnings_": &fit.warnings,
        "feature_spreads_": fit.feature_spreads.as_ref().map(|spreads| floats(py, spreads)),
    }
}

fn of_errors<'py>(py: Python<'py>, errors: Option<&Errors>) -> Dict<'py> {
    let covariance = errors.and_then(|errors| errors.covariance.as_ref());
    let standard_errors = errors.and_then(|errors| errors.standard_errors.as_deref());
    dict! {
        py,
        "outlier_bounds_": errors.map(|errors| floats(py, &errors.outlier_bounds)),
        "residual_sd_": errors.map(|errors| errors.residual_sd),
        "prediction_scale_": errors.map(|errors| errors.prediction_scale),
        "robust_r2_": errors.map(|errors| errors.r_squared),
        "degrees_of_freedom_": errors.map(|errors| errors.degrees_of_freedom),
        "sample_size_": errors.map(|errors| errors.sample_size),
        "covariance_": covariance.map(|rows| matrix(py, rows, rows.len())),
        "standard_errors_": standard_errors.map(|by_class| match by_class {
            [only] => floats(py, only).into_any(),
            _ => matrix(py, by_class, by_class[0].len()).into_any(),
        }),
    }
}

fn of_tuning<'py>(py: Python<'py>, tuning: &TuningRecord, width: usize) -> Dict<'py> {
    let (scores, chosen) = (&tuning.scores, tuning.scores[tuning.chosen]);
    let results = dict! {
        py,
        "alpha": array(py, scores.iter().map(|score| score.alpha)),
        "l1_ratio": array(py, scores.iter().map(|score| score.l1_ratio)),
        "exponent": optional_column(py, scores, |score| score.exponent),
        "mean_score": array(py, scores.iter().map(|score| score.score)),
        "std_error": array(py, scores.iter().map(|score| score.std_error)),
        "n_nonzero": integers(py, scores.iter().map(|score| score.n_nonzero)),
        "converged": array(py, scores.iter().map(|score| score.converged)),
        "skimmed": array(py, scores.iter().map(|score| score.skimmed)),
        "holdout_scale": optional_column(py, scores, |score| score.holdout_scale),
        "degrees_of_freedom": optional_column(py, scores, |score| score.degrees_of_freedom),
    }?;
    let attributes = dict! {
        py,
        "alpha_": chosen.alpha,
        "l1_ratio_": chosen.l1_ratio,
        "best_index_": tuning.chosen,
        "path_": path(py, &tuning.path, width)?,
        "cv_results_": without_none(results)?,
        "exponent_": chosen.exponent,
        "used_settings": pythonize::pythonize(py, &tuning.settings)?,
        "penalty_weights_": tuning.penalty_weights.as_ref().map(|weights| floats(py, weights)),
    }?;
    without_none(attributes)
}

fn optional_column<'py>(
    py: Python<'py>,
    scores: &[Score],
    field: fn(&Score) -> Option<f64>,
) -> Option<Bound<'py, PyArray1<f64>>> {
    Some(scores.iter().map(field).collect::<Option<Vec<f64>>>()?.into_pyarray(py))
}

fn without_none(dict: Bound<'_, PyDict>) -> Dict<'_> {
    let absent = Vec::from_iter(dict.iter().filter(|entry| entry.1.is_none()));
    absent.into_iter().try_for_each(|(key, _)| dict.del_item(key))?;
    Ok(dict)
}

/// The fields of a `RegularizationPath`.
pub(super) fn path<'py>(py: Python<'py>, points: &[PathPoint], width: usize) -> Dict<'py> {
    let fits = Vec::from_iter(points.iter().map(|point| &point.fit));
    dict! {
        py,
        "alphas": array(py, points.iter().map(|point| point.alpha)),
        "coefs": dense_rows(&fits, width, |feature| feature).into_pyarray(py),
        "intercepts": array(py, fits.iter().map(|fit| fit.intercept)),
        "scales": array(py, points.iter().map(|point| point.scale)),
        "objectives": array(py, points.iter().map(|point| point.objective)),
        "n_iter": integers(py, points.iter().map(|point| point.iterations)),
        "converged": array(py, points.iter().map(|point| point.converged)),
        "skimmed": array(py, points.iter().map(|point| point.skimmed)),
    }
}

/// A row of coefficients for each fit, with each feature in its `place`.
fn dense_rows(fits: &[&SparseFit], width: usize, place: impl Fn(usize) -> usize) -> Array2<f64> {
    let mut coefs = Array2::zeros((fits.len(), width));
    for (mut row, fit) in coefs.rows_mut().into_iter().zip(fits) {
        fit.features.iter().zip(&fit.coefs).for_each(|(&j, &coef)| row[place(j)] = coef);
    }
    coefs
}

fn of_table<'py>(
    py: Python<'py>,
    model: &Model,
    labels: &Option<Vec<String>>,
    (response_name, filled_cells): (&Option<String>, usize),
) -> Dict<'py> {
    let contents = model.contents();
    let named = || (0..contents.column_count()).map(|column| model.column_name(column)).collect();
    let labels = labels.clone().unwrap_or_else(named);
    let domains = contents.predictors.iter().map(|predictor| json(&predictor.domain));
    dict! {
        py,
        "coef_names_": match &contents.columns {
            Some(encodings) => feature_names(encodings, &labels),
            None => labels,
        },
        "encoding_": pythonize::pythonize(py, &contents.columns)?,
        "cell_rules_": contents.cells.as_ref().map(json),
        "domain_": Some(contents.domain()).filter(|domain| !domain.is_empty()).map(json),
        "class_domains_": Vec::from_iter(domains.filter(|_| contents.has_several_predictors())),
        "filled_cells_": filled_cells,
        "response_name_": response_name,
        "gap_effects_": gap_effects(py, model)?,
    }
}

fn gap_effects<'py>(py: Python<'py>, model: &Model) -> Dict<'py> {
    let by_class = model.contents().predictors.iter().enumerate();
    let gaps =
        by_class.flat_map(|(class, found)| found.domain.gaps.iter().map(move |gap| (class, gap)));
    let (classes, gaps): (Vec<usize>, Vec<&GapEffect>) = gaps.unzip();
    without_none(dict! {
        py,
        "column": integers(py, gaps.iter().map(|gap| model.table_column_of(gap.feature))),
        "effect": array(py, gaps.iter().map(|gap| gap.effect)),
        "standard_error": array(py, gaps.iter().map(|gap| gap.standard_error)),
        "probability": array(py, gaps.iter().map(|gap| gap.probability)),
        "share": array(py, gaps.iter().map(|gap| gap.share)),
        "class": model.contents().has_several_predictors().then(|| integers(py, classes)),
    }?)
}

fn of_selection<'py>(py: Python<'py>, model: &Model, selection: &Selection) -> Dict<'py> {
    let (contents, tweedie) =
        (model.contents(), model.distribution().and_then(Distribution::tweedie));
    let noise_term = |NoiseTerm { feature, knots, log_spreads }: &NoiseTerm| {
        dict! { py, "feature": feature, "knots": floats(py, knots), "log_spreads": floats(py, log_spreads) }
    };
    let noise = contents.domain().noise.as_ref();
    let covariance = selection.prediction_covariance.as_ref();
    let attributes = dict! {
        py,
        "inclusion_probabilities_": floats(py, &selection.inclusion_probabilities),
        "controls_": &selection.controls,
        "weight_type_": &selection.weight_type,
        "family_": model.family_name(),
        "power_": tweedie.map(|tweedie| tweedie.0),
        "dispersion_": tweedie.map(|tweedie| tweedie.1),
        "n_censored_": selection.censored_rows,
        "error_freedom_": selection.error_freedom,
        "prediction_covariance_": covariance.map(|rows| matrix(py, rows, rows.len())),
        "noise_terms_": noise.map(|noise| noise.0.iter().map(noise_term).collect::<PyResult<Vec<_>>>()).transpose()?,
        "thresholds_": model.thresholds().map(|thresholds| floats(py, thresholds)),
        "held_out_log_loss_": selection.held_out_log_loss,
    }?;
    if contents.additive().is_some() {
        let scale = format!("{:?}", model.response_scale()).to_lowercase();
        let scale = if model.distribution().is_some() { "log" } else { &scale };
        attributes.set_item("response_scale_", scale)?;
    } else {
        attributes.set_item(
            "posterior_",
            selection.draws.as_ref().map(|found| draws(py, found)).transpose()?,
        )?;
        attributes.set_item(
            "selection_path_",
            selection.steps.as_ref().map(|found| steps(py, found)).transpose()?,
        )?;
    }
    Ok(attributes)
}

fn draws<'py>(py: Python<'py>, draws: &[SparseFit]) -> Dict<'py> {
    dict! {
        py,
        "intercepts": array(py, draws.iter().map(|draw| draw.intercept)),
        "sizes": integers(py, draws.iter().map(|draw| draw.features.len())),
        "features": integers(py, draws.iter().flat_map(|draw| draw.features.clone())),
        "coefs": array(py, draws.iter().flat_map(|draw| draw.coefs.clone())),
    }
}

fn steps<'py>(py: Python<'py>, steps: &[Step]) -> Dict<'py> {
    let fits = Vec::from_iter(steps.iter().map(|step| &step.fit));
    let features =
        Vec::from_iter(BTreeSet::from_iter(fits.iter().flat_map(|fit| fit.features.clone())));
    let coefs = dense_rows(&fits, features.len(), |j| features.partition_point(|&other| other < j));
    dict! {
        py,
        "n_features": integers(py, steps.iter().map(|step| step.size)),
        "excess_error": array(py, steps.iter().map(|step| step.excess_error)),
        "features": integers(py, features),
        "coefs": coefs.into_pyarray(py),
    }
}

pub(super) fn row_attributes<'py>(py: Python<'py>, rows: RowRecord, model: &Model) -> Dict<'py> {
    let (contents, cells) = (model.contents(), rows.suspect_cells);
    let optional = |values: Option<Vec<f64>>| values.map(|values| values.into_pyarray(py));
    let rug = |(rug, term): (&Rug, crate::Term)| {
        let [regular, flagged] =
            [&rug.regular, &rug.flagged].map(|rows| matrix(py, rows, term.columns.len()));
        dict! { py, "regular": regular, "flagged": flagged }
    };
    let attributes = dict! {
        py,
        "fitted_values_": rows.fitted_values.into_pyarray(py),
        "residuals_": rows.residuals.into_pyarray(py),
        "weights_": rows.weights.into_pyarray(py),
        "outliers_": rows.outliers.into_pyarray(py),
        "outlier_labels_": pythonize::pythonize(py, &rows.outlier_labels)?,
        "relative_noise_": optional(rows.relative_noise),
        "outlier_responses_": optional(rows.outlier_responses),
        "training_offset_": optional(rows.training_offset),
        "suspect_cells_": dict! {
            py,
            "row": integers(py, cells.row),
            "column": integers(py, cells.column),
            "value": cells.value.into_pyarray(py),
            "replacement": cells.replacement.into_pyarray(py),
        }?,
        "dropped_rows_": rows.dropped_rows,
        "held_out_": rows.held_out.map(|found| held_out(py, found, contents.labels())).transpose()?,
        "rugs_": rows.rugs.iter().zip(model.terms()).map(rug).collect::<PyResult<Vec<_>>>()?,
    }?;
    if let Some(excerpt) = &rows.excerpt {
        attributes.set_item("excerpt", pythonize::pythonize(py, excerpt)?)?;
    }
    rows.warnings
        .into_iter()
        .try_for_each(|warnings| attributes.set_item("warnings_", warnings))?;
    Ok(attributes)
}

fn held_out(py: Python<'_>, held_out: HeldOut, classes: Option<usize>) -> Dict<'_> {
    let predicted = match (held_out.predicted, classes) {
        (Predicted::Amounts(amounts), None) => Array1::from(amounts).into_pyarray(py).into_any(),
        (Predicted::Chances(chances), _) => matrix(py, &chances, classes.unwrap_or(0)).into_any(),
        // An empty list is read as amounts.
        (Predicted::Amounts(_), Some(classes)) => matrix(py, &[], classes).into_any(),
    };
    without_none(dict! {
        py,
        "actual": held_out.actual.into_pyarray(py),
        "weight": held_out.weight.into_pyarray(py),
        "flagged": held_out.flagged.into_pyarray(py),
        "predicted": predicted,
        "constant": held_out.constant.map(|constant| constant.into_pyarray(py)),
    }?)
}
