"""The simulation of Kepplinger (2021): selection by MCC, and prediction by tau-scale."""

from itertools import product
from typing import Any

import numpy as np
import steadfit
from common import Floats, header, mean_and_error, paper_l1_ratio, replicate, replications, row
from sklearn.metrics import matthews_corrcoef
from steadfit.datasets import make_adaptive_pense
from steadfit.metrics import tau_error

NAMES = ("PENSECV", "AdaptivePENSECV", "AdaptivePENSEMCV", "AdaptiveHuberNetCV")
STABILITIES = {"normal": 2.0, "Cauchy": 1.0}


def i_lamm(x: Floats, y: Floats) -> steadfit.HuberNetCV:
    """Its threshold is tuned over its authors' range, by the paper's mean absolute error."""
    n, p = x.shape
    noise = steadfit.HuberNetCV(alphas=30).fit(x, y).residual_sd_
    settings: dict[str, Any] = {"penalty": "scad", "criterion": "mae", "alphas": 30, "n_se": 1}
    fits = [
        steadfit.HuberNetCV(epsilon=factor * np.sqrt(n / np.log(n * p)), scale=noise, **settings)
        for factor in (0.25, 0.5, 1, 2, 4)
    ]
    return min(fits, key=lambda model: model.fit(x, y).cv_results_["mean_score"].min())


def scores(design: dict[str, Any], seed: int) -> list[list[float]]:
    train = make_adaptive_pense(200, **design, random_state=seed)
    clean = design | {"contamination": 0, "good_leverage": 0}
    test = make_adaptive_pense(2000, **clean, random_state=10**6 + seed)
    noise, found = tau_error(test.y, test.X @ test.coef), []
    settings = {"l1_ratio": paper_l1_ratio(train.y, 0.75), "alphas": 30, "n_se": 1}
    fits = [getattr(steadfit, name)(**settings).fit(train.X, train.y) for name in NAMES]
    for model in (*fits, i_lamm(train.X, train.y)):
        mcc = matthews_corrcoef(train.coef != 0, model.coef_ != 0)
        found.append([mcc, tau_error(test.y, model.predict(test.X)) / noise])
    return found


def main() -> None:
    count = replications(__doc__, 20)
    header("Features", "Stretch", "Errors", "Outliers", *NAMES, "I-LAMM")
    settings = [(32, *rest) for rest in product((4, 100), STABILITIES, (0.0, 0.1))]
    for p, stretch, errors, share in [
        *settings,
        (128, 4, "Cauchy", 0.1),
        (128, 100, "Cauchy", 0.1),
    ]:
        design = {
            "n_features": p,
            "stretch": stretch,
            "stability": STABILITIES[errors],
            "contamination": share,
        }
        found = replicate(scores, count, design).transpose(1, 2, 0)
        cells = (f"{mean_and_error(mcc)} ({tau.mean():.2f})" for mcc, tau in found)
        row(p, stretch, errors, f"{share:.0%}", *cells)


if __name__ == "__main__":
    main()
