"""More than two classes in the default classifiers."""

import json
import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import steadfit
from scipy import special
from sklearn.datasets import load_iris
from sklearn.feature_selection import SelectFromModel
from steadfit import SteadyClassifier, SteadyGAMClassifier, plot
from steadfit._results.terms import used_columns
from support import assert_same_state, fitted_state

pytestmark = pytest.mark.filterwarnings("error::steadfit.DataWarning")
NAMES = np.array(["ash", "elm", "oak"])


def labels(rng, scores):
    return np.argmax(scores + rng.gumbel(size=scores.shape), axis=1)


def sample(n=900, p=10, seed=0):
    """Features 0 and 1 matter."""
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((n, p))
    scores = x[:, :2] @ [[1.5, 0, -1.5], [0, 1.5, 0]]
    return x, labels(rng, scores), scores


@pytest.fixture(scope="module", params=[SteadyClassifier, SteadyGAMClassifier])
def fitted(request):
    rng = np.random.default_rng(0)
    x = pd.DataFrame(rng.standard_normal((900, 3)), columns=["rain", "wind", "lime"])
    x["soil"] = rng.choice(["clay", "loam", "sand"], 900)
    codes = rng.integers(110, size=900)
    x["farm"] = [f"f{code}" for code in codes]
    x["lime"] = x["lime"].mask(rng.random(900) < 0.3)
    scores = [1.5 * x["rain"] + 2 * np.sin(codes), 2 * (x["soil"] == "loam"), 2 * x["lime"].isna()]
    y = NAMES[labels(rng, np.column_stack(scores))]
    yield request.param().fit(x, y), x, y
    plt.close("all")


def test_forced_features_match_maximum_likelihood():
    x, y, _ = sample(3000, 2)
    model, plain = (
        SteadyClassifier(forced_features=[0, 1]).fit(x, y),
        sm.MNLogit(y, sm.add_constant(x)).fit(disp=0),
    )
    # From differences against the first class to those against the mean.
    contrasts = np.kron((np.eye(3) - 1 / 3)[:, 1:], np.eye(3))
    errors = np.sqrt(np.diag(contrasts @ plain.cov_params() @ contrasts.T))
    gaps = (
        np.column_stack([model.intercept_, model.coef_]).ravel()
        - contrasts @ plain.params.T.ravel()
    )
    assert np.abs(gaps / errors).max() < 0.5
    np.testing.assert_allclose(model.standard_errors_.ravel(), errors, rtol=0.1)


def test_a_column_is_in_for_all_classes_or_for_none(fitted):
    model, x, _ = fitted
    used = model.coef_ != 0
    assert (used == used[0]).all()
    np.testing.assert_allclose(model.coef_.sum(axis=0), 0, atol=1e-12)
    assert set(model.discoveries(0.1)) == {"rain", "lime", "soil", "farm"}
    assert used_columns(model)[[0, 2, 3, 4]].all()
    # A GAM keeps an improbable line if that helps its predictions a little.
    assert np.abs(model.coef_[:, 1]).max() <= (0.05 if hasattr(model, "terms_") else 0)
    chances = model.predict_proba(x)
    np.testing.assert_allclose(special.softmax(model.decision_function(x), axis=1), chances)
    np.testing.assert_allclose(np.exp(model.predict_log_proba(x)), chances)
    np.testing.assert_array_equal(model.predict(x), NAMES[chances.argmax(axis=1)])


def test_the_rows_are_those_of_the_whole_model(fitted):
    model, x, y = fitted
    own = model.predict_proba(x)[y[:, None] == NAMES]
    np.testing.assert_allclose(model.fitted_values_, own, atol=1e-9)
    np.testing.assert_allclose(model.residuals_**2, -2 * np.log(own), atol=1e-8)
    assert -np.log(own).mean() < model.held_out_log_loss_ < np.log(3)


def test_summaries_and_plots_name_each_class(fitted):
    model, x, _ = fitted
    table = model.summary().to_frame()
    assert table.loc["rain", "class"].tolist() == NAMES.tolist()
    assert table.loc["lime is missing", "odds_ratio"].argmax() == 2
    np.testing.assert_array_equal(
        table.loc["rain", ["lower", "upper"]], model.confidence_intervals()[:, 1]
    )
    assert "nan" not in str(model.summary())
    ax = plot.coefficients(model)
    assert [text.get_text() for text in ax.get_legend().get_texts()] == NAMES.tolist()
    plot.overview(model, x).canvas.draw()
    if isinstance(model, SteadyGAMClassifier):
        plot.effects(model).canvas.draw()
        total = model.intercept_ + model.predict_terms(x).sum(axis=1)
        np.testing.assert_allclose(total, model.decision_function(x), atol=1e-10)


