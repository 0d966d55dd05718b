"""The quasi-likelihood, maximum likelihood, CUBIF and estimated shapes."""

import json

import numpy as np
import pytest
import steadfit
from scipy import optimize, special, stats
from sklearn.linear_model import GammaRegressor, PoissonRegressor
from steadfit import CUBIF, MTNet, QuasiLikelihoodNet
from support import assert_same_state, hc3, make, shared_data

TRUTH = np.array([1.0, 0.5, -0.3, 0.0])
FAMILIES = {
    "poisson": {"family": "poisson"},
    "labels": {"family": "binomial"},
    "binomial": {"family": "binomial"},
    "gamma": {"family": "gamma", "shape": 3.0},
    "negative_binomial": {"family": "negative_binomial", "shape": 3.0},
}
pytestmark = pytest.mark.filterwarnings("error::steadfit.DataWarning")


def distribution(kind, eta, trials=1, shape=3.0):
    """The response's distribution, and the slope of its mean in eta."""
    mean, chance = np.exp(eta), special.expit(eta)
    return {
        "poisson": lambda: (stats.poisson(mean), mean),
        "gamma": lambda: (stats.gamma(shape, scale=mean / shape), mean),
        "negative_binomial": lambda: (stats.nbinom(shape, shape / (shape + mean)), mean),
    }.get(kind, lambda: (stats.binom(trials, chance), trials * chance * (1 - chance)))()


def sample(kind, n, seed, shape=3.0, level=0.0):
    rng = np.random.default_rng(seed)
    x, known = rng.standard_normal((n, 3)), {"offset": rng.uniform(-0.5, 0.5, n) + level}
    if kind == "binomial":
        known["trials"] = rng.integers(2, 20, n)
    eta = TRUTH[0] + x @ TRUTH[1:] + known["offset"]
    law = distribution(kind, eta, known.get("trials", 1), shape)[0]
    return x, law.rvs(random_state=rng).astype(float), known


def values_and_masses(kind, law):
    """By value, then by row."""
    if kind == "gamma":
        return law.ppf((np.arange(4000)[:, None] + 0.5) / 4000), 1 / 4000
    counts = np.arange(400)[:, None]
    return counts, law.pmf(counts)


def everything(model):
    return np.append(model.intercept_, model.coef_)


@pytest.mark.parametrize("kind", FAMILIES)
@pytest.mark.parametrize("tuning", [0.9, 1.345, np.inf])
@pytest.mark.filterwarnings("ignore:y is overdispersed")
def test_first_order_conditions_of_the_elastic_net(kind, tuning):
    (x, y, known), weights = sample(kind, 150, 0), 1 + np.arange(150) % 3
    model = QuasiLikelihoodNet(alpha=0.03, l1_ratio=0.6, tuning=tuning, standardize=False)
    model.set_params(**FAMILIES[kind]).fit(x, y, weights, **known)
    eta = model.intercept_ + x @ model.coef_ + known["offset"]
    law, slope = distribution(kind, eta, known.get("trials", 1))
    values, masses = values_and_masses(kind, law)

    def clipped(y):
        return np.clip((y - law.mean()) / law.std(), -tuning, tuning)

    expected = (masses * clipped(values)).sum(axis=0) if tuning < np.inf else 0
    scores = (clipped(y) - expected) * slope / law.std() * weights / weights.sum()
    excess = x.T @ scores - 0.03 * 0.4 * model.coef_
    chosen = model.coef_ != 0
    assert abs(scores.sum()) < 1e-4
    np.testing.assert_allclose(excess[chosen], 0.018 * np.sign(model.coef_[chosen]), atol=1e-4)
    assert (np.abs(excess[~chosen]) <= 0.018).all()
    pearson = np.abs(y - law.mean()) / law.std()
    np.testing.assert_allclose(model.weights_, np.minimum(1, tuning / pearson))


@pytest.mark.parametrize(
    ("kind", "peer"), [("poisson", PoissonRegressor), ("gamma", GammaRegressor)]
)
def test_maximum_likelihood_ridge_agrees_with_scikit_learn(kind, peer):
    x, y, _ = sample(kind, 200, 1)
    ours = QuasiLikelihoodNet(alpha=0.1, l1_ratio=0, tuning=np.inf, standardize=False)
    ours.set_params(family=kind.replace("gamma", "exponential")).fit(x, y)
    theirs = peer(alpha=0.1, solver="newton-cholesky", tol=1e-12).fit(x, y)
    np.testing.assert_allclose(everything(ours), everything(theirs), atol=1e-4)
    assert ours.score(x, y) == pytest.approx(theirs.score(x, y), abs=1e-4)
    deviance = np.mean(ours.deviance_residuals(x, y) ** 2)
    assert ours.objective_ == pytest.approx(deviance / 2 + 0.05 * ours.coef_ @ ours.coef_)


