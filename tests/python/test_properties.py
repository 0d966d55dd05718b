import warnings

import numpy as np
import pytest
import steadfit
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from support import CLASSIFIERS, EVERY, FAMILIES, LINEAR, data, make, takes_counts

SEEDS = st.integers(0, 999)


@pytest.mark.parametrize("name", FAMILIES)
@given(
    SEEDS,
    arrays(float, 7, elements=st.floats(-8, 8)),
    arrays(float, 7, elements=st.floats(-1e3, 1e3)),
)
def test_equivariant_under_units_origins_signs_and_row_order(name, seed, powers, shifts):
    (x, y), order = data(name, bad=4, seed=seed), np.random.default_rng(seed).permutation(60)
    units = 10**powers * np.where(np.append(shifts[:6], 1) < 0, -1, 1)
    unit, shift = (1, 0) if name == "MTNet" else (units[6], shifts[6])
    moved_x = (x + shifts[:6]) * units[:6]
    # A penalized PENSEM hides a cross-validation, whose near ties a change of sign can tip.
    params = {"alpha": 0} if name == "PENSEM" else {}
    moved = make(name, **params).fit(moved_x[order], ((y + shift) * unit)[order])
    np.testing.assert_allclose(
        moved.predict(moved_x) / unit - shift, make(name, **params).fit(x, y).predict(x), atol=1e-4
    )


@pytest.mark.parametrize("name", LINEAR)
@given(SEEDS, arrays(float, 3, elements=st.floats(-20, 20)))
def test_unpenalized_fits_are_regression_equivariant(name, seed, slopes):
    x, y = data(p=3, bad=4, seed=seed, n=61)
    plain, tilted = (make(name, alpha=0).fit(x, response) for response in (y, y + x @ slopes))
    np.testing.assert_allclose(tilted.coef_ - slopes, plain.coef_, atol=1e-4)


@pytest.mark.parametrize("name", ["PENSE", "PENSEM", "AdaptivePENSECV"])
@given(
    SEEDS,
    st.sampled_from([0.1, 0.25, 0.45]),
    st.sampled_from(["x", "y", "both", "cluster"]),
    st.sampled_from([4, 50]),
)
def test_coefficients_stay_bounded_up_to_the_breakdown_point(name, seed, breakdown, where, p):
    (x, y), bad, rng = (
        data(n=40, p=p, seed=seed),
        int(40 * breakdown) - 1,
        np.random.default_rng(seed),
    )
    spread = 0.0 if where == "cluster" else 1.0
    if where != "x":
        y[:bad] = 1e12 * (1 + spread * rng.standard_normal(bad))
    if where != "y":
        x[:bad, 0] = 1e6 + 1e12 * spread * rng.standard_normal(bad)
    model = make(name, breakdown=breakdown).fit(x, y)
    assert np.abs(np.append(model.coef_, model.intercept_)).max() < 20


FINITE = (
    st.floats(allow_nan=False, allow_infinity=False)
    | st.integers(-2, 2).map(float)
    | st.floats(-10, 10)
)


@pytest.mark.parametrize("name", EVERY)
@settings(max_examples=60)
@given(
    arrays(
        float, st.tuples(st.integers(1, 14), st.integers(2, 6)), elements=FINITE, fill=st.nothing()
    ),
    st.sampled_from([0.0, 0.5, 1.0]),
    st.sampled_from([0.0, 1e-12, 0.1, 1e12]),
    st.booleans(),
    st.booleans(),
)
def test_any_finite_input_gives_a_finite_fit_or_a_clear_error(
    name, table, l1_ratio, alpha, standardize, intercept
):
    x, y = table[:, 1:], np.abs(table[:, 0]) if takes_counts(name) else table[:, 0]
    y = y > 0 if name in CLASSIFIERS else y
    model = make(name)
    given = {
        "fit_intercept": intercept,
        "l1_ratio": l1_ratio,
        "standardize": standardize,
        "alpha": alpha,
        "forced_features": [0] if standardize else None,
    }
    if "shape" in model.get_params():
        given["family"] = ["poisson", "negative_binomial", "gamma"][len(y) % 3]
    model.set_params(**{key: value for key, value in given.items() if key in model.get_params()})
    with warnings.catch_warnings(), steadfit.fit_control(timeout=120):
        warnings.simplefilter("ignore")
        try:
            model.fit(x, y)
        except ValueError:
            assert not hasattr(model, "coef_")
            return
    numbers = [model.coef_.ravel(), model.intercept_, model.scale_, model.objective_]
    assert np.isfinite(np.hstack([*numbers, model.predict(x)])).all()
    assert ((model.weights_ >= 0) & (model.weights_ <= 1)).all()
    assert steadfit.from_json(model.to_json()).to_json() == model.to_json()


def test_a_fit_that_the_penalty_empties_has_no_negative_degrees_of_freedom():
    x = np.array([[2.0], [0.0], [-2.225073858507203e-309], [-2.0], [1e-9], [2.0]])
    y = [-1.2901965838087452, 0.4110335002388137, -2, -9.888571583759473, -8.149715997041982, -2]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model = steadfit.AdaptiveLADNetCV(l1_ratio=0.0, fit_intercept=False, n_repeats=3).fit(x, y)
    assert steadfit.from_json(model.to_json()).degrees_of_freedom_ == 0
