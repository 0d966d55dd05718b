"""Data as users bring it, turned into private float64 arrays.

The arrays are copies, so a caller who changes theirs cannot disturb a running fit. Only the large
table of a default estimator is read where it is.
"""

import math
import warnings
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, TypedDict

import numpy as np
from scipy import sparse
from sklearn.utils.validation import check_array, column_or_1d

from .. import _core
from .._types import Codes, Column, Floats, Ints, StoredFloats, Table
from . import frames

# From this size on, a copy costs more than it saves.
_LARGE_CELLS = 2**21
_OF_COLUMN = "convert it to numbers, or for a response of labels use SteadyClassifier"


@dataclass(frozen=True)
class Data:
    # Sparse by columns, or in single precision, only for a default estimator.
    x: StoredFloats | sparse.csc_array
    y: Floats
    sample_weight: Floats | None = None
    offset: Floats | None = None
    trials: Floats | None = None
    censored: Floats | None = None
    # Text columns with many levels: each row's level, their number, and whether it is forced.
    factors: list[tuple[Codes, int, bool]] = field(default_factory=list)


class Note(TypedDict):
    """A warning that was found before the fit."""

    text: str
    # The part of the text that quotes entries of a `column`, or without one the labels of rows.
    examples: str
    column: int | None


class Census(NamedTuple):
    """What is known of a whole table, beside its sample."""

    rows: int
    # The position of each row of the sample.
    sampled: Ints
    # For each text column: its distinct texts, and the count and the first row of each text.
    columns: dict[int, tuple[frames.Values, list[float], Ints]]


@dataclass(frozen=True)
class About:
    """What a fitted model is told of its table, beside the numbers."""

    # The labels of a frame's columns as text, and whether they count as names.
    labels: list[str] | None = None
    are_names: bool = False
    class_weights: list[float] = field(default_factory=list)
    # The names of the features, if they are not those labels.
    feature_names: list[str] | None = None
    response_name: str | None = None
    # If the classes are ordered: by class, its place in that order.
    class_ranks: list[int] = field(default_factory=list)
    dropped_rows: list[int] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)
    census: Census | None = None


class RowError(ValueError):
    """A fault in one row, whose position can be corrected once the error has been raised."""

    def __init__(self, before: str, row: int, after: str = "", source: Table = None) -> None:
        super().__init__(before, row, after)
        self.before, self.row, self.after = before, row, after
        self.label = row_labels(source, [row])[0] if hasattr(source, "iloc") else None

    def __str__(self) -> str:
        index = "" if self.label in (None, self.row) else f" (index {self.label!r})"
        return f"{self.before} row {self.row}{index}{self.after}"


def as_data(X: Table, y: Column, **columns: Column) -> Data:
    """`columns` are the optional arrays of `Data`."""
    _require_response(y)
    X = frames.collected(X)
    return with_features(as_matrix(X, order="F"), X, y, **columns)


def with_features(
    x: StoredFloats | sparse.csc_array, X: Table, y: Column, **columns: Column
) -> Data:
    """The same, where `x` has already been made from X."""
    _require_response(y)
    _warn_of_another_order(X, y)
    given: dict[str, Any] = {
        name: as_column(c, name, x.shape[0]) for name, c in columns.items() if c is not None
    }
    return Data(x, as_column(y, "y", x.shape[0], broadcast=False), **given)


def _require_response(y: Column) -> None:
    if y is None:
        raise ValueError("this estimator requires y to be passed, but the target y is None")


def as_matrix(X: Table, order: Literal["F"] | None = None, gaps: bool = False) -> Floats:
    """With `gaps`, missing values are NaN rather than an error."""
    require_shape(X)
    names = frames.labels(X)
    require_room(X)
    if sparse.issparse(X):
        values = (X if X.dtype.kind == "c" else X.astype(np.float64)).toarray(order="F")
    elif names is not None:
        values = _frame_values(X)
    else:
        values = array_values(X, "X")
    if values.ndim == 2 and values.dtype.kind not in "biufc":
        columns = [
            as_numbers(values[:, j], _column_name(names, j), X) for j in range(values.shape[1])
        ]
        values = np.array(columns, dtype=np.float64).T.reshape(values.shape)
    if values.ndim != 2 or not values.size or values.dtype.kind == "c":
        check_array(values, input_name="X")  # Raises, in the words that scikit-learn users know.
    matrix: Floats = (
        values if sparse.issparse(X) else np.array(values, np.float64, order=order or "K")
    )
    if not is_finite(matrix):
        for row, j in np.argwhere(np.isinf(matrix) if gaps else ~np.isfinite(matrix))[:1]:
            raise not_finite(_column_name(names, int(j)), matrix[row, j], int(row), X)
    return matrix


def as_stored(X: Table) -> Floats | sparse.csc_array:
    """For a default estimator: with any gaps, and no dense copy of a sparse or large table."""
    require_shape(X)
    if sparse.issparse(X):
        return _as_sparse(X)
    if math.prod(getattr(X, "shape", ())) >= _LARGE_CELLS and not np.ma.isMaskedArray(X):
        values = frames.numbers(X) if frames.is_frame(X) else np.asarray(X)
        if values is not None and values.dtype.kind in "biu" and values.itemsize <= 2:
            require_room(values, itemsize=4)
            values = values.astype(np.float32)  # Exactly, as for genotypes.
        if values is not None and values.ndim == 2 and values.dtype in (np.float32, np.float64):
            if 0 in values.strides:  # A broadcast view can be far larger than any memory.
                require_room(values)
            _refuse_infinity(values, X)
            table: Floats = values
            return table
    return as_matrix(X, order="F", gaps=True)


