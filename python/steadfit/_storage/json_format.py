"""Estimators as JSON."""

import json
import math
import warnings
from dataclasses import fields
from typing import Any

import numpy as np

from .. import _core
from .._results.path import RegularizationPath
from .consistency import check_state

ESTIMATORS: dict[str, Any] = {}

# These stand at the top level of the JSON, where the Rust crate reads them.
_SHARED = (
    "coef_",
    "intercept_",
    "n_features_in_",
    "feature_names_in_",
    "encoding_",
    "cell_rules_",
    "domain_",
    "class_domains_",
)
_OF_FAMILY = ("family", "shape", "power", "dispersion")
_DTYPES = {"f": "float64", "i": "int64", "u": "int64", "b": "bool"}


def to_json(estimator: Any) -> str:
    state = vars(estimator)
    name = next(cls.__name__ for cls in type(estimator).__mro__ if cls in ESTIMATORS.values())
    params = {}
    for field in fields(ESTIMATORS[name]):
        try:
            params[field.name] = _encode(state[field.name])
        except TypeError:
            warnings.warn(
                f"JSON cannot hold the value of {field.name}, which will be read back as its "
                "default. The fit itself is stored whole; pickle keeps the parameter too.",
                stacklevel=3,
            )
    names, shared = state.get("feature_names_in_"), estimator._shared_keys()
    document = {
        "format": "steadfit-model",
        "version": 3,
        **_family(estimator),
        "intercept": estimator._intercept,
        "coef": estimator._model()[1].tolist(),
        **({} if names is None else {"feature_names": names.tolist()}),
        **shared,
        "estimator": {
            "class": name,
            "params": params,
            "state": {
                key: _encode(state[key]) for key in estimator._attributes if key not in _SHARED
            },
        },
    }
    return json.dumps(document, allow_nan=False)


def from_json(text: str | bytes) -> Any:
    """Read a fitted estimator from what its `to_json` wrote.

    Raises ``ValueError`` if the text is truncated, inconsistent, or from a newer release. Unlike a
    pickle, it cannot run code.
    """
    if not isinstance(text, str | bytes):
        raise ValueError(f"from_json takes the text of the JSON, got {type(text).__name__}")
    text = text if isinstance(text, str) else text.decode(json.detect_encoding(text))
    _core.check_model(text)
    try:
        return _restore(json.loads(text.lstrip("\ufeff").lstrip()))
    except KeyError as error:
        raise ValueError(f"cannot read the model: {error} is missing") from None
    except (ValueError, TypeError, AttributeError, OverflowError) as error:
        raise ValueError(f"cannot read the model: {error}") from None


def _restore(document: dict[str, Any]) -> Any:
    stored = document.get("estimator")
    if stored is None:
        raise ValueError("it has no Python estimator, so only the Rust crate reads it")
    if stored["class"] not in ESTIMATORS:
        raise ValueError(f"there is no estimator {stored['class']!r}")
    estimator = ESTIMATORS[stored["class"]](
        **{key: _decode(value) for key, value in stored["params"].items()}
    )
    estimator._check_parameter_types()
    encoded = _encode(estimator._earlier_state())["dict"] | stored["state"]
    state = {key: _decode(encoded[key]) for key in estimator._attributes if key not in _SHARED}
    coef = np.array(document["coef"], dtype=np.float64)
    state |= {
        "coef_": coef,
        "intercept_": float(document["intercept"]),
        "n_features_in_": len(document.get("columns") or coef),
    }
    if "encoding_" in estimator._attributes:
        state["encoding_"] = document.get("columns")
        for name, key in (("cell_rules_", "cells"), ("domain_", "domain")):
            state[name] = None if document.get(key) is None else json.dumps(document[key])
    elif any(document.get(key) for key in ("columns", "cells", "domain")):
        raise ValueError(f"a {stored['class']} has no columns or cells")
    if document.get("feature_names") is not None:
        state["feature_names_in_"] = np.array(document["feature_names"], dtype=object)
    check_state(state)
    vars(estimator).update(state)
    estimator._set_model(state["intercept_"], coef)
    estimator._read_shared_keys(document)
    estimator._check_restored()
    if _family(estimator) != {key: document[key] for key in _OF_FAMILY if key in document}:
        raise ValueError(f"its family {document['family']!r} is not that of its estimator")
    return estimator


def _family(estimator: Any) -> dict[str, Any]:
    distribution = estimator._distribution() or "linear"
    if isinstance(distribution, str):
        return {"family": distribution}
    ((name, settings),) = distribution.items()
    return {"family": name, **settings}


def _encode(value: Any) -> Any:
    """Plain JSON stands for itself. Anything else is an object whose one key names its type."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {"float": str(value)}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, list):
        return [_encode(entry) for entry in value]
    if isinstance(value, tuple):
        return {"tuple": _encode(list(value))}
    if isinstance(value, dict) and not all(isinstance(key, str) for key in value):
        return {"pairs": _encode([list(pair) for pair in value.items()])}
    if isinstance(value, dict):
        return {"dict": {key: _encode(entry) for key, entry in value.items()}}
    if isinstance(value, RegularizationPath):
        return {"path": _encode(vars(value))["dict"]}
    array = np.asarray(value) if hasattr(value, "__array__") or isinstance(value, range) else None
    if array is not None and array.ndim == 1 and array.dtype.kind in "UO":
        return {"texts" if array.dtype.kind == "U" else "objects": _encode(array.tolist())}
    if array is None or array.dtype.kind not in _DTYPES:
        raise TypeError(f"cannot encode {type(value).__name__}")
    values = array.ravel().tolist()
    values = values if np.isfinite(array).all() else _encode(values)
    return {
        "array": {"dtype": _DTYPES[array.dtype.kind], "shape": list(array.shape), "values": values}
    }


def _decode(value: Any) -> Any:
    if isinstance(value, list):
        return [_decode(entry) if isinstance(entry, list | dict) else entry for entry in value]
    if not isinstance(value, dict):
        return value
    match list(value.items()):
        case [("float", "inf" | "-inf" | "nan" as name)]:
            return float(name)
        case [("tuple", list(entries))]:
            return tuple(_decode(entries))
        case [("dict", dict(entries))]:
            return {key: _decode(entry) for key, entry in entries.items()}
        case [("pairs", list(entries))]:
            return dict(_decode(entries))
        case [("texts" | "objects" as kind, list(entries))]:
            return np.array(_decode(entries), dtype=str if kind == "texts" else object)
        case [("path", entries)]:
            return RegularizationPath(**_decode({"dict": entries}))
        case [
            (
                "array",
                {
                    "dtype": "float64" | "int64" | "bool" as dtype,
                    "shape": list(shape),
                    "values": list(values),
                },
            )
        ]:
            return np.array(_decode(values), dtype=dtype).reshape(shape)
    raise ValueError(f"it has a value of unknown type: {str(value)[:60]}")
