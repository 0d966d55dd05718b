"""How much each feature varies, which puts coefficients in different units on one scale."""

from typing import Any

import numpy as np

from .._input.arrays import Data, as_weights
from .._types import Floats, Ints

_MOST_ROWS = 1000


def feature_spreads(model: Any, data: Data, features: Ints) -> Floats:
    """The SD of `features` on the rows that the fit has not flagged, and 0 for the others."""
    weights = as_weights(data.sample_weight, len(data.y))
    rows = np.flatnonzero((weights > 0) & ~model.outliers_)
    spreads = np.zeros(data.x.shape[1])
    if len(rows) > _MOST_ROWS:
        # Even steps through the weight, in an order that does not depend on that of the table.
        # The odd factor keeps rows with the same response from tying.
        rows = rows[np.argsort((model.fitted_values_ + model.residuals_ / np.pi)[rows])]
        total = np.cumsum(weights[rows])
        rows = rows[np.searchsorted(total, total[-1] * (np.arange(_MOST_ROWS) + 0.5) / _MOST_ROWS)]
        spreads[features] = _deviations(data.x[np.ix_(rows, features)], np.ones(_MOST_ROWS))
    elif len(rows):
        spreads[features] = _deviations(data.x[np.ix_(rows, features)], weights[rows])
    # A rare dummy may vary only on the rows that were passed over.
    for j in features[spreads[features] == 0]:
        spreads[j] = _deviations(data.x[weights > 0, j, None], weights[weights > 0])[0]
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
