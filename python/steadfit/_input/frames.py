"""Data frames of any library, through narwhals, and tables in the form that Rust encodes."""

import sys
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import date, time, timedelta
from itertools import islice
from numbers import Complex, Number, Real
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from .. import _core
from .._types import Column, Floats, Ints, StoredFloats, Table

# NumPy has no such numbers.
_WIDE_INTEGERS = (nw.Int128, nw.UInt128)
_TIMES = (date, time, timedelta, np.datetime64, np.timedelta64)
# Text is read this many rows at a time, between which a fit may be stopped.
_BLOCK = 2**16
# Numbers are read this many cells at a time. A longer column is read alone, and in place.
_BATCH_CELLS = 2**17

# A tuple is a duration as it is printed, as a number, and the unit of that. None is a gap.
Entry = str | float | tuple[str, float, str] | None
# In microseconds: the times on the clock, and with a time zone its name and the times in UTC.
Times = tuple[Floats, tuple[str, Floats] | None]
# Numbers; times; or distinct entries, each row's position among them, and if they are categorical.
Values = StoredFloats | Times | tuple[list[Entry], Ints, bool]
# The number of rows, the names, and the columns.
RawTable = tuple[int, list[str], list[Values]]


def is_frame(X: Table) -> bool:
    return nw.dependencies.is_into_dataframe(X)


def is_partitioned(X: Table) -> bool:
    """Whether it is a frame, a series or an array of Dask."""
    return type(X).__module__.startswith("dask") and hasattr(X, "npartitions")


def collected(X: Table) -> Table:
    """A lazy frame, an Arrow dataset or a record batch as a frame, and all else as it is."""
    if nw.dependencies.is_polars_lazyframe(X):
        count = X.select(nw.dependencies.get_polars().len()).collect().item()
        _require_room_for(count, X.collect_schema().len())
        return X.collect()
    datasets = sys.modules.get("pyarrow.dataset")
    if datasets and isinstance(X, datasets.Dataset):
        _require_room_for(X.count_rows(), len(X.schema))
        return X.to_table()
    if is_partitioned(X) and hasattr(X, "columns"):
        raise ValueError(
            "a Dask frame can only be given to fit, report, is_outlier and the predictions of the "
            "four default estimators, such as SteadyRegressor; here, call its compute() first"
        )
    arrow = nw.dependencies.get_pyarrow()
    return arrow.Table.from_batches([X]) if arrow and isinstance(X, arrow.RecordBatch) else X


def _require_room_for(rows: int, columns: int) -> None:
    """For the table, and for the copy that is made of it."""
    try:
        _core.require_memory(2.0 * rows * columns)
    except MemoryError:
        raise MemoryError(
            f"a table of {rows:,} rows and {columns:,} columns does not fit in the free memory. "
            "The default estimators can read it in parts: install steadfit's dask extra, and pass "
            "dask.dataframe.read_parquet(folder)"
        ) from None


def plain_column(values: Column) -> Column:
    """A column that NumPy reads rightly, with None or NaN for each gap.

    NumPy itself drops a mask, and takes a null in an Arrow dictionary for the last level.
    """
    values = collected(values)
    if is_frame(values) and not hasattr(values, "iloc") and values.shape[1] == 1:
        return plain_column(_wrapped(values)[:, 0].to_native()).reshape(-1, 1)
    arrow = nw.dependencies.get_pyarrow()
    if arrow and isinstance(values, arrow.Array):
        values = arrow.chunked_array([values])
    if nw.dependencies.is_into_series(values) and not hasattr(values, "iloc"):
        series = nw.from_native(values, series_only=True)
        if _is_plain(series.dtype) and series.dtype not in _WIDE_INTEGERS:
            return series.to_numpy()
        return np.fromiter(series.to_list(), dtype=object, count=len(series))
    if np.ma.isMaskedArray(values) and np.ma.is_masked(values):
        is_number = values.dtype.kind in "iuf"
        return np.ma.filled(values.astype(float if is_number else object), np.nan)
    is_text = isinstance(values, np.ndarray) and values.dtype.kind == "T"
    return values.astype(object) if is_text else values


def declared_order(values: Column) -> list[Any]:
    """The categories of an ordered categorical or an Enum, from the lowest. Any other has none."""
    values = collected(values)
    if is_frame(values) and values.shape[1] == 1:
        values = _wrapped(values)[:, 0].to_native()
    kind: Any = getattr(values, "dtype", getattr(values, "type", None))
    if getattr(getattr(kind, "pyarrow_dtype", kind), "ordered", False):
        if hasattr(kind, "categories"):
            return list(kind.categories)
        column = nw.dependencies.get_pyarrow().table({"y": values})["y"]
        return list(column.combine_chunks().dictionary.to_pylist())
    polars = nw.dependencies.get_polars()
    return list(kind.categories) if polars and isinstance(kind, polars.Enum) else []


def _is_plain(kind: Any) -> bool:
    return bool(kind.is_float() or kind.is_integer())


def composed(text: str) -> str:
    """In Unicode's form NFC, in which each accented letter has one spelling."""
    return unicodedata.normalize("NFC", text)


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
    if hasattr(X, "iloc"):
        return X.iloc[rows]
    frame = _wrapped(X)
    # Arrow cannot take rows of its string views.
    texts = [name for name, kind in frame.schema.items() if kind == nw.String]
    return frame.with_columns(nw.col(*texts).cast(nw.String))[rows, :].to_native()


