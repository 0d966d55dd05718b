"""The labels of classes, and their weights."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.utils.validation import column_or_1d

from .._types import Column, Floats
from . import checks, frames
from .arrays import RowError, as_column, as_weights, require_room

_SHOWN_LABELS = 5


def encode(
    y: Column, classes: NDArray[Any] | None, many: bool = False
) -> tuple[NDArray[Any], Floats]:
    """The classes in order, and y as their positions. Given `classes` are those of an earlier fit.

    There are two, unless there may be `many`.
    """
    found, codes = _distinct(y)
    if classes is None:
        # Labels that differ only by Unicode form are one class, spelt as the one that sorts first.
        first = {_key(label): at for at, label in reversed(list(enumerate(found.tolist())))}
        classes = _classes(found[sorted(first.values())], many)
    places = _places(found, classes)
    for label in found[places < 0].tolist():
        raise ValueError(f"y has the label {label!r}, but the classes are {classes.tolist()}")
    return classes, places[codes]


def positions(y: Column, classes: NDArray[Any]) -> Floats:
    """The position of each label among the `classes`, or -1 if it is none of them."""
    found, codes = _distinct(y)
    if len({isinstance(label, str) for label in [*found.tolist(), *classes.tolist()]}) > 1:
        raise ValueError(
            f"y has labels such as {found.tolist()[0]!r}, but the classes are {classes.tolist()}; "
            "convert them to one type"
        )
    return _places(found, classes)[codes]


def _distinct(y: Column) -> tuple[NDArray[Any], NDArray[np.intp]]:
    """The different labels in order, and each row's position among them."""
    labels = _labels(y)
    try:
        found, codes = np.unique(labels, return_inverse=True)
    except TypeError:
        kinds = " and ".join(sorted({type(label).__name__ for label in labels}))
        raise ValueError(f"y mixes labels of the types {kinds}; convert them to one") from None
    # Flags and numbers come as objects where their column had a gap.
    is_boxed = found.dtype.kind == "O" and not any(isinstance(label, str) for label in found)
    return np.array(found.tolist()) if is_boxed else found, codes


def _key(label: Any) -> Any:
    return frames.composed(label) if isinstance(label, str) else label


def _places(labels: NDArray[Any], classes: NDArray[Any]) -> Floats:
    exact = {label: float(at) for at, label in enumerate(classes.tolist())}
    alike = {_key(label): at for label, at in exact.items()}
    return np.array([exact.get(label, alike.get(_key(label), -1.0)) for label in labels.tolist()])


def ranks(classes: NDArray[Any], order: list[Any]) -> list[int]:
    """By class, its place among the classes in a declared `order`. Without one there are none."""
    places = {_key(label): at for at, label in enumerate(order)}
    found = [places.get(_key(label), -1) for label in classes.tolist()]
    return [] if -1 in found else np.argsort(np.argsort(found)).tolist()


def require_rows(classes: NDArray[Any], codes: Floats, sample_weight: Column) -> None:
    """Each of more than two classes needs two rows. A weight may stand for several."""
    weights = np.ones(len(codes)) if sample_weight is None else sample_weight
    counts = np.where(weights > 0, np.maximum(weights, 1), 0)
    sizes = np.bincount(codes.astype(np.intp), counts, len(classes))
    if len(classes) > 2 and sizes.any() and len(rare := classes[sizes < 2].tolist()):
        raise ValueError(
            f"y has {len(classes)} classes, and these have only one row with weight, or none: "
            f"{_listed(rare)}. Nothing can be learnt of such a class; drop its row, merge "
            "it with another, or correct its spelling"
        )


def spelling_notes(classes: NDArray[Any]) -> list[str]:
    """They are not merged, since the genotypes "Aa" and "aa" differ."""
    seen: dict[str, Any] = {}
    for label in classes.tolist():
        if (first := seen.setdefault(str(label).strip().casefold(), label)) != label:
            return [
                f"y has labels that differ only by letter case or spaces, such as {first!r} and "
                f"{label!r}, and they were fitted as different classes; if they are the same, "
                "spell them alike, as by str.strip() and str.lower()"
            ]
    return []


