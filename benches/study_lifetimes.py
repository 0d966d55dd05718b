"""The upper 95% limits of Weibull lifetimes, beside those of R's survreg for that family."""

import numpy as np
import r_peer
from common import header, replicate, replications, row
from steadfit import SteadyRegressor

ROWS, EFFECTS, LEVEL = 800, np.array([0.8, -0.5, 0.3, 0, 0, 0, 0, 0]), 0.95


def one(censored: float, seed: int) -> list[float]:
    """For steadfit and survreg: the typical factor by which a limit is off, and the mean factor."""
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((ROWS, len(EFFECTS)))
    log_times = x @ EFFECTS + np.log(rng.exponential(size=ROWS))
    ends = rng.normal(size=ROWS)
    ends += np.quantile(log_times - ends, 1 - censored)
    y, is_alive = np.minimum(log_times, ends), log_times > ends
    truth = x @ EFFECTS + np.log(-np.log(1 - LEVEL))
    model = SteadyRegressor(n_jobs=1).fit(x, y, censored=is_alive)
    peer = r_peer.ask("survival", "weibull", x=x, y=y, event=~is_alive, level=LEVEL, once=True)
    limits = model.predict_interval(x, 2 * LEVEL - 1)[:, 1], peer["upper"] if peer else np.nan
    errors = [np.subtract(limit, truth) for limit in limits]
    return [*(np.abs(error).mean() for error in errors), *(error.mean() for error in errors)]


def main() -> None:
    count = replications(__doc__, 20)
    if not r_peer.releases("survival"):
        print("R has no package survival here, so survreg is left out.")
    header("Censored %", "Off by: steadfit", "survreg", "Mean factor: steadfit", "survreg")
    for censored in (0.1, 0.4, 0.7):
        factors = np.exp(replicate(one, count, censored).mean(axis=0))
        row(round(100 * censored), *(f"{factor:.2f}" for factor in factors))


if __name__ == "__main__":
    main()
