"""What the estimators with a loss and a penalty share."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._input import checks
from .._types import Column
from .attributes import parameters
from .base import Estimator


@parameters
class Penalized(Estimator):
    l1_ratio: float | Sequence[float] = 1.0
    penalty: str = "l1"
    concavity: float | None = None
    positive: bool | Column = False
    feature_groups: Column = None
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
            "form": {
                "shape": checks.choice("penalty", self.penalty, ("l1", "mcp", "scad")),
                "concavity": checks.optional(checks.number)("concavity", self.concavity),
                "positive": checks.flags("positive", self.positive),
                "groups": checks.optional(checks.group_codes)(
                    "feature_groups", self.feature_groups
                ),
            },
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

    def _facts(self) -> dict[str, Any]:
        """Those about the form of the penalty."""
        form = self._settings(l1_ratio=1.0)["form"]
        facts: dict[str, Any] = {"penalty": None if self.penalty == "l1" else self.penalty}
        facts["concavity"], coef = form["concavity"], np.ravel(self.coef_)
        if form["groups"] is not None and len(form["groups"]) == len(coef):
            chosen = np.unique(np.compress(coef != 0, form["groups"]))
            facts["groups"] = f"{len(chosen)} of {max(form['groups']) + 1}"
        if count := np.count_nonzero(np.broadcast_to(self.positive, coef.shape)):
            facts["kept positive"] = f"{count} of {len(coef)}"
        return facts

    def _distribution(self) -> Any:
        """As Rust reads it. None for a linear model."""
        return None

    def _family_settings(self) -> dict[str, Any]:
        """The family's own settings, under the name that Rust has registered for it."""
        raise NotImplementedError
