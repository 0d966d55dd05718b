"""The names of a frame's columns, recorded and checked as scikit-learn does."""

from typing import Any, Self

from sklearn.base import BaseEstimator
from sklearn.utils.validation import validate_data

from .._types import Table
from . import frames


class _Header:
    """Older releases of scikit-learn read names through a protocol that polars has dropped."""

    def __init__(self, frame: Table) -> None:
        self.shape, self._names = frame.shape, frames.labels(frame) or []

    def __len__(self) -> int:
        return int(self.shape[0])

    def __getitem__(self, row: int) -> list[Any]:
        return self._names

    def __dataframe__(self) -> Self:
        return self

    def column_names(self) -> list[Any]:
        return self._names


def validate_names(estimator: Any, frame: Table, reset: bool) -> None:
    """Record the names and the number of the columns, or without `reset` check them."""
    if not hasattr(frame, "iloc"):
        probe = BaseEstimator()
        validate_data(probe, frame, skip_check_array=True)
        frame = frame if hasattr(probe, "feature_names_in_") else _Header(frame)
    validate_data(estimator, frame, reset=reset, skip_check_array=True)
