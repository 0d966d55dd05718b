"""A fit as a table."""

import html
import textwrap
from dataclasses import dataclass
from typing import Any

from .tables import Cells, as_html, as_text, cell, cells, literal_html

_SHOWN_OUTLIERS = 40
_TABULATED_OUTLIERS = 10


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
        The index labels of the flagged rows, in the order of the data, if the model has its rows.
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
                "this summary has no residuals: call summary() on a fit with its training data, "
                "or on a model that was stored with include_rows=True"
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
        if self.outlier_columns is None:
            return [*remarks, f"Flagged rows: {listed(self.outliers, _SHOWN_OUTLIERS)}"]
        worst = {name: rows[:_TABULATED_OUTLIERS] for name, rows in self.outlier_columns.items()}
        remarks += ["Flagged rows, worst first:", cells(worst)]
        if others := self.outlier_columns["row"][_TABULATED_OUTLIERS:]:
            remarks.append(f"Then: {listed(others, _SHOWN_OUTLIERS - _TABULATED_OUTLIERS)}")
        return remarks


# Pickles name the public location, so that the private modules can move.
Summary.__module__ = "steadfit"


def _wrapped(text: str) -> str:
    return textwrap.fill(text, 88, break_on_hyphens=False)


def listed(labels: list[Any], most: int) -> str:
    hidden = len(labels) - most
    return ", ".join(map(cell, labels[:most])) + (f" and {hidden} more" if hidden > 0 else "")
