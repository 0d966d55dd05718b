"""Discoveries, credible sets, and the effects of forced features."""

import json
import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import steadfit
from scipy import special
from steadfit import DataWarning, SteadyClassifier, SteadyGAMRegressor, SteadyRegressor, plot
from support import ROOT, hc3, linear

pytestmark = pytest.mark.filterwarnings("error::steadfit.DataWarning")


@pytest.fixture(scope="module", params=[SteadyRegressor, SteadyGAMRegressor])
def fitted(request):
    rng = np.random.default_rng(0)
    x = pd.DataFrame(rng.standard_normal((600, 30))).add_prefix("g")
    x.insert(0, "site", rng.choice(["east", "north", "west"], 600))
    x["g5"], x["g6"] = (x["g4"] + 1e-3 * rng.standard_normal(600) for _ in range(2))
    x["lab"] = x["g9"].mask(rng.random(600) < 0.3) + rng.standard_normal(600)
    codes = rng.integers(120, size=600)
    x["ward"] = [f"w{code}" for code in codes]
    y = x["g1"] + x["g4"] + (x["site"] == "west") + 1.5 * x["lab"].isna() + np.sin(codes) + x["g2"]
    y += 0.5 * rng.standard_normal(600) + 30 * (np.arange(600) < 30)
    return request.param(forced_features=["g2"]).fit(x, y)


def test_columns_of_every_kind_are_found_by_name(fitted):
    assert set(fitted.discoveries(0.01)) == {"g1", "site", "lab", "ward"}
    sets = fitted.credible_sets()
    assert sorted(map(sorted, sets)) == [["g1"], ["g4", "g5", "g6"], ["lab"], ["site"], ["ward"]]
    assert "one of 'g" in " ".join(fitted.summary().decisions)


def test_findings_are_stored_and_drawn(fitted):
    for copy in pickle.loads(pickle.dumps(fitted)), steadfit.from_json(fitted.to_json()):
        assert copy.discoveries(0.2) == fitted.discoveries(0.2)
        assert copy.credible_sets(0.8) == fitted.credible_sets(0.8)
    ax = plot.inclusion(fitted)
    ax.figure.canvas.draw()
    drawn = [len(own.get_offsets()) for own in ax.collections]
    assert drawn == [32, 1, 1, 1, 1, 3, len(fitted.discoveries())]
    plt.close("all")
    document = json.loads(fitted.to_json())
    document["domain"]["evidence"]["sets"][0][0][0] = 10_000
    with pytest.raises(ValueError, match="cannot read the model"):
        steadfit.from_json(json.dumps(document))


@pytest.mark.parametrize("family", ["linear", "poisson", "classes"])
def test_twins_get_a_half_each(family):
    x, y, _ = linear(0, 400, 20, [1.5, 0, 1])
    x[:, 1] = x[:, 0] + 1e-4 * x[:, 1]
    y = {
        "linear": y,
        "poisson": np.random.default_rng(0).poisson(np.exp(x[:, [0, 2]].sum(1) / 2)),
    }.get(family, y > 0)
    model = (SteadyClassifier() if family == "classes" else SteadyRegressor(family=family)).fit(
        x, y
    )
    first, second = model.inclusion_probabilities_[:2]
    assert first == pytest.approx(second, abs=0.03)
    assert 1 <= first + second < 1.4
    assert list(map(sorted, model.credible_sets())) == [[2], [0, 1]]


def test_two_effects_in_one_block_get_two_sets():
    rng = np.random.default_rng(0)
    x = rng.standard_normal((500, 40))
    x[:, 2] += 1.2 * x[:, 0]
    x[:, [1, 3]] = x[:, [0, 2]] + 1e-3 * x[:, [1, 3]]
    model = SteadyRegressor().fit(x, x[:, 0] + x[:, 2] + rng.standard_normal(500))
    assert sorted(map(sorted, model.credible_sets())) == [[0, 1], [2, 3]]


def test_the_rate_and_the_level_hold_among_correlated_features():
    false, found, holds = [], [], []
    for seed in range(30):
        rng = np.random.default_rng(seed)
        x = 2 * np.repeat(rng.standard_normal((120, 20)), 5, axis=1) + rng.standard_normal(
            (120, 100)
        )
        true = 5 * rng.choice(20, 4, replace=False)
        model = SteadyRegressor().fit(x, 0.3 * x[:, true].sum(axis=1) + rng.standard_t(4, 120))
        own = model.discoveries(0.1)
        false.append(np.sum(~np.isin(own, true)) / max(len(own), 1))
        found.append(np.isin(true, own).mean())
        holds += [np.isin(true, members).any() for members in model.credible_sets(0.9)]
    assert np.mean(false) < 0.1 + 2 * np.std(false) / np.sqrt(30)
    assert np.mean(found) > 0.3
    assert np.mean(holds) > 0.87
    assert len(holds) > 70


def test_several_classes_have_their_discoveries():
    rng = np.random.default_rng(0)
    x = rng.standard_normal((500, 30))
    model = SteadyClassifier().fit(x, np.argmax(1.5 * x[:, :3] + rng.gumbel(size=(500, 3)), axis=1))
    assert sorted(model.discoveries(0.01)) == [0, 1, 2]


def test_misuse_and_old_models_name_the_remedy(fitted):
    for call in lambda: fitted.discoveries(0), lambda: fitted.credible_sets(0.3):
        with pytest.raises(ValueError, match=r"fdr must be|level must be at least 0\.5"):
            call()
    old = pickle.loads((ROOT / "tests/fixtures/v2/regressor.pickle").read_bytes())
    for call in old.discoveries, old.credible_sets, lambda: plot.inclusion(old):
        with pytest.raises(ValueError, match="refit"):
            call()
    assert "Findings" not in str(old.summary())


