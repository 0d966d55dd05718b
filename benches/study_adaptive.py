"""The simulation of Kepplinger (2021): selection by MCC, and prediction by tau-scale."""

from itertools import product
from typing import Any

import steadfit
from common import header, mean_and_error, paper_l1_ratio, replicate, replications, row
from sklearn.metrics import matthews_corrcoef
from steadfit.datasets import make_adaptive_pense
from steadfit.metrics import tau_error

NAMES = ("PENSECV", "AdaptivePENSECV", "AdaptivePENSEMCV", "AdaptiveHuberNetCV")
STABILITIES = {"normal": 2.0, "Cauchy": 1.0}


def scores(design: dict[str, Any], seed: int) -> list[list[float]]:
    train = make_adaptive_pense(200, **design, random_state=seed)
    clean = design | {"contamination": 0, "good_leverage": 0}
    test = make_adaptive_pense(2000, **clean, random_state=10**6 + seed)
    noise, found = tau_error(test.y, test.X @ test.coef), []
    for name in NAMES:
        model = getattr(steadfit, name)(l1_ratio=paper_l1_ratio(train.y, 0.75), alphas=30, n_se=1)
        model.fit(train.X, train.y)
        mcc = matthews_corrcoef(train.coef != 0, model.coef_ != 0)
        found.append([mcc, tau_error(test.y, model.predict(test.X)) / noise])
    return found


def main() -> None:
    count = replications(__doc__, 20)
    header("Features", "Stretch", "Errors", "Outliers", *NAMES)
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
