"""Least absolute deviations."""

from typing import Any

from .._estimators.base import Linear, parameters, public
from .._estimators.single import Single
from .._estimators.tuned import Adaptive, Tuned


@parameters
class _LADFamily(Linear):
    def _family_settings(self) -> dict[str, Any]:
        return {"lad": {}}


@public
class LADNet(_LADFamily, Single):
    """Median regression with an elastic-net penalty, solved exactly.

    The loss is ``mean(abs(r))``. It resists outliers in y, but not rows that are outlying in X.
    """


@public
class LADNetCV(_LADFamily, Tuned):
    """`LADNet` with its penalty chosen by cross-validation or an information criterion."""


@public
class AdaptiveLADNetCV(_LADFamily, Adaptive):
    """`LADNetCV` with penalty weights from an unpenalized or, for wide data, a ridge fit."""
