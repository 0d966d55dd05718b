"""Tables 1 to 4 of Valdora and Yohai (2014), the AVY design, and default efficiencies."""

import numpy as np
from common import Floats, header, mean_and_error, replicate, replications, row
from scipy import special
from sklearn.linear_model import PoissonRegressor
from steadfit import MTNet, MTNetCV, datasets

# By model: the paper's efficiencies of MT and WMT, and its errors by the outliers' count.
EFFICIENCIES = {1: (0.74, 0.70), 2: (0.87, 0.79), 3: (0.86, 0.78)}
ERRORS = {
    1: {
        0: (0.13, 0.26),
        1: (0.46, 0.60),
        2: (0.43, 0.45),
        3: (0.35, 0.36),
        4: (0.29, 0.30),
        5: (0.24, 0.25),
        10: (0.12, 0.11),
        30: (0.11, 0.11),
        35: (0.15, 0.16),
        40: (0.21, 0.21),
        45: (0.27, 0.27),
    },
    2: {
        0: (0.01, 0.01),
        10: (0.01, 0.01),
        20: (0.01, 0.01),
        30: (0.02, 0.05),
        40: (0.04, 0.10),
        50: (0.08, 0.12),
        60: (0.09, 0.11),
        70: (0.08, 0.09),
        280: (0.09, 0.09),
        320: (0.11, 0.13),
        360: (0.12, 0.16),
        400: (0.10, 0.17),
    },
    3: {
        0: (0.01, 0.01),
        50: (0.01, 0.01),
        100: (0.01, 0.01),
        150: (0.01, 0.04),
        200: (0.06, 0.06),
        1200: (0.11, 0.11),
        1400: (0.13, 0.16),
        1600: (0.12, 0.18),
        1800: (0.10, 0.18),
    },
}


def squared_errors(sim: datasets.Simulation, *models: MTNet | MTNetCV) -> list[float]:
    fits = [model.fit(sim.X, sim.y) for model in models]
    return [
        float(np.sum((fit.coef_ - sim.coef) ** 2) + (fit.intercept_ - sim.intercept) ** 2)
        for fit in fits
    ]


def unpenalized(model: int, response: float | None, seed: int) -> list[float]:
    sim = datasets.make_mt(
        model,
        contamination=0 if response is None else 0.1,
        response=response or 0,
        random_state=seed,
    )
    mt, wmt = (
        MTNet(alpha=0, rho="quartic", tuning=2.3),
        MTNet(alpha=0, rho="quartic", tuning=2.9, leverage_weights=True),
    )
    return squared_errors(sim, mt, wmt, PoissonRegressor(alpha=0, solver="newton-cholesky"))


def avy(response: float, seed: int) -> list[float]:
    sim = datasets.make_avy(100, 10, response=response, random_state=seed)
    lasso, ridge = (MTNetCV(l1_ratio=l1_ratio, criterion="bic") for l1_ratio in (1.0, 0.0))
    return squared_errors(sim, lasso, ridge, PoissonRegressor(alpha=0, solver="newton-cholesky"))


def efficiency(robust: Floats, classical: Floats) -> str:
    ratio = classical.mean() / robust.mean()
    return mean_and_error(ratio + (classical - ratio * robust) / robust.mean())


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


def main() -> None:
    count = replications(__doc__, 100)
    header("Model", "MT efficiency", "Paper", "WMT efficiency", "Paper")
    for model, (mt, wmt) in EFFICIENCIES.items():
        errors = replicate(unpenalized, 10 * count, model, None).T
        row(model, efficiency(errors[0], errors[2]), mt, efficiency(errors[1], errors[2]), wmt)
    header("Model", "Outliers' count", "MT error", "Paper", "WMT error", "Paper", "ML error")
    for model, published in ERRORS.items():
        for response, (mt, wmt) in published.items():
            errors = replicate(unpenalized, count, model, response).T
            row(
                model,
                response,
                mean_and_error(errors[0], 3),
                mt,
                mean_and_error(errors[1], 3),
                wmt,
                f"{errors[2].mean():.2f}",
            )
    header("AVY: outliers' count", "MT lasso", "MT ridge", "Maximum likelihood")
    for response in (0, 50, 100, 400, 10**4, 10**6, 10**9):
        row(response, *map(mean_and_error, replicate(avy, max(count // 5, 2), response).T))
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