@pytest.mark.parametrize("seed", range(4))
def test_credible_sets_of_rare_variants_hold_only_correlated_columns(seed):
    rng = np.random.default_rng(seed)
    x = rng.binomial(1, 0.003, (5000, 30)).astype(float)
    y = 0.8 * x[:, :10].sum(axis=1) + rng.standard_normal(5000)
    sets, correlations = SteadyRegressor().fit(x, y).credible_sets(), np.corrcoef(x.T)
    assert min(correlations[np.ix_(columns, columns)].min() for columns in sets) > 0.45


def test_rare_variants_that_go_together_share_a_set():
    rng = np.random.default_rng(0)
    x = rng.binomial(1, 0.003, (5000, 30)).astype(float)
    x[:, 1] = x[:, 0]
    sets = SteadyRegressor().fit(x, 2 * x[:, 0] + rng.standard_normal(5000)).credible_sets()
    assert list(map(sorted, sets)) == [[0, 1]]


def confounded(seed, n=400, p=40):
    """Features 1 to 6 drive the treatment 0 strongly and the mean weakly."""
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((n, p))
    x[:, 0] += 0.8 * x[:, 1:7].sum(axis=1)
    return x, 0.5 * x[:, 0] + 0.1 * x[:, 1:7].sum(axis=1) + x[:, 7], rng


def test_a_treatment_gets_the_estimate_of_least_squares_with_its_confounders():
    x, mean, rng = confounded(0)
    y = mean + rng.standard_normal(400)
    model = SteadyRegressor(forced_features=[0]).fit(x, y)
    assert set(model.controls_) >= set(range(1, 7))
    design = np.column_stack([np.ones(400), x[:, :8]])
    coef = np.linalg.lstsq(design, y, rcond=None)[0]
    error = np.sqrt(hc3(design, y - design @ coef, np.ones(400))[1, 1])
    assert model.coef_[0] == pytest.approx(coef[1], abs=0.4 * error)
    assert model.standard_errors_[1] == pytest.approx(error, rel=0.15)
    # A control is no discovery for being one.
    assert model.discoveries(0.01) == [7]
    assert model.inclusion_probabilities_[1:7].mean() < 0.5
    assert "not measured" in str(model.summary()).replace("\n", " ")


@pytest.mark.parametrize("fault", ["responses", "doses", "none"])
def test_outliers_in_either_equation(fault):
    for seed in range(4):
        x, mean, rng = confounded(seed)
        y, far = mean + rng.standard_normal(400), rng.choice([-1, 1], 30) * rng.uniform(8, 20, 30)
        x[:30, 0] += far * (fault != "responses")
        y[:30] += far * {"responses": 1, "doses": 0, "none": 0.5}[fault]
        model = SteadyRegressor(forced_features=[0]).fit(x, y)
        assert model.coef_[0] == pytest.approx(0.5, abs=3 * model.standard_errors_[1])
        # Far doses that the responses follow are the best evidence of all.
        assert (model.standard_errors_[1] < 0.02) == (fault == "none")


def test_each_level_of_a_forced_factor_gets_its_controls():
    rng = np.random.default_rng(0)
    x = pd.DataFrame(rng.standard_normal((900, 20))).add_prefix("x")
    scores = np.column_stack([np.zeros(900), 2 * x["x0"], 2 * x["x1"]]) + rng.gumbel(size=(900, 3))
    x["arm"] = np.array(["a", "b", "c"])[scores.argmax(axis=1)]
    model = SteadyRegressor(family="poisson", forced_features=["arm"])
    assert model.fit(x, rng.poisson(np.exp(1 + 0.3 * (x["arm"] == "b")))).controls_[:2] == [
        "x0",
        "x1",
    ]


def test_a_randomized_treatment_has_no_controls():
    x, y, _ = linear(0, 300, 50, [0, 1, 1])
    x[:, 0] = x[:, 0] > 0
    assert SteadyRegressor(forced_features=[0]).fit(x, y + x[:, 0]).controls_ == []


def test_a_curved_confounder():
    rng = np.random.default_rng(0)
    x = rng.uniform(-2, 2, (1500, 6))
    x[:, 0] = rng.random(1500) < special.expit(2 * x[:, 1] ** 2 - 2.5)
    y = x[:, 0] + 0.4 * x[:, 1] ** 2 + rng.standard_normal(1500)
    model = SteadyGAMRegressor(forced_features=[0]).fit(x, y)
    assert model.controls_ == [1]
    assert model.coef_[0] == pytest.approx(1, abs=2.5 * model.standard_errors_[1])


def test_a_treatment_that_other_columns_determine_is_named():
    x, y, _ = linear(0, 200, 8, [1])
    x[:, 0] = x[:, 1] + x[:, 2]
    with pytest.warns(DataWarning, match="all but determine the forced feature x0"):
        model = SteadyRegressor(forced_features=[0]).fit(x, y + x[:, 0])
    assert model.coef_[0] > 0.5


def test_the_gaps_of_a_forced_column_are_no_control():
    rng = np.random.default_rng(0)
    x = pd.DataFrame(
        {"age": rng.standard_normal(500), "habit": rng.choice(["no", "no", "yes"], 500)}
    )
    y = x["age"] + (x["habit"] == "yes") + rng.standard_normal(500)
    model = SteadyRegressor(forced_features=["habit"]).fit(
        x.assign(habit=x["habit"].mask(x.index < 40)), y
    )
    assert (model.controls_, model.inclusion_probabilities_[1]) == ([], 1)
