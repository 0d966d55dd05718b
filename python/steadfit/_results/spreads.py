"""How much each feature varies, which puts coefficients in different units on one scale."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from .._input.arrays import Data, as_weights
from .._types import Floats, Ints

_MOST_ROWS = 1000


def feature_spreads(
    model: Any, data: Data, features: Ints, bad_cells: Sequence[tuple[int, int]] = ()
) -> Floats:
    """The SD of `features` on the rows that the fit has not flagged, and 0 for the others.

    `bad_cells`, each as its row and feature, count for nothing.
    """
    weights = as_weights(data.sample_weight, len(data.y))
    rows = np.flatnonzero((weights > 0) & ~model.outliers_)
    shares, spreads = weights[rows], np.zeros(data.x.shape[1])
    if len(rows) > _MOST_ROWS:
        # Even steps through the weight, in an order that does not depend on that of the table.
        # The odd factor keeps rows with the same response from tying.
        rows = rows[np.argsort((model.fitted_values_ + model.residuals_ / np.pi)[rows])]
        total = np.cumsum(weights[rows])
        rows = rows[np.searchsorted(total, total[-1] * (np.arange(_MOST_ROWS) + 0.5) / _MOST_ROWS)]
        shares = np.ones(_MOST_ROWS)
    bad = np.array(bad_cells, dtype=np.int64).reshape(-1, 2) @ [len(spreads), 1]

    def values(rows: Ints, features: Ints) -> Floats:
        x: Any = (
            data.x[:, features][rows] if sparse.issparse(data.x) else data.x[np.ix_(rows, features)]
        )
        x = x.astype(np.float64, copy=False)
        is_bad = np.isin(rows[:, None] * len(spreads) + features, bad)
        return np.where(is_bad, np.nan, x.toarray() if sparse.issparse(x) else x)

    if len(rows):
        spreads[features] = _deviations(values(rows, features), shares)
    # A rare dummy may vary only on the rows that were passed over.
    rows = np.flatnonzero(weights)
    for j in features[spreads[features] == 0]:
        spreads[j] = _deviations(values(rows, np.array([j])), weights[rows])[0]
    return spreads


def _deviations(x: Floats, weights: Floats) -> Floats:
    """Gaps count for nothing."""
    gaps = np.isnan(x)
    x = np.where(gaps, np.where(gaps, -np.inf, x).max(axis=0), x)
    x[np.isinf(x)] = 0
    weights = weights[:, None] * (~gaps | gaps.all(axis=0))
    # In units of the largest value, whose square cannot overflow. A constant gets exactly 0.
    units = np.maximum(np.abs(x).max(axis=0), np.finfo(np.float64).tiny)
    x = x / units
    x -= x[0].copy()
    x -= np.average(x, axis=0, weights=weights)
    deviations: Floats = units * np.sqrt(np.average(x * x, axis=0, weights=weights))
    return deviations