def test_maximum_likelihood_has_the_sandwich_and_d_squared():
    x, y, _ = sample("poisson", 80, 2)
    model = QuasiLikelihoodNet(alpha=0, tuning=np.inf).fit(x, y)
    design, mean, regular = np.c_[np.ones(80), x], model.predict(x), ~model.outliers_
    np.testing.assert_allclose(model.covariance_, hc3(design, y - mean, mean), rtol=1e-5)
    assert model.robust_r2_ == pytest.approx(model.score(x[regular], y[regular]))


@pytest.mark.parametrize("level", [-4, 12, 20])
@pytest.mark.parametrize("tuning", [1.345, np.inf])
def test_tiny_and_huge_counts(level, tuning):
    x, y, known = sample("poisson", 3000, 3, level=level)
    model = QuasiLikelihoodNet(alpha=0, tuning=tuning).fit(x, y, **known)
    assert np.abs((everything(model) - TRUTH) / model.standard_errors_).max() < 3


@pytest.mark.parametrize("kind", FAMILIES)
@pytest.mark.parametrize("name", ["QuasiLikelihoodNet", "CUBIF"])
def test_intervals_cover_95_percent_and_few_rows_are_flagged(kind, name):
    if name == "CUBIF" and "shape" in FAMILIES[kind]:
        with pytest.raises(ValueError, match="family must be one of 'poisson', 'binomial'"):
            CUBIF(family=kind).fit(*sample(kind, 20, 0)[:2])
        return
    model, covered, flagged = make(name, family=FAMILIES[kind]["family"]), [], []
    for seed in range(60):
        x, y, known = sample(kind, 200, seed)
        model.set_params(**({} if name == "CUBIF" else {"alpha": 0})).fit(x, y, **known)
        lower, upper = model.confidence_intervals().T
        covered.append((lower <= TRUTH) & (upper >= TRUTH))
        flagged.append(model.outliers_.mean())
    assert 0.91 <= np.mean(covered) <= 0.985
    assert np.mean(flagged) < 0.015


@pytest.mark.parametrize("name", ["QuasiLikelihoodNetCV", "AdaptiveQuasiLikelihoodNetCV", "CUBIF"])
def test_resists_gross_counts(name):
    x, y, known = sample("poisson", 300, 4, level=2)
    y[:12] = 1e6
    model = make(name).fit(x, y, **known)
    np.testing.assert_allclose(everything(model), TRUTH, atol=0.08)
    assert model.outliers_[:12].all()


@pytest.mark.parametrize("kind", ["poisson", "labels", "binomial"])
def test_cubif_solves_its_equations(kind):
    x, y, known = sample(kind, 80, 5)
    x[0], y[0] = [6, 0, 0], 0
    model = CUBIF(family=FAMILIES[kind]["family"], tuning=2.0).fit(x, y, **known)
    design = np.c_[np.ones(80), x]
    law = distribution(kind, design @ everything(model) + known["offset"], known.get("trials", 1))[
        0
    ]
    (values, masses), squares = values_and_masses(kind, law), law.var()
    for _ in range(60):
        spread = np.linalg.inv(design.T * squares @ design / 80)
        clips = 2.0 * np.sqrt(4 / np.sum(design @ spread * design, axis=1))
        low, high = law.mean() - 2, law.mean() + 2
        for _ in range(30):
            centres = (low + high) / 2
            terms = np.clip(values - centres, -clips, clips)
            above = (masses * terms).sum(axis=0) > 0
            low, high = np.where(above, centres, low), np.where(above, high, centres)
        squares = (masses * terms**2).sum(axis=0)
    scores = np.clip(y - centres, -clips, clips)
    assert np.abs(design.T @ scores / 80).max() < 1e-4 * np.sqrt(squares.mean())
    np.testing.assert_allclose(model.weights_, scores / (y - centres), atol=1e-3)


def test_cubif_warns_of_more_features_than_rows():
    x, y = np.random.default_rng(0).standard_normal((8, 2000)), np.arange(1.0, 9)
    with pytest.warns(steadfit.DataWarning, match="no more rows than coefficients"):
        model = CUBIF().fit(x, y)
    assert np.flatnonzero(model.coef_).tolist() == list(range(7))


def test_cubif_on_heart_agrees_with_robcbi():
    # robcbi 1.1-4 with ufact = 1.6.
    theirs = [-5.9226, 0.0066, 0.0655, 0.1997, 0.0226, 0.8889, 0.0389, -0.0699, 0.0002, 0.0407]
    model = CUBIF(family="binomial").fit(*shared_data("heart"))
    np.testing.assert_allclose(everything(model), theirs, atol=1e-4)


@pytest.mark.parametrize("kind", ["gamma", "negative_binomial"])
def test_the_likelihood_shape_maximizes_the_likelihood(kind):
    x, y, known = sample(kind, 150, 6)
    model = QuasiLikelihoodNet(family=kind, alpha=0, tuning=np.inf).fit(x, y, **known)

    def loss(theta):
        law = distribution(kind, theta[0] + x @ theta[1:4] + known["offset"], 1, np.exp(theta[4]))[
            0
        ]
        return -(law.logpdf(y) if kind == "gamma" else law.logpmf(y)).sum()

    best = optimize.minimize(loss, np.append(TRUTH, 1.0)).x
    np.testing.assert_allclose(np.append(everything(model), np.log(model.shape_)), best, atol=1e-4)


