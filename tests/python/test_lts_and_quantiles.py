"""Sparse LTS, Huber's loss at a given scale, and quantiles."""

from itertools import combinations

import numpy as np
import pytest
import steadfit
from scipy import stats
from sklearn.linear_model import ElasticNet, QuantileRegressor
from sklearn.metrics import mean_pinball_loss
from steadfit import HuberNet, LADNet, LTSNet
from support import data, linear, make, shared_data

pytestmark = pytest.mark.filterwarnings("error::steadfit.DataWarning")


def trimmed_scale(residuals, kept):
    share = kept.mean()
    q = stats.norm.ppf((1 + share) / 2)
    return residuals[kept].std() / np.sqrt(1 - 2 * q * stats.norm.pdf(q) / share)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.filterwarnings("ignore::steadfit.DataWarning")
def test_lts_finds_the_best_of_all_subsets(seed):
    x, y = data(n=14, p=2, bad=2, seed=seed)

    def minimum(rows):
        design = np.c_[np.ones(11), x[rows,]]
        coef = np.linalg.solve(design.T @ design + np.diag([0, 0.55, 0.55]), design.T @ y[rows,])
        return np.mean((y[rows,] - design @ coef) ** 2) / 2 + 0.025 * coef[1:] @ coef[1:]

    model = LTSNet(alpha=0.05, l1_ratio=0, reweight=False, standardize=False).fit(x, y)
    assert model.objective_ == pytest.approx(min(map(minimum, combinations(range(14), 11))))
    assert model.weights_.sum() == 11


def test_lts_is_reweighted_on_the_rows_near_the_raw_fit():
    x, y = data(n=101, bad=10)
    raw, model = (LTSNet(standardize=False, reweight=flag).fit(x, y) for flag in (False, True))
    kept = stats.rankdata(np.abs(raw.residuals_)) <= 76
    assert raw.scale_ == pytest.approx(trimmed_scale(raw.residuals_, kept))
    near = np.abs(raw.residuals_ - raw.residuals_[kept].mean()) <= 2.2414 * raw.scale_
    refit = ElasticNet(alpha=0.1, l1_ratio=0.75, tol=1e-12).fit(x[near], y[near])
    np.testing.assert_allclose(model.predict(x), refit.predict(x), atol=1e-6)
    assert model.scale_ == pytest.approx(trimmed_scale(model.residuals_, near))
    assert model.objective_ == raw.objective_
    np.testing.assert_array_equal(model.weights_, np.abs(model.residuals_) <= 2.2414 * model.scale_)


def test_lts_finds_the_leverage_points_of_hbk():
    assert LTSNet(alpha=0).fit(*shared_data("hbk")).outlier_labels_ == list(range(10))


@pytest.mark.parametrize(
    "model",
    [LTSNet(alpha=0), LTSNet(alpha=0, reweight=False), HuberNet(alpha=0, scale=0.7)]
    + [LADNet(alpha=0, quantile=quantile) for quantile in (0.1, 0.75)],
)
def test_intervals_cover_95_percent_and_few_rows_are_flagged(model):
    covered, predicted, flagged = [], [], []
    for seed in range(100):
        x, y, coef = linear(seed, 600, 3, [1, -1])
        lower, upper = model.fit(x[:300], y[:300]).confidence_intervals().T
        truth = np.append(stats.norm.ppf(getattr(model, "quantile", 0.5)), coef)
        covered.append((lower <= truth) & (truth <= upper))
        lower, upper = model.predict_interval(x[300:]).T
        predicted.append((lower <= y[300:]) & (y[300:] <= upper))
        flagged.append(model.outliers_.mean())
    assert 0.92 <= np.mean(covered) <= 0.985
    assert 0.935 <= np.mean(predicted) <= 0.965
    assert np.mean(flagged) < 0.025


def test_a_given_huber_scale_lies_between_the_estimated_one_and_least_squares():
    x, y, _ = linear(1, 80, 10, [2, -1])
    joint = HuberNet(standardize=False).fit(x, y)
    fixed = HuberNet(alpha=0.1 * joint.scale_, scale=joint.scale_, standardize=False).fit(x, y)
    np.testing.assert_allclose(fixed.coef_, joint.coef_, atol=1e-6)
    assert fixed.scale_ == pytest.approx(joint.scale_)
    wide = HuberNet(scale=1e6, standardize=False).fit(x, y)
    np.testing.assert_allclose(wide.coef_, ElasticNet(0.1, l1_ratio=1).fit(x, y).coef_, atol=1e-4)


