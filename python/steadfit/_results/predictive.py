"""Quantiles of a new count or amount about its mean."""

from typing import Any

import numpy as np
from scipy import stats

from .._types import Floats

# A Tweedie sum of more gamma variables than this is as good as one.
_MOST_PARTS = 40


def quantiles(model: Any, means: Floats, doubts: Floats | float, level: float) -> Floats:
    """The lower and upper limits of each row.

    The family's variance is raised by what held-out rows show, and by the `doubts` about the log of
    each mean.
    """
    mean, shares = means[:, None], np.array([1 - level, 1 + level]) / 2
    relative = np.expm1(np.minimum(np.square(doubts), 3)).reshape(-1, 1)
    relative = relative + model.prediction_scale_**2 * _relative_variance(model, mean)
    if model.family_ == "tweedie":
        return _tweedie(shares, mean, relative, model.power_)
    limits: Floats = stats.gamma.ppf(shares, 1 / relative) * mean * relative
    if model.family_ != "gamma":
        # Huge counts are as good as continuous.
        few = means < 1e8
        shape = 1 / np.maximum(relative - 1 / mean, 1e-6 / mean)[few]
        limits[few] = stats.nbinom.ppf(shares, shape, shape / (shape + mean[few]))
    return limits


def _relative_variance(model: Any, mean: Floats) -> Floats:
    """Over the square of the mean."""
    if model.family_ == "tweedie":
        return np.asarray(model.dispersion_ * mean ** (model.power_ - 2))
    return np.asarray((model.family_ != "gamma") / mean + 1 / (model.shape_ or np.inf))


def _tweedie(shares: Floats, mean: Floats, relative: Floats, power: float) -> Floats:
    """By bisection in the log, on the sum over the number of gamma variables."""
    parts, each = 1 / (relative * (2 - power)), (2 - power) / (power - 1)
    limits: Floats = stats.gamma.ppf(shares, 1 / relative) * mean * relative
    limits[shares <= np.exp(-parts)] = 0
    rows, sides = np.nonzero((shares > np.exp(-parts)) & (parts < _MOST_PARTS))
    rate, wanted = parts[rows], shares[sides]
    top = rate.max(initial=0)
    counts = np.arange(1, top + 7 * np.sqrt(top) + 6).round()
    chances, none = stats.poisson.pmf(counts, rate), np.exp(-rate[:, 0])
    low, high = np.full(len(rows), -40.0), np.full(len(rows), np.log(counts[-1] * each + 50))
    for _ in range(20):
        middle = (low + high) / 2
        below = none + np.sum(
            chances * stats.gamma.cdf(np.exp(middle)[:, None], counts * each), axis=1
        )
        low, high = np.where(below < wanted, [middle, high], [low, middle])
    limits[rows, sides] = np.exp(high) * (mean / parts)[rows, 0] / each
    return limits
