"""Dates, their cycles, and forecasts."""

import datetime
import io
import json
import pickle
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import steadfit
from steadfit import DataWarning, SteadyClassifier, SteadyGAMRegressor, SteadyRegressor, plot
from support import rms

pytestmark = pytest.mark.filterwarnings("error::steadfit.DataWarning")
BOTH = pytest.mark.parametrize("estimator", [SteadyRegressor, SteadyGAMRegressor])


def coverage(model, x, y):
    low, high = model.predict_interval(x, 0.9).T
    return np.mean((low <= y) & (y <= high))


def cycles(model):
    return {term["cycles"][0] for term in model.terms_ if len(term.get("cycles", [])) == 1}


def daily(seed=0, days=1400):
    """A trend, a season and a weekend. Also returns the mean."""
    rng, day = np.random.default_rng(seed), np.arange(days)
    x = pd.DataFrame({"date": pd.date_range("2019-01-01", periods=days), "offer": rng.random(days)})
    mean = 0.01 * day + 4 * np.sin(2 * np.pi * day / 365.25) + 2 * x["offer"]
    mean += 3 * (x["date"].dt.day_of_week >= 5)
    return x, mean + rng.normal(size=days), mean


def hourly(zone="Europe/Paris"):
    """Across the start of summer time in Paris."""
    times = pd.date_range("2022-03-10", periods=900, freq="h", tz=zone)
    mean = 5.0 * ((times.hour >= 8) & (times.hour < 18))
    return pd.DataFrame({"time": times}), mean + np.random.default_rng(0).normal(size=900), mean


def wandering(seed, days=1200):
    rng = np.random.default_rng(seed)
    level = rng.normal(0, 0.3, days).cumsum()
    x = pd.DataFrame({"date": pd.date_range("2019-01-01", periods=days)})
    return x, level + rng.normal(size=days), level


@BOTH
def test_a_date_gives_a_trend_and_its_cycles(estimator):
    x, y, mean = daily()
    model = estimator().fit(x[:1100], y[:1100])
    assert rms(model.predict(x[1100:]) - mean[1100:]) < 0.6
    assert 0.85 < coverage(model, x[1100:], y[1100:]) < 0.99
    assert sorted(model.discoveries()) == ["date", "offer"]
    assert model.n_features_in_ == 2
    assert "date (weekday) = Sat" in model.coef_names_


def test_terms_name_the_column_and_its_cycle():
    x, y, _ = daily()
    model = SteadyGAMRegressor().fit(x, y)
    assert cycles(model) == {"year", "week"}
    assert {name for term in model.terms_ for name in term["columns"]} == {"date", "offer"}
    added = model.intercept_ + model.predict_terms(x).sum(axis=1)
    np.testing.assert_allclose(added, model.predict(x))


@pytest.mark.parametrize(
    "written",
    [
        lambda x: x.assign(date=x["date"].dt.strftime("%Y-%m-%d")),
        lambda x: x.assign(date=x["date"].dt.strftime(" %Y-%m-%dT%H:%M:%SZ")),
        lambda x: x.assign(date=x["date"].dt.date),
        lambda x: x.assign(date=x["date"].dt.to_period("D")),
        lambda x: x.assign(date=x["date"].astype("M8[s]")),
        lambda x: pl.from_pandas(x),
        lambda x: pl.from_pandas(x).with_columns(pl.col("date").cast(pl.Date)),
        lambda x: pa.Table.from_pandas(x),
    ],
)
def test_any_form_of_a_date_gives_the_same_model(written):
    x, y, _ = daily(days=600)
    x.loc[[5, 50, 90], "date"] = pd.NaT
    clean, model = SteadyRegressor().fit(x, y), SteadyRegressor().fit(written(x), y)
    np.testing.assert_allclose(model.coef_, clean.coef_)
    np.testing.assert_allclose(clean.predict(written(x)), clean.predict(x))


@BOTH
def test_cycles_follow_the_time_zone_of_the_column(estimator):
    x, y, mean = hourly()
    model = estimator().fit(x, y)
    assert rms(model.predict(x) - mean) < 0.25
    in_utc = x.assign(time=x["time"].dt.tz_convert("UTC"))
    saved = pd.read_csv(io.StringIO(x.to_csv(index=False)))
    on_the_clock = x.assign(time=x["time"].dt.tz_localize(None))
    for same in in_utc, pl.from_pandas(in_utc), in_utc.to_dict("records"), saved, on_the_clock:
        np.testing.assert_allclose(model.predict(same), model.predict(x))
    np.testing.assert_allclose(estimator().fit(saved, y).predict(x), model.predict(x))


