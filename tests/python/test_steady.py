"""The default estimator: its answers, its honesty, and its own parameters."""

import threading
import warnings

import numpy as np
import pandas as pd
import pytest
import sklearn
import steadfit
from hypothesis import given
from hypothesis import strategies as st
from sklearn.linear_model import RidgeCV
from sklearn.model_selection import GroupKFold, cross_validate
from steadfit import DataWarning, SteadyRegressor
from support import assert_same_state, data, fitted_state, hc3, linear

SEEDS = st.integers(0, 999)
EFFECTS = [2.0, -1.5, 1.0]

pytestmark = pytest.mark.filterwarnings("error::steadfit.DataWarning")


def with_ones(x):
    return np.column_stack([np.ones(len(x)), x])


def least_squares(x, y):
    return np.linalg.lstsq(with_ones(x), y, rcond=None)[0]


def spoil(kind, x, y, bad, rng):
    if kind == "response":
        y[:bad] += rng.uniform(15, 40, bad)
    elif kind == "code":
        y[:bad] = -999
    elif kind == "leverage":
        x[:bad, 5:9] += rng.uniform(4, 8, (bad, 4))
        y[:bad] = -x[:bad, 5:9].sum(axis=1) + rng.standard_normal(bad)
    elif kind == "shifted":
        x[:bad, 0] += rng.uniform(6, 10, bad)
    elif kind == "copies":
        x[:bad], y[:bad] = 1.0, -9.0
    elif kind == "cluster":
        x[:bad] = np.pad([2, -2, 2], (0, x.shape[1] - 3)) + 0.05 * rng.standard_normal(
            x[:bad].shape
        )
        y[:bad] = -4 + 0.05 * rng.standard_normal(bad)


@pytest.mark.usefixtures("leverage_box")
@pytest.mark.parametrize("kind", ["response", "code", "leverage", "shifted", "cluster", "copies"])
@pytest.mark.parametrize(("n", "p", "share"), [(150, 20, 0.38), (100, 200, 0.25), (900, 12, 0.3)])
def test_the_fit_is_that_of_least_squares_told_the_rows_and_features(kind, n, p, share):
    (x, y, _), bad = linear(1, n, p, EFFECTS), int(share * n)
    spoil(kind, x, y, bad, np.random.default_rng(2))
    model = SteadyRegressor().fit(x, y)
    told = np.pad(least_squares(x[bad:, :3], y[bad:]), (0, p - 3))
    assert np.linalg.norm(np.append(model.intercept_, model.coef_) - told) < 3 / np.sqrt(n)
    assert model.outliers_[:bad].all()
    assert model.outliers_[bad:].mean() < 0.025
    assert model.prediction_scale_ == pytest.approx(1, abs=0.25)


@given(
    SEEDS,
    st.sampled_from(["x", "y", "both", "cluster", "plane"]),
    st.sampled_from([(40, 4), (60, 80)]),
    st.sampled_from([1e3, 1e12, 1e60]),
)
def test_two_fifths_of_the_rows_can_be_anything(seed, where, shape, size):
    (x, y), bad, rng = (
        data("", *shape, seed=seed),
        2 * shape[0] // 5,
        np.random.default_rng(seed + 1),
    )
    spread = 0.0 if where == "cluster" else 1.0
    if where != "y":
        x[:bad, 0] = size * (1 + spread * rng.standard_normal(bad))
    if where != "x":
        y[:bad] = size * (1 + spread * rng.standard_normal(bad))
    if where == "plane":
        y[:bad] = -50 * x[:bad, 0]
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        model = SteadyRegressor().fit(x, y)
    assert np.abs(model.coef_[:2] - [2, -1]).max() < 0.6


