"""The default estimators on counts, amounts, censored values and four classes.

Each is compared with maximum likelihood on the true features and the undamaged rows.
"""

import warnings
from typing import Any

import numpy as np
import statsmodels.api as sm
from common import Floats, correlated_features, header, replicate, replications, row
from scipy import optimize, special, stats
from steadfit import SteadyClassifier, SteadyRegressor

ROWS, FEATURES, NEW_ROWS = 1000, 50, 2000
TRUE = [0, 7, 14, 21, 28]
EFFECTS = np.array([0.5, -0.5, 0.4, -0.4, 0.4])
# By name: the family, and the log of a typical mean.
RESPONSES = {
    "Poisson, mean 3": ("poisson", 1.0),
    "Poisson, mean 0.15": ("poisson", -2.3),
    "Negative binomial": ("negative_binomial", 1.5),
    "Gamma": ("gamma", 6.0),
    "Tweedie": ("tweedie", 5.0),
    "A third censored": ("linear", 0.6),
    "Two thirds censored": ("linear", -0.6),
    "Four classes": ("classes", 0.0),
}
DAMAGE = ("none", "responses", "leverage")


def class_effects() -> Floats:
    effects = 3 * np.array([np.roll(EFFECTS * [1, 1, 1, 0, 0], shift) for shift in range(4)])
    return np.asarray(effects - effects.mean(axis=0))


def draw(rng: np.random.Generator, family: str, level: float, x: Floats) -> Floats:
    mean = np.exp(level + x @ EFFECTS)
    y: Any
    if family == "classes":
        y = np.argmax(x @ class_effects().T + rng.gumbel(size=(len(x), 4)), axis=1)
    elif family == "linear":
        y = x @ EFFECTS + rng.standard_normal(len(x))
    elif family == "gamma":
        y = rng.gamma(2, mean / 2)
    elif family == "tweedie":
        rate = np.sqrt(mean) / 15
        y = rng.gamma(rng.poisson(rate), mean / rate)
    else:
        y = rng.poisson(mean * (1 if family == "poisson" else rng.gamma(2, 0.5, len(x))))
    return np.asarray(y, dtype=np.float64)


def tobit(design: Floats, y: Floats, above: Any) -> Floats:
    def loss(theta: Floats) -> float:
        z = (y - design @ theta[1:]) / np.exp(theta[0])
        return -float(np.where(above, stats.norm.logsf(z), stats.norm.logpdf(z) - theta[0]).sum())

    return np.asarray(optimize.minimize(loss, np.zeros(1 + design.shape[1])).x[1:])


def likeliest(family: str, level: float, x: Floats, y: Floats) -> Floats:
    """The intercept and the coefficients, with a row for each class."""
    design = sm.add_constant(x)
    if family == "classes":
        found = np.vstack([np.zeros(6), sm.MNLogit(y, design).fit(disp=0).params.T])
        return np.asarray(found - found.mean(axis=0))
    if family == "linear":
        return tobit(design, np.minimum(y, level), y > level)[None]
    kinds, log = sm.families, sm.families.links.Log()
    known = {
        "poisson": kinds.Poisson(),
        "negative_binomial": kinds.NegativeBinomial(alpha=0.5),
        "gamma": kinds.Gamma(log),
        "tweedie": kinds.Tweedie(log, 1.5),
    }
    return np.asarray(sm.GLM(y, design, known[family]).fit().params[None])


def damaged(rng: np.random.Generator, family: str, damage: str, x: Floats, y: Floats) -> int:
    """Changes the first rows, and returns their number."""
    count = {"none": 0, "responses": ROWS // 20, "leverage": ROWS // 10}[damage]
    if damage == "leverage":
        x[:count, TRUE[0]] += 8
        y[:count] = rng.choice(y, count) if family != "classes" else class_effects()[:, 0].argmin()
        y[:count] = np.minimum(y[:count], -1) if family == "linear" else y[:count]
    elif family == "classes":
        scores = x[:, TRUE] @ class_effects().T
        order = np.argsort(-special.softmax(scores, axis=1).max(axis=1))
        x[:], y[:] = x[order], y[order]
        y[:count] = scores[order][:count].argmin(axis=1)
    elif family == "linear":
        y[:count] = -rng.uniform(8, 20, count)
    else:
        y[:count] = np.round(np.quantile(y, 0.99) * rng.uniform(10, 100, count))
    return count


def one(name: str, damage: str, seed: int) -> list[float]:
    (family, level), rng = RESPONSES[name], np.random.default_rng(seed)
    x, new = np.split(correlated_features(rng, ROWS + NEW_ROWS, FEATURES), [ROWS])
    y = draw(rng, family, level, x[:, TRUE])
    bad = damaged(rng, family, damage, x, y) if damage != "none" else 0
    model: Any = SteadyClassifier(n_jobs=1)
    if family == "linear":
        model = SteadyRegressor(n_jobs=1).fit(x, np.minimum(y, level), censored=y > level)
    else:
        model = (model if family == "classes" else SteadyRegressor(family=family, n_jobs=1)).fit(
            x, y
        )
    with warnings.catch_warnings(action="ignore"):
        plain = likeliest(family, level, x[bad:, TRUE], y[bad:])
    effects = class_effects() if family == "classes" else EFFECTS[None]
    truth = new[:, TRUE] @ effects.T + (0 if family == "linear" else level)
    own = new @ np.atleast_2d(model.coef_).T + model.intercept_
    errors = [np.mean((fit - truth) ** 2) for fit in (own, sm.add_constant(new[:, TRUE]) @ plain.T)]
    limits = model.confidence_intervals(0.95).reshape(-1, 1 + FEATURES, 2)[:, 1:][:, TRUE]
    covered = np.mean((limits[..., 0] <= effects) & (effects <= limits[..., 1]))
    false = np.delete(np.atleast_2d(model.coef_).any(axis=0), TRUE).sum()
    found = model.outliers_[:bad].mean() if bad else np.nan
    return [*errors, covered, false, found, model.outliers_[bad:].mean(), bool(model.warnings_)]


def main() -> None:
    count = replications(__doc__, 100)
    header("Response", "Damage", "Error", "Covered %", "False", "Flagged %", "Warned %")
    for name in RESPONSES:
        for damage in DAMAGE:
            own, plain, covered, false, bad, good, warned = replicate(
                one, count, name, damage
            ).mean(0)
            flagged = f"{100 * bad:.0f} / " * (damage != "none") + f"{100 * good:.1f}"
            row(
                name,
                damage,
                f"{np.sqrt(own / plain):.2f}",
                100 * covered,
                false,
                flagged,
                100 * warned,
            )


if __name__ == "__main__":
    main()
