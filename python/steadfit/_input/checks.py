"""Checks of the types of parameters. Their ranges are checked in Rust."""

from collections.abc import Callable, Collection, Mapping, Set
from numbers import Integral, Real
from typing import Any, TypeVar

import numpy as np
from sklearn.utils import check_random_state

from .._types import Seed

T = TypeVar("T")

RHO_FAMILIES = ("bisquare", "quartic", "optimal")


def invalid(name: str, expected: str, value: object) -> ValueError:
    return ValueError(f"{name} must be {expected}, got {value!r}")


def number(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise invalid(name, "a number", value)
    return float(value)


def share(name: str, value: Any) -> float:
    if not 0 < number(name, value) < 1:
        raise invalid(name, "between 0 and 1", value)
    return float(value)


def count(name: str, value: Any, least: int = 1) -> int:
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or not least <= int(value) < 2**63
    ):
        raise invalid(name, f"a whole number of at least {least}", value)
    return int(value)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise invalid(name, "True or False", value)
    return bool(value)


def choice(name: str, value: Any, options: Collection[str]) -> str:
    if not isinstance(value, str) or value not in options:
        raise invalid(name, "one of " + ", ".join(map(repr, options)), value)
    return value


def numbers(name: str, value: Any) -> list[float]:
    """One number or several."""
    try:
        array = np.atleast_1d(value)
    except ValueError:
        array = np.array([])
    if array.dtype.kind not in "iuf" or array.ndim != 1 or not array.size:
        raise invalid(name, "one or more numbers", value)
    return [float(entry) for entry in array.tolist()]


def grid(value: Any) -> int | list[float]:
    return count("alphas", value) if isinstance(value, Integral) else numbers("alphas", value)


def seed(value: Seed) -> int:
    if value is None or isinstance(value, np.random.RandomState):
        return int(check_random_state(value).randint(2**31 - 1))
    return count("random_state", value, least=0)


def starts(name: str, value: Any) -> list[tuple[float, list[float]]]:
    if value is None:
        return []
    try:
        return [(number(name, intercept), numbers(name, coef)) for intercept, coef in value]
    except (TypeError, ValueError):
        raise invalid(name, "a list of (intercept, coefficients) pairs", value) from None


def optional(check: Callable[[str, Any], T]) -> Callable[[str, Any], T | None]:
    return lambda name, value: None if value is None else check(name, value)


def one_of(*options: str) -> Callable[[str, Any], str]:
    return lambda name, value: choice(name, value, options)


def is_mask(values: Collection[Any]) -> bool:
    return len(values) > 0 and all(isinstance(entry, bool | np.bool_) for entry in values)


def features(name: str, value: Any) -> list[int | str]:
    """Columns by position or by name. A mask of flags stands for the positions that it marks."""
    expected = "a list of column names or of positions from 0 on"
    if isinstance(value, str | bytes | dict) or not isinstance(value, Collection):
        raise invalid(name, expected, value)
    if getattr(value, "ndim", 1) != 1:
        raise invalid(name, expected, value)
    entries = list(value)
    if is_mask(entries):
        return [j for j, marked in enumerate(entries) if marked]
    return [
        str(j) if isinstance(j, str) else count(f"a position in {name}", j, least=0)
        for j in entries
    ]


def per_feature(name: str, value: Any, expected: str) -> list[Any]:
    """One per feature, in the order of the columns."""
    listed = hasattr(value, "__len__") and getattr(value, "ndim", 1) == 1
    if not listed or isinstance(value, str | bytes | Mapping | Set):
        raise invalid(name, expected, value)
    return list(value)


def flags(name: str, value: Any) -> dict[str, Any]:
    """One flag for all features or one for each, as Rust reads them."""
    expected = "True, False or one of these per feature"
    if isinstance(value, bool | np.bool_):
        return {"all": bool(value)}
    if not is_mask(entries := per_feature(name, value, expected)):
        raise invalid(name, expected, value)
    return {"each": list(map(bool, entries))}


def group_codes(name: str, value: Any) -> list[int]:
    """Labels as the numbers from 0 on."""
    labels, codes = per_feature(name, value, "a list with one label per feature"), dict[Any, int]()
    for position, label in enumerate(labels):
        if not (isinstance(label, str) or (isinstance(label, Real) and label == label)):
            expected = "one text or number per feature, a new one for a feature that stands alone"
            raise ValueError(f"{name} must be {expected}, but entry {position} is {label!r}")
    return [codes.setdefault(label, len(codes)) for label in labels]
