"""PENSE and PENSEM."""

import itertools
import json

import numpy as np
import pytest
import steadfit
from sklearn.exceptions import ConvergenceWarning
from steadfit import robust
from support import data, linear, make, shared, shared_data


def s_violation(model, x, y):
    """The largest violation of the first-order conditions, over alpha."""
    r, coef = y - model.predict(x), model.coef_
    scale = robust.m_scale(r, model.breakdown, rho=model.rho)
    weights = robust.Rho.with_breakdown(model.rho, model.breakdown).weight(r / scale)
    pull = weights * r * scale**2 / (weights @ r**2)
    w = (
        np.ones(len(coef))
        if model.penalty_weights is None
        else np.minimum(model.penalty_weights, 1e300)
    )
    slope = x.T @ pull / model.alpha - w * (1 - model.l1_ratio) * coef
    bound = w * model.l1_ratio
    gaps = np.where(coef != 0, np.abs(slope - bound * np.sign(coef)), np.abs(slope) - bound)
    return max(gaps[w < 1e300].max(), abs(pull.sum()) * model.fit_intercept / model.alpha)


@pytest.mark.parametrize(
    ("shape", "params"),
    [
        ((50, 8), {"rho": "quartic", "breakdown": 0.5}),
        ((50, 8), {"rho": "optimal", "fit_intercept": False}),
        ((50, 8), {"penalty_weights": [np.inf, 1, 0, 0, 3, 0.1, 1, 1]}),
        ((30, 90), {"l1_ratio": 0.0, "penalty_weights": [0, np.inf, *np.linspace(0.2, 5, 88)]}),
        ((40, 400), {"l1_ratio": 1.0}),
        ((25, 700), {"l1_ratio": 0.005, "n_solutions": 1, "alpha": 3.0}),
        ((30, 8), {"exact_sensitivity": True}),
        ((5000, 8), {}),
    ],
)
def test_fit_is_stationary(shape, params):
    x, y = data(n=shape[0], p=shape[1], bad=shape[0] // 10)
    model = steadfit.PENSE(standardize=False, **params).fit(x, y)
    assert s_violation(model, x, y) < 2e-3
    assert model.scale_ == pytest.approx(
        robust.m_scale(y - model.predict(x), model.breakdown, rho=model.rho)
    )
    np.testing.assert_array_equal(
        model.outliers_, np.abs(y - model.predict(x)) > 2.5 * model.scale_
    )


@pytest.mark.parametrize("seed", range(5))
def test_no_line_through_two_points_has_a_lower_scale(seed):
    x, y = data(n=25, p=1, bad=9, seed=seed)
    lines = (
        np.polyfit(x[[i, j], 0], y[[i, j]], 1) for i, j in itertools.combinations(range(25), 2)
    )
    lowest = min(robust.m_scale(y - np.polyval(line, x[:, 0]), 0.5) for line in lines)
    assert steadfit.PENSE(alpha=0, breakdown=0.5).fit(x, y).scale_ <= lowest


def test_tall_data_reach_the_minimum_that_the_true_start_leads_to():
    x, y = data(n=6000, p=10, bad=1200)
    plain = steadfit.PENSE(alpha=0.01, breakdown=0.35).fit(x, y)
    helped = steadfit.PENSE(alpha=0.01, breakdown=0.35, starts=[(1, [2, -1] + [0] * 8)]).fit(x, y)
    assert plain.objective_ == pytest.approx(helped.objective_, rel=1e-8)
    np.testing.assert_allclose(plain.coef_, [2, -1] + [0] * 8, atol=0.1)
    assert plain.outliers_[:1200].all()


def test_a_given_start_is_never_beaten_by_the_result():
    x, y = data(n=40, p=60)
    thorough = steadfit.PENSE(n_solutions=30).path(x, y)
    start = thorough.intercepts[-1], thorough.coefs[-1]
    model = steadfit.PENSE(alpha=thorough.alphas[-1], n_solutions=1, starts=[start]).fit(x, y)
    assert model.objective_ <= thorough.objectives[-1] * (1 + 1e-7)


def test_elastic_net_correction_scales_the_slopes_and_centres_the_residuals():
    x, y = data(bad=5)
    plain, corrected = (
        steadfit.PENSE(alpha=0.3, l1_ratio=0.5, en_correction=on).fit(x, y) for on in (False, True)
    )
    np.testing.assert_allclose(corrected.coef_, np.sqrt(1.15) * plain.coef_)
    assert abs(plain.weights_ @ corrected.residuals_) < 1e-5


@pytest.mark.parametrize("name", ["PENSE", "PENSECV", "HuberNet", "LADNet", "MTNet"])
def test_non_convergence_warns(name):
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        model = make(name, max_iter=1, tol=1e-15).fit(*data(name, bad=5))
    assert not (model.cv_results_["converged"].all() if name.endswith("CV") else model.converged_)


def test_classical_mm_estimator_matches_lmrob():
    reference = json.loads(shared("reference/robust.json").read_text())["lmrob_hbk"]
    x, y = shared_data("hbk")
    model = steadfit.PENSEM(alpha=0, breakdown=0.5, efficiency=0.95).fit(x, y)
    errors = np.array(reference["standard_errors"])
    assert (
        np.abs(
            (np.append(model.intercept_, model.coef_) - reference["intercept_and_coef"]) / errors
        ).max()
        < 0.1
    )
    # lmrob's sandwich has no correction for leverage, so it is a lower bound.
    rho, u = robust.Rho.with_efficiency("bisquare", 0.95), model.residuals_ / model.scale_
    design = np.column_stack([np.ones(len(x)), x])
    influences = design @ np.linalg.inv(design.T * rho.psi_derivative(u) @ design)
    plain = model.scale_ * np.sqrt(rho.psi(u) ** 2 @ influences**2 * 75 / 71)
    np.testing.assert_allclose(plain, errors, rtol=0.1)
    assert (model.standard_errors_ > errors).all()
    assert np.flatnonzero(model.weights_ == 0).tolist() == reference["zero_weight_rows"]


@pytest.mark.parametrize("p", [3, 20, 35])
def test_m_step_corrects_the_scale_for_degrees_of_freedom(p):
    x, y = data(p=p)
    start, share = steadfit.PENSE(alpha=0).fit(x, y), (p + 1) / 60
    rho, u = robust.Rho.with_breakdown("bisquare", 0.25), start.residuals_ / start.scale_
    taylor = 1 + share / 2 * np.mean(rho.psi(u) ** 2) / (
        np.mean(rho.psi_derivative(u)) * np.mean(rho.psi(u) * u)
    )
    factor = 1 if share <= 0.1 else 1 / (1 - (1.29 - 6.02 / 60) * share) if share <= 0.5 else taylor
    assert steadfit.PENSEM(alpha=0).fit(x, y).scale_ == pytest.approx(factor * start.scale_)


def test_m_step_gains_efficiency():
    errors = {"PENSE": 0, "PENSEM": 0}
    for seed, name in itertools.product(range(150), errors):
        model = make(name, alpha=0, breakdown=0.5).fit(*data(n=100, p=2, seed=seed))
        errors[name] += np.sum((model.coef_ - [2, -1]) ** 2)
    assert errors["PENSEM"] < 0.5 * errors["PENSE"]


@pytest.mark.parametrize("seed", range(8))
def test_saturated_fits_converge_where_the_breakdown_point_is_a_whole_number_of_rows(seed):
    x, y, _ = linear(seed, 20, 30, [3, 2, 1])
    path = steadfit.PENSE(breakdown=0.5, standardize=False).path(x, y, np.geomspace(1, 1e-3, 40))
    assert path.converged.all()
    rho = robust.Rho.with_breakdown("bisquare", 0.5)
    for intercept, coef, scale in zip(path.intercepts, path.coefs, path.scales, strict=True):
        assert rho.rho((y - intercept - x @ coef) / scale).mean() == pytest.approx(0.5, abs=1e-8)
