"""The default estimators on Dask frames and arrays. The fit in memory is the reference."""

import os
import pickle
import re
import threading
import time
import warnings
from itertools import pairwise

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import psutil
import pyarrow.dataset
import pytest
import statsmodels.api as sm
import steadfit
from distributed import Client, LocalCluster
from scipy.optimize import minimize
from scipy.special import expit, softmax
from steadfit._partitions import errands
from support import rms
from test_dask import LOOPBACK

ROWS = 220_000


def sales(rows=ROWS, seed=0):
    """Sorted by shop, with all the outliers in the first rows."""
    rng = np.random.default_rng(seed)
    shop = np.sort(rng.integers(40, size=rows))
    table = pd.DataFrame(rng.standard_normal((rows, 3)), columns=["price", "rain", "noise"])
    table["shop"] = [f"shop {k}" for k in shop]
    table["mean"] = table["price"] - 0.02 * table["rain"] + np.cos(np.arange(40))[shop]
    table["sold"] = (table["mean"] + rng.standard_normal(rows)).mask(
        np.arange(rows) < rows // 250, 999
    )
    return table


COLUMNS = ["price", "rain", "noise", "shop"]


def split(table, cuts=(0.1, 0.1, 0.15, 0.7)):
    """Unequal partitions, one of them empty, each with only its own categories."""
    ends = [0, *(int(cut * len(table)) for cut in cuts), len(table)]
    parts = [table[a:b] for a, b in pairwise(ends)]
    texts = [name for name in ("shop",) if name in table]
    parts = [part.astype(dict.fromkeys(texts, "category")) for part in parts]
    return dd.from_delayed(list(map(dask.delayed, parts)), meta=parts[0][:0], verify_meta=False)


def fit(table, model=None, **columns):
    return (model or steadfit.SteadyRegressor()).fit(table[COLUMNS], table["sold"], **columns)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("sales")
    dd.from_pandas(sales(), npartitions=11).to_parquet(path, write_index=False)
    return path


@pytest.fixture(scope="module")
def fitted(folder):
    return fit(dd.read_parquet(folder))


@pytest.fixture
def client():
    with LocalCluster(n_workers=2, **LOOPBACK) as cluster, Client(cluster) as started:
        yield started


def test_partitions_of_any_sizes_and_categories_give_the_fit_in_memory():
    table = sales()
    whole, parted = fit(table), fit(split(table))
    assert parted.coef_names_ == whole.coef_names_
    assert rms(parted.predict(table) - whole.predict(table)) < 0.1 * rms(
        whole.predict(table) - table["mean"]
    )
    np.testing.assert_allclose(parted.standard_errors_[1:3], whole.standard_errors_[1:3], rtol=0.02)
    assert set(parted.discoveries(0.01)) == {"price", "rain", "shop"}


def test_a_short_table_is_fitted_exactly_as_in_memory():
    table = sales(3000).mask(lambda table: np.outer(table.index % 50 == 0, table.columns == "sold"))
    with pytest.warns(steadfit.DataWarning, match="60 row.s. have no response"):
        whole, parted = fit(table), fit(split(table))
    np.testing.assert_array_equal(parted.predict(table), whole.predict(table))
    assert "partition 0, row " in parted.report(split(table)[COLUMNS])


def responses(kind, mean, rng):
    """The estimator, y, and further arguments of the fit."""
    offset = rng.uniform(-1, 0, len(mean))
    if kind == "censored":
        y = mean + rng.standard_normal(len(mean))
        return steadfit.SteadyRegressor(), np.minimum(y, 0.5), {"censored": 1.0 * (y > 0.5)}
    if kind == "weights":
        weights = rng.integers(0, 20, len(mean))
        y = np.where(weights > 0, mean + rng.standard_normal(len(mean)), 3)
        return steadfit.SteadyRegressor(), y, {"sample_weight": weights}
    rate = np.exp(mean / 2 + offset)
    y = rng.poisson(rate / 10) if kind == "poisson" else rng.gamma(2, rate / 2)
    return steadfit.SteadyRegressor(family=kind), y, {"offset": offset}


