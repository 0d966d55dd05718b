"""Rows that the columns tell apart are a part of the data, and mistakes are not."""

import json
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize
from scipy.special import expit
from sklearn.base import clone
from sklearn.linear_model import RidgeCV
from statsmodels.tools.numdiff import approx_hess
from steadfit import (
    DataWarning,
    SteadyClassifier,
    SteadyGAMClassifier,
    SteadyGAMRegressor,
    SteadyRegressor,
    plot,
)
from support import rms

pytestmark = pytest.mark.filterwarnings("error::steadfit.DataWarning")


def stored(model):
    return type(model).from_json(model.to_json()), pickle.loads(pickle.dumps(model))


def subgroup(seed, rows=1500):
    """One plant pays 9 more for long night shifts."""
    rng = np.random.default_rng(seed)
    x = pd.DataFrame(rng.standard_normal((rows, 4)), columns=["hours", "night", "age", "noise"])
    x["plant"] = rng.choice(["north", "east", "south"], rows)
    x["remark"] = rng.choice(list("abcd"), rows)
    x = x[["remark", "plant", "hours", "night", "age", "noise"]]
    inside = ((x["plant"] == "east") & (x["hours"] > 0.5) & (x["night"] > 0)).to_numpy()
    mean = np.sin(2 * x["age"]) + 0.5 * x["hours"] + 9 * inside
    return x, mean + rng.standard_normal(rows), mean.to_numpy(), inside


@pytest.mark.parametrize("seed", range(3))
def test_a_subgroup_gets_a_segment_in_words(seed):
    (x, y, _, _), (new, _, mean, inside) = subgroup(seed), subgroup(seed + 10)
    model = SteadyGAMRegressor().fit(x, y)
    (term,) = (term for term in model.terms_ if term["kind"] == "segment")
    assert term["columns"] == ["plant", "hours", "night"]
    assert term["conditions"].startswith("plant = east and hours > 0.")
    assert term["conditions"] in str(model.summary())
    assert np.median(np.abs(model.predict(new) - mean)[inside]) < 0.5
    assert model.outliers_.mean() < 0.01
    assert {"plant", "night"} <= set(model.discoveries())


def test_a_segment_adds_up_is_stored_and_is_shown():
    x, y, _, _ = subgroup(0)
    model = SteadyGAMRegressor().fit(x, y)
    np.testing.assert_allclose(model.predict(x), model.fitted_values_)
    total = model.predict_terms(x).sum(axis=1) + model.intercept_
    np.testing.assert_allclose(total, model.fitted_values_)
    assert np.array_equal(model.is_outlier(x, y), model.outliers_)
    for copy in stored(model):
        assert np.array_equal(copy.predict(x), model.predict(x))
    assert "plant = east and hours &gt; 0." in model.report(x)
    assert any("night >" in ax.get_xlabel() for ax in plot.effects(model).axes)


@pytest.mark.parametrize("damage", [{"conditions": []}, {"standard_error": -1.0}])
def test_a_damaged_segment_is_refused(damage):
    document = json.loads(SteadyGAMRegressor().fit(*subgroup(0, 800)[:2]).to_json())
    (term,) = (term for term in document["domain"]["additive"]["terms"] if "segment" in term)
    term["segment"] |= damage
    with pytest.raises(ValueError, match="does not suit"):
        SteadyGAMRegressor.from_json(json.dumps(document))


def test_a_linear_fit_names_the_box_and_again_in_new_rows():
    x, y, _, inside = subgroup(0)
    with pytest.warns(DataWarning, match=r"rows with 'plant = east' and 'hours' > 0\.\d+ and 'ni"):
        model = SteadyRegressor().fit(x, y - np.sin(2 * x["age"]))
    for fitted in model, *stored(model):
        with pytest.warns(DataWarning, match=rf"{inside.sum()} row\(s\).*'plant = east'"):
            fitted.predict(x)
        fitted.predict(x[~inside])
    # The columns of the box are no reason to refuse a table.
    model.predict(x[["hours"]])


def test_a_subgroup_of_counts_gets_a_segment():
    rng = np.random.default_rng(0)
    x = rng.standard_normal((4000, 5))
    inside = (x[:, :3] > [0.9, 0, 0]).all(axis=1)
    mean = np.exp(2.5 + 0.3 * x[:, 3] + 2 * inside)
    model = SteadyGAMRegressor(family="poisson").fit(x[:2000], rng.poisson(mean[:2000]))
    assert model.predict(x[2000:]).sum() == pytest.approx(mean[2000:].sum(), rel=0.05)


@pytest.mark.usefixtures("far_values")
@settings(max_examples=6, deadline=None)
@given(seed=st.integers(0, 1000))
def test_a_far_group_is_predicted_stays_flagged_and_bends_nothing(seed):
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((1200, 4))
    mean = x[:, 0] + x[:, 1]
    is_far = np.arange(1200) % 15 == 0
    x[is_far, 0] += 12
    mean[is_far] = x[is_far, 1] - 8
    y = mean + 0.5 * rng.standard_normal(1200)
    model = SteadyGAMRegressor().fit(x[:600], y[:600])
    errors = (model.predict(x) - mean)[600:]
    assert rms(errors[~is_far[600:]]) < 0.15
    assert rms(errors[is_far[600:]]) < 0.5
    assert model.outliers_[is_far[:600]].all()
    assert np.array_equal(model.is_outlier(x[:600], y[:600]), model.outliers_)


