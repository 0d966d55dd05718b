"""Concave, signed and grouped penalties, in every family."""

import numpy as np
import pandas as pd
import pytest
import steadfit
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, special, stats
from steadfit import LeastSquaresNet, robust
from support import EVERY, assert_same_state, data, linear, make

LABELS = np.array([0, 1, 0, 2, 2, 2, 3, 4, 4, 1, 5, 5])
FORMS = {
    "l1": {},
    "mcp": {"penalty": "mcp"},
    "scad": {"penalty": "scad", "concavity": 6.0},
    "positive": {"positive": True},
    "groups": {"feature_groups": LABELS},
    "positive mcp": {"penalty": "mcp", "positive": np.arange(12) % 3 > 0},
    "group scad": {"penalty": "scad", "feature_groups": LABELS},
    "all": {"penalty": "mcp", "feature_groups": LABELS, "positive": np.arange(12) % 3 > 0},
}
RHO = robust.Rho("bisquare", 3.0)
WITH_PENALTY = [name for name in EVERY if "Steady" not in name and name != "CUBIF"]


def pense_scores(y, eta, model):
    u = (y - eta) / model.scale_
    return model.scale_ * RHO.psi(u) / np.mean(RHO.psi(u) * u)


def mt_scores(y, eta, _):
    factor, noise = 0.5 / np.sqrt(special.polygamma(1, 5)), stats.gamma(5, scale=1 / 5)
    logs = factor * np.log(noise.ppf((np.arange(100_000) + 0.5) / 100_000))
    centre = optimize.brentq(lambda m: RHO.psi(logs - m).mean(), -0.5, 0.5)
    return factor * RHO.psi(factor * (np.log(y) - eta) - centre) / 2


def quasi_scores(y, eta, _):
    def clipped(ratio):
        return np.clip(np.sqrt(5) * (ratio - 1), -1.345, 1.345)

    return np.sqrt(5) * (clipped(y / np.exp(eta)) - stats.gamma(5, scale=1 / 5).expect(clipped))


def logistic_scores(y, eta, _):
    p = special.expit(eta)
    psi = np.exp(-np.sqrt(np.maximum(-np.log([p, 1 - p]), 0.5)))
    return (y - p) * ((1 - p) * psi[0] + p * psi[1])


def quantile_scores(y, eta, model):
    """NaN where the loss has a kink."""
    return np.where(np.abs(y - eta) < 1e-6, np.nan, np.sign(y - eta) + 2 * model.quantile - 1)


GAMMA = {"family": "gamma", "shape": 5.0}
# The estimator, its settings, and minus the slope of its loss in each row's linear predictor.
FAMILIES = {
    "least squares": ("LeastSquaresNet", {}, lambda y, eta, _: y - eta),
    "Huber": ("HuberNet", {}, lambda y, eta, m: np.clip((y - eta) / m.scale_, -1.345, 1.345)),
    "I-LAMM": ("HuberNet", {"scale": 0.4}, lambda y, eta, _: np.clip(y - eta, -0.538, 0.538)),
    "LAD": ("LADNet", {}, quantile_scores),
    "quantile": ("LADNet", {"quantile": 0.8}, quantile_scores),
    "PENSE": ("PENSE", {"tuning": 3.0}, pense_scores),
    "PENSEM": (
        "PENSEM",
        {"tuning": 3.0},
        lambda y, eta, m: m.scale_ * RHO.psi((y - eta) / m.scale_) * 9 / 6,
    ),
    "LTS": (
        "LTSNet",
        {"reweight": False},
        lambda y, eta, _: (y - eta) * (stats.rankdata(np.abs(y - eta)) <= 0.75 * len(y)) / 0.75,
    ),
    "MT": ("MTNet", {"tuning": 3.0, **GAMMA}, mt_scores),
    "quasi-likelihood": ("QuasiLikelihoodNet", GAMMA, quasi_scores),
    "likelihood": ("QuasiLikelihoodNet", {"tuning": np.inf}, lambda y, eta, _: y - np.exp(eta)),
    "logistic": ("RobustLogisticNet", {"leverage_weights": False}, logistic_scores),
}


