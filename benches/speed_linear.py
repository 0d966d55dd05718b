"""50-penalty paths of the other linear families beside their peers, on one thread."""

import importlib.util
import sys
import warnings
from collections.abc import Callable
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np
import problems
import r_peer
import steadfit
from common import Floats, header, print_hardware, row, timed
from sklearn.linear_model import HuberRegressor, QuantileRegressor, enet_path
from threadpoolctl import threadpool_limits

EPSILON, TUNING = 1.345, 3.883
# Seconds, intercepts and coefficients; or why there are none.
Answer = tuple[float, Any, Any] | str


def clarabel(x: Floats, y: Floats, path: Any) -> Answer:
    if importlib.util.find_spec("cvxpy") is None:
        return "not installed"
    import cvxpy as cp

    n, p = x.shape
    coef, intercept, scale, excess, alpha = (
        cp.Variable(p),
        cp.Variable(),
        cp.Variable(),
        cp.Variable(n),
        cp.Parameter(nonneg=True),
    )
    inner = cp.quad_over_lin(y - intercept - x @ coef - excess, scale)
    problem = cp.Problem(
        cp.Minimize(
            scale / 2 + (inner / 2 + EPSILON * cp.norm1(excess)) / n + alpha * cp.norm1(coef)
        )
    )
    seconds, intercepts, coefs = 0.0, [], []
    for alpha.value in path.alphas:
        seconds += timed(partial(problem.solve, solver="CLARABEL", max_threads=1), rounds=1)[0]
        intercepts.append(intercept.value)
        coefs.append(coef.value)
    return seconds, intercepts, coefs


def fixed_scale(path: Any) -> float:
    """For the peers that need one: the median of the positive scales that steadfit finds."""
    return float(np.median(path.scales[path.scales > 0]))


def skglm(x: Floats, y: Floats, path: Any) -> Answer:
    if importlib.util.find_spec("skglm") is None:
        return "not installed"
    from skglm import datafits, penalties, solvers

    scale, columns = fixed_scale(path), np.asfortranarray(x)

    def solve(alphas: Floats) -> Floats:
        solver, loss = solvers.AndersonCD(fit_intercept=True), datafits.Huber(EPSILON * scale)
        state, fit, found = np.zeros(x.shape[1] + 1), np.zeros(len(y)), []
        for alpha in alphas:
            state = solver.solve(columns, y, loss, penalties.L1(alpha * scale), state, fit)[0]
            found.append(state.copy())
        return np.array(found)

    solve(path.alphas[:5])
    seconds, found = timed(partial(solve, path.alphas))
    return seconds, found[:, -1], found[:, :-1]


def in_r(package: str, task: str, limit: float = 60, **inputs: Any) -> Answer:
    found = r_peer.fastest(r_peer.releases(package), task, limit, **inputs)
    if found is None:
        return "not installed, or failed"
    return found[1]["seconds"], found[1].get("intercepts"), found[1].get("coefs")


def hqreg(x: Floats, y: Floats, path: Any) -> Answer:
    return in_r(
        "hqreg",
        "hqreg",
        x=x,
        y=y,
        threshold=EPSILON * fixed_scale(path),
        alphas=path.alphas / EPSILON,
    )


def regmest(x: Floats, y: Floats, path: Any) -> Answer:
    return in_r(
        "pense",
        "regmest",
        x=x,
        y=y,
        l1_ratio=0.75,
        alphas=path.alphas,
        scale=path.scales[0],
        tuning=TUNING,
    )


def quantile_regressor(x: Floats, y: Floats, path: Any, quantile: float = 0.5) -> Answer:
    models = [QuantileRegressor(quantile=quantile, alpha=alpha / 2) for alpha in path.alphas]
    seconds, fits = timed(lambda: [model.fit(x, y) for model in models])
    return seconds, [fit.intercept_ for fit in fits], [fit.coef_ for fit in fits]


def sklearn_path(x: Floats, y: Floats, path: Any) -> Answer:
    def solve() -> Any:
        # Its gap is relative to the empty model's objective, so it is never stricter than ours.
        return enet_path(
            x - x.mean(axis=0),
            y - y.mean(),
            l1_ratio=1,
            alphas=path.alphas,
            tol=0.5e-8,
            max_iter=10**4,
        )[1].T

    seconds, coefs = timed(solve)
    return seconds, y.mean() - coefs @ x.mean(axis=0), coefs


def compare(
    name: str, model: Any, loss: Callable[[Floats], float], *peers: Callable[..., Answer]
) -> None:
    x, y = problems.scaled(name)
    model.set_params(standardize=False, n_jobs=1)
    path = model.path(x, y)
    seconds, path = timed(partial(model.path, x, y, path.alphas))
    ours = problems.objectives(path, x, y, loss, model.l1_ratio)
    for peer in peers:
        if sys.argv[1:] and peer.__name__ not in sys.argv[1:]:
            continue
        answer, cells = peer(x, y, path), [type(model).__name__, peer.__name__, name, 1e3 * seconds]
        if isinstance(answer, str):
            row(*cells, answer, "", "")
        elif answer[1] is None:
            row(*cells, f"> {1e3 * answer[0]:.0f}", f"> {answer[0] / seconds:.0f}", "")
        else:
            theirs = SimpleNamespace(
                alphas=path.alphas[: len(answer[1])],
                intercepts=answer[1],
                coefs=np.array(answer[2]),
            )
            worst = (
                ours[: len(answer[1])] / problems.objectives(theirs, x, y, loss, model.l1_ratio)
            ).max()
            row(*cells, 1e3 * answer[0], answer[0] / seconds, f"{worst:.6f}")


def main() -> None:
    print_hardware()
    header("Family", "Peer", "Data", "steadfit ms", "Peer ms", "Speed", "Worst objective ratio")
    for name in ("leverage", "tall", "wide", "spectra"):
        compare(
            name,
            steadfit.HuberNet(),
            partial(problems.huber_loss, epsilon=EPSILON),
            clarabel,
            skglm,
            hqreg,
        )
        compare(name, steadfit.LADNet(), lambda r: float(np.abs(r).mean()), quantile_regressor)
        compare(name, steadfit.LeastSquaresNet(), lambda r: float(r @ r / len(r) / 2), sklearn_path)
        scale = steadfit.PENSE().fit(*problems.scaled(name)).scale_
        compare(
            name,
            steadfit.PENSEM(scale=scale, tuning=TUNING),
            partial(problems.m_loss, scale=scale, tuning=TUNING),
            regmest,
        )
    rng = np.random.default_rng(0)
    x = rng.standard_normal((100, 10))
    y = x[:, :3].sum(axis=1) + rng.standard_t(3, 100)
    ours, theirs = (
        timed(partial(model.fit, x, y), rounds=200)[0]
        for model in (steadfit.HuberNet(), HuberRegressor())
    )
    print(
        f"\nOne fit at 100 x 10: HuberNet {1e3 * ours:.2f} ms, "
        f"HuberRegressor {1e3 * theirs:.2f} ms ({theirs / ours:.1f}x)"
    )


if __name__ == "__main__":
    warnings.filterwarnings("ignore", module="sklearn|cvxpy|skglm")
    with threadpool_limits(1):
        main()