def test_probabilities_match_an_importance_sampler_of_the_documented_model():
    x, y, _ = linear(3, 14, 3, [0.55, 0.3])
    x[:, 2] += x[:, 0]
    z, target = with_ones((x - x.mean(axis=0)) / x.std(axis=0)), (y - y.mean()) / y.std()
    rng, draws = np.random.default_rng(0), 200_000
    tail = rng.choice(6, draws, p=np.array([3] + 5 * [1]) / 8)
    freedom = np.array([1e9, 16, 8, 5, 4, 3])[tail, None]
    scale = rng.uniform(0.1, 2, draws) / (1 + 0.9 / freedom[:, 0])
    rows = rng.chisquare(freedom, (draws, 14)) / freedom / scale[:, None] ** 2
    size = rng.choice(
        4, draws, p=(mass := 1 / np.arange(1, 5) + 0.5 / np.arange(4, 0, -1)) / mass.sum()
    )
    present = rng.random((draws, 3)).argsort(axis=1) < size[:, None]
    effects = (0.5 * rng.standard_cauchy((draws, 1))) ** 2 * 4 / rng.chisquare(4, (draws, 3))
    prior = np.column_stack([np.full(draws, 1e-6), np.where(present, 1 / effects, 1e12)])
    precision = np.einsum("di,ij,ik->djk", rows, z, z, optimize=True) + prior[:, None] * np.eye(4)
    pulls = rows * target @ z
    explained = (pulls * np.linalg.solve(precision, pulls[..., None])[..., 0]).sum(axis=1)
    deviance = (
        np.linalg.slogdet(precision)[1] - np.log(prior).sum(axis=1) - np.log(rows).sum(axis=1)
    )
    deviance += rows @ target**2 - explained
    expected = np.average(present, axis=0, weights=np.exp((deviance.min() - deviance) / 2))

    fits = [SteadyRegressor(random_state=seed).fit(x, y) for seed in range(20)]
    assert all((fit.weights_ > 0).all() for fit in fits)
    assert 0.2 < expected.min() < expected.max() < 0.9
    draws = [fit.posterior_ for fit in fits]
    shares = [np.bincount(own["features"], minlength=3) / len(own["sizes"]) for own in draws]
    found = np.mean(shares, axis=0)
    np.testing.assert_allclose(found, expected, atol=0.025)


def test_noise_gives_hardly_any_features_or_flags():
    fits = [SteadyRegressor().fit(*linear(seed, 50, 100, [])[:2]) for seed in range(12)]
    assert np.mean([np.count_nonzero(fit.coef_) for fit in fits]) < 1
    assert np.mean([fit.outliers_ for fit in fits]) < 0.01
    assert np.mean([fit.prediction_scale_ for fit in fits]) == pytest.approx(1, abs=0.1)


def test_many_small_effects_are_fitted_as_well_as_by_a_ridge():
    ratios = []
    for seed in range(8):
        x, y, coef = linear(seed, 80, 25, 0.3 * np.random.default_rng(seed).standard_normal(25))
        ours, ridge = SteadyRegressor().fit(x, y), RidgeCV(np.geomspace(0.1, 1e3)).fit(x, y)
        ratios.append(np.sum((ours.coef_ - coef) ** 2) / np.sum((ridge.coef_ - coef) ** 2))
    assert np.mean(ratios) < 1.2


@pytest.mark.parametrize(("n", "p", "effects"), [(3000, 400, 150), (60, 3000, 2)])
def test_features_outside_the_first_working_set_are_not_lost(n, p, effects):
    x, y, coef = linear(0, n, p, np.full(effects, 4 / np.sqrt(n) if n > p else 2.0))
    order = np.random.default_rng(0).permutation(p)
    found = SteadyRegressor().fit(x[:, order], y).coef_ != 0
    assert found[coef[order] != 0].mean() > 0.93