def _refuse_infinity(values: Floats, X: Table) -> None:
    with np.errstate(all="ignore"):
        if np.isfinite(values.sum()):
            return
    extremes = [np.fmin.reduce(values, axis=0), np.fmax.reduce(values, axis=0)]
    for j in np.flatnonzero(np.isinf(extremes).any(axis=0))[:1]:
        row = int(np.isinf(values[:, j]).argmax())
        raise not_finite(_column_name(frames.labels(X), int(j)), values[row, j], row, X)


def _column_name(names: list[Any] | None, j: int) -> str:
    return f"column {names[j] if names else j!r} of X"


def _as_sparse(X: Table) -> sparse.csc_array:
    """A copy by columns, which may have gaps."""
    if X.ndim != 2 or 0 in X.shape or X.dtype.kind == "c":
        check_array(X, accept_sparse=True, input_name="X")  # Raises.
    _core.require_memory(2.0 * X.nnz)
    x = sparse.csc_array(X.tocsc(copy=True), dtype=np.float64)
    x.sum_duplicates()
    for at in np.flatnonzero(np.isinf(x.data))[:1]:
        column = np.searchsorted(x.indptr, at, side="right") - 1
        raise not_finite(f"column {column} of X", x.data[at], int(x.indices[at]), X)
    return x


def require_shape(X: Table) -> None:
    """Refuse a table that is past the limits, before anything is copied."""
    if len(shape := getattr(X, "shape", ())) == 2:
        _core.require_shape(*shape)


def require_room(values: Table, itemsize: int = 8) -> None:
    """Raise `MemoryError` unless a dense copy fits in memory."""
    shape = getattr(values, "shape", ())
    try:
        _core.require_memory(math.prod(shape) * itemsize / 8)
    except MemoryError:
        kind = "sparse input, which has to be made dense," if sparse.issparse(values) else "input"
        size = math.prod(shape) * itemsize / 1e6
        raise MemoryError(
            f"a copy of the {kind} of shape {shape} needs {size:,.0f} MB, "
            "more than is free; use fewer rows or columns at a time"
        ) from None


def as_column(
    values: Column, name: str, length: int | None = None, broadcast: bool = True, gaps: bool = False
) -> Floats:
    """With `gaps`, NaN and infinity are left as they are."""
    require_room(values)
    values = frames.plain_column(values)
    if frames.is_frame(values):
        array = _frame_values(values)
    else:
        array = array_values(values.toarray() if sparse.issparse(values) else values, name)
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
    if not gaps and not is_finite(column):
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
    is_alike = len(X) == len(y) and X.index.nlevels == y.index.nlevels
    if is_alike and X.index.isin(y.index).all():
        warnings.warn(
            "X and y have the same index labels in different orders, but rows are paired by "
            "position; to pair them by label, pass y.loc[X.index]",
            stacklevel=6,
        )


def array_values(values: Any, name: str) -> Any:
    """An array of anything that is no frame, with NaN for a masked entry."""
    if isinstance(values, np.ma.MaskedArray):
        return np.ma.filled(values.astype(float if values.dtype.kind in "biuf" else object), np.nan)
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise ValueError(f"the rows of {name} have different lengths") from error
    # One word in a list turns every number into text, and would hide which entry it was.
    return np.array(values, dtype=object) if array.dtype.kind in "UST" else array


def _frame_values(frame: Table) -> Any:
    values = frames.numbers(frame)
    return np.array(list(frames.columns(frame))).T if values is None else values


def as_numbers(values: Any, name: str, source: Table) -> Floats:
    if values.dtype.kind in "biuf":
        return np.array(values, dtype=np.float64)
    numbers = np.empty(len(values))
    for row, value in enumerate(values):
        missing = frames.is_gap(value)
        if not missing and (isinstance(value, str | bytes) or frames.is_time(value)):
            raise _not_numeric(values, name, source)
        try:
            numbers[row] = np.nan if missing else float(value)
        except TypeError as error:
            raise TypeError(f"{name} holds {value!r} in row {row}: {error}") from None
    return numbers


def _not_numeric(values: Any, name: str, source: Table) -> ValueError:
    holds_numbers, row, finding, remedy = _core.diagnose(frames.values(values.astype(object)))
    remedy = remedy if name.endswith("of X") or holds_numbers else _OF_COLUMN
    explanation = f" holds {values[row]!r}. It {finding}; {remedy}"
    return RowError(f"{name} is not numeric:", row, explanation, source)


def is_finite(values: Floats) -> bool:
    # These need no temporary array. The sum is quickest, but can overflow.
    with np.errstate(all="ignore"):
        return bool(np.isfinite(values.sum()) or np.isfinite([values.min(), values.max()]).all())


def not_finite(name: str, value: float, row: int, source: Table) -> ValueError:
    what = "a missing value (NaN)" if np.isnan(value) else "an infinite value (inf)"
    taken = np.isnan(value) and (name == "y" or name.endswith("of X"))
    other = ", or use SteadyRegressor or SteadyClassifier, which take gaps" if taken else ""
    return RowError(f"{name} has {what} in", row, f"; impute it or drop the row{other}", source)