def sample(family, n=120, p=12, seed=0):
    """Correlated features in unequal units."""
    rng = np.random.default_rng(seed)
    x = (rng.standard_normal((n, p)) + 0.5 * rng.standard_normal((n, 1))) * np.linspace(1, 2, p)
    eta = 0.5 + x[:, :5] @ [0.8, -0.5, 0.3, 0.15, -0.1]
    if family == "logistic":
        return x, (rng.logistic(size=n) < 2 * eta).astype(int)
    if family == "likelihood":
        return x, rng.poisson(np.exp(eta)).astype(float)
    if family in ("MT", "quasi-likelihood"):
        return x, rng.gamma(5, np.exp(eta) / 5)
    return x, eta + 0.4 * rng.standard_t(4, n)


def assert_stationary(model, x, scores, tol=1e-5):
    coef, p = model.coef_.ravel(), x.shape[1]
    labels = np.arange(p) if model.feature_groups is None else model.feature_groups
    together, positive = labels[:, None] == labels, np.broadcast_to(model.positive, p)
    size = np.sqrt(together @ coef**2)
    level = model.alpha * model.l1_ratio * np.sqrt(together.sum(axis=1))
    a = model.concavity or {"mcp": 3, "scad": 3.7}.get(model.penalty)
    if model.penalty == "mcp":
        level = np.maximum(level - size / a, 0)
    if model.penalty == "scad":
        level = np.where(size <= level, level, np.maximum(a * level - size, 0) / (a - 1))
    slopes = (level / np.where(size > 0, size, 1) + model.alpha * (1 - model.l1_ratio)) * coef
    design, kinks = np.c_[np.ones(len(x)), x] / len(x), np.isnan(scores)
    excess = design.T @ np.nan_to_num(scores) - np.append(0, slopes)
    moving = np.append(True, (coef != 0) | ((size > 0) & ~positive))
    if kinks.any():
        bounds = 2 * model.quantile - 2, 2 * model.quantile
        free = optimize.lsq_linear(design[kinks][:, moving].T, -excess[moving], bounds, "bvls").x
        excess += design[kinks].T @ free
    assert (coef[positive] >= 0).all()
    assert np.abs(excess[moving]).max() < tol
    pulls = np.where(positive, np.maximum(excess[1:], 0), excess[1:]) * ~moving[1:]
    assert (np.sqrt(together @ pulls**2) <= level * (size == 0) + tol).all()


@pytest.mark.filterwarnings("ignore::steadfit.DataWarning")
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("family", FAMILIES)
def test_first_order_conditions(family, form):
    (name, params, scores), (x, y), sizes = FAMILIES[family], sample(family), []
    model = getattr(steadfit, name)(standardize=False, tol=1e-12, **params, **FORMS[form])
    grid = model.path(x, y, alphas=13).alphas
    for alpha, l1_ratio in zip(grid[[1, 2, 4, 8]], (0.8, 1.0, 0.8, 1.0), strict=True):
        model.set_params(alpha=alpha, l1_ratio=l1_ratio).fit(x, y)
        assert_stationary(model, x, scores(y, model.intercept_ + x @ model.coef_.ravel(), model))
        sizes.append(np.count_nonzero(model.coef_))
    assert any(0 < size < 12 for size in sizes)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("family", ["least squares", "I-LAMM", "quantile"])
