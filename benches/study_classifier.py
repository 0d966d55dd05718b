"""SteadyClassifier beside an L1 LogisticRegressionCV, on simulated data."""

import time
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from common import (
    Floats,
    correlated_features,
    header,
    mean_and_error,
    replicate,
    replications,
    row,
)
from scipy import optimize, special
from sklearn.linear_model import LogisticRegression, LogisticRegressionCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from steadfit import SteadyClassifier

EFFECTS = (1.5, -1.5, 1.0, -1.0, 0.75)
SIZES = {"tall": (1000, 30), "wide": (300, 1000)}
DIRT = (("none", 0.0), ("cluster", 0.05), ("cluster", 0.1), ("scattered", 0.1))
TEST_ROWS = 5000


@dataclass(frozen=True)
class Sample:
    x: Floats
    y: Floats
    clean: Any
    coef: Floats
    x_test: Floats
    chances: Floats


def simulate(size: str, rare: float, dirt: str, share: float, seed: int) -> Sample:
    """Correlated normal features. Bad rows have the label that the true model finds unlikely: a
    cluster three SDs out in each true feature, or rows scattered three times as widely in all."""
    (n, p), rng = SIZES[size], np.random.default_rng(seed)
    x = correlated_features(rng, n + TEST_ROWS, p)
    coef = np.zeros(p)
    coef[2 : 2 + 5 * len(EFFECTS) : 5] = EFFECTS
    intercept = optimize.brentq(lambda b: special.expit(b + x @ coef).mean() - rare, -20, 20)
    chances = special.expit(intercept + x @ coef)
    y, bad = (rng.random(n) < chances[:n]).astype(float), int(share * n)
    x[:bad] = x[:bad] + 3 * np.sign(coef) if dirt == "cluster" else 3 * x[:bad]
    y[:bad] = intercept + x[:bad] @ coef < 0
    return Sample(x[:n], y, np.arange(n) >= bad, coef, x[n:], chances[n:])


def peer(x: Floats, y: Floats) -> Any:
    """Tuned by log loss on 15 penalties, which serves it better than its defaults."""
    lasso = LogisticRegressionCV(
        Cs=np.geomspace(3, 1000, 15) / len(y),
        l1_ratios=[1],
        solver="liblinear",
        fit_intercept=False,
        scoring="neg_log_loss",
        random_state=0,
    )
    # liblinear penalizes its intercept, which a large constant column all but escapes.
    constant = FunctionTransformer(lambda x: np.column_stack([x, np.full(len(x), 30.0)]))
    with warnings.catch_warnings(action="ignore"):
        return make_pipeline(StandardScaler(), constant, lasso).fit(x, y)


def calibration_slope(odds: Floats, chances: Floats) -> float:
    """Of the true log odds on the predicted ones: below 1 is too sure, and above too cautious."""
    both, labels = np.tile(odds, 2)[:, None], np.repeat([1, 0], len(odds))
    fit = LogisticRegression(C=1e6).fit(both, labels, np.append(chances, 1 - chances))
    return float(fit.coef_[0, 0])


def judged(model: Any, coef: Floats, sample: Sample) -> list[float]:
    """The expected log loss on new clean rows, the false features, and the calibration slope."""
    odds = model.decision_function(sample.x_test)
    loss = np.mean(np.logaddexp(0, odds) - sample.chances * odds)
    false = np.count_nonzero(coef.ravel()[sample.coef == 0])
    return [float(loss), float(false), calibration_slope(odds, sample.chances)]


def simulated(size: str, rare: float, dirt: str, share: float, seed: int) -> list[float]:
    sample = simulate(size, rare, dirt, share, seed)
    started = time.process_time()
    ours = SteadyClassifier(n_jobs=1).fit(sample.x, sample.y)
    between = time.process_time()
    told = peer(sample.x[sample.clean], sample.y[sample.clean])
    ratio = (between - started) / (time.process_time() - between)
    lower, upper = ours.confidence_intervals()[1:].T
    covered = ((lower <= sample.coef) & (sample.coef <= upper))[np.abs(sample.coef) >= 1]
    return [
        *judged(ours, ours.coef_, sample),
        *judged(told, told[-1].coef_[0, :-1], sample),
        float(ours.outliers_[~sample.clean].mean()) if share else np.nan,
        float(ours.outliers_[sample.clean].mean()),
        float(covered.mean()),
        ratio,
    ]


def main() -> None:
    count = replications(__doc__, 20)
    names = ("Log loss over the peer's", "False features", "Calibration slope", "Flagged %")
    header("Size", "Rarer class", "Mislabelled", *names, "Covered %", "Time over the peer's")
    for size in SIZES:
        for rare in (0.5, 0.1):
            for dirt, share in DIRT:
                found = replicate(simulated, count, size, rare, dirt, share)
                _, false, _, _, peer_false, _, bad, good, covered, ratio = found.mean(axis=0)
                slope, peer_slope = np.median(found[:, [2, 5]], axis=0)
                row(
                    size,
                    f"{rare:.0%}",
                    f"{share:.0%} {dirt}" if share else "none",
                    mean_and_error(found[:, 0] / found[:, 3], 3),
                    f"{false:.1f} ({peer_false:.1f})",
                    f"{slope:.2f} ({peer_slope:.2f})",
                    (f"{100 * bad:.0f} / " if share else "") + f"{100 * good:.1f}",
                    f"{100 * covered:.0f}",
                    f"{ratio:.1f}",
                )


if __name__ == "__main__":
    main()