@pytest.mark.usefixtures("far_values")
def test_a_group_that_is_out_in_several_columns_bends_no_curve():
    errors = []
    for seed in range(8):
        rng = np.random.default_rng(seed)
        x = rng.standard_normal((1200, 30))
        mean = x[:, :4].sum(axis=1)
        y = mean + 0.7 * rng.standard_normal(1200)
        x[:50, 3:8] += rng.uniform(3, 7, (50, 5))
        y[:50] = rng.standard_normal(50) - 0.6 * x[:50, 3:8].sum(axis=1)
        errors.append(rms((SteadyGAMRegressor().fit(x[:200], y[:200]).predict(x) - mean)[200:]))
    assert max(errors) < 0.3


@settings(max_examples=6, deadline=None)
@given(seed=st.integers(0, 1000))
def test_scattered_mistakes_get_no_segment(seed):
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((500, 10))
    y = x[:, 0] + rng.standard_normal(500) + 12 * (rng.random(500) < 0.1)
    assert all(term["kind"] != "segment" for term in SteadyGAMRegressor().fit(x, y).terms_)


@pytest.mark.parametrize("estimator", [SteadyRegressor, SteadyGAMRegressor, SteadyClassifier])
@pytest.mark.parametrize("code", [-999.0, 9999.0])
def test_a_code_gives_the_fit_of_gaps_also_in_new_rows(estimator, code):
    rng = np.random.default_rng(1)
    x = rng.normal(50, 10, (900, 3))
    y = (x[:, 0] + x[:, 1] - 100) / 10 + rng.logistic(size=900) / 2
    y = y > 0 if estimator is SteadyClassifier else y
    x[rng.random(900) < 0.08, 0] = np.nan
    coded = np.nan_to_num(x, nan=code)
    plain, model = (estimator().fit(table[:500], y[:500]) for table in (x, coded))
    for fitted in model, *stored(model):
        assert np.array_equal(fitted.predict(coded[500:]), plain.predict(x[500:]))
    assert np.array_equal(model.coef_, plain.coef_)
    assert f"{code:g} in 'x0'" in " ".join(str(model.summary()).split())
    assert "is read as a code" in model.report(coded[:500])


def test_a_far_value_that_the_response_follows_is_no_code():
    rng = np.random.default_rng(0)
    x = rng.standard_normal((300, 2))
    x[:10, 0] = 40
    model = SteadyRegressor().fit(x, x[:, 0] + rng.standard_normal(300))
    assert model.filled_cells_ == 0
    assert model.coef_[0] == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("side", [-1, 1])
@pytest.mark.parametrize("shift", [-1.0, 0.5])
def test_a_pile_at_one_end_gives_the_censored_fit(side, shift):
    rng = np.random.default_rng(0)
    x = rng.standard_normal((2500, 4))
    latent = x[:, 0] + 0.5 * x[:, 1] - shift
    y = -side * np.maximum(latent + 0.4 * rng.standard_normal(2500), 0)
    model = SteadyGAMRegressor().fit(x[:500], y[:500])
    assert rms(model.predict(x) + side * np.maximum(latent, 0)) < 0.08
    assert "Bound: y piles up at" in str(model.summary())
    assert model.predict_mean(x).mean() == pytest.approx(y.mean(), rel=0.08)
    assert model.outliers_.mean() < 0.01
    assert np.array_equal(model.is_outlier(x[:500], y[:500]), model.outliers_)


@pytest.mark.parametrize("family", ["negative_binomial", "tweedie"])
def test_zeros_are_data_if_a_column_predicts_them_and_otherwise_mistakes(family):
    rng = np.random.default_rng(0)
    x = rng.standard_normal((1500, 6))
    rate, chance = 50 * np.exp(0.3 * x[:, 0]), expit(x[:, 1] - 1.5)
    counts = rng.poisson(rate)
    predicted = SteadyRegressor(family=family).fit(x, counts * (rng.random(1500) > chance))
    assert predicted.predict(x).sum() == pytest.approx(rate @ (1 - chance), rel=0.06)
    assert 1 in predicted.discoveries()
    at_random = SteadyRegressor(family=family).fit(x, counts * (rng.random(1500) > 0.1))
    assert at_random.predict(x).sum() == pytest.approx(rate.sum(), rel=0.03)


def test_a_rare_code_for_the_response_is_not_predicted_by_rare_flags():
    rng = np.random.default_rng(0)
    x = np.column_stack([rng.standard_normal(1500), rng.random((1500, 30)) < 0.01])
    y = rng.poisson(np.exp(0.4 * x[:, 0] - 1) * rng.gamma(2, 0.5, 1500))
    y[:25], x[:3, 1] = 99, 1
    assert SteadyRegressor(family="negative_binomial").fit(x, y).outliers_[:25].all()


