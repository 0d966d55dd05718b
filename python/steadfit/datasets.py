"""Seeded generators for the simulation designs of the papers behind steadfit.

Contaminated rows come first. The truth does not depend on `contamination`, so the same
`random_state` with ``contamination=0`` and more rows gives clean test data for the same model.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, signal, stats

from ._input import checks
from ._types import Bools, Floats
from .robust import tau_scale

__all__ = [
    "Simulation",
    "make_adaptive_pense",
    "make_amr",
    "make_avy",
    "make_huber",
    "make_mt",
    "make_pense",
]


@dataclass(frozen=True, eq=False)
class Simulation:
    """Simulated data with the truth behind them.

    Attributes
    ----------
    X, y : ndarray
        The features and the response.
    coef : ndarray
        The true coefficients.
    intercept : float
        The true intercept.
    outliers : ndarray of bool
        The contaminated rows.
    """

    X: Floats
    y: Floats
    coef: Floats
    intercept: float
    outliers: Bools


def _streams(random_state: int | None) -> list[np.random.Generator]:
    """One generator for the truth and one for the sample."""
    return np.random.default_rng(random_state).spawn(2)


def _leading(n_samples: int, contamination: float) -> Bools:
    if not 0 <= checks.number("contamination", contamination) < 1:
        raise checks.invalid("contamination", "at least 0 and below 1", contamination)
    return np.arange(checks.count("n_samples", n_samples)) < int(contamination * n_samples + 1e-9)


def _autoregressive(rng: np.random.Generator, n: int, p: int, correlation: float) -> Floats:
    """Standard normal columns whose correlation is ``correlation ** |j - k|``."""
    shocks = rng.standard_normal((n, p))
    shocks[:, 1:] *= np.sqrt(1 - correlation**2)
    columns: Floats = signal.lfilter([1.0], [1.0, -correlation], shocks, axis=1)
    return columns


def _padded(leading: list[float], n_features: int) -> Floats:
    return np.pad(
        np.array(leading, dtype=float),
        (0, checks.count("n_features", n_features, len(leading)) - len(leading)),
    )


def make_pense(
    setting: str = "a",
    *,
    n_samples: int | None = None,
    contamination: float = 0.1,
    leverage: float = 2.0,
    slope: float = 10.0,
    random_state: int | None = 0,
) -> Simulation:
    """The settings of Cohen Freue et al. (2019), section 5.2.

    "a" (50 x 40) and "b" (50 x 400) have three groups of nearly equal features, "c" (100 x 81) has
    27 correlated ones, and "d" (100 x 995) has 15 spread out. Contaminated rows cluster at the
    Mahalanobis distance `leverage` and follow coefficients that are off by the factor `slope`.
    """
    sizes = {"a": (50, 40, 15.0), "b": (50, 400, 15.0), "c": (100, 81, 6.0), "d": (100, 995, 1.0)}
    n, p, noise = sizes[checks.choice("setting", setting, sizes)]
    bad, (truth, rng) = (
        _leading(n if n_samples is None else n_samples, contamination),
        _streams(random_state),
    )
    if setting in "ab":
        width = 5 if setting == "a" else 20
        coef = _padded([3.0] * (3 * width), p)
        covariance = linalg.block_diag(
            *[np.ones((width, width)) + 1e-4 * np.eye(width)] * 3, np.eye(p - 3 * width)
        )
        x = rng.standard_normal((len(bad), p)) @ np.linalg.cholesky(covariance).T
    else:
        correlation, coef = (0.75, _padded([3.0] * 27, p)) if setting == "c" else (0.5, np.zeros(p))
        if setting == "d":
            direction = truth.standard_normal(15)
            coef[::71] = 2 * direction / np.linalg.norm(direction)
        covariance = linalg.toeplitz(correlation ** np.arange(p))
        x = _autoregressive(rng, len(bad), p, correlation)
    y = x @ coef + noise * rng.standard_normal(len(bad))
    axis = rng.uniform(-1, 1, p)
    axis -= axis.mean()
    x[bad] = 0.1 * rng.standard_normal((bad.sum(), p)) + leverage * axis / np.sqrt(
        axis @ np.linalg.solve(covariance, axis)
    )
    y[bad] = x[bad] @ np.where(coef != 0, coef * (1 + slope), slope * np.abs(coef).max())
    return Simulation(x, y, coef, 0.0, bad)


def make_adaptive_pense(
    n_samples: int = 200,
    n_features: int = 32,
    *,
    stability: float = 2.0,
    contamination: float = 0.1,
    good_leverage: float = 0.2,
    stretch: float | None = None,
    scenario: int = 1,
    random_state: int | None = 0,
) -> Simulation:
    """The design of Kepplinger (2021), section 5.1.

    The features form highly correlated groups, and the first few explain a quarter of the
    variation. Errors are symmetric stable: `stability` 2 is normal and 1 is Cauchy. Contaminated
    rows are bad leverage points that follow a model in irrelevant features. The share
    `good_leverage` of rows follows the true model, with irrelevant values multiplied by `stretch`.

    `scenario` 1 is the design as its author simulated it, with ``0.9 sqrt(n_features)`` effects
    and one cell of a good leverage point stretched, by default by -8. Scenario 2 is that of
    appendix B.1, with autoregressive features and far outliers; the paper gives it 100 rows and
    ``contamination=0.25``.
    """
    if scenario not in (1, 2):
        raise checks.invalid("scenario", "1 or 2", scenario)
    if not 0 < checks.number("stability", stability) <= 2:
        raise checks.invalid("stability", "above 0 and at most 2", stability)
    if stretch is None:
        stretch = {1: -8.0, 2: -4.0}[scenario]
    bad, (_, rng) = _leading(n_samples, contamination), _streams(random_state)
    n, p = n_samples, checks.count("n_features", n_features, least=8)
    n_good, stretch = int(_leading(n, good_leverage).sum()), checks.number("stretch", stretch)
    return _authors_scenario(scenario, rng, bad, p, stability, n_good, stretch)


def _stable_errors(
    rng: np.random.Generator, n: int, stability: float, ratio: float, signal_sd: float
) -> Floats:
    """Their SD if they are normal, and otherwise their tau-scale, is `ratio` times the signal's."""
    errors: Floats = stats.levy_stable.rvs(stability, 0, size=n, random_state=rng)
    return errors * ratio * signal_sd / (np.std(errors) if stability == 2 else tau_scale(errors))