def columns(X: Table, read: Callable[[Any], Any] | None = None) -> Iterator[Any]:
    """Each as an array of floats. Any other is as `read` makes its series, by default objects."""
    frame = _wrapped(X)
    kinds, step = list(frame.schema.values()), 1 + _BATCH_CELLS // max(len(frame), 1)
    for batch in (range(len(kinds))[first : first + step] for first in range(0, len(kinds), step)):
        plain = [j for j in batch if _is_plain(kinds[j])]
        block: Any = _floats(_as_array(frame[:, plain])).T if plain else []
        found: dict[int, Any] = dict(zip(plain, block, strict=True))
        for j in batch:
            yield found[j] if j in found else (read or _objects)(frame[:, j])


def _floats(numbers: Any) -> StoredFloats:
    if numbers.dtype == np.float32:
        return np.asarray(numbers, np.float32)
    return np.asarray(numbers, np.float64)


def _objects(series: "nw.Series[Any]") -> Any:
    if series.dtype == nw.Boolean and not series.null_count():
        return series.to_numpy().astype(np.float64)
    return np.fromiter(series.to_list(), dtype=object, count=len(series))


def numbers(X: Table) -> Any:
    """The whole frame as one array, or None unless all of its columns hold plain numbers."""
    frame = _wrapped(X)
    if not all(map(_is_plain, set(frame.schema.values()))):
        return None
    values = _as_array(frame) if len(frame.columns) else np.empty(frame.shape)
    return values if values.dtype.kind in "iuf" else values.astype(np.float64)


def is_numeric(X: Table) -> bool:
    kinds = set(_wrapped(X).schema.values())
    return all(kind.is_numeric() or kind == nw.Boolean for kind in kinds)


def raw_table(X: Table, names: list[str], poll: Callable[[], None] = lambda: None) -> RawTable:
    """Of a frame, or of an array of objects. `poll` may raise to stop the reading."""
    if not is_frame(X):
        return len(X), names, [values(column) for column in X.T]

    def read(series: "nw.Series[Any]") -> Values:
        # Narwhals does not know pandas' types with a zone from dateutil.
        if series.dtype == nw.Datetime or hasattr(getattr(series.to_native(), "dtype", None), "tz"):
            return _times(series)
        categorical, native = series.dtype in (nw.Categorical, nw.Enum), series.to_native()
        # This is many times as fast as a look at each row.
        if hasattr(native, "factorize") and (categorical or str(native.dtype).startswith("str")):
            codes, entries = native.factorize(use_na_sentinel=False)
            return list(map(entry, _polled(entries.tolist(), poll))), codes, categorical
        return values(_objects(series), categorical, poll)

    return len(X), names, list(columns(X, read))


def _times(series: "nw.Series[Any]") -> Times:
    def microseconds(times: "nw.Series[Any]") -> Floats:
        return np.asarray(times.dt.timestamp("us").cast(nw.Float64).to_numpy(), np.float64)

    native = series.to_native()
    if (zone := getattr(getattr(native, "dtype", None), "tz", None)) is not None:
        naive = native.dt.tz_localize(None), native.dt.tz_convert(None)
        clock, instants = (microseconds(nw.from_native(times, series_only=True)) for times in naive)
        return clock, (str(zone), instants)
    if (zone := getattr(series.dtype, "time_zone", None)) is None:
        return microseconds(series), None
    return microseconds(series.dt.replace_time_zone(None)), (zone, microseconds(series))


def values(
    column: Any, categorical: bool = False, poll: Callable[[], None] = lambda: None
) -> Values:
    if column.dtype.kind != "O":
        return _floats(column)
    known: dict[Any, int] = {}
    try:
        codes = [known.setdefault(value, len(known)) for value in _polled(column, poll)]
    except TypeError:  # Lists and the like have no hash.
        return list(map(entry, _polled(column, poll))), np.arange(len(column)), categorical
    return list(map(entry, _polled(known, poll))), np.array(codes, dtype=np.int64), categorical


def _polled(items: Iterable[Any], poll: Callable[[], None]) -> Iterator[Any]:
    rest = iter(items)
    while block := list(islice(rest, _BLOCK)):
        poll()
        yield from block


def entry(value: Any) -> Entry:
    if isinstance(value, str):
        return printable(value)
    if is_gap(value):
        return None
    if isinstance(value, timedelta | np.timedelta64):
        return str(value), float(np.timedelta64(value, "us") / np.timedelta64(1, "D")), "days"
    if isinstance(value, time):
        return str(value), value.hour + value.minute / 60 + value.second / 3600, "hours"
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
        if not set(frame.schema.values()).isdisjoint(kind() for kind in _WIDE_INTEGERS):
            frame = frame.select(nw.all().cast(nw.Float64))
        return frame.to_numpy()
    # Through narwhals, or on mixed types, pandas 2.0 gives a deprecation warning of NumPy's.
    native = frame.to_native()
    kinds = list(set(native.dtypes))
    is_plain = len(kinds) == 1 and isinstance(kinds[0], np.dtype)
    return (native if is_plain else native.astype(np.float64)).to_numpy()
