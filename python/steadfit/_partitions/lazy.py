"""Results by row for a table that is split by rows, as lazy collections that are split alike."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._input.frames import is_partitioned
from .graph import Partition, is_dask_frame, partitions, require_alike, side_by_side
from .rows import as_frames

if TYPE_CHECKING:
    from .._estimators.base import Estimator


@dataclass(frozen=True)
class Method:
    """A method of a fitted estimator, with the arguments that all partitions share."""

    estimator: "Estimator"
    name: str
    constants: Mapping[str, Any]
    # Its result for no rows.
    empty: Any

    def of_blocks(self, partition: Partition, number: int) -> Any:
        _, columns = as_frames(partition, number)
        if not len(X := partition["X"]):
            return self.empty
        method: Callable[..., Any] = getattr(self.estimator, self.name)
        return method(X, **columns, **self.constants)

    def of_frames(self, *parts: Any, names: Sequence[str], partition_info: Any = None) -> Any:
        number = partition_info["number"] if partition_info else 0
        return self.labelled(
            self.of_blocks(dict(zip(names, parts, strict=True)), number), parts[0].index
        )

    def labelled(self, values: Any, index: Any) -> Any:
        if values.ndim == 1:
            return pd.Series(values, index, dtype=object if values.dtype.kind in "OU" else None)
        has_classes = self.name.endswith("proba")
        return pd.DataFrame(
            values, index, vars(self.estimator)["classes_"] if has_classes else None
        )


def lazily(fitted: "Estimator", name: str, arguments: Mapping[str, Any], empty: Any) -> Any:
    """The method of this `name`. Frames give a series or a frame, and arrays an array."""
    import dask
    import dask.array as da

    by_row = {
        key: value
        for key, value in arguments.items()
        if key == "X" or is_partitioned(value) or np.ndim(value)
    }
    constants = {key: value for key, value in arguments.items() if key not in by_row}
    by_row = require_alike(by_row)
    # Each task gets a copy of the estimator, which needs no training row.
    model = fitted._unfitted()
    model.__dict__.update(
        {
            key: value
            for key, value in vars(fitted).items()
            if key not in fitted._row_attributes and key != "_excerpt"
        }
    )
    method, X = Method(model, name, constants, empty), by_row["X"]
    if all(map(is_dask_frame, by_row.values())) and empty.ndim < 3:
        meta = method.labelled(empty, X._meta.index)
        return side_by_side(method.of_frames, list(by_row.values()), meta, names=list(by_row))
    lengths = [np.nan] * X.npartitions if is_dask_frame(X) else X.chunks[0]
    task = dask.delayed(method.of_blocks)
    blocks = [
        da.from_delayed(task(part, number), (length, *empty.shape[1:]), meta=empty)
        for number, (part, length) in enumerate(zip(partitions(by_row), lengths, strict=True))
    ]
    return da.concatenate(blocks)
