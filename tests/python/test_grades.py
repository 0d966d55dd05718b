"""Ordered labels."""

import json
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import steadfit
from scipy.special import expit
from statsmodels.miscmodels.ordinal_model import OrderedModel
from steadfit import SteadyClassifier, SteadyGAMClassifier, plot

NAMES = ["poor", "fair", "good", "very good", "excellent"]
EFFECTS = np.array([1.0, -0.8, 0.6, 0, 0, 0])


def graded(rows=1500, strength=1.0):
    """The table, the grades from 0 up, and their true probabilities."""
    rng = np.random.default_rng(0)
    x = pd.DataFrame(rng.normal(size=(rows, 6))).add_prefix("x")
    score, thresholds = strength * x.to_numpy() @ EFFECTS, strength * np.array([-2, -0.5, 0.3, 2])
    chances = np.diff(expit(thresholds - score[:, None]), prepend=0, append=1)
    return x, np.searchsorted(thresholds, score + rng.logistic(size=rows)), chances


def labelled(grades):
    return pd.Series(pd.Categorical.from_codes(grades, NAMES, ordered=True))


def by_grade(model, x):
    return model.predict_proba(x)[:, [model.classes_.tolist().index(name) for name in NAMES]]


def test_the_fit_is_that_of_maximum_likelihood():
    x, grades, _ = graded()
    model = SteadyClassifier().fit(x, labelled(grades))
    peer = OrderedModel(grades, x.to_numpy()[:, :3], distr="logit").fit(method="bfgs", disp=0)
    assert model.classes_.tolist() == sorted(NAMES)
    assert model.discoveries() == ["x0", "x1", "x2"]
    np.testing.assert_allclose(model.coef_[0, :3], peer.params[:3], atol=0.02)
    np.testing.assert_allclose(model.standard_errors_[1:4], peer.bse[:3], rtol=0.1)
    thresholds = peer.model.transform_threshold_params(peer.params)[1:-1]
    np.testing.assert_allclose(model.thresholds_ - model.intercept_, thresholds, atol=0.03)
    score = x.to_numpy() @ model.coef_[0] + model.intercept_
    below = expit(model.thresholds_ - score[:, None])
    np.testing.assert_allclose(by_grade(model, x).cumsum(axis=1)[:, :-1], below)
    assert np.array_equal(model.classes_[model.decision_function(x).argmax(1)], model.predict(x))


@pytest.mark.parametrize(
    "form",
    [
        lambda y: y.array,
        lambda y: pl.Series(y.astype(str).tolist(), dtype=pl.Enum(NAMES)),
        lambda y: pa.chunked_array([pa.array(y)]),
        lambda y: pa.array(y),
        lambda y: pd.Series(pd.arrays.ArrowExtensionArray(pa.array(y))),
        lambda y: y.cat.add_categories("beyond"),
    ],
)
def test_any_declared_order_is_respected(form):
    x, grades, _ = graded(300)
    expected = SteadyClassifier().fit(x, labelled(grades)).thresholds_
    np.testing.assert_allclose(
        SteadyClassifier().fit(x, form(labelled(grades))).thresholds_, expected
    )


def test_labels_without_an_order_or_against_it_get_a_row_each():
    x, grades, _ = graded(600)
    texts = labelled(grades).astype(str)
    for y in texts.astype("category"), pl.Series(texts.tolist(), dtype=pl.Categorical):
        assert SteadyClassifier().fit(x, y).thresholds_ is None
    out_of_order = labelled(np.array([2, 0, 4, 1, 3])[grades])
    assert SteadyClassifier().fit(x, out_of_order).coef_.shape == (5, 6)


@pytest.mark.parametrize("share", [0.05, 0.2])
def test_wrong_grades_are_flagged_and_do_not_flatten_the_fit(share):
    x, grades, _ = graded(strength=4)
    rng = np.random.default_rng(1)
    given = np.where(rng.random(1500) < share, rng.integers(0, 5, 1500), grades)
    model = SteadyClassifier().fit(x, labelled(given))
    np.testing.assert_allclose(model.coef_[0, :3], 4 * EFFECTS[:3], rtol=0.15)
    assert model.outliers_[np.abs(given - grades) > 1].mean() > 0.85
    assert model.outliers_[given == grades].mean() < 0.02
    assert np.mean(model.is_outlier(x, labelled(given)) != model.outliers_) < 0.02


def test_many_grades_keep_their_order():
    x, _, _ = graded(400)
    score = 2 * x["x0"] + np.random.default_rng(1).logistic(size=400)
    assert len(SteadyClassifier().fit(x, pd.qcut(score, 20, labels=range(20))).thresholds_) == 19


def test_the_stated_error_of_a_table_of_counts_is_that_of_new_people():
    x, grades, _ = graded(20_000)
    cells = (x[["x0", "x1"]] > 0).assign(grade=labelled(grades))
    counts = cells[:2000].value_counts().reset_index()
    model = SteadyClassifier().fit(counts[["x0", "x1"]], counts["grade"], counts["count"])
    chances = by_grade(model, cells[2000:])[np.arange(18_000), grades[2000:]]
    assert model.held_out_log_loss_ == pytest.approx(-np.log(chances).mean(), abs=0.03)


def test_a_grade_with_one_row_learns_from_its_neighbours():
    x, grades, _ = graded(300)
    grades = np.where((grades == 2) & (np.cumsum(grades == 2) > 1), 1, grades)
    assert by_grade(SteadyClassifier().fit(x, labelled(grades)), x)[:, 2].mean() < 0.01


def test_class_weights_multiply_the_odds():
    x, grades, _ = graded(300)
    plain = SteadyClassifier().fit(x, labelled(grades))
    weighted = SteadyClassifier(class_weight={"good": 3}).fit(x, labelled(grades))
    odds = by_grade(plain, x) * [1, 1, 3, 1, 1]
    np.testing.assert_allclose(by_grade(weighted, x), odds / odds.sum(axis=1, keepdims=True))
    assert np.array_equal(weighted.is_outlier(x, labelled(grades)), plain.outliers_)


@pytest.mark.parametrize("estimator", [SteadyClassifier, SteadyGAMClassifier])
def test_a_model_of_grades_is_stored_shown_and_drawn(estimator):
    x, grades, truth = graded(strength=2)
    grades[x["x0"].idxmax()] = 0
    x["x0"] = np.exp(x["x0"] / 2) if estimator is SteadyGAMClassifier else x["x0"]
    model = estimator().fit(x, labelled(grades))
    assert np.abs(by_grade(model, x) - truth).mean() < 0.015
    for copy in steadfit.from_json(model.to_json()), pickle.loads(pickle.dumps(model)):
        assert np.array_equal(copy.predict_proba(x), model.predict_proba(x))
    assert "above 'poor'" in " ".join(str(model.summary()).split())
    assert "” or higher" in model.report(x)
    assert plot.overview(model, x).axes
    document = json.loads(model.to_json())
    document["domain"]["grades"]["thresholds"].reverse()
    with pytest.raises(ValueError, match="ascending thresholds"):
        steadfit.from_json(json.dumps(document))


@pytest.mark.parametrize("seed", range(6))
def test_the_order_is_kept_whichever_rows_of_a_large_table_are_held_out(seed):
    x, grades, _ = graded(20_000)
    assert SteadyClassifier(random_state=seed).fit(x, labelled(grades)).thresholds_ is not None
