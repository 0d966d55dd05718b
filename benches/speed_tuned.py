"""Every tuned estimator at 2,000 rows, with 50 and with 500 columns, on one thread.

Usage: speed_tuned.py [estimator ...]
"""

import sys
import warnings
from functools import partial

import numpy as np
import steadfit
from common import header, print_hardware, row, timed
from scipy import special
from sklearn.linear_model import LassoCV
from threadpoolctl import threadpool_limits

ROWS, WIDTHS = 2000, (50, 500)


def seconds(name: str, p: int) -> float:
    """On independent features, five of which have an effect."""
    rng = np.random.default_rng(0)
    x = rng.standard_normal((ROWS, p))
    signal = x[:, :5].sum(axis=1)
    y = signal + rng.standard_normal(ROWS)
    if "Logistic" in name:
        y = rng.random(ROWS) < special.expit(signal)
    elif "MTNet" in name or "QuasiLikelihood" in name:
        y = rng.poisson(np.exp(1 + 0.3 * signal))
    model = LassoCV() if name == "LassoCV" else getattr(steadfit, name)(n_jobs=1)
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


if __name__ == "__main__":
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        main()
