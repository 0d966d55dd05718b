"""The default estimators on tables as they come: text columns, gaps and bad cells."""

import json
import pickle
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
import steadfit
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal
from sklearn.pipeline import make_pipeline
from steadfit import DataWarning, SteadyClassifier, SteadyRegressor
from support import ROOT, assert_same_state, linear, shared_data

pytestmark = pytest.mark.filterwarnings("error::steadfit.DataWarning")
EFFECTS = {"north": 0.0, "south": 2.0, "east": 0.0, "odd": -3.0, "stray": -3.0}


def table(n=150, seed=0):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(
        {
            "size": rng.normal(size=n),
            "site": ["odd", "stray"] * 2 + list(rng.choice(["north", "south", "east"], n - 4)),
            "dose": pd.Categorical(rng.choice([5, 10], n)),
            "treated": rng.random(n) < 0.5,
        }
    )
    frame["mass"] = 10 + 2 * frame["size"] + 0.2 * rng.normal(size=n)
    y = frame["size"] + frame["site"].map(EFFECTS) + (frame["dose"] == 10) - frame["treated"]
    return frame, y.astype(float) + 0.2 * rng.normal(size=n)


def correlated(seed, n=200, p=30, rho=0.5):
    rng = np.random.default_rng(seed)
    x = signal.lfilter([np.sqrt(1 - rho**2)], [1, -rho], rng.normal(size=(n, p + 20)))[:, 20:]
    return x, np.pad([1.0, 0, -1, 0, 1, 0, 1, 0, -1], (0, p - 9)), rng


def test_text_columns_are_dummies_made_inside_the_fit():
    x, y = table()
    model = SteadyRegressor().fit(x, y)
    levels = [f"site = {level}" for level in ("east", "north", "south", "(rare)")]
    assert model.coef_names_ == ["size", *levels, "dose = 10", "treated", "mass"]
    assert (model.n_features_in_, list(model.feature_names_in_)) == (5, list(x))
    sites = [x["site"] == level for level in ("east", "north", "south")]
    by_hand = np.column_stack(
        [x["size"], *sites, ~np.any(sites, 0), x["dose"] == 10, *x.T.values[3:]]
    )
    plain = SteadyRegressor().fit(by_hand.astype(float), y)
    np.testing.assert_allclose(model.fitted_values_, plain.fitted_values_, atol=0.1)
    np.testing.assert_allclose(model.predict(x), model.fitted_values_)
    assert "site = south" in str(model.summary())


@pytest.mark.parametrize(
    "convert",
    [
        lambda x: x.convert_dtypes(),
        lambda x: x.astype({"site": "category", "treated": object, "size": object}),
        lambda x: x.assign(site=" " + x["site"]),
        lambda x: pl.DataFrame(x.astype({"dose": str}).to_dict("list")).cast(
            {"dose": pl.Categorical}
        ),
    ],
)
def test_any_kind_of_frame(convert):
    x, y = table()
    x.loc[7, "site"] = None
    x["site"] = x["site"].astype(object).where(x["site"].notna(), None)
    expected = SteadyRegressor().fit(x, y)
    model = SteadyRegressor().fit(convert(x), y)
    np.testing.assert_array_equal(model.predict(convert(x)), expected.predict(x))
    np.testing.assert_array_equal(model.predict(x), expected.predict(x))
    assert model.filled_cells_ == 1


@pytest.mark.filterwarnings("ignore:column 'site' has levels that the fit has not seen")
def test_an_unseen_level_is_a_rare_one_or_else_a_gap():
    x, y = table()
    new = pd.concat([x.iloc[[10]]] * 3).assign(site=["west", "odd", None])
    with pytest.warns(DataWarning, match="not seen, such as 'west'"):
        pooled = SteadyRegressor().fit(x, y).predict(new)
    assert pooled[0] == pooled[1] < pooled[2] - 2
    model = SteadyRegressor().fit(x[4:], y[4:])
    average = model.predict(
        pd.concat([x.iloc[[10]]] * 146).assign(site=x["site"][4:].values)
    ).mean()
    with pytest.warns(DataWarning, match="not seen, such as 'west'"):
        np.testing.assert_allclose(model.predict(new), average)


