"""Against a real cluster of worker processes on loopback."""

import os
import threading
import time

import joblib
import numpy as np
import psutil
import pytest
import steadfit
from distributed import Client, LocalCluster, get_task_stream
from support import assert_same_state, data, fitted_state, make


@pytest.fixture(scope="module")
def client():
    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    )
    with cluster, Client(cluster) as client:
        yield client


@pytest.mark.parametrize(
    ("name", "params", "tasks"),
    [
        ("AdaptivePENSECV", {"exponent": [1, 2], "n_repeats": 2}, 33),
        ("PENSECV", {"criterion": "ris"}, 6),
        ("PENSEMCV", {"criterion": np.std}, 12),
        ("MTNetCV", {"criterion": "bic", "l1_ratio": [0, 1]}, 2),
        ("LADNetCV", {"penalty_weights": [0, np.inf, 1, 1, 1, 1]}, 6),
        ("SteadyRegressor", {"forced_features": [3]}, 10),
        ("SteadyClassifier", {}, 10),
        ("RobustLogisticNetCV", {"class_weight": "balanced"}, 6),
        ("QuasiLikelihoodNetCV", {"family": "negative_binomial"}, 6),
    ],
)
def test_cluster_returns_the_local_model(client, monkeypatch, name, params, tasks):
    x, y = data(name, bad=4)
    shipments, scatter = [], client.scatter
    monkeypatch.setattr(
        client, "scatter", lambda *args, **kwargs: shipments.append(1) or scatter(*args, **kwargs)
    )
    with joblib.parallel_config(backend="dask"), get_task_stream() as stream:
        remote = make(name, **params).fit(x, y)
    assert (len(stream.data), len(shipments)) == (tasks, 1)
    assert_same_state(fitted_state(remote), fitted_state(make(name, **params).fit(x, y)))


def test_stability_selection_runs_on_the_cluster(client):
    selector = steadfit.StabilitySelection(make("HuberNetCV"), n_subsamples=8)
    local = selector.fit(*data()).frequencies_
    with joblib.parallel_config(backend="dask"), get_task_stream() as stream:
        np.testing.assert_array_equal(selector.fit(*data()).frequencies_, local)
    assert len(stream.data) == 8


def test_a_timeout_reaches_a_fit_on_the_cluster(client):
    with (
        joblib.parallel_config(backend="dask"),
        pytest.raises(TimeoutError),
        steadfit.fit_control(timeout=0.5),
    ):
        steadfit.PENSECV(n_repeats=100).fit(*data(n=100, p=50))


@pytest.mark.parametrize("victims", [1, 2])
def test_workers_killed_mid_fit(client, victims):
    client.wait_for_workers(2)
    (x, y), pids, killed = data(n=100, p=60, bad=8), client.run(os.getpid), []

    def kill_once_busy():
        deadline = time.monotonic() + 120
        while time.monotonic() < deadline and sum(map(len, client.processing().values())) < 2:
            time.sleep(0.01)
        time.sleep(0.2)
        for pid in list(pids.values())[:victims]:
            psutil.Process(pid).kill()
            killed.append(pid)

    killer = threading.Thread(target=kill_once_busy)
    model = steadfit.PENSECV(n_repeats=20)
    with joblib.parallel_config(backend="dask"), steadfit.fit_control(timeout=300):
        killer.start()
        remote = fitted_state(model.fit(x, y))
        assert len(killed) == victims
    killer.join()
    assert_same_state(remote, fitted_state(model.fit(x, y)))
