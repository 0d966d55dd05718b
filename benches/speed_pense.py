"""PENSE paths and cross-validation beside the faster installed release of R's pense."""

from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np
import r_peer
import steadfit
from common import acceptance, geometric_mean, header, print_hardware, row, timed

cases, objectives = acceptance("cases"), acceptance("objectives")
RELEASES = r_peer.releases("pense")
# A peer that needs longer is stopped, and its ratio is a lower bound.
LIMIT_SECONDS = 900


def path_case(case: dict[str, Any]) -> float | None:
    x, y = cases.scaled(case["data"])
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
        theirs = SimpleNamespace(**{key: np.array(value) for key, value in answer.items()})
        timed_objectives = cases.path_objectives(theirs, x, y, loss, case["l1_ratio"])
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
    ratios = [path_case(case) for case in cases.reference("pense") if case["data"] != "hbk"]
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