def test_a_forced_text_column_keeps_all_of_its_contrasts():
    x, _ = table()
    model = SteadyRegressor(forced_features=["site", 3]).fit(
        x, np.random.default_rng(1).normal(size=150)
    )
    controls = np.isin(model.coef_names_, model.controls_)
    assert np.flatnonzero(model.coef_ * ~controls).tolist() == [2, 3, 4, 5, 7]


def test_identifiers_are_left_out_with_a_warning():
    values, cause = [f"P{i:03}" for i in range(150)], "looks like an identifier, with 150 different"
    x, y = table()
    with pytest.warns(DataWarning, match=f"column 'extra' was left out: it {cause}"):
        model = SteadyRegressor().fit(x.assign(extra=values), y)
    np.testing.assert_array_equal(model.coef_, SteadyRegressor().fit(x, y).coef_)
    assert np.isfinite(model.predict(x.assign(extra=values))).all()
    with pytest.raises(ValueError, match=cause):
        steadfit.HuberNet().fit(x[["size"]].assign(extra=values), y)


@pytest.mark.parametrize("model", [SteadyRegressor(), steadfit.HuberNet()])
@pytest.mark.parametrize(
    ("entries", "cause"),
    [
        (["3", "1,5", "2,25"], "row 1 holds '1,5'.*decimal commas.*decimal="),
        (["$1,250", "$3"], "separators, signs or units.*remove the symbols"),
        (["1,200", "3,400"], "separators, signs or units.*thousands="),
        (["1,200%", "7%"], "separators, signs or units"),
        (["1.5", "2", "<LOD"], "row 2 holds '<LOD'.*some words.*na_values="),
        (["weight", *["1.5"] * 149], "title row.*skiprows="),
        ([f"({i}.5)" if i % 3 else f"{i}.5" for i in range(150)], "row 1 holds .*signs"),
        (["#DIV/0!", *["1.5"] * 149], "some words"),
        ([f"9{i:04}" for i in range(11)], "saved as text.*category"),
    ],
)
def test_numbers_saved_as_text_are_never_made_dummies(model, entries, cause):
    x, y = table()
    with pytest.raises(ValueError, match=f"column 'extra' of X is not numeric.*{cause}"):
        model.fit(x[["size"]].assign(extra=np.resize(entries, 150)), y)


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        (pd.date_range("2020-01-01", periods=150), "holds dates"),
        (pd.period_range("2020-01", periods=150, freq="M"), "holds dates"),
        ([f"{1 + i % 5}/3/2021" for i in range(150)], "holds dates"),
        (["$12.50", "$3"] * 75, "signs or units.*remove the symbols"),
        (["12%", "7%"] * 75, "signs or units"),
    ],
)
def test_the_strict_estimators_take_no_dates_or_units(values, cause):
    x, y = table()
    with pytest.raises(ValueError, match=cause):
        steadfit.HuberNet().fit(x[["size"]].assign(extra=values), y)


def test_the_strict_estimators_point_to_the_default_ones():
    x, y = table()
    for strict in (x, x[["size"]].where(x[["size"]] < 2)):
        with pytest.raises(ValueError, match="use SteadyRegressor or SteadyClassifier"):
            steadfit.PENSE().fit(strict, y)


def test_gaps_are_filled_from_correlated_columns_also_where_the_fit_had_none():
    x, y = table()
    model = SteadyRegressor(forced_features=["size"]).fit(x, y)
    errors = model.predict(x.assign(size=np.nan)) - model.predict(x)
    assert 0 < errors.std() < 0.25
    with pytest.raises(ValueError, match=r"column 'size' of X has an infinite value"):
        model.predict(x.assign(size=np.inf))


def test_the_held_out_error_includes_that_of_filling():
    found, true = [], []
    for seed in range(5):
        x, coef, rng = correlated(seed, 1150)
        y = x @ coef + 0.5 * rng.normal(size=1150)
        x[rng.random(x.shape) < 0.15] = np.nan
        model = SteadyRegressor().fit(x[:150], y[:150])
        lower, upper = model.predict_interval(x[150:], 0.8).T
        found.append(np.mean((lower < y[150:]) & (y[150:] < upper)))
        true.append(np.linalg.norm(model.coef_ - coef))
    assert np.mean(found) == pytest.approx(0.8, abs=0.05)
    assert np.median(true) < 0.35


