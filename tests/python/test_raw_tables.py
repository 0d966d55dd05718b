"""Tables as people save them: gaps, many levels, odd columns, and new rows."""

import json
import pickle
import threading
import uuid
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import steadfit
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.base import clone
from sklearn.feature_selection import SelectFromModel
from steadfit import DataWarning, SteadyClassifier, SteadyGAMRegressor, SteadyRegressor
from support import ROOT, assert_same_state, data, make

pytestmark = pytest.mark.filterwarnings("error::steadfit.DataWarning")


def shops(n=400, seed=0):
    rng = np.random.default_rng(seed)
    x = pd.DataFrame(rng.standard_normal((n, 3)), columns=list("abc"))
    x = x.assign(
        region=rng.choice(["North", "South", "East"], n), price=rng.uniform(5, 95, n).round(1)
    )
    return x, 2 * x["a"] + 3 * (x["region"] == "North") - 0.1 * x["price"] + 0.5 * rng.normal(
        size=n
    )


def stores(n, levels, spread, seed=0):
    rng = np.random.default_rng(seed)
    level, shifts = rng.integers(0, levels, n), spread * rng.standard_normal(levels)
    x = pd.DataFrame({"store": [f"s{k}" for k in level], "a": rng.standard_normal(n)})
    return x, x["a"].to_numpy() + shifts[level], rng


def coverage(model, x, y, level=0.9):
    lower, upper = model.predict_interval(x, level).T
    return np.mean((lower <= y) & (y <= upper))


@pytest.mark.parametrize("share", [0.05, 0.3])
def test_gaps_in_a_flag_leave_its_effect(share):
    rng = np.random.default_rng(3)
    flag, gaps = rng.random(400) < 0.25, rng.random(400) < share
    x = np.column_stack([np.where(gaps, np.nan, flag), rng.standard_normal((400, 3))])
    model = SteadyRegressor().fit(x, 8 * flag + x[:, 1] + 0.5 * rng.standard_normal(400))
    np.testing.assert_allclose(model.coef_, [8, 1, 0, 0], atol=0.2)
    assert model.outliers_.mean() < 0.015


def test_a_filled_value_widens_its_interval_and_lowers_its_weight():
    x, y = shops(4400)
    with_gaps = x.assign(a=x["a"].mask(np.arange(4400) % 4 == 0))
    for table in (x, with_gaps):
        model = SteadyRegressor().fit(table[:400], y[:400])
        assert coverage(model, x[400:].assign(a=np.nan), y[400:]) == pytest.approx(0.9, abs=0.04)
        assert coverage(model, x[400:], y[400:]) == pytest.approx(0.9, abs=0.04)
        assert not len(model.gap_effects_["column"])
    assert model.relative_noise_[::4].mean() == pytest.approx(np.sqrt(17), rel=0.15)
    assert model.standard_errors_[1] < 0.04


@pytest.mark.parametrize("column", ["b", "region"])
def test_a_gap_can_be_the_signal(column):
    (x, y), gaps = shops(), np.arange(400) % 5 == 0
    y = y + 4 * gaps - 3 * (x["region"] == "North") * (column == "region")
    x[column] = x[column].mask(gaps)
    model = SteadyRegressor().fit(x, y)
    assert model.gap_effects_["column"].tolist() == [list(x).index(column)]
    line = model.summary().to_frame().loc[f"{column} is missing"]
    assert line["lower"] < 4 < line["upper"] < line["lower"] + 0.4
    # The region matters only by its gaps, if it has them.
    assert len(model.coef_) == len(model.coef_names_) == (5 if column == "region" else 7)
    np.testing.assert_allclose(steadfit.from_json(model.to_json()).predict(x), model.fitted_values_)
    classifier = SteadyClassifier().fit(
        x, 4.0 * gaps > 2 + np.random.default_rng(0).logistic(size=400)
    )
    assert classifier.gap_effects_["effect"] == pytest.approx([4], abs=0.8)


