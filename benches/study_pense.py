"""Settings (a) to (d) of Cohen Freue et al. (2019), and its rule for tuning on real data."""

from typing import Any

import numpy as np
from common import (
    header,
    mean_and_error,
    paper_l1_ratio,
    published,
    real_table,
    replicate,
    replications,
    row,
)
from steadfit import PENSECV, PENSEM, PENSEMCV, LeastSquaresNetCV, LTSNetCV, datasets

L1_RATIOS = {"a": 0.5, "b": 0.9, "c": 0.7, "d": 1.0}
NAMES = ("PENSE", "PENSEM", "MM-lasso", "SparseLTS", "Elastic net", "Oracle MM", "Oracle LS")
# The noise features that PENSE and PENSEM choose with outliers, where the paper's text has them.
FALSE_FEATURES = {"b": (37, None), "c": (15, 21)}


def scores(setting: str, contamination: float, seed: int) -> list[float]:
    """Each test error over the noise's, then the false features of PENSE and PENSEM."""
    # Replications go through the paper's range of outlier positions.
    slope = np.geomspace(1, 500, 5)[seed % 5]
    train = datasets.make_pense(
        setting, contamination=contamination, slope=slope, random_state=seed
    )
    larger = datasets.make_pense(setting, n_samples=1100, contamination=0, random_state=seed)
    x, y, true = larger.X[100:], larger.y[100:], train.coef != 0
    folds: dict[str, Any] = {"cv": 10, "n_repeats": 1}
    mixed: dict[str, Any] = folds | {"l1_ratio": paper_l1_ratio(train.y, L1_RATIOS[setting])}
    models = [
        PENSECV(en_correction=True, **mixed),
        PENSEMCV(en_correction=True, **mixed),
        PENSEMCV(l1_ratio=1.0, **folds),
        LTSNetCV(l1_ratio=1.0, **folds),
        LeastSquaresNetCV(criterion="mse", **mixed),
    ]
    predictions = [published(model).fit(train.X, train.y).predict(x) for model in models]
    if true.sum() < len(train.y):
        known = np.column_stack([np.ones(len(train.y)), train.X[:, true]])
        plain = np.linalg.lstsq(known, train.y, rcond=None)[0]
        robust = PENSEM(alpha=0).fit(train.X[:, true], train.y).predict(x[:, true])
        predictions += [robust, plain[0] + x[:, true] @ plain[1:]]
    noise = np.linalg.norm(y - x @ train.coef)
    errors = [float(np.linalg.norm(y - own) / noise) for own in predictions]
    false = [float(np.sum((model.coef_ != 0) & ~true)) for model in models[:2]]
    return errors + [np.nan] * (len(NAMES) - len(errors)) + false


def tuning_rules() -> None:
    if (table := real_table("cav")) is None:
        return
    header("Features on cav", "Lowest median", "Within 1.5 MAD")
    for estimator in (PENSECV, PENSEMCV):
        model = estimator(l1_ratio=paper_l1_ratio(table[1], 0.5), cv=10, n_repeats=25)
        published(model).set_params(average="median").fit(*table)
        row(estimator.__name__, *(np.sum(model.at_penalty(n_se=n).coef_ != 0) for n in (0, 1.5)))


def main() -> None:
    count = replications(__doc__, 20)
    header("Setting", "Outliers", *NAMES, "False: PENSE", "False: PENSEM")
    for setting in L1_RATIOS:
        for contamination in (0.0, 0.1):
            *errors, first, second = replicate(scores, count, setting, contamination).T
            published = FALSE_FEATURES.get(setting if contamination else "", (None, None))
            false = (
                mean_and_error(ours, 0) + (f" ({theirs})" if theirs else "")
                for ours, theirs in zip((first, second), published, strict=True)
            )
            cells = ("" if np.isnan(own[0]) else mean_and_error(own) for own in errors)
            row(setting, f"{contamination:.0%}", *cells, *false)
    tuning_rules()


if __name__ == "__main__":
    main()
