"""The default grid reaches the best penalty, however precise or collinear the data are."""

import warnings

import numpy as np
import pytest
import steadfit
from sklearn.model_selection import TimeSeriesSplit
from support import ADAPTIVE, LINEAR, TUNED, data, linear, make

pytestmark = pytest.mark.filterwarnings("error::steadfit.DataWarning")
LINEAR_TUNED = [name for name in TUNED + ADAPTIVE if "MT" not in name]


@pytest.mark.parametrize("name", LINEAR_TUNED)
@pytest.mark.parametrize(("n", "p"), [(100, 5), (60, 100)])
@pytest.mark.parametrize("criterion", ["tau", "bic"])
def test_precise_data_are_fitted_to_their_noise(name, n, p, criterion):
    # At its noise, a dense fit of wide data rightly says that its scale is too small.
    warnings.filterwarnings("ignore", "the fit passes through the rows" if p > n else "$^")
    x, y, coef = linear(7, n, p, [3, 2, 1], 1e-4)
    model = make(name, alphas=30, criterion=criterion).fit(x, y)
    assert np.linalg.norm(model.coef_ - coef) < 3e-4
    assert len(model.path_.alphas) == len(model.cv_results_["alpha"]) <= 30
    assert (np.diff(model.path_.alphas) < 0).all()
    np.testing.assert_array_equal(model.at_penalty(n_se=0).coef_, model.coef_)


@pytest.mark.parametrize("name", LINEAR_TUNED)
def test_small_effects_beside_a_dominant_one(name):
    x, y, coef = linear(1, 100, 30, [1e4, 1, 1], 0.1)
    assert np.linalg.norm(make(name, alphas=30).fit(x, y).coef_ - coef) < 0.15


@pytest.mark.parametrize("name", ["PENSECV", "HuberNetCV", "LeastSquaresNetCV", "PENSEMCV"])
def test_spectra_under_a_dominant_baseline(name):
    rng = np.random.default_rng(5)
    amounts, grid = rng.uniform(0, 1, (260, 4)), np.linspace(0, 1, 120)
    bands = np.exp(-((grid - np.linspace(0.35, 0.65, 4)[:, None]) ** 2) / 0.03)
    x = amounts @ bands + 5 * rng.normal(size=(260, 1)) + 1e-3 * rng.normal(size=(260, 120))
    y = amounts[:, 1] + 0.01 * rng.normal(size=260)
    assert np.std(make(name, alphas=30).fit(x[:60], y[:60]).predict(x[60:]) - y[60:]) < 0.04


@pytest.mark.parametrize("name", LINEAR + LINEAR_TUNED)
@pytest.mark.parametrize(("first_year", "degree"), [(2010, 3), (1990, 4)])
def test_polynomials_in_calendar_years(name, first_year, degree):
    rng = np.random.default_rng(0)
    year = rng.uniform(first_year, 2020, 150)
    mean = (3 * (year - year.mean()) / np.ptp(year)) ** degree
    x, y = year[:, None] ** np.arange(1, degree + 1), mean + 0.1 * rng.normal(size=150)
    model = make(name, **({"alpha": 0} if name in LINEAR else {})).fit(x, y)
    assert np.std(model.predict(x) - mean) < 0.04
    if name in LINEAR:
        centred = make(name, alpha=0).fit((year[:, None] - 2000) ** np.arange(1, degree + 1), y)
        assert model.standard_errors_[-1] == pytest.approx(centred.standard_errors_[-1], rel=1e-3)


@pytest.mark.parametrize("name", ["MTNetCV", "AdaptiveMTNetCV"])
@pytest.mark.parametrize(("n", "p"), [(100, 5), (60, 80)])
@pytest.mark.parametrize("level", [9, 18])
def test_large_counts_with_outliers(name, n, p, level):
    x, eta, coef = linear(2, n, p, [0.5, 0.3, 0.2], 0)
    y = np.random.default_rng(0).poisson(np.exp(level + eta))
    y[:6] *= 5
    model = make(name, alphas=25).fit(x, y)
    assert np.linalg.norm(model.coef_ - coef) < 5 * np.exp(-level / 2)
    assert model.outliers_[:6].all()


@pytest.mark.parametrize("name", ["MTNetCV", "PENSECV"])
def test_gross_values_in_a_feature_do_not_lift_the_grid_away(name):
    x, y = data(name, n=100, p=12)
    clean = make(name, alphas=30).fit(x[10:], y[10:])
    x[:10, :2] *= 1e6
    assert make(name, alphas=30).fit(x, y).coef_[0] == pytest.approx(clean.coef_[0], rel=0.15)


@pytest.mark.parametrize("scale", [None, 1e-3])
def test_a_path_at_a_small_scale_leads_from_the_empty_model_to_the_truth(scale):
    x, y, coef = linear(0, 100, 5, [3, 2, 1], 1e-3)
    path = steadfit.PENSEM(scale=scale).path(x, y)
    assert np.linalg.norm(path.coefs[0] - coef) > 1
    np.testing.assert_allclose(path.coefs[-1], coef, atol=1e-3)


@pytest.mark.parametrize("name", TUNED)
def test_noisy_data_and_given_penalties_keep_their_grid(name):
    alphas = make(name).fit(*data(name)).path_.alphas
    np.testing.assert_allclose(np.diff(np.log(alphas), 2), 0, atol=1e-9)
    x, y = data(name) if "MT" in name else linear(0, 60, 6, [3, 2], 1e-2)[:2]
    assert make(name, alphas=[1e-3, 1e-4]).fit(x, y).path_.alphas.tolist() == [1e-3, 1e-4]


@pytest.mark.parametrize("name", ["AdaptiveHuberNetCV", "PENSECV"])
def test_a_small_fold_is_not_asked_for_an_unpenalized_fit(name):
    x, y, coef = linear(0, 70, 12, [3, 2], 0)
    model = make(name, cv=TimeSeriesSplit(6)).fit(x, y)
    np.testing.assert_allclose(model.coef_, coef, atol=0.1)


@pytest.mark.parametrize("weights", [[1, 2, 3], [5, 1, 1], [0.2, 0.3, 0.5]])
def test_three_weighted_rows_with_a_constant_response(weights):
    x = np.array([[0.0], [1.0], [3.0]])
    with pytest.warns(steadfit.DataWarning, match="constant|sample_weight"):
        model = steadfit.PENSEM().fit(x, np.full(3, 2.0), weights)
    np.testing.assert_array_equal(model.predict(x), 2.0)


def test_weights_do_not_make_room_for_an_unpenalized_fit():
    x, y, coef = linear(0, 30, 60, [100, 10, 1], 1e-3)
    model = steadfit.LeastSquaresNetCV().fit(x, y, sample_weight=1000)
    np.testing.assert_allclose(model.coef_, coef, atol=5e-3)
    line = np.arange(20.0)[:, None]
    model = steadfit.PENSECV(cv=[(range(4), range(4, 20))]).fit(line, 2 * line[:, 0], 1.1)
    assert model.coef_[0] == pytest.approx(2)
