import json
import re

import numpy as np
import pytest
import steadfit
from scipy import optimize, special, stats
from sklearn.linear_model import PoissonRegressor
from sklearn.metrics import d2_tweedie_score
from steadfit import datasets, robust
from support import data, make, shared, shared_data

TRUTH = np.array([1.0, 0.5, -0.3])
FAMILIES = [
    {"family": "poisson"},
    {"family": "binomial"},
    {"family": "exponential"},
    {"family": "gamma", "shape": 5.0},
    {"family": "negative_binomial", "shape": 8.0},
]
each_family = pytest.mark.parametrize("params", FAMILIES, ids=lambda params: params["family"])


def sample(params, n, seed):
    rng = np.random.default_rng(seed)
    x, known = rng.standard_normal((n, 2)), {"offset": rng.uniform(-0.5, 0.5, n)}
    eta = TRUTH[0] + x @ TRUTH[1:] + known["offset"]
    if params["family"] == "binomial":
        known["trials"] = rng.integers(10, 30, n)
        return x, rng.binomial(known["trials"], special.expit(eta)).astype(float), known
    if params["family"] == "poisson":
        return x, rng.poisson(np.exp(eta)).astype(float), known
    shape = params.get("shape", 1.0)
    y = rng.gamma(shape, np.exp(eta) / shape)
    return x, rng.poisson(y).astype(float) if "binomial" in params["family"] else y, known


def estimates(params, x, y, known):
    model = steadfit.MTNet(alpha=0, **params).fit(x, y, **known)
    return model, np.append(model.intercept_, model.coef_)


@each_family
@pytest.mark.parametrize("rho", ["bisquare", "quartic", "optimal"])
def test_consistent_on_large_clean_samples(params, rho):
    x, y, known = sample(params, 30_000, 0)
    model, found = estimates(params | {"rho": rho}, x, y, known)
    assert np.abs((found - TRUTH) / model.standard_errors_).max() < 3.5
    assert model.standard_errors_.max() < 0.01
    assert model.predict(x, **known).mean() == pytest.approx(y.mean(), rel=0.02)
    assert model.outliers_.sum() < 15


@each_family
@pytest.mark.parametrize("leverage_weights", [False, True])
def test_resists_a_tenth_of_leverage_outliers(params, leverage_weights):
    x, y, known = sample(params, 500, 1)
    x[:50, 0] += 6
    y[:50] = 1e-4 if params["family"] in ("exponential", "gamma") else 0
    if params["family"] == "negative_binomial" and not leverage_weights:
        # At these small means, the fit through the zeros has the lowest loss.
        with pytest.warns(steadfit.DataWarning, match="group of leverage points") as caught:
            estimates(params, x, y, known)
        assert int(re.search(r"position (\d+)", str(caught[0].message))[1]) < 50
        return
    model, found = estimates(params | {"leverage_weights": leverage_weights}, x, y, known)
    np.testing.assert_allclose(found, TRUTH, atol=0.15)
    assert model.outliers_[:50].all()


@each_family
def test_intervals_cover_95_percent(params):
    limits = np.array(
        [
            estimates(params, *sample(params, 200, seed))[0].confidence_intervals()
            for seed in range(300)
        ]
    )
    assert 0.925 <= np.mean((limits[..., 0] <= TRUTH) & (limits[..., 1] >= TRUTH)) <= 0.975


def test_penalized_gamma_fit_is_stationary_for_an_independent_objective():
    x, y, _ = sample(FAMILIES[3], 80, 2)
    rho, factor = robust.Rho("bisquare", 2.0), 0.5 / np.sqrt(special.polygamma(1, 5))
    noise = stats.gamma(5, scale=1 / 5)
    centre = optimize.brentq(
        lambda m: noise.expect(lambda y: rho.psi(factor * np.log(y) - m)), -0.5, 0.5
    )

    def objective(theta):
        loss = rho.rho(factor * (np.log(y) - theta[0] - x @ theta[1:]) - centre).mean() / 2
        return loss + 0.02 * (0.75 * np.abs(theta[1:]).sum() + 0.125 * theta[1:] @ theta[1:])

    model = steadfit.MTNet(alpha=0.02, tuning=2.0, standardize=False, **FAMILIES[3]).fit(x, y)
    theta = np.append(model.intercept_, model.coef_)
    assert model.objective_ == pytest.approx(objective(theta), rel=1e-7)
    assert optimize.minimize(objective, theta, method="Nelder-Mead").fun >= objective(theta) - 1e-10


