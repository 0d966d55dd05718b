"""Large simulated tables for the default estimators. Each has its true coefficients."""

from typing import Any

import numpy as np
from common import Floats, leverage_data
from scipy import sparse


def dense(n: int, p: int, dtype: str = "float64", order: Any = "C") -> tuple[Any, Floats, Floats]:
    """Five effects among correlated features, and a tenth of bad leverage points."""
    x, y = leverage_data(n, p, 0.1)
    return np.asarray(x, dtype, order), y, (np.arange(p) < 5).astype(float)


def many_effects(n: int, p: int, effects: int) -> tuple[Floats, Floats, Floats]:
    rng, bad = np.random.default_rng(0), n // 10
    x, coef = rng.standard_normal((n, p)), (np.arange(p) < effects) * 2 / np.sqrt(effects)
    y = x @ coef + rng.standard_normal(n)
    x[:bad, -5:] += 5
    y[:bad] = -x[:bad, -5:].sum(axis=1)
    return x, y, coef


def word_counts(n: int, p: int, effects: int = 20) -> tuple[Any, Floats, Floats]:
    """0.3% of the cells hold small counts, and 5% of the responses are outliers."""
    rng = np.random.default_rng(0)
    places = np.cumsum(rng.geometric(0.003, int(0.00299 * n * p)))
    places = places[places < n * p]
    at = tuple(own.astype(np.int32) for own in np.divmod(places, p))
    x = sparse.csr_array((1.0 + rng.poisson(0.5, len(places)), at), shape=(n, p))
    coef = np.where(np.arange(p) < effects, (-1.0) ** np.arange(p), 0)
    y = x @ coef + rng.standard_normal(n)
    y[: n // 20] += 20
    return x, y, coef
