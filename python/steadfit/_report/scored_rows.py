"""The user's test rows, in the form that a fit gives its own held-out rows."""

from typing import TYPE_CHECKING, Any, cast

import numpy as np

from .._input import labels
from .._input.arrays import as_column
from .._input.responses import with_response

if TYPE_CHECKING:
    from .._estimators.raw import RawTableEstimator


def scored(fitted: "RawTableEstimator", test: tuple[Any, ...]) -> dict[str, Any]:
    """The constant is the best one for these rows."""
    if not isinstance(test, tuple | list) or len(test) not in (2, 3):
        raise ValueError("test must be (X_new, y_new) or (X_new, y_new, offset_new)")
    model, (X, y, offset) = cast("Any", fitted), (*test, None)[:3]
    X, y, offset = with_response(X, y, offset)
    options = {} if offset is None else {"offset": offset}
    if hasattr(model, "classes_"):
        predicted, constant = model.predict_proba(X, **options), None
        actual = labels.positions(y, model.classes_)
        if len(actual) != len(predicted) or np.any(actual < 0):
            raise ValueError("the y of test needs one of the model's classes for each row of its X")
    else:
        predicted = model.predict(X, **options)
        actual = as_column(y, "the y of test", len(predicted))
        constant = np.full(len(actual), np.median(actual))
        if model._model.family != "linear":
            logs = np.zeros(len(actual)) + (0 if offset is None else np.ravel(offset))
            exposures = np.exp(logs - logs.max())
            constant = exposures * actual.sum() / exposures.sum()
    return {
        "actual": actual.astype(np.float64),
        "weight": np.ones(len(actual)),
        "flagged": np.zeros(len(actual), dtype=bool),
        "predicted": predicted,
        "constant": constant,
    }
