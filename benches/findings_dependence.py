"""Findings on rows that are not independent, for study_findings.py. Two columns have an effect."""

from collections.abc import Callable
from typing import Any

import numpy as np
from common import Floats, header, mean_and_error, replicate, row
from findings_grid import FDR, Setting, responses
from scipy import signal

EFFECTS = 2
Rng = np.random.Generator
# The features, what the columns do not explain, the size of an effect, and any weights.
Design = tuple[Floats, Floats, float, Floats | None]


def wandering(rng: Rng, rows: int, columns: int, correlation: float) -> Floats:
    """Autoregressions of variance 1."""
    steps = rng.standard_normal((rows + 200, columns)) * np.sqrt(1 - correlation**2)
    return np.asarray(signal.lfilter([1], [1, -correlation], steps, axis=0)[200:])


def weighted(rng: Rng) -> Design:
    return rng.standard_normal((1000, 20)), np.zeros(1000), 0.6, rng.lognormal(0, 1.5, 1000)


def replicates(rng: Rng) -> Design:
    subjects = rng.permutation(np.repeat(np.arange(80), 4))
    x = np.c_[rng.standard_normal((80, 10))[subjects], np.arange(320)]
    return x, 1.5 * rng.standard_normal(80)[subjects], 0.9, None


def true_repeats(rng: Rng) -> Design:
    return np.repeat(rng.standard_normal((30, 10)), 4, axis=0), np.zeros(120), 0.45, None


def series(rng: Rng) -> Design:
    return wandering(rng, 400, 10, 0.95), 4 * wandering(rng, 400, 1, 0.95)[:, 0], 2.0, None


def mild_series(rng: Rng) -> Design:
    return wandering(rng, 400, 10, 0.7), 1.5 * wandering(rng, 400, 1, 0.7)[:, 0], 0.7, None


def ancestry(rng: Rng) -> Design:
    population, common = np.arange(500) % 4, rng.uniform(0.1, 0.9, 1000)
    x = rng.binomial(2, rng.beta(19 * common, 19 * (1 - common), (4, 1000))[population])
    x[:, :EFFECTS] = rng.binomial(2, 0.5, (500, EFFECTS))
    return x - x.mean(axis=0), rng.standard_normal(4)[population], 0.5, None


def batch(rng: Rng) -> Design:
    is_late = rng.random(200) < 0.5
    x = rng.standard_normal((200, 500)) + np.outer(is_late - 0.5, rng.normal(0, 0.8, 500))
    return x, 2 * (is_late - 0.5), 0.5, None


DESIGNS: list[tuple[str, Callable[[Rng], Design], tuple[str, ...]]] = [
    ("Unequal weights", weighted, ("linear", "two classes", "poisson")),
    ("Replicates beside a row number", replicates, ("linear", "two classes")),
    ("True repeats", true_repeats, ("linear",)),
    ("Series, autocorrelation 0.95", series, ("linear", "negative_binomial")),
    ("Series, autocorrelation 0.7", mild_series, ("linear", "two classes")),
    ("Four populations", ancestry, ("linear", "two classes")),
    ("Two batches", batch, ("linear",)),
]


def one(design: Callable[[Rng], Design], setting: Setting, seed: int) -> list[float]:
    """The false share, the power, and whether an interval has the first effect."""
    rng = np.random.default_rng(seed)
    x, hidden, size, weights = design(rng)
    y = responses(setting.response, size * x[:, :EFFECTS].sum(axis=1) + hidden, rng)
    model: Any = setting.fit(x, y, sample_weight=weights)
    found = np.array(model.discoveries(FDR))
    hits, covers = np.sum(found < EFFECTS), np.nan
    if setting.response == "linear" and not setting.is_additive:
        errors = model.standard_errors_
        covers = errors is not None and abs(model.coef_[0] - size) < 1.96 * errors[1]
    return [(len(found) - hits) / max(len(found), 1), hits / EFFECTS, covers]


def run(count: int) -> None:
    header("Rows", "Response", "False: linear", "GAM", "Power: linear, GAM", "Interval covers")
    for title, design, kinds in DESIGNS:
        for response in kinds:
            linear, additive = (
                replicate(one, count, design, Setting(response, is_additive, is_dirty=False))
                for is_additive in (False, True)
            )
            row(
                title,
                response,
                mean_and_error(linear[:, 0]),
                mean_and_error(additive[:, 0]),
                f"{linear[:, 1].mean():.2f}, {additive[:, 1].mean():.2f}",
                f"{linear[:, 2].mean():.2f}".replace("nan", ""),
            )
