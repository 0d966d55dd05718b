"""Huber, LAD and least squares against other solvers."""

import numpy as np
import pytest
import steadfit
from hypothesis import example, given
from hypothesis import strategies as st
from scipy import optimize
from sklearn.linear_model import ElasticNet, QuantileRegressor
from support import data, hc3, linear

SHAPES = st.tuples(st.integers(4, 50), st.integers(1, 70), st.integers(0, 999))


def awkward(shape, tied):
    x, y = data(n=shape[0], p=shape[1], bad=shape[0] // 8, seed=shape[2])
    return (np.round(np.column_stack([x, x[:, 0]])), np.round(y)) if tied else (x, y)


@pytest.mark.filterwarnings("ignore::steadfit.DataWarning")
@given(SHAPES, st.booleans(), st.floats(-3, 0), st.booleans())
def test_lad_matches_linear_programming(shape, tied, log_alpha, intercept):
    (x, y), alpha = awkward(shape, tied), 10**log_alpha
    model = steadfit.LADNet(alpha=alpha, standardize=False, fit_intercept=intercept).fit(x, y)
    peer = QuantileRegressor(alpha=alpha / 2, fit_intercept=intercept).fit(x, y)
    ours, theirs = (
        np.abs(y - fit.predict(x)).mean() + alpha * np.abs(fit.coef_).sum() for fit in (model, peer)
    )
    assert ours == pytest.approx(theirs, rel=1e-7, abs=1e-9)
    assert model.objective_ == pytest.approx(ours, abs=1e-12)
    if not tied:
        assert np.count_nonzero(model.coef_) <= len(y)


@pytest.mark.filterwarnings("ignore::steadfit.DataWarning")
@given(SHAPES, st.booleans(), st.floats(-2.5, 0), st.sampled_from([0.5, 1.0, 1.05, 1.345, 3.0]))
def test_huber_elastic_net_closes_the_gap_to_an_independent_dual_solution(
    shape, tied, log_alpha, epsilon
):
    (x, y), alpha = awkward(shape, tied), 10**log_alpha
    model = steadfit.HuberNet(alpha=alpha, l1_ratio=0.5, epsilon=epsilon, standardize=False).fit(
        x, y
    )

    def negative_dual(u):
        pull = x.T @ u / len(y)
        coef = np.sign(pull) * np.maximum(np.abs(pull) - alpha / 2, 0) / (alpha / 2)
        return alpha / 4 * coef @ coef - u @ y / len(y), (x @ coef - y) / len(y)

    constraints = [
        {"type": "eq", "fun": np.sum, "jac": np.ones_like},
        {"type": "ineq", "fun": lambda u: len(y) - u @ u, "jac": lambda u: -2 * u},
    ]
    dual = optimize.minimize(
        negative_dual,
        np.zeros(len(y)),
        jac=True,
        bounds=[(-epsilon, epsilon)] * len(y),
        constraints=constraints,
        options={"ftol": 1e-13, "maxiter": 2000},
    )
    assert model.objective_ == pytest.approx(-dual.fun, rel=1e-6, abs=1e-8)


@given(SHAPES, st.floats(-2, 0), st.floats(0.05, 1))
@example((4, 20, 0), 0.0, 0.99999)
def test_least_squares_matches_elastic_net(shape, log_alpha, l1_ratio):
    (x, y), weights = awkward(shape, False), 1 + np.arange(shape[0]) % 3
    params = {"alpha": 10**log_alpha, "l1_ratio": l1_ratio}
    model = steadfit.LeastSquaresNet(standardize=False, **params).fit(x, y, weights)
    peer = ElasticNet(tol=1e-12, max_iter=10**6, **params).fit(x, y, weights)
    np.testing.assert_allclose(model.coef_, peer.coef_, atol=1e-6)
    assert model.intercept_ == pytest.approx(peer.intercept_, abs=1e-6)


def test_a_working_set_too_large_for_a_gram_matrix():
    x, y = data(n=60, p=2500)
    model = steadfit.LeastSquaresNet(alpha=1.0, l1_ratio=0.001, standardize=False).fit(x, y)
    peer = ElasticNet(alpha=1.0, l1_ratio=0.001, tol=1e-12, max_iter=10**5).fit(x, y)
    assert np.count_nonzero(model.coef_) > 1500
    np.testing.assert_allclose(model.coef_, peer.coef_, atol=1e-4)


def test_huber_is_lad_where_its_scale_is_zero():
    x, y = data(n=30, p=80)
    for epsilon, alpha in [(0.7, 0.2), (1.345, 0.01)]:
        model = steadfit.HuberNet(alpha=alpha, epsilon=epsilon).fit(x, y)
        assert model.scale_ == 0
        np.testing.assert_allclose(
            model.coef_, steadfit.LADNet(alpha=alpha / epsilon).fit(x, y).coef_, atol=1e-6
        )


@pytest.mark.parametrize("name", ["HuberNet", "LADNet"])
def test_the_size_of_a_gross_response_does_not_matter(name):
    x, y = data(n=80)
    fits = [
        getattr(steadfit, name)(alpha=0.02).fit(x, np.where(np.arange(80) < 8, size, y))
        for size in (1e3, 1e14)
    ]
    np.testing.assert_allclose(fits[0].coef_, fits[1].coef_, atol=1e-6)


def test_least_squares_covariance_is_hc3():
    x, y = data()
    x += 5
    model, design = steadfit.LeastSquaresNet(alpha=0).fit(x, y), np.column_stack([np.ones(60), x])
    np.testing.assert_allclose(
        model.covariance_, hc3(design, model.residuals_, np.ones(60)), rtol=1e-8
    )


@pytest.mark.parametrize("seed", [0, 5])
def test_huber_converges_where_its_scale_is_about_to_vanish(seed):
    x, y, _ = linear(seed, 80, 200, [])
    assert steadfit.HuberNetCV().fit(x, y).cv_results_["converged"].all()
