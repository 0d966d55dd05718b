"""Data frames of any library, through narwhals, and tables in the form that Rust encodes."""

from collections.abc import Sequence
from datetime import date, time, timedelta
from numbers import Complex, Number, Real
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from .._types import Floats, Ints, Table

_TIMES = (date, time, timedelta, np.datetime64, np.timedelta64)

# A text in a tuple is a time, and None a gap.
Entry = str | float | tuple[str] | None
# Numbers; or distinct entries, each row's position among them, and whether they are categorical.
Values = Floats | tuple[list[Entry], Ints, bool]
# The number of rows, the names, and the columns.
RawTable = tuple[int, list[str], list[Values]]


def is_frame(X: Table) -> bool:
    return nw.dependencies.is_into_dataframe(X)


def labels(X: Table) -> list[Any] | None:
    """Those of the columns, which need not be texts."""
    if not is_frame(X):
        return None
    return list(X.columns if hasattr(X, "iloc") else nw.from_native(X).columns)


def column_names(X: Table) -> list[str] | None:
    return [printable(str(label)) for label in labels(X) or []] or None


def printable(text: str) -> str:
    return text.encode(errors="replace").decode()


def _wrapped(X: Table) -> "nw.DataFrame[Any]":
    # Only pandas allows a label twice, or one that is no text.
    if hasattr(X, "iloc") and not (X.columns.is_unique and X.columns.inferred_type == "string"):
        X = X.set_axis([str(j) for j in range(X.shape[1])], axis="columns")
    frame: nw.DataFrame[Any] = nw.from_native(X, eager_only=True)
    return frame


def select(X: Table, positions: Sequence[int]) -> Table:
    return X.iloc[:, positions] if hasattr(X, "iloc") else _wrapped(X)[:, positions].to_native()


def take(X: Table, rows: Ints) -> Table:
    return X.iloc[rows] if hasattr(X, "iloc") else _wrapped(X)[rows, :].to_native()


def columns(X: Table) -> list[Any]:
    """Each as an array of floats, or of objects if it is not all numbers and flags."""
    frame = _wrapped(X)
    kinds = list(frame.schema.values())
    plain = [j for j, kind in enumerate(kinds) if kind.is_float() or kind.is_integer()]
    # At once, since a wide table has thousands of them.
    block: Any = np.asarray(_as_array(frame[:, plain]), np.float64).T if plain else []
    found: dict[int, Any] = dict(zip(plain, block, strict=True))
    return [
        found[j] if j in found else _objects(frame.get_column(name))
        for j, name in enumerate(frame.columns)
    ]


def _objects(series: "nw.Series[Any]") -> Any:
    if series.dtype == nw.Boolean and not series.null_count():
        return series.to_numpy().astype(np.float64)
    return np.fromiter(series.to_list(), dtype=object, count=len(series))


def numbers(X: Table) -> Any:
    """The whole frame as one array, or None unless all of its columns hold plain numbers."""
    frame = _wrapped(X)
    if not all(kind.is_float() or kind.is_integer() for kind in set(frame.schema.values())):
        return None
    values = _as_array(frame) if len(frame.columns) else np.empty(frame.shape)
    return values if values.dtype.kind in "iuf" else values.astype(np.float64)


def is_numeric(X: Table) -> bool:
    kinds = set(_wrapped(X).schema.values())
    return all(kind.is_numeric() or kind == nw.Boolean for kind in kinds)


def raw_table(X: Table, names: list[str]) -> RawTable:
    """Of a frame, or of an array of objects."""
    if not is_frame(X):
        return len(X), names, [values(column) for column in X.T]
    declared = [kind in (nw.Categorical, nw.Enum) for kind in _wrapped(X).schema.values()]
    return len(X), names, list(map(values, columns(X), declared))


def values(column: Any, categorical: bool = False) -> Values:
    if column.dtype.kind != "O":
        return np.asarray(column, np.float64)
    known: dict[Any, int] = {}
    try:
        codes = [known.setdefault(value, len(known)) for value in column]
    except TypeError:  # Lists and the like have no hash.
        return list(map(_entry, column)), np.arange(len(column)), categorical
    return list(map(_entry, known)), np.array(codes, dtype=np.int64), categorical


def _entry(value: Any) -> Entry:
    if is_gap(value) and not isinstance(value, str):
        return None
    if is_time(value):
        return (str(value),)
    if isinstance(value, Complex) and not isinstance(value, Real):
        raise ValueError("Complex data not supported, in X")
    # A float would round a long code.
    if isinstance(value, Number | np.bool_) and not (isinstance(value, int) and abs(value) > 2**53):
        return float(value)  # type: ignore[arg-type]
    return printable(str(value))


def is_gap(value: Any) -> bool:
    if isinstance(value, str):
        return not value.strip()
    if value is None or value is np.ma.masked or type(value).__name__ == "NAType":
        return True
    return not hasattr(value, "__len__") and bool(value != value)


def is_time(value: Any) -> bool:
    return isinstance(value, _TIMES) or type(value).__name__ == "Period"


def _as_array(frame: "nw.DataFrame[Any]") -> Any:
    if not frame.implementation.is_pandas():
        return frame.to_numpy()
    # Through narwhals, or on mixed types, pandas 2.0 gives a deprecation warning of NumPy's.
    native = frame.to_native()
    kinds = list(set(native.dtypes))
    is_plain = len(kinds) == 1 and isinstance(kinds[0], np.dtype)
    return (native if is_plain else native.astype(np.float64)).to_numpy()
