"""The labels of classes, and their weights."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.utils.validation import column_or_1d

from .._types import Column, Floats
from . import checks
from .arrays import as_column, as_weights, place, require_room

_SHOWN_LABELS = 5


def encode(
    y: Column, classes: NDArray[Any] | None, many: bool = False
) -> tuple[NDArray[Any], Floats]:
    """The classes in order, and y as their positions. Given `classes` are those of an earlier fit.

    There are two, unless there may be `many`.
    """
    labels = _labels(y)
    try:
        found, codes = np.unique(labels, return_inverse=True)
    except TypeError:
        kinds = " and ".join(sorted({type(label).__name__ for label in labels}))
        raise ValueError(f"y mixes labels of the types {kinds}; convert them to one") from None
    if classes is None:
        classes = _classes(found, many)
    elif unknown := [label for label in found.tolist() if label not in classes.tolist()]:
        raise ValueError(f"y has the label {unknown[0]!r}, but the classes are {classes.tolist()}")
    places = {label: float(at) for at, label in enumerate(classes.tolist())}
    return classes, np.array([places[label] for label in found.tolist()])[codes]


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
    given, labels = class_weight or {}, classes.tolist()
    if unknown := [label for label in given if label not in labels]:
        raise ValueError(f"class_weight names {unknown[0]!r}, but the classes are {labels}")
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
            raise ValueError(f"y has no label in {place(row, source)}; drop that row")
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
