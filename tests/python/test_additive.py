"""SteadyGAMRegressor and SteadyGAMClassifier."""

import json
import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import steadfit
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse, special
from sklearn.feature_selection import SelectFromModel
from steadfit import DataWarning, SteadyGAMClassifier, SteadyGAMRegressor, SteadyRegressor, plot
from support import ROOT, assert_same_state, fitted_state, rms

pytestmark = pytest.mark.filterwarnings("error::steadfit.DataWarning")


def fields(seed=0, n=900):
    """A table with each kind of term, its mean, and a generator."""
    rng = np.random.default_rng(seed)
    x = pd.DataFrame(rng.uniform(-2, 2, (n, 5)), columns=["rain", "sun", "lime", "wind", "test"])
    x["soil"] = rng.choice(["clay", "loam", "sand"], n)
    codes = rng.integers(120, size=n)
    x["farm"] = [f"f{code}" for code in codes]
    x["test"] = x["test"].mask(rng.random(n) < 0.2)
    mean = 3 * np.cos(1.5 * x["rain"]) + x["sun"] + 1.5 * x["test"].isna() + np.sin(codes)
    mean += 2.0 * (x["soil"] == "loam") + x["lime"] * x["soil"].map({"clay": 1, "sand": -1}).fillna(
        0
    )
    return x, mean, rng


@pytest.fixture(scope="module")
def fitted():
    x, mean, rng = fields()
    y = mean + 0.4 * rng.standard_normal(len(x)) + 25 * (np.arange(len(x)) < 45)
    return SteadyGAMRegressor().fit(x, y), x, mean, y


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def kinds(model, least=0.1):
    return {(*own["columns"], own["kind"]) for own in model.terms_ if own["importance"] > least}


def test_each_kind_of_term_is_found_beside_outliers(fitted):
    model, x, mean, _ = fitted
    assert kinds(model) == {
        ("rain", "curve"),
        ("sun", "line"),
        ("test", "gap"),
        ("soil", "factor"),
        ("farm", "factor"),
        ("lime", "soil", "pair"),
    }
    assert rms(model.predict(x) - mean) < 0.22
    assert model.outliers_[:45].all()
    assert model.outliers_[45:].mean() < 0.01
    np.testing.assert_allclose(model.predict(x), model.fitted_values_, atol=1e-10)


def test_terms_add_up_and_have_their_importance(fitted):
    model, x, *_ = fitted
    parts = model.predict_terms(x)
    np.testing.assert_allclose(model.intercept_ + parts.sum(axis=1), model.predict(x), atol=1e-10)
    importances = [term["importance"] for term in model.terms_]
    np.testing.assert_allclose(parts[~model.outliers_].std(axis=0), importances, rtol=1e-6)
    assert importances == sorted(importances, reverse=True)


@pytest.mark.parametrize(
    ("scale", "inverse"), [("plain", np.positive), ("sqrt", np.square), ("log", np.exp)]
)
def test_the_scale_is_learnt_whatever_the_outliers(scale, inverse):
    rng = np.random.default_rng(1)
    x = rng.uniform(-1, 1, (6000, 4))
    linear = 4 + 2 * x[:, 0] + np.cos(3 * x[:, 1])
    y = inverse(linear + 0.3 * rng.standard_normal(6000))
    dirty = y[:1000] * np.where(np.arange(1000) < 40, 100, 1)
    model = SteadyGAMRegressor().fit(x[:1000], dirty)
    assert model.response_scale_ == scale
    assert np.median(np.abs(model.predict(x) / inverse(linear) - 1)) < 0.03
    assert model.predict_mean(x).sum() == pytest.approx(y.sum(), rel=0.03)
    lower, upper = model.predict_interval(x[1000:], 0.9).T
    assert np.mean((lower < y[1000:]) & (y[1000:] < upper)) == pytest.approx(0.9, abs=0.03)


def test_long_tails_on_both_sides_of_zero_are_no_outliers():
    rng = np.random.default_rng(0)
    x = rng.standard_normal((1500, 3))
    model = SteadyGAMRegressor().fit(x, np.sinh(1.5 + x[:, 0] + 1.2 * rng.standard_normal(1500)))
    assert model.response_scale_ != "plain"
    assert model.outliers_.mean() < 0.02


def test_predictions_keep_to_a_heap_at_zero():
    rng = np.random.default_rng(0)
    x = rng.standard_normal((600, 3))
    y = np.maximum(1.2 + x[:, 0] + x[:, 1] + 0.2 * rng.standard_normal(600), 0)
    model = SteadyGAMRegressor().fit(x, y)
    assert model.predict(x).min() == 0
    assert model.predict_interval(x).min() == 0


def test_the_bands_of_curves_cover():
    hits = []
    for seed in range(20):
        rng = np.random.default_rng(seed)
        x = rng.uniform(-2, 2, (300, 3))
        truth = np.sin(2 * x[:, 0])
        model = SteadyGAMRegressor().fit(x, truth + 0.5 * rng.standard_normal(300))
        band = plot.effects(model, max_terms=1).axes[0].collections[0].get_paths()[0]
        grid = np.linspace(-1.9, 1.9, 40)
        hits.append(band.contains_points(np.column_stack([grid, np.sin(2 * grid) - truth.mean()])))
        plt.close()
    assert 0.9 < np.mean(hits) < 0.995


