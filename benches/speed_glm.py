"""Generalized linear models beside R's robustbase, glmnet and enetLTS, on one thread."""

import warnings
from functools import partial
from typing import Any

import numpy as np
import steadfit
from common import Floats, correlated_features, header, print_hardware, row, timed
from r_peer import ask
from scipy import special

SHAPES = ((200, 2000), (1000, 100), (20000, 50), (2000, 500))
# glmnet's default comes first. Its objective counts as the same within this share.
THRESHOLDS, SAME = (1e-7, 1e-9, 1e-11), 1e-6


def simulate(family: str, n: int, p: int) -> tuple[Floats, Floats, Floats]:
    """Correlated features with five effects. Also the coefficients."""
    rng = np.random.default_rng(0)
    x, coef = correlated_features(rng, n, p), np.zeros(p)
    coef[:10:2] = np.array([1, -1, 1, -1, 1]) * (0.3 if family == "poisson" else 1)
    if family == "poisson":
        return x, rng.poisson(np.exp(1 + x @ coef)).astype(float), coef
    return x, (rng.random(n) < special.expit(x @ coef)).astype(float), coef


def unpenalized() -> None:
    header("Estimator", "Family", "Data", "steadfit ms", "glmrob ms", "Speed", "Gap in SEs")
    for family, method in (("poisson", "Mqle"), ("binomial", "Mqle"), ("binomial", "BY")):
        for n, p in ((150, 10), (5000, 20)):
            name, (x, y, _) = f"{n} x {p}", simulate(family, n, p)
            model = (
                steadfit.RobustLogisticNet(alpha=0, leverage_weights=False, n_jobs=1)
                if method == "BY"
                else steadfit.QuasiLikelihoodNet(family=family, alpha=0, n_jobs=1)
            )
            seconds, fit = timed(partial(model.fit, x, y), rounds=50)
            cells: list[object] = ["not installed", "", ""]
            if peer := ask("robustbase", "glmrob", x=x, y=y, family=family, method=method):
                gaps = (np.append(fit.intercept_, fit.coef_) - peer["coef"]) / fit.standard_errors_
                cells = [1e3 * peer["seconds"], peer["seconds"] / seconds, np.abs(gaps).max()]
            row(type(model).__name__, family, name, 1e3 * seconds, *cells)


def objectives(family: str, x: Floats, y: Floats, alphas: Floats, path: dict[str, Any]) -> Floats:
    """Half the mean deviance plus the lasso on standardized features, at each penalty."""
    coefs = np.asarray(path["coefs"])
    eta = np.asarray(path["intercepts"])[:, None] + coefs @ x.T
    if family == "poisson":
        losses = np.exp(eta) - y * eta + special.xlogy(y, y) - y
    else:
        losses = np.logaddexp(0, eta) - y * eta
    found: Floats = losses.mean(axis=1) + alphas[: len(coefs)] * (np.abs(coefs) @ x.std(axis=0))
    return found


def paths() -> None:
    names = ("glmnet ms, as close", "Speed", "At its default", "Whose objective is higher by")
    header("Family", "Rows x features", "steadfit ms", *names)
    for family in ("binomial", "poisson"):
        for n, p in SHAPES:
            x, y, _ = simulate(family, n, p)
            model = steadfit.QuasiLikelihoodNet(family=family, tuning=np.inf, n_jobs=1)
            seconds, path = timed(partial(model.path, x, y))
            ours, tried = objectives(family, x, y, path.alphas, vars(path)), []
            for thresh in THRESHOLDS:
                inputs = {"family": family, "alphas": path.alphas, "thresh": thresh}
                if not (peer := ask("glmnet", "glmnet", x=x, y=y, **inputs)):
                    break
                theirs = objectives(family, x, y, path.alphas, peer)
                tried.append((peer["seconds"], np.max(theirs / ours[: len(theirs)] - 1)))
                if tried[-1][1] < SAME:
                    break
            cells: list[object] = ["not installed", "", "", ""]
            if tried:
                close, (default, excess) = tried[-1][0], tried[0]
                cells = [1e3 * close, close / seconds, default / seconds, f"{excess:.0e}"]
            row(family, f"{n} x {p}", 1e3 * seconds, *cells)


def tuned() -> None:
    """Three repeats of five folds on the same size of grid, with 5% far, mislabelled rows."""
    header("Rows x features", "steadfit s", "enetLTS s", "Speed", "Error", "enetLTS's")
    for n, p in ((150, 50), (100, 500)):
        x, y, coef = simulate("binomial", n, p)
        x[: n // 20], y[: n // 20] = x[: n // 20] + 20 * coef, 0
        model = steadfit.RobustLogisticNetCV(l1_ratio=[0.75, 1.0], alphas=25, n_jobs=1)
        seconds, fit = timed(partial(model.fit, x, y))
        error = float(np.linalg.norm(fit.coef_[0] - coef))
        peer = ask("enetLTS", "enetLTS", x=x, y=y, l1_ratio=model.l1_ratio, repeats=3)
        if peer is None or "coef" not in peer:
            row(f"{n} x {p}", seconds, "no answer", "", error, "")
            continue
        theirs = float(np.linalg.norm(np.array(peer["coef"])[1:] - coef))
        row(f"{n} x {p}", seconds, peer["seconds"], peer["seconds"] / seconds, error, theirs)


def main() -> None:
    warnings.simplefilter("ignore", steadfit.DataWarning)
    print_hardware()
    unpenalized()
    paths()
    tuned()


if __name__ == "__main__":
    main()
