"""The HTML report and the opening of the summary, with their figures checked by other means."""

import html
import os
import pickle
import re
import shutil

import numpy as np
import pandas as pd
import polars as pl
import pytest
import steadfit
from cases import problem
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse, special
from sklearn.metrics import mean_poisson_deviance
from steadfit import (
    SteadyClassifier,
    SteadyGAMClassifier,
    SteadyGAMRegressor,
    SteadyRegressor,
)
from steadfit._report.scored_rows import scored
from steadfit._results.decisions import totals_of
from steadfit._results.opening import number
from steadfit._storage.values import plain
from support import linear, shared

pytestmark = pytest.mark.filterwarnings("ignore::steadfit.DataWarning")
HOSTILE = '<img src=x onerror="document.title=1"></main><script>alert(1)</script> $x^$ 価格'


def shops(n=500, seed=0):
    """A table and its signal: a line, a curve, a pair, two factors and a gap that matters."""
    rng = np.random.default_rng(seed)
    x = pd.DataFrame(rng.standard_normal((n, 4)), columns=["noise", "age", "stock", "staff"])
    region, town, is_blank = rng.integers(3, size=n), rng.integers(150, size=n), rng.random(n) < 0.2
    x["region"], x["town"] = np.array(["north", "south", "west"])[region], [f"t{j}" for j in town]
    x["area"], x["audit"] = rng.uniform(50, 250, n), np.where(is_blank, np.nan, rng.random(n))
    signal = 0.02 * (x.area - 150) + 0.5 * x.age**2 + 0.5 * x.stock * x.staff + 0.8 * (region == 1)
    signal += is_blank + np.random.default_rng(9).normal(0, 0.4, 150)[town]
    return x.set_axis([f"shop {i}" for i in range(n)]), signal.to_numpy()


def response(kind, signal, seed=0):
    rng = np.random.default_rng([seed, 1])
    amounts = signal + 0.5 * rng.standard_normal(len(signal))
    return {
        "linear": amounts,
        "logs": np.exp(3 + amounts / 3),
        "poisson": rng.poisson(np.exp(1 + signal / 3)),
        "two": np.where(rng.random(len(signal)) < special.expit(2 * signal - 2), "open", "shut"),
        "three": np.array(["low", "mid", "top"])[np.digitize(amounts, [0, 1.5])],
    }[kind]


def estimator(kind, additive):
    if kind in ("two", "three"):
        return SteadyGAMClassifier() if additive else SteadyClassifier()
    family = kind if kind == "poisson" else "linear"
    return (SteadyGAMRegressor if additive else SteadyRegressor)(family=family)


def text(page):
    body = re.sub(r"<(style|pre).*?</\1>|</?(bdi|span|b|i)\b[^>]*>", "", page, flags=re.S)
    return html.unescape(re.sub(r"(<[^>]+>)+", " ", body))


@pytest.fixture(scope="module")
def damaged():
    x, signal = shops()
    y = pd.Series(response("linear", signal), x.index, name="sales")
    y.iloc[[7, 30]], y.iloc[3] = (80.0, -40.0), np.nan
    x.iloc[40:52, x.columns.get_loc("area")] = -99_999 + np.arange(12) * 0.01
    return SteadyRegressor().fit(x, y), x


@pytest.mark.parametrize("additive", [False, True])
@pytest.mark.parametrize("kind", ["linear", "logs", "poisson", "two", "three"])
def test_every_default_reports_what_new_rows_then_show(kind, additive):
    (x, signal), (new, new_signal) = shops(900), shops(4000, seed=1)
    model = estimator(kind, additive).fit(x, response(kind, signal))
    page, truth = model.report(x), response(kind, new_signal, seed=1)
    assert model.summary().opening in text(page)
    assert "As area goes from" in text(page)
    assert not re.search(r"\b(nan|inf|None(?! of))\b", text(page))
    assert page == steadfit.from_json(model.to_json(include_rows=True)).report(x)
    if hasattr(model, "classes_"):
        commonest = pd.Series(truth).value_counts(normalize=True).max()
        expected = pytest.approx((model.score(new, truth), commonest), abs=0.05)
        assert totals_of(model)["held_out"] == expected
    else:
        constant = truth.mean() if kind == "poisson" else np.median(truth)
        misses = np.abs(truth - model.predict(new)).mean(), np.abs(truth - constant).mean()
        expected = pytest.approx(misses, rel=0.12)
        assert model._model.held_out_figures(plain(model.held_out_))["misses_of_all"] == expected


