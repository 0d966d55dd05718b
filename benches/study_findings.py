"""Discoveries and credible sets: beside R's susieR, over a grid, and on dependent rows.

Beside susieR, features come in blocks of ten with one correlation inside each, and eight of them
have an effect.
"""

import time
from typing import Any

import findings_dependence
import findings_grid
import numpy as np
import r_peer
from common import Floats, header, mean_and_error, print_hardware, replicate, replications, row
from scipy import stats
from steadfit import SteadyRegressor

FDR, EFFECTS = 0.1, 8
# Rows, features, their correlation, and the size of an effect.
DESIGNS = [
    (150, 2000, 0.0, 0.65),
    (150, 2000, 0.8, 0.65),
    (300, 500, 0.95, 0.35),
    (1000, 20_000, 0.8, 0.17),
]
OTHER_NOISE = ("t(3) errors", "uneven noise", "no effects")
# The largest design gets this share of the replications.
LARGEST_SHARE = 0.25


def sample(
    n: int, p: int, correlation: float, size: float, noise: str, seed: int
) -> tuple[Floats, Floats, Any]:
    rng = np.random.default_rng([seed, n, p])
    common = np.repeat(rng.standard_normal((n, p // 10)), 10, axis=1)
    x = np.sqrt(correlation) * common + np.sqrt(1 - correlation) * rng.standard_normal((n, p))
    true = 10 * rng.choice(p // 10, EFFECTS, replace=False) + rng.integers(10, size=EFFECTS)
    errors = (
        rng.standard_t(3, n) / 1.25
        if noise in ("t(3) errors", "no effects")
        else rng.standard_normal(n)
    )
    if noise == "uneven noise":
        errors *= np.exp(0.6 * x[:, rng.integers(p)] - 0.36)
    if noise == "8% outliers":
        errors += (rng.random(n) < 0.08) * rng.choice([-1, 1], n) * rng.uniform(8, 20, n)
    true = true[: 0 if noise == "no effects" else None]
    return x, x[:, true] @ rng.choice([-size, size], len(true)) + errors, true


def scores(found: Any, sets: list[Any], true: Any, seconds: float) -> list[float]:
    """The false share and the power; the sets, those with an effect, their size and power."""
    hits = np.isin(found, true).sum()
    holds = [bool(np.isin(own, true).any()) for own in sets]
    in_sets = np.isin(true, [j for own in sets for j in own]).sum()
    rates = [(len(found) - hits) / max(len(found), 1), hits / EFFECTS]
    return [*rates, len(sets), sum(holds), sum(map(len, sets)), in_sets / EFFECTS, seconds]


def marginal(x: Floats, y: Floats) -> Any:
    r = stats.zscore(y) @ stats.zscore(x) / len(y)
    t = np.abs(r) * np.sqrt((len(y) - 2) / (1 - r**2))
    return np.flatnonzero(stats.false_discovery_control(2 * stats.t.sf(t, len(y) - 2)) <= FDR)


def one(
    design: tuple[int, int, float, float], noise: str, releases: list[r_peer.Release], seed: int
) -> list[list[float]]:
    x, y, true = sample(*design, noise, seed)
    started = time.process_time()
    model = SteadyRegressor(n_jobs=1).fit(x, y)
    seconds = time.process_time() - started
    own = scores(model.discoveries(FDR), model.credible_sets(0.95), true, seconds)
    peer = [np.nan] * len(own)
    if answer := r_peer.fastest(releases, "susie", 600, x=x, y=y, once=True):
        chances = np.array(answer[1]["pip"])
        order = np.argsort(-chances)
        rates = np.cumsum(1 - chances[order]) / np.arange(1, len(order) + 1)
        found = order[(rates <= FDR) & (chances[order] > 0.5)]
        peer = scores(
            found, [np.atleast_1d(own) for own in answer[1]["sets"]], true, answer[1]["seconds"]
        )
    return [own, peer, scores(marginal(x, y), [], true, np.nan)]


def beside_susie(count: int) -> None:
    releases = r_peer.releases("susieR")
    print("In brackets: susieR." if releases else "R's susieR is not installed.")
    cases = [(design, noise) for design in DESIGNS for noise in ("clean", "8% outliers")]
    header(
        "Size",
        "Correlation",
        "Noise",
        "False",
        "Power",
        "Marginal: false, power",
        "Sets: coverage",
        "size",
        "power",
        "Seconds",
    )
    for design, noise in cases + [(DESIGNS[1], noise) for noise in OTHER_NOISE]:
        runs = round(count * LARGEST_SHARE) if design == DESIGNS[-1] else count
        found = replicate(one, runs, design, noise, releases)
        means = found.mean(axis=0)
        with np.errstate(invalid="ignore"):
            columns = [
                means[:, 1],
                means[:, 3] / means[:, 2],
                means[:, 4] / means[:, 2],
                means[:, 5],
                means[:, 6],
            ]
        power, *others = (f"{own:.2f} ({peer:.2f})".replace("nan", "-") for own, peer, _ in columns)
        false = f"{mean_and_error(found[:, 0, 0])} ({means[1, 0]:.2f})"
        row(
            f"{design[0]:,} x {design[1]:,}",
            design[2],
            noise,
            false,
            power,
            f"{means[2, 0]:.2f}, {means[2, 1]:.2f}",
            *others,
        )


def main() -> None:
    print_hardware()
    count = replications(__doc__, 16)
    beside_susie(count)
    findings_grid.run(count)
    findings_dependence.run(2 * count)


if __name__ == "__main__":
    main()
