"""PENSE paths and cross-validation beside the faster installed release of R's pense."""

from functools import partial
from types import SimpleNamespace

import numpy as np
import problems
import r_peer
import steadfit
from common import geometric_mean, header, print_hardware, row, timed

RELEASES = r_peer.releases("pense")
# A further release only has to run for as long as it may be the faster, or this long.
FIRST_SECONDS, LEAST_SECONDS = 900, 120
TUNING = steadfit.robust.consistency_constant(0.25)
# Each problem with its `l1_ratio`.
CASES = [
    ("small", 0.8),
    ("small", 0.0),
    ("grouped", 0.5),
    ("correlated", 0.7),
    ("neighbours", 0.75),
    ("equal", 1.0),
    ("blocks", 0.5),
    ("spectra", 0.75),
    ("leverage", 0.75),
    ("tall", 0.75),
    ("wide", 1.0),
]


def path_case(name: str, l1_ratio: float) -> float | None:
    """At the peer's penalties. The objectives are over those of each release that finishes."""
    (x, y), limit, answers = problems.scaled(name), float(FIRST_SECONDS), {}
    for release in RELEASES:
        answer = r_peer.call(release, "pense", limit, x=x, y=y, l1_ratio=l1_ratio)
        if "coefs" in answer:
            answers[release.version] = SimpleNamespace(
                **{k: np.array(v) for k, v in answer.items()}
            )
            limit = max(min(limit, answer["seconds"]), LEAST_SECONDS)
    model = steadfit.PENSE(standardize=False, n_jobs=1, l1_ratio=l1_ratio, tuning=TUNING)
    if not answers:
        row(name, l1_ratio, timed(partial(model.path, x, y))[0], "absent")
        return None
    version, fastest = min(answers.items(), key=lambda own: float(own[1].seconds))
    model.set_params(breakdown=float(fastest.breakdown))
    seconds = timed(partial(model.path, x, y, fastest.alphas))[0]
    loss = partial(problems.s_loss, breakdown=float(model.breakdown), tuning=TUNING)
    qualities = []
    for own, theirs in answers.items():
        paths = model.path(x, y, theirs.alphas), theirs
        ratios = np.divide(*(problems.objectives(path, x, y, loss, l1_ratio) for path in paths))
        qualities.append(f"{own}: {geometric_mean(ratios):.3f}, {ratios.max():.3f}")
    speed = float(fastest.seconds) / seconds
    row(name, l1_ratio, seconds, f"{fastest.seconds:.1f} ({version})", speed, "; ".join(qualities))
    return speed


def main() -> None:
    print_hardware()
    print("R pense:", ", ".join(release.version for release in RELEASES) or "not installed")
    header("Problem", "l1_ratio", "steadfit s", "pense s", "Speed", "Objective: mean, worst")
    if known := list(filter(None, (path_case(*case) for case in CASES))):
        print(f"\nGeometric mean {geometric_mean(known):.0f}x, least {min(known):.0f}x")

    x, y = problems.PROBLEMS["neighbours"]()
    ours = timed(partial(steadfit.PENSECV(cv=5, n_repeats=3, n_jobs=1).fit, x, y), 5)[0]
    print(f"\nPENSECV on neighbours: {ours:.2f} s")
    if found := r_peer.fastest(
        RELEASES, "pense_cv", FIRST_SECONDS, x=x, y=y, l1_ratio=0.75, folds=5, repeats=3
    ):
        version, seconds = found[0].version, found[1]["seconds"]
        print(f"pense_cv {version}: {seconds:.1f} s ({seconds / ours:.0f}x)")


if __name__ == "__main__":
    main()
