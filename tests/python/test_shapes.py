"""The effects that the GAM estimators follow, and the factors that have no dummies."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import steadfit
from hypothesis import given, settings
from hypothesis import strategies as st
from steadfit import SteadyGAMRegressor, SteadyRegressor, plot
from support import rms

pytestmark = pytest.mark.filterwarnings("error::steadfit.DataWarning")
ESTIMATORS = pytest.mark.parametrize("estimator", [SteadyRegressor, SteadyGAMRegressor])


def kinds(model):
    return {tuple(term["columns"]): term["kind"] for term in model.terms_}


def names(codes):
    return [f"level {code}" for code in codes]


@settings(max_examples=12, deadline=None)
@given(seed=st.integers(0, 1000), place=st.floats(0.2, 0.8))
def test_a_jump_is_placed_between_two_rows(seed, place):
    rng = np.random.default_rng(seed)
    x = rng.random((1500, 3))
    mean = x[:, 0] + 4 * (x[:, 0] >= place)
    model = SteadyGAMRegressor().fit(x, mean + 0.3 * rng.standard_normal(len(x)))
    assert np.abs(model.predict(x) - mean).max() < 0.3
    assert model.outliers_.mean() < 0.01


def test_the_resolution_follows_the_data():
    rng = np.random.default_rng(0)
    x = rng.random((3000, 2))
    mean = np.sin(2 * np.pi * 15 * x[:, 0]) + 4 * (x[:, 1] - 0.5) ** 2
    model = SteadyGAMRegressor().fit(x, mean + 0.5 * rng.standard_normal(len(x)))
    parts = model.predict_terms(x)
    assert rms(model.predict(x) - mean) < 0.12
    # The parabola has not taken on the roughness of the cycles.
    assert np.std(parts[:, 1] - 4 * (x[:, 1] - 0.5) ** 2) < 0.03


def test_a_product_needs_no_effects_of_its_columns():
    rng = np.random.default_rng(0)
    x = pd.DataFrame(rng.standard_normal((800, 60))).add_prefix("x")
    model = SteadyGAMRegressor().fit(x, x["x0"] + x["x17"] * x["x52"] + rng.standard_normal(800))
    assert kinds(model)["x17", "x52"] == "pair"


def test_a_line_beside_a_curve_stays_a_line():
    bent = 0
    for rng in map(np.random.default_rng, range(20)):
        x = pd.DataFrame(rng.standard_normal((250, 8))).add_prefix("x")
        y = 2 * np.cos(2 * x["x0"]) + x["x1"] + 0.4 * rng.standard_normal(250)
        bent += sum(kind != "line" for kind in kinds(SteadyGAMRegressor().fit(x, y)).values()) - 1
    assert 0 <= bent <= 2


def test_a_slope_for_each_of_many_levels_is_stored_and_shown(tmp_path):
    rng = np.random.default_rng(0)
    store, price = rng.integers(130, size=4000), rng.standard_normal(4000)
    x = pd.DataFrame({"store": names(store), "price": price})
    mean = rng.normal(1, 1, 130)[store] * price
    model = SteadyGAMRegressor().fit(x, mean + 0.5 * rng.standard_normal(4000))
    assert kinds(model)["store", "price"] == "pair"
    assert rms(model.predict(x) - mean) < 0.15
    np.testing.assert_allclose(model.predict(x), model.fitted_values_, atol=1e-10)
    np.testing.assert_array_equal(steadfit.from_json(model.to_json()).predict(x), model.predict(x))

    with pytest.warns(steadfit.DataWarning, match="store"):
        new = model.predict(pd.DataFrame({"store": ["new", "new"], "price": [0.0, 1.0]}))
    assert new[1] - new[0] == pytest.approx(np.polyfit(price, mean, 1)[0], abs=0.1)
    plt.close(plot.effects(model))
    model.report(x, tmp_path / "report.html")
    assert "store \N{MULTIPLICATION SIGN} price" in (tmp_path / "report.html").read_text()


@pytest.fixture(scope="module")
def crossed():
    """Three factors of a tall table, each of which nearly decides a number, and least squares."""
    rng, n = np.random.default_rng(0), 20_000
    x, y, dummies = pd.DataFrame({"free": rng.standard_normal(n)}), rng.standard_normal(n), []
    for name, count in ("a", 40), ("b", 15), ("c", 25):
        codes, effects = rng.integers(count, size=n), rng.standard_normal(count)
        x[f"near_{name}"] = rng.standard_normal(count)[codes] + 0.2 * rng.standard_normal(n)
        x[name] = names(codes)
        y += effects[codes]
        # Against the mean of the levels.
        dummies.append(np.eye(count)[codes, 1:] - (codes == 0)[:, None])
    numbers = x.select_dtypes("number")
    y += numbers.sum(axis=1).to_numpy()
    design = np.column_stack([np.ones(n), numbers, *dummies])
    inverse = np.linalg.inv(design.T @ design)
    levels = [
        f"{name} = {level}"
        for name, d in zip("abc", dummies, strict=True)
        for level in names(range(1, d.shape[1] + 1))
    ]
    table = {"coef": inverse @ design.T @ y, "std_error": np.sqrt(inverse.diagonal())}
    return x, y, pd.DataFrame(table, ["(intercept)", *numbers, *levels])


@ESTIMATORS
def test_factors_without_dummies_give_least_squares_with_them(crossed, estimator):
    x, y, expected = crossed
    model = estimator().fit(x, y)
    assert {column["kind"] for column in model.encoding_} == {"number", "many_levels"}
    found = {"coef": np.append(model.intercept_, model.coef_), "std_error": model.standard_errors_}
    found = pd.DataFrame(found, ["(intercept)", *model.coef_names_]).loc[expected.index]
    assert ((found["coef"] - expected["coef"]).abs() < expected["std_error"]).all()
    np.testing.assert_allclose(found["std_error"], expected["std_error"], rtol=0.15)


def test_the_summary_lists_the_levels_of_a_tall_table(crossed):
    x, y, expected = crossed
    assert set(expected.index) <= set(SteadyRegressor().fit(x, y).summary().to_frame().index)


@pytest.mark.parametrize("levels", [30, 150])
def test_large_differences_between_levels_do_not_widen_predictions(levels):
    rng, n = np.random.default_rng(0), 9000
    codes = rng.integers(levels, size=n)
    x = pd.DataFrame({"shop": names(codes), "area": rng.standard_normal(levels)[codes]})
    x["price"] = rng.standard_normal(n)
    y = 50 * rng.standard_normal(levels)[codes] + 60 * x["area"] + 9 * x["price"]
    model = SteadyRegressor().fit(x, y + rng.standard_normal(n))
    np.testing.assert_allclose(np.diff(model.predict_interval(x, 0.9)), 2 * 1.645, rtol=0.1)


def test_a_line_ends_where_the_rows_beyond_refute_it():
    rng = np.random.default_rng(0)
    x = rng.standard_normal((600, 2))
    y = 3 * x[:, 0] + rng.standard_normal(600)
    x[:12, 0] = rng.uniform(200, 300, 12)
    model = SteadyGAMRegressor().fit(x, y)
    assert model.outliers_[:12].all()
    assert model.coef_[0] == pytest.approx(3, abs=0.15)
    assert model.fitted_values_.max() < 1.5 * y.max()


@ESTIMATORS
def test_single_precision_columns_give_the_fit_of_their_values(estimator):
    rng = np.random.default_rng(0)
    x = pd.DataFrame(rng.standard_normal((300, 3), np.float32)).add_prefix("x")
    x["soil"] = rng.choice(["clay", "loam", "sand"], 300)
    y = x["x0"] + np.sin(x["x1"]) + (x["soil"] == "loam") + rng.standard_normal(300) / 3
    # One number that single precision cannot hold keeps the table in double precision.
    x["constant"] = 0.5
    double = x.astype({f"x{j}": float for j in range(3)}).assign(constant=0.1)
    fits = [estimator().fit(table, y).fitted_values_ for table in (x, double)]
    np.testing.assert_allclose(*fits, atol=1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_a_few_complete_rows_do_not_decide_the_noise(seed):
    rng, n = np.random.default_rng(seed), 600
    x = rng.standard_normal((n, 8))
    y = np.sin(2 * x[:, 0]) + 0.2 * x[:, 1:].sum(axis=1) + 0.3 * rng.standard_t(5, n)
    x[:, 2:][rng.random((n, 6)) < [0.35, 0.35, 0.35, 0.6, 0.8, 0.8]] = np.nan
    # The noise is 0.35, and with that of the usual gaps it is 0.5.
    assert 0.2 < SteadyGAMRegressor().fit(x, y).residual_sd_ < 0.55


@pytest.mark.filterwarnings("ignore::steadfit.DataWarning")
@settings(max_examples=10, deadline=None)
@given(seed=st.integers(0, 1000))
def test_a_code_in_one_of_many_near_copies_does_not_move_the_fit(seed):
    rng, n = np.random.default_rng(seed), 130
    sources = rng.standard_normal((n, 3))
    x = sources @ rng.standard_normal((3, 60)) + 0.2 * rng.standard_normal((n, 60))
    mean = sources.sum(axis=1) + np.abs(x[:, 0])
    x[np.arange(3), rng.integers(1, 60, 3)] = -1e6
    y = mean + 0.3 * rng.standard_normal(n)
    with_codes = SteadyGAMRegressor().fit(x, y).fitted_values_[3:]
    without = SteadyGAMRegressor().fit(x[3:], y[3:]).fitted_values_
    assert rms(with_codes - mean[3:]) < rms(without - mean[3:]) + 0.06