@pytest.mark.parametrize("quantile", [0.001, 0.1, 0.9])
@pytest.mark.parametrize(("n", "p"), [(150, 8), (30, 60), (600, 40)])
@pytest.mark.parametrize(("count", "rounded"), [(6, False), (50, False), (50, True)])
def test_quantile_paths_are_as_low_as_a_linear_program(quantile, n, p, count, rounded):
    """A fine grid is solved by the simplex method, and a coarse one by descent."""
    (x, y, _), weights = linear(2, n, p, [2, -1]), 1 + np.arange(n) % 3
    x, y = (x.round(), y.round()) if rounded else (x, y)
    y[:2] = [1e4, -1e4]
    path = LADNet(quantile=quantile, standardize=False).path(x, y, count, weights)
    assert not path.coefs[0].any()
    assert path.converged.all()
    for at in range(0, count, count // 6):
        alpha = path.alphas[at]
        peer = QuantileRegressor(quantile=quantile, alpha=alpha / 2).fit(x, y, weights)
        ours, theirs = (
            2 * mean_pinball_loss(y, intercept + x @ coef, sample_weight=weights, alpha=quantile)
            + alpha * np.abs(coef).sum()
            for intercept, coef in [
                (path.intercepts[at], path.coefs[at]),
                (peer.intercept_, peer.coef_),
            ]
        )
        assert path.objectives[at] == pytest.approx(ours, rel=1e-9)
        assert ours <= theirs * (1 + 1e-7)


@pytest.mark.parametrize(("n", "p"), [(200, 5), (60, 100)])
def test_a_quantile_path_converges_beside_rows_a_million_times_too_large(n, p):
    x, y, _ = linear(3, n, p, [2, -1])
    x[: n // 10], y[: n // 10] = 1e6 * x[: n // 10], 1e6 * x[: n // 10, :2] @ [2, -1]
    assert LADNet().path(x, y).converged.all()


@pytest.mark.parametrize("name", ["LADNetCV", "AdaptiveLADNetCV"])
def test_a_tuned_quantile_finds_the_feature_that_only_spreads_the_noise(name):
    rng = np.random.default_rng(3)
    x = rng.random((5000, 10))
    y = 3 * x[:, 0] + (0.2 + 2 * x[:, 1]) * rng.standard_normal(5000)
    model = make(name, quantile=0.9, alphas=30).fit(x[:1000], y[:1000])
    told = QuantileRegressor(quantile=0.9, alpha=0).fit(x[:1000, :2], y[:1000])
    np.testing.assert_allclose(model.coef_, np.pad(told.coef_, (0, 8)), atol=0.3)
    predicted = model.predict(x[1000:])
    assert np.mean(y[1000:] < predicted) == pytest.approx(0.9, abs=0.02)
    held_out = 2 * mean_pinball_loss(y[1000:], predicted, alpha=0.9)
    assert model.cv_results_["mean_score"].min() == pytest.approx(held_out, rel=0.08)
    assert model.summary().facts["quantile"] == 0.9
    assert model.score(x, y) > max(LADNet(quantile=0.9).fit(x, y).score(x, y), 0.2)


@pytest.mark.parametrize("scale", [0.01, 1, 100])
def test_bic_does_not_take_a_huber_threshold_for_the_noise(scale):
    x, y, _ = linear(0, 200, 20, [2, -2, 1])
    coef = steadfit.HuberNetCV(scale=scale, criterion="bic").fit(x, y).coef_
    assert coef[:3].all()
    assert np.count_nonzero(coef) < 10


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (LADNet(quantile=1), "quantile must be between 0 and 1"),
        (LADNet(quantile=[0.1, 0.9]), "quantile must be a number"),
        (steadfit.LADNetCV(quantile=0.9, criterion="tau"), "suits a quantile other than 0.5"),
        (HuberNet(scale=0), "scale must be positive"),
        (HuberNet(scale=1e-30), "scale must be between"),
        (LTSNet(breakdown=0.6), "breakdown"),
        (LTSNet(reweight="yes"), "reweight must be True or False"),
    ],
)
def test_bad_settings_name_their_cause(model, cause):
    with pytest.raises(ValueError, match=cause):
        model.fit(*data())
