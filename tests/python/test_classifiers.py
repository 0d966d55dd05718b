"""RobustLogisticNet and SteadyClassifier."""

import json

import numpy as np
import pandas as pd
import polars as pl
import pytest
import steadfit
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, special
from sklearn.model_selection import cross_val_score
from sklearn.multiclass import OneVsRestClassifier
from steadfit import RobustLogisticNet, SteadyClassifier, plot
from support import CLASSIFIERS, assert_same_state, data, make, shared, shared_data

pytestmark = pytest.mark.filterwarnings("error::steadfit.DataWarning")
each_classifier = pytest.mark.parametrize("name", CLASSIFIERS)


def labelled(seed, n, p, effects=(1.5, -1.5, 1.5), intercept=0.0):
    rng = np.random.default_rng(seed)
    x, coef = rng.standard_normal((n, p)), np.pad(np.array(effects, float), (0, p - len(effects)))
    return x, (rng.logistic(size=n) < intercept + x @ coef).astype(int), coef


def psi(deviance):
    return np.exp(-np.sqrt(np.maximum(deviance, 0.5)))


def test_first_order_conditions_and_objective():
    (x, y, _), offset, weights = (
        labelled(0, 120, 6),
        np.linspace(-1, 1, 120),
        1 + np.arange(120) % 3,
    )
    model = RobustLogisticNet(alpha=0.01, standardize=False, leverage_weights=False)
    model.set_params(class_weight={1: 3}).fit(x, y, weights, offset=offset)
    p, coef = model.predict_proba(x, offset=offset)[:, 1], model.coef_[0]
    shares = weights * (1 + 2 * y) / np.sum(weights * (1 + 2 * y))
    scores = shares * (y - p) * ((1 - p) * psi(-np.log(p)) + p * psi(-np.log1p(-p)))
    excess, chosen = x.T @ scores - 0.0025 * coef, coef != 0
    assert abs(scores.sum()) < 1e-6
    np.testing.assert_allclose(excess[chosen], 0.0075 * np.sign(coef[chosen]), atol=1e-6)
    assert (np.abs(excess[~chosen]) <= 0.0075).all()

    def row_loss(own):
        g = [integrate.quad(lambda s: psi(-np.log(s)), 0, u)[0] for u in (own, 1 - own)]
        return integrate.quad(psi, 0, -np.log(own))[0] + sum(g)

    loss = shares @ [row_loss(own) for own in np.where(y, p, 1 - p)]
    penalty = 0.0075 * np.abs(coef).sum() + 0.00125 * coef @ coef
    assert model.objective_ == pytest.approx(loss + penalty, abs=1e-6)


def test_minima_are_as_low_as_those_of_robustbase():
    for case in json.loads(shared("reference/glm.json").read_text()):
        if case["method"] == "bianco_yohai":
            model = RobustLogisticNet(alpha=0, leverage_weights=False).fit(
                *shared_data(case["data"])
            )
            assert case["objective"] - 1e-4 < model.objective_ <= case["objective"]


@pytest.mark.parametrize("class_weight", [None, {1: 8}])
def test_unpenalized_intervals_cover_95_percent(class_weight):
    covered = []
    for seed in range(100):
        x, y, coef = labelled(seed, 400, 3, (1, -0.5), -1.5)
        model = RobustLogisticNet(alpha=0, class_weight=class_weight).fit(x, y)
        truth = np.append(-1.5 + np.log(8) * bool(class_weight), coef)
        covered.append(
            np.abs(np.sign(model.confidence_intervals() - truth[:, None]).sum(axis=1)) < 2
        )
    assert 0.92 <= np.mean(covered) <= 0.98


@each_classifier
def test_a_far_mislabelled_cluster_in_wide_data(name):
    x, y, coef = labelled(1, 150, 200)
    x[:10], y[:10] = x[:10] + 15 * np.sign(coef), 0
    model = make(name).fit(x, y)
    steps = np.eye(3, 200) * np.sign(coef)
    assert (model.decision_function(steps) - model.decision_function(-steps) > 0.6).all()
    assert model.outliers_[:10].all()
    assert model.weights_[:10].max() < 0.05


