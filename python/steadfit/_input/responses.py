"""Rows without a response, which the default estimators leave out."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils import _safe_indexing

from .._types import Bools, Column, Table
from . import frames
from .arrays import RowError


def gaps_in(y: Column, length: int) -> Bools:
    """No row where y is at fault in some other way, which the checks then name."""
    none = np.zeros(length, bool)
    if not hasattr(y, "__len__") or sparse.issparse(y):
        return none
    try:
        values = np.asarray(y) if hasattr(y, "dtype") else np.array(y, dtype=object)
    except ValueError:
        return none
    if values.size != length or values.shape[:1] != (length,):
        return none
    if values.dtype.kind in "OU":
        return np.array([np.ndim(v) == 0 and frames.is_gap(v) for v in values.ravel()], bool)
    return np.asarray(np.isnan(values.ravel())) if values.dtype.kind == "f" else none


def rows_without_response(X: Table, y: Column) -> list[int]:
    """None of them if no row has one, which the checks then name."""
    if not hasattr(X, "__len__"):
        return []
    gaps = gaps_in(y, X.shape[0] if getattr(X, "shape", None) else len(X))
    return [] if gaps.all() else np.flatnonzero(gaps).tolist()


def with_response(X: Table, y: Column, *columns: Column) -> list[Any]:
    """All of these on the rows that have a response."""
    X, y = frames.collected(X), frames.plain_column(y)
    dropped = rows_without_response(X, y)
    return [without(values, dropped, len(y)) if dropped else values for values in (X, y, *columns)]


def without(values: Any, dropped: list[int], length: int) -> Any:
    """A single value stands for every row. One of another length is left for the checks."""
    if not dropped:
        return values
    rows = np.delete(np.arange(length), dropped)
    if frames.is_frame(values):
        return frames.take(values, rows) if len(values) == length else values
    if sparse.issparse(values):
        values = values.tocsr()
    else:
        values = frames.plain_column(values)
        if np.ndim(values) == 0 or len(values) != length:
            return values
    return _safe_indexing(values, rows)


@contextmanager
def errors_by_given_row(dropped: list[int]) -> Iterator[None]:
    """Around work on the rows that were kept, so that an error names a row of the given table."""
    try:
        yield
    except RowError as error:
        kept_before = np.subtract(dropped, np.arange(len(dropped)))
        error.row += int(np.searchsorted(kept_before, error.row, side="right"))
        raise
