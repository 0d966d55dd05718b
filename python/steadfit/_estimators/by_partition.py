"""Lets a method with a result by row take a table that is split by rows."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np

from .._input.frames import is_partitioned

M = TypeVar("M", bound=Callable[..., Any])


def by_partition(empty: Callable[[Any], Any] = lambda _: np.empty(0)) -> Callable[[M], M]:
    """Given a Dask frame or array, a default estimator's method then returns a lazy collection.

    `empty` gives the result of a fitted estimator for no rows.
    """

    def decorated(method: M) -> M:
        @wraps(method)
        def either(self: Any, X: Any, *given: Any, **keywords: Any) -> Any:
            if not (self._takes_partitions and is_partitioned(X)):
                return method(self, X, *given, **keywords)
            from .._partitions.lazy import lazily

            arguments = inspect.signature(method).bind(self, X, *given, **keywords).arguments
            fitted = arguments.pop("self")._frozen()
            return lazily(fitted, method.__name__, arguments, empty(fitted))

        return cast("M", either)

    return decorated
