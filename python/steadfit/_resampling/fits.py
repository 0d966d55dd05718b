"""Many fits to subsets of the rows, on local threads or on a cluster."""

import contextvars
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import numpy as np
from sklearn import config_context, get_config
from sklearn.base import clone
from sklearn.utils import _safe_indexing, indexable

from .._estimators.base import Estimator
from .._input.frames import collected, plain_column
from .._parallel.cluster import active_cluster
from .._parallel.runtime import Runtime, fit_control
from .._types import Column, Table

R = TypeVar("R")


@dataclass(frozen=True)
class Rows:
    """Data that can be cut by rows. `columns` are further arguments of `fit`, such as offsets."""

    X: Table
    y: Column
    columns: dict[str, Column]

    @classmethod
    def of(cls, X: Table, y: Column, columns: dict[str, Column]) -> "Rows":
        given = {
            name: np.full(len(y), c) if np.isscalar(c) else plain_column(c)
            for name, c in columns.items()
            if c is not None
        }
        X, y, *values = indexable(collected(X), y, *given.values())
        return cls(X, y, dict(zip(given, values, strict=True)))

    def take(self, rows: Any) -> "Rows":
        columns = {name: _safe_indexing(values, rows) for name, values in self.columns.items()}
        return Rows(_safe_indexing(self.X, rows), _safe_indexing(self.y, rows), columns)

    def fit(self, estimator: Any) -> Any:
        """A fitted clone, on one thread because many such fits run side by side."""
        model = clone(estimator)
        if isinstance(model, Estimator):
            model.set_params(n_jobs=1, verbose=0)
        return model.fit(self.X, self.y, **self.columns)


def map_fits(
    function: Callable[[Rows, Any], R], rows: Rows, tasks: Sequence[Any], runtime: Runtime
) -> list[R]:
    """`function(rows, task)` for each task, in order."""
    function = partial(_configured, get_config(), function)
    if (cluster := active_cluster(rows, runtime)) is not None:
        return cluster.map(function, "fits", tasks)
    abandoned = threading.Event()
    results = []
    with fit_control(cancel=abandoned):
        pool = ThreadPoolExecutor(runtime.threads)
        try:
            for future in [
                pool.submit(contextvars.copy_context().run, function, rows, task) for task in tasks
            ]:
                results.append(future.result())
                if runtime.progress:
                    runtime.progress("fits", len(results), len(tasks))
        finally:
            abandoned.set()
            pool.shutdown(cancel_futures=True)
    return results


def _configured(
    config: dict[str, Any], function: Callable[[Rows, Any], R], rows: Rows, task: Any
) -> R:
    # scikit-learn's configuration belongs to the thread that set it.
    with config_context(**config):
        return function(rows, task)
