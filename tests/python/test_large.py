"""Tables large enough for the shortcuts: skimmed penalties, normal equations, shared passes."""

import pickle

import numpy as np
import pytest
import steadfit
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal, special
from sklearn.linear_model import QuantileRegressor
from sklearn.model_selection import KFold
from support import ADAPTIVE, LOGISTIC, QUASI, TUNED, assert_same_state, fitted_state, takes_counts

QUICK = {"cv": 3, "n_repeats": 1}


def table(effects=4, n=1300, p=220, seed=0):
    """Correlated features, the coefficients, and a linear response."""
    rng = np.random.default_rng(seed)
    x = signal.lfilter([np.sqrt(0.75)], [1, -0.5], rng.standard_normal((n, p)), axis=1)
    coef = np.zeros(p)
    coef[: 2 * effects : 2] = np.resize([1.0, -1.0], effects)
    return x, coef, x @ coef + rng.standard_normal(n)


def on_the_whole_grid(model, x, y):
    """Refitted with the penalties of its default grid given, so that it does not end early."""
    first, second = model.fit(x, y).path_.alphas[:2]
    return model.set_params(alphas=first * (second / first) ** np.arange(model.alphas)).fit(x, y)


@pytest.mark.parametrize("name", [*TUNED, *ADAPTIVE, *QUASI[1:], *LOGISTIC[1:]])
def test_the_dense_end_is_skimmed_and_never_chosen(name):
    (x, coef, y), rng = table(), np.random.default_rng(1)
    if name in LOGISTIC:
        y = rng.random(len(y)) < special.expit(x @ coef)
    elif takes_counts(name):
        coef = coef / 4
        y = rng.poisson(np.exp(2 + x @ coef))
    model = on_the_whole_grid(getattr(steadfit, name)(**QUICK), x, y)
    path, results = model.path_, model.cv_results_
    assert len(path.alphas) == 50
    assert path.converged.all()
    assert np.array_equal(path.skimmed, results["skimmed"])
    assert np.array_equal(path.skimmed, np.sort(path.skimmed))
    assert 5 < path.skimmed.sum() < 45
    assert not results["skimmed"][model.best_index_]
    assert np.isfinite(results["mean_score"]).all()
    assert np.linalg.norm(model.coef_ - coef) < 0.5 * np.linalg.norm(coef)


@pytest.mark.parametrize("family", ["LeastSquaresNet", "HuberNet", "LADNet"])
def test_skimmed_scores_are_near_those_of_exact_folds(family):
    (x, _, y), folds = table(n=1000, p=170), KFold(3)
    model = on_the_whole_grid(
        getattr(steadfit, family + "CV")(alphas=25, cv=folds, criterion="mae"), x, y
    )
    single, alphas = getattr(steadfit, family)(), model.path_.alphas
    errors = []
    for train, test in folds.split(x):
        path = single.path(x[train], y[train], alphas)
        errors.append(np.abs(y[test] - path.intercepts[:, None] - path.coefs @ x[test].T))
    gaps = np.abs(model.cv_results_["mean_score"] / np.hstack(errors).mean(axis=1) - 1)
    skimmed = model.path_.skimmed
    assert gaps[~skimmed].max() < 1e-3
    assert gaps[skimmed].max() < 0.015
    assert model.path_.objectives == pytest.approx(single.path(x, y, alphas).objectives, rel=1e-7)


def test_skimmed_fits_of_a_bounded_loss_are_stationary():
    x, _, y = table()
    path = steadfit.PENSECV(l1_ratio=1.0, standardize=False, **QUICK).fit(x, y).path_
    rho = steadfit.robust.Rho("bisquare", steadfit.robust.consistency_constant(0.25))
    assert path.skimmed.any()
    for at in np.flatnonzero(path.skimmed):
        u = (y - path.intercepts[at] - x @ path.coefs[at]) / path.scales[at]
        pull = path.scales[at] * x.T @ rho.psi(u) / (rho.psi(u) @ u) / path.alphas[at]
        active = path.coefs[at] != 0
        assert pull[active] == pytest.approx(np.sign(path.coefs[at, active]), abs=0.02)
        assert np.abs(pull).max() < 1.02


@pytest.mark.parametrize(
    "params", [{}, {"l1_ratio": 0.0}, {"criterion": "aic"}, {"l1_ratio": 1.0, "penalty": "mcp"}]
)
def test_the_search_goes_on_where_a_dense_model_wins(params):
    x, coef, y = table(effects=105)
    y[:100] += 60
    settings = params if "criterion" in params else QUICK | params
    model = steadfit.PENSECV(alphas=25, **settings).fit(x, y)
    assert not model.cv_results_["skimmed"][model.best_index_]
    assert np.all(model.coef_[coef != 0] * coef[coef != 0] > 0.5)
    assert model.outliers_[:100].all()


def test_adaptive_weights_withstand_leverage_points_that_hide_the_effects():
    x, coef, y = table()
    x[:130] += 8 * coef
    y[:130] = 0.1 * y[:130]
    model = steadfit.AdaptivePENSECV(**QUICK).fit(x, y)
    assert np.linalg.norm(model.coef_ - coef) < 0.25
    assert model.outliers_[:130].all()


def test_an_exact_fit_is_still_found():
    x, coef, _ = table(effects=105)
    y = x @ coef
    y[:100] += 60
    for name in ("PENSECV", "LADNetCV"):
        model = getattr(steadfit, name)(alphas=12, **QUICK).fit(x, y)
        assert model.coef_ == pytest.approx(coef, abs=1e-6)


