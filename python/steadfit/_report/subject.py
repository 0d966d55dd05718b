"""A fitted model on the table that it was fitted to, in the terms that a report uses."""

import json
from typing import Any

import numpy as np
from scipy import sparse, special

from .._input import frames
from .._input.arrays import row_labels
from .._results.opening import number, percent
from .._results.summary import column_names
from .._results.terms import ranked
from .._types import Floats, Ints, Table
from .markup import Content, tag, user_text


class Subject:
    def __init__(self, model: Any, X: Table) -> None:
        if model.held_out_ is None:
            raise ValueError(
                "this model was stored by a release that kept no held-out predictions; refit it "
                "to get a report"
            )
        self.model, self.X, self.names = model, X, column_names(model)
        self.predictors, self.terms = model._predictors(), ranked(model)
        self.classes: list[Any] = model.classes_.tolist() if hasattr(model, "classes_") else []
        self.rows = [own._evaluation(X, features=True)[0] for own in self.predictors]
        # Among the rows of X.
        self.fitted, self.flagged = self._positions()
        self.regular = np.setdiff1d(self.fitted, self.flagged)
        self.regular = self.regular if len(self.regular) else self.fitted
        self.linear = np.column_stack([own.linear for own in self.rows])
        self.usual = self._usual()

    def _positions(self) -> tuple[Ints, Ints]:
        model, given = self.model, len(self.rows[0].linear)
        needed = "report needs the table that the model was fitted to"
        if given != (count := len(model.outliers_) + len(model.dropped_rows_)):
            raise ValueError(f"{needed}, which had {count} rows; this one has {given}")
        fitted = np.delete(np.arange(count), model.dropped_rows_)
        flagged = fitted[model.outliers_].tolist()
        if model.outlier_labels_ not in (row_labels(self.X, flagged), flagged):
            raise ValueError(f"{needed}; the rows of this one have other labels or another order")
        if not model._is_training_table(self.X):
            raise ValueError(f"{needed}; the rows of this one have other values or another order")
        return fitted, fitted[model.outliers_]

    def _usual(self) -> Floats:
        """The linear predictors of an average row. For classes it has the average chances."""
        linear = self.linear[self.regular]
        if not self.classes:
            return np.asarray((linear / len(linear)).sum(axis=0))
        chances = np.clip(self.outcomes(linear).mean(axis=0), 1e-9, 1 - 1e-9)
        return np.asarray(special.logit(chances) if len(chances) == 1 else np.log(chances))

    def outcomes(self, linear: Floats) -> Floats:
        """Responses or chances, from linear predictors along the last axis."""
        if len(self.classes) > 2:
            return np.asarray(special.softmax(linear, axis=-1))
        return np.asarray(special.expit(linear) if self.classes else self.model._responses(linear))

    def outcome_name(self, series: int = 0) -> Content:
        if self.classes:
            label = self.classes[series if len(self.classes) > 2 else 1]
            return tag("span", "chance of “", user_text(label), "”")
        per = " per unit of exposure" if self.model.has_offset_ else None
        return tag("span", "predicted ", self.response_name(), per)

    def outcome_text(self, value: float, spread: float = 0.0) -> str:
        return percent(value) if self.classes else number(value, 10 * spread)

    def response_name(self) -> Content:
        return user_text(self.model.response_name_ or ("class" if self.classes else "response"))

    def values(self, feature: int) -> Floats | None:
        """On the regular rows, filled and cleaned. A column with many levels has none."""
        found = (own.features([feature]) for own in self.rows)
        return next((own[self.regular, 0] for own in found if own.shape[1]), None)

    def far_columns(self, rows: Ints) -> list[list[str]]:
        """By row, the used columns in which it is far outside the regular rows."""
        sources, found = self.model._sources(), [dict[str, None]() for _ in rows]
        for limits in json.loads(self.model.domain_)["limits"]:
            values = self.rows[0].features([limits["feature"]])[rows]
            for at in np.flatnonzero((values < limits["low"]) | (values > limits["high"])):
                found[at][self.names[sources[limits["feature"]]]] = None
        return list(map(list, found))

    def given(self, column: int, rows: Ints) -> list[Any]:
        """Some cells of X, as the user has them."""
        if frames.is_frame(self.X):
            own = frames.select(self.model._by_name(self.X), [column])
            return list(next(frames.columns(own))[rows])
        if sparse.issparse(self.X):
            return list(self.X.tocsc()[:, [column]].toarray()[rows, 0])
        X = np.array(self.X, dtype=object) if isinstance(self.X, list | tuple) else self.X
        return list(np.ma.asarray(X)[rows, column].tolist())
