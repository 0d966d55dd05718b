"""Against a real cluster of worker processes on loopback."""

import os
import subprocess
import sys
import threading
import time

import joblib
import numpy as np
import psutil
import pytest
import steadfit
from distributed import Client, LocalCluster, get_task_stream
from joblib.parallel import LokyBackend
from support import assert_same_state, data, fitted_state, make

LOOPBACK = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}


@pytest.fixture(scope="module")
def client():
    with LocalCluster(n_workers=2, **LOOPBACK) as cluster, Client(cluster) as client:
        yield client


def assert_fits_as_locally(**backend):
    with joblib.parallel_config(**backend), steadfit.fit_control(timeout=120):
        remote = make("PENSECV").fit(*data())
    assert_same_state(fitted_state(remote), fitted_state(make("PENSECV").fit(*data())))


def run_script(script, **environment):
    """In a process that has no default client, and nothing that a cluster has left behind."""
    left = ("OMP_NUM_THREADS", "RAYON_NUM_THREADS", "MALLOC_TRIM_THRESHOLD_")
    subprocess.run(
        [sys.executable, "-c", f"from test_dask import *\n{script}"],
        cwd=os.path.dirname(__file__),
        env={name: value for name, value in os.environ.items() if name not in left} | environment,
        check=True,
        timeout=300,
    )


@pytest.mark.parametrize(
    ("name", "params", "tasks"),
    [
        ("AdaptivePENSECV", {"exponent": [1, 2], "n_repeats": 2}, 58),
        ("PENSECV", {"criterion": "ris"}, 6),
        ("PENSEMCV", {"criterion": np.std}, 12),
        ("MTNetCV", {"criterion": "bic", "l1_ratio": [0, 1]}, 2),
        ("LADNetCV", {"penalty_weights": [0, np.inf, 1, 1, 1, 1]}, 16),
        ("SteadyRegressor", {"forced_features": [3]}, 10),
        ("SteadyClassifier", {}, 10),
        ("SteadyGAMRegressor", {}, 10),
        ("RobustLogisticNetCV", {"class_weight": "balanced"}, 11),
        ("QuasiLikelihoodNetCV", {"family": "negative_binomial"}, 17),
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


def test_fits_that_are_themselves_tasks_finish():
    run_script("""
from distributed import worker_client
from sklearn.model_selection import GridSearchCV, cross_val_score

def scores():
    search = GridSearchCV(make("PENSECV"), {"breakdown": [0.2, 0.3]}, cv=2, n_jobs=2).fit(*data())
    nested = cross_val_score(steadfit.SteadyRegressor(), *data(), cv=3, n_jobs=2)
    return [*search.cv_results_["mean_test_score"], *nested]

def seceded():
    with worker_client() as client:
        assert_fits_as_locally(backend="dask", client=client)

with LocalCluster(n_workers=2, **LOOPBACK) as cluster, Client(cluster) as client:
    with joblib.parallel_config(backend="dask"):
        remote = scores()
    client.submit(seceded).result()
assert remote == scores()
""")


def test_an_adaptive_cluster_starts_from_no_workers():
    with LocalCluster(n_workers=0, **LOOPBACK) as cluster, Client(cluster) as client:
        cluster.adapt(minimum=0, maximum=1, interval="100ms")
        assert_fits_as_locally(backend="dask", client=client)


def test_a_client_that_is_not_the_default():
    run_script("""
with LocalCluster(n_workers=1, **LOOPBACK) as cluster:
    with Client(cluster, set_as_default=False) as client:
        assert_fits_as_locally(backend="dask", client=client)
""")


@pytest.mark.parametrize("cap", [{"MKL_NUM_THREADS": "4"}, {"OMP_NUM_THREADS": "1"}])
def test_a_local_cluster_limits_the_threads_of_its_workers_alone(cap):
    script = """
from steadfit._parallel import runtime
runtime._cores = lambda: 8
before = runtime.thread_count(None)
assert before == int(os.environ.get("OMP_NUM_THREADS", 8))
with LocalCluster(n_workers=1, **LOOPBACK) as cluster, Client(cluster) as client:
    assert client.submit(runtime.thread_count, None).result() == 1
assert runtime.thread_count(None) == before
os.environ["OMP_NUM_THREADS"] = "2"
assert runtime.thread_count(None) == 2
"""
    run_script(script, **cap)


def test_other_backends_of_joblib_do_the_work():
    class Elsewhere(LokyBackend):
        finished = 0

        def batch_completed(self, batch_size, duration):
            self.finished += batch_size

    backend = Elsewhere(nesting_level=0)
    assert_fits_as_locally(backend=backend, n_jobs=2)
    assert backend.finished == 16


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


def test_a_finished_fit_cancels_nothing(client):
    """A cancellation goes to every client, and breaks one that is just connecting."""
    with Client(client.scheduler.address, set_as_default=False) as own:
        assert_fits_as_locally(backend="dask", client=own)
        actions = {event["action"] for _, event in own.get_events(own.id)}
    assert "add-client" in actions
    assert "cancel" not in actions


@pytest.mark.parametrize("option", ["workers", "resources"])
def test_tasks_and_data_stay_on_the_allowed_workers(option):
    options = LOOPBACK | {"processes": False, "protocol": "tcp://", "n_workers": 2}
    with LocalCluster(**options) as cluster, Client(cluster, set_as_default=False) as client:
        allowed, other = cluster.workers.values()
        client.sync(allowed.set_resources, private=1)
        given = {"workers": [allowed.address], "resources": {"private": 1}}[option]
        assert_fits_as_locally(backend="dask", client=client, **{option: given})
        assert allowed.state.executed_count > 0
        assert not other.state.log
