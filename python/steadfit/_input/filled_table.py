"""A table as it comes, made ready for a tuned estimator: all dummies, and without gaps."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import stats

from .. import _core
from .._parallel.runtime import Runtime
from .._types import Column, Floats, Table
from .arrays import About, Data, is_finite
from .training_table import prepare

if TYPE_CHECKING:
    from .._estimators.tuned import Tuned


@dataclass(frozen=True)
class FilledTable:
    filled: Data
    # The same with its gaps.
    data: Data
    about: About
    encoding: list[dict[str, Any]] | None
    # For each feature, the column of the model that it belongs to.
    sources: list[int]
    # For each feature, the column of X that it comes from. A cycle comes from its date.
    in_table: list[int]

    @classmethod
    def of(
        cls, draft: "Tuned", X: Table, y: Column, columns: dict[str, Column], runtime: Runtime
    ) -> "FilledTable":
        table = prepare(draft, X, y, columns, draft._request(), runtime)
        x: Floats = np.asarray(table.data.x, dtype=np.float64, order="F")
        filled = data = replace(table.data, x=x)
        if not is_finite(x):
            filled = replace(data, x=_core.fill_gaps(data, runtime))
        encoded = table.encoded
        return cls(filled, data, table.about, encoded.encoding, encoded.sources, encoded.in_table)

    def by_feature(self, settings: dict[str, Any]) -> dict[str, Any]:
        """The `settings`, in which a value for a column of X stands for each of its features."""
        if self.encoding is None:
            return settings

        def spread(values: Any) -> Any:
            is_by_column = isinstance(values, list) and len(values) == len(self.about.labels or ())
            return [values[j] for j in self.in_table] if is_by_column else values

        form = settings["form"]
        positive = {kind: spread(flags) for kind, flags in form["positive"].items()}
        form = form | {"positive": positive, "groups": spread(form["groups"])}
        weights = spread(settings["penalty_weights"]) or [1.0] * len(self.sources)
        is_symmetric = form["groups"] is not None or np.any(list(positive.values()))
        if settings["fit_intercept"] and not is_symmetric and len(weights) == len(self.sources):
            references = self._reference_levels()
            weights = [np.inf if j in references else weight for j, weight in enumerate(weights)]
        return settings | {"form": form, "penalty_weights": weights}

    def _reference_levels(self) -> set[int]:
        """One of each text column, all of whose dummies would repeat the intercept.

        It is the level whose responses are in the middle, since most others differ least from that.
        """
        x, y, given = self.filled.x, self.filled.y, self.filled.sample_weight
        weights = np.ones(len(y)) if given is None else given
        ranks = stats.rankdata(y if self.filled.trials is None else y / self.filled.trials, "dense")
        _, firsts, counts = np.unique(self.sources, return_index=True, return_counts=True)
        references = set()
        for first, count in zip(firsts[counts > 1], counts[counts > 1], strict=True):
            dummies = x[:, first : first + count]
            rows = weights @ dummies
            mean_ranks = (weights * ranks) @ dummies / np.maximum(rows, 1e-300)
            order = np.argsort(mean_ranks, kind="stable")
            middle = np.searchsorted(rows[order].cumsum(), rows.sum() / 2)
            references.add(int(first + order[middle]))
        return references