@pytest.mark.parametrize("l1_ratio", [1.0, 0.05])
def test_first_order_conditions_far_into_wide_data(family, form, l1_ratio):
    (name, params, scores), (x, y) = FAMILIES[family], sample(family, n=25, p=600)
    wide = {
        key: np.resize(value, 600) if np.ndim(value) else value
        for key, value in FORMS[form].items()
    }
    wide |= {"feature_groups": np.arange(600) // 15} if "feature_groups" in wide else {}
    model = getattr(steadfit, name)(standardize=False, l1_ratio=l1_ratio, **params, **wide)
    model.set_params(alpha=0.05).fit(x, y)
    assert_stationary(model, x, scores(y, model.predict(x), model))


@pytest.mark.parametrize("penalty", ["l1", "mcp", "scad"])
def test_the_objective_is_the_integral_of_the_slope(penalty):
    x, y = sample("least squares")
    model = LeastSquaresNet(alpha=0.1, penalty=penalty, feature_groups=LABELS, standardize=False)
    model.fit(x, y)
    total = np.mean(model.residuals_**2) / 2
    for label in set(LABELS):
        members = model.coef_[label == LABELS]
        level, t = 0.1 * np.sqrt(len(members)), np.linspace(0, np.linalg.norm(members), 10**5)
        slopes = {"l1": level + 0 * t, "mcp": level - t / 3, "scad": (3.7 * level - t) / 2.7}
        total += np.clip(slopes[penalty], 0, level).mean() * t[-1]
    assert model.objective_ == pytest.approx(total, rel=1e-4)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("name", ["LeastSquaresNet", "LADNet", "PENSE"])
@settings(max_examples=3)
@given(st.integers(0, 999), st.floats(-5, 5))
def test_units_and_the_order_of_columns_change_nothing(name, form, seed, power):
    (x, y), order = sample("", seed=seed), np.random.default_rng(seed).permutation(12)
    moved = {key: value[order] if np.ndim(value) else value for key, value in FORMS[form].items()}
    other = (x * 10 ** (power * np.linspace(-1, 1, 12)))[:, order]
    np.testing.assert_allclose(
        make(name, **moved).fit(other, 1e3 * y).predict(other) / 1e3,
        make(name, **FORMS[form]).fit(x, y).predict(x),
        atol=1e-3,
    )


@pytest.mark.parametrize("form", ["positive", "groups"])
@pytest.mark.parametrize("name", ["LeastSquaresNet", "LADNet", "LTSNet"])
def test_the_grid_starts_where_the_model_empties(name, form):
    x, y = sample("")
    model = make(name, **FORMS[form])
    # The strongest effect is negative.
    y -= x[:, 1]
    path = model.path(x, y, alphas=10)
    assert not path.coefs[0].any()
    assert model.path(x, y, alphas=[0.99 * path.alphas[0]]).coefs.any()


def test_signs_without_a_lasso_agree_with_scipy():
    x, y = sample("")
    x[:, 5] = x[:, 0] + 1e-5 * x[:, 5]
    centred = x - x.mean(axis=0)
    fit = LeastSquaresNet(alpha=0, positive=True).fit(x, y)
    np.testing.assert_allclose(fit.coef_, optimize.nnls(centred, y - y.mean())[0], atol=1e-6)
    x, y = sample("", n=20, p=200)
    fit = LeastSquaresNet(alpha=0.5, l1_ratio=0, positive=True, standardize=False).fit(x, y)
    stacked = np.r_[x - x.mean(axis=0), np.sqrt(10) * np.eye(200)]
    expected = optimize.nnls(stacked, np.pad(y - y.mean(), (0, 200)))[0]
    np.testing.assert_allclose(fit.coef_, expected, atol=1e-5)


def test_a_negative_start_and_no_positive_effect():
    x, y, _ = linear(0, 60, 3, [-1, -1, -1], 0.1)
    model = make("PENSECV", positive=True, starts=[(0.0, [-1, -1, -1])]).fit(x, y)
    assert not model.path_.coefs.any()


def test_groups_of_one_are_the_lasso_and_weights_take_features_out_of_groups():
    x, y = sample("")
    lasso = LeastSquaresNet().fit(x, y)
    np.testing.assert_array_equal(
        LeastSquaresNet(feature_groups=range(12)).fit(x, y).coef_, lasso.coef_
    )
    weights, apart = np.array([1, 1, np.inf, 0, *[1] * 8]), np.array([0, 1, 8, 9, *LABELS[4:]])
    fits = [
        LeastSquaresNet(feature_groups=labels, penalty_weights=weights).fit(x, y).coef_
        for labels in (LABELS, apart)
    ]
    np.testing.assert_allclose(*fits, atol=1e-8)
    assert fits[0][2] == 0 != fits[0][3]


@pytest.mark.parametrize(("n", "p"), [(40, 12), (15, 60)])
@pytest.mark.parametrize("l1_ratio", [1.0, 0.5])
def test_degrees_of_freedom_of_groups_are_the_divergence_of_the_fit(n, p, l1_ratio):
    x, y = sample("", n, p)
    model = LeastSquaresNet(l1_ratio=l1_ratio, feature_groups=np.arange(p) // 6, standardize=False)
    moved = [model.fit(x, y + 1e-4 * unit).fitted_values_ @ unit for unit in np.eye(n)]
    divergence = np.sum(moved - model.fit(x, y).fitted_values_) / 1e-4
    assert model.degrees_of_freedom_ == pytest.approx(divergence, abs=0.01)
    assert model.degrees_of_freedom_ < np.count_nonzero(model.coef_)


@pytest.mark.filterwarnings("ignore::steadfit.DataWarning")
@pytest.mark.parametrize("name", WITH_PENALTY)
def test_every_estimator_takes_them_all_and_stores_them(name):
    x, y = data(name, n=120)
    labels = pd.Series(["a", "b", "c", "b", "d", "d"], dtype="category")
    model = make(name, penalty="scad", feature_groups=labels, positive=[True, *[False] * 4, True])
    coef = model.fit(x, y).coef_.ravel()
    assert coef[0] > 0 > coef[1]
    assert coef[3] != 0
    assert coef[5] >= 0
    facts = model.summary().facts
    assert (facts["penalty"], facts["kept positive"]) == ("scad", "2 of 6")
    assert facts["groups"] == f"{labels[coef != 0].nunique()} of 4"
    stored = steadfit.from_json(model.to_json(include_rows=True))
    assert_same_state(stored.summary(), model.summary())
    np.testing.assert_array_equal(stored.fit(x, y).coef_, model.coef_)
    if name.startswith("Adaptive"):
        assert model.penalty_weights_[1] == model.penalty_weights_[3]
        assert model.standard_errors_[2] > 0


@pytest.mark.parametrize("name", ["LeastSquaresNetCV", "HuberNetCV", "PENSEMCV", "LTSNetCV"])
def test_a_concave_penalty_beats_the_lasso_on_a_few_large_effects(name):
    errors = np.zeros(2)
    for seed in range(4):
        x, y, coef = linear(seed, 100, 150, [2, -2, 2, -2])
        fits = [getattr(steadfit, name)(penalty=kind).fit(x, y) for kind in ("mcp", "l1")]
        errors += [np.sum((fit.coef_ - coef) ** 2) for fit in fits]
    assert errors[0] < errors[1] / 2


@pytest.mark.parametrize("name", ["RobustLogisticNet", "LADNet"])
def test_a_concave_path_of_wide_data_starts_empty(name):
    for seed in range(4):
        x, y = data(name, p=100, seed=seed)
        assert not make(name, penalty="mcp", l1_ratio=1.0).path(x, y, alphas=20).coefs[0].any()


@pytest.mark.parametrize(
    ("params", "cause"),
    [
        ({"penalty": "l2"}, "penalty must be one of 'l1', 'mcp', 'scad'"),
        ({"concavity": 3}, "concavity must be left out unless"),
        ({"penalty": "mcp", "concavity": 1}, "concavity must be above 1"),
        ({"penalty": "scad", "concavity": np.inf}, "concavity must be above 2 and finite"),
        ({"penalty": "mcp", "l1_ratio": 0}, "l1_ratio must be above 0 with"),
        ({"feature_groups": range(6), "l1_ratio": 0}, "l1_ratio must be above 0 with"),
        ({"feature_groups": [0, 1]}, "feature_groups.*6"),
        ({"feature_groups": [[0, 1, 2], [3, 4, 5]]}, "one text or number per feature"),
        ({"feature_groups": [0, 0, 1, 1, np.nan, 2]}, "entry 4 is nan"),
        ({"feature_groups": "aabbcc"}, "one label per feature"),
        ({"feature_groups": 3}, "one label per feature"),
        ({"positive": [0, 3]}, "positive must be True, False or one of these per feature"),
        ({"positive": [True]}, "positive.*6"),
    ],
)
@pytest.mark.parametrize("name", ["HuberNet", "AdaptivePENSECV"])
def test_a_form_that_makes_no_sense_is_refused(name, params, cause):
    with pytest.raises(ValueError, match=cause):
        make(name, **params).fit(*data())