@given(st.integers(0, 99), st.sampled_from([1e-6, 0.25, 4096.0, 1e9]), st.floats(-50, 50))
@pytest.mark.filterwarnings("ignore::steadfit.DataWarning")
def test_units_and_the_order_of_rows_do_not_matter(seed, unit, shift):
    rng = np.random.default_rng(seed)
    x = rng.uniform(-1, 1, (120, 3))
    y = np.exp(np.cos(3 * x[:, 0]) + x[:, 1] + 0.1 * rng.standard_normal(120))
    order, moved = rng.permutation(120), unit * (x + shift)
    expected = SteadyGAMRegressor().fit(x, y).predict(x)
    found = SteadyGAMRegressor().fit(moved[order], unit * y[order]).predict(moved) / unit
    np.testing.assert_allclose(found, expected, rtol=1e-5)


def test_whole_weights_are_repeated_rows_and_sparse_is_dense():
    rng = np.random.default_rng(0)
    x, counts = rng.uniform(-1, 1, (200, 4)), rng.integers(0, 4, 200)
    y = np.cos(3 * x[:, 0]) + x[:, 1] * x[:, 2] + 0.1 * rng.standard_normal(200)
    weighted = SteadyGAMRegressor(weight_type="frequency").fit(sparse.csr_array(x), y, counts)
    repeated = SteadyGAMRegressor().fit(x.repeat(counts, axis=0), y.repeat(counts))
    assert kinds(weighted) == {(0, "curve"), (1, 2, "pair")}
    np.testing.assert_allclose(weighted.predict(x), repeated.predict(x), atol=1e-8)


def test_a_forced_treatment_is_adjusted_for_a_curved_confounder():
    rng = np.random.default_rng(0)
    age = rng.uniform(-2, 2, 1000)
    x = pd.DataFrame({"age": age, "dose": age**2 + rng.standard_normal(1000)})
    y = 0.5 * x["dose"] + 2 * age**2 + 0.5 * rng.standard_normal(1000)
    table = SteadyGAMRegressor(forced_features=["dose"]).fit(x, y).summary().to_frame()
    kind, lower, upper = table.loc["dose", ["kind", "lower", "upper"]]
    assert kind == "line"
    assert 0.4 < lower < 0.5 < upper < 0.6
    with pytest.warns(DataWarning) as caught:
        SteadyRegressor().fit(x[["age"]], y)
    assert any(
        "'age' is not linear" in (text := str(own.message)) and "GAM" in text for own in caught
    )


def test_near_copies_are_no_pair_and_two_levels_are_a_factor():
    rng = np.random.default_rng(0)
    size = rng.uniform(1, 3, 1500)
    x = pd.DataFrame({"size": size, "mass": size**3 * rng.normal(1, 0.02, 1500)})
    x["sex"] = rng.choice(["f", "m"], 1500)
    y = np.sin(3 * size) + (x["sex"] == "m") + 0.05 * rng.standard_normal(1500)
    model = SteadyGAMRegressor().fit(x, y)
    assert ["size", "mass"] not in [term["columns"] for term in model.terms_]
    assert ("sex", "factor") in kinds(model)
    assert model.summary().to_frame().loc["sex = m", "coef"] == pytest.approx(1, abs=0.02)


def test_features_of_a_group_get_no_curves_from_its_shared_error():
    found = []
    for seed in range(6):
        rng = np.random.default_rng(seed)
        groups = np.arange(900) % 30
        x = np.column_stack([rng.uniform(-1, 1, 900), rng.standard_normal((30, 6))[groups]])
        y = np.cos(3 * x[:, 0]) + rng.standard_normal(30)[groups] + 0.3 * rng.standard_normal(900)
        terms = SteadyGAMRegressor().fit(x, y, groups=groups).terms_
        assert ([0], "curve") in [(own["columns"], own["kind"]) for own in terms]
        found.append(sum(own["probability"] > 0.9 for own in terms) - 1)
    assert sum(found) <= 2


@pytest.mark.parametrize("estimator", [SteadyGAMRegressor, SteadyGAMClassifier])
def test_many_rows_show_a_faint_curve(estimator):
    rng = np.random.default_rng(0)
    x = rng.uniform(-1, 1, (30_000, 4))
    y = x[:, 0] * x[:, 2] + 0.17 * np.cos(4 * x[:, 1]) + rng.logistic(size=30_000)
    model = estimator().fit(x, y > 0 if estimator is SteadyGAMClassifier else y)
    assert kinds(model, 0.05) == {(0, 2, "pair"), (1, "curve")}


