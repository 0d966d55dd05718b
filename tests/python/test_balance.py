"""On its own training rows, a model must agree with its fit and with the data."""

import numpy as np
import pandas as pd
import pytest
import steadfit
from cases import RESPONSES, response

pytestmark = pytest.mark.filterwarnings("ignore::steadfit.DataWarning")


def census(n=4000):
    """Small levels and a rare flag, each with gaps, and an amount that is mostly 0."""
    rng = np.random.default_rng(0)
    job = rng.choice(6, n, p=[0.4, 0.3, 0.21, 0.03, 0.03, 0.03])
    flag, gain = rng.random(n) < 0.03, (rng.random(n) < 0.06) * rng.uniform(0, 2, n) ** 2
    x = pd.DataFrame({"job": np.array(list("abcdef"))[job], "flag": flag * 1.0, "gain": gain})
    x["age"] = rng.standard_normal(n)
    signal = np.array([0, 0.3, -0.3, 0.8, -0.8, 0.5])[job] + 0.7 * flag + 0.3 * gain
    signal += 0.4 * x["age"].to_numpy()
    return x.mask(rng.random(x.shape) < [0.06, 0.06, 0.06, 0]), signal, rng


def largest_imbalance(x, y, mean):
    """In standard errors: by level, with the gaps as one, and by tenth of the prediction."""
    tenths = pd.qcut(pd.Series(mean).rank(method="first"), 10, labels=False)
    residuals, scores = pd.Series(y - mean), []
    for key in (
        x["job"].fillna("gap"),
        x["flag"].fillna(-1),
        np.sign(x["gain"].fillna(-1)),
        tenths,
    ):
        groups = residuals.groupby(key.to_numpy())
        scores.append((groups.mean() / groups.sem()).abs().max())
    return max(scores)


@pytest.mark.parametrize("shape", ["", "GAM"])
@pytest.mark.parametrize("kind", RESPONSES)
def test_predictions_are_in_balance_by_level_and_by_tenth(kind, shape):
    x, signal, rng = census()
    y, given = response(kind, signal, rng)
    if kind in ("binary", "multinomial"):
        model = getattr(steadfit, f"Steady{shape}Classifier")().fit(x, y)
        truth, means = y[:, None] == model.classes_, model.predict_proba(x)
        fitted = means[:, 1] if kind == "binary" else means[truth]
    else:
        family = "linear" if kind in RESPONSES[:3] else kind
        # A straight line cannot follow an exponential, so that one is fitted to its log.
        y = np.log(y) if (kind, shape) == ("skewed", "") else y
        model = getattr(steadfit, f"Steady{shape}Regressor")(family=family).fit(x, y, **given)
        offset = {"offset": given["offset"]} if "offset" in given else {}
        fitted = model.predict(x, **offset)
        means = getattr(model, "predict_mean", model.predict)(x, **offset)[:, None]
        # The true value of a bound is about the mean of the tail beyond it.
        truth = np.where(given.get("censored", False), np.maximum(fitted, y) + 0.2, y)[:, None]
    np.testing.assert_allclose(fitted, model.fitted_values_, rtol=1e-9, atol=1e-9)
    for observed, mean in zip(truth.T, means.T, strict=True):
        assert largest_imbalance(x, observed, mean) < 4


@pytest.mark.parametrize("low", ["zeros", "debts"])
def test_expected_amounts_add_up_to_their_total(low):
    rng = np.random.default_rng(0)
    x, noise = rng.standard_normal((2000, 3)), rng.standard_normal(2000)
    y = np.exp(2 + x[:, 0] + 0.7 * noise) * (rng.random(2000) > 0.25)
    if low == "debts":
        y = np.sinh(1 + 1.5 * x[:, 0] + 2 * noise * np.exp(-0.15 * x[:, 0]))
    model = steadfit.SteadyGAMRegressor().fit(x, y)
    kept = model.weights_ > 0
    assert model.response_scale_ == "log"
    assert model.predict_mean(x)[kept].sum() == pytest.approx(y[kept].sum(), rel=0.05)


@pytest.mark.parametrize("estimator", [steadfit.SteadyClassifier, steadfit.SteadyGAMClassifier])
def test_far_values_count_in_predictions_as_they_did_in_the_fit(estimator):
    rng = np.random.default_rng(0)
    x = rng.standard_t(1.5, (3000, 2))
    y = rng.logistic(size=3000) < 0.1 * np.clip(x[:, 0], -20, 20) + np.tanh(x[:, 1])
    model = estimator().fit(x, y)
    chances, far = model.predict_proba(x)[:, 1], np.abs(x[:, 0]) > 20
    np.testing.assert_allclose(chances, model.fitted_values_, atol=1e-9)
    assert np.abs(chances[far] - 0.5).max() < 0.499
