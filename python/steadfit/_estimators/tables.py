"""How the default estimators take a table as it comes: with text columns, gaps and bad cells."""

import json
import re
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from scipy import sparse
from sklearn.utils.validation import validate_data

from .. import _core
from .._input import checks, frames
from .._input.arrays import (
    Data,
    array_values,
    as_column,
    as_stored,
    as_weights,
    require_shape,
    row_labels,
    with_features,
)
from .._input.names import validate_names
from .._input.responses import rows_without_response, without
from .._parallel.runtime import Runtime, warn
from .._results.rugs import column_values
from .._results.summary import column_names
from .._types import Bools, Column, Floats, Ints, Table
from .base import Attributes, Estimator, Evaluation, parameters

_NAMED_ROWS = 5
# Rust decides whether such a column is a saved index.
_NAMELESS = re.compile(r"|Unnamed: .*|\.\.\.1|__.*index.*__")


class _Table(Attributes):
    coef_names_: list[str]
    encoding_: list[dict[str, Any]] | None
    cell_rules_: str | None
    domain_: str | None
    suspect_cells_: dict[str, Any]
    filled_cells_: int
    gap_effects_: dict[str, Any]
    dropped_rows_: list[int]


@dataclass(frozen=True)
class Prepared:
    """A table that is ready for a fit."""

    data: Data
    # The further columns, on the rows that have a response.
    columns: dict[str, Column]
    messages: list[str]
    # Positions among the features, and the blocks of features as Rust reads them.
    forced: list[int]
    terms: dict[str, Any] = field(default_factory=dict)


