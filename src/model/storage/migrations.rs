//! Reads the format versions 1 to 3. No other module knows how old a model is.
//!
//! Those versions have the keys of version 4 that predict. All else is in `estimator.state`, as the
//! Python attributes of that time. Version 2 added `columns` and `cells`, and version 3 `domain` and
//! `classes`. Each added attributes too, so any that is absent gets the value that means "unknown".

use regex_lite::Regex;
use serde_json::{Map, Value, json};

use super::{Document, VERSION, check, parse};
use crate::data::table::encoding::{Encoding, layout};
use crate::error::{Error, Result};
use crate::model::Contents;
use crate::model::fit_summary::RowTotals;
use crate::model::record::RowRecord;

/// The attributes that moved to `rows`, where they have the same names without the underscore.
const BY_ROW: [&str; 12] = [
    "fitted_values",
    "residuals",
    "weights",
    "outliers",
    "outlier_labels",
    "warnings",
    "relative_noise",
    "outlier_responses",
    "suspect_cells",
    "dropped_rows",
    "held_out",
    "rugs",
];

pub(super) fn read(text: &str) -> Result<(Contents, Option<RowRecord>)> {
    let mut document: Value = parse(text)?;
    check(document.get("fit").or(document.get("rows")).is_none(), "it is newer than its version")?;
    document["version"] = VERSION.into();
    let state = document.get_mut("estimator").and_then(take("state"));
    let classes = document.get_mut("classes").and_then(Value::as_array_mut).into_iter().flatten();
    classes.for_each(|class| class.get_mut("domain").into_iter().for_each(lift_from_additive));
    document.get_mut("domain").into_iter().for_each(lift_from_additive);
    if let Some(state) = state {
        move_state(state, &mut document)?;
    }
    let document: Document = serde_path_to_error::deserialize(document)
        .map_err(|error| Error::Format(error.to_string()))?;
    let (mut contents, rows) = document.checked()?;
    // Its summary stays as it was.
    let totals = rows.as_ref().map(|rows| RowTotals {
        miss_of_all: None,
        explained_deviance: None,
        ..rows.totals(&contents)
    });
    if let Some(selection) = contents.fit.as_mut().and_then(|fit| fit.selection.as_mut()) {
        selection.totals = totals.unwrap_or_default();
    }
    Ok((contents, rows))
}

fn take(key: &str) -> impl Fn(&mut Value) -> Option<Value> {
    move |object| object.as_object_mut()?.remove(key)
}