@pytest.mark.parametrize(
    "zone", ["dateutil/Europe/Paris", "+05:30", datetime.timezone(datetime.timedelta(hours=-3.5))]
)
def test_zones_without_a_plain_name_are_followed_too(zone):
    if "dateutil" in str(zone):
        pytest.importorskip("pandas", "2.1", reason="older ones fail on such a zone themselves")
    x, y, _ = hourly(zone)
    model, in_utc = SteadyRegressor().fit(x, y), x.assign(time=x["time"].dt.tz_convert("UTC"))
    np.testing.assert_allclose(model.predict(in_utc), model.predict(x))


@pytest.mark.parametrize("stray", ["2032-01-04", "9999-12-31", "1900-01-01"])
def test_a_stray_date_does_not_make_the_future_look_known(stray):
    x, y, _ = wandering(0)
    x["date"] = x["date"].dt.strftime("%Y-%m-%d")
    clean = SteadyGAMRegressor().fit(x[:960], y[:960]).predict_interval(x[960:])
    x.loc[955, "date"] = stray
    model = SteadyGAMRegressor().fit(x[:960], y[:960])
    np.testing.assert_allclose(np.diff(model.predict_interval(x[960:])), np.diff(clean), rtol=0.2)
    assert f"{stray} in 'date'" in " ".join(str(model.summary()).split())


def test_a_line_through_a_smooth_series_has_intervals_of_the_size_of_its_errors():
    day = np.arange(500.0)
    x, y = wandering(0, 500)[0], day + 20 * np.sin(day / 70) + 0.01 * np.sin(day**2)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        model = SteadyRegressor().fit(x, y)
    assert np.diff(model.predict_interval(x, 0.9)).max() < 6 * rms(model.residuals_)


@pytest.mark.parametrize("entry", ["03/04/2022", "2022-02-30", "unknown"])
def test_a_date_in_another_form_is_an_error_that_shows_it(entry):
    x, y, _ = daily(days=100)
    model, texts = SteadyRegressor().fit(x, y), x.assign(date=x["date"].dt.strftime("%Y-%m-%d"))
    texts.loc[7, "date"] = entry
    for action in lambda: SteadyRegressor().fit(texts, y), lambda: model.predict(texts):
        with pytest.raises(ValueError, match=f"'date'.*row 7 holds '{entry}'.*to_datetime"):
            action()
    with pytest.raises(ValueError, match="'date' of X holds dates, but row 0 holds '3'"):
        model.predict(x.assign(date=3))


def test_a_wandering_level_has_no_slope_and_no_season():
    ratios, covered, seasons = [], [], 0
    for seed in range(8):
        x, y, level = wandering(seed)
        model = SteadyGAMRegressor().fit(x[:960], y[:960])
        ratios.append([rms(model.predict(x[960:]) - level[960:]), rms(level[959] - level[960:])])
        covered.append(coverage(model, x[960:], y[960:]))
        seasons += "year" in cycles(model)
        widths = np.diff(model.predict_interval(x.iloc[[900, 970, 1199]])).ravel()
        assert widths[0] < widths[1] < widths[2] / 1.5
    ours, last_level = np.mean(ratios, axis=0)
    assert ours < 1.2 * last_level
    assert np.mean(covered) > 0.8
    assert seasons <= 1


@pytest.mark.parametrize("side", [1, -1])
def test_a_curve_goes_on_at_both_ends(side):
    rng = np.random.default_rng(0)
    x, new = rng.uniform(0, 10, 600), np.linspace(10, 12, 9)
    model = SteadyGAMRegressor().fit(side * x[:, None], (x - 5) ** 2 + rng.normal(size=600))
    assert rms(model.predict(side * new[:, None]) - (new - 5) ** 2) < 0.3 * rms(25 - (new - 5) ** 2)
    with pytest.warns(DataWarning, match="far outside"):
        model.predict([[side * 21.0]])


def test_a_season_in_a_column_of_numbers_is_not_left_to_the_trend():
    rng, month = np.random.default_rng(0), np.arange(360.0) / 5
    x = pd.DataFrame({"month": month, "of_year": month % 12})
    season = 3 * np.cos(2 * np.pi * month / 12)
    model = SteadyGAMRegressor().fit(x, 0.01 * (month - 30) ** 2 + season + rng.normal(size=360))
    at = [term["columns"] for term in model.terms_].index(["of_year"])
    assert np.std(model.predict_terms(x)[:, at] - season) < 0.3


