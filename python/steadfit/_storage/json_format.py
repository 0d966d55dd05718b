"""Estimators as JSON. Rust writes, reads and checks the model, and Python adds the class."""

import json
import warnings
from dataclasses import fields
from typing import TYPE_CHECKING, Any

from .. import _core
from .._input.frames import printable
from . import values

if TYPE_CHECKING:
    from .._estimators.base import Estimator

ESTIMATORS: dict[str, Any] = {}


def to_json(estimator: "Estimator", include_rows: bool) -> str:
    state = vars(estimator)
    public = next(cls for cls in type(estimator).__mro__ if cls in ESTIMATORS.values())
    section: dict[str, Any] = {"class": public.__name__, "params": {}}
    for field in fields(public):
        try:
            section["params"][field.name] = values.encode(state[field.name])
        except TypeError:
            warnings.warn(
                f"JSON cannot hold the value of {field.name}, which will be read back as its "
                "default. The fit itself is stored whole; pickle keeps the parameter too.",
                stacklevel=3,
            )
    if "classes_" in state:
        section["classes"] = values.encode(state["classes_"])
    text = printable(json.dumps(section, ensure_ascii=False))
    return estimator._model.write(text, _row_record(estimator) if include_rows else None)


def _row_record(estimator: "Estimator") -> dict[str, Any] | None:
    names = (*estimator._row_attributes, "warnings_")
    if excerpt := vars(estimator).get("_excerpt"):
        found = {name: (vars(estimator) | excerpt)[name] for name in (*names, "excerpt")}
    elif estimator.outliers_ is None:
        return None
    else:
        found = {name: getattr(estimator, name) for name in names}
    return {name.removesuffix("_"): values.plain(value) for name, value in found.items()}


def from_json(text: str | bytes) -> Any:
    """Read a fitted estimator from what its `to_json` wrote.

    Raises ``ValueError`` if the text is truncated, inconsistent, or from a newer release. Unlike a
    pickle, it cannot run code.
    """
    if not isinstance(text, str | bytes):
        raise ValueError(f"from_json takes the text of the JSON, got {type(text).__name__}")
    text = text if isinstance(text, str) else text.decode(json.detect_encoding(text))
    model, rows, section = _core.Model.read(text)
    try:
        estimator = _unfitted(section)
        estimator._hold(model, rows)
    except KeyError as error:
        raise ValueError(f"cannot read the model: {error} is missing") from None
    except (ValueError, TypeError, AttributeError, OverflowError) as error:
        raise ValueError(f"cannot read the model: {error}") from None
    return estimator


def _unfitted(section: str | None) -> "Estimator":
    """It knows its classes already."""
    if section is None:
        raise ValueError("it has no Python estimator, so only the Rust crate reads it")
    stored = json.loads(section)
    if stored["class"] not in ESTIMATORS:
        raise ValueError(f"there is no estimator {stored['class']!r}")
    params = {name: values.decode(value) for name, value in stored["params"].items()}
    estimator: Estimator = ESTIMATORS[stored["class"]](**params)
    estimator._check_parameter_types()
    if "classes_" in estimator._attributes:
        estimator.__dict__["classes_"] = values.decode(stored["classes"])
    return estimator
