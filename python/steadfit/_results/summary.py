"""A fit as a table."""

import html
import textwrap
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._types import Floats, Ints
from .opening import opening
from .tables import Cells, as_html, as_text, cell, cells, literal_html

_SHOWN_OUTLIERS = 40
_TABULATED_OUTLIERS = 10
_SHOWN_CLASSES = 8


@dataclass(frozen=True, repr=False)
class Summary:
    """What `summary()` returns. It prints as text, and shows as HTML in notebooks.

    Attributes
    ----------
    title : str
        The estimator.
    facts : dict
        The penalty, scale, robust R squared, convergence and so on, by their labels.
    terms : list of str
        The intercept and the chosen features, or the terms of a GAM estimator.
    columns : dict of list
        For each term its ``coef``, and where they exist its ``std_error``, ``lower`` and ``upper``.
        The default estimators add the ``probability`` that the term has an effect. The GAM
        estimators add its ``kind`` and ``importance``, and have None where a term has no number.
        A model of a log adds a ``rate_ratio``, ``mean_ratio`` or ``odds_ratio``, with
        ``ratio_lower`` and ``ratio_upper``. More than two classes add the ``class`` of each line.
    outliers : list or None
        The index labels of the flagged rows, in the order of the data.
    note : str
        How to read the intervals, and a caution if the fit has few rows per coefficient.
    warnings : tuple of str
        What the fit warned of.
    decisions : tuple of str
        What a default estimator decided about the rows and the features, and why.
    outlier_columns : dict of list, or None
        For each flagged row, worst first: its label ``row``, its ``fitted`` value and its
        ``residual``. A linear model adds ``standardized``, the residual in residual scales.
    opening : str
        The fit in a few plain sentences.
    order : tuple of int
        The positions in `terms` as they are printed: the intercept, then the largest effects. It
        is empty if the fit does not know how much its features vary.
    """

    title: str
    facts: dict[str, Any]
    terms: list[str]
    columns: dict[str, list[Any]]
    outliers: list[int | str] | None
    note: str
    warnings: tuple[str, ...] = ()
    decisions: tuple[str, ...] = ()
    outlier_columns: dict[str, list[Any]] | None = None
    opening: str = ""
    order: tuple[int, ...] = ()

    def to_frame(self) -> Any:
        """The coefficients as a pandas data frame, with the facts and outliers in its ``attrs``."""
        import pandas as pd

        frame = pd.DataFrame(self.columns, index=pd.Index(self.terms, name="term"))
        frame.attrs = {**self.facts, "outliers": self.outliers}
        return frame

    def outlier_frame(self) -> Any:
        """The flagged rows as a pandas data frame, worst first, indexed by their labels."""
        import pandas as pd

        if self.outlier_columns is None:
            raise ValueError(
                "this summary has no residuals: call summary() on a fit with its training data"
            )
        return pd.DataFrame(self.outlier_columns).set_index("row")

    def __repr__(self) -> str:
        tables = as_text(self._fact_rows(), str.ljust), as_text(self._term_rows())
        remarks = (
            _wrapped(own) if isinstance(own, str) else as_text(own) for own in self._remarks()
        )
        return "\n\n".join(filter(None, [self.title, _wrapped(self.opening), *tables, *remarks]))

    def _repr_html_(self) -> str:
        return literal_html(
            f"<strong>{html.escape(self.title)}</strong>",
            f"<p>{html.escape(self.opening)}</p>",
            as_html(self._fact_rows(), header=False),
            as_html(self._term_rows()),
            *(
                f"<p>{html.escape(part)}</p>" if isinstance(part, str) else as_html(part)
                for part in self._remarks()
            ),
        )

    def _fact_rows(self) -> Cells:
        return [[label, cell(value)] for label, value in self.facts.items()]

    def _term_rows(self) -> Cells:
        header, *lines = cells({"term": self.terms, **self.columns})
        return [header, *([lines[at] for at in self.order] or lines)]

    def _remarks(self) -> list[str | Cells]:
        """Paragraphs, and the table of the worst rows."""
        remarks: list[str | Cells] = [f"Warning: {text}." for text in self.warnings]
        remarks += [*self.decisions, self.note] if self.note else self.decisions
        if not self.outliers:
            return remarks
        if self.outlier_columns is None:  # Pickled by an earlier release.
            return [*remarks, f"Flagged rows: {_listed(self.outliers, _SHOWN_OUTLIERS)}"]
        worst = {name: rows[:_TABULATED_OUTLIERS] for name, rows in self.outlier_columns.items()}
        remarks += ["Flagged rows, worst first:", cells(worst)]
        if others := self.outlier_columns["row"][_TABULATED_OUTLIERS:]:
            remarks.append(f"Then: {_listed(others, _SHOWN_OUTLIERS - _TABULATED_OUTLIERS)}")
        return remarks


# Pickles name the public location, so that the private modules can move.
Summary.__module__ = "steadfit"


def _wrapped(text: str) -> str:
    return textwrap.fill(text, 88, break_on_hyphens=False)


def largest_first(terms: list[str], sizes: dict[str, float]) -> tuple[int, ...]:
    """The intercept has no size, and leads."""
    return tuple(sorted(range(len(terms)), key=lambda at: -sizes.get(terms[at], np.inf)))


