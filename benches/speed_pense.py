"""PENSE paths and cross-validation beside the faster installed release of R's pense."""

from collections.abc import Callable
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np
import r_peer
import steadfit
from common import Floats, acceptance, geometric_mean, header, print_hardware, row, timed

cases, objectives = acceptance("cases"), acceptance("objectives")
RELEASES = r_peer.releases("pense")
# A peer that needs longer is stopped, and its ratio is a lower bound.
LIMIT_SECONDS = 900

# Rows, columns, `l1_ratio`, and the correlation of two columns.
CORRELATED: dict[str, tuple[int, int, float, Callable[[Any, Any], Any]]] = {
    "neighbours": (100, 60, 0.75, lambda j, k: 0.9 ** abs(j - k)),
    "equal": (60, 120, 1.0, lambda j, k: 0.8),
    "blocks": (150, 80, 0.5, lambda j, k: 0.9 * (j // 10 == k // 10)),
}


def correlated_case(name: str) -> tuple[dict[str, Any], Floats, Floats] | None:
    """Eight effects, with a tenth of the rows bad. The oldest release gives the minima to match."""
    (n, p, l1_ratio, correlation), rng = CORRELATED[name], np.random.default_rng(1)
    j, k = np.indices((p, p))
    root = np.linalg.cholesky(np.where(j == k, 1.0, correlation(j, k)))
    x = rng.standard_normal((n, p)) @ root.T
    y = x[:, :24:3].sum(axis=1) + 2 * rng.standard_normal(n)
    x[: n // 10, -5:] += 5
    y[: n // 10] -= 20
    x = objectives.median_mad(x)
    found = r_peer.fastest(RELEASES[-1:], "pense", LIMIT_SECONDS, x=x, y=y, l1_ratio=l1_ratio)
    if found is None or found[1].get("stopped"):
        print(f"{name} needs R's pense")
        return None
    theirs, tuning = as_path(found[1]), steadfit.robust.consistency_constant(0.25)
    case = {"data": name, "l1_ratio": l1_ratio, "alphas": theirs.alphas, "tuning": tuning}
    loss = partial(objectives.s_loss, delta=found[1]["breakdown"], c=tuning)
    reached = cases.path_objectives(theirs, x, y, loss, l1_ratio)
    case |= {"breakdown": found[1]["breakdown"], "objectives": reached, "cpu_seconds": {}}
    return case, x, y


def as_path(answer: dict[str, Any]) -> SimpleNamespace:
    return SimpleNamespace(**{key: np.array(value) for key, value in answer.items()})


def path_case(case: dict[str, Any], x: Floats, y: Floats) -> float | None:
    settings = {key: case[key] for key in ("l1_ratio", "breakdown", "tuning")}
    seconds, path = timed(
        partial(steadfit.PENSE(standardize=False, n_jobs=1, **settings).path, x, y, case["alphas"])
    )
    loss = partial(objectives.s_loss, delta=case["breakdown"], c=case["tuning"])
    ours = cases.path_objectives(path, x, y, loss, case["l1_ratio"])
    ratios = ours / case["objectives"]
    quality = f"{geometric_mean(ratios):.4f}", f"{ratios.max():.4f}"
    order = sorted(RELEASES, key=lambda release: case["cpu_seconds"].get(release.version, np.inf))
    found = r_peer.fastest(order, "pense", LIMIT_SECONDS, x=x, y=y, l1_ratio=case["l1_ratio"])
    if found is None:
        row(cases.label(case), seconds, "absent", "", *quality, "")
        return None
    release, answer = found
    over, against_timed = "> " if answer.get("stopped") else "", ""
    if not over and len(answer["alphas"]) == len(ours):
        timed_objectives = cases.path_objectives(as_path(answer), x, y, loss, case["l1_ratio"])
        against_timed = f"{geometric_mean(ours / timed_objectives):.3f}"
    ratio: float = answer["seconds"] / seconds
    row(
        cases.label(case),
        seconds,
        f"{over}{answer['seconds']:.1f} ({release.version})",
        f"{over}{ratio:.0f}x",
        *quality,
        against_timed,
    )
    return ratio


def main() -> None:
    print_hardware()
    print("R pense:", ", ".join(release.version for release in RELEASES) or "not installed")
    header(
        "Case", "steadfit s", "pense s", "Speed", "Objective: mean", "worst", "vs. timed release"
    )
    shared = [case for case in cases.reference("pense") if case["data"] != "hbk"]
    ratios = [path_case(case, *cases.scaled(case["data"])) for case in shared]
    ratios += [path_case(*case) for case in map(correlated_case, CORRELATED) if case]
    if known := [ratio for ratio in ratios if ratio]:
        print(f"\nGeometric mean {geometric_mean(known):.0f}x, least {min(known):.0f}x")

    x, y = cases.raw("crowded")
    one, two = (
        timed(partial(steadfit.PENSECV(cv=5, n_repeats=3, n_jobs=n).fit, x, y), 5)[0]
        for n in (1, 2)
    )
    print(f"\nPENSECV on crowded: {one:.2f} s on one thread, {two:.2f} s on two ({one / two:.2f}x)")
    if found := r_peer.fastest(
        RELEASES, "pense_cv", LIMIT_SECONDS, x=x, y=y, l1_ratio=0.75, folds=5, repeats=3
    ):
        version, seconds = found[0].version, found[1]["seconds"]
        print(f"pense_cv {version}: {seconds:.1f} s ({seconds / one:.0f}x)")


if __name__ == "__main__":
    main()
