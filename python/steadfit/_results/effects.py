"""What each term of a model adds: by level or knot, and by row."""

import itertools
from typing import TYPE_CHECKING, Any

import numpy as np

from .._types import Floats
from . import calendar
from .terms import Term, class_labels, column_names, term_name, terms_of

if TYPE_CHECKING:
    from .._estimators.default import DefaultEstimator

# No ratio overflows.
_MOST_LOG = 700


def _term_names(fitted: "DefaultEstimator") -> list[str]:
    columns = column_names(fitted)
    names = (term_name(columns, term) for term in terms_of(fitted))
    return [name + " (column)" * (name == "intercept") for name in names]


def parts_by_row(fitted: "DefaultEstimator", values: Floats) -> dict[str, Floats]:
    """From `values` by row, term and linear predictor."""
    intercepts = np.tile(np.ravel(fitted.intercept_), (len(values), 1))
    parts = {"intercept": intercepts} | {
        name: values[:, at] for at, name in enumerate(_term_names(fitted))
    }
    return {name: part if part.shape[1] > 1 else part[:, 0] for name, part in parts.items()}


def effects_table(fitted: "DefaultEstimator", level: float) -> dict[str, list[Any]]:
    model, predictors = fitted._model, np.size(fitted.intercept_)
    keys = "term", *["class"] * (predictors > 1), "value", "effect", "lower", "upper", "rows"
    table: dict[str, list[Any]] = {key: [] for key in keys}
    terms = zip(terms_of(fitted), _term_names(fitted), model.term_nodes(), strict=True)
    for at, (term, name, (axes, rows)) in enumerate(terms):
        points = np.array(list(itertools.product(*axes)), dtype=np.float64)
        effects, errors = model.shape(at, points, [0.0] * predictors)
        # The errors are against a first value that is a base, and else against the average row.
        has_base = len(points) == 2 and not effects[0].any()
        if not has_base:
            errors = model.shape(at, points)[1]
        for series, effect in enumerate(effects.T):
            table["term"] += [name] * len(points)
            if predictors > 1:
                table["class"] += [class_labels(fitted)[series]] * len(points)
            table["value"] += _values(fitted, term, axes)
            table["effect"] += effect.tolist()
            for key, side in ("lower", -1), ("upper", 1):
                table[key] += (
                    [None] * len(points)
                    if errors is None
                    else (effect + side * model.quantile(level) * errors[:, series]).tolist()
                )
            table["rows"] += rows or [None] * len(points)
    if model.family != "linear" or getattr(fitted, "response_scale_", None) in ("log", "logit"):
        table["ratio"] = np.exp(np.minimum(table["effect"], _MOST_LOG)).tolist()
    return table


def _values(fitted: "DefaultEstimator", term: Term, axes: list[list[float]]) -> list[Any]:
    """The nodes of a term as the user's table has them. Those of a pair are tuples."""
    if term.kind in ("gap", "segment"):
        return [False, True]
    by_column: list[list[Any]] = []
    for column, nodes in zip(term.columns, axes, strict=True):
        if calendar.unit_of(fitted, column) == "date":
            by_column.append([calendar.moment(days) for days in nodes])
        else:
            by_column.append(fitted._model.levels(column) or nodes)
    return by_column[0] if len(axes) == 1 else list(itertools.product(*by_column))
