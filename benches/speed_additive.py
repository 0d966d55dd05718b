"""SteadyGAMRegressor beside SteadyRegressor on large tables, each on one thread."""

import warnings
from functools import partial

import numpy as np
from common import header, print_hardware, row, timed
from steadfit import SteadyGAMRegressor, SteadyRegressor
from threadpoolctl import threadpool_limits

SHAPES = [(10_000, 50), (100_000, 50), (300, 20_000)]


def main() -> None:
    print_hardware()
    header("Rows x features", "Effects", "SteadyGAMRegressor s", "SteadyRegressor s", "Ratio")
    for n, p in SHAPES:
        for curved in (False, True):
            rng = np.random.default_rng(0)
            x = rng.standard_normal((n, p))
            y = x[:, :5] @ [2, -1, 1, 0.5, 0.5] + rng.standard_normal(n)
            y += curved * (2 * np.cos(2 * x[:, 0]) + np.abs(x[:, 6]) + x[:, 1] * x[:, 2])
            y[: n // 20] += 20
            with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
                additive, linear = (
                    timed(partial(estimator(n_jobs=1).fit, x, y), budget=6)[0]
                    for estimator in (SteadyGAMRegressor, SteadyRegressor)
                )
            effects = "With two curves and a pair" if curved else "Five lines"
            row(f"{n:,} x {p:,}", effects, additive, linear, additive / linear)


if __name__ == "__main__":
    main()
