"""Rows without a response, which the default estimators leave out."""

from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils import _safe_indexing

from .._types import Column, Table
from . import frames


def rows_without_response(X: Table, y: Column) -> list[int]:
    """None of them where y is at fault in some other way, which the checks then name."""
    if not (hasattr(y, "__len__") and hasattr(X, "__len__")) or sparse.issparse(y):
        return []
    try:
        values = np.asarray(y) if hasattr(y, "dtype") else np.array(y, dtype=object)
    except ValueError:
        return []
    rows = X.shape[0] if hasattr(X, "shape") else len(X)
    if values.size != rows or values.shape[:1] != (rows,):
        return []
    missing = np.ma.getmaskarray(y).ravel() if np.ma.isMaskedArray(y) else np.zeros(rows, bool)
    if values.dtype.kind == "f":
        missing = missing | np.isnan(values.ravel())
    elif values.dtype.kind in "OU":
        missing = missing | np.array(
            [np.ndim(v) == 0 and frames.is_gap(v) for v in values.ravel()], bool
        )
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
    elif np.ndim(values) == 0 or len(values) != length:
        return values
    return _safe_indexing(values, rows)
