"""The second pass, which draws the sample and counts the entries of each text column.

As in a table in memory, the sample also has the landmarks: the rows with the least and the greatest
value of each column, and with its first gap.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._input import frames
from .._input.arrays import Census
from .._types import Bools, Floats, Ints
from .graph import Partition
from .rows import Layout, as_frames, stacked, taken
from .survey import strata

# A text column with more different entries is judged by its sample alone.
_MOST_ENTRIES = 1_000_000


@dataclass(frozen=True)
class Plan:
    layout: Layout
    # What the strata are by, and the chance of a row in each.
    by: str
    rates: dict[Any, float]
    seed: int

    @property
    def takes_all(self) -> bool:
        return set(self.rates.values()) == {1}


@dataclass(frozen=True)
class Sample:
    # Both are indexed by position. The second has y and the like.
    X: Any
    columns: Any
    # Each row's chance to be drawn, and whether the row was drawn or is only a landmark.
    rates: Floats
    is_drawn: Bools
    # For each text column, a frame of its distinct texts with the "count" and the "first" row of
    # each text. A column with too many texts has None.
    entries: dict[int, Any]

    def census(self, rows: int, X: Any) -> Census:
        """For a table of this many `rows`, which is the Dask collection X."""
        kinds = getattr(X, "dtypes", [])
        categorical = {j for j, kind in enumerate(kinds) if isinstance(kind, pd.CategoricalDtype)}
        columns = {
            j: (
                frames.values(found.index.to_numpy(object), j in categorical),
                found["count"].tolist(),
                found["first"].to_numpy(),
            )
            for j, found in self.entries.items()
            if found is not None and len(found)
        }
        return Census(rows, self.X.index.to_numpy(), columns)


def of_partition(partition: Partition, number: int, plan: Plan) -> Sample:
    X, columns = as_frames(partition, number)
    if len(X) != plan.layout.lengths[number]:
        raise ValueError(f"partition {number} has changed its length while the table was read")
    first = int(plan.layout.starts[number])
    codes, found, _ = strata(columns["y"], columns.get("sample_weight"), plan.by)
    rates = np.array([*(plan.rates.get(stratum, 0.0) for stratum in found), 0.0])[codes]
    is_drawn = np.random.default_rng([plan.seed, number]).random(len(X)) < rates
    columns = pd.DataFrame({name: values.array for name, values in columns.items()})
    rows = np.flatnonzero(rates > 0)
    marked, entries = rows[:0], {}
    if not plan.takes_all:
        used = X if len(rows) == len(X) else X.iloc[rows]
        marked = rows[_landmarks(used, columns["y"].iloc[rows])]
        texts = (j for j, kind in enumerate(X.dtypes) if _is_text(kind))
        entries = {j: _entries(used.iloc[:, j], rows + first) for j in texts}
    rows = np.union1d(np.flatnonzero(is_drawn), marked)
    return Sample(
        taken(X, rows, first), taken(columns, rows, first), rates[rows], is_drawn[rows], entries
    )


def added(samples: list[Sample]) -> Sample:
    X, columns = stacked([part.X for part in samples]), stacked([part.columns for part in samples])
    rates = np.concatenate([part.rates for part in samples])
    is_drawn = np.concatenate([part.is_drawn for part in samples])
    is_kept = is_drawn.copy()
    if not is_drawn.all():
        is_kept[_landmarks(X, columns["y"])] = True
    texts = {j for part in samples for j in part.entries}
    entries = {
        j: _all_entries([part.entries[j] for part in samples if j in part.entries]) for j in texts
    }
    return Sample(X[is_kept], columns[is_kept], rates[is_kept], is_drawn[is_kept], entries)


def _is_text(kind: Any) -> bool:
    return bool(kind.kind not in "biufmM")


def _landmarks(X: Any, y: Any) -> Ints:
    rows = set[int]()
    for column in [y, *(X.iloc[:, j] for j in range(X.shape[1]))] if len(X) else []:
        gaps = column.isna().to_numpy()
        rows.update([int(gaps.argmax())] if gaps.any() else [])
        if gaps.all():
            continue
        if _is_text(column.dtype):
            codes, entries = _factorized(column)
            # The least may be a blank, which is a gap.
            ends = np.argsort(entries.astype(str))[[0, min(1, len(entries) - 1), -1]]
            rows.update(int(np.argmax(codes == code)) for code in ends)
        else:
            rows.update([int(column.argmin()), int(column.argmax())])
    return np.array(sorted(rows), dtype=np.intp)


def _factorized(column: Any) -> tuple[Ints, Any]:
    """The code of each row, with -1 for a gap, and the column's entries as they first appear."""
    try:
        codes, entries = pd.factorize(column)
    except TypeError:  # Lists and the like have no hash.
        codes, entries = pd.factorize(column.map(frames.entry))
    return codes, np.asarray(entries, dtype=object)


def _entries(column: Any, positions: Ints) -> Any:
    codes, entries = _factorized(column)
    _, firsts, counts = np.unique(codes[codes >= 0], return_index=True, return_counts=True)
    found = {"count": counts, "first": positions[codes >= 0][firsts]}
    return pd.DataFrame(found, index=pd.Index(entries, dtype=object, tupleize_cols=False))


def _all_entries(parts: list[Any]) -> Any:
    if any(part is None for part in parts):
        return None
    found = stacked(parts).groupby(level=0, sort=False).agg({"count": "sum", "first": "min"})
    return found if len(found) <= _MOST_ENTRIES else None
