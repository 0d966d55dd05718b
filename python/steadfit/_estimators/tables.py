"""How the default estimators take a table as it comes: with text columns, gaps and bad cells."""

import json
from dataclasses import replace
from typing import Any, Self

import numpy as np
from scipy import sparse
from sklearn.utils import _safe_indexing
from sklearn.utils.validation import validate_data

from .. import _core
from .._input import encoding
from .._input.arrays import Data, as_matrix, column_names, row_labels, with_features
from .._input.text import is_gap
from .._parallel.runtime import thread_count
from .._types import Column, Floats, Table
from .base import Attributes, Estimator, parameters

_NAMED_ROWS = 5


class _Mended(Attributes):
    coef_names_: list[str]
    encoding_: encoding.Encoding | None
    cell_rules_: str | None
    suspect_cells_: dict[str, Any]
    filled_cells_: int
    dropped_rows_: list[int]


@parameters
class Tabular(_Mended, Estimator):
    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _table_draft(
        self, X: Table, y: Column, columns: dict[str, Column]
    ) -> tuple[Self, Data, dict[str, Column], list[str]]:
        """As `_draft`, with the `columns` of the rows that have a response, and any warnings."""
        dropped, messages = _rows_without_response(X, y), []
        if dropped:
            shown = ", ".join(map(repr, row_labels(X, dropped[:_NAMED_ROWS])))
            more = ", ..." * (len(dropped) > _NAMED_ROWS)
            messages.append(
                f"{len(dropped)} row(s) have no response, and were dropped: {shown}{more}"
            )
            columns = {name: _without(values, dropped, len(y)) for name, values in columns.items()}
            X, y = _without(X, dropped, len(y)), _without(y, dropped, len(y))
        draft = self._unfitted()
        draft.dropped_rows_ = dropped
        draft.encoding_, left_out = encoding.learn(X)
        data = draft._data(X, y, {name: c for name, c in columns.items() if name != "groups"})
        draft._learn_columns(X, len(draft.encoding_ or data.x.T))
        draft.coef_names_ = data.names or [f"x{j}" for j in range(data.x.shape[1])]
        draft.filled_cells_ = 0
        if np.isnan(data.x.min(initial=0)):
            first = np.unique(draft._sources(), return_index=True)[1]
            draft.filled_cells_ = int(np.isnan(data.x).sum(axis=0)[first].sum())
        return draft, data, columns, messages + left_out

    def _arrays(self, X: Table, y: Column, columns: dict[str, Column]) -> Data:
        data = with_features(self._with_gaps(X), X, y, **columns)
        if self.encoding_ is None:
            return data
        return replace(data, names=encoding.feature_names(column_names(X) or [], self.encoding_))

    def _with_gaps(self, X: Table) -> Floats:
        if self.encoding_ is None:
            return as_matrix(X, order="F", gaps=True, threads=thread_count(self.n_jobs))
        return encoding.encode(X, self.encoding_)

    def _sources(self) -> list[int]:
        """The column of X behind each coefficient."""
        if self.encoding_ is None:
            return list(range(self.n_features_in_))
        return encoding.sources(self.encoding_)

    def _record_cells(self, fit: dict[str, Any], X: Table) -> None:
        """After `_record`, which saw only the rows that have a response."""
        positions = np.delete(
            np.arange(len(self.outliers_) + len(self.dropped_rows_)), self.dropped_rows_
        )
        # In the spelling that reading it from JSON gives.
        self.cell_rules_ = json.dumps(json.loads(fit["cell_rules"]))
        self.outlier_labels_ = row_labels(X, positions[self.outliers_].tolist())
        rows, features, values, replacements = (
            np.array(sorted(fit["suspect_cells"])).reshape(-1, 4).T
        )
        self.suspect_cells_ = {
            "row": positions[rows.astype(np.int64)],
            "column": np.array(self._sources(), dtype=np.int64)[features.astype(np.int64)],
            "value": values.copy(),
            "replacement": replacements.copy(),
        }

    def _features(self, X: Table) -> Floats:
        if self.cell_rules_ is None:
            return super()._features(X)
        if self.encoding_ is not None and not hasattr(X, "columns"):
            validate_data(
                self, np.array(X, dtype=object), reset=False, ensure_all_finite=False, dtype=None
            )
        x = self._with_gaps(X)
        if self.encoding_ is None and not hasattr(X, "columns"):
            validate_data(self, x, reset=False, skip_check_array=True)
        needed = len(self.suspect_cells_["row"]) or np.isnan(x.min(initial=0))
        return _core.clean_cells(x, self.cell_rules_) if needed else x

    def _training_features(self, X: Table) -> Floats:
        """Of the table that it was fitted to, on the rows that have a response."""
        return np.delete(self._checked(X)[1], self.dropped_rows_, axis=0)

    def _shared_keys(self) -> dict[str, Any]:
        cells = None if self.cell_rules_ is None else json.loads(self.cell_rules_)
        keys = {"columns": self.encoding_, "cells": cells}
        return {key: value for key, value in keys.items() if value is not None}

    def _earlier_state(self) -> dict[str, Any]:
        empty = {
            "row": np.int64,
            "column": np.int64,
            "value": np.float64,
            "replacement": np.float64,
        }
        return super()._earlier_state() | {
            "coef_names_": [],
            "encoding_": None,
            "cell_rules_": None,
            "suspect_cells_": {name: np.zeros(0, dtype) for name, dtype in empty.items()},
            "filled_cells_": 0,
            "dropped_rows_": [],
        }


def _rows_without_response(X: Table, y: Column) -> list[int]:
    """None of them where y is at fault in some other way, which the checks then name."""
    if not (hasattr(y, "__len__") and hasattr(X, "__len__")) or sparse.issparse(y):
        return []
    try:
        values = np.asarray(y) if hasattr(y, "dtype") else np.array(y, dtype=object)
    except ValueError:
        return []
    rows = X.shape[0] if hasattr(X, "shape") else len(X)
    if values.dtype.kind not in "fOU" or values.size != rows or values.shape[:1] != (rows,):
        return []
    values = values.ravel()
    missing = (
        np.isnan(values)
        if values.dtype.kind == "f"
        else [np.ndim(v) == 0 and is_gap(v) for v in values]
    )
    return [] if np.all(missing) else np.flatnonzero(missing).tolist()


def _without(values: Any, dropped: list[int], length: int) -> Any:
    """A single value stands for every row. One of another length is left for the checks."""
    if sparse.issparse(values):
        values = values.tocsr()
    elif np.ndim(values) == 0 or len(values) != length:
        return values
    return _safe_indexing(values, np.delete(np.arange(length), dropped))
