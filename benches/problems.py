"""Small simulated problems for timing the penalized families, and the losses that score them."""

from collections.abc import Callable
from typing import Any

import numpy as np
from common import Floats, leverage_data
from designs import spectra
from scipy import optimize, stats
from steadfit import datasets

Loss = Callable[[Floats], float]


def correlated(n: int, p: int, correlation: Callable[[Any, Any], Any]) -> tuple[Floats, Floats]:
    """Eight effects, with a tenth of the rows bad."""
    rng, (j, k) = np.random.default_rng(1), np.indices((p, p))
    root = np.linalg.cholesky(np.where(j == k, 1.0, correlation(j, k)))
    x = rng.standard_normal((n, p)) @ root.T
    y = x[:, :24:3].sum(axis=1) + 2 * rng.standard_normal(n)
    x[: n // 10, -5:] += 5
    y[: n // 10] -= 20
    return x, y


def smooth(n: int, p: int) -> tuple[Floats, Floats]:
    rng = np.random.default_rng(0)
    x = spectra(rng, n, p)
    y = x[:, p // 4] - x[:, p // 2] + 0.1 * rng.standard_normal(n)
    y[: n // 10] += 5
    return x, y


def of_paper(simulation: datasets.Simulation) -> tuple[Floats, Floats]:
    return simulation.X, simulation.y


PROBLEMS: dict[str, Callable[[], tuple[Floats, Floats]]] = {
    "small": lambda: leverage_data(40, 40, 0.1),
    "grouped": lambda: of_paper(datasets.make_pense("a")),
    "correlated": lambda: of_paper(datasets.make_pense("c")),
    "wide": lambda: of_paper(datasets.make_pense("d")),
    "leverage": lambda: of_paper(datasets.make_adaptive_pense(200, 128)),
    "tall": lambda: leverage_data(1000, 50, 0.2),
    "spectra": lambda: smooth(100, 200),
    "neighbours": lambda: correlated(100, 60, lambda j, k: 0.9 ** abs(j - k)),
    "equal": lambda: correlated(60, 120, lambda j, k: 0.8),
    "blocks": lambda: correlated(150, 80, lambda j, k: 0.9 * (j // 10 == k // 10)),
}


def scaled(name: str) -> tuple[Floats, Floats]:
    """By median and MAD, so that no program has to standardize."""
    x, y = PROBLEMS[name]()
    return (x - np.median(x, axis=0)) / stats.median_abs_deviation(x, scale="normal"), y


def bisquare(t: Floats, tuning: float) -> Floats:
    return np.asarray(1 - np.maximum(1 - (t / tuning) ** 2, 0) ** 3)


def s_loss(residuals: Floats, breakdown: float, tuning: float) -> float:
    def excess(scale: float) -> float:
        return float(bisquare(residuals / scale, tuning).mean()) - breakdown

    largest = float(np.abs(residuals).max())
    if excess(1e-12 * largest) <= 0:  # An exact fit to most rows.
        return 0.0
    return float(optimize.brentq(excess, 1e-12 * largest, 10 * largest, xtol=1e-300)) ** 2 / 2


def m_loss(residuals: Floats, scale: float, tuning: float) -> float:
    return (scale * tuning) ** 2 / 6 * float(bisquare(residuals / scale, tuning).mean())


def huber_loss(residuals: Floats, epsilon: float) -> float:
    """At the best scale. That makes the residuals beyond some rank linear, and may be 0."""
    sizes, n = np.sort(np.abs(residuals)), len(residuals)
    spare = n - epsilon**2 * np.arange(n)[::-1]
    scales = np.sqrt(np.cumsum(sizes**2)[spare > 0] / spare[spare > 0])[:, None]
    inner = np.minimum(sizes, epsilon * scales)
    losses = scales / 2 + inner**2 / (2 * np.maximum(scales, 1e-300)) + epsilon * (sizes - inner)
    return float(min(losses.mean(axis=1).min(), epsilon * sizes.mean()))


def objectives(path: Any, x: Floats, y: Floats, loss: Loss, l1_ratio: float) -> Floats:
    """Of the elastic net at each of the `alphas` of a path, with its `intercepts` and `coefs`."""
    coefs = np.asarray(path.coefs)
    residuals = y - np.asarray(path.intercepts)[:, None] - coefs @ x.T
    penalties = (l1_ratio * np.abs(coefs) + (1 - l1_ratio) / 2 * coefs**2).sum(axis=1)
    found: Floats = np.array(list(map(loss, residuals))) + path.alphas * penalties
    return found
