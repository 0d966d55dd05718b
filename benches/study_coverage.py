"""How often 95% confidence intervals (of the true features) and prediction intervals cover."""

import numpy as np
import steadfit
from common import header, mean_and_error, replicate, replications, row

COEF = np.array([1.0, -0.7, 0.5, 0, 0, 0, 0, 0])
FAMILIES = ("PENSE", "PENSEM", "HuberNet", "LADNet", "LeastSquaresNet", "MTNet")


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
    tuned = getattr(steadfit, f"Adaptive{family}CV")(
        alphas=15, n_repeats=1, **({"n_solutions": 1} if family[0] in "PM" else {})
    )
    model = (tuned if adaptive else getattr(steadfit, family)(alpha=0)).fit(x[:n], y[:n])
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


if __name__ == "__main__":
    main()
