"""The error of fits by passes, over that of a fit to all rows at once.

Each design is fitted in memory with the passes switched off, and from 16 partitions with Dask's
local scheduler. The error is the root mean square against the true linear predictor.

Usage: study_tall.py [rows seeds [design ...]]
"""

import sys
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import dask.dataframe as dd
import numpy as np
import pandas as pd
import steadfit
from common import Floats, header, print_hardware, row
from scipy.special import expit, softmax
from steadfit._estimators.default import DefaultEstimator

TEST_ROWS = 50_000
Random = np.random.Generator


@dataclass
class Design:
    model: Any
    X: Any
    y: Any
    # The true linear predictor, or one for each class.
    truth: Floats
    columns: dict[str, Floats] = field(default_factory=dict)


def numbers(r: Random, rows: int, width: int, correlation: float = 0.0) -> Any:
    x = r.normal(size=(rows, width))
    for j in range(1, width):
        x[:, j] = correlation * x[:, j - 1] + np.sqrt(1 - correlation**2) * x[:, j]
    return pd.DataFrame(x).add_prefix("x")


def levels(codes: Any) -> Any:
    return pd.Categorical.from_codes(codes, [f"level {k}" for k in range(codes.max() + 1)])


def lines(X: Any) -> Floats:
    """Ten effects, of which the last three are too weak for a sample."""
    found: Floats = X.iloc[:, :20:2].to_numpy() @ np.geomspace(1, 0.005, 10)
    return found


def bends(X: Any) -> Floats:
    """The last curve and the last pair are weak."""
    strong = np.sin(2 * X["x0"]) + np.abs(X["x1"]) / 2 + np.tanh(X["x2"]) * X["x3"] / 2
    return np.asarray(strong + 0.025 * np.cos(3 * X["x4"]) + 0.015 * X["x5"] * X["x6"])


def wrong(r: Random, y: Floats, value: float = 999) -> Floats:
    return np.where(r.random(len(y)) < 0.05, value, y)


def sparse_lines(r: Random, rows: int) -> Design:
    X = numbers(r, rows, 60, 0.7)
    truth = lines(X)
    return Design(steadfit.SteadyRegressor(), X, wrong(r, truth + r.standard_t(4, rows)), truth)


def dense_lines(r: Random, rows: int) -> Design:
    X = numbers(r, rows, 90)
    truth = X.to_numpy() @ r.normal(0, 0.004, 90)
    return Design(steadfit.SteadyRegressor(), X, truth + r.normal(size=rows), truth)


