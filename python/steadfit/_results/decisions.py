"""What the default estimators decided and why, in words."""

from collections import Counter
from typing import Any

import numpy as np

from .summary import column_names, feature_names

# From these degrees of freedom on, a t distribution is as good as normal.
_NORMAL_FREEDOM = 12
_LEAST_MENTIONED = 0.2
_MOST_MENTIONED = 5


def error_distribution(model: Any) -> str:
    return "heavy-tailed" if model.error_freedom_ < _NORMAL_FREEDOM else "close to normal"


def of_regressor(model: Any) -> tuple[str, ...]:
    return *_cells(model), _rows(model), _features(model), _error(model)


def of_classifier(model: Any) -> tuple[str, ...]:
    return *_cells(model), _labels(model), _features(model), *_log_loss(model)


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
    return (
        f"Error: expect a log loss of about {model.held_out_log_loss_:.3g} on new regular rows, "
        f"where the share of each class alone would give {guess:.3g}; lower is better. It comes "
        "from repeating all of these decisions without some rows, and predicting those.",
    )


def _rows(model: Any) -> str:
    aside = model.weights_ == 0
    if aside.any():
        nearest = np.abs(model.residuals_[aside]).min()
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


def _features(model: Any) -> str:
    probabilities, chosen = model.inclusion_probabilities_, model._coef != 0
    if not chosen.any():
        text = "Features: none predicts clearly better than a constant."
    else:
        text = (
            "Features: these predict about as well as an average over all plausible sets of "
            "features. The probability of each is the share of those sets that have it."
        )
    if np.any(probabilities[chosen] < 0.5):
        text += (
            " One below 0.5 is there for the prediction, often in place of similar features, and "
            "is no finding by itself."
        )
    left_out = np.where(chosen, 0.0, probabilities)
    best = np.argsort(-left_out, kind="stable")[:_MOST_MENTIONED]
    names = feature_names(model)
    near = [f"{names[j]!r} ({left_out[j]:.2f})" for j in best if left_out[j] >= _LEAST_MENTIONED]
    return text + (f" Most probable of those left out: {', '.join(near)}." if near else "")


def _error(model: Any) -> str:
    return (
        f"Error: expect new regular rows to miss by about {model.prediction_scale_:.3g}. That "
        "held-out scale comes from repeating all of these decisions without some rows, and "
        "predicting those."
    )