@pytest.mark.parametrize("kind", ["censored", "weights", "poisson", "gamma"])
def test_each_response_is_within_the_noise_of_the_fit_to_all_rows_at_once(kind, monkeypatch):
    table = sales().drop(columns="shop")
    X = table[COLUMNS[:3]]
    model, y, columns = responses(
        kind, (X["price"] - 0.1 * X["rain"]).to_numpy(), np.random.default_rng(1)
    )
    parts = split(X.assign(y=y, **columns))
    model.fit(parts[COLUMNS[:3]], parts["y"], **{name: parts[name] for name in columns})
    coef, errors = model.coef_[:2], model.standard_errors_[1:3]
    assert "passes over all rows" in " ".join(str(model.summary()).split())
    assert "partition " in model.report(parts[COLUMNS[:3]]) or not model._model.totals()["flagged"]
    monkeypatch.setattr(type(model), "_rules", {"has_passes": False})
    model.fit(X, y, **columns)
    np.testing.assert_array_less(np.abs(coef - model.coef_[:2]), 0.7 * errors)


def classify(X, codes, ordered):
    parts = split(X.assign(y=pd.Categorical.from_codes(codes, ["a", "b", "c"], ordered=ordered)))
    model = steadfit.SteadyClassifier().fit(parts[list(X)], parts["y"])
    assert "partition " in model.report(parts[list(X)])
    return model


def test_three_classes_of_which_one_is_rare_get_the_multinomial_fit():
    X, rng = sales()[["price", "rain"]], np.random.default_rng(1)
    chances = softmax(X.to_numpy() @ [[0, 1, -1], [0, 0.5, 0.1]] + [0, -5, 0], axis=1)
    y = (rng.random((ROWS, 1)) > chances.cumsum(axis=1)).sum(axis=1)
    model, reference = (
        classify(X, y, False),
        sm.MNLogit(y, sm.add_constant(X.to_numpy())).fit(disp=False),
    )
    against_mean = (np.eye(3) - 1 / 3)[:, 1:]
    covariance = reference.cov_params()
    variances = [np.diag(against_mean @ covariance[j::3, j::3] @ against_mean.T) for j in (1, 2)]
    errors = np.sqrt(variances).T
    np.testing.assert_array_less(
        np.abs(model.coef_ - against_mean @ reference.params[1:].T), errors
    )
    np.testing.assert_allclose(model.standard_errors_[:, 1:], errors, rtol=0.15)


def test_ordered_grades_get_the_cumulative_fit():
    X, rng = sales()[["price", "rain"]], np.random.default_rng(1)
    y = np.searchsorted([-1, 2], X["price"] - 0.1 * X["rain"] + rng.logistic(size=ROWS))

    def loss(point):
        eta, ends = X.to_numpy() @ point[:2], np.r_[-np.inf, point[2:], np.inf]
        return -np.log(expit(ends[y + 1] - eta) - expit(ends[y] - eta)).mean()

    model, reference = classify(X, y, True), minimize(loss, [1, 0, -1, 2], tol=1e-9).x
    found = np.r_[model.coef_[0], model.thresholds_ - model.intercept_]
    # The standard errors are about 0.005.
    np.testing.assert_allclose(found, reference, atol=0.0015)


def test_arrays_in_blocks_of_any_shape():
    table = sales()
    x, y = table[COLUMNS[:3]].to_numpy(np.float32), table["price"] + table["sold"] - table["mean"]
    X = da.from_array(x, chunks=(50_000, 2))
    model = steadfit.SteadyRegressor().fit(
        X, da.from_array(y.to_numpy(), chunks=70_000), sample_weight=2.0
    )
    np.testing.assert_allclose(model.coef_, [1, 0, 0], atol=0.006)
    intervals = model.predict_interval(X, 0.9)
    assert intervals.chunks[0] == X.chunks[0]
    np.testing.assert_array_equal(intervals.compute(), model.predict_interval(x, 0.9))
    assert "partition 0, row " in model.report(X)


def test_levels_and_classes_that_a_sample_would_miss_are_kept():
    table, rng = sales(), np.random.default_rng(2)
    table.loc[150_000:150_029, ["shop", "sold"]] = "kiosk", 6.0
    table["sold"] += np.where(
        table["shop"] == "kiosk", table["price"] + rng.standard_normal(ROWS), 0
    )
    kiosk = {"price": 0, "rain": 0, "noise": 0, "shop": "kiosk"}
    assert fit(split(table)).predict([kiosk]) == pytest.approx(6, abs=0.7)
    table["sold"] = np.where(
        table["price"] > 3.8,
        "rare",
        np.where(table["rain"] > table["noise"] + rng.logistic(size=ROWS), "a", "b"),
    )
    with warnings.catch_warnings(action="ignore"):
        model = fit(split(table), steadfit.SteadyClassifier())
    assert model.predict([kiosk | {"price": 5, "shop": "shop 1"}]).tolist() == ["rare"]