def _squared_distances(x: Floats) -> Floats:
    """Mahalanobis distances from the origin."""
    precision = np.linalg.pinv(np.atleast_2d(np.cov(x, rowvar=False)), hermitian=True)
    squares: Floats = np.sum(x @ precision * x, axis=1)
    return squares


def _authors_scenario(
    scenario: int,
    rng: np.random.Generator,
    bad: Bools,
    p: int,
    stability: float,
    n_good: int,
    stretch: float,
) -> Simulation:
    n, few = len(bad), int(np.log2(p))
    radii = np.sqrt(4 / rng.chisquare(4, (n, 1)))
    if scenario == 1:
        effects, columns = int(0.9 * np.sqrt(p)), np.arange(p)
        group = columns // (1 + int(np.sqrt(p) / 2)) + (columns >= effects)
        own = np.sqrt(0.9) * rng.standard_normal((n, group[-1] + 1))
        x = (radii * (own + np.sqrt(0.1) * rng.standard_normal((n, 1))))[:, group]
        x += 0.2 * rng.standard_normal((n, p))
        alike = group[:effects, None] == group[:effects]
        signal_variance = 2 * np.where(alike, 1, 0.1).sum() + 0.04 * effects
        noise_to_signal, leverage, slope, spoilt_effects = 3, 2, -1, 0
        trailing = (min(n, p - effects) + 1) // 2
    else:
        effects, x = few, radii * _autoregressive(rng, n, p, 0.5)
        signal_variance = 2 * linalg.toeplitz(0.5 ** np.arange(effects)).sum()
        noise_to_signal, leverage, slope, spoilt_effects = 1, 256, -3, 2
        trailing = few
    coef = _padded([1.0] * effects, p)
    y = x @ coef + _stable_errors(rng, n, stability, *np.sqrt([noise_to_signal, signal_variance]))
    if bad.any():
        spoilt = np.append(
            rng.choice(effects, spoilt_effects, replace=False),
            effects + rng.choice(p - effects, few, replace=False),
        )
        squares, block = _squared_distances(x[:, spoilt]), np.ix_(bad, spoilt)
        x[block] *= np.sqrt(leverage * squares.max() / squares[bad])[:, None]
        other = slope * x[block].sum(axis=1)
        y[bad] = other + other.std() / np.sqrt(10) * rng.standard_normal(bad.sum())
    if n_good:
        regular = x[bad.sum() :, -trailing:]
        rows = np.argsort(-_squared_distances(regular))[:n_good]
        regular[rows, stats.rankdata(np.abs(regular), axis=0)[rows].argmax(axis=1)] *= stretch
    return Simulation(x, y, coef, 0.0, bad)


