"""What docs/reference/migrating.md says of scikit-learn. Shared checks cover its R part."""

import numpy as np
import pytest
import steadfit
from sklearn import linear_model
from sklearn.model_selection import KFold
from support import data


def assert_same_line(model, peer, atol=1e-6):
    np.testing.assert_allclose(
        [model.intercept_, *model.coef_], [peer.intercept_, *peer.coef_], atol=atol
    )


def test_the_defaults():
    mixed = ["PENSE", "PENSEM", "LTSNet", "MTNet", "RobustLogisticNet"]
    for name in [*mixed, "HuberNet", "LADNet", "LeastSquaresNet", "QuasiLikelihoodNet"]:
        model = getattr(steadfit, name)()
        assert model.alpha == (0.02 if name == "RobustLogisticNet" else 0.1)
        assert model.l1_ratio == (0.75 if name in mixed else 1)
        assert model.standardize
    assert (linear_model.ElasticNet().alpha, linear_model.ElasticNet().l1_ratio) == (1, 0.5)


def test_lasso():
    model = steadfit.LeastSquaresNet(alpha=0.2, standardize=False).fit(*data())
    assert_same_line(model, linear_model.Lasso(0.2, tol=1e-12).fit(*data()))


def test_elastic_net_cv():
    shared = {"alphas": np.geomspace(2, 0.002, 15), "l1_ratio": 0.5, "cv": KFold(5)}
    model = steadfit.LeastSquaresNetCV(criterion="mse", standardize=False, **shared)
    peer = linear_model.ElasticNetCV(tol=1e-12, **shared).fit(*data(p=20))
    assert model.fit(*data(p=20)).alpha_ == peer.alpha_
    assert_same_line(model, peer)


def test_enet_path_needs_both_settings():
    x, y = data()
    x *= np.arange(1, 7)
    alphas, coefs, _ = linear_model.enet_path(x, y, alphas=[1, 0.1, 0.01], tol=1e-12)
    for intercept, standardize in np.ndindex(2, 2):
        model = steadfit.LeastSquaresNet(
            l1_ratio=0.5, fit_intercept=bool(intercept), standardize=bool(standardize)
        )
        same = np.allclose(model.path(x, y, alphas=alphas).coefs, coefs.T, atol=1e-6)
        assert same == (not intercept and not standardize)


@pytest.mark.parametrize("bad", [0, 10])
def test_huber_regressor_calls_every_row_that_is_weighted_down_an_outlier(bad):
    x, y = data(n=400, bad=bad)
    model = steadfit.HuberNet(alpha=0, epsilon=1.35).fit(x, y)
    peer = linear_model.HuberRegressor(alpha=0, tol=1e-10, max_iter=5000).fit(x, y)
    assert_same_line(model, peer, atol=1e-4)
    assert model.scale_ == pytest.approx(peer.scale_, abs=1e-4)
    np.testing.assert_array_equal(model.weights_ < 1, peer.outliers_)
    assert 0.25 < peer.outliers_.mean() < 0.45
    assert model.outliers_[bad:].mean() < 0.03


def test_quantile_regressor():
    model = steadfit.LADNet(quantile=0.31, alpha=0.04, standardize=False).fit(*data())
    assert_same_line(model, linear_model.QuantileRegressor(quantile=0.31, alpha=0.02).fit(*data()))


@pytest.mark.parametrize(
    ("family", "peer"),
    [("poisson", linear_model.PoissonRegressor), ("gamma", linear_model.GammaRegressor)],
)
def test_generalized_linear_models(family, peer):
    x, y = data("MT")
    model = steadfit.QuasiLikelihoodNet(family=family, tuning=np.inf, alpha=0).fit(x, y + 1)
    assert_same_line(model, peer(alpha=0, tol=1e-12, max_iter=1000).fit(x, y + 1), atol=1e-5)
