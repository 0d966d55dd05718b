"""Some rows of a table that is split by rows, each under its position in the whole table."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._types import Ints
from .graph import SPLIT_ALIKE, Partition


@dataclass(frozen=True)
class Layout:
    """The number of the rows in each partition."""

    lengths: Sequence[int]

    @property
    def starts(self) -> Ints:
        return np.cumsum([0, *self.lengths])

    def labels(self, positions: Any) -> list[str]:
        numbers = np.searchsorted(starts := self.starts, positions, side="right") - 1
        places = zip(numbers.tolist(), (positions - starts[numbers]).tolist(), strict=True)
        return [f"partition {number}, row {row}" for number, row in places]


def one_column(values: Any, length: int) -> Any:
    """One partition of y or of the like as a pandas series. A single value stands for every row."""
    if np.ndim(values) == 2:
        values = values.iloc[:, 0] if hasattr(values, "iloc") else values[:, 0]
    return values if hasattr(values, "iloc") else pd.Series(values, index=range(length))


def as_frames(partition: Partition, number: int) -> tuple[Any, dict[str, Any]]:
    """X as a frame, and the other arguments as series, once they are known to have its rows."""
    X = partition["X"]
    columns = {name: values for name, values in partition.items() if name != "X"}
    for name, values in columns.items():
        if np.ndim(values) and len(values) != len(X):
            raise ValueError(
                f"partition {number} has {len(X)} rows in X and {len(values)} in {name}; "
                f"{SPLIT_ALIKE}"
            )
        are_indexed = hasattr(X, "iloc") and hasattr(values, "iloc")
        if are_indexed and not X.index.equals(values.index) and X.index.isin(values.index).all():
            raise ValueError(
                f"partition {number} has the same index labels in X and {name} in different "
                "orders, but rows are paired by position; take both from the same Dask frame"
            )
    frame = X if hasattr(X, "iloc") else pd.DataFrame(X, copy=False)
    return frame, {name: one_column(values, len(X)) for name, values in columns.items()}


def taken(frame: Any, rows: Ints, first: int) -> Any:
    """Some `rows` of a partition that begins at the position `first`.

    Categories become plain values, since they may differ by partition.
    """
    part = frame.iloc[rows].set_axis(rows + first)
    for j, kind in enumerate(part.dtypes):
        if isinstance(kind, pd.CategoricalDtype):
            part.isetitem(j, part.iloc[:, j].astype(object))
    return part


def stacked(frames: Sequence[Any]) -> Any:
    """An empty partition may have other types than the others."""
    return pd.concat([frame for frame in frames if len(frame)] or frames[:1])


def as_given(frame: Any, X: Any) -> Any:
    """Rows that were `taken` from the Dask collection X, in the form that its partitions have."""
    if not hasattr(X, "dtypes"):
        return frame.to_numpy()
    for j, kind in enumerate(X.dtypes):
        if isinstance(kind, pd.CategoricalDtype):
            frame.isetitem(j, frame.iloc[:, j].astype("category"))
    return frame
