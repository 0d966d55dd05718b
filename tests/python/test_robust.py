import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from sklearn.linear_model import ElasticNet
from steadfit import metrics, robust
from support import data, shared


def test_scales_and_rho_match_the_reference():
    reference = json.loads(shared("reference/robust.json").read_text())
    for case in reference["m_scale"]:
        found = robust.m_scale(reference["values"], case["breakdown"], tuning=case["tuning"])
        assert found == pytest.approx(case["value"], rel=1e-7)
        assert robust.consistency_constant(case["breakdown"]) == pytest.approx(
            case["tuning"], abs=1e-6
        )
    assert robust.tau_scale(reference["values"]) == pytest.approx(reference["tau_scale"], rel=1e-9)
    t = reference["rho"].pop("t")
    for name, values in reference["rho"].items():
        family, tuning = name.split("_")
        np.testing.assert_allclose(robust.Rho(family, float(tuning)).rho(t), values, atol=1e-10)


@pytest.mark.parametrize("family", ["bisquare", "quartic", "optimal", "huber"])
@pytest.mark.parametrize("target", [0.7, 0.99])
def test_constants_match_numerical_integration(family, target):
    rho = robust.Rho.with_efficiency(family, target)
    slope = stats.norm.expect(lambda t: t * rho.psi(t))
    assert slope**2 / stats.norm.expect(lambda t: rho.psi(t) ** 2) == pytest.approx(
        target, abs=1e-6
    )
    assert rho.efficiency == pytest.approx(target)
    if family != "huber":
        rho = robust.Rho.with_breakdown(family, 1 - target)
        assert stats.norm.expect(rho.rho) == pytest.approx(1 - target, abs=1e-6)
        assert rho.normal_mean == pytest.approx(1 - target)


@given(st.integers(0, 999), st.floats(-100, 100), st.sampled_from(["bisquare", "optimal", "huber"]))
def test_location_solves_its_equation_in_any_unit(seed, power, family):
    values = np.random.default_rng(seed).standard_t(2, 25) + 3
    centre, rho = (
        robust.m_location(values * 10**power, rho=family) / 10**power,
        robust.Rho.with_efficiency(family, 0.95),
    )
    assert (
        abs(rho.psi((values - centre) / stats.median_abs_deviation(values, scale="normal")).sum())
        < 1e-7
    )


def test_scale_is_zero_exactly_when_too_few_values_are_nonzero():
    assert (
        robust.m_scale([0, 0, 0, 5]) == robust.m_scale([0, 0]) == robust.tau_scale([0, 0, 1]) == 0
    )
    assert robust.m_scale([0, 0, 1e-200, 5e-200]) > 1e-201


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: robust.m_scale([]), "at least 1"),
        (lambda: robust.m_scale([1, np.nan]), "row 1"),
        (lambda: robust.m_scale([1, 2], 0.8), "breakdown"),
        (lambda: robust.m_scale([1, 2], rho="huber"), "rho"),
        (lambda: robust.Rho("bisquare", -1), "tuning"),
        (lambda: robust.efficiency_constant(0.5, "huber"), "efficiency"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


@pytest.mark.parametrize(
    ("alpha", "l1_ratio", "p"), [(1e-14, 0.0, 4), (0.5, 0.0, 50), (0.1, 0.9, 2)]
)
@pytest.mark.filterwarnings("ignore:Linear regression models with a zero l1")
def test_sensitivity_components_match_leave_one_out_refits(alpha, l1_ratio, p):
    x, y = data(n=30, p=p)

    def fitted(rows):
        if l1_ratio:
            return (
                ElasticNet(alpha * 30 / rows.sum(), l1_ratio=l1_ratio, tol=1e-13)
                .fit(x[rows], y[rows])
                .predict(x)
            )
        centred = x - x[rows].mean(axis=0)
        coef = np.linalg.solve(
            centred[rows].T @ centred[rows] + 30 * alpha * np.eye(p), centred[rows].T @ y[rows]
        )
        return y[rows].mean() + centred @ coef

    changes = [fitted(np.ones(30, bool)) - fitted(np.arange(30) != i) for i in range(30)]
    expected = np.linalg.svd(np.transpose(changes))[0][:, :3]
    for exact in (False, True):
        found = robust.principal_sensitivity_components(
            x, y, alpha=alpha, l1_ratio=l1_ratio, n_components=3, exact=exact
        )
        np.testing.assert_allclose(np.abs(found), np.abs(expected), atol=1e-6)


def test_error_measures_treat_weights_as_copies():
    errors, weights = np.array([1.0, -2, 3, 1e200]), np.array([2, 1, 3, 2])
    assert metrics.trimmed_error(errors, np.zeros(4)) == pytest.approx(np.sqrt(14 / 3))
    for measure in (metrics.tau_error, metrics.trimmed_error):
        repeated = measure(np.repeat(errors, weights), np.zeros(8))
        assert measure(errors, np.zeros(4), sample_weight=weights) == pytest.approx(repeated)
