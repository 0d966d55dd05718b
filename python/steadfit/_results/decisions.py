"""What the default estimators decided and why, in words."""

from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._types import Bools
from .summary import centred_residuals, column_names, feature_names
from .terms import is_listed

# From these degrees of freedom on, a t distribution is as good as normal.
_NORMAL_FREEDOM = 12
_LEAST_MENTIONED = 0.2
_MOST_MENTIONED = 5
SCALES = {"plain": "plain", "sqrt": "square root", "log": "logarithm"}
_WEIGHTS = {
    "frequency": "each a number of identical rows, so the evidence is that of their sum",
    "sampling": "each the inverse chance of being sampled, so the evidence is that of the rows",
    "precision": "each the inverse variance of its row, so the evidence is that of the rows",
}


def error_distribution(model: Any) -> str:
    return "heavy-tailed" if model.error_freedom_ < _NORMAL_FREEDOM else "close to normal"


def of_regressor(model: Any) -> tuple[str, ...]:
    if model.family_ != "linear":
        return *_input(model), _tails(model), *_choices(model), *_levels(model), _deviance(model)
    rows = *_input(model), *_bounds(model), _rows(model)
    return *rows, *_choices(model), *_levels(model), _error(model)


def of_classifier(model: Any) -> tuple[str, ...]:
    return *_input(model), _labels(model), *_choices(model), *_levels(model), *_log_loss(model)


def _choices(model: Any) -> tuple[str, ...]:
    return (*_scale(model), _terms(model)) if model._is_additive else (_features(model),)


def _scale(model: Any) -> tuple[str, ...]:
    if (scale := getattr(model, "response_scale_", "plain")) == "plain" or model._distribution():
        return ()
    percent = " An effect of 0.1 is about 10% more." * (scale == "log")
    return (
        f"Scale: the terms add up to the {SCALES[scale]} of y, which explains y best. Effects, "
        f"residuals and their scales are in those units.{percent} Predictions are in the units of "
        "y: predict gives the typical one, and predict_mean the one that adds up to totals.",
    )


def _terms(model: Any) -> str:
    text = "Terms: none predicts clearly better than a constant."
    if model.terms_:
        text = (
            "Terms: these predict about as well as an average over all plausible sets of terms. "
            "The probability of each is the share of those sets that have it, and its importance "
            "is the SD of what it adds to the rows. plot.effects draws them."
        )
    used = model._used_columns()[model._sources()]
    return text + _doubts(model, [term["probability"] for term in model.terms_], used)


def _input(model: Any) -> tuple[str, ...]:
    if model.weight_type_ is None:
        return _cells(model)
    guessed = " That was assumed; set weight_type if it is wrong." * (model.weight_type == "auto")
    if model.weight_type == "frequency" != model.weight_type_:
        guessed = " Copies of rows with continuous columns are no evidence for a curve."
    text = f"Weights: read as {model.weight_type_} weights, {_WEIGHTS[model.weight_type_]}."
    return text + guessed, *_cells(model)


def _levels(model: Any) -> tuple[str, ...]:
    names, sources, texts = column_names(model), model._sources(), []
    for column in np.unique(sources[~is_listed(model)]):
        effects = np.atleast_2d(model.coef_)[:, sources == column]
        found = f"whose effects have an SD of {effects.std():.3g}; coef_ has them"
        texts.append(
            f"Levels: {names[column]!r} has {effects.shape[1]}, "
            f"{found if effects.any() else 'which do not clearly differ'}."
        )
    return tuple(texts)


def _cells(model: Any) -> tuple[str, ...]:
    cells, parts = model.suspect_cells_, []
    if model.filled_cells_:
        parts.append(f"{model.filled_cells_} gaps were filled, from correlated columns if any.")
    if count := len(cells["row"]):
        names = column_names(model)
        worst = Counter(cells["column"].tolist()).most_common(_MOST_MENTIONED)
        where = ", ".join(f"{names[j]!r} ({own})" for j, own in worst)
        parts.append(
            f"{count} values in {len(set(cells['row']))} rows were replaced, because they are far "
            "from the rest of their row and column, and y does not follow them. Most are in "
            f"{where}; suspect_cells_ lists all. New rows are cleaned in the same way."
        )
    return ("Cells: " + " ".join(parts),) if parts else ()


def _labels(model: Any) -> str:
    doubted = int(np.sum(model.weights_ < 0.5))
    text = (
        f"Rows: {doubted} of {len(model.weights_)} are outlying, with labels that go against the "
        "other rows, so they count for little or nothing."
        if doubted
        else "Rows: no outlying row or group goes against the others, so all are used."
    )
    if others := int(np.sum(model.outliers_ & (model.weights_ >= 0.5))):
        text += (
            f" {others} {'more ' if doubted else ''}are flagged because the odds "
            "against their label are over 19 to 1. Chance produces some such rows, so they still "
            "count; check their labels."
        )
    return text


