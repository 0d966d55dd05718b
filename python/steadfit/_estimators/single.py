"""Estimators with one given penalty."""

from typing import Any, Self

from .. import _core
from .._input import checks
from .._parallel.runtime import running, warn
from .._results.path import RegularizationPath
from .._types import Column, Table
from .attributes import parameters
from .penalized import Penalized


@parameters
class Single(Penalized):
    alpha: float = 0.1

    def fit(self, X: Table, y: Column, sample_weight: Column = None) -> Self:
        """Fit at `alpha`. A whole `sample_weight` acts as that many copies of its row."""
        return self._fit(X, y, sample_weight=sample_weight)

    def path(
        self, X: Table, y: Column, alphas: Any = 50, sample_weight: Column = None
    ) -> RegularizationPath:
        """Fit at a number of penalties, or at given ones. The estimator itself stays as it is."""
        return self._path(X, y, alphas, sample_weight=sample_weight)

    def _facts(self) -> dict[str, Any]:
        l1_ratio = checks.number("l1_ratio", self.l1_ratio)
        return {"alpha": float(self.alpha), "l1_ratio": l1_ratio, **super()._facts()}

    def _fit(self, X: Table, y: Column, **columns: Column) -> Self:
        alpha = checks.number("alpha", self.alpha)
        draft, data = self._draft(X, y, columns)
        settings = draft._settings(self.l1_ratio)
        with running(self.n_jobs, self.verbose) as runtime:
            fit = _core.fit(data, draft._about(X), settings, runtime, alpha)
        return self._adopt(draft, fit, X)

    def _path(self, X: Table, y: Column, alphas: Any, **columns: Column) -> RegularizationPath:
        draft, data = self._draft(X, y, columns)
        settings, grid = draft._settings(self.l1_ratio), checks.grid(alphas)
        with running(self.n_jobs, self.verbose) as runtime:
            path, messages = _core.path(data, draft._about(X), settings, runtime, grid)
        warn(messages, stacklevel=3)
        return RegularizationPath(**path)
