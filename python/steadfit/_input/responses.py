"""Rows without a response, which the default estimators leave out."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils import _safe_indexing

from .._types import Column, Table
from . import frames

# A quoted name or value is matched whole, so that nothing inside it is taken for a row.
_QUOTED_OR_ROW = re.compile(r"(?<!\w)'(?:[^'\\]|\\.)*'|\brow (\d+)")


def rows_without_response(X: Table, y: Column) -> list[int]:
    """None of them where y is at fault in some other way, which the checks then name."""
    y = frames.plain_column(y)
    if not (hasattr(y, "__len__") and hasattr(X, "__len__")) or sparse.issparse(y):
        return []
    try:
        values = np.asarray(y) if hasattr(y, "dtype") else np.array(y, dtype=object)
    except ValueError:
        return []
    rows = X.shape[0] if hasattr(X, "shape") else len(X)
    if values.size != rows or values.shape[:1] != (rows,):
        return []
    missing = np.zeros(rows, bool)
    if values.dtype.kind == "f":
        missing = np.isnan(values.ravel())
    elif values.dtype.kind in "OU":
        missing = np.array([np.ndim(v) == 0 and frames.is_gap(v) for v in values.ravel()], bool)
    return [] if missing.all() else np.flatnonzero(missing).tolist()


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


def renumbered(message: str, dropped: list[int]) -> str:
    """One about the rows that were kept, with their positions in the table as it was given."""

    def given(match: re.Match[str]) -> str:
        if match[1] is None:
            return match[0]
        row = int(match[1])
        for own in dropped:
            row += own <= row
        return f"row {row}"

    return _QUOTED_OR_ROW.sub(given, message) if dropped else message


@contextmanager
def errors_by_given_row(X: Table, y: Column) -> Iterator[None]:
    """Around work on the rows that have a response."""
    try:
        yield
    except ValueError as error:
        if error.args and isinstance(message := error.args[0], str) and "row " in message:
            error.args = (renumbered(message, rows_without_response(X, y)), *error.args[1:])
        raise
