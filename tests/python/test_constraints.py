"""Constraints on a GAM, and the tables of effects."""

import html
import io
import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.special import expit
from sklearn.base import clone
from sklearn.isotonic import IsotonicRegression
from steadfit import (
    SteadyClassifier,
    SteadyGAMClassifier,
    SteadyGAMRegressor,
    SteadyRegressor,
    from_json,
)
from support import rms

pytestmark = pytest.mark.filterwarnings("ignore::steadfit.DataWarning")


def contrary(seed, rows=4000):
    """No effect is monotone, and `a` is in several pairs. Gaps in `near` are filled from `a`."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.uniform(-2, 2, (rows, 3)), columns=list("abc"))
    X["zone"], X["near"] = rng.choice(list("pqrs"), rows), X["a"] + rng.normal(0, 0.7, rows)
    a, b, c = X["a"], X["b"], X["c"]
    truth = np.sin(2 * a) + a * (b + 0.5 + (X["zone"] == "p")) / 2 + np.cos(b) * c - X["near"]
    for name in "near", "zone", "b":
        X.loc[rng.random(rows) < 0.05, name] = None
    return rng, X, truth.to_numpy()


def assert_monotone(predict, X, directions):
    for name, sign in directions.items():
        known = X[X[name].notna()]
        for step in 0.01, 0.3, -0.3, 3, -3, 100:
            change = predict(known.assign(**{name: known[name] + step})) - predict(known)
            assert (sign * np.sign(step) * change).min() > -1e-9


def pairs(model):
    return {tuple(term["columns"]) for term in model.terms_ if len(term["columns"]) > 1}


@pytest.mark.parametrize("response", ["linear", "poisson", "labels", "grades"])
@pytest.mark.parametrize("directions", [{"a": 1}, {"a": 1, "b": -1, "c": 1}])
def test_predictions_are_monotone_where_the_truth_is_not(response, directions):
    rng, X, truth = contrary(len(directions))
    if response in ("linear", "poisson"):
        y = truth + rng.normal(size=len(X)) if response == "linear" else rng.poisson(np.exp(truth))
        model = SteadyGAMRegressor(family=response, monotonic_cst=directions).fit(X, y)
        predict = model.predict
    else:
        cuts = [0] if response == "labels" else [-1, 0, 1]
        grades = np.searchsorted(cuts, 2 * truth + rng.logistic(size=len(X)))
        model = SteadyGAMClassifier(monotonic_cst=directions)
        model.fit(X, pd.Series(pd.Categorical(grades, ordered=True)))

        def predict(rows):
            return model.predict_proba(rows)[:, -1]

    assert any("a" in pair for pair in pairs(model))
    assert_monotone(predict, X[:1000], directions)


def test_a_tall_table_is_monotone_too():
    import dask.dataframe as dd

    rng, X, truth = contrary(0, 210_000)
    table = dd.from_pandas(X.assign(y=truth + rng.normal(size=len(X))), npartitions=3)
    model = SteadyGAMRegressor(monotonic_cst={"a": 1}, interaction_cst=[{"a", "b"}, {"c"}])
    model.fit(table[list(X)], table["y"])
    assert_monotone(model.predict, X[:1000], {"a": 1})
    assert ("a", "b") in pairs(model) <= {("a", "b"), ("zone", "near")}
    zones = pd.DataFrame(model.effects_table()).query("term == 'zone'")
    np.testing.assert_allclose(zones["rows"], X["zone"].value_counts()[zones["value"]], rtol=0.03)


def test_a_curve_becomes_the_isotonic_regression():
    rng = np.random.default_rng(0)
    x = rng.beta(2, 3, 20_000)
    truth = 3 * x + np.sin(12 * x) / 2
    model = SteadyGAMRegressor(monotonic_cst=[1]).fit(x[:, None], truth + rng.normal(size=len(x)))
    best = IsotonicRegression().fit_transform(x, truth)
    assert rms(model.predict(x[:, None]) - best) < 0.2 * rms(truth - best)


def test_a_line_with_the_wrong_sign_leaves_least_squares_without_it():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(5000, 2)) @ [[1, 0.7], [0, 0.7]] + 3
    y = x @ [1, -0.3] + rng.normal(size=len(x))
    model = SteadyGAMRegressor(monotonic_cst={1: 1}).fit(x, y)
    plain = sm.OLS(y, sm.add_constant(x[:, 0])).fit()
    assert [term["columns"] for term in model.terms_] == [[0]]
    assert rms(model.predict(x) - plain.fittedvalues) < 0.02


def test_a_constraint_that_holds_changes_nothing():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(1000, 3))
    y = x @ [1, -1, 0.5] + rng.normal(size=len(x))
    free, bound = (SteadyGAMRegressor(monotonic_cst=cst).fit(x, y) for cst in (None, [1, -1, 0]))
    np.testing.assert_allclose(bound.predict(x), free.predict(x), atol=1e-9)


def test_a_segment_obeys_both_constraints():
    rng = np.random.default_rng(0)
    x = rng.uniform(size=(3000, 3))
    y = x[:, 0] + rng.normal(0, 0.2, len(x)) - 9 * ((x[:, 0] > 0.7) & (x[:, 1] > 0.7))
    assert "segment" in [term["kind"] for term in SteadyGAMRegressor().fit(x, y).terms_]
    assert not pairs(SteadyGAMRegressor(interaction_cst="no_interactions").fit(x, y))
    model = SteadyGAMRegressor(monotonic_cst={0: 1}).fit(x, y)
    assert_monotone(
        lambda rows: model.predict(rows.to_numpy()), pd.DataFrame(x).rename(columns=str), {"0": 1}
    )


def test_columns_interact_within_their_set_or_among_the_unlisted():
    rng, X, truth = contrary(0)
    y = truth + rng.normal(0, 0.5, len(X))
    model = SteadyGAMRegressor(interaction_cst=[{"a", "zone"}]).fit(X, y)
    assert {("a", "zone"), ("b", "c")} <= pairs(model)
    assert all(pair == ("a", "zone") or {"a", "zone"}.isdisjoint(pair) for pair in pairs(model))
    stored = from_json(model.to_json())
    assert clone(stored).interaction_cst == [{"a", "zone"}]
    assert stored.effects_table() == model.effects_table()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"monotonic_cst": {"zone": 1}}, "'zone' has text"),
        ({"monotonic_cst": {"z": 1}}, "no such column"),
        ({"monotonic_cst": {9: 1}}, "number of columns"),
        ({"monotonic_cst": {"a": 2}}, "1, -1 or 0"),
        ({"monotonic_cst": [1, 0]}, "2 entries for 5 columns"),
        ({"monotonic_cst": {"a": 1}, "forced_features": ["a"]}, "forced_features"),
        ({"interaction_cst": "none"}, "no_interactions"),
        ({"interaction_cst": ["a", "b"]}, "each set in interaction_cst"),
        ({"interaction_cst": [{0, 9}]}, "number of columns"),
    ],
)
def test_a_constraint_that_cannot_hold_is_refused(options, cause):
    _, X, truth = contrary(0, 200)
    with pytest.raises(ValueError, match=cause):
        SteadyGAMRegressor(**options).fit(X, truth)


def test_classes_without_an_order_cannot_be_monotone():
    _, X, _ = contrary(0, 200)
    with pytest.raises(ValueError, match="no order"):
        SteadyGAMClassifier(monotonic_cst={"a": 1}).fit(X, np.arange(len(X)) % 3)


@pytest.mark.parametrize(
    "estimator", [SteadyRegressor, SteadyGAMRegressor, SteadyClassifier, SteadyGAMClassifier]
)
def test_the_table_and_the_parts_give_the_predictions(estimator):
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"x": rng.uniform(5, 9, 3000), "flag": rng.integers(2, size=3000)})
    X["zone"], X["two"] = rng.choice(list("pqr"), len(X)), rng.choice(["no", "yes"], len(X))
    truth = np.abs(X["x"] - 6) + X["flag"] - (X["zone"] == "q") + (X["two"] == "no") - 2
    if "Classifier" in estimator.__name__:
        model = estimator().fit(X, rng.random(len(X)) < expit(truth))
        linear = model.decision_function(X)
    else:
        model = estimator(family="poisson").fit(X, rng.poisson(np.exp(truth)))
        linear = np.log(model.predict(X))
    parts, table = model.explain(X), pd.DataFrame(model.effects_table())
    np.testing.assert_allclose(sum(parts.values()), linear, atol=1e-9)
    assert set(parts) == {"intercept", *X} == set(table["term"])
    np.testing.assert_allclose(table["ratio"], np.exp(table["effect"]))
    assert ((table["lower"] <= table["effect"]) & (table["effect"] <= table["upper"])).all()
    for name, term in table.groupby("term"):
        if name == "intercept":
            read = term["effect"].item()
        elif name == "x":
            read = np.interp(X["x"], term["value"].astype(float), term["effect"])
            assert term["rows"].sum() == len(X)
        else:
            by_value = term.set_index("value")
            read = X[name].map(by_value["effect"])
            assert by_value["rows"].to_dict() == X[name].value_counts().to_dict()
        np.testing.assert_allclose(read, parts[name], atol=0.01)


@pytest.mark.parametrize("estimator", [SteadyRegressor, SteadyGAMRegressor])
def test_the_interval_against_a_base_level_is_that_of_a_glm(estimator):
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"fuel": rng.choice(["diesel", "petrol"], 8000, p=[0.2, 0.8])})
    X["fleet"] = 1.0 * (rng.random(len(X)) < 0.9)
    dummies = np.column_stack([X["fuel"] == "petrol", X["fleet"]])
    y = rng.poisson(np.exp(dummies @ [0.5, -0.4]))
    table = pd.DataFrame(estimator(family="poisson").fit(X, y).effects_table()).set_index("term")
    limits = sm.GLM(y, sm.add_constant(dummies), sm.families.Poisson()).fit().conf_int()[1:]
    for name, expected in zip(X, limits, strict=True):
        found = table.loc[name, ["lower", "upper"]].to_numpy()
        np.testing.assert_allclose(found, [[0, 0], expected], atol=0.01)


@pytest.mark.parametrize("estimator", [SteadyRegressor, SteadyGAMRegressor])
def test_the_saved_table_alone_rates_policies_beyond_the_data_and_without_a_postcode(estimator):
    rng, rows = np.random.default_rng(0), 20_000
    X = pd.DataFrame({"bonus": rng.integers(0, 23, rows), "age": rng.integers(19, 90, rows)})
    code = rng.integers(150, size=rows)
    X["postcode"] = pd.Series([f"PC {number}" for number in code]).mask(code < 8)
    by_code = np.where(np.arange(150) < 8, 0.6, rng.normal(0, 0.3, 150))
    y = rng.poisson(np.exp(0.05 * X["bonus"] - 0.01 * X["age"] + by_code[code]))
    model = estimator(family="poisson").fit(X, y)
    table = pd.read_csv(io.StringIO(pd.DataFrame(model.effects_table()).to_csv()))
    terms, new = dict(iter(table.groupby("term"))), X.assign(bonus=2 * X["bonus"], age=X["age"] - 9)
    if "postcode is missing" in terms:
        new = new.dropna()
    levels = terms["postcode"].set_index("value")["effect"]
    total = terms["intercept"]["effect"].item() + new["postcode"].fillna("(missing)").map(levels)
    for name in "bonus", "age":
        total += np.interp(new[name], terms[name]["value"].astype(float), terms[name]["effect"])
    np.testing.assert_allclose(np.exp(total), model.predict(new), rtol=1e-9)


@pytest.mark.parametrize("sign", [1, -1])
def test_constraints_are_stated_and_one_against_the_data_gets_a_warning(sign):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(3000, 3)), columns=["bonus", "age", "noise"])
    y = rng.poisson(np.exp(0.3 * X["bonus"] - 0.2 * X["age"]))
    options = {"monotonic_cst": {"bonus": sign, "noise": 1}, "interaction_cst": "no_interactions"}
    with warnings.catch_warnings(action="ignore"):
        model = SteadyGAMRegressor(family="poisson", **options).fit(X, y)
    against = [text for text in model.warnings_ if "monotonic_cst" in text]
    assert ["'bonus'" in text for text in against] == [True] * (sign < 0)
    rule = f"never {'lowers' if sign > 0 else 'raises'} the prediction in 'bonus'"
    for text in " ".join(str(model.summary()).split()), html.unescape(model.report(X)):
        assert rule in text
        assert "no columns interact" in text


def test_pairs_dates_gaps_and_classes_have_their_rows_in_the_table():
    rng, X, truth = contrary(0)
    X["day"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(np.arange(len(X)) // 10, "D")
    truth = truth + np.linspace(-2, 2, len(X)) + 3 * X["b"].isna()
    model = SteadyGAMClassifier().fit(X, np.searchsorted([-1, 1], truth + rng.normal(size=len(X))))
    assert sum(model.explain(X[:5]).values()).argmax(axis=1).tolist() == list(model.predict(X[:5]))
    terms = dict(iter(pd.DataFrame(model.effects_table()).query("`class` == 2").groupby("term")))
    assert terms["b is missing"]["rows"].tolist() == X["b"].isna().value_counts().tolist()
    assert terms["a \N{MULTIPLICATION SIGN} b"]["rows"].sum() == X["b"].count()
    assert pd.to_datetime(terms["day"]["value"]).between("2018", "2023").all()
