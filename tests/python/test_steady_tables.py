"""The default estimator on tables that are not independent rows of continuous values."""

import warnings

import numpy as np
import pandas as pd
import pytest
import steadfit
from steadfit import DataWarning, SteadyRegressor

pytestmark = pytest.mark.filterwarnings("error::steadfit.DataWarning")


def excludes_zero(model):
    lower, upper = model.confidence_intervals()[1:].T
    return (lower > 0) | (upper < 0)


@pytest.mark.parametrize("size", [50, 1e12])
@pytest.mark.parametrize("seed", [0, 3, 13])
def test_replicates_of_dummies_stay_the_majority(seed, size):
    rng, coef = np.random.default_rng(seed), np.array([8.0, -6, 5, 3, 0, 0])
    x = (rng.random((200, 6)) < 0.2).astype(float)
    y = x @ coef + rng.standard_normal(200)
    y[:78] += rng.choice([-1, 1], 78) * rng.uniform(size, 2 * size, 78)
    np.testing.assert_allclose(SteadyRegressor().fit(x, y).coef_, coef, atol=0.8)


@pytest.mark.parametrize(("levels", "rows"), [(60, 500), (60, 1200), (100, 2000)])
def test_no_level_of_a_large_factor_is_lost(levels, rows):
    rng, level = np.random.default_rng(0), np.arange(rows) % levels
    x, means = np.eye(levels)[level][:, 1:], 5 * rng.standard_normal(levels)[level]
    model = SteadyRegressor().fit(x, means + rng.standard_normal(rows))
    assert np.mean((model.predict(x) - means) ** 2) < 2 * levels / rows
    assert model.outliers_.mean() < 0.01


@pytest.mark.parametrize("seed", range(3))
def test_cell_means_without_an_intercept(seed):
    x, y = np.eye(10)[np.arange(30) % 10], 100 + np.random.default_rng(seed).standard_normal(30)
    np.testing.assert_allclose(SteadyRegressor(fit_intercept=False).fit(x, y).coef_, 100, atol=2.5)


def test_a_group_with_larger_noise_is_weighted_and_not_sliced():
    errors = []
    for seed in range(12):
        rng = np.random.default_rng(seed)
        x = np.column_stack([rng.random(1000) < 0.35, rng.standard_normal(1000)])
        with pytest.warns(DataWarning, match="times as large in one range of x0"):
            model = SteadyRegressor().fit(
                x, x @ [3, 1] + (1 + 4 * x[:, 0]) * rng.standard_normal(1000)
            )
        errors.append([model.coef_[0] - 3, model.standard_errors_[1]])
    # That of the difference between the two groups' means is 0.27.
    np.testing.assert_allclose(np.sqrt(np.mean(np.square(errors), axis=0)), 0.27, atol=0.1)


@pytest.mark.parametrize("kind", ["survey", "spread"])
def test_weights_do_not_make_noise_significant(kind):
    found = []
    for seed in range(15):
        rng = np.random.default_rng(seed)
        x = rng.integers(0, 2, (200, 5)) if kind == "survey" else rng.standard_normal((200, 5))
        weights = rng.uniform(50, 150, 200) if kind == "survey" else rng.lognormal(0, 1.5, 200)
        model = SteadyRegressor(forced_features=range(5)).fit(x, rng.standard_normal(200), weights)
        found.append(excludes_zero(model))
    assert np.mean(found) < 0.11


def test_groups_widen_the_intervals_of_what_they_share():
    found, groups = [], np.arange(200) // 10
    for seed in range(15):
        rng = np.random.default_rng(seed)
        x = rng.standard_normal((20, 3))[groups] + 0.1 * rng.standard_normal((200, 3))
        y = rng.standard_normal(20)[groups] + 0.5 * rng.standard_normal(200)
        found.append(
            excludes_zero(SteadyRegressor(forced_features=range(3)).fit(x, y, groups=groups))
        )
    assert np.mean(found) < 0.11


