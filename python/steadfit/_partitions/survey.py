"""The first pass over a table that is split by rows, which counts its rows and its responses."""

from collections import Counter
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from .._input.frames import is_gap
from .._parallel.runtime import Runtime
from .._types import Ints
from .graph import Partition, partitions, reduced
from .rows import Layout, one_column

# Rust refuses more classes.
_MOST_LABELS = 1000


@dataclass(frozen=True)
class Survey:
    layout: Layout
    # The number of the rows that take part, by stratum; and of those that have no response.
    sizes: Counter[Any]
    without_response: int
    # If y is an ordered categorical: its categories in each partition, from the lowest.
    orders: set[tuple[Any, ...]]

    def order(self) -> list[Any]:
        """The ordered categories of all partitions."""
        sorter = TopologicalSorter({label: [] for order in self.orders for label in order})
        for lower, higher in (pair for order in self.orders for pair in pairwise(order)):
            sorter.add(higher, lower)
        try:
            return list(sorter.static_order())
        except CycleError:
            raise ValueError("the partitions of y order its categories differently") from None


def strata(y: Any, weights: Any, by: str) -> tuple[Ints, list[Any], int]:
    """By row its stratum, or -1 if it takes no part; the strata; and the rows without a response.

    They are `by` "label", by "sign", or else all one.
    """
    if by == "label" or not pd.api.types.is_numeric_dtype(y):
        codes, labels = pd.factorize(y)
        is_blank = np.array([*map(is_gap, labels), True])
        gaps, found = is_blank[codes], list(labels)
    else:
        values = y.to_numpy(np.float64, na_value=np.nan)
        gaps, codes, found = np.isnan(values), (values > 0).astype(np.intp), [False, True]
    if by != "label" and (by != "sign" or found != [False, True]):
        codes, found = np.zeros(len(y), np.intp), [False]
    is_idle = gaps if weights is None else gaps | (weights == 0).to_numpy(bool, na_value=False)
    return np.where(is_idle, -1, codes), found, int(gaps.sum())


def survey(y: Any, weights: Any, by: str, runtime: Runtime) -> Survey:
    columns = {"y": y} if weights is None else {"y": y, "sample_weight": weights}
    return reduced(partitions(columns), _of_partition, by, _added, runtime)


def _of_partition(partition: Partition, _: int, by: str) -> Survey:
    y, weights = one_column(partition["y"], len(partition["y"])), partition.get("sample_weight")
    # Weights of another length are refused in the next pass.
    has_weights = weights is not None and (np.ndim(weights) == 0 or len(weights) == len(y))
    codes, found, gaps = strata(y, one_column(weights, len(y)) if has_weights else None, by)
    sizes = np.bincount(codes[codes >= 0], minlength=len(found)).tolist()
    orders = {tuple(y.dtype.categories)} if getattr(y.dtype, "ordered", False) else set()
    return _added(
        [Survey(Layout([len(y)]), Counter(dict(zip(found, sizes, strict=True))), gaps, orders)]
    )


def _added(surveys: list[Survey]) -> Survey:
    sizes = sum((part.sizes for part in surveys), Counter[Any]())
    if len(sizes) > _MOST_LABELS:
        raise ValueError(
            f"y has over {_MOST_LABELS} different labels, which is the most that a classifier "
            "takes; use SteadyRegressor for amounts"
        )
    return Survey(
        Layout([length for part in surveys for length in part.layout.lengths]),
        sizes,
        sum(part.without_response for part in surveys),
        set().union(*(part.orders for part in surveys)),
    )
