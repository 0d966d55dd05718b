"""The simulation of Kepplinger (2021): selection by MCC, and prediction by tau-scale."""

from typing import Any

import numpy as np
import steadfit
from common import (
    Floats,
    header,
    mean_and_error,
    paper_l1_ratio,
    published,
    replicate,
    replications,
    row,
)
from sklearn.metrics import matthews_corrcoef
from steadfit.datasets import make_adaptive_pense
from steadfit.metrics import tau_error

# The scenario, the features, the errors, and the share of outliers.
DESIGNS = [
    (1, 32, "normal", 0.0),
    (1, 32, "Cauchy", 0.1),
    (1, 128, "Cauchy", 0.1),
    (1, 512, "Cauchy", 0.1),
    (2, 32, "normal", 0.25),
    (2, 128, "Cauchy", 0.25),
]
STABILITIES = {"normal": 2.0, "Cauchy": 1.0}


def i_lamm(x: Floats, y: Floats) -> steadfit.HuberNetCV:
    """Its threshold is tuned over its authors' range, by the paper's mean absolute error."""
    n, p = x.shape
    noise = steadfit.HuberNetCV(alphas=30, scaling="robust").fit(x, y).residual_sd_
    settings: dict[str, Any] = {"penalty": "scad", "criterion": "mae", "alphas": 30, "n_se": 1}
    fits = [
        steadfit.HuberNetCV(epsilon=factor * np.sqrt(n / np.log(n * p)), scale=noise, **settings)
        for factor in (0.25, 0.5, 1, 2, 4)
    ]
    return min(fits, key=lambda model: published(model).fit(x, y).cv_results_["mean_score"].min())


def scores(design: dict[str, Any], seed: int) -> list[list[float]]:
    train = make_adaptive_pense(200 // design["scenario"], **design, random_state=seed)
    clean = design | {"contamination": 0, "good_leverage": 0}
    test = make_adaptive_pense(2000, **clean, random_state=10**6 + seed)
    noise, found = tau_error(test.y, test.X @ test.coef), []
    mix = paper_l1_ratio(train.y, 0.75)
    settings: dict[str, Any] = {"l1_ratio": mix, "breakdown": 1 / 3, "alphas": 30, "n_se": 1}
    settings["n_repeats"] = 3
    models = [
        steadfit.PENSECV(**settings),
        steadfit.AdaptivePENSECV(exponent=[1, 2], **settings),
        steadfit.AdaptivePENSEMCV(exponent=[1, 2], **settings),
    ]
    for model in (
        *(published(model).fit(train.X, train.y) for model in models),
        i_lamm(train.X, train.y),
    ):
        mcc = matthews_corrcoef(train.coef != 0, model.coef_ != 0)
        found.append([mcc, tau_error(test.y, model.predict(test.X)) / noise])
    return found


def main() -> None:
    count = replications(__doc__, 20)
    names = "PENSE", "Adaptive PENSE", "Adaptive MM", "I-LAMM"
    header("Scenario", "Features", "Errors", "Outliers", *names, "Adaptive gain")
    for scenario, p, errors, share in DESIGNS:
        design = {"n_features": p, "stability": STABILITIES[errors], "contamination": share}
        found = replicate(scores, count // (2 if p > 200 else 1), design | {"scenario": scenario})
        cells = (f"{mcc.mean():.2f} ({tau.mean():.2f})" for mcc, tau in found.transpose(1, 2, 0))
        gain = mean_and_error(found[:, 1, 0] - found[:, 0, 0])
        row(scenario, p, errors, f"{share:.0%}", *cells, gain)


if __name__ == "__main__":
    main()