def _log_loss(model: Any) -> tuple[str, ...]:
    if model.held_out_log_loss_ is None:
        return ()
    share = np.clip(np.average(model.fitted_values_, weights=model.weights_), 1e-12, 1 - 1e-12)
    guess = -share * np.log(share) - (1 - share) * np.log1p(-share)
    if model.class_domains_:
        baseline = f"and {np.log(len(model.classes_)):.3g} from equal chances for all classes"
    else:
        baseline = f"where the share of each class alone would give {guess:.3g}"
    return (
        f"Error: expect a log loss of about {model.held_out_log_loss_:.3g} on new regular rows, "
        f"{baseline}; lower is better. It comes from {_held_out(model)}.",
    )


def _held_out(model: Any) -> str:
    if model._is_additive:
        return "choosing among the same candidate terms without some rows, and predicting those"
    return "repeating all of these decisions without some rows, and predicting those"


def _rows(model: Any) -> str:
    aside = model.weights_ == 0
    if aside.any():
        nearest = np.abs(centred_residuals(model)[aside]).min()
        how_far = (
            f"at least {nearest / model.residual_sd_:.2g} residual scales from the fit"
            if model.residual_sd_ > 1e-7 * nearest
            else "off a fit that the others follow exactly"
        )
        text = f"Rows: {aside.sum()} of {len(aside)} were set aside, each {how_far}."
    else:
        text = "Rows: none was set aside, since none is far from the fit or draws it away."
    if model.error_freedom_ >= _NORMAL_FREEDOM:
        return text + " The kept rows have errors close to normal, and count about equally."
    return text + (
        " The kept rows have heavy-tailed errors (a t distribution with about "
        f"{model.error_freedom_:.1f} degrees of freedom), so large residuals count for less."
    )


def _bounds(model: Any) -> tuple[str, ...]:
    text = (
        f"Censoring: {model.n_censored_} responses are only bounds. Predictions are of the true "
        "value, and the residual of a bound is 0 where the fit is on its side."
    )
    return (text,) if model.n_censored_ else ()


def _tails(model: Any) -> str:
    if not (count := int(model.outliers_.sum())):
        return "Rows: none is beyond the tail of the others, so the fitted means add up to y."
    return (
        f"Rows: {count} of {len(model.outliers_)} count for little or nothing, because they are "
        "beyond the tail of the others, share a far value, or are remote and go against the fit. "
        "The fitted means add up to the total of the other rows. If these are real, such as very "
        "large claims, allow for them separately."
    )


def _deviance(model: Any) -> str:
    return (
        f"Error: the residuals of new regular rows are about {model.prediction_scale_ - 1:.0%} "
        "larger than those of the fit, and prediction intervals allow for that. It comes from "
        f"{_held_out(model)}."
    )


def _features(model: Any) -> str:
    probabilities, chosen = model.inclusion_probabilities_, model._coef != 0
    if not chosen.any():
        text = "Features: none predicts clearly better than a constant."
    else:
        text = (
            "Features: these predict about as well as an average over all plausible sets of "
            "features. The probability of each is the share of those sets that have it."
        )
    return text + _doubts(model, probabilities[chosen], chosen)


def _doubts(model: Any, probabilities: ArrayLike, chosen: Bools) -> str:
    """About the `probabilities` of what was chosen, and about the features that were not."""
    text = ""
    if np.any(np.less(probabilities, 0.5)):
        text += (
            " One below 0.5 is there for the prediction, often in place of similar features, and "
            "is no finding by itself."
        )
    left_out = np.where(chosen | ~is_listed(model), 0.0, model.inclusion_probabilities_)
    best = np.argsort(-left_out, kind="stable")[:_MOST_MENTIONED]
    names = feature_names(model)
    near = [f"{names[j]!r} ({left_out[j]:.2f})" for j in best if left_out[j] >= _LEAST_MENTIONED]
    return text + (f" Most probable of those left out: {', '.join(near)}." if near else "")


def _error(model: Any) -> str:
    text = (
        f"Error: expect new regular rows to miss by about {model.prediction_scale_:.3g}. That "
        f"held-out scale comes from {_held_out(model)}."
    )
    if not model.noise_terms_:
        return text
    names, features = feature_names(model), [term["feature"] for term in model.noise_terms_]
    causes = " and ".join("the prediction" if j is None else repr(names[j]) for j in features)
    low, high = np.quantile(model.relative_noise_, [0.05, 0.95])
    return text + (
        f" The noise varies with {causes}, mostly from {low:.2g} to {high:.2g} times that. Flags "
        "and prediction intervals follow it."
    )
