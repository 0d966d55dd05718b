"""A fit as a table."""

import html
import textwrap
from dataclasses import dataclass
from typing import Any

import numpy as np

_SHOWN_OUTLIERS = 40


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
        The intercept and the chosen features.
    columns : dict of list
        For each term its ``coef``, and where they exist its ``std_error``, ``lower`` and ``upper``.
        The default estimators add the ``probability`` that the term has an effect.
    outliers : list or None
        The index labels of the flagged rows.
    note : str
        How to read the intervals, and a caution if the fit has few rows per coefficient.
    warnings : tuple of str
        What the fit warned of.
    decisions : tuple of str
        What a default estimator decided about the rows and the features, and why.
    """

    title: str
    facts: dict[str, Any]
    terms: list[str]
    columns: dict[str, list[float]]
    outliers: list[int | str] | None
    note: str
    warnings: tuple[str, ...] = ()
    decisions: tuple[str, ...] = ()

    def to_frame(self) -> Any:
        """The coefficients as a pandas data frame, with the facts and outliers in its ``attrs``."""
        import pandas as pd

        frame = pd.DataFrame(self.columns, index=pd.Index(self.terms, name="term"))
        frame.attrs = {**self.facts, "outliers": self.outliers}
        return frame

    def __repr__(self) -> str:
        blocks = [
            self.title,
            _aligned(self._fact_rows(), str.ljust),
            _aligned(self._term_rows(), str.rjust),
        ]
        return "\n\n".join(
            blocks
            + [textwrap.fill(remark, 88, break_on_hyphens=False) for remark in self._remarks()]
        )

    def _repr_html_(self) -> str:
        header, *terms = self._term_rows()
        parts = [
            f"<strong>{html.escape(self.title)}</strong>",
            f"<table>{_html_rows(self._fact_rows(), 'td')}</table>",
            f"<table><thead>{_html_rows([header], 'th')}</thead>{_html_rows(terms, 'td')}</table>",
            *(f"<p>{html.escape(remark)}</p>" for remark in self._remarks()),
        ]
        # The classes keep notebooks from typesetting names that contain dollar signs.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'

    def _fact_rows(self) -> list[list[str]]:
        return [[label, _text(value)] for label, value in self.facts.items()]

    def _term_rows(self) -> list[list[str]]:
        rows = zip(self.terms, *self.columns.values(), strict=True)
        return [["term", *self.columns], *([_text(cell) for cell in row] for row in rows)]

    def _remarks(self) -> list[str]:
        remarks = [f"Warning: {text}." for text in self.warnings]
        remarks += [*self.decisions, self.note] if self.note else self.decisions
        if self.outliers:
            hidden = len(self.outliers) - _SHOWN_OUTLIERS
            shown = ", ".join(_text(label) for label in self.outliers[:_SHOWN_OUTLIERS])
            remarks.append(f"Flagged rows: {shown}" + (f" and {hidden} more" if hidden > 0 else ""))
        return remarks


# Pickles name the public location, so that the private modules can move.
Summary.__module__ = "steadfit"


def feature_names(fitted: Any) -> list[str]:
    names = getattr(fitted, "coef_names_", None) or getattr(fitted, "feature_names_in_", None)
    return [f"x{j}" for j in range(fitted.n_features_in_)] if names is None else list(names)


def summarize(model: Any, level: float) -> Summary:
    chosen = np.append(model.fit_intercept or model._intercept != 0, model.coef_ != 0)
    linear = model._distribution() is None
    has_rows = model.outliers_ is not None
    held_out = model._is_cross_validated()
    classes = model.classes_.tolist() if hasattr(model, "classes_") else None
    facts = {
        "rows": len(model.outliers_) if has_rows else None,
        "features": f"{np.count_nonzero(model.coef_)} of {model.n_features_in_}",
        "log odds of": " against ".join(map(repr, classes[::-1])) if classes else None,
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
    if has_rows and model.degrees_of_freedom_ > (regular := np.sum(~model.outliers_)) / 3:
        note += (
            f" Caution: the fit spends {model.degrees_of_freedom_:.0f} degrees of freedom on "
            f"{regular} regular rows, and may follow their noise. Its R² and any intervals are "
            "then too good, and it flags regular rows."
        )
    names = ["(intercept)", *feature_names(model)]
    return Summary(
        title=type(model).__name__ + ("" if linear or classes else f" ({model.family})"),
        facts={label: value for label, value in facts.items() if value is not None},
        terms=[names[j] for j in np.flatnonzero(chosen)],
        columns={name: values[chosen].tolist() for name, values in columns.items()},
        outliers=list(model.outlier_labels_) if has_rows else None,
        note=note.strip(),
        warnings=tuple(model.warnings_),
    )


def _text(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "NO"
    text = f"{value:.4g}" if isinstance(value, float) else str(value)
    return text if text.isprintable() else repr(text)[1:-1]


def _aligned(rows: list[list[str]], align: Any) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ("  ".join([row[0].ljust(widths[0]), *map(align, row[1:], widths[1:])]) for row in rows)
    return "\n".join(line.rstrip() for line in lines)


def _html_rows(rows: list[list[str]], tag: str) -> str:
    cells = ("".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row) for row in rows)
    return "".join(f"<tr>{row}</tr>" for row in cells)
