"""What the benchmarks and studies share."""

import argparse
import math
import os
import platform
import subprocess
import tempfile
import time
import warnings
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import joblib
import numpy as np
from numpy.typing import NDArray
from scipy import signal
from steadfit import DataWarning
from steadfit.robust import m_scale

T = TypeVar("T")
Floats = NDArray[np.float64]


def published(estimator: T) -> T:
    """A tuned estimator with the papers' settings in place of automatic ones."""
    papers = {"breakdown": 0.25, "scaling": "robust", "en_correction": False}
    for name, value in (papers | {"leverage_weights": False}).items():
        if getattr(estimator, name, None) == "auto":
            setattr(estimator, name, value)
    return estimator


def run_adelie(**arrays: Any) -> dict[str, Any] | None:
    """The results of adelie_peer.py on one thread, if STEADFIT_ADELIE names a Python for it."""
    if not (python := os.environ.get("STEADFIT_ADELIE")):
        return None
    with tempfile.TemporaryDirectory() as folder:
        np.savez(file := Path(folder, "arrays.npz"), **arrays)
        script, alone = Path(__file__).with_name("adelie_peer.py"), {"OMP_NUM_THREADS": "1"}
        subprocess.run([python, script, file], check=True, env=os.environ | alone)
        return dict(np.load(file))


def real_table(name: str) -> tuple[Floats, Floats] | None:
    """`name`.csv in the folder STEADFIT_DATA. Its first column is the response."""
    path = Path(os.environ.get("STEADFIT_DATA", "data"), f"{name}.csv")
    if not path.exists():
        print(f"\nSkipped: there is no {path}. Set STEADFIT_DATA to a folder that has it.")
        return None
    table = np.loadtxt(path, delimiter=",", skiprows=1)
    return table[:, 1:], table[:, 0]


def print_hardware() -> None:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    name = next(
        (line.split(": ")[1] for line in lines if "model name" in line), platform.processor()
    )
    print(f"{name}, {joblib.cpu_count()} cores, {platform.system()}")


def timed(call: Callable[[], T], budget: float = 2.0, rounds: int = 10) -> tuple[float, T]:
    """The best time of up to `rounds` calls, made until `budget` seconds have passed."""
    times: list[float] = []
    while not times or (sum(times) < budget and len(times) < rounds):
        started = time.perf_counter()
        result = call()
        times.append(time.perf_counter() - started)
    return min(times), result


def geometric_mean(values: Iterable[float]) -> float:
    return math.exp(np.mean(np.log(list(values))))


def header(*names: str) -> None:
    print("\n| " + " | ".join(names) + " |\n|" + "---|" * len(names))


def row(*cells: object) -> None:
    texts = (
        f"{cell:.3g}"
        if isinstance(cell, float) and cell < 999
        else f"{cell:.0f}"
        if isinstance(cell, float)
        else str(cell)
        for cell in cells
    )
    print("| " + " | ".join(texts) + " |", flush=True)


def correlated_features(rng: np.random.Generator, n: int, p: int) -> Floats:
    """Normal, and neighbours correlate by 0.5."""
    x: Floats = signal.lfilter([np.sqrt(0.75)], [1, -0.5], rng.standard_normal((n, p)), axis=1)
    return x


def leverage_data(n: int, p: int, share: float, shift: float = 10.0) -> tuple[Floats, Floats]:
    """Correlated features, five coefficients of 1 and t(3) errors. The leading `share` of the rows
    is shifted in five other features and follows those instead."""
    rng = np.random.default_rng(0)
    x = correlated_features(rng, n, p)
    y, bad = x[:, :5].sum(axis=1) + rng.standard_t(3, n), int(share * n)
    others = rng.choice(np.arange(5, p), 5, replace=False)
    x[:bad, others] += shift
    y[:bad] = -x[:bad, others].sum(axis=1) + 0.3 * rng.standard_normal(bad)
    return x, y


def paper_l1_ratio(y: Floats, ratio: float) -> float:
    """The `l1_ratio` that mixes the penalties as `ratio` does where `y` is not scaled."""
    return ratio / (ratio + (1 - ratio) * m_scale(y - np.median(y), breakdown=0.5))


def replications(description: str | None, default: int) -> int:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--replications", type=int, default=default)
    count: int = parser.parse_args().replications
    print(f"{count} replications; the Monte Carlo standard error follows ±")
    return count


def replicate(one: Callable[..., Any], count: int, *arguments: object) -> Floats:
    """`one(*arguments, seed)` for each seed, stacked."""

    def quietly(seed: int) -> Any:
        # The studies are dirty by design, and score the fits against the truth.
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            return one(*arguments, seed)

    return np.array(joblib.Parallel(-1)(map(joblib.delayed(quietly), range(count))), dtype=float)


def mean_and_error(values: Sequence[float] | Floats, digits: int = 2) -> str:
    return (
        f"{np.mean(values):.{digits}f} ± {np.std(values, ddof=1) / np.sqrt(len(values)):.{digits}f}"
    )
