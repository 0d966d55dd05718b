"""What a tuned estimator chooses for itself: its settings, its repeats and the end of its path."""

import pickle
import warnings

import numpy as np
import pytest
import steadfit
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats
from steadfit import DataWarning, datasets
from support import data, make, shared_data

SETTINGS = "breakdown", "scaling", "en_correction", "leverage_weights"


def linear(seed, n=150, p=20, bad=0):
    """The first `bad` rows are leverage points that follow another model."""
    rng = np.random.default_rng(seed)
    x, coef = rng.standard_normal((n, p)), 1.5 * (np.arange(p) < 4)
    y = x @ coef + rng.standard_normal(n)
    x[:bad, 4:8] += rng.uniform(3, 7, (bad, 4))
    y[:bad] = rng.standard_normal(bad) - 2 * x[:bad, 4:8].sum(axis=1)
    return x, y, coef


def spiky(seed):
    """Two switches matter, among many columns that are quiet but for a few spikes."""
    rng = np.random.default_rng(seed)
    x = 4.0 * (rng.random((70, 200)) < np.resize([0.5, 0.08, 0.05], 200))
    x += 0.2 * rng.standard_normal(x.shape)
    coef = 0.7 * np.isin(np.arange(200), [0, 3])
    return x, x @ coef + rng.standard_normal(70), coef


def given_as_chosen(model):
    chosen = {name: getattr(model, f"{name}_") for name in SETTINGS if hasattr(model, f"{name}_")}
    return type(model)(**chosen)


@pytest.mark.parametrize("name", ["PENSECV", "AdaptivePENSECV", "AdaptivePENSEMCV", "LTSNetCV"])
@pytest.mark.parametrize("criterion", [None, "bic"])
def test_the_breakdown_point_rises_above_a_third_of_leverage_points(name, criterion):
    x, y, coef = linear(0, bad=50)
    model = getattr(steadfit, name)(criterion=criterion).fit(x, y)
    assert model.breakdown_ >= 0.45
    assert np.linalg.norm(model.coef_ - coef) < 1
    assert model.outliers_[:50].all()
    assert "breakdown" in str(model.summary())


@pytest.mark.parametrize("name", ["PENSECV", "AdaptivePENSEMCV", "HuberNetCV", "MTNetCV"])
def test_ordinary_data_keep_the_published_settings(name):
    model = getattr(steadfit, name)().fit(*data(name, n=300, bad=3 * ("Huber" not in name)))
    published = {"breakdown": 0.25, "scaling": "robust"}
    for setting in SETTINGS:
        assert getattr(model, f"{setting}_", None) in (None, published.get(setting, False))


@pytest.mark.filterwarnings("ignore:the fit passes through")
def test_clean_wide_data_get_an_efficient_fit():
    x, y, coef = linear(1, n=70, p=150)
    model = steadfit.PENSECV().fit(x, y)
    published = steadfit.PENSECV(breakdown=0.25, en_correction=False)
    assert (model.breakdown_, model.en_correction_) == (0.1, True)
    errors = [np.linalg.norm(own.coef_ - coef) for own in (model, published.fit(x, y))]
    assert errors[0] < 0.8 * errors[1]


@pytest.mark.parametrize("name", ["AdaptivePENSEMCV", "HuberNetCV"])
def test_spiky_columns_are_scaled_by_their_inliers(name):
    x, y, coef = spiky(0)
    model = getattr(steadfit, name)().fit(x, y)
    assert model.scaling_ == "inlier_sd"
    assert np.std(x @ (model.coef_ - coef)) < 0.6


@pytest.mark.filterwarnings("ignore::steadfit.DataWarning")
@pytest.mark.parametrize("name", ["PENSECV", "AdaptivePENSEMCV"])
@pytest.mark.parametrize("table", [linear(2, bad=45), linear(2, n=60, p=90), spiky(1)])
def test_the_chosen_settings_give_the_same_fit_when_they_are_given(name, table):
    x, y, _ = table
    model = getattr(steadfit, name)().fit(x, y)
    np.testing.assert_array_equal(given_as_chosen(model).fit(x, y).coef_, model.coef_)
    for copy in (pickle.loads(pickle.dumps(model)), steadfit.from_json(model.to_json())):
        assert given_as_chosen(copy).get_params() == given_as_chosen(model).get_params()
        assert (copy.breakdown, copy.n_repeats_) == ("auto", model.n_repeats_)
    again = model.at_penalty(model.alpha_, X=x, y=y)
    np.testing.assert_allclose(again.weights_, model.weights_, atol=1e-9)


