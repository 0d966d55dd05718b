"""Settings (a) to (d) of Cohen Freue et al. (2019): prediction error over the noise's."""

import numpy as np
from common import header, mean_and_error, paper_l1_ratio, replicate, replications, row
from steadfit import PENSECV, PENSEMCV, LeastSquaresNetCV, LTSNetCV, datasets

L1_RATIOS = {"a": 0.5, "b": 0.9, "c": 0.7, "d": 1.0}


def errors(setting: str, contamination: float, seed: int) -> list[float]:
    # Replications go through the paper's range of outlier positions.
    slope = np.geomspace(1, 500, 5)[seed % 5]
    train = datasets.make_pense(
        setting, contamination=contamination, slope=slope, random_state=seed
    )
    larger = datasets.make_pense(setting, n_samples=1100, contamination=0, random_state=seed)
    x, y = larger.X[100:], larger.y[100:]
    l1_ratio = paper_l1_ratio(train.y, L1_RATIOS[setting])
    models = [
        PENSECV(l1_ratio=l1_ratio, cv=10, n_repeats=1),
        PENSECV(l1_ratio=l1_ratio, cv=10, n_repeats=1, criterion="ris"),
        PENSEMCV(l1_ratio=l1_ratio, cv=10, n_repeats=1),
        LTSNetCV(l1_ratio=1.0, cv=10, n_repeats=1),
        LeastSquaresNetCV(l1_ratio=l1_ratio, cv=10, n_repeats=1, criterion="mse"),
    ]
    noise = np.linalg.norm(y - x @ train.coef)
    return [
        float(np.linalg.norm(y - model.fit(train.X, train.y).predict(x)) / noise)
        for model in models
    ]


def main() -> None:
    count = replications(__doc__, 20)
    header("Setting", "Outliers", "PENSE", 'PENSE, "ris"', "PENSEM", "SparseLTS", "Least squares")
    for setting in L1_RATIOS:
        for contamination in (0.0, 0.1):
            row(
                setting,
                f"{contamination:.0%}",
                *map(mean_and_error, replicate(errors, count, setting, contamination).T),
            )


if __name__ == "__main__":
    main()
