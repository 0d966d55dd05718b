"""Unpenalized Poisson MT fits beside R's poissonMT, and a tuned lasso on wide counts."""

from functools import partial

import numpy as np
import r_peer
import steadfit
from common import acceptance, header, print_hardware, row, timed


def main() -> None:
    cases, objectives = acceptance("cases"), acceptance("objectives")
    print_hardware()
    header("Data", "steadfit ms", "poissonMT ms", "Speed", "Objective", "poissonMT's")
    for name in ("epilepsy", "rhc_copd"):
        x, y = cases.raw(name)
        seconds, fit = timed(partial(steadfit.MTNet(alpha=0, n_jobs=1).fit, x, y))
        ours = f"{objectives.poisson_mt_loss(y, fit.intercept_ + x @ fit.coef_, 2.3):.6f}"
        found = r_peer.fastest(r_peer.releases("poissonMT"), "poissonMT", 120, x=x, y=y)
        if found is None:
            row(name, 1e3 * seconds, "not installed", "", ours, "")
            continue
        coef, theirs = np.array(found[1]["coef"]), found[1]["seconds"]
        objective = objectives.poisson_mt_loss(y, coef[0] + x @ coef[1:], 2.3)
        row(name, 1e3 * seconds, 1e3 * theirs, theirs / seconds, ours, f"{objective:.6f}")
    print()
    sim = steadfit.datasets.make_amr(200, 1600)
    for criterion in ("bic", "loss"):
        seconds, fit = timed(
            partial(steadfit.MTNetCV(l1_ratio=1.0, criterion=criterion).fit, sim.X, sim.y)
        )
        print(
            f"Lasso on AMR 200 x 1600 tuned by {criterion}, all cores: {seconds:.2f} s, "
            f"features {np.flatnonzero(fit.coef_)[:8]} of {np.count_nonzero(fit.coef_)}"
        )


if __name__ == "__main__":
    main()
