"""What the estimators with a loss and a penalty share."""

from collections.abc import Sequence
from typing import Any

from .._input import checks
from .._types import Column
from .base import Estimator, parameters


@parameters
class Penalized(Estimator):
    l1_ratio: float | Sequence[float] = 1.0
    penalty_weights: Column = None
    standardize: bool = True
    scaling: str = "robust"
    tol: float = 1e-8
    max_iter: int = 1000

    def _check_parameter_types(self) -> None:
        self._settings(l1_ratio=1.0)

    def _settings(self, l1_ratio: Any) -> dict[str, Any]:
        """What Rust is given. Types are checked here, and ranges there."""
        return {
            "family": self._family_settings(),
            "l1_ratio": checks.number("l1_ratio", l1_ratio),
            "seed": checks.seed(vars(self).get("random_state", 0)),
            **self._checked_parameters(
                penalty_weights=checks.optional(checks.numbers),
                fit_intercept=checks.flag,
                standardize=checks.flag,
                scaling=checks.one_of("robust", "inlier_sd"),
                tol=checks.number,
                max_iter=checks.count,
            ),
        }

    def _family_settings(self) -> dict[str, Any]:
        """The family's own settings, under the name that Rust has registered for it."""
        raise NotImplementedError
