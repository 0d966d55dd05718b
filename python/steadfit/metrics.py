"""Prediction errors that outliers in the test data cannot dominate.

R squared on contaminated test data rewards the model that bends towards the outliers. Pass
`tau_scorer` or `trimmed_scorer` as ``scoring`` instead; like all of scikit-learn's scorers they are
negated, so that higher is better.
"""

import numpy as np
from sklearn.metrics import make_scorer

from ._input import checks
from ._input.arrays import as_column, as_weights
from ._types import Column, Floats
from .robust import tau_scale

__all__ = ["tau_error", "tau_scorer", "trimmed_error", "trimmed_scorer"]


def _errors(y_true: Column, y_pred: Column) -> Floats:
    truth, predicted = as_column(y_true, "y_true"), as_column(y_pred, "y_pred")
    if len(truth) != len(predicted):
        raise ValueError(f"y_true has {len(truth)} rows, but y_pred has {len(predicted)}")
    return truth - predicted


def tau_error(y_true: Column, y_pred: Column, *, sample_weight: Column = None) -> float:
    """The tau-scale of the prediction errors, which is their SD if they are normal."""
    return tau_scale(_errors(y_true, y_pred), sample_weight)


def trimmed_error(
    y_true: Column, y_pred: Column, *, trim: float = 0.25, sample_weight: Column = None
) -> float:
    """The root mean square of the prediction errors without the largest share `trim` of them."""
    if not 0 <= checks.number("trim", trim) < 1:
        raise checks.invalid("trim", "at least 0 and below 1", trim)
    sizes = np.abs(_errors(y_true, y_pred))
    order = np.argsort(sizes)
    covered = np.cumsum(as_weights(sample_weight, len(sizes))[order])
    shares = np.diff(np.minimum(covered, 1 - trim), prepend=0.0)
    # A share within rounding of 0 must not let a gross error back in.
    kept = shares > 1e-12
    return float(np.hypot.reduce(sizes[order][kept] * np.sqrt(shares[kept] / (1 - trim))))


tau_scorer = make_scorer(tau_error, greater_is_better=False)
trimmed_scorer = make_scorer(trimmed_error, greater_is_better=False)
