"""The stated rate and coverage of the findings over a grid of designs, for study_findings.py."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from common import Floats, header, replicate, row
from scipy import special, stats
from steadfit import SteadyClassifier, SteadyGAMClassifier, SteadyGAMRegressor, SteadyRegressor

FDR, LEVEL = 0.1, 0.95
TALL, WIDE = (500, 100), (150, 300)
# The shape, the share of the columns that have an effect, and its size in standard errors.
CELLS = [(TALL, share, size) for share in (0.01, 0.1, 0.3, 0.7) for size in (2.5, 4, 8)]
CELLS += [(WIDE, share, size) for share in (0.01, 0.05, 0.3) for size in (4, 8)]
DAMAGED = 0.05
# Power is compared where the rule of Benjamini and Hochberg finds this many effects in all.
LEAST_FOUND = 10


@dataclass(frozen=True)
class Setting:
    response: str
    is_additive: bool
    is_dirty: bool

    def fit(self, x: Floats, y: Floats, **given: Any) -> Any:
        if "classes" in self.response:
            classifier = SteadyGAMClassifier if self.is_additive else SteadyClassifier
            return classifier(n_jobs=1).fit(x, y, **given)
        regressor: Any = SteadyGAMRegressor if self.is_additive else SteadyRegressor
        if self.response == "censored":
            bound = np.quantile(y, 0.7)
            return regressor(n_jobs=1).fit(x, np.minimum(y, bound), censored=y > bound, **given)
        return regressor(n_jobs=1, family=self.response).fit(x, y, **given)


SETTINGS = [
    Setting(response, is_additive, is_dirty)
    for response in ("linear", "two classes")
    for is_additive in (False, True)
    for is_dirty in (False, True)
]
SETTINGS += [
    Setting(response, is_additive, is_dirty=is_additive == (at % 2 == 0))
    for at, response in enumerate(
        ("three classes", "censored", "poisson", "negative_binomial", "gamma", "tweedie")
    )
    for is_additive in (False, True)
]


def responses(response: str, signal: Floats, rng: np.random.Generator) -> Any:
    """One unit of `signal` carries about the information of one normal error."""
    size = len(signal)
    if response in ("linear", "censored"):
        return signal + rng.standard_normal(size)
    if response == "two classes":
        return 1.0 * (rng.random(size) < special.expit(2 * signal))
    if response == "three classes":
        scores = np.outer(1.2 * signal, [-1, 0, 1]) + rng.gumbel(size=(size, 3))
        return 1.0 * np.argmax(scores, axis=1)
    mean = np.exp(signal / 3)
    draws: dict[str, Callable[[], Any]] = {
        "poisson": lambda: rng.poisson(9 * mean),
        "negative_binomial": lambda: rng.poisson(rng.gamma(18, mean)),
        "gamma": lambda: rng.gamma(9, mean),
        "tweedie": lambda: rng.gamma(20 * rng.poisson(9 * mean), 1),
    }
    return 1.0 * draws[response]()


def damaged(response: str, y: Floats, rng: np.random.Generator) -> Any:
    if "classes" in response:
        return (y + 1) % (y.max() + 1)
    if response in ("linear", "censored"):
        return y + y.std() * rng.choice([-1, 1], len(y)) * rng.uniform(5, 15, len(y))
    return np.round((y + 1) * rng.uniform(10, 50, len(y)))


def least_squares(x: Floats, y: Floats) -> Any:
    """The columns that the rule of Benjamini and Hochberg lists."""
    design = np.c_[np.ones(len(x)), x]
    inverse, freedom = np.linalg.inv(design.T @ design), len(x) - design.shape[1]
    coef = inverse @ design.T @ y
    errors = np.sqrt(np.sum((y - design @ coef) ** 2) / freedom * np.diag(inverse))
    p_values = 2 * stats.t.sf(np.abs(coef / errors)[1:], freedom)
    return np.flatnonzero(stats.false_discovery_control(p_values) <= FDR)


def one(setting: Setting, cell: tuple[tuple[int, int], float, float], seed: int) -> list[Any]:
    """The false share; the effects found here and by least squares; all sets and the right ones."""
    (n, p), share, size = cell
    rng, effects = np.random.default_rng([seed, n, round(100 * share)]), round(share * p)
    x = rng.standard_normal((n, p))
    y = responses(
        setting.response, x[:, :effects] @ rng.choice([-size, size], effects) / n**0.5, rng
    )
    is_wrong = (rng.random(n) < DAMAGED) & setting.is_dirty
    plain = least_squares(x[~is_wrong], y[~is_wrong]) if n > p else np.array([])
    model = setting.fit(x, np.where(is_wrong, damaged(setting.response, y, rng), y))
    found, sets = np.array(model.discoveries(FDR)), model.credible_sets(LEVEL)
    hits, right = np.sum(found < effects), sum(min(own) < effects for own in sets)
    false = (len(found) - hits) / max(len(found), 1)
    return [false, hits, np.sum(plain < effects), len(sets), right]


def figures(found: Floats) -> tuple[float, float, float, bool]:
    """One cell's false share, coverage and relative power, and whether both rates hold."""
    runs, (_, hits, plain, sets, right) = len(found), found.sum(axis=0)
    false, coverage = found[:, 0].mean(), right / sets if sets else np.nan
    too_false = false > FDR + 2 * found[:, 0].std(ddof=1) / runs**0.5
    too_seldom = right < LEVEL * sets - 2 * np.sqrt(sets * LEVEL * (1 - LEVEL))
    power = hits / plain if plain >= LEAST_FOUND else np.nan
    return false, coverage, power, not (too_false or too_seldom)


def run(count: int, settings: list[Setting] = SETTINGS) -> None:
    titles = "False: mean, worst", "Coverage", "Cells that hold", "Power over BH: all, worst"
    header("Response", "Estimator", "Rows", *titles)
    for setting in settings:
        found = np.array([replicate(one, count, setting, cell) for cell in CELLS])
        false, _, power, holds = np.transpose([figures(cell) for cell in found])
        is_tall = [cell[0] == TALL for cell in CELLS]
        hits, plain = found[is_tall].sum(axis=(0, 1))[1:3]
        sets, right = found.sum(axis=(0, 1))[3:]
        row(
            setting.response,
            "GAM" if setting.is_additive else "linear",
            "dirty" if setting.is_dirty else "clean",
            f"{false.mean():.2f}, {false.max():.2f}",
            f"{right / sets:.3f}",
            f"{holds.sum():.0f} of {len(CELLS)}",
            f"{hits / plain:.2f}, {np.nanmin(power):.2f}",
        )
