"""Least absolute deviations, and other quantiles."""

from typing import Any

from sklearn.metrics import d2_pinball_score

from .._estimators.attributes import parameters
from .._estimators.base import Linear, public
from .._estimators.single import Single
from .._estimators.tuned import Adaptive, Tuned
from .._input import checks
from .._types import Column, Table


@parameters
class _LADFamily(Linear):
    quantile: float = 0.5

    def score(self, X: Table, y: Column, sample_weight: Column = None) -> float:
        """R squared, or for another quantile than 0.5 the share of its loss that is explained."""
        if self.quantile == 0.5:
            return float(super().score(X, y, sample_weight))
        predicted, quantile = self.predict(X), self.quantile
        return float(d2_pinball_score(y, predicted, sample_weight=sample_weight, alpha=quantile))

    def _family_settings(self) -> dict[str, Any]:
        return {"lad": self._checked_parameters(quantile=checks.number)}

    def _facts(self) -> dict[str, Any]:
        own = {} if self.quantile == 0.5 else {"quantile": float(self.quantile)}
        return own | super()._facts()


@public
class LADNet(_LADFamily, Single):
    """Regression of the median, or of any quantile, with an elastic-net penalty, solved exactly.

    The loss is ``mean(abs(r) + (2 * quantile - 1) * r)``, which is twice the pinball loss. It
    resists outliers in y, but not rows that are outlying in X.
    """


@public
class LADNetCV(_LADFamily, Tuned):
    """`LADNet` with its penalty chosen by cross-validation or an information criterion."""


@public
class AdaptiveLADNetCV(_LADFamily, Adaptive):
    """`LADNetCV` with penalty weights from an unpenalized or, for wide data, a ridge fit."""
