"""Data as users bring it, turned into private float64 arrays.

The arrays are always copies, so a caller who changes theirs cannot disturb a running fit.
"""

import math
import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from scipy import sparse
from sklearn.utils.validation import check_array, column_or_1d

from .. import _core
from .._types import Column, Floats, Table
from .text import diagnose, is_text_or_time

# From this size on, a copy is worth more than one thread.
_SHARED_CELLS = 2**23
_OF_COLUMN = "convert it to numbers, or for a response of two labels use SteadyClassifier"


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
    _require_response(y)
    return with_features(as_matrix(X, order="F"), X, y, **columns)


def with_features(x: Floats, X: Table, y: Column, **columns: Column) -> Data:
    """The same, where `x` has already been made from X."""
    _require_response(y)
    _warn_of_another_order(X, y)
    given = {name: as_column(c, name, len(x)) for name, c in columns.items() if c is not None}
    return Data(x, as_column(y, "y", len(x), broadcast=False), names=column_names(X), **given)


def column_names(X: Table) -> list[str] | None:
    labels = X.columns if hasattr(X, "columns") else []
    return [printable(str(label)) for label in labels] or None


def printable(text: str) -> str:
    return text.encode(errors="replace").decode()


def _require_response(y: Column) -> None:
    if y is None:
        raise ValueError("this estimator requires y to be passed, but the target y is None")


def as_matrix(
    X: Table, order: Literal["F"] | None = None, gaps: bool = False, threads: int = 1
) -> Floats:
    """With `gaps`, missing values are NaN rather than an error."""
    names = list(X.columns) if hasattr(X, "columns") else None

    def column_name(j: int) -> str:
        return f"column {names[j] if names else j!r} of X"

    require_room(X)
    if sparse.issparse(X):
        values = (X if X.dtype.kind == "c" else X.astype(np.float64)).toarray(order="F")
    elif names is not None:
        values = _frame_values(X, names)
    else:
        values = _array_values(X, "X")
    if values.ndim == 2 and values.dtype.kind not in "biufc":
        columns = [as_numbers(values[:, j], column_name(j), X) for j in range(values.shape[1])]
        values = np.array(columns, dtype=np.float64).T.reshape(values.shape)
    if values.ndim != 2 or not values.size or values.dtype.kind == "c":
        check_array(values, input_name="X")  # Raises, in the words that scikit-learn users know.
    matrix: Floats
    if sparse.issparse(X):
        matrix, finite = values, _is_finite(values)
    else:
        matrix, finite = _checked_copy(values, order or "K", threads)
    if not finite:
        for row, j in np.argwhere(np.isinf(matrix) if gaps else ~np.isfinite(matrix))[:1]:
            raise not_finite(column_name(int(j)), matrix[row, j], int(row), X)
    return matrix


def _checked_copy(values: Any, order: Literal["F", "K"], threads: int) -> tuple[Floats, bool]:
    """A copy in float64, and whether it is finite."""
    matrix = np.empty_like(values, np.float64, order, subok=False)

    def copy(rows: slice) -> bool:
        matrix[rows] = values[rows]
        return _is_finite(matrix[rows])

    if threads == 1 or values.size < _SHARED_CELLS:
        return matrix, copy(slice(None))
    step = math.ceil(len(values) / threads)
    with ThreadPoolExecutor(threads) as pool:
        finite = list(pool.map(copy, (slice(at, at + step) for at in range(0, len(values), step))))
    return matrix, all(finite)


def require_room(values: Table) -> None:
    """Raise `MemoryError` unless a dense copy in float64 fits in memory."""
    shape = getattr(values, "shape", ())
    try:
        _core.require_memory(float(math.prod(shape)))
    except MemoryError:
        kind = "sparse input, which has to be made dense," if sparse.issparse(values) else "input"
        raise MemoryError(
            f"a copy of the {kind} of shape {shape} needs {math.prod(shape) * 8e-6:,.0f} MB, "
            "more than is free; use fewer rows or columns at a time"
        ) from None


def as_column(
    values: Column, name: str, length: int | None = None, broadcast: bool = True
) -> Floats:
    require_room(values)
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
    column = as_numbers(array, name, values)
    if not _is_finite(column):
        row = int(np.flatnonzero(~np.isfinite(column))[0])
        raise not_finite(name, column[row], row, values)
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
            stacklevel=6,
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


def as_numbers(values: Any, name: str, source: Table) -> Floats:
    if values.dtype.kind in "biuf":
        return np.array(values, dtype=np.float64)
    numbers = np.empty(len(values))
    for row, value in enumerate(values):
        if is_text_or_time(value):
            found = diagnose(values)
            remedy = (
                found.remedy if name.endswith("of X") or found.kind == "numbers" else _OF_COLUMN
            )
            raise ValueError(
                f"{name} is not numeric: {place(found.row, source)} holds {values[found.row]!r}. "
                f"It {found.finding}; {remedy}"
            )
        missing = value is None or type(value).__name__ == "NAType"
        try:
            numbers[row] = np.nan if missing else float(value)
        except TypeError as error:
            raise TypeError(f"{name} holds {value!r} in {place(row, source)}: {error}") from None
    return numbers


def _is_finite(values: Floats) -> bool:
    # The extremes need no temporary array, and NaN spreads to both.
    return bool(not values.size or (np.isfinite(values.min()) and np.isfinite(values.max())))


def place(row: int, source: Table) -> str:
    (label,) = row_labels(source, [row])
    return f"row {row}" if label == row else f"row {row} (index {label!r})"


def not_finite(name: str, value: float, row: int, source: Table) -> ValueError:
    what = "a missing value (NaN)" if np.isnan(value) else "an infinite value (inf)"
    taken = np.isnan(value) and (name == "y" or name.endswith("of X"))
    other = ", or use SteadyRegressor or SteadyClassifier, which take gaps" if taken else ""
    return ValueError(
        f"{name} has {what} in {place(row, source)}; impute it or drop the row{other}"
    )