@settings(max_examples=8)
@given(st.integers(0, 1000), st.floats(1e-3, 1e3))
@pytest.mark.filterwarnings("ignore::steadfit.DataWarning")
def test_the_choice_does_not_depend_on_units(seed, unit):
    x, y, _ = linear(seed, n=80, p=10, bad=28)
    plain, scaled = (make("PENSECV").fit(x * factor, y / factor) for factor in (1, unit))
    assert scaled.breakdown_ == plain.breakdown_
    np.testing.assert_allclose(scaled.coef_ * unit**2, plain.coef_, atol=1e-3)


@pytest.mark.filterwarnings("ignore:the fit seems to have broken down")
def test_a_given_constant_of_rho_keeps_its_breakdown_point():
    assert make("PENSECV", tuning=2.937).fit(*linear(0, bad=50)[:2]).breakdown_ == 0.25


def test_a_response_that_is_mostly_zero_is_not_fitted_by_that_constant():
    x, y, _ = linear(3, n=300, p=8)
    model = steadfit.PENSECV().fit(x, np.maximum(y - np.quantile(y, 0.6), 0))
    assert model.breakdown_ == 0.25
    assert (model.coef_[:4] > 0).all()


def test_a_cluster_that_no_breakdown_point_rejects_is_set_aside():
    x, y, coef = linear(4, n=200)
    rng = np.random.default_rng(0)
    x[:60], y[:60] = coef + 0.1 * rng.standard_normal((60, 20)), -6 + 0.1 * rng.standard_normal(60)
    model = steadfit.PENSEMCV().fit(x, y)
    assert 60 <= model.n_set_aside_ <= 62
    assert model.outliers_[:60].all()
    assert np.linalg.norm(model.coef_ - coef) < 0.6
    assert "set-aside rows" in str(model.summary())
    assert "Flagged: 6" in model.report(x)
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        assert np.linalg.norm(steadfit.PENSEMCV(breakdown=0.5).fit(x, y).coef_ - coef) > 2


def test_uneven_noise_is_no_reason_to_set_rows_aside():
    x, _, coef = linear(7, n=400, p=8)
    y = np.exp(x @ coef / 4 + 0.5 * np.random.default_rng(0).standard_normal(400))
    assert steadfit.AdaptivePENSEMCV().fit(x, y).n_set_aside_ == 0


@pytest.mark.parametrize("name", ["MTNetCV", "AdaptiveMTNetCV"])
def test_mt_takes_the_minimum_that_rejects_zeros_at_a_leverage_point(name):
    samples = [datasets.make_avy(response=0, random_state=seed) for seed in range(6)]

    def error(**given):
        fits = (getattr(steadfit, name)(**given).fit(own.X, own.y) for own in samples)
        return np.mean([np.sum((fit.coef_ - samples[0].coef) ** 2) for fit in fits])

    with warnings.catch_warnings(action="ignore", category=DataWarning):
        published = error(leverage_weights=False)
    assert error() < 0.4 * published


