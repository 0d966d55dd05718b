"""Predictions beside those of scikit-learn's Ridge, for one row and for a million, on one thread.

The one row is a house in Ames. Another table may be given as a CSV file, with its response first.
"""

import sys
import timeit
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
import steadfit
from common import header, print_hardware, row, timed
from real_tables import public
from sklearn.linear_model import Ridge
from threadpoolctl import threadpool_limits

CALLS = 500
TALL_SHAPES = [(1_000_000, 20), (1_000_000, 100)]


def microseconds(call: Callable[[], object]) -> float:
    return 1e6 * min(timeit.repeat(call, number=CALLS, repeat=7)) / CALLS


def one_row(table: pd.DataFrame) -> None:
    x, y = table.iloc[:, 1:], table.iloc[:, 0]
    model = steadfit.from_json(steadfit.SteadyGAMRegressor().fit(x, y).to_json())
    numbers = x.select_dtypes("number").fillna(0).to_numpy(float)
    ridge = microseconds(partial(Ridge().fit(numbers, y).predict, numbers[:1]))
    frame = x.iloc[:1]
    calls = {
        "`predict`, a record": partial(model.predict, frame.to_dict("records")),
        "`predict_interval`, a record": partial(model.predict_interval, frame.to_dict("records")),
        "`predict`, a pandas frame": partial(model.predict, frame),
    }
    print(f"\nRidge takes {ridge:.0f} µs for one row of an array.")
    header("One row through a GAM", "µs", "Times Ridge's")
    for name, call in calls.items():
        steadfit_time = microseconds(call)
        row(name, steadfit_time, steadfit_time / ridge)


def many_rows() -> None:
    header("Rows x features", "In use", "Order", "SteadyRegressor ms", "Ridge ms", "Ratio")
    for n, p in TALL_SHAPES:
        rng = np.random.default_rng(0)
        x = rng.standard_normal((n, p))
        for used in (5, p):
            few = x[:5000]
            y = few[:, :used].sum(axis=1) + rng.standard_normal(len(few))
            models = steadfit.SteadyRegressor(n_jobs=1).fit(few, y), Ridge().fit(few, y)
            for order in ("C", "F"):
                table = np.asarray(x, order=order)
                steadfit_ms, ridge_ms = (
                    1e3 * timed(partial(model.predict, table))[0] for model in models
                )
                row(f"{n:,} x {p}", used, order, steadfit_ms, ridge_ms, steadfit_ms / ridge_ms)


def main() -> None:
    print_hardware()
    table = pd.read_csv(sys.argv[1]) if sys.argv[1:] else public("modeldata/ames", "Sale_Price")
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        one_row(table)
        many_rows()


if __name__ == "__main__":
    main()
