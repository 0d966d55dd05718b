"""What the papers report, and the estimators and designs that only they need."""

import numpy as np
import pytest
import steadfit
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats
from sklearn.model_selection import RepeatedKFold
from steadfit import datasets, robust

NOISE = 15
quiet = pytest.mark.filterwarnings("ignore::steadfit.DataWarning")


def setting_b(model, seed):
    """The fit to 50 x 400 clean rows, and its test error over the noise's."""
    train = datasets.make_pense("b", contamination=0, random_state=seed)
    test = datasets.make_pense("b", n_samples=1000, contamination=0, random_state=seed + 100)
    model.fit(train.X, train.y)
    return model, np.sqrt(np.mean((test.y - model.predict(test.X)) ** 2)) / NOISE


@quiet
@pytest.mark.parametrize("estimator", [steadfit.PENSECV, steadfit.LTSNetCV])
def test_noise_features_do_not_capture_a_tuned_scale_in_silence(estimator):
    fits = [setting_b(estimator(), seed) for seed in range(20, 26)]
    assert np.mean([error for _, error in fits]) < 2.8  # The empty model has 7.
    for model, error in fits:
        assert model.outliers_.mean() <= 0.14
        if error > 3 or model.scale_ < 0.4 * NOISE:
            assert any("PENSEMCV" in text for text in model.warnings_)


@quiet
def test_an_imploded_fit_is_described_alike_at_its_own_penalty():
    model, _ = setting_b(steadfit.PENSECV(breakdown=0.25, en_correction=False, n_repeats=3), 1)
    sim = datasets.make_pense("b", contamination=0, random_state=1)
    again = model.at_penalty(model.alpha_, X=sim.X, y=sim.y)
    assert model.scale_ < 0.5 * model.residual_sd_ == 0.5 * model.prediction_scale_
    assert again.residual_sd_ == model.residual_sd_
    np.testing.assert_array_equal(again.outliers_, model.outliers_)


@pytest.mark.parametrize("seed", range(20, 24))
def test_pensem_has_a_scale_that_can_flag_outliers_among_many_features(seed):
    sim = datasets.make_pense("b", contamination=0, random_state=seed)
    y = sim.y + np.where(np.arange(50) < 2, 30 * NOISE, 0)
    model = steadfit.PENSEMCV().fit(sim.X, y)
    assert 0.7 * NOISE < model.scale_ < 2.6 * NOISE
    assert list(np.flatnonzero(model.outliers_)) == [0, 1]


@pytest.mark.parametrize("n_se", [0, 1.5])
def test_the_median_rule_matches_a_direct_computation(n_se):
    sim = datasets.make_huber(3, 60)
    splits = list(RepeatedKFold(n_splits=4, n_repeats=7, random_state=0).split(sim.X))
    alphas = np.geomspace(0.5, 0.005, 10)
    errors = np.zeros((7, 60, 10))
    for at, (train, test) in enumerate(splits):
        path = steadfit.LeastSquaresNet().path(sim.X[train], sim.y[train], alphas)
        errors[at // 4, test] = sim.y[test, None] - sim.X[test] @ path.coefs.T - path.intercepts
    scores = np.abs(errors).mean(axis=1)
    medians, mads = np.median(scores, 0), stats.median_abs_deviation(scores, scale="normal")
    model = steadfit.LeastSquaresNetCV(
        alphas=alphas, cv=splits, criterion="mae", average="median", n_se=n_se
    ).fit(sim.X, sim.y)
    assert model.cv_results_["mean_score"] == pytest.approx(medians, rel=1e-3)
    assert model.cv_results_["std_error"] == pytest.approx(mads, rel=0.03, abs=1e-3)
    assert model.alpha_ == alphas[medians <= medians.min() + n_se * mads[medians.argmin()]][0]


@quiet
@pytest.mark.parametrize("quantile", [0.5, 0.75])
def test_quantile_intervals_for_ratings_are_as_wide_as_the_estimate_varies(quantile):
    estimates, errors = [], []
    for rng in map(np.random.default_rng, range(60)):
        x = rng.integers(0, 2, (400, 3)).astype(float)
        y = np.round(3 + 0.4 * x[:, 0] + rng.normal(size=400))
        model = steadfit.LADNet(alpha=0, quantile=quantile).fit(x, y)
        assert any("tied at 0" in text for text in model.warnings_)
        estimates.append(model.coef_[0])
        errors.append(model.standard_errors_[1])
    assert 0.4 < np.mean(errors) / np.std(estimates) < 2


def test_an_exact_fit_with_outliers_keeps_its_narrow_intervals():
    x = np.random.default_rng(0).normal(size=(100, 2))
    model = steadfit.LADNet(alpha=0).fit(x, x @ [1, 2] + 50 * (np.arange(100) < 10))
    assert model.standard_errors_.max() < 1e-6
    assert not model.warnings_


@pytest.mark.parametrize("alpha", [0, 0.02])
def test_least_squares_on_the_transformed_response_minimizes_its_objective(alpha):
    sim, counts = datasets.make_mt(1, contamination=0), np.arange(200)

    def objective(theta):
        means = np.exp(theta[0] + sim.X @ theta[1:])
        centres = stats.poisson.pmf(counts, means[:, None]) @ np.sqrt(counts)
        return np.mean((np.sqrt(sim.y) - centres) ** 2) / 2 + alpha * theta[1:] @ theta[1:] / 2

    model = steadfit.MTNet(alpha=alpha, l1_ratio=0, tuning=np.inf, standardize=False)
    model.fit(sim.X, sim.y)
    best = optimize.minimize(objective, np.zeros(6), tol=1e-9)
    assert np.append(model.intercept_, model.coef_) == pytest.approx(best.x, abs=1e-4)
    assert model.objective_ == pytest.approx(best.fun, rel=1e-6)
    assert (model.weights_ == 1).all()


@pytest.mark.parametrize("family", ["poisson", "binomial", "gamma", "negative_binomial"])
def test_tuned_least_squares_on_the_transformed_response_is_consistent(family):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(2000, 5))
    mean = np.exp(1 + 0.5 * x[:, 0])
    y, known = {
        "poisson": (rng.poisson(mean), {}),
        "binomial": (rng.binomial(10, mean / (1 + mean)), {"trials": 10}),
        "gamma": (rng.gamma(3, mean / 3), {}),
        "negative_binomial": (rng.poisson(rng.gamma(3, mean / 3)), {}),
    }[family]
    model = steadfit.AdaptiveMTNetCV(family=family, tuning=np.inf, criterion="bic")
    model.fit(x, y, **known)
    assert [model.intercept_, *model.coef_] == pytest.approx([1, 0.5, 0, 0, 0, 0], abs=0.06)
    np.testing.assert_array_equal(model.from_json(model.to_json()).predict(x), model.predict(x))


