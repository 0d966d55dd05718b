"""Tables 1 and 2 of Lambert-Lacroix and Zwald (2011): relative prediction errors."""

import numpy as np
from common import header, mean_and_error, replicate, replications, row
from scipy import linalg
from steadfit import AdaptiveHuberNetCV, AdaptiveLADNetCV, AdaptiveLeastSquaresNetCV, datasets

# In thousandths, for n = 50, 100, 200: least squares, LAD and Huber, each on models 1 to 4.
PAPER = {
    "cv": [
        [[140, 174, 142, 196], [233, 231, 25, 138], [156, 179, 24, 144]],
        [[75, 88, 87, 86], [103, 122, 8, 65], [76, 93, 8, 64]],
        [[27, 34, 39, 36], [38, 50, 3, 23], [29, 39, 2, 24]],
    ],
    "bic": [
        [[125, 167, 153, 174], [215, 254, 16, 126], [188, 214, 16, 143]],
        [[60, 93, 79, 91], [96, 122, 4, 65], [72, 98, 4, 66]],
        [[20, 45, 46, 41], [35, 55, 1, 23], [25, 39, 1, 25]],
    ],
}


def errors(rule: str, n: int, model: int, seed: int) -> list[float]:
    sim = datasets.make_huber(model, n, random_state=seed)
    covariance = linalg.toeplitz((0.95 if model == 2 else 0.5) ** np.arange(8))
    found = []
    for estimator in (AdaptiveLeastSquaresNetCV, AdaptiveLADNetCV, AdaptiveHuberNetCV):
        fit = estimator(criterion="bic" if rule == "bic" else "loss", n_repeats=1).fit(sim.X, sim.y)
        miss = fit.coef_ - sim.coef
        found.append(
            1e3
            * (miss @ covariance @ miss + (fit.intercept_ - 1) ** 2)
            / (2 if model < 3 else 9.67) ** 2
        )
    return found


def main() -> None:
    count = replications(__doc__, 100)
    print("Errors in thousandths, with the paper's in brackets")
    header("Tuning", "Rows", "Loss", *(f"Model {model}" for model in range(1, 5)))
    for rule, tables in PAPER.items():
        for n, table in zip((50, 100, 200), tables, strict=True):
            found = np.array(
                [replicate(errors, count, rule, n, model) for model in range(1, 5)]
            ).transpose(2, 0, 1)
            for name, ours, theirs in zip(("squared", "LAD", "Huber"), found, table, strict=True):
                row(
                    rule,
                    n,
                    name,
                    *(f"{mean_and_error(a, 0)} ({b})" for a, b in zip(ours, theirs, strict=True)),
                )


if __name__ == "__main__":
    main()