fn list(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

fn or(value: &Value, default: Value) -> Value {
    if value.is_null() { default } else { value.clone() }
}

/// The ends of lines and the model of the noise belonged to additive models alone.
fn lift_from_additive(domain: &mut Value) {
    for key in ["ends", "noise"] {
        if let Some(value) = domain.get_mut("additive").and_then(take(key)) {
            domain[key] = value;
        }
    }
}

fn move_state(encoded: Value, document: &mut Value) -> Result<()> {
    if let Some(classes) = encoded.get("classes_") {
        document["estimator"]["classes"] = classes.clone();
    }
    let mut state = decoded(json!({ "dict": encoded }));
    check(state.is_object(), "estimator.state is no object")?;
    state["warnings_"] = or(&state["warnings_"], json!([]));
    let warnings = without_examples(&state["warnings_"]);
    let has_rows = !state["outliers_"].is_null();
    let is_default = state.get("inclusion_probabilities_").is_some();
    document["fit"] = json!({
        "scale": state["scale_"],
        "objective": state["objective_"],
        "iterations": state["n_iter_"],
        "converged": state["converged_"],
        "has_offset": state["has_offset_"],
        "class_weights": or(&state["class_weight_"], json!([])),
        "warnings": warnings,
        "feature_spreads": state["feature_spreads_"],
        "errors": has_rows.then(|| errors(&state)),
        "tuning": state.get("path_").map(|_| tuning(&state)),
        "selection": is_default.then(|| selection(&state, document)),
    });
    if is_default {
        complete_domains(&state, document);
    }
    if state["warnings_"] == warnings {
        state["warnings_"] = Value::Null;
    }
    if has_rows {
        let moved = BY_ROW.map(|key| (key.to_string(), state[format!("{key}_")].take()));
        document["rows"] =
            Map::from_iter(moved.into_iter().filter(|entry| !entry.1.is_null())).into();
    }
    Ok(())
}

/// Python wrote each value that JSON lacks as an object whose one key names its type.
fn decoded(value: Value) -> Value {
    let all = |entries: Map<String, Value>| -> Value {
        Map::from_iter(entries.into_iter().map(|(key, entry)| (key, decoded(entry)))).into()
    };
    match value {
        Value::Array(entries) => entries.into_iter().map(decoded).collect(),
        Value::Object(object) if object.len() == 1 => match object.into_iter().next() {
            Some((kind, mut array)) if kind == "array" => {
                let values = decoded(take("values")(&mut array).unwrap_or_default());
                let columns = list(&array["shape"]).get(1).and_then(Value::as_u64);
                match columns.map(|columns| columns as usize) {
                    None => values,
                    Some(0) => {
                        let rows = array["shape"][0].as_u64().unwrap_or(0).min(10_000);
                        (0..rows).map(|_| json!([])).collect()
                    }
                    Some(columns) => list(&values).chunks(columns).collect(),
                }
            }
            Some((_, Value::Object(entries))) => all(entries),
            entry => entry.map_or(Value::Null, |entry| decoded(entry.1)),
        },
        plain => plain,
    }
}

/// Warnings used to quote the labels of dropped rows, and levels of columns that may be unused.
fn without_examples(warnings: &Value) -> Value {
    let quoted = r"'(?:[^'\\]|\\.)*'";
    let pattern = format!(
        r"(?s)(were dropped): .*|(letter case|units or limits), such as {quoted}(?: and {quoted})?"
    );
    let pattern = Regex::new(&pattern).ok();
    let plain = |warning: &Value| match (warning.as_str(), &pattern) {
        (Some(text), Some(pattern)) => pattern.replace(text, "$1$2").into(),
        _ => warning.clone(),
    };
    warnings.as_array().map_or(warnings.clone(), |warnings| warnings.iter().map(plain).collect())
}

fn errors(state: &Value) -> Value {
    let standard_errors = &state["standard_errors_"];
    let is_by_class = standard_errors.is_null() || standard_errors[0].is_array();
    json!({
        "rows": list(&state["outliers_"]).len(),
        "flagged_rows": list(&state["outlier_labels_"]).len(),
        "outlier_bounds": state["outlier_bounds_"],
        "residual_sd": state["residual_sd_"],
        "prediction_scale": state["prediction_scale_"],
        "r_squared": state["robust_r2_"],
        "degrees_of_freedom": state["degrees_of_freedom_"],
        "sample_size": state["sample_size_"],
        "covariance": state["covariance_"],
        "standard_errors": if is_by_class { standard_errors.clone() } else { json!([standard_errors]) },
    })
}

/// From the coefficients of some `features`.
fn sparse_fit(intercept: &Value, features: impl Iterator<Item = Value>, coefs: &Value) -> Value {
    let nonzero = features.zip(list(coefs)).filter(|line| line.1.as_f64() != Some(0.0));
    let (features, coefs): (Vec<_>, Vec<_>) = nonzero.unzip();
    json!({ "intercept": intercept, "features": features, "coefs": coefs })
}

fn tuning(state: &Value) -> Value {
    let (path, results) = (&state["path_"], &state["cv_results_"]);
    let point = |at: usize| {
        json!({
            "alpha": path["alphas"][at],
            "fit": sparse_fit(&path["intercepts"][at], (0_usize..).map(Value::from), &path["coefs"][at]),
            "scale": path["scales"][at],
            "objective": path["objectives"][at],
            "iterations": path["n_iter"][at],
            "converged": path["converged"][at],
            "skimmed": or(&path["skimmed"][at], json!(false)),
        })
    };
    let score = |at: usize| {
        json!({
            "alpha": results["alpha"][at],
            "l1_ratio": results["l1_ratio"][at],
            "exponent": results["exponent"][at],
            "score": results["mean_score"][at],
            "std_error": results["std_error"][at],
            "n_nonzero": results["n_nonzero"][at],
            "converged": results["converged"][at],
            "skimmed": or(&results["skimmed"][at], json!(false)),
            "holdout_scale": results["holdout_scale"][at],
            "degrees_of_freedom": results["degrees_of_freedom"][at],
        })
    };
    json!({
        "path": Value::from_iter((0..list(&path["alphas"]).len()).map(point)),
        "scores": Value::from_iter((0..list(&results["alpha"]).len()).map(score)),
        "chosen": state["best_index_"],
        "penalty_weights": state["penalty_weights_"],
    })
}

fn selection(state: &Value, document: &Value) -> Value {
    let names = list(&document["feature_names"]);
    let position = |column: &Value| {
        names.iter().position(|name| name == column).map_or(column.clone(), Value::from)
    };
    let is_overdispersed = document["family"] == "poisson" && !state["shape_"].is_null();
    json!({
        "inclusion_probabilities": state["inclusion_probabilities_"],
        "controls": Value::from_iter(list(&state["controls_"]).iter().map(position)),
        "weight_type": state["weight_type_"],
        "response_name": state["response_name_"],
        "column_labels": column_labels(state, document),
        "filled_cells": or(&state["filled_cells_"], json!(0)),
        "censored_rows": or(&state["n_censored_"], json!(0)),
        "error_freedom": or(&state["error_freedom_"], json!("inf")),
        "prediction_covariance": state["prediction_covariance_"],
        "predictive_distribution":
            is_overdispersed.then(|| json!({ "negative_binomial": { "shape": state["shape_"] } })),
        "held_out_log_loss": state["held_out_log_loss_"],
        "draws": Some(&state["posterior_"]).filter(|draws| !draws.is_null()).map(draws),
        "steps": Some(&state["selection_path_"]).filter(|path| !path.is_null()).map(steps),
        "totals": RowTotals::default(),
    })
}

/// A frame whose labels are numbers left them only in the names of the coefficients.
fn column_labels(state: &Value, document: &Value) -> Option<Vec<String>> {
    let names =
        Some(list(&state["coef_names_"])).filter(|_| document["feature_names"].is_null())?;
    let encodings: Vec<Encoding> = match &document["columns"] {
        Value::Null => vec![Encoding::Number; names.len()],
        columns => serde_json::from_value(columns.clone()).ok()?,
    };
    let label = |(column, features): (usize, std::ops::Range<usize>)| {
        let name =
            names.get(features.start).and_then(Value::as_str).filter(|_| !features.is_empty());
        name.and_then(|name| name.split(" = ").next()).map_or(column.to_string(), String::from)
    };
    let labels = Vec::from_iter(layout(&encodings).into_iter().enumerate().map(label));
    labels.first().is_some_and(|first| first != "x0").then_some(labels)
}

/// The sets stood one after another in two flat lists.
fn draws(flat: &Value) -> Value {
    let (mut features, mut coefs) = (list(&flat["features"]).iter(), list(&flat["coefs"]).iter());
    let draw = |(intercept, size): (&Value, &Value)| {
        let size = size.as_u64().unwrap_or(0) as usize;
        json!({
            "intercept": intercept,
            "features": Vec::from_iter(features.by_ref().take(size)),
            "coefs": Vec::from_iter(coefs.by_ref().take(size)),
        })
    };
    list(&flat["intercepts"]).iter().zip(list(&flat["sizes"])).map(draw).collect()
}

fn steps(path: &Value) -> Value {
    let step = |(at, size): (usize, &Value)| {
        let fit =
            sparse_fit(&json!(0), list(&path["features"]).iter().cloned(), &path["coefs"][at]);
        json!({ "size": size, "excess_error": path["excess_error"][at], "fit": fit })
    };
    list(&path["n_features"]).iter().enumerate().map(step).collect()
}

/// Python alone knew the noise of a linear model, and the share of the rows that have each gap.
fn complete_domains(state: &Value, document: &mut Value) {
    if document["domain"].is_object() && !state["noise_terms_"].is_null() {
        document["domain"]["noise"] = state["noise_terms_"].clone();
    }
    let mut shares = list(&state["gap_effects_"]["share"]).iter();
    let classes = (0..list(&document["classes"]).len()).map(|class| format!("/classes/{class}"));
    for predictor in [String::new()].into_iter().chain(classes) {
        let gaps = document.pointer_mut(&format!("{predictor}/domain/gaps"));
        let gaps = gaps.and_then(Value::as_array_mut).into_iter().flatten();
        for (gap, share) in gaps.filter_map(Value::as_object_mut).zip(shares.by_ref()) {
            gap.insert("share".into(), share.clone());
        }
    }
}