@pytest.mark.parametrize("n", [150, 4000])
def test_a_rare_level_with_a_large_effect_is_a_feature_and_no_outlier(n):
    x, y, _ = linear(0, n, 15, EFFECTS)
    x[:, 9] = np.arange(n) >= n - 4
    y += 12 * x[:, 9]
    y[: n // 10] -= 30
    model = SteadyRegressor().fit(x, y)
    assert model.coef_[9] == pytest.approx(12, abs=1.5)
    assert not model.outliers_[-4:].any()


def test_heavy_tails_are_found_and_used():
    x, _, coef = linear(0, 400, 10, EFFECTS)
    rng = np.random.default_rng(1)
    normal, heavy = (
        SteadyRegressor().fit(x, x @ coef + noise)
        for noise in (rng.standard_normal(400), rng.standard_t(2.5, 400))
    )
    assert normal.error_freedom_ > 12
    assert 2 < heavy.error_freedom_ < 6
    assert "heavy-tailed" in str(heavy.summary())
    assert np.linalg.norm(heavy.coef_ - coef) < 0.25


@pytest.mark.parametrize("noise", [0, 1e-10, 1e-7, 1e-4])
@pytest.mark.parametrize("p", [5, 100])
def test_precise_data_give_a_precise_fit(noise, p):
    x, y, coef = linear(0, 50, p, [1, 1e-2, -3], noise)
    y[:5] += 1
    model = SteadyRegressor().fit(x, y)
    np.testing.assert_allclose(model.coef_, coef, atol=noise + 1e-9)
    assert list(np.flatnonzero(model.weights_ == 0)) == list(range(5))


def test_intervals_cover_as_they_claim():
    coefficients, rows = [], []
    for seed in range(80):
        x, y, coef = linear(seed, 600, 30, EFFECTS)
        y[:10] += 20
        model = SteadyRegressor().fit(x[:100], y[:100])
        lower, upper = model.confidence_intervals()[1:4].T
        coefficients.append((lower <= coef[:3]) & (coef[:3] <= upper))
        lower, upper = model.predict_interval(x[100:]).T
        rows.append((lower <= y[100:]) & (y[100:] <= upper))
    assert 0.92 <= np.mean(coefficients) <= 0.98
    assert 0.94 <= np.mean(rows) <= 0.96


def test_with_every_feature_forced_it_is_least_squares_with_a_sandwich():
    x, _, coef = linear(0, 500, 3, [1, 0, 0])
    y = x @ coef + np.random.default_rng(1).uniform(-1, 1, 500) * (1 + 0.3 * (x[:, 0] > 1))
    model, expected = SteadyRegressor(forced_features=[2, 0, 1, 1]).fit(x, y), least_squares(x, y)
    np.testing.assert_allclose(np.append(model.intercept_, model.coef_), expected, atol=1e-3)
    sandwich = hc3(with_ones(x), y - with_ones(x) @ expected, np.ones(500))
    np.testing.assert_allclose(model.standard_errors_, np.sqrt(np.diag(sandwich)), rtol=0.02)


def test_near_copies_share_their_probability_and_widen_each_others_intervals():
    x, y, _ = linear(0, 100, 8, [3.0])
    x[:, 7] = x[:, 0] + 1e-3 * x[:, 7]
    model = SteadyRegressor().fit(x, y)
    assert model.coef_[[0, 7]].sum() == pytest.approx(3, abs=0.3)
    assert (np.abs(model.inclusion_probabilities_[[0, 7]] - 0.6) < 0.25).all()
    lower, upper = model.confidence_intervals()[[1, 8]].T
    assert (upper - lower > 3).all()


@pytest.mark.usefixtures("leverage_box")
@pytest.mark.usefixtures("far_values")
@given(SEEDS, st.booleans())
def test_units_origins_and_row_order_do_not_matter(seed, intercept):
    (x, y), rng = data(p=20, bad=6, seed=seed), np.random.default_rng(seed)
    y, units, order = y - 1, 10 ** rng.uniform(-8, 8, 21), rng.permutation(60)
    shifts = intercept * rng.uniform(-100, 100, 21)
    moved_x, moved_y = (x + shifts[1:]) * units[1:], (y + shifts[0]) * units[0]
    plain = SteadyRegressor(fit_intercept=intercept).fit(x, y)
    moved = SteadyRegressor(fit_intercept=intercept).fit(moved_x[order], moved_y[order])
    np.testing.assert_allclose(
        moved.predict(moved_x) / units[0] - shifts[0], plain.predict(x), atol=1e-6
    )
    assert moved.prediction_scale_ / units[0] == pytest.approx(plain.prediction_scale_)
    assert intercept or plain.intercept_ == 0


def test_weights_are_copies_and_their_unit_does_not_invent_evidence():
    (x, y), counts = data(p=40, bad=5), np.arange(60) % 3
    weighted = SteadyRegressor().fit(x, y, counts)
    repeated = SteadyRegressor().fit(x.repeat(counts, axis=0), y.repeat(counts))
    for other in (repeated, SteadyRegressor().fit(x, y, 1000 * counts)):
        np.testing.assert_allclose(other.coef_, weighted.coef_, atol=1e-8)
        assert other.prediction_scale_ == pytest.approx(weighted.prediction_scale_)
    assert weighted.outliers_[:5].all()
    assert (weighted.weights_[:5] == 0).all()


def test_a_frequency_table_counts_every_observation():
    rng = np.random.default_rng(0)
    x = rng.integers(0, 2, (3000, 2)).astype(float)
    y = np.round(0.25 * x[:, 0] + 2 * rng.standard_normal(3000))
    model = SteadyRegressor(forced_features=[0]).fit(x, y)
    assert model.standard_errors_[1] == pytest.approx(2 * y.std() / np.sqrt(3000), rel=0.1)


def test_ratings_with_a_tied_majority_keep_their_features():
    x, y, _ = linear(0, 300, 10, [0.4, -0.3], 0.35)
    y = np.clip(np.round(3 + y), 1, 5)
    model = SteadyRegressor().fit(x, y)
    assert np.mean(y == 3) > 0.55
    np.testing.assert_allclose(model.coef_[:2], [0.4, -0.3], atol=0.1)


def test_zeros_that_stand_for_missing_values_are_set_aside():
    x, y, coef = linear(0, 200, 10, EFFECTS, 0.2)
    y = np.where(np.arange(200) < 60, 0, y + 3)
    model = SteadyRegressor().fit(x, y)
    np.testing.assert_allclose(model.coef_, coef, atol=0.07)
    assert model.prediction_scale_ == pytest.approx(0.2, abs=0.06)
    assert model.residual_sd_ == pytest.approx(0.2, abs=0.06)


def test_a_polynomial_in_calendar_years():
    years, rng = np.linspace(1990, 2020, 80), np.random.default_rng(0)
    x, truth = np.column_stack([years, years**2, years**3]), ((years - 2003) / 8) ** 3
    y = truth + 0.1 * rng.standard_normal(80)
    for forced in (None, [0, 1, 2]):
        assert (
            np.abs(SteadyRegressor(forced_features=forced).fit(x, y).predict(x) - truth).max()
            < 0.15
        )


def test_groups_are_held_out_whole():
    rng, groups = np.random.default_rng(0), np.arange(120) // 10
    x = np.column_stack([rng.standard_normal(120), np.eye(12)[groups]])
    y = x @ np.append(2, 4 * rng.standard_normal(12)) + 0.5 * rng.standard_normal(120)
    plain = SteadyRegressor().fit(x, y)
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        grouped = SteadyRegressor().fit(x, y, groups=[f"site {g}" for g in groups])
    assert grouped.coef_[0] == pytest.approx(plain.coef_[0], abs=0.02)
    assert plain.prediction_scale_ < 0.8 < 2 < grouped.prediction_scale_


def test_groups_are_routed():
    (x, y), groups = data(), np.arange(60) % 6
    with sklearn.config_context(enable_metadata_routing=True):
        model, cv = SteadyRegressor().set_fit_request(groups=True), GroupKFold(2)
        found = cross_validate(model, x, y, cv=cv, params={"groups": groups}, return_estimator=True)
    train = next(cv.split(x, y, groups))[0]
    direct = SteadyRegressor().fit(x[train], y[train], groups=groups[train])
    assert_same_state(fitted_state(found["estimator"][0]), fitted_state(direct))


@pytest.mark.parametrize("forced", [["d"], [3], np.arange(6) == 3, pd.Index(["d"]), ("d", 3)])
def test_features_are_forced_by_name_position_or_mask(forced):
    x, y = data()
    model = SteadyRegressor(forced_features=forced).fit(pd.DataFrame(x, columns=list("abcdef")), y)
    assert model.summary().terms == ["(intercept)", "a", "b", "d"]
    assert model.inclusion_probabilities_[3] == 1


@pytest.mark.parametrize(
    ("params", "arguments", "message"),
    [
        ({"forced_features": [6]}, {}, "below the number of features, 6"),
        ({"forced_features": [-1]}, {}, "at least 0"),
        ({"forced_features": [0.5]}, {}, "whole number"),
        ({"forced_features": "a"}, {}, "a list of column names"),
        ({"forced_features": ["a"]}, {}, "X has no column names"),
        ({"forced_features": [True, False]}, {}, "2 flags for 6 columns"),
        ({"forced_features": range(6)}, {"sample_weight": np.arange(60) < 9}, "6 forced features"),
        ({"fit_intercept": "yes"}, {}, "True or False"),
        ({}, {"sample_weight": np.arange(60) < 4}, "at least 5 rows"),
        ({}, {"groups": [1, 2]}, "each of the 60 rows"),
        ({}, {"groups": np.ones(60)}, "two or more"),
        ({}, {"groups": [1.0, np.nan] * 30}, "no label in row 1"),
    ],
)
def test_errors_name_their_cause(params, arguments, message):
    with pytest.raises(ValueError, match=message):
        SteadyRegressor(**params).fit(*data(), **arguments)


def test_it_warns_of_what_it_can_tell():
    x, y = data(n=100)
    with pytest.warns(DataWarning) as caught:
        SteadyRegressor().fit(x, np.where(np.arange(100) < 44, 50 + 30 * x[:, 3] ** 2, y))
    assert "44% of the rows were set aside" in str(caught[0].message)
    with pytest.warns(DataWarning, match="collinear.*x0, x6"):
        SteadyRegressor(forced_features=[0, 6]).fit(np.column_stack([x, 2 * x[:, 0]]), y)
    with pytest.warns(DataWarning, match="row 0 holds"):
        SteadyRegressor().fit(x, y, np.append(200, np.ones(99)))
    with pytest.warns(DataWarning, match="y is constant"):
        model = SteadyRegressor().fit(x, np.full(100, 7.0))
    assert (model.intercept_, model.coef_.any(), model.outliers_.any()) == (7, False, False)


@pytest.mark.parametrize("yes", [True, np.True_])
def test_the_summary_says_what_was_decided(yes):
    model = SteadyRegressor(fit_intercept=yes).fit(*data(bad=5))
    summary = model.summary()
    assert (summary.facts["set-aside rows"], summary.outliers) == (5, list(range(5)))
    assert summary.facts["held-out scale"] == model.prediction_scale_
    assert list(summary.to_frame()["probability"].round(2)) == [1, 1, 1]
    assert "5 of 60 were set aside" in str(summary)
    assert "5 of 60 were set aside" in summary._repr_html_()


@pytest.mark.parametrize("effects", [[], EFFECTS])
def test_plots_show_the_chosen_model(effects):
    from matplotlib.figure import Figure

    x, y, _ = linear(0, 80, 12, effects)
    model, figure = SteadyRegressor().fit(x, y), Figure()
    path, curve, residuals, distances = figure.subplots(4)
    steadfit.plot.coefficient_path(model, ax=path)
    steadfit.plot.tuning_curve(model, ax=curve)
    steadfit.plot.residuals(model, ax=residuals)
    steadfit.plot.outlier_map(model, x, ax=distances)
    figure.draw_without_rendering()
    steps, size = model.selection_path_, np.count_nonzero(model.coef_)
    at = list(steps["n_features"]).index(size)
    np.testing.assert_array_equal(steps["coefs"][at], model.coef_[steps["features"]])
    assert (np.diff(steps["excess_error"]) <= 0).all()
    assert path.lines[-1].get_xdata()[0] == curve.lines[-1].get_xdata()[0] == size


def test_stability_selection_takes_it():
    selector = steadfit.StabilitySelection(SteadyRegressor(), n_subsamples=10)
    assert list(selector.fit(*data(n=100, p=20, bad=8)).get_support(indices=True)) == [0, 1]


def test_a_fit_can_be_cancelled_midway():
    (x, y), event, model = data(n=600, p=8000), threading.Event(), SteadyRegressor(n_jobs=1)
    threading.Timer(0.2, event.set).start()
    with pytest.raises(steadfit.FitCancelledError), steadfit.fit_control(cancel=event):
        model.fit(x, y)
    assert not hasattr(model, "coef_")
