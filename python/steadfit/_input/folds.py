"""From `cv` and `groups` to the folds that Rust is given."""

from collections.abc import Iterable, Iterator
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn.model_selection import GroupKFold, PredefinedSplit, StratifiedGroupKFold

from . import checks, frames
from .arrays import Data, RowError
from .responses import without

if TYPE_CHECKING:
    from .filled_table import FilledTable

_GROUP_REPEATS = 3
_MAX_REPEATS = 1000


def fold_settings(
    cv: Any,
    n_repeats: Any,
    seed: int,
    table: "FilledTable",
    metadata: dict[str, Any],
    stratified: bool,
) -> dict[str, Any]:
    """`metadata` goes to a splitter's `split`. With groups, a number of folds keeps them whole."""
    repeats = checks.optional(checks.count)("n_repeats", n_repeats)
    data, dropped = table.filled, table.about.dropped_rows
    length = len(data.y) + len(dropped)
    metadata = {name: without(values, dropped, length) for name, values in metadata.items()}
    if metadata.get("groups") is not None:
        metadata = metadata | {"groups": splitter_groups(metadata["groups"], len(data.y))}
    if isinstance(cv, Integral) or cv is None:
        folds = checks.count("cv", 5 if cv is None else cv, least=2)
        if metadata.get("groups") is None or (repeats or 0) > _MAX_REPEATS:
            return {"folds": folds, "repeats": repeats}
        state = np.random.RandomState(seed % 2**32)
        drawn = (
            _group_folds(folds, data, metadata["groups"], stratified, state)
            for _ in range(repeats or _GROUP_REPEATS)
        )
        return {"splits": [split for pairs in drawn for split in _splits(pairs, len(data.y))]}
    if isinstance(cv, str) or not (hasattr(cv, "split") or isinstance(cv, Iterable)):
        raise checks.invalid("cv", "a number of folds, a splitter or a list of index pairs", cv)
    # The first two kinds number the rows as they were given.
    if not hasattr(cv, "split"):
        splits = list(_splits(cv, length))
    elif dropped and isinstance(cv, PredefinedSplit):
        splits = list(_splits(cv.split(), length))
    else:
        splits, dropped = list(_splits(cv.split(data.x, data.y, **metadata), len(data.y))), []
    if dropped:
        splits = [{part: _kept(rows, dropped) for part, rows in split.items()} for split in splits]
    return {"splits": splits, "repeats": repeats}


def _kept(rows: list[int], dropped: list[int]) -> list[int]:
    """Positions in the table as it was given, as positions among the rows with a response."""
    kept = np.compress(~np.isin(rows, dropped), rows)
    return list((kept - np.searchsorted(dropped, kept)).tolist())


def _group_folds(
    folds: int, data: Data, groups: Any, stratified: bool, state: np.random.RandomState
) -> Any:
    if not stratified:
        return GroupKFold(folds, shuffle=True, random_state=state).split(data.x, data.y, groups)
    # The splitter's own shuffle loses the strata in older releases of scikit-learn.
    codes = np.array(group_codes(groups, len(data.y)))
    shuffled = state.permutation(codes.max() + 1)[codes]
    return StratifiedGroupKFold(folds).split(data.x, data.y, shuffled)


def splitter_groups(groups: Any, n_rows: int) -> Any:
    """Checked, for a splitter. It gets the labels themselves, since it may read their order."""
    _, firsts, codes = np.unique(
        group_codes(groups, n_rows), return_index=True, return_inverse=True
    )
    return np.asarray(frames.plain_column(groups)).ravel()[firsts[codes]]


def group_codes(groups: Any, n_rows: int) -> list[int]:
    """Labels of any kind as whole numbers."""
    labels = np.asarray(frames.plain_column(groups), dtype=object)
    if labels.shape not in ((n_rows,), (n_rows, 1)):
        raise ValueError(
            f"groups must have one label for each of the {n_rows} rows, got shape {labels.shape}"
        )
    names = [frames.composed(str(label)) for label in labels.ravel()]
    for row, (label, name) in enumerate(zip(labels.ravel(), names, strict=True)):
        if not isinstance(label, str) and name.lower() in ("none", "nan", "nat", "<na>"):
            raise RowError("groups has no label in", row)
    codes: list[int] = np.unique(names, return_inverse=True)[1].tolist()
    return codes


def _splits(pairs: Iterable[Any], n_rows: int) -> Iterator[dict[str, list[int]]]:
    for pair in pairs:
        if not hasattr(pair, "__len__") or len(pair) != 2:
            raise checks.invalid("each split of cv", "a (train, test) pair", pair)
        yield {"train": _indices(pair[0], n_rows), "test": _indices(pair[1], n_rows)}


def _indices(rows: Any, n_rows: int) -> list[int]:
    try:
        chosen: list[int] = (
            np.arange(n_rows)[np.asarray(rows) if len(rows) else []].ravel().tolist()
        )
    except (IndexError, TypeError) as error:
        raise ValueError(f"cv must give indices of the {n_rows} rows: {error}") from None
    return chosen
