"""A model that is shipped without its rows, and asked about new ones."""

import json
import pickle
import re
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
import steadfit
from cases import CASES, problem
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from steadfit import SteadyClassifier, SteadyGAMClassifier, SteadyGAMRegressor, SteadyRegressor
from support import data, make

pytestmark = pytest.mark.filterwarnings("ignore::steadfit.DataWarning")
DEFAULTS = [SteadyRegressor, SteadyGAMRegressor, SteadyClassifier, SteadyGAMClassifier]


def patients(n=600, classes=False):
    """Only the age, the ward, and whether there is a remark matter."""
    rng = np.random.default_rng(0)
    x = pd.DataFrame({"age": rng.uniform(20, 80, n), "ward": rng.choice(["east", "west"], n)})
    x["kin"] = [f"secret{number}@example.org" for number in rng.integers(0, 120, n)]
    x["doctor"] = rng.choice([f"Dr secret {number}" for number in range(6)], n)
    x["remark"] = rng.choice(["secret worry", "secret hope", None], n)
    x.index = [f"secret case {row}" for row in range(n)]
    y = 0.1 * x["age"] + 3 * (x["ward"] == "east") + 3 * x["remark"].isna() + rng.normal(size=n)
    if classes:
        return x, y > y.median()
    y.iloc[:4], y.iloc[4] = 87654.25, np.nan
    return x, y


@pytest.fixture(scope="module", params=DEFAULTS)
def fitted(request):
    x, y = patients(classes="Classifier" in request.param.__name__)
    with warnings.catch_warnings(action="ignore"):
        return request.param().fit(x, y), x, y


def scores(model, x):
    return getattr(model, "decision_function", model.predict)(x)


def test_no_label_value_or_unused_level_is_stored(fitted):
    model, x, _ = fitted
    text = model.to_json()
    assert "secret" not in text
    assert "87654.25" not in text
    assert "example.org" not in str(pickle.dumps(model))
    np.testing.assert_array_equal(scores(steadfit.from_json(text), x), scores(model, x))
    assert "remark is missing" in str(steadfit.from_json(text).summary())


@pytest.mark.parametrize("estimator", [SteadyRegressor, SteadyGAMRegressor])
def test_the_far_value_of_a_flagged_row_is_not_stored(estimator):
    x, y = patients()
    x["born"] = 2020 - x["age"] + np.random.default_rng(1).normal(0, 9, len(x))
    x.iloc[0, 0], x.iloc[1, -1] = 4242421, 5353531
    model = estimator().fit(x, y)
    assert model.outliers_[:2].all()
    assert not re.search("4242421|5353531", model.to_json())


@pytest.mark.parametrize("has_gaps", [False, True])
def test_a_factor_without_an_effect_is_kept_only_if_it_has_filled_gaps(has_gaps):
    x, y = patients()
    x["cohort"] = np.where(x["age"] > 50, "secret old", "secret young")
    x.iloc[9, -1] = "Jane Doe"
    if has_gaps:
        x.iloc[20:30, 0] = np.nan
    model = SteadyRegressor().fit(x, y)
    assert ("secret old" in model.to_json()) == has_gaps
    assert "Jane Doe" not in model.to_json()
    predicted = steadfit.from_json(model.to_json()).predict(x[y.notna()])
    np.testing.assert_allclose(predicted, model.fitted_values_)


def test_an_unused_factor_has_one_coefficient_of_zero(fitted):
    coef = dict(zip(fitted[0].coef_names_, np.ravel(fitted[0].coef_), strict=True))
    assert list(coef) == ["age", "ward = west", "kin", "doctor", "remark"]
    assert coef["kin"] == coef["doctor"] == coef["remark"] == 0


def test_what_needs_the_rows_says_how_to_keep_them(fitted):
    model, x, _ = fitted
    alone = steadfit.from_json(model.to_json())
    for ask in (lambda: alone.outliers_, lambda: alone.residuals_, lambda: alone.report(x)):
        with pytest.raises((AttributeError, ValueError), match="include_rows=True"):
            ask()
    whole = steadfit.from_json(model.to_json(include_rows=True))
    assert whole.outlier_labels_ == model.outlier_labels_
    assert whole.warnings_ == model.warnings_
    assert whole.to_json() == alone.to_json() == model.to_json()


@pytest.mark.parametrize("estimator", [SteadyGAMRegressor, SteadyGAMClassifier])
def test_effects_are_drawn_without_the_rows(estimator):
    _, x, y, _ = problem("gam-linear" if estimator is SteadyGAMRegressor else "gam-binary")
    model = estimator().fit(x, y)
    figures = [steadfit.plot.effects(own) for own in (model, steadfit.from_json(model.to_json()))]
    titles = [[ax.get_title() for ax in figure.axes] for figure in figures]
    assert titles[0] == titles[1]
    assert len(titles[0]) > 1