def test_far_cells_do_not_bend_a_curve():
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 3, (500, 3))
    truth, dirty = np.sin(2 * x[:, 0]), x.copy()
    dirty[:15, 0], dirty[15:30, 0] = -777, 100 * x[15:30, 0] + 20
    model = SteadyGAMRegressor().fit(dirty, truth + 0.1 * rng.standard_normal(500))
    assert rms(model.predict(x) - truth) < 0.05
    assert 0 <= plot.effects(model).axes[0].dataLim.x0 < 0.1


def test_the_classifier_finds_a_pair_and_takes_an_offset():
    rng = np.random.default_rng(0)
    x, offset = rng.standard_normal((3000, 5)), rng.standard_normal(3000)
    odds = 1.5 * x[:, 0] * x[:, 1] + x[:, 2]
    y = np.where(rng.logistic(size=3000) < odds + offset, "yes", "no")
    model = SteadyGAMClassifier().fit(x, y, offset=offset)
    assert kinds(model, 0.2) == {(0, 1, "pair"), (2, "line")}
    assert rms(model.predict_proba(x, offset=0)[:, 1] - special.expit(odds)) < 0.04
    total = model.intercept_ + model.predict_terms(x).sum(axis=1)
    np.testing.assert_allclose(total, model.decision_function(x, offset=0), atol=1e-10)
    assert "log odds of yes" in plot.effects(model).texts[0].get_text()


def test_the_summary_lists_the_terms(fitted):
    model = fitted[0]
    summary = model.summary()
    table = summary.to_frame().drop("(intercept)")
    assert table["kind"].tolist() == [term["kind"] for term in model.terms_]
    assert {"rain", "test is missing", "lime \N{MULTIPLICATION SIGN} soil"} < set(table.index)
    assert table.loc["sun", "lower"] < 1 < table.loc["sun", "upper"]
    assert summary.facts["scale of y"] == "plain"
    assert "nan" not in repr(summary)
    assert "curve" in summary._repr_html_()


def test_the_plots_show_the_terms(fitted):
    model, x, *_ = fitted
    figure = plot.effects(model)
    panels = {ax.get_xlabel().split()[0]: ax for ax in figure.axes[::-1] if ax.get_xlabel()}
    rain, effect = panels["rain"].lines[0].get_data()
    assert np.ptp(effect - 3 * np.cos(1.5 * rain)) < 0.5
    assert len(panels["rain"].collections[-1].get_segments()) == model.outliers_.sum()
    assert panels["soil"].get_yticklabels()[-1].get_text() == "loam"
    assert "of 120 levels" in panels["farm"].get_xlabel()
    for drawn in figure, plot.overview(model, x):
        drawn.canvas.draw()
    with pytest.raises(ValueError, match="needs a SteadyGAMRegressor"):
        plot.effects(steadfit.HuberNet().fit(x[["sun"]], fitted[2]))


def test_selectors_keep_a_column_that_has_only_a_curve(fitted):
    _, x, _, y = fitted
    x = x[["wind", "rain", "sun", "soil"]]
    stable = steadfit.StabilitySelection(SteadyGAMRegressor(), n_subsamples=6).fit(x, y)
    chosen = SelectFromModel(SteadyGAMRegressor(), threshold=0.3).fit(x, y)
    for selector in stable, chosen:
        assert selector.get_feature_names_out().tolist() == ["rain", "sun", "soil"]


def test_threads_and_storage_keep_every_bit(fitted):
    model, x, _, y = fitted
    copies = pickle.loads(pickle.dumps(model)), steadfit.from_json(model.to_json(include_rows=True))
    for copy in *copies, SteadyGAMRegressor(n_jobs=1).fit(x, y):
        assert_same_state(fitted_state(copy), fitted_state(model))
        np.testing.assert_array_equal(copy.predict_interval(x), model.predict_interval(x))


@pytest.mark.parametrize(
    "damage",
    [
        lambda model: model["domain"].pop("additive"),
        lambda model: model["domain"]["additive"]["terms"].pop(),
        lambda model: model["domain"]["additive"]["terms"][0]["surface"]["values"].pop(),
        lambda model: model["domain"]["additive"]["terms"][0].update(features=[9999]),
        lambda model: model["domain"]["additive"].update(scale={"log": {"floor": -1}}),
        lambda model: model["rows"]["rugs"].pop(),
        lambda model: model["estimator"].update({"class": "SteadyRegressor"}),
    ],
)
def test_a_damaged_model_is_refused(fitted, damage):
    document = json.loads(fitted[0].to_json(include_rows=True))
    damage(document)
    with pytest.raises(ValueError, match="cannot read the model"):
        steadfit.from_json(json.dumps(document))


def test_a_stored_model_predicts_as_it_did():
    """tests/tables.rs reads the same files."""
    folder = ROOT / "tests/fixtures/v3"
    model = steadfit.from_json((folder / "additive.json").read_text())
    expected = json.loads((folder / "additive_expected.json").read_text())
    rows = pd.DataFrame(expected["rows"], columns=model.feature_names_in_)
    np.testing.assert_allclose(model.predict(rows), expected["medians"], rtol=1e-12)
    np.testing.assert_allclose(model.predict_mean(rows), expected["means"], rtol=1e-12)
