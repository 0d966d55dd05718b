"""The tuned estimators on tables with text and gaps, and their reports."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
import steadfit
from sklearn.model_selection import KFold, PredefinedSplit
from steadfit import DataWarning
from support import ADAPTIVE, LOGISTIC, QUASI, TUNED, assert_same_state, make, takes_counts

EVERY = [*TUNED, *ADAPTIVE, *QUASI[1:], *LOGISTIC[1:]]


def table(name="", n=200, gaps=True):
    rng = np.random.default_rng(0)
    size = rng.standard_normal(n)
    x = pd.DataFrame(
        {
            "size": size,
            "twin": size + 0.4 * rng.standard_normal(n),
            "fuel": rng.choice(["diesel", "petrol", "gas"], n, p=[0.3, 0.5, 0.2]),
            "sold": rng.choice(["no", "yes"], n),
            "noise": rng.standard_normal(n),
        }
    )
    signal = size + 1.5 * (x["fuel"] == "gas") - (x["sold"] == "yes")
    y = signal + 0.3 * rng.standard_normal(n)
    if name in LOGISTIC:
        y = pd.Series(np.where(rng.logistic(size=n) < 2 * signal, "high", "low"))
    elif takes_counts(name):
        y = pd.Series(rng.poisson(np.exp(2 + 0.3 * signal)))
    if gaps:
        x.loc[::20, "size"], x.loc[7::40, "fuel"] = np.nan, None
    return x, y.rename("price")


@pytest.mark.parametrize("name", EVERY)
def test_every_one_fits_reports_and_is_stored(name):
    x, y = table(name)
    model = make(name).fit(x, y)
    effects = dict(zip(model.coef_names_, np.ravel(model.coef_), strict=True))
    assert effects["fuel = gas"] * effects["sold = yes"] < 0
    assert (model.filled_cells_, model.n_features_in_) == (15, 5)
    page = model.report(x)
    assert all(text in page for text in ("price", "gas", "such unseen rows", "15 empty cells"))
    assert "probability" not in page
    for copy in (
        pickle.loads(pickle.dumps(model)),
        steadfit.from_json(model.to_json(include_rows=True)),
    ):
        assert_same_state(copy, model)
        assert copy.report(x) == page
    assert "fuel = gas" in str(model.summary())
    np.testing.assert_array_equal(model.predict(x.iloc[:, ::-1]), model.predict(x))
    np.testing.assert_array_equal(model.predict(x.to_dict("records")), model.predict(x))


@pytest.mark.parametrize("name", ["PENSECV", "AdaptiveHuberNetCV"])
def test_text_is_fitted_as_dummies_against_the_middle_level(name):
    x, y = table(gaps=False)
    y -= x["fuel"] == "diesel"
    columns = ["size", "twin", "fuel_diesel", "fuel_gas", "sold_yes", "noise"]
    dummies = pd.get_dummies(x, dtype=float)[columns]
    model, plain = make(name).fit(x, y), make(name).fit(dummies, y)
    np.testing.assert_allclose(model.predict(x), plain.predict(dummies), atol=1e-6)
    in_polars = pl.DataFrame(x.to_dict("list"))
    np.testing.assert_array_equal(make(name).fit(in_polars, y.to_numpy()).coef_, model.coef_)


def test_a_gap_is_filled_from_a_related_column_as_it_was_in_the_fit():
    (x, y), complete = table(), table(gaps=False)[0]
    model, gaps = make("PENSEMCV").fit(x, y), x["size"].isna()
    np.testing.assert_allclose(model.predict(x), model.fitted_values_, atol=1e-9)
    assert np.abs(model.predict(x) - model.predict(complete))[gaps].mean() < 0.45
    numbers = x[["size", "twin"]].to_numpy()
    assert np.isfinite(make("HuberNetCV").fit(numbers, y).predict(numbers)).all()


def test_settings_by_column_reach_each_of_its_dummies():
    x, y = table()
    kept_out = make("PENSECV", penalty_weights=[1, 1, np.inf, 1, 0]).fit(x, y)
    used = {name for name, coef in zip(kept_out.coef_names_, kept_out.coef_, strict=True) if coef}
    assert "noise" in used
    assert not any(name.startswith("fuel") for name in used)
    assert "diesel" not in kept_out.to_json()
    assert (
        (make("HuberNetCV", positive=[False, False, False, True, False]).fit(x, y).coef_[-2]) == 0
    )
    with pytest.raises(ValueError, match="penalty_weights"):
        make("PENSECV", penalty_weights=[1, 1]).fit(x, y)


@pytest.mark.parametrize("weights", [None, [1, 1, np.inf, 1, 1]])
def test_another_penalty_is_described_on_the_same_table(weights):
    x, y = table()
    model, refit = (
        make("AdaptivePENSECV", n_se=n_se, penalty_weights=weights).fit(x, y) for n_se in (0, 3)
    )
    other = model.at_penalty(n_se=3, X=x, y=y)
    assert str(other.summary()) == str(refit.summary())
    assert "was not tested on unseen rows" in other.report(x)


@pytest.mark.parametrize("kind", ["pairs", "predefined", "groups"])
def test_rows_without_a_response_leave_the_folds_of_the_others_alone(kind):
    x, y = table(gaps=False)
    fold, kept = np.arange(len(y)) % 4, np.arange(len(y)) % 9 > 0

    def fit(x, y, fold):
        folds = PredefinedSplit(fold)
        cv = {"pairs": list(folds.split()), "predefined": folds, "groups": 4}[kind]
        return make("HuberNetCV", cv=cv).fit(x, y, groups=fold if kind == "groups" else None)

    with pytest.warns(DataWarning, match="23 row.s. have no response"):
        model = fit(x, y.where(kept), fold)
    plain = fit(x[kept], y[kept], fold[kept])
    np.testing.assert_array_equal(model.cv_results_["mean_score"], plain.cv_results_["mean_score"])
    assert model.outlier_labels_ == plain.outlier_labels_
    assert "having no outcome" in model.report(x)


def test_the_held_out_rows_are_those_of_the_folds():
    x, y = table(gaps=False)
    x, folds = x.select_dtypes("number"), KFold(4)
    model = make("LeastSquaresNetCV", cv=folds).fit(x, y)
    single = steadfit.LeastSquaresNet(alpha=model.alpha_)
    expected = [single.fit(x.iloc[a], y.iloc[a]).predict(x.iloc[b]) for a, b in folds.split(x)]
    np.testing.assert_allclose(model.held_out_["predicted"], np.hstack(expected), atol=1e-3)


def test_dates_and_many_levels():
    x, y = table(n=700)
    x["day"] = pd.date_range("2020-01-01", periods=len(x))
    x["shop"] = [f"shop {at % 120}" for at in range(len(x))]
    y += (
        np.arange(len(x)) / 300
        + 2 * (x["day"].dt.day_name() == "Sunday")
        + 3 * (x["shop"] == "shop 7")
    )
    model = make("AdaptiveHuberNetCV", alphas=30).fit(x, y)
    assert model.score(x, y) > 0.9
    assert "Sun" in model.report(x)
    weekdays = np.char.startswith(model.coef_names_, "day (weekday)")
    assert np.sum(np.abs(model.coef_[weekdays]) > 0.2) == 1


def test_an_empty_fit_says_why_and_names_the_first_features():
    rng = np.random.default_rng(1)
    x, y = pd.DataFrame(rng.standard_normal((80, 30))).add_prefix("gene"), rng.standard_normal(80)
    model = steadfit.LeastSquaresNetCV().fit(x, y)
    text = " ".join(str(model.summary()).split())
    assert not model.coef_.any()
    assert "No model on the path beat a constant" in text
    assert f"The first to enter the path: '{x.corrwith(pd.Series(y)).abs().idxmax()}'" in text
    assert "No column predicts" in model.report(x)
    strong = steadfit.LeastSquaresNetCV().fit(x, y + 3 * x["gene0"])
    assert "scores better" in str(strong.at_penalty(strong.path_.alphas[0]).summary())
