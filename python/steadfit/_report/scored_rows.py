"""The user's test rows, in the form that a fit gives its own held-out rows."""

from typing import TYPE_CHECKING, Any, cast

import numpy as np

from .._input import labels
from .._input.arrays import as_column
from .._input.responses import with_response
from .._types import Column, Floats

if TYPE_CHECKING:
    from .._estimators.raw import RawTableEstimator


def scored(fitted: "RawTableEstimator", test: tuple[Any, ...]) -> dict[str, Any]:
    """The constant guess is the best one for these rows."""
    if not isinstance(test, tuple | list) or not 2 <= len(test) <= 4:
        raise ValueError("test must be (X_new, y_new), followed by any offset and any trials")
    model = cast("Any", fitted)
    X, y, offset, trials = with_response(*(*test, None, None)[:4])
    if trials is not None and model._model.family != "binomial":
        raise ValueError("test has trials, which only a model of proportions takes")
    if offset is None and getattr(model, "has_offset_", False):
        raise ValueError(
            "the model has an offset, so test must be (X_new, y_new, offset_new); the offset is "
            "the logarithm of an exposure"
        )
    given = {"offset": offset, "trials": trials}
    options = {name: values for name, values in given.items() if values is not None}
    if hasattr(model, "classes_"):
        predicted, constant = model.predict_proba(X, **options), None
        actual = labels.positions(y, model.classes_)
        if len(actual) != len(predicted) or np.any(actual < 0):
            raise ValueError("the y of test needs one of the model's classes for each row of its X")
    else:
        predicted = model.predict(X, **options)
        actual = as_column(y, "the y of test", len(predicted))
        constant = _constant_guess(model._model.family, actual, offset, trials)
    return {
        "actual": actual.astype(np.float64),
        "weight": np.ones(len(actual)),
        "flagged": np.zeros(len(actual), dtype=bool),
        "predicted": predicted,
        "constant": constant,
    }


def _constant_guess(family: str, actual: Floats, offset: Column, trials: Column) -> Floats:
    """The median, or for a model of the mean one rate for all exposures or trials."""
    if family == "linear":
        return np.full(len(actual), np.median(actual))
    exposures = np.ones(len(actual))
    if family == "binomial":
        exposures *= 1 if trials is None else np.ravel(trials)
        if np.any(actual > exposures):
            raise ValueError(
                "the y of test has more successes than trials; pass test=(X, y, None, trials)"
            )
    elif offset is not None:
        exposures *= np.exp(np.ravel(offset) - np.max(offset))
    return np.asarray(exposures * actual.sum() / exposures.sum())
