"""Data and estimator lists that the tests share."""

import os
from pathlib import Path

import numpy as np
import pytest
import steadfit

ROOT = Path(__file__).resolve().parents[2]
LINEAR = ["PENSE", "PENSEM", "LTSNet", "HuberNet", "LADNet", "LeastSquaresNet"]
FAMILIES = [*LINEAR, "MTNet"]
TUNED = [f"{family}CV" for family in FAMILIES]
ADAPTIVE = [f"Adaptive{family}CV" for family in FAMILIES]
PENALIZED = FAMILIES + TUNED + ADAPTIVE
ALL = [*PENALIZED, "SteadyRegressor", "SteadyGAMRegressor"]
QUASI = ["QuasiLikelihoodNet", "QuasiLikelihoodNetCV", "AdaptiveQuasiLikelihoodNetCV"]
LOGISTIC = ["RobustLogisticNet", "RobustLogisticNetCV", "AdaptiveRobustLogisticNetCV"]
CLASSIFIERS = [*LOGISTIC, "SteadyClassifier", "SteadyGAMClassifier"]
# These do not withstand all that the others do, so they share only the tests of the interface.
EVERY = [*ALL, *QUASI, "CUBIF", *CLASSIFIERS]


def takes_counts(name):
    return "MT" in name or name in (*QUASI, "CUBIF")


def make(name, **params):
    """An estimator with settings that keep a test quick."""
    quick = {"alphas": 12, "n_repeats": 1} if name.endswith("CV") else {}
    quick |= {"alpha": 0.02} if name in ("MTNet", "PENSEM") else {}
    return getattr(steadfit, name)(**quick | params)


def data(name="", n=60, p=6, bad=0, seed=0):
    """Features 0 and 1 matter. The first `bad` rows are bad leverage points."""
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((n, p))
    signal = x[:, 0] - 0.5 * x[:, min(1, p - 1)]
    if name in CLASSIFIERS:
        y = np.where(rng.logistic(size=n) < 2 * signal, "yes", "no")
    elif takes_counts(name):
        y = rng.poisson(np.exp(2 + 0.5 * signal)).astype(float)
    else:
        y = 1 + 2 * signal + 0.5 * rng.standard_normal(n)
    x[:bad, 0] += 6
    y[:bad] = "no" if name in CLASSIFIERS else 0 if takes_counts(name) else -20
    return x, y


def linear(seed, n, p, effects, noise=1.0):
    """Independent normal features, the leading ones with `effects`. Returns X, y and the truth."""
    rng = np.random.default_rng(seed)
    x, coef = rng.standard_normal((n, p)), np.pad(np.array(effects, float), (0, p - len(effects)))
    return x, x @ coef + noise * rng.standard_normal(n), coef


def rms(errors):
    return np.sqrt(np.mean(np.square(errors)))


def shared(relative):
    path = ROOT.parent / "shared" / relative
    if not path.exists():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"../shared/{relative} is absent")
    return path


def shared_data(name):
    table = np.loadtxt(shared(f"data/{name}.csv"), delimiter=",", skiprows=1)
    return table[:, 1:], table[:, 0]


def hc3(design, slopes, curvatures):
    """The sandwich covariance, with each row's slope scaled up by its leverage."""
    bread = np.linalg.inv(design.T * curvatures @ design)
    leverages = np.clip(curvatures * np.sum(design @ bread * design, axis=1), 0, 1)
    influences = design @ bread * (slopes / (1 - leverages))[:, None]
    return influences.T @ influences


def assert_same_state(a, b):
    """Equal to the bit, at any depth."""
    assert type(a) is type(b)
    if isinstance(a, dict):
        assert a.keys() == b.keys()
        for key in a:
            assert_same_state(a[key], b[key])
    elif isinstance(a, list):
        for pair in zip(a, b, strict=True):
            assert_same_state(*pair)
    elif hasattr(a, "__dataclass_fields__"):
        assert_same_state(vars(a), vars(b))
    else:
        np.testing.assert_array_equal(a, b, strict=True)


def fitted_state(model):
    return {name: value for name, value in vars(model).items() if name.endswith("_")}