@pytest.mark.parametrize("additive", [False, True])
def test_effects_are_in_the_units_of_the_columns(additive):
    x, signal = shops()
    model = estimator("linear", additive).fit(x, response("linear", signal))
    found = text(model.report(x))
    sentence = (
        r"As area goes from (\S+) to (\S+), the predicted response goes from (\S+) to (\S+)\."
    )
    low, high, first, last = map(float, re.search(sentence, found).groups())
    assert (low, high) == pytest.approx(x.area.quantile([0.1, 0.9]).tolist(), abs=2)
    averages = [model.predict(x.assign(area=own)).mean() for own in (low, high)]
    assert (first, last) == pytest.approx(averages, abs=0.06)
    south = float(re.search(r"south +[\d,]+ rows, likely \S+ to \S+ +(\d\.\d+)", found)[1])
    assert south == pytest.approx(model.predict(x.assign(region="south")).mean(), abs=0.06)
    rate = re.search(r"Each 10 more changes it by (\S+)", found)[1]
    assert float(rate) == pytest.approx(10 * np.diff(averages)[0] / (high - low), abs=0.001)
    assert f"It is missing in {x.audit.isna().mean():.0%} of the rows" in found
    assert ("through a low of" in found) == ("stock together with staff" in found) == additive


def test_a_column_whose_gaps_alone_matter_is_not_reported_as_an_effect():
    x, signal = shops()
    page = text(SteadyGAMRegressor().fit(x, response("linear", signal)).report(x))
    reported = re.search(r"Worth reporting: (.*?)\. On average", page)[1]
    assert "audit is missing" in reported
    assert "area" in reported
    assert "noise" not in reported


def test_the_constant_of_counts_knows_their_exposure():
    x, rng = linear(1, 600, 5, [])[0], np.random.default_rng(0)
    exposure = rng.uniform(1, 50, 600)
    model = SteadyRegressor(family="poisson").fit(x, rng.poisson(exposure), offset=np.log(exposure))
    own, constant = totals_of(model)["held_out"]
    assert own == pytest.approx(constant, rel=0.02)
    assert "predicts no better" in model.report(x)


def test_rows_are_named_with_their_values_and_the_reason(damaged):
    model, x = damaged
    found = text(model.report(x))
    assert "What predicts sales" in found
    assert re.search(r"shop 7 80 \S+ Higher by .* shop 30 -40 \S+ Lower by", found)
    assert found.count("Far outside the usual range: area -99,99") == 12
    assert "having no outcome: shop 3." in found
    assert "1 row(s) have no response" in found


def test_replaced_cells_are_listed():
    x, y, _ = linear(0, 300, 6, [3, 3, 3])
    x[range(30), np.arange(30) % 3] = -999 + np.arange(30)
    found = text(SteadyRegressor().fit(x, y).report(x))
    assert all(f" {row} x{row % 3} {row - 999} " in found for row in range(30))


def test_a_wrong_label_is_shown_beside_the_expected_one():
    x, signal = shops()
    y = response("two", signal)
    surest = SteadyClassifier().fit(x, y).predict_proba(x)[:, 0].argmax()
    y[surest] = "shut"
    assert f"shop {surest} shut open The chance" in text(SteadyClassifier().fit(x, y).report(x))


def test_it_is_written_to_a_path_and_shown_in_a_notebook(damaged, tmp_path):
    model, x = damaged
    page = model.report(x, tmp_path / "fit.html")
    assert (tmp_path / "fit.html").read_text("utf-8") == page
    assert re.fullmatch(r"<style>.*</main>", page._repr_html_(), re.S)
    assert type(pickle.loads(pickle.dumps(page))) is str


