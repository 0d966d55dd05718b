"""The automatic settings of the tuned estimators, beside the published ones."""

import warnings

import numpy as np
import steadfit
from common import geometric_mean, header, published, replicate, replications, row
from designs import DESIGNS
from scipy import special
from sklearn.linear_model import LassoCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from steadfit import MTNetCV, datasets
from study_mt import squared_error
from study_steady import error

LINEAR = ("PENSECV", "AdaptivePENSEMCV")


def linear(name: str, seed: int) -> list[float]:
    """By estimator: the errors with automatic and with published settings, over a lasso's."""
    sample, errors = DESIGNS[name].sample(seed), []
    good = ~sample.is_damaged
    with warnings.catch_warnings(action="ignore"):
        told = make_pipeline(StandardScaler(), LassoCV()).fit(sample.x[good], sample.y[good])
    for estimator in (getattr(steadfit, name) for name in LINEAR):
        for model in (estimator(n_jobs=1), published(estimator(n_jobs=1))):
            errors.append(error(model.fit(sample.x, sample.y).predict(sample.x_test), sample))
    return list(np.divide(errors, error(told.predict(sample.x_test), sample)))


def leverage_point(count: float, seed: int) -> list[float]:
    sim = datasets.make_avy(response=count, random_state=seed)
    return [squared_error(sim, model) for model in (MTNetCV(), published(MTNetCV()))]


def proportions(shape: float, seed: int) -> list[float]:
    """The errors of the chances with and without a shape, and then the shares of flagged rows."""
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((300, 10))
    chances = special.expit(x[:, 0] - 0.5 * x[:, 1])
    y = rng.binomial(500, rng.beta(shape * chances, shape * (1 - chances)))
    fits = [
        MTNetCV(family="binomial", shape=shape).fit(x, y, trials=500) for shape in (None, np.inf)
    ]
    errors = [float(np.sqrt(np.mean((fit.predict(x) - chances) ** 2))) for fit in fits]
    return errors + [float(fit.outliers_.mean()) for fit in fits]


def main() -> None:
    count, found = replications(__doc__, 12), []
    header("Design", *(f"{name}, {kind}" for name in LINEAR for kind in ("auto", "published")))
    for name in DESIGNS:
        found.append([geometric_mean(ratios) for ratios in replicate(linear, count, name).T])
        row(name, *found[-1])
    row("Mean", *map(geometric_mean, np.transpose(found)))
    row("Worst", *np.max(found, axis=0))
    header("MTNetCV: count at a leverage point", "Error, auto", "Published")
    for response in (0, 100, 400):
        row(response, *replicate(leverage_point, count, response).mean(axis=0))
    header("MTNetCV: shape of proportions", "Error, auto", "Binomial", "Flagged, auto", "Binomial")
    for shape in (10, 100):
        row(shape, *replicate(proportions, count, shape).mean(axis=0))


if __name__ == "__main__":
    main()
