"""What one term adds to the linear predictor, against its mean over the rows.

A term is `stored` as an additive model stores it. Each function also gives any standard errors.
"""

from typing import Any

import numpy as np

from .._types import Floats


def level_names(model: Any, column: int) -> list[str]:
    """A column of numbers has none."""
    encoding = model.encoding_[column] if model.encoding_ else {}
    return [*encoding.get("levels", []), *["(other)"] * encoding.get("pooled", False)]


def curve(model: Any, stored: dict[str, Any], x: Floats) -> tuple[Floats, Floats, Floats | None]:
    """The points `x` with any knots among them, and the effect at each."""
    if "surface" not in stored:
        j, errors = stored["features"][0], model.standard_errors_
        y = model._coef[j] * x - stored["mean"]
        return x, y, None if errors is None else np.abs(y / (model._coef[j] or 1)) * errors[1 + j]
    knots = np.array(stored["surface"]["axes"][0]["knots"]["knots"])
    x = np.union1d(x, knots[(x[0] < knots) & (knots < x[-1])])
    y, errors = np.interp(x, knots, stored["surface"]["values"]), stored.get("standard_errors")
    return x, y - stored["mean"], None if errors is None else np.interp(x, knots, errors)


def gap(model: Any, column: int) -> tuple[Floats, Floats | None]:
    """Against a row that has a value."""
    gaps = model.gap_effects_
    at, known = gaps["column"] == column, model.standard_errors_ is not None
    return gaps["effect"][at], gaps["standard_error"][at] if known else None


def levels(model: Any, column: int, stored: dict[str, Any]) -> tuple[Floats, Floats | None]:
    features, mean = np.array(model._layout()[column]), stored["mean"]
    coef, errors = model._coef[features], model.standard_errors_
    if len(features) == 1:
        values = np.array([0, coef[0]]) - mean
        shares = np.abs(values / (coef[0] or 1))
        return values, None if errors is None else shares * errors[1 + features]
    if errors is None:
        return coef - mean, None
    # The doubt about a shift of all levels is the intercept's.
    own, centred = errors[1 + features], stored.get("standard_errors")
    return coef - mean, own if centred is None else np.hypot(centred, own * (coef == 0))


def pair(stored: dict[str, Any], across: Floats, down: Floats) -> Floats:
    """A grid, from the weights that its columns and its rows have on the stored nodes."""
    values = np.reshape(stored["surface"]["values"], (across.shape[1], down.shape[1]))
    grid: Floats = down @ values.T @ across.T - stored["mean"]
    return grid


def knot_weights(points: Floats, knots: list[float]) -> Floats:
    return np.column_stack([np.interp(points, knots, own) for own in np.eye(len(knots))])