@pytest.mark.parametrize("estimator", [MTNet, QuasiLikelihoodNet])
@pytest.mark.parametrize(
    ("kind", "shape", "level"),
    [
        ("gamma", 0.4, 0),
        ("gamma", 300, 0),
        ("negative_binomial", 0.4, 3),
        ("negative_binomial", 2, -0.5),
        ("negative_binomial", 60, 6),
    ],
)
def test_the_robust_shape_is_consistent(estimator, kind, shape, level):
    x, y, known = sample(kind, 8000, 7, shape, level)
    model = estimator(family=kind, alpha=0).fit(x, y, **known)
    assert model.shape_ == pytest.approx(shape, rel=0.08)
    assert np.abs((everything(model) - TRUTH) / model.standard_errors_).max() < 3.5


@pytest.mark.parametrize("kind", ["gamma", "negative_binomial"])
def test_leverage_points_cannot_pass_for_dispersion(kind):
    x, y, known = sample(kind, 120, 8, shape=200, level=6)
    x[:15, 0] += 4
    model = MTNet(family=kind, alpha=0).fit(x, y, **known)
    assert 120 < model.shape_ < 330
    np.testing.assert_allclose(everything(model), TRUTH, atol=0.03)


def test_a_small_sample_does_not_make_the_shape_collapse_on_half_its_rows():
    shapes = []
    for seed in range(60):
        x, y, known = sample("gamma", 25, seed)
        shapes.append(MTNet(family="gamma", alpha=0).fit(x, y, **known).shape_)
    assert 2.2 < np.median(shapes) < 4
    assert np.quantile(shapes, 0.9) < 7.5


def test_the_shape_of_wide_data_and_of_poisson_counts():
    x, y, known = sample("negative_binomial", 150, 9, shape=10, level=3)
    wide = np.c_[x, np.random.default_rng(0).standard_normal((150, 300))]
    y[:8] *= 40
    model = make("MTNetCV", family="negative_binomial", criterion="bic").fit(wide, y, **known)
    assert 7 < model.shape_ < 15
    assert model.outliers_[:8].all()
    x, y, known = sample("poisson", 500, 9, level=1)
    assert MTNet(family="negative_binomial", alpha=0).fit(x, y, **known).shape_ > 100


def test_quine_is_no_longer_mostly_outliers():
    with pytest.warns(steadfit.DataWarning, match='overdispersed.*family="negative_binomial"'):
        assert MTNet(alpha=0).fit(*shared_data("quine")).outliers_.sum() > 50
    model = MTNet(family="negative_binomial", alpha=0).fit(*shared_data("quine"))
    assert model.outliers_.sum() <= 4
    assert f"{model.shape_:.4g}" in str(model.summary())


@pytest.mark.parametrize("name", ["MTNetCV", "QuasiLikelihoodNetCV"])
def test_an_estimated_shape_is_stored_and_kept_along_the_path(name):
    x, y, known = sample("negative_binomial", 100, 10)
    model = make(name, family="negative_binomial").fit(x, y, **known)
    assert json.loads(model.to_json())["shape"] == model.shape_
    assert_same_state(steadfit.from_json(model.to_json(include_rows=True)), model)
    given = make(name, family="negative_binomial", shape=model.shape_).fit(x, y, **known)
    np.testing.assert_allclose(given.path_.coefs, model.path_.coefs)
    again = model.at_penalty(model.alpha_, X=x, y=y, **known)
    assert (again.shape_, again.shape) == (model.shape_, None)
    np.testing.assert_allclose(again.residuals_, model.residuals_)


@pytest.mark.parametrize(
    ("model", "value", "cause"),
    [
        (QuasiLikelihoodNet(tuning=0), 1, "tuning must be at least 0.1"),
        (QuasiLikelihoodNet(tuning=None), 1, "tuning must be a number"),
        (QuasiLikelihoodNet(), 1e200, "at most 1e70, but row 4"),
        (QuasiLikelihoodNet(family="binomial"), 2, "0 or 1 unless trials"),
        (QuasiLikelihoodNet(family="negative_binomial"), -1, "row 4 holds -1"),
        (steadfit.QuasiLikelihoodNetCV(family="binomial", criterion="tau"), 0, "rarer class"),
        (CUBIF(tuning=1.0), 1, "tuning must be above 1"),
        (MTNet(family="binomial"), 0, "use SteadyClassifier"),
    ],
)
def test_bad_input_names_its_cause(model, value, cause):
    with pytest.raises(ValueError, match=cause):
        model.fit(sample("poisson", 12, 0)[0], np.where(np.arange(12) == 4, value, 1))