def class_weights(
    class_weight: Any, classes: NDArray[Any], codes: Floats, sample_weight: Column
) -> Floats:
    """By class, as in scikit-learn."""
    if check_class_weight("class_weight", class_weight) == "balanced":
        weights = as_weights(sample_weight, len(codes))
        shares = np.bincount(codes.astype(np.intp), weights, len(classes))
        # A class without any weight is refused by the fit, in better words.
        return 1 / (len(classes) * shares) if shares.all() else np.ones(len(classes))
    given = {_key(label): weight for label, weight in (class_weight or {}).items()}
    labels = list(map(_key, classes.tolist()))
    # A fold may lack a class. But beside a class without a weight, that may be a misspelling.
    unknown = [label for label in given if label not in labels]
    if unknown and not all(label in given for label in labels):
        raise ValueError(
            f"class_weight names {unknown[0]!r}, but the classes are {labels}; correct it, or if "
            "that class is absent from these rows give every class a weight"
        )
    return np.array([given.get(label, 1.0) for label in labels], dtype=np.float64)


def check_class_weight(name: str, value: Any) -> Any:
    if isinstance(value, Mapping):
        for weight in value.values():
            checks.number(f"each {name}", weight)
    elif value is not None and not (isinstance(value, str) and value == "balanced"):
        raise checks.invalid(name, "None, 'balanced' or a dict of weights by label", value)
    return value


def _labels(y: Column) -> NDArray[Any]:
    if y is None:
        raise ValueError("this estimator requires y to be passed, but the target y is None")
    require_room(y)
    y = frames.plain_column(y)
    labels: NDArray[Any] = np.asarray(y.toarray() if hasattr(y, "toarray") else y)
    if labels.dtype.kind in "US" and not hasattr(y, "dtype"):
        # One word in a list turns a missing value into the text "nan".
        _require_present(np.asarray(y, dtype=object).ravel(), y)
    if labels.ndim != 1:
        labels = column_or_1d(labels, warn=True)
    if labels.dtype.kind in "fc":
        as_column(y if np.ndim(y) == 1 else labels, "y")  # Raises for NaN and infinity.
    elif labels.dtype.kind == "O":
        _require_present(labels, y)
    elif labels.dtype.kind not in "biuU":
        raise ValueError(f"Unknown label type: y is of the type {labels.dtype}; convert it to text")
    return labels


def _require_present(labels: NDArray[Any], source: Column) -> None:
    for row, label in enumerate(labels):
        if label is None or type(label).__name__ == "NAType" or label != label:
            raise RowError("y has no label in", row, "; drop that row", source)
        if not isinstance(label, str | int | float | np.bool_ | np.integer | np.floating):
            raise ValueError(f"Unknown label type: y holds {label!r}; convert it to text")


def _classes(found: NDArray[Any], many: bool) -> NDArray[Any]:
    values = found.tolist()
    if len(values) < 2:
        raise ValueError(f"y has only one class, {values}; a classifier needs two")
    if len(values) > 2 and any(
        isinstance(value, float) and not value.is_integer() for value in values
    ):
        raise ValueError(
            f"Unknown label type: continuous. y has {len(values)} different numbers, and a "
            "classifier needs labels; use SteadyRegressor for amounts"
        )
    if len(values) > 2 and not many:
        raise ValueError(
            f"Only binary classification is supported. y has {len(values)} classes "
            f"({_listed(values)}); merge or correct labels, use SteadyClassifier, or wrap this "
            "estimator in scikit-learn's OneVsRestClassifier"
        )
    # Text is stored at its own length, so that it reads back from JSON as it was.
    return np.array(values) if found.dtype.kind == "U" else found


def _listed(labels: list[Any]) -> str:
    return ", ".join(map(repr, labels[:_SHOWN_LABELS])) + ", ..." * (len(labels) > _SHOWN_LABELS)
