"""Where the training rows lie in the columns of each term, which plots show beside the term."""

from typing import Any

import numpy as np
from scipy import sparse

from .._input.arrays import Data, as_weights
from .._types import Floats, Ints

_MOST_REGULAR = 200
_MOST_FLAGGED = 100


def rugs(model: Any, data: Data, bad_cells: list[tuple[int, int]]) -> list[dict[str, Floats]]:
    """By term. `bad_cells`, each as its row and feature, are left out like gaps."""
    weights, layout = as_weights(data.sample_weight, len(data.y)), model._layout()
    rows, features = np.array(bad_cells, dtype=np.int64).reshape(-1, 2).T
    terms = [columns for columns, *_ in model._table_model().terms()]
    values = {j: column_values(data, layout, j) for j in set().union(*terms)}
    for j, own in values.items():
        own[rows[features == layout[j].start]] = np.nan

    def rug(columns: list[int]) -> dict[str, Floats]:
        points = np.column_stack([values[j] for j in columns])
        known = (weights > 0) & ~np.isnan(points).any(axis=1)
        regular, flagged = known & ~model.outliers_, known & model.outliers_
        return {
            "regular": _thinned(points[regular], weights[regular], _MOST_REGULAR),
            "flagged": _thinned(points[flagged], weights[flagged], _MOST_FLAGGED),
        }

    return [rug(columns) for columns in terms]


def column_values(data: Data, layout: list[range], column: int) -> Floats:
    """Those of a column, with each level as its position."""
    features = layout[column]
    if features.start >= data.x.shape[1]:
        earlier = sum(data.x.shape[1] <= own.start < features.start for own in layout if own)
        codes, count, _ = data.factors[earlier]
        return np.where(codes < count, codes, np.nan)
    x: Any = data.x[:, features.start : features.stop]
    x = x.toarray() if sparse.issparse(x) else x
    values: Floats = x @ (np.arange(len(features)) if len(features) > 1 else np.ones(1))
    return values


def _thinned(points: Floats, weights: Floats, most: int) -> Floats:
    """In order, by even steps through the weight from the first point to the last."""
    order: Ints = np.lexsort(points.T[::-1])
    if len(order) > most:
        total = np.cumsum(weights[order])
        order = order[np.searchsorted(total, np.linspace(0, total[-1], most))]
    return points[order]