def test_each_level_keeps_its_own_trend():
    rng, day = np.random.default_rng(0), np.repeat(np.arange(400), 3)
    x = pd.DataFrame({"date": pd.Timestamp("2022") + pd.to_timedelta(day, "D")})
    x["shop"], mean = ["a", "b", "c"] * 400, np.tile([0.05, 0, -0.05], 400) * day
    model = SteadyGAMRegressor().fit(x[:960], (mean + rng.normal(size=1200))[:960])
    assert rms(model.predict(x[960:]) - mean[960:]) < 0.5


def test_the_held_out_rows_are_the_latest_only_if_the_date_is_in_the_model():
    x, y, _ = wandering(0)
    order = np.random.default_rng(0).permutation(1200)
    model = SteadyGAMRegressor().fit(x.iloc[order], y[order])
    assert set(model.held_out_["actual"]) == set(y[720:])
    assert model.held_out_["constant"] == pytest.approx(np.median(y[:720]), abs=0.05)
    assert "days ahead it misses" in " ".join(str(model.summary()).split())
    noise = np.random.default_rng(1).normal(size=(2, 1200))
    model = SteadyRegressor().fit(x.assign(x=noise[0]), noise.sum(axis=0))
    assert set(model.held_out_["actual"]) == set(noise.sum(axis=0))


def test_forecasts_are_by_the_date_of_the_event_and_not_of_birth():
    x, y, _ = daily(days=1000)
    age = np.random.default_rng(1).integers(7000, 20_000, 1000)
    x.insert(0, "born", pd.Timestamp("2019") - pd.to_timedelta(age, "D"))
    y += age / 3000
    assert set(SteadyRegressor().fit(x, y).held_out_["actual"]) == set(y[600:])


def test_a_class_that_comes_late_does_not_stop_a_fit():
    x, y, _ = daily(days=600)
    labels = np.where(x.index > 500, "new", np.where(y > y.median(), "high", "low"))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        model = SteadyClassifier().fit(x, labels)
    assert model.score(x, labels) > 0.7


def test_shuffled_dates_are_no_evidence_for_another_wandering_column():
    found = 0
    for seed in range(6):
        (x, y, _), other = wandering(seed, 400), wandering(100 + seed, 400)[2]
        order = np.random.default_rng(seed).permutation(400)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DataWarning)
            model = SteadyRegressor().fit(x.assign(other=other).iloc[order], y[order])
        found += "other" in model.discoveries()
    assert found <= 1


@BOTH
def test_a_stored_forecast_is_whole(estimator):
    x, y, _ = hourly()
    x["unused"] = pd.Timestamp("1990") + pd.to_timedelta(np.arange(900) * 7919 % 900, "D")
    model = estimator().fit(x[:700], y[:700])
    for copy in steadfit.from_json(model.to_json()), pickle.loads(pickle.dumps(model)):
        assert np.array_equal(copy.predict_interval(x), model.predict_interval(x))
        assert copy.summary().opening == model.summary().opening
    record = {"time": datetime.datetime(2022, 4, 11, 12), "unused": None}
    assert model.predict([record])[0] == pytest.approx(5, abs=0.5)
    for damage in {"cycles": ["day"] * 9}, {"zone": "Mars/Olympus"}:
        document = json.loads(model.to_json())
        document["columns"][0] |= damage
        with pytest.raises(ValueError, match=r"cycle|time zone"):
            steadfit.from_json(json.dumps(document))


def test_dates_are_drawn_and_written_as_in_a_calendar():
    x, y, _ = daily()
    model = SteadyGAMRegressor().fit(x, y)
    figure = plot.effects(model)
    figure.draw_without_rendering()
    ticks = {
        ax.get_xlabel(): [label.get_text() for label in ax.get_xticklabels() + ax.get_yticklabels()]
        for ax in figure.axes
    }
    assert "2021" in ticks["date"]
    assert "Mar" in ticks["date (time of year)"]
    assert ticks["date (weekday)"][-7:] == ["Sun", "Sat", "Fri", "Thu", "Wed", "Tue", "Mon"]
    for fitted in model, SteadyRegressor().fit(x, y):
        assert " goes from 2019-05-" in fitted.report(x)
        assert plot.overview(fitted, x).axes
        assert plot.inclusion(fitted).collections
