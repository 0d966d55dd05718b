"""What the families with a bounded loss share."""

from collections.abc import Sequence
from typing import Any

from .._estimators.base import Estimator, parameters
from .._input import checks
from .._types import Column


@parameters
class Bounded(Estimator):
    """The parameters of every family with a bounded loss."""

    l1_ratio: float | Sequence[float] = 0.75
    rho: str = "bisquare"
    tuning: float | None = None
    n_solutions: int = 5
    starts: Sequence[tuple[float, Column]] | None = None
    exact_sensitivity: bool = False

    def _bounded_settings(self) -> dict[str, Any]:
        return self._checked_parameters(
            rho=checks.one_of(*checks.RHO_FAMILIES),
            tuning=checks.optional(checks.number),
            n_solutions=checks.count,
            starts=checks.starts,
            exact_sensitivity=checks.flag,
        )
