"""Valdora and Yohai (2014): tables 1 to 4 and the epilepsy data. Also the default efficiencies."""

import warnings

import numpy as np
from common import Floats, header, mean_and_error, real_table, replicate, replications, row
from scipy import special
from steadfit import (
    CUBIF,
    DataWarning,
    MTNet,
    MTNetCV,
    QuasiLikelihoodNet,
    QuasiLikelihoodNetCV,
    datasets,
)

# With the paper's constants.
ESTIMATORS = {
    "ML": QuasiLikelihoodNet(alpha=0, tuning=np.inf),
    "QL": QuasiLikelihoodNet(alpha=0, tuning=0.9),
    "WQL": QuasiLikelihoodNet(alpha=0, tuning=2.8, leverage_weights=True),
    "CUBIF": CUBIF(tuning=1.6),
    "MT": MTNet(alpha=0, rho="quartic", tuning=2.3),
    "WMT": MTNet(alpha=0, rho="quartic", tuning=2.9, leverage_weights=True),
}
# The paper's figures in hundredths, in that order: by model, and errors by the outliers' count.
EFFICIENCIES = {1: (88, 77, 81, 74, 70), 2: (88, 78, 82, 87, 79), 3: (88, 78, 71, 86, 78)}
ERRORS = {
    1: {
        0: (58, 65, 120, 81, 13, 26),
        1: (47, 51, 83, 60, 46, 60),
        2: (39, 41, 61, 46, 43, 45),
        3: (33, 34, 48, 37, 35, 36),
        4: (28, 28, 39, 30, 29, 30),
        5: (23, 24, 32, 25, 24, 25),
        10: (11, 11, 15, 11, 12, 11),
        30: (9, 9, 12, 9, 11, 11),
        35: (13, 13, 16, 12, 15, 16),
        40: (17, 18, 22, 15, 21, 21),
        45: (22, 24, 28, 19, 27, 27),
    },
    2: {
        0: (53, 55, 80, 26, 1, 1),
        10: (40, 47, 70, 30, 1, 1),
        20: (31, 34, 46, 30, 1, 1),
        30: (24, 25, 32, 25, 2, 5),
        40: (18, 19, 23, 18, 4, 10),
        50: (14, 14, 17, 14, 8, 12),
        60: (11, 11, 13, 10, 9, 11),
        70: (8, 8, 10, 7, 8, 9),
        280: (10, 10, 10, 5, 9, 9),
        320: (15, 15, 15, 5, 11, 13),
        360: (21, 20, 19, 5, 12, 16),
        400: (27, 25, 24, 5, 10, 17),
    },
    3: {
        0: (134, 130, 190, 5, 1, 1),
        50: (90, 83, 90, 5, 1, 1),
        100: (64, 55, 55, 5, 1, 1),
        150: (47, 40, 38, 5, 1, 4),
        200: (34, 29, 27, 3, 6, 6),
        1200: (17, 15, 13, 4, 11, 11),
        1400: (29, 24, 20, 5, 13, 16),
        1600: (42, 33, 27, 5, 12, 18),
        1800: (57, 43, 35, 5, 10, 18),
    },
}


def squared_error(
    sim: datasets.Simulation,
    model: CUBIF | MTNet | MTNetCV | QuasiLikelihoodNet | QuasiLikelihoodNetCV,
) -> float:
    fit = model.fit(sim.X, sim.y)
    return float(np.sum((fit.coef_ - sim.coef) ** 2) + (fit.intercept_ - sim.intercept) ** 2)


def unpenalized(model: int, response: float | None, seed: int) -> list[float]:
    share = 0 if response is None else 0.1
    sim = datasets.make_mt(model, contamination=share, response=response or 0, random_state=seed)
    return [squared_error(sim, estimator) for estimator in ESTIMATORS.values()]


def efficiency(robust: Floats, classical: Floats) -> str:
    ratio = classical.mean() / robust.mean()
    return mean_and_error(ratio + (classical - ratio * robust) / robust.mean())


def beside(found: list[str], published: tuple[int, ...]) -> list[str]:
    return [f"{ours} ({theirs / 100:.2f})" for ours, theirs in zip(found, published, strict=True)]


def default_efficiency(family: str, size: float) -> float:
    """From the intercept's variance on a large sample. `size` is the mean, trials or shape."""
    rng, n = np.random.default_rng(0), 200_000
    x = rng.standard_normal((n, 1))
    if family == "binomial":
        chance = special.expit(0.5)
        fit = MTNet(alpha=0, family=family).fit(x, rng.binomial(int(size), chance, n), trials=size)
        size *= chance * (1 - chance)
    elif family == "gamma":
        fit = MTNet(alpha=0, family=family, shape=size).fit(x, rng.gamma(size, size=n))
    else:
        fit = MTNet(alpha=0).fit(x, rng.poisson(size, n))
    assert fit.covariance_ is not None
    return float(1 / (n * size * fit.covariance_[0, 0]))


def epilepsy() -> None:
    if (table := real_table("epilepsy")) is None:
        return
    header("Epilepsy: absolute deviance residuals", "Lower quartile", "Median", "Upper quartile")
    for name in ("ML", "QL", "CUBIF", "MT"):
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            residuals = ESTIMATORS[name].fit(*table).residuals_
        row(name, *np.quantile(np.abs(residuals), [0.25, 0.5, 0.75]).round(2))


def main() -> None:
    count = replications(__doc__, 100)
    header("Efficiency in model", *list(ESTIMATORS)[1:])
    for model, published in EFFICIENCIES.items():
        classical, *others = replicate(unpenalized, 10 * count, model, None).T
        row(model, *beside([efficiency(errors, classical) for errors in others], published))
    header("Error in model", "Outliers' count", *ESTIMATORS)
    for model, table in ERRORS.items():
        for response, figures in table.items():
            errors = replicate(unpenalized, count, model, response).T
            row(model, response, *beside(list(map(mean_and_error, errors)), figures))
    epilepsy()
    header("Family", "Mean, trials or shape", "Efficiency at the default tuning")
    for family, sizes in {
        "poisson": (2, 50),
        "binomial": (5, 20, 500),
        "gamma": (1, 2, 5, 50),
    }.items():
        row(
            family,
            ", ".join(map(str, sizes)),
            ", ".join(f"{default_efficiency(family, size):.2f}" for size in sizes),
        )


if __name__ == "__main__":
    main()
