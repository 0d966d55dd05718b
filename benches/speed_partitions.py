"""Time and memory of fits to Parquet files on local Dask clusters, and to a tall table in memory.

The files have 20 numbers, t(4) errors and 5% of wrong responses. XGBoost and LightGBM are timed
if they are installed.

Usage: speed_partitions.py [memory] [rows] [peers]
"""

import importlib.util
import pickle
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from unittest.mock import patch

import dask.dataframe as dd
import numpy as np
import pandas as pd
from common import Floats, header, print_hardware, row, timed
from distributed import Client
from memory import isolated, megabytes, peak_growth
from sklearn.linear_model import LassoCV
from steadfit import SteadyGAMRegressor, SteadyRegressor
from steadfit._partitions.graph import reduced
from threadpoolctl import threadpool_limits

FILE_ROWS = 250_000
COLUMNS = [f"x{j}" for j in range(20)]


def part(seed: int) -> tuple[Any, Floats]:
    """The rows of one file, and their true means."""
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((len(COLUMNS), FILE_ROWS))
    mean = np.sin(2 * x[0]) + np.abs(x[1]) + np.tanh(x[2]) * x[3] + x[4] + 0.003 * x[5]
    y = np.where(rng.random(FILE_ROWS) < 0.05, 99, mean + rng.standard_t(4, FILE_ROWS))
    return pd.DataFrame(x.T, columns=COLUMNS).assign(y=y), mean


def files(folder: Path, rows: int) -> Any:
    paths = [folder / f"{seed}.parquet" for seed in range(1, 1 + rows // FILE_ROWS)]
    for seed, path in enumerate(paths, 1):
        if not path.exists():
            part(seed)[0].to_parquet(path, index=False)
    return dd.read_parquet(list(map(str, paths)))


@contextmanager
def cluster(workers: int, limit: str = "1GB") -> Iterator[Any]:
    local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with Client(n_workers=workers, memory_limit=limit, **local) as client:
        client.run(importlib.import_module, "steadfit._partitions.fit")
        yield client


def error(predict: Callable[[Any], Any]) -> float:
    new, mean = part(0)
    return float(np.sqrt(np.mean((predict(new[COLUMNS]) - mean) ** 2)))


def on_cluster(estimator: Any, folder: Path, rows: int, workers: int) -> list[Any]:
    """One row of the table that `scaling` prints."""
    table, passes = files(folder, rows), []

    def recorded(*given: Any) -> Any:
        seconds, total = timed(lambda: reduced(*given), rounds=1)
        passes.append((seconds, len(pickle.dumps(given[2])), len(pickle.dumps(total))))
        return total

    with cluster(workers) as client, patch("steadfit._partitions.fit.reduced", recorded):
        Path("/proc/self/clear_refs").write_text("5")
        seconds, model = timed(lambda: estimator().fit(table[COLUMNS], table["y"]), rounds=1)
        client_peak = megabytes("VmHWM")
        status = client.run(Path("/proc/self/status").read_text).values()
    worker_peak = max(int(text.partition("VmHWM:")[2].split()[0]) for text in status) / 1024
    of_passes, *sizes = np.transpose(passes)
    moved = [size[1:].max() / 1e3 for size in sizes]
    # The survey is one more.
    return [
        seconds,
        of_passes.sum(),
        1 + len(passes),
        *moved,
        client_peak,
        worker_peak,
        error(model.predict),
    ]


def scaling(folder: Path, cases: list[tuple[int, int]]) -> None:
    figures = "Seconds", "In passes", "Passes", "kB out", "kB back", "Client, MB", "Worker, MB"
    header("Estimator", "Rows", "Workers", *figures, "Error")
    for estimator in (SteadyRegressor, SteadyGAMRegressor):
        for rows, workers in cases:
            row(
                estimator.__name__,
                f"{rows:,}",
                workers,
                *on_cluster(estimator, folder, rows, workers),
            )


def peers(folder: Path) -> None:
    header("Model", "Seconds", "Error")
    table = files(folder, 4_000_000)
    models: dict[str, Callable[[], Any]] = {"SteadyGAMRegressor": SteadyGAMRegressor}
    for module, name in (("xgboost.dask", "DaskXGBRegressor"), ("lightgbm", "DaskLGBMRegressor")):
        if importlib.util.find_spec(module.partition(".")[0]):
            models[name] = getattr(importlib.import_module(module), name)
        else:
            print(f"{name} is absent")
    for name, make in models.items():
        with cluster(2, "8GB"):
            start = time.perf_counter()
            # The peers need the table in the workers' memory.
            held = table if make is SteadyGAMRegressor else table.persist()
            model = make().fit(held[COLUMNS], held["y"])
            seconds = time.perf_counter() - start
            predict = model.predict
            if hasattr(model, "to_local"):
                predict = model.to_local().predict
            elif hasattr(model, "get_booster"):
                predict = model.get_booster().inplace_predict
            row(name, seconds, error(predict))


def tall(shape: tuple[int, int], make: Callable[[], Any]) -> tuple[float, float]:
    """The seconds, and the peak over the size of the table."""
    rng = np.random.default_rng(0)
    x = rng.standard_normal(shape)
    y = x[:, :10] @ np.linspace(1, 0.1, 10) + rng.standard_normal(len(x))
    y[: len(x) // 20] += 20
    with threadpool_limits(1):
        growth, (seconds, _) = peak_growth(lambda: timed(lambda: make().fit(x, y), rounds=1))
        return min(
            seconds, timed(lambda: make().fit(x, y), rounds=2)[0]
        ), 1 + growth * 2**20 / x.nbytes


def one_thread() -> SteadyRegressor:
    return SteadyRegressor(n_jobs=1)


def two_threads() -> SteadyRegressor:
    return SteadyRegressor(n_jobs=2)


def in_memory(_: Path) -> None:
    header("Rows x features", "Seconds", "Over LassoCV", "Gain from two threads", "Peak")
    for shape in ((1_000_000, 80), (600_000, 120)):
        (seconds, peak), (on_two, _), (lasso, _) = (
            isolated(tall, shape, make) for make in (one_thread, two_threads, LassoCV)
        )
        row("{:,} x {:,}".format(*shape), seconds, seconds / lasso, seconds / on_two, peak)


if __name__ == "__main__":
    print_hardware()
    parts: dict[str, Callable[[Path], None]] = {
        "memory": in_memory,
        "rows": lambda folder: scaling(folder, [(2_000_000, 2), (20_000_000, 2), (20_000_000, 1)]),
        "peers": peers,
    }
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        for name in sys.argv[1:] or parts:
            parts[name](Path(folder))