def proportions(seed, shape, trials=200, n=300):
    rng = np.random.default_rng(seed)
    x, trials = rng.standard_normal((n, 6)), rng.integers(trials // 2, trials + 1, n) // 10 * 10
    chance = special.expit(x[:, 0] - 0.5 * x[:, 1] - 0.5)
    drawn = chance if shape is None else rng.beta(shape * chance, shape * (1 - chance))
    return x, rng.binomial(trials, drawn), trials, chance


@pytest.mark.parametrize("name", ["MTNetCV", "QuasiLikelihoodNetCV"])
def test_overdispersed_proportions_get_a_shape(name):
    x, y, trials, chance = proportions(0, shape=15, n=1000)
    y[:15] = np.where(chance[:15] < 0.5, trials[:15], 0)
    model = make(name, family="binomial", alphas=30).fit(x, y, trials=trials)
    assert model.shape_ == pytest.approx(15, rel=0.25)
    assert np.sqrt(np.mean((model.predict(x) - chance) ** 2)) < 0.035
    assert model.outliers_[:15].all()
    assert model.outliers_[15:].mean() < 0.03
    stored = steadfit.from_json(model.to_json())
    assert stored.shape_ == model.shape_
    np.testing.assert_array_equal(stored.is_outlier(x, y, trials=trials), model.outliers_)
    assert "binomial" in model.report(x)


def test_binomial_proportions_with_outliers_get_no_shape():
    x, y, trials, _ = proportions(1, shape=None)
    y[:30] = 0
    model = make("MTNetCV", family="binomial").fit(x, y, trials=trials)
    assert model.shape_ is None
    np.testing.assert_array_equal(
        make("MTNetCV", family="binomial", shape=np.inf).fit(x, y, trials=trials).coef_, model.coef_
    )


@pytest.mark.parametrize("name", ["MTNet", "QuasiLikelihoodNet"])
def test_a_given_shape_gives_consistent_estimates_and_their_errors(name):
    x, y, trials, _ = proportions(2, shape=4, n=20_000)
    model = getattr(steadfit, name)(alpha=0, family="binomial", shape=4).fit(x, y, trials=trials)
    errors = np.append(model.intercept_ + 0.5, model.coef_ - [1, -0.5, 0, 0, 0, 0])
    assert stats.chi2(7).sf(np.sum((errors / model.standard_errors_) ** 2)) > 0.01


def test_the_beta_binomial_quasi_likelihood_solves_its_equations():
    x, y, trials, _ = proportions(3, shape=6)
    model = steadfit.QuasiLikelihoodNet(alpha=0, family="binomial", shape=6)
    chance = model.fit(x, y, trials=trials).predict(x)[:, None]
    dispersion, trials = 1 + (trials[:, None] - 1) / 7, trials[:, None]
    sd = np.sqrt(dispersion * trials * chance * (1 - chance))

    def clipped(counts):
        return np.clip((counts - trials * chance) / sd, -1.345, 1.345)

    counts = np.arange(trials.max() + 1)
    masses = stats.betabinom.pmf(counts, trials, 6 * chance, 6 * (1 - chance))
    scores = (
        (clipped(y[:, None]) - (masses * clipped(counts)).sum(axis=1)[:, None]) * sd / dispersion
    )
    assert np.abs((scores * x).mean(axis=0)).max() < 2e-3


@pytest.mark.parametrize("name", ["PENSECV", "AdaptivePENSEMCV", "HuberNetCV", "LeastSquaresNetCV"])
def test_a_path_ends_past_its_best_penalty_and_a_given_grid_stays_whole(name):
    x, y, _ = linear(5, n=200, p=100)
    model = getattr(steadfit, name)(n_repeats=1).fit(x, y)
    alphas = model.path_.alphas
    assert model.best_index_ + 8 <= len(alphas) < 45
    whole = alphas[0] * (alphas[1] / alphas[0]) ** np.arange(50)
    other = given_as_chosen(model).set_params(alphas=whole, n_repeats=1).fit(x, y)
    np.testing.assert_array_equal(other.path_.alphas, whole)
    assert other.cv_results_["mean_score"].min() > 0.99 * model.cv_results_["mean_score"].min()


@pytest.mark.parametrize("name", ["PENSECV", "HuberNetCV", "LeastSquaresNetCV"])
def test_a_path_goes_on_to_effects_that_hide_each_other(name):
    """Two near copies matter only together, so noise enters first and the score rises."""
    rng = np.random.default_rng(0)
    x = rng.standard_normal((200, 40))
    x[:, 1] = x[:, 0] + 0.01 * x[:, 1]
    y = 300 * (x[:, 1] - x[:, 0]) + rng.standard_normal(200)
    assert getattr(steadfit, name)().fit(x, y).score(x, y) > 0.8


def test_eps_sets_the_end_of_the_grid():
    x, y = data()
    alphas = make("AdaptivePENSECV", eps=0.2).fit(x, y).path_.alphas
    np.testing.assert_allclose(alphas, np.geomspace(alphas[0], 0.2 * alphas[0], 12))
    for params, cause in ({"eps": 1}, "below 1"), ({"eps": 0.1, "alphas": [1]}, "left out"):
        with pytest.raises(ValueError, match=f"eps must be .*{cause}"):
            make("PENSECV", **params).fit(x, y)


@pytest.mark.parametrize("name", ["HuberNetCV", "AdaptiveHuberNetCV", "AdaptiveLeastSquaresNetCV"])
def test_added_repeats_score_as_given_ones_do(name):
    rng = np.random.default_rng(3)
    x = rng.standard_normal((40, 10))
    y = x[:, 0] + x[:, 1] + 1.5 * rng.standard_normal(40)
    model = getattr(steadfit, name)(eps=0.01).fit(x, y)
    assert model.n_repeats_ > 1
    other = getattr(steadfit, name)(eps=0.01, n_repeats=model.n_repeats_).fit(x, y)
    for column in ("mean_score", "std_error"):
        np.testing.assert_allclose(model.cv_results_[column], other.cv_results_[column], rtol=1e-6)


def test_repeats_go_to_small_noisy_tables():
    assert steadfit.PENSECV().fit(*linear(6, n=1000)[:2]).n_repeats_ == 1
    fits = [steadfit.PENSECV(random_state=seed).fit(*shared_data("cav")) for seed in range(8)]
    assert np.mean([fit.n_repeats_ for fit in fits]) > 3
    assert np.ptp([np.count_nonzero(fit.coef_) for fit in fits]) <= 2
