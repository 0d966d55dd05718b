"""What the families with a bounded loss share."""

from collections.abc import Sequence
from typing import Any

from .._estimators.attributes import parameters
from .._estimators.base import Estimator
from .._input import checks
from .._types import Column


@parameters
class Searched(Estimator):
    """The parameters of every family with many local minima."""

    l1_ratio: float | Sequence[float] = 0.75
    n_solutions: int = 5
    starts: Sequence[tuple[float, Column]] | None = None

    def _bounded_settings(self) -> dict[str, Any]:
        return self._checked_parameters(n_solutions=checks.count, starts=checks.starts)


@parameters
class Bounded(Searched):
    """Those of a family with a choice of rho."""

    rho: str = "bisquare"
    tuning: float | None = None
    exact_sensitivity: bool = False

    def _bounded_settings(self) -> dict[str, Any]:
        return super()._bounded_settings() | self._checked_parameters(
            rho=checks.one_of(*checks.RHO_FAMILIES),
            tuning=checks.optional(checks.number),
            exact_sensitivity=checks.flag,
        )
