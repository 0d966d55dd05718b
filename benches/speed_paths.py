"""Least-squares paths beside glmnet, adelie and celer, and quantile paths beside conquer.

Each runs on one thread. adelie needs an environment of its own, whose Python STEADFIT_ADELIE names.
"""

import importlib.util
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import steadfit
from common import Floats, header, leverage_data, print_hardware, row, run_adelie, timed
from r_peer import ask
from threadpoolctl import threadpool_limits

SHAPES = ((2000, 500), (5000, 2000), (100_000, 100), (200, 20_000))
QUANTILE_SHAPES = ((200, 500), (2000, 50), (2000, 500), (20_000, 50))
# A peer's objective counts as the same within this share.
SAME = 1e-6

Answer = dict[str, Any] | None


def standardized(n: int, p: int) -> tuple[Floats, Floats]:
    x, y = leverage_data(n, p, 0.0)
    return np.asfortranarray((x - x.mean(axis=0)) / x.std(axis=0)), (y - y.mean()) / y.std()


def objectives(
    loss: Callable[[Floats], Floats], x: Floats, y: Floats, alphas: Floats, path: dict[str, Any]
) -> Floats:
    coefs = np.asarray(path["coefs"])
    residuals = y - np.asarray(path["intercepts"])[:, None] - coefs @ x.T
    found: Floats = loss(residuals).mean(axis=1) + alphas[: len(coefs)] * np.abs(coefs).sum(axis=1)
    return found


def glmnet(x: Floats, y: Floats, alphas: Floats, tol: float) -> Answer:
    return ask("glmnet", "glmnet", x=x, y=y, family="gaussian", alphas=alphas, thresh=tol)


def adelie(x: Floats, y: Floats, alphas: Floats, tol: float) -> Answer:
    return run_adelie(x=x, y=y, alphas=alphas, tol=tol)


def celer(x: Floats, y: Floats, alphas: Floats, tol: float) -> Answer:
    if importlib.util.find_spec("celer") is None:
        return None
    solve = importlib.import_module("celer").celer_path
    seconds, path = timed(partial(solve, x, y, "lasso", alphas=alphas, tol=tol, prune=True))
    return {"seconds": seconds, "coefs": path[1].T, "intercepts": np.zeros(len(alphas))}


# With the tolerances to try, its default first.
PEERS: dict[Callable[..., Answer], Sequence[float]] = {
    glmnet: (1e-7, 1e-8, 1e-9, 1e-10, 1e-11, 1e-12),
    adelie: (1e-7, 1e-8, 1e-9, 1e-10, 1e-11, 1e-12),
    celer: (1e-4, 1e-5, 1e-6, 1e-7, 1e-8),
}


def least_squares() -> None:
    header("Rows x features", "steadfit s", "Peer", "Peer s", "Speed", "Speed at its default")
    for n, p in SHAPES:
        x, y = standardized(n, p)
        seconds, path = timed(partial(steadfit.LeastSquaresNet(n_jobs=1).path, x, y))
        reached = partial(objectives, lambda r: r**2 / 2, x, y, path.alphas)
        ours = reached(vars(path))
        for peer, tolerances in PEERS.items():
            times = []
            for tol in tolerances:
                if not (answer := peer(x, y, path.alphas, tol)):
                    break
                times.append(float(answer["seconds"]))
                theirs = reached(answer)
                if np.max(theirs / ours[: len(theirs)] - 1) < SAME:
                    break
            cells = [times[-1], times[-1] / seconds, times[0] / seconds] if times else ["absent"]
            row(f"{n:,} x {p:,}", seconds, peer.__name__, *cells)


def quantiles() -> None:
    names = ("steadfit s", "conquer s", "Speed", "Its objective is higher by up to")
    header("Rows x features", "Quantile", *names)
    for n, p in QUANTILE_SHAPES:
        x, y = standardized(n, p)
        for quantile in (0.5, 0.9):
            model = steadfit.LADNet(quantile=quantile, standardize=False, n_jobs=1)
            seconds, path = timed(partial(model.path, x, y))
            loss = partial(lambda tilt, r: np.abs(r) + tilt * r, 2 * quantile - 1)
            reached = partial(objectives, loss, x, y, path.alphas)
            cells: list[object] = ["absent"]
            if peer := ask("conquer", "conquer", x=x, y=y, alphas=path.alphas, quantile=quantile):
                excess = np.max(reached(peer) / reached(vars(path)) - 1)
                cells = [peer["seconds"], peer["seconds"] / seconds, f"{excess:.2%}"]
            row(f"{n:,} x {p:,}", quantile, seconds, *cells)


if __name__ == "__main__":
    print_hardware()
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        least_squares()
        quantiles()