@pytest.mark.parametrize("estimator", [SteadyRegressor, SteadyGAMRegressor])
@pytest.mark.parametrize("seed", range(3))
def test_no_filled_dummy_stands_in_for_the_flag_of_its_gaps(estimator, seed):
    rng = np.random.default_rng(seed)
    x = pd.DataFrame({"a": rng.normal(size=300), "kind": rng.choice(list("pqr"), 300)})
    gaps = rng.random(300) < 0.3
    y = 2 * x["a"] + 3 * gaps + 0.3 * rng.normal(size=300)
    model = estimator().fit(x.assign(kind=x["kind"].mask(gaps)), y)
    assert np.mean(model.weights_ == 0) < 0.03
    assert model.gap_effects_["effect"] == pytest.approx([3], abs=0.12)
    assert model.gap_effects_["standard_error"] < 0.05


def test_gaps_in_a_confounder_are_named_and_others_are_not():
    (x, y), rng = shops(600), np.random.default_rng(5)
    model, gaps = SteadyRegressor(forced_features=["b"]), rng.random(600) < 0.3
    model.fit(x.assign(a=x["a"].mask(gaps)), y)
    with pytest.warns(DataWarning, match="'a' has gaps, and goes with a forced feature"):
        model.fit(x.assign(b=0.5 * x["a"] + x["b"], a=x["a"].mask(gaps)), y)


@pytest.mark.parametrize("estimator", [SteadyRegressor, SteadyClassifier])
def test_masked_responses_are_dropped_by_fit_and_score(estimator):
    x, y = data(estimator.__name__, n=120)
    masked = np.ma.masked_array(y, np.arange(120) < 9)
    with pytest.warns(DataWarning, match="9 row.s. have no response"):
        model = estimator().fit(x, masked)
    assert model.score(x, masked) == estimator().fit(x[9:], y[9:]).score(x[9:], y[9:])


def test_many_levels_get_the_best_linear_unbiased_predictions():
    x, mean, rng = stores(3000, 600, 1.5)
    y = mean + rng.standard_normal(3000)
    model = SteadyRegressor().fit(x, y)
    levels = (y - x["a"]).groupby("store = " + x["store"]).agg(["sum", "size"])
    expected = (levels["sum"] - levels["size"] * model.intercept_) / (levels["size"] + 1 / 1.5**2)
    found = pd.Series(model.coef_, model.coef_names_)
    assert np.std(found[expected.index] - expected) < 0.06
    assert model.covariance_.shape == (2, 2)
    assert model.summary().terms == ["(intercept)", "a"]
    assert "'store' has" in " ".join(model.summary().decisions)
    assert_same_state(steadfit.from_json(model.to_json(include_rows=True)), model)
    new = x.assign(store="elsewhere")
    with pytest.warns(
        DataWarning, match="'store' has levels that the fit has not seen.*'elsewhere'"
    ):
        assert coverage(model, new, y) == pytest.approx(0.9, abs=0.05)
    steadfit.plot.overview(model, x)


def test_many_levels_that_do_not_differ_stay_out():
    x, mean, rng = stores(2000, 300, 0)
    assert np.count_nonzero(SteadyRegressor().fit(x, mean + rng.standard_normal(2000)).coef_) == 1


def test_two_factors_with_many_levels_outliers_and_nothing_else():
    x, mean, rng = stores(5000, 200, 3)
    maker = rng.integers(0, 150, 5000)
    mean += rng.standard_normal(150)[maker] - x["a"].to_numpy()
    x = x.drop(columns="a").assign(maker=pd.Categorical(maker))
    model = SteadyRegressor().fit(
        x, mean + 0.5 * rng.normal(size=5000) + 6 * (np.arange(5000) < 100)
    )
    assert np.std(model.predict(x) - mean) < 0.16
    assert model.outliers_[:100].all()
    assert model.outliers_[100:].mean() < 0.01