@pytest.mark.filterwarnings("ignore::steadfit.DataWarning")
@pytest.mark.parametrize(
    "case", ["gam-skewed", "straight-poisson", "straight-binary-weights", "gam-multinomial"]
)
def test_a_sorted_table_is_not_taken_for_the_fitted_one(case):
    model, x, y, given = problem(case)
    assert "What matters" in model.fit(x, y, **given).report(x)
    with pytest.raises(ValueError, match="another order"):
        model.report(x.sort_values("noise", ignore_index=True))


def test_another_table_is_refused(damaged):
    model, x = damaged
    with pytest.raises(ValueError, match="had 500 rows; this one has 100"):
        model.report(x[:100])
    with pytest.raises(ValueError, match="another order"):
        model.report(x[::-1])
    with pytest.raises(ValueError, match="path must be a file name"):
        model.report(x, np.zeros(500))
    with pytest.raises(ValueError, match="not fitted"):
        SteadyRegressor().report(x)


@pytest.mark.parametrize(
    "convert", [np.ndarray.tolist, sparse.csr_array, np.ma.array, pl.DataFrame]
)
def test_any_kind_of_table_gives_the_same_report(convert):
    x, y = linear(0, 120, 6, [2, -1])[:2]
    y[5] += 50
    model = SteadyRegressor().fit(x, y)
    if convert is pl.DataFrame:
        other = convert(x, schema=[f"x{j}" for j in range(6)])
        assert SteadyRegressor().fit(other, y).report(other) == model.report(x)
    else:
        assert model.report(convert(x)) == model.report(x)


def test_without_matplotlib_it_has_words_and_says_what_is_missing(damaged, monkeypatch):
    monkeypatch.setattr("steadfit._report.pictures.can_draw", lambda: False)
    page = damaged[0].report(damaged[1])
    assert "<img" not in page
    assert "once matplotlib is installed" in page
    assert "As area goes from" in text(page)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    st.integers(5, 40),
    st.sampled_from([0.0, 1.0]),
    st.sampled_from([1e-200, 1e-8, 1.0, 1e12, 1e200]),
    st.sampled_from([SteadyRegressor, SteadyGAMRegressor]),
)
def test_small_exact_and_extreme_fits_have_a_report(n, noise, unit, cls):
    rng = np.random.default_rng(n)
    x = np.column_stack([rng.standard_normal(n), rng.integers(2, size=n), np.ones(n)])
    y = 3 * x[:, 0] + 4 * x[:, 1] + noise * rng.standard_normal(n) + 90 * (np.arange(n) == 0)
    page = cls().fit(x, unit * y).report(x)
    assert not re.search(r"\b(nan|inf|None(?! of))\b", text(page))


@given(st.floats(-1e300, 1e300), st.floats(0, 1e300))
def test_numbers_keep_three_digits(value, spread):
    assert float(number(value, spread).replace(",", "")) == pytest.approx(value, rel=0.006)


@pytest.mark.parametrize("cls", [SteadyRegressor, steadfit.HuberNetCV])
def test_a_summary_opens_plainly_and_prints_the_largest_first(cls):
    rng = np.random.default_rng(0)
    x = pd.DataFrame(rng.standard_normal((200, 3)) * [1e-3, 1, 1e3], columns=["a", "b", "c"])
    summary = cls().fit(x, x @ [1e3, 3, 2e-3] + rng.standard_normal(200)).summary()
    assert summary.opening.startswith("The model uses 3 of 3 columns: 'b', 'c' and 'a'.")
    assert re.findall(r"^(\(intercept\)|[abc]) ", str(summary), re.M) == ["(intercept)", *"bca"]
    assert summary.terms == list(summary.to_frame().index) == ["(intercept)", *"abc"]


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    if not (program := shutil.which("chromium")):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("chromium is not installed")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program)


def hostile():
    x, signal = shops()
    x = x.rename(columns={"area": HOSTILE, "age": "w" * 300}).rename(index={"shop 0": HOSTILE})
    x["region"] = x.region.replace("south", HOSTILE)
    y = pd.Series(np.where(response("two", signal) == "open", HOSTILE, "\u202eshut"), x.index)
    return SteadyGAMClassifier(), x, y.rename("</title>" + HOSTILE)