def test_records_and_frames_need_only_the_columns_in_use(fitted):
    model, x, _ = fitted
    expected, few = scores(model, x), x[["remark", "ward", "age"]]
    for rows in (few, few.to_dict("records"), pl.from_pandas(few).to_dicts(), pl.from_pandas(few)):
        np.testing.assert_array_equal(scores(model, rows), expected)
    alone = [scores(model, x.iloc[[row]])[0] for row in range(12)]
    np.testing.assert_array_equal(alone, expected[:12])


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([{"ward": "east", "remark": None}], "'age'"),
        ([{"age": 1, "ward": "east", "remark": None}, {"age": 1, "remark": None}], "'ward'"),
        ([{"age": "old", "ward": "east", "remark": None}], "'old'"),
        ([{"age": np.inf, "ward": "east", "remark": None}], "infinite"),
        ([{"age": 1, "ward": "east", "remark": None}, [1, 2, 3]], "row 1"),
        ({"age": 1, "ward": "east", "remark": None}, "list of records"),
    ],
)
def test_a_bad_record_is_refused_with_its_cause(fitted, rows, cause):
    with pytest.raises(ValueError, match=cause):
        fitted[0].predict(rows)


def test_records_of_a_penalized_model_need_only_the_columns_in_use():
    x, y = data()
    x = pd.DataFrame(x).add_prefix("x")
    model = make("AdaptiveHuberNetCV").fit(x, y)
    used = x.loc[:, model.coef_ != 0]
    assert used.shape < x.shape
    expected = x @ model.coef_ + model.intercept_
    np.testing.assert_allclose(model.predict(used.to_dict("records")), expected)
    with pytest.raises(ValueError, match="has no 'x0'"):
        model.predict(used.drop(columns="x0").to_dict("records"))
    single = make("HuberNet").fit(x, y)
    with pytest.raises(ValueError, match="'x0' of X must be free of NaN"):
        single.predict([x.iloc[0].to_dict() | {"x0": None}])


def test_coefficients_cannot_be_changed_behind_the_predictions(fitted):
    with pytest.raises(AttributeError, match="cannot be set"):
        fitted[0].intercept_ = 0.0
    with pytest.raises(ValueError, match="read-only"):
        fitted[0].coef_[0] = 0.0


@pytest.mark.parametrize("name", CASES)
def test_the_training_rows_are_flagged_as_in_the_fit(name):
    model, x, y, given = problem(name, n=300)
    model.fit(x, y, **given)
    given = {key: given[key] for key in ("offset", "trials", "censored") if key in given}
    flags = steadfit.from_json(model.to_json()).is_outlier(x, y, **given)
    np.testing.assert_array_equal(np.delete(flags, model.dropped_rows_), model.outliers_)


def test_new_rows_are_flagged():
    x, y = patients(1200)
    model, new, y = SteadyRegressor().fit(x[:600], y[:600]), x[600:], y[600:].copy()
    y.iloc[:3] = y.iloc[0] + 30, y.iloc[1] - 30, np.nan
    flags = model.is_outlier(new, y)
    assert flags[:3].tolist() == [True, True, False]
    assert flags[3:].mean() < 0.03


@pytest.mark.parametrize("level", [0.5, 0.95, 0.999])
def test_confidence_intervals_of_a_single_fit_have_the_quantiles_of_scipy(level):
    model = steadfit.LeastSquaresNet(alpha=0).fit(*data())
    widths = np.diff(model.confidence_intervals(level))[:, 0] / 2 / model.standard_errors_
    freedom = model.sample_size_ - model.degrees_of_freedom_
    np.testing.assert_allclose(widths, stats.t.ppf((1 + level) / 2, freedom), rtol=1e-9)


@pytest.mark.parametrize("scale", ["inf", 1e308, 1e-300, 0])
def test_a_scale_that_leaves_amounts_no_variance_is_refused(scale):
    model, x, y, given = problem("gam-gamma", n=300)
    document = json.loads(model.fit(x, y, **given).to_json())
    document["fit"]["errors"]["prediction_scale"] = scale
    with pytest.raises(ValueError, match="prediction_scale"):
        steadfit.from_json(json.dumps(document))


def places(value, path=()):
    """The path of each value in a JSON document, with the ends alone of each list."""
    yield path
    if isinstance(value, dict | list) and value:
        for key in value if isinstance(value, dict) else {0, len(value) - 1}:
            yield from places(value[key], (*path, key))


@pytest.fixture(scope="module", params=["gam-linear", "straight-multinomial", "gam-tweedie"])
def stored(request):
    model, x, y, given = problem(request.param, n=300)
    with warnings.catch_warnings(action="ignore"):
        text = model.fit(x, y, **given).to_json(include_rows=True)
    return text, list(places(json.loads(text)))[1:], x


@settings(max_examples=300, deadline=None, derandomize=True)
@given(st.data(), st.sampled_from([0, -1, 1e308, -1e308, 10**9, [], {}, None, "nan", "inf", "x"]))
def test_a_damaged_file_is_refused_or_answers_in_numbers(stored, choices, damage):
    text, paths, x = stored
    *path, last = choices.draw(st.sampled_from(paths))
    holder = document = json.loads(text)
    for key in path:
        holder = holder[key]
    holder[last] = damage
    try:
        model = steadfit.from_json(json.dumps(document))
    except ValueError:
        return
    assert str(model.summary())
    try:
        answers = getattr(model, "predict_proba", None) or model.predict_interval
        assert not np.isnan(answers(x)).any()
    except ValueError as error:
        # A changed name of a column, or a model without its diagnostics.
        assert "missing" in str(error) or "no " in str(error)  # noqa: PT017