def test_the_breakdown_bound_of_the_exponential_family_is_the_published_one():
    # The paper's constant 6 is for log(y), which is rescaled here to an SD of a half.
    tuning = 6 * 0.5 / np.sqrt(np.pi**2 / 6)
    bound = robust.mt_breakdown_bound([1, 9], family="exponential", rho="quartic", tuning=tuning)
    assert bound == pytest.approx(0.463, abs=5e-4)


@given(st.lists(st.floats(0.05, 60), min_size=1, max_size=4))
def test_the_breakdown_bound_of_counts_matches_direct_sums(means):
    rho, roots, margins = robust.Rho("bisquare", 2.3), np.sqrt(np.arange(200)), []
    for mean in means:
        masses = stats.poisson.pmf(np.arange(200), mean)
        losses = rho.rho(roots - np.linspace(0, 9, 1801)[:, None]) @ masses
        margins.append(losses[0] - losses.min())
    margin = np.mean(margins)
    assert robust.mt_breakdown_bound(means) == pytest.approx(margin / (1 + margin), abs=1e-5)


@pytest.mark.parametrize(
    ("means", "settings", "cause"),
    [
        ([], {}, "means|row"),
        ([-1], {}, "means"),
        ([np.nan], {}, "means"),
        ([1], {"family": "gamma"}, "shape"),
        ([1], {"family": "binomial"}, "trials"),
        ([9], {"family": "binomial", "trials": 5}, "means"),
        ([1], {"trials": 5}, "trials"),
    ],
)
def test_the_breakdown_bound_names_bad_input(means, settings, cause):
    with pytest.raises(ValueError, match=cause):
        robust.mt_breakdown_bound(means, **settings)


@quiet
def test_mt_warns_where_it_follows_far_leverage_points_and_not_on_clean_counts():
    followed, warned = [], []
    for seed in range(20):
        clean = datasets.make_avy(contamination=0, random_state=seed)
        assert not steadfit.MTNet(alpha=0).fit(clean.X, clean.y).warnings_
        sim = datasets.make_avy(response=400, random_state=seed)
        model = steadfit.MTNet(alpha=0).fit(sim.X, sim.y)
        followed.append(model.weights_[0] > 0.5)
        warned.append(any("leverage points" in text for text in model.warnings_))
    assert not (np.array(warned) & ~np.array(followed)).any()
    assert sum(warned) >= sum(followed) / 2 > 0


@pytest.mark.parametrize(("scenario", "effects", "explained"), [(1, 7, 0.25), (2, 6, 0.5)])
def test_the_authors_scenarios_have_their_stated_shape(scenario, effects, explained):
    def make(n, **shares):
        return datasets.make_adaptive_pense(n, 64, scenario=scenario, **shares)

    large = make(50_000, contamination=0, good_leverage=0)
    assert np.count_nonzero(large.coef) == effects
    assert np.var(large.X @ large.coef) / np.var(large.y) == pytest.approx(explained, abs=0.03)
    plain, good = make(200, contamination=0, good_leverage=0), make(200, contamination=0)
    changed = plain.X != good.X
    assert changed.sum() == changed.any(axis=1).sum() == 40
    assert good.X[changed] == pytest.approx(-8 / scenario * plain.X[changed])
    np.testing.assert_array_equal(good.y, plain.y)
    bad = make(200, good_leverage=0)
    np.testing.assert_array_equal((bad.X != plain.X).any(axis=1), bad.outliers)


def test_avy2_has_larger_counts():
    sim = datasets.make_avy(20_000, intercept=2, contamination=0)
    assert sim.y.mean() == pytest.approx(np.exp(2.5), rel=0.05)