@pytest.mark.parametrize("family", ["linear", "poisson"])
@pytest.mark.parametrize("code", [-999, -99_999])
def test_a_small_level_does_not_excuse_a_leverage_point(family, code):
    rng = np.random.default_rng(0)
    x = pd.DataFrame(
        {"area": rng.uniform(50, 250, 400), "town": [f"t{i // 2}" for i in range(400)]}
    )
    signal = 0.01 * x.area + rng.normal(0, 0.2, 200).repeat(2)
    y = rng.poisson(np.exp(signal)) if family == "poisson" else rng.normal(signal, 0.3)
    # Half of six levels, and the whole of two.
    x.loc[[0, 2, 4, 6, 8, 10, 20, 21, 30, 31], "area"] = code
    assert SteadyRegressor(family=family).fit(x, y).coef_[0] == pytest.approx(0.01, abs=0.001)


def test_many_levels_in_a_classifier():
    x, odds, rng = stores(6000, 150, 1.5)
    model = SteadyClassifier().fit(x, rng.logistic(size=6000) < odds)
    assert np.std(model.decision_function(x) - odds) < 0.5
    assert model.coef_[0, 0] == pytest.approx(1, abs=0.12)


@pytest.mark.parametrize("pairs", [30, 400])
def test_a_forced_factor_of_pairs_gives_the_paired_estimate(pairs):
    rng, patient = np.random.default_rng(1), np.arange(2 * pairs) // 2
    shift = 2 * rng.standard_normal(pairs)[patient]
    x = pd.DataFrame(
        {"dose": shift + rng.normal(size=2 * pairs), "patient": [f"p{k}" for k in patient]}
    )
    y = shift + rng.uniform(-1, 1, 2 * pairs)
    model = SteadyRegressor(forced_features=["dose", "patient"]).fit(x, y)
    doses, changes = np.diff(x["dose"])[::2], np.diff(y)[::2]
    error = np.std(changes) / np.linalg.norm(doses)
    assert model.coef_[0] == pytest.approx(doses @ changes / (doses @ doses), abs=error / 2)
    assert model.standard_errors_[1] == pytest.approx(error, rel=0.3)


def test_a_level_of_one_row_with_a_large_count_is_not_pooled():
    x = pd.DataFrame({"kind": list("aabbcc"), "y": [0, 1] * 3})
    model = SteadyClassifier().fit(x[["kind"]], x["y"], [200, 200, 200, 200, 30, 270])
    assert model.predict_proba(x[["kind"]])[-1, 1] == pytest.approx(0.9, abs=0.02)


@pytest.mark.parametrize(
    "levels", [["4", "6", "8", "rotary"], ["01", "02", "10"], ["TRUE", "FALSE", "?!x"]]
)
def test_codes_are_levels_also_in_a_batch_that_is_read_as_numbers(levels):
    x = pd.DataFrame({"code": np.resize(levels, 120)})
    y = 3.0 * (x["code"] == levels[1]) + np.random.default_rng(0).normal(0, 0.1, 120)
    model, batch = SteadyRegressor().fit(x, y), x[:2]
    read = batch["code"].map(lambda text: text == "TRUE" if text.isalpha() else int(text))
    np.testing.assert_array_equal(model.predict(read.to_frame()), model.predict(batch))
    np.testing.assert_allclose(model.predict(batch), [0, 3], atol=0.1)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda x: x.assign(**{"Unnamed: 0": x.index}), "'Unnamed: 0' was left out.*index_col=0"),
        (
            lambda x: x.assign(key=[uuid.UUID(int=k) for k in x.index]),
            "'key' was left out.*identifier",
        ),
        (
            lambda x: x.assign(low=x["price"].map("<{}".format)),
            "'low' was left out.*numbers with units",
        ),
        (
            lambda x: x.assign(fee=[f"<{k % 30}" for k in x.index]),
            "'fee' was read as categories.*numbers",
        ),
        (
            lambda x: x.assign(sex=np.resize(["f", "F", "m"], 400)),
            "letter case, such as 'F' and 'f'",
        ),
    ],
)
def test_odd_columns_are_named(change, cause):
    x, y = shops()
    with pytest.warns(DataWarning, match=cause):
        model = SteadyRegressor().fit(change(x), y)
    assert np.std(model.predict(change(x)) - SteadyRegressor().fit(x, y).predict(x)) < 0.06