@pytest.mark.parametrize("n", [100, 1000])
def test_a_rounded_response_is_no_exact_fit(n):
    rng = np.random.default_rng(0)
    x = rng.integers(0, 5, (n, 2))
    model = SteadyRegressor().fit(x, np.round(x.sum(axis=1) + 0.5 * rng.standard_normal(n)))
    assert model.outliers_.mean() < 0.02
    assert model.prediction_scale_ == pytest.approx(np.sqrt(0.25 + 1 / 12), abs=0.1)
    exact = SteadyRegressor().fit(x, x.sum(axis=1))
    lower, upper = exact.predict_interval(x).T
    assert ((lower <= x.sum(axis=1)) & (x.sum(axis=1) <= upper) & (upper - lower < 1e-6)).all()


def test_a_response_that_is_mostly_zero_is_named():
    rng = np.random.default_rng(0)
    x = rng.standard_normal((300, 5))
    with pytest.warns(DataWarning) as caught:
        SteadyRegressor().fit(x, (rng.random(300) > 0.6) * rng.lognormal(x[:, 0]))
    assert "tied at 0" in str(caught[0].message)
    assert 'family="tweedie"' in str(caught[-1].message)


@pytest.mark.usefixtures("far_values")
def test_prediction_intervals_widen_away_from_the_data():
    times, covered = np.arange(40.0)[:, None], []
    for seed in range(150):
        y = 0.5 * times[:, 0] + np.random.default_rng(seed).standard_normal(40)
        lower, upper = SteadyRegressor().fit(times[:15], y[:15]).predict_interval(times[15:]).T
        covered.append((lower <= y[15:]) & (y[15:] <= upper))
    assert np.mean(covered) > 0.92


def test_a_forced_constant_is_named():
    x = np.column_stack([np.arange(30.0), np.ones(30)])
    with pytest.warns(DataWarning, match="collinear.*x1"):
        SteadyRegressor(forced_features=[1]).fit(x, np.sin(x[:, 0]))


def test_two_distinct_rows_give_a_finite_fit():
    model = SteadyRegressor(fit_intercept=False, forced_features=[0])
    with pytest.warns(DataWarning, match="holds 85%|constant"):
        model.fit([[1, 1], [0, 1], [0, 1]], [0, 0, 0], [2, 4, 7])
    assert np.isfinite([model.objective_, *model.standard_errors_]).all()


@pytest.mark.parametrize("shift", [20, 50])
def test_leverage_points_do_not_pass_for_a_noisy_range(shift):
    for seed in range(20):
        rng = np.random.default_rng(seed)
        x = rng.standard_normal((200, 20))
        y = x[:, :4] @ [3, 1, 1, 1] + rng.standard_t(3, 200)
        x[:20, 5:10] += 10
        y[:20] += shift
        with warnings.catch_warnings(action="error"):
            warnings.filterwarnings("ignore", "the rows with .* were set aside")
            assert SteadyRegressor().fit(x, y).outliers_[:20].all()


def test_stability_selection_takes_a_table_as_it_comes():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.standard_normal((200, 4)), columns=list("abcd"))
    frame.insert(1, "site", rng.choice(["north", "south", "west"], 200))
    y = 2 * frame["a"] + 3 * (frame["site"] == "west") + rng.standard_normal(200)
    frame.loc[::20, "b"], y[7] = np.nan, np.nan
    model = steadfit.SteadyRegressor(forced_features=["d"])
    with pytest.warns(steadfit.DataWarning, match="no response"):
        selector = steadfit.StabilitySelection(model, n_subsamples=8).fit(frame, y)
    assert selector.get_feature_names_out().tolist() == ["a", "site", "d"]
    assert selector.transform(frame).shape == (200, 3)
    gaps = frame.drop(columns="site").to_numpy()
    selector = steadfit.StabilitySelection(steadfit.SteadyRegressor(), n_subsamples=8)
    assert np.array_equal(selector.fit_transform(gaps, y.fillna(0)), gaps[:, :1])