@pytest.mark.parametrize("classifies", [False, True])
@pytest.mark.parametrize("frame", [False, True])
def test_rows_without_a_response_are_dropped_with_a_warning(classifies, frame):
    x, y, _ = linear(0, 80, 4, [2, -1], 0.8)
    x[30, 0], y[30] = 15, -20
    y, model = (
        (np.where(y > 0, "a", "b").astype(object), SteadyClassifier)
        if classifies
        else (y, SteadyRegressor)
    )
    kept, known = np.delete(np.arange(80), [3, 9]), {"groups": np.arange(80) // 2}
    expected = model().fit(x[kept], y[kept], 1 + kept % 2, groups=kept // 2)
    y[[3, 9]] = None
    if frame:
        x, y = pd.DataFrame(x, index=np.arange(100, 180)), pd.Series(y, index=np.arange(100, 180))
    with pytest.warns(DataWarning, match=f"2 row.s. have no response.*: {100 * frame + 3}, "):
        fit = model().fit(x, y, 1 + np.arange(80) % 2, **known)
    np.testing.assert_array_equal(fit.coef_, expected.coef_)
    assert fit.dropped_rows_ == [3, 9]
    assert 100 * frame + 30 in fit.outlier_labels_


@pytest.mark.parametrize(
    ("fault", "rho"),
    [
        (lambda x: x + 7, 0.5),
        (lambda x: x - 999, 0.0),
        (lambda x: x - 3 * np.sign(x), 0.9),
    ],
)
def test_bad_cells_are_replaced_and_listed(fault, rho):
    errors = []
    for seed in range(4):
        clean, coef, rng = correlated(seed, rho=rho)
        y, bad = clean @ coef + rng.normal(size=200), rng.random(clean.shape) < 0.03
        x = np.where(bad, fault(clean), clean)
        if seed == 2 and (np.abs(x - clean)[bad] < 3.01).all():
            # Too few of this table's bad cells are in the features that matter.
            with pytest.warns(DataWarning, match="CellCleaner"):
                SteadyRegressor().fit(x, y)
            cleaned = make_pipeline(steadfit.CellCleaner(), SteadyRegressor()).fit(x, y)
            errors.append(np.mean((cleaned[-1].predict(clean) - clean @ coef) ** 2))
            continue
        model = SteadyRegressor().fit(x, y)
        cells = model.suspect_cells_
        assert bad[cells["row"], cells["column"]].mean() > 0.9
        assert len(cells["row"]) > 0.85 * bad.sum()
        np.testing.assert_array_equal(cells["value"], x[cells["row"], cells["column"]])
        np.testing.assert_allclose(model.predict(x), model.fitted_values_)
        errors.append(np.mean((model.predict(clean) - clean @ coef) ** 2))
    assert np.mean(errors) < 0.12
    assert "values in" in str(model.summary())


def test_one_code_in_all_columns_is_a_gap_also_where_it_is_rare():
    errors = []
    for seed in range(4):
        clean, coef, rng = correlated(seed, rho=0.0)
        y, bad = clean @ coef + rng.normal(size=200), rng.random(clean.shape) < 0.03
        model = SteadyRegressor().fit(np.where(bad, -999, clean), y)
        assert model.filled_cells_ == bad.sum()
        errors.append(np.mean((model.predict(clean) - clean @ coef) ** 2))
    assert np.mean(errors) < 0.12


def test_cells_that_only_their_row_gives_away_are_found_with_enough_rows():
    clean, coef, rng = correlated(2, 600, rho=0.9)
    y, bad = clean @ coef + rng.normal(size=600), rng.random(clean.shape) < 0.03
    cells = SteadyRegressor().fit(clean - 3 * np.sign(clean) * bad, y).suspect_cells_
    assert bad[cells["row"], cells["column"]].sum() > 0.9 * max(bad.sum(), len(cells["row"]))


@pytest.mark.parametrize("kind", ["skewed", "heavy", "spikes", "leverage"])
def test_far_values_that_the_response_follows_are_left_alone(kind):
    for seed in range(4):
        x, coef, rng = correlated(seed)
        x = {
            "skewed": np.exp(1.5 * x),
            "heavy": x / np.sqrt(rng.chisquare(2, x.shape) / 2),
            "spikes": x + 10 * (rng.random(x.shape) < 0.03),
            "leverage": x * np.where(np.arange(200) < 20, 8, 1)[:, None],
        }[kind]
        model = SteadyRegressor().fit(x, x @ coef + rng.normal(size=200))
        assert not len(model.suspect_cells_["row"])


def test_the_spikes_of_genes_are_left_alone():
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        assert not len(SteadyRegressor().fit(*shared_data("genes")).suspect_cells_["row"])


def test_a_column_with_true_spikes_is_spared_among_faulty_ones():
    x, coef, rng = correlated(1)
    x[:10, 0] += 12
    y = x @ coef + rng.normal(size=200)
    x[:, 1:] += 8 * (rng.random((200, 29)) < 0.04)
    columns = SteadyRegressor().fit(x, y).suspect_cells_["column"]
    assert len(columns) > 150
    assert 0 not in columns


def test_a_classifier_takes_text_gaps_and_bad_cells():
    x, coef, rng = correlated(2, 500)
    site = rng.choice(["a", "b", "c"], 500)
    y = np.where(x @ coef + 2 * (site == "b") > rng.logistic(size=500), "yes", "no")
    draw = rng.random(x.shape)
    frame = pd.DataFrame(np.where(draw < 0.03, -999, np.where(draw > 0.97, np.nan, x)))
    frame = frame.add_prefix("x").assign(site=site)
    model = SteadyClassifier().fit(frame, y)
    np.testing.assert_allclose(model.coef_[0, :30], coef, atol=0.4)
    assert model.coef_[0, 31] - model.coef_[0, 30] > 1.2
    assert_same_state(steadfit.from_json(model.to_json(include_rows=True)), model)


@settings(max_examples=8)
@given(st.integers(0, 999), st.floats(-6, 6))
def test_units_and_row_order_change_nothing(seed, power):
    x, coef, rng = correlated(seed, 120, 12)
    y, order, draw = x @ coef + rng.normal(size=120), rng.permutation(120), rng.random(x.shape)
    x = np.where(draw < 0.04, x + 9, np.where(draw > 0.95, np.nan, x))
    moved = (x + 5) * 10 ** (power * np.linspace(-1, 1, 12))
    np.testing.assert_allclose(
        SteadyRegressor().fit(moved[order], y[order]).predict(moved),
        SteadyRegressor().fit(x, y).predict(x),
        atol=1e-4,
    )


def test_a_stored_model_carries_its_encoding_and_filling():
    x, y = table()
    x.loc[::9, "size"] = np.nan
    model = SteadyRegressor().fit(x, y)
    assert json.loads(model.to_json())["version"] == 4
    for stored in (
        steadfit.from_json(model.to_json(include_rows=True)),
        pickle.loads(pickle.dumps(model)),
    ):
        assert_same_state(stored, model)
        np.testing.assert_array_equal(stored.predict(x), model.predict(x))
    for key, value in [("columns", model.encoding_[1:]), ("cells", {"margins": [], "rules": [{}]})]:
        with pytest.raises(ValueError, match="cannot read the model"):
            steadfit.from_json(json.dumps(json.loads(model.to_json()) | {key: value}))


def test_version_2_files_still_open_whole():
    folder = ROOT / "tests" / "fixtures" / "v2"
    expected = json.loads((folder / "expected.json").read_text())
    model = steadfit.from_json((folder / "SteadyRegressor.json").read_text())
    frame = pd.DataFrame(expected["rows"], columns=model.feature_names_in_)
    np.testing.assert_allclose(model.predict(frame), expected["predictions"], rtol=1e-12)
    assert "site = south" in str(model.summary())
