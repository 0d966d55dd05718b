"""Sparse LTS, MCP, groups and quantiles beside robustHD, skglm and scikit-learn, on one thread."""

import importlib.util
import sys
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import problems
import steadfit
from common import Floats, geometric_mean, header, print_hardware, row, timed
from speed_linear import Answer, in_r, quantile_regressor
from threadpoolctl import threadpool_limits

DATA = ("leverage", "tall", "wide", "spectra")
GROUP = 5
Term = Callable[[Floats], float]


def half_mean_square(residuals: Floats, kept: float = 1.0) -> float:
    return float(np.sort(residuals**2)[: int(np.ceil(kept * len(residuals)))].mean() / 2)


def twice_pinball(residuals: Floats, quantile: float) -> float:
    return float(np.mean(np.abs(residuals) + (2 * quantile - 1) * residuals))


def lasso(coef: Floats, alpha: float) -> float:
    return float(alpha * np.abs(coef).sum())


def mcp(coef: Floats, alpha: float) -> float:
    sizes = np.minimum(np.abs(coef), 3 * alpha)
    return float(np.sum(alpha * sizes - sizes**2 / 6))


def group_lasso(coef: Floats, alpha: float) -> float:
    labels = np.arange(len(coef)) // GROUP
    return float(alpha * np.sqrt(np.bincount(labels) * np.bincount(labels, coef**2)).sum())


def sparse_lts(x: Floats, y: Floats, path: Any) -> Answer:
    return in_r("robustHD", "sparseLTS", limit=900, x=x, y=y, alphas=path.alphas)


def skglm(x: Floats, y: Floats, path: Any, grouped: bool) -> Answer:
    """With warm starts and its default tolerance, after it has compiled."""
    if importlib.util.find_spec("skglm") is None:
        return "not installed"
    from skglm import datafits, penalties, solvers

    p, centred = x.shape[1], np.asfortranarray(x - x.mean(axis=0))
    edges, members = np.append(np.arange(0, p, GROUP), p).astype("i4"), np.arange(p, dtype="i4")

    def solve(alphas: Floats) -> Floats:
        solver = (solvers.GroupBCD if grouped else solvers.AndersonCD)(fit_intercept=False)
        loss = datafits.QuadraticGroup(edges, members) if grouped else datafits.Quadratic()
        state, fit, found = np.zeros(p), np.zeros(len(y)), []
        for alpha in alphas:
            penalty = (
                penalties.WeightedGroupL2(alpha, np.sqrt(np.diff(edges)), edges, members)
                if grouped
                else penalties.MCPenalty(alpha, 3.0)
            )
            state = solver.solve(centred, y - y.mean(), loss, penalty, state, fit)[0]
            found.append(state.copy())
        return np.array(found)

    solve(path.alphas[:5])
    seconds, coefs = timed(partial(solve, path.alphas))
    return seconds, y.mean() - coefs @ x.mean(axis=0), coefs


def compare(
    label: str,
    name: str,
    model: Any,
    objective: tuple[Term, Callable[[Floats, float], float]],
    peer: Callable[[Floats, Floats, Any], Answer],
    alphas: Any = 50,
) -> None:
    if sys.argv[1:] and not any(word in label for word in sys.argv[1:]):
        return
    (x, y), (loss, penalty) = problems.scaled(name), objective
    alphas = model.set_params(standardize=False, n_jobs=1).path(x, y, alphas).alphas
    seconds, path = timed(partial(model.path, x, y, alphas))
    answer, cells = peer(x, y, path), [label, name, len(alphas), 1e3 * seconds]
    if isinstance(answer, str) or answer[1] is None:
        row(*cells, answer if isinstance(answer, str) else "stopped", "", "", "")
        return

    def values(intercepts: Any, coefs: Any) -> Floats:
        points = zip(alphas, intercepts, np.array(coefs), strict=True)
        return np.array([loss(y - b0 - x @ b) + penalty(b, alpha) for alpha, b0, b in points])

    ratios = values(path.intercepts, path.coefs) / values(*answer[1:])
    figures = (f"{figure:.4f}" for figure in (geometric_mean(ratios), ratios.max()))
    row(*cells, 1e3 * answer[0], answer[0] / seconds, *figures)


def main() -> None:
    print_hardware()
    times = ("steadfit ms", "Peer ms", "Speed")
    header("Fit and peer", "Data", "Penalties", *times, "Objective ratio: mean", "worst")
    for name, count in (("small", 50), ("small", 4), ("correlated", 4), ("leverage", 4)):
        trimmed = partial(half_mean_square, kept=0.75)
        model = steadfit.LTSNet(l1_ratio=1.0, reweight=False)
        compare("LTS, robustHD", name, model, (trimmed, lasso), sparse_lts, count)
    for grouped in (False, True):
        for name in DATA:
            labels = np.arange(problems.scaled(name)[0].shape[1]) // GROUP
            form: dict[str, Any] = {"feature_groups": labels} if grouped else {"penalty": "mcp"}
            compare(
                "Groups, skglm" if grouped else "MCP, skglm",
                name,
                steadfit.LeastSquaresNet(**form),
                (half_mean_square, group_lasso if grouped else mcp),
                partial(skglm, grouped=grouped),
            )
    for name in DATA:
        compare(
            "Quantile 0.1, scikit-learn",
            name,
            steadfit.LADNet(quantile=0.1),
            (partial(twice_pinball, quantile=0.1), lasso),
            partial(quantile_regressor, quantile=0.1),
        )


if __name__ == "__main__":
    warnings.filterwarnings("ignore", module="sklearn|skglm")
    with threadpool_limits(1):
        main()