def ames():
    table = pd.read_csv(shared("field/tables/amounts/ames.csv"))
    return SteadyGAMRegressor(), table.iloc[:, 1:], table.iloc[:, 0]


def genes():
    x, y = linear(0, 100, 20_000, [3, -2, 2])[:2]
    return SteadyRegressor(), x, y + 30 * (np.arange(100) < 5)


@pytest.mark.parametrize("case", [hostile, ames, genes])
def test_a_browser_shows_it_whole_with_no_network_and_no_script(case, browser, tmp_path):
    model, x, y = case()
    file = tmp_path / "fit.html"
    assert len(model.fit(x, y).report(x, file)) < 1_500_000
    for width in (1280, 360):
        page, events = browser.new_page(viewport={"width": width, "height": 800}), []
        for event in ("request", "console", "dialog", "pageerror"):
            page.on(event, events.append)
        page.goto(file.as_uri())
        page.evaluate("document.querySelectorAll('details').forEach(own => own.open = true)")
        assert [own.url for own in events] == [file.as_uri()]
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.locator("script, [onerror], a, link").count() == 0
        pictures = page.evaluate("[...document.images].map(own => [own.naturalWidth, own.width])")
        assert len(pictures) >= 2
        assert all(natural > 0 and shown > 250 for natural, shown in pictures)
        assert (HOSTILE in page.inner_text("h1")) == (case is hostile)
        assert (HOSTILE in page.locator("h3").all_inner_texts()) == (case is hostile)
        page.close()


@pytest.mark.parametrize("is_useful", [True, False])
def test_rare_claims_are_judged_by_their_deviance_and_by_tenths(is_useful):
    rng = np.random.default_rng(0)
    x, offset = rng.standard_normal((2, 30_000, 2)), np.log(rng.uniform(0.1, 1, (2, 30_000)))
    slopes = np.array([[0.5], [0.5 * is_useful]])
    y = rng.poisson(0.08 * np.exp(slopes * x[..., 0] + offset))
    model = SteadyRegressor(family="poisson").fit(x[0], y[0], offset=offset[0])
    page = text(model.report(x[0], test=(x[1], y[1], offset[1])))
    held_out, tested = page.split("How well it predicts your test rows")
    assert "predicts better" in held_out
    assert f"add up to {model.predict(x[1], offset=offset[1]).sum() / y[1].sum():.0%}" in tested
    with pytest.raises(ValueError, match="offset_new"):
        model.report(x[0], test=(x[1], y[1]))
    assert ("predicts no better" in tested) != is_useful

    rows = scored(model, (x[1], y[1], offset[1]))
    figures = model._model.held_out_figures(plain(rows))
    (explained, _), tenths = figures["explained_deviance"], figures["tenths"]
    assert explained == pytest.approx(d2(y[1], rows["predicted"], rows["constant"]))
    table = pd.DataFrame(rows)
    table = table.iloc[np.argsort(table["predicted"] / table["constant"])]
    groups = table.groupby((9.9999 * table["constant"].cumsum() / y[1].sum()).astype(int))
    np.testing.assert_allclose(
        tenths, groups[["predicted", "actual", "constant"]].mean(), rtol=0.02
    )


@pytest.mark.parametrize("rows", [30_000, 400_000])
def test_the_opening_has_the_deviance_that_the_true_rates_of_rare_claims_explain(rows):
    rng = np.random.default_rng(0)
    x = rng.standard_normal((rows, 2))
    y = rng.poisson(rates := 0.04 * np.exp(0.5 * x[:, 0]))
    model = SteadyRegressor(family="poisson").fit(x, y)
    explained, error = totals_of(model)["explained_deviance"]
    assert explained == pytest.approx(d2(y, rates, np.full(rows, y.mean())), abs=3 * error)
    assert np.count_nonzero(model.held_out_["actual"]) > 250
    opening = steadfit.from_json(model.to_json()).summary().opening
    assert f"explains {explained:.1%} of the deviance" in opening
    assert "misses" not in opening


