"""What a default estimator keeps of its posterior, as plain arrays that any file can hold."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._types import Floats

# An intercept, and some features with their coefficients.
SparseFit = tuple[float, list[int], list[float]]


def draws(fits: list[SparseFit]) -> dict[str, Any]:
    return {
        "intercepts": np.array([fit[0] for fit in fits]),
        "sizes": np.array([len(fit[1]) for fit in fits], dtype=np.int64),
        "features": np.array([j for fit in fits for j in fit[1]], dtype=np.int64),
        "coefs": np.array([coef for fit in fits for coef in fit[2]], dtype=np.float64),
    }


def selection_path(steps: list[tuple[SparseFit, float]]) -> dict[str, Any]:
    features = np.array(sorted({j for fit, _ in steps for j in fit[1]}), dtype=np.int64)
    coefs = np.zeros((len(steps), len(features)))
    for row, ((_, members, values), _) in zip(coefs, steps, strict=True):
        row[np.searchsorted(features, members)] = values
    return {
        "n_features": np.array([len(fit[1]) for fit, _ in steps], dtype=np.int64),
        "excess_error": np.array([excess for _, excess in steps]),
        "features": features,
        "coefs": coefs,
    }


def noise_terms(terms: list[tuple[int | None, list[float], list[float]]]) -> list[dict[str, Any]]:
    return [
        {"feature": feature, "knots": np.array(knots), "log_spreads": np.array(logs)}
        for feature, knots, logs in terms
    ]


def relative_noise(
    terms: list[dict[str, Any]], features: Callable[[list[int]], Floats], predictions: Floats
) -> Floats:
    """The SD of each row's error over a typical row's."""
    logs = np.zeros(len(predictions))
    for term in terms:
        values = predictions if term["feature"] is None else features([term["feature"]])[:, 0]
        logs += np.interp(values, term["knots"], term["log_spreads"])
    return np.exp(logs)
