"""Findings count the evidence that is independent, and the stated error is that of new rows."""

import numpy as np
import pandas as pd
import pytest
import steadfit
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal, special, stats
from steadfit import SteadyClassifier, SteadyGAMRegressor, SteadyRegressor
from steadfit._results.decisions import totals_of

pytestmark = pytest.mark.filterwarnings("ignore::steadfit.DataWarning")
REGRESSORS = pytest.mark.parametrize("estimator", [SteadyRegressor, SteadyGAMRegressor])


def least_squares_list(x, y, fdr):
    design = np.c_[np.ones(len(x)), x]
    inverse, freedom = np.linalg.inv(design.T @ design), len(y) - design.shape[1]
    coef = inverse @ design.T @ y
    errors = np.sqrt(np.sum((y - design @ coef) ** 2) / freedom * np.diag(inverse))
    p_values = 2 * stats.t.sf(np.abs(coef / errors)[1:], freedom)
    return set(np.flatnonzero(stats.false_discovery_control(p_values) <= fdr))


def wandering(rng, rows, columns, correlation=0.95):
    steps = rng.normal(size=(rows + 100, columns))
    return signal.lfilter([1], [1, -correlation], steps, axis=0)[100:]


def says(model, words):
    return words in " ".join(model.summary().decisions)


@REGRESSORS
def test_a_dense_model_lists_what_least_squares_does(estimator):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(800, 40))
    y = 0.11 * x[:, :22].sum(axis=1) + rng.normal(size=800)
    model = estimator().fit(x, y)
    for fdr in 0.02, 0.1:
        assert len(set(model.discoveries(fdr)) ^ least_squares_list(x, y, fdr)) <= 2
    assert np.median(model.inclusion_probabilities_[22:]) < 0.1


def test_the_summary_and_the_terms_show_the_probabilities_of_the_findings():
    rng = np.random.default_rng(1)
    x = pd.DataFrame(rng.normal(size=(600, 12))).add_prefix("x")
    y = 0.25 * x.iloc[:, :10].sum(axis=1) + rng.normal(size=600)
    x["noise"] = rng.choice(list("abcd"), 600)
    model = SteadyGAMRegressor().fit(x, y)
    by_column = dict(zip(x, model._model.column_probabilities(), strict=True))
    for term in model.terms_:
        assert term["probability"] == pytest.approx(by_column[term["columns"][0]], abs=0.05)
    assert max(by_column[name] for name in ("x10", "x11", "noise")) < 0.5


def test_near_copies_among_many_effects_share_a_set():
    rng = np.random.default_rng(2)
    x = rng.normal(size=(400, 10))
    x[:, 1] = x[:, 0] + 0.02 * rng.normal(size=400)
    model = SteadyRegressor().fit(x, 0.5 * x[:, 1:].sum(axis=1) + rng.normal(size=400))
    assert sorted(map(sorted, model.credible_sets())) == [[0, 1], *([j] for j in range(2, 10))]


def test_a_factor_whose_levels_all_differ_a_little_is_found():
    rng = np.random.default_rng(3)
    codes = rng.integers(12, size=900)
    x = pd.DataFrame({"site": [f"s{code}" for code in codes], "x": rng.normal(size=900)})
    y = 0.22 * (-1.0) ** codes + rng.normal(size=900)
    assert SteadyRegressor().fit(x, y).discoveries(0.01) == ["site"]


def test_a_column_that_separates_few_rows_is_found_among_many():
    x = np.random.default_rng(4).normal(size=(60, 1000))
    x[:30, 0] += 6
    assert SteadyClassifier().fit(x, np.arange(60) < 30).discoveries(0.01) == [0]


def test_a_column_that_orders_three_classes_has_the_evidence_of_all():
    rng = np.random.default_rng(5)
    x = rng.normal(size=(600, 12))
    scores = np.outer(0.3 * x[:, :8].sum(axis=1), [-1, 0, 1]) + rng.gumbel(size=(600, 3))
    found = SteadyClassifier().fit(x, scores.argmax(axis=1)).discoveries(0.05)
    assert set(found) == set(range(8))


@pytest.mark.parametrize("family", ["linear", "labels", "poisson", "gamma"])
def test_unequal_weights_make_no_findings_of_noise(family):
    found = 0
    for rng in map(np.random.default_rng, range(5)):
        x, weights = rng.normal(size=(400, 15)), rng.lognormal(0, 2, 400)
        y = {
            "linear": rng.normal(size=400),
            "labels": rng.random(400) < 0.4,
            "poisson": rng.poisson(2, 400),
            "gamma": rng.gamma(3, size=400),
        }[family]
        model = SteadyClassifier() if family == "labels" else SteadyRegressor(family=family)
        found += len(model.fit(x, y, sample_weight=weights).discoveries(0.1))
    assert found <= 2


def test_bounds_give_a_gam_no_shapes_of_noise():
    shapes = 0
    for rng in map(np.random.default_rng, range(10)):
        x = rng.normal(size=(500, 30))
        y = 0.4 * x[:, 0] + rng.normal(size=500)
        model = SteadyGAMRegressor().fit(x, np.minimum(y, 0.55), censored=y > 0.55)
        shapes += sum(term["kind"] != "line" for term in model.terms_)
    assert shapes <= 1


