"""How many outliers of each kind SteadyRegressor withstands, and how often clean fits warn."""

import numpy as np
from common import correlated_features, header, replicate, replications, row
from steadfit import SteadyClassifier, SteadyRegressor

EFFECTS = np.array([2.0, -1.5, 1.0, 1.0])
SHARES = (0.1, 0.2, 0.3, 0.4)
KINDS = (
    "Responses 20 SDs off",
    "Responses 3 to 7 SDs too high",
    "Responses with the wrong sign",
    "Leverage points 10 SDs out",
    "Leverage points 3 SDs out",
    "A tight cluster",
)


def outcome(kind: str, share: float, seed: int) -> list[bool]:
    """Whether the fit is right, and whether it is wrong without a warning."""
    rng, bad = np.random.default_rng(seed), int(200 * share)
    x = correlated_features(rng, 200, 30)
    y = x[:, :4] @ EFFECTS + rng.standard_normal(200)
    match KINDS.index(kind):
        case 0:
            y[:bad] += 20 * rng.standard_normal(bad)
        case 1:
            y[:bad] += rng.uniform(3, 7, bad)
        case 2:
            y[:bad] *= -1
        case 3 | 4 as far:
            x[:bad, 0] += 10 if far == 3 else 3
        case _:
            x[:bad], y[:bad] = 2 + 0.05 * x[:bad], -5 + 0.05 * y[:bad]
    model = SteadyRegressor(n_jobs=1).fit(x, y)
    errors = np.append(model.coef_ - np.pad(EFFECTS, (0, 26)), model.intercept_)
    is_right = bool(np.linalg.norm(errors) < 1)
    return [is_right, not is_right and not model.warnings_]


def warned(n: int, p: int, seed: int) -> list[bool]:
    rng = np.random.default_rng(seed)
    x = correlated_features(rng, n, p)
    mean = x[:, :4] @ EFFECTS
    amounts = SteadyRegressor(n_jobs=1).fit(x, mean + rng.standard_normal(n))
    labels = SteadyClassifier(n_jobs=1).fit(x, mean > rng.logistic(size=n))
    return [bool(amounts.warnings_), bool(labels.warnings_)]


def main() -> None:
    count = replications(__doc__, 40)
    header("Right % (wrong in silence %)", *(f"{share:.0%}" for share in SHARES))
    for kind in KINDS:
        found = (100 * replicate(outcome, count, kind, share).mean(axis=0) for share in SHARES)
        row(kind, *(f"{right:.0f} ({silent:.0f})" for right, silent in found))
    header("Clean table", "Regressor warns %", "Classifier warns %")
    for n, p in (50, 10), (200, 30), (100, 500), (2000, 20):
        row(f"{n} x {p}", *100 * replicate(warned, count, n, p).mean(axis=0))


if __name__ == "__main__":
    main()
