"""Data as users bring it, turned into private float64 arrays.

The arrays are always copies, so a caller who changes theirs cannot disturb a running fit.
"""

import warnings
from dataclasses import dataclass
from datetime import date, time, timedelta
from typing import Any, Literal

import numpy as np
from scipy import sparse
from sklearn.utils.validation import check_array, column_or_1d

from .._types import Column, Floats, Table

_NOT_NUMBERS = (str, bytes, date, time, timedelta, np.datetime64, np.timedelta64)


@dataclass(frozen=True)
class Data:
    x: Floats
    y: Floats
    sample_weight: Floats | None = None
    offset: Floats | None = None
    trials: Floats | None = None
    names: list[str] | None = None


def as_data(X: Table, y: Column, **columns: Column) -> Data:
    """`columns` are the optional arrays of `Data`."""
    if y is None:
        raise ValueError("this estimator requires y to be passed, but the target y is None")
    x = as_matrix(X, order="F")
    _warn_of_another_order(X, y)
    given = {name: as_column(c, name, len(x)) for name, c in columns.items() if c is not None}
    labels = X.columns if hasattr(X, "columns") else []
    names = [str(label).encode(errors="replace").decode() for label in labels] or None
    return Data(x, as_column(y, "y", len(x), broadcast=False), names=names, **given)


def as_matrix(X: Table, order: Literal["F"] | None = None) -> Floats:
    names = list(X.columns) if hasattr(X, "columns") else None

    def column_name(j: int) -> str:
        return f"column {names[j] if names else j!r} of X"

    if sparse.issparse(X):
        values = X.astype(np.float64).toarray(order="F")
    elif names is not None:
        values = _frame_values(X, names)
    else:
        values = _array_values(X, "X")
    if values.ndim == 2 and values.dtype.kind not in "biufc":
        columns = [_numbers(values[:, j], column_name(j), X) for j in range(values.shape[1])]
        values = np.array(columns, dtype=np.float64).T.reshape(values.shape)
    if values.ndim != 2 or not values.size or values.dtype.kind == "c":
        check_array(values, input_name="X")  # Raises, in the words that scikit-learn users know.
    matrix = np.array(values, dtype=np.float64, order=order or "K", copy=True)
    if not _is_finite(matrix):
        row, j = np.argwhere(~np.isfinite(matrix))[0]
        raise _not_finite(column_name(int(j)), matrix[row, j], int(row), X)
    return matrix


def as_column(
    values: Column, name: str, length: int | None = None, broadcast: bool = True
) -> Floats:
    if hasattr(values, "columns"):
        array = _frame_values(values, list(values.columns))
    else:
        array = _array_values(values.toarray() if sparse.issparse(values) else values, name)
    if array.ndim == 0 and broadcast and length is not None:
        array = np.full(length, array)
    if array.ndim == 2 and array.shape[1] == 1:
        array = column_or_1d(array, warn=name == "y")
    if array.ndim != 1:
        raise ValueError(f"{name} should be a 1d array, got an array of shape {array.shape}")
    if length is not None and len(array) != length:
        raise ValueError(
            f"inconsistent numbers of samples: X has {length} rows, {name} has {len(array)}"
        )
    if array.dtype.kind == "c":
        raise ValueError(f"Complex data not supported, in {name}")
    column = _numbers(array, name, values)
    if not _is_finite(column):
        row = int(np.flatnonzero(~np.isfinite(column))[0])
        raise _not_finite(name, column[row], row, values)
    return column


def as_weights(sample_weight: Column, length: int) -> Floats:
    """Row weights that sum to 1."""
    weights = as_column(1.0 if sample_weight is None else sample_weight, "sample_weight", length)
    if length == 0 or weights.min() < 0 or weights.max() == 0:
        raise ValueError("there must be a row of positive weight, and no negative sample_weight")
    weights /= weights.max()
    weights /= weights.sum()
    return weights


def row_labels(table: Table, rows: list[int]) -> list[int | str]:
    """The index labels of some rows as plain values, or their positions if there is no index."""
    if not hasattr(table, "iloc"):
        return list(rows)
    labels = table.index[rows].tolist()
    return [label if isinstance(label, int | str) else str(label) for label in labels]


def _warn_of_another_order(X: Table, y: Column) -> None:
    if not (hasattr(X, "iloc") and hasattr(y, "iloc")) or X.index.equals(y.index):
        return
    if len(X) == len(y) and X.index.isin(y.index).all():
        warnings.warn(
            "X and y have the same index labels in different orders, but rows are paired by "
            "position; to pair them by label, pass y.loc[X.index]",
            stacklevel=5,
        )


def _array_values(values: Any, name: str) -> Any:
    if isinstance(values, np.ma.MaskedArray):
        return np.ma.filled(values.astype(np.float64), np.nan)
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise ValueError(f"the rows of {name} have different lengths") from error
    # One word in a list turns every number into text, and would hide which entry it was.
    return np.array(values, dtype=object) if array.dtype.kind in "US" else array


def _frame_values(frame: Any, names: list[Any]) -> Any:
    if not hasattr(frame, "dtypes"):
        return np.asarray(frame)
    dtypes = set(frame.dtypes)
    if hasattr(frame, "iloc"):
        if all(dtype.kind in "biuf" for dtype in dtypes):
            return frame.to_numpy(dtype=np.float64, na_value=np.nan)
        return frame.to_numpy(dtype=object)
    if all(dtype.is_integer() or dtype.is_float() for dtype in dtypes):
        return frame.to_numpy()
    return np.array([frame[name].to_list() for name in names], dtype=object).T


def _numbers(values: Any, name: str, source: Table) -> Floats:
    if values.dtype.kind in "biuf":
        return np.array(values, dtype=np.float64)
    numbers = np.empty(len(values))
    for row, value in enumerate(values):
        if isinstance(value, _NOT_NUMBERS):
            # In a column read from a file, the culprit is the entry that is no number at all.
            row = next((i for i, entry in enumerate(values) if _is_word(entry)), row)
            raise ValueError(
                f"{name} is not numeric: {place(row, source)} holds {values[row]!r}; "
                "convert it to numbers, encode it as dummies, make it the index, or drop it"
            )
        missing = value is None or type(value).__name__ == "NAType"
        numbers[row] = np.nan if missing else float(value)
    return numbers


def _is_word(value: object) -> bool:
    try:
        float(value if isinstance(value, str) else 0)
    except ValueError:
        return True
    return False


def _is_finite(values: Floats) -> bool:
    # The extremes need no temporary array, and NaN spreads to both.
    return bool(not values.size or (np.isfinite(values.min()) and np.isfinite(values.max())))


def place(row: int, source: Table) -> str:
    (label,) = row_labels(source, [row])
    return f"row {row}" if label == row else f"row {row} (index {label!r})"


def _not_finite(name: str, value: float, row: int, source: Table) -> ValueError:
    what = "a missing value (NaN)" if np.isnan(value) else "an infinite value (inf)"
    return ValueError(f"{name} has {what} in {place(row, source)}; impute it or drop the row")