@pytest.mark.parametrize("side", [-1, 1])
def test_weibull_lifetimes_match_maximum_likelihood(side):
    rng = np.random.default_rng(0)
    x = rng.standard_normal((3000, 3))
    log_time = 1 + x @ [0.5, -0.4, 0.3] + 0.8 * np.log(rng.exponential(size=3000))
    y, alive = np.minimum(log_time, 1.0), log_time > 1.0

    def loss(theta):
        z = (y - theta[1] - x @ theta[2:]) / np.exp(theta[0])
        return np.exp(z).sum() - (z - theta[0])[~alive].sum()

    found = optimize.minimize(loss, np.zeros(5))
    model = SteadyRegressor(forced_features=[0, 1, 2]).fit(x, side * y, censored=side * alive)
    errors = np.sqrt(np.diag(np.linalg.inv(approx_hess(found.x, loss))))[2:]
    assert np.all(np.abs(side * model.coef_ - found.x[2:]) < 0.4 * errors)
    np.testing.assert_allclose(model.standard_errors_[1:], errors, rtol=0.2)
    median = found.x[1] + np.exp(found.x[0]) * np.log(np.log(2))
    assert side * model.intercept_ == pytest.approx(median, abs=0.03)
    lower, upper = np.sort(side * model.predict_interval(x, 0.9)).T
    assert np.mean(log_time < lower) == pytest.approx(0.05, abs=0.02)
    assert np.mean(log_time > upper) == pytest.approx(0.05, abs=0.03)
    assert model.outliers_.mean() < 0.005
    assert "skewed" in str(model.summary())


def many_small_effects(rows):
    rng = np.random.default_rng(0)
    common = rng.standard_normal((rows, 2))
    return common, 0.15 * common @ rng.standard_normal((2, 4000)) + rng.standard_normal(
        (rows, 4000)
    )


@pytest.mark.parametrize("estimator", [SteadyRegressor, SteadyGAMRegressor])
def test_a_clearly_better_ridge_becomes_the_model_without_the_outliers(estimator):
    common, x = many_small_effects(480)
    y = common.sum(axis=1)
    model = estimator().fit(x[:80], y[:80] + 30 * (np.arange(80) < 5))
    told = RidgeCV(np.logspace(0, 5, 12)).fit(x[5:80], y[5:80])
    error = rms(model.predict(x[80:]) - y[80:])
    assert error < 1.1 * rms(told.predict(x[80:]) - y[80:])
    assert model.prediction_scale_ == pytest.approx(error, rel=0.4)
    assert model.outliers_[:5].all()
    assert "this model is that ridge" in " ".join(str(model.summary()).split())
    np.testing.assert_allclose(model.predict(x[:80]), model.fitted_values_, atol=1e-9)
    for copy in stored(model):
        assert np.array_equal(copy.predict(x), model.predict(x))
    assert model.report(x[:80])
    assert plot.overview(model, x[:80]).axes
    with pytest.raises(ValueError, match="ridge"):
        model.confidence_intervals()


@pytest.mark.parametrize("estimator", [SteadyClassifier, SteadyGAMClassifier])
@pytest.mark.parametrize("classes", [2, 3])
def test_classes_that_many_columns_tell_a_little_of(estimator, classes):
    rng, y = np.random.default_rng(0), np.arange(400) % classes
    x = 0.2 * rng.standard_normal((classes, 3000))[y] + rng.standard_normal((400, 3000))
    model = clone(estimator()).fit(x[:72], y[:72])
    chances = model.predict_proba(x[72:])[np.arange(328), y[72:]]
    assert -np.log(chances).mean() < 0.05
    assert model.report(x[:72])


def test_a_right_fit_is_kept_where_only_its_folds_break_down():
    truth = np.pad([2.0, -1.5, 1.0, 1.0], (0, 26))
    for seed in range(12):
        rng = np.random.default_rng(seed)
        x = rng.standard_normal((200, 30))
        y = x @ truth + rng.standard_normal(200)
        x[:80, 0] += 3
        with warnings.catch_warnings(action="ignore"):
            model = SteadyRegressor(n_jobs=1).fit(x, y)
        # A ridge would have all 30 features.
        assert np.count_nonzero(model.coef_) < 15


@pytest.mark.parametrize("estimator", [SteadyRegressor, SteadyGAMRegressor])
def test_a_column_that_matters_only_where_it_was_recorded_leaves_the_noise_a_scale(estimator):
    rng = np.random.default_rng(0)
    x, is_large = rng.normal(size=(600, 3)), rng.random(600) < 0.65
    y = 8 * is_large + x[:, 0] + 3 * x[:, 1] * ~is_large + 0.5 * rng.normal(size=600)
    x[is_large, 1] = np.nan
    model = estimator(n_jobs=1).fit(np.c_[x, is_large], y)
    assert 0.3 < model.residual_sd_ < 0.7
    assert model.outliers_.mean() < 0.02
