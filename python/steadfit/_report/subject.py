"""A fitted model on the table that it was fitted to, in the terms that a report uses."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from .._input import frames
from .._input.arrays import row_labels
from .._results.opening import number, percent
from .._results.rows import has_rows, training_rows
from .._results.terms import class_labels, column_names, terms_of
from .._types import Floats, Ints, Table
from .markup import Content, tag, user_text

if TYPE_CHECKING:
    from .._estimators.raw import RawTableEstimator


class Subject:
    def __init__(self, model: "RawTableEstimator", X: Table) -> None:
        if not has_rows(model):
            raise ValueError(
                "a report needs the training rows, and this model was stored without them; store "
                "it with to_json(include_rows=True)"
            )
        if model.outlier_responses_ is None:
            raise ValueError("this model has no held-out predictions; refit it to get a report")
        self.model, self.X, self.names = model, X, column_names(model)
        # A penalized fit gives no probability that a term is real.
        self.has_evidence = hasattr(model, "inclusion_probabilities_")
        self.held_out, self.outlier_responses = model.held_out_ or {}, model.outlier_responses_
        # After a fit to partitions, X has only the rows of an excerpt of them.
        self.excerpt = vars(model).get("excerpt")
        self.terms, self.classes = terms_of(model), class_labels(model)
        # These positions are among the rows of X.
        needed = "report needs the table that the model was fitted to"
        self.rows, self.fitted = training_rows(model, X, needed)
        self.flagged = self.fitted[model.outliers_]
        self.regular = self.fitted if model.outliers_.all() else self.fitted[~model.outliers_]
        self.linear = model._model.scores(self.rows)[0]
        # The linear predictors of an average row.
        self.usual = model._model.average_row(self.linear[self.regular])

    def labels(self, rows: list[int]) -> Sequence[int | str]:
        """Of some rows of X."""
        if not self.excerpt:
            return row_labels(self.X, rows)
        from .._partitions.rows import Layout

        return Layout(self.excerpt["lengths"]).labels(np.array(self.excerpt["positions"])[rows])

    def outcomes(self, linear: Floats) -> Floats:
        """Responses or chances, from linear predictors along the last axis."""
        return self.model._model.outcomes(linear.reshape(-1, len(self.usual))).reshape(linear.shape)

    def outcome_name(self, series: int = 0) -> Content:
        if (middle := self.model._model.middle_grade) is not None:
            return tag("span", "chance of “", user_text(self.classes[middle]), "” or higher")
        if self.classes:
            label = self.classes[series if len(self.classes) > 2 else 1]
            return tag("span", "chance of “", user_text(label), "”")
        per = " per unit of exposure" if getattr(self.model, "has_offset_", False) else None
        if self.model._model.family == "binomial":
            per = " per trial"
        return tag("span", "predicted ", self.response_name(), per)

    def outcome_text(self, value: float, spread: float = 0.0) -> str:
        return percent(value) if self.classes else number(value, 10 * spread)

    def response_name(self) -> Content:
        return user_text(self.model.response_name_ or ("class" if self.classes else "response"))

    def values(self, features: Ints) -> Floats:
        """A column for each, on the regular rows, filled and cleaned."""
        return self.model._model.features(self.rows, features.tolist())[0][self.regular]

    def far_columns(self, rows: Ints) -> list[list[str]]:
        """By row, the used columns in which it is far outside the regular rows."""
        found = self.model._model.far_columns(self.rows)[0]
        return [[self.names[j] for j in found[row]] for row in rows]

    def given(self, column: int, rows: Ints) -> list[Any]:
        """Some cells of X, as the user has them."""
        X, name = self.X, self.names[column]
        if labels := frames.labels(X):
            place = labels.index(name) if name in labels else column
            return list(next(frames.columns(frames.select(X, [place])))[rows].tolist())
        if sparse.issparse(X):
            return list(X.tocsc()[:, [column]].toarray()[rows, 0])
        if isinstance(self.rows.x, list):
            return [X[row][name] for row in rows]
        X = np.array(X, dtype=object) if isinstance(X, list | tuple) else X
        return list(np.ma.asarray(X)[rows, column].tolist())
