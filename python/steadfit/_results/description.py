"""From a fitted estimator to its summary."""

from typing import TYPE_CHECKING, Any

import numpy as np

from . import decisions, lines
from .opening import opening
from .rows import centred_residuals, has_rows, worst_first
from .summary import Summary, listed
from .terms import (
    class_labels,
    column_names,
    feature_names,
    grade_labels,
    term_name,
    terms_of,
    used_columns,
)

if TYPE_CHECKING:
    from .._estimators.base import Estimator

_SHOWN_CLASSES = 8


def summarize(fitted: "Estimator", level: float) -> Summary:
    family, (names, columns) = fitted._model.family, lines.table(fitted, level)
    is_plain = family == "linear" or class_labels(fitted)
    return Summary(
        title=type(fitted).__name__ + ("" if is_plain else f" ({family})"),
        facts={label: value for label, value in _facts(fitted).items() if value is not None},
        terms=names,
        columns=columns,
        outliers=list(fitted.outlier_labels_) if has_rows(fitted) else None,
        note=" ".join(_notes(fitted, level)),
        warnings=tuple(fitted.warnings_),
        decisions=decisions.described(fitted),
        outlier_columns=_outlier_columns(fitted) if has_rows(fitted) else None,
        opening=opening(fitted),
        order=_order(fitted, names),
    )


def _facts(fitted: "Estimator") -> dict[str, Any]:
    model, classes = fitted._model, class_labels(fitted)
    is_linear, totals = model.family == "linear", model.totals()
    coef = np.atleast_2d(fitted.coef_)[0]
    facts: dict[str, Any] = {"rows": totals and totals["rows"]}
    if hasattr(fitted, "terms_"):
        facts["columns"] = f"{used_columns(fitted).sum()} of {fitted.n_features_in_}"
    else:
        facts["features"] = f"{np.count_nonzero(coef)} of {coef.size}"
    if grades := grade_labels(fitted):
        facts["grades"] = listed(grades, _SHOWN_CLASSES)
    elif len(classes) > 2:
        facts["classes"] = listed(classes, _SHOWN_CLASSES)
    elif classes:
        facts["log odds of"] = " against ".join(map(repr, classes[::-1]))
    return {
        **facts,
        **fitted._facts(),
        "shape": getattr(fitted, "shape_", None),
        "residual scale": fitted.residual_sd_ if is_linear else None,
        "held-out scale": fitted.prediction_scale_
        if is_linear and model.is_cross_validated
        else None,
        "robust R²": fitted.robust_r2_,
        "flagged rows": totals and totals["flagged"],
        "converged": fitted.converged_,
    }


def _notes(fitted: "Estimator", level: float) -> list[str]:
    notes = []
    if fitted.standard_errors_ is not None:
        meaning = ""
        if hasattr(fitted, "inclusion_probabilities_"):
            meaning = ", which include the doubt about which features belong"
        elif hasattr(fitted, "exponent_"):
            meaning = ", conditional on the selection: they take the chosen features as given"
        notes.append(f"Limits are {100 * level:g}% confidence intervals{meaning}.")
    if totals := fitted._model.totals():
        # In a frequency table a row stands for many.
        regular = (1 - totals["flagged"] / totals["rows"]) * max(
            fitted.sample_size_, totals["rows"]
        )
        if fitted.degrees_of_freedom_ > regular / 3:
            notes.append(
                f"Caution: the fit spends {fitted.degrees_of_freedom_:.0f} degrees of freedom on "
                f"{regular:.0f} regular rows, and may follow their noise. Its R² and any intervals "
                "are then too good, and it flags regular rows."
            )
    if fitted._model.family == "multinomial":
        notes.append(
            "Each class's coefficient is against the mean of all classes, so they sum to 0."
        )
    if ratio := lines.ratio_name(fitted):
        of = "odds" if ratio == "odds_ratio" else "mean"
        of += " of a higher grade" * bool(fitted._model.grades)
        notes.append(
            f"One unit more of a feature multiplies the {of} by its {ratio.replace('_', ' ')}."
        )
    return notes


def _order(fitted: "Estimator", names: list[str]) -> tuple[int, ...]:
    """The intercept leads, and the levels of a column stay together. A GAM's terms are in order."""
    if getattr(fitted, "feature_spreads_", None) is None:
        return ()
    columns, sources = column_names(fitted), fitted._model.sources().tolist()
    sizes, by_column = dict[str, float](), dict[int, float]()
    for term in [] if hasattr(fitted, "terms_") else terms_of(fitted):
        if term.kind == "gap":
            sizes[term_name(columns, term)] = term.importance
        else:
            by_column[term.columns[0]] = term.importance
    features = zip(feature_names(fitted), sources, strict=True)
    sizes |= {name: by_column[column] for name, column in features if column in by_column}
    return tuple(sorted(range(len(names)), key=lambda at: -sizes.get(names[at], np.inf)))


def _outlier_columns(fitted: "Estimator") -> dict[str, list[Any]]:
    rows, labels = worst_first(fitted)
    columns = {"fitted": fitted.fitted_values_[rows], "residual": fitted.residuals_[rows]}
    if fitted._model.family == "linear":
        # Beside an exact fit, a flagged row is infinitely far out.
        with np.errstate(all="ignore"):
            columns["standardized"] = centred_residuals(fitted)[rows] / fitted.residual_sd_
    return {"row": labels, **{name: values.tolist() for name, values in columns.items()}}
