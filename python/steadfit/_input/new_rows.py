"""The rows that a fitted estimator is asked about, in a form that its model reads."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from scipy import sparse
from sklearn.utils.validation import validate_data

from .._types import Column, Floats, Table
from . import frames
from .arrays import array_values, as_column, as_matrix, as_stored, is_finite
from .names import validate_names

if TYPE_CHECKING:
    from .._estimators.base import Estimator

# An array, dense or sparse; a table by columns; or records.
Features: TypeAlias = Floats | frames.RawTable | list[dict[str, Any]]


@dataclass(frozen=True)
class Rows:
    x: Features
    offset: Floats | None = None
    trials: Floats | None = None
    # For a value of a record that is no plain text or number.
    simplify: Callable[[Any], frames.Entry] = frames.entry

    @classmethod
    def of(cls, x: Features, offset: Column, trials: Column) -> "Rows":
        """A single offset or number of trials stands for every row."""
        length = len(cls(x))
        return cls(
            x,
            None if offset is None else as_column(offset, "offset", length),
            None if trials is None else as_column(trials, "trials", length),
        )

    def __len__(self) -> int:
        if isinstance(self.x, tuple):
            return self.x[0]
        return len(self.x) if isinstance(self.x, list) else self.x.shape[0]


def of_numbers(estimator: "Estimator", X: Table) -> Features:
    """For an estimator of complete tables of numbers, whose columns come in the fitted order."""
    if (records := _records(X)) is not None:
        return records
    # Wrong names explain more than the missing values that come with them.
    if frames.is_frame(X := frames.collected(X)):
        validate_names(estimator, X, reset=False)
    x = _floats(X)
    if x is None or not is_finite(x):
        x = as_matrix(X)
    if not frames.is_frame(X):
        validate_data(estimator, x, reset=False, skip_check_array=True)
    return x


def of_table(estimator: "Estimator", X: Table) -> Features:
    """For a default estimator, which reads only the columns that it needs."""
    if (records := _records(X)) is not None:
        return records
    X, names = frames.collected(X), vars(estimator).get("feature_names_in_")
    labels, has_text = frames.labels(X), vars(estimator)["encoding_"] is not None
    if labels is not None and names is not None and any(isinstance(j, str) for j in labels):
        x = None if has_text or labels != names.tolist() else _floats(X)
        return _by_name(estimator, X, labels) if x is None else x
    if labels is not None:
        validate_names(estimator, X, reset=False)
    if has_text:
        X = X if labels is not None else array_values(X, "X").astype(object)
    elif (x := _floats(X)) is None:
        X = as_stored(X)
    else:
        X = x
    if labels is None:
        # Numbers have been checked, and text is left to the model.
        check = (
            {"dtype": None, "ensure_all_finite": False} if has_text else {"skip_check_array": True}
        )
        validate_data(estimator, X, reset=False, **check)
    given: Features = frames.raw_table(X, printable_names(estimator)) if has_text else X
    return given


def printable_names(estimator: "Estimator") -> list[str]:
    """One for each column of X."""
    names = vars(estimator).get("feature_names_in_")
    if names is None:
        return [f"x{j}" for j in range(estimator.n_features_in_)]
    return list(map(frames.printable, names))


def _records(X: Table) -> list[dict[str, Any]] | None:
    if isinstance(X, Mapping) and not sparse.issparse(X):
        raise ValueError("X is one dict; pass a list of records, as in [X], or a data frame")
    if isinstance(X, list | tuple) and X and isinstance(X[0], Mapping):
        return [dict(record) if isinstance(record, Mapping) else record for record in X]
    return None


def _floats(X: Table) -> Floats | None:
    """X where it is, if it is a matrix of floats. It may have gaps."""
    x = frames.numbers(X) if frames.is_frame(X) else X
    is_array = isinstance(x, np.ndarray) and not np.ma.isMaskedArray(x)
    is_matrix = is_array and x.ndim == 2 and x.size > 0 and 0 not in x.strides
    return np.asarray(x) if is_matrix and x.dtype in (np.float32, np.float64) else None


def _by_name(estimator: "Estimator", X: Table, labels: list[Any]) -> Features:
    model, names = estimator._model, estimator.feature_names_in_
    places = {label: j for j, label in enumerate(labels)}
    if missing := [names[j] for j in model.columns_in_use if names[j] not in places]:
        raise ValueError("Columns that the model uses are missing:\n- " + "\n- ".join(missing))
    read = [names[j] for j in model.columns_in_use + model.helper_columns if names[j] in places]
    for name in set(read) & {label for j, label in enumerate(labels) if places[label] != j}:
        raise ValueError(f"X has several columns named {name!r}; keep one")
    if not (length := X.shape[0]):
        raise ValueError("X has no rows")
    positions, read = [places[name] for name in read], list(map(frames.printable, read))
    if not read:
        return length, [], []
    # One row is quickest to read as a record, if pandas has not converted its values to one type.
    if length == 1 and hasattr(X, "iloc") and (row := X.iloc[0]).dtype == object:
        return [dict(zip(read, row.to_numpy()[positions], strict=True))]
    return frames.raw_table(frames.select(X, positions), read)
