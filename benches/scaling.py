"""Time and peak memory on large data, and their growth with rows and columns. Linux only.

Usage: scaling.py [large] [growth] [cancel]
"""

import sys
import time
from typing import Any

import numpy as np
import steadfit
from common import header, leverage_data, print_hardware, row, timed
from memory import isolated, peak_growth

FAMILIES = ("PENSE", "PENSEM", "HuberNet", "LADNet", "LeastSquaresNet", "MTNet")


def measure(
    name: str, params: dict[str, Any], shape: tuple[int, int], share: float, whole_path: bool
) -> Any:
    """Seconds; peak memory, input included, over the input and in MB; the error."""
    x, y = leverage_data(*shape, share)
    if name == "MTNet":
        y = np.random.default_rng(0).poisson(np.exp(2 + np.clip(y, -20, 8) / 4)).astype(float)
    model = getattr(steadfit, name)(**params)
    size = x.nbytes / 2**20
    growth, (seconds, _) = peak_growth(
        lambda: timed(lambda: model.path(x, y) if whole_path else model.fit(x, y), 0.5, rounds=3)
    )
    peak = growth + size
    error = None if whole_path else float(np.linalg.norm(model.coef_ - (np.arange(shape[1]) < 5)))
    return seconds, peak / size, peak, error


def large() -> None:
    header(
        "Estimator",
        "Rows x features",
        "Outliers",
        "Seconds",
        "Peak MB",
        "Over the input",
        "Coefficient error",
    )
    for name, params, shape, share in [
        ("PENSECV", {}, (100_000, 100), 0.2),
        ("AdaptivePENSECV", {}, (200, 20_000), 0.1),
        ("HuberNet", {"alpha": 0.001}, (1_000_000, 20), 0.0),
        ("LADNet", {"alpha": 0.001}, (1_000_000, 20), 0.0),
    ]:
        seconds, used, peak, error = isolated(measure, name, params, shape, share, False)
        row(
            repr(getattr(steadfit, name)(**params)),
            "{:,} x {:,}".format(*shape),
            f"{share:.0%}",
            seconds,
            peak,
            used,
            error,
        )


def growth() -> None:
    header("Family", "From", "Seconds", "10x rows", "10x columns", "Peak MB of the three")
    for name in FAMILIES:
        params = {"n_jobs": 1} | ({"scale": 1.5} if name == "PENSEM" else {})
        for n, p in ((200, 500), (2000, 50)):
            runs = [
                isolated(measure, name, params, shape, 0.1, True)
                for shape in ((n, p), (10 * n, p), (n, 10 * p))
            ]
            factors = (f"{run[0] / runs[0][0]:.1f}x" for run in runs[1:])
            peaks = ", ".join(f"{run[2]:.0f}" for run in runs)
            row(name, f"{n:,} x {p}", runs[0][0], *factors, peaks)


def cancel() -> None:
    """Ctrl-C, cancellation and deadlines stop a fit in the same way."""
    header("Estimator", "Rows x features", "Longest delay after a deadline, s")
    for name, shape in [
        ("AdaptivePENSECV", (200, 20_000)),
        ("PENSECV", (100_000, 100)),
        ("LADNetCV", (1_000_000, 20)),
    ]:
        (x, y), delays = leverage_data(*shape, 0.1), []
        for timeout in (0.1, 0.4, 0.9, 1.7, 3.0):
            started = time.perf_counter()
            try:
                with steadfit.fit_control(timeout=timeout):
                    getattr(steadfit, name)().fit(x, y)
            except TimeoutError:
                delays.append(time.perf_counter() - started - timeout)
        row(name, "{:,} x {:,}".format(*shape), max(delays))


if __name__ == "__main__":
    print_hardware()
    for part in (large, growth, cancel):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
