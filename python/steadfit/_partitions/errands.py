"""The later passes, in which each partition answers an errand of the fit with sums or a review."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _core
from .._input import frames, labels
from .._input.arrays import RowError, as_column, as_numbers
from .._types import Floats
from .graph import Partition
from .rows import Layout, as_frames
from .survey import strata

# A partition is read this many cells at a time, so that its copies stay small.
_PIECE_CELLS = 2**20


@dataclass(frozen=True)
class Errand:
    # What Rust has written.
    encoded: bytes
    layout: Layout
    classes: Any


@dataclass(frozen=True)
class Piece:
    """Consecutive rows from this `position` in the table on. NaN in y is a gap."""

    x: Any
    y: Floats
    position: int
    sample_weight: Floats | None = None
    offset: Floats | None = None
    censored: Floats | None = None


def answer(partition: Partition, number: int, errand: Errand) -> bytes:
    X, columns = as_frames(partition, number)
    first, work = int(errand.layout.starts[number]), _core.Errand(errand.encoded)
    try:
        y = _responses(columns.pop("y"), errand.classes)
        known = {name: _on_rows_with(y, values, name) for name, values in columns.items()}
    except RowError as error:
        raise ValueError(
            f"{error.before} partition {number}, row {error.row}{error.after}"
        ) from None
    names, step = frames.column_names(X) or [], 1 + _PIECE_CELLS // max(X.shape[1], 1)
    for start in range(0, len(X), step):
        rows = slice(start, start + step)
        x = (
            frames.raw_table(X.iloc[rows], names)
            if work.needs_table
            else _numbers(X.iloc[rows], number)
        )
        work.add(
            Piece(x, y[rows], first + start, **{name: all_[rows] for name, all_ in known.items()})
        )
    return work.answer()


def _responses(y: Any, classes: Any) -> Floats:
    if classes is None:
        return as_column(y.reset_index(drop=True), "y", gaps=True)
    codes, found, _ = strata(y, None, "label")
    is_label = np.bincount(codes[codes >= 0], minlength=len(found)) > 0
    places = np.full(len(found) + 1, np.nan)
    if is_label.any():
        places[:-1][is_label] = labels.positions(np.array(found, dtype=object)[is_label], classes)
    # Only a row without weight can have a label that the sample lacks.
    return np.where(places[codes] < 0, np.nan, places[codes])


def _on_rows_with(y: Floats, values: Any, name: str) -> Floats:
    """A row without a response may have a gap here too."""
    column = as_column(values.reset_index(drop=True), name, gaps=True)
    return as_column(np.where(np.isnan(y), 0.0, column), name)


def _numbers(X: Any, number: int) -> Any:
    values = frames.numbers(X)
    if values is None:
        names = (f"column {label!r} of X in partition {number}" for label in X.columns)
        values = np.array(
            [as_numbers(*column, None) for column in zip(frames.columns(X), names, strict=True)]
        ).T
    return values if values.dtype in (np.float32, np.float64) else values.astype(np.float64)
