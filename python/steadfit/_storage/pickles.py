"""Estimators as pickles: their parameters, their model as JSON, and their attributes by row."""

from typing import TYPE_CHECKING, Any

from .. import _core
from . import migrations

if TYPE_CHECKING:
    from .._estimators.base import Estimator

_VERSION = 2
_VERSION_KEY = "_steadfit_format"
# These hold more than their copies in the model do.
_KEPT = ("classes_", "feature_names_in_", "warnings_", "_excerpt")


def versioned(state: dict[str, Any]) -> dict[str, Any]:
    return {**state, _VERSION_KEY: _VERSION}


def unversioned(state: dict[str, Any]) -> dict[str, Any]:
    if state[_VERSION_KEY] > _VERSION:
        raise ValueError(
            f"this estimator was pickled in format {state[_VERSION_KEY]}, newer than format "
            f"{_VERSION}; upgrade steadfit"
        )
    return {name: value for name, value in state.items() if name != _VERSION_KEY}


def state_of(estimator: "Estimator") -> dict[str, Any]:
    state = dict(vars(estimator))
    if "_model" in state:
        text = state["_model"].write(None, None)
        state = _without(state, set(estimator._attributes) - set(estimator._row_attributes))
        state["_model"] = text
    return versioned(state)


def restore(estimator: "Estimator", pickled: dict[str, Any]) -> None:
    state = migrations.later_parameters(estimator) | unversioned(pickled)
    if "coef_" in state:
        state = _without(state, set(estimator._attributes)) | {
            "_model": migrations.as_version_3(state, estimator._attributes)
        }
    estimator.__dict__.update(state)
    if "_model" in state:
        model, rows, _ = _core.Model.read(state["_model"])
        estimator._hold(model, (rows or {}) | {key: state[key] for key in _KEPT if key in state})


def _without(state: dict[str, Any], names: set[str]) -> dict[str, Any]:
    return {name: value for name, value in state.items() if name not in names or name in _KEPT}