def leverage(r: Random, rows: int) -> Design:
    """A sixth of the rows, all in the first partitions, lie apart and eight SDs off the model."""
    X = numbers(r, rows, 20)
    X.iloc[: rows // 6, :3] += 10
    truth = lines(X)
    y = truth + r.normal(size=rows) + 8 * (np.arange(rows) < rows // 6)
    return Design(steadfit.SteadyRegressor(), X, y, truth)


def customers(r: Random, rows: int) -> Design:
    """Customers of 20 rows within 30 regions, with a number per customer."""
    X, customer = numbers(r, rows, 20), r.integers(rows // 20, size=rows)
    X["x2"], X["x3"] = r.normal(size=(2, rows // 20))[:, customer]
    X["customer"], X["region"] = levels(customer), levels(customer % 30)
    truth = lines(X) + r.normal(0, 2, rows // 20)[customer] + r.normal(size=30)[customer % 30]
    return Design(steadfit.SteadyRegressor(), X, wrong(r, truth + r.standard_t(4, rows)), truth)


def rare_levels(r: Random, rows: int) -> Design:
    """Zipf's levels with effects of five SDs, a rare flag, gaps and unequal noise."""
    X, level = numbers(r, rows, 20), r.zipf(1.7, rows) % 400
    X["level"], X["flag"] = levels(level), 1.0 * (r.random(rows) < 1e-4)
    truth = lines(X) + r.normal(0, 5, 400)[level] + 15 * X["flag"].to_numpy()
    y = truth + r.normal(size=rows) * np.exp(X["x1"].to_numpy() / 3)
    X.loc[r.random(rows) < 0.1, "x8"] = np.nan
    return Design(steadfit.SteadyRegressor(), X, wrong(r, y), truth)


def censored(r: Random, rows: int) -> Design:
    X = numbers(r, rows, 20)
    truth, bound = lines(X), r.normal(size=rows)
    y = truth + r.normal(size=rows)
    sides: dict[str, Any] = {"censored": 1.0 * (y > bound)}
    return Design(steadfit.SteadyRegressor(), X, np.minimum(y, bound), truth, sides)


def weighted(r: Random, rows: int) -> Design:
    X, weights = numbers(r, rows, 20), r.lognormal(size=rows)
    truth, model = lines(X), steadfit.SteadyRegressor(weight_type="precision")
    y = wrong(r, truth + r.normal(size=rows) / np.sqrt(weights))
    return Design(model, X, y, truth, {"sample_weight": weights})


def curves(r: Random, rows: int) -> Design:
    X = numbers(r, rows, 12, 0.5)
    truth = bends(X)
    return Design(steadfit.SteadyGAMRegressor(), X, wrong(r, truth + r.standard_t(4, rows)), truth)


def claims(r: Random, rows: int) -> Design:
    X, zone, offset = numbers(r, rows, 8), r.integers(100, size=rows), -r.exponential(size=rows)
    X["zone"] = levels(zone)
    truth = bends(X) / 2 + r.normal(0, 0.3, 100)[zone] - 2.5
    y = np.where(r.random(rows) < 0.002, 60, r.poisson(np.exp(truth + offset)))
    return Design(steadfit.SteadyGAMRegressor(family="poisson"), X, y, truth, {"offset": offset})


def log_linear(family: str) -> Callable[[Random, int], Design]:
    def design(r: Random, rows: int) -> Design:
        X = numbers(r, rows, 20)
        truth = lines(X) / 2
        draws: dict[str, Callable[[], Any]] = {
            "negative_binomial": lambda: r.poisson(r.gamma(2, np.exp(truth) / 2)),
            "gamma": lambda: r.gamma(2, np.exp(truth) / 2),
            "tweedie": lambda: r.gamma(r.poisson(np.exp(truth / 2) / 2), 2 * np.exp(truth / 2)),
        }
        y = wrong(r, draws[family](), 9999)
        return Design(steadfit.SteadyRegressor(family=family), X, y, truth)

    return design


def rare_class(r: Random, rows: int) -> Design:
    X = numbers(r, rows, 20)
    truth = lines(X) - 6
    return Design(steadfit.SteadyClassifier(), X, r.random(rows) < expit(truth), truth)


def mislabelled(r: Random, rows: int) -> Design:
    """A twentieth of the rows lie far out, with the wrong label."""
    X = numbers(r, rows, 20)
    X.iloc[: rows // 20, 0] += 9
    truth = lines(X)
    y = (r.random(rows) < expit(truth)) & (np.arange(rows) >= rows // 20)
    return Design(steadfit.SteadyClassifier(), X, y, truth)


def curved_labels(r: Random, rows: int) -> Design:
    X = numbers(r, rows, 8)
    truth = bends(X)
    return Design(steadfit.SteadyGAMClassifier(), X, r.random(rows) < expit(truth), truth)


def classes(r: Random, rows: int) -> Design:
    X = numbers(r, rows, 20)
    truth = np.column_stack([lines(X), X["x1"] - 3, np.zeros(rows), X["x0"] / 2])
    y = (r.random((rows, 1)) > softmax(truth, axis=1).cumsum(axis=1)).sum(axis=1)
    return Design(steadfit.SteadyClassifier(), X, y, truth - truth.mean(axis=1, keepdims=True))


def grades(r: Random, rows: int) -> Design:
    X, thresholds = numbers(r, rows, 20), np.array([-2, -0.5, 0, 2.5])
    y = np.searchsorted(thresholds, lines(X) + r.logistic(size=rows))
    grades = pd.Categorical.from_codes(y, list("edcba"), ordered=True)
    chances = np.diff(expit(thresholds - lines(X)[:, None]), prepend=0, append=1)
    return Design(steadfit.SteadyClassifier(), X, grades, np.log(chances[:, ::-1]))


DESIGNS: dict[str, Callable[[Random, int], Design]] = {
    design.__name__: design
    for design in (sparse_lines, dense_lines, leverage, customers, rare_levels, censored, weighted)
} | {
    "curves": curves,
    "claims": claims,
    **{family: log_linear(family) for family in ("negative_binomial", "gamma", "tweedie")},
    **{
        design.__name__: design
        for design in (rare_class, mislabelled, curved_labels, classes, grades)
    },
}


def fitted(design: Design, way: str) -> tuple[float, float, int]:
    """The error on the last rows, the seconds, and the passes that moved the model."""
    table = design.X.assign(y=design.y, **design.columns)[:-TEST_ROWS]
    if way == "partitions":
        table = dd.from_pandas(table, npartitions=16)
    start, model = time.perf_counter(), design.model
    model.fit(table[list(design.X)], table["y"], **{name: table[name] for name in design.columns})
    seconds, new = time.perf_counter() - start, design.X[-TEST_ROWS:]
    if hasattr(model, "classes_"):
        found = model.decision_function(new)
    else:
        found = model.predict(new) if model.family == "linear" else np.log(model.predict(new))
    errors = (found - design.truth[-TEST_ROWS:])[new.notna().all(axis=1)]
    return (
        float(np.sqrt(np.mean(errors**2))),
        seconds,
        (model._model.totals()["passes"] or (0, 0))[1],
    )


def main(rows: int, names: list[str], seeds: int) -> None:
    header(
        "Design", "Error at once", "Partitions over that", "Passes", "Seconds at once", "Partitions"
    )
    for name in names:
        runs = []
        for seed in range(seeds):
            design = DESIGNS[name](np.random.default_rng(seed), rows + TEST_ROWS)
            runs.append([fitted(design, way) for way in ("at once", "partitions")])
        errors, seconds, passes = np.transpose(runs, (2, 1, 0))
        errors = np.sqrt(np.mean(errors**2, axis=1))
        row(name, errors[0], *errors[1:] / errors[0], int(passes.max()), *seconds.mean(axis=1))


if __name__ == "__main__":
    print_hardware()
    DefaultEstimator._rules = {"has_passes": False}
    with warnings.catch_warnings(action="ignore"):
        rows, seeds, *names = sys.argv[1:] or ["600000", "3"]
        main(int(rows), names or list(DESIGNS), int(seeds))