@each_classifier
@pytest.mark.parametrize(
    "recode",
    [
        lambda y: y.astype(bool),
        lambda y: 2.5 * y - 1,
        lambda y: np.array(["a", "bb", "unused and long"])[y],
        lambda y: pd.Series(np.array(["é", "ü"])[y], dtype="category"),
        lambda y: pl.Series(np.array(["no", "yes"])[y]),
        lambda y: [[3, 7][code] for code in y],
    ],
)
def test_any_two_labels(name, recode):
    x, y, _ = labelled(2, 60, 4)
    plain, labels = make(name).fit(x, y), recode(y)
    model = make(name).fit(x, labels)
    np.testing.assert_array_equal(model.predict_proba(x), plain.predict_proba(x))
    assert model.predict(x).tolist() == np.asarray(recode(plain.predict(x))).tolist()
    assert (model.coef_.shape, model.intercept_.shape) == ((1, 4), (1,))
    assert_same_state(steadfit.from_json(model.to_json(include_rows=True)), model)


@each_classifier
@pytest.mark.parametrize(
    ("labels", "params", "cause"),
    [
        ([f"id{i}" for i in range(30)], {}, "30 classes.*'id0', 'id1'"),
        (["a"], {}, "only one class"),
        ([0.1, 0.2, 0.3], {}, "continuous.*SteadyRegressor"),
        (["a", "b", None], {}, "no label in row 2"),
        (["a", np.nan, "b"], {}, "no label in row 1"),
        ([0, 1, np.nan], {}, "missing value.*row 2"),
        (np.array(["a", 1], dtype=object), {}, "mixes labels"),
        ([0, 1], {"class_weight": {"1": 2}}, "names '1', but the classes are .0, 1"),
        ([0, 1], {"class_weight": {1: 0}}, "class_weight must be between"),
        ([0, 1], {"class_weight": "equal"}, "'balanced'"),
    ],
)
def test_bad_labels_name_their_cause(name, labels, params, cause):
    # The default and the tuned estimators drop such rows, with a warning that is an error here.
    dropped = name != "RobustLogisticNet" and "row" in cause
    fault, cause = (steadfit.DataWarning, "no response") if dropped else (ValueError, cause)
    y = np.tile(labels, 30 // len(labels)) if hasattr(labels, "dtype") else (labels * 30)[:30]
    with pytest.raises(fault, match=cause):
        make(name, **params).fit(data(n=30)[0], y)


@each_classifier
def test_class_weights_and_offsets_move_the_odds(name):
    x, y, _ = labelled(3, 1500, 3, (1, -1), -2)
    plain, balanced = make(name).fit(x, y), make(name, class_weight="balanced").fit(x, y)
    shift = balanced.decision_function(x) - plain.decision_function(x)
    assert np.median(shift) == pytest.approx(-special.logit(y.mean()), abs=0.35)
    weighted = make(name, class_weight={0: 2.0, 1: 5.0}).fit(x, y)
    assert_same_state(steadfit.from_json(weighted.to_json(include_rows=True)), weighted)
    moved = make(name).fit(x, y, offset=3.0)
    np.testing.assert_allclose(
        moved.predict_proba(x, offset=3.0), plain.predict_proba(x), atol=1e-4
    )


def test_an_offset_takes_the_place_of_a_feature():
    x, y, _ = labelled(4, 600, 8)
    model = SteadyClassifier().fit(x, y, offset=1.5 * x[:, 0])
    np.testing.assert_allclose(model.coef_[0, :3], [0, -1.5, 1.5], atol=0.35)


@pytest.mark.parametrize("groups", [None, np.arange(100) % 50])
def test_folds_are_stratified(groups):
    x, y, held_out = data(n=100)[0], np.arange(100) < 5, []

    def criterion(residuals):
        held_out.append(residuals)
        return np.mean(residuals**2)

    model = make("RobustLogisticNetCV", alphas=[10.0], criterion=criterion)
    model.set_params(leverage_weights=False).fit(x, y, groups=groups)
    # Each fold then predicts the same share, so a rare row has one residual whichever its fold.
    np.testing.assert_allclose(held_out[0][held_out[0] > 0], np.sqrt(-2 * np.log(0.05)), rtol=1e-3)


@each_classifier
def test_summaries_plots_and_meta_estimators(name):
    x, y = data(name, n=120, bad=3)
    frame = pd.DataFrame(x, columns=list("abcdef"), index=[f"row{i}" for i in range(120)])
    model = make(name).fit(frame, y)
    text = str(model.summary())
    assert "'yes' against 'no'" in text
    worst = text.partition("worst first:\n\n")[2].splitlines()[1:4]
    assert sorted(line.split()[0] for line in worst) == ["row0", "row1", "row2"]
    assert model.summary().terms[:2] == ["(intercept)", "a"]
    plots = [plot.residuals(model), plot.outlier_map(model, frame)]
    if name not in ("RobustLogisticNet", "SteadyGAMClassifier"):
        plots += [plot.coefficient_path(model), plot.tuning_curve(model)]
    assert all(ax.has_data() for ax in plots)
    assert cross_val_score(make(name), x, y, cv=3, scoring="roc_auc").mean() > 0.75
    if name.endswith("CV"):
        other = model.at_penalty(n_se=1, X=frame, y=y)
        np.testing.assert_allclose(other.fitted_values_, other.predict_proba(frame)[:, 1])


def test_selection_and_more_classes_through_wrappers():
    x, y = data("SteadyClassifier", n=200)
    selector = steadfit.StabilitySelection(SteadyClassifier(), n_subsamples=6).fit(x, y)
    assert selector.get_support().tolist() == [True, True, False, False, False, False]
    three = np.digitize(x[:, 0] + 0.4 * np.random.default_rng(1).logistic(size=200), [-0.5, 0.5])
    assert OneVsRestClassifier(RobustLogisticNet()).fit(x, three).score(x, three) > 0.55
    with pytest.raises(ValueError, match="neg_log_loss"):
        steadfit.compare_estimators({"steady": SteadyClassifier()}, x, y)


@pytest.mark.parametrize(
    "model",
    [
        RobustLogisticNet(alpha=0),
        steadfit.QuasiLikelihoodNet(family="binomial", alpha=0),
        steadfit.QuasiLikelihoodNet(family="binomial", alpha=0, tuning=np.inf),
        SteadyClassifier(forced_features=[0, 1, 2]),
    ],
)
def test_separation_is_named(model):
    x, y, _ = labelled(5, 100, 3, (1, -1))
    with pytest.warns(steadfit.DataWarning, match="separated by x0"):
        model.fit(x + np.outer(2 * y - 1, [9, 0, 0]), y)
    x[:, 2] = (np.arange(100) < 25) & (y == 1)
    with pytest.warns(steadfit.DataWarning, match="separated by x2:"):
        model.fit(x, y)


def test_the_sampler_matches_a_posterior_on_a_grid():
    x, y, _ = labelled(6, 40, 1, (1.0,), 0.7)
    a, b = np.meshgrid(np.linspace(-3, 5, 200), np.linspace(-3, 7, 200))
    margins = (a[..., None] + b[..., None] * x[:, 0]) * (2 * y - 1)
    posterior = special.softmax(special.log_expit(margins).sum(axis=-1))
    expected = np.tensordot(posterior, special.expit(margins * (2 * y - 1)), 2)
    fits = [SteadyClassifier(forced_features=[0], random_state=seed).fit(x, y) for seed in range(8)]
    found = np.mean([fit.predict_proba(x)[:, 1] for fit in fits], axis=0)
    np.testing.assert_allclose(found, expected, atol=0.025)


@pytest.mark.parametrize(("n", "intercept"), [(1000, 0.0), (1000, -3.5), (8000, -6.5)])
def test_rare_events_are_not_set_aside_and_effects_not_inflated(n, intercept):
    ratios, doubted = [], []
    for seed in range(5):
        x, y, coef = labelled(seed, n, 10, (1.2, -1.2), intercept)
        model = SteadyClassifier().fit(x, y)
        ratios.append(model.coef_[0] @ coef / (coef @ coef))
        doubted.append(np.sum(model.weights_ < 0.5))
        assert model.predict_proba(x)[:, 1].mean() == pytest.approx(y.mean(), rel=0.08)
    assert np.mean(ratios) == pytest.approx(1, abs=0.1)
    assert sum(doubted) <= 2


@pytest.mark.usefixtures("leverage_box")
@pytest.mark.parametrize("dirt", ["cluster", "both ends", "scattered", "other features", "rare"])
def test_mislabelled_leverage_points_cost_little(dirt):
    errors = []
    for seed in range(4):
        intercept = -3.0 * (dirt == "rare")
        x, y, coef = labelled(seed, 500, 40, intercept=intercept)
        signs = np.where(np.arange(40) % 2, 1, -1)[:, None] if dirt == "both ends" else 1
        if dirt == "scattered":
            x[:40] *= 4
        elif dirt == "other features":
            x[:40, 5:10] += 6
        else:
            x[:40] += 3 * np.sign(coef) * (-1 if dirt == "rare" else signs)
        y[:40] = True if dirt == "other features" else intercept + x[:40] @ coef < 0
        model = SteadyClassifier().fit(x, y)
        errors.append(np.linalg.norm(model.coef_[0] - coef))
        assert model.outliers_[40:].mean() < 0.02
    assert np.median(errors) < 0.5


def test_noise_gives_an_empty_model_and_an_honest_held_out_loss():
    fits = [SteadyClassifier().fit(*labelled(seed, 120, 300, ())[:2]) for seed in range(12)]
    # One table has a column with a t statistic of 4.4 by chance, which every fold confirms.
    assert np.mean([fit.held_out_log_loss_ for fit in fits]) > 0.68
    assert np.median([np.count_nonzero(fit.coef_) for fit in fits]) == 0


def test_a_far_value_with_a_fitting_label_does_not_hide_its_feature():
    x, y, _ = labelled(7, 300, 10)
    without = SteadyClassifier().fit(x[1:], y[1:]).coef_
    x[0, 0], y[0] = 1e9, 1
    np.testing.assert_allclose(SteadyClassifier().fit(x, y).coef_, without, atol=0.1)
    assert without[0, 0] > 1


def test_a_frequency_table_counts_each_copy():
    rng = np.random.default_rng(8)
    x = (rng.random((3000, 5)) < 0.4).astype(float)
    y = rng.logistic(size=3000) < 0.5 * x[:, 0] - 1
    table, counts = np.unique(np.c_[x, y], axis=0, return_counts=True)
    rows, cells = (
        SteadyClassifier().fit(x, y),
        SteadyClassifier().fit(table[:, :5], table[:, 5], counts),
    )
    np.testing.assert_allclose(cells.coef_, rows.coef_, atol=1e-9)
    assert rows.standard_errors_[1] == pytest.approx(0.08, rel=0.15)


def test_too_few_of_one_class_warn():
    with pytest.warns(steadfit.DataWarning, match="one class has only 2 trusted"):
        SteadyClassifier().fit(data()[0], np.arange(60) < 2)


@pytest.mark.usefixtures("far_values")
@pytest.mark.parametrize("name", ["RobustLogisticNet", "SteadyClassifier"])
@settings(max_examples=10)
@given(st.integers(0, 999), st.floats(-6, 6), st.floats(-100, 100))
def test_units_origins_and_row_order_change_nothing(name, seed, power, shift):
    (x, y), order = data(name, n=80, bad=4, seed=seed), np.random.default_rng(seed).permutation(80)
    moved = (x + shift) * 10 ** (power * np.linspace(-1, 1, 6))
    np.testing.assert_allclose(
        make(name).fit(moved[order], y[order]).predict_proba(moved),
        make(name).fit(x, y).predict_proba(x),
        atol=1e-4,
    )


def test_an_offset_gets_no_credit_in_the_r_squared():
    x, y, _ = labelled(4, 600, 8)
    model = SteadyClassifier().fit(x[:, 3:], y, offset=x[:, :3] @ [1.5, -1.5, 1.5])
    assert model.robust_r2_ < 0.03
