"""The 95% interval of a forced treatment, beside maximum likelihood on the true features.

Ten features drive the treatment strongly and the response weakly. One drives the response alone.
"""

import numpy as np
import statsmodels.api as sm
from common import header, replicate, replications, row
from scipy import special
from steadfit import SteadyClassifier, SteadyRegressor

EFFECT = 0.5
# By name: the rows, and the features.
CASES = {
    "Amount": (300, 200),
    "Amount, outliers in y": (300, 200),
    "Amount, outliers in the treatment": (300, 200),
    "Amount, drivers of any size": (300, 200),
    "Amount, binary treatment": (500, 200),
    "Amount, randomized": (300, 200),
    "Two classes": (1000, 100),
    "Negative binomial counts": (500, 100),
}


def one(name: str, seed: int) -> list[float]:
    (n, p), rng = CASES[name], np.random.default_rng(seed)
    x, bad = rng.standard_normal((n, p)), (rng.random(n) < 0.08) & ("outliers" in name)
    drive = x[:, 1:11] @ (1.2 * 0.7 ** np.arange(10) if "any size" in name else np.full(10, 0.6))
    x[:, 0] = drive + rng.standard_normal(n)
    if "binary treatment" in name or "randomized" in name:
        x[:, 0] = rng.random(n) < special.expit(drive * ("binary" in name))
    mean = EFFECT * x[:, 0] + 0.12 * x[:, 1:11].sum(axis=1) + x[:, 11]
    model, family, y = SteadyRegressor(), sm.families.Gaussian(), mean + rng.standard_normal(n)
    if name == "Two classes":
        model, family, y = (
            SteadyClassifier(),
            sm.families.Binomial(),
            1.0 * (rng.logistic(size=n) < mean),
        )
    elif "counts" in name:
        model.set_params(family="negative_binomial")
        family, y = (
            sm.families.NegativeBinomial(alpha=0.5),
            rng.poisson(rng.gamma(2, np.exp(mean) / 2)),
        )
    plain = sm.GLM(y[~bad], sm.add_constant(x[~bad, :12]), family).fit().conf_int()[1]
    (x[:, 0] if "in the treatment" in name else y)[bad] += (
        rng.choice([-1, 1], n) * rng.uniform(8, 20, n)
    )[bad].astype(y.dtype)
    own = model.set_params(forced_features=[0], n_jobs=1).fit(x, y).confidence_intervals(0.95)[1]
    return [
        own[0] <= EFFECT <= own[1],
        plain[0] <= EFFECT <= plain[1],
        np.ptp(own) / np.ptp(plain),
        len(model.controls_),
    ]


def main() -> None:
    count = replications(__doc__, 200)
    header(
        "Response",
        "Rows x features",
        "Covered %",
        "On the true features",
        "Width over that",
        "Controls",
    )
    for name, (n, p) in CASES.items():
        covered, plain, width, controls = replicate(one, count, name).mean(axis=0)
        row(name, f"{n:,} x {p}", 100 * covered, 100 * plain, f"{width:.2f}", f"{controls:.1f}")


if __name__ == "__main__":
    main()
