"""What each term of a model adds: by level or knot, and by row."""

import itertools
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._types import Floats
from . import calendar
from .terms import Term, class_labels, column_names, features_of, term_name, terms_of

if TYPE_CHECKING:
    from .._estimators.default import DefaultEstimator

# An effect is capped at this logarithm, so that its ratio cannot overflow.
_MOST_LOG = 700


class _Part(NamedTuple):
    """Some rows of the table of effects."""

    name: str
    values: list[Any]
    # Both have a row per value, and a column per linear predictor.
    effects: Floats
    errors: Floats | None
    rows: list[int] | None


def _term_names(fitted: "DefaultEstimator") -> list[str]:
    columns = column_names(fitted)
    names = (term_name(columns, term) for term in terms_of(fitted))
    return [name + " (column)" * (name == "intercept") for name in names]


def parts_by_row(fitted: "DefaultEstimator", values: Floats) -> dict[str, Floats]:
    """The result of `explain`. The axes of `values` are the rows, terms and linear predictors."""
    intercepts = np.tile(np.ravel(fitted.intercept_), (len(values), 1))
    parts = {"intercept": intercepts} | {
        name: values[:, at] for at, name in enumerate(_term_names(fitted))
    }
    return {name: part if part.shape[1] > 1 else part[:, 0] for name, part in parts.items()}


def effects_table(fitted: "DefaultEstimator", level: float) -> dict[str, list[Any]]:
    model, predictors = fitted._model, np.size(fitted.intercept_)
    parts = [_of_intercept(fitted)]
    terms, names, nodes = terms_of(fitted), _term_names(fitted), model.term_nodes()
    with_gap_term = {term.columns[0] for term in terms if term.kind == "gap"}
    for at, (term, name) in enumerate(zip(terms, names, strict=True)):
        parts.append(_of_term(fitted, at, term, name, *nodes[at]))
        if fitted._is_additive and term.kind == "factor" and term.columns[0] not in with_gap_term:
            parts += _of_gap_level(fitted, term.columns[0], name)
    keys = "term", *["class"] * (predictors > 1), "value", "effect", "lower", "upper", "rows"
    table: dict[str, list[Any]] = {key: [] for key in keys}
    for part, series in itertools.product(parts, range(predictors)):
        count, effects = len(part.values), part.effects[:, series]
        table["term"] += [part.name] * count
        if predictors > 1:
            table["class"] += [class_labels(fitted)[series]] * count
        table["value"] += part.values
        table["effect"] += (effects + 0.0).tolist()  # Without negative zeros.
        for key, side in ("lower", -1), ("upper", 1):
            if part.errors is None:
                table[key] += [None] * count
            else:
                margins = model.quantile(level) * part.errors[:, series]
                table[key] += (effects + side * margins).tolist()
        table["rows"] += part.rows or [None] * count
    if model.family != "linear" or getattr(fitted, "response_scale_", None) in ("log", "logit"):
        table["ratio"] = np.exp(np.minimum(table["effect"], _MOST_LOG)).tolist()
    return table


def _of_intercept(fitted: "DefaultEstimator") -> _Part:
    errors = fitted.standard_errors_
    if errors is not None:
        errors = np.atleast_2d(errors)[:, :1].T
    rows = [totals["rows"]] if (totals := fitted._model.totals()) else None
    return _Part("intercept", [None], np.reshape(fitted.intercept_, (1, -1)), errors, rows)


def _of_term(
    fitted: "DefaultEstimator",
    at: int,
    term: Term,
    name: str,
    axes: list[list[float]],
    rows: list[int] | None,
) -> _Part:
    """`axes` has the term's nodes in each of its columns, and `rows` the count at each node."""
    model, zeros = fitted._model, [0.0] * np.size(fitted.intercept_)
    # The errors are against a first value whose effect is 0, and else against the average row.
    has_base = term.kind in ("line", "factor") and axes[0] == [0, axes[0][1]]
    if term.kind == "line" and axes[0] != [0, 1]:
        counts = dict(zip(axes[0], rows or [], strict=False))
        axes = [_continued(fitted, at, term, axes[0])]
        rows = rows and [counts.get(node, 0) for node in axes[0]]
    points = np.array(list(itertools.product(*axes)), dtype=np.float64)
    effects, errors = model.shape(at, points, zeros)
    if not has_base:
        errors = model.shape(at, points)[1]
    return _Part(name, _values(fitted, term, axes), effects, errors, rows)


def _continued(fitted: "DefaultEstimator", at: int, term: Term, nodes: list[float]) -> list[float]:
    """The `nodes` of a line, with more of them up to one length of its range beyond the data."""
    model, feature = fitted._model, features_of(fitted, term.columns[0])[0]
    low, high = model.usual_range(at)
    least, greatest = np.nan_to_num([low - (high - low), high + (high - low)]).tolist()
    ends = [end for j, *both in model.line_ends() if j == feature for end in both]
    found: list[float] = []
    for node in *nodes, least, greatest, *(end for end in ends if least < end < greatest):
        if not any(abs(node - known) < 1e-9 * (high - low) for known in found):
            found.append(node)
    return sorted(found)


def _of_gap_level(fitted: "DefaultEstimator", column: int, name: str) -> list[_Part]:
    """In a GAM, a gap in a text column without dummies is one more level."""
    gaps = fitted.gap_effects_
    found = gaps["column"] == column
    if found.sum() != np.size(fitted.intercept_):
        return []
    effects, errors = (gaps[key][found][np.newaxis] for key in ("effect", "standard_error"))
    return [_Part(name, ["(missing)"], effects, errors, None)]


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
