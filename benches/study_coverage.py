"""How often 95% confidence intervals (of the true features) and prediction intervals cover."""

from typing import Any

import numpy as np
import steadfit
from common import header, mean_and_error, replicate, replications, row

COEF = np.array([1.0, -0.7, 0.5, 0, 0, 0, 0, 0])
FAMILIES = ("PENSE", "PENSEM", "HuberNet", "LADNet", "LeastSquaresNet", "MTNet")


def estimator(family: str, adaptive: bool) -> Any:
    if not adaptive:
        return getattr(steadfit, family)(alpha=0)
    search = {"n_solutions": 1} if family[0] in "PM" else {}
    return getattr(steadfit, f"Adaptive{family}CV")(alphas=15, n_repeats=1, **search)


def coverage_with_growing_noise(family: str, adaptive: bool, n: int, seed: int) -> float:
    """Of the slope of a skewed feature, to which the noise's SD is proportional."""
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((n, len(COEF)))
    x[:, 0] = rng.lognormal(0, 0.7, n)
    y = x @ COEF + 0.5 * x[:, 0] * rng.standard_normal(n)
    lower, upper = estimator(family, adaptive).fit(x, y).confidence_intervals()[1]
    return float(lower <= COEF[0] <= upper)


def coverage(family: str, adaptive: bool, n: int, share: float, seed: int) -> list[float]:
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((n + 500, len(COEF)))
    coef = COEF / 2 if family == "MTNet" else COEF
    y = (
        rng.poisson(np.exp(2 + x @ coef))
        if family == "MTNet"
        else x @ coef + rng.standard_normal(len(x))
    )
    y[: int(share * n)] += 100
    model = estimator(family, adaptive).fit(x[:n], y[:n])
    lower, upper = model.confidence_intervals()[1:4].T
    confidence = float(np.mean((lower <= coef[:3]) & (coef[:3] <= upper)))
    if family == "MTNet":
        return [confidence]
    lower, upper = model.predict_interval(x[n:]).T
    return [confidence, float(np.mean((lower <= y[n:]) & (y[n:] <= upper)))]


def main() -> None:
    count = replications(__doc__, 300)
    print(
        "Percent covered: confidence / prediction. Adaptive fits have a third of the replications."
    )
    designs = [(False, 100, 0.0), (False, 400, 0.0), (False, 200, 0.1), (True, 200, 0.0)]
    header(
        "Family",
        *(
            f"{'adaptive' if adaptive else 'alpha=0'}, n={n}, {share:.0%} outliers"
            for adaptive, n, share in designs
        ),
    )
    for family in FAMILIES:
        found = (
            100 * replicate(coverage, max(count // 3, 2) if design[0] else count, family, *design)
            for design in designs
        )
        row(
            family,
            *(" / ".join(mean_and_error(column, 1) for column in columns.T) for columns in found),
        )
    print("\nPercent covered when the noise grows with the feature.")
    growing = [(False, 50), (False, 200), (False, 1000), (True, 200)]
    header("Family", *(f"{'adaptive' if kind else 'alpha=0'}, n={n}" for kind, n in growing))
    for family in FAMILIES[:-1]:
        hits = (
            replicate(coverage_with_growing_noise, count, family, *design) for design in growing
        )
        row(family, *(mean_and_error(100 * covered, 1) for covered in hits))


if __name__ == "__main__":
    main()
