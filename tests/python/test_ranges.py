"""Responses with a range of their own: shares, and means that have to add up."""

import numpy as np
import pytest
import steadfit
from scipy.special import expit
from steadfit import SteadyGAMRegressor, SteadyRegressor


@pytest.mark.parametrize("whole", [1, 100])
def test_shares_and_percentages_keep_their_range_beside_wrong_ones(whole):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(1600, 4))
    mean = expit(x[:, :2] @ [1.5, -1.0])
    y = whole * rng.beta(50 * mean, 50 * (1 - mean))
    y[:20] = 100 * y[:20] + whole
    model = SteadyGAMRegressor().fit(x[:600], y[:600])
    assert model.response_scale_ == "logit"
    assert model.outliers_[:20].all()
    assert np.abs(model.predict_mean(x[600:]) / whole - mean[600:]).mean() < 0.012
    limits = steadfit.from_json(model.to_json()).predict_interval(1.5 * x[600:], 0.99)
    assert 0 <= limits.min() < limits.max() <= whole


def test_amounts_that_happen_to_be_below_100_are_no_percentages():
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 1, (600, 2))
    model = SteadyGAMRegressor().fit(x, 20 + 70 * x[:, 0] + rng.normal(0, 2, 600))
    assert model.predict([[1.5, 0.5]])[0] == pytest.approx(125, abs=1)


@pytest.mark.parametrize("family", ["poisson", "negative_binomial", "gamma"])
@pytest.mark.parametrize("side", [1, -1])
def test_the_line_of_a_skewed_column_ends_so_that_the_means_add_up(family, side):
    rng = np.random.default_rng(3)
    size = np.exp(1.2 * rng.normal(size=4000))
    x, y = np.c_[side * size, rng.normal(size=4000)], 3 * size**0.7 * rng.gamma(3, 1 / 3, 4000)
    y = y if family == "gamma" else rng.poisson(y)
    model = SteadyRegressor(family=family).fit(x[:1000], y[:1000])
    assert model.predict(x[:1000]).sum() == pytest.approx(y[:1000].sum(), rel=0.07)
    assert model.predict(x[1000:]).sum() == pytest.approx(y[1000:].sum(), rel=0.15)
    assert "lines end" in " ".join(str(model.summary()).split())


def test_a_line_that_holds_in_the_tail_of_its_column_does_not_end():
    rng = np.random.default_rng(0)
    x = np.exp(0.7 * rng.normal(size=(1500, 2)))
    y = rng.poisson(np.exp(0.3 * x[:, 0]) * rng.gamma(5, 1 / 5, 1500))
    model = SteadyRegressor(family="negative_binomial").fit(x, y)
    np.testing.assert_allclose(model.predict(x), np.exp(model.intercept_ + x @ model.coef_))
