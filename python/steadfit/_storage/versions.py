"""The version of stored estimators, and what older ones lack."""

from dataclasses import MISSING, fields
from typing import Any

FORMAT_VERSION = 1

_VERSION_KEY = "_steadfit_format"


def pickled(estimator: Any) -> dict[str, Any]:
    return {**vars(estimator), _VERSION_KEY: FORMAT_VERSION}


def unpickle(estimator: Any, state: dict[str, Any]) -> None:
    if state[_VERSION_KEY] > FORMAT_VERSION:
        raise ValueError(
            f"this estimator was pickled in format {state[_VERSION_KEY]}, newer than format "
            f"{FORMAT_VERSION}; upgrade steadfit"
        )
    vars(estimator).update({name: value for name, value in state.items() if name != _VERSION_KEY})


def add_later_defaults(estimator: Any) -> None:
    """Give an estimator from an earlier release the parameters and attributes added since."""
    state = vars(estimator)
    for field in fields(estimator):
        if field.default is not MISSING:
            state.setdefault(field.name, field.default)
    if "coef_" in state:
        state.update(estimator._earlier_state() | state)


class Versioned:
    """Versioned pickles for a dataclass. It must precede `BaseEstimator`, which has its own."""

    def __getstate__(self) -> dict[str, Any]:
        return pickled(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        unpickle(self, state)
        add_later_defaults(self)
        if "coef_" in state:
            self._check_restored()

    def _check_restored(self) -> None:
        """That a fitted state is of one piece."""
