"""Valdora and Agostinelli (2023): the AVY, AVY2 and AMR designs, and the hospital stays."""

from typing import Any

import numpy as np
import r_peer
from common import (
    Floats,
    header,
    mean_and_error,
    published,
    real_table,
    replicate,
    replications,
    row,
)
from steadfit import MTNet, MTNetCV, QuasiLikelihoodNet, QuasiLikelihoodNetCV, datasets
from study_mt import squared_error

LASSOS = ("ML lasso", "LST lasso", "QL lasso", "MT lasso")
# Its table 1: the median absolute deviance residual of held-out stays.
STAYS = {
    "ML": 2.26,
    "MT": 1.91,
    "ML ridge": 2.80,
    "MT ridge": 1.39,
    "ML lasso": 2.80,
    "MT lasso": 1.47,
    "QL lasso": 59.55,
}


def estimator(name: str) -> Any:
    loss, *penalty = name.split()
    settings: dict[str, Any] = {"tuning": np.inf} if loss in ("ML", "LST") else {}
    transformed = loss in ("MT", "LST")
    if not penalty:
        return (MTNet if transformed else QuasiLikelihoodNet)(alpha=0, **settings)
    tuned = MTNetCV if transformed else QuasiLikelihoodNetCV
    return published(tuned(l1_ratio=float(penalty == ["lasso"]), criterion="bic", **settings))


def follows(sim: datasets.Simulation, intercept: float, coef: Floats) -> bool:
    """Whether a fit passes within three SDs of the outliers, on the scale of their root."""
    return bool(abs(np.sqrt(sim.y[0]) - np.exp((intercept + sim.X[0] @ coef) / 2)) < 1.5)


def avy(intercept: float, response: float, seed: int) -> list[float]:
    """The errors; whether the MT lasso follows the outliers; and whether it warns of that."""
    sim = datasets.make_avy(response=response, intercept=intercept, random_state=seed)
    *_, mt = models = [estimator(name) for name in LASSOS]
    errors = [squared_error(sim, model) for model in models]
    warns = any("leverage points" in text for text in mt.warnings_)
    return [*errors, follows(sim, mt.intercept_, mt.coef_), warns]


def authors_start(release: r_peer.Release, response: float, seed: int) -> list[float]:
    """Whether the authors' unpenalized fit follows the outliers, and whether ours does."""
    sim = datasets.make_avy(response=response, random_state=seed)
    intercept, *coef = r_peer.call(release, "poissonMT", 60, sim.X, y=sim.y, once=True)["coef"]
    ours = MTNet(alpha=0).fit(sim.X, sim.y)
    return [follows(sim, intercept, np.array(coef)), follows(sim, ours.intercept_, ours.coef_)]


def amr(inflation: float, seed: int) -> list[list[float]]:
    """Each lasso's error, missed features and false features."""
    sim, results = datasets.make_amr(100, 400, inflation=inflation, random_state=seed), []
    for model in map(estimator, LASSOS):
        error, chosen, true = squared_error(sim, model), model.coef_ != 0, sim.coef != 0
        results.append([error, float(np.sum(true & ~chosen)), float(np.sum(chosen & ~true))])
    return results


def stays(x: Floats, y: Floats, seed: int) -> list[list[float]]:
    """Each fit's median held-out residual, its percentage of flagged rows, and its features."""
    test = np.random.default_rng(seed).permutation(len(y)) < len(y) // 4
    models = [estimator(name).fit(x[~test], y[~test]) for name in STAYS]
    return [
        [
            float(np.median(np.abs(model.deviance_residuals(x[test], y[test])))),
            100 * model.outliers_.mean(),
            float(np.count_nonzero(model.coef_)),
        ]
        for model in models
    ]


def main() -> None:
    count = replications(__doc__, 20)
    header("Design", "Outliers' count", *LASSOS, "MT follows them", "MT warns")
    for name, intercept, responses in (
        ("AVY", 0, (0, 100, 400, 10**6)),
        ("AVY2", 2, (0, 400, 3000)),
    ):
        for response in responses:
            *errors, followed, warned = replicate(avy, count, intercept, response).T
            row(
                name, response, *map(mean_and_error, errors), int(followed.sum()), int(warned.sum())
            )
    if releases := r_peer.releases("poissonMT"):
        header("AVY without a penalty: count", "R's poissonMT follows them", "MTNet does")
        for response in (0, 100, 400):
            row(
                response, *replicate(authors_start, count, releases[0], response).sum(0).astype(int)
            )
    else:
        print("\nSkipped: R's poissonMT is not installed.")
    header("AMR: factor on the outliers' mean", *LASSOS)
    for inflation in (1, 0, 10):
        found = replicate(amr, count, inflation).transpose(1, 2, 0)
        row(
            inflation,
            *(f"{mean_and_error(a)} ({b.mean():.1f}, {c.mean():.1f})" for a, b, c in found),
        )
    if (table := real_table("rhc_copd")) is not None:
        header("Hospital stays", "Median residual", "Its SD over splits", "Flagged %", "Features")
        found = replicate(stays, count // 2, *table).transpose(1, 2, 0)
        for (name, theirs), (medians, flagged, sizes) in zip(STAYS.items(), found, strict=True):
            row(
                name,
                f"{medians.mean():.2f} ({theirs})",
                medians.std(ddof=1),
                flagged.mean(),
                sizes.mean(),
            )


if __name__ == "__main__":
    main()