def column_names(fitted: Any) -> list[str]:
    """One for each column of X."""
    names = getattr(fitted, "feature_names_in_", None)
    return [f"x{j}" for j in range(fitted.n_features_in_)] if names is None else list(names)


def feature_names(fitted: Any) -> list[str]:
    """One for each coefficient. An encoded column has several."""
    return list(getattr(fitted, "coef_names_", None) or column_names(fitted))


def centred_residuals(model: Any) -> Floats:
    """Residuals from the middle of the regular ones, which a quantile's fit is not at.

    Where the noise varies by row, they are scaled to that of a typical row.
    """
    linear = model._distribution() is None
    centred: Floats = model.residuals_ - (model.outlier_bounds_.mean() if linear else 0)
    noise = getattr(model, "relative_noise_", None)
    with np.errstate(over="ignore"):
        return centred if noise is None else centred / noise


def worst_first(model: Any) -> tuple[Ints, list[int | str]]:
    """The positions and the labels of the flagged rows, by the size of their residuals."""
    rows = np.flatnonzero(model.outliers_)
    order = np.argsort(-np.abs(centred_residuals(model)[rows]), kind="stable")
    return rows[order], [model.outlier_labels_[index] for index in order]


def summarize(model: Any, level: float) -> Summary:
    chosen = np.append(model.fit_intercept or model._intercept != 0, model.coef_ != 0)
    linear = model._distribution() is None
    has_rows = model.outliers_ is not None
    held_out = model._is_cross_validated()
    classes = model.classes_.tolist() if hasattr(model, "classes_") else None
    facts = {
        "rows": len(model.outliers_) if has_rows else None,
        "features": f"{np.count_nonzero(model.coef_)} of {model.coef_.size}",
        **_named_classes(classes),
        **model._facts(),
        "shape": getattr(model, "shape_", None),
        "residual scale": model.residual_sd_ if linear else None,
        "held-out scale": model.prediction_scale_ if linear and held_out else None,
        "robust R²": model.robust_r2_,
        "flagged rows": len(model.outlier_labels_) if has_rows else None,
        "converged": model.converged_,
    }
    columns, note = {"coef": np.append(model.intercept_, model.coef_)}, ""
    if model.standard_errors_ is not None:
        lower, upper = model.confidence_intervals(level).T
        columns |= {"std_error": model.standard_errors_, "lower": lower, "upper": upper}
        note = f"Limits are {100 * level:g}% confidence intervals{model._interval_note()}."
    if has_rows:
        note += _overfitting_caution(model)
    names = ["(intercept)", *feature_names(model)]
    terms = [names[j] for j in np.flatnonzero(chosen)]
    order: tuple[int, ...] = ()
    if (spreads := getattr(model, "feature_spreads_", None)) is not None:
        sizes = {names[1 + j]: abs(model._coef[j]) * spreads[j] for j in np.flatnonzero(chosen[1:])}
        order = largest_first(terms, sizes)
    return Summary(
        title=type(model).__name__
        + ("" if linear or classes else f" ({getattr(model, 'family_', model.family)})"),
        facts={label: value for label, value in facts.items() if value is not None},
        terms=terms,
        columns={name: values[chosen].tolist() for name, values in columns.items()},
        outliers=list(model.outlier_labels_) if has_rows else None,
        note=note.strip(),
        warnings=tuple(model.warnings_),
        outlier_columns=_outlier_columns(model) if has_rows else None,
        opening=opening(
            model, int(chosen[1:].sum()), [terms[at] for at in order[int(chosen[0]) :]]
        ),
        order=order,
    )


def _named_classes(classes: list[Any] | None) -> dict[str, str]:
    if classes is None or len(classes) > 2:
        return {"classes": _listed(classes, _SHOWN_CLASSES)} if classes else {}
    return {"log odds of": " against ".join(map(repr, classes[::-1]))}


def _overfitting_caution(model: Any) -> str:
    # In a frequency table a row stands for many.
    regular = np.mean(~model.outliers_) * max(model.sample_size_, len(model.outliers_))
    if model.degrees_of_freedom_ > regular / 3:
        return (
            f" Caution: the fit spends {model.degrees_of_freedom_:.0f} degrees of freedom on "
            f"{regular:.0f} regular rows, and may follow their noise. Its R² and any intervals are "
            "then too good, and it flags regular rows."
        )
    return ""


def _outlier_columns(model: Any) -> dict[str, list[Any]]:
    rows, labels = worst_first(model)
    columns = {"fitted": model.fitted_values_[rows], "residual": model.residuals_[rows]}
    if model._distribution() is None:
        # Beside an exact fit, a flagged row is infinitely far out.
        with np.errstate(all="ignore"):
            columns["standardized"] = centred_residuals(model)[rows] / model.residual_sd_
    return {"row": labels, **{name: values.tolist() for name, values in columns.items()}}


def _listed(labels: list[Any], most: int) -> str:
    hidden = len(labels) - most
    return ", ".join(map(cell, labels[:most])) + (f" and {hidden} more" if hidden > 0 else "")
