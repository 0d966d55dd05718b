"""Numbers with units, durations, and identifiers that return."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import steadfit
from steadfit import DataWarning, SteadyGAMRegressor, SteadyRegressor


def parcels(rows=200):
    rng = np.random.default_rng(0)
    x = pd.DataFrame({"size": rng.normal(3, 2, rows).round(2), "other": rng.normal(size=rows)})
    return x, 2 * x["size"] + rng.normal(size=rows)


@pytest.mark.parametrize("form", ["{} kg", "{}kg", "${}", "{} €", "{}%", "EUR {}", " {} m2 "])
def test_one_unit_throughout_gives_the_model_of_the_numbers(form):
    x, y = parcels()
    x.loc[:4, "size"] = np.nan
    written = x.assign(size=x["size"].map(form.format, na_action="ignore"))
    clean, model = SteadyRegressor().fit(x, y), SteadyRegressor().fit(written, y)
    assert not model.warnings_
    for fitted in model, steadfit.from_json(model.to_json()):
        for new in x, written, written.to_dict("records"):
            np.testing.assert_allclose(fitted.predict(new), clean.predict(x))


@pytest.mark.parametrize(
    ("first", "second", "named"),
    [("{} kg", "{} lb", "'kg', 'lb'"), ("${}", "€{}", "'\\$', '€'"), ("{} g", "{}", "none, 'g'")],
)
def test_mixed_units_are_named(first, second, named):
    x, y = parcels()
    texts = [(second if row % 9 == 4 else first).format(x["size"][row]) for row in x.index]
    with pytest.raises(ValueError, match=f"'size' of X mixes units \\({named}\\), first in row 4"):
        SteadyRegressor().fit(x.assign(size=texts), y)


def test_a_new_row_in_another_unit_is_refused():
    x, y = parcels()
    model = SteadyRegressor().fit(x.assign(size=x["size"].map("{} kg".format)), y)
    with pytest.raises(ValueError, match="has the unit 'kg', but row 0 holds '3 lb'"):
        model.predict([{"size": "3 lb", "other": 0}])


@pytest.mark.filterwarnings("ignore:.*was read as categories")
@pytest.mark.parametrize(
    "levels",
    [
        ["1st", "2nd", "3rd"],
        ["18-25", "26-64", "65+"],
        ["0 mg", "5 mg", "100 mg"],
        [f"{arm}_ctrl" for arm in range(12)],
        [f"{row}{seat}" for row in range(6) for seat in "ABC"],
    ],
)
def test_codes_with_digits_stay_levels(levels):
    x, y = parcels()
    codes = np.arange(200) % len(levels)
    model = SteadyRegressor().fit(x.assign(kind=np.take(levels, codes)), y + 3 * (codes == 1))
    assert f"kind = {levels[1]}" in model.coef_names_


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.from_pandas])
def test_a_duration_is_its_days(frame):
    x, y = parcels()
    x.loc[3, "size"] = np.nan
    durations = frame(x.assign(size=pd.to_timedelta(x["size"], "D")))
    clean = SteadyRegressor().fit(x, y)
    np.testing.assert_allclose(SteadyRegressor().fit(durations, y).coef_, clean.coef_, atol=1e-8)
    with pytest.raises(ValueError, match="'size' of X is not numeric"):
        clean.predict(durations)


@pytest.mark.parametrize("estimator", [SteadyRegressor, SteadyGAMRegressor])
@pytest.mark.parametrize("customers", [90, 900])
def test_customers_who_return_are_a_factor_only_if_they_differ(estimator, customers):
    rng, (x, y) = np.random.default_rng(1), parcels(2 * customers)
    codes = rng.integers(0, customers, 2 * customers)
    x["customer"], habits = [f"c{code}" for code in codes], rng.normal(0, 3, customers)[codes]
    model = estimator().fit(x[:customers], (y + habits)[:customers])
    known = np.isin(codes, codes[:customers]) & (x.index >= customers)
    assert np.std(model.predict(x[known]) - (y + habits)[known]) < 1.8
    assert "c1" not in estimator().fit(x[:customers], y[:customers]).to_json()


def test_copied_rows_do_not_make_an_identifier_a_factor():
    x, y = parcels(400)
    rows = np.r_[:400, :80]
    x["order"] = [f"o{row}" for row in x.index]
    with pytest.warns(DataWarning, match="'order' was left out"):
        model = SteadyRegressor().fit(x, y)
    copied = SteadyRegressor().fit(x.iloc[rows], y.iloc[rows])
    assert np.std(copied.predict(x) - model.predict(x)) < 0.1
    assert copied.prediction_scale_ == pytest.approx(1, abs=0.15)
