"""The default regressors on simulated linear tables, beside a lasso that is told the bad rows."""

import time
import warnings
from typing import Any

import numpy as np
import steadfit
from common import Floats, geometric_mean, header, replicate, replications, row
from designs import DESIGNS, Sample, normal
from sklearn.linear_model import LassoCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from threadpoolctl import threadpool_limits

ESTIMATORS = ("SteadyRegressor", "SteadyGAMRegressor", "AdaptivePENSEMCV", "AdaptiveHuberNetCV")
# Of the noise's variance. An error below this does not matter, so its ratio should not.
NEGLIGIBLE = 0.02


def error(predictions: Floats, sample: Sample) -> float:
    return float(np.mean((predictions - sample.x_test @ sample.coef) ** 2)) + NEGLIGIBLE


def scores(name: str, seed: int) -> list[list[float]]:
    """By estimator: the error and the time over the lasso's; false and missed features; and the
    percentages of flagged good rows, and of covered effects and new rows."""
    sample, found = DESIGNS[name].sample(seed), []
    good, is_true = ~sample.is_damaged, sample.coef != 0
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        started = time.process_time()
        told = make_pipeline(StandardScaler(), LassoCV()).fit(sample.x[good], sample.y[good])
        unit = error(told.predict(sample.x_test), sample), time.process_time() - started
        for estimator in ESTIMATORS:
            started = time.process_time()
            model = getattr(steadfit, estimator)(n_jobs=1).fit(sample.x, sample.y)
            seconds, chosen = time.process_time() - started, used(model)
            covered = [np.nan, np.nan]
            if estimator == ESTIMATORS[0]:
                effects = inside(sample.coef, model.confidence_intervals()[1:])[is_true]
                rows = inside(sample.y_test, model.predict_interval(sample.x_test))
                covered = [100 * effects.mean() if is_true.any() else np.nan, 100 * rows.mean()]
            ratios = error(model.predict(sample.x_test), sample) / unit[0], seconds / unit[1]
            counts = np.sum(chosen & ~is_true), np.sum(is_true & ~chosen)
            found.append([*ratios, *counts, 100 * model.outliers_[good].mean(), *covered])
    return found


def used(model: Any) -> Any:
    curved = [j for term in getattr(model, "terms_", []) for j in term["columns"]]
    return (model.coef_ != 0) | np.isin(np.arange(len(model.coef_)), curved)


def inside(values: Floats, limits: Floats) -> Floats:
    return ((limits[:, 0] <= values) & (values <= limits[:, 1])).astype(float)


def main() -> None:
    count, found = replications(__doc__, 12), {}
    header("Design", "Size", "Error", "False", "Missed", "Time", "Covered %", *ESTIMATORS[1:])
    for name, design in DESIGNS.items():
        found[name] = own = replicate(scores, count, name)
        first, *others = (f"{geometric_mean(ratios):.2f}" for ratios in own[:, :, 0].T)
        false, missed, _, *covered = own[:, 0, 2:].mean(axis=0)
        row(
            name,
            f"{design.rows} x {design.columns:,}",
            first,
            f"{false:.1f}",
            f"{missed:.1f}",
            f"{geometric_mean(own[:, 0, 1]):.2f}",
            " / ".join("-" if np.isnan(share) else f"{share:.0f}" for share in covered),
            *others,
        )
    header("Estimator", "Error", "In the worst design", "False", "Missed", "Flagged %", "Time")
    is_normal = [design.errors is normal for design in DESIGNS.values()]
    for estimator, own in zip(
        ESTIMATORS, np.stack(list(found.values())).transpose(2, 0, 1, 3), strict=True
    ):
        errors, seconds = np.exp(np.log(own[:, :, :2]).mean(axis=1)).T
        figures = *own[:, :, 2:4].mean(axis=(0, 1)), own[is_normal, :, 4].mean()
        means = geometric_mean(errors), errors.max(), *figures, geometric_mean(seconds)
        row(estimator, *(f"{figure:.2f}" for figure in means))


if __name__ == "__main__":
    main()
