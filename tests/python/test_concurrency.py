import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import psutil
import pytest
import steadfit
from support import ALL, EVERY, assert_same_state, data, fitted_state, make

posix = pytest.mark.skipif(os.name != "posix", reason="needs fork and signals")


def fit(name, **params):
    return make(name, **params).fit(*data(name, p=20, bad=5))


def endless():
    """An estimator and data that would take hours."""
    return steadfit.AdaptivePENSECV(n_repeats=300), *data(n=400, p=600)


def pool_threads():
    return psutil.Process().num_threads()


@pytest.mark.parametrize("name", EVERY)
def test_results_have_the_same_bits_at_any_thread_count(name):
    assert_same_state(fitted_state(fit(name, n_jobs=1)), fitted_state(fit(name, n_jobs=3)))


def test_many_threads_match_serial_fits_and_share_few_pools():
    serial, counts = [fit(name) for name in ALL], []
    before = pool_threads()

    def work(name):
        model = fit(name, n_jobs=8)
        counts.append(pool_threads())
        return model

    with ThreadPoolExecutor(12) as pool:
        for model, expected in zip(pool.map(work, ALL * 2), serial * 2, strict=True):
            assert_same_state(fitted_state(model), fitted_state(expected))
    # Twelve callers with one thread each, and pools of 8, 4 and 2.
    assert max(counts) - before <= 2 * 12 + 14 + 2


@posix
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_child_forked_after_a_fit_can_fit():
    expected = [fit(name, n_jobs=2) for name in ("PENSECV", "MTNetCV")]
    with multiprocessing.get_context("fork").Pool(2) as pool:
        found = [
            pool.apply_async(fit, (type(model).__name__,), {"n_jobs": 2}).get(120)
            for model in expected
        ]
    for child, parent in zip(found, expected, strict=True):
        assert_same_state(child, parent)


def test_joblib_workers_keep_to_their_share_of_the_cores():
    def work():
        from steadfit._parallel.runtime import thread_count

        return thread_count(None), steadfit.PENSECV(alphas=5).fit(x, y).coef_

    x, y = data()
    results = joblib.Parallel(joblib.cpu_count() + 1)(joblib.delayed(work)() for _ in range(2))
    assert [threads for threads, _ in results] == [1, 1]
    np.testing.assert_array_equal(results[0][1], work()[1])


def test_timeout_and_cancel_leave_the_old_fit_whole():
    model, x, y = endless()
    before = fitted_state(model.set_params(n_repeats=1, alphas=5).fit(*data()))
    model.set_params(n_repeats=300, alphas=50)
    with pytest.raises(TimeoutError), steadfit.fit_control(timeout=0.2):
        model.fit(x, y)
    event = threading.Event()
    threading.Timer(0.2, event.set).start()
    with pytest.raises(steadfit.FitCancelledError), steadfit.fit_control(cancel=event):
        steadfit.StabilitySelection(model).fit(x, y)
    with pytest.raises(ValueError, match="rows"):
        model.fit(x[:3], y[:3])
    assert_same_state(fitted_state(model), before)


@posix
def test_ctrl_c_stops_a_fit_and_leaves_the_process_usable():
    script = """
from test_concurrency import endless, fit
model, x, y = endless()
print("fitting", flush=True)
try:
    model.fit(x, y)
except KeyboardInterrupt:
    print(hasattr(model, "coef_"), fit("PENSECV").converged_)
"""
    with subprocess.Popen(
        [sys.executable, "-c", script],
        cwd=os.path.dirname(__file__),
        stdout=subprocess.PIPE,
        text=True,
        # A shell that runs the tests in the background has its children ignore the signal.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as child:
        try:
            assert child.stdout.readline() == "fitting\n"
            time.sleep(1)
            child.send_signal(signal.SIGINT)
            assert child.communicate(timeout=120)[0] == "False True\n"
        finally:
            child.kill()


@pytest.mark.parametrize("callback", ["criterion", "cancel"])
def test_exit_while_a_daemon_thread_is_in_a_callback(callback):
    script = f"""
import threading, time, types, steadfit
from support import data, make
entered = threading.Event()

def stay(*arguments):
    entered.set()
    while True:
        time.sleep(0.001)

def fit():
    flag = types.SimpleNamespace(is_set=stay if {callback!r} == "cancel" else bool)
    with steadfit.fit_control(cancel=flag):
        make("PENSECV", criterion=stay).fit(*data())

threading.Thread(target=fit, daemon=True).start()
entered.wait()
"""
    subprocess.run(
        [sys.executable, "-c", script], cwd=os.path.dirname(__file__), check=True, timeout=120
    )


@pytest.mark.parametrize("table", ["sparse.csc_array(x)", "frame", "unaligned"])
def test_exit_while_daemon_threads_predict(table):
    script = f"""
import threading, time, numpy as np, pandas as pd, steadfit
from scipy import sparse
x = np.pad(np.random.default_rng(0).standard_normal((1000, 4)), [(0, 0), (0, 2100)])
frame = pd.DataFrame({{"a": x[:, 0], "level": ["p", "q"] * 500}})
unaligned = np.frombuffer(b"?" + x.tobytes(), offset=1).reshape(x.shape)
table = {table}
model = steadfit.SteadyRegressor(n_jobs=1).fit(table, x[:, 0] + x[:, 3])

def serve():
    while True:
        model.predict(table)

for _ in range(8):
    threading.Thread(target=serve, daemon=True).start()
time.sleep(0.1)
"""
    # It is a race. clippy.toml forbids the calls that can lose it.
    for _ in range(2):
        subprocess.run([sys.executable, "-c", script], check=True, timeout=120)


def test_changing_the_arrays_during_a_fit_changes_nothing():
    x, y = data()
    x = np.asfortranarray(x)
    expected = make("AdaptivePENSECV", criterion=np.std).fit(x, y)

    def vandal(residuals):
        x[:], y[:] = np.nan, np.nan
        return np.std(residuals)

    assert_same_state(
        fitted_state(make("AdaptivePENSECV", criterion=vandal).fit(x, y)), fitted_state(expected)
    )


def test_other_threads_run_during_a_fit():
    model, x, y = endless()
    stop = threading.Event()

    def work():
        with steadfit.fit_control(cancel=stop):
            model.fit(x, y)

    with ThreadPoolExecutor(1) as pool:
        future = pool.submit(work)
        time.sleep(0.3)
        assert fit("HuberNetCV").converged_
        stop.set()
        assert isinstance(future.exception(120), steadfit.FitCancelledError)


def test_verbose_shows_a_bar(capsys, monkeypatch):
    monkeypatch.setattr("steadfit._parallel.runtime._SECONDS_BEFORE_BAR", 0)
    fit("AdaptivePENSECV", verbose=1)
    assert "tuning: 100%" in capsys.readouterr().err