@pytest.mark.filterwarnings("ignore:y is overdispersed")
def test_epilepsy_matches_robustbase_apart_from_the_leverage_correction():
    reference = json.loads(shared("reference/poisson_mt.json").read_text())[1]
    model = steadfit.MTNet(alpha=0).fit(*shared_data("epilepsy"))
    np.testing.assert_allclose(
        np.append(model.intercept_, model.coef_), reference["intercept_and_coef"], atol=2e-3
    )
    assert (model.standard_errors_ > reference["standard_errors"]).all()
    # With each row a thousand times, no single one has leverage.
    copies = steadfit.MTNet(alpha=0).fit(*shared_data("epilepsy"), sample_weight=1000)
    plain = copies.standard_errors_ * np.sqrt(1000 * 59 / 54)
    np.testing.assert_allclose(plain, reference["standard_errors"], rtol=0.1)


def test_a_constant_offset_only_moves_the_intercept_also_in_cross_validation():
    x, y = data("MT")
    plain, moved = make("MTNetCV").fit(x, y), make("MTNetCV").fit(x, y, offset=np.log(100))
    np.testing.assert_allclose(
        moved.cv_results_["mean_score"], plain.cv_results_["mean_score"], rtol=1e-5
    )
    np.testing.assert_allclose(100 * moved.predict(x), plain.predict(x), rtol=1e-5)


@pytest.mark.parametrize(("params", "power"), [(FAMILIES[0], 1), (FAMILIES[3], 2)])
def test_score_is_d_squared(params, power):
    x, y, _ = sample(params, 100, 3)
    model, weights = make("MTNet", **params).fit(x, y), 1 + np.arange(100) % 3
    expected = d2_tweedie_score(y, model.predict(x), sample_weight=weights, power=power)
    assert model.score(x, y, weights) == pytest.approx(expected, rel=1e-8)
    np.testing.assert_allclose(model.deviance_residuals(x, y), model.residuals_)


def test_bootstrap_bounds_are_seeded_and_near_the_normal_quantiles():
    x, y = data("MT", n=400)
    bounds = [
        steadfit.MTNet(alpha=0, random_state=seed).fit(x, y).outlier_bounds_ for seed in (0, 0, 1)
    ]
    assert (bounds[0] == bounds[1]).all()
    assert (bounds[0] != bounds[2]).any()
    np.testing.assert_allclose(bounds[0], stats.norm.ppf([1 / 400, 399 / 400]), atol=0.3)


def test_error_on_the_avy_design_stays_bounded_unlike_maximum_likelihood():
    sim = datasets.make_avy(response=1e5)
    robust_fit = make("MTNetCV", criterion="bic", alphas=30).fit(sim.X, sim.y)
    classical = PoissonRegressor(alpha=1e-3, solver="newton-cholesky").fit(sim.X, sim.y)
    assert (
        np.linalg.norm(robust_fit.coef_ - sim.coef)
        < 0.4
        < 2
        < np.linalg.norm(classical.coef_ - sim.coef)
    )


def test_large_unscaled_features_do_not_overflow():
    x, y = data("MT")
    x[0] = 1e9
    model = steadfit.MTNet(alpha=0, standardize=False).fit(x * 1e8, y)
    assert model.coef_[0] * 1e8 == pytest.approx(0.5, abs=0.15)
    assert np.isfinite(model.predict(x * 1e200)).all()


def test_mostly_zeros_warn():
    with pytest.warns(steadfit.DataWarning, match="90% of y is zero"):
        make("MTNet").fit(data()[0], np.arange(60) % 10 == 0)


@pytest.mark.parametrize(
    ("params", "value", "known", "cause"),
    [
        ({}, -1, {}, "row 4 holds -1"),
        ({"family": "exponential"}, 0, {}, "positive, but row 4"),
        ({"family": "binomial"}, 9, {"trials": 5}, "trials, but row 4"),
        ({"family": "binomial"}, 0, {}, "one trial"),
        ({"family": "binomial"}, 0, {"trials": 2.5}, "whole number"),
        ({"family": "gamma", "shape": 0}, 1, {}, "shape"),
        ({"shape": 2}, 1, {}, "shape must be None unless"),
        ({}, 1, {"trials": 5}, "binomial"),
        ({"tuning": 0.5}, 1, {}, "tuning must be at least"),
        ({"leverage_weights": True}, 1, {}, "at least 15 rows"),
    ],
)
def test_bad_input_names_its_cause(params, value, known, cause):
    with pytest.raises(ValueError, match=cause):
        steadfit.MTNet(**params).fit(
            data(n=12)[0], np.where(np.isin(np.arange(12), [4, 7]), value, 1), **known
        )
