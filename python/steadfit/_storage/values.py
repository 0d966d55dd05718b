"""Python's values as JSON: the parameters of an estimator, and its classes."""

import math
from typing import Any

import numpy as np

_DTYPES = {"f": "float64", "i": "int64", "u": "int64", "b": "bool"}


def encode(value: Any) -> Any:
    """Plain JSON stands for itself. Anything else is an object whose one key names its type."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {"float": str(value)}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, list):
        return [encode(entry) for entry in value]
    if isinstance(value, tuple):
        return {"tuple": encode(list(value))}
    if isinstance(value, set | frozenset):
        return {"set": encode(sorted(value, key=repr))}
    if isinstance(value, dict) and not all(isinstance(key, str) for key in value):
        return {"pairs": encode([list(pair) for pair in value.items()])}
    if isinstance(value, dict):
        return {"dict": {key: encode(entry) for key, entry in value.items()}}
    array = np.asarray(value) if hasattr(value, "__array__") or isinstance(value, range) else None
    if array is not None and array.ndim == 1 and array.dtype.kind in "UO":
        return {"texts" if array.dtype.kind == "U" else "objects": encode(array.tolist())}
    if array is None or array.dtype.kind not in _DTYPES:
        raise TypeError(f"cannot encode {type(value).__name__}")
    values = array.ravel().tolist()
    values = values if np.isfinite(array).all() else encode(values)
    return {
        "array": {"dtype": _DTYPES[array.dtype.kind], "shape": list(array.shape), "values": values}
    }


def decode(value: Any) -> Any:
    if isinstance(value, list):
        return [decode(entry) if isinstance(entry, list | dict) else entry for entry in value]
    if not isinstance(value, dict):
        return value
    match list(value.items()):
        case [("float", "inf" | "-inf" | "nan" as name)]:
            return float(name)
        case [("tuple", list(entries))]:
            return tuple(decode(entries))
        case [("set", list(entries))]:
            return set(decode(entries))
        case [("dict", dict(entries))]:
            return {key: decode(entry) for key, entry in entries.items()}
        case [("pairs", list(entries))]:
            return dict(decode(entries))
        case [("texts" | "objects" as kind, list(entries))]:
            return np.array(decode(entries), dtype=str if kind == "texts" else object)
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
            return np.array(decode(values), dtype=dtype).reshape(shape)
    raise ValueError(f"it has a value of unknown type: {str(value)[:60]}")


def plain(value: Any) -> Any:
    """With lists in place of arrays, at any depth."""
    if isinstance(value, dict):
        return {key: plain(entry) for key, entry in value.items()}
    if isinstance(value, list):
        return list(map(plain, value))
    return value.tolist() if isinstance(value, np.ndarray) else value