def test_a_saved_index_keeps_its_place_among_numbers():
    x, y = data()
    frame = pd.DataFrame(x[np.argsort(y)]).add_prefix("x").reset_index(names="Unnamed: 0")
    with pytest.warns(DataWarning, match="saved index"):
        model = SteadyRegressor().fit(frame, np.sort(y))
    np.testing.assert_allclose(
        model.coef_, np.append(0, SteadyRegressor().fit(x, y).coef_), atol=0.02
    )


def test_blank_text_among_numbers_is_a_gap():
    (x, y), gaps = shops(), np.arange(400) % 20 == 0
    blank = SteadyRegressor().fit(x.assign(price=x["price"].astype(str).mask(gaps, " ")), y)
    assert_same_state(blank, SteadyRegressor().fit(x.assign(price=x["price"].mask(gaps)), y))


@pytest.mark.parametrize("make_frame", [pd.DataFrame, pl.DataFrame, pa.table])
def test_columns_are_matched_by_name_in_any_kind_of_frame(make_frame):
    x, y = shops()
    y[3] = np.nan
    with pytest.warns(DataWarning, match="no response"):
        model = SteadyRegressor().fit(make_frame(x.to_dict("list")), y.to_numpy())
    expected = SteadyRegressor().fit(x.drop(3), y.drop(3)).predict(x)
    shuffled = x.assign(note="new").iloc[:, ::-1]
    np.testing.assert_array_equal(model.predict(make_frame(shuffled.to_dict("list"))), expected)
    with pytest.raises(ValueError, match="missing:\n- price"):
        model.predict(make_frame(shuffled.drop(columns="price").to_dict("list")))


def test_new_rows_are_named_only_if_they_are_odd():
    model, (x, y) = SteadyRegressor().fit(*shops()), shops(5000, seed=1)
    model.predict(x.assign(c=-999))
    for change, cause in [
        ({"price": -999}, "'price' has 5000 value"),
        ({"region": "north"}, "'north'"),
    ]:
        with pytest.warns(DataWarning, match=cause) as caught:
            model.predict(x.assign(**change))
        assert (len(caught), caught[0].filename) == (1, __file__)
    with pytest.warns(DataWarning, match="'West'"):
        assert coverage(model, x.assign(region="West"), y) > 0.87


def test_far_values_are_replaced_only_in_columns_that_had_bad_cells():
    rng = np.random.default_rng(0)
    x = rng.standard_normal((500, 6))
    y = x.sum(axis=1) + 0.3 * rng.standard_normal(500)
    x[:, 1:][rng.random((500, 5)) < 0.03] = 7
    np.testing.assert_allclose(
        SteadyRegressor().fit(x, y).predict(7 * np.eye(6)[:2]), [7, 0], atol=0.3
    )


@pytest.mark.parametrize(
    "name", ["MTNet", "QuasiLikelihoodNetCV", "CUBIF", "RobustLogisticNet", "SteadyClassifier"]
)
def test_a_forgotten_offset_is_named(name):
    x, y = data(name)
    model = steadfit.from_json(make(name).fit(x, y, offset=np.linspace(0, 0.2, 60)).to_json())
    model.predict(x, offset=0)
    make(name).fit(x, y).predict(x)
    with pytest.warns(DataWarning, match="fitted with an offset"):
        model.predict(x)


def test_select_from_model_keeps_whole_columns():
    x, y = shops()
    x = x[["region", "b", "c", "a", "price"]]
    selector = SelectFromModel(SteadyRegressor(), threshold=1e-9).fit(x, y)
    assert selector.get_feature_names_out().tolist() == ["region", "a", "price"]
    assert selector.transform(x).shape == (400, 3)
    assert len(selector.estimator_.coef_) == 7


def test_encoding_can_be_cancelled():
    (x, y), event = shops(), threading.Event()
    event.set()
    with pytest.raises(steadfit.FitCancelledError), steadfit.fit_control(cancel=event):
        SteadyRegressor().fit(x.assign(price="1,5"), y)


