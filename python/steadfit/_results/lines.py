"""The lines of a summary's table: one per coefficient, or for a GAM one per term."""

import math
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from .terms import (
    class_labels,
    column_names,
    feature_names,
    features_of,
    forced,
    is_listed,
    term_name,
    terms_of,
)

if TYPE_CHECKING:
    from .._estimators.base import Estimator

# A name, and its figures by their headers.
Line: TypeAlias = tuple[str, dict[str, Any]]

INTERCEPT = "(intercept)"
# For each family with a log or logit link, the header of the column that holds exp(coefficient).
_RATIOS = {
    "poisson": "rate_ratio",
    "negative_binomial": "rate_ratio",
    "gamma": "mean_ratio",
    "tweedie": "mean_ratio",
    "binomial": "odds_ratio",
    "multinomial": "odds_ratio",
    "ordinal": "odds_ratio",
}


def ratio_name(fitted: "Estimator") -> str | None:
    """Only the default estimators list ratios."""
    is_default = hasattr(fitted, "inclusion_probabilities_")
    return _RATIOS.get(fitted._model.family) if is_default else None


def table(fitted: "Estimator", level: float) -> tuple[list[str], dict[str, list[Any]]]:
    """The names of the lines, and the figures by column. A figure that a line lacks is None."""
    figures = ["coef", *(["std_error", "lower", "upper"] * (fitted.standard_errors_ is not None))]
    by_class = [_coefficients(fitted, at, level) for at in range(np.size(fitted.intercept_))]
    headers = figures + ["probability"] * hasattr(fitted, "inclusion_probabilities_")
    if hasattr(fitted, "terms_"):
        by_class = [_terms(fitted, dict(lines)) for lines in by_class]
        headers = ["kind", "importance", "probability", *figures]
    lines = by_class[0]
    if len(by_class) > 1:
        lines, headers = _of_classes(by_class, class_labels(fitted)), ["class", *headers]
    columns = {header: [line.get(header) for _, line in lines] for header in headers}
    if ratio := ratio_name(fitted):
        sources = {ratio: "coef", "ratio_lower": "lower", "ratio_upper": "upper"}
        columns |= {
            header: [None if log is None else math.exp(min(log, 700)) for log in columns[source]]
            for header, source in sources.items()
            if source in columns
        }
    return [name for name, _ in lines], columns


def _coefficients(fitted: "Estimator", at: int, level: float) -> list[Line]:
    """The intercept, the chosen features and the gaps of one linear predictor."""
    coef = np.append(np.ravel(fitted.intercept_)[at], np.atleast_2d(fitted.coef_)[at])
    columns = {"coef": coef}
    if hasattr(fitted, "inclusion_probabilities_"):
        columns["probability"] = np.append(1, fitted.inclusion_probabilities_)
    if fitted.standard_errors_ is not None:
        columns["std_error"] = np.atleast_2d(fitted.standard_errors_)[at]
        columns["lower"], columns["upper"] = fitted._model.confidence_intervals(level)[at].T
    shown = (coef != 0) & np.append(True, is_listed(fitted))
    shown[0] |= bool(fitted.fit_intercept)
    names = [INTERCEPT, *feature_names(fitted)]
    lines = [
        (names[j], {header: float(values[j]) for header, values in columns.items()})
        for j in np.flatnonzero(shown)
    ]
    return lines + _gaps(fitted, at, level)


def _gaps(fitted: "Estimator", at: int, level: float) -> list[Line]:
    gaps, lines = getattr(fitted, "gap_effects_", {"column": []}), []
    for place, column in enumerate(gaps["column"]):
        gap = {name: values[place].item() for name, values in gaps.items()}
        margin = fitted._model.quantile(level) * gap["standard_error"]
        line = {
            "coef": gap["effect"],
            "std_error": gap["standard_error"],
            "lower": gap["effect"] - margin,
            "upper": gap["effect"] + margin,
            "probability": gap["probability"],
        }
        if gap.get("class", 0) == at:
            lines.append((f"{column_names(fitted)[column]} is missing", line))
    return lines


def _terms(fitted: "Estimator", coefficients: dict[str, dict[str, Any]]) -> list[Line]:
    """A term of one coefficient has that beside it. The levels of a forced column follow it."""
    figures = {
        name: {header: value for header, value in line.items() if header != "probability"}
        for name, line in coefficients.items()
    }
    lines = [(INTERCEPT, figures[INTERCEPT])] if INTERCEPT in figures else []
    columns, names = column_names(fitted), feature_names(fitted)
    for term in terms_of(fitted):
        levels = [names[j] for j in features_of(fitted, term.columns[0])]
        is_single = term.kind in ("line", "factor") and len(levels) == 1
        name = levels[0] if is_single else term_name(columns, term)
        lines.append((name, term.as_dict() | figures.get(name, {})))
        if term.kind == "factor" and not is_single and term.columns[0] in forced(fitted):
            lines += [
                (name, {"kind": "level"} | figures[name]) for name in levels if name in figures
            ]
    return lines


def _of_classes(by_class: list[list[Line]], labels: list[Any]) -> list[Line]:
    """A term has a line per class, or one if it has no coefficient."""
    by_name: dict[str, list[dict[str, Any]]] = {}
    for label, lines in zip(labels, by_class, strict=True):
        for name, line in lines:
            if "coef" in line:
                by_name.setdefault(name, []).append({"class": label, **line})
            else:
                by_name.setdefault(name, [line])
    return [(name, line) for name, lines in by_name.items() for line in lines]
