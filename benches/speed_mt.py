"""Unpenalized Poisson MT fits beside R's poissonMT, and a tuned lasso on wide counts."""

from functools import partial

import numpy as np
import r_peer
import steadfit
from common import header, print_hardware, row, timed
from steadfit.datasets import make_amr, make_avy, make_mt


def main() -> None:
    print_hardware()
    header("Rows x features", "steadfit ms", "poissonMT ms", "Speed", "Gap in SEs")
    for sim in (make_mt(2), make_avy(500, 40, intercept=2)):
        x, y, size = sim.X, sim.y, "{} x {}".format(*sim.X.shape)
        seconds, fit = timed(partial(steadfit.MTNet(alpha=0, n_jobs=1).fit, x, y))
        if (peer := r_peer.ask("poissonMT", "poissonMT", x=x, y=y)) is None:
            row(size, 1e3 * seconds, "not installed")
            continue
        gaps = (np.append(fit.intercept_, fit.coef_) - peer["coef"]) / fit.standard_errors_
        row(size, 1e3 * seconds, 1e3 * peer["seconds"], peer["seconds"] / seconds, abs(gaps).max())
    print()
    sim = make_amr(200, 1600)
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