@settings(max_examples=6)
@given(st.integers(0, 1000), st.sampled_from(["nothing", "row number", "reading"]), st.booleans())
def test_replicates_get_the_fit_that_their_groups_would(seed, differing, is_binary):
    rng = np.random.default_rng(seed)
    subjects = rng.permutation(np.repeat(np.arange(50), 4))
    measured = rng.normal(size=(50, 8))
    measured[:, 1:] = measured[:, 1:] > 0 if is_binary else measured[:, 1:]
    x = pd.DataFrame(measured[subjects]).add_prefix("x")
    if differing != "nothing":
        x["id"] = x.index if differing == "row number" else x.groupby(subjects).cumcount()
    y = 1.5 * x["x0"] + rng.normal(size=50)[subjects] + 0.4 * rng.normal(size=200)
    model, told = SteadyRegressor().fit(x, y), SteadyRegressor().fit(x, y, groups=subjects)
    assert says(steadfit.from_json(model.to_json()), "read as 50 groups")
    assert model.standard_errors_[1] == pytest.approx(told.standard_errors_[1], rel=0.15)
    assert model.prediction_scale_ == pytest.approx(told.prediction_scale_, rel=0.25)


@pytest.mark.parametrize("design", ["random points", "factorial", "doses"])
def test_true_repeats_are_no_groups(design):
    rng = np.random.default_rng(0)
    runs = {
        "random points": rng.normal(size=(30, 5)),
        "factorial": np.array(list(np.ndindex(2, 2, 2, 2, 2)), float),
        "doses": np.linspace(0, 3, 25)[:, None],
    }[design]
    x = np.repeat(runs, 4, axis=0)
    lack_of_fit = {"random points": 0, "factorial": 3 * x[:, 0] * x[:, -1], "doses": x[:, 0] ** 2}
    model = SteadyRegressor().fit(x, x[:, 0] + lack_of_fit[design] + rng.normal(size=len(x)))
    assert not says(model, "Replicates")
    assert model.inclusion_probabilities_[0] > 0.99
    assert not any("consecutive" in text for text in model.warnings_)


@REGRESSORS
def test_related_series_are_found_among_unrelated_ones(estimator):
    false = 0
    for rng in map(np.random.default_rng, range(4)):
        x = wandering(rng, 300, 8)
        found = estimator().fit(x, x[:, 0] + wandering(rng, 300, 1)[:, 0]).discoveries(0.1)
        assert found[0] == 0
        false += len(found) - 1
    assert false <= 2


def test_an_interval_on_serial_rows_has_the_width_of_their_dependence():
    rng = np.random.default_rng(0)
    x = wandering(rng, 3000, 1, 0.8)
    y = x[:, 0] + wandering(rng, 3000, 1, 0.8)[:, 0]
    order = rng.permutation(3000)
    model, shuffled = SteadyRegressor().fit(x, y), SteadyRegressor().fit(x[order], y[order])
    np.testing.assert_allclose(model.coef_, shuffled.coef_, rtol=1e-9)
    bartlett = np.sqrt((1 + 0.8**2) / (1 - 0.8**2))
    widening = model.standard_errors_[1] / shuffled.standard_errors_[1]
    assert widening == pytest.approx(bartlett, rel=0.1)


@pytest.mark.parametrize("keys", [["y"], ["size"], ["kind", "y"], ["label"]])
def test_a_sorted_file_keeps_its_findings(keys):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"size": rng.exponential(size=300), "kind": rng.choice(list("abc"), 300)})
    table["other"] = rng.normal(size=300)
    table["y"] = 5 * np.sqrt(table["size"]) + (table["kind"] == "a") + 0.5 * table["other"]
    table["y"] += 0.2 * rng.normal(size=300)
    table["label"] = rng.random(300) < special.expit(2 * table["y"] - 10)
    estimator, response = (SteadyClassifier, "label") if "label" in keys else (SteadyRegressor, "y")
    first, second = (
        estimator().fit(rows[["size", "kind", "other"]], rows[response])
        for rows in (table, table.sort_values(keys))
    )
    np.testing.assert_allclose(first.inclusion_probabilities_, second.inclusion_probabilities_)
    np.testing.assert_allclose(first.standard_errors_, second.standard_errors_)


def test_a_batch_that_was_not_recorded_makes_no_findings():
    false = 0
    for rng in map(np.random.default_rng, range(3)):
        is_late = np.arange(200) % 2
        x = rng.normal(size=(200, 400)) + np.outer(is_late, rng.normal(0, 0.8, 400))
        model = SteadyRegressor().fit(x, 0.7 * x[:, 0] + 3 * is_late + rng.normal(size=200))
        assert model.discoveries(0.1)[0] == 0
        assert says(model, "principal component")
        false += len(model.discoveries(0.1)) - 1
    assert false <= 1


@REGRESSORS
def test_the_stated_error_has_the_long_tail_and_no_gross_errors(estimator):
    rng = np.random.default_rng(0)
    x, errors = rng.normal(size=(1500, 4)), rng.standard_t(2.5, 1500)
    y = 5 * x[:, 0] + errors
    model = estimator().fit(x, y)
    assert model.outliers_.mean() > 0.02
    assert totals_of(model)["held_out"][0] == pytest.approx(np.abs(errors).mean(), rel=0.03)

    y[:150] += 25
    model = estimator().fit(x, y)
    assert totals_of(model)["held_out"][0] < np.abs(errors).mean()
    assert totals_of(model)["miss_of_all"] == pytest.approx(
        np.abs(y - 5 * x[:, 0]).mean(), rel=0.03
    )
    assert "With the outliers it misses by 3." in model.summary().opening


def test_a_wild_prediction_for_a_wrong_cell_is_left_out_of_the_stated_error():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(300, 3))
    y = x[:, 0] + rng.normal(size=300)
    x[0, 0] = 1e6
    rows = SteadyRegressor().fit(x, y).held_out_
    assert np.abs(rows["predicted"] - rows["actual"])[~rows["flagged"]].max() < 5
