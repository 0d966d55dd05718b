"""The default estimators on other responses, beside five-fold cv.glmnet, each on one thread.

For censored values glmnet fits a Cox model. The censored fit is also compared with R's survreg.
"""

import sys
import warnings
from functools import partial
from typing import Any

import numpy as np
import r_peer
from common import correlated_features, header, print_hardware, row, timed
from steadfit import SteadyClassifier, SteadyRegressor
from study_responses import RESPONSES, TRUE, draw
from threadpoolctl import threadpool_limits

SHAPES = [(2000, 500), (100_000, 50)]
NAMES = [
    "Poisson, mean 3",
    "Negative binomial",
    "Gamma",
    "Tweedie",
    "A third censored",
    "Four classes",
]
# The peer is stopped at this many times steadfit's seconds.
PATIENCE = 4


def compare(name: str, n: int, p: int, releases: list[r_peer.Release]) -> None:
    (family, level), rng = RESPONSES[name], np.random.default_rng(0)
    x = correlated_features(rng, n, p)
    y = draw(rng, family, level, x[:, TRUE])
    asked: dict[str, Any] = {"y": y, "family": family}
    if family == "classes":
        fit, asked["family"] = partial(SteadyClassifier(n_jobs=1).fit, x, y), "multinomial"
    elif family == "linear":
        fit = partial(SteadyRegressor(n_jobs=1).fit, x, np.minimum(y, level), censored=y > level)
        asked = {"y": np.exp(np.minimum(y, level)), "event": y <= level, "family": "cox"}
    else:
        fit = partial(SteadyRegressor(family=family, n_jobs=1).fit, x, y)
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        own = timed(fit)[0]
    peer = r_peer.fastest(releases, "cv_glmnet", PATIENCE * own + 10, x=x, **asked)
    seconds, over = (
        (peer[1]["seconds"], "over " * peer[1].get("stopped", False)) if peer else (np.nan, "")
    )
    row(name, f"{n:,} x {p}", own, f"{over}{seconds:.3g}", f"{over}{seconds / own:.2g}")


def survreg() -> None:
    rng = np.random.default_rng(0)
    x = correlated_features(rng, 2000, 5)
    y = draw(rng, "linear", 0, x)
    peer = r_peer.ask("survival", "survreg", x=x, y=np.minimum(y, 0), event=y <= 0)
    if peer is None:
        print("R's survival is not installed.")
        return
    model = SteadyRegressor(forced_features=range(5)).fit(x, np.minimum(y, 0), censored=y > 0)
    gaps = (np.append(model.intercept_, model.coef_) - peer["coef"]) / peer["errors"]
    ratios = model.standard_errors_ / np.array(peer["errors"])
    header("Largest gap in survreg's SEs", "SEs over its, least", "most", "SD over its")
    row(np.abs(gaps).max(), ratios.min(), ratios.max(), model.residual_sd_ / peer["sd"])


def main() -> None:
    print_hardware()
    if not (releases := r_peer.releases("glmnet")):
        print("R's glmnet is not installed.", file=sys.stderr)
    survreg()
    header("Response", "Rows x features", "steadfit s", "cv.glmnet s", "Speed")
    for n, p in SHAPES:
        for name in NAMES:
            compare(name, n, p, releases)


if __name__ == "__main__":
    main()