@pytest.mark.parametrize(
    "levels", [["East", "East", "South"], ["East", " ", "South"], ["East", "North"]]
)
def test_a_damaged_encoding_is_refused_when_it_is_opened(levels):
    model = SteadyRegressor().fit(*shops())
    document = json.loads(model.to_json())
    document["columns"][3]["levels"] = levels
    for opened in (
        lambda: steadfit.from_json(json.dumps(document)),
        lambda: clone(model).__setstate__(model.__getstate__() | {"_model": json.dumps(document)}),
    ):
        with pytest.raises(ValueError, match=r"cannot read the model.*column"):
            opened()


@pytest.mark.parametrize("name", ["regressor", "classifier"])
def test_version_2_tables_open_whole_and_predict_the_same(name):
    folder = ROOT / "tests" / "fixtures" / "v2"
    expected = json.loads((folder / "tables.json").read_text())
    frame = pd.DataFrame(expected["rows"], columns=expected["columns"])
    from_json = steadfit.from_json((folder / f"{name}.json").read_text())
    from_pickle = pickle.loads((folder / f"{name}.pickle").read_bytes())
    assert_same_state(from_json, from_pickle)
    found = (
        from_json.predict_interval(frame, 0.9)
        if name == "regressor"
        else from_json.predict_proba(frame)
    )
    if name == "regressor":
        # SciPy's t quantile differs between releases, by one factor on all widths.
        centres, widths = np.mean(expected[name], axis=1), np.ptp(expected[name], axis=1)
        np.testing.assert_allclose(found.mean(axis=1), centres, rtol=1e-12)
        ratios = np.ptp(found, axis=1) / widths
        np.testing.assert_allclose(ratios, ratios[0], rtol=1e-12)
        assert ratios[0] == pytest.approx(1, abs=1e-8)
    else:
        np.testing.assert_allclose(found, expected[name], rtol=1e-12)
    assert (vars(from_pickle)["weight_type"], from_pickle.posterior_) == ("auto", None)
    assert "site = south" in str(from_pickle.summary())
    assert_same_state(steadfit.from_json(from_pickle.to_json(include_rows=True)), from_json)
    x, y = data(type(from_json).__name__)
    x = pd.DataFrame(x, columns=list("abcdef"))
    assert_same_state(from_pickle.fit(x, y), clone(from_json).fit(x, y))


CELLS = st.sampled_from([None, "", " a", "A", "b", "1", "2.5", "<5", 1, 2.5, -1e300, True, np.nan])


@settings(max_examples=150)
@given(st.lists(st.tuples(CELLS, CELLS), min_size=1, max_size=14), st.booleans())
def test_any_small_table_gives_finite_predictions_or_a_clear_error(rows, forced):
    x = pd.DataFrame(rows * 2, columns=["u", "v"], dtype=object)
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        try:
            model = SteadyRegressor(forced_features=["u"] * forced).fit(
                x, np.sin(np.arange(len(x)))
            )
        except ValueError:
            return
        assert np.isfinite(model.predict_interval(x)).all()
        np.testing.assert_allclose(model.predict(x), model.fitted_values_, atol=1e-9)
        assert_same_state(steadfit.from_json(model.to_json(include_rows=True)), model)
        assert "rows" in str(model.summary())


def test_a_split_that_lacks_the_one_worded_level_is_still_a_factor():
    rng = np.random.default_rng(0)
    x = pd.DataFrame({"cylinders": rng.choice(["4", "6", "8"], 90), "age": rng.normal(size=90)})
    model = SteadyRegressor().fit(x, 5 * (x["cylinders"] == "6") + rng.normal(size=90))
    assert model.coef_names_[:3] == ["cylinders = 4", "cylinders = 6", "cylinders = 8"]


@pytest.mark.parametrize("gap", [np.nan, None, " "])
def test_a_column_that_was_empty_in_training_may_hold_anything_later(gap):
    x, y = shops()
    model = SteadyRegressor().fit(x.assign(fee=gap), y)
    expected = model.predict(x.assign(fee=gap))
    assert np.mean(np.abs(expected - y)) < 0.5
    assert len(model.coef_) == 8
    for later in ("$70/mo", 3.0):
        np.testing.assert_array_equal(model.predict(x.assign(fee=later)), expected)
    with pytest.raises(ValueError, match=r"column 'a'.*the fit had numbers there"):
        model.predict(x.assign(a="high", fee=gap))
