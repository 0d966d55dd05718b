"""Every tuned estimator at 2,000 rows with 50 and with 500 columns, and PENSE on other shapes.

All run on one thread.

Usage: speed_tuned.py [estimator ...]
"""

import sys
import warnings
from functools import partial
from typing import Any

import numpy as np
import steadfit
from common import header, print_hardware, published, row, timed
from scipy import special
from sklearn.linear_model import LassoCV
from threadpoolctl import threadpool_limits

ROWS, WIDTHS = 2000, (50, 500)
SHAPES = [
    ("AdaptivePENSECV", 2000, 500),
    ("AdaptivePENSECV", 200, 2000),
    ("AdaptivePENSECV", 300, 60),
    ("PENSECV", 2000, 500),
]


def seconds(name: str, p: int, rows: int = ROWS, **params: Any) -> float:
    """On independent features, five of which have an effect."""
    rng = np.random.default_rng(0)
    x = rng.standard_normal((rows, p))
    signal = x[:, :5].sum(axis=1)
    y = signal + rng.standard_normal(rows)
    if "Logistic" in name:
        y = rng.random(rows) < special.expit(signal)
    elif "MTNet" in name or "QuasiLikelihood" in name:
        y = rng.poisson(np.exp(1 + 0.3 * signal))
    model = LassoCV() if name == "LassoCV" else getattr(steadfit, name)(n_jobs=1, **params)
    return timed(partial(model.fit, x, y))[0]


def main() -> None:
    print_hardware()
    header("Estimator", *(f"{p} columns, s" for p in WIDTHS), "Growth", "Over LassoCV")
    tuned = [name for name in steadfit.__all__ if name.endswith("CV")]
    lasso = 0.0
    for name in ["LassoCV", *(sys.argv[1:] or tuned)]:
        narrow, wide = (seconds(name, p) for p in WIDTHS)
        lasso = lasso or wide
        row(name, narrow, wide, wide / narrow, wide / lasso)
    header("Over LassoCV", "Rows x columns", "Default", "With the published settings given")
    for name, rows, p in SHAPES:
        lasso, given = seconds("LassoCV", p, rows), published(getattr(steadfit, name)())
        settings = {key: getattr(given, key) for key in ("breakdown", "scaling", "en_correction")}
        ratios = (seconds(name, p, rows, **params) / lasso for params in ({}, settings))
        row(name, f"{rows:,} x {p:,}", *ratios)


if __name__ == "__main__":
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        main()
