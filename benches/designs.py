"""Simulated linear tables of the kinds that users bring. Each sample has its truth."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from common import Floats, correlated_features
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import ndimage

Rows = NDArray[np.intp]
TEST_ROWS = 2000


def factors(rng: Generator, n: int, p: int) -> Floats:
    """In blocks of five that correlate by 0.85."""
    common = rng.standard_normal((n, p // 5 + 1))[:, np.arange(p) // 5]
    x: Floats = np.sqrt(0.85) * common + np.sqrt(0.15) * rng.standard_normal((n, p))
    return x


def spectra(rng: Generator, n: int, p: int) -> Floats:
    """Smooth curves, measured with 3% of noise."""
    curves = ndimage.gaussian_filter1d(rng.standard_normal((n, p)), p / 30, axis=1, mode="wrap")
    x: Floats = curves / curves.std() + 0.03 * rng.standard_normal((n, p))
    return x


def skewed(rng: Generator, n: int, p: int) -> Floats:
    return np.exp(0.8 * correlated_features(rng, n, p))


def genotypes(rng: Generator, n: int, p: int) -> Floats:
    return rng.binomial(2, np.linspace(0.08, 0.5, p), (n, p)).astype(float)


def normal(rng: Generator, signal: Floats) -> Floats:
    return rng.standard_normal(len(signal))


def heavy(rng: Generator, signal: Floats) -> Floats:
    return rng.standard_t(3, len(signal))


def uneven(rng: Generator, signal: Floats) -> Floats:
    return rng.normal(0, np.exp(0.5 * (signal - signal.mean()) / signal.std() - 0.25), len(signal))


def wrong_responses(rng: Generator, x: Floats, y: Floats, rows: Rows) -> None:
    y[rows] += y.std() * rng.gamma(8, 1, len(rows))


def missing_codes(rng: Generator, x: Floats, y: Floats, rows: Rows) -> None:
    y[rows] = -99


def another_model(rng: Generator, x: Floats, y: Floats, rows: Rows) -> None:
    """Far out in four features, on which the response then depends."""
    cells = np.ix_(rows, rng.choice(x.shape[1], 4, replace=False))
    x[cells] = rng.normal(5, 1, (len(rows), 4))
    y[rows] = -0.25 * y.std() * x[cells].sum(axis=1) + rng.standard_normal(len(rows))


def one_batch(rng: Generator, x: Floats, y: Floats, rows: Rows) -> None:
    """Near copies of one remote row."""
    x[rows] = rng.normal(0, 2, x.shape[1]) + rng.normal(0, 0.1, (len(rows), x.shape[1]))
    y[rows] = 4 * y.std() + rng.normal(0, 0.1, len(rows))


def wrong_cells(rng: Generator, x: Floats, y: Floats, rows: Rows) -> None:
    for _ in range(2):
        x[rows, rng.integers(x.shape[1], size=len(rows))] = rng.choice([-8, 8], len(rows))


@dataclass(frozen=True)
class Sample:
    x: Floats
    y: Floats
    coef: Floats
    is_damaged: NDArray[np.bool_]
    # New, undamaged rows.
    x_test: Floats
    y_test: Floats


@dataclass(frozen=True)
class Design:
    rows: int
    columns: int
    effects: int = 6
    # The share of the variance that the features explain.
    explained: float = 0.8
    features: Callable[[Generator, int, int], Floats] = correlated_features
    errors: Callable[[Generator, Floats], Floats] = normal
    damage: Callable[[Generator, Floats, Floats, Rows], None] | None = None
    share: float = 0.1

    def sample(self, seed: int) -> Sample:
        rng, n = np.random.default_rng([seed, self.rows, self.columns]), self.rows
        x, coef = self.features(rng, n + TEST_ROWS, self.columns), np.zeros(self.columns)
        sizes = rng.uniform(0.5, 1.5, self.effects) * rng.choice([-1, 1], self.effects)
        coef[rng.choice(self.columns, self.effects, replace=False)] = sizes
        coef *= np.sqrt(self.explained / (1 - self.explained)) / ((x @ coef).std() or 1)
        y = x @ coef + self.errors(rng, x @ coef)
        damaged = rng.permutation(n)[: round(self.share * n) if self.damage else 0]
        if self.damage:
            self.damage(rng, x[:n], y[:n], damaged)
        return Sample(x[:n], y[:n], coef, np.isin(np.arange(n), damaged), x[n:], y[n:])


TALL, WIDE = partial(replace, Design(300, 40)), partial(replace, Design(120, 600))
DESIGNS: dict[str, Design] = {
    "small": Design(50, 8, effects=3),
    "tall": TALL(),
    "wide": WIDE(),
    "weak effects": TALL(explained=0.25),
    "many effects": Design(200, 120, effects=40, explained=0.9),
    "no effects": WIDE(effects=0),
    "heavy tails": WIDE(errors=heavy),
    "uneven noise": TALL(errors=uneven),
    "wrong responses": WIDE(damage=wrong_responses),
    "wrong responses, 25%": TALL(damage=wrong_responses, share=0.25),
    "missing codes": TALL(damage=missing_codes),
    "leverage": TALL(damage=another_model),
    "leverage, wide": WIDE(damage=another_model),
    "leverage, 30%": TALL(damage=another_model, share=0.3),
    "one batch": TALL(damage=one_batch, share=0.15),
    "wrong cells, in 60%": TALL(damage=wrong_cells, share=0.6),
    "blocks": Design(150, 100, features=factors, damage=another_model),
    "spectra": Design(100, 250, explained=0.99, features=spectra, damage=wrong_responses),
    "skewed features": Design(200, 80, features=skewed, damage=wrong_responses),
    "genotypes": Design(250, 1000, features=genotypes, damage=wrong_responses),
}
