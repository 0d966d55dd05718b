"""Ordered grades, beside the same labels without their order and statsmodels' cumulative logit."""

import numpy as np
import pandas as pd
from common import Floats, header, replicate, replications, row
from scipy import stats
from statsmodels.miscmodels.ordinal_model import OrderedModel
from steadfit import SteadyClassifier

EFFECTS = np.array([0.8, -0.7, 0.6, 0.5, -0.5, 0.4, 0, 0, 0, 0, 0, 0])
NEW_ROWS = 2000
# Rows, grades, a factor on the effects and the thresholds, and the share of arbitrary grades.
DESIGNS = [(200, 10, 1, 0.0), (3000, 5, 1, 0.0), (500, 7, 3, 0.05), (500, 7, 3, 0.2)]


def divergence(truth: Floats, predicted: Floats) -> float:
    return float(np.mean(np.sum(truth * np.log(truth / predicted), axis=1)))


def one(rows: int, count: int, strength: float, wrong: float, seed: int) -> list[float]:
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((rows + NEW_ROWS, len(EFFECTS)))
    score, thresholds = strength * x @ EFFECTS, strength * np.linspace(-2.5, 2.5, count - 1)
    truth = np.diff(stats.logistic.cdf(thresholds - score[rows:, None]), prepend=0, append=1)
    grades = np.searchsorted(thresholds, score[:rows] + rng.logistic(size=rows))
    grades = np.where(rng.random(rows) < wrong, rng.integers(count, size=rows), grades)
    labels = pd.Categorical(grades, ordered=True), grades
    fits = [SteadyClassifier(n_jobs=1).fit(x[:rows], y) for y in labels]
    peer = OrderedModel(grades, x[:rows], distr="logit").fit(method="bfgs", disp=0)
    chances = [*(fit.predict_proba(x[rows:]) for fit in fits), peer.predict(x[rows:])]
    return [divergence(truth, predicted) for predicted in chances]


def main() -> None:
    count = replications(__doc__, 20)
    header("Rows", "Grades", "Strength", "Wrong %", "Ordered", "Without the order", "statsmodels")
    for rows, grades, strength, wrong in DESIGNS:
        means = replicate(one, count, rows, grades, strength, wrong).mean(axis=0)
        row(rows, grades, strength, round(100 * wrong), *(f"{mean:.3f}" for mean in means))


if __name__ == "__main__":
    main()