def test_threads_and_storage_keep_every_bit(fitted):
    model, x, y = fitted
    copies = pickle.loads(pickle.dumps(model)), steadfit.from_json(model.to_json(include_rows=True))
    for copy in *copies, type(model)(n_jobs=1).fit(x, y):
        assert_same_state(fitted_state(copy), fitted_state(model))
        np.testing.assert_array_equal(copy.predict_proba(x), model.predict_proba(x))


@pytest.mark.parametrize(
    "damage",
    [
        lambda model: model["classes"].pop(),
        lambda model: model["classes"].append(model["classes"][0]),
        lambda model: model["classes"][0]["coef"].pop(),
        lambda model: model.update(family="binomial"),
    ],
)
def test_a_damaged_model_is_refused(fitted, damage):
    document = json.loads(fitted[0].to_json())
    damage(document)
    with pytest.raises(ValueError, match="cannot read the model"):
        steadfit.from_json(json.dumps(document))


def test_a_far_mislabelled_cluster_is_set_aside():
    x, y, scores = sample()
    dirty = x.copy()
    dirty[:90, 0] += 7
    y[:90] = 2
    model = SteadyClassifier().fit(dirty, y)
    assert model.outliers_[:90].all()
    assert np.abs(model.predict_proba(x) - special.softmax(scores, axis=1)).mean() < 0.025


@pytest.mark.usefixtures("doubtful_data")
def test_markers_of_six_tumour_classes_among_two_thousand_genes():
    rng, y = np.random.default_rng(0), np.arange(690) % 6
    x = rng.standard_normal((690, 2000)) + 4 * np.eye(6, 2000)[y]
    model = SteadyClassifier().fit(x[:90], y[:90])
    assert model.score(x[90:], y[90:]) > 0.93
    assert model.coef_[0, 6:].astype(bool).sum() <= 3


def test_curves_and_pairs_that_differ_by_class():
    rng = np.random.default_rng(0)
    x = rng.uniform(-2, 2, (1500, 5))
    scores = np.column_stack([2 * np.cos(2 * x[:, 0]), x[:, 1] * x[:, 2], np.zeros(1500)])
    model = SteadyGAMClassifier().fit(x, labels(rng, scores))
    assert {(*own["columns"], own["kind"]) for own in model.terms_[:2]} == {
        (0, "curve"),
        (1, 2, "pair"),
    }
    assert np.abs(model.predict_proba(x) - special.softmax(scores, axis=1)).mean() < 0.04
    assert any(ax.get_title().startswith("1: ") for ax in plot.effects(model).axes)


def test_class_weights_multiply_the_probabilities():
    x, y, _ = sample(300, 3)
    plain, weighted = (SteadyClassifier(class_weight=own).fit(x, y) for own in (None, {2: 5}))
    odds = plain.predict_proba(x) * [1, 1, 5]
    np.testing.assert_allclose(weighted.predict_proba(x), odds / odds.sum(axis=1, keepdims=True))


def test_groups_widen_the_intervals_of_what_they_share():
    rng, groups = np.random.default_rng(0), np.arange(1200) // 40
    x, y = rng.standard_normal((30, 1))[groups], labels(rng, rng.standard_normal((30, 3))[groups])
    errors = SteadyClassifier(forced_features=[0]).fit(x, y, groups=groups).standard_errors_
    # That of the slope of 30 centred intercepts is 0.15, and that of independent rows 0.04.
    assert ((errors[:, 1] > 0.1) & (errors[:, 1] < 0.3)).all()


def test_selectors_keep_the_columns_of_any_class():
    x, y, _ = sample(600)
    stable = steadfit.StabilitySelection(SteadyClassifier(), n_subsamples=4).fit(x, y)
    for selector in stable, SelectFromModel(SteadyClassifier(), threshold=0.5).fit(x, y):
        assert selector.get_support(indices=True).tolist() == [0, 1]


def test_bad_input_names_its_cause():
    x, y, _ = sample(60, 2)
    with pytest.raises(ValueError, match=r"only one row.*'Oak'.*spelling"):
        SteadyClassifier().fit(x, np.append(NAMES[y[1:]], "Oak"))
    with pytest.raises(ValueError, match="absent with more than two classes"):
        SteadyClassifier().fit(x, y, offset=1)
    with pytest.raises(
        ValueError, match=r"Only binary.*3 classes .0, 1, 2.*SteadyClassifier.*OneVsRest"
    ):
        steadfit.RobustLogisticNet().fit(x, y)


@pytest.mark.usefixtures("doubtful_data")
@pytest.mark.parametrize("seed", range(4))
def test_a_class_far_from_the_others_is_no_crowd_of_wrong_labels(seed):
    y = np.arange(150) % 3
    x = np.random.default_rng(seed).standard_normal((150, 3)) + np.outer([0, 10, 13], [1, 0, 0])[y]
    for table, classes in (x, y), load_iris(return_X_y=True):
        model = SteadyClassifier(random_state=seed).fit(table, classes)
        assert model.score(table, classes) > 0.92
        assert model.outliers_.sum() < 5
