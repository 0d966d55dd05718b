"""The simulation of Kepplinger (2021): selection by MCC, and prediction by tau-scale."""

import steadfit
from common import header, mean_and_error, replicate, replications, row
from sklearn.metrics import matthews_corrcoef
from steadfit.datasets import make_adaptive_pense
from steadfit.metrics import tau_error

NAMES = ("AdaptivePENSECV", "AdaptivePENSEMCV", "PENSECV", "AdaptiveHuberNetCV")


def scores(p: int, stability: float, contamination: float, seed: int) -> list[list[float]]:
    train = make_adaptive_pense(
        200, p, stability=stability, contamination=contamination, random_state=seed
    )
    test = make_adaptive_pense(
        2000, p, stability=stability, contamination=0, good_leverage=0, random_state=10**6 + seed
    )
    fits = [
        getattr(steadfit, name)(l1_ratio=0.75, alphas=30, n_repeats=2, n_se=1).fit(train.X, train.y)
        for name in NAMES
    ]
    noise = tau_error(test.y, test.X @ test.coef)
    return [
        [
            matthews_corrcoef(train.coef != 0, fit.coef_ != 0),
            tau_error(test.y, fit.predict(test.X)) / noise,
        ]
        for fit in fits
    ]


def main() -> None:
    count = replications(__doc__, 8)
    header("Features", "Errors", "Outliers", *(f"{name}: MCC (tau)" for name in NAMES))
    for p in (32, 64):
        for errors, stability in (("normal", 2.0), ("Cauchy", 1.0)):
            for contamination in (0.0, 0.1):
                found = replicate(scores, count, p, stability, contamination).transpose(1, 2, 0)
                row(
                    p,
                    errors,
                    f"{contamination:.0%}",
                    *(f"{mean_and_error(mcc)} ({tau.mean():.2f})" for mcc, tau in found),
                )


if __name__ == "__main__":
    main()
