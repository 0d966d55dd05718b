"""SteadyRegressor beside a default LassoCV on large tables, each on one thread."""

import warnings
from functools import partial

import numpy as np
from common import header, print_hardware, row, timed
from sklearn.linear_model import LassoCV
from steadfit import SteadyRegressor
from threadpoolctl import threadpool_limits

# Rows, columns, and features that matter.
SHAPES = [(2000, 50, 5), (2000, 500, 5), (2000, 500, 200), (200_000, 100, 5), (200, 20_000, 5)]


def main() -> None:
    print_hardware()
    header("Rows x features", "Effects", "Chosen", "SteadyRegressor s", "LassoCV s", "Ratio")
    for n, p, effects in SHAPES:
        rng, bad = np.random.default_rng(0), n // 10
        x = rng.standard_normal((n, p))
        y = x[:, :effects].sum(axis=1) * 2 / np.sqrt(effects) + rng.standard_normal(n)
        x[:bad, -5:] += 5
        y[:bad] = -x[:bad, -5:].sum(axis=1)
        with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
            ours, model = timed(partial(SteadyRegressor(n_jobs=1).fit, x, y))
            lasso, _ = timed(partial(LassoCV().fit, x, y))
        row(f"{n:,} x {p:,}", effects, np.count_nonzero(model.coef_), ours, lasso, ours / lasso)


if __name__ == "__main__":
    main()