@parameters
class Tabular(_Table, Estimator):
    forced_features: Sequence[int | str] | None = None
    weight_type: str = "auto"

    @property
    def coef_(self) -> Floats:
        if "coef_" not in vars(self):
            raise AttributeError(f"{type(self).__name__!r} object has no attribute 'coef_'")
        # SelectFromModel takes coef_ to have one entry per column, and offers no other hook.
        if sys._getframe(1).f_code.co_name == "_get_feature_importances" and self._has_blocks():
            return self._column_importances()
        coef: Floats = vars(self)["coef_"]
        return coef

    @coef_.setter
    def coef_(self, coef: Floats) -> None:
        self.__dict__["coef_"] = coef

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _table_draft(
        self, X: Table, y: Column, columns: dict[str, Column], runtime: Runtime
    ) -> tuple[Self, Prepared]:
        """As `_draft`, for a table as it comes."""
        require_shape(X)
        draft, messages = self._unfitted(), []
        draft.dropped_rows_ = dropped = rows_without_response(X, y)
        if dropped:
            shown = ", ".join(map(repr, row_labels(X, dropped[:_NAMED_ROWS])))
            more = ", ..." * (len(dropped) > _NAMED_ROWS)
            messages.append(
                f"{len(dropped)} row(s) have no response, and were dropped: {shown}{more}"
            )
            columns = {name: without(values, dropped, len(y)) for name, values in columns.items()}
            X, y = without(X, dropped, len(y)), without(y, dropped, len(y))
        names = frames.column_names(X) or []
        table = None
        if names and (not frames.is_numeric(X) or any(map(_NAMELESS.fullmatch, names))):
            table = self._encoded(X, names, columns.get("sample_weight"), runtime)
        x = table.x if table else as_stored(X)
        known = {name: values for name, values in columns.items() if name != "groups"}
        data = with_features(x, X, draft._response_codes(y), **known)
        draft._learn_columns(X, len(names) or x.shape[1])
        draft._learn_response(data)
        draft._learn_offset(data)
        draft.encoding_ = table.encoding if table else None
        if table is None:
            draft.coef_names_ = names or [f"x{j}" for j in range(x.shape[1])]
            return draft, Prepared(data, columns, messages, self._forced(names, x.shape[1]))
        draft.coef_names_ = table.names
        data = replace(data, names=table.names, factors=table.factors)
        return draft, Prepared(data, columns, messages + table.notes, table.forced, table.terms)

    def _encoded(
        self, X: Table, names: list[str], weights: Column, runtime: Runtime
    ) -> _core.EncodedTable:
        weights = None if weights is None else as_column(weights, "sample_weight", len(X))
        forced, intercept = self._forced(names, len(names)), bool(self.fit_intercept)
        raw = frames.raw_table(X, names, runtime.poll)
        return _core.encode_table(raw, weights, self.weight_type, forced, intercept, runtime)

    def _forced(self, names: list[str], count: int) -> list[int]:
        """Positions among the `count` columns."""
        if self.forced_features is None:
            return []
        forced, flags = (
            checks.features("forced_features", self.forced_features),
            len(self.forced_features),
        )
        if checks.is_mask(self.forced_features) and flags != count:
            raise ValueError(f"forced_features has {flags} flags for {count} columns")
        for name in forced:
            if isinstance(name, str) and name not in names:
                known = "no such column" if names else "no column names"
                raise ValueError(f"forced_features names {name!r}, but X has {known}")
        return [names.index(j) if isinstance(j, str) else j for j in forced]

    def _table_model(self) -> _core.TableModel:
        names = getattr(self, "feature_names_in_", None)
        return _core.TableModel(
            *self._model()[:2],
            None if names is None else [frames.printable(name) for name in names],
            self.encoding_,
            self.cell_rules_,
            self.domain_,
        )

    def _check_restored(self) -> None:
        self._table_model()

    def _layout(self) -> list[range]:
        """The coefficients of each column of X."""
        if not self.encoding_:
            return [range(j, j + 1) for j in range(self._coef.size)]
        return [range(*own) for own in self._table_model().layout()]

    def _sources(self) -> Ints:
        """The column of X behind each coefficient."""
        sources = np.arange(self._coef.size)
        for column, own in enumerate(self._layout() if self.encoding_ else []):
            sources[own.start : own.stop] = column
        return sources

    def _used_columns(self) -> Bools:
        """By column of X, whether it or a gap in it has an effect."""
        used = np.append(self._sources()[self._coef != 0], self.gap_effects_["column"])
        return np.isin(np.arange(self.n_features_in_), used)

    def _has_blocks(self) -> bool:
        """Whether the effect of a column can be more than one coefficient."""
        return bool(self.encoding_)

    def _column_importances(self) -> Floats:
        """The size of a column's coefficient, or the range of those of its levels."""
        highest, lowest, sources = *np.zeros((2, self.n_features_in_)), self._sources()
        np.maximum.at(highest, sources, self._coef)
        np.minimum.at(lowest, sources, self._coef)
        ranges: Floats = highest - lowest
        return ranges

    def _record_cells(self, fit: _core.SteadyResult, X: Table, data: Data) -> None:
        """After the attributes by row, which skip the rows that have no response."""
        self.cell_rules_, self.domain_ = respelled(fit.cell_rules), respelled(fit.domain)
        dropped, sources = self.dropped_rows_, self._sources()
        positions = np.delete(np.arange(len(self.outliers_) + len(dropped)), dropped)
        self.outlier_labels_ = row_labels(X, positions[self.outliers_].tolist())
        rows, features, values, replacements = np.array(sorted(fit.suspect_cells)).reshape(-1, 4).T
        self.suspect_cells_ = {
            "row": positions[rows.astype(np.int64)],
            "column": sources[features.astype(np.int64)],
            "value": values.copy(),
            "replacement": replacements.copy(),
        }
        self.gap_effects_ = self._gap_effects(json.loads(fit.domain)["gaps"], data)
        self.filled_cells_ = _count_gaps(data, sources)

    def _gap_effects(self, gaps: list[dict[str, Any]], data: Data) -> dict[str, Any]:
        found, layout = _listed_gaps(gaps, self._sources()), self._layout() if gaps else []
        weights = as_weights(data.sample_weight, len(data.y))
        is_gap = (np.isnan(column_values(data, layout, j)) for j in found["column"])
        return found | {"share": np.array([np.average(own, weights=weights) for own in is_gap])}

    def _evaluated(self, X: Table, features: bool = False) -> tuple[Self, Evaluation]:
        model = self._frozen()
        rows, messages = model._evaluation(X, features)
        warn([(False, message) for message in messages], stacklevel=3)
        return model, rows

    def _by_predictor(self, method: Callable[[_core.TableModel, Any], Any], X: Table) -> Floats:
        """Of a frozen model. `method` gives values and warnings; classes add a last axis."""
        rows = self._new_rows(X)
        found = [method(own._table_model(), rows) for own in self._predictors()]
        warn([(False, message) for message in found[0][1]], stacklevel=4)
        values: Floats = np.stack([own[0] for own in found], axis=-1)
        return values if len(found) > 1 else values[..., 0]

    def _evaluation(self, X: Table, features: bool) -> tuple[Evaluation, list[str]]:
        found = self._table_model().evaluate(self._new_rows(X), features)
        used, values, linear, doubts, messages = found
        return Evaluation(values.reshape(len(used), len(linear)).T, linear, doubts, used), messages

    def _new_rows(self, X: Table) -> Floats | frames.RawTable:
        """Checked, and as Rust reads them."""
        if frames.is_frame(X := frames.collected(X)):
            X = self._by_name(X)
            validate_names(self, X, reset=False)
        else:
            X = as_stored(X) if self.encoding_ is None else array_values(X, "X").astype(object)
            lenient = {"ensure_all_finite": False, "accept_sparse": True}
            validate_data(self, X, reset=False, dtype=None, **lenient)
        given: Floats | frames.RawTable = X
        if self.encoding_ is not None:
            given = frames.raw_table(X, column_names(self))
        elif frames.is_frame(X):
            given = as_stored(X)
        return given

    def _by_name(self, X: Table) -> Table:
        """The columns that it was fitted to, in their order. Any others are left for the checks."""
        wanted, given = list(getattr(self, "feature_names_in_", [])), frames.labels(X) or []
        places = {label: j for j, label in enumerate(given)}
        if not wanted or given == wanted or not all(name in places for name in wanted):
            return X
        for name in set(wanted) & {label for j, label in enumerate(given) if places[label] != j}:
            raise ValueError(f"X has several columns named {name!r}; keep one")
        return frames.select(X, [places[name] for name in wanted])

    def _scored(self, X: Table, y: Column, *columns: Column) -> list[Any]:
        """These on the rows that have a response."""
        X, y = frames.collected(X), frames.plain_column(y)
        dropped = rows_without_response(X, y)
        return [
            without(values, dropped, len(y)) if dropped else values for values in (X, y, *columns)
        ]

    def _training_rows(self, X: Table) -> Evaluation:
        """Of the table that it was fitted to, those that have a response."""
        rows = self._evaluation(X, features=True)[0]
        kept = np.delete(np.arange(len(rows.linear)), self.dropped_rows_)
        return replace(rows, values=rows.values[kept], linear=rows.linear[kept], doubts=0.0)

    def _shared_keys(self) -> dict[str, Any]:
        texts = {"cells": self.cell_rules_, "domain": self.domain_}
        keys = {"columns": self.encoding_} | {
            key: text and json.loads(text) for key, text in texts.items()
        }
        return {key: value for key, value in keys.items() if value is not None}

    def _earlier_state(self) -> dict[str, Any]:
        kinds = {"row": np.int64, "column": np.int64, "value": float, "replacement": float}
        return super()._earlier_state() | {
            "coef_names_": [],
            "encoding_": None,
            "cell_rules_": None,
            "domain_": None,
            "suspect_cells_": {name: np.zeros(0, kind) for name, kind in kinds.items()},
            "filled_cells_": 0,
            "gap_effects_": _listed_gaps([], np.zeros(0, np.int64)) | {"share": np.zeros(0)},
            "dropped_rows_": [],
        }


def respelled(text: str) -> str:
    """JSON as a model that was read from a file has it."""
    return json.dumps(json.loads(text))


def _listed_gaps(gaps: list[dict[str, Any]], sources: Ints) -> dict[str, Any]:
    names = ("effect", "standard_error", "probability")
    numbers = {name: np.array([gap[name] for gap in gaps], np.float64) for name in names}
    return {"column": sources[[gap["feature"] for gap in gaps]], **numbers}


def _count_gaps(data: Data, sources: Ints) -> int:
    """A text column has one gap for all of its dummies."""
    blanks = sum(int(np.sum(codes == count)) for codes, count, _ in data.factors)
    if sparse.issparse(data.x):
        return blanks + int(np.isnan(data.x.data).sum())
    if not np.isnan(data.x.min(initial=0)):
        return blanks
    first = np.unique(sources[: data.x.shape[1]], return_index=True)[1]
    return blanks + int(
        sum(
            np.isnan(data.x[at : at + 1024]).sum(axis=0)[first].sum()
            for at in range(0, len(data.y), 1024)
        )
    )
