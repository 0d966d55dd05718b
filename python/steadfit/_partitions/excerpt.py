"""The few rows that a fit to partitions has kept for its report, read again from the table."""

from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from .._input.frames import is_partitioned
from .._parallel.runtime import running
from .._types import Ints, Table
from .graph import Partition, partitions, reduced, require_alike
from .rows import Layout, as_frames, as_given, stacked, taken

if TYPE_CHECKING:
    from .._estimators.raw import RawTableEstimator

E = TypeVar("E", bound="RawTableEstimator")

_NEEDED = "report needs the table that the model was fitted to"


def with_excerpt(fitted: E, X: Table) -> tuple[E, Table]:
    """An estimator whose training rows are those of its excerpt, and those rows of X."""
    rows = vars(fitted)["_excerpt"]
    layout, positions = Layout(rows["excerpt"]["lengths"]), np.array(rows["excerpt"]["positions"])
    if not is_partitioned(X) or require_alike({"X": X})["X"].npartitions != len(layout.lengths):
        raise ValueError(
            f"{_NEEDED}, which was a Dask collection of {len(layout.lengths)} partitions"
        )
    with running(fitted.n_jobs) as runtime:
        frame = reduced(
            partitions(require_alike({"X": X})),
            _of_partition,
            (layout, positions),
            stacked,
            runtime,
        )
    copy = fitted._unfitted()
    copy.__dict__.update(vars(fitted) | rows)
    return copy, as_given(frame.set_axis(layout.labels(positions)), X)


def _of_partition(partition: Partition, number: int, wanted: tuple[Layout, Ints]) -> Any:
    (X, _), (layout, positions) = as_frames(partition, number), wanted
    if len(X) != (length := layout.lengths[number]):
        raise ValueError(
            f"{_NEEDED}, whose partition {number} had {length} rows; this one has {len(X)}"
        )
    rows = positions - layout.starts[number]
    return taken(X, rows[(rows >= 0) & (rows < length)], 0)
