"""Sparse least trimmed squares (Alfons, Croux and Gelper 2013)."""

from typing import Any

from .._estimators.attributes import Fitted, parameters
from .._estimators.base import Linear, public
from .._estimators.single import Single
from .._estimators.tuned import Adaptive, Tuned
from .._input import checks
from .bounded import Searched


@parameters
class _LTSFamily(Searched, Linear):
    breakdown: float | str = 0.25
    reweight: bool = True

    def _family_settings(self) -> dict[str, Any]:
        own = self._checked_parameters(breakdown=checks.number, reweight=checks.flag)
        return {"lts": {"bounded": self._bounded_settings(), **own}}


@parameters
class _AutomaticLTS(_LTSFamily):
    breakdown: float | str = "auto"

    breakdown_ = Fitted[float]()


@public
class LTSNet(_LTSFamily, Single):
    """Elastic-net regression on the rows that it fits best, at one penalty.

    The loss is half the mean of the ``ceil((1 - breakdown) * n)`` smallest squared residuals. It
    resists outliers in y and in X.
    """


@public
class LTSNetCV(_AutomaticLTS, Tuned):
    """`LTSNet` with its penalty chosen by robust cross-validation or an information criterion."""


@public
class AdaptiveLTSNetCV(_AutomaticLTS, Adaptive):
    """`LTSNetCV` with penalty weights from a tuned ridge fit, for sparser, less biased models."""