def test_customers_who_are_single_in_the_sample_are_no_identifiers():
    table, rng = sales(), np.random.default_rng(3)
    customer = rng.integers(40_000, size=ROWS)
    mean = table["price"] + rng.normal(0, 2, 40_000)[customer]
    table = table.assign(shop=[f"c{k}" for k in customer], sold=mean + rng.standard_normal(ROWS))
    model = fit(dd.from_pandas(table, npartitions=3))
    assert rms(model.predict(table) - mean) < 1.05 * rms(
        1 / np.sqrt(np.bincount(customer)[customer] + 0.25)
    )


def test_dates_gaps_and_rows_without_a_response():
    table, rng = sales(), np.random.default_rng(4)
    days = np.linspace(0, 900, ROWS)
    table["noise"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(days, "D")
    table["sold"] += (season := np.sin(days * 2 * np.pi / 365.25))
    table["shop"] = rng.permutation(table["shop"].to_numpy())
    table["sold"] -= table["mean"] - table["price"]
    table.loc[rng.random(ROWS) < 0.1, "rain"] = np.nan
    table.loc[100_000:100_009, "sold"] = np.nan
    with pytest.warns(steadfit.DataWarning, match="10 row.s. have no response"):
        model = fit(split(table), steadfit.SteadyGAMRegressor())
    assert rms(model.predict(table) - table["price"] - season) < 0.02
    assert model.filled_cells_ == pytest.approx(table["rain"].isna().sum(), abs=10)
    assert model.sample_size_ == ROWS - 10


def test_consecutive_rows_that_are_alike_widen_the_intervals():
    table, rng = sales(), np.random.default_rng(5)
    table["noise"], block_errors = np.repeat(rng.standard_normal((2, ROWS // 50)), 50, axis=1)
    table["sold"] += block_errors + 0.2 * table["noise"]
    with pytest.warns(steadfit.DataWarning, match="consecutive rows"):
        model = fit(split(table))
    assert model.standard_errors_[3] == pytest.approx(np.sqrt(51 / ROWS), rel=0.2)


def test_results_by_row_are_lazy_and_keep_the_index(folder, fitted):
    table = dd.read_parquet(folder)
    X, local = table[COLUMNS], table.compute()
    flags = fitted.is_outlier(X, table["sold"])
    found = table.assign(guess=fitted.predict(X), flag=flags).compute()
    np.testing.assert_array_equal(found["guess"], fitted.predict(local))
    assert found["flag"].sum() == fitted._model.totals()["flagged"]
    classifier = steadfit.SteadyGAMClassifier().fit(
        local[COLUMNS][:2000],
        local["price"][:2000] > local["rain"][:2000] + local["sold"][:2000] % 1,
    )
    with warnings.catch_warnings(action="ignore"):
        for method in "predict", "predict_proba", "decision_function", "predict_terms":
            lazy = getattr(classifier, method)(split(local)[COLUMNS])
            np.testing.assert_array_equal(lazy.compute(), getattr(classifier, method)(local))


def test_the_report_names_the_worst_rows_by_partition_and_position(folder, fitted):
    table, sold = dd.read_parquet(folder), sales()
    page = fitted.report(table[COLUMNS])
    worst = int((sold["sold"] - fitted.predict(sold)).argmax())
    assert re.findall(r"partition (\d+), row (\d+)", page)[0] == ("0", str(worst))
    assert f"of {ROWS:,}, worst first" in page
    for copy in (
        pickle.loads(pickle.dumps(fitted)),
        steadfit.from_json(fitted.to_json(include_rows=True)),
    ):
        assert copy.report(table[COLUMNS]) == page
    with pytest.raises(AttributeError, match="fitted to partitions"):
        _ = fitted.outliers_
    assert "partition" not in fitted.to_json()
    assert str(steadfit.from_json(fitted.to_json()).summary()) == str(fitted.summary())
    with pytest.raises(ValueError, match="11 partitions"):
        fitted.report(sold)
    with pytest.raises(ValueError, match="other values"):
        fitted.report(table[COLUMNS].assign(price=table["rain"]))


def test_a_refit_in_memory_forgets_the_excerpt(fitted):
    model = fit(sales(1100), pickle.loads(pickle.dumps(fitted)))
    assert len(model.outliers_) == 1100
    assert "partition" not in model.report(sales(1100)[COLUMNS])


def test_a_killed_worker_costs_only_time_and_no_worker_changes_the_model(folder, fitted, client):
    pids, killed = client.run(os.getpid), []

    def kill_in_a_pass():
        deadline = time.monotonic() + 120
        while not killed and time.monotonic() < deadline:
            for worker, keys in client.processing().items():
                if not killed and any(str(key).startswith("answer") for key in keys):
                    killed.append(psutil.Process(pids[worker]).kill())

    killer = threading.Thread(target=kill_in_a_pass)
    killer.start()
    with steadfit.fit_control(timeout=300):
        model = fit(dd.read_parquet(folder))
    assert killed
    killer.join()
    assert model.to_json() == fitted.to_json()


def test_a_timeout_cancels_the_tasks(client):
    table = dd.from_pandas(sales(4000), npartitions=200)
    slow = table.map_partitions(lambda part: time.sleep(1) or part, meta=table._meta)
    model = steadfit.SteadyRegressor()
    with pytest.raises(TimeoutError), steadfit.fit_control(timeout=1):
        fit(slow, model)
    deadline = time.monotonic() + 20
    while (
        left := client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks))
    ) and time.monotonic() < deadline:
        time.sleep(0.05)
    assert (left, hasattr(model, "coef_")) == (0, False)


def test_a_cancelled_local_fit_reads_no_further_partition(folder, monkeypatch):
    stop, read, answer = threading.Event(), [], errands.answer
    monkeypatch.setattr(
        errands, "answer", lambda *given: (stop.set(), read.append(1), answer(*given))[2]
    )
    with pytest.raises(steadfit.FitCancelledError), steadfit.fit_control(cancel=stop):
        fit(dd.read_parquet(folder), steadfit.SteadyRegressor(n_jobs=1))
    assert len(read) == 1


def never_read(_):
    raise AssertionError("a partition was read")


@pytest.mark.parametrize(
    ("params", "arguments", "message"),
    [
        ({}, lambda t: {"groups": t["shop"]}, "groups cannot be used on partitions"),
        ({"forced_features": ["rain"]}, lambda t: {}, "forced_features cannot be used"),
        ({}, lambda t: {"offset": t["rain"]}, "offset must be absent"),
        ({"family": "gamma"}, lambda t: {"censored": t["rain"]}, "censored must be absent"),
        ({}, lambda t: {"y": np.zeros(100)}, "y must be split alike"),
        (
            {},
            lambda t: {"y": t["sold"].repartition(npartitions=1)},
            "X has 4 partitions and y has 1",
        ),
        ({}, lambda t: {"y": t[["sold", "rain"]]}, "y should be one column"),
    ],
)
def test_what_cannot_work_is_refused_before_any_work(params, arguments, message):
    table = dd.from_pandas(sales(100), npartitions=4)
    table = table.map_partitions(never_read, meta=table._meta)
    with pytest.raises(ValueError, match=message):
        steadfit.SteadyRegressor(**params).fit(
            table[COLUMNS], **{"y": table["sold"]} | arguments(table)
        )
    with pytest.raises(ValueError, match="call its compute"):
        steadfit.PENSECV().fit(table[COLUMNS], table["sold"])


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("price", np.inf, "'price' of X has an infinite value .* row 200001"),
        ("sold", np.inf, "y has an infinite value .* partition 4, row 46001"),
        ("weight", -1, "sample_weight must be between 0 and 1e100, but row 200001"),
        ("weight", np.nan, "sample_weight has a missing value .* partition 4, row 46001"),
    ],
)
def test_a_bad_value_outside_the_sample_is_named(column, value, message):
    table = sales().assign(weight=1.0)
    table.loc[200_001, column] = value
    with pytest.raises(ValueError, match=message):
        fit(parts := split(table), sample_weight=parts["weight"])


def test_rows_that_are_paired_wrongly_are_refused():
    table = dd.from_pandas(sales(1000), npartitions=2)
    for y, message in (
        (table["sold"].map_partitions(lambda y: y[::-1]), "different orders"),
        (table["sold"].map_partitions(lambda y: y[1:]), "500 rows in X and 499 in y"),
    ):
        with pytest.raises(ValueError, match=message):
            steadfit.SteadyRegressor().fit(table[COLUMNS], y)


@pytest.mark.parametrize(
    "scan", [lambda path: pl.scan_parquet(path / "*"), pyarrow.dataset.dataset]
)
def test_a_lazy_table_is_read_whole_if_it_fits_and_otherwise_names_dask(
    folder, fitted, scan, monkeypatch
):
    np.testing.assert_array_equal(fitted.predict(scan(folder))[:10], fitted.predict(sales()[:10]))
    require_memory = steadfit._core.require_memory
    monkeypatch.setattr(
        steadfit._core, "require_memory", lambda numbers: require_memory(1e9 * numbers)
    )
    with pytest.raises(MemoryError, match=r"220,000 rows .* dask.dataframe.read_parquet"):
        steadfit.SteadyRegressor().fit(scan(folder), np.zeros(ROWS))
