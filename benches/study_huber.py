"""Tables 1 to 10 of Lambert-Lacroix and Zwald (2011): prediction errors, and selection."""

import numpy as np
from common import Floats, header, mean_and_error, published, replicate, replications, row
from scipy import linalg
from steadfit import AdaptiveHuberNetCV, AdaptiveLADNetCV, AdaptiveLeastSquaresNetCV, datasets

SIZES, MODELS, LOSSES = (50, 100, 200), (1, 2, 3, 4), ("squared", "LAD", "Huber")
# By size, loss and model: errors in thousandths, and the percentage of exactly right models.
ERRORS = {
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
RIGHT = {
    "cv": [
        [[34, 14, 5, 4], [27, 8, 18, 1], [35, 12, 17, 3]],
        [[40, 19, 7, 8], [35, 12, 39, 7], [38, 14, 39, 12]],
        [[49, 33, 6, 18], [42, 25, 39, 16], [47, 26, 42, 26]],
    ],
    "bic": [
        [[70, 13, 4, 2], [49, 10, 52, 6], [62, 19, 70, 3]],
        [[74, 30, 10, 9], [60, 22, 82, 20], [79, 26, 90, 18]],
        [[92, 45, 27, 27], [74, 42, 98, 42], [92, 57, 100, 36]],
    ],
}


def scores(rule: str, n: int, model: int, seed: int) -> list[list[float]]:
    sim = datasets.make_huber(model, n, random_state=seed)
    covariance = linalg.toeplitz((0.95 if model == 2 else 0.5) ** np.arange(8))
    found = []
    for estimator in (AdaptiveLeastSquaresNetCV, AdaptiveLADNetCV, AdaptiveHuberNetCV):
        fit = published(estimator(criterion="bic" if rule == "bic" else "loss", n_repeats=1))
        fit.fit(sim.X, sim.y)
        miss = fit.coef_ - sim.coef
        error = miss @ covariance @ miss + (fit.intercept_ - 1) ** 2
        right = np.array_equal(fit.coef_ != 0, sim.coef != 0)
        found.append([1e3 * error / (2 if model < 3 else 9.67) ** 2, 100.0 * right])
    return found


def beside(ours: Floats, theirs: int) -> str:
    """With a star beyond three standard errors. The paper has 100 replications, and rounds."""
    error = np.sqrt(np.var(ours, ddof=1) * (1 / len(ours) + 1 / 100) + 1 / 12)
    return f"{mean_and_error(ours, 0)} ({theirs})" + "*" * int(
        abs(ours.mean() - theirs) > 3 * error
    )


def main() -> None:
    count = replications(__doc__, 100)
    print("The paper's figures are in brackets")
    columns = (f"{what} {model}" for what in ("Error", "Right") for model in MODELS)
    header("Tuning", "Rows", "Loss", *columns)
    for rule in ERRORS:
        for at, n in enumerate(SIZES):
            found = np.array([replicate(scores, count, rule, n, model) for model in MODELS])
            for loss, ours in enumerate(found.transpose(2, 3, 0, 1)):
                published = ERRORS[rule][at][loss] + RIGHT[rule][at][loss]
                row(rule, n, LOSSES[loss], *map(beside, np.concatenate(ours), published))


if __name__ == "__main__":
    main()