def test_skimming_is_stored_and_does_not_depend_on_threads():
    x, _, y = table()
    one, two = (steadfit.AdaptivePENSECV(n_jobs=n, **QUICK).fit(x, y) for n in (1, 2))
    assert_same_state(vars(one.path_), vars(two.path_))
    for copy in (
        steadfit.from_json(one.to_json(include_rows=True)),
        pickle.loads(pickle.dumps(one)),
    ):
        assert_same_state(vars(copy.path_), vars(one.path_))
        assert_same_state(copy.cv_results_, one.cv_results_)
    assert not steadfit.HuberNet().path(x, y).skimmed.any()


@settings(max_examples=25)
@given(
    seed=st.integers(0, 999),
    shape=st.tuples(st.integers(1, 130), st.integers(2, 200)),
    l1_ratio=st.sampled_from([1.0, 1.0, 0.4, 0.0]),
    noise=st.sampled_from([1.0, 1e-2, 1e-6]),
    positive=st.booleans(),
    copied=st.booleans(),
)
def test_tall_least_squares_paths_meet_the_first_order_conditions(
    seed, shape, l1_ratio, noise, positive, copied
):
    p, n = shape[0] + 4, sum(shape) + 4
    x, coef, y = table(2, n, p, seed)
    y = x @ coef + noise * (y - x @ coef)
    x[:, -1] = x[:, 0] if copied else x[:, -1]
    weights = np.random.default_rng(seed).uniform(0.2, 2, n)
    model = steadfit.LeastSquaresNet(l1_ratio=l1_ratio, positive=positive, standardize=False)
    path = model.path(x, y, sample_weight=weights)
    assert path.converged.all()
    for alpha, intercept, found in zip(path.alphas, path.intercepts, path.coefs, strict=True):
        residuals = weights * (y - intercept - x @ found) / weights.sum()
        pull = x.T @ residuals - alpha * (1 - l1_ratio) * found
        slack = np.where(positive, pull, np.abs(pull)) - alpha * l1_ratio
        excess = np.where(found != 0, np.abs(pull - alpha * l1_ratio * np.sign(found)), slack)
        assert max(excess.max(), abs(residuals.sum())) < 1e-6 + 1e-4 * alpha


@pytest.fixture(scope="module")
def tall_fits():
    """The bad leverage points are about eight noise SDs off, and some much less."""
    x, coef, y = table(n=135_000, p=10)
    x[:13_000, -1] += 8
    y[:13_000] = -x[:13_000, -1]
    return coef, *(steadfit.SteadyRegressor(n_jobs=n).fit(x, y) for n in (1, 2))


def test_steady_regressor_shares_its_passes_without_changing_the_answer(tall_fits):
    coef, one, two = tall_fits
    assert np.array_equal(one.coef_, two.coef_)
    assert one.prediction_scale_ == two.prediction_scale_
    assert one.coef_[coef != 0] == pytest.approx(coef[coef != 0], abs=0.02)
    assert one.prediction_scale_ == pytest.approx(1, abs=0.05)


def test_leverage_points_that_overlap_the_noise_leave_no_bias(tall_fits):
    coef, model, _ = tall_fits
    assert model.coef_ == pytest.approx(coef, abs=0.02)


def test_a_table_too_large_for_several_copies_gives_the_same_answer_on_any_threads():
    x, coef, y = table(n=4300, p=2000)
    y[:400] += 30
    one, two = (steadfit.SteadyRegressor(n_jobs=n).fit(x, y) for n in (1, 2))
    assert_same_state(fitted_state(one), fitted_state(two))
    assert one.coef_ == pytest.approx(coef, abs=0.08)
    x[-1, -1] = np.inf
    with pytest.raises(ValueError, match=r"column 1999 of X has an infinite value .* row 4299"):
        two.fit(x, y)


def along_the_effects(seed):
    """A seventh of the rows are far out in the five features that matter, with a plain response."""
    x, coef, y = table(5, 900, 300, seed)
    x[:128] += 4 * np.sign(coef)
    y[:128] = np.random.default_rng(seed).standard_normal(128)
    return x, coef, y


@pytest.mark.parametrize("seed", range(4))
def test_the_search_finds_leverage_points_that_are_far_in_few_of_many_columns(seed):
    x, coef, y = along_the_effects(seed)
    found = steadfit.PENSE(alpha=0.04).fit(x, y)
    told = steadfit.PENSE(alpha=0.04, starts=[(0.0, coef)]).fit(x, y)
    assert found.objective_ < 1.002 * told.objective_
    assert found.outliers_[:128].all()


@pytest.mark.parametrize("seed", range(4))
def test_an_adaptive_fit_withstands_leverage_points_along_the_effects(seed):
    x, coef, y = along_the_effects(seed)
    model = steadfit.AdaptivePENSECV(n_repeats=1).fit(x, y)
    assert np.linalg.norm(model.coef_ - coef) < 0.3


@pytest.mark.parametrize("quantile", [0.5, 0.8])
def test_a_quantile_path_with_a_large_tableau_ends_at_the_linear_programs_minimum(quantile):
    x, _, y = table(n=700, p=200)
    path = steadfit.LADNet(quantile=quantile, standardize=False).path(x, y)
    alpha = path.alphas[-1]
    peer = QuantileRegressor(quantile=quantile, alpha=alpha / 2).fit(x, y)

    def objective(intercept, coef):
        errors = y - intercept - x @ coef
        return np.mean(np.abs(errors) + (2 * quantile - 1) * errors) + alpha * np.abs(coef).sum()

    assert np.count_nonzero(path.coefs[-1]) > 170
    reached = objective(path.intercepts[-1], path.coefs[-1])
    assert reached == pytest.approx(objective(peer.intercept_, peer.coef_), rel=1e-8)
