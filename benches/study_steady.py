"""How often SteadyRegressor's 95% intervals cover, on the arena's designs with normal errors."""

from typing import Any

import numpy as np
from common import header, mean_and_error, replicate, replications, row, shared_module
from steadfit import SteadyRegressor

# An effect is strong from this share of the largest one on.
STRONG = 0.6


def coverage(name: str, seed: int) -> list[float]:
    """Of strong effects and of new rows; and the held-out scale over the true error."""
    designs: Any = shared_module("arena", "designs")
    sample = designs.draw(name, designs.DESIGNS[name], seed)
    model, coef = SteadyRegressor(n_jobs=1).fit(sample.X, sample.y), sample.coef
    lower, upper = model.confidence_intervals()[1:].T
    effects = ((lower <= coef) & (coef <= upper))[np.abs(coef) >= STRONG * np.abs(coef).max()]
    y = sample.X_test @ coef + np.random.default_rng(seed).standard_normal(len(sample.X_test))
    lower, upper = model.predict_interval(sample.X_test).T
    error = np.sqrt(np.mean((model.predict(sample.X_test) - y) ** 2))
    return [effects.mean(), np.mean((lower <= y) & (y <= upper)), model.prediction_scale_ / error]


def main() -> None:
    count = replications(__doc__, 60)
    header("Design", "Strong effects %", "New rows %", "Held-out scale, % of the true error")
    for name, design in shared_module("arena", "designs").DESIGNS.items():
        if design.errors == "normal" and design.dirt != "cells" and design.s:
            found = 100 * replicate(coverage, count, name)
            row(name, *(mean_and_error(column, 1) for column in found.T))


if __name__ == "__main__":
    main()