def test_test_rows_of_proportions_are_scored_with_their_trials():
    rng = np.random.default_rng(0)
    x, trials = rng.standard_normal((2, 300, 3)), rng.integers(5, 40, (2, 300))
    y = rng.binomial(trials, 1 / (1 + np.exp(-x[..., 0])))
    model = steadfit.MTNetCV(family="binomial").fit(x[0], y[0], trials=trials[0])
    tested = text(model.report(x[0], test=(x[1], y[1], None, trials[1]))).split("test rows")[1]
    assert number(np.abs(y[1] - model.predict(x[1], trials=trials[1])).mean()) in tested
    assert number(np.abs(y[1] - trials[1] * y[1].sum() / trials[1].sum()).mean()) in tested
    with pytest.raises(ValueError, match="trials"):
        model.report(x[0], test=(x[1], y[1]))


def d2(y, predicted, constant):
    return 1 - mean_poisson_deviance(y, predicted) / mean_poisson_deviance(y, constant)


@pytest.mark.parametrize("kind", ["linear", "two", "three"])
def test_the_users_test_rows_are_scored(kind):
    (x, signal), (new, of_new) = shops(), shops(seed=1)
    model, truth = estimator(kind, False).fit(x, response(kind, signal)), response(kind, of_new, 1)
    tested = text(model.report(x, test=(new, truth))).partition("your test rows")[2]
    if kind == "linear":
        assert number(np.abs(truth - model.predict(new)).mean()) in tested
    else:
        assert f"{model.score(new, truth):.0%}" in tested
    assert ("Lift" in tested) == (kind != "linear")
    with pytest.raises(ValueError, match="test"):
        model.report(x, test=(new, truth[1:]))


def test_the_tenths_of_three_classes_are_those_of_the_likeliest_label():
    (x, signal), (new, of_new) = shops(), shops(seed=1)
    model = SteadyClassifier().fit(x, response("three", signal))
    truth = response("three", of_new, 1)
    tenths = model._model.held_out_figures(plain(scored(model, (new, truth))))["tenths"]
    rows = pd.DataFrame({"chance": model.predict_proba(new).max(axis=1)})
    rows["right"] = model.predict(new) == np.asarray(truth)
    expected = rows.groupby(pd.qcut(rows["chance"], 10), observed=True).mean()
    np.testing.assert_allclose(np.array(tenths)[:, :2], expected, atol=0.02)


@pytest.mark.parametrize("build", [SteadyGAMRegressor, SteadyRegressor])
def test_the_bars_of_flags_and_levels_have_their_rows(build):
    rng = np.random.default_rng(0)
    x = pd.DataFrame({"offer": rng.random(500) < 0.2, "shop": rng.choice(list("abc"), 500)})
    y = 3 * x["offer"] + 2 * (x["shop"] == "a") + rng.normal(size=500)
    page = text(build().fit(x, y).report(x))
    for count in [*x["offer"].value_counts(), *x["shop"].value_counts()]:
        assert f" {count} rows" in page


def test_a_caption_has_an_effect_at_the_end_and_levels_have_their_rows_and_intervals():
    rng = np.random.default_rng(0)
    x = pd.DataFrame({"age": np.where(rng.random(6000) < 0.08, 0, rng.integers(1, 17, 6000))})
    x["fuel"] = rng.choice(["diesel", "petrol"], len(x))
    y = rng.poisson(np.where(x["age"] == 0, 3, 1) * np.where(x["fuel"] == "diesel", 2, 1))
    page = text(SteadyGAMRegressor(family="poisson").fit(x, y).report(x))
    assert "As age goes from 0 to" in page
    count = (x["fuel"] == "diesel").sum()
    low, high = re.search(rf"diesel +{count:,} rows, likely ([\d.]+) to (\d\.\d\d?)", page).groups()
    assert float(low) < 2 * 3 ** (x["age"] == 0).mean() < float(high) < 1.2 * float(low)