def make_huber(model: int = 1, n_samples: int = 100, *, random_state: int | None = 0) -> Simulation:
    """Models 1 to 4 of Lambert-Lacroix and Zwald (2011), section 4.1, with 8 features.

    1 and 2 have normal errors of SD 2, with weak and strong correlation. 3 and 4 have errors of SD
    9.67: a normal mixture whose wide tenth, anywhere among the rows, are the outliers; and Laplace.
    """
    if model not in (1, 2, 3, 4):
        raise checks.invalid("model", "1, 2, 3 or 4", model)
    n, (_, rng) = checks.count("n_samples", n_samples), _streams(random_state)
    x, coef = _autoregressive(rng, n, 8, 0.95 if model == 2 else 0.5), _padded([3, 1.5, 0, 0, 2], 8)
    bad = (rng.random(n) < 0.1) & (model == 3)
    errors = (
        rng.laplace(0, 9.67 / np.sqrt(2), n)
        if model == 4
        else np.where(bad, 30, 2) * rng.standard_normal(n)
    )
    return Simulation(x, 1 + x @ coef + errors, coef, 1.0, bad)


def _with_point_mass(
    x: Floats, intercept: float, slope: float, bad: Bools, response: float, rng: np.random.Generator
) -> Simulation:
    """Poisson counts that follow the first feature, with the bad rows at 3 on that axis."""
    coef = _padded([slope], x.shape[1])
    y = rng.poisson(np.exp(intercept + x @ coef)).astype(float)
    x[bad], y[bad] = _padded([3.0], x.shape[1]), response
    return Simulation(x, y, coef, intercept, bad)


def make_mt(
    model: int = 1,
    n_samples: int = 100,
    *,
    contamination: float = 0.1,
    response: float = 0.0,
    random_state: int | None = 0,
) -> Simulation:
    """The Poisson models 1 to 3 of Valdora and Yohai (2014), section 6, with 5 features.

    Contaminated rows have the first feature at 3, the others at 0, and the count `response`.
    """
    if model not in (1, 2, 3):
        raise checks.invalid("model", "1, 2 or 3", model)
    bad, (_, rng) = _leading(n_samples, contamination), _streams(random_state)
    intercept, slope = [(0.0, 1.0), (2.0, 1.0), (2.0, 1.5)][model - 1]
    return _with_point_mass(
        rng.standard_normal((n_samples, 5)), intercept, slope, bad, response, rng
    )


def make_avy(
    n_samples: int = 100,
    n_features: int = 10,
    *,
    contamination: float = 0.1,
    response: float = 0.0,
    intercept: float = 0.0,
    random_state: int | None = 0,
) -> Simulation:
    """The AVY design of Valdora and Agostinelli (2023): `make_mt`'s model 1, with correlation.

    With ``intercept=2`` it is their AVY2.
    """
    if not abs(checks.number("intercept", intercept)) <= 20:
        raise checks.invalid("intercept", "between -20 and 20", intercept)
    bad, (_, rng) = _leading(n_samples, contamination), _streams(random_state)
    x = _autoregressive(rng, n_samples, checks.count("n_features", n_features), 0.5)
    return _with_point_mass(x, float(intercept), 1.0, bad, response, rng)


def make_amr(
    n_samples: int = 100,
    n_features: int = 400,
    *,
    contamination: float = 0.1,
    inflation: float = 10.0,
    random_state: int | None = 0,
) -> Simulation:
    """The AMR design of Valdora and Agostinelli (2023): counts and correlated uniform features.

    The means of contaminated rows are multiplied by `inflation`.
    """
    bad, (_, rng) = _leading(n_samples, contamination), _streams(random_state)
    coef = _padded([1.8, 1, 0, 0, 1.5], n_features)
    x = stats.norm.cdf(_autoregressive(rng, n_samples, n_features, 0.5))
    y = rng.poisson(np.exp(x @ coef) * np.where(bad, inflation, 1)).astype(float)
    return Simulation(x, y, coef, 0.0, bad)
