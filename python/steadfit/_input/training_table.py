"""A table as it comes, with text and gaps, made ready for a default or a tuned estimator."""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _core
from .._parallel.runtime import Runtime
from .._types import Column, Table
from . import checks, frames, labels
from .arrays import (
    About,
    Census,
    Data,
    Note,
    as_column,
    require_shape,
    row_labels,
    with_features,
)
from .folds import group_codes
from .names import validate_names
from .responses import errors_by_given_row, rows_without_response, without

if TYPE_CHECKING:
    from .._estimators.raw import RawTableEstimator

_NAMED_ROWS = 5
# Rust decides whether such a column is a saved index.
_NAMELESS = re.compile(r"|Unnamed: .*|\.\.\.1|__.*index.*__")


@dataclass(frozen=True)
class Encoded:
    x: Any
    # How each column became features, and their names, unless all are numbers.
    encoding: list[dict[str, Any]] | None = None
    names: list[str] | None = None
    # For each feature, the column of the model that it belongs to.
    sources: list[int] = field(default_factory=list)
    # For each feature, the column of X that it comes from.
    in_table: list[int] = field(default_factory=list)


@dataclass(frozen=True)
class Request:
    # Reads a table whose encoding need not be learnt.
    read: Callable[[Table], Encoded]
    weight_type: str
    forced_features: Collection[Any] | None = None
    only_dummies: bool = False
    learns: bool = True
    # If the table is a sample.
    census: Census | None = None


@dataclass(frozen=True)
class TrainingTable:
    data: Data
    about: About
    groups: list[int] | None
    encoded: Encoded
    # The blocks of the features, and the positions of the forced ones.
    terms: dict[str, Any]
    forced: list[int]


def prepare(
    draft: "RawTableEstimator",
    X: Table,
    y: Column,
    columns: dict[str, Column],
    request: Request,
    runtime: Runtime,
) -> TrainingTable:
    """The `draft` learns the names, and any classes. `columns` are further arguments of `fit`."""
    order = frames.declared_order(y)
    name, X, y = getattr(y, "name", None), frames.collected(X), frames.plain_column(y)
    require_shape(X)
    dropped = rows_without_response(X, y)
    notes = [_dropped_note(X, dropped)] if dropped else []
    if dropped:
        columns = {key: without(values, dropped, len(y)) for key, values in columns.items()}
        X, y = without(X, dropped, len(y)), without(y, dropped, len(y))
    groups, names, learnt = columns.get("groups"), frames.column_names(X) or [], None
    known = {key: values for key, values in columns.items() if key != "groups"}
    with errors_by_given_row(dropped):
        is_raw = names and (not frames.is_numeric(X) or any(map(_NAMELESS.fullmatch, names)))
        if is_raw and request.learns:
            weights = columns.get("sample_weight")
            learnt = _learnt(draft, X, weights, dropped, request, runtime)
            encoded = Encoded(
                learnt.x, learnt.encoding, learnt.names, learnt.sources, learnt.in_table
            )
        else:
            encoded = request.read(X)
        data = with_features(encoded.x, X, draft._response_codes(y), **known)
        ranks = labels.ranks(vars(draft).get("classes_", np.zeros(0)), order)
        draft._learn_response(data, is_ordered=bool(ranks))
        codes = None if groups is None else group_codes(groups, len(data.y))
    if names:
        validate_names(draft, X, reset=True)
    about = replace(
        draft._about(X),
        response_name=frames.printable(name) if isinstance(name, str) and name else None,
        feature_names=encoded.names,
        class_ranks=ranks,
        dropped_rows=dropped,
        notes=notes,
    )
    if learnt is None:
        forced = forced_columns(request.forced_features, names, data.x.shape[1])
        return TrainingTable(data, about, codes, encoded, {}, forced)
    notes = notes + [Note(text=text, examples=part, column=j) for j, text, part in learnt.notes]
    data, about = replace(data, factors=learnt.factors), replace(about, notes=notes)
    return TrainingTable(data, about, codes, encoded, learnt.terms, learnt.forced)


def forced_columns(given: Collection[Any] | None, names: list[str], count: int) -> list[int]:
    """The parameter `forced_features` as positions among the `count` columns."""
    if given is None:
        return []
    forced = checks.features("forced_features", given)
    if checks.is_mask(given) and len(given) != count:
        raise ValueError(f"forced_features has {len(given)} flags for {count} columns")
    return positions("forced_features", forced, names)


def positions(parameter: str, columns: list[int | str], names: list[str]) -> list[int]:
    """The positions of some `columns` that a `parameter` gives by position or by name."""
    for name in columns:
        if isinstance(name, str) and name not in names:
            known = "no such column" if names else "no column names"
            raise ValueError(f"{parameter} names {name!r}, but X has {known}")
    return [names.index(j) if isinstance(j, str) else j for j in columns]


def _dropped_note(X: Table, dropped: list[int]) -> Note:
    shown = ", ".join(map(repr, row_labels(X, dropped[:_NAMED_ROWS])))
    examples = f": {shown}" + ", ..." * (len(dropped) > _NAMED_ROWS)
    text = f"{len(dropped)} row(s) have no response, and were dropped{examples}"
    return Note(text=text, examples=examples, column=None)


def _learnt(
    draft: "RawTableEstimator",
    X: Table,
    weights: Column,
    dropped: list[int],
    request: Request,
    runtime: Runtime,
) -> _core.EncodedTable:
    names = frames.column_names(X) or []
    return _core.encode_table(
        frames.raw_table(X, names, runtime.poll),
        About(dropped_rows=dropped, census=request.census),
        None if weights is None else as_column(weights, "sample_weight", len(X)),
        request.weight_type,
        forced_columns(request.forced_features, names, len(names)),
        (bool(draft.fit_intercept), draft._is_additive, request.only_dummies),
        runtime,
    )
