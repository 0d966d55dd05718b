"""The partitions of a table, and sums over them. Dask does the scheduling and the retries."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from .._input.frames import is_partitioned
from .._parallel.cluster import awaited, worker_thread_freed
from .._parallel.runtime import Runtime

T = TypeVar("T")

# The results of this many tasks are added in one.
_FAN_IN = 8

SPLIT_ALIKE = "they must be split alike, so take both from the same Dask frame"

# One partition of each argument of a fit, by the name of that argument.
Partition = dict[str, Any]


def is_dask_frame(collection: Any) -> bool:
    return hasattr(collection, "map_partitions")


def require_alike(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """The `arguments` without those that are None, and with each array split as X is."""
    given = {name: value for name, value in arguments.items() if value is not None}
    X = given["X"]
    if X.ndim != 2:
        raise ValueError(f"X should have rows and columns, and has {X.ndim} dimension(s)")
    if not is_dask_frame(X):
        if not isinstance(X._meta, np.ndarray):
            raise ValueError(f"the blocks of X must be NumPy arrays, got {type(X._meta).__name__}")
        X = given["X"] = X.rechunk({1: -1})
    for name, value in given.items():
        if name == "X" or (name != "y" and np.isscalar(value)):
            continue
        if not is_partitioned(value):
            raise ValueError(
                f"X is split into partitions, so {name} must be split alike, and got a "
                f"{type(value).__name__}; take it from the same Dask frame, as in table[name]"
            )
        if value.ndim != 1 and value.shape[1] != 1:
            raise ValueError(f"{name} should be one column, and has {value.shape[1]}")
        if not (is_dask_frame(X) or is_dask_frame(value)) and value.shape[0] == X.shape[0]:
            value = given[name] = value.rechunk({0: X.chunks[0]})
        if value.npartitions != X.npartitions:
            raise ValueError(
                f"X has {X.npartitions} partitions and {name} has {value.npartitions}; "
                f"{SPLIT_ALIKE}"
            )
    return given


def partitions(arguments: Mapping[str, Any]) -> list[Any]:
    """A delayed `Partition` for each of the table's. A single value stands for every row."""
    import dask

    frames = {name: value for name, value in arguments.items() if is_dask_frame(value)}
    others = {
        name: value.to_delayed().ravel().tolist() if is_partitioned(value) else value
        for name, value in arguments.items()
        if name not in frames
    }
    count = next(value.npartitions for value in arguments.values() if is_partitioned(value))
    of_frames = _of_frames(frames) if frames else [{}] * count
    if not others:
        return of_frames

    def blocks(number: int) -> Partition:
        return {
            name: all_[number] if isinstance(all_, list) else all_ for name, all_ in others.items()
        }

    return [dask.delayed(_joined)(part, blocks(number)) for number, part in enumerate(of_frames)]


def _joined(first: Partition, second: Partition) -> Partition:
    return first | second


def _named(*parts: Any, names: Sequence[str]) -> Partition:
    return dict(zip(names, parts, strict=True))


def _of_frames(frames: Mapping[str, Any]) -> list[Any]:
    """In one expression, so that a shuffle behind several of them orders their rows alike."""
    import dask

    joined = side_by_side(_named, list(frames.values()), ("partition", object), names=list(frames))
    # Otherwise Dask joins the Parquet files of which only a few columns are read.
    with dask.config.set({"optimization.tune.active": False}):
        found = joined.to_delayed()
    return list(
        found if len(found) == joined.npartitions else joined.to_delayed(optimize_graph=False)
    )


def side_by_side(
    function: Callable[..., Any], frames: list[Any], meta: Any, **keywords: Any
) -> Any:
    """Dask's `map_partitions`, with partitions paired by position and results left as they are."""
    import dask.dataframe as dd

    options = {"align_dataframes": False, "enforce_metadata": False, "transform_divisions": False}
    return dd.map_partitions(function, *frames, meta=meta, **options, **keywords)


def reduced(
    parts: Sequence[Any],
    task: Callable[[Partition, int, Any], T],
    shared: Any,
    add: Callable[[list[T]], T],
    runtime: Runtime,
) -> T:
    """Adds up `task(partition, number, shared)`, in an order that no worker decides."""
    import dask

    shared = dask.delayed(shared, traverse=False)
    results = [dask.delayed(task)(part, number, shared) for number, part in enumerate(parts)]
    while len(results) > 1:
        groups = (results[first : first + _FAN_IN] for first in range(0, len(results), _FAN_IN))
        results = [dask.delayed(add)(group) for group in groups]
    total: T = _computed(results[0], runtime)
    return total


def _computed(delayed: Any, runtime: Runtime) -> Any:
    """By the current client, or else by Dask's local scheduler. A stopped fit cancels its tasks."""
    from dask.base import get_scheduler

    runtime.poll()
    client: Any = getattr(get_scheduler(collections=[delayed]), "__self__", None)
    if not hasattr(client, "scheduler_info"):
        after_each_task = (None, None, None, lambda *_: runtime.poll(), None)
        return delayed.compute(callbacks=[after_each_task], num_workers=runtime.threads)
    with worker_thread_freed():
        future = client.compute(delayed)
        try:
            return awaited(future, runtime)
        finally:
            if not future.done():
                client.cancel(future)
