"""The default estimators where the data are not what their model assumes: right, or they say so."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, special
from sklearn.linear_model import LogisticRegression, QuantileRegressor, RidgeCV
from steadfit import DataWarning, SteadyClassifier, SteadyRegressor
from support import assert_same_state, fitted_state, linear, shared

pytestmark = pytest.mark.filterwarnings("error::steadfit.DataWarning")
EFFECTS = [2.0, -1.5, 1.0]


def quietly(action, *arguments, **options):
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        return action(*arguments, **options)


def covered(band, y):
    return (band[:, 0] <= y) & (y <= band[:, 1])


@pytest.mark.parametrize("seed", range(3))
def test_a_small_component_of_smooth_spectra_is_found(seed):
    rng, channel = np.random.default_rng(seed), np.linspace(-1, 1, 80)
    amounts = rng.standard_normal((650, 10))
    shapes = np.cos(np.arange(10)[:, None] * np.arccos(channel)) * 0.4 ** np.arange(10)[:, None]
    x = amounts @ shapes + 1e-6 * rng.standard_normal((650, 80))
    y = amounts[:, 9] + 0.05 * rng.standard_normal(650)
    ours, ridge = SteadyRegressor(), RidgeCV(np.geomspace(1e-12, 1, 25))
    errors = [np.std(fit.fit(x[:150], y[:150]).predict(x[150:]) - y[150:]) for fit in (ours, ridge)]
    assert errors[0] < 1.15 * errors[1]


@pytest.mark.filterwarnings("ignore::steadfit.DataWarning")
def test_a_long_tail_is_no_crowd_of_outliers():
    ratios, flagged = [], []
    for seed in range(5):
        x, _, coef = linear(seed, 2300, 6, [0.7, 0.5])
        y = np.exp(x @ coef + 0.7 * np.random.default_rng(seed + 9).standard_normal(2300))
        ours, median = SteadyRegressor(), QuantileRegressor(alpha=0)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "y looks like skewed positive amounts")
            fits = [fit.fit(x[:300], y[:300]) for fit in (ours, median)]
        errors = [fit.predict(x[300:]) - y[300:] for fit in fits]
        ratios.append(np.divide(*np.abs(errors).mean(axis=1)))
        flagged.append(ours.outliers_.mean())
    assert np.mean(ratios) < 1.02
    assert np.mean(flagged) < 0.06


@pytest.mark.parametrize("seed", range(3))
def test_a_near_group_beyond_a_valley_is_no_tail(seed):
    x, y, coef = linear(seed, 400, 10, EFFECTS)
    y[:100] += np.random.default_rng(seed).uniform(5, 9, 100)
    model = SteadyRegressor().fit(x, y)
    assert np.abs(np.append(model.intercept_, model.coef_ - coef)).max() < 0.2
    assert model.outliers_[:100].mean() > 0.95


def test_rows_that_follow_the_opposite_model_are_set_aside():
    errors = []
    for seed in range(10):
        x, y, coef = linear(seed + 100, 150, 40, [2, 2, -1.5, 1], 0.5)
        y[:50] *= -1
        errors.append(np.linalg.norm(quietly(SteadyRegressor().fit, x, y).coef_ - coef))
    assert np.sum(np.array(errors) < 0.5) >= 9


def test_flags_and_intervals_follow_noise_that_grows_with_the_response():
    x, _, coef = linear(0, 9000, 6, [1, 1, 1])
    y = x @ coef + np.exp(0.3 * x @ coef) * np.random.default_rng(1).standard_normal(9000)
    model = SteadyRegressor().fit(x[:1000], y[:1000])
    hits = pd.Series(covered(model.predict_interval(x[1000:], 0.9), y[1000:]))
    assert hits.groupby(pd.qcut(x[1000:] @ coef, 5), observed=True).mean().between(0.86, 0.94).all()
    assert model.outliers_.mean() < 0.01
    bounds = model.outlier_bounds_[1] * model.relative_noise_
    np.testing.assert_array_equal(model.outliers_, np.abs(model.residuals_) > bounds)
    assert "noise varies with the prediction" in " ".join(model.summary().decisions)


def test_equal_noise_gets_no_noise_term():
    fits = [SteadyRegressor().fit(*linear(seed, 150, 30, EFFECTS)[:2]) for seed in range(30)]
    assert sum(bool(fit.noise_terms_) for fit in fits) <= 1


def test_case_control_weights_give_the_weighted_fit():
    x, _, coef = linear(0, 100_000, 4, [1, -0.7])
    rng = np.random.default_rng(1)
    y = rng.random(100_000) < special.expit(x @ coef - 6)
    kept = y | (rng.random(100_000) < 0.005)
    x, y, weights = x[kept], y[kept], np.where(y[kept], 1, 200)
    model = SteadyClassifier().fit(x, y, weights)
    plain = LogisticRegression(C=1e6).fit(x[:, :2], y, weights)
    np.testing.assert_allclose(model.coef_[0, :2], plain.coef_[0], atol=0.06)
    assert model.intercept_[0] == pytest.approx(plain.intercept_[0], abs=0.1)
    assert 0.07 < model.standard_errors_[1] < 0.2


@pytest.mark.parametrize("kind", ["frequency", "sampling", "precision"])
def test_standard_errors_are_those_of_the_type_of_weight(kind):
    x, _, coef = linear(0, 600, 2, [1, 0])
    rng = np.random.default_rng(1)
    w = rng.integers(1, 20, 600).astype(float)
    y = x @ coef + rng.uniform(-1, 1, 600) / (np.sqrt(w) if kind == "precision" else 1)
    model = SteadyRegressor(forced_features=[0, 1], weight_type=kind).fit(x, y, w)
    z = np.column_stack([np.ones(600), x])
    bread = np.linalg.inv(z.T * w @ z)
    fit = bread @ (z.T * w) @ y
    squares = (y - z @ fit) ** 2 * (w if kind == "frequency" else w**2)
    np.testing.assert_allclose(np.append(model.intercept_, model.coef_), fit, atol=2e-3)
    expected = np.sqrt(np.diag(bread @ (z.T * squares @ z) @ bread))
    np.testing.assert_allclose(model.standard_errors_, expected, rtol=0.04)
    assert f"read as {kind} weights" in str(model.summary())
    assert "assumed" not in str(model.summary())


def test_auto_tells_a_table_of_counts_from_a_survey():
    rng = np.random.default_rng(0)
    rows = rng.integers(0, 2, (400, 4))
    cells, counts = np.unique(rows, axis=0, return_counts=True)
    table = SteadyClassifier().fit(cells[:, :3], cells[:, 3], counts)
    survey = SteadyClassifier().fit(rows[:, :3], rows[:, 3], rng.integers(50, 900, 400))
    assert (table.weight_type_, survey.weight_type_) == ("frequency", "sampling")
    assert "That was assumed" in " ".join(survey.summary().decisions)
    assert survey.standard_errors_[0] == pytest.approx(table.standard_errors_[0], rel=0.4)
    with pytest.raises(ValueError, match="weight_type must be one of"):
        SteadyClassifier(weight_type="survey").fit(rows[:, :3], rows[:, 3])


@pytest.mark.parametrize("estimator", [SteadyRegressor, SteadyClassifier])
def test_features_of_a_group_are_judged_by_the_number_of_groups(estimator):
    false, groups = [], np.arange(800) // 20
    for seed in range(8):
        rng = np.random.default_rng(seed + 50)
        x = np.column_stack([rng.standard_normal(800), rng.standard_normal((40, 10))[groups]])
        y = x[:, 0] + 1.5 * rng.standard_normal(40)[groups] + rng.logistic(size=800)
        model = quietly(
            estimator().fit, x, y if estimator is SteadyRegressor else y > 0, groups=groups
        )
        assert model.coef_.ravel()[0] > 0.5
        false.append(np.count_nonzero(model.coef_.ravel()[1:]))
    assert np.mean(false) <= 1.2


def test_a_time_series_is_named_and_blocks_are_the_remedy():
    rng = np.random.default_rng(0)
    x, y = rng.standard_normal((300, 8)).cumsum(axis=0), rng.standard_normal(300).cumsum()
    assert any(
        "consecutive rows" in text for text in quietly(SteadyRegressor().fit, x, y).warnings_
    )
    assert not SteadyRegressor().fit(np.diff(x, axis=0), np.diff(y)).coef_.any()
    x, y, _ = linear(0, 300, 4, [1])
    for order in (np.argsort(y), np.argsort(x[:, 0])):
        assert not SteadyRegressor().fit(x[order], y[order]).warnings_


@pytest.mark.parametrize("estimator", [SteadyRegressor, SteadyClassifier])
def test_a_curve_is_named(estimator):
    x, y, _ = linear(0, 800, 5, [1], 0.8)
    y += 1.5 * x[:, 3] ** 2 - 1.5
    model = quietly(estimator().fit, x, y if estimator is SteadyRegressor else y > 0)
    assert any("effect of x3 is not linear" in text for text in model.warnings_)


def test_flagged_rows_of_one_level_are_named():
    x, y, _ = linear(0, 500, 4, [1])
    x[:, 2] = np.arange(500) % 2
    y[1:80:2] += 15
    with pytest.warns(DataWarning, match="nearly all flagged rows have the value 1 in x2"):
        SteadyRegressor().fit(x, y)


def test_two_sizes_of_error_are_named():
    x, _, coef = linear(0, 500, 3, [2])
    noise = np.where(np.arange(500) % 3, 0, np.random.default_rng(1).standard_normal(500))
    with pytest.warns(DataWarning, match="33% of the rows were set aside although"):
        SteadyRegressor().fit(x, x @ coef + noise)


@pytest.mark.parametrize("kind", ["shifted", "reversed"])
def test_two_overlapping_models_are_told_apart_or_named(kind):
    silent = 0
    for seed in range(10):
        x, y, coef = linear(seed, 300, 10, EFFECTS)
        y[:110] = y[:110] + 4.5 if kind == "shifted" else -y[:110]
        model = quietly(SteadyRegressor().fit, x, y)
        is_right = np.linalg.norm(np.append(model.intercept_, model.coef_ - coef)) < 0.6
        silent += not is_right and not any("another model" in text for text in model.warnings_)
    assert silent <= 1


def test_a_loss_to_a_plain_ridge_is_named_where_features_are_forced():
    """Thousands of equal small effects, which are more than any set of the sampler can hold."""
    rng = np.random.default_rng(0)
    common = rng.standard_normal((60, 1))
    x = 0.15 * common + rng.standard_normal((60, 6000))
    forced = SteadyRegressor(forced_features=[0])
    model = quietly(forced.fit, x, common[:, 0] + 0.05 * rng.standard_normal(60))
    assert any("plain ridge" in text for text in model.warnings_)


@pytest.mark.parametrize("seed", range(3))
def test_a_large_mislabelled_cluster_keeps_the_sign_and_is_named(seed):
    x, _, coef = linear(seed, 500, 5, [2, -1])
    y = np.random.default_rng(seed + 9).logistic(size=500) < x @ coef
    x[:150, 0], y[:150] = x[:150, 0] + 5, False
    with pytest.warns(DataWarning, match="labels of one class look wrong"):
        assert SteadyClassifier().fit(x, y).coef_[0, 0] > 1.3


@pytest.mark.parametrize("ones", [0, 1, 2])
@pytest.mark.parametrize("intercept", [True, False])
def test_a_flag_that_is_hardly_set_gives_the_base_rate(ones, intercept):
    x, y = (np.arange(90) < ones)[:, None], np.arange(90) % 3 == 0
    found = SteadyClassifier(fit_intercept=intercept).fit(x, y).predict_proba(x)[-1, 1]
    assert found == pytest.approx(1 / 3 if intercept else 0.5, abs=0.03)


@pytest.mark.parametrize("rows", [200, 1500])
def test_a_sparse_matrix_gives_the_dense_fit(rows):
    x, _, coef = linear(0, rows, 300, EFFECTS)
    x[np.abs(x) < 1] = 0
    y = x @ coef + np.random.default_rng(1).standard_normal(rows)
    x[5:9, 0] = np.nan
    dense, thin = SteadyRegressor().fit(x, y), SteadyRegressor().fit(sparse.csr_array(x), y)
    assert_same_state(fitted_state(dense), fitted_state(thin))


def test_the_posterior_is_kept():
    x, y, _ = linear(0, 60, 8, [1, 0.3])
    model = SteadyRegressor().fit(x, y)
    draws = model.posterior_
    shares = np.bincount(draws["features"], minlength=8) / len(draws["sizes"])
    assert shares[0] == 1
    assert np.all(shares[2:] < 0.5)
    assert np.all(model.inclusion_probabilities_ <= shares + 0.12)
    assert draws["coefs"][draws["features"] == 0].mean() == pytest.approx(model.coef_[0], abs=0.06)


def test_an_ordinary_group_is_no_outlier():
    groups = np.arange(600) // 20
    for seed in range(10, 20):
        rng = np.random.default_rng(seed)
        x = np.column_stack([rng.standard_normal(600), rng.standard_normal((30, 12))[groups]])
        y = x[:, 0] + rng.standard_normal(30)[groups] + 0.5 * rng.standard_normal(600)
        model = SteadyRegressor().fit(x, y + 30 * (groups == 0), groups=groups)
        assert not model.weights_[:20].any()
        assert np.sum(model.weights_[20:] == 0) <= 2


@pytest.mark.usefixtures("leverage_box")
@pytest.mark.parametrize("seed", range(3))
def test_a_remote_group_stands_or_falls_whole(seed):
    x, y, _ = linear(seed, 1000, 10, [0.6, -0.5, 0.5])
    x[:100, 0] += 8
    y[:100] = y[-100:]
    model = SteadyRegressor().fit(x, y)
    assert model.coef_[0] == pytest.approx(0.6, abs=0.1)
    assert np.mean(model.weights_[:100] == 0) > 0.95


def test_old_concrete_is_the_end_of_a_curve_and_no_remote_group():
    table = pd.read_csv(shared("field/tables/amounts/concrete.csv"))
    x, y = table.iloc[:, 1:], table.iloc[:, 0]
    with pytest.warns(DataWarning, match="not linear"):
        model = SteadyRegressor().fit(x, y)
    assert np.mean(model.weights_[x["age"] >= 270] == 0) < 0.5


@pytest.mark.usefixtures("leverage_box")
def test_a_remote_group_at_the_end_of_a_curve_gives_a_warning_whose_remedy_keeps_it():
    rng = np.random.default_rng(0)
    x = np.column_stack([rng.choice([3, 7, 14, 28, 56, 90], 600), rng.standard_normal(600)])
    x[:30, 0] = rng.choice([270, 365], 30)
    y = np.log(x[:, 0]) + x[:, 1] + 0.6 * rng.standard_normal(600)
    with pytest.warns(DataWarning, match="not linear.*logarithm"):
        SteadyRegressor().fit(x, y)
    x[:, 0] = np.log(x[:, 0])
    assert SteadyRegressor().fit(x, y).outliers_[:30].mean() < 0.2
