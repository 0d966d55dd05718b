"""Criterion benchmarks of the hot kernels, each beside OpenBLAS on the same shape."""

import json
import subprocess
from functools import partial
from pathlib import Path

import numpy as np
from common import header, print_hardware, row, timed
from scipy.linalg import blas
from threadpoolctl import threadpool_limits

ROOT = Path(__file__).resolve().parents[1]


def ceiling(kernel: str, rows: int, columns: int) -> tuple[str, float]:
    rng = np.random.default_rng(0)
    x, v = np.asfortranarray(rng.standard_normal((rows, columns))), rng.random(rows)
    name, call = {
        "gradient": ("dgemv", partial(blas.dgemv, 1.0, x, v, trans=1)),
        "gram": ("dsyrk, unweighted", partial(blas.dsyrk, 1.0, x, trans=1)),
        "m_scale": ("ddot: memory bandwidth", partial(blas.ddot, x[:, 0], v)),
    }[kernel]
    calls = max(1, 10**7 // x.size)
    return name, timed(lambda: [call() for _ in range(calls)])[0] / calls


def main() -> None:
    subprocess.run(
        ["cargo", "bench", "-q", "--features", "internals", "--bench", "kernels"],
        cwd=ROOT,
        check=True,
    )
    print_hardware()
    header("Kernel", "Shape", "steadfit ms", "Ceiling", "Ceiling ms", "Share reached")
    for file in sorted(ROOT.glob("target/criterion/*/new/estimates.json")):
        kernel, shape = file.parents[1].name.split("-")
        seconds = json.loads(file.read_text())["median"]["point_estimate"] / 1e9
        with threadpool_limits(1):
            name, best = ceiling(kernel, *map(int, shape.split("x")))
        row(kernel, shape, 1e3 * seconds, name, 1e3 * best, f"{best / seconds:.0%}")


if __name__ == "__main__":
    main()
