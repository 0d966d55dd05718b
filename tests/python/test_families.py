"""Counts and amounts through the default regressors."""

import json
import pickle
from contextlib import nullcontext

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import steadfit
from hypothesis import given
from hypothesis import strategies as st
from sklearn.metrics import d2_tweedie_score
from sklearn.utils.estimator_checks import check_estimator
from steadfit import DataWarning, SteadyGAMRegressor, SteadyRegressor, plot
from support import assert_same_state, fitted_state

pytestmark = pytest.mark.filterwarnings("error::steadfit.DataWarning")
FAMILIES = ["poisson", "negative_binomial", "gamma", "tweedie"]


def respond(rng, family, mean):
    """With the shape 3, or the power 1.5 and the dispersion 2."""
    if family == "gamma":
        return rng.gamma(3, mean / 3)
    if family == "tweedie":
        return rng.gamma(rng.poisson(np.sqrt(mean)), np.sqrt(mean))
    return rng.poisson(mean * (1 if family == "poisson" else rng.gamma(3, 1 / 3, len(mean)))) * 1.0


def sample(family, n=1500, p=8, level=1.0, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((n, p))
    mean = np.exp(level + 0.6 * x[:, 0] - 0.4 * x[:, 1])
    return x, respond(rng, family, mean), mean, rng


@pytest.mark.parametrize("family", FAMILIES)
def test_forced_features_match_maximum_likelihood(family):
    x, _, mean, rng = sample(family, 3000, 3)
    offset = 0.3 * rng.standard_normal(3000)
    y = respond(rng, family, mean * np.exp(offset))
    model = SteadyRegressor(family=family, forced_features=range(3)).fit(x, y, offset=offset)
    kinds, log, design = sm.families, sm.families.links.Log(), sm.add_constant(x)
    known = {
        "poisson": lambda: kinds.Poisson(),
        "negative_binomial": lambda: kinds.NegativeBinomial(alpha=1 / model.shape_),
        "gamma": lambda: kinds.Gamma(log),
        "tweedie": lambda: kinds.Tweedie(log, model.power_),
    }
    plain = sm.GLM(y, design, known[family](), offset=offset).fit()
    assert np.abs((np.append(model.intercept_, model.coef_) - plain.params) / plain.bse).max() < 0.3
    np.testing.assert_allclose(model.standard_errors_, plain.bse, rtol=0.1)
    if family == "negative_binomial":
        alpha = sm.NegativeBinomial(y, design, offset=offset).fit(disp=0).params[-1]
        assert model.shape_ == pytest.approx(1 / alpha, rel=0.03)
    elif family == "gamma":
        assert model.shape_ == pytest.approx(3, rel=0.08)
    elif family == "tweedie":
        assert (model.power_, model.dispersion_) == pytest.approx((1.5, 2), rel=0.05)


@pytest.mark.usefixtures("leverage_box")
@pytest.mark.parametrize("damage", ["responses", "code", "leverage"])
@pytest.mark.parametrize("family", FAMILIES)
def test_a_fifth_of_the_rows_can_be_wrong(family, damage):
    x, y, _, rng = sample(family)
    if damage == "leverage":
        x[:300, 0] += 8
        y[:300] = rng.choice(y, 300)
    else:
        y[:300] = 999 if damage == "code" else np.round(y.max() * rng.uniform(5, 500, 300))
    with pytest.warns(DataWarning, match="far below") if damage == "leverage" else nullcontext():
        model = SteadyRegressor(family=family).fit(x, y)
    np.testing.assert_allclose([model.intercept_, *model.coef_[:2]], [1, 0.6, -0.4], atol=0.1)
    assert model.outliers_[:300].mean() > 0.97
    assert model.outliers_[300:].mean() < 0.01


@pytest.mark.usefixtures("leverage_box")
@pytest.mark.parametrize("n", [3000, 20_000])
def test_remote_rows_among_rare_events_although_each_is_plausible(n):
    x, y, _, rng = sample("poisson", n, level=-2.5)
    x[: n // 10, 0] += 7
    y[: n // 10] = rng.choice(y, n // 10)
    with pytest.warns(DataWarning, match="far below"):
        model = SteadyRegressor(family="poisson").fit(x, y)
    assert model.coef_[0] == pytest.approx(0.6, abs=0.15)


@pytest.mark.usefixtures("doubtful_data")
@pytest.mark.parametrize("seed", range(3))
def test_the_far_end_of_a_skewed_column_is_no_crowd_of_outliers(seed):
    rng = np.random.default_rng(seed)
    x = rng.lognormal(0, 1, (700, 3))
    y = rng.gamma(20, 100 * x[:, 0] / 20)
    model, curved = (
        SteadyRegressor(family="gamma").fit(x, y),
        SteadyGAMRegressor(family="gamma").fit(x, y),
    )
    assert model.outliers_.mean() < 0.02
    assert any("SteadyGAMRegressor" in text for text in model.warnings_)
    assert curved.predict(x).sum() == pytest.approx(y.sum(), rel=0.05)


def test_slipped_decimal_points_in_precise_amounts():
    rng = np.random.default_rng(0)
    x = rng.standard_normal((600, 5))
    y = rng.gamma(30, np.exp(5 + 1.5 * x[:, 0]) / 30) * np.repeat([10, 0.1, 1], [60, 60, 480])
    model = SteadyRegressor(family="gamma").fit(x, y)
    assert model.outliers_[:120].all()
    assert model.shape_ == pytest.approx(30, rel=0.2)


@pytest.mark.parametrize("family", ["gamma", "negative_binomial", "tweedie"])
@pytest.mark.parametrize("tail", ["lognormal", "pareto"])
def test_a_longer_tail_than_the_family_has_is_kept(family, tail):
    shares = []
    for seed in range(4):
        x, _, mean, rng = sample(family, 3000, seed=seed)
        y = mean * (rng.lognormal(0, 1.2, 3000) if tail == "lognormal" else rng.pareto(3, 3000))
        y = {"gamma": y, "negative_binomial": rng.poisson(y), "tweedie": y * (x[:, 5] ** 2 < 0.5)}
        y = y[family]
        shares.append(
            SteadyRegressor(family=family).fit(x[:, :5], y).predict(x[:, :5]).sum() / y.sum()
        )
    assert np.mean(shares) == pytest.approx(1, abs=0.04)


@pytest.mark.parametrize("family", FAMILIES)
def test_prediction_intervals_hold_at_any_mean(family):
    x, y, mean, _ = sample(family, 12_000, level=4)
    lower, upper = SteadyRegressor(family=family).fit(x[:2000], y[:2000]).predict_interval(x, 0.8).T
    hits = pd.Series((lower <= y) & (y <= upper)).groupby(pd.qcut(mean, 3), observed=True).mean()
    assert hits.between(0.77, 0.86).all()


def test_the_limits_of_rare_claims_are_their_quantiles():
    x, y, mean, rng = sample("tweedie", 8000, level=-2)
    limits = SteadyRegressor(family="tweedie").fit(x, y).predict_interval(x[:3], 0.9)
    drawn = [
        np.quantile(respond(rng, "tweedie", np.full(200_000, own)), [0.05, 0.95])
        for own in mean[:3]
    ]
    np.testing.assert_allclose(limits, drawn, rtol=0.12)


def test_overdispersed_poisson_counts_keep_their_mean_and_their_intervals():
    x, y, _, _ = sample("negative_binomial", level=4)
    with pytest.warns(DataWarning, match="negative_binomial"):
        model = SteadyRegressor(family="poisson").fit(x, y)
    assert model.predict(x).sum() == pytest.approx(y.sum(), rel=0.01)
    lower, upper = model.predict_interval(x, 0.9).T
    assert np.mean((lower <= y) & (y <= upper)) == pytest.approx(0.9, abs=0.03)
    assert np.count_nonzero(model.coef_) <= 3


def test_groups_share_a_rate_and_predictions_average_over_them():
    rng, groups = np.random.default_rng(0), np.arange(2000) // 20
    x = np.column_stack([rng.standard_normal(2000), rng.standard_normal((100, 6))[groups]])
    y = rng.poisson(np.exp(1 + 0.5 * x[:, 0] + 0.8 * rng.standard_normal(100)[groups]))
    model = SteadyRegressor(family="poisson").fit(x, y, groups=groups)
    assert model.coef_[0] == pytest.approx(0.5, abs=0.04)
    assert model.inclusion_probabilities_[1:].max() < 0.9
    assert model.predict(x).sum() == pytest.approx(y.sum(), rel=0.03)
    lower, upper = model.predict_interval(x, 0.9).T
    assert np.mean((lower <= y) & (y <= upper)) > 0.87


def test_mean_claims_with_precision_weights():
    x, _, mean, rng = sample("gamma", 800)
    claims = rng.integers(1, 60, 800)
    model = SteadyRegressor(family="gamma", weight_type="precision")
    model.fit(x, rng.gamma(claims, mean / claims), claims)
    assert model.shape_ == pytest.approx(claims.mean(), rel=0.15)
    assert model.outliers_.sum() <= 1


@pytest.mark.parametrize("estimator", [SteadyRegressor, SteadyGAMRegressor])
@pytest.mark.parametrize("family", FAMILIES)
def test_a_raw_table_is_reported_and_stored(estimator, family):
    rng = np.random.default_rng(0)
    x = pd.DataFrame({"age": rng.uniform(-1, 1, 900), "zone": rng.choice(["city", "farm"], 900)})
    x["agent"] = [f"a{code}" for code in rng.integers(150, size=900)]
    offset = np.log(rng.uniform(0.5, 2, 900))
    y = respond(rng, family, np.exp(3 + offset + x["age"] + 0.7 * (x["zone"] == "farm")).to_numpy())
    x["age"] = x["age"].mask(np.arange(900) < 60)
    model = estimator(family=family).fit(x, y, offset=offset)
    assert model.outliers_.sum() <= 2
    table, name = (
        model.summary().to_frame(),
        "mean_ratio" if family in FAMILIES[2:] else "rate_ratio",
    )
    assert (
        table.loc["age", "ratio_lower"] < table.loc["age", name] < table.loc["age", "ratio_upper"]
    )
    assert table.loc["age", name] == pytest.approx(np.e, rel=0.15)
    rates = model.predict(x, offset=0)
    np.testing.assert_allclose(model.predict(x, offset=offset), rates * np.exp(offset))
    with pytest.warns(DataWarning, match="fitted with an offset"):
        model.predict(x)
    alone = estimator(family=family, n_jobs=1).fit(x, y, offset=offset)
    for copy in (
        pickle.loads(pickle.dumps(model)),
        steadfit.from_json(model.to_json(include_rows=True)),
        alone,
    ):
        assert_same_state(fitted_state(copy), fitted_state(model))
        np.testing.assert_array_equal(copy.set_params(family="linear").predict(x, offset=0), rates)
    plot.overview(model, x).canvas.draw()
    if estimator is SteadyGAMRegressor:
        assert "logarithm of the mean" in plot.effects(model).texts[0].get_text()
        total = model.intercept_ + model.predict_terms(x).sum(axis=1)
        np.testing.assert_allclose(np.exp(total), model.predict_mean(x, offset=0))
    plt.close("all")


def test_the_score_is_the_share_of_the_deviance():
    x, y, _, _ = sample("tweedie", 400)
    model = SteadyRegressor(family="tweedie").fit(x, y)
    assert model.score(x, y) == pytest.approx(
        d2_tweedie_score(y, model.predict(x), power=model.power_)
    )


@pytest.mark.usefixtures("doubtful_data")
@given(st.sampled_from(FAMILIES[2:]), st.floats(-60, 60), st.integers(0, 5))
def test_the_unit_of_an_amount_changes_only_the_intercept(family, log_unit, seed):
    x, y, _, _ = sample(family, 120, 3, seed=seed)
    plain, scaled = (
        SteadyRegressor(family=family).fit(x, y * unit) for unit in (1, np.exp(log_unit))
    )
    np.testing.assert_allclose(scaled.coef_, plain.coef_, atol=0.02)
    assert scaled.intercept_ - log_unit == pytest.approx(plain.intercept_, abs=0.02)


@pytest.mark.usefixtures("doubtful_data")
@given(
    st.sampled_from(FAMILIES),
    st.lists(st.sampled_from([0, 0, 1, 2, 7, 1e-90, 1e9, 1e90]), min_size=5, max_size=25),
    st.sampled_from([SteadyRegressor, SteadyGAMRegressor]),
    st.sampled_from([1, 1e6]),
)
def test_any_responses_give_a_finite_fit_or_an_error(family, y, estimator, far):
    x = np.random.default_rng(len(y)).standard_normal((len(y), 3))
    x[0] *= far
    if not any(y) or (family == "gamma" and not all(y)):
        with pytest.raises(ValueError, match="y must be positive"):
            estimator(family=family).fit(x, y)
        return
    model = steadfit.from_json(estimator(family=family).fit(x, y).to_json())
    assert np.isfinite(model.predict_interval(x)).all()
    assert "nan" not in str(model.summary())


@pytest.mark.parametrize(
    ("family", "arguments", "cause"),
    [
        ("poisson", {"y": np.arange(-1, 29)}, "count of at least 0, but row 0 holds -1"),
        ("tweedie", {"y": np.arange(-1, 29)}, "at least 0"),
        ("gamma", {"y": np.arange(30)}, "tweedie family takes zeros"),
        ("poisson", {"y": np.zeros(30)}, "only zeros"),
        ("normal", {}, "family must be .*negative_binomial"),
        ("poisson", {"censored": np.arange(30) < 3}, "linear family"),
        ("linear", {"offset": np.ones(30)}, "offset must be absent"),
        ("poisson", {"offset": np.full(30, 1e4)}, "link scale"),
    ],
)
def test_bad_input_names_its_cause(family, arguments, cause):
    with pytest.raises(ValueError, match=cause):
        SteadyRegressor(family=family).fit(np.eye(30, 3), **{"y": np.arange(1, 31)} | arguments)


def test_doubtful_counts_are_named():
    x, y, _, _ = sample("poisson", 200)
    with pytest.warns(DataWarning, match="not a whole number.*offset"):
        SteadyRegressor(family="poisson").fit(x, y / 1.7)
    with pytest.warns(DataWarning, match="only 3 trusted row"):
        SteadyRegressor(family="poisson").fit(x, np.arange(200) < 3)


@pytest.mark.parametrize("family", FAMILIES[1:])
def test_a_linear_fit_names_the_family(family):
    x, y, _, _ = sample(family, level=0)
    y = y**2 if family == "gamma" else y
    with pytest.warns(DataWarning) as caught:
        SteadyRegressor().fit(x, y)
    assert any(f'family="{family}"' in str(own.message) for own in caught)


def test_positive_amounts_with_outliers_and_ratings_stay_linear():
    rng = np.random.default_rng(0)
    x = rng.standard_normal((800, 4))
    amounts = 20 + 3 * x[:, 0] + rng.standard_normal(800) + 200 * (np.arange(800) < 120)
    for y in amounts, np.clip(np.round(2.5 + x[:, 0] + rng.standard_normal(800)), 0, 5):
        assert not SteadyRegressor().fit(x, y).warnings_


@pytest.mark.parametrize("changes", [{"power": 2.5}, {"power": 1.0}, {"family": "gamma"}])
def test_a_damaged_family_is_refused(changes):
    text = SteadyRegressor(family="tweedie").fit(*sample("tweedie", 200)[:2]).to_json()
    with pytest.raises(ValueError, match="cannot read the model"):
        steadfit.from_json(json.dumps(json.loads(text) | changes))


@pytest.mark.usefixtures("doubtful_data")
@pytest.mark.parametrize("family", ["negative_binomial", "tweedie"])
def test_check_estimator(family):
    results = check_estimator(SteadyRegressor(family=family), on_fail=None)
    assert {r["check_name"]: r["exception"] for r in results if r["status"] == "failed"} == {}
